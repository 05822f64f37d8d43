//! The models that are one cell: the register, a key of a store, and the mutex.

use serde_json::Value as Json;

use super::decode::{Built, Decoder, acknowledged, answer, boolean};
use super::encode::{
    Answer, Call, Encode, Expressed, Header, Inexpressible, SavedValue, ToJson, bare, header,
    value_or_done, with,
};
use crate::check::Model;
use crate::check::models::{Kv, KvOp, Mutex, MutexOp, Register, RegisterOp, Reply};
use crate::formats::error::wrong;
use crate::formats::events::names::{Kind, Verb};
use crate::formats::events::{Record, is_transaction};
use crate::formats::values::Value;

pub(super) fn has_micro_operations(record: &Record) -> bool {
    let is_in = |value: &Option<Value>| value.as_ref().is_some_and(is_transaction);
    record.verb == Verb::Txn || is_in(&record.arg) || is_in(&record.result)
}

/// Outside Jepsen's formats a register may hold anything, but its reads take no argument.
fn is_no_register(decoder: &Decoder, record: &Record) -> bool {
    let may_hold_them = record.verb != Verb::Txn
        && (record.verb != Verb::Read || record.arg.as_ref().is_none_or(Value::is_null));
    (decoder.is_jepsen || !may_hold_them) && has_micro_operations(record)
}

pub(super) fn register(decoder: &Decoder, records: Vec<Record>) -> Built {
    let model = Register::new(decoder.initial(|_, value| Ok(value.clone()))?);
    decoder.build(model, records, |record| match record.verb {
        _ if is_no_register(decoder, record) => Err(record.bad_call(
            "these are the micro-operations of a transaction, not a register's value; \
             give `--model rw-register` or `--model list-append`",
        )),
        Verb::Write => {
            let (value, result) = decoder.command(record)?;
            let reply = acknowledged(record, result, Reply::Done)?;
            Ok((RegisterOp::Write(value.clone()), reply))
        }
        Verb::Read if decoder.skips_nil() && record.reads_nil() => {
            Ok((RegisterOp::Read, Some(Reply::Any)))
        }
        Verb::Read => {
            let reply = answer(record, |_, value| Ok(Reply::Value(value.clone())))?;
            Ok((RegisterOp::Read, reply))
        }
        Verb::Cas => {
            let (pair, result) = decoder.command(record)?;
            let Some([old, new]) = pair.as_pair().cloned() else {
                return Err(record.bad_call(wrong("arg", "`[old, new]`", pair)));
            };
            let swapped = match result {
                Some(Value::Bool(swapped)) => Some(*swapped),
                _ if decoder.is_jepsen => acknowledged(record, result, true)?,
                _ => answer(record, boolean)?,
            };
            Ok((RegisterOp::Cas(old, new), swapped.map(Reply::Bool)))
        }
        _ => Err(decoder.foreign(record)),
    })
}

impl<T: SavedValue> Encode for Register<T> {
    fn header(&self) -> Expressed<Header> {
        Ok(header(Kind::Register, self.value.to_json(), Json::Null))
    }

    fn call(op: &RegisterOp<T>) -> Call {
        match op {
            RegisterOp::Write(value) => with(Verb::Write, value.to_json()),
            RegisterOp::Read => bare(Verb::Read),
            RegisterOp::Cas(old, new) => with(Verb::Cas, [old.to_json(), new.to_json()].into()),
        }
    }

    fn result(&self, op: &RegisterOp<T>, result: &Reply<T>) -> Answer {
        match (op, result) {
            (RegisterOp::Cas(..), Reply::Bool(swapped)) => Ok(Some(swapped.to_json())),
            (RegisterOp::Cas(..), _) => Err(Inexpressible),
            _ => value_or_done(*op == RegisterOp::Read, result),
        }
    }
}

fn string(what: &str, value: &Value) -> Result<String, String> {
    (value.as_str().map(str::to_owned)).ok_or_else(|| wrong(what, "a string", value))
}

pub(super) fn kv(decoder: &Decoder, records: Vec<Record>) -> Built {
    let model = Kv::starting_at(decoder.initial(string)?);
    let got = |what: &str, value: &Value| match value {
        Value::Null if decoder.is_jepsen => Ok(String::new()),
        value => string(what, value),
    };
    decoder.build(model, records, |record| {
        let op = match record.verb {
            Verb::Put => KvOp::Put,
            Verb::Append => KvOp::Append,
            Verb::Get => return Ok((KvOp::Get, answer(record, got)?.map(Reply::Value))),
            _ => return Err(decoder.foreign(record)),
        };
        let (text, result) = decoder.command(record)?;
        let text = string("arg", text).map_err(|cause| record.bad_call(cause))?;
        Ok((op(text), acknowledged(record, result, Reply::Done)?))
    })
}

impl Encode for Kv {
    fn header(&self) -> Expressed<Header> {
        Ok(header(Kind::Kv, self.text.to_json(), ""))
    }

    fn call(op: &KvOp) -> Call {
        match op {
            KvOp::Put(text) => with(Verb::Put, text.to_json()),
            KvOp::Append(text) => with(Verb::Append, text.to_json()),
            KvOp::Get => bare(Verb::Get),
        }
    }

    fn result(&self, op: &KvOp, result: &Reply<String>) -> Answer {
        value_or_done(*op == KvOp::Get, result)
    }
}

pub(super) fn mutex(decoder: &Decoder, records: Vec<Record>) -> Built {
    let mut model = Mutex::new();
    if decoder.initial(boolean)? {
        model.apply(&MutexOp::Lock);
    }
    decoder.build(model, records, |record| {
        let op = match record.verb {
            Verb::Lock => MutexOp::Lock,
            Verb::Unlock => MutexOp::Unlock,
            _ => return Err(decoder.foreign(record)),
        };
        Ok((op, acknowledged(record, record.answer(), ())?))
    })
}

impl Encode for Mutex {
    fn header(&self) -> Expressed<Header> {
        Ok(header(
            Kind::Mutex,
            self.blocks(&MutexOp::Lock).into(),
            false,
        ))
    }

    fn call(op: &MutexOp) -> Call {
        match op {
            MutexOp::Lock => bare(Verb::Lock),
            MutexOp::Unlock => bare(Verb::Unlock),
        }
    }

    fn result(&self, _: &MutexOp, (): &()) -> Answer {
        Ok(None)
    }
}
