//! The description of one chart or table: who competes, and at which thread counts.

use crate::driver::{Load, Sample};
use crate::settings::{cores, thread_counts};

/// Builds a fresh structure, runs it through the driver and checks what it holds afterwards.
type Run = fn(Load) -> Sample;

pub struct Contender {
    pub name: &'static str,
    /// Whether it is this crate's. Each of ours is a Criterion benchmark, run beside the peers.
    pub ours: bool,
    pub run: Run,
    pub most_threads: usize,
}

impl Contender {
    pub fn ours(name: &'static str, run: Run) -> Self {
        Self {
            name,
            ours: true,
            run,
            most_threads: usize::MAX,
        }
    }

    pub fn peer(name: &'static str, run: Run) -> Self {
        Self {
            name,
            ours: false,
            run,
            most_threads: usize::MAX,
        }
    }

    /// Leaves this contender out of the benchmarks that have more threads.
    #[cfg(feature = "classics")]
    pub fn up_to(self, most_threads: usize) -> Self {
        Self {
            most_threads,
            ..self
        }
    }
}

/// What a workload's figures can tell.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// Every thread does the same, so speed-up and shares of the work have a meaning.
    Symmetric,
    /// Threads have roles, such as producer and consumer.
    Roles,
    /// The figure is a time, such as that of a round trip. A sample's rate is its inverse.
    Time,
    /// Single operations are timed, with more threads than cores.
    Latency,
    /// Ours is the only peer with something added, whose cost is the difference.
    Overhead,
}

pub struct Workload {
    /// Part of the benchmarks' names, and the name of the chart's file.
    pub name: String,
    pub title: String,
    pub kind: Kind,
    /// What the throughput counts, in the plural.
    pub unit: &'static str,
    pub threads: Vec<usize>,
    pub contenders: Vec<Contender>,
}

impl Workload {
    pub fn new(
        name: impl Into<String>,
        title: impl Into<String>,
        kind: Kind,
        contenders: Vec<Contender>,
    ) -> Self {
        let threads = match kind {
            Kind::Symmetric | Kind::Roles => thread_counts(),
            Kind::Time => vec![2],
            Kind::Latency => vec![4 * cores()],
            Kind::Overhead => vec![1, 2],
        };
        Self {
            name: name.into(),
            title: title.into(),
            kind,
            unit: "operations",
            threads,
            contenders,
        }
    }

    pub fn counting(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    pub fn only_threads(mut self, keep: fn(usize) -> bool) -> Self {
        self.threads.retain(|&threads| keep(threads));
        self
    }
}
