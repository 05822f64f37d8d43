//! Mutual exclusion. One generic suite runs on every lock.

use std::iter::repeat_n;
use std::sync::Arc;
use std::{hint, mem, thread};

use linpoint::classics::{
    BakeryLock, DekkerLock, FairRwLock, FilterLock, LockGuard, PetersonLock, TasLock, TtasLock,
};

use crate::support::{
    THREADS, blocked, finish, in_parallel, panic_message, promptly, unwind_through,
};

/// A count, and a token whose owner can tell when the value has been dropped.
type Value = (usize, Arc<()>);

/// One thread's way into a lock.
trait Handle: Send + Sized + 'static {
    /// As many as the lock allows, up to [`THREADS`].
    fn all(value: Value) -> Vec<Self>;
    fn enter(&mut self) -> LockGuard<'_, Value>;

    fn two() -> (Self, Self) {
        let mut all = Self::all(Value::default());
        (all.remove(0), all.pop().unwrap())
    }
}

macro_rules! suite {
    ($name:ident: $type:ty, $enter:ident, $all:expr $(, $test:ident)*) => {
        impl Handle for $type {
            fn all(value: Value) -> Vec<Self> {
                $all(value).into_iter().collect()
            }

            fn enter(&mut self) -> LockGuard<'_, Value> {
                self.$enter()
            }
        }

        suite!(@tests $name: $type, no_increment_is_lost, a_waiter_gets_in_once_the_guard_drops,
            a_panic_releases_the_lock_and_keeps_the_value, a_guard_can_be_dropped_on_another_thread,
            the_value_is_dropped_with_the_last_handle $(, $test)*);
    };
    (@tests $name:ident: $type:ty, $($test:ident),+) => {
        mod $name {
            use super::*;
            $(
                #[test]
                fn $test() {
                    super::$test::<$type>();
                }
            )+
        }
    };
}

fn shared<L>(lock: L) -> impl Iterator<Item = Arc<L>> {
    repeat_n(Arc::new(lock), THREADS)
}

suite!(tas: Arc<TasLock<Value>>, lock, |value| shared(TasLock::new(value)));
suite!(ttas: Arc<TtasLock<Value>>, lock, |value| shared(TtasLock::new(value)));
suite!(writers: Arc<FairRwLock<Value>>, write, |value| shared(FairRwLock::new(value)));
suite!(peterson: PetersonLock<Value>, lock, PetersonLock::handles, a_leaked_guard_keeps_the_lock);
suite!(dekker: DekkerLock<Value>, lock, DekkerLock::handles, a_leaked_guard_keeps_the_lock);
suite!(filter: FilterLock<Value>, lock, |value| FilterLock::handles(THREADS, value),
    a_leaked_guard_keeps_the_lock);
suite!(bakery: BakeryLock<Value>, lock, |value| BakeryLock::handles(THREADS, value),
    a_leaked_guard_keeps_the_lock);

fn no_increment_is_lost<H: Handle>() {
    // Few, because on a busy machine each turn of a fair lock can take a time slice.
    const ROUNDS: usize = 200;
    let mut handles = in_parallel(H::all(Value::default()), |mut handle| {
        for round in 0..ROUNDS {
            let mut guard = handle.enter();
            let count = hint::black_box(&mut *guard).0;
            if round % 16 == 0 {
                thread::yield_now();
            }
            guard.0 = count + 1;
        }
        handle
    });
    assert_eq!(handles.len() * ROUNDS, handles[0].enter().0);
}

fn a_waiter_gets_in_once_the_guard_drops<H: Handle>() {
    let (mut holder, mut other) = H::two();
    let mut guard = holder.enter();
    let waiter = blocked(move || other.enter().0);
    guard.0 = 7;
    drop(guard);
    assert_eq!(finish(waiter), 7);
}

fn a_panic_releases_the_lock_and_keeps_the_value<H: Handle>() {
    let (mut unlucky, mut other) = H::two();
    let mut guard = unlucky.enter();
    guard.0 = 7;
    unwind_through(guard);
    assert_eq!(promptly(move || mem::replace(&mut other.enter().0, 8)), 7);
    assert_eq!(promptly(move || unlucky.enter().0), 8);
}

fn a_guard_can_be_dropped_on_another_thread<H: Handle>() {
    let (mut holder, mut other) = H::two();
    let mut guard = holder.enter();
    thread::scope(|scope| {
        scope.spawn(move || {
            guard.0 = 7;
            drop(guard);
        });
    });
    assert_eq!(promptly(move || other.enter().0), 7);
}

fn the_value_is_dropped_with_the_last_handle<H: Handle>() {
    let token = Arc::new(());
    let mut handles = H::all((0, Arc::clone(&token)));
    handles.truncate(1);
    let mut last = handles.remove(0);
    assert_eq!(promptly(move || Arc::strong_count(&last.enter().1)), 2);
    assert_eq!(Arc::strong_count(&token), 1);
}

/// A second pass through Peterson's doorway would let the waiter in beside the holder.
fn a_leaked_guard_keeps_the_lock<H: Handle>() {
    let (mut holder, mut other) = H::two();
    mem::forget(holder.enter());
    let waiter = blocked(move || other.enter().0);
    promptly(move || holder.enter().0 = 7);
    assert_eq!(finish(waiter), 7);
}

macro_rules! spin_lock_test {
    ($test:ident, $lock:ident) => {
        #[test]
        fn $test() {
            let mut lock = $lock::<u8>::default();
            let mut guard = lock.try_lock().expect("a new lock is free");
            *guard += 1;
            assert!(lock.try_lock().is_none());
            assert!(lock.try_lock().is_none(), "a failed try must not unlock");
            assert_eq!(format!("{lock:?}"), concat!(stringify!($lock), " { .. }"));
            assert_eq!(format!("{guard:?}"), "1");
            drop(guard);
            mem::forget(lock.try_lock().expect("the guard released the lock"));
            assert!(lock.try_lock().is_none());
            *lock.get_mut() += 1;
            assert_eq!(lock.into_inner(), 2);
        }
    };
}

spin_lock_test!(tas_can_be_tried_and_owned, TasLock);
spin_lock_test!(ttas_can_be_tried_and_owned, TtasLock);

#[test]
fn one_handle_is_enough() {
    assert_eq!(promptly(|| *FilterLock::handles(1, 7)[0].lock()), 7);
    assert_eq!(promptly(|| *BakeryLock::handles(1, 7)[0].lock()), 7);
}

#[test]
fn a_bad_number_of_handles_is_named() {
    for threads in [0, 65_537, usize::MAX] {
        let expected = format!("a lock must have from 1 to 65536 handles, not {threads}");
        assert_eq!(panic_message(|| FilterLock::handles(threads, ())), expected);
        assert_eq!(panic_message(|| BakeryLock::handles(threads, ())), expected);
    }
    assert_eq!(BakeryLock::handles(65_536, ()).len(), 65_536);
}

#[test]
fn a_handle_shows_its_number() {
    assert_eq!(
        format!("{:?}", PetersonLock::handles(())),
        "[PetersonLock(handle 0), PetersonLock(handle 1)]"
    );
}
