//! The one driver that times every contender.
//!
//! A [`Worker`] repeats a batch of operations until it is told to stop. The batch is a closure, so
//! its loop is compiled for the contender, and the driver costs one load for each batch.

use std::hint::black_box;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};
use std::sync::{Barrier, Once};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use hdrhistogram::Histogram;

// The phases of a sample. They guard no data, so Relaxed suffices; joining publishes the results.
const LEAD_IN: u8 = 0;
const TIMED: u8 = 1;
const OVER: u8 = 2;

/// How many threads to run, and for how long.
#[derive(Clone, Copy)]
pub struct Load {
    pub threads: usize,
    pub window: Duration,
}

/// What a batch did. A batch that completes no operation makes its thread yield.
#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub operations: u64,
    /// What went into the structure less what came out, as a wrapping sum of the values.
    pub balance: u64,
}

impl Tally {
    pub fn of(operations: u64) -> Self {
        let balance = 0;
        Self {
            operations,
            balance,
        }
    }

    pub fn put(&mut self, value: u64) {
        self.balance = self.balance.wrapping_add(value);
    }

    pub fn took(&mut self, value: u64) {
        self.balance = self.balance.wrapping_sub(value);
    }
}

/// Wraps each single operation of a batch.
pub trait Probe: Default {
    fn observe<R>(&mut self, operation: impl FnOnce() -> R) -> R;
    fn into_nanoseconds(self) -> Option<Histogram<u64>>;
}

/// Adds no instruction, but keeps the compiler from merging operations or hoisting their loads.
#[derive(Default)]
pub struct Untimed;

impl Probe for Untimed {
    #[inline(always)]
    fn observe<R>(&mut self, operation: impl FnOnce() -> R) -> R {
        let result = operation();
        black_box(());
        result
    }

    fn into_nanoseconds(self) -> Option<Histogram<u64>> {
        None
    }
}

/// Reads the clock on both sides of each operation.
pub struct Timed(Histogram<u64>);

impl Default for Timed {
    fn default() -> Self {
        const MINUTE: u64 = 60_000_000_000;
        Self(Histogram::new_with_max(MINUTE, 2).expect("the bounds are valid"))
    }
}

impl Probe for Timed {
    #[inline(always)]
    fn observe<R>(&mut self, operation: impl FnOnce() -> R) -> R {
        let start = Instant::now();
        let result = operation();
        self.0.saturating_record(start.elapsed().as_nanos() as u64);
        result
    }

    fn into_nanoseconds(self) -> Option<Histogram<u64>> {
        Some(self.0)
    }
}

struct Signals {
    gathered: Barrier,
    /// Wakes every worker at once. A `Barrier` wakes them one by one, so with more threads than
    /// cores the first would work for whole time slices before the last had begun.
    start: Once,
    phase: CachePadded<AtomicU8>,
}

struct WorkerResult {
    timed_operations: u64,
    balance: u64,
    nanoseconds: Option<Histogram<u64>>,
}

/// One thread's part in a sample.
pub struct Worker<'a> {
    work: Box<dyn FnOnce(&Signals) -> WorkerResult + Send + 'a>,
    counted: bool,
    is_pinned: bool,
}

impl<'a> Worker<'a> {
    /// `batch` must return within a bounded time, even when no other worker is running.
    pub fn new<P: Probe>(batch: impl FnMut(&mut P) -> Tally + Send + 'a) -> Self {
        // Padded, so that two workers' states never share a cache line.
        let mut batch = CachePadded::new(batch);
        Self {
            work: Box::new(move |signals| repeat(&mut *batch, signals)),
            counted: true,
            is_pinned: true,
        }
    }

    /// Lets the scheduler move this worker, unless `is_pinned`.
    pub fn pinned(self, is_pinned: bool) -> Self {
        Self { is_pinned, ..self }
    }

    /// Keeps a core busy with other work, as the rest of a real program does.
    pub fn busy() -> Self {
        let batch = |_: &mut Untimed| {
            (0..1_000).for_each(|step| _ = black_box(step));
            Tally::of(1)
        };
        Self::new(batch).uncounted()
    }

    /// Leaves this worker's operations out of the throughput.
    pub fn uncounted(self) -> Self {
        Self {
            counted: false,
            ..self
        }
    }
}

