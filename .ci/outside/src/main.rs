fn main() {
    outside::use_the_ring();
    outside::use_the_rest();
}

/// Where there are no threads, this must panic instead of waiting.
#[unsafe(no_mangle)]
extern "C" fn wait_for_ever() {
    let (_sender, receiver) = linpoint::channel::unbounded::<u8>();
    _ = receiver.recv();
}
