//! Dropping a structure's values.

/// Drops what `next` yields, in a loop. Like a `Vec`, it goes on after one destructor panics.
///
/// `next` must keep returning `None` once it has.
pub(super) fn drop_each<T>(next: impl FnMut() -> Option<T>) {
    struct Rest<T, F: FnMut() -> Option<T>>(F);

    impl<T, F: FnMut() -> Option<T>> Drop for Rest<T, F> {
        fn drop(&mut self) {
            while self.0().is_some() {}
        }
    }

    let mut rest = Rest(next);
    while rest.0().is_some() {}
}
