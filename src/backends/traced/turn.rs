//! What the locks share. The tool's lock guards nothing and only orders the threads. The value lies
//! in one of `std`'s beside it, which is free for whoever has the turn, and which does the poisoning.

use std::panic::Location;
use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};
use std::thread::panicking;
use std::{mem, ptr};

use super::boxed::{after_use, before_use};
use super::engine::{self, Door};
use crate::backends::steps::Action;

/// A hold on the tool's lock, whose guard is `G`. The door's address names the lock in a trace.
pub(super) struct Turn<'a, G> {
    door: &'a Door,
    guard: Option<G>,
    unlocks_while_unwinding: bool,
}

#[track_caller]
pub(super) fn record(door: &Door, action: Action) {
    engine::record(ptr::from_ref(door).addr(), Some(Location::caller()), action);
    after_use(ptr::from_ref(door).addr());
}

impl<'a, G> Turn<'a, G> {
    /// Takes the turn by `lock`, and then the `value`.
    ///
    /// A thread that unwinds goes round the tool if it can. Loom panics at a poisoned lock and after a
    /// deadlock, which would abort the process.
    #[track_caller]
    pub(super) fn take<V>(
        door: &'a Door,
        method: &'static str,
        lock: impl FnOnce() -> LockResult<G>,
        value: impl Fn() -> TryLockResult<V>,
    ) -> (Self, LockResult<V>) {
        before_use(ptr::from_ref(door).addr());
        door.enter();
        while panicking() {
            if let Some(value) = if_free(value()) {
                return (Self::new(door, None), value);
            } else if !engine::yield_while_unwinding() {
                break;
            }
        }
        record(door, Action::Await(method));
        (Self::taken(door, method, lock()), on_turn(value()))
    }

    #[track_caller]
    pub(super) fn attempt<V>(
        door: &'a Door,
        method: &'static str,
        lock: impl FnOnce() -> TryLockResult<G>,
        value: impl Fn() -> TryLockResult<V>,
    ) -> Option<(Self, LockResult<V>)> {
        before_use(ptr::from_ref(door).addr());
        if panicking() {
            return Some((Self::new(door, None), if_free(value())?));
        }
        let Some(guard) = if_free(door.knock(lock)) else {
            record(door, Action::Refused(method));
            return None;
        };
        Some((Self::taken(door, method, guard), on_turn(value())))
    }

    #[track_caller]
    fn taken(door: &'a Door, method: &'static str, guard: LockResult<G>) -> Self {
        record(door, Action::Acquire(method));
        Self::new(door, Some(guard.unwrap_or_else(PoisonError::into_inner)))
    }

    fn new(door: &'a Door, guard: Option<G>) -> Self {
        Self {
            door,
            guard,
            unlocks_while_unwinding: true,
        }
    }

    pub(super) fn of_rw_lock(mut self) -> Self {
        self.unlocks_while_unwinding = engine::CAN_UNLOCK_RW_WHILE_UNWINDING;
        self
    }

    /// Lends the guard to `wait`, which unlocks, waits at `condition` and locks again.
    #[track_caller]
    pub(super) fn lend(mut self, condition: &Door, wait: impl FnOnce(G) -> LockResult<G>) -> Self {
        condition.enter();
        self.door.leave();
        let guard = self
            .guard
            .take()
            .expect("a thread that unwinds cannot wait");
        record(self.door, Action::Release);
        record(condition, Action::Read("wait"));
        record(condition, Action::Await("wait"));
        Self::taken(self.door, "lock", wait(guard))
    }
}

impl<G> Drop for Turn<'_, G> {
    fn drop(&mut self) {
        if panicking() && !self.unlocks_while_unwinding {
            mem::forget(self.guard.take());
        } else if !panicking() && self.guard.is_some() {
            self.door.leave();
            self.guard = None;
            engine::record(ptr::from_ref(self.door).addr(), None, Action::Release);
        }
    }
}

fn if_free<G>(attempt: TryLockResult<G>) -> Option<LockResult<G>> {
    match attempt {
        Ok(guard) => Some(Ok(guard)),
        Err(TryLockError::Poisoned(poison)) => Some(Err(poison)),
        Err(TryLockError::WouldBlock) => None,
    }
}

/// The value, for whoever has the turn. To wait for it would stop every thread of the tool.
pub(super) fn on_turn<G>(attempt: TryLockResult<G>) -> LockResult<G> {
    if_free(attempt).expect("a lock that was taken during a panic is still held")
}

/// Wraps the guard in `result`, poisoned or not.
pub(super) fn map<A, B>(result: LockResult<A>, wrap: impl FnOnce(A) -> B) -> LockResult<B> {
    match result {
        Ok(guard) => Ok(wrap(guard)),
        Err(poison) => Err(PoisonError::new(wrap(poison.into_inner()))),
    }
}

/// What a lock has that takes no step.
macro_rules! lock_basics {
    ($lock:ident) => {
        impl<T> $lock<T> {
            engine::constant! {
                /// As `std`'s.
                #[track_caller]
                pub fn new(value: T) -> Self {
                    Self {
                        door: Door::new(),
                        turns: engine::$lock::new(()),
                        value: std::sync::$lock::new(value),
                    }
                }
            }

            /// As `std`'s.
            pub fn into_inner(self) -> LockResult<T> {
                self.value.into_inner()
            }
        }

        impl<T: ?Sized> $lock<T> {
            /// As `std`'s.
            pub fn get_mut(&mut self) -> LockResult<&mut T> {
                self.value.get_mut()
            }

            /// As `std`'s.
            pub fn is_poisoned(&self) -> bool {
                self.value.is_poisoned()
            }

            /// As `std`'s.
            pub fn clear_poison(&self) {
                self.value.clear_poison();
            }
        }

        impl<T: Default> Default for $lock<T> {
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> From<T> for $lock<T> {
            fn from(value: T) -> Self {
                Self::new(value)
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $lock<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.value.fmt(f)
            }
        }
    };
}
pub(super) use lock_basics;

/// What every guard has. Its `value` must come before its turn, whose end may let another thread run.
macro_rules! guard_basics {
    ($guard:ident) => {
        impl<T: ?Sized> Deref for $guard<'_, T> {
            type Target = T;

            fn deref(&self) -> &T {
                &self.value
            }
        }

        impl<T: ?Sized + fmt::Debug> fmt::Debug for $guard<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, f)
            }
        }

        impl<T: ?Sized + fmt::Display> fmt::Display for $guard<'_, T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                T::fmt(self, f)
            }
        }
    };
}
pub(super) use guard_basics;
