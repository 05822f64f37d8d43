//! What can be wrong with an execution.

use std::any::Any;

use crate::backends::steps::Event;
use crate::check::Verdict;
use crate::harness::subject::{HistoryOf, Testable};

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
pub(crate) type Trouble = (FailureKind, String);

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
    pub(crate) fn new((kind, cause): Trouble, history: HistoryOf<M>) -> Box<Self> {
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
