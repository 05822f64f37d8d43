//! What the classic algorithms need beyond atomics, under a model checker.

use core::time::Duration;

use super::{Affinity, AtomicUsize, Mutex, MutexGuard, Ordering, engine, traced};

/// Yields at once, which tells the model checker that this thread needs another to move.
pub(crate) struct Waiter;

impl Waiter {
    pub(crate) fn new() -> Self {
        Self
    }

    #[track_caller]
    pub(crate) fn wait(&mut self) {
        engine::yield_now();
    }
}

pub(crate) fn limit_retries(retries: usize) {
    engine::limit_retries(retries);
}

pub(crate) struct Dispenser(AtomicUsize, Affinity);

impl Dispenser {
    pub(crate) fn new() -> Self {
        Self(AtomicUsize::new(0), Affinity::current())
    }

    pub(crate) fn take(&self) -> usize {
        self.1.check();
        self.0.fetch_add(1, Ordering::Relaxed)
    }
}

pub(crate) struct Condvar(traced::Condvar);

impl Condvar {
    pub(crate) fn new() -> Self {
        Self(traced::Condvar::new())
    }

    /// No model checker has a clock. So a timed wait lets go of the mutex once, and then times out.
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
                None => guard = guard.wait_on(&self.0),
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
