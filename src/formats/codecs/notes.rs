//! Notes that tell the user what a codec ignored or assumed.

use super::decode::Decoder;
use super::register::has_micro_operations;
use super::{counter, transactions};
use crate::check::describe::count;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::events::{MicroAction, MicroOp, Record, similar_names_note};
use crate::formats::values::Value;

/// One note for each kind of assumption that decoding the records makes.
pub(crate) fn assumptions(decoder: &Decoder, records: &[Record]) -> Vec<String> {
    let mut skipped = 0;
    let [
        mut unused,
        mut replaced,
        mut unknown,
        mut answered,
        mut micro,
        mut zero,
    ] = [None; 6];
    // All the notes are gathered in one pass, because a long history does not fit in the cache.
    for record in records {
        let note = |first: &mut Option<(usize, u32, OpKind)>, applies: bool| {
            *first = first.or(applies.then_some((record.line, record.end_line, record.op_kind)));
        };
        skipped += skipped_reads(decoder, record);
        note(
            &mut zero,
            decoder.is_jepsen && decoder.kind == ModelKind::Counter && record.reads_nil(),
        );
        let (kind, op_kind, has_arg) = (decoder.kind, record.op_kind, given(record).is_some());
        note(&mut unused, has_arg && is_argument_unused(decoder, record));
        note(&mut replaced, is_replaced(decoder, record));
        note(&mut unknown, !has_arg && is_value_unknown(decoder, record));
        let has_bool = matches!(record.returned_value(), Some(Value::Bool(_)));
        note(
            &mut answered,
            kind == ModelKind::Set && op_kind == OpKind::Add && has_bool,
        );
        note(
            &mut micro,
            kind == ModelKind::Register && has_micro_operations(record),
        );
    }
    let notes = [
        (skipped > 0).then(|| {
            let reads = count(skipped, "read");
            format!("skipped {reads} of `nil`, as Knossos does; `--strict-nil` checks them")
        }),
        zero.map(|(_, line, _)| format!("a counter's read of `nil` was taken as 0: see line {line}")),
        decoder.kind.is_transactional().then(|| similar_names_note("keys", records.iter().flat_map(transactions::keys))).flatten(),
        unused.map(|(line, _, op_kind)| {
            format!("`{}` takes no argument, so the one given was ignored: see line {line}", op_kind.name())
        }),
        replaced.map(|(_, line, _)| {
            format!("where a completion's value differs from its invocation's, the completion's counts: see line {line}")
        }),
        unknown.map(|(line, _, op_kind)| {
            format!("a pending `{}` that names no value was taken to store `nil`: see line {line}", op_kind.name())
        }),
        answered.map(|(line, ..)| {
            format!("an `add` that returns true or false was checked as an `insert`, which says whether its key was new: see line {line}")
        }),
        micro.map(|(line, ..)| {
            format!("values that look like micro-operations were compared whole; for transactions give `--model rw-register`: see line {line}")
        }),
    ];
    notes.into_iter().flatten().collect()
}

/// How many reads of `nil` in the record are left unchecked.
fn skipped_reads(decoder: &Decoder, record: &Record) -> usize {
    if !decoder.skips_nil() || record.is_failed {
        return 0;
    } else if decoder.kind == ModelKind::Register {
        return record.reads_nil().into();
    }
    let steps = record.returned_value().into_iter().flat_map(MicroOp::all);
    steps
        .filter(|it| it.action == MicroAction::Read && it.value.is_null())
        .count()
}

/// A note if the history would hold trivially, because no operation that is checked succeeded.
pub(crate) fn untested(decoder: &Decoder, records: &[Record]) -> Option<String> {
    let is_aborted = |record: &Record| {
        record.is_failed
            || (decoder.kind.is_transactional()
                && record.returned_value() == Some(&Value::Bool(false)))
    };
    let mut succeeded = records
        .iter()
        .filter(|it| it.returned.is_some() && !is_aborted(it))
        .peekable();
    let cause = match succeeded.peek() {
        None => "no operation succeeded",
        Some(_) => "only reads of `nil` succeeded",
    };
    let is_skipped = |record: &Record| {
        let steps = record
            .returned_value()
            .and_then(Value::as_list)
            .map_or(1, <[Value]>::len);
        decoder.skips_nil() && skipped_reads(decoder, record) == steps
    };
    succeeded
        .all(is_skipped)
        .then(|| format!("nothing was tested: {cause}"))
}

fn given(record: &Record) -> Option<&Value> {
    record.arg.as_ref().filter(|arg| !arg.is_null())
}

/// Whether a Jepsen completion has a different value from its invocation, and that value is used as
/// the argument.
pub(crate) fn is_replaced(decoder: &Decoder, record: &Record) -> bool {
    let Some(arg) = given(record).filter(|_| decoder.is_jepsen) else {
        return false;
    };
    if decoder.kind.is_transactional() {
        let done = transactions::completion(decoder, record);
        return done.is_some_and(|done| !transactions::completes(done, arg));
    }
    let is_result = record.op_kind.returns_value() || decoder.kind == ModelKind::Counter;
    !(is_result || is_argument_unused(decoder, record))
        && decoder
            .arg_and_result(record)
            .is_ok_and(|(used, _)| used != arg)
}

/// Whether a Jepsen operation crashed before it could say what it stores.
fn is_value_unknown(decoder: &Decoder, record: &Record) -> bool {
    let stores = record.op_kind.is_push() || matches!(record.op_kind, OpKind::Write | OpKind::Add);
    (decoder.is_jepsen && stores && record.returned.is_none())
        && decoder
            .arg_and_result(record)
            .is_ok_and(|(used, _)| used.is_null())
}

fn is_argument_unused(decoder: &Decoder, record: &Record) -> bool {
    match record.op_kind {
        _ if decoder.kind.is_transactional() => false,
        OpKind::Lock | OpKind::Unlock => true,
        OpKind::Inc => false,
        OpKind::Get if decoder.kind == ModelKind::Map => false,
        // Knossos copies each result to its invocation.
        op_kind => {
            op_kind.may_lack_argument() && !(decoder.is_jepsen && record.arg == record.result)
        }
    }
}

/// A note for a violated counter whose results may have been meant as acknowledgements and not as
/// counts.
pub(crate) fn echoed_counts(decoder: &Decoder, records: &[Record]) -> Option<String> {
    (decoder.settings.returns.is_some() && !records.is_empty() && counter::only_echoes(records)).then(|| {
        "every result of `inc` and `add` repeats its argument; leave them out if they are not counts"
            .to_owned()
    })
}
