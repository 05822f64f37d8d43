//! The map.

use serde_json::Value as Json;

use super::decode::{Built, Decoder, acknowledged, answer, argument, found, length, stored_null};
use super::encode::{
    Answer, Call, Encode, Expressed, Header, SavedValue, ToJson, bare, found_result,
    header_of_many, length_result, not_null, value_or_done, with,
};
use crate::check::models::{Map, MapOp, Reply};
use crate::formats::error::wrong;
use crate::formats::events::Record;
use crate::formats::events::names::{Kind, Verb};
use crate::formats::values::{Content, Value};

fn entries(what: &str, value: &Value) -> Result<Vec<(Value, Value)>, String> {
    let pair = |pair: &Value| pair.as_pair().cloned().map(Into::into);
    let entries: Option<Vec<(Value, Value)>> = match value.content() {
        Some(Content::Map(entries)) => Some(entries.to_vec()),
        _ => value
            .as_list()
            .and_then(|all| all.iter().map(pair).collect()),
    };
    let entries = entries.filter(|entries| entries.iter().all(|entry| !entry.1.is_null()));
    entries.ok_or_else(|| {
        wrong(
            what,
            "an array of `[key, value]` with no `null` value",
            value,
        )
    })
}

pub(super) fn map(decoder: &Decoder, records: Vec<Record>) -> Built {
    let model = Map::from_iter(decoder.initial(entries)?);
    // With Jepsen's `put [key value]` and `get [key nil]`, the keys have already become objects.
    let mut gets = records.iter().filter(|it| it.verb == Verb::Get).peekable();
    let is_keyless =
        decoder.is_jepsen && gets.peek().is_some() && gets.all(|it| it.arg == Some(Value::Null));
    decoder.build(model, records, |record| {
        let entry = |pair: &Value| match pair.as_pair().cloned() {
            _ if is_keyless && !pair.is_null() => Ok((Value::Null, pair.clone())),
            Some([_, Value::Null]) => Err(stored_null(record)),
            Some([key, value]) => Ok((key, value)),
            None => Err(record.bad_call(wrong("arg", "`[key, value]`", pair))),
        };
        let op = match record.verb {
            Verb::Insert => {
                let (key, value) = entry(argument(record)?)?;
                MapOp::Insert(key, value)
            }
            Verb::Remove => MapOp::Remove(argument(record)?.clone()),
            Verb::Get => MapOp::Get(argument(record)?.clone()),
            Verb::Len => return Ok((MapOp::Len, answer(record, length)?)),
            Verb::Put => {
                let (pair, result) = decoder.command(record)?;
                let (key, value) = entry(pair)?;
                return Ok((
                    MapOp::Put(key, value),
                    acknowledged(record, result, Reply::Done)?,
                ));
            }
            _ => return Err(decoder.foreign(record)),
        };
        Ok((op, answer(record, found)?))
    })
}

fn entry(key: &impl ToJson, value: &impl ToJson) -> Expressed<Json> {
    Ok([key.to_json(), not_null(value)?].into())
}

impl<K: SavedValue + Ord, V: SavedValue> Encode for Map<K, V> {
    fn header(&self) -> Expressed<Header> {
        let entries = self.entries.iter().map(|(key, value)| entry(key, value));
        Ok(header_of_many(
            Kind::Map,
            entries.collect::<Expressed<Vec<_>>>()?,
        ))
    }

    fn call(op: &MapOp<K, V>) -> Call {
        match op {
            MapOp::Insert(key, value) => with(Verb::Insert, entry(key, value)?),
            MapOp::Put(key, value) => with(Verb::Put, entry(key, value)?),
            MapOp::Remove(key) => with(Verb::Remove, key.to_json()),
            MapOp::Get(key) => with(Verb::Get, key.to_json()),
            MapOp::Len => bare(Verb::Len),
        }
    }

    fn result(&self, op: &MapOp<K, V>, result: &Reply<V>) -> Answer {
        match (op, result) {
            (MapOp::Put(..), _) => value_or_done(false, result),
            (MapOp::Len, _) => length_result(result),
            (_, Reply::Value(value)) => not_null(value).map(Some),
            _ => found_result(result),
        }
    }
}
