//! Runs a model checker on a thread of its own, which can be left behind if it cannot be stopped.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::{Actor, Purpose, Trial, pending_calls};
use crate::backends::steps::{Action, Event, StepLog};
use crate::check::Condition;
use crate::harness::builder::FOREVER;
use crate::harness::judge::{Diagnosis, FailureKind, Fault, must_wait, panic_message};
use crate::harness::{HistoryOf, Testable};
use crate::history::Recorder;
use crate::native::sync::AtomicU64;

const WATCH_PERIOD: Duration = Duration::from_millis(50);

type Ending<M> = Result<(), Box<Fault<M>>>;

/// All the executions of one trial under a model checker.
pub(super) struct Supervisor<M: Testable> {
    pub(super) trial: Arc<Trial<M>>,
    /// The recorder of the latest execution.
    recorder: Mutex<Recorder<M::Op, M::Ret>>,
    pub(super) log: StepLog,
    /// In the latest execution, how many stages have finished, and how many each thread last waited for.
    pub(super) stages: Mutex<(usize, Vec<usize>)>,
    /// Taken by the first ending, which is the one that counts.
    ending: Mutex<Option<Sender<Ending<M>>>>,
    // These two are hints for the watcher, and publish nothing, so they are Relaxed.
    beats: AtomicU64,
    is_checking: AtomicBool,
}

impl<M: Testable> Supervisor<M> {
    /// Calls `explore` on a new thread, and waits for it to return or for the first fault.
    pub(super) fn run(
        trial: &Arc<Trial<M>>,
        explore: impl FnOnce(&Arc<Self>) + Send + 'static,
    ) -> Ending<M> {
        let (sender, ending) = mpsc::channel();
        let supervisor = Arc::new(Self {
            trial: Arc::clone(trial),
            recorder: Mutex::default(),
            log: StepLog::default(),
            stages: Mutex::default(),
            ending: Mutex::new(Some(sender)),
            beats: AtomicU64::new(0),
            is_checking: AtomicBool::new(false),
        });
        let own = Arc::clone(&supervisor);
        let body = move || match catch_unwind(AssertUnwindSafe(|| own.log.during(|| explore(&own))))
        {
            Ok(()) => own.end(Ok(())),
            Err(panic) => own.fail((
                FailureKind::Panic,
                format!("panic: {}", panic_message(&*panic)),
            )),
        };
        thread::Builder::new()
            .name("linpoint-model".to_owned())
            .spawn(body)
            .unwrap_or_else(|error| panic!("cannot start the model checker's thread: {error}"));
        supervisor.watch(&ending)
    }

    /// The model checker cannot see a wait on a primitive that is not its own, so that takes a clock.
    fn watch(&self, ending: &Receiver<Ending<M>>) -> Ending<M> {
        let patience = self.trial.harness.settings.patience;
        let (mut beats, mut stalled) = (0, Duration::ZERO);
        loop {
            if let Ok(ending) = ending.recv_timeout(WATCH_PERIOD) {
                return ending;
            }
            let before = std::mem::replace(&mut beats, self.beats.load(Relaxed));
            let is_stalled = beats == before && !self.is_checking.load(Relaxed);
            stalled = if is_stalled {
                stalled + WATCH_PERIOD
            } else {
                Duration::ZERO
            };
            if stalled > patience {
                let cause = format!(
                    "hang: no call for {patience:?}; does the subject wait on a lock or an atomic \
                     that is not the model checker's?"
                );
                let mut fault = Fault::new((FailureKind::Hang, cause), self.history());
                fault.is_costly = true;
                self.end(Err(fault));
            }
        }
    }

    /// Begins an execution's history, and creates its subject.
    pub(super) fn start(&self) -> Vec<Actor<M>> {
        let recorder = Recorder::new();
        *self.recorder.lock() = recorder.clone();
        self.trial.start(&recorder)
    }

    /// Tells the watcher that the threads are not stuck.
    pub(super) fn beat(&self) {
        self.beats.fetch_add(1, Relaxed);
    }

    pub(super) fn history(&self) -> HistoryOf<M> {
        self.recorder.lock().history_before(u64::MAX)
    }

    /// The history so far, if every thread is either in a call or waiting for a later stage, and the
    /// condition to hold it to. The stamps of a model checker that `replays` are not times, so only each
    /// thread's own order counts there.
    pub(super) fn standstill(&self, replays: bool) -> Option<(HistoryOf<M>, Condition)> {
        let (history, (finished, awaited)) = (self.history(), &*self.stages.lock());
        let idle = awaited.iter().filter(|&stages| stages > finished).count();
        let condition = match self.trial.harness.settings.condition {
            Condition::Linearizable if replays => Condition::Sequential,
            condition => condition,
        };
        (idle + pending_calls::<M>(&history) == awaited.len()).then_some((history, condition))
    }

