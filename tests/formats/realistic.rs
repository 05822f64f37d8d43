//! Runs the command on small files that imitate real ones. Their verdicts are model-labelled.

use std::fs;

use serde_json::{Value, json};

use crate::command::Folder;

const SAMPLES: &str = concat!(
    env!("CARGO_MANIFEST_DIR"),
    "/tests/formats/samples/realistic"
);

fn sample(name: &str) -> String {
    fs::read_to_string(format!("{SAMPLES}/{name}")).unwrap()
}

fn answer(name: &str, flags: &str) -> Value {
    let folder = Folder::new();
    folder.write(name, &sample(name));
    folder
        .run(format!("{name} --json {flags}").trim())
        .objects()
        .remove(0)
}

#[test]
fn every_sample_gets_its_verdict() {
    let table = sample("verdicts.tsv");
    assert!(table.lines().count() > 40);
    for row in table.lines() {
        let [name, verdict, flags] = Vec::from_iter(row.split('\t'))[..] else {
            panic!("three columns in {row}");
        };
        let answer = answer(name, flags);
        assert_eq!(answer["verdict"], verdict, "{answer}");
    }
}

#[test]
fn json_gives_the_cycle_the_keys_and_the_notes() {
    let skew = answer("write-skew.edn", "--condition serializable");
    assert_eq!(
        (&skew["anomaly"], &skew["witness"]),
        (&json!("G2"), &json!([1, 3]))
    );
    assert_eq!(
        (&skew["cycle"][0]["kind"], &skew["cycle"][0]["to"]),
        (&json!("rw"), &skew["cycle"][1]["from"])
    );
    assert!(
        skew["notes"][0]
            .as_str()
            .unwrap()
            .contains("rw-register model was inferred")
    );
    assert_eq!(
        answer("keyed-cas-stale.edn", "")["failing_keys"],
        json!(["0"])
    );
    assert_eq!(
        answer("keyed-register.edn", "--keys none")["verdict"],
        "violated"
    );
}

#[test]
fn json_gives_the_context_beside_the_witness() {
    let folder = Folder::new();
    folder.write(
        "twice",
        "A s.insert(0)\nA s:true\nA s.remove(0)\nB s.remove(0)\nA s:true\nB s:true\n",
    );
    let answer = folder.run("twice --model set --json").objects().remove(0);
    let lines = ["witness", "context"].map(|key| answer[key].as_array().unwrap().clone());
    let mut lines = Vec::from_iter(lines.concat().iter().filter_map(Value::as_u64));
    lines.sort_unstable();
    assert_eq!(lines, [1, 3, 4], "{answer}");
}

#[test]
fn a_store_directory_is_its_history() {
    let folder = Folder::new();
    folder.write("store/run/history.edn", &sample("nil-read-strict.edn"));
    let outcome = folder.run("store/run");
    assert!(
        outcome.status == 0 && outcome.out.contains("\nnote: skipped 1 read of `nil`"),
        "{outcome:?}"
    );
    assert!(folder.run("store").err.contains("no `history.edn`"));
}

#[test]
fn weaker_isolation_levels_are_refused() {
    let folder = Folder::new();
    assert_eq!(
        folder.run("holds --condition strict-serializable").status,
        0
    );
    for level in [
        "snapshot-isolation",
        "read-committed",
        "repeatable-read",
        "READ_UNCOMMITTED",
    ] {
        let outcome = folder.run(&format!("holds --condition {level}"));
        assert!(
            outcome.status == 2 && outcome.err.contains("weaker than serializable"),
            "{outcome:?}"
        );
    }
}
