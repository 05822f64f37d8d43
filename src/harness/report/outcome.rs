//! What a run found.

use std::fmt;
use std::io::{self, Write};
use std::thread;
use std::time::Duration;

use super::failure::Failure;
use crate::check::describe::count;
use crate::harness::judge::{FailureKind, Tally};
use crate::harness::subject::Testable;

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
