//! The traced mutex, readers-writer lock and condition variable.
//!
//! Each lock has two parts. The *raw* lock is the model checker's: it guards nothing, and only orders the
//! threads. The value lies beside it in one of `std`'s locks, which does the poisoning, and which is
//! always free for a thread that holds the raw lock.

use std::ops::{Deref, DerefMut};
use std::panic::{Location, RefUnwindSafe, UnwindSafe};
use std::sync::{self as plain, LockResult, PoisonError, TryLockError, TryLockResult};
use std::thread::panicking;
use std::time::Duration;
use std::{fmt, mem, ptr};

use super::boxed::{after_use, before_use};
use super::engine::{self, LockHooks};
use crate::backends::steps::Action;

/// The methods of both locks that take no step.
macro_rules! lock_basics {
    ($lock:ident) => {
        impl<T> $lock<T> {
            engine::constant! {
                /// As `std`'s.
                #[track_caller]
                pub fn new(value: T) -> Self {
                    Self {
                        hooks: LockHooks::new(),
                        raw: engine::$lock::new(()),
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

/// What every guard has. Its `value` must be dropped before its raw guard, whose drop may let another
/// thread run.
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

type RawMutexGuard<'a> = RawGuard<'a, engine::MutexGuard<'a, ()>>;

/// As [`std::sync::Mutex`].
pub struct Mutex<T: ?Sized> {
    hooks: LockHooks,
    raw: engine::Mutex<()>,
    value: plain::Mutex<T>,
}

/// As [`std::sync::MutexGuard`].
#[must_use = "the mutex is unlocked at once"]
pub struct MutexGuard<'a, T: ?Sized> {
    value: plain::MutexGuard<'a, T>,
    raw: RawMutexGuard<'a>,
    mutex: &'a Mutex<T>,
}

lock_basics!(Mutex);
guard_basics!(MutexGuard);

impl<T> Mutex<T> {
    /// A mutex on which nobody calls `try_lock`. Under loom, its unlock takes one step less.
    pub(crate) fn never_tried(value: T) -> Self {
        Self {
            hooks: LockHooks::never_tried(),
            raw: engine::Mutex::new(()),
            value: plain::Mutex::new(value),
        }
    }
}

impl<T: ?Sized> Mutex<T> {
    /// As `std`'s.
    #[track_caller]
    pub fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        let (raw, value) = (|| self.raw.lock(), || self.value.try_lock());
        self.guard(RawGuard::take(&self.hooks, "lock", raw, value))
    }

    /// As `std`'s. It can fall inside any critical section, even one that takes no step.
    #[track_caller]
    pub fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        let (raw, value) = (|| self.raw.try_lock(), || self.value.try_lock());
        let taken = RawGuard::attempt(&self.hooks, "try_lock", raw, value);
        Ok(self.guard(taken.ok_or(TryLockError::WouldBlock)?)?)
    }

    fn guard<'a>(
        &'a self,
        (raw, value): (RawMutexGuard<'a>, LockResult<plain::MutexGuard<'a, T>>),
    ) -> LockResult<MutexGuard<'a, T>> {
        let mutex = self;
        map(value, |value| MutexGuard { value, raw, mutex })
    }
}

impl<T: ?Sized> MutexGuard<'_, T> {
    /// Unlocks, waits for a notification, and locks again.
    #[track_caller]
    fn wait(self, hooks: &LockHooks, condition: &engine::Condvar) -> LockResult<Self> {
        drop(self.value);
        let raw = self.raw.wait(hooks, |guard| condition.wait(guard));
        self.mutex
            .guard((raw, expect_free(self.mutex.value.try_lock())))
    }
}

impl<T: ?Sized> DerefMut for MutexGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

/// As [`std::sync::RwLock`]. A thread must not hold two read guards of one lock.
pub struct RwLock<T: ?Sized> {
    hooks: LockHooks,
    raw: engine::RwLock<()>,
    value: plain::RwLock<T>,
}

lock_basics!(RwLock);

