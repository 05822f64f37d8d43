//! The workers' side: executes one scenario several times in a row, with no help from the watcher.

use std::hint::spin_loop;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use parking_lot::Mutex;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::backends::leaks::Owner;
use crate::harness::execute::{Actor, Trial, pending_calls};
use crate::harness::judge::panic_message;
use crate::harness::scenario::Step;
use crate::harness::{HistoryOf, Testable};
use crate::history::Recorder;
use crate::native::sync::AtomicU64;

/// A batch repeats its scenario until it has this many operations, or has taken this long.
const BATCH_OPERATIONS: usize = 1024;
const BATCH_TIME: Duration = Duration::from_millis(2);
/// A waiting worker spins (if each has a core), then yields, then naps.
const SPINS: u32 = 1000;
const YIELDS: u32 = 200;
const NAP: Duration = Duration::from_micros(100);
/// Each thread starts up to this many spins late, so that repeats meet at different points.
const MAX_STAGGER: u32 = 12;

/// On a busy machine, a worker that yields gives its core to another process, and may never run at
/// the same time as its rival. So with `Effort::Spinning` it spins for about a time slice, in a longer batch.
const LONG_SPINS: u32 = 100_000;
const LONG_BATCH_TIME: Duration = Duration::from_millis(20);

/// How hard a batch tries to make its calls overlap.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Effort {
    Once,
    Repeated,
    Spinning,
}

pub(super) struct Batch<M: Testable> {
    trial: Arc<Trial<M>>,
    /// The threads that have steps. The first also creates the subjects.
    active: Vec<usize>,
    spins: u32,
    /// Counts finished stages. Every worker knows the script, and so the count at which its next
    /// stage may begin.
    stages: CachePadded<AtomicU64>,
    /// For each thread, the count of stages that it last had to wait for.
    awaited: Vec<AtomicU64>,
    /// If the harness releases waiting calls, each thread's steps after the parallel part.
    last_steps: Option<Vec<Vec<Step<M::Op>>>>,
    /// How many threads have yet to finish the parallel part, and the count of stages at its start.
    /// With `last_steps` it is one stage, which the last of them or the watcher finishes.
    unfinished: Mutex<(usize, u64)>,
    effort: Effort,
    pacer: Pacer,
    /// Where each thread finds its actor; finding none ends the batch.
    actor_slots: Vec<Mutex<Option<Actor<M>>>>,
    recorders: Mutex<Vec<Recorder<M::Op, M::Ret>>>,
    /// The owner of each execution's payloads.
    pub(super) owners: Mutex<Vec<Owner>>,
    // The flags publish nothing else, so they are Relaxed.
    is_cut_short: AtomicBool,
    is_finished: AtomicBool,
}

/// One worker's place in the script.
struct Worker<'a, M: Testable> {
    batch: &'a Batch<M>,
    thread: usize,
    /// The count of stages before the one that comes next.
    stage: u64,
    /// The thread's own actor comes last; the first active thread also keeps the idle ones.
    actors: Vec<Actor<M>>,
}

impl<M: Testable> Batch<M> {
    pub(super) fn new(trial: Arc<Trial<M>>, cores: usize, effort: Effort) -> Self {
        let threads = trial.scenario.threads();
        let last_steps: Option<Vec<_>> = (0..threads).map(|it| trial.last_steps(it)).collect();
        let mut has_steps = vec![last_steps.is_some(); threads];
        trial
            .scenario
            .steps()
            .for_each(|step| has_steps[step.thread] = true);
        let active: Vec<usize> = (0..threads).filter(|&thread| has_steps[thread]).collect();
        Self {
            spins: match effort {
                _ if active.len() > cores => 0,
                Effort::Spinning => LONG_SPINS,
                _ => SPINS,
            },
            active,
            trial,
            stages: CachePadded::default(),
            awaited: (0..threads).map(|_| AtomicU64::new(0)).collect(),
            last_steps,
            unfinished: Mutex::default(),
            effort,
            pacer: Pacer::default(),
            actor_slots: (0..threads).map(|_| Mutex::new(None)).collect(),
            recorders: Mutex::default(),
            owners: Mutex::default(),
            is_cut_short: AtomicBool::new(false),
            is_finished: AtomicBool::new(false),
        }
    }

    pub(super) fn active(&self) -> &[usize] {
        &self.active
    }

    /// Changes whenever a call, a return or a stage happens.
    pub(super) fn progress(&self) -> (u64, u64) {
        (
            self.stages.load(Relaxed),
            self.recorders.lock().last().map_or(0, Recorder::events),
        )
    }

    /// The latest history, if every thread is either in a call or waiting for a later stage.
    pub(super) fn standstill(&self) -> Option<HistoryOf<M>> {
        let before = self.progress();
        let is_idle = |&&thread: &&usize| self.awaited[thread].load(Relaxed) > before.0;
        let idle = self.active.iter().filter(is_idle).count();
        let history = self.recorders.lock().last()?.history();
        let is_still = idle + pending_calls::<M>(&history) == self.active.len();
        (is_still && self.progress() == before).then_some(history)
    }

