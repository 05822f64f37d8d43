//! Says which tasks of one execution may run, and notices when they stop making progress.
//!
//! Shuttle asks before each access, so being chosen inside a call is one *step* of that call. Task 0
//! starts the others, task `t + 1` is thread `t` of the scenario, and later tasks are the subject's own.

use std::sync::Arc;

use parking_lot::Mutex;
use rand::RngExt;
use shuttle::scheduler::{Task, TaskId};

use super::schedule::Chooser;
use super::schedule::{Freeze, Policy, Schedule};
use crate::harness::judge::{Diagnosis, FailureKind, Progress};
use crate::harness::scenario::Scenario;

/// This many steps with no return are a livelock. Each operation of the scenario adds some more,
/// because it may have lengthened a walk.
const LIVELOCK_STEPS: u64 = 10_000;
const STEPS_PER_OPERATION: u64 = 20;
/// After this many steps with no return, whoever leads is taken to be spinning, and gives way.
const SPIN_STEPS: u64 = 100;

pub(super) type SharedScheduler = Arc<Mutex<Scheduler>>;

pub(super) struct Scheduler {
    chooser: Chooser,
    threads: usize,
    tasks: Vec<TaskState>,
    stages: usize,
    steps_since_return: u64,
    livelock_steps: u64,
    /// The freeze that is still to come, or in force.
    freeze: Option<Freeze>,
    has_frozen: bool,
    /// The task whose obstruction-free call is running alone.
    soloist: Option<usize>,
}

struct TaskState {
    phase: Phase,
    /// It is held back until this many stages have finished.
    stage: usize,
    call: Option<Call>,
    parallel_steps: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// Between stages, where it does not touch the subject.
    Waiting,
    Sequential,
    Parallel,
}

struct Call {
    claim: Progress,
    steps: u64,
}

impl Default for Scheduler {
    fn default() -> Self {
        Self::new(Schedule::default(), &Scenario::<()>::new())
    }
}

impl Scheduler {
    pub(super) fn new<Op>(schedule: Schedule, scenario: &Scenario<Op>) -> Self {
        Self {
            freeze: schedule.freeze,
            chooser: Chooser::new(schedule),
            threads: scenario.threads(),
            tasks: Vec::new(),
            stages: 0,
            steps_since_return: 0,
            livelock_steps: LIVELOCK_STEPS + STEPS_PER_OPERATION * scenario.len() as u64,
            has_frozen: false,
            soloist: None,
        }
    }

    pub(super) fn schedule(&self) -> &Schedule {
        &self.chooser.schedule
    }

    pub(super) fn turns(&self) -> &[(usize, u64)] {
        &self.chooser.turns
    }

    pub(super) fn choices(&self) -> u64 {
        self.chooser.choices
    }

    pub(super) fn has_frozen(&self) -> bool {
        self.has_frozen
    }

    pub(super) fn random(&mut self) -> u64 {
        self.chooser.rng.random()
    }

    /// Keeps `task` from being chosen until `stages` have finished. Returns whether they have not.
    pub(super) fn hold_back(&mut self, task: TaskId, stages: usize) -> bool {
        let task = &mut self.tasks[usize::from(task)];
        (task.phase, task.stage) = (Phase::Waiting, stages);
        self.stages < stages
    }

    pub(super) fn go_on(&mut self, task: TaskId) {
        if let task @ 1.. = usize::from(task) {
            self.tasks[task].phase = Phase::Sequential;
        }
    }

    pub(super) fn join_race(&mut self, thread: usize) {
        self.tasks[thread + 1].phase = Phase::Parallel;
    }

    pub(super) fn finish_stage(&mut self) {
        self.stages += 1;
    }

    pub(super) fn begin_call(&mut self, thread: usize, claim: Progress) {
        self.tasks[thread + 1].call = Some(Call { claim, steps: 0 });
    }

    /// Returns how many steps the call took.
    pub(super) fn end_call(&mut self, thread: usize) -> u64 {
        (self.steps_since_return, self.soloist) = (0, None);
        (self.tasks[thread + 1].call.take()).map_or(0, |call| call.steps)
    }

    /// Chooses among `tasks`, of which `yielding` has asked to let the others go first.
    pub(super) fn next_task(
        &mut self,
        tasks: &[&Task],
        yielding: Option<TaskId>,
    ) -> Result<TaskId, Diagnosis> {
        let known = tasks.iter().map(|task| usize::from(task.id()) + 1).max();
        while Some(self.tasks.len()) < known {
            self.add_task();
        }
        if let Some(task) = yielding {
            self.chooser.demote(task.into());
        }
        let frozen = self.frozen();
        self.has_frozen |= frozen.is_some();
        if self.soloist.is_none() && (frozen.is_some() || self.is_livelocked()) {
            self.soloist = self.caller(|claim| claim == Progress::ObstructionFree);
            if self.soloist.is_some() {
                self.steps_since_return = 0;
            } else if let Some(frozen) = frozen {
                self.thaw_if_last(frozen, tasks)?;
            }
        }
        let candidates = self.candidates(tasks);
        if candidates.is_empty() || self.is_livelocked() {
            return Err(self.standstill(candidates.is_empty(), tasks));
        }
        let task = self.choose(&candidates, yielding.is_some());
        self.count_step(task)?;
        Ok(task.into())
    }

