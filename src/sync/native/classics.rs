//! What the classic algorithms need beyond atomics: guarded data, condition variables and waiting.

use core::cell::UnsafeCell;
use core::hint::spin_loop;
use core::time::Duration;

use super::{AtomicUsize, Mutex, MutexGuard, Ordering};

/// Long enough to outlast a short critical section on another core.
const SPINS_BEFORE_YIELDING: u32 = 100;

/// The value that a lock guards.
pub(crate) struct DataCell<T>(UnsafeCell<T>);

// SAFETY: shared access is `unsafe`, and each caller promises to order it against the others.
unsafe impl<T: Send> Sync for DataCell<T> {}

impl<T> DataCell<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }

    pub(crate) fn into_inner(self) -> T {
        self.0.into_inner()
    }

    /// # Safety
    /// Every exclusive borrow happens before this one starts, or after it ends. Unless `T` is
    /// `Sync`, so does every shared borrow on another thread.
    pub(crate) unsafe fn shared(&self) -> &T {
        // SAFETY: the caller's promise.
        unsafe { &*self.0.get() }
    }

    /// # Safety
    /// Every other borrow happens before this one starts, or after it ends.
    #[allow(clippy::mut_from_ref, reason = "the caller holds a lock")]
    pub(crate) unsafe fn exclusive(&self) -> &mut T {
        // SAFETY: the caller's promise.
        unsafe { &mut *self.0.get() }
    }
}

/// Passes time in a loop that waits for another thread: it spins at first, and then yields.
pub(crate) struct Waiter {
    spins: u32,
}

impl Waiter {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { spins: 0 }
    }

    #[inline]
    pub(crate) fn wait(&mut self) {
        if self.spins < SPINS_BEFORE_YIELDING {
            self.spins += 1;
            spin_loop();
        } else {
            std::thread::yield_now();
        }
    }
}

/// Hands out 0, 1, 2 and so on, wrapping. It is wait-free, and orders no other memory.
pub(crate) struct Dispenser(AtomicUsize);

impl Dispenser {
    pub(crate) const fn new() -> Self {
        Self(AtomicUsize::new(0))
    }

    #[inline]
    pub(crate) fn take(&self) -> usize {
        self.0.fetch_add(1, Ordering::Relaxed)
    }
}

pub(crate) struct Condvar(parking_lot::Condvar);

impl Condvar {
    pub(crate) const fn new() -> Self {
        Self(parking_lot::Condvar::new())
    }

    /// Locks `mutex` once `is_ready` holds, or once `timeout` has passed, whichever is first.
    pub(crate) fn lock_when<'a, T>(
        &self,
        mutex: &'a Mutex<T>,
        timeout: Option<Duration>,
        is_ready: impl Fn(&T) -> bool,
    ) -> MutexGuard<'a, T> {
        let mut guard = mutex.lock();
        match timeout {
            _ if is_ready(&guard) => {}
            Some(Duration::ZERO) => {}
            Some(timeout) => {
                self.0
                    .wait_while_for(&mut guard, |state| !is_ready(state), timeout);
            }
            None => self.0.wait_while(&mut guard, |state| !is_ready(state)),
        }
        guard
    }

    #[inline]
    pub(crate) fn notify_one(&self) {
        self.0.notify_one();
    }

    #[inline]
    pub(crate) fn notify_all(&self) {
        self.0.notify_all();
    }
}

/// Whether a model checker is unwinding a failed execution, so that a destructor must not lock.
#[inline]
pub(crate) fn is_abandoned() -> bool {
    false
}
