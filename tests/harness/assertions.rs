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

/// Runs the calling test again in a new process, and gives its output. In that process, it runs `body`
/// and gives `None`.
#[allow(dead_code, reason = "not every suite needs a process")]
pub fn in_a_process(variables: &[(&str, &str)], body: fn()) -> Option<(bool, String)> {
    const IS_CHILD: &str = "LINPOINT_CHILD_TEST";
    if std::env::var_os(IS_CHILD).is_some() {
        body();
        return None;
    }
    let output = std::process::Command::new(std::env::current_exe().unwrap())
        .args(["--exact", std::thread::current().name().unwrap()])
        .env(IS_CHILD, "1")
        .envs(variables.iter().copied())
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    Some((output.status.success(), printed))
}
