//! `linpoint list` and `linpoint stress`.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

use serde_json::Value;
use tempfile::tempdir;

const STRUCTURES: [&str; 13] = [
    "treiber-stack",
    "ms-queue",
    "segment-queue",
    "harris-michael-list",
    "lazy-list",
    "optimistic-list",
    "hand-over-hand-list",
    "coarse-list",
    "hash-map",
    "tree-map",
    "tree-set",
    "spsc-ring",
    "slot-counter",
];
const ONLY_SEQUENTIAL: [&str; 2] = ["broken-replicated-integer", "broken-write-buffer"];

struct Run {
    status: i32,
    out: String,
    err: String,
}

impl Run {
    fn json(&self) -> Vec<Value> {
        self.out
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

#[track_caller]
fn linpoint_in(folder: &Path, arguments: &str, status: i32) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_linpoint"));
    let output = command
        .current_dir(folder)
        .args(arguments.split(' '))
        .output()
        .unwrap();
    let run = Run {
        status: output.status.code().unwrap(),
        out: String::from_utf8(output.stdout).unwrap(),
        err: String::from_utf8(output.stderr).unwrap(),
    };
    assert_eq!(run.status, status, "{arguments}\n{}{}", run.out, run.err);
    run
}

#[track_caller]
fn linpoint(arguments: &str, status: i32) -> Run {
    linpoint_in(tempdir().unwrap().path(), arguments, status)
}

fn listed() -> Vec<String> {
    let list = linpoint("list", 0).out;
    list.lines()
        .map(|line| line.split(' ').next().unwrap().to_owned())
        .collect()
}

#[test]
fn the_list_has_the_structures_and_thirteen_specimens() {
    let names = listed();
    assert_eq!(names[..STRUCTURES.len()], STRUCTURES);
    assert_eq!(
        names
            .iter()
            .filter(|name| name.starts_with("broken-"))
            .count(),
        13
    );
}

#[test]
fn the_structures_run_by_default_and_hold() {
    let run = linpoint("stress --rounds 7 --ops 3000 --seed 1 --json", 0);
    let summaries = run.json();
    assert_eq!(summaries.len(), STRUCTURES.len());
    for (summary, name) in summaries.iter().zip(STRUCTURES) {
        assert_eq!(summary["subject"], name);
        assert_eq!(summary["verdict"], "holds");
        assert_eq!(summary["operations"], 21_000);
        assert!(summary["overlapping"].as_u64().unwrap() <= 21_000);
        assert!(summary["check_seconds"].as_f64().unwrap() > 0.0);
    }
    assert_eq!(run.err, "", "a pipe gets no progress bar");
}

#[test]
fn a_timed_run_prints_a_row_for_each_subject() {
    let table = linpoint(
        "stress ms-queue spsc-ring ms-queue --seconds 0.2 --seed 1",
        0,
    )
    .out;
    let rows: Vec<Vec<&str>> = table
        .lines()
        .map(|line| line.split_whitespace().collect())
        .collect();
    assert_eq!(
        rows[0].join(" "),
        "subject rounds operations overlapped check time verdict"
    );
    assert_eq!([rows[1][0], rows[1][6]], ["ms-queue", "holds"]);
    assert_eq!([rows[2][0], rows[2][6]], ["spsc-ring", "holds"]);
    assert!(rows.get(3).is_none_or(Vec::is_empty), "{table}");
}

#[test]
fn a_run_without_overlap_says_so() {
    let out = linpoint(
        "stress treiber-stack --threads 1 --rounds 1 --ops 10 --seed 1",
        0,
    )
    .out;
    assert!(out.contains("treiber-stack: nothing overlapped"), "{out}");
}

#[test]
fn saved_rounds_are_whole_and_check_again() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    linpoint_in(
        folder,
        "stress --rounds 2 --ops 300 --threads 5 --seed 1 --save a/b",
        0,
    );
    assert_eq!(
        fs::read_dir(folder.join("a/b")).unwrap().count(),
        2 * STRUCTURES.len()
    );
    let files = STRUCTURES.map(|name| format!("a/b/{name}-1.jsonl a/b/{name}-2.jsonl"));
    let checked = linpoint_in(folder, &format!("check --json {}", files.join(" ")), 0).json();
    assert!(checked.iter().all(|file| file["operations"] == 300));
    for (name, last_thread) in [("ms-queue", 4), ("spsc-ring", 1)] {
        let text = fs::read_to_string(folder.join(format!("a/b/{name}-1.jsonl"))).unwrap();
        let lines = text
            .lines()
            .map(|line| serde_json::from_str::<Value>(line).unwrap());
        assert_eq!(
            lines.filter_map(|line| line["thread"].as_u64()).max(),
            Some(last_thread)
        );
    }
}

