//! What the model `sync` layer needs from loom.

pub(super) use super::sync::{Condvar, Mutex, MutexGuard, atomic};
pub(super) use super::{home, marks::*};
pub(super) use loom::thread::yield_now;
pub(super) use loom::{lazy_static, thread, thread_local};

/// Stands for plain memory, so that loom reports a data race on it.
pub(super) struct RaceDetector(loom::cell::UnsafeCell<()>);

impl RaceDetector {
    pub(super) fn new() -> Self {
        Self(loom::cell::UnsafeCell::new(()))
    }

    pub(super) fn read(&self) {
        self.0.with(|_| ());
    }

    pub(super) fn write(&self) {
        self.0.with_mut(|_| ());
    }
}

/// Loom fails an execution that has not freed it. It has no destructor, which could run outside loom.
pub(super) struct Allocation(std::mem::ManuallyDrop<loom::alloc::Track<()>>);

impl Allocation {
    pub(super) fn new() -> Self {
        Self(std::mem::ManuallyDrop::new(loom::alloc::Track::new(())))
    }

    pub(super) fn free(self) {
        std::mem::ManuallyDrop::into_inner(self.0);
    }
}

/// The threads run in the order in which their steps take effect.
pub(super) const REPLAYS: bool = false;

/// The thread's place in the order of spawning, which loom shows only as text.
pub(super) fn thread_index() -> usize {
    let id = format!("{:?}", loom::thread::current().id());
    let digits = id.trim_matches(|letter: char| !letter.is_ascii_digit());
    digits.parse().expect("an id is a number")
}

/// The number of preemptions, or the schedule, bounds them.
#[cfg(feature = "classics")]
pub(super) fn limit_retries(_retries: usize) {}

/// Only `exact` leaves executions out.
pub(super) fn leave_out() {}

/// With no bound, loom would try a wait for a lock at every length.
#[cfg(test)]
pub(super) fn model(test: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(3);
    builder.check(test);
}
