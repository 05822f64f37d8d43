//! Runs scenarios under shuttle.

mod chooser;
mod execution;
mod planner;
mod schedule;
mod scheduler;
mod simpler;

use std::sync::Arc;

use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::stages::execute;
use super::supervisor::Supervisor;
use super::trial::{Runner, Trial};
use crate::harness::judge::Fault;
use crate::harness::scenario::{Shape, Sizes};
use crate::harness::subject::{BLOCK_ON, Testable};
use execution::Execution;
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

    fn tool(&self) -> Option<&'static str> {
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
        simpler::scripts(&fault.turns)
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
