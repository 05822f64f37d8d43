//! Further checks that help to explain a violated history.

use std::collections::{HashMap, HashSet};
use std::time::Duration;

use super::runner::{CheckRunner, CheckedRecords, check_records};
use crate::check::Verdict;
use crate::check::describe::{clip, count};
use crate::formats::codecs::decode::Decoder;
use crate::formats::error::excerpt;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::events::{MicroAction, MicroOp, Record, Setting};
use crate::formats::values::Value;
use crate::formats::values::table::ValueTable;

/// How many initial values are tried.
const MAX_GUESSES: usize = 3;
/// The time budget for each guess is this, or twice the time spent on the file so far if that is
/// more.
const GUESS_TIME: Duration = Duration::from_millis(500);
/// No initial value is guessed for a history with more operations than this.
const MAX_RETRIED_OPERATIONS: usize = 100_000;
/// How many failing keys get a note of their own.
const KEYS_SHOWN: usize = 20;
/// How many lost elements are named.
const ELEMENTS_SHOWN: usize = 10;

/// The lines of the witness's evidence, in ascending order.
pub(super) fn evidence_lines(checked: &CheckedRecords) -> Vec<usize> {
    let operations = checked
        .verdict
        .witness()
        .map_or(&[][..], |it| it.evidence());
    let mut lines = Vec::from_iter(operations.iter().map(|&index| checked.lines[index]));
    lines.sort_unstable();
    lines.dedup();
    lines
}

/// The values that the operation saw, and those that it stored.
fn seen_and_stored<'a>(decoder: &Decoder, record: &'a Record) -> (Vec<&'a Value>, Vec<&'a Value>) {
    let given = || decoder.arg_and_result(record).ok().map(|(arg, _)| arg);
    let steps = |value: Option<&'a Value>, action| {
        let steps = value.into_iter().flat_map(MicroOp::all);
        Vec::from_iter(steps.filter(|it| it.action == action).map(|it| it.value))
    };
    let (seen, stored) = match record.op_kind {
        _ if decoder.kind.is_transactional() => {
            let seen = steps(record.returned_value(), MicroAction::Read);
            return (seen, steps(record.arg.as_ref(), MicroAction::Write));
        }
        OpKind::Read | OpKind::Get | OpKind::Pop | OpKind::Peek | OpKind::Inc => {
            (record.returned_value(), None)
        }
        OpKind::Cas => (given().and_then(|it| Some(&it.as_pair()?[0])), None),
        _ => (None, given()),
    };
    (Vec::from_iter(seen), Vec::from_iter(stored))
}

/// Suggests an `--initial` flag if one makes the history hold. The candidates are the values that
/// the witness read although no operation had written them.
pub(super) fn suggest_initial<'a>(
    runner: &mut CheckRunner,
    decoder: &Decoder,
    (records, table): (&'a [Record], &mut ValueTable),
    checked: &CheckedRecords,
) -> Option<String> {
    let is_unwritten = |reader: &'a Record, value: &'a Value| {
        let is_earlier =
            |it: &&Record| it.object == reader.object && Some(it.call) <= reader.returned;
        if !decoder.kind.is_transactional() {
            return !(records.iter().filter(is_earlier))
                .any(|it| seen_and_stored(decoder, it).1.contains(&value));
        }
        let keys = |steps: Option<&'a Value>, action| {
            let steps = steps.into_iter().flat_map(MicroOp::all);
            let with_value = steps.filter(move |it| it.action == action && it.value == value);
            with_value.map(|it| it.key)
        };
        let written = records
            .iter()
            .flat_map(|it| keys(it.arg.as_ref(), MicroAction::Write));
        let written: HashSet<&Value> = written.collect();
        keys(reader.returned_value(), MicroAction::Read).any(|key| !written.contains(key))
    };
    let witness = checked.verdict.witness()?.operations();
    let lines: HashSet<usize> = witness.iter().map(|&index| checked.lines[index]).collect();
    let readers = records
        .iter()
        .filter(|it| it.returned.is_some() && lines.contains(&it.line));
    let seen = readers.flat_map(|it| {
        seen_and_stored(decoder, it)
            .0
            .into_iter()
            .map(move |seen| (it, seen))
    });
    let most = GUESS_TIME.max(2 * runner.spent);
    let mut tried = Vec::new();
    // Each candidate costs a scan of the records, so the number of candidates is limited too.
    for (reader, seen) in seen
        .filter(|(_, seen)| !seen.is_null())
        .take(16 * MAX_GUESSES)
    {
        if tried.len() == MAX_GUESSES || tried.contains(&seen) || !is_unwritten(reader, seen) {
            continue;
        }
        tried.push(seen);
        let mut start = seen.clone();
        if reader.op_kind.may_find_nothing() {
            let first = table.members.len();
            table.members.push(start);
            start = table.list(first);
        }
        let mut decoder = decoder.clone();
        decoder.settings.initial = Some(Setting::given(start.clone()));
        let retried =
            runner.secondary_within(most, |runner| check_records(runner, &mut decoder, records));
        if retried.is_ok_and(|checked| checked.verdict.holds()) {
            let (line, seen, flag) = (reader.line, excerpt(seen), shell_quoted(&start));
            return Some(format!(
                "line {line} saw {seen}, which nobody had written; with `--initial {flag}` the history holds"
            ));
        }
    }
    None
}

