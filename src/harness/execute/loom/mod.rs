//! Runs scenarios under loom.

mod deadlock;
mod probe;

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;

use loom::model::Builder;
use loom::sync::atomic::AtomicU64;
use loom::sync::atomic::Ordering::{AcqRel, Acquire};
use loom::thread::{self, Thread};
use parking_lot::Mutex;

use super::stages::{Backend, execute};
use super::supervisor::Supervisor;
use super::{Actor, Purpose, Runner, Trial};
use crate::backends::leaks::Owner;
use crate::backends::steps::Action;
use crate::harness::judge::{Diagnosis, FailureKind, Fault, panic_message};
use crate::harness::scenario::{Sizes, Step};
use crate::harness::{BLOCK_ON, Testable};

/// Loom's own limit, less the thread that starts the others.
const MAX_THREADS: usize = loom::MAX_THREADS - 1;
/// Without a bound of the test's own, shrinking tries those below this.
const FEW_PREEMPTIONS: u8 = 4;
const DEADLOCK: &str = "deadlock: no thread can go on";

/// Its schedules are written `lN`: the first execution to fail with at most `N` preemptions.
pub(crate) struct Loom {
    pub(crate) preemptions: Option<u8>,
}

fn bound_in(schedule: &str) -> Option<u8> {
    schedule.strip_prefix('l')?.parse().ok()
}

impl<M: Testable> Runner<M> for Loom {
    fn place(&self) -> &'static str {
        "under loom"
    }

    fn sizes(&self) -> Sizes {
        Sizes::EXHAUSTIBLE
    }

    fn model_checker(&self) -> Option<&'static str> {
        Some("loom")
    }

    fn is_exhaustive(&self) -> bool {
        true
    }

    fn run(&mut self, trial: &Arc<Trial<M>>) -> Result<(), Box<Fault<M>>> {
        let threads = trial.scenario.threads();
        assert!(
            threads <= MAX_THREADS,
            "loom can run {MAX_THREADS} threads, not {threads}"
        );
        if let Some(schedule) = trial.schedule().filter(|code| bound_in(code).is_some()) {
            explore(trial, bound_in(schedule)).map_err(|mut fault| {
                fault.schedule = Some(schedule.to_owned());
                fault
            })?;
        }
        if !matches!(trial.purpose, Purpose::Follow(_)) {
            explore(trial, self.preemptions)?;
        }
        if trial.purpose == Purpose::Search && !trial.tally().has_seen_a_step {
            let has_seen_a_step = probe::takes_a_step(trial);
            trial.tally().has_seen_a_step = has_seen_a_step;
        }
        Ok(())
    }

    fn simpler_schedules(&self, fault: &Fault<M>) -> Vec<String> {
        // The bounds are tried from 0, so one that has been found is the least.
        let end = match fault.schedule {
            Some(_) => 0,
            None => self.preemptions.unwrap_or(FEW_PREEMPTIONS),
        };
        (0..end).map(|bound| format!("l{bound}")).collect()
    }
}

fn explore<M: Testable>(
    trial: &Arc<Trial<M>>,
    preemptions: Option<u8>,
) -> Result<(), Box<Fault<M>>> {
    let builder = builder(preemptions);
    Supervisor::run(trial, move |supervisor| {
        let (own, reporter) = (Arc::clone(supervisor), Arc::clone(supervisor));
        let model = move || {
            if !own.may_go_on() {
                // Unwinding is the only way out, and it is safe while there is no other thread.
                resume_unwind(Box::new("the trial has ended"));
            }
            deadlock::begin_execution();
            let execution = Execution {
                clock: AtomicU64::new(0),
                stages: Mutex::default(),
            };
            execute(&own, execution);
        };
        let report = move || reporter.fail((FailureKind::Hang, DEADLOCK.to_owned()));
        let check = || catch_unwind(AssertUnwindSafe(|| builder.check(model)));
        let ending = deadlock::watch(Box::new(report), check);
        // This panic came after the last stage, as the threads ended.
        if let Err(panic) = ending {
            let message = panic_message(&*panic);
            let cause = format!(
                "panic at the end of an execution, as in a thread-local's destructor: {message}"
            );
            let leak = (message.starts_with("Allocation leaked")).then(|| Owner::current().leak());
            let leak = leak.flatten().map(|cause| (FailureKind::Leak, cause));
            let diagnosis = leak.or_else(|| <Execution as Backend<M>>::diagnose(message));
            supervisor.fail(diagnosis.unwrap_or((FailureKind::Panic, cause)));
        }
    })
}

