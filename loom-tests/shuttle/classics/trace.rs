//! Times each call of a lock in steps, so that a test can tell when it left its doorway.
//!
//! Shuttle asks its scheduler before each access, so being chosen inside a call is one step of it.

use std::cell::RefCell;
use std::collections::BTreeMap;

use shuttle::current::me;
use shuttle::scheduler::{Schedule, Scheduler, Task, TaskId};

/// One call, on a clock that ticks at every step and every entry.
#[derive(Clone, Debug, Default)]
pub struct Attempt {
    pub steps: Vec<u64>,
    pub entry: u64,
    pub is_shared: bool,
}

#[derive(Default)]
struct Trace {
    clock: u64,
    waiting: BTreeMap<TaskId, Vec<u64>>,
    entered: Vec<Attempt>,
}

thread_local! {
    /// Shuttle runs all the tasks of an execution on one thread.
    static TRACE: RefCell<Trace> = RefCell::default();
}

/// Makes a call that takes a lock, and notes its steps and its entry.
pub fn attempt<G>(is_shared: bool, enter: impl FnOnce() -> G) -> G {
    TRACE.with_borrow_mut(|trace| trace.waiting.insert(me(), Vec::new()));
    let guard = enter();
    TRACE.with_borrow_mut(|trace| {
        trace.clock += 1;
        let steps = trace.waiting.remove(&me()).expect("the call was noted");
        let entry = trace.clock;
        trace.entered.push(Attempt {
            steps,
            entry,
            is_shared,
        });
    });
    guard
}

/// Runs `body` under each of the scheduler's schedules, and returns each execution's calls in the
/// order in which they got in.
pub fn executions(
    scheduler: impl Scheduler + 'static,
    body: impl Fn() + Send + Sync + 'static,
) -> Vec<Vec<Attempt>> {
    let (sender, receiver) = std::sync::mpsc::channel();
    let mut config = shuttle::Config::new();
    config.silence_warnings = true;
    config.failure_persistence = shuttle::FailurePersistence::None;
    shuttle::Runner::new(Tracing(scheduler), config).run(move || {
        body();
        sender.send(TRACE.take().entered).unwrap();
    });
    receiver.try_iter().collect()
}

struct Tracing<S>(S);

impl<S: Scheduler> Scheduler for Tracing<S> {
    fn new_execution(&mut self) -> Option<Schedule> {
        self.0.new_execution()
    }

    fn next_task(
        &mut self,
        tasks: &[&Task],
        current: Option<TaskId>,
        yields: bool,
    ) -> Option<TaskId> {
        let next = self.0.next_task(tasks, current, yields)?;
        TRACE.with_borrow_mut(|trace| {
            trace.clock += 1;
            if let Some(steps) = trace.waiting.get_mut(&next) {
                steps.push(trace.clock);
            }
        });
        Some(next)
    }

    fn next_u64(&mut self) -> u64 {
        self.0.next_u64()
    }
}
