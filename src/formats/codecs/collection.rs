//! The codecs for queues, stacks, priority queues, bags, deques and work-stealing deques.

use std::collections::BTreeMap;
use std::fmt;

use serde_json::Value as Json;

use super::decode::{
    DecodedHistory, DecodedOp, Decoder, DrainPop, acknowledged, found, length, list,
    required_result, stored_null,
};
use super::encode::{
    Encode, Encoded, EncodedCall, EncodedResult, Header, Inexpressible, SavedValue, ToJson,
    call_with_arg, call_without_arg, collection_header, found_result, is_empty_result,
    length_result, not_null, value_or_done,
};
use crate::check::Model;
use crate::check::container::Collection;
use crate::check::models::{
    Bag, Deque, DequeOp, Observed, ObservedOp, PriorityQueue, PushPop, Queue, Reply, Stack,
    StealOp, WorkStealing,
};
use crate::formats::Error;
use crate::formats::error::must_be;
use crate::formats::events::Record;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::values::Value;

/// The values that the collection starts with, and its capacity.
fn initial_state(decoder: &Decoder) -> Result<(Vec<Value>, Option<usize>), Error> {
    let values = decoder.initial(list)?;
    match &decoder.settings.capacity {
        Some(capacity) if capacity.value < values.len() => {
            Err(capacity.error("`initial` holds more values than the capacity"))
        }
        capacity => Ok((values, capacity.as_ref().map(|it| it.value))),
    }
}

#[inline]
fn push(decoder: &Decoder, record: &Record) -> DecodedOp<Value, Reply<Value>> {
    let (value, result) = decoder.arg_and_result(record)?;
    let is_full = |result: &Value| {
        *result == Value::Bool(false) || (result.is_one_of(&["full"]) && result != value)
    };
    if decoder.settings.capacity.is_some() {
        // A push into a bounded collection needs a result, which says whether there was room.
        required_result(record, |_, _| Ok(()))?;
        if result.is_some_and(is_full) {
            return Ok((value.clone(), Some(Reply::Full)));
        }
    }
    Ok((value.clone(), acknowledged(record, result, Reply::Done)?))
}

/// Decodes a push for a model that cannot hold `null`, because a pop that returns `null` means that
/// it was empty.
fn push_value(decoder: &Decoder, record: &Record) -> DecodedOp<Value, Reply<Value>> {
    match push(decoder, record)? {
        (Value::Null, _) => Err(stored_null(record)),
        pushed => Ok(pushed),
    }
}

#[inline]
fn observed(decoder: &Decoder, record: &Record) -> DecodedOp<ObservedOp<Value>, Reply<Value>> {
    Ok(match record.op_kind {
        OpKind::Push => {
            let (value, reply) = push(decoder, record)?;
            (ObservedOp::Push(value), reply)
        }
        OpKind::Pop => (ObservedOp::Pop, required_result(record, found)?),
        OpKind::Peek => (ObservedOp::Peek, required_result(record, found)?),
        OpKind::Len => (ObservedOp::Len, required_result(record, length)?),
        _ => return Err(decoder.unsupported(record)),
    })
}

pub(super) fn collection(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let (values, capacity) = initial_state(decoder)?;
    let (mut holds_null, mut answers_null) = (values.contains(&Value::Null), false);
    for record in records.iter() {
        let pushed = (record.op_kind == OpKind::Push).then(|| decoder.arg_and_result(record));
        holds_null |= matches!(pushed, Some(Ok((Value::Null, _))));
        answers_null |=
            record.op_kind != OpKind::Push && record.returned_value().is_some_and(Value::is_null);
    }
    macro_rules! build {
        ($collection:ident) => {{
            let model = $collection::from_iter(values);
            let model = Observed::new(capacity.into_iter().fold(model, $collection::bounded));
            if (holds_null && answers_null) || !decoder.drain_pops.is_empty() {
                build_strict(decoder, model.into(), records)
            } else {
                decoder.build(model, records, |record| observed(decoder, record))
            }
        }};
    }
    match decoder.kind {
        ModelKind::Stack => build!(Stack),
        ModelKind::PriorityQueue => build!(PriorityQueue),
        ModelKind::Bag => build!(Bag),
        _ => build!(Queue),
    }
}

fn build_strict(
    decoder: &Decoder,
    model: StrictCollection,
    records: Vec<Record>,
) -> DecodedHistory {
    let mut drain_pops = decoder.drain_pops.iter().copied();
    decoder.build(model, records, |record| {
        let ((op, reply), drain_pop) = (observed(decoder, record)?, drain_pops.next().flatten());
        Ok((StrictOp { op, drain_pop }, reply))
    })
}

fn initial_state_without_null(decoder: &Decoder) -> Result<(Vec<Value>, Option<usize>), Error> {
    decoder.initial(|what, value| match value.as_list() {
        Some(values) if values.contains(&Value::Null) => {
            Err(must_be(what, "free of `null`", value))
        }
        _ => Ok(()),
    })?;
    initial_state(decoder)
}

