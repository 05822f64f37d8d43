//! Runs scenarios under shuttle.

mod planner;
mod schedule;
mod scheduler;

use std::sync::Arc;
use std::time::Duration;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;
use shuttle::current::me;

use super::stages::{Backend, execute};
use super::supervisor::Supervisor;
use super::{Actor, Runner, Trial};
use crate::backends::steps::Action;
use crate::harness::judge::{Diagnosis, FailureKind, Fault, Progress, markers};
use crate::harness::scenario::{Shape, Sizes, Step};
use crate::harness::{BLOCK_ON, Testable};
use crate::shuttle::marker::Log;
use planner::{Planner, Sweep};
use schedule::{Schedule, Turn};
use scheduler::SharedScheduler;

/// Which schedules a round has.
pub(crate) enum Shuttle {
    Sampled,
    Frozen,
    /// The test's own turns.
    Chosen(Vec<(usize, u64)>),
}

fn shape(rng: &mut Xoshiro256PlusPlus, most_threads: usize, most_each: usize) -> Shape {
    let threads = rng.random_range(2..=most_threads);
    Shape::new(threads, rng.random_range(2 * threads..=most_each * threads))
}

impl<M: Testable> Runner<M> for Shuttle {
    fn place(&self) -> &'static str {
        match self {
            Self::Frozen => "under shuttle with a frozen thread",
            _ => "under shuttle",
        }
    }

    fn sizes(&self) -> Sizes {
        Sizes {
            short: match self {
                Self::Frozen => |rng| shape(rng, 3, 3),
                _ => |rng| shape(rng, 4, 6),
            },
            has_long: false,
        }
    }

    fn model_checker(&self) -> Option<&'static str> {
        Some("shuttle")
    }

    fn is_exhaustive(&self) -> bool {
        !matches!(self, Self::Sampled)
    }

    fn run(&mut self, trial: &Arc<Trial<M>>) -> Result<(), Box<Fault<M>>> {
        let (first, sweep) = self.schedules(trial);
        let scheduler = SharedScheduler::default();
        let shared = Arc::clone(&scheduler);
        let ending = Supervisor::run(trial, move |supervisor| {
            BLOCK_ON.set(Some(|future| {
                crate::shuttle::sync::future::block_on(future)
            }));
            let execution = Execution {
                supervisor: Arc::clone(supervisor),
                scheduler: shared,
            };
            let mut config = shuttle::Config::new();
            config.silence_warnings = true;
            // Shuttle's own schedule cannot be replayed without this runner.
            config.failure_persistence = shuttle::FailurePersistence::None;
            config.max_steps = shuttle::MaxSteps::None;
            shuttle::Runner::new(Planner::new(execution.clone(), first, sweep), config)
                .run(move || execute(&execution.supervisor, execution.clone()));
        });
        ending.map_err(|mut fault| {
            if !matches!(self, Self::Chosen(_)) {
                let scheduler = scheduler.lock();
                fault.schedule = Some(scheduler.schedule().to_string());
                fault.turns = scheduler.turns().to_vec();
            }
            fault
        })
    }

    fn simpler_schedules(&self, fault: &Fault<M>) -> Vec<String> {
        let Some(schedule) = fault.schedule.as_deref().and_then(Schedule::parse) else {
            return Vec::new();
        };
        let code = |script| schedule.with_script(script).to_string();
        planner::simpler_scripts(&fault.turns)
            .into_iter()
            .map(code)
            .collect()
    }
}

impl Shuttle {
    /// The schedule to begin with, if there is one, and those after it.
    fn schedules<M: Testable>(&self, trial: &Trial<M>) -> (Option<Schedule>, Sweep) {
        if let Self::Chosen(turns) = self {
            let threads = trial.scenario.threads();
            let turn = |&(thread, steps): &(usize, u64)| {
                assert!(
                    thread < threads,
                    "the schedule names thread {thread}, but the scenario has {threads} threads"
                );
                Turn::of(thread, steps)
            };
            let script = turns.iter().map(turn).collect();
            return (Some(Schedule::default().with_script(script)), Sweep::None);
        }
        // A failure under loom names a scenario too.
        let first = (trial.schedule().filter(|code| !code.starts_with('l'))).map(|code| {
            Schedule::parse(code).unwrap_or_else(|| panic!("{code:?} is not a shuttle schedule"))
        });
        (first, Sweep::of(trial, matches!(self, Self::Frozen)))
    }
}

#[derive(Clone)]
struct Execution<M: Testable> {
    supervisor: Arc<Supervisor<M>>,
    scheduler: SharedScheduler,
}

/// Asks the scheduler who runs next.
fn switch() {
    shuttle::thread::sleep(Duration::ZERO);
}

impl<M: Testable> Backend<M> for Execution<M> {
    fn spawn(&self, body: impl FnOnce() + Send + 'static) {
        shuttle::thread::spawn(body);
    }

    fn wait(&self, stages: usize) {
        if self.scheduler.lock().hold_back(me(), stages) {
            switch();
        }
        self.scheduler.lock().go_on(me());
    }

    fn finish_stage(&self) {
        self.scheduler.lock().finish_stage();
    }

    fn perform(
        &self,
        actor: &mut Actor<M>,
        step: &Step<M::Op>,
        is_parallel: bool,
        begun: &dyn Fn(),
    ) {
        if is_parallel {
            self.scheduler.lock().join_race(step.thread);
        }
        // Without this, no other thread's call could fall between two calls of this one.
        switch();
        let trial = &self.supervisor.trial;
        let claims = trial.harness.claims.as_ref();
        let claim = claims.map_or(Progress::LockFree, |claim| claim(&step.op));
        self.scheduler.lock().begin_call(step.thread, claim);
        Log::begin_call();
        Self::record(Action::Call);
        actor.perform(&step.op, None, begun);
        Self::record(Action::Return);
        Log::end_call();
        if self.scheduler.lock().end_call(step.thread) > 0 {
            trial.tally().has_seen_a_step = true;
        }
    }

    fn record(action: Action) {
        crate::shuttle::engine::record(0, None, action);
    }

    fn conclude(&self, supervisor: &Supervisor<M>, drop_subject: &dyn Fn()) {
        drop_subject();
        let (model, history) = (&supervisor.trial.harness.model, supervisor.history());
        let objection = Log::take().and_then(|log| markers::replay(model, &history, &log).err());
        let fault =
            objection.map(|cause| Fault::new((FailureKind::Marker, cause), history.clone()));
        supervisor.judge(history, fault);
    }

    fn fail(&self, supervisor: &Supervisor<M>, diagnosis: Diagnosis) -> ! {
        supervisor.fail(diagnosis);
        loop {
            switch();
        }
    }

    fn diagnose(message: &str) -> Option<Diagnosis> {
        (message.starts_with("deadlock!")).then(|| (FailureKind::Hang, message.to_owned()))
    }
}