    fn add_task(&mut self) {
        let is_subjects = self.tasks.len() > self.threads;
        self.chooser.add_task();
        self.tasks.push(TaskState {
            phase: if is_subjects {
                Phase::Sequential
            } else {
                Phase::Waiting
            },
            stage: 0,
            call: None,
            parallel_steps: 0,
        });
    }

    fn is_livelocked(&self) -> bool {
        self.steps_since_return > self.livelock_steps
    }

    /// The freeze that is in force.
    fn frozen(&self) -> Option<Freeze> {
        self.freeze.filter(|freeze| {
            (self.tasks.iter().skip(1).nth(freeze.thread)).is_some_and(|task| {
                let is_in_call = task.call.is_some() && task.phase == Phase::Parallel;
                is_in_call && task.parallel_steps == freeze.steps
            })
        })
    }

    /// A task, not the frozen one, that is in a call with such a claim.
    fn caller(&self, is_meant: fn(Progress) -> bool) -> Option<usize> {
        let frozen = self.frozen().map(|freeze| freeze.thread + 1);
        (0..self.tasks.len()).find(|&task| {
            let call = self.tasks[task].call.as_ref();
            Some(task) != frozen && call.is_some_and(|call| is_meant(call.claim))
        })
    }

    /// The tasks that may run. Shuttle also offers the parked ones, but to wake one for no reason
    /// would hide a lost `unpark`.
    fn candidates(&self, tasks: &[&Task]) -> Vec<usize> {
        let frozen = self.frozen().map(|freeze| freeze.thread + 1);
        (tasks.iter().filter(|task| task.runnable()))
            .map(|task| usize::from(task.id()))
            .filter(|&task| self.tasks[task].stage <= self.stages && Some(task) != frozen)
            .filter(|&task| self.soloist.is_none_or(|soloist| soloist == task))
            .collect()
    }

    /// Ends the freeze once the other threads have finished, or only wait as they are allowed to.
    fn thaw_if_last(&mut self, frozen: Freeze, tasks: &[&Task]) -> Result<(), Diagnosis> {
        let must_finish = self.caller(|claim| claim != Progress::Blocking);
        let patience = must_finish.map_or(SPIN_STEPS, |_| self.livelock_steps);
        if self.steps_since_return < patience && !self.candidates(tasks).is_empty() {
            return Ok(());
        }
        if let Some(task) = must_finish {
            let cause = format!(
                "blocking: thread {} cannot finish while thread {} is frozen before its step {}",
                task - 1,
                frozen.thread,
                frozen.steps + 1
            );
            return Err((FailureKind::Progress, cause));
        }
        self.freeze = None;
        Ok(())
    }

    fn standstill(&self, is_deadlock: bool, tasks: &[&Task]) -> Diagnosis {
        if let Some(task) = self.soloist {
            let thread = task - 1;
            let cause =
                format!("not obstruction-free: thread {thread} cannot finish when it runs alone");
            return (FailureKind::Progress, cause);
        }
        let cause = if !is_deadlock {
            format!(
                "livelock: no call returned in {} steps",
                self.livelock_steps
            )
        } else if let Some(parked) = tasks.iter().find(|task| !task.runnable()) {
            format!(
                "deadlock: no thread can go on; thread {} is parked, and nobody unparks it\n\
                 (Under shuttle, `park_timeout` never times out.)",
                usize::from(parked.id()).saturating_sub(1)
            )
        } else {
            "deadlock: no thread can go on".to_owned()
        };
        (FailureKind::Hang, cause)
    }

    fn choose(&mut self, candidates: &[usize], has_yielded: bool) -> usize {
        let phase = |task: usize| self.tasks[task].phase;
        let is_turn = |task| match phase(task) {
            Phase::Waiting => false,
            Phase::Sequential => candidates.len() > 1,
            Phase::Parallel => true,
        };
        let is_spinning = (self.steps_since_return + 1) % SPIN_STEPS == 0;
        let task = if let Policy::Script(_) = self.chooser.schedule.policy {
            let unnamed = candidates.iter().copied().find(|&task| !is_turn(task));
            unnamed.unwrap_or_else(|| self.chooser.follow(candidates, has_yielded || is_spinning))
        } else {
            let ahead = self.freeze.map(|freeze| freeze.thread.saturating_add(1));
            self.chooser.draw(candidates, ahead, is_spinning)
        };
        // A script runs the waiting tasks first, so it would not meet them as rivals.
        let has_rival = |&other: &usize| other != task && phase(other) != Phase::Waiting;
        if is_turn(task) && (phase(task) == Phase::Parallel || candidates.iter().any(has_rival)) {
            self.chooser.note(task);
        }
        task
    }

    fn count_step(&mut self, task: usize) -> Result<(), Diagnosis> {
        self.steps_since_return += 1;
        let state = &mut self.tasks[task];
        let Some(call) = &mut state.call else {
            return Ok(());
        };
        call.steps += 1;
        state.parallel_steps += u64::from(state.phase == Phase::Parallel);
        match call.claim {
            Progress::WaitFree(most) if call.steps > most => {
                let thread = task - 1;
                let cause = format!("not wait-free: thread {thread} needs more than {most} steps");
                Err((FailureKind::Progress, cause))
            }
            _ => Ok(()),
        }
    }
}
