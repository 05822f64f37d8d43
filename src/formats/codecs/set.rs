//! The set.

use std::borrow::Borrow;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::decode::{Built, Decoder, Read, acknowledged, answer, argument, boolean};
use super::encode::{
    Answer, Call, Encode, Expressed, Header, Inexpressible, SavedValue, ToJson, bare,
    header_of_many, value_or_done, with,
};
use crate::check::models::{CompactSet, Keys, Reply, Set, SetOp, SnapshotOp, SnapshotSet};
use crate::formats::error::wrong;
use crate::formats::events::Record;
use crate::formats::events::names::{Kind, Verb};
use crate::formats::values::{Content, Value};

/// The result of a read. It shares its keys with the file's value.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Members(Arc<Content>);

impl Members {
    fn of(what: &str, value: &Value) -> Result<Self, String> {
        match value {
            Value::Interned(_, content) if value.members().is_some() => {
                Ok(Self(Arc::clone(&content.0)))
            }
            _ => Err(wrong(what, "an array", value)),
        }
    }

    fn values(&self) -> impl Iterator<Item = Value> {
        self.0.members().expect("it is a list or a set")
    }
}

impl FromIterator<Value> for Members {
    fn from_iter<I: IntoIterator<Item = Value>>(keys: I) -> Self {
        Self(Arc::new(Content::List(keys.into_iter().collect())))
    }
}

impl Keys<Value> for Members {
    fn len(&self) -> usize {
        self.values().size_hint().0
    }

    fn keys(&self) -> impl Iterator<Item = impl Borrow<Value>> {
        self.values()
    }

    fn shared_start(&self, other: &Self) -> usize {
        const BLOCK: usize = 64;
        let (Content::Integers { items: one, .. }, Content::Integers { items: other, .. }) =
            (&*self.0, &*other.0)
        else {
            return 0;
        };
        let blocks = one.chunks_exact(BLOCK).zip(other.chunks_exact(BLOCK));
        BLOCK * blocks.take_while(|(one, other)| one == other).count()
    }
}

impl fmt::Debug for Members {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.values()).finish()
    }
}

/// Whether the operation names one key, and says whether that was there.
fn is_answered(decoder: &Decoder, record: &Record) -> bool {
    let has_bool = matches!(record.answer(), Some(Value::Bool(_)));
    match record.verb {
        Verb::Contains => true,
        Verb::Add => has_bool && record.arg != record.result,
        Verb::Insert | Verb::Remove if record.returned.is_none() || has_bool => true,
        // A `remove` may go with `add`, and Jepsen's completions repeat their argument.
        verb => verb == Verb::Insert && !decoder.is_jepsen,
    }
}

pub(super) fn set(decoder: &Decoder, records: Vec<Record>) -> Built {
    let keys = decoder.initial(|what, value| Ok(Members::of(what, value)?.values().collect()))?;
    let has_adds = records.iter().any(|record| record.verb == Verb::Add);
    let is_silent = |record: &Record| {
        let may_be = decoder.is_jepsen || has_adds || record.verb != Verb::Remove;
        may_be && !is_answered(decoder, record)
    };
    let answered = |record: &Record| -> Read<SetOp<Value>, bool> {
        let op = match record.verb {
            Verb::Remove => SetOp::Remove,
            Verb::Contains => SetOp::Contains,
            _ => SetOp::Insert,
        };
        Ok((op(argument(record)?.clone()), answer(record, boolean)?))
    };
    if !records.iter().any(is_silent) {
        return decoder.build(Set { keys }, records, answered);
    }
    let read = PhantomData;
    decoder.build(CompactSet { keys, read }, records, |record| {
        if !is_silent(record) {
            let (op, result) = answered(record)?;
            let op = match op {
                SetOp::Insert(key) => SnapshotOp::Insert(key),
                SetOp::Remove(key) => SnapshotOp::Remove(key),
                SetOp::Contains(key) => SnapshotOp::Contains(key),
            };
            return Ok((op, result.map(Reply::Bool)));
        }
        let op = match record.verb {
            Verb::Add | Verb::Insert => SnapshotOp::Add,
            Verb::Discard | Verb::Remove => SnapshotOp::Discard,
            Verb::Read => {
                let seen = answer(record, |what, value| match value {
                    Value::Null if decoder.is_jepsen => Ok(Members::from_iter([])),
                    value => Members::of(what, value),
                })?;
                return Ok((SnapshotOp::Read, seen.map(Reply::Value)));
            }
            _ => return Err(decoder.foreign(record)),
        };
        let (key, result) = decoder.command(record)?;
        Ok((op(key.clone()), acknowledged(record, result, Reply::Done)?))
    })
}

impl<T: SavedValue + Ord> Encode for Set<T> {
    fn header(&self) -> Expressed<Header> {
        Ok(header_of_many(Kind::Set, self.keys.iter().map(T::to_json)))
    }

    fn call(op: &SetOp<T>) -> Call {
        match op {
            SetOp::Insert(key) => with(Verb::Insert, key.to_json()),
            SetOp::Remove(key) => with(Verb::Remove, key.to_json()),
            SetOp::Contains(key) => with(Verb::Contains, key.to_json()),
        }
    }

    fn result(&self, _: &SetOp<T>, result: &bool) -> Answer {
        Ok(Some(result.to_json()))
    }
}

impl<T: SavedValue + Ord> Encode for SnapshotSet<T> {
    fn header(&self) -> Expressed<Header> {
        Ok(header_of_many(Kind::Set, self.keys.iter().map(T::to_json)))
    }

    fn call(op: &SnapshotOp<T>) -> Call {
        match op {
            SnapshotOp::Insert(key) => with(Verb::Insert, key.to_json()),
            SnapshotOp::Remove(key) => with(Verb::Remove, key.to_json()),
            SnapshotOp::Contains(key) => with(Verb::Contains, key.to_json()),
            SnapshotOp::Add(key) => with(Verb::Add, key.to_json()),
            SnapshotOp::Discard(key) => with(Verb::Discard, key.to_json()),
            SnapshotOp::Read => bare(Verb::Read),
        }
    }

    fn result(&self, op: &SnapshotOp<T>, result: &Reply<Vec<T>>) -> Answer {
        match (op, result) {
            (SnapshotOp::Add(_) | SnapshotOp::Discard(_), _) => value_or_done(false, result),
            (SnapshotOp::Read, _) => value_or_done(true, result),
            (_, Reply::Bool(answer)) => Ok(Some(answer.to_json())),
            _ => Err(Inexpressible),
        }
    }
}
