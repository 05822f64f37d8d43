//! Turns the samples into charts and a Markdown summary.

mod chart;
mod statistics;
mod summary;
mod table;

use std::error::Error;
use std::fs;

use crate::footprint::Footprint;
use crate::rounds::Results;
use crate::settings::Settings;
use crate::workload::Kind;

/// Whether the workload is drawn as throughput against threads.
fn is_curve(results: &Results<'_>) -> bool {
    matches!(results.workload.kind, Kind::Symmetric | Kind::Roles)
}

fn chart_file(results: &Results<'_>) -> String {
    format!("{}.svg", results.workload.name)
}

pub fn publish(
    settings: &Settings,
    all: &[Results<'_>],
    footprints: &[Footprint],
) -> Result<(), Box<dyn Error>> {
    let summary = summary::markdown(settings, all, footprints);
    if !settings.smoke {
        println!("{summary}");
    }

    let directory = settings.output_directory();
    let write = |name: &str, text: &str| {
        let path = directory.join(name);
        fs::create_dir_all(&directory)
            .and_then(|()| fs::write(&path, text))
            .map_err(|error| format!("cannot write {}: {error}", path.display()))
    };
    write("summary.md", &summary)?;
    for results in all.iter().filter(|results| is_curve(results)) {
        write(&chart_file(results), &chart::svg(results)?)?;
    }
    println!("The summary and the charts are in {}", directory.display());
    Ok(())
}
