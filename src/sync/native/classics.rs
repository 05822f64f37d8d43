//! What the classic algorithms need beyond atomics: condition variables and waiting.

use core::hint::spin_loop;
use core::time::Duration;

use super::{AtomicUsize, Mutex, MutexGuard, Ordering};

/// Long enough to outlast a short critical section on another core.
const SPINS_BEFORE_YIELDING: u32 = 100;

/// Passes time in a loop that waits for another thread: it spins for a while, and then yields.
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

/// Follows each failed attempt of an obstruction-free call. Only `exact` has a limit.
#[inline]
pub(crate) fn limit_retries(_retries: usize) {}
