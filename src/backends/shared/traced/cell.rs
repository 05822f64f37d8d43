//! A cell that is checked for data races.

use std::fmt;
use std::panic::Location;
use std::thread::panicking;

use super::access::{CellAccess, describe_race};
use super::boxed::before_use;
use super::engine::{self, CellChecker};

/// As [`std::cell::UnsafeCell`], but a data race on it panics, and names both lines.
///
/// Loom and `exact` find any two accesses that conflict and are not ordered, and dropping the cell is a
/// write. Shuttle takes every atomic to order threads, so it finds only two accesses that
/// could happen at the same instant.
pub struct UnsafeCell<T: ?Sized> {
    checker: CellChecker,
    value: std::cell::UnsafeCell<T>,
}

impl<T> UnsafeCell<T> {
    engine::constant! {
        /// As `std`'s.
        #[track_caller]
        pub fn new(value: T) -> Self {
            Self {
                checker: CellChecker::new(Location::caller()),
                value: std::cell::UnsafeCell::new(value),
            }
        }
    }

    /// As `std`'s. It counts as a write.
    #[track_caller]
    pub fn into_inner(self) -> T {
        self.own("into_inner");
        self.value.into_inner()
    }
}

impl<T: ?Sized> UnsafeCell<T> {
    /// Reads the cell, for as long as `read` runs.
    #[track_caller]
    pub fn with<R>(&self, read: impl FnOnce(*const T) -> R) -> R {
        self.access("with", |value| read(value))
    }

    /// Writes the cell, for as long as `write` runs.
    #[track_caller]
    pub fn with_mut<R>(&self, write: impl FnOnce(*mut T) -> R) -> R {
        self.access("with_mut", write)
    }

    /// As `std`'s. What happens through the pointer cannot be seen, so this counts as a write, made
    /// at once. Where threads may read at the same time, use [`with`](Self::with).
    #[track_caller]
    pub fn get(&self) -> *mut T {
        self.access("get", |value| value)
    }

    /// As `std`'s. It counts as a write.
    #[track_caller]
    pub fn get_mut(&mut self) -> &mut T {
        self.own("get_mut");
        self.value.get_mut()
    }

    #[track_caller]
    fn own(&self, method: &'static str) {
        if engine::may_be_running() {
            self.access(method, |_| ());
        }
    }

    #[track_caller]
    fn access<R>(&self, method: &'static str, action: impl FnOnce(*mut T) -> R) -> R {
        if panicking() {
            return action(self.value.get());
        }
        let object = std::ptr::from_ref(&self.checker).addr();
        before_use(object);
        let access = CellAccess {
            thread: engine::thread_number(),
            line: Location::caller(),
            method,
        };
        let begun = self.checker.begin(access, object);
        engine::record(object, Some(access.line), access.action());
        match begun {
            Ok(_guard) => action(self.value.get()),
            Err(conflicts) => panic!("{}", describe_race(access, &conflicts)),
        }
    }
}

impl<T: Default> Default for UnsafeCell<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for UnsafeCell<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

impl<T: ?Sized> fmt::Debug for UnsafeCell<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("UnsafeCell").finish_non_exhaustive()
    }
}