/// One side of the readers-writer lock: its guard, and the two methods that return it.
macro_rules! side {
    ($guard:ident, $lock:ident, $attempt:ident) => {
        #[doc = concat!("As [`std::sync::", stringify!($guard), "`].")]
        #[must_use = "the lock is released at once"]
        pub struct $guard<'a, T: ?Sized> {
            value: plain::$guard<'a, T>,
            _raw: RawGuard<'a, engine::$guard<'a, ()>>,
        }

        guard_basics!($guard);

        impl<T: ?Sized> RwLock<T> {
            /// As `std`'s.
            #[track_caller]
            pub fn $lock(&self) -> LockResult<$guard<'_, T>> {
                let (raw, value) = (|| self.raw.$lock(), || self.value.$attempt());
                let (raw, value) = RawGuard::take(&self.hooks, stringify!($lock), raw, value);
                let _raw = raw.of_rw_lock();
                map(value, |value| $guard { value, _raw })
            }

            /// As `std`'s. It can fall inside any critical section, even one that takes no step.
            #[track_caller]
            pub fn $attempt(&self) -> TryLockResult<$guard<'_, T>> {
                let (raw, value) = (|| self.raw.$attempt(), || self.value.$attempt());
                let taken = RawGuard::attempt(&self.hooks, stringify!($attempt), raw, value);
                let (raw, value) = taken.ok_or(TryLockError::WouldBlock)?;
                let _raw = raw.of_rw_lock();
                Ok(map(value, |value| $guard { value, _raw })?)
            }
        }
    };
}

side!(RwLockReadGuard, read, try_read);
side!(RwLockWriteGuard, write, try_write);

impl<T: ?Sized> DerefMut for RwLockWriteGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.value
    }
}

/// As [`std::sync::Condvar`], but with no spurious wake-ups, and no clock to time a wait out.
pub struct Condvar {
    hooks: LockHooks,
    waiters: engine::Condvar,
}

/// As [`std::sync::WaitTimeoutResult`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WaitTimeoutResult(bool);

impl WaitTimeoutResult {
    /// Always `false`, since a model checker has no clock.
    pub fn timed_out(&self) -> bool {
        self.0
    }
}

impl Condvar {
    engine::constant! {
        /// As `std`'s.
        #[track_caller]
        pub fn new() -> Self {
            Self {
                hooks: LockHooks::never_tried(),
                waiters: engine::Condvar::new(),
            }
        }
    }

    /// As `std`'s.
    #[track_caller]
    pub fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        guard.wait(&self.hooks, &self.waiters)
    }

    /// As `std`'s.
    #[track_caller]
    pub fn wait_while<'a, T, F: FnMut(&mut T) -> bool>(
        &self,
        mut guard: MutexGuard<'a, T>,
        mut condition: F,
    ) -> LockResult<MutexGuard<'a, T>> {
        while condition(&mut guard) {
            guard = self.wait(guard)?;
        }
        Ok(guard)
    }

    /// Waits like [`wait`](Self::wait): it never times out.
    #[track_caller]
    pub fn wait_timeout<'a, T>(
        &self,
        guard: MutexGuard<'a, T>,
        _timeout: Duration,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        map(self.wait(guard), |guard| (guard, WaitTimeoutResult(false)))
    }

    /// Waits like [`wait_while`](Self::wait_while): it never times out.
    #[track_caller]
    pub fn wait_timeout_while<'a, T, F: FnMut(&mut T) -> bool>(
        &self,
        guard: MutexGuard<'a, T>,
        _timeout: Duration,
        condition: F,
    ) -> LockResult<(MutexGuard<'a, T>, WaitTimeoutResult)> {
        map(self.wait_while(guard, condition), |guard| {
            (guard, WaitTimeoutResult(false))
        })
    }

    /// As `std`'s.
    #[track_caller]
    pub fn notify_one(&self) {
        self.notify("notify_one", engine::Condvar::notify_one);
    }

    /// As `std`'s.
    #[track_caller]
    pub fn notify_all(&self) {
        self.notify("notify_all", engine::Condvar::notify_all);
    }

    #[track_caller]
    fn notify(&self, method: &'static str, notify: fn(&engine::Condvar)) {
        self.hooks.before_use();
        if !panicking() {
            notify(&self.waiters);
            record(&self.hooks, Action::Write(method));
        }
    }
}

impl<T> MutexGuard<'_, T> {
    /// [`Condvar::wait`], with no poisoning.
    #[track_caller]
    pub(crate) fn wait_on(self, condition: &Condvar) -> Self {
        condition.wait(self).unwrap_or_else(PoisonError::into_inner)
    }
}

impl UnwindSafe for Condvar {}
impl RefUnwindSafe for Condvar {}