struct Execution {
    /// Loom's own atomic, so that a return happens before every call with a later stamp.
    clock: AtomicU64,
    stages: Mutex<Stages>,
}

#[derive(Default)]
struct Stages {
    finished: usize,
    /// Each with the count that it waits for.
    parked: Vec<(usize, Thread)>,
}

impl<M: Testable> Backend<M> for Execution {
    fn spawn(&self, body: impl FnOnce() + Send + 'static) {
        spawn(body);
    }

    fn wait(&self, stages: usize) {
        if self.stages.lock().finished < stages {
            self.stages.lock().parked.push((stages, thread::current()));
        }
        while self.stages.lock().finished < stages {
            thread::park();
        }
    }

    fn finish_stage(&self) {
        let Stages { finished, parked } = &mut *self.stages.lock();
        *finished += 1;
        for (_, thread) in parked.extract_if(.., |(stages, _)| stages <= finished) {
            thread.unpark();
        }
    }

    fn perform(&self, actor: &mut Actor<M>, step: &Step<M::Op>, _: bool, begun: &dyn Fn()) {
        let action = Cell::new(Action::Call);
        let stamp = || {
            // ORDERING: AcqRel pairs with every other stamp, and with `conclude`.
            let stamp = self.clock.fetch_add(1, AcqRel);
            <Self as Backend<M>>::record(action.replace(Action::Return));
            stamp
        };
        actor.perform(&step.op, Some(&stamp), begun);
    }

    fn is_cancellation(panic: &(dyn Any + Send)) -> bool {
        !(panic.is::<String>() || panic.is::<&str>())
    }

    fn record(action: Action) {
        crate::loom::engine::record(0, None, action);
    }

    fn conclude(&self, supervisor: &Supervisor<M>, drop_subject: &dyn Fn()) {
        // ORDERING: Acquire pairs with the stamps. Unlike a load, this reads the latest of them.
        self.clock.fetch_add(0, Acquire);
        drop_subject();
        supervisor.judge(supervisor.history(), None);
    }

    fn fail(&self, supervisor: &Supervisor<M>, diagnosis: Diagnosis) -> ! {
        supervisor.fail(diagnosis);
        abandon()
    }

    fn diagnose(message: &str) -> Option<Diagnosis> {
        let cause = if message.starts_with("deadlock;") {
            DEADLOCK.to_owned()
        } else if message.starts_with("Model exceeded maximum number of branches") {
            format!(
                "livelock: an execution passed {MAX_BRANCHES} branches; a loop that waits must \
                 call `loom::thread::yield_now`"
            )
        } else {
            return None;
        };
        Some((FailureKind::Hang, cause))
    }
}

/// An execution with more branches than this is taken for a livelock. An access is one or two.
const MAX_BRANCHES: usize = 10_000;
/// Loom's default is too small for the checker, or to print a backtrace. Loom documents this size in
/// bytes but counts it in words, so it is enough as bytes, and under a huge page as words.
const STACK_SIZE: usize = 240 << 10;

fn builder(preemptions: Option<u8>) -> Builder {
    // `new` takes its caps from the environment, and loom reports a capped run as a pass.
    let mut builder = catch_unwind(Builder::new).unwrap_or_else(|panic| {
        let problem = panic_message(&*panic);
        panic!("loom cannot start: {problem}. The harness does not use that variable, so unset it.")
    });
    builder.checkpoint_interval = usize::MAX;
    builder.preemption_bound = preemptions.map(usize::from);
    builder.max_branches = MAX_BRANCHES;
    builder.max_permutations = None;
    builder.max_duration = None;
    builder.checkpoint_file = None;
    builder
}

fn spawn(body: impl FnOnce() + Send + 'static) {
    BLOCK_ON.set(Some(|future| crate::loom::sync::future::block_on(future)));
    let builder = loom::thread::Builder::new().stack_size(STACK_SIZE);
    builder.spawn(body).expect("loom's spawn does not fail");
}

/// Loom would unwind the other threads outside the model, where dropping a lock's guard aborts.
fn abandon() -> ! {
    loop {
        std::thread::park();
    }
}