    /// Whether the batch is in a parallel part that [`release`](Self::release) can end.
    pub(super) fn can_release(&self, stages: u64) -> bool {
        self.last_steps.is_some() && self.unfinished.lock().1 == stages
    }

    /// Ends the parallel part that began at this count of stages, unless it has ended.
    pub(super) fn release(&self, stages: u64) {
        // ORDERING: Release pairs with `wait`, as in `act`.
        self.stages.fetch_max(stages + 1, Release);
    }

    /// Has a generated scenario skip the units that have not begun, unless calls wait for them.
    pub(super) fn cut_short(&self) {
        let may_skip = self.trial.harness.written.is_empty() && self.last_steps.is_none();
        self.is_cut_short.store(may_skip, Relaxed);
    }

    /// Stops the workers, and gives each execution's history so far.
    pub(super) fn finish(&self) -> Vec<HistoryOf<M>> {
        // These come first, because a worker that drops its handle may end another's call.
        let recorders = std::mem::take(&mut *self.recorders.lock());
        let histories = recorders.iter().map(Recorder::history).collect();
        self.is_cut_short.store(true, Relaxed);
        self.is_finished.store(true, Relaxed);
        histories
    }

    /// Performs `thread`'s part in every execution, then reports the subject's panic, if any.
    pub(super) fn work(&self, thread: usize, report: impl FnOnce(Option<String>)) {
        #[cfg(target_os = "linux")]
        if self.spins == LONG_SPINS {
            let rank = self.active.partition_point(|&other| other < thread);
            move_to_core(rank + self.trial.seed as u16 as usize);
        }
        let mut worker = Worker {
            batch: self,
            thread,
            stage: 0,
            actors: Vec::new(),
        };
        let panic = catch_unwind(AssertUnwindSafe(|| worker.repeat())).err();
        report(
            panic.map(|payload| format!("panic in thread {thread}: {}", panic_message(&*payload))),
        );
        // Not dropped while unwinding, where a second panic would abort the process.
        for actor in worker.actors {
            let _ = catch_unwind(AssertUnwindSafe(|| drop(actor)));
        }
    }
}

impl<M: Testable> Worker<'_, M> {
    /// `None` if the watcher has finished the batch first.
    fn repeat(&mut self) -> Option<()> {
        let Batch {
            trial,
            active,
            actor_slots,
            ..
        } = self.batch;
        let scenario = &trial.scenario;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(trial.seed ^ self.thread as u64);
        let repeats = match self.batch.effort {
            Effort::Once => 1,
            _ => BATCH_OPERATIONS.div_ceil(scenario.len()),
        };
        let time = match self.batch.effort {
            Effort::Spinning => LONG_BATCH_TIME,
            _ => BATCH_TIME,
        };
        let started = Instant::now();
        for repeat in 0..repeats {
            self.solo(active[0], |worker| {
                if repeat == 0 || started.elapsed() < time {
                    worker.create_subject();
                }
            })?;
            self.wait()?;
            let actor = actor_slots[self.thread].lock().take()?;
            actor.owner.adopt();
            self.actors.push(actor);
            self.in_turn(&scenario.prefix)?;
            let start = self.stage + active.len() as u64;
            self.together(|worker| *worker.batch.unfinished.lock() = (active.len(), start))?;
            let race = |worker: &mut Self| {
                (0..rng.random_range(0..=MAX_STAGGER)).for_each(|_| spin_loop());
                let steps = &scenario.parallel[worker.thread];
                match scenario.pace {
                    Some(pace) => worker.perform_paced(steps, pace, &mut rng),
                    None => worker.perform(steps),
                }
            };
            if let Some(last_steps) = &self.batch.last_steps {
                self.until_released(race)?;
                self.together(|worker| worker.perform(&last_steps[worker.thread]))?;
            } else {
                self.together(race)?;
                self.in_turn(&scenario.suffix)?;
            }
            self.together(|worker| while worker.actors.pop().is_some() {})?;
        }
        Some(())
    }

    /// Creates a subject and hands its actors out.
    fn create_subject(&mut self) {
        let Batch {
            trial,
            active,
            actor_slots,
            recorders,
            ..
        } = self.batch;
        let recorder = Recorder::new();
        recorders.lock().push(recorder.clone());
        for (thread, actor) in trial.start(&recorder).into_iter().enumerate() {
            match active.binary_search(&thread) {
                Ok(_) => *actor_slots[thread].lock() = Some(actor),
                Err(_) => self.actors.push(actor),
            }
        }
        self.batch.owners.lock().push(Owner::current());
    }

    fn perform(&mut self, steps: &[Step<M::Op>]) {
        let batch = self.batch;
        let actor = self
            .actors
            .last_mut()
            .expect("the worker has taken its actor");
        for step in steps {
            if !step.continues && batch.is_cut_short.load(Relaxed) {
                return;
            }
            actor.perform(&step.op, None, || {});
        }
    }

    fn perform_paced(&mut self, steps: &[Step<M::Op>], pace: usize, rng: &mut Xoshiro256PlusPlus) {
        let Batch { pacer, spins, .. } = self.batch;
        let mut done = 0;
        for unit in steps.chunk_by(|_, next| next.continues) {
            if self.thread > 0 {
                pacer.let_pass(rng.random_range(0..=2 * pace), *spins > 0);
            }
            self.perform(unit);
            done += unit.len();
            if self.thread == 0 {
                pacer.publish(done, steps.len());
            }
        }
    }

    fn in_turn(&mut self, steps: &[Step<M::Op>]) -> Option<()> {
        let mut runs = steps.chunk_by(|a, b| a.thread == b.thread);
        runs.try_for_each(|run| self.solo(run[0].thread, |worker| worker.perform(run)))
    }

    /// A stage that only `thread` acts in.
    fn solo(&mut self, thread: usize, action: impl FnOnce(&mut Self)) -> Option<()> {
        if thread == self.thread {
            self.act(action)?;
        }
        self.stage += 1;
        Some(())
    }

    /// One stage for each active thread, all at once.
    fn together(&mut self, action: impl FnOnce(&mut Self)) -> Option<()> {
        self.act(action)?;
        self.stage += self.batch.active.len() as u64;
        Some(())
    }

    /// One stage for all the active threads, which may be finished while some of them still act.
    fn until_released(&mut self, action: impl FnOnce(&mut Self)) -> Option<()> {
        self.wait()?;
        action(self);
        let mut unfinished = self.batch.unfinished.lock();
        unfinished.0 -= 1;
        if unfinished.0 == 0 {
            self.batch.release(self.stage);
        }
        self.stage += 1;
        Some(())
    }

    fn act(&mut self, action: impl FnOnce(&mut Self)) -> Option<()> {
        self.wait()?;
        action(self);
        // ORDERING: AcqRel pairs with `wait`: a stage happens before those that wait for it.
        self.batch.stages.fetch_add(1, AcqRel);
        Some(())
    }

    fn wait(&self) -> Option<()> {
        let mut tries = 0_u32;
        // ORDERING: Acquire pairs with `act`.
        while self.batch.stages.load(Acquire) < self.stage {
            match tries.checked_sub(self.batch.spins) {
                None => spin_loop(),
                Some(_) if self.batch.is_finished.load(Relaxed) => return None,
                // The watcher reads it again and again, and it publishes nothing, so it is Relaxed.
                Some(0) => self.batch.awaited[self.thread].store(self.stage, Relaxed),
                Some(1..YIELDS) => thread::yield_now(),
                Some(_) => thread::sleep(NAP),
            }
            tries = tries.saturating_add(1);
        }
        Some(())
    }
}

