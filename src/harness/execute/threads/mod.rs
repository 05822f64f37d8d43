//! Runs scenarios on real threads. The caller's thread only watches, so that it can report a hang.

mod batch;

use std::hint::spin_loop;
use std::iter;
use std::num::NonZero;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use rand::RngExt;

use super::{Purpose, Runner, Trial};
use crate::harness::builder::Limit;
use crate::harness::judge::{Diagnosis, FailureKind, Fault, Tally, must_wait, overlapping};
use crate::harness::scenario::{Shape, Sizes};
use crate::harness::{HistoryOf, Testable};
use crate::history::Recorder;
use batch::{Batch, Effort};

/// How often the watcher wakes. Each time it takes a core from some worker at an arbitrary
/// instruction, far more often than the scheduler's own time slices would.
const WATCH_PERIOD: Duration = Duration::from_micros(100);
/// While a rare race is being shrunk, or in a paced round, it wakes as often as it can.
const EAGER_PERIOD: Duration = Duration::from_micros(5);
/// It then keeps the core this long, so that other calls begin and end inside the interrupted one.
const STALL: Duration = Duration::from_micros(10);
/// In a paced round, a whole cycle must pass.
const PACED_STALL: Duration = Duration::from_micros(40);
/// The system may leave threads placed where they never race. So about this often, they are replaced.
const TRIALS_PER_SPAWN: u64 = 16;
/// A longer gap between two looks means that the whole process was held up, not the subject.
const LONGEST_GAP: Duration = Duration::from_millis(100);
/// Calls that nothing releases are given this long to return, before the model is asked about them.
const UNRELEASED_WAIT: Duration = Duration::from_millis(20);
/// A run that is counted in rounds repeats them until this many calls have overlapped, or for this
/// long. Each round has an equal share of both, and at most one in `MIN_SHARES`.
const ENOUGH_OVERLAP: f64 = 10_000.0;
const MAX_RACE_TIME: Duration = Duration::from_secs(2);
const MIN_SHARES: u64 = 10;

type Job = Box<dyn FnOnce() + Send>;

/// Worker `i` acts as thread `i` of every scenario.
pub(crate) struct Threads {
    workers: Vec<(Sender<Job>, JoinHandle<()>)>,
    cores: usize,
    /// In a run that is counted in rounds, how many calls have overlapped, and how long that has taken.
    overlap: u64,
    race_time: Duration,
}

impl<M: Testable> Runner<M> for Threads {
    fn place(&self) -> &'static str {
        "on real threads"
    }

    fn sizes(&self) -> Sizes {
        Sizes {
            short: |rng| {
                let threads = rng.random_range(0..=3).max(2);
                Shape::new(threads, rng.random_range(3 * threads..=7 * threads))
            },
            has_long: true,
        }
    }

    fn model_checker(&self) -> Option<&'static str> {
        None
    }

    fn is_exhaustive(&self) -> bool {
        false
    }

    fn run(&mut self, trial: &Arc<Trial<M>>) -> Result<(), Box<Fault<M>>> {
        if trial.seed % TRIALS_PER_SPAWN == 0 {
            self.join_workers();
        }
        if let (Limit::Rounds(rounds), Purpose::Search) =
            (trial.harness.settings.limit, &trial.purpose)
        {
            return self.run_until_raced(trial, rounds);
        }
        let (histories, fault) = self.execute(trial, Effort::Repeated);
        for history in (histories.into_iter()).take_while(|_| !trial.tally().interrupted) {
            trial.judge(history)?;
        }
        fault.map_or(Ok(()), Err)
    }
}

