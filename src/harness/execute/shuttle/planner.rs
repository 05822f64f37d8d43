//! Chooses the schedules of one trial, and has shuttle follow them.

use std::time::Instant;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use shuttle::scheduler::{Task, TaskId};

use super::Execution;
use super::schedule::{Freeze, Policy, Schedule, Turn};
use super::scheduler::Scheduler;
use crate::backends::leaks::Owner;
use crate::harness::Testable;
use crate::harness::execute::{Purpose, Trial};
use crate::harness::judge::{FailureKind, Progress};
use crate::shuttle::marker::Log;

/// A round of `run_shuttle` has this many schedules: random and PCT ones in turn.
const SAMPLES: u64 = 32;
/// A PCT schedule has up to this many changes of priority.
const MAX_CHANGES: u8 = 4;
/// Each step of each thread is frozen in this many schedules. In the first, it runs ahead alone.
const SCHEDULES_PER_FREEZE: u64 = 4;
/// A call that runs alone meets the others wherever those schedules left them, so it needs more.
const SCHEDULES_PER_SOLO: u64 = 12;
/// A longer scenario has too many places for one interruption.
const MAX_INTERRUPTED: usize = 32;

/// The schedules that a trial has yet to try.
pub(super) enum Sweep {
    None,
    Samples,
    /// Each thread interrupted once, after each number of steps; then samples.
    Interruptions {
        steps: u64,
        scripts: Vec<Vec<Turn>>,
    },
    /// `each` schedules for this freeze, and for every later one.
    Freezes {
        freeze: Freeze,
        each: u64,
    },
}

impl Sweep {
    pub(super) fn of<M: Testable>(trial: &Trial<M>, freezes: bool) -> Self {
        let runs_alone = trial.harness.claims.as_ref().is_some_and(|claim| {
            (trial.scenario.operations()).any(|op| claim(op) == Progress::ObstructionFree)
        });
        match trial.purpose {
            Purpose::Follow(_) => Self::None,
            _ if freezes => Self::Freezes {
                freeze: Freeze::default(),
                each: if runs_alone {
                    SCHEDULES_PER_SOLO
                } else {
                    SCHEDULES_PER_FREEZE
                },
            },
            Purpose::Reproduce if trial.scenario.len() <= MAX_INTERRUPTED => Self::Interruptions {
                steps: 0,
                scripts: Vec::new(),
            },
            _ => Self::Samples,
        }
    }
}

pub(super) struct Planner<M: Testable> {
    execution: Execution<M>,
    rng: Xoshiro256PlusPlus,
    first: Option<Schedule>,
    sweep: Sweep,
    planned: u64,
    /// Whether some schedule has reached the step that is being frozen.
    has_frozen: bool,
    /// The most steps that a thread has taken in one turn.
    longest_turn: u64,
}

impl<M: Testable> Planner<M> {
    pub(super) fn new(execution: Execution<M>, first: Option<Schedule>, sweep: Sweep) -> Self {
        Self {
            rng: Xoshiro256PlusPlus::seed_from_u64(execution.supervisor.trial.seed),
            execution,
            first,
            sweep,
            planned: 0,
            has_frozen: false,
            longest_turn: 0,
        }
    }

    fn next_schedule(&mut self) -> Option<Schedule> {
        let schedule = match self.sweep {
            Sweep::None => None,
            Sweep::Interruptions { .. } => return self.next_interruption(),
            Sweep::Samples => self.next_sample(),
            Sweep::Freezes { freeze, each } => self.next_freeze(freeze, each),
        };
        self.planned += 1;
        schedule
    }

    fn next_sample(&mut self) -> Option<Schedule> {
        let Execution {
            supervisor,
            scheduler,
        } = &self.execution;
        let trial = &supervisor.trial;
        let is_late = (trial.deadline).is_some_and(|deadline| Instant::now() > deadline);
        let is_over = self.planned == SAMPLES || is_late || trial.tally().interrupted;
        if self.planned > 0 && is_over {
            return None;
        }
        let policy = match self.planned % 2 {
            0 => Policy::Random,
            _ => Policy::Priorities {
                changes: self.rng.random_range(1..=MAX_CHANGES),
                choices: scheduler.lock().choices().max(1),
            },
        };
        Some(Schedule {
            seed: self.rng.random(),
            policy,
            freeze: None,
        })
    }

    fn next_interruption(&mut self) -> Option<Schedule> {
        let Execution {
            supervisor,
            scheduler,
        } = &self.execution;
        let latest = scheduler.lock().turns().iter().map(|turn| turn.1).max();
        self.longest_turn = self.longest_turn.max(latest.unwrap_or(0));
        if let Sweep::Interruptions { steps, scripts } = &mut self.sweep {
            if scripts.is_empty() && *steps <= self.longest_turn.min(LATEST_INTERRUPTION) {
                let parts = supervisor.trial.scenario.parallel.iter();
                let busy: Vec<usize> = parts
                    .filter_map(|steps| Some(steps.first()?.thread))
                    .collect();
                *scripts = interruptions(&busy, *steps);
                *steps += 1;
            }
            if let Some(script) = scripts.pop() {
                return (supervisor.may_go_on()).then(|| Schedule::default().with_script(script));
            }
        }
        self.sweep = Sweep::Samples;
        self.next_schedule()
    }