/// Encodes the result of a push.
fn pushed<T: ToJson>(capacity: Option<usize>, result: &Reply<T>) -> EncodedResult {
    match (result, capacity) {
        (Reply::Done, Some(_)) => Ok(Some(true.into())),
        (Reply::Full, Some(_)) => Ok(Some(false.into())),
        _ => value_or_done(false, result),
    }
}

macro_rules! collections {
    ($($collection:ident $(+ $sorted:ident)?),*) => {$(
        impl<T: SavedValue $(+ $sorted)?> Encode for $collection<T> {
            fn header(&self) -> Encoded<Header> {
                Ok(Header {
                    capacity: self.capacity,
                    ..collection_header(ModelKind::$collection, self.values.iter().map(T::to_json))
                })
            }

            fn call(op: &PushPop<T>) -> EncodedCall {
                match op {
                    PushPop::Push(value) => call_with_arg(OpKind::Push, value.to_json()),
                    PushPop::Pop => call_without_arg(OpKind::Pop),
                }
            }

            fn result(&self, op: &PushPop<T>, result: &Reply<T>) -> EncodedResult {
                match op {
                    PushPop::Push(_) => pushed(self.capacity, result),
                    PushPop::Pop => found_result(result),
                }
            }
        }
    )*};
}

collections!(Queue, Stack, PriorityQueue + Ord, Bag + Ord);

impl<M: Encode + Collection<Value: SavedValue>> Encode for Observed<M> {
    fn header(&self) -> Encoded<Header> {
        self.inner.header()
    }

    fn call(op: &Self::Op) -> EncodedCall {
        match op {
            ObservedOp::Push(value) => call_with_arg(OpKind::Push, value.to_json()),
            ObservedOp::Pop => call_without_arg(OpKind::Pop),
            ObservedOp::Peek => call_without_arg(OpKind::Peek),
            ObservedOp::Len | ObservedOp::IsEmpty => call_without_arg(OpKind::Len),
        }
    }

    fn result(&self, op: &Self::Op, result: &Self::Ret) -> EncodedResult {
        match op {
            ObservedOp::Push(_) => pushed(self.inner.capacity(), result),
            ObservedOp::Pop | ObservedOp::Peek => found_result(result),
            ObservedOp::Len => length_result(result),
            ObservedOp::IsEmpty => is_empty_result(result),
        }
    }
}

/// An operation of a [`StrictCollection`], with its position in a drain if it is part of one.
#[derive(PartialEq)]
struct StrictOp {
    op: ObservedOp<Value>,
    drain_pop: Option<DrainPop>,
}

impl fmt::Debug for StrictOp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.op.fmt(f)
    }
}

/// A model for the two cases that the monitors cannot check, so that the general search must.
///
/// It may hold `null`, in which case a result of `null` means either that value or an empty
/// collection. It also keeps the pops of a drain in order, although they all have the same stamps.
#[derive(Clone, PartialEq, Eq, Hash)]
struct StrictCollection {
    inner: AnyCollection,
    /// For each drain that has begun, the index of its next pop.
    progress: BTreeMap<u32, u32>,
}

/// Wraps the four collections in one type, so that the search is compiled only once for them.
macro_rules! any_of {
    ($($collection:ident),*) => {
        #[derive(Clone, PartialEq, Eq, Hash)]
        enum AnyCollection {
            $($collection(Observed<$collection<Value>>)),*
        }

        $(impl From<Observed<$collection<Value>>> for StrictCollection {
            fn from(model: Observed<$collection<Value>>) -> Self {
                Self { inner: AnyCollection::$collection(model), progress: BTreeMap::new() }
            }
        })*

        impl AnyCollection {
            fn apply(&mut self, op: &ObservedOp<Value>) -> Reply<Value> {
                match self {
                    $(Self::$collection(model) => model.apply(op)),*
                }
            }

            fn after(&self, op: &ObservedOp<Value>, result: Option<&Reply<Value>>) -> Vec<Self> {
                match self {
                    $(Self::$collection(model) => {
                        model.next_states(op, result).into_iter().map(Self::$collection).collect()
                    })*
                }
            }
        }

        impl fmt::Debug for StrictCollection {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match &self.inner {
                    $(AnyCollection::$collection(model) => model.fmt(f)),*
                }
            }
        }
    };
}

any_of!(Queue, Stack, PriorityQueue, Bag);

impl StrictCollection {
    fn advance(&mut self, step: &StrictOp) {
        self.progress
            .extend(step.drain_pop.map(|it| (it.drain, it.index + 1)));
    }
}

impl Model for StrictCollection {
    type Op = StrictOp;
    type Ret = Reply<Value>;

    fn apply(&mut self, step: &StrictOp) -> Reply<Value> {
        self.advance(step);
        match self.inner.apply(&step.op) {
            Reply::Value(Value::Null) => Reply::Empty,
            other => other,
        }
    }

    fn blocks(&self, step: &StrictOp) -> bool {
        (step.drain_pop)
            .is_some_and(|it| it.index != self.progress.get(&it.drain).map_or(0, |at| *at))
    }

