//! Assertions on an outcome. The loom and shuttle suites use them too.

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