impl Default for Condvar {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Condvar {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Condvar").finish_non_exhaustive()
    }
}

/// Holds a raw lock, whose own guard is `G`. The address of `hooks` names the lock in a trace.
struct RawGuard<'a, G> {
    hooks: &'a LockHooks,
    guard: Option<G>,
    unlocks_while_unwinding: bool,
}

#[track_caller]
fn record(hooks: &LockHooks, action: Action) {
    engine::record(
        ptr::from_ref(hooks).addr(),
        Some(Location::caller()),
        action,
    );
    after_use(ptr::from_ref(hooks).addr());
}

impl<'a, G> RawGuard<'a, G> {
    /// Takes the raw lock with `lock`, and then `std`'s with `value`.
    ///
    /// A thread that unwinds skips the raw lock if it can. Loom panics at a poisoned lock and after a
    /// deadlock, which would abort the process.
    #[track_caller]
    fn take<V>(
        hooks: &'a LockHooks,
        method: &'static str,
        lock: impl FnOnce() -> LockResult<G>,
        value: impl Fn() -> TryLockResult<V>,
    ) -> (Self, LockResult<V>) {
        before_use(ptr::from_ref(hooks).addr());
        hooks.before_use();
        while panicking() {
            if let Some(value) = if_free(value()) {
                return (Self::new(hooks, None), value);
            } else if !engine::yield_while_unwinding() {
                break;
            }
        }
        record(hooks, Action::Await(method));
        (Self::taken(hooks, method, lock()), expect_free(value()))
    }

    #[track_caller]
    fn attempt<V>(
        hooks: &'a LockHooks,
        method: &'static str,
        lock: impl FnOnce() -> TryLockResult<G>,
        value: impl Fn() -> TryLockResult<V>,
    ) -> Option<(Self, LockResult<V>)> {
        before_use(ptr::from_ref(hooks).addr());
        if panicking() {
            return Some((Self::new(hooks, None), if_free(value())?));
        }
        let Some(guard) = if_free(hooks.try_lock(lock)) else {
            record(hooks, Action::Refused(method));
            return None;
        };
        Some((Self::taken(hooks, method, guard), expect_free(value())))
    }

    #[track_caller]
    fn taken(hooks: &'a LockHooks, method: &'static str, guard: LockResult<G>) -> Self {
        record(hooks, Action::Acquire(method));
        Self::new(hooks, Some(guard.unwrap_or_else(PoisonError::into_inner)))
    }

    fn new(hooks: &'a LockHooks, guard: Option<G>) -> Self {
        Self {
            hooks,
            guard,
            unlocks_while_unwinding: true,
        }
    }

    fn of_rw_lock(mut self) -> Self {
        self.unlocks_while_unwinding = engine::CAN_UNLOCK_RW_WHILE_UNWINDING;
        self
    }

    /// Lends the guard to `wait`, which unlocks, waits at `condition` and locks again.
    #[track_caller]
    fn wait(mut self, condition: &LockHooks, wait: impl FnOnce(G) -> LockResult<G>) -> Self {
        condition.before_use();
        self.hooks.before_unlock();
        let guard = self
            .guard
            .take()
            .expect("a thread that unwinds cannot wait");
        record(self.hooks, Action::Release);
        record(condition, Action::Read("wait"));
        record(condition, Action::Await("wait"));
        Self::taken(self.hooks, "lock", wait(guard))
    }
}

impl<G> Drop for RawGuard<'_, G> {
    fn drop(&mut self) {
        if panicking() && !self.unlocks_while_unwinding {
            mem::forget(self.guard.take());
        } else if !panicking() && self.guard.is_some() {
            self.hooks.before_unlock();
            self.guard = None;
            engine::record(ptr::from_ref(self.hooks).addr(), None, Action::Release);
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

/// Unwraps an attempt on `std`'s lock by a holder of the raw one. To wait would stop every checked thread.
fn expect_free<G>(attempt: TryLockResult<G>) -> LockResult<G> {
    if_free(attempt).expect("a lock that was taken during a panic is still held")
}

/// Wraps the guard in `result`, poisoned or not.
fn map<A, B>(result: LockResult<A>, wrap: impl FnOnce(A) -> B) -> LockResult<B> {
    match result {
        Ok(guard) => Ok(wrap(guard)),
        Err(poison) => Err(PoisonError::new(wrap(poison.into_inner()))),
    }
}