    fn next_states(
        &self,
        step: &StrictOp,
        recorded: Option<&Reply<Value>>,
    ) -> impl IntoIterator<Item = Self> {
        let mut states = Vec::new();
        if !self.blocks(step) {
            states = self.inner.after(&step.op, recorded);
            if recorded == Some(&Reply::Empty) {
                states.extend(self.inner.after(&step.op, Some(&Reply::Value(Value::Null))));
            }
        }
        states.into_iter().map(|inner| {
            let progress = self.progress.clone();
            let mut next = Self { inner, progress };
            next.advance(step);
            next
        })
    }
}

pub(super) fn deque(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let (values, capacity) = initial_state_without_null(decoder)?;
    let model = capacity
        .into_iter()
        .fold(Deque::from_iter(values), Deque::bounded);
    decoder.build(model, records, |record| {
        let at = |end: fn(Value) -> DequeOp<Value>| {
            push_value(decoder, record).map(|(value, reply)| (end(value), reply))
        };
        match record.op_kind {
            OpKind::PushFront => at(DequeOp::PushFront),
            OpKind::PushBack => at(DequeOp::PushBack),
            OpKind::PopFront => Ok((DequeOp::PopFront, required_result(record, found)?)),
            OpKind::PopBack => Ok((DequeOp::PopBack, required_result(record, found)?)),
            _ => Err(decoder.unsupported(record)),
        }
    })
}

impl<T: SavedValue> Encode for Deque<T> {
    fn header(&self) -> Encoded<Header> {
        let values: Encoded<Vec<Json>> = self.values.iter().map(not_null).collect();
        Ok(Header {
            capacity: self.capacity,
            ..collection_header(ModelKind::Deque, values?)
        })
    }

    fn call(op: &DequeOp<T>) -> EncodedCall {
        match op {
            DequeOp::PushFront(value) => call_with_arg(OpKind::PushFront, not_null(value)?),
            DequeOp::PushBack(value) => call_with_arg(OpKind::PushBack, not_null(value)?),
            DequeOp::PopFront => call_without_arg(OpKind::PopFront),
            DequeOp::PopBack => call_without_arg(OpKind::PopBack),
        }
    }

    fn result(&self, op: &DequeOp<T>, result: &Reply<T>) -> EncodedResult {
        match op {
            DequeOp::PushFront(_) | DequeOp::PushBack(_) => pushed(self.capacity, result),
            DequeOp::PopFront | DequeOp::PopBack => found_result(result),
        }
    }
}

/// The result of a steal that gave up.
const RETRY: &str = "retry";

pub(super) fn work_stealing(decoder: &Decoder, records: Vec<Record>) -> DecodedHistory {
    let (values, _) = initial_state_without_null(decoder)?;
    let pushed = records.iter().filter_map(|record| record.arg.as_ref());
    let holds_retry = pushed.chain(&values).any(|value| value.is_one_of(&[RETRY]));
    let stolen = |what: &str, value: &Value| match value.is_one_of(&[RETRY]) {
        true if holds_retry => {
            Err("`retry` is both a value and a steal's word for giving up".to_owned())
        }
        true => Ok(Reply::Retry),
        false => found(what, value),
    };
    let mut model = WorkStealing::from_iter(values);
    if decoder.kind == ModelKind::WorkStealingFifo {
        model = model.fifo();
    }
    decoder.build(model, records, |record| match record.op_kind {
        OpKind::Push => push_value(decoder, record).map(|(it, reply)| (StealOp::Push(it), reply)),
        OpKind::Pop => Ok((StealOp::Pop, required_result(record, found)?)),
        OpKind::Steal => Ok((StealOp::Steal, required_result(record, stolen)?)),
        _ => Err(decoder.unsupported(record)),
    })
}

fn stealable(value: &impl ToJson) -> Encoded<Json> {
    Some(not_null(value)?)
        .filter(|json| json != RETRY)
        .ok_or(Inexpressible)
}

impl<T: SavedValue> Encode for WorkStealing<T> {
    fn header(&self) -> Encoded<Header> {
        let kind = if self.is_fifo {
            ModelKind::WorkStealingFifo
        } else {
            ModelKind::WorkStealing
        };
        let values: Encoded<Vec<Json>> = self.values.iter().map(stealable).collect();
        Ok(collection_header(kind, values?))
    }

    fn call(op: &StealOp<T>) -> EncodedCall {
        match op {
            StealOp::Push(value) => call_with_arg(OpKind::Push, stealable(value)?),
            StealOp::Pop => call_without_arg(OpKind::Pop),
            StealOp::Steal => call_without_arg(OpKind::Steal),
        }
    }

    fn result(&self, op: &StealOp<T>, result: &Reply<T>) -> EncodedResult {
        match (op, result) {
            (StealOp::Push(_), _) => pushed(None, result),
            (StealOp::Steal, Reply::Retry) => Ok(Some(RETRY.into())),
            _ => found_result(result),
        }
    }
}
