//! One run of the `linpoint` binary on one file.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use linpoint::formats::{self, SavedModel};
use tempfile::NamedTempFile;

use crate::simulate::HistoryOf;

/// What a run cost.
#[derive(Clone, Copy)]
pub struct Cost {
    /// The binary's own `check_seconds`.
    pub check_seconds: f64,
    /// From its start to its exit.
    pub process_seconds: f64,
    /// Its peak resident memory; not a number without Linux's `/proc`.
    pub megabytes: f64,
}

pub fn save<M: SavedModel>(model: &M, history: &HistoryOf<M>) -> NamedTempFile {
    let file = NamedTempFile::new().expect("a temporary file");
    formats::write(&file, model, history).expect("room for the history");
    file
}

/// The median of each cost over `runs` runs, each of which must give the `expected` verdict.
pub fn measure(path: &Path, flags: &[&str], expected: &str, runs: usize) -> Cost {
    let costs: Vec<Cost> = (0..runs).map(|_| run(path, flags, expected)).collect();
    let median = |field: fn(&Cost) -> f64| {
        let mut values: Vec<f64> = costs.iter().map(field).collect();
        values.sort_by(f64::total_cmp);
        values[values.len() / 2]
    };
    Cost {
        check_seconds: median(|cost| cost.check_seconds),
        process_seconds: median(|cost| cost.process_seconds),
        megabytes: median(|cost| cost.megabytes),
    }
}

fn run(path: &Path, flags: &[&str], expected: &str) -> Cost {
    let start = Instant::now();
    // Standard input, as a second file, keeps the process alive until its peak has been read.
    let mut child = Command::new(env!("CARGO_BIN_EXE_linpoint"))
        .args(["check", "--json"])
        .args(flags)
        .args([path, Path::new("-")])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("the binary starts");
    let mut output = BufReader::new(child.stdout.take().expect("a pipe"));
    let mut line = String::new();
    output.read_line(&mut line).expect("a line of output");
    let megabytes = peak_megabytes(child.id()).unwrap_or(f64::NAN);
    child.wait().expect("the binary ends");
    let process_seconds = start.elapsed().as_secs_f64();

    let answer: serde_json::Value = serde_json::from_str(&line).expect("a JSON object");
    assert_eq!(answer["verdict"], expected, "{line}");
    Cost {
        check_seconds: answer["check_seconds"].as_f64().expect("a time"),
        process_seconds,
        megabytes,
    }
}

fn peak_megabytes(process: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let peak = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    Some(peak.parse::<f64>().ok()? * 1024.0 / 1e6)
}
