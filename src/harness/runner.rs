//! The seam between a test and whatever runs its threads.
//!
//! [`Harness::drive`] hands a [`Runner`] one [`Trial`] a round. For each execution the runner calls
//! [`Trial::start`], has every [`Actor`] perform its steps, drops the actors and passes the history
//! to [`Trial::judge`]. A trial is `Send + Sync + 'static`, and uses only `std`'s own primitives,
//! never across a call to the subject, so it can be used inside a model checker.

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rand::rngs::Xoshiro256PlusPlus;

use super::builder::{Handle, HistoryOf};
use super::outcome::Tally;
use super::workload::Shape;
use super::{FailureKind, Harness, Scenario, Testable};
use crate::check::{Checker, Verdict};
use crate::history::{Recorder, ThreadRecorder};

/// How long the checker may search a history that the test did not ask for by size.
const SPECULATIVE_CHECK: Duration = Duration::from_millis(250);

/// A way to run threads.
pub(super) trait Runner<M: Testable> {
    /// Completes "ran …", as in `on real threads`.
    const PLACE: &'static str;
    /// Whether one `run` tries all that it ever would, so that repeating a scenario is useless.
    const EXHAUSTIVE: bool;
    /// Whether it can afford scenarios of many thousands of operations.
    const LONG_ROUNDS: bool;

    /// The size of a short scenario, where the test has not fixed it.
    fn shape(&self, rng: &mut Xoshiro256PlusPlus) -> Shape;

    /// Executes the trial's scenario at least once, and stops at the first fault.
    fn run(&mut self, trial: &Arc<Trial<M>>) -> Result<(), Box<Fault<M>>>;
}

/// One scenario to execute.
pub(super) struct Trial<M: Testable> {
    pub(super) harness: Harness<M>,
    pub(super) scenario: Scenario<M::Op>,
    /// For the runner's own random choices. It differs from trial to trial.
    pub(super) seed: u64,
    /// When the time budget ends. `None` if the run is counted in rounds.
    pub(super) deadline: Option<Instant>,
    /// Whether a history that is hard to decide should be given up quickly.
    pub(super) speculative: bool,
    pub(super) tally: Mutex<Tally>,
}

/// One thread's handle on the subject, with its part of the recorder.
pub(super) struct Actor<M: Testable> {
    handle: Handle<M>,
    recorder: ThreadRecorder<M::Op, M::Ret>,
}

/// Why an execution failed.
#[derive(Clone, Debug)]
pub(super) struct Fault<M: Testable> {
    pub(super) kind: FailureKind,
    /// The report's first words, unless there is a verdict to show.
    pub(super) cause: String,
    pub(super) history: HistoryOf<M>,
    pub(super) verdict: Option<Verdict>,
    /// One line from which the runner can repeat this execution exactly. It comes back in
    /// `harness.replay`.
    pub(super) schedule: Option<String>,
}

impl<M: Testable> Trial<M> {
    /// Creates a subject, and an actor for each of the scenario's threads that records into
    /// `recorder`, which must be new. Dropping the actors drops the subject.
    pub(super) fn start(&self, recorder: &Recorder<M::Op, M::Ret>) -> Vec<Actor<M>> {
        let threads = self.scenario.threads();
        let handles = (self.harness.constructor)(threads);
        let given = handles.len();
        assert!(
            given == threads,
            "{threads} threads need {threads} handles, not {given}"
        );
        let actor = |handle| Actor {
            handle,
            recorder: recorder.thread(),
        };
        handles.into_iter().map(actor).collect()
    }

    /// Counts and checks the history of a finished execution.
    pub(super) fn judge(&self, history: HistoryOf<M>) -> Result<(), Box<Fault<M>>> {
        self.show(&history);
        let mut checker =
            Checker::new(self.harness.model.clone()).condition(self.harness.condition);
        if self.speculative {
            checker = checker.time_budget(SPECULATIVE_CHECK);
        }
        let started = Instant::now();
        let verdict = checker.check(&history);
        self.tally().check_time += started.elapsed();
        let is_unknown = matches!(verdict, Verdict::Unknown(_));
        if !(is_unknown && self.speculative) {
            self.tally().count(&history);
        }
        if verdict.holds() {
            return Ok(());
        }
        let kind = if is_unknown {
            FailureKind::Unknown
        } else {
            FailureKind::Violation
        };
        let mut fault = Fault::new(kind, String::new(), history);
        fault.verdict = Some(verdict);
        Err(fault)
    }

    pub(super) fn show(&self, history: &HistoryOf<M>) {
        let inspector = self.harness.inspector.as_ref();
        if inspector.is_some_and(|inspector| inspector(history).is_break()) {
            self.tally().interrupted = true;
        }
    }

    pub(super) fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<M: Testable> Actor<M> {
    /// Performs and records `op`. A model checker passes its own `clock`, a `fetch_add(1, AcqRel)`,
    /// and reads the result with `Recorder::history_before(u64::MAX)`.
    pub(super) fn perform(&mut self, op: &M::Op, clock: Option<&dyn Fn() -> u64>) {
        self.recorder.record_by(clock, op.clone(), &mut self.handle);
    }
}

impl<M: Testable> Fault<M> {
    /// A fault whose report gives `cause` and then the calls that are pending in `history`.
    pub(super) fn new(kind: FailureKind, cause: String, history: HistoryOf<M>) -> Box<Self> {
        Box::new(Self {
            kind,
            cause,
            history,
            verdict: None,
            schedule: None,
        })
    }
}

/// The text of a caught panic.
pub(super) fn panic_message(payload: &(dyn Any + Send)) -> &str {
    let owned = payload.downcast_ref::<String>().map(String::as_str);
    owned
        .or(payload.downcast_ref::<&str>().copied())
        .unwrap_or("(no message)")
}
