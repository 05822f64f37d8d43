//! Adapts shuttle to the names that [`shared`](super::shared) is written on.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{self, Relaxed};
use std::sync::{self as plain, PoisonError};
use std::thread::panicking;
use std::time::Duration;

use shuttle::current::try_get_current_task;
pub(super) use shuttle::sync::{
    Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
};
pub(super) use shuttle::thread::yield_now;
pub(super) use shuttle::{lazy_static, thread_local};

pub(super) use super::marker::{fulfil, mark, request};
pub(super) use super::shared::access::Allocation;
use super::shared::access::{CellAccess, Change, describe_race, real_thread};
pub(super) use super::thread_number;
use crate::backends::steps::{self, Action, Line};

pub(super) mod thread {
    pub use shuttle::{thread::*, thread_local};
}

pub(super) const CAN_UNLOCK_RW_WHILE_UNWINDING: bool = true;

macro_rules! constant {
    ($(#[$attribute:meta])* $visibility:vis fn $($rest:tt)*) => {
        $(#[$attribute])* $visibility const fn $($rest)*
    };
}
pub(super) use constant;

/// Makes the `Memory` of an atomic. It leaves out the value, whose conversion is not `const`.
macro_rules! memory {
    ($bits:expr, $type:ty) => {
        Memory {}
    };
}
pub(super) use memory;

pub(crate) fn record(object: usize, line: Option<Line>, action: Action) {
    steps::record(&thread_number, object, line, action);
}

/// Lets another thread run here, unless this one is unwinding.
pub(crate) fn switch() {
    if !panicking() {
        shuttle::thread::sleep(Duration::ZERO);
    }
}

pub(super) fn fence(order: Ordering) {
    std::sync::atomic::fence(order);
}

/// Does not yield, because a thread that unwinds can wait at shuttle's locks.
pub(super) fn yield_while_unwinding() -> bool {
    false
}

pub(super) fn may_be_running() -> bool {
    try_get_current_task().is_some()
}

/// Shuttle only chooses who runs before an access. `None` leaves the access itself to the caller.
pub(super) struct Memory;

impl Memory {
    pub(super) fn own(&mut self, held: u64) -> u64 {
        held
    }

    pub(super) fn newest(&self, held: u64) -> u64 {
        held
    }

    pub(super) fn load(&self, _: u64, _: Ordering) -> Option<u64> {
        switch();
        None
    }

    pub(super) fn store(&self, _: u64, _: u64, _: Ordering) {
        switch();
    }

    pub(super) fn exchange(
        &self,
        _: u64,
        _: [u64; 2],
        _: [Ordering; 2],
        _: bool,
    ) -> Option<Result<u64, u64>> {
        switch();
        None
    }

    pub(super) fn update(
        &self,
        _: u64,
        _: Change,
        _: &dyn Fn(u64) -> u64,
        _: Ordering,
    ) -> Option<u64> {
        switch();
        None
    }
}

/// Keeps one of shuttle's locks, which are not thread-safe, to the first real thread that uses it.
pub(super) struct LockHooks(AtomicU64);

impl LockHooks {
    const UNUSED: u64 = u64::MAX;

    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(Self::UNUSED))
    }

    pub(super) const fn never_tried() -> Self {
        Self::new()
    }

    pub(super) fn before_use(&self) {
        let me = real_thread();
        // ORDERING: Relaxed suffices, because only one thread ever gets past.
        let owner = self.0.compare_exchange(Self::UNUSED, me, Relaxed, Relaxed);
        assert!(
            owner.is_ok() || owner == Err(me),
            "a lock was used outside the execution that made it; {}",
            Execution::likely_cause()
        );
    }

    pub(super) fn before_unlock(&self) {}

    pub(super) fn try_lock<R>(&self, attempt: impl FnOnce() -> R) -> R {
        self.before_use();
        attempt()
    }
}

/// The accesses to a cell that are in progress or come next. Two at once that conflict are a race.
pub(super) struct CellChecker(plain::Mutex<Vec<CellAccess>>, Line);

pub(super) struct AccessGuard<'a>(&'a CellChecker, CellAccess);

impl CellChecker {
    pub(super) const fn new(line: Line) -> Self {
        Self(plain::Mutex::new(Vec::new()), line)
    }

    fn accesses(&self) -> plain::MutexGuard<'_, Vec<CellAccess>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails with the access with which `access` races.
    pub(super) fn begin(
        &self,
        access: CellAccess,
        object: usize,
    ) -> Result<AccessGuard<'_>, Vec<CellAccess>> {
        let is_conflict = |other: &CellAccess| {
            other.thread != access.thread && (other.writes() || access.writes())
        };
        let conflict = self.accesses().iter().copied().find(is_conflict);
        if let Some(conflict) = conflict {
            steps::record(
                &|| conflict.thread,
                object,
                Some(conflict.line),
                conflict.action(),
            );
            return Err(vec![conflict]);
        }
        self.accesses().push(access);
        let guard = AccessGuard(self, access);
        switch();
        Ok(guard)
    }
}

impl Drop for AccessGuard<'_> {
    fn drop(&mut self) {
        let mut accesses = self.0.accesses();
        if let Some(mine) = accesses.iter().position(|access| *access == self.1) {
            accesses.remove(mine);
        }
    }
}

/// Dropping a cell writes it.
impl Drop for CellChecker {
    fn drop(&mut self) {
        let Some(conflict) = self.accesses().first().copied().filter(|_| !panicking()) else {
            return;
        };
        let access = CellAccess {
            thread: thread_number(),
            line: self.1,
            method: "drop",
        };
        panic!("{}", describe_race(access, &[conflict]));
    }
}

/// Shuttle's executions need not be told apart. Atomics hold their own values, so a later execution
/// cannot misread them.
pub(super) struct Execution;

impl Execution {
    pub(super) fn current() -> Self {
        Self
    }

    /// Why an object was used in the wrong place. The harness knows the first wording: it is shuttle's.
    pub(super) fn likely_cause() -> &'static str {
        match try_get_current_task() {
            None => "this thread is outside of a Shuttle test",
            Some(_) => "do not keep one in a static",
        }
    }

    pub(super) fn is_current(&self) -> bool {
        true
    }
}

/// Shuttle is sequentially consistent and does not look for data races.
pub(super) struct RaceDetector;

impl RaceDetector {
    pub(super) fn new() -> Self {
        Self
    }

    pub(super) fn read(&self) {}

    pub(super) fn write(&self) {}
}

/// The threads run in the order in which their steps take effect.
pub(super) const REPLAYS: bool = false;

/// The thread's place in the order of spawning.
pub(super) fn thread_index() -> usize {
    shuttle::current::me().into()
}

/// Does nothing, because the schedule bounds the retries.
#[cfg(feature = "classics")]
pub(super) fn limit_retries(_retries: usize) {}

/// Only `exact` leaves executions out.
pub(super) fn leave_out() {}