fn repeat<P: Probe>(batch: &mut impl FnMut(&mut P) -> Tally, signals: &Signals) -> WorkerResult {
    let (mut lead_in_probe, mut timed_probe) = (P::default(), P::default());
    let (mut timed_operations, mut balance) = (0, 0_u64);
    signals.gathered.wait();
    signals.start.wait();
    let mut phase = LEAD_IN;
    while phase != OVER {
        let tally = batch(if phase == TIMED {
            &mut timed_probe
        } else {
            &mut lead_in_probe
        });
        balance = balance.wrapping_add(tally.balance);
        // A batch counts when it ends inside the window, so the errors at both edges cancel.
        phase = signals.phase.load(Relaxed);
        if phase == TIMED {
            timed_operations += tally.operations;
        }
        if tally.operations == 0 {
            thread::yield_now();
        }
    }
    WorkerResult {
        timed_operations,
        balance,
        nanoseconds: timed_probe.into_nanoseconds(),
    }
}

/// The time that single operations took, in nanoseconds.
#[derive(Clone, Copy)]
pub struct Latency {
    pub p50: u64,
    pub p99: u64,
    pub p999: u64,
    pub worst: u64,
}

/// One contender's figures from one round.
#[derive(Clone, Copy)]
pub struct Sample {
    /// Millions of operations a second, over all counted workers.
    pub rate: f64,
    /// The slowest counted worker's operations, as a fraction of an equal share.
    pub slowest_share: f64,
    pub latency: Option<Latency>,
    /// The sum of every batch's [`Tally::balance`], timed or not, for the workload to check.
    pub balance: u64,
}

impl Sample {
    /// Makes this the sample of a [`Kind::Time`](crate::workload::Kind::Time), for a time that is not the
    /// inverse of the throughput.
    pub fn taking(self, time: Duration) -> Self {
        let rate = 1e3 / time.as_nanos().max(1) as f64;
        Self { rate, ..self }
    }
}

/// Runs each worker on its own thread. Start-up, a lead-in and shutdown are outside the window.
pub fn run<'a>(window: Duration, workers: impl IntoIterator<Item = Worker<'a>>) -> Sample {
    let workers: Vec<Worker<'a>> = workers.into_iter().collect();
    let signals = &Signals {
        gathered: Barrier::new(workers.len() + 1),
        start: Once::new(),
        phase: CachePadded::new(AtomicU8::new(LEAD_IN)),
    };
    thread::scope(|scope| {
        let threads: Vec<_> = workers
            .into_iter()
            .enumerate()
            .map(
                |(
                    index,
                    Worker {
                        work,
                        counted,
                        is_pinned,
                    },
                )| {
                    let thread = scope.spawn(move || {
                        if is_pinned {
                            bind_to_core(index);
                        }
                        work(signals)
                    });
                    (counted, thread)
                },
            )
            .collect();
        signals.gathered.wait();
        // Time for the workers to get from the barrier to the start.
        thread::sleep(Duration::from_micros(500));
        signals.start.call_once(|| ());
        thread::sleep(window / 8);
        signals.phase.store(TIMED, Relaxed);
        let start = Instant::now();
        thread::sleep(window);
        signals.phase.store(OVER, Relaxed);
        let elapsed = start.elapsed();

        let results = threads.into_iter().map(|(counted, thread)| {
            (
                counted,
                thread.join().expect("a contender failed its check"),
            )
        });
        summarise(results, elapsed)
    })
}

/// Deals the threads out to the cores, where the system allows it. A sample is too short for the
/// scheduler to even them out: it may leave a core idle, or give one thread a core to itself.
fn bind_to_core(thread: usize) {
    let allowed = core_affinity::get_core_ids().unwrap_or_default();
    if let Some(&core) = allowed.iter().cycle().nth(thread) {
        core_affinity::set_for_current(core);
    }
}

fn summarise(results: impl Iterator<Item = (bool, WorkerResult)>, elapsed: Duration) -> Sample {
    let (mut operations, mut histograms, mut balance) = (Vec::new(), Vec::new(), 0_u64);
    for (counted, result) in results {
        balance = balance.wrapping_add(result.balance);
        if counted {
            operations.push(result.timed_operations);
            histograms.extend(result.nanoseconds);
        }
    }
    // At least one, so that ratios stay finite when a busy machine gave the workers no time.
    let total = operations.iter().sum::<u64>().max(1) as f64;
    let slowest = *operations.iter().min().expect("some worker is counted") as f64;
    Sample {
        rate: total / elapsed.as_secs_f64() / 1e6,
        slowest_share: slowest * operations.len() as f64 / total,
        latency: histograms
            .into_iter()
            .reduce(|all, one| all + one)
            .map(|all| Latency {
                p50: all.value_at_quantile(0.5),
                p99: all.value_at_quantile(0.99),
                p999: all.value_at_quantile(0.999),
                worst: all.max(),
            }),
        balance,
    }
}
