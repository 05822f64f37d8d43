//! Atomics, `Arc`, the mutex and the cell that holds the data behind a lock.

use core::ops::Deref;
use core::ptr;
use core::sync::atomic::Ordering::{Acquire, Release};
use std::sync::PoisonError;
use std::thread::panicking;

use super::engine::{self, RaceDetector};
pub(crate) use super::traced::atomic::*;
use super::{Affinity, traced};

/// A load whose result a later access checks. Only `exact` sees it as a step. Under loom and shuttle, the
/// result still goes stale if another thread runs before that later access, and to try every other stale
/// value would multiply loom's executions.
#[track_caller]
pub(crate) fn guess<T>(source: &AtomicPtr<T>) -> *mut T {
    match engine::REPLAYS {
        true => source.load(Ordering::Relaxed),
        false => source.unseen_load(),
    }
}

pub(crate) fn null_pointers<T, const N: usize>() -> [AtomicPtr<T>; N] {
    core::array::from_fn(|_| AtomicPtr::new(ptr::null_mut()))
}

pub(crate) fn null_slice<T>(len: usize) -> Box<[AtomicPtr<T>]> {
    (0..len).map(|_| AtomicPtr::new(ptr::null_mut())).collect()
}

/// As the native function. Except under `exact`, it starts by guessing null and does not load. A load
/// could be stale, which changes no outcome and would double loom's executions at every call.
#[track_caller]
pub(crate) fn fetch_tag<T>(atomic: &AtomicPtr<T>, tag: usize, order: Ordering) -> *mut T {
    let mut held = match engine::REPLAYS {
        true => atomic.load(Ordering::Relaxed),
        false => ptr::null_mut(),
    };
    while held.addr() & tag != tag {
        match atomic.compare_exchange(held, held.map_addr(|address| address | tag), order, order) {
            Ok(_) => break,
            Err(newer) => {
                // The load could have found this.
                redundant_retry();
                held = newer;
            }
        }
    }
    held
}

#[track_caller]
pub(crate) fn fence_after_rmw() {
    fence(Ordering::SeqCst);
}

/// `exact` does not go on from here, since it also explores the execution with the later loads.
pub(crate) fn redundant_retry() {
    if !is_abandoned() {
        engine::leave_out();
    }
}

/// An `Arc` whose drops the model checker sees, as far as they order threads.
pub(crate) struct Arc<T>(std::sync::Arc<(T, AtomicBool)>);

impl<T> Arc<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(std::sync::Arc::new((value, AtomicBool::new(false))))
    }
}

impl<T> Clone for Arc<T> {
    fn clone(&self) -> Self {
        Self(std::sync::Arc::clone(&self.0))
    }
}

impl<T> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0.0
    }
}

impl<T> Drop for Arc<T> {
    fn drop(&mut self) {
        // ORDERING: as in `std`, each drop's Release pairs with the last drop's Acquire fence.
        self.0.1.swap(true, Release);
        if std::sync::Arc::strong_count(&self.0) == 1 {
            fence(Acquire);
        }
    }
}

pub(crate) type MutexGuard<'a, T> = traced::MutexGuard<'a, T>;

/// The traced mutex, with the signatures of parking_lot's.
pub(crate) struct Mutex<T>(traced::Mutex<T>, Affinity);

impl<T> Mutex<T> {
    pub(crate) fn new(value: T) -> Self {
        Self(traced::Mutex::never_tried(value), Affinity::current())
    }

    #[track_caller]
    pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
        self.1.check();
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The native cell, with each borrow checked for a data race.
pub(crate) struct DataCell<T> {
    value: crate::native::sync::DataCell<T>,
    detector: RaceDetector,
}

// SAFETY: borrows of the value are ORDERED, as in the native cell. The model checker runs one thread
// at a time, which guards the detector.
unsafe impl<T: Send> Sync for DataCell<T> {}

#[cfg_attr(
    not(feature = "classics"),
    allow(dead_code, reason = "the locks use the rest")
)]
impl<T> DataCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self {
            value: crate::native::sync::DataCell::new(value),
            detector: RaceDetector::new(),
        }
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    pub(crate) fn into_inner(self) -> T {
        self.value.into_inner()
    }

    /// # Safety
    /// As for the native method.
    pub(crate) unsafe fn shared(&self) -> &T {
        if !panicking() {
            self.detector.read();
        }
        // SAFETY: no exclusive borrow overlaps this one (ORDERED).
        unsafe { self.value.shared() }
    }

    /// # Safety
    /// As for the native method.
    #[allow(clippy::mut_from_ref, reason = "the caller holds a lock")]
    pub(crate) unsafe fn exclusive(&self) -> &mut T {
        if !panicking() {
            self.detector.write();
        }
        // SAFETY: no other borrow overlaps this one (ORDERED).
        unsafe { self.value.exclusive() }
    }
}

pub(crate) fn is_abandoned() -> bool {
    panicking()
}