    fn next_freeze(&mut self, mut freeze: Freeze, each: u64) -> Option<Schedule> {
        let Execution {
            supervisor,
            scheduler,
        } = &self.execution;
        self.has_frozen |= scheduler.lock().has_frozen();
        let is_new_step = self.planned % each == 0;
        if is_new_step && self.planned > 0 {
            match std::mem::take(&mut self.has_frozen) {
                true => freeze.steps += 1,
                false => (freeze.thread, freeze.steps) = (freeze.thread + 1, 0),
            }
        }
        self.sweep = Sweep::Freezes { freeze, each };
        let is_left = freeze.thread < supervisor.trial.scenario.threads();
        (is_left && supervisor.may_go_on()).then(|| Schedule {
            seed: self.rng.random(),
            policy: if is_new_step {
                Policy::RunAhead
            } else {
                Policy::Random
            },
            freeze: Some(freeze),
        })
    }
}

impl<M: Testable> shuttle::scheduler::Scheduler for Planner<M> {
    fn new_execution(&mut self) -> Option<shuttle::scheduler::Schedule> {
        // The last execution's thread-locals and statics are gone by now.
        if let Some(leak) = Owner::current().leak() {
            self.execution.supervisor.fail((FailureKind::Leak, leak));
        }
        if self.execution.supervisor.has_ended() {
            return None;
        }
        let schedule = self.first.take().or_else(|| self.next_schedule())?;
        let seed = schedule.seed.into();
        let Execution {
            supervisor,
            scheduler,
        } = &self.execution;
        let trial = &supervisor.trial;
        trial.note_replay_code(Some(schedule.to_string()));
        *scheduler.lock() = Scheduler::new(schedule, &trial.scenario);
        Log::restart(trial.harness.settings.checks_markers);
        Some(shuttle::scheduler::Schedule::new(seed))
    }

    fn next_task(
        &mut self,
        tasks: &[&Task],
        current: Option<TaskId>,
        yields: bool,
    ) -> Option<TaskId> {
        let Execution {
            supervisor,
            scheduler,
        } = &self.execution;
        if supervisor.has_ended() {
            return None;
        }
        // All tasks share one thread's panic count, so let the one that unwinds finish first.
        let is_ready = |&id: &TaskId| tasks.iter().any(|task| task.id() == id && task.runnable());
        if std::thread::panicking() && current.as_ref().is_some_and(is_ready) {
            return current;
        }
        let next = scheduler
            .lock()
            .next_task(tasks, current.filter(|_| yields));
        next.map_err(|diagnosis| supervisor.fail(diagnosis)).ok()
    }

    fn next_u64(&mut self) -> u64 {
        self.execution.scheduler.lock().random()
    }
}

/// A thread is interrupted after at most this many steps.
pub(super) const LATEST_INTERRUPTION: u64 = 100;
/// Of a longer execution, which is a livelock, only the start is edited.
const MAX_TURNS: usize = 64;
/// A longer turn was a spin. Merged with others, it could starve a thread.
const LONGEST_TURN: u64 = 1000;

/// Each of `threads` takes `steps` steps, and waits until the others have run, in either order.
pub(super) fn interruptions(threads: &[usize], steps: u64) -> Vec<Vec<Turn>> {
    let mut scripts = Vec::new();
    for &first in threads {
        let others = threads.iter().filter(|&&other| other != first);
        let mut script = vec![Turn::of(first, steps)];
        script.extend(others.map(|&other| Turn::whole(other)));
        scripts.push(script.clone());
        if threads.len() > 2 {
            script[1..].reverse();
            scripts.push(script);
        }
    }
    scripts
}

/// Candidates in place of the `turns` that an execution took: first those with no interruption,
/// then those with one, then edits.
pub(super) fn simpler_scripts(turns: &[(usize, u64)]) -> Vec<Vec<Turn>> {
    let mut threads: Vec<usize> = turns.iter().map(|turn| turn.0).collect();
    threads.sort_unstable();
    threads.dedup();
    let Some(spare) = turns.len().checked_sub(threads.len() + 1) else {
        return Vec::new();
    };
    let mut scripts = interruptions(&threads, 0);
    if spare > 0 {
        let steps_of = |&thread: &usize| -> u64 {
            (turns
                .iter()
                .filter(|turn| turn.0 == thread)
                .map(|turn| turn.1))
            .sum()
        };
        let most = threads.iter().map(steps_of).max().unwrap_or(0);
        for steps in 1..most.min(LATEST_INTERRUPTION) {
            scripts.extend(interruptions(&threads, steps));
        }
        scripts.extend(edits(&turns[..turns.len().min(MAX_TURNS)]));
    }
    scripts
}

fn edits(turns: &[(usize, u64)]) -> Vec<Vec<Turn>> {
    let turn = |&(thread, steps): &(usize, u64)| match steps {
        ..LONGEST_TURN => Turn::of(thread, steps),
        _ => Turn::whole(thread),
    };
    let script: Vec<Turn> = turns.iter().map(turn).collect();
    let mut edits: Vec<_> = (1..script.len())
        .map(|end| script[..end].to_vec())
        .collect();
    for (early, &(thread, steps)) in turns.iter().enumerate() {
        let Some(late) = (early + 1..turns.len()).find(|&late| turns[late].0 == thread) else {
            continue;
        };
        let both = turn(&(thread, steps + turns[late].1));
        let whole = Turn::whole(thread);
        for (kept, merged, removed) in [
            (early, both, late),
            (late, both, early),
            (early, whole, late),
        ] {
            let mut edit = script.clone();
            edit[kept] = merged;
            edit.remove(removed);
            edits.push(edit);
        }
    }
    edits
}
