//! Threads, and the ways in which they wait without a lock.

use std::cell::Cell;

/// `std::thread`'s main items, for the model checker's threads. There is no clock, so a timed wait
/// only lets the other threads run.
pub mod thread {
    #[doc(no_inline)]
    pub use std::thread::{Result, panicking};
    use std::time::Duration;

    pub use super::super::engine::thread::{
        JoinHandle, LocalKey, Thread, ThreadId, current, park, spawn, thread_local, yield_now,
    };

    /// As `std`'s, but it times out at once.
    #[track_caller]
    pub fn park_timeout(_timeout: Duration) {
        yield_now();
    }

    /// As `std`'s, but no time passes.
    #[track_caller]
    pub fn sleep(_duration: Duration) {
        yield_now();
    }
}

/// `std::hint` for the model checker.
pub mod hint {
    /// Says that the thread waits for another. A loop that waits must call this or yield.
    #[track_caller]
    pub fn spin_loop() {
        super::thread::yield_now();
    }
}

/// As crossbeam's `Backoff`. It is completed after one `snooze`, so that short scenarios reach the code
/// that blocks.
#[derive(Debug, Default)]
pub struct Backoff {
    has_snoozed: Cell<bool>,
}

impl Backoff {
    /// Creates a backoff that has not waited yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Starts again.
    pub fn reset(&self) {
        self.has_snoozed.set(false);
    }

    /// Backs off in a loop that retries because another thread has made progress.
    #[track_caller]
    pub fn spin(&self) {
        hint::spin_loop();
    }

    /// Backs off in a loop that waits for another thread.
    #[track_caller]
    pub fn snooze(&self) {
        self.has_snoozed.set(true);
        thread::yield_now();
    }

    /// Whether the thread should block instead of waiting any longer.
    pub fn is_completed(&self) -> bool {
        self.has_snoozed.get()
    }
}
