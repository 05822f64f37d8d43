//! Reads linpoint's own format: JSON objects, one a line or in an array.

use std::borrow::Cow;

use crate::formats::Error;
use crate::formats::error::{NameList, excerpt, must_be};
use crate::formats::events::names::OpKind;
use crate::formats::events::{RawHistory, Record, ReturnedCount, Setting};
use crate::formats::input::Input;
use crate::formats::values::json::{JsonError, JsonParser, for_each_object};
use crate::formats::values::{Value, ValueContent, canonical};

/// The newest version of the format. Every older one must stay readable.
pub(crate) const VERSION: i128 = 1;

const OPERATION_KEYS: [&str; 7] = ["thread", "arg", "result", "call", "return", "object", "key"];
const HEADER_KEYS: [&str; 5] = ["linpoint", "model", "capacity", "initial", "returns"];

/// A header or an operation, with its fields in the order of the keys above.
#[derive(Default)]
struct JsonEntry<'a> {
    op: Option<Cow<'a, str>>,
    operation: [Option<Value>; 7],
    header: [Option<Value>; 5],
}

/// Treats a `null` field as absent. This is not for `arg` and `result`, where `null` is a value.
fn given(field: Option<Value>) -> Option<Value> {
    field.filter(|value| !value.is_null())
}

struct JsonLinesReader<'a> {
    raw: &'a mut RawHistory,
    /// The first header's line, and what it said.
    header: Option<(usize, [Option<Value>; 4])>,
    ignored_keys: NameList,
    /// The range of the stamps so far. Records keep their stamps modulo 2^64, and are shifted at
    /// the end if any stamp was negative.
    least_stamp: i128,
    greatest_stamp: i128,
}

pub(super) fn read(input: &mut Input<'_>, raw: &mut RawHistory) -> Result<(), Error> {
    let mut reader = JsonLinesReader {
        raw,
        header: None,
        ignored_keys: NameList::default(),
        least_stamp: 0,
        greatest_stamp: 0,
    };
    for_each_object(input, |parser, line| reader.entry(parser, line))?;
    if reader.least_stamp < 0 {
        let offset = reader.least_stamp.unsigned_abs() as u64;
        for record in &mut reader.raw.records {
            record.call = record.call.wrapping_add(offset);
            record.returned = record.returned.map(|stamp| stamp.wrapping_add(offset));
        }
    }
    let ignored = reader.ignored_keys.note("these keys were ignored");
    raw.notes.extend(ignored);
    unstamped_results(raw)
}

/// Reports operations that have a result but no `return`. A misspelt `return` key would otherwise
/// make them pending, and their results would silently go unchecked.
fn unstamped_results(raw: &mut RawHistory) -> Result<(), Error> {
    let is_unstamped = |record: &&Record| {
        record.returned.is_none() && !matches!(record.result, None | Some(Value::Null))
    };
    let Some(record) = raw.records.iter().find(is_unstamped) else {
        return Ok(());
    };
    if raw.records.iter().all(|record| record.returned.is_none()) {
        let cause = "missing `return`: this operation has a result, but none in the file returned";
        return Err(record.bad_call(cause));
    }
    raw.notes.push(format!(
        "an operation with no `return` is pending, so its result is not checked: see line {}",
        record.line
    ));
    Ok(())
}

