//! The description of a test.

use std::any::Any;
use std::fmt;
use std::iter;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::Duration;

#[cfg(feature = "shuttle")]
use super::judge::Progress;
use super::scenario::{Draw, Replay, Scenario, Shape, Source, Workload};
use super::{Handle, HistoryOf, ScenarioOf, Testable};
use crate::check::Condition;
use crate::history::History;

#[cfg(feature = "shuttle")]
type Claims<Op> = Arc<dyn Fn(&Op) -> Progress + Send + Sync>;
type Constructor<M> = Arc<dyn Fn(&ScenarioOf<M>) -> Vec<Handle<M>> + Send + Sync>;
type Inspector<M> = Arc<dyn Fn(&HistoryOf<M>) -> ControlFlow<()> + Send + Sync>;

/// A test of one concurrent structure, the *subject*. See the [module's example](super).
///
/// A run is a series of *rounds*. Each round takes one [`Scenario`] and executes it, perhaps many
/// times, on a new subject each time.
#[derive(Clone)]
#[must_use = "a harness does nothing until it is run"]
pub struct Harness<M: Testable> {
    pub(super) model: M,
    /// Adapts the model to a scenario, if its first state depends on what the threads hold.
    pub(super) fit: Option<fn(M, &ScenarioOf<M>) -> M>,
    pub(super) settings: Settings,
    pub(super) constructor: Constructor<M>,
    pub(super) workload: Workload<M::Op>,
    pub(super) written: Arc<[Scenario<M::Op>]>,
    pub(super) inspector: Option<Inspector<M>>,
    /// The closures of the preset that made it, if more can be added to them.
    pub(super) preset: Option<Arc<dyn Any + Send + Sync>>,
    #[cfg(feature = "shuttle")]
    pub(super) claims: Option<Claims<M::Op>>,
}

