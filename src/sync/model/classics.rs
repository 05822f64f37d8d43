//! What the classic algorithms need beyond atomics, on the tool.

use core::time::Duration;
use std::sync::PoisonError;
use std::thread::panicking;

use super::home::Home;
use super::tool::{self, RaceDetector};
use super::{Mutex, MutexGuard, Ordering};

/// The native cell, with each borrow checked for a data race.
pub(crate) struct DataCell<T> {
    value: crate::sync::DataCell<T>,
    detector: RaceDetector,
}

// SAFETY: as for the native cell. The tool runs one thread at a time, which guards the detector.
unsafe impl<T: Send> Sync for DataCell<T> {}

impl<T> DataCell<T> {
    pub(crate) fn new(value: T) -> Self {
        Self {
            value: crate::sync::DataCell::new(value),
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
        // SAFETY: the caller's promise.
        unsafe { self.value.shared() }
    }

    /// # Safety
    /// As for the native method.
    #[allow(clippy::mut_from_ref, reason = "the caller holds a lock")]
    pub(crate) unsafe fn exclusive(&self) -> &mut T {
        if !panicking() {
            self.detector.write();
        }
        // SAFETY: the caller's promise.
        unsafe { self.value.exclusive() }
    }
}

/// Yields at once, which tells the tool that this thread needs another to move.
pub(crate) struct Waiter;

impl Waiter {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn wait(&mut self) {
        tool::yield_now();
    }
}

pub(crate) struct Dispenser(tool::atomic::AtomicUsize, Home);

impl Dispenser {
    pub(crate) fn new() -> Self {
        Self(tool::atomic::AtomicUsize::new(0), Home::here())
    }

    pub(crate) fn take(&self) -> usize {
        self.1.check();
        self.0.fetch_add(1, Ordering::Relaxed)
    }
}

pub(crate) struct Condvar(tool::Condvar);

impl Condvar {
    pub(crate) fn new() -> Self {
        Self(tool::Condvar::new())
    }

    /// Neither tool has a clock. So a timed wait lets go of the mutex once, and then times out.
    pub(crate) fn lock_when<'a, T>(
        &self,
        mutex: &'a Mutex<T>,
        timeout: Option<Duration>,
        is_ready: impl Fn(&T) -> bool,
    ) -> MutexGuard<'a, T> {
        let mut guard = mutex.lock();
        while !is_ready(&guard) {
            match timeout {
                Some(Duration::ZERO) => break,
                Some(_) => {
                    drop(guard);
                    return mutex.lock();
                }
                None => guard = self.0.wait(guard).unwrap_or_else(PoisonError::into_inner),
            }
        }
        guard
    }

    pub(crate) fn notify_one(&self) {
        self.0.notify_one();
    }

    pub(crate) fn notify_all(&self) {
        self.0.notify_all();
    }
}

pub(crate) fn is_abandoned() -> bool {
    panicking()
}
