//! Runs `linpoint litmus` as a user would. The tests in this file cover its output, flags and
//! limits.
#![cfg(feature = "cli")]

mod language;
mod published;

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::Value;

/// The exit status, standard output and standard error of the command on `program`.
fn litmus(program: impl AsRef<[u8]>, flags: &[&str]) -> (i32, String, String) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    file.write_all(program.as_ref()).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_linpoint"))
        .arg("litmus")
        .arg(file.path())
        .args(flags)
        .stdin(Stdio::null())
        .output()
        .unwrap();
    let text = |bytes| String::from_utf8(bytes).unwrap();
    let status = output.status.code().expect("the command did not crash");
    (status, text(output.stdout), text(output.stderr))
}

/// The outcomes under SC, and those under TSO.
#[track_caller]
fn outcomes(program: impl AsRef<[u8]>) -> [Vec<Value>; 2] {
    let (status, lines, errors) = litmus(program, &["--json"]);
    assert_eq!((status, errors.as_str()), (0, ""));
    let mut lines = lines.lines();
    ["sc", "tso"].map(|memory| {
        let line: Value = serde_json::from_str(lines.next().unwrap()).unwrap();
        assert_eq!(line["memory"], memory);
        line["outcomes"].as_array().unwrap().clone()
    })
}

const STORE_BUFFERING: &str = "x := 1; a := y || y := 1; b := x";

#[test]
fn the_manual_shows_the_output() {
    let (status, output, _) = litmus(STORE_BUFFERING, &[]);
    let manual = include_str!("../../docs/litmus.md").replace('\r', "");
    assert!(status == 0 && output.contains("only under TSO"), "{output}");
    assert!(
        manual.contains(&format!("```text\n{output}```")),
        "{output}"
    );
}

#[test]
fn a_trace_takes_no_needless_turn_of_a_loop() {
    let program = "x := 1; a := y; z := 1 || y := 1; b := x; while c = 0 do c := z";
    let (_, output, _) = litmus(program, &[]);
    let steps = output.lines().filter(|line| line.contains("thread"));
    // Three stores, their flushes, and three loads.
    assert_eq!(steps.count(), 9, "{output}");
}

#[test]
fn one_model_gives_one_line_of_json() {
    let (status, output, _) = litmus("x := 1; a := x", &["--memory", "tso", "--json"]);
    let line = "{\"memory\":\"tso\",\"outcomes\":[{\"0:a\":1,\"x\":1}]}\n";
    assert_eq!((status, output.as_str()), (0, line));
}

#[test]
fn past_the_limit_the_answer_is_unknown() {
    // Under TSO alone, the stores pile up.
    let program = "while a = 0 do { x := 1; a := y } || y := 1";
    let (status, output, _) = litmus(program, &["--states", "500", "--json"]);
    let lines: Vec<_> = output.lines().collect();
    assert_eq!(status, 3);
    assert!(lines[0].contains("\"outcomes\""), "{output}");
    assert!(lines[1].contains("\"unknown\"") && !lines[1].contains("outcomes"));

    let (status, output, _) = litmus(STORE_BUFFERING, &["--states", "12"]);
    assert_eq!((status, output.matches("unknown").count()), (3, 2));
    assert!(!output.contains("only under TSO"), "{output}");
}