impl Threads {
    /// Repeats one of `rounds` rounds until its calls have raced. Every history is checked, but only
    /// one is counted and shown: one that fails, or else the one with the most overlap.
    fn run_until_raced<M: Testable>(
        &mut self,
        trial: &Arc<Trial<M>>,
        rounds: u64,
    ) -> Result<(), Box<Fault<M>>> {
        let (started, before) = (Instant::now(), *trial.tally());
        // The rounds share the time and the overlap, and what one leaves over goes to the next.
        let share = before.rounds as f64 / rounds.max(MIN_SHARES) as f64;
        let mut time = MAX_RACE_TIME
            .mul_f64(share.min(1.0))
            .saturating_sub(self.race_time);
        if trial.scenario.threads() > self.cores {
            // Such threads seldom run at once, so the time is better spent on another round.
            time /= 8;
        }
        let wanted = match trial.harness.written.is_empty() {
            true => (ENOUGH_OVERLAP * share) as u64,
            false => 0,
        };
        let wanted = wanted.max(self.overlap + 1);
        let (mut best, mut effort) = (None::<(u64, HistoryOf<M>)>, Effort::Once);
        let ending = loop {
            let (histories, fault) = self.execute(trial, effort);
            let checked = histories.into_iter().try_for_each(|history| {
                let new = (overlapping(&history), history);
                self.overlap += new.0;
                let other = match &best {
                    Some((most, _)) if *most >= new.0 => Some(new),
                    _ => best.replace(new),
                };
                other.map_or(Ok(()), |(_, history)| trial.check(history))
            });
            let ending = checked.and(fault.map_or(Ok(()), Err));
            let can_race = trial.scenario.has_a_race() && trial.tally().stopped == before.stopped;
            if ending.is_err() || !can_race || self.overlap >= wanted || started.elapsed() >= time {
                break ending;
            }
            effort = if effort == Effort::Once {
                Effort::Repeated
            } else {
                Effort::Spinning
            };
        };
        self.race_time += started.elapsed();
        let mut tally = trial.tally();
        *tally = Tally {
            check_time: tally.check_time,
            stopped: tally.stopped,
            ..before
        };
        drop(tally);
        match (ending, best) {
            (Ok(()), best) => best.map_or(Ok(()), |(_, history)| trial.judge(history)),
            (Err(fault), _) if fault.kind.ends_execution() => Err(fault),
            (Err(fault), _) => {
                trial.show(&fault.history);
                if fault.kind == FailureKind::Violation {
                    trial.tally().count(&fault.history);
                }
                Err(fault)
            }
        }
    }

    /// Executes one batch. Gives the histories that are yet to be checked, and the fault that ended it.
    fn execute<M: Testable>(
        &mut self,
        trial: &Arc<Trial<M>>,
        effort: Effort,
    ) -> (Vec<HistoryOf<M>>, Option<Box<Fault<M>>>) {
        self.spawn_workers(trial.scenario.threads());
        let batch = Arc::new(Batch::new(Arc::clone(trial), self.cores, effort));
        let (report, reports) = mpsc::channel();
        for &thread in batch.active() {
            let (batch, report) = (Arc::clone(&batch), report.clone());
            let job = move || batch.work(thread, |panic| drop(report.send(panic)));
            self.workers[thread]
                .0
                .send(Box::new(job))
                .expect("a worker outlives its sender");
        }
        drop(report);
        let ending = watch(&batch, &reports, trial);
        let mut histories = batch.finish();
        if let Ok(true) = ending {
            let owners = std::mem::take(&mut *batch.owners.lock());
            let leak =
                (owners.iter().enumerate()).find_map(|(index, it)| Some((index, it.leak()?)));
            let fault = leak.map(|(index, cause)| {
                let history = histories.split_off(index).swap_remove(0);
                Fault::new((FailureKind::Leak, cause), history)
            });
            return (histories, fault);
        }
        // Each job holds a sender until it ends. After a panic, the other workers may well end too.
        let has_panicked = matches!(ending, Err((FailureKind::Panic, _)));
        let is_stuck = !has_panicked
            || iter::repeat_with(|| reports.recv_timeout(LONGEST_GAP)).find_map(Result::err)
                == Some(RecvTimeoutError::Timeout);
        if is_stuck {
            // Joining a stuck worker would never end, so let them all go.
            self.workers.clear();
        }
        trial.tally().stopped += u64::from(ending.is_ok());
        let fault = ending.err().map(|diagnosis| {
            let last = histories.pop().unwrap_or_else(|| Recorder::new().history());
            let mut fault = Fault::new(diagnosis, last);
            fault.is_costly = is_stuck;
            fault
        });
        (histories, fault)
    }

