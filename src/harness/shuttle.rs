//! Runs scenarios under shuttle.

mod conduct;
mod markers;
mod schedule;

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use shuttle::scheduler::{Scheduler, Task, TaskId};

use super::builder::HistoryOf;
use super::play::{Tool, play};
use super::runner::{Actor, Fault, Runner, Trial};
use super::scenario::Step;
use super::session::Session;
use super::workload::Shape;
use super::{FailureKind, Harness, Outcome, Testable};
use crate::shuttle::marker::Log;
use conduct::Conduct;
use schedule::{Freeze, Policy, Schedule};

/// A round of `run_shuttle` has this many schedules: random and PCT ones in turn.
const SCHEDULES: u64 = 32;
/// A PCT schedule has up to this many changes of priority.
const MOST_CHANGES: u8 = 4;
/// Each step of each thread is frozen in this many schedules. In the first, it runs ahead alone.
const SCHEDULES_PER_FREEZE: u64 = 4;

/// What an operation promises about finishing; see [`Harness::progress`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Progress {
    /// It takes at most this many steps of its own, whatever the other threads do. A step is an
    /// access to an atomic or a lock. In [`crate::shuttle`]'s types, pinning is one too.
    WaitFree(u64),
    /// It finishes although another thread has stopped for good.
    LockFree,
    /// It may wait for another thread.
    Blocking,
}

pub(super) type Claims<Op> = Arc<dyn Fn(&Op) -> Progress + Send + Sync>;

impl<M: Testable> Harness<M> {
    /// States each operation's progress, which is [`Progress::LockFree`] at first. Both
    /// [`run_shuttle`](Self::run_shuttle) and [`run_frozen`](Self::run_frozen) hold a wait-free call to
    /// its steps.
    pub fn progress(self, claim: impl Fn(&M::Op) -> Progress + Send + Sync + 'static) -> Self {
        Self {
            claims: Some(Arc::new(claim)),
            ..self
        }
    }

    /// Sets whether runs under shuttle check the subject's [markers](crate::shuttle::marker). It is
    /// off at first.
    pub fn markers(self, checks_markers: bool) -> Self {
        Self {
            checks_markers,
            ..self
        }
    }

    /// Runs the test under [shuttle](https://docs.rs/shuttle), with 32 seeded schedules a round: half
    /// are random, and half follow priorities that change a few times (PCT). The subject must be built
    /// from shuttle's types or from [`crate::shuttle`]'s. Every access is sequentially consistent.
    ///
    /// ```
    /// use linpoint::harness::Harness;
    /// use linpoint::shuttle::MsQueue;
    ///
    /// Harness::queue(MsQueue::new, MsQueue::push, MsQueue::pop)
    ///     .rounds(10)
    ///     .run_shuttle()
    ///     .assert_holds();
    /// ```
    ///
    /// A failure's [`replay`](Self::replay) code repeats its execution step for step. If that passes,
    /// the rest of the run tries other schedules of the same scenario.
    ///
    /// Shuttle wraps the process's panic hook once, and then adds a few lines to every panic's message.
    ///
    /// # Panics
    ///
    /// If the harness has no operations or scenarios.
    pub fn run_shuttle(&self) -> Outcome<M> {
        self.drive(Shuttle::<false>)
    }

    /// Tests [`progress`](Self::progress) under shuttle: freezes each thread before each of its steps
    /// in turn. The other threads must finish their calls without it, unless those are
    /// [`Progress::Blocking`]. Only then does it go on, and the history is checked as usual.
    ///
    /// ```
    /// use linpoint::harness::{FailureKind, Harness};
    /// use shuttle::sync::Mutex;
    ///
    /// let outcome = Harness::stack(
    ///     || Mutex::new(Vec::new()),
    ///     |stack, value| stack.lock().unwrap().push(value),
    ///     |stack| stack.lock().unwrap().pop(),
    /// )
    /// .run_frozen();
    /// assert_eq!(outcome.failure().unwrap().kind(), FailureKind::Progress);
    /// ```
    ///
    /// The time budget applies as in `run_loom`: to generated scenarios only.
    ///
    /// # Panics
    ///
    /// If the harness has no operations or scenarios.
    pub fn run_frozen(&self) -> Outcome<M> {
        self.drive(Shuttle::<true>)
    }
}

