//! What a run found.

use std::fmt;
use std::time::Duration;

use super::replay::Replay;
use super::runner::Fault;
use super::{Scenario, Testable};
use crate::check::Verdict;
use crate::check::describe::{self, clip, count};
use crate::history::History;
use crate::report::Report;

/// A report lists the scenario only up to this many operations, and this many calls in progress.
const LISTED_OPERATIONS: usize = 40;
const LISTED_CALLS: usize = 12;
const CAUSE_WIDTH: usize = 500;

/// How much a run did, and its failure if it had one. `Display` gives the report.
#[derive(Debug)]
#[must_use = "an outcome may be a failure; call `assert_holds`"]
pub struct Outcome<M: Testable> {
    pub(super) place: &'static str,
    pub(super) tally: Tally,
    pub(super) elapsed: Duration,
    /// None, the first, or the first and a shrunk one.
    pub(super) failures: Vec<Failure<M>>,
}

/// One execution that failed. `Display` shows what went wrong.
#[derive(Debug)]
pub struct Failure<M: Testable> {
    fault: Fault<M>,
    scenario: Scenario<M::Op>,
    pub(super) replay: Replay,
}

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
    /// A budget ran out before there was an answer.
    Unknown,
    /// Under shuttle, a call was blocked by a frozen thread or took more steps than it claims.
    Progress,
    /// Under shuttle, the markers do not explain a history that meets the condition.
    Marker,
}

impl FailureKind {
    /// Whether such a fault stops its execution, whose history is then left unchecked.
    pub(super) fn ends_execution(self) -> bool {
        matches!(self, Self::Hang | Self::Panic | Self::Progress)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Tally {
    pub(super) rounds: u64,
    pub(super) executions: u64,
    pub(super) operations: u64,
    pub(super) overlapping: u64,
    /// Speculative rounds that were given up; their operations are not counted.
    pub(super) undecided: u64,
    pub(super) check_time: Duration,
    /// Whether the inspector has ended the run.
    pub(super) interrupted: bool,
    /// Whether a model checker left the last round's search unfinished.
    pub(super) is_cut_short: bool,
}

impl Tally {
    /// Counts a recorded history: it is in call order, and no two stamps are equal.
    pub(super) fn count<Op, Ret>(&mut self, history: &History<Op, Ret>) {
        let operations = history.operations();
        self.executions += 1;
        self.operations += operations.len() as u64;
        let mut busy_until = 0;
        for (index, operation) in operations.iter().enumerate() {
            let end = operation.returned().unwrap_or(u64::MAX);
            let meets_next = operations
                .get(index + 1)
                .is_some_and(|next| next.called() < end);
            self.overlapping += u64::from(meets_next || operation.called() < busy_until);
            busy_until = busy_until.max(end);
        }
    }
}

impl<M: Testable> Outcome<M> {
    /// Whether the run ended without a failure.
    pub fn holds(&self) -> bool {
        self.failures.is_empty()
    }

    /// Ends a test: prints the one-line summary if the run [`holds`](Self::holds).
    ///
    /// # Panics
    ///
    /// With the report, after any failure.
    #[track_caller]
    pub fn assert_holds(&self) {
        assert!(self.holds(), "{self}");
        println!("{self}");
    }

    /// The smallest failure found.
    pub fn failure(&self) -> Option<&Failure<M>> {
        self.failures.last()
    }

    /// The failure as it first occurred, before shrinking.
    pub fn first_failure(&self) -> Option<&Failure<M>> {
        self.failures.first()
    }

    /// How many rounds ran. This and the other figures leave shrinking out.
    pub fn rounds(&self) -> u64 {
        self.tally.rounds
    }

    /// How many times a scenario was executed. Each execution gives one history.
    pub fn executions(&self) -> u64 {
        self.tally.executions
    }

    /// How many operations those histories hold.
    pub fn operations(&self) -> u64 {
        self.tally.operations
    }

    /// How many of the operations overlapped one of another thread.
    pub fn overlapping(&self) -> u64 {
        self.tally.overlapping
    }

    /// The time spent in the checker.
    pub fn check_time(&self) -> Duration {
        self.tally.check_time
    }

    fn write_summary(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Tally {
            executions,
            operations,
            overlapping,
            undecided,
            ..
        } = self.tally;
        write!(
            f,
            "{} in {} {} in {:.1?}; ",
            count(operations as usize, "operation"),
            count(executions as usize, "execution"),
            self.place,
            self.elapsed,
        )?;
        if overlapping == 0 {
            write!(f, "nothing overlapped, so concurrency was not tested")?;
        } else {
            let share = 100.0 * overlapping as f64 / operations as f64;
            write!(f, "{overlapping} overlapped ({share:.1}%)")?;
        }
        if undecided > 0 {
            let rounds = count(undecided as usize, "long round");
            write!(
                f,
                "; not counted: {rounds} that the checker could not decide quickly"
            )?;
        }
        if self.tally.is_cut_short {
            write!(
                f,
                "; the last of {} rounds was cut short",
                self.tally.rounds
            )?;
        }
        Ok(())
    }
}

impl<M: Testable> fmt::Display for Outcome<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Some(first), Some(failure)) = (self.first_failure(), self.failure()) else {
            write!(f, "holds: ")?;
            return self.write_summary(f);
        };
        let (size, first_size) = (failure.scenario.len(), first.scenario.len());
        write!(
            f,
            "{failure}\n\nThe scenario has {}",
            count(size, "operation")
        )?;
        if size < first_size {
            write!(f, ", shrunk from {first_size}")?;
        }
        if size <= LISTED_OPERATIONS {
            write!(f, ":\n{}", failure.scenario)?;
        } else {
            writeln!(f, ".")?;
        }
        write!(
            f,
            "To run it again, add .replay({:?})\nFound after ",
            failure.replay()
        )?;
        self.write_summary(f)
    }
}

