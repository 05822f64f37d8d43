use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread;

use linpoint::classics::{Permit, Semaphore};

use crate::support::{
    ENDLESS, THREADS, blocked, finish, in_parallel, leak, timing_out, unwind_through,
};

#[test]
fn permits_are_counted() {
    let semaphore = Semaphore::new(2);
    let (first, second) = (semaphore.acquire(), semaphore.try_acquire().unwrap());
    assert!(semaphore.try_acquire().is_none());
    assert_eq!(semaphore.available(), 0);
    drop(first);
    second.forget();
    assert_eq!(semaphore.available(), 1);
    semaphore.add_permit();
    assert_eq!(format!("{semaphore:?}"), "Semaphore { available: 2 }");
}

#[test]
fn the_count_does_not_wrap() {
    let semaphore = Semaphore::new(usize::MAX);
    semaphore.add_permit();
    semaphore.acquire().forget();
    assert_eq!(semaphore.available(), usize::MAX);
    semaphore.acquire().forget();
    assert_eq!(semaphore.available(), usize::MAX - 1);
}

#[test]
fn no_more_threads_get_in_than_there_are_permits() {
    static SEATS: Semaphore = Semaphore::new(2);
    static INSIDE: AtomicUsize = AtomicUsize::new(0);
    in_parallel(0..THREADS, |_| {
        for _ in 0..100 {
            let _seat = SEATS.acquire();
            assert!(INSIDE.fetch_add(1, Relaxed) < 2);
            thread::yield_now();
            INSIDE.fetch_sub(1, Relaxed);
        }
    });
    assert_eq!(SEATS.available(), 2);
}

#[test]
fn each_new_permit_wakes_a_waiter() {
    let semaphore = leak(Semaphore::new(0));
    let plain = blocked(|| semaphore.acquire().forget());
    let timed = ENDLESS
        .map(|timeout| blocked(move || semaphore.acquire_timeout(timeout).map(Permit::forget)));
    (0..3).for_each(|_| semaphore.add_permit());
    finish(plain);
    assert_eq!(timed.map(finish), [Some(()); 2]);
    assert_eq!(semaphore.available(), 0);
}

#[test]
fn a_timeout_takes_nothing() {
    let semaphore = leak(Semaphore::new(0));
    assert!(timing_out(|timeout| semaphore.acquire_timeout(timeout)).is_none());
    semaphore.add_permit();
    assert_eq!(semaphore.available(), 1);
}

#[test]
fn a_panic_gives_the_permit_back() {
    let semaphore = Semaphore::new(1);
    unwind_through(semaphore.acquire());
    assert_eq!(semaphore.available(), 1);
}
