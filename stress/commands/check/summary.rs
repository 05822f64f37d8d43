//! The output of `linpoint check --json`.

use std::path::Path;

use linpoint::check::{Anomaly, Dependency, Verdict, Witness};
use linpoint::formats::{CheckedFile, Error};
use serde::Serialize;

use crate::status::Status;

pub const OUT_OF_MEMORY: &str =
    "the system ran out of memory; check a shorter history, or allow the process more";

pub fn status(outcome: &Result<CheckedFile, Error>) -> Status {
    match outcome.as_ref().map(CheckedFile::verdict) {
        Ok(Verdict::Holds(_)) => Status::Holds,
        Ok(Verdict::Violated(_)) => Status::Violated,
        Ok(Verdict::Unknown(_)) => Status::Unknown,
        Err(_) => Status::Error,
    }
}

/// One line of `--json`.
#[derive(Default, Serialize)]
pub struct FileSummary {
    file: String,
    verdict: &'static str,
    operations: usize,
    check_seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    model: Option<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pending: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    witness: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    context: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    anomaly: Option<&'static str>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    cycle: Vec<CycleStep>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    failing_keys: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    order: Option<Vec<usize>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    line: Option<usize>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

/// Why the transaction on one line precedes that on another.
#[derive(Serialize)]
struct CycleStep {
    from: usize,
    to: usize,
    kind: String,
    reason: String,
}

impl FileSummary {
    pub fn new(path: &Path, outcome: &Result<CheckedFile, Error>, wants_order: bool) -> Self {
        let common = Self {
            file: path.to_string_lossy().into_owned(),
            verdict: status(outcome).name(),
            ..Self::default()
        };
        let checked = match outcome {
            Ok(checked) => checked,
            Err(error) => {
                return Self {
                    line: error.line(),
                    message: Some(error.to_string()),
                    ..common
                };
            }
        };
        let lines = |indices: &[usize]| -> Vec<usize> {
            indices
                .iter()
                .map(|&index| checked.lines()[index])
                .collect()
        };
        let ascending = |indices: &[usize]| {
            let mut lines = lines(indices);
            lines.sort_unstable();
            lines
        };
        let verdict = checked.verdict();
        let anomaly = verdict.witness().and_then(Witness::anomaly);
        let step = |dependency: &Dependency| CycleStep {
            from: checked.lines()[dependency.from()],
            to: checked.lines()[dependency.to()],
            kind: dependency.kind().to_string(),
            reason: dependency.reason().to_owned(),
        };
        Self {
            operations: checked.lines().len(),
            check_seconds: checked.check_time().as_secs_f64(),
            model: Some(checked.model()),
            pending: Some(checked.pending()),
            witness: verdict
                .witness()
                .map(|witness| ascending(witness.operations())),
            context: verdict
                .witness()
                .map(|witness| ascending(witness.context())),
            anomaly: anomaly.and_then(Anomaly::name),
            cycle: anomaly
                .into_iter()
                .flat_map(Anomaly::cycle)
                .map(step)
                .collect(),
            failing_keys: checked.failing_keys().to_vec(),
            notes: checked.notes().to_vec(),
            order: verdict
                .order()
                .filter(|_| wants_order)
                .map(|order| lines(order.operations())),
            message: match verdict {
                Verdict::Holds(_) => None,
                Verdict::Violated(witness) => Some(witness.explanation().to_owned()),
                Verdict::Unknown(budget) => Some(format!("the {budget} ran out")),
            },
            ..common
        }
    }

    pub fn out_of_memory(path: &Path) -> Self {
        Self {
            file: path.to_string_lossy().into_owned(),
            verdict: Status::Unknown.name(),
            message: Some(OUT_OF_MEMORY.to_owned()),
            ..Self::default()
        }
    }

    pub fn to_json(&self) -> String {
        let json = serde_json::to_string(self).expect("strings, numbers and lists serialize");
        // JSON does not escape DEL or the control characters after it, and a file's name may
        // contain them.
        ('\u{7f}'..='\u{9f}').fold(json, |json, control| {
            json.replace(control, &format!("\\u{:04x}", u32::from(control)))
        })
    }
}
