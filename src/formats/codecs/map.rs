//! The codec for the map.

use serde_json::Value as Json;

use super::decode::{
    DecodedHistory, Decoder, acknowledged, argument, found, length, required_result, stored_null,
};
use super::encode::{
    Encode, Encoded, EncodedCall, EncodedResult, Header, SavedValue, ToJson, call_with_arg,
    call_without_arg, collection_header, found_result, is_empty_result, length_result, not_null,
    value_or_done,
};
use crate::check::models::{Map, MapOp, Reply};
use crate::formats::error::must_be;
use crate::formats::events::Record;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::values::{Value, ValueContent};

fn entries(what: &str, value: &Value) -> Result<Vec<(Value, Value)>, String> {
    let pair = |pair: &Value| pair.as_pair().cloned().map(Into::into);
    let entries: Option<Vec<(Value, Value)>> = match value.content() {
        Some(ValueContent::Map(entries)) => Some(entries.to_vec()),
        _ => value
            .as_list()
            .and_then(|all| all.iter().map(pair).collect()),
    };
    let entries = entries.filter(|entries| entries.iter().all(|entry| !entry.1.is_null()));
    entries.ok_or_else(|| {
        must_be(
            what,
            "an array of `[key, value]` with no `null` value",
            value,
        )
    })
}

pub(super) fn map(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let model = Map::from_iter(decoder.initial(entries)?);
    // If Jepsen wrote `put [key value]` and `get [key nil]`, the history has already been split
    // into one object for each key, and the operations have no key left.
    let mut gets = records
        .iter()
        .filter(|it| it.op_kind == OpKind::Get)
        .peekable();
    let is_keyless =
        decoder.is_jepsen && gets.peek().is_some() && gets.all(|it| it.arg == Some(Value::Null));
    decoder.build(model, records, |record| {
        let entry = |pair: &Value| match pair.as_pair().cloned() {
            _ if is_keyless && !pair.is_null() => Ok((Value::Null, pair.clone())),
            Some([_, Value::Null]) => Err(stored_null(record)),
            Some([key, value]) => Ok((key, value)),
            None => Err(record.bad_call(must_be("arg", "`[key, value]`", pair))),
        };
        let op = match record.op_kind {
            OpKind::Insert => {
                let (key, value) = entry(argument(record)?)?;
                MapOp::Insert(key, value)
            }
            OpKind::Remove => MapOp::Remove(argument(record)?.clone()),
            OpKind::Get => MapOp::Get(argument(record)?.clone()),
            OpKind::Len => return Ok((MapOp::Len, required_result(record, length)?)),
            OpKind::Put => {
                let (pair, result) = decoder.arg_and_result(record)?;
                let (key, value) = entry(pair)?;
                return Ok((
                    MapOp::Put(key, value),
                    acknowledged(record, result, Reply::Done)?,
                ));
            }
            _ => return Err(decoder.unsupported(record)),
        };
        Ok((op, required_result(record, found)?))
    })
}

fn entry(key: &impl ToJson, value: &impl ToJson) -> Encoded<Json> {
    Ok([key.to_json(), not_null(value)?].into())
}

impl<K: SavedValue + Ord, V: SavedValue> Encode for Map<K, V> {
    fn header(&self) -> Encoded<Header> {
        let entries = self.entries.iter().map(|(key, value)| entry(key, value));
        Ok(collection_header(
            ModelKind::Map,
            entries.collect::<Encoded<Vec<_>>>()?,
        ))
    }

    fn call(op: &MapOp<K, V>) -> EncodedCall {
        match op {
            MapOp::Insert(key, value) => call_with_arg(OpKind::Insert, entry(key, value)?),
            MapOp::Put(key, value) => call_with_arg(OpKind::Put, entry(key, value)?),
            MapOp::Remove(key) => call_with_arg(OpKind::Remove, key.to_json()),
            MapOp::Get(key) => call_with_arg(OpKind::Get, key.to_json()),
            MapOp::Len | MapOp::IsEmpty => call_without_arg(OpKind::Len),
        }
    }

    fn result(&self, op: &MapOp<K, V>, result: &Reply<V>) -> EncodedResult {
        match (op, result) {
            (MapOp::Put(..), _) => value_or_done(false, result),
            (MapOp::Len, _) => length_result(result),
            (MapOp::IsEmpty, _) => is_empty_result(result),
            (_, Reply::Value(value)) => not_null(value).map(Some),
            _ => found_result(result),
        }
    }
}
