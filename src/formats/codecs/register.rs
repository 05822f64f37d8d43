//! The codecs for the models that hold a single value: the register, one key of a key-value store,
//! and the mutex.

use serde_json::Value as Json;

use super::decode::{DecodedHistory, Decoder, acknowledged, boolean, required_result};
use super::encode::{
    Encode, Encoded, EncodedCall, EncodedResult, Header, Inexpressible, SavedValue, ToJson,
    call_with_arg, call_without_arg, header, value_or_done,
};
use crate::check::Model;
use crate::check::models::{Kv, KvOp, Mutex, MutexOp, Register, RegisterOp, Reply};
use crate::formats::error::must_be;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::events::{Record, is_transaction};
use crate::formats::values::Value;

pub(super) fn has_micro_operations(record: &Record) -> bool {
    let is_in = |value: &Option<Value>| value.as_ref().is_some_and(is_transaction);
    record.op_kind == OpKind::Txn || is_in(&record.arg) || is_in(&record.result)
}

/// Whether the record is a transaction, which the register model must refuse. Outside Jepsen's
/// formats, a register may hold a value that looks like one, so only a `txn` or a read with such an
/// argument counts.
fn is_transaction_by_mistake(decoder: &Decoder, record: &Record) -> bool {
    let may_hold_them = record.op_kind != OpKind::Txn
        && (record.op_kind != OpKind::Read || record.arg.as_ref().is_none_or(Value::is_null));
    (decoder.is_jepsen || !may_hold_them) && has_micro_operations(record)
}

pub(super) fn register(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let model = Register::new(decoder.initial(|_, value| Ok(value.clone()))?);
    decoder.build(model, records, |record| match record.op_kind {
        _ if is_transaction_by_mistake(decoder, record) => Err(record.bad_call(
            "these are the micro-operations of a transaction, not a register's value; \
             give `--model rw-register` or `--model list-append`",
        )),
        OpKind::Write => {
            let (value, result) = decoder.arg_and_result(record)?;
            let reply = acknowledged(record, result, Reply::Done)?;
            Ok((RegisterOp::Write(value.clone()), reply))
        }
        OpKind::Read if decoder.skips_nil() && record.reads_nil() => {
            Ok((RegisterOp::Read, Some(Reply::Any)))
        }
        OpKind::Read => {
            let reply = required_result(record, |_, value| Ok(Reply::Value(value.clone())))?;
            Ok((RegisterOp::Read, reply))
        }
        OpKind::Cas => {
            let (pair, result) = decoder.arg_and_result(record)?;
            let Some([old, new]) = pair.as_pair().cloned() else {
                return Err(record.bad_call(must_be("arg", "`[old, new]`", pair)));
            };
            let swapped = match result {
                Some(Value::Bool(swapped)) => Some(*swapped),
                _ if decoder.is_jepsen => acknowledged(record, result, true)?,
                _ => required_result(record, boolean)?,
            };
            Ok((RegisterOp::Cas(old, new), swapped.map(Reply::Bool)))
        }
        _ => Err(decoder.unsupported(record)),
    })
}

impl<T: SavedValue> Encode for Register<T> {
    fn header(&self) -> Encoded<Header> {
        Ok(header(
            ModelKind::Register,
            self.value.to_json(),
            Json::Null,
        ))
    }

    fn call(op: &RegisterOp<T>) -> EncodedCall {
        match op {
            RegisterOp::Write(value) => call_with_arg(OpKind::Write, value.to_json()),
            RegisterOp::Read => call_without_arg(OpKind::Read),
            RegisterOp::Cas(old, new) => {
                call_with_arg(OpKind::Cas, [old.to_json(), new.to_json()].into())
            }
        }
    }

    fn result(&self, op: &RegisterOp<T>, result: &Reply<T>) -> EncodedResult {
        match (op, result) {
            (RegisterOp::Cas(..), Reply::Bool(swapped)) => Ok(Some(swapped.to_json())),
            (RegisterOp::Cas(..), _) => Err(Inexpressible),
            _ => value_or_done(*op == RegisterOp::Read, result),
        }
    }
}

fn string(what: &str, value: &Value) -> Result<String, String> {
    (value.as_str().map(str::to_owned)).ok_or_else(|| must_be(what, "a string", value))
}

pub(super) fn kv(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let model = Kv::starting_at(decoder.initial(string)?);
    let got = |what: &str, value: &Value| match value {
        Value::Null if decoder.is_jepsen => Ok(String::new()),
        value => string(what, value),
    };
    decoder.build(model, records, |record| {
        let op = match record.op_kind {
            OpKind::Put => KvOp::Put,
            OpKind::Append => KvOp::Append,
            OpKind::Get => return Ok((KvOp::Get, required_result(record, got)?.map(Reply::Value))),
            _ => return Err(decoder.unsupported(record)),
        };
        let (text, result) = decoder.arg_and_result(record)?;
        let text = string("arg", text).map_err(|cause| record.bad_call(cause))?;
        Ok((op(text), acknowledged(record, result, Reply::Done)?))
    })
}

impl Encode for Kv {
    fn header(&self) -> Encoded<Header> {
        Ok(header(ModelKind::Kv, self.text.to_json(), ""))
    }

    fn call(op: &KvOp) -> EncodedCall {
        match op {
            KvOp::Put(text) => call_with_arg(OpKind::Put, text.to_json()),
            KvOp::Append(text) => call_with_arg(OpKind::Append, text.to_json()),
            KvOp::Get => call_without_arg(OpKind::Get),
        }
    }

    fn result(&self, op: &KvOp, result: &Reply<String>) -> EncodedResult {
        value_or_done(*op == KvOp::Get, result)
    }
}

pub(super) fn mutex(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let mut model = Mutex::new();
    if decoder.initial(boolean)? {
        model.apply(&MutexOp::Lock);
    }
    decoder.build(model, records, |record| {
        let op = match record.op_kind {
            OpKind::Lock => MutexOp::Lock,
            OpKind::Unlock => MutexOp::Unlock,
            _ => return Err(decoder.unsupported(record)),
        };
        Ok((op, acknowledged(record, record.returned_value(), ())?))
    })
}

impl Encode for Mutex {
    fn header(&self) -> Encoded<Header> {
        Ok(header(
            ModelKind::Mutex,
            self.blocks(&MutexOp::Lock).into(),
            false,
        ))
    }

    fn call(op: &MutexOp) -> EncodedCall {
        match op {
            MutexOp::Lock => call_without_arg(OpKind::Lock),
            MutexOp::Unlock => call_without_arg(OpKind::Unlock),
        }
    }

    fn result(&self, _: &MutexOp, (): &()) -> EncodedResult {
        Ok(None)
    }
}