impl<M: Testable> Harness<M> {
    /// Tests a subject that all threads share. `create` makes one in the state of `model`, and
    /// `apply` performs an operation on it.
    ///
    /// Say what to run with [`operations`](Self::operations), [`sequences`](Self::sequences) or
    /// [`scenarios`](Self::scenarios).
    pub fn new<S: Send + Sync + 'static>(
        model: M,
        create: impl Fn() -> S + Send + Sync + 'static,
        apply: impl Fn(&S, &M::Op) -> M::Ret + Send + Sync + 'static,
    ) -> Self {
        Self::with_handles(
            model,
            move |threads| iter::repeat_n(Arc::new(create()), threads).collect(),
            move |subject: &mut Arc<S>, op| apply(subject, op),
        )
    }

    /// Tests a subject that each thread reaches through a handle of its own.
    ///
    /// `create` is told the number of threads, makes a subject, and returns one handle a thread,
    /// thread 0's first. Handles are dropped after the last operation of all.
    pub fn with_handles<H: Send + 'static>(
        model: M,
        create: impl Fn(usize) -> Vec<H> + Send + Sync + 'static,
        apply: impl Fn(&mut H, &M::Op) -> M::Ret + Send + Sync + 'static,
    ) -> Self {
        Self::with_roles(model, move |scenario| create(scenario.threads()), apply)
    }

    /// Like `with_handles`, for handles that depend on what each thread is to do.
    pub(super) fn with_roles<H: Send + 'static>(
        model: M,
        create: impl Fn(&ScenarioOf<M>) -> Vec<H> + Send + Sync + 'static,
        apply: impl Fn(&mut H, &M::Op) -> M::Ret + Send + Sync + 'static,
    ) -> Self {
        let apply = Arc::new(apply);
        let erase = move |mut handle: H| -> Handle<M> {
            let apply = Arc::clone(&apply);
            Box::new(move |op| apply(&mut handle, op))
        };
        Self {
            model,
            fit: None,
            settings: Settings::default(),
            constructor: Arc::new(move |scenario| {
                create(scenario).into_iter().map(&erase).collect()
            }),
            workload: Workload::default(),
            written: Arc::new([]),
            inspector: None,
            preset: None,
            #[cfg(feature = "shuttle")]
            claims: None,
        }
    }

    /// Takes over the settings of `other`, which a preset's optional call has rebuilt as `self`.
    #[track_caller]
    pub(super) fn with_settings_of<N: Testable>(self, other: &Harness<N>) -> Self {
        let is_plain = other.written.is_empty() && other.inspector.is_none();
        #[cfg(feature = "shuttle")]
        let is_plain = is_plain && other.claims.is_none();
        assert!(
            is_plain,
            "call `len`, `peek` and `cas` before giving scenarios, an inspector or progress claims"
        );
        Self {
            settings: other.settings.clone(),
            ..self
        }
    }

    /// A copy for one trial of `scenario`.
    pub(super) fn fitted_to(&self, scenario: &ScenarioOf<M>) -> Self {
        let mut harness = self.clone();
        if let Some(fit) = self.fit {
            harness.model = fit(harness.model, scenario);
        }
        harness
    }

    /// Generates whole scenarios of calls that may wait, and so claim no progress.
    pub(super) fn waiting_scenarios(
        mut self,
        generate: impl Fn(&mut Draw, Shape) -> ScenarioOf<M> + Send + Sync + 'static,
    ) -> Self {
        self.workload.whole = Some(Arc::new(generate));
        #[cfg(feature = "shuttle")]
        {
            self.claims = Some(Arc::new(|_| Progress::Blocking));
        }
        self
    }

    /// The scenario that `replay` names.
    pub(super) fn scenario(&self, replay: &Replay) -> Scenario<M::Op> {
        let whole = match replay.source {
            Source::Generated { seed, shape } => self.workload.generate(seed, shape),
            Source::Written(index) => (self.written.get(index).cloned())
                .expect("the replay code names a hand-written scenario that this test lacks"),
        };
        if replay.left_out.is_empty() {
            return whole;
        }
        let kept = whole.keeping(|unit| replay.keeps(unit));
        assert!(
            kept.len() > 0,
            "the replay code leaves no operation of this test"
        );
        kept
    }

    /// The model, in the state in which every subject starts.
    pub fn model(&self) -> &M {
        &self.model
    }

    /// Generates scenarios from the operations that `next` gives. It must depend on the [`Draw`]
    /// alone, or a replay will differ.
    pub fn operations(self, next: impl Fn(&mut Draw) -> M::Op + Send + Sync + 'static) -> Self {
        self.sequences(move |draw| vec![next(draw)])
    }

    /// Like [`operations`](Self::operations), for operations that belong together, such as `lock`
    /// and `unlock`. One thread performs a sequence in order, and it is never split.
    pub fn sequences(
        mut self,
        next: impl Fn(&mut Draw) -> Vec<M::Op> + Send + Sync + 'static,
    ) -> Self {
        self.workload.unit = Some(Arc::new(next));
        (self.workload.whole, self.workload.may_skip_drain) = (None, false);
        self.preset = None;
        self
    }

    /// Ends each generated scenario with operations that show what the subject holds, such as
    /// enough pops to empty it. The last thread performs them, after all threads have finished.
    ///
    /// They must not block: to fit the scenario's size, some may be left out or repeated.
    pub fn drain(
        mut self,
        suffix: impl Fn(&Scenario<M::Op>) -> Vec<M::Op> + Send + Sync + 'static,
    ) -> Self {
        self.workload.drain = Some(Arc::new(suffix));
        self.workload.may_skip_drain = false;
        self
    }

    /// A preset's drain. Some rounds skip it, so that the subject is also dropped with values inside.
    pub(super) fn usual_drain(
        self,
        suffix: impl Fn(&Scenario<M::Op>) -> Vec<M::Op> + Send + Sync + 'static,
    ) -> Self {
        let mut harness = self.drain(suffix);
        harness.workload.may_skip_drain = true;
        harness
    }

    /// Gives each thread its last calls, which must release every thread that waits. A channel's
    /// threads drop their handles, for example. `last` is given the scenario and the thread.
    ///
    /// The parallel part then ends once each thread has either finished it, or is in a call that
    /// the model [`blocks`](crate::check::Model::blocks). From there the threads run concurrently,
    /// each through the rest of its calls, its share of the suffix, and its `last` calls.
    ///
    /// Without this, such a standstill ends the round, and the waiting threads are left behind.
    pub fn release(
        mut self,
        last: impl Fn(&Scenario<M::Op>, usize) -> Vec<M::Op> + Send + Sync + 'static,
    ) -> Self {
        self.workload.release = Some(Arc::new(last));
        self
    }

    /// Runs these scenarios in turn, in place of generated ones. Each runs at least once, whatever
    /// the budget, and none loses an operation to shrinking.
    ///
    /// # Panics
    ///
    /// If there is no scenario, or one is empty or names a thread that it does not have.
    #[track_caller]
    pub fn scenarios(self, scenarios: impl IntoIterator<Item = Scenario<M::Op>>) -> Self {
        let written: Arc<[_]> = scenarios.into_iter().collect();
        assert!(!written.is_empty(), "there must be at least one scenario");
        for (index, scenario) in written.iter().enumerate() {
            let Some(last) = scenario.steps().map(|step| step.thread).max() else {
                panic!("scenario {index} has no operations");
            };
            assert!(
                last < scenario.threads(),
                "scenario {index} names thread {last}, which no call to `thread` has added"
            );
        }
        Self { written, ..self }
    }

    /// Fixes the number of threads in generated scenarios. Otherwise it varies, from 2 upwards.
    ///
    /// # Panics
    ///
    /// If `threads` is 0.
    #[track_caller]
    pub fn threads(mut self, threads: usize) -> Self {
        assert!(threads > 0, "there must be at least one thread");
        self.settings.threads = Some(threads);
        self
    }

    /// Fixes the number of operations in generated scenarios, over all threads and parts.
    /// Otherwise it varies. The last of the [`sequences`](Self::sequences) may overstep it.
    ///
    /// # Panics
    ///
    /// If `operations` is 0.
    #[track_caller]
    pub fn size(mut self, operations: usize) -> Self {
        assert!(operations > 0, "there must be at least one operation");
        self.settings.size = Some(operations);
        self
    }

    /// Sets how long to look for a failure: 2 seconds by default. Shrinking one may take twice as
    /// long, up to 4 seconds; under a model checker, up to 8.
    pub fn budget(mut self, time: Duration) -> Self {
        self.settings.limit = Limit::Time(time);
        self
    }

    /// Runs this many rounds, in place of a time [`budget`](Self::budget). On real threads each
    /// is repeated until its calls have raced, which adds at most two seconds to the run. Only one
    /// history of each round is counted and [inspected](Self::inspect).
    ///
    /// # Panics
    ///
    /// If `rounds` is 0.
    #[track_caller]
    pub fn rounds(mut self, rounds: u64) -> Self {
        assert!(rounds > 0, "there must be at least one round");
        self.settings.limit = Limit::Rounds(rounds);
        self
    }

    /// Sets how long real threads may go without any call or return before that is reported as a
    /// hang: 5 seconds by default.
    pub fn patience(mut self, patience: Duration) -> Self {
        self.settings.patience = patience;
        self
    }

    /// Sets the seed of the generated scenarios: 0 by default.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Sets the condition that histories must meet: linearizability by default.
    pub fn condition(mut self, condition: Condition) -> Self {
        self.settings.condition = condition;
        self
    }

    /// Sets whether to look for a smaller scenario and a simpler schedule after a failure. It is on
    /// by default.
    pub fn shrink(mut self, shrinks: bool) -> Self {
        self.settings.shrinks = shrinks;
        self
    }

    /// Runs only the scenario that `code`, from [`Failure::replay`](super::Failure::replay), names.
    /// The rest of the test must be as it was.
    ///
    /// # Panics
    ///
    /// If `code` is malformed.
    #[track_caller]
    pub fn replay(mut self, code: &str) -> Self {
        let replay = Replay::parse(code);
        assert!(replay.is_some(), "{code:?} is not a replay code");
        self.settings.replay = replay;
        self
    }

    /// Shows each history to `inspector` before it is checked, to save it or to show progress.
    /// [`ControlFlow::Break`] ends the run early. Histories made while shrinking are not shown.
    pub fn inspect(
        self,
        inspector: impl Fn(&History<M::Op, M::Ret>) -> ControlFlow<()> + Send + Sync + 'static,
    ) -> Self {
        Self {
            inspector: Some(Arc::new(inspector)),
            ..self
        }
    }
}

