//! The structures, compiled from the same source for [loom](https://docs.rs/loom).
//!
//! Use them inside `loom::model`. Their atomics and locks are loom's, and their nodes come from a model
//! of reclamation that fails on a use after free, a double retire or a leak. A list drops its removed
//! keys when it is dropped.
//!
//! A structure panics or aborts if it is used on another real thread, in another execution, or after a
//! panic that passed through one of its calls or guards.

#[path = "loom/execution.rs"]
mod execution;
#[path = "loom/loads.rs"]
mod loads;
#[cfg(test)]
#[path = "loom/reclaim_tests.rs"]
mod reclaim_tests;
#[path = "../structures/mod.rs"]
mod structures;
#[path = "../sync/model/mod.rs"]
mod sync;

pub use structures::*;

/// What the model `sync` layer needs from loom.
mod tool {
    pub(super) use super::execution::Execution;
    pub(super) use super::loads::Loads;
    pub(super) use loom::sync::{Mutex, MutexGuard, atomic};
    pub(super) use loom::{lazy_static, thread_local};
    #[cfg(feature = "classics")]
    pub(super) use loom::{sync::Condvar, thread::yield_now};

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

    /// Loom switches threads only at accesses that conflict, so it has no use for another point.
    pub(super) fn allow_switch() {}

    // Loads may be stale under loom, so the order of markers means nothing.
    pub(super) fn mark_point(_outcome: &'static str) {}
    pub(super) fn open_window() {}
    pub(super) fn close_window(_outcome: &'static str) {}
}
