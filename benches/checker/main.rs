//! Checker speed: `cargo bench --features cli --bench checker [FILTER]`.
//!
//! Only rows whose name contains the filter run. Every verdict is checked. Without `--bench`, as
//! under `cargo test`, each row runs once on a small input.

mod hard;
mod peer;
mod process;
mod public;
#[path = "../../tests/check/simulate.rs"]
mod simulate;
mod synthetic;

use std::hint::black_box;
use std::time::{Duration, Instant};

struct Bench {
    filter: String,
    is_smoke_run: bool,
}

impl Bench {
    fn wants(&self, row: &str) -> bool {
        row.contains(&self.filter)
    }

    /// How often the binary is run on each large file.
    fn process_runs(&self) -> usize {
        if self.is_smoke_run { 1 } else { 3 }
    }

    /// The median time of `work` over five runs, and of as many more as fit in 0.2 s.
    fn time<T>(&self, work: impl Fn() -> T) -> Duration {
        let is_enough = |times: &[Duration]| {
            self.is_smoke_run
                || (times.len() >= 5 && times.iter().sum::<Duration>() > Duration::from_millis(200))
        };
        let mut times = Vec::new();
        while times.is_empty() || !is_enough(&times) {
            let start = Instant::now();
            black_box(work());
            times.push(start.elapsed());
        }
        times.sort();
        times[times.len() / 2]
    }
}

fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let has = |flag: &str| arguments.iter().any(|argument| argument == flag);
    let filter = arguments.iter().find(|argument| !argument.starts_with('-'));
    let bench = Bench {
        filter: filter.cloned().unwrap_or_default(),
        is_smoke_run: !has("--bench") || has("--test"),
    };
    synthetic::run(&bench);
    hard::run(&bench);
    public::run(&bench);
}
