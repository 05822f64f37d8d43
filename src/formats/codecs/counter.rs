//! The codec for the counter.

use super::decode::{DecodedHistory, Decoder, acknowledged, required_result};
use super::encode::{
    Encode, Encoded, EncodedCall, EncodedResult, Header, ToJson, call_with_arg, call_without_arg,
    header, value_or_done,
};
use crate::check::models::{Counter, CounterOp, FetchCounter, Reply};
use crate::formats::Error;
use crate::formats::error::must_be;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::events::{Record, ReturnedCount};
use crate::formats::values::Value;

fn integer(what: &str, value: &Value) -> Result<i64, String> {
    match value {
        Value::Int(number) => Ok(*number),
        other => Err(must_be(what, "a signed 64-bit integer", other)),
    }
}

/// The count that an `inc` or an `add` returned. It might be only a copy of the argument.
pub(super) fn returned_count(record: &Record) -> Option<i64> {
    let has_amount = record.arg.as_ref().is_some_and(|arg| !arg.is_null());
    match (record.op_kind, record.returned_value()?) {
        (OpKind::Inc, Value::Int(count)) => Some(*count),
        (OpKind::Add, Value::Int(count)) if has_amount => Some(*count),
        _ => None,
    }
}

/// Whether every returned count repeats its argument.
pub(super) fn only_echoes(records: &[Record]) -> bool {
    let mut counted = records.iter().filter(|it| returned_count(it).is_some());
    counted.all(|record| record.arg == record.result)
}

/// The two possible meanings of the returned counts, with the likelier one first. This is `None` if
/// the file returns no counts, or if its header says what they mean.
pub(crate) fn possible_returns(
    decoder: &Decoder,
    records: &[Record],
) -> Option<[ReturnedCount; 2]> {
    if decoder.kind != ModelKind::Counter {
        return None;
    }
    let mut counts = records.iter().filter_map(returned_count).peekable();
    counts.peek()?;
    if decoder.settings.returns.is_some() || (decoder.is_jepsen && only_echoes(records)) {
        return None;
    }
    let start = decoder.initial(integer).ok()?;
    Some(if counts.any(|count| count == start) {
        [ReturnedCount::Before, ReturnedCount::After]
    } else {
        [ReturnedCount::After, ReturnedCount::Before]
    })
}

fn increment<'a>(
    decoder: &Decoder,
    record: &'a Record,
) -> Result<(CounterOp, Option<&'a Value>), Error> {
    let (amount, result) = match (record.op_kind, &record.arg) {
        (OpKind::Inc, None | Some(Value::Null | Value::Int(1))) => {
            return Ok((CounterOp::Inc, record.returned_value()));
        }
        (OpKind::Inc, Some(_)) => {
            return Err(record.bad_call("`inc` adds one; use `add` for other amounts"));
        }
        (OpKind::Add, None | Some(Value::Null)) => decoder.arg_and_result(record)?,
        (OpKind::Add, Some(amount)) => (amount, record.returned_value()),
        _ => return Err(decoder.unsupported(record)),
    };
    let amount = integer("arg", amount).map_err(|cause| record.bad_call(cause))?;
    Ok((CounterOp::Add(amount), result))
}

pub(super) fn counter(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let (start, returns) = (decoder.initial(integer)?, decoder.settings.returns);
    let read = |record: &Record| {
        if decoder.is_jepsen && record.reads_nil() {
            return Ok((CounterOp::Read, Some(Reply::Value(0))));
        } else if record.op_kind == OpKind::Read {
            return Ok((
                CounterOp::Read,
                required_result(record, integer)?.map(Reply::Value),
            ));
        }
        Ok(match increment(decoder, record)? {
            (op, Some(Value::Int(count))) if returns.is_some() => (op, Some(Reply::Value(*count))),
            (op, result) => (op, acknowledged(record, result, Reply::Done)?),
        })
    };
    match returns {
        None => decoder.build(Counter::starting_at(start), records, read),
        Some(ReturnedCount::Before) => decoder.build(FetchCounter::before(start), records, read),
        Some(ReturnedCount::After) => decoder.build(FetchCounter::after(start), records, read),
    }
}

impl Encode for Counter {
    fn header(&self) -> Encoded<Header> {
        Ok(header(ModelKind::Counter, self.count.into(), 0))
    }

    fn call(op: &CounterOp) -> EncodedCall {
        match op {
            CounterOp::Inc => call_without_arg(OpKind::Inc),
            CounterOp::Add(amount) => call_with_arg(OpKind::Add, amount.to_json()),
            CounterOp::Read => call_without_arg(OpKind::Read),
        }
    }

    fn result(&self, op: &CounterOp, result: &Reply<i64>) -> EncodedResult {
        value_or_done(*op == CounterOp::Read, result)
    }
}

impl Encode for FetchCounter {
    fn header(&self) -> Encoded<Header> {
        let count = if self.returns_after {
            ReturnedCount::After
        } else {
            ReturnedCount::Before
        };
        Ok(Header {
            returns: Some(count.name()),
            ..self.counter.header()?
        })
    }

    fn call(op: &CounterOp) -> EncodedCall {
        Counter::call(op)
    }

    fn result(&self, op: &CounterOp, result: &Reply<i64>) -> EncodedResult {
        match result {
            Reply::Done | Reply::Any if *op != CounterOp::Read => Ok(None),
            _ => value_or_done(true, result),
        }
    }
}
