//! Runs scenarios under loom.

use std::panic::resume_unwind;
use std::sync::Arc;

use loom::sync::atomic::AtomicU64;
use loom::sync::atomic::Ordering::{AcqRel, Acquire};
use loom::thread::{self, Thread};
use parking_lot::Mutex;
use rand::RngExt;
use rand::rngs::Xoshiro256PlusPlus;

use super::play::{Tool, play};
use super::runner::{Actor, Fault, Runner, Trial};
use super::scenario::Step;
use super::session::Session;
use super::workload::Shape;
use super::{FailureKind, Harness, Outcome, Testable};

/// Loom's own limit, less the thread that conducts.
const MOST_THREADS: usize = loom::MAX_THREADS - 1;
/// An execution with more branches than this is taken for a livelock. An access is one or two.
const MOST_BRANCHES: usize = 10_000;
/// In words. Loom's default is too small for the checker, or to print a backtrace.
const STACK_SIZE: usize = 1 << 17;

impl<M: Testable> Harness<M> {
    /// Sets how often [`run_loom`](Self::run_loom) may interrupt a thread that could go on, in one
    /// execution: twice at first. `None` lifts the bound, which only tiny scenarios can afford.
    pub fn preemptions(self, preemptions: Option<u8>) -> Self {
        Self {
            preemptions,
            ..self
        }
    }

    /// Runs the test under [loom](https://docs.rs/loom), which explores each scenario's interleavings
    /// and stale loads. The subject must be built from loom's types or from [`crate::loom`]'s.
    ///
    /// ```
    /// use linpoint::harness::Harness;
    /// use linpoint::loom::TreiberStack;
    ///
    /// Harness::stack(TreiberStack::new, TreiberStack::push, TreiberStack::pop)
    ///     .rounds(3)
    ///     .run_loom()
    ///     .assert_holds();
    /// ```
    ///
    /// A hand-written scenario is explored to its end, however long that takes, and no `LOOM_*`
    /// variable shortens it. The time budget may cut the last generated scenario short; the summary
    /// then says so. If it cuts the first one short, even with the [`patience`](Self::patience)
    /// added, the run fails as [`FailureKind::Unknown`].
    ///
    /// Loom cannot unwind a stuck execution, so a hang or a panic leaves one sleeping thread behind.
    /// Loom's coroutines wrap the process's panic hook once, and pass your panics on to it.
    ///
    /// # Panics
    ///
    /// If the harness has no operations or scenarios, or a scenario has more than four threads.
    pub fn run_loom(&self) -> Outcome<M> {
        self.drive(Loom)
    }
}

struct Loom;

impl<M: Testable> Runner<M> for Loom {
    const PLACE: &'static str = "under loom";
    const EXHAUSTIVE: bool = true;
    const LONG_ROUNDS: bool = false;

    fn shape(&self, rng: &mut Xoshiro256PlusPlus) -> Shape {
        let threads = rng.random_range(0..=3).max(2);
        Shape {
            threads,
            operations: rng.random_range(4..=7),
        }
    }

    fn run(&mut self, trial: &Arc<Trial<M>>) -> Result<(), Box<Fault<M>>> {
        let threads = trial.scenario.threads();
        assert!(
            threads <= MOST_THREADS,
            "loom can run {MOST_THREADS} threads, not {threads}"
        );
        Session::run(trial, explore)
    }
}

fn explore<M: Testable>(session: &Arc<Session<M>>) {
    // `new` takes its caps from the environment, and loom reports a capped run as a pass.
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = session.trial.harness.preemptions.map(usize::from);
    builder.max_branches = MOST_BRANCHES;
    builder.max_permutations = None;
    builder.max_duration = None;
    builder.checkpoint_file = None;
    let session = Arc::clone(session);
    builder.check(move || {
        if !session.may_go_on() {
            // Unwinding is the only way out, and it is safe while there is no other thread.
            resume_unwind(Box::new("the session has ended"));
        }
        let execution = Execution {
            clock: AtomicU64::new(0),
            stages: Mutex::default(),
        };
        play(&session, execution);
    });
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

impl<M: Testable> Tool<M> for Execution {
    fn spawn(&self, body: impl FnOnce() + Send + 'static) {
        let builder = thread::Builder::new().stack_size(STACK_SIZE);
        builder.spawn(body).expect("loom's spawn does not fail");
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

    fn perform(&self, actor: &mut Actor<M>, step: &Step<M::Op>, _is_parallel: bool) {
        // ORDERING: AcqRel pairs with every other stamp, and with `acquire_all`.
        actor.perform(&step.op, Some(&|| self.clock.fetch_add(1, AcqRel)));
    }

    fn acquire_all(&self) {
        // ORDERING: Acquire pairs with the stamps. Unlike a load, this reads the latest of them.
        self.clock.fetch_add(0, Acquire);
    }

    /// Loom would unwind the other threads outside the model, where dropping a lock's guard aborts.
    fn abandon(&self) -> ! {
        loop {
            std::thread::park();
        }
    }

    fn diagnose(message: &str) -> Option<(FailureKind, String)> {
        let cause = if message.starts_with("deadlock;") {
            "deadlock: no thread can go on".to_owned()
        } else if message.starts_with("Model exceeded maximum number of branches") {
            format!(
                "livelock: an execution passed {MOST_BRANCHES} branches; a loop that waits must \
                 call `loom::thread::yield_now`"
            )
        } else {
            return None;
        };
        Some((FailureKind::Hang, cause))
    }
}
