//! Runs scenarios under `exact`.

use std::cell::Cell;
use std::sync::Arc;

use super::stages::{Backend, execute};
use super::supervisor::Supervisor;
use super::{Actor, Runner, Trial};
use crate::backends::steps::Action;
use crate::exact::events::{Point, Signal, await_standstill, mark};
use crate::exact::graph::{Graph, Id};
use crate::exact::model::NOTHING_COMPLETE;
use crate::exact::scheduler::{self, Checker, Ending, Limits};
use crate::exact::{engine, thread};
use crate::harness::judge::orders::{Calls, Span};
use crate::harness::judge::{Diagnosis, FailureKind, Fault};
use crate::harness::scenario::{Sizes, Step};
use crate::harness::{BLOCK_ON, Testable};

/// Its search is the same every time, so a scenario alone names a failure.
pub(crate) struct Exact;

impl<M: Testable> Runner<M> for Exact {
    fn place(&self) -> &'static str {
        "under exact"
    }

    fn sizes(&self) -> Sizes {
        Sizes::EXHAUSTIBLE
    }

    fn model_checker(&self) -> Option<&'static str> {
        Some("exact")
    }

    fn is_exhaustive(&self) -> bool {
        true
    }

    fn run(&mut self, trial: &Arc<Trial<M>>) -> Result<(), Box<Fault<M>>> {
        Supervisor::run(trial, explore)
    }
}

fn explore<M: Testable>(supervisor: &Arc<Supervisor<M>>) {
    BLOCK_ON.set(Some(|future| crate::exact::sync::future::block_on(future)));
    let main = || {
        let supervisor = Arc::clone(supervisor);
        thread::main(false, move || {
            execute(&supervisor, Execution(Signal::new()))
        })
    };
    let (mut checker, mut has_completed) = (Checker::new(Limits::default()), false);
    while supervisor.may_go_on() {
        match checker.run(main()) {
            Ending::Drained => {}
            Ending::Failed(first) if supervisor.ends_if_calls_must_wait(&first, true) => return,
            Ending::Failed(first) => {
                return supervisor.fail(checker.trace(None, main()).unwrap_or(first));
            }
            Ending::Complete => {
                has_completed = true;
                if let Err(graph) = checker.inspect(|graph| judge(supervisor, graph)) {
                    return match checker.trace(Some(graph), main()) {
                        Some(diagnosis) => supervisor.fail(diagnosis),
                        None => report_violation(supervisor),
                    };
                }
            }
        }
        if !checker.advance() {
            if !has_completed {
                supervisor.fail((FailureKind::Unknown, NOTHING_COMPLETE.to_owned()));
            }
            return;
        }
    }
}

/// Counts a complete execution, or gives the graph that shows its violation.
fn judge<M: Testable>(supervisor: &Supervisor<M>, graph: &Graph) -> Result<(), Graph> {
    let (trial, recorded) = (&supervisor.trial, supervisor.history());
    let spans: Vec<Span> = (recorded.operations().iter())
        .map(|call| {
            [
                call.called(),
                call.returned().expect("the execution is complete"),
            ]
        })
        .map(|stamps| stamps.map(|stamp| stamp as Id))
        .collect();
    let calls = Calls {
        model: &trial.harness.model,
        condition: trial.harness.settings.condition,
        operations: recorded.operations(),
        spans: &spans,
    };
    // Calls that take no step share their state in some other way, which only the timeline shows.
    if !spans
        .iter()
        .any(|&[call, ret]| graph.has_an_access_between(call, ret))
    {
        supervisor.judge(recorded, None);
        return Ok(());
    }
    let history = supervisor.checking(|| calls.check(graph))?;
    trial.show(&history);
    let mut tally = trial.tally();
    tally.count(&history);
    tally.has_seen_a_step = true;
    Ok(())
}

/// Reports the execution that has just been traced. Its timeline only adds to the orderings under which
/// it failed, so the checker finds a witness there.
fn report_violation<M: Testable>(supervisor: &Supervisor<M>) {
    let history = supervisor.history();
    let cause = "unknown: the test is not deterministic: an execution that failed passes when it is repeated\n\
                 Its threads must share state only through `exact`'s types.";
    let other = Fault::new((FailureKind::Unknown, cause.to_owned()), history.clone());
    supervisor.judge(history, Some(other));
}

/// Its signal is raised as each stage finishes.
struct Execution(Signal);

impl<M: Testable> Backend<M> for Execution {
    fn spawn(&self, body: impl FnOnce() + Send + 'static) {
        scheduler::within_set_up(|| _ = thread::spawn(body));
    }

    fn wait(&self, stages: usize) {
        if stages > 0 {
            self.0.wait(Point::Stage, stages);
        }
    }

    fn finish_stage(&self) {
        self.0.raise(Point::Stage);
    }

    /// The stamps are the places of the call and of the return in the graph.
    fn perform(
        &self,
        actor: &mut Actor<M>,
        step: &Step<M::Op>,
        is_parallel: bool,
        begun: &dyn Fn(),
    ) {
        if is_parallel {
            scheduler::end_set_up();
        }
        let next = Cell::new((Point::Call, Action::Call));
        let stamp = || {
            let (point, action) = next.replace((Point::Return, Action::Return));
            let stamp = mark(point);
            <Self as Backend<M>>::record(action);
            stamp as u64
        };
        actor.perform(&step.op, Some(&stamp), begun);
    }

    const REPLAYS: bool = true;

    fn await_standstill(&self, is_allowed: &dyn Fn() -> bool) {
        await_standstill(is_allowed);
    }

    fn record(action: Action) {
        engine::record(0, None, action);
    }

    /// The graph is judged when it is complete.
    fn conclude(&self, _: &Supervisor<M>, drop_subject: &dyn Fn()) {
        scheduler::end_set_up();
        drop_subject();
    }

    fn fail(&self, _: &Supervisor<M>, diagnosis: Diagnosis) -> ! {
        scheduler::fail(diagnosis)
    }

    fn diagnose(_message: &str) -> Option<Diagnosis> {
        None
    }
}
