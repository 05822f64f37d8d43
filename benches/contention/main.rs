//! Throughput against threads, latency, fairness and size of every structure, beside its peers.
//!
//! ```text
//! cargo bench --bench contention                           # everything
//! cargo bench --bench contention -- TreiberStack/          # one structure
//! cargo bench --bench contention -- list-90-5-5-64/        # one chart
//! cargo bench --bench contention -- --test                 # run each workload briefly
//! ```
//!
//! A benchmark is named `STRUCTURE/WORKLOAD/THREADS`. Each of its samples is a round
//! in which the structure and its peers take turns, so that they meet the same machine. Criterion
//! reports the structure's time for a million operations. The peers' figures and the ratios are in
//! `summary.md`, which is written with the charts to `contention/` in the target directory.
//!
//! | Variable | Effect |
//! |---|---|
//! | `CONTENTION_ROUNDS=N` | rounds for each benchmark: at least 10, the default |
//! | `CONTENTION_PEERS=0` | leaves the peers out, for a clean profile under `--profile-time` |

#[path = "../../tests/structures/support/adapters.rs"]
mod adapters;
#[path = "../../tests/structures/support/heap.rs"]
mod heap;

mod driver;
mod footprint;
mod report;
mod rounds;
mod settings;
mod workload;
mod workloads;

use linpoint as backend;

use std::error::Error;
use std::time::Duration;

use criterion::Criterion;

use settings::Settings;

fn main() -> Result<(), Box<dyn Error>> {
    let settings = Settings::from_environment()?;
    let mut criterion = Criterion::default()
        .warm_up_time(Duration::from_nanos(1))
        .nresamples(5_000)
        .configure_from_args();

    // Sizes come first: later, one contender could free another's garbage while it is weighed.
    let footprints = footprint::measure(workloads::specimens());
    let workloads = workloads::all();
    let results: Vec<_> = workloads
        .iter()
        .map(|workload| rounds::run_all(&mut criterion, &settings, workload))
        .filter(|results| !results.is_empty())
        .collect();
    criterion.final_summary();

    if !results.is_empty() {
        report::publish(&settings, &results, &footprints)?;
    }
    if cfg!(not(feature = "cli")) {
        let curves = if cfg!(feature = "classics") {
            ""
        } else {
            "the curve of the classic locks, and "
        };
        println!("`cargo bench --features cli` adds {curves}the checker's times on history files.");
    }
    Ok(())
}