impl<M: Testable> Failure<M> {
    pub(super) fn new(mut fault: Fault<M>, scenario: Scenario<M::Op>, replay: Replay) -> Self {
        let replay = Replay {
            schedule: fault.schedule.take(),
            ..replay
        };
        Self {
            fault,
            scenario,
            replay,
        }
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> FailureKind {
        self.fault.kind
    }

    /// What the threads were to do.
    pub fn scenario(&self) -> &Scenario<M::Op> {
        &self.scenario
    }

    /// What they did. After a hang or a panic, the calls in progress are pending.
    pub fn history(&self) -> &History<M::Op, M::Ret> {
        &self.fault.history
    }

    /// The checker's verdict on that history, if it was the checker that objected.
    pub fn verdict(&self) -> Option<&Verdict> {
        self.fault.verdict.as_ref()
    }

    /// The code to give [`Harness::replay`](super::Harness::replay).
    pub fn replay(&self) -> String {
        self.replay.to_string()
    }
}

impl<M: Testable> fmt::Display for Failure<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(verdict) = self.verdict() {
            return Report::new(self.history(), verdict).fmt(f);
        }
        let cause: Vec<String> = self
            .fault
            .cause
            .lines()
            .map(|line| clip(line, CAUSE_WIDTH))
            .collect();
        write!(f, "{}", cause.join("\n"))?;
        if !self.kind().ends_execution() {
            return Ok(());
        }
        let operations = self.history().operations().iter();
        let mut pending: Vec<_> = operations
            .filter(|each| each.returned().is_none())
            .collect();
        if pending.is_empty() {
            return write!(f, "\nNo call was in progress.");
        }
        pending.sort_by_key(|operation| operation.thread());
        write!(f, "\nCalls in progress:")?;
        for operation in pending.iter().take(LISTED_CALLS) {
            write!(
                f,
                "\n  thread {}: {}",
                operation.thread(),
                describe::value(operation.op())
            )?;
        }
        if pending.len() > LISTED_CALLS {
            write!(f, "\n  and {} more", pending.len() - LISTED_CALLS)?;
        }
        Ok(())
    }
}
