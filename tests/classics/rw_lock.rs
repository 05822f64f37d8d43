//! The readers' side of `FairRwLock`. Its writers take part in `locks`.

use std::sync::Barrier;
use std::thread;

use linpoint::classics::FairRwLock;

use crate::support::{THREADS, blocked, finish, in_parallel, leak, promptly, unwind_through};

#[test]
fn readers_that_waited_for_a_writer_share_the_lock() {
    static LOCK: FairRwLock<u8> = FairRwLock::new(0);
    static ALL_INSIDE: Barrier = Barrier::new(THREADS);
    let mut writing = LOCK.write();
    let readers = [(); THREADS].map(|()| {
        blocked(|| {
            let reading = LOCK.read();
            let value = *reading;
            ALL_INSIDE.wait();
            value
        })
    });
    *writing = 7;
    drop(writing);
    assert_eq!(readers.map(finish), [7; THREADS]);
}

#[test]
fn a_writer_waits_for_the_last_reader() {
    let lock = leak(FairRwLock::new(0));
    let (first, second) = promptly(|| (lock.read(), lock.read()));
    let writer = blocked(|| *lock.write() = 7);
    drop(first);
    let writer = blocked(|| finish(writer));
    assert_eq!(format!("{second:?}"), "0");
    drop(second);
    finish(writer);
    assert_eq!(*lock.read(), 7);
}

#[test]
fn a_writer_gets_in_among_readers_that_never_stop() {
    const WRITES: usize = 50;
    let lock = leak(FairRwLock::new([0, 0]));
    let last_seen = in_parallel(0..THREADS, move |thread| {
        for _ in (0..WRITES).filter(|_| thread == 0) {
            let mut writing = lock.write();
            writing[0] += 1;
            thread::yield_now();
            writing[1] += 1;
        }
        loop {
            let reading = lock.read();
            thread::yield_now();
            assert_eq!(reading[0], reading[1], "a reader saw half a write");
            if reading[0] >= WRITES {
                return reading[0];
            }
        }
    });
    assert_eq!(last_seen, [WRITES; THREADS]);
}

#[test]
fn a_panic_ends_a_read() {
    let lock = leak(FairRwLock::new(7));
    unwind_through(lock.read());
    assert_eq!(promptly(|| *lock.write()), 7);
}

#[test]
fn an_owner_needs_no_lock() {
    let mut lock = FairRwLock::<u8>::default();
    std::mem::forget(lock.write());
    *lock.get_mut() += 1;
    assert_eq!(format!("{lock:?}"), "FairRwLock { .. }");
    assert_eq!(lock.into_inner(), 1);
}
