//! The structures, compiled from the same source for [shuttle](https://docs.rs/shuttle).
//!
//! Use them inside a shuttle test. Their atomics and locks are shuttle's, and their nodes come from a
//! model of reclamation that fails on a use after free, a double retire or a leak. A list drops its
//! removed keys when it is dropped.
//!
//! Make each structure inside the execution that uses it. It panics or aborts if it is used on another
//! real thread, or again after a destructor used it during a panic.

#[path = "shuttle/marker.rs"]
pub mod marker;
#[path = "../structures/mod.rs"]
mod structures;
#[path = "../sync/model/mod.rs"]
mod sync;

pub use structures::*;

/// What the model `sync` layer needs from shuttle.
mod tool {
    pub(super) use super::marker::{close_window, open_window, point as mark_point};
    pub(super) use shuttle::sync::{Mutex, MutexGuard, atomic};
    pub(super) use shuttle::{lazy_static, thread_local};
    #[cfg(feature = "classics")]
    pub(super) use shuttle::{sync::Condvar, thread::yield_now};

    /// Shuttle is sequentially consistent and does not look for data races.
    pub(super) struct RaceDetector;

    impl RaceDetector {
        pub(super) fn new() -> Self {
            Self
        }

        pub(super) fn read(&self) {}

        pub(super) fn write(&self) {}
    }

    /// Shuttle's atomics hold their own values, so a later execution cannot misread them.
    pub(super) struct Execution;

    impl Execution {
        pub(super) fn current() -> Self {
            Self
        }

        pub(super) fn is_current(&self) -> bool {
            true
        }
    }

    /// Shuttle prunes no schedule, so it needs no help to see a conflict.
    pub(super) struct Loads;

    impl Loads {
        pub(super) fn new() -> Self {
            Self
        }

        pub(super) fn load<R>(&self, load: impl FnOnce() -> R) -> R {
            load()
        }

        pub(super) fn write<R>(&self, write: impl FnOnce() -> R) -> R {
            write()
        }
    }

    /// Lets another thread run here. Shuttle switches before any access.
    pub(super) fn allow_switch() {
        atomic::AtomicBool::new(false).load(atomic::Ordering::SeqCst);
    }
}
