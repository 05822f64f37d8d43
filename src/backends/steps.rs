//! Records the steps inside calls, under a model checker.
//!
//! A model checker runs all the threads of an execution on one real thread, and switches only before an
//! access. So events that are added straight after their accesses are in the order of those.

use std::cell::{Cell, RefCell};
use std::panic::Location;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::panicking;

/// Only a loop in which the model checker sees no step gets this far.
const MAX_EVENTS: usize = 1 << 18;

pub(crate) type Line = &'static Location<'static>;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Event {
    /// The model checker's own number for the thread.
    pub(crate) thread: u64,
    /// The address of the atomic, lock or cell; 0 if there is none.
    pub(crate) object: usize,
    pub(crate) line: Option<Line>,
    pub(crate) action: Action,
    /// Where the object was made, if it is an atomic.
    pub(crate) origin: Option<Line>,
}

/// A `&str` is the name of the method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// The thread is this one of the scenario.
    Start(usize),
    Call,
    Return,
    Load {
        value: Value,
        newest: Value,
        order: Ordering,
    },
    Store(Value),
    Update {
        method: &'static str,
        operand: Value,
        old: Value,
    },
    Exchange {
        current: Value,
        new: Value,
        found: Value,
    },
    Fence(Ordering),
    Read(&'static str),
    Write(&'static str),
    /// It is about to block, perhaps.
    Await(&'static str),
    Acquire(&'static str),
    Refused(&'static str),
    Release,
    Mark(Mark),
}

/// What a marker says of the step before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mark {
    Point(&'static str),
    Open,
    Close(&'static str),
    /// The latest `Open` was a point.
    Confirm(&'static str),
    /// The latest point was none.
    Retract,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Value {
    Bool(bool),
    Signed(i64),
    Unsigned(u64),
    Pointer(usize),
}

impl Action {
    /// Whether it is a step at which another thread could have run.
    pub(crate) fn is_switch(self) -> bool {
        matches!(
            self,
            Self::Load { .. }
                | Self::Store(_)
                | Self::Update { .. }
                | Self::Exchange { .. }
                | Self::Acquire(_)
        )
    }
}

/// The events of the execution in progress. Another thread can read them, if that one hangs.
#[derive(Clone, Default)]
pub(crate) struct StepLog(Arc<(Mutex<Vec<Event>>, OnceLock<&'static str>)>);

thread_local! {
    static LOG: RefCell<Option<StepLog>> = const { RefCell::new(None) };
    static ORIGIN: Cell<Option<(usize, Line)>> = const { Cell::new(None) };
}

impl StepLog {
    /// Receives the events of this real thread while `action` runs.
    pub(crate) fn during<R>(&self, action: impl FnOnce() -> R) -> R {
        let outer = LOG.replace(Some(self.clone()));
        let result = action();
        LOG.set(outer);
        result
    }

    pub(crate) fn events(&self) -> MutexGuard<'_, Vec<Event>> {
        self.0.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// What was first given to [`doubt`], in any execution.
    pub(crate) fn doubt(&self) -> Option<&'static str> {
        self.0.1.get().copied()
    }
}

/// Notes that the subject does something that loom is known to get wrong.
#[cfg(feature = "loom")]
pub(crate) fn doubt(what: &'static str) {
    let _ = LOG.try_with(|log| log.borrow().as_ref().map(|log| log.0.1.set(what)));
}

/// Adds an event if a harness is listening. `thread` may call the model checker, which an unwinding
/// thread must not.
pub(crate) fn record(thread: &dyn Fn() -> u64, object: usize, line: Option<Line>, action: Action) {
    // A destructor may take steps after the log is gone.
    let _ = LOG.try_with(|log| {
        if let Some(log) = log.borrow().as_ref().filter(|_| !panicking()) {
            let thread = thread();
            let mut events = log.events();
            if events.len() < MAX_EVENTS {
                events.push(Event {
                    thread,
                    object,
                    line,
                    action,
                    origin: ORIGIN.take().filter(|it| it.0 == object).map(|it| it.1),
                });
            }
        }
    });
}

/// Says where `object` was made, for the event that is recorded next.
pub(crate) fn note_origin(object: usize, made: Line) {
    ORIGIN.set(Some((object, made)));
}
