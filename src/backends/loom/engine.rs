//! What the traced types need from loom.

use std::sync::atomic::Ordering::{self, Relaxed};
use std::thread::panicking;

use loom::sync::atomic::AtomicBool;
pub(super) use loom::sync::{
    Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
};

pub(super) use super::loads::thread_number;
pub(super) use super::memory::Memory;
pub(super) use super::races::Races;
pub(super) use super::thread;
use crate::backends::steps::{self, Action, Line, Mark};

/// After a deadlock, loom panics when a reader or a writer unlocks.
pub(super) const CAN_UNLOCK_RW_WHILE_UNWINDING: bool = false;

/// Loom registers an object as it is made, so its constructor cannot be `const`.
macro_rules! constant {
    ($function:item) => {
        $function
    };
}
pub(super) use constant;

macro_rules! memory {
    ($bits:expr, $type:ty) => {
        crate::loom::memory::State::new($bits)
    };
}
pub(super) use memory;

pub(crate) fn record(object: usize, line: Option<Line>, action: Action) {
    steps::record(&thread_number, object, line, action);
}

pub(super) fn mark(mark: Mark) {
    record(0, None, Action::Mark(mark));
}

pub(super) fn fence(order: Ordering) {
    if !panicking() {
        loom::sync::atomic::fence(order);
    }
}

/// Lets a lock's holder go on. It too will seem to unwind, and so poison loom's lock.
pub(super) fn yield_while_unwinding() -> bool {
    loom::thread::yield_now();
    true
}

/// Loom does not say; outside it, a step panics.
pub(super) fn may_be_running() -> bool {
    true
}

/// Lets an attempt on a lock fall inside a critical section.
///
/// Loom has no step at an unlock, and it blocks a thread whose next step is on a lock that has been
/// taken, even if that step is only an attempt. So an unlock first reads the door, and an attempt
/// first tries in vain to write it. The two conflict, and neither orders memory.
pub(super) struct Door(Option<AtomicBool>);

impl Door {
    pub(super) fn new() -> Self {
        Self(Some(AtomicBool::new(false)))
    }

    /// For an object that nobody attempts.
    pub(super) fn none() -> Self {
        Self(None)
    }

    pub(super) fn enter(&self) {}

    pub(super) fn leave(&self) {
        if let Some(door) = &self.0 {
            door.load(Relaxed);
        }
    }

    pub(super) fn knock<R>(&self, attempt: impl FnOnce() -> R) -> R {
        let door = self
            .0
            .as_ref()
            .expect("this lock was made never to be tried");
        let _ = door.compare_exchange(true, true, Relaxed, Relaxed);
        // Whatever loom would run before the attempt, it then runs before the knock.
        loom::stop_exploring();
        let result = attempt();
        loom::explore();
        result
    }
}
