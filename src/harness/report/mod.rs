//! Step 4: report what a run found, with its failure shrunk and traced.

mod shrink;
mod trace;

use std::fmt;
use std::io::{self, Write};
use std::thread;
use std::time::Duration;

use crate::check::Verdict;
use crate::check::describe::{self, clip, count};
use crate::harness::Testable;
use crate::harness::judge::{FailureKind, Fault, Tally};
use crate::harness::scenario::{Replay, Scenario};
use crate::history::History;
#[cfg(feature = "formats")]
use crate::report::HtmlPage;
use crate::report::Report;
pub(super) use shrink::shrink;
pub use trace::{StepKind, Trace, TraceStep};

/// A report lists the scenario only up to this many operations.
const LISTED_OPERATIONS: usize = 40;

/// How much a run did, and its failure if it had one. `Display` gives the report.
#[derive(Debug)]
#[must_use = "an outcome may be a failure; call `assert_holds`"]
pub struct Outcome<M: Testable> {
    pub(crate) place: &'static str,
    pub(crate) tally: Tally,
    pub(crate) elapsed: Duration,
    /// None, the first, or the first and a shrunk one.
    pub(crate) failures: Vec<Failure<M>>,
}

impl<M: Testable> Outcome<M> {
    /// Whether the run ended without a failure.
    pub fn holds(&self) -> bool {
        self.failures.is_empty()
    }

    /// Ends a test: prints the one-line summary if the run [`holds`](Self::holds). If no two calls on real threads
    /// ever overlapped, it also writes a warning that the test runner does not capture.
    ///
    /// # Panics
    ///
    /// With the report, after any failure.
    #[track_caller]
    pub fn assert_holds(&self) {
        assert!(self.holds(), "{self}");
        println!("{self}");
        if self.tally.could_overlap && self.tally.overlapping == 0 && self.tally.stopped == 0 {
            let thread = thread::current();
            let test = thread.name().unwrap_or("a test");
            // The test runner captures `eprintln!`, but not the stream itself.
            let warning = format!(
                "warning: linpoint: in `{test}`, no two calls overlapped, so concurrency was not tested\n"
            );
            let _ = io::stderr().write_all(warning.as_bytes());
        }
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
            if share < 1.0 && self.holds() {
                write!(f, ", under 1%, so this tested little concurrency")?;
            }
        }
        if undecided > 0 {
            let rounds = count(undecided as usize, "long round");
            write!(
                f,
                "; not counted: {rounds} that the checker could not decide quickly"
            )?;
        }
        if self.tally.stopped > 0 {
            let rounds = count(self.tally.stopped as usize, "round");
            write!(
                f,
                "; {rounds} stopped at calls that must wait (see `Harness::release`)"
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
        if failure.kind() == FailureKind::Unobserved {
            write!(f, "{failure}\nThat was in ")?;
            return self.write_summary(f);
        }
        let (size, first_size) = (failure.scenario().len(), first.scenario().len());
        write!(
            f,
            "{failure}\n\nThe scenario has {}",
            count(size, "operation")
        )?;
        if size < first_size {
            write!(f, ", shrunk from {first_size}")?;
        }
        if size <= LISTED_OPERATIONS {
            write!(f, ":\n{}", failure.scenario())?;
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

/// A scenario of up to this many operations is shown whole.
const SMALL: usize = 12;
const LISTED_CALLS: usize = 12;
const CAUSE_WIDTH: usize = 500;

/// One execution that failed. `Display` shows what went wrong.
#[derive(Debug)]
pub struct Failure<M: Testable> {
    fault: Fault<M>,
    scenario: Scenario<M::Op>,
    pub(crate) replay: Replay,
    trace: Option<Trace>,
}

impl<M: Testable> Failure<M> {
    pub(crate) fn new(mut fault: Fault<M>, scenario: Scenario<M::Op>, replay: Replay) -> Self {
        let replay = Replay {
            schedule: fault.schedule.clone(),
            ..replay
        };
        let events = std::mem::take(&mut fault.events);
        Self {
            trace: Trace::new(&events, &fault.history, fault.kind),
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

    /// The steps that led to it, if it happened under a model checker and the subject is built
    /// from that checker's `sync` types in this crate.
    pub fn trace(&self) -> Option<&Trace> {
        self.trace.as_ref()
    }

    /// The code to give [`Harness::replay`](crate::harness::Harness::replay).
    pub fn replay(&self) -> String {
        self.replay.to_string()
    }
}

impl<M: Testable> fmt::Display for Failure<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        WithoutTrace(self).fmt(f)?;
        (self.trace.iter()).try_for_each(|trace| write!(f, "\n\nStep by step:\n{trace}"))?;
        (self.fault.note.iter()).try_for_each(|note| write!(f, "\n\n{note}"))
    }
}

/// What went wrong, without the trace.
struct WithoutTrace<'a, M: Testable>(pub(super) &'a Failure<M>);

impl<M: Testable> fmt::Display for WithoutTrace<'_, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(failure) = self;
        if let Some(verdict) = failure.verdict() {
            return Report::new(failure.history(), verdict)
                .whole_up_to(SMALL)
                .fmt(f);
        }
        let cause: Vec<String> = failure
            .fault
            .cause
            .lines()
            .map(|line| clip(line, CAUSE_WIDTH))
            .collect();
        write!(f, "{}", cause.join("\n"))?;
        if !failure.kind().ends_execution() {
            return Ok(());
        }
        let operations = failure.history().operations().iter();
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

#[cfg(feature = "formats")]
impl HtmlPage {
    /// Adds a harness's failure of any kind: its history, and under that its trace if it has one.
    pub fn add_failure<M: Testable>(&mut self, title: &str, failure: &Failure<M>) {
        let cause = (failure.verdict().is_none()).then(|| WithoutTrace(failure).to_string());
        // Without a verdict the cause takes its place, and no operation is blamed.
        let unchecked = Verdict::Holds(None);
        let report = Report::new(failure.history(), failure.verdict().unwrap_or(&unchecked));
        let trace = failure.trace().map(ToString::to_string).unwrap_or_default();
        self.add_with_trace(title, &report, cause.as_deref(), &trace);
    }
}
