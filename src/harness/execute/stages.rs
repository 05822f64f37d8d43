//! One execution of a scenario on a model checker's threads.
//!
//! An execution is a series of *stages*. Every thread knows the whole series, and so it knows how many
//! stages must have finished before its next one. That wait is not an access, so the model checker cannot
//! reorder it.

use std::any::Any;
use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;

use super::Actor;
use super::supervisor::Supervisor;
use crate::backends::steps::Action;
use crate::harness::Testable;
use crate::harness::judge::{Diagnosis, FailureKind, panic_message};
use crate::harness::scenario::Step;

/// A model checker, for the length of one execution.
pub(super) trait Backend<M: Testable>: Send + Sync + 'static {
    fn spawn(&self, body: impl FnOnce() + Send + 'static);

    /// Lets other threads run until this many stages have finished.
    fn wait(&self, stages: usize);

    fn finish_stage(&self);

    /// Adds an event of the calling thread to the trace.
    fn record(action: Action);

    /// Performs one call. `begun` is for [`Actor::perform`].
    fn perform(
        &self,
        actor: &mut Actor<M>,
        step: &Step<M::Op>,
        is_parallel: bool,
        begun: &dyn Fn(),
    );

    /// Whether the model checker replays threads in any order, so that what they have recorded so far must not
    /// steer them. The starter then releases the waiting calls, after `await_standstill`.
    const REPLAYS: bool = false;

    /// Waits until no other thread can go on. That is a hang unless `is_allowed` says otherwise.
    fn await_standstill(&self, _is_allowed: &dyn Fn() -> bool) {}

    /// Whether a panic's payload only says that the model checker is unwinding the thread, after a panic elsewhere.
    fn is_cancellation(_panic: &(dyn Any + Send)) -> bool {
        false
    }

    /// Has `drop_subject` end the execution, and then checks it.
    fn conclude(&self, supervisor: &Supervisor<M>, drop_subject: &dyn Fn());

    /// Reports a fault, and ends the execution without running or unwinding any thread.
    fn fail(&self, supervisor: &Supervisor<M>, diagnosis: Diagnosis) -> !;

    /// The fault that a panic with this message stands for, if it is the model checker's way to report one.
    fn diagnose(message: &str) -> Option<Diagnosis>;
}

struct Execution<M: Testable, T> {
    supervisor: Arc<Supervisor<M>>,
    backend: T,
    /// Kept off the threads' stacks, so that a panic does not drop the subject. Never contended.
    actors: Vec<Mutex<Option<Actor<M>>>>,
    // One thread runs at a time, so these are Relaxed.
    /// Whether the parallel part has ended, if the harness releases waiting calls.
    is_released: AtomicBool,
    is_concluded: AtomicBool,
}

/// Executes the supervisor's scenario once. The caller, the model checker's main thread, only starts the others.
pub(super) fn execute<M: Testable, T: Backend<M>>(supervisor: &Arc<Supervisor<M>>, backend: T) {
    supervisor.log.events().clear();
    let threads = supervisor.trial.scenario.threads();
    *supervisor.stages.lock() = (0, vec![0; threads]);
    let execution = Arc::new(Execution {
        supervisor: Arc::clone(supervisor),
        backend,
        actors: (0..threads).map(|_| Mutex::new(None)).collect(),
        is_released: AtomicBool::new(false),
        is_concluded: AtomicBool::new(false),
    });
    for thread in 0..threads {
        let own = Arc::clone(&execution);
        execution.backend.spawn(move || own.act_guarded(thread));
    }
    execution.act_guarded(threads);
}

