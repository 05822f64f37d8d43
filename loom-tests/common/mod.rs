//! What the loom and shuttle suites share. Each supplies `mount`, its copy of the structures, and
//! `RaceDetector`.
#![allow(dead_code, reason = "each suite uses a part")]

#[cfg(feature = "classics")]
pub mod classics;
pub mod payload;
pub mod ring;
pub mod sequence;
pub mod specimens;
pub mod subject;
pub mod subjects;

use linpoint::harness::{FailureKind, Outcome, Testable};

/// Asserts that the run failed in this way, and that its report has each of `phrases`.
#[track_caller]
pub fn assert_fails<M: Testable>(outcome: &Outcome<M>, kind: FailureKind, phrases: &[&str]) {
    let report = outcome.to_string();
    assert_eq!(
        outcome.failure().map(|failure| failure.kind()),
        Some(kind),
        "{report}"
    );
    for phrase in phrases {
        assert!(report.contains(phrase), "no {phrase:?} in:\n{report}");
    }
}
