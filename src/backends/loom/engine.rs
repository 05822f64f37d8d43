//! Adapts loom to the names that [`shared`](super::shared) is written on.

use std::hash::{BuildHasher, RandomState};
use std::sync::atomic::Ordering::{self, Relaxed};
use std::thread::panicking;

use loom::sync::atomic::{AtomicBool, AtomicU64};
pub(super) use loom::sync::{
    Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard,
};
#[cfg(test)]
pub(super) use loom::thread::spawn;
pub(super) use loom::thread::yield_now;
pub(super) use loom::{lazy_static, thread_local};

pub(super) use super::loads::thread_number;
pub(super) use super::memory::Memory;
pub(super) use super::races::CellChecker;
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

/// Loads may be stale here, so the order of markers means nothing, and they only go into traces.
pub(super) fn mark(mark: Mark) {
    record(0, None, Action::Mark(mark));
}

pub(super) fn request(_line: impl ToString) {}

pub(super) fn fulfil(_line: impl ToString) {}

pub(super) fn fence(order: Ordering) {
    if !panicking() {
        loom::sync::atomic::fence(order);
    }
}

/// Lets the holder of a lock run while this thread unwinds. The holder will seem to be unwinding too, and
/// so will poison loom's lock.
pub(super) fn yield_while_unwinding() -> bool {
    loom::thread::yield_now();
    true
}

/// Loom cannot be asked whether it is running. If it is not, a step panics.
pub(super) fn may_be_running() -> bool {
    true
}

/// Lets an attempt on a lock fall inside a critical section.
///
/// Loom has no step at an unlock, and it blocks a thread whose next step is on a lock that has been
/// taken, even if that step is only an attempt. So an unlock first reads this flag, and an attempt
/// first makes a compare-and-swap on it that always fails. The two conflict, and neither orders memory.
pub(super) struct LockHooks(Option<AtomicBool>);

impl LockHooks {
    pub(super) fn new() -> Self {
        Self(Some(AtomicBool::new(false)))
    }

    /// For a lock on which nobody calls `try_lock`, or a condition variable.
    pub(super) fn never_tried() -> Self {
        Self(None)
    }

    pub(super) fn before_use(&self) {}

    pub(super) fn before_unlock(&self) {
        if let Some(flag) = &self.0 {
            flag.load(Relaxed);
        }
    }

    pub(super) fn try_lock<R>(&self, attempt: impl FnOnce() -> R) -> R {
        let flag = self
            .0
            .as_ref()
            .expect("this lock was made never to be tried");
        let _ = flag.compare_exchange(true, true, Relaxed, Relaxed);
        // Whatever loom would run before the attempt, it then runs before the compare-and-swap.
        loom::stop_exploring();
        let result = attempt();
        loom::explore();
        result
    }
}

/// Identifies an execution by a random number, and an atomic that holds it. In another execution, the
/// atomic's index leads to some other object.
pub(super) struct Execution {
    token: u64,
    holder: AtomicU64,
}

impl Execution {
    pub(super) fn current() -> Self {
        let token = RandomState::new().hash_one(());
        let holder = AtomicU64::new(token);
        Self { token, holder }
    }

    /// Why an object was used in the wrong place.
    pub(super) fn likely_cause() -> &'static str {
        "do not keep one in a static"
    }

    /// Neither switches threads nor orders them.
    pub(super) fn is_current(&self) -> bool {
        // SAFETY: loom's atomics are plain bookkeeping, and it panics on a race with this load.
        unsafe { self.holder.unsync_load() == self.token }
    }
}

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

/// Does nothing, because the limit on preemptions bounds the retries.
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
