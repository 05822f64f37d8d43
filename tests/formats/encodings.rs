//! Files as editors and other programs save them: encodings, line endings, compression and damage.

use std::io::{self, Read, Write};

use flate2::Compression;
use flate2::write::GzEncoder;
use linpoint::formats::FileChecker;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::any_input;
use crate::jepsen::layouts;
use crate::support::{OVERTAKEN, checked, holds, in_turn, model};

/// A violated queue history in every format.
fn samples() -> Vec<String> {
    let mut samples = Vec::from(layouts(&[
        "0 :invoke :enq \"é😀\"",
        "0 :ok :enq nil",
        "1 :invoke :deq nil",
        "1 :ok :deq nil",
    ]));
    samples.push(OVERTAKEN.replace(":2,\"call", ":\"é😀\",\"call"));
    samples.push("# é\nA q.enq(\"é😀\")\nA q:void\nB q.deq()\nB q:empty\n".to_owned());
    samples
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[test]
fn encodings_and_line_endings_change_nothing_in_the_report() {
    for clean in samples() {
        let report = checked(&model("queue"), &clean).to_string();
        assert!(
            report.contains("violated") && report.contains("é😀"),
            "{report}"
        );
        for text in [
            &clean,
            &clean.replace('\n', "\r\n"),
            &clean.replace('\n', "\r"),
            clean.trim_end(),
        ] {
            for text in [text, &format!("\u{feff}{text}")] {
                for bytes in [
                    text.into(),
                    utf16(text, u16::to_le_bytes),
                    utf16(text, u16::to_be_bytes),
                ] {
                    assert_eq!(checked(&model("queue"), bytes).to_string(), report);
                }
            }
        }
    }
}

#[test]
fn blank_lines_are_skipped_and_counted() {
    for clean in samples() {
        let spaced = checked(
            &model("queue"),
            format!("\n{}", clean.replace('\n', " \n\t\n")),
        );
        let doubled: Vec<usize> = checked(&model("queue"), &clean)
            .lines()
            .iter()
            .map(|line| 2 * line)
            .collect();
        assert_eq!(spaced.lines(), doubled);
        assert!(spaced.verdict().witness().is_some());
    }
}

#[test]
fn an_array_stands_for_lines() {
    let entries: Vec<serde_json::Value> = OVERTAKEN
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    let clean = checked(&FileChecker::new(), OVERTAKEN);
    for (text, second_line) in [
        (serde_json::to_string(&entries).unwrap(), 1),
        (serde_json::to_string_pretty(&entries).unwrap(), 6),
        (
            format!("[\n{}\n]", OVERTAKEN.trim_end().replace('\n', ",\n")),
            3,
        ),
    ] {
        let array = checked(&FileChecker::new(), text);
        assert_eq!(array.verdict(), clean.verdict());
        assert_eq!(array.lines()[0], second_line);
    }
}

#[test]
fn joined_files_may_repeat_their_header() {
    let header = "\u{feff}{\"linpoint\":1,\"model\":\"queue\"}\n";
    let text = in_turn(&["push 1", "pop -> 1"]).replace('{', &format!("{header}{{"));
    assert_eq!(checked(&FileChecker::new(), text).lines(), [2, 4]);
}

/// Gives one byte at a time, as a slow pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (&mut self.0).take(1).read(buffer)
    }
}

#[test]
fn characters_and_line_endings_may_straddle_reads() {
    // Each padding puts a different byte of the pattern at the edges of the reader's buffer.
    for padding in 0..9 {
        let text = format!(
            "{}{}A q.deq()",
            " ".repeat(padding),
            "#é😀\r\n".repeat(15_000)
        );
        for bytes in [utf16(&text, u16::to_le_bytes), text.into()] {
            let checked = model("queue").check("input", Trickle(&bytes)).unwrap();
            assert_eq!(checked.lines(), [15_001]);
        }
    }
}

#[test]
fn long_values_and_a_longer_array_on_one_line_are_read() {
    let value = |last: char| format!("\"{}{last}\"", "x".repeat(9 << 20));
    let steps = [
        format!("write {}", value('a')),
        format!("read -> {}", value('a')),
        format!("write {}", value('b')),
        format!("read -> {}", value('a')),
    ];
    let array = |steps: &[String]| {
        let steps: Vec<&str> = steps.iter().map(String::as_str).collect();
        format!("[{}]", in_turn(&steps).trim_end().replace('\n', ","))
    };
    assert!(holds(&model("register"), array(&steps[..2])));
    assert!(!holds(&model("register"), array(&steps)));
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn gzip_changes_nothing_unless_it_is_damaged() {
    for sample in samples() {
        let (whole, (head, tail)) = (gzip(sample.as_bytes()), sample.as_bytes().split_at(9));
        let expected = checked(&model("queue"), &sample).to_string();
        for packed in [&whole, &[gzip(head), gzip(tail)].concat()] {
            assert_eq!(checked(&model("queue"), packed).to_string(), expected);
        }
        let error = model("queue")
            .check("input", &whole[..whole.len() - 1])
            .unwrap_err();
        assert!(
            error
                .to_string()
                .contains("gzip data is cut off or damaged"),
            "{error}"
        );
    }
}

#[test]
fn a_store_directory_may_hold_gzip() {
    let store = tempfile::tempdir().unwrap();
    std::fs::write(
        store.path().join("history.edn.gz"),
        gzip(samples()[0].as_bytes()),
    )
    .unwrap();
    let checked = model("queue").check_path(store.path()).unwrap();
    assert!(checked.verdict().witness().is_some());
}

#[test]
fn a_damaged_file_gets_a_verdict_or_an_error() {
    let folder = concat!(
        env!("CARGO_MANIFEST_DIR"),
        "/tests/formats/samples/realistic"
    );
    let mut paths = Vec::from_iter(
        std::fs::read_dir(folder)
            .unwrap()
            .map(|it| it.unwrap().path()),
    );
    paths.sort();
    let mut files = Vec::from_iter(paths.iter().map(|path| std::fs::read(path).unwrap()));
    files.extend(samples().into_iter().map(String::into_bytes));
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut verdicts = 0;
    for _ in 0..5000 {
        let [mut file, other] =
            [(); 2].map(|()| files[random.random_range(0..files.len())].clone());
        let [at, from] = [&file, &other].map(|it| random.random_range(0..it.len()));
        let [lost, added] = [(); 2].map(|()| random.random_range(0..4_usize).pow(3));
        file.splice(
            at..file.len().min(at + lost),
            other.into_iter().skip(from).take(added),
        );
        verdicts += usize::from(any_input::check(
            random.random::<u8>() | (15 * random.random_range(0..2)),
            &file,
        ));
    }
    assert!((200..4800).contains(&verdicts), "{verdicts}");
}