struct Shuttle<const FREEZES: bool>;

impl<M: Testable, const FREEZES: bool> Runner<M> for Shuttle<FREEZES> {
    const PLACE: &'static str = if FREEZES {
        "under shuttle with a frozen thread"
    } else {
        "under shuttle"
    };
    const EXHAUSTIVE: bool = FREEZES;
    const LONG_ROUNDS: bool = false;

    fn shape(&self, rng: &mut Xoshiro256PlusPlus) -> Shape {
        let (most_threads, most_each) = if FREEZES { (3, 3) } else { (4, 6) };
        let threads = rng.random_range(2..=most_threads);
        Shape {
            threads,
            operations: rng.random_range(2 * threads..=most_each * threads),
        }
    }

    fn run(&mut self, trial: &Arc<Trial<M>>) -> Result<(), Box<Fault<M>>> {
        let code = trial
            .harness
            .replay
            .as_ref()
            .and_then(|replay| replay.schedule.as_ref());
        let replay = code.filter(|_| trial.tally().executions == 0).map(|code| {
            Schedule::parse(code).unwrap_or_else(|| panic!("{code:?} is not a shuttle schedule"))
        });
        Session::run(trial, move |session| {
            let execution = Execution {
                session: Arc::clone(session),
                conduct: Arc::default(),
            };
            let planner = Planner {
                execution: execution.clone(),
                rng: Xoshiro256PlusPlus::seed_from_u64(session.trial.seed),
                replay,
                freeze: FREEZES.then_some(Freeze {
                    thread: 0,
                    steps: 0,
                }),
                planned: 0,
                has_frozen: false,
            };
            let mut config = shuttle::Config::new();
            config.silence_warnings = true;
            config.max_steps = shuttle::MaxSteps::None;
            shuttle::Runner::new(planner, config)
                .run(move || play(&execution.session, execution.clone()));
        })
    }
}

/// Chooses the schedules of one trial, and has shuttle follow them.
struct Planner<M: Testable> {
    execution: Execution<M>,
    rng: Xoshiro256PlusPlus,
    replay: Option<Schedule>,
    /// The step being frozen, in a test of progress.
    freeze: Option<Freeze>,
    planned: u64,
    /// Whether some schedule has reached that step.
    has_frozen: bool,
}

impl<M: Testable> Planner<M> {
    fn next_sample(&mut self) -> Option<Schedule> {
        let Execution { session, conduct } = &self.execution;
        let is_late = session
            .trial
            .deadline
            .is_some_and(|deadline| Instant::now() > deadline);
        let is_over = self.planned == SCHEDULES || is_late || session.trial.tally().interrupted;
        if self.planned > 0 && is_over {
            return None;
        }
        let policy = match self.planned % 2 {
            0 => Policy::Random,
            _ => Policy::Priorities {
                changes: self.rng.random_range(1..=MOST_CHANGES),
                choices: conduct.lock().choices().max(1),
            },
        };
        Some(Schedule {
            seed: self.rng.random(),
            policy,
            freeze: None,
        })
    }

    fn next_freeze(&mut self, mut freeze: Freeze) -> Option<Schedule> {
        let Execution { session, conduct } = &self.execution;
        self.has_frozen |= conduct.lock().has_frozen();
        let is_new_step = self.planned.is_multiple_of(SCHEDULES_PER_FREEZE);
        if is_new_step && self.planned > 0 {
            freeze = match std::mem::take(&mut self.has_frozen) {
                true => Freeze {
                    steps: freeze.steps + 1,
                    ..freeze
                },
                false => Freeze {
                    thread: freeze.thread + 1,
                    steps: 0,
                },
            };
        }
        self.freeze = Some(freeze);
        let policy = if is_new_step {
            Policy::RunAhead
        } else {
            Policy::Random
        };
        (freeze.thread < session.trial.scenario.threads() && session.may_go_on()).then(|| {
            Schedule {
                seed: self.rng.random(),
                policy,
                freeze: Some(freeze),
            }
        })
    }
}

