//! What the traced types need from shuttle.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{self, Relaxed};
use std::sync::{self as plain, PoisonError};
use std::thread::panicking;
use std::time::Duration;

use shuttle::current::try_get_current_task;
pub(super) use shuttle::sync::{
    Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
};

use super::access::{Change, Touch, describe_race};
use super::execution::Execution;
use super::home::real_thread;
use crate::backends::steps::{self, Action, Line, Mark};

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

/// It leaves out the value, whose conversion is not `const`.
macro_rules! memory {
    ($bits:expr, $type:ty) => {
        Memory {}
    };
}
pub(super) use memory;

pub(super) fn thread_number() -> u64 {
    try_get_current_task().map_or(u64::MAX, |task| usize::from(task) as u64)
}

pub(crate) fn record(object: usize, line: Option<Line>, action: Action) {
    steps::record(&thread_number, object, line, action);
}

pub(super) fn mark(mark: Mark) {
    record(0, None, Action::Mark(mark));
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

/// There is no need: a thread that unwinds can wait at shuttle's locks.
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
pub(super) struct Door(AtomicU64);

impl Door {
    const UNUSED: u64 = u64::MAX;

    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(Self::UNUSED))
    }

    pub(super) const fn none() -> Self {
        Self::new()
    }

    pub(super) fn enter(&self) {
        let me = real_thread();
        // ORDERING: Relaxed suffices, because only one thread ever gets past.
        let owner = self.0.compare_exchange(Self::UNUSED, me, Relaxed, Relaxed);
        assert!(
            owner.is_ok() || owner == Err(me),
            "a lock was used outside the execution that made it; {}",
            Execution::likely_cause()
        );
    }

    pub(super) fn leave(&self) {}

    pub(super) fn knock<R>(&self, attempt: impl FnOnce() -> R) -> R {
        self.enter();
        attempt()
    }
}

/// The accesses to a cell that are in progress or come next. Two at once that conflict are a race.
pub(super) struct Races(plain::Mutex<Vec<Touch>>, Line);

pub(super) struct Touching<'a>(&'a Races, Touch);

impl Races {
    pub(super) const fn new(line: Line) -> Self {
        Self(plain::Mutex::new(Vec::new()), line)
    }

    fn touches(&self) -> plain::MutexGuard<'_, Vec<Touch>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Fails with the access with which `touch` races.
    pub(super) fn begin(&self, touch: Touch, object: usize) -> Result<Touching<'_>, Vec<Touch>> {
        let is_rival =
            |other: &Touch| other.thread != touch.thread && (other.writes() || touch.writes());
        let rival = self.touches().iter().copied().find(is_rival);
        if let Some(rival) = rival {
            steps::record(&|| rival.thread, object, Some(rival.line), rival.action());
            return Err(vec![rival]);
        }
        self.touches().push(touch);
        let touching = Touching(self, touch);
        switch();
        Ok(touching)
    }
}

impl Drop for Touching<'_> {
    fn drop(&mut self) {
        let mut touches = self.0.touches();
        if let Some(mine) = touches.iter().position(|touch| *touch == self.1) {
            touches.remove(mine);
        }
    }
}

/// Dropping a cell writes it.
impl Drop for Races {
    fn drop(&mut self) {
        let Some(rival) = self.touches().first().copied().filter(|_| !panicking()) else {
            return;
        };
        let touch = Touch {
            thread: thread_number(),
            line: self.1,
            method: "drop",
        };
        panic!("{}", describe_race(touch, &[rival]));
    }
}
