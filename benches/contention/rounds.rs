//! Runs a workload under Criterion with the contenders taking turns, and keeps every sample.

use std::time::Duration;

use criterion::{Criterion, SamplingMode, Throughput};

use crate::driver::{Load, Sample};
use crate::settings::Settings;
use crate::workload::{Contender, Kind, Workload};

/// Criterion asks for iterations, and the driver runs for a time: one iteration is this fraction of
/// a window. Criterion warns about a sample of a single iteration.
const ITERATIONS_PER_WINDOW: u32 = 2;

/// Times need more preemptions than a throughput does.
const LATENCY_WINDOWS: u32 = 3;

/// One Criterion benchmark: one of our structures and its peers, at one thread count.
pub struct Benchmark<'w> {
    pub threads: usize,
    /// Ours comes first. Samples at the same index belong to the same round.
    pub all_series: Vec<Series<'w>>,
}

pub struct Series<'w> {
    pub contender: &'w Contender,
    pub samples: Vec<Sample>,
}

impl Benchmark<'_> {
    /// Runs every contender once, and returns our structure's time for a million operations.
    fn round(&mut self, window: Duration) -> Duration {
        let (round, count) = (self.all_series[0].samples.len(), self.all_series.len());
        for turn in 0..count {
            // The order rotates, so that nobody always goes first.
            let series = &mut self.all_series[(round + turn) % count];
            series.samples.push((series.contender.run)(Load {
                threads: self.threads,
                window,
            }));
            linpoint::flush();
        }
        Duration::from_secs_f64(1.0 / self.all_series[0].samples[round].rate)
    }

    /// Forgets the rounds that came before the last `rounds`: those were Criterion's warm-up.
    fn keep_last(&mut self, rounds: usize) {
        for series in &mut self.all_series {
            series
                .samples
                .drain(..series.samples.len().saturating_sub(rounds));
        }
    }
}

/// The benchmarks of one workload that the filter let through.
pub struct Results<'w> {
    pub workload: &'w Workload,
    benchmarks: Vec<Benchmark<'w>>,
}

impl<'w> Results<'w> {
    pub fn is_empty(&self) -> bool {
        self.benchmarks.is_empty()
    }

    /// A contender's series at one thread count.
    pub fn all_series(&self, name: &str, threads: usize) -> impl Iterator<Item = &Series<'w>> {
        self.benchmarks
            .iter()
            .filter(move |benchmark| benchmark.threads == threads)
            .flat_map(|benchmark| &benchmark.all_series)
            .filter(move |series| series.contender.name == name)
    }

    /// The thread counts that were measured, in increasing order.
    pub fn thread_counts(&self) -> Vec<usize> {
        let mut counts: Vec<usize> = self
            .benchmarks
            .iter()
            .map(|benchmark| benchmark.threads)
            .collect();
        counts.dedup();
        counts
    }

    /// The contenders that were measured.
    pub fn contenders(&self) -> impl Iterator<Item = &'w Contender> {
        self.workload.contenders.iter().filter(|contender| {
            let mut all_series = self
                .benchmarks
                .iter()
                .flat_map(|benchmark| &benchmark.all_series);
            all_series.any(|series| series.contender.name == contender.name)
        })
    }
}

pub fn run_all<'w>(
    criterion: &mut Criterion,
    settings: &Settings,
    workload: &'w Workload,
) -> Results<'w> {
    let (ours, mut peers): (Vec<&Contender>, Vec<&Contender>) = workload
        .contenders
        .iter()
        .partition(|contender| contender.ours);
    peers.retain(|_| settings.with_peers);

    let mut benchmarks = Vec::new();
    let counts = if settings.smoke { 2 } else { usize::MAX };
    for &threads in workload.threads.iter().take(counts) {
        let benchmarks_before = benchmarks.len();
        let fits = |contender: &&&Contender| threads <= contender.most_threads;
        for subject in ours.iter().filter(fits) {
            // The peers run beside the first of ours, and the others follow at once.
            let needs_peers = benchmarks.len() == benchmarks_before;
            let all_series = [subject]
                .into_iter()
                .chain(peers.iter().filter(fits).filter(|_| needs_peers));
            let all_series = all_series
                .map(|&contender| Series {
                    contender,
                    samples: Vec::new(),
                })
                .collect();
            let mut benchmark = Benchmark {
                threads,
                all_series,
            };
            run_one(criterion, settings, workload, &mut benchmark);
            if !benchmark.all_series[0].samples.is_empty() {
                benchmarks.push(benchmark);
            }
        }
    }
    Results {
        workload,
        benchmarks,
    }
}

fn run_one(
    criterion: &mut Criterion,
    settings: &Settings,
    workload: &Workload,
    benchmark: &mut Benchmark<'_>,
) {
    let (subject, threads) = (benchmark.all_series[0].contender.name, benchmark.threads);
    let windows = if matches!(workload.kind, Kind::Latency | Kind::Time) {
        LATENCY_WINDOWS
    } else {
        1
    };
    let window = settings.window(threads) * windows;

    criterion
        .benchmark_group(format!("{subject}/{}", workload.name))
        .sampling_mode(SamplingMode::Flat)
        .sample_size(settings.rounds)
        .measurement_time(window * (settings.rounds * benchmark.all_series.len()) as u32)
        .throughput(Throughput::Elements(1_000_000))
        .bench_function(threads.to_string(), |bencher| {
            bencher.iter_custom(|iterations| {
                let iterations =
                    u32::try_from(iterations).expect("an iteration takes milliseconds");
                // After a slow set-up Criterion asks for too few.
                let share = iterations.max(ITERATIONS_PER_WINDOW);
                benchmark.round(window / ITERATIONS_PER_WINDOW * share) * iterations
            });
        });
    benchmark.keep_last(settings.rounds);
}
