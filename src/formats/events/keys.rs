//! Detects values of the form `[key value]`, which `jepsen.independent` writes, and splits a
//! history that has them into one object for each key.

use super::names::{ModelKind, OpKind};
use super::{RawHistory, Record, is_transaction, similar_names_note};
use crate::formats::Error;
use crate::formats::error::excerpt;
use crate::formats::values::Value;
use crate::formats::values::table::Numbering;

/// Whether the values of a history name the object that each operation is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Keys {
    /// Every value is `[key value]`, and each key is its own instance of the model.
    Pairs,
    /// A pair is a value like any other.
    None,
}

/// What one operation suggests about whether its file's values have keys.
#[derive(Clone, Copy, PartialEq, Eq)]
enum KeyEvidence {
    Keyed,
    Plain,
    /// Keyed, unless some other operation is plain.
    Likely,
    Either,
}

fn key_evidence(record: &Record, model: Option<ModelKind>) -> KeyEvidence {
    let given = record.arg.as_ref().filter(|arg| !arg.is_null());
    let value = match given {
        None if record.op_kind.may_lack_argument() => return KeyEvidence::Plain,
        None => record.returned_value(),
        Some(_) => given,
    };
    let Some(value) = value else {
        return KeyEvidence::Either;
    };
    match (record.op_kind, value.as_list()) {
        _ if is_transaction(value) => KeyEvidence::Plain,
        (OpKind::Cas, Some([_, _, _])) => KeyEvidence::Keyed,
        (_, Some([_, inner])) if is_transaction(inner) => KeyEvidence::Keyed,
        (op_kind, Some([_, Value::Null])) if op_kind.may_lack_argument() => KeyEvidence::Keyed,
        (OpKind::Cas, Some([_, inner])) if inner.as_pair().is_none() => KeyEvidence::Plain,
        (OpKind::Cas, Some([key, _])) if key.items().is_none() && !key.is_null() => {
            KeyEvidence::Likely
        }
        // These models have no other use for a pair.
        (_, Some([_, _])) if matches!(model, Some(ModelKind::Counter | ModelKind::Kv)) => {
            KeyEvidence::Keyed
        }
        (OpKind::Inc | OpKind::Lock | OpKind::Unlock, Some([_, _])) => KeyEvidence::Likely,
        (OpKind::Insert | OpKind::Remove | OpKind::Contains, Some([_, _])) => {
            match record.returned_value().map(|answer| answer.as_pair()) {
                Some(None) => KeyEvidence::Plain,
                Some(Some([_, Value::Bool(_)])) => KeyEvidence::Likely,
                _ => KeyEvidence::Either,
            }
        }
        (_, Some([_, _])) => KeyEvidence::Either,
        _ => KeyEvidence::Plain,
    }
}

/// Detects from the content of a Jepsen history whether its values have keys.
pub(crate) fn detect(raw: &RawHistory) -> Result<Keys, Error> {
    let mut firsts = [None; 4];
    for record in &raw.records {
        firsts[key_evidence(record, raw.settings.model) as usize].get_or_insert(record.line);
    }
    let is_pair = |record: &&Record| {
        let mut values = record.arg.iter().chain(record.returned_value());
        !record.is_failed && values.any(|value| value.as_pair().is_some())
    };
    let remedy = "give `--keys pairs` if each is `[key value]`, or `--keys none` if not";
    match (firsts, raw.records.iter().find(is_pair)) {
        ([Some(keyed), Some(plain), ..], _) => Err(Error::at(
            keyed.max(plain),
            format_args!(
                "cannot tell whether the values have keys: the one on line {keyed} does, and the \
                 one on line {plain} does not; {remedy}"
            ),
        )),
        ([Some(_), ..] | [_, None, Some(_), _], _) => Ok(Keys::Pairs),
        ([_, None, ..], Some(pair)) if raw.objects.labels() == ["null"] => Err(pair.bad_call(
            format_args!("cannot tell whether the values have keys; {remedy}"),
        )),
        _ => Ok(Keys::None),
    }
}

/// Makes each key an object, and returns the objects' names.
pub(crate) fn split(raw: &mut RawHistory) -> Result<Vec<String>, Error> {
    let mut objects = Numbering::default();
    let mut records = std::mem::take(&mut raw.records);
    let before = records.len();
    // Drop the failed operations and pending reads that name no key. They cannot affect the
    // verdict.
    records.retain(|record| {
        let has_no_effect =
            record.is_failed || (record.op_kind == OpKind::Read && record.returned.is_none());
        !has_no_effect || record.arg.as_ref().is_some_and(|arg| !arg.is_null())
    });
    raw.skipped += before - records.len();
    for record in &mut records {
        let is_cas = record.op_kind == OpKind::Cas;
        let mut unpair = |value: &Option<Value>| match value.as_ref()?.as_list()? {
            [key, inner] => Some((key.clone(), inner.clone())),
            [key, both @ ..] if is_cas && both.len() == 2 => {
                let start = raw.values.members.len();
                raw.values.members.extend_from_slice(both);
                Some((key.clone(), raw.values.list(start)))
            }
            _ => None,
        };
        let (call, end) = (unpair(&record.arg), unpair(&record.result));
        let given = record.arg.as_ref().filter(|arg| !arg.is_null());
        let Some((key, _)) = call.as_ref().or(end.as_ref().filter(|_| given.is_none())) else {
            return Err(record.bad_call(not_a_pair(given.unwrap_or(&Value::Null))));
        };
        let object = (record.object, key.clone());
        record.result = match (end, record.returned_value()) {
            (Some((other, _)), Some(_)) if other != object.1 => {
                let (key, other) = (excerpt(&object.1), excerpt(other));
                let cause =
                    format_args!("the call was to key {key}, but its response has key {other}");
                return Err(record.bad_response(cause));
            }
            (Some((other, inner)), _) => (other == object.1).then_some(inner),
            (None, Some(answer)) if record.op_kind.returns_value() && !answer.is_null() => {
                return Err(record.bad_response(not_a_pair(answer)));
            }
            (None, answer) => answer.cloned(),
        };
        record.arg = call.map(|(_, inner)| inner);
        record.object = objects.number(object, |known, new| known == new, |new| new);
    }
    raw.records = records;
    raw.notes.extend(similar_names_note(
        "keys",
        objects.items.iter().map(|object| &object.1),
    ));
    let outer = raw.objects.labels();
    let label = |(object, key): &(u32, Value)| match outer.len() {
        1 => key.label(),
        _ => format!("{}/{}", outer[*object as usize], key.label()),
    };
    Ok(objects.items.iter().map(label).collect())
}

fn not_a_pair(value: &Value) -> String {
    let found = excerpt(value);
    format!("expected `[key value]`, found {found}; give `--keys none` if the values have no keys")
}
