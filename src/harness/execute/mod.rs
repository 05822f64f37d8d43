//! Step 2: execute a scenario, on real threads or under a model checker.
//!
//! Each way to do that is a [`Runner`], and a run gives its runner one [`Trial`] in each round. For each
//! execution the runner calls [`Trial::start`], has every [`Actor`] perform its steps, drops the actors
//! and passes the history to [`Trial::judge`]. A trial uses only `std`'s own primitives, and never across
//! a call to the subject, so it can be used inside a model checker.
//!
//! The model checkers share `stages`, which is one execution, and `supervisor`, which watches all the
//! executions of a trial.

mod crash;
#[cfg(feature = "exact")]
mod exact;
#[cfg(feature = "loom")]
mod loom;
#[cfg(feature = "shuttle")]
mod shuttle;
#[cfg(any(feature = "exact", feature = "shuttle"))]
mod stages;
#[cfg(any(feature = "exact", feature = "shuttle"))]
mod supervisor;
mod threads;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use crate::backends::leaks::Owner;
use crate::check::{Checker, Condition};
use crate::harness::builder::Harness;
use crate::harness::judge::{self, Fault, Tally};
use crate::harness::scenario::{Replay, Scenario, Sizes, Step};
use crate::harness::{Handle, HistoryOf, Testable};
use crate::history::{Recorder, ThreadRecorder};
use crash::CrashNote;
pub(super) use crash::Registration;
#[cfg(feature = "exact")]
pub(super) use exact::Exact;
#[cfg(feature = "loom")]
pub(super) use loom::Loom;
#[cfg(feature = "shuttle")]
pub(super) use shuttle::Shuttle;
pub(super) use threads::Threads;

/// A way to run threads.
pub(crate) trait Runner<M: Testable> {
    /// Where the test ran, for the summary: `on real threads`, for example.
    fn place(&self) -> &'static str;

    fn sizes(&self) -> Sizes;

    /// The model checker that chooses the schedules, if one does.
    fn model_checker(&self) -> Option<&'static str>;

    /// Whether one `run` tries all that it ever would, so that repeating a scenario is useless.
    fn is_exhaustive(&self) -> bool;

    /// Executes the trial's scenario at least once, and stops at the first fault.
    fn run(&mut self, trial: &Arc<Trial<M>>) -> Result<(), Box<Fault<M>>>;

    /// Schedules under which `fault` might recur with fewer context switches, best first.
    fn simpler_schedules(&self, _fault: &Fault<M>) -> Vec<String> {
        Vec::new()
    }
}

/// What a trial is for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// It is a round of the run.
    Search,
    /// To meet a known failure again, in a smaller scenario.
    Reproduce,
    /// To try this schedule alone.
    Follow(String),
}

/// One scenario to execute.
pub(crate) struct Trial<M: Testable> {
    pub(crate) harness: Harness<M>,
    pub(crate) scenario: Scenario<M::Op>,
    pub(crate) replay: Replay,
    pub(crate) crash_note: CrashNote,
    /// For the runner's own random choices. It differs from trial to trial.
    pub(crate) seed: u64,
    /// When the time budget ends. `None` if the run is counted in rounds.
    pub(crate) deadline: Option<Instant>,
    /// Whether a history that is hard to decide should be given up quickly.
    pub(crate) is_speculative: bool,
    pub(crate) purpose: Purpose,
    pub(crate) tally: Mutex<Tally>,
}

/// One thread's handle on the subject, with its part of the recorder.
pub(crate) struct Actor<M: Testable> {
    handle: Handle<M>,
    /// The owner of the payloads that this execution makes.
    owner: Owner,
    recorder: ThreadRecorder<M::Op, M::Ret>,
}

