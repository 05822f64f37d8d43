//! What the scenario's threads tell the scheduler.

use std::sync::Arc;
use std::time::Duration;

use shuttle::current::me;

use super::scheduler::SharedScheduler;
use crate::backends::steps::Action;
use crate::harness::execute::stages::Tool;
use crate::harness::execute::supervisor::Supervisor;
use crate::harness::execute::trial::Actor;
use crate::harness::judge::{FailureKind, Fault, Progress, Trouble, markers};
use crate::harness::scenario::Step;
use crate::harness::subject::Testable;
use crate::shuttle::marker::Log;

#[derive(Clone)]
pub(super) struct Execution<M: Testable> {
    pub(super) supervisor: Arc<Supervisor<M>>,
    pub(super) scheduler: SharedScheduler,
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

    fn fail(&self, supervisor: &Supervisor<M>, trouble: Trouble) -> ! {
        supervisor.fail(trouble);
        loop {
            switch();
        }
    }

    fn diagnose(message: &str) -> Option<Trouble> {
        (message.starts_with("deadlock!")).then(|| (FailureKind::Hang, message.to_owned()))
    }
}
