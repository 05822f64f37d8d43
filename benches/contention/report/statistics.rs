//! Order statistics, which a few disturbed rounds cannot move, and what follows from them.

use crate::driver::Sample;
use crate::rounds::Results;
use crate::settings::cores;

/// A smaller speed-up is within the noise.
const MIN_SPEED_UP: f64 = 1.05;

#[derive(Clone, Copy)]
pub struct Quartiles {
    pub lower: f64,
    pub median: f64,
    pub upper: f64,
}

impl Quartiles {
    pub fn of(values: impl Iterator<Item = f64>) -> Option<Self> {
        let mut sorted: Vec<f64> = values.collect();
        sorted.sort_by(f64::total_cmp);
        let last = sorted.len().checked_sub(1)?;
        let at = |fraction: f64| {
            let rank = last as f64 * fraction;
            let (below, above) = (sorted[rank.floor() as usize], sorted[rank.ceil() as usize]);
            below + (above - below) * rank.fract()
        };
        Some(Self {
            lower: at(0.25),
            median: at(0.5),
            upper: at(0.75),
        })
    }
}

/// The quartiles of one figure over all of a contender's rounds at one thread count.
pub fn quartiles(
    results: &Results<'_>,
    name: &str,
    threads: usize,
    figure: fn(&Sample) -> f64,
) -> Option<Quartiles> {
    Quartiles::of(
        results
            .all_series(name, threads)
            .flat_map(|series| &series.samples)
            .map(figure),
    )
}

pub fn rate(results: &Results<'_>, name: &str, threads: usize) -> Option<Quartiles> {
    quartiles(results, name, threads, |sample| sample.rate)
}

/// The fastest peer at one thread count, and the median of our throughput over its throughput in each round.
pub fn against_best_peer(
    results: &Results<'_>,
    subject: &str,
    threads: usize,
) -> Option<(&'static str, f64)> {
    let peers = results.contenders().filter(|contender| !contender.ours);
    let (best, _) = peers
        .filter_map(|peer| Some((peer.name, rate(results, peer.name, threads)?.median)))
        .max_by(|one, other| one.1.total_cmp(&other.1))?;
    let samples = |name| {
        results
            .all_series(name, threads)
            .flat_map(|series| &series.samples)
    };
    let rounds = samples(subject).zip(samples(best));
    let ratios = Quartiles::of(rounds.map(|(ours, peer)| ours.rate / peer.rate))?;
    Some((best, ratios.median))
}

/// The serial fraction that Amdahl's law implies, if a thread on each core beats a lone thread.
pub fn serial_fraction(results: &Results<'_>, name: &str) -> Option<f64> {
    let speed_up = rate(results, name, cores())?.median / rate(results, name, 1)?.median;
    let cores = cores() as f64;
    (speed_up >= MIN_SPEED_UP).then(|| ((cores / speed_up - 1.0) / (cores - 1.0)).max(0.0))
}