impl JsonLinesReader<'_> {
    fn entry(&mut self, parser: &mut JsonParser<'_>, line: usize) -> Result<(), JsonError> {
        let mut entry = JsonEntry::default();
        parser.object(|parser, key| self.field(parser, &key, &mut entry))?;
        let is_given = |field: &Option<Value>| field.as_ref().is_some_and(|value| !value.is_null());
        let ([thread, _, _, call, ..], [linpoint, model, ..]) = (&entry.operation, &entry.header);
        let is_operation = entry.op.is_some() || is_given(thread) || is_given(call);
        if is_operation || !(is_given(linpoint) || is_given(model)) {
            self.ignore(&HEADER_KEYS, &entry.header);
            Ok(self.operation(entry, line)?)
        } else {
            self.ignore(&OPERATION_KEYS, &entry.operation);
            Ok(self.header(entry.header.map(given), line)?)
        }
    }

    #[inline]
    fn field<'a>(
        &mut self,
        parser: &mut JsonParser<'a>,
        key: &str,
        entry: &mut JsonEntry<'a>,
    ) -> Result<(), JsonError> {
        let values = &mut self.raw.values;
        let index = |keys: &[&str]| keys.iter().position(|known| *known == key);
        let is_repeated = if key == "op" {
            if parser.peek() != Some(b'"') {
                let op = given(Some(parser.value(values)?));
                return op.map_or(Ok(()), |op| Err(must_be("op", "a string", op).into()));
            }
            entry.op.replace(parser.string()?).is_some()
        } else if let Some(index) = index(&OPERATION_KEYS) {
            entry.operation[index]
                .replace(parser.value(values)?)
                .is_some()
        } else if let Some(index) = index(&HEADER_KEYS) {
            entry.header[index].replace(parser.value(values)?).is_some()
        } else {
            return self.other_field(parser, key, entry);
        };
        if is_repeated {
            return Err(format!("duplicate field `{key}`").into());
        }
        Ok(())
    }

    fn other_field<'a>(
        &mut self,
        parser: &mut JsonParser<'a>,
        key: &str,
        entry: &mut JsonEntry<'a>,
    ) -> Result<(), JsonError> {
        if key.trim() != key {
            return self.field(parser, key.trim(), entry);
        }
        self.ignored_keys.add(key);
        parser.skip()
    }

    fn ignore(&mut self, keys: &[&str], fields: &[Option<Value>]) {
        for (key, _) in keys.iter().zip(fields).filter(|(_, field)| field.is_some()) {
            self.ignored_keys.add(key);
        }
    }

    fn header(&mut self, fields: [Option<Value>; 5], line: usize) -> Result<(), String> {
        let [version, contents @ ..] = fields;
        if let Some(version) = version {
            match version.as_loose_integer() {
                Some(1..=VERSION) => {}
                Some(newer) if newer > VERSION => {
                    return Err(format!(
                        "format version {newer} is newer than this program reads (version {VERSION}); upgrade linpoint"
                    ));
                }
                _ => return Err(format!("bad format version {}", excerpt(version))),
            }
        }
        let (first_line, first) = self.header.get_or_insert_with(|| (line, contents.clone()));
        if *first != contents {
            return Err(format!(
                "this header differs from the one on line {first_line}"
            ));
        }
        let [model, capacity, initial, returns] = contents;
        let (settings, line) = (&mut self.raw.settings, Some(line));
        if let (None, Some(model)) = (settings.model, model) {
            settings.name_model(&model.label())?;
        }
        if let (None, Some(capacity)) = (&settings.capacity, capacity) {
            let value = capacity
                .as_loose_integer()
                .and_then(|number| number.try_into().ok());
            let value = value.ok_or_else(|| must_be("capacity", "a whole number", capacity))?;
            settings.capacity = Some(Setting { value, line });
        }
        if let (None, Some(value)) = (&settings.initial, initial) {
            settings.initial = Some(Setting { value, line });
        }
        if let Some(word) = returns {
            let mut counts = [ReturnedCount::Before, ReturnedCount::After].into_iter();
            let count = counts.find(|count| word.is_one_of(&[count.name()]));
            settings.returns =
                Some(count.ok_or_else(|| must_be("returns", "before or after", word))?);
        }
        Ok(())
    }

    fn operation(&mut self, entry: JsonEntry<'_>, line: usize) -> Result<(), String> {
        let Some(op_kind) = self.raw.op_kind(&entry.op.ok_or("missing `op`")?)? else {
            return Ok(());
        };
        let [thread, arg, result, call, returned, object, key] = entry.operation;
        let thread = identifier("thread", thread)?.ok_or("missing `thread`")?;
        let object = identifier("object", object)?;
        if object.is_some() && key.is_some() {
            self.ignored_keys.add("key");
        }
        let settings = &self.raw.settings;
        let is_transaction =
            op_kind == OpKind::Txn || settings.model.is_some_and(|it| it.is_transactional());
        let key =
            key.filter(|_| object.is_none() && !(is_transaction && settings.ignores_key_field));
        if key.is_some() {
            self.raw.first_key_field.get_or_insert(line);
        }
        let (call, returned) = match (self.stamp("call", call)?, self.stamp("return", returned)?) {
            (None, None) => return Err("missing `call`".to_owned()),
            (None, Some(_)) => return Err("a response with no call: missing `call`".to_owned()),
            (Some(call), Some(returned)) if returned < call => {
                return Err(format!(
                    "a return before its call: `return` is {returned}, `call` is {call}"
                ));
            }
            (Some(call), returned) => (call, returned),
        };
        self.raw.records.push(Record {
            line,
            end_line: Record::end_line(line),
            thread: self.raw.threads.number(&thread),
            object: self.raw.objects.number(&object.or(key).unwrap_or_default()),
            op_kind,
            is_failed: false,
            arg,
            result,
            call: call as u64,
            returned: returned.map(|stamp| stamp as u64),
        });
        Ok(())
    }

    #[inline]
    fn stamp(&mut self, key: &str, field: Option<Value>) -> Result<Option<i128>, String> {
        let value = match field {
            None | Some(Value::Null) => return Ok(None),
            // This is the fast path. While no stamp is negative, the range always fits in 64 bits.
            Some(Value::Int(stamp @ 0..)) if self.least_stamp == 0 => {
                self.greatest_stamp = self.greatest_stamp.max(stamp.into());
                return Ok(Some(stamp.into()));
            }
            Some(value) => value,
        };
        let stamp = value
            .as_loose_integer()
            .or_else(|| canonical::parse_instant(value.as_str()?.trim()));
        let stamp = stamp.filter(|stamp| (i64::MIN.into()..=u64::MAX.into()).contains(stamp));
        let stamp = stamp.ok_or_else(|| must_be(key, "a 64-bit integer", value))?;
        self.least_stamp = self.least_stamp.min(stamp);
        self.greatest_stamp = self.greatest_stamp.max(stamp);
        if self.greatest_stamp - self.least_stamp > u64::MAX.into() {
            let (least, greatest) = (self.least_stamp, self.greatest_stamp);
            return Err(format!(
                "the stamps {least} and {greatest} do not fit in 64 bits together"
            ));
        }
        Ok(Some(stamp))
    }
}

#[inline]
fn identifier(key: &str, field: Option<Value>) -> Result<Option<Value>, String> {
    match given(field) {
        Some(Value::Int(number)) => Ok(Some(Value::Int(number))),
        Some(other) if !matches!(other.content(), Some(ValueContent::Text(..))) => {
            Err(must_be(key, "a number or a string", other))
        }
        name => Ok(name),
    }
}