fn shell_quoted(value: &Value) -> String {
    let text = clip(value, 200);
    if text
        .chars()
        .all(|c| c.is_ascii_alphanumeric() || "-.:".contains(c))
    {
        return text;
    }
    format!("'{}'", text.replace('\'', r"'\''"))
}

/// Checks each key by itself. Returns those that fail, and adds a note on each.
pub(super) fn failing_keys(
    runner: &mut CheckRunner,
    decoder: &Decoder,
    (records, names): (&[Record], &[String]),
    notes: &mut Vec<String>,
) -> Vec<String> {
    let mut sorted = records.to_vec();
    sorted.sort_by_key(|record| record.object);
    let (mut failing, mut undecided, mut details) = (Vec::new(), Vec::new(), Vec::new());
    for key in sorted.chunk_by(|a, b| a.object == b.object) {
        let name = &names[key[0].object as usize];
        let checked = runner.secondary(|runner| check_records(runner, &mut decoder.clone(), key));
        let Ok(checked) = checked else { continue };
        match &checked.verdict {
            Verdict::Holds(_) => {}
            Verdict::Unknown(_) => undecided.push(name.clone()),
            Verdict::Violated(witness) => {
                let (name, line) = (clip(name, 40), checked.lines[witness.culprit()]);
                let why = witness.explanation().lines().next().unwrap_or_default();
                details.push(format!(
                    "key {name} fails at line {line}: {}",
                    clip(why, 200)
                ));
                failing.push(names[key[0].object as usize].clone());
            }
        }
    }
    let listed = |keys: &[String]| Vec::from_iter(keys.iter().map(|key| clip(key, 40))).join(", ");
    if !failing.is_empty() {
        notes.push(format!(
            "failing keys, {} of {}: {}",
            failing.len(),
            names.len(),
            listed(&failing)
        ));
    }
    if failing.len() > 1 {
        notes.extend(details.into_iter().take(KEYS_SHOWN));
    }
    if !undecided.is_empty() {
        notes.push(format!(
            "keys on which a budget ran out: {}",
            listed(&undecided)
        ));
    }
    failing
}

/// A note that compares the verdict on a violated set with Jepsen's `set-full` checker. It applies
/// only to a set that has adds and reads and no other operations.
///
/// As in `set-full`, an element is lost if the last read lacks it, although an add or a read had
/// shown it to be present before that read was called.
pub(super) fn lost_elements(decoder: &Decoder, records: &[Record]) -> Option<String> {
    let is_add = |record: &Record| matches!(record.op_kind, OpKind::Add | OpKind::Insert);
    (records
        .iter()
        .all(|it| is_add(it) || it.op_kind == OpKind::Read))
    .then_some(())?;
    let is_read = |record: &&Record| record.op_kind == OpKind::Read && record.returned.is_some();
    let seen = |read| {
        Record::returned_value(read)
            .and_then(Value::members)
            .into_iter()
            .flatten()
    };
    let mut sorted = Vec::from_iter(records);
    sorted.sort_by_key(|record| (record.object, record.call));
    let (mut lost, mut has_reads) = (Vec::new(), false);
    for object in sorted.chunk_by(|a, b| a.object == b.object) {
        let Some(last) = object.iter().copied().rfind(is_read) else {
            continue;
        };
        has_reads = true;
        let is_earlier = |record: &Record| record.returned.is_some_and(|at| at < last.call);
        // Whether each element that may be in the set is known to have been there.
        let mut is_known = HashMap::new();
        let initial = decoder
            .settings
            .initial
            .iter()
            .filter_map(|it| it.value.members());
        is_known.extend(initial.flatten().map(|element| (element, true)));
        for add in object.iter().filter(|it| is_add(it)) {
            *is_known
                .entry(decoder.arg_and_result(add).ok()?.0.clone())
                .or_default() |= is_earlier(add);
        }
        seen(last).for_each(|element| _ = is_known.remove(&element));
        if is_known.values().any(|known| !known) {
            let earlier = object
                .iter()
                .copied()
                .filter(|it| is_read(it) && is_earlier(it));
            for element in earlier.flat_map(seen) {
                is_known.entry(element).and_modify(|known| *known = true);
            }
        }
        lost.extend(is_known.into_iter().filter(|it| it.1).map(|it| it.0));
    }
    lost.sort_unstable();
    let shown = Vec::from_iter(lost.iter().take(ELEMENTS_SHOWN).map(|it| clip(it, 40))).join(", ");
    let loss = match lost.len() {
        0 => "no element was lost for good".to_owned(),
        number => {
            let (verb, more) = (
                if number == 1 { "was" } else { "were" },
                if number > ELEMENTS_SHOWN { ", …" } else { "" },
            );
            format!(
                "{} {verb} lost for good: {shown}{more}",
                count(number, "element")
            )
        }
    };
    has_reads.then(|| {
        format!(
            "Jepsen's `set-full` allows stale reads by default, and this check does not; {loss}"
        )
    })
}

/// Whether to try [`suggest_initial`] on a violation. It needs a copy of the records, so long
/// histories are excluded, and so is list-append, whose lists would be copied too.
pub(super) fn may_lack_initial(kind: ModelKind, operations: usize) -> bool {
    operations <= MAX_RETRIED_OPERATIONS
        && !matches!(
            kind,
            ModelKind::Mutex | ModelKind::Map | ModelKind::ListAppend
        )
}