impl<M: Testable> Trial<M> {
    /// Creates a subject, and an actor for each of the scenario's threads that records into
    /// `recorder`, which must be new. Dropping the actors drops the subject.
    pub(crate) fn start(&self, recorder: &Recorder<M::Op, M::Ret>) -> Vec<Actor<M>> {
        let threads = self.scenario.threads();
        let owner = Owner::begin();
        let handles = (self.harness.constructor)(&self.scenario);
        let given = handles.len();
        assert!(
            given == threads,
            "{threads} threads need {threads} handles, not {given}"
        );
        let actor = |handle| Actor {
            handle,
            owner,
            recorder: recorder.thread(),
        };
        handles.into_iter().map(actor).collect()
    }

    /// Counts and checks the history of a finished execution.
    pub(crate) fn judge(&self, history: HistoryOf<M>) -> Result<(), Box<Fault<M>>> {
        self.show(&history);
        self.check(history)
    }

    /// Like `judge`, without the inspector.
    pub(crate) fn check(&self, history: HistoryOf<M>) -> Result<(), Box<Fault<M>>> {
        let Harness {
            model, settings, ..
        } = &self.harness;
        let checker = Checker::new(model.clone()).condition(settings.condition);
        let mut tally = *self.tally();
        let checked = judge::check(checker, history, self.is_speculative, &mut tally);
        *self.tally() = tally;
        checked
    }

    /// Keeps the code of the executions that come next, in case they crash.
    pub(crate) fn note_replay_code(&self, schedule: Option<String>) {
        let replay = Replay {
            schedule,
            ..self.replay.clone()
        };
        self.crash_note.set(replay.to_string());
    }

    /// What `thread` does after the parallel part, if the harness releases waiting calls.
    pub(crate) fn last_steps(&self, thread: usize) -> Option<Vec<Step<M::Op>>> {
        let last = self.harness.workload.release.as_ref()?(&self.scenario, thread);
        let suffix = self.scenario.suffix.iter();
        let own = suffix.filter(|step| step.thread == thread).cloned();
        Some(own.chain(Step::unit(thread, last)).collect())
    }

    /// Whether the release may begin at a standstill with this history. It may if the calls must
    /// wait. It also may after a violation, which is then reported in place of a hang.
    pub(crate) fn may_release(&self, history: &HistoryOf<M>, condition: Condition) -> bool {
        let model = &self.harness.model;
        let checker = Checker::new(model.clone()).condition(condition);
        pending_calls::<M>(history) == 0
            || judge::must_wait(model, condition, history)
            || checker.check(history).witness().is_some()
    }

    /// The schedule that the first execution is to follow.
    #[cfg(any(feature = "loom", feature = "shuttle"))]
    pub(crate) fn schedule(&self) -> Option<&str> {
        match &self.purpose {
            Purpose::Follow(schedule) => Some(schedule),
            _ if self.tally().executions > 0 => None,
            _ => self.harness.settings.replay.as_ref()?.schedule.as_deref(),
        }
    }

    pub(crate) fn show(&self, history: &HistoryOf<M>) {
        let inspector = self.harness.inspector.as_ref();
        if inspector.is_some_and(|inspector| inspector(history).is_break()) {
            self.tally().interrupted = true;
        }
    }

    pub(crate) fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<M: Testable> Actor<M> {
    /// Performs and records `op`. A model checker passes its own `clock`, a `fetch_add(1, AcqRel)`,
    /// and reads the result with `Recorder::history_before(u64::MAX)`.
    /// `begun` runs when the call has been recorded, just before the subject gets it.
    pub(crate) fn perform(
        &mut self,
        op: &M::Op,
        clock: Option<&dyn Fn() -> u64>,
        begun: impl Fn(),
    ) {
        self.recorder.record_by(clock, op.clone(), |op| {
            begun();
            (self.handle)(op)
        });
    }
}

fn pending_calls<M: Testable>(history: &HistoryOf<M>) -> usize {
    let calls = history.operations().iter();
    calls.filter(|call| call.returned().is_none()).count()
}
