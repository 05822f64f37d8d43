//! One execution of a scenario on a model checker's threads.
//!
//! An execution is a series of *stages*. Every thread knows the script, and so how many stages must
//! have finished before its next one. Waiting for that is no access that the tool could reorder.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parking_lot::Mutex;

use super::builder::HistoryOf;
use super::runner::{Actor, Fault, panic_message};
use super::scenario::Step;
use super::session::Session;
use super::{FailureKind, Testable};

/// A model checker, for the length of one execution.
pub(super) trait Tool<M: Testable>: Send + Sync + 'static {
    fn spawn(&self, body: impl FnOnce() + Send + 'static);

    /// Lets other threads run until this many stages have finished.
    fn wait(&self, stages: usize);

    fn finish_stage(&self);

    fn perform(&self, actor: &mut Actor<M>, step: &Step<M::Op>, is_parallel: bool);

    /// Makes every call happen before what this thread does next.
    fn acquire_all(&self) {}

    /// Checks what only this tool can, once the history has passed.
    fn review(&self, _history: &HistoryOf<M>) -> Result<(), (FailureKind, String)> {
        Ok(())
    }

    /// Ends the execution, whose fault has been reported, without running or unwinding any thread.
    fn abandon(&self) -> !;

    /// The fault that a panic with this message stands for, if it is the tool's way to report one.
    fn diagnose(message: &str) -> Option<(FailureKind, String)>;
}

struct Play<M: Testable, T> {
    session: Arc<Session<M>>,
    tool: T,
    /// Kept off the threads' stacks, so that a panic does not drop the subject. Never contended.
    actors: Vec<Mutex<Option<Actor<M>>>>,
}

/// Executes the session's scenario once. The caller, the tool's main thread, only conducts.
pub(super) fn play<M: Testable, T: Tool<M>>(session: &Arc<Session<M>>, tool: T) {
    let threads = session.trial.scenario.threads();
    let play = Arc::new(Play {
        session: Arc::clone(session),
        tool,
        actors: (0..threads).map(|_| Mutex::new(None)).collect(),
    });
    for thread in 0..threads {
        let own = Arc::clone(&play);
        play.tool.spawn(move || own.play_guarded(thread));
    }
    play.play_guarded(threads);
}

impl<M: Testable, T: Tool<M>> Play<M, T> {
    fn play_guarded(&self, thread: usize) {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| self.play(thread))) {
            let (kind, cause) = self.explain(thread, &*panic);
            self.session.fail(kind, cause);
            self.tool.abandon();
        }
    }

    fn explain(&self, thread: usize, panic: &(dyn Any + Send)) -> (FailureKind, String) {
        let message = panic_message(panic);
        T::diagnose(message).unwrap_or_else(|| {
            let cause = if thread < self.actors.len() {
                format!("panic in thread {thread}: {message}")
            } else {
                "panic in a thread that the subject started, or in a thread-local's destructor"
                    .into()
            };
            (FailureKind::Panic, cause)
        })
    }

    fn play(&self, me: usize) {
        let scenario = &self.session.trial.scenario;
        let conductor = scenario.threads();
        let mut stages = 0;
        let mut stage = |players: usize, is_mine: bool, action: &dyn Fn()| {
            if is_mine {
                self.tool.wait(stages);
                action();
                self.tool.finish_stage();
            }
            stages += players;
        };
        let same_thread = |a: &Step<M::Op>, b: &Step<M::Op>| a.thread == b.thread;

        stage(conductor + 1, true, &|| {});
        stage(1, me == 0, &|| self.create());
        for run in scenario.prefix.chunk_by(same_thread) {
            stage(1, me == run[0].thread, &|| self.perform(run, false));
        }
        // The conductor releases the threads, so that any of them can start without a preemption.
        stage(1, me == conductor, &|| {});
        let busy = scenario.parallel.iter().filter(|steps| !steps.is_empty());
        let mine = scenario.parallel.get(me).map_or(&[][..], Vec::as_slice);
        stage(busy.count(), !mine.is_empty(), &|| self.perform(mine, true));
        for run in scenario.suffix.chunk_by(same_thread) {
            stage(1, me == run[0].thread, &|| self.perform(run, false));
        }
        stage(1, me == 0, &|| self.conclude());
        // No thread ends early: loom would report a deadlock from where no panic can be caught.
        self.tool.wait(stages);
    }

    fn create(&self) {
        for (place, actor) in self.actors.iter().zip(self.session.start()) {
            *place.lock() = Some(actor);
        }
    }

    fn perform(&self, steps: &[Step<M::Op>], is_parallel: bool) {
        let mut actor = self.actors[steps[0].thread].lock();
        let actor = actor.as_mut().expect("an earlier stage created the actors");
        for step in steps {
            self.session.beat();
            self.tool.perform(actor, step, is_parallel);
        }
    }

    fn conclude(&self) {
        let history = self.session.history();
        self.tool.acquire_all();
        self.actors.iter().for_each(|actor| *actor.lock() = None);
        let objection = self.tool.review(&history).err();
        let fault = objection.map(|(kind, cause)| Fault::new(kind, cause, history.clone()));
        self.session.judge(history, fault);
    }
}
