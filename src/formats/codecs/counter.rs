//! The counter.

use super::decode::{Built, Decoder, acknowledged, answer};
use super::encode::{
    Answer, Call, Encode, Expressed, Header, ToJson, bare, header, value_or_done, with,
};
use crate::check::models::{Counter, CounterOp, FetchCounter, Reply};
use crate::formats::Error;
use crate::formats::error::wrong;
use crate::formats::events::names::{Kind, Verb};
use crate::formats::events::{Count, Record};
use crate::formats::values::Value;

fn integer(what: &str, value: &Value) -> Result<i64, String> {
    match value {
        Value::Int(number) => Ok(*number),
        other => Err(wrong(what, "a signed 64-bit integer", other)),
    }
}

/// The count that an `inc` or an `add` gave back. It may only be an echo of the argument.
pub(super) fn returned_count(record: &Record) -> Option<i64> {
    let has_amount = record.arg.as_ref().is_some_and(|arg| !arg.is_null());
    match (record.verb, record.answer()?) {
        (Verb::Inc, Value::Int(count)) => Some(*count),
        (Verb::Add, Value::Int(count)) if has_amount => Some(*count),
        _ => None,
    }
}

/// Whether every returned count repeats its argument.
pub(super) fn only_echoes(records: &[Record]) -> bool {
    let mut counted = records.iter().filter(|it| returned_count(it).is_some());
    counted.all(|record| record.arg == record.result)
}

/// What the returned counts may be, the likelier first. `None` if the file has none, or says.
pub(crate) fn readings(decoder: &Decoder, records: &[Record]) -> Option<[Count; 2]> {
    if decoder.kind != Kind::Counter {
        return None;
    }
    let mut counts = records.iter().filter_map(returned_count).peekable();
    counts.peek()?;
    if decoder.settings.returns.is_some() || (decoder.is_jepsen && only_echoes(records)) {
        return None;
    }
    let start = decoder.initial(integer).ok()?;
    Some(if counts.any(|count| count == start) {
        [Count::Before, Count::After]
    } else {
        [Count::After, Count::Before]
    })
}

fn increment<'a>(
    decoder: &Decoder,
    record: &'a Record,
) -> Result<(CounterOp, Option<&'a Value>), Error> {
    let (amount, result) = match (record.verb, &record.arg) {
        (Verb::Inc, None | Some(Value::Null | Value::Int(1))) => {
            return Ok((CounterOp::Inc, record.answer()));
        }
        (Verb::Inc, Some(_)) => {
            return Err(record.bad_call("`inc` adds one; use `add` for other amounts"));
        }
        (Verb::Add, None | Some(Value::Null)) => decoder.command(record)?,
        (Verb::Add, Some(amount)) => (amount, record.answer()),
        _ => return Err(decoder.foreign(record)),
    };
    let amount = integer("arg", amount).map_err(|cause| record.bad_call(cause))?;
    Ok((CounterOp::Add(amount), result))
}

pub(super) fn counter(decoder: &Decoder, records: Vec<Record>) -> Built {
    let (start, returns) = (decoder.initial(integer)?, decoder.settings.returns);
    let read = |record: &Record| {
        if decoder.is_jepsen && record.reads_nil() {
            return Ok((CounterOp::Read, Some(Reply::Value(0))));
        } else if record.verb == Verb::Read {
            return Ok((CounterOp::Read, answer(record, integer)?.map(Reply::Value)));
        }
        Ok(match increment(decoder, record)? {
            (op, Some(Value::Int(count))) if returns.is_some() => (op, Some(Reply::Value(*count))),
            (op, result) => (op, acknowledged(record, result, Reply::Done)?),
        })
    };
    match returns {
        None => decoder.build(Counter::starting_at(start), records, read),
        Some(Count::Before) => decoder.build(FetchCounter::before(start), records, read),
        Some(Count::After) => decoder.build(FetchCounter::after(start), records, read),
    }
}

impl Encode for Counter {
    fn header(&self) -> Expressed<Header> {
        Ok(header(Kind::Counter, self.count.into(), 0))
    }

    fn call(op: &CounterOp) -> Call {
        match op {
            CounterOp::Inc => bare(Verb::Inc),
            CounterOp::Add(amount) => with(Verb::Add, amount.to_json()),
            CounterOp::Read => bare(Verb::Read),
        }
    }

    fn result(&self, op: &CounterOp, result: &Reply<i64>) -> Answer {
        value_or_done(*op == CounterOp::Read, result)
    }
}

impl Encode for FetchCounter {
    fn header(&self) -> Expressed<Header> {
        let count = if self.returns_after {
            Count::After
        } else {
            Count::Before
        };
        Ok(Header {
            returns: Some(count.name()),
            ..self.counter.header()?
        })
    }

    fn call(op: &CounterOp) -> Call {
        Counter::call(op)
    }

    fn result(&self, op: &CounterOp, result: &Reply<i64>) -> Answer {
        match result {
            Reply::Done | Reply::Any if *op != CounterOp::Read => Ok(None),
            _ => value_or_done(true, result),
        }
    }
}