impl<M: Testable, T: Backend<M>> Execution<M, T> {
    fn act_guarded(&self, thread: usize) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| self.act(thread))) {
            // The subject is gone by now, so unwinding is harmless, and the first panic gets through.
            if T::is_cancellation(&*panic) && self.is_concluded.load(Relaxed) {
                resume_unwind(panic);
            }
            self.backend
                .fail(&self.supervisor, self.explain(thread, &*panic));
        }
    }

    fn explain(&self, thread: usize, panic: &(dyn Any + Send)) -> Diagnosis {
        let message = panic_message(panic);
        T::diagnose(message).unwrap_or_else(|| {
            let cause = if thread < self.actors.len() {
                format!("panic in thread {thread}: {message}")
            } else {
                "panic in a thread that the subject started".into()
            };
            (FailureKind::Panic, cause)
        })
    }

    fn act(&self, me: usize) {
        let trial = &self.supervisor.trial;
        let scenario = &trial.scenario;
        let starter = scenario.threads();
        if me < starter {
            T::record(Action::Start(me));
        }
        let stages = Cell::new(0);
        let stage = |threads: usize, is_mine: bool, action: &dyn Fn()| {
            if is_mine {
                self.wait(me, stages.get());
                action();
                self.finish_stage();
            }
            stages.set(stages.get() + threads);
        };
        let in_turn = |steps: &[Step<M::Op>]| {
            for run in steps.chunk_by(|a, b| a.thread == b.thread) {
                stage(1, me == run[0].thread, &|| self.perform(run, false, &|| {}));
            }
        };

        stage(starter + 1, true, &|| {});
        stage(1, me == 0, &|| self.create());
        in_turn(&scenario.prefix);
        // The starter releases the threads, so that any of them can start without a preemption.
        stage(1, me == starter, &|| {});
        let mine = scenario.parallel.get(me).map_or(&[][..], Vec::as_slice);
        if trial.harness.workload.release.is_some() {
            // The parallel part is one stage, which ends while some threads may still be in it.
            let start = stages.get();
            let may_release = || {
                let history = self.supervisor.standstill(T::REPLAYS);
                history.is_some_and(|(history, condition)| trial.may_release(&history, condition))
            };
            let try_release = || {
                if !T::REPLAYS && !self.is_released.load(Relaxed) && may_release() {
                    self.is_released.store(true, Relaxed);
                    self.finish_stage();
                }
            };
            if me < starter {
                self.wait(me, start);
                self.perform(mine, true, &try_release);
                self.supervisor.stages.lock().1[me] = start + 1;
                try_release();
            }
            stage(1, T::REPLAYS && me == starter, &|| {
                self.backend.await_standstill(&may_release)
            });
            let last = || trial.last_steps(me).unwrap_or_default();
            stage(starter, me < starter, &|| {
                self.perform(&last(), true, &|| {})
            });
        } else {
            let busy = scenario.parallel.iter().filter(|steps| !steps.is_empty());
            stage(busy.count(), !mine.is_empty(), &|| {
                self.perform(mine, true, &|| {})
            });
            in_turn(&scenario.suffix);
        }
        stage(1, me == 0, &|| self.conclude());
        // No thread ends early: loom would report a deadlock from where no panic can be caught.
        self.wait(me, stages.get());
    }

    fn wait(&self, me: usize, stages: usize) {
        if let Some(awaited) = self.supervisor.stages.lock().1.get_mut(me) {
            *awaited = stages;
        }
        self.backend.wait(stages);
    }

    fn finish_stage(&self) {
        self.supervisor.stages.lock().0 += 1;
        self.backend.finish_stage();
    }

    fn create(&self) {
        for (place, actor) in self.actors.iter().zip(self.supervisor.start()) {
            *place.lock() = Some(actor);
        }
    }

    fn perform(&self, steps: &[Step<M::Op>], is_parallel: bool, begun: &dyn Fn()) {
        let Some(first) = steps.first() else { return };
        let mut actor = self.actors[first.thread].lock();
        let actor = actor.as_mut().expect("an earlier stage created the actors");
        for step in steps {
            self.supervisor.beat();
            self.backend.perform(actor, step, is_parallel, begun);
        }
    }

    fn conclude(&self) {
        let drop_subject = || self.actors.iter().for_each(|actor| *actor.lock() = None);
        self.backend.conclude(&self.supervisor, &drop_subject);
        self.is_concluded.store(true, Relaxed);
    }
}