#[cfg(feature = "loom")]
impl<M: Testable> Harness<M> {
    /// Sets how often [`run_loom`](Self::run_loom) may interrupt a thread that could go on, in one
    /// execution: twice by default. `None` lifts the bound, which only tiny scenarios can afford.
    pub fn preemptions(mut self, preemptions: Option<u8>) -> Self {
        self.settings.preemptions = preemptions;
        self
    }
}

#[cfg(feature = "shuttle")]
impl<M: Testable> Harness<M> {
    /// States each operation's progress, which is [`Progress::LockFree`] by default. Both
    /// [`run_shuttle`](Self::run_shuttle) and [`run_frozen`](Self::run_frozen) hold a wait-free call to
    /// its steps.
    pub fn progress(self, claim: impl Fn(&M::Op) -> Progress + Send + Sync + 'static) -> Self {
        Self {
            claims: Some(Arc::new(claim)),
            ..self
        }
    }

    /// Sets whether runs under shuttle check the subject's [markers](crate::shuttle::marker). It is
    /// off by default.
    pub fn markers(mut self, checks_markers: bool) -> Self {
        self.settings.checks_markers = checks_markers;
        self
    }

    /// Has [`run_shuttle`](Self::run_shuttle) execute each scenario once, with these `turns` in its
    /// parallel part. Other runners choose their own.
    ///
    /// A turn is a thread and how many steps it takes. Beginning a call counts as a step here. A
    /// turn ends early if its thread blocks or finishes. After the last one, the thread that is
    /// running goes on for as long as it can, and then the next.
    ///
    /// ```
    /// use linpoint::check::models::PushPop::Push;
    /// use linpoint::harness::{FailureKind, Harness, Progress, Scenario};
    /// use linpoint::shuttle::TreiberStack;
    ///
    /// // Each time that thread 0 has loaded the top, thread 1 pushes.
    /// let starvation = [(0, 2)].into_iter().chain([(1, 5), (0, 1)].repeat(100));
    /// let outcome = Harness::stack(TreiberStack::new, TreiberStack::push, TreiberStack::pop)
    ///     .scenarios([Scenario::new().thread([Push(0)]).thread((1..200).map(Push))])
    ///     .progress(|op| if *op == Push(0) { Progress::WaitFree(50) } else { Progress::LockFree })
    ///     .schedule(starvation)
    ///     .run_shuttle();
    /// assert_eq!(outcome.failure().unwrap().kind(), FailureKind::Progress);
    /// ```
    pub fn schedule(mut self, turns: impl IntoIterator<Item = (usize, u64)>) -> Self {
        self.settings.turns = Some(turns.into_iter().collect());
        self
    }
}

