//! Step 3: judge an execution, by its history, its progress and its markers.

#[cfg(feature = "shuttle")]
pub(super) mod markers;
#[cfg(feature = "exact")]
pub(super) mod orders;
mod waiting;

use std::any::Any;
use std::time::{Duration, Instant};

use crate::backends::steps::Event;
use crate::check::{Checker, Verdict};
use crate::harness::{HistoryOf, Testable};
use crate::history::History;
pub(super) use waiting::must_wait;

/// The ways in which a run fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FailureKind {
    /// A history does not meet the condition.
    Violation,
    /// Threads are stuck, in a deadlock or a livelock.
    Hang,
    /// The subject panicked.
    Panic,
    /// There is no answer: a budget ran out, or under `exact` the test did not repeat itself.
    Unknown,
    /// Under shuttle, a call was blocked by a frozen thread or took more steps than it claims.
    Progress,
    /// Under shuttle, the markers do not explain a history that meets the condition.
    Marker,
    /// No call took a step that the model checker can see, so no interleaving was tested.
    Unobserved,
    /// A payload, or a traced `Box` or `Arc`, was still alive at the end of an execution.
    Leak,
}

impl FailureKind {
    /// Whether such a fault stops its execution, whose history is then left unchecked.
    pub(crate) fn ends_execution(self) -> bool {
        matches!(self, Self::Hang | Self::Panic | Self::Progress | Self::Leak)
    }
}

/// A kind of failure, and the first words of its report.
pub(crate) type Diagnosis = (FailureKind, String);

/// Why an execution failed.
#[derive(Clone, Debug)]
pub(crate) struct Fault<M: Testable> {
    pub(crate) kind: FailureKind,
    /// The report's first words, unless there is a verdict to show.
    pub(crate) cause: String,
    pub(crate) history: HistoryOf<M>,
    pub(crate) verdict: Option<Verdict>,
    /// One line from which the runner can repeat this execution exactly.
    pub(crate) schedule: Option<String>,
    /// Under shuttle, who ran in the parallel part, each time for how many steps.
    pub(crate) turns: Vec<(usize, u64)>,
    /// What the threads did inside their calls, if the subject is built from traced types.
    pub(crate) events: Vec<Event>,
    /// Whether it was found by waiting, or left real threads stuck.
    pub(crate) is_costly: bool,
    /// A paragraph for the end of the report.
    pub(crate) note: Option<String>,
}

impl<M: Testable> Fault<M> {
    /// A fault whose report gives the cause and then the calls that are pending in `history`.
    pub(crate) fn new((kind, cause): Diagnosis, history: HistoryOf<M>) -> Box<Self> {
        Box::new(Self {
            kind,
            cause,
            history,
            verdict: None,
            schedule: None,
            turns: Vec::new(),
            events: Vec::new(),
            is_costly: false,
            note: None,
        })
    }
}

/// The text of a caught panic, or plainer words if a model checker's types were used without it.
pub(crate) fn panic_message(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    let message = (owned.or(payload.downcast_ref::<&str>().copied())).unwrap_or("(no message)");
    if message.starts_with("cannot access Loom execution state") {
        "the subject uses loom's types outside loom; test it with `run_loom`, or build it from \
         `std::sync` for `run` and from `linpoint::shuttle::sync` for `run_shuttle`"
    } else if message.contains("outside of a Shuttle test") {
        "the subject uses shuttle's types outside shuttle; test it with `run_shuttle`, or build it \
         from `std::sync` for `run` and from `linpoint::loom::sync` for `run_loom`"
    } else {
        message
    }
}

/// What an operation promises about finishing; see [`Harness::progress`](crate::harness::Harness::progress).
#[cfg(feature = "shuttle")]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// It takes at most this many steps of its own, whatever the other threads do. A step is an
    /// access to an atomic or a lock. In [`crate::shuttle`]'s types, pinning is one too.
    WaitFree(u64),
    /// It finishes although another thread has stopped for good, and calls never keep undoing each
    /// other. Only a [chosen schedule](crate::harness::Harness::schedule) is likely to test the latter.
    LockFree,
    /// It may wait for another thread.
    Blocking,
    /// It finishes when it runs alone, wherever the other threads have stopped.
    ObstructionFree,
}

/// How long the checker may search a history that the test did not ask for by size.
const SPECULATIVE_CHECK: Duration = Duration::from_millis(250);

/// Checks `history`, and counts it if it is decided.
pub(crate) fn check<M: Testable>(
    mut checker: Checker<M>,
    history: HistoryOf<M>,
    is_speculative: bool,
    tally: &mut Tally,
) -> Result<(), Box<Fault<M>>> {
    if is_speculative {
        checker = checker.time_budget(SPECULATIVE_CHECK);
    }
    let started = Instant::now();
    let verdict = checker.check(&history);
    tally.check_time += started.elapsed();
    let kind = match verdict {
        Verdict::Unknown(_) => FailureKind::Unknown,
        _ => {
            tally.count(&history);
            FailureKind::Violation
        }
    };
    if verdict.holds() {
        return Ok(());
    }
    let mut fault = Fault::new((kind, String::new()), history);
    fault.verdict = Some(verdict);
    Err(fault)
}

/// How much a run has done.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) rounds: u64,
    pub(crate) executions: u64,
    pub(crate) operations: u64,
    pub(crate) overlapping: u64,
    /// Rounds that the checker gave up; their operations are not counted.
    pub(crate) undecided: u64,
    /// Rounds that ended early, because their calls waited as the model says and nothing released them.
    pub(crate) stopped: u64,
    /// Whether some scenario had two real threads with calls to make.
    pub(crate) could_overlap: bool,
    pub(crate) check_time: Duration,
    /// Whether the inspector has ended the run.
    pub(crate) interrupted: bool,
    /// Whether a model checker left the last round's search unfinished.
    pub(crate) is_cut_short: bool,
    /// Whether some call has taken a step that the model checker can see.
    pub(crate) has_seen_a_step: bool,
}

impl Tally {
    pub(crate) fn count<Op, Ret>(&mut self, history: &History<Op, Ret>) {
        self.executions += 1;
        self.operations += history.len() as u64;
        self.overlapping += overlapping(history);
    }
}

/// How many operations of a recorded history overlap another. Such a history is in call order, and
/// no two of its stamps are equal.
pub(crate) fn overlapping<Op, Ret>(history: &History<Op, Ret>) -> u64 {
    let operations = history.operations();
    let (mut overlapping, mut busy_until) = (0, 0);
    for (index, operation) in operations.iter().enumerate() {
        let end = operation.returned().unwrap_or(u64::MAX);
        let meets_next = operations
            .get(index + 1)
            .is_some_and(|next| next.called() < end);
        overlapping += u64::from(meets_next || operation.called() < busy_until);
        busy_until = busy_until.max(end);
    }
    overlapping
}
