//! Checker speed: `cargo bench --bench checker [FILTER]`.
//!
//! Only rows whose name contains the filter run. Every verdict is checked. Without `--bench`, as
//! under `cargo test`, each row runs once on a small input. With `--features cli`, the `linpoint`
//! binary is measured as well, on the same histories as files. `LINPOINT_HISTORIES` names the
//! folder of public histories.

#[path = "../../tests/transactions/database.rs"]
mod database;
mod hard;
mod peer;
mod process;
mod public;
#[path = "../../tests/check/simulate.rs"]
mod simulate;
mod synthetic;
mod transactions;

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

    /// How often a large history is checked.
    fn large_runs(&self) -> usize {
        if self.is_smoke_run { 1 } else { 3 }
    }

    /// The median time of `work` over three runs, or as many as fit in 0.2 s.
    fn time<T>(&self, work: impl Fn() -> T) -> Duration {
        let first = median_time(1, &work);
        if self.is_smoke_run {
            return first;
        }
        let runs = Duration::from_millis(200).div_duration_f64(first);
        median_time(runs.clamp(3.0, 1e5) as usize, work)
    }
}

fn median_time<T>(runs: usize, work: impl Fn() -> T) -> Duration {
    let time = |_| {
        let start = Instant::now();
        black_box(work());
        start.elapsed()
    };
    let mut times: Vec<Duration> = (0..runs).map(time).collect();
    times.sort();
    times[runs / 2]
}

fn milliseconds(time: Duration) -> f64 {
    time.as_secs_f64() * 1e3
}

/// A figure of a table, or a dash if it was not measured.
fn cell(figure: Option<f64>, decimals: usize) -> String {
    figure.map_or_else(|| "-".to_owned(), |figure| format!("{figure:.decimals$}"))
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
    transactions::run(&bench);
    hard::run(&bench);
    public::run(&bench);
    if !process::IS_BUILT {
        println!(
            "\nThe figures for whole processes need `cargo bench --features cli --bench checker`."
        );
    }
}