impl<M: Testable> fmt::Debug for Harness<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Harness")
            .field("model", &self.model)
            .field("condition", &self.settings.condition)
            .field("limit", &self.settings.limit)
            .field("seed", &self.settings.seed)
            .finish_non_exhaustive()
    }
}

/// A budget longer than any run, yet short enough to add to an `Instant`.
pub(super) const FOREVER: Duration = Duration::from_secs(1 << 30);

/// A round that stops at calls which must wait leaves their threads behind, so a run has few of those.
pub(super) const MAX_STOPPED: u64 = 64;

/// When a run ends.
#[derive(Clone, Copy, Debug)]
pub(super) enum Limit {
    Time(Duration),
    Rounds(u64),
}

/// The settings that do not depend on the model. Each is described at the method of `Harness` that sets it.
#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub(super) condition: Condition,
    pub(super) threads: Option<usize>,
    pub(super) size: Option<usize>,
    pub(super) limit: Limit,
    pub(super) patience: Duration,
    pub(super) seed: u64,
    pub(super) shrinks: bool,
    pub(super) replay: Option<Replay>,
    #[cfg(feature = "loom")]
    pub(super) preemptions: Option<u8>,
    #[cfg(feature = "shuttle")]
    pub(super) checks_markers: bool,
    #[cfg(feature = "shuttle")]
    pub(super) turns: Option<Vec<(usize, u64)>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            condition: Condition::default(),
            threads: None,
            size: None,
            limit: Limit::Time(Duration::from_secs(2)),
            patience: Duration::from_secs(5),
            seed: 0,
            shrinks: true,
            replay: None,
            #[cfg(feature = "loom")]
            preemptions: Some(2),
            #[cfg(feature = "shuttle")]
            checks_markers: false,
            #[cfg(feature = "shuttle")]
            turns: None,
        }
    }
}