impl<M: Testable> Scheduler for Planner<M> {
    fn new_execution(&mut self) -> Option<shuttle::scheduler::Schedule> {
        if self.execution.session.has_ended() {
            return None;
        }
        let schedule = match self.replay.take() {
            Some(schedule) => schedule,
            None => {
                let schedule = match self.freeze {
                    Some(freeze) => self.next_freeze(freeze),
                    None => self.next_sample(),
                };
                self.planned += 1;
                schedule?
            }
        };
        let Execution { session, conduct } = &self.execution;
        *session.schedule.lock() = Some(schedule.to_string());
        *conduct.lock() = Conduct::new(schedule, &session.trial.scenario);
        Log::restart(session.trial.harness.checks_markers);
        Some(shuttle::scheduler::Schedule::new(schedule.seed.into()))
    }

    fn next_task(
        &mut self,
        tasks: &[&Task],
        current: Option<TaskId>,
        yields: bool,
    ) -> Option<TaskId> {
        let Execution { session, conduct } = &self.execution;
        if session.has_ended() {
            return None;
        }
        // All tasks share one thread's panic count, so let the one that unwinds finish first.
        let is_ready = |&id: &TaskId| tasks.iter().any(|task| task.id() == id && task.runnable());
        if std::thread::panicking() && current.as_ref().is_some_and(is_ready) {
            return current;
        }
        let next = conduct.lock().next_task(tasks, current.filter(|_| yields));
        next.map_err(|(kind, cause)| session.fail(kind, cause)).ok()
    }

    fn next_u64(&mut self) -> u64 {
        self.execution.conduct.lock().random()
    }
}

#[derive(Clone)]
struct Execution<M: Testable> {
    session: Arc<Session<M>>,
    conduct: Arc<Mutex<Conduct>>,
}

/// Asks the scheduler who runs next.
fn switch() {
    shuttle::thread::sleep(Duration::ZERO);
}

impl<M: Testable> Tool<M> for Execution<M> {
    fn spawn(&self, body: impl FnOnce() + Send + 'static) {
        shuttle::thread::spawn(body);
    }

    fn wait(&self, stages: usize) {
        if self
            .conduct
            .lock()
            .hold_back(shuttle::current::me(), stages)
        {
            switch();
        }
    }

    fn finish_stage(&self) {
        self.conduct.lock().finish_stage();
    }

    fn perform(&self, actor: &mut Actor<M>, step: &Step<M::Op>, is_parallel: bool) {
        // Without this, no other thread's call could fall between two calls of this one.
        switch();
        let claims = self.session.trial.harness.claims.as_ref();
        let claim = claims.map_or(Progress::LockFree, |claim| claim(&step.op));
        self.conduct
            .lock()
            .begin_call(step.thread, claim, is_parallel);
        Log::begin_call();
        actor.perform(&step.op, None);
        Log::end_call();
        self.conduct.lock().end_call(step.thread);
    }

    fn review(&self, history: &HistoryOf<M>) -> Result<(), (FailureKind, String)> {
        let model = &self.session.trial.harness.model;
        let checked = Log::take().map_or(Ok(()), |log| markers::replay(model, history, &log));
        checked.map_err(|cause| (FailureKind::Marker, cause))
    }

    fn abandon(&self) -> ! {
        loop {
            switch();
        }
    }

    fn diagnose(message: &str) -> Option<(FailureKind, String)> {
        (message.starts_with("deadlock!")).then(|| (FailureKind::Hang, message.to_owned()))
    }
}
