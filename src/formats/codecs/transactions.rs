//! The codecs for transactions, which are lists of micro-operations on registers or on append-only
//! lists.

use std::collections::HashSet;

use serde_json::Value as Json;

use super::decode::{DecodedHistory, DecodedOp, Decoder, acknowledged, argument, list};
use super::encode::{
    Encode, Encoded, EncodedCall, EncodedResult, Header, Inexpressible, SavedValue, ToJson,
    call_with_arg, header,
};
use crate::check::Model;
use crate::check::models::{ListAppend, ListOp, RwOp, RwRegister, TxnReply};
use crate::formats::error::{excerpt, must_be};
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::events::{MicroAction, MicroOp, Record, is_transaction};
use crate::formats::values::{Value, ValueContent};

/// How one model builds a transaction from its micro-operations.
struct Constructors<Op, Seen> {
    read: fn(Value) -> Op,
    write: fn(Value, Value) -> Op,
    seen: fn(&Value) -> Result<Seen, String>,
}

pub(super) fn rw_register(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let start = decoder.initial(|_, value| Ok(value.clone()))?;
    let model = match start.content() {
        Some(ValueContent::Map(entries)) if decoder.is_multi_register() => {
            let keys: HashSet<&Value> = records.iter().flat_map(keys).collect();
            let writes = entries.iter().map(|(key, value)| {
                // JSON can write a key only as a string.
                let is_meant = |used: &&&Value| {
                    key.word() == Some(&used.word().map_or_else(|| used.to_string(), str::to_owned))
                };
                let used = keys.get(key).or_else(|| keys.iter().filter(is_meant).min());
                RwOp::Write(used.copied().unwrap_or(key).clone(), value.clone())
            });
            let mut model = RwRegister::new(Value::Null);
            model.apply(&writes.collect());
            model
        }
        _ => RwRegister::new(start),
    };
    let constructors = Constructors {
        read: RwOp::Read,
        write: RwOp::Write,
        seen: |value| Ok(value.clone()),
    };
    decoder.build(model, records, |record| {
        constructors.transaction(decoder, record)
    })
}

pub(super) fn list_append(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let model = ListAppend::starting_at(decoder.initial(list)?);
    let constructors = Constructors {
        read: ListOp::Read,
        write: ListOp::Append,
        seen: |value| match value {
            Value::Null => Ok(Vec::new()),
            value => list("r", value),
        },
    };
    decoder.build(model, records, |record| {
        constructors.transaction(decoder, record)
    })
}

/// The keys that a transaction names.
pub(super) fn keys(record: &Record) -> impl Iterator<Item = &Value> {
    let steps = record
        .arg
        .iter()
        .chain(&record.result)
        .flat_map(MicroOp::all);
    steps.map(|step| step.key)
}

/// The micro-operations in the transaction's completion. As in Elle, the completion of a crashed
/// transaction counts too.
pub(super) fn completion<'a>(decoder: &Decoder, record: &'a Record) -> Option<&'a Value> {
    record
        .result
        .as_ref()
        .filter(|result| match record.returned {
            Some(_) => result.as_list().is_some(),
            None => decoder.is_jepsen && is_transaction(result),
        })
}

fn steps(value: &Value, kind: ModelKind) -> Result<Vec<MicroOp<'_>>, String> {
    let (write, expected) = match kind {
        ModelKind::ListAppend => (MicroAction::Append, "`[:append key value]`"),
        _ => (MicroAction::Write, "`[:w key value]`"),
    };
    let all = value.as_list();
    let all = all.ok_or_else(|| must_be("txn", "a list of micro-operations", value))?;
    let step = |step| {
        let micro =
            MicroOp::of(step).filter(|it| it.action == MicroAction::Read || it.action == write);
        micro.ok_or_else(|| {
            let (step, model) = (excerpt(step), kind.name());
            format!(
                "bad micro-operation {step}; the {model} model has `[:r key value]` and {expected}"
            )
        })
    };
    all.iter().map(step).collect()
}

/// Whether `completed` has the same micro-operations as `invoked`, with the missing values filled
/// in.
pub(super) fn completes(completed: &Value, invoked: &Value) -> bool {
    let is_same = |(completed, invoked): (MicroOp<'_>, MicroOp<'_>)| {
        let is_open = invoked.action == MicroAction::Read || invoked.value.is_null();
        (completed.action, completed.key) == (invoked.action, invoked.key)
            && (is_open || completed.value == invoked.value)
    };
    let len = |steps: &Value| steps.as_list().map(<[Value]>::len);
    len(completed) == len(invoked)
        && MicroOp::all(completed)
            .zip(MicroOp::all(invoked))
            .all(is_same)
}

