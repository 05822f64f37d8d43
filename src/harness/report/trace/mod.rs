//! The interleaving behind a failure: events become steps, which are folded and laid out.

mod fold;
mod table;
mod translate;

use std::fmt;
use std::panic::Location;

use crate::backends::steps::Event;
use crate::harness::judge::FailureKind;
use crate::history::History;
use fold::Detail;

/// A trace is folded further while it has more rows than this.
const SHORT: usize = 26;
/// Of more rows than this, only the last are shown.
const MAX_ROWS: usize = 200;

/// Every step that the threads took in a failing execution, in order.
///
/// `Display` gives a column for each thread. A call that ran undisturbed is folded to one line and
/// the steps that conflict with another thread's call, and a spin to one turn and a count. Atomics,
/// locks and cells are named `a`, `b`, `c` and addresses `#1`, `#2`, `#3`, as they first appear. The
/// alternate form, `{:#}`, folds only spins.
#[derive(Clone, Debug)]
pub struct Trace {
    steps: Vec<TraceStep>,
    /// After a hang or a failure of progress: who holds what, and where each thread waits.
    standstill: Vec<String>,
    is_about_markers: bool,
}

impl Trace {
    /// `None` if no access was recorded.
    pub(crate) fn new<Op: fmt::Debug, Ret: fmt::Debug>(
        events: &[Event],
        history: &History<Op, Ret>,
        kind: FailureKind,
    ) -> Option<Self> {
        let steps = translate::steps(events, history, kind);
        let is_stuck = matches!(kind, FailureKind::Hang | FailureKind::Progress);
        (steps.iter().any(TraceStep::is_access)).then(|| Self {
            standstill: if is_stuck {
                table::describe_standstill(&steps)
            } else {
                Vec::new()
            },
            is_about_markers: kind == FailureKind::Marker,
            steps,
        })
    }

    /// The steps, none folded.
    pub fn steps(&self) -> &[TraceStep] {
        &self.steps
    }

    /// How often one thread's step follows another's.
    pub fn context_switches(&self) -> usize {
        let pairs = self.steps.windows(2);
        pairs
            .filter(|pair| pair[0].thread != pair[1].thread)
            .count()
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let folder = fold::Folder::new(&self.steps);
        let mut rows = folder.rows(Detail::All);
        if !f.alternate() {
            // With no interruption to look at, every step may matter.
            let wants_all = self.is_about_markers || !folder.has_interruption();
            let details = [
                Detail::All,
                Detail::Interrupted,
                Detail::Racing,
                Detail::Least,
            ];
            let short = (details[usize::from(!wants_all)..].iter())
                .map(|&detail| folder.rows(detail))
                .find(|rows| rows.len() + self.standstill.len() <= SHORT);
            rows = short.unwrap_or_else(|| folder.rows(Detail::Racing));
        }
        let earlier = if f.alternate() {
            0
        } else {
            rows.len().saturating_sub(MAX_ROWS)
        };
        table::write(f, &rows[earlier..], earlier)?;
        let origins = table::origins(&rows[earlier..]);
        (self.standstill.iter().chain(&origins)).try_for_each(|line| write!(f, "\n{line}"))
    }
}

/// One step of a [`Trace`](crate::harness::Trace).
#[derive(Clone, Debug)]
pub struct TraceStep {
    thread: usize,
    kind: StepKind,
    operation: Option<usize>,
    object: Option<String>,
    text: String,
    location: Option<&'static Location<'static>>,
    origin: Option<&'static Location<'static>>,
    /// Of a stale load, what it missed.
    staleness: Option<String>,
    marker: Option<String>,
    /// Whether the subject started the thread.
    is_spawned: bool,
}

/// What a [`TraceStep`] does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StepKind {
    /// A call begins.
    Call,
    /// It returns.
    Return,
    /// A load, a read of a cell, or an attempt that changed nothing.
    Read,
    /// A store, a read-modify-write, a write of a cell, or a notification.
    Write,
    /// A fence.
    Fence,
    /// A lock is taken.
    Lock,
    /// It is released.
    Unlock,
    /// The thread stopped here, at a lock or a condition variable.
    Wait,
}

impl TraceStep {
    /// The scenario's thread that took it. Threads that the subject started are numbered after those.
    pub fn thread(&self) -> usize {
        self.thread
    }

    /// What it does.
    pub fn kind(&self) -> StepKind {
        self.kind
    }

    /// The call that it belongs to, as an index into the failure's history.
    pub fn operation(&self) -> Option<usize> {
        self.operation
    }

    /// The short name of the atomic, lock or cell.
    pub fn object(&self) -> Option<&str> {
        self.object.as_deref()
    }

    /// The step in words, such as `pop()` or `compare_exchange(#2, #1) ok`.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// Where the access is written. A drop has no place.
    pub fn location(&self) -> Option<&'static Location<'static>> {
        self.location
    }

    /// Where its object was made, if that is an atomic.
    pub fn origin(&self) -> Option<&'static Location<'static>> {
        self.origin
    }

    /// Whether it is a load, under loom or `exact`, that did not return the newest value.
    pub fn is_stale(&self) -> bool {
        self.staleness.is_some()
    }

    /// What a marker says of it, such as `linearization point: push`.
    pub fn marker(&self) -> Option<&str> {
        self.marker.as_deref()
    }

    fn is_access(&self) -> bool {
        !matches!(self.kind, StepKind::Call | StepKind::Return)
    }

    fn writes(&self) -> bool {
        matches!(self.kind, StepKind::Write | StepKind::Lock | StepKind::Wait)
    }

    fn place(&self) -> Option<String> {
        self.location.map(place)
    }
}

/// `FILE:LINE`, with no `..` in the path.
fn place(location: &Location<'_>) -> String {
    let mut parts: Vec<&str> = Vec::new();
    for part in location.file().split('/') {
        match parts.last() {
            Some(&last) if part == ".." && last != ".." => _ = parts.pop(),
            _ => parts.push(part),
        }
    }
    format!("{}:{}", parts.join("/"), location.line())
}
