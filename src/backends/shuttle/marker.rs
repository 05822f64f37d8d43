//! Mark where your operations take effect, and have the harness check it.
//!
//! With [`Harness::markers`](crate::harness::Harness::markers) on, every call must pass exactly one
//! [`point`] or [`close_window`]. The calls are then replayed on the model in the order of their points,
//! and must give the results that they gave. On or off, a failure's trace shows the markers.
//!
//! ```
//! use linpoint::check::models::{Counter, CounterOp, Reply};
//! use linpoint::harness::Harness;
//! use linpoint::shuttle::marker;
//! use shuttle::sync::atomic::{AtomicI64, Ordering::SeqCst};
//!
//! let apply = |count: &AtomicI64, op: &CounterOp| {
//!     if *op == CounterOp::Read {
//!         let value = count.load(SeqCst);
//!         marker::point("read");
//!         Reply::Value(value)
//!     } else {
//!         count.fetch_add(1, SeqCst);
//!         marker::point("inc");
//!         Reply::Done
//!     }
//! };
//! Harness::new(Counter::new(), AtomicI64::default, apply)
//!     .operations(|draw| [CounterOp::Inc, CounterOp::Read][draw.choice(2) as usize])
//!     .markers(true)
//!     .rounds(10)
//!     .run_shuttle()
//!     .assert_holds();
//! ```

use std::cell::RefCell;
use std::collections::BTreeMap;

use shuttle::current::{TaskId, me};

use super::thread_number;
use crate::backends::steps::{self, Action};

/// Marks the access just before it as the instant at which the calling thread's operation takes
/// effect. Shuttle switches threads only before an access, so the two are atomic. `label` names the
/// marker in reports.
pub fn point(label: &'static str) {
    mark(steps::Mark::Point(label));
}

/// Opens a window, for an outcome that changes nothing and has no fixed point. The call may still end
/// at a [`point`].
pub fn open_window() {
    mark(steps::Mark::Open);
}

/// Closes the window. The model must give the call's result, and stay as it is, at some instant since
/// the call's latest [`open_window`]. `label` names the marker in reports.
pub fn close_window(label: &'static str) {
    mark(steps::Mark::Close(label));
}

/// Records a marker both for a trace and for the replay on the model.
pub(super) fn mark(mark: steps::Mark) {
    steps::record(&thread_number, 0, None, Action::Mark(mark));
    Log::with(|log| match mark {
        steps::Mark::Point(label) => log.add(Kind::Point, label),
        steps::Mark::Open => log.add(Kind::Open, ""),
        steps::Mark::Close(label) => log.add(Kind::Close, label),
        steps::Mark::Confirm(label) => log.confirm(label),
        steps::Mark::Retract => log.retract(),
    });
}

/// Puts the call at the back of `line`, until it takes effect.
pub(super) fn request(line: impl ToString) {
    Log::with(|log| {
        let call = log.in_progress.get(&me());
        log.requests
            .extend(call.map(|&call| (line.to_string(), call)));
    });
}

/// Gives the call's latest point to the oldest request in `line`. So a replay fails if another was served.
pub(super) fn fulfil(line: impl ToString) {
    Log::with(|log| {
        let line = line.to_string();
        let oldest = log.requests.iter().position(|request| request.0 == line);
        if let (Some(index), Some(oldest)) = (log.latest_effect(), oldest) {
            log.marks[index].call = log.requests.remove(oldest).1;
        }
    });
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    Point,
    Open,
    Close,
}

pub(crate) struct Mark {
    /// Calls are numbered in the order in which they began.
    pub(crate) call: usize,
    pub(crate) kind: Kind,
    pub(crate) label: &'static str,
}

/// The markers that one execution's calls have passed.
#[derive(Default)]
pub(crate) struct Log {
    marks: Vec<Mark>,
    calls: usize,
    /// The calls that wait, oldest first, each with its line.
    requests: Vec<(String, usize)>,
    in_progress: BTreeMap<TaskId, usize>,
}

std::thread_local! {
    /// Shuttle runs all the tasks of an execution on one thread.
    static LOG: RefCell<Option<Log>> = const { RefCell::new(None) };
}

impl Log {
    pub(crate) fn restart(is_on: bool) {
        LOG.set(is_on.then(Self::default));
    }

    pub(crate) fn begin_call() {
        Self::with(|log| {
            log.in_progress.insert(me(), log.calls);
            log.calls += 1;
        });
    }

    pub(crate) fn end_call() {
        Self::with(|log| {
            log.in_progress.remove(&me());
        });
    }

    pub(crate) fn take() -> Option<Self> {
        LOG.take()
    }

    pub(crate) fn marks(&self) -> &[Mark] {
        &self.marks
    }

    fn with(action: impl FnOnce(&mut Self)) {
        // A marker may run in a destructor, after this thread's log is gone.
        let _ = LOG.try_with(|log| log.borrow_mut().as_mut().map(action));
    }

    fn add(&mut self, kind: Kind, label: &'static str) {
        if let Some(&call) = self.in_progress.get(&me()) {
            self.marks.push(Mark { call, kind, label });
            self.requests.retain(|request| request.1 != call);
        }
    }

    /// Turns the call's latest [`open_window`] into its point, which was not known to be one at the time.
    fn confirm(&mut self, label: &'static str) {
        let call = self.in_progress.get(&me()).copied();
        if let Some(mark) = self.marks.iter_mut().rfind(|mark| Some(mark.call) == call) {
            (mark.kind, mark.label) = (Kind::Point, label);
        }
    }

    /// Takes back the call's latest point or window: that attempt failed, and the call goes on.
    fn retract(&mut self) {
        if let Some(index) = self.latest_effect() {
            self.marks.remove(index);
        }
    }

    /// The index of the current call's latest point or closed window.
    fn latest_effect(&self) -> Option<usize> {
        let call = *self.in_progress.get(&me())?;
        (self.marks.iter()).rposition(|mark| mark.call == call && mark.kind != Kind::Open)
    }
}