impl<Op, Seen> Constructors<Op, Seen> {
    fn transaction(
        &self,
        decoder: &Decoder,
        record: &Record,
    ) -> DecodedOp<Vec<Op>, TxnReply<Seen>> {
        if !decoder.kind.op_kinds().contains(&record.op_kind) {
            return Err(decoder.unsupported(record));
        }
        let is_aborted = record.is_failed || record.returned_value() == Some(&Value::Bool(false));
        let given = record.arg.as_ref().filter(|arg| !arg.is_null());
        let invoked = given.map(|arg| steps(arg, decoder.kind)).transpose();
        let invoked = invoked.map_err(|cause| record.bad_call(cause))?;
        let completion = completion(decoder, record);
        let completed = completion
            .map(|result| steps(result, decoder.kind))
            .transpose();
        let completed = completed.map_err(|cause| record.bad_response(cause))?;
        let is_read = |step: &&MicroOp<'_>| step.action == MicroAction::Read;
        let mut steps = match (invoked, completed) {
            _ if !decoder.is_jepsen
                && completion
                    .zip(given)
                    .is_some_and(|(completed, invoked)| !completes(completed, invoked)) =>
            {
                let cause =
                    "`result` must be the micro-operations of `arg`, with the reads filled in";
                return Err(record.bad_response(cause));
            }
            // As in Elle, the completion says what was done.
            (_, Some(completed)) => completed,
            (invoked, None) => {
                let invoked = invoked.unwrap_or_default();
                if record.returned.is_some() && !is_aborted {
                    argument(record)?;
                    if invoked.iter().any(|step| is_read(&step)) {
                        let cause =
                            "missing result: a transaction that commits must give what it read";
                        return Err(record.bad_response(cause));
                    }
                    acknowledged(record, record.returned_value(), ())?;
                }
                invoked
            }
        };
        if decoder.skips_nil() {
            steps.retain(|step| !(is_read(&step) && step.value.is_null()));
        }
        let reply = match record.returned {
            None => None,
            Some(_) if is_aborted => Some(TxnReply::Aborted),
            Some(_) => {
                let reads = steps.iter().filter(is_read).map(|it| (self.seen)(it.value));
                let reads = reads.collect::<Result<_, _>>();
                Some(TxnReply::Committed(
                    reads.map_err(|it| record.bad_response(it))?,
                ))
            }
        };
        let op = |step: &MicroOp<'_>| match step.action {
            MicroAction::Read => (self.read)(step.key.clone()),
            _ => (self.write)(step.key.clone(), step.value.clone()),
        };
        Ok((steps.iter().map(op).collect(), reply))
    }
}

const READ: &str = "r";

/// Encodes a micro-operation as `[name, key, value]`. A read's value is `null`.
trait EncodeMicroOp {
    fn encode(&self) -> [Json; 3];
}

impl<K: ToJson, V: ToJson> EncodeMicroOp for RwOp<K, V> {
    fn encode(&self) -> [Json; 3] {
        match self {
            Self::Read(key) => [READ.into(), key.to_json(), Json::Null],
            Self::Write(key, value) => ["w".into(), key.to_json(), value.to_json()],
        }
    }
}

impl<K: ToJson, V: ToJson> EncodeMicroOp for ListOp<K, V> {
    fn encode(&self) -> [Json; 3] {
        match self {
            Self::Read(key) => [READ.into(), key.to_json(), Json::Null],
            Self::Append(key, value) => ["append".into(), key.to_json(), value.to_json()],
        }
    }
}

fn call(steps: &[impl EncodeMicroOp]) -> EncodedCall {
    call_with_arg(
        OpKind::Txn,
        steps.iter().map(EncodeMicroOp::encode).collect(),
    )
}

fn result(steps: &[impl EncodeMicroOp], reply: &TxnReply<impl ToJson>) -> EncodedResult {
    let TxnReply::Committed(reads) = reply else {
        return Ok(Some(false.into()));
    };
    let mut steps = Vec::from_iter(steps.iter().map(EncodeMicroOp::encode));
    let read_steps = Vec::from_iter(steps.iter_mut().filter(|step| step[0] == READ));
    if read_steps.len() != reads.len() {
        return Err(Inexpressible);
    }
    for (step, read) in read_steps.into_iter().zip(reads) {
        step[2] = read.to_json();
    }
    Ok(Some(steps.into()))
}

impl<K: SavedValue, V: SavedValue> Encode for RwRegister<K, V> {
    fn header(&self) -> Encoded<Header> {
        Ok(header(
            ModelKind::RwRegister,
            self.0.common_start().ok_or(Inexpressible)?.to_json(),
            Json::Null,
        ))
    }

    fn call(steps: &Self::Op) -> EncodedCall {
        call(steps)
    }

    fn result(&self, steps: &Self::Op, reply: &Self::Ret) -> EncodedResult {
        result(steps, reply)
    }
}

impl<K: SavedValue, V: SavedValue> Encode for ListAppend<K, V> {
    fn header(&self) -> Encoded<Header> {
        Ok(header(
            ModelKind::ListAppend,
            self.0.common_start().ok_or(Inexpressible)?.to_json(),
            Json::Array(Vec::new()),
        ))
    }

    fn call(steps: &Self::Op) -> EncodedCall {
        call(steps)
    }

    fn result(&self, steps: &Self::Op, reply: &Self::Ret) -> EncodedResult {
        result(steps, reply)
    }
}
