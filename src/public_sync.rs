//! Atomics, locks, cells and threads from which to build a structure of your own.
//!
//! Most are `std`'s own items, and the rest cost nothing beyond them. Each model checker has a `sync`
//! module with the same names, so code that is written on this one moves to a model checker by changing
//! one `use` line:
//!
//! ```
//! # #[cfg(feature = "exact")] {
//! #[cfg(test)]
//! use linpoint::exact::sync;
//! #[cfg(not(test))]
//! use linpoint::sync;
//!
//! let cell = sync::cell::UnsafeCell::new(1);
//! // SAFETY: no other thread has the cell.
//! assert_eq!(cell.with(|value| unsafe { *value }), 1);
//! # }
//! ```

use std::fmt;
use std::sync::LazyLock;
#[doc(no_inline)]
pub use std::sync::{
    Arc, Condvar, LockResult, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard,
    RwLockWriteGuard, TryLockError, TryLockResult, WaitTimeoutResult, Weak, atomic,
};

#[doc(no_inline)]
pub use crossbeam_utils::Backoff;

#[path = "backends/shared/traced/future.rs"]
pub mod future;
#[cfg(feature = "check")]
#[path = "backends/shared/traced/payload.rs"]
mod payload;
#[cfg(feature = "check")]
pub use payload::Payload;

/// What a payload asks of a model checker. On real threads, `backends/leaks.rs` does all the checking.
#[cfg(feature = "check")]
mod engine {
    pub(super) struct Nothing;
    pub(super) type Allocation = Nothing;
    pub(super) type RaceDetector = Nothing;

    impl Nothing {
        pub(super) fn new() -> Self {
            Self
        }

        pub(super) fn read(&self) {}

        pub(super) fn write(&self) {}

        pub(super) fn free(self) {}
    }
}

/// The part of `std::thread` that every model checker has too.
pub mod thread {
    #[doc(no_inline)]
    pub use std::thread::{
        JoinHandle, LocalKey, Result, Thread, ThreadId, current, panicking, park, park_timeout,
        sleep, spawn, yield_now,
    };
    #[doc(no_inline)]
    pub use std::thread_local;
}

/// The part of `std::hint` that every model checker has too.
pub mod hint {
    #[doc(no_inline)]
    pub use std::hint::spin_loop;
}

/// `std`'s `Box`, whose counterpart under a model checker notices a use after free.
pub mod boxed {
    #[doc(no_inline)]
    pub use std::boxed::Box;

    /// `*boxed`, which the traced `Box` cannot offer.
    #[inline]
    #[allow(clippy::boxed_local, reason = "freeing the box is the point")]
    pub fn unbox<T>(boxed: Box<T>) -> T {
        *boxed
    }
}

/// A cell whose counterpart under a model checker notices a data race.
pub mod cell {
    /// As [`std::cell::UnsafeCell`], with methods that tell a read from a write.
    #[derive(Debug, Default)]
    #[repr(transparent)]
    pub struct UnsafeCell<T: ?Sized>(std::cell::UnsafeCell<T>);

    impl<T> UnsafeCell<T> {
        /// As `std`'s.
        pub const fn new(value: T) -> Self {
            Self(std::cell::UnsafeCell::new(value))
        }

        /// As `std`'s.
        pub fn into_inner(self) -> T {
            self.0.into_inner()
        }
    }

    impl<T: ?Sized> UnsafeCell<T> {
        /// Reads the cell, for as long as `read` runs.
        #[inline]
        pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
            read(self.0.get())
        }

        /// Writes the cell, for as long as `write` runs.
        #[inline]
        pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
            write(self.0.get())
        }

        /// As `std`'s. A model checker counts it as a write.
        pub const fn get(&self) -> *mut T {
            self.0.get()
        }

        /// As `std`'s.
        pub fn get_mut(&mut self) -> &mut T {
            self.0.get_mut()
        }
    }

    impl<T> From<T> for UnsafeCell<T> {
        fn from(value: T) -> Self {
            Self::new(value)
        }
    }
}

/// A value for a `static`, which is made at its first use. A model checker makes one in each execution.
pub struct Static<T>(LazyLock<T>);

impl<T: Send + Sync + 'static> Static<T> {
    /// `make` gives the value.
    pub const fn new(make: fn() -> T) -> Self {
        Self(LazyLock::new(make))
    }

    /// Calls `action` with the value.
    #[inline]
    pub fn with<R>(&'static self, action: impl FnOnce(&T) -> R) -> R {
        action(&self.0)
    }
}

impl<T> fmt::Debug for Static<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Static").finish_non_exhaustive()
    }
}