#[test]
fn every_specimen_is_caught_and_its_report_fits_a_screen() {
    for name in listed().iter().filter(|name| name.starts_with("broken-")) {
        let out = linpoint(&format!("stress {name} --seconds 300 --seed 1"), 1).out;
        let verdict = match name.as_str() {
            "broken-early-unlock" => "not strictly serializable",
            _ => "not linearizable",
        };
        assert!(out.contains(verdict), "{out}");
        assert!(
            out.contains(&format!("linpoint stress {name} --seed 1")),
            "{out}"
        );
        assert!(out.lines().count() <= 36, "{out}");
        assert!(out.lines().all(|line| line.chars().count() <= 100), "{out}");
        let is_sequential = out.contains("Sequential consistency, of the same history: holds");
        assert_eq!(
            is_sequential,
            ONLY_SEQUENTIAL.contains(&name.as_str()),
            "{out}"
        );
    }
}

#[test]
fn the_witness_names_lines_of_the_saved_round() {
    for name in ONLY_SEQUENTIAL {
        let folder = tempdir().unwrap();
        let run = |arguments: String, status| linpoint_in(folder.path(), &arguments, status).json();
        let found = &run(
            format!("stress {name} --seconds 300 --seed 1 --save . --json"),
            1,
        )[0];
        assert_eq!(found["sequential"], "holds");
        let file = found["saved"].as_str().unwrap();
        assert!(file.ends_with(&format!("{name}-{}.jsonl", found["rounds"])));
        assert_eq!(
            run(format!("check {file} --json"), 1)[0]["witness"],
            found["witness"]
        );
        run(format!("check {file} --condition sequential --json"), 0);
    }
}

#[test]
fn a_violation_does_not_stop_the_others_and_all_are_on_the_page() {
    let folder = tempdir().unwrap();
    let arguments =
        "stress broken-write-buffer lazy-list --rounds 50 --ops 40 --seed 1 --html page.html";
    linpoint_in(folder.path(), arguments, 1);
    let page = fs::read_to_string(folder.path().join("page.html")).unwrap();
    assert!(page.contains("violated: broken-write-buffer, round"));
    assert!(page.contains("holds: lazy-list, round 1"));
}

#[test]
fn bad_usage_is_refused_with_its_cause() {
    for (arguments, cause) in [
        ("stress ms-queue nonesuch", "nonesuch"),
        ("stress --threads 0", "--threads"),
        ("stress --threads 100000", "--threads"),
        ("stress --ops 0", "--ops"),
        ("stress --rounds 0", "--rounds"),
        ("stress --seconds -1", "--seconds"),
        ("stress --seconds nan", "--seconds"),
        ("stress --rounds 1 --seconds 1", "cannot be used with"),
    ] {
        let run = linpoint(arguments, 2);
        assert!(
            run.out.is_empty() && run.err.contains(cause),
            "{arguments}: {}",
            run.err
        );
    }
}

#[test]
fn outputs_that_cannot_be_written_are_errors() {
    let folder = tempdir().unwrap();
    let folder = folder.path();
    fs::write(folder.join("notes"), "keep me").unwrap();
    fs::create_dir(folder.join("ms-queue-2.jsonl")).unwrap();
    for (output, cause) in [
        ("--save notes", "cannot create the folder"),
        ("--save .", "ms-queue-2.jsonl"),
        ("--html notes", "not an HTML page"),
        ("--html absent/page.html", "cannot write the page"),
    ] {
        let run = linpoint_in(
            folder,
            &format!("stress ms-queue --rounds 3 --ops 9 --seed 1 {output}"),
            2,
        );
        assert!(run.err.contains(cause), "{output}: {}", run.err);
    }
    assert_eq!(fs::read_to_string(folder.join("notes")).unwrap(), "keep me");
}

#[test]
fn a_violation_is_explained_before_the_next_subject_ends() {
    let folder = tempdir().unwrap();
    let arguments =
        "stress broken-write-buffer ms-queue --seconds 100000 --seed 1 --html page.html";
    let mut child = Command::new(env!("CARGO_BIN_EXE_linpoint"))
        .current_dir(&folder)
        .args(arguments.split(' '))
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    let has_seed = lines.any(|line| {
        line.unwrap()
            .ends_with("linpoint stress broken-write-buffer --seed 1")
    });
    child.kill().unwrap();
    child.wait().unwrap();
    let page = fs::read_to_string(folder.path().join("page.html")).unwrap();
    assert!(has_seed && page.contains("broken-write-buffer, round"));
}
