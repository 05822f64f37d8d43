//! Order statistics, which a few disturbed rounds cannot move, and what follows from them.

use crate::driver::Sample;
use crate::heat::{Lane, Results};
use crate::settings::cores;
use crate::workload::Target;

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
            .lanes(name, threads)
            .flat_map(|lane| &lane.samples)
            .map(figure),
    )
}

pub fn rate(results: &Results<'_>, name: &str, threads: usize) -> Option<Quartiles> {
    quartiles(results, name, threads, |sample| sample.rate)
}

/// Our structure against the best of a target's peers, in the rounds that they ran together.
pub struct Comparison {
    pub peer: &'static str,
    pub our_rate: f64,
    pub peer_rate: f64,
    pub ratio: Quartiles,
}

pub fn compare(results: &Results<'_>, target: &Target) -> Option<Comparison> {
    let median_rate = |lane: &Lane<'_>| {
        Some(Quartiles::of(lane.samples.iter().map(|sample| sample.rate))?.median)
    };
    let (ours, peers) = results
        .heat(target.subject, target.threads)?
        .lanes
        .split_first()?;
    let (best, peer_rate) = peers
        .iter()
        .filter(|lane| target.peers.contains(&lane.contender.name))
        .filter_map(|lane| Some((lane, median_rate(lane)?)))
        .max_by(|(_, one), (_, other)| one.total_cmp(other))?;
    let rounds = ours.samples.iter().zip(&best.samples);
    Some(Comparison {
        peer: best.contender.name,
        our_rate: median_rate(ours)?,
        peer_rate,
        ratio: Quartiles::of(rounds.map(|(ours, peer)| ours.rate / peer.rate))?,
    })
}

/// The serial fraction that Amdahl's law implies, if a thread on each core beats a lone thread.
pub fn serial_fraction(results: &Results<'_>, name: &str) -> Option<f64> {
    let speed_up = rate(results, name, cores())?.median / rate(results, name, 1)?.median;
    let cores = cores() as f64;
    (speed_up >= MIN_SPEED_UP).then(|| ((cores / speed_up - 1.0) / (cores - 1.0)).max(0.0))
}