/// Moves this thread to one of its cores, counted cyclically, and then lets it use them all again. When
/// no core is idle, Linux may otherwise keep all the workers on one, where they cannot race.
#[cfg(target_os = "linux")]
fn move_to_core(index: usize) {
    let size = size_of::<libc::cpu_set_t>();
    // SAFETY: all zeros is the empty set, each set has `size` bytes, and each core is below `CPU_SETSIZE`.
    unsafe {
        let [mut allowed, mut one]: [libc::cpu_set_t; 2] = std::mem::zeroed();
        libc::sched_getaffinity(0, size, &mut allowed);
        let is_allowed = |&core: &usize| libc::CPU_ISSET(core, &allowed);
        let cores = Vec::from_iter((0..libc::CPU_SETSIZE as usize).filter(is_allowed));
        if let Some(index) = index.checked_rem(cores.len()) {
            libc::CPU_SET(cores[index], &mut one);
            libc::sched_setaffinity(0, size, &one);
            libc::sched_setaffinity(0, size, &allowed);
        }
    }
}

/// Thread 0 publishes its progress once in this many operations, so that publishing does not slow it.
const PACE_STRIDE: usize = 4;
/// It may be waiting for one of the others, so they do not wait long for it to move.
const LONGEST_PACE_WAIT: Duration = Duration::from_micros(10);
const FINISHED: usize = usize::MAX;

/// Holds the other threads back while thread 0 fills the structure. It counts the operations that thread 0
/// has made. The count is only a hint, so it is Relaxed.
#[derive(Default)]
pub(super) struct Pacer(CachePadded<AtomicUsize>);

impl Pacer {
    pub(super) fn publish(&self, done: usize, all: usize) {
        if done == all {
            self.0.store(FINISHED, Relaxed);
        } else if done % PACE_STRIDE == 1 {
            self.0.store(done, Relaxed);
        }
    }

    /// Waits until thread 0 has made `operations` more, has finished, or stands still.
    pub(super) fn let_pass(&self, operations: usize, has_own_core: bool) {
        let mut seen = self.0.load(Relaxed);
        let goal = seen.saturating_add(operations);
        while seen < goal {
            let (before, since) = (seen, Instant::now());
            while seen == before {
                if since.elapsed() > LONGEST_PACE_WAIT {
                    return;
                }
                if has_own_core {
                    spin_loop()
                } else {
                    thread::yield_now()
                }
                seen = self.0.load(Relaxed);
            }
        }
    }
}