    /// Ends the trial without a fault if `diagnosis` is a hang, but its calls must wait. Returns whether
    /// it has.
    pub(super) fn ends_if_calls_must_wait(&self, diagnosis: &Diagnosis, replays: bool) -> bool {
        let standstill = (diagnosis.0 == FailureKind::Hang && !self.has_ended())
            .then(|| self.standstill(replays));
        let Some((history, condition)) = standstill.flatten() else {
            return false;
        };
        if !self.unwatched(|| must_wait(&self.trial.harness.model, condition, &history)) {
            return false;
        }
        self.trial.show(&history);
        let mut tally = self.trial.tally();
        tally.count(&history);
        (tally.stopped, tally.has_seen_a_step) = (tally.stopped + 1, true);
        drop(tally);
        self.end(Ok(()));
        true
    }

    /// Checks a finished execution. A violation is reported in preference to the `other` fault.
    pub(super) fn judge(&self, history: HistoryOf<M>, other: Option<Box<Fault<M>>>) {
        if !self.trial.tally().has_seen_a_step && has_a_step_in_a_call(&self.log.events()) {
            self.trial.tally().has_seen_a_step = true;
        }
        let verdict = self.unwatched(|| self.trial.judge(history));
        if let Some(fault) = verdict.err().or(other) {
            self.end(Err(fault));
        }
    }

    /// Runs `check`, which may take long without being a hang.
    fn unwatched<R>(&self, check: impl FnOnce() -> R) -> R {
        self.is_checking.store(true, Relaxed);
        let result = check();
        self.is_checking.store(false, Relaxed);
        result
    }

    /// Runs a `check` that stands in for the trial's own, and counts its time.
    #[cfg(feature = "exact")]
    pub(super) fn checking<R>(&self, check: impl FnOnce() -> R) -> R {
        let started = Instant::now();
        let result = self.unwatched(check);
        self.trial.tally().check_time += started.elapsed();
        result
    }

    /// Reports a fault of the execution in progress.
    pub(super) fn fail(&self, diagnosis: Diagnosis) {
        if !self.ends_if_calls_must_wait(&diagnosis, false) {
            self.end(Err(Fault::new(diagnosis, self.history())));
        }
    }

    pub(super) fn end(&self, mut ending: Ending<M>) {
        if let Some(sender) = self.ending.lock().take() {
            if let Err(fault) = &mut ending {
                fault.events = std::mem::take(&mut self.log.events());
                fault.note = self.log.doubt().filter(|_| fault.kind != FailureKind::Unknown).map(|what| {
                    format!(
                        "The subject {what}, and loom is known to be wrong there: it can report an \
                         execution that cannot happen.\nBuild the subject from `linpoint::exact::sync`, \
                         and check it with `run_exact`."
                    )
                });
            }
            sender
                .send(ending)
                .expect("the watcher waits for the first ending");
        }
    }

    pub(super) fn has_ended(&self) -> bool {
        self.ending.lock().is_none()
    }

    /// Whether a search that is meant to be complete can go on to its next execution.
    ///
    /// Only a generated scenario is subject to the time budget. One that it cuts short is not
    /// counted as explored, and a run that has explored none fails.
    pub(super) fn may_go_on(&self) -> bool {
        let Trial {
            harness,
            deadline,
            purpose,
            ..
        } = &*self.trial;
        let tally = *self.trial.tally();
        let is_first = tally.rounds == 1 && *purpose == Purpose::Search;
        let grace = if is_first {
            harness.settings.patience.min(FOREVER)
        } else {
            Duration::ZERO
        };
        let is_generated = harness.written.is_empty() && harness.settings.replay.is_none();
        let is_late = (is_generated || *purpose != Purpose::Search)
            && deadline.is_some_and(|deadline| Instant::now() > deadline + grace);
        if self.has_ended() {
            return false;
        }
        if is_late && is_first {
            let cause = "unknown: the time budget ended before one scenario was explored in full; \
                         raise it, or lower the size or loom's preemptions";
            self.fail((FailureKind::Unknown, cause.to_owned()));
        } else if is_late || tally.interrupted {
            self.trial.tally().is_cut_short = true;
            self.end(Ok(()));
        }
        !self.has_ended()
    }
}

fn has_a_step_in_a_call(events: &[Event]) -> bool {
    let mut calls = 0;
    events.iter().any(|event| {
        calls +=
            i32::from(event.action == Action::Call) - i32::from(event.action == Action::Return);
        calls > 0 && event.action.is_switch()
    })
}
