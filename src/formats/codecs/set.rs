//! The codec for the set.

use std::borrow::Borrow;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use super::decode::{
    DecodedHistory, DecodedOp, Decoder, acknowledged, argument, boolean, required_result,
};
use super::encode::{
    Encode, Encoded, EncodedCall, EncodedResult, Header, Inexpressible, SavedValue, ToJson,
    call_with_arg, call_without_arg, collection_header, value_or_done,
};
use crate::check::models::{CompactSet, Keys, Reply, Set, SetOp, SnapshotOp, SnapshotSet};
use crate::formats::error::must_be;
use crate::formats::events::Record;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::values::{Value, ValueContent};

/// The result of reading the whole set. It shares its keys with the file's value, to avoid a copy.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Members(Arc<ValueContent>);

impl Members {
    fn of(what: &str, value: &Value) -> Result<Self, String> {
        match value {
            Value::Interned(_, content) if value.members().is_some() => {
                Ok(Self(Arc::clone(&content.0)))
            }
            _ => Err(must_be(what, "an array", value)),
        }
    }

    fn values(&self) -> impl Iterator<Item = Value> {
        self.0.members().expect("it is a list or a set")
    }
}

impl FromIterator<Value> for Members {
    fn from_iter<I: IntoIterator<Item = Value>>(keys: I) -> Self {
        Self(Arc::new(ValueContent::List(keys.into_iter().collect())))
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
        let (
            ValueContent::Integers { items: one, .. },
            ValueContent::Integers { items: other, .. },
        ) = (&*self.0, &*other.0)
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

/// Whether the operation names one key, and returns whether that key was present.
fn returns_presence(decoder: &Decoder, record: &Record) -> bool {
    let has_bool = matches!(record.returned_value(), Some(Value::Bool(_)));
    match record.op_kind {
        OpKind::Contains => true,
        OpKind::Add => has_bool && record.arg != record.result,
        OpKind::Insert | OpKind::Remove if record.returned.is_none() || has_bool => true,
        // Without a boolean result, a `remove` may be the counterpart of `add`, and a Jepsen
        // `insert` may just repeat its argument. Any other `insert` must return a boolean.
        op_kind => op_kind == OpKind::Insert && !decoder.is_jepsen,
    }
}

pub(super) fn set(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let keys = decoder.initial(|what, value| Ok(Members::of(what, value)?.values().collect()))?;
    let has_adds = records.iter().any(|record| record.op_kind == OpKind::Add);
    let needs_snapshot_model = |record: &Record| {
        let may_be = decoder.is_jepsen || has_adds || record.op_kind != OpKind::Remove;
        may_be && !returns_presence(decoder, record)
    };
    let presence_op = |record: &Record| -> DecodedOp<SetOp<Value>, bool> {
        let op = match record.op_kind {
            OpKind::Remove => SetOp::Remove,
            OpKind::Contains => SetOp::Contains,
            _ => SetOp::Insert,
        };
        Ok((
            op(argument(record)?.clone()),
            required_result(record, boolean)?,
        ))
    };
    if !records.iter().any(needs_snapshot_model) {
        return decoder.build(Set { keys }, records, presence_op);
    }
    let read = PhantomData;
    decoder.build(CompactSet { keys, read }, records, |record| {
        if !needs_snapshot_model(record) {
            let (op, result) = presence_op(record)?;
            let op = match op {
                SetOp::Insert(key) => SnapshotOp::Insert(key),
                SetOp::Remove(key) => SnapshotOp::Remove(key),
                SetOp::Contains(key) => SnapshotOp::Contains(key),
            };
            return Ok((op, result.map(Reply::Bool)));
        }
        let op = match record.op_kind {
            OpKind::Add | OpKind::Insert => SnapshotOp::Add,
            OpKind::Discard | OpKind::Remove => SnapshotOp::Discard,
            OpKind::Read => {
                let seen = required_result(record, |what, value| match value {
                    Value::Null if decoder.is_jepsen => Ok(Members::from_iter([])),
                    value => Members::of(what, value),
                })?;
                return Ok((SnapshotOp::Read, seen.map(Reply::Value)));
            }
            _ => return Err(decoder.unsupported(record)),
        };
        let (key, result) = decoder.arg_and_result(record)?;
        Ok((op(key.clone()), acknowledged(record, result, Reply::Done)?))
    })
}

impl<T: SavedValue + Ord> Encode for Set<T> {
    fn header(&self) -> Encoded<Header> {
        Ok(collection_header(
            ModelKind::Set,
            self.keys.iter().map(T::to_json),
        ))
    }

    fn call(op: &SetOp<T>) -> EncodedCall {
        match op {
            SetOp::Insert(key) => call_with_arg(OpKind::Insert, key.to_json()),
            SetOp::Remove(key) => call_with_arg(OpKind::Remove, key.to_json()),
            SetOp::Contains(key) => call_with_arg(OpKind::Contains, key.to_json()),
        }
    }

    fn result(&self, _: &SetOp<T>, result: &bool) -> EncodedResult {
        Ok(Some(result.to_json()))
    }
}

impl<T: SavedValue + Ord> Encode for SnapshotSet<T> {
    fn header(&self) -> Encoded<Header> {
        Ok(collection_header(
            ModelKind::Set,
            self.keys.iter().map(T::to_json),
        ))
    }

    fn call(op: &SnapshotOp<T>) -> EncodedCall {
        match op {
            SnapshotOp::Insert(key) => call_with_arg(OpKind::Insert, key.to_json()),
            SnapshotOp::Remove(key) => call_with_arg(OpKind::Remove, key.to_json()),
            SnapshotOp::Contains(key) => call_with_arg(OpKind::Contains, key.to_json()),
            SnapshotOp::Add(key) => call_with_arg(OpKind::Add, key.to_json()),
            SnapshotOp::Discard(key) => call_with_arg(OpKind::Discard, key.to_json()),
            SnapshotOp::Read => call_without_arg(OpKind::Read),
        }
    }

    fn result(&self, op: &SnapshotOp<T>, result: &Reply<Vec<T>>) -> EncodedResult {
        match (op, result) {
            (SnapshotOp::Add(_) | SnapshotOp::Discard(_), _) => value_or_done(false, result),
            (SnapshotOp::Read, _) => value_or_done(true, result),
            (_, Reply::Bool(answer)) => Ok(Some(answer.to_json())),
            _ => Err(Inexpressible),
        }
    }
}
