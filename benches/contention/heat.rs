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
pub struct Heat<'w> {
    pub threads: usize,
    /// Ours comes first. Samples at the same index belong to the same round.
    pub lanes: Vec<Lane<'w>>,
}

pub struct Lane<'w> {
    pub contender: &'w Contender,
    pub samples: Vec<Sample>,
}

impl Heat<'_> {
    /// Runs every contender once, and returns our structure's time for a million operations.
    fn round(&mut self, window: Duration) -> Duration {
        let (round, lanes) = (self.lanes[0].samples.len(), self.lanes.len());
        for turn in 0..lanes {
            // The order rotates, so that nobody always goes first.
            let lane = &mut self.lanes[(round + turn) % lanes];
            lane.samples.push((lane.contender.run)(Load {
                threads: self.threads,
                window,
            }));
            linpoint::flush();
        }
        Duration::from_secs_f64(1.0 / self.lanes[0].samples[round].rate)
    }

    /// Forgets the rounds that came before the last `rounds`: those were Criterion's warm-up.
    fn keep_last(&mut self, rounds: usize) {
        for lane in &mut self.lanes {
            lane.samples
                .drain(..lane.samples.len().saturating_sub(rounds));
        }
    }
}

/// The heats of one workload that the filter let through.
pub struct Results<'w> {
    pub workload: &'w Workload,
    heats: Vec<Heat<'w>>,
}

impl<'w> Results<'w> {
    pub fn is_empty(&self) -> bool {
        self.heats.is_empty()
    }

    /// A contender's lanes at one thread count.
    pub fn lanes(&self, name: &str, threads: usize) -> impl Iterator<Item = &Lane<'w>> {
        self.heats
            .iter()
            .filter(move |heat| heat.threads == threads)
            .flat_map(|heat| &heat.lanes)
            .filter(move |lane| lane.contender.name == name)
    }

    /// The thread counts that were measured, in increasing order.
    pub fn thread_counts(&self) -> Vec<usize> {
        let mut counts: Vec<usize> = self.heats.iter().map(|heat| heat.threads).collect();
        counts.dedup();
        counts
    }

    /// The contenders that were measured.
    pub fn contenders(&self) -> impl Iterator<Item = &'w Contender> {
        self.workload.contenders.iter().filter(|contender| {
            let mut lanes = self.heats.iter().flat_map(|heat| &heat.lanes);
            lanes.any(|lane| lane.contender.name == contender.name)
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

    let mut heats = Vec::new();
    let counts = if settings.smoke { 2 } else { usize::MAX };
    for &threads in workload.threads.iter().take(counts) {
        let heats_before = heats.len();
        let fits = |contender: &&&Contender| threads <= contender.most_threads;
        for subject in ours.iter().filter(fits) {
            // The peers run beside the first of ours, and the others follow at once.
            let needs_peers = heats.len() == heats_before;
            let lanes = [subject]
                .into_iter()
                .chain(peers.iter().filter(fits).filter(|_| needs_peers));
            let lanes = lanes
                .map(|&contender| Lane {
                    contender,
                    samples: Vec::new(),
                })
                .collect();
            let mut heat = Heat { threads, lanes };
            run_one(criterion, settings, workload, &mut heat);
            if !heat.lanes[0].samples.is_empty() {
                heats.push(heat);
            }
        }
    }
    Results { workload, heats }
}

fn run_one(
    criterion: &mut Criterion,
    settings: &Settings,
    workload: &Workload,
    heat: &mut Heat<'_>,
) {
    let (subject, threads) = (heat.lanes[0].contender.name, heat.threads);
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
        .measurement_time(window * (settings.rounds * heat.lanes.len()) as u32)
        .throughput(Throughput::Elements(1_000_000))
        .bench_function(threads.to_string(), |bencher| {
            bencher.iter_custom(|iterations| {
                let iterations =
                    u32::try_from(iterations).expect("an iteration takes milliseconds");
                // After a slow set-up Criterion asks for too few.
                let share = iterations.max(ITERATIONS_PER_WINDOW);
                heat.round(window / ITERATIONS_PER_WINDOW * share) * iterations
            });
        });
    heat.keep_last(settings.rounds);
}