    pub(crate) fn new() -> Self {
        Self {
            workers: Vec::new(),
            cores: thread::available_parallelism().map_or(1, NonZero::get),
            overlap: 0,
            race_time: Duration::ZERO,
        }
    }

    fn spawn_workers(&mut self, threads: usize) {
        for index in self.workers.len()..threads {
            let (sender, jobs) = mpsc::channel::<Job>();
            let worker = thread::Builder::new()
                .name(format!("linpoint-{index}"))
                .spawn(move || jobs.into_iter().for_each(|job| job()))
                .unwrap_or_else(|error| {
                    panic!("cannot start thread {index} of {threads}: {error}")
                });
            self.workers.push((sender, worker));
        }
    }

    fn join_workers(&mut self) {
        for (sender, worker) in self.workers.drain(..) {
            drop(sender);
            // A job catches the subject's panics, so there is nothing to learn here.
            let _ = worker.join();
        }
    }
}

impl Drop for Threads {
    fn drop(&mut self) {
        self.join_workers();
    }
}

/// Waits until every worker has reported, one has panicked, or nothing has moved for too long.
/// `Ok(false)` means that the threads have stopped at calls that must wait, with nothing to release them.
fn watch<M: Testable>(
    batch: &Batch<M>,
    reports: &Receiver<Option<String>>,
    trial: &Trial<M>,
) -> Result<bool, Diagnosis> {
    let (patience, condition) = (
        trial.harness.settings.patience,
        trial.harness.settings.condition,
    );
    let (period, stall) = match (trial.scenario.pace, &trial.purpose) {
        (Some(_), _) => (EAGER_PERIOD, PACED_STALL),
        (None, Purpose::Reproduce) => (EAGER_PERIOD, STALL),
        (None, _) => (WATCH_PERIOD, Duration::ZERO),
    };
    let started = Instant::now();
    let (mut looked, mut progress, mut stalled) = (started, batch.progress(), Duration::ZERO);
    let mut working = batch.active().len();
    // The progress at the latest standstill that has been judged.
    let mut judged = None;
    while working > 0 {
        match reports.recv_timeout((stalled / 8).clamp(period, LONGEST_GAP / 4)) {
            Ok(Some(panic)) => return Err((FailureKind::Panic, panic)),
            Ok(None) => working -= 1,
            Err(_) => {}
        }
        let now = Instant::now();
        while now.elapsed() < stall {
            spin_loop();
        }
        if trial
            .deadline
            .is_some_and(|deadline| now > deadline.max(started + LONGEST_GAP))
        {
            batch.cut_short();
        }
        let before = std::mem::replace(&mut progress, batch.progress());
        let gap = (now - std::mem::replace(&mut looked, now)).min(LONGEST_GAP);
        stalled = if progress == before {
            stalled + gap
        } else {
            Duration::ZERO
        };
        let can_release = batch.can_release(progress.0);
        let wait = if can_release {
            Duration::ZERO
        } else {
            UNRELEASED_WAIT.min(patience)
        };
        let is_due = working > 0 && stalled > wait && judged != Some(progress);
        let standstill = is_due.then(|| batch.standstill()).flatten();
        if let Some(history) = standstill.filter(|_| batch.progress() == progress) {
            judged = Some(progress);
            if can_release && trial.may_release(&history, condition) {
                batch.release(progress.0);
            } else if must_wait(&trial.harness.model, condition, &history) {
                return Ok(false);
            }
            continue;
        }
        if working > 0 && stalled > patience {
            let cause =
                format!("hang: no call or return for {patience:?}, a deadlock or a livelock");
            return Err((FailureKind::Hang, cause));
        }
    }
    Ok(true)
}
