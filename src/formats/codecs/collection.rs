//! Queues, stacks, priority queues and bags, and what the deques share with them.

use std::collections::BTreeMap;
use std::fmt;

use serde_json::Value as Json;

use super::decode::{
    Built, Decoder, Place, Read, acknowledged, answer, found, length, list, stored_null,
};
use super::encode::{
    Answer, Call, Encode, Expressed, Header, Inexpressible, SavedValue, ToJson, bare, found_result,
    header_of_many, length_result, not_null, value_or_done, with,
};
use crate::check::Model;
use crate::check::container::Collection;
use crate::check::models::{
    Bag, Deque, DequeOp, Observed, ObservedOp, PriorityQueue, PushPop, Queue, Reply, Stack,
    StealOp, WorkStealing,
};
use crate::formats::Error;
use crate::formats::error::wrong;
use crate::formats::events::Record;
use crate::formats::events::names::{Kind, Verb};
use crate::formats::values::Value;

/// The values that the collection starts with, and its capacity.
fn start(decoder: &Decoder) -> Result<(Vec<Value>, Option<usize>), Error> {
    let values = decoder.initial(list)?;
    match &decoder.settings.capacity {
        Some(capacity) if capacity.value < values.len() => {
            Err(capacity.error("`initial` holds more values than the capacity"))
        }
        capacity => Ok((values, capacity.as_ref().map(|it| it.value))),
    }
}

#[inline]
fn push(decoder: &Decoder, record: &Record) -> Read<Value, Reply<Value>> {
    let (value, result) = decoder.command(record)?;
    let is_full = |result: &Value| {
        *result == Value::Bool(false) || (result.says(&["full"]) && result != value)
    };
    if decoder.settings.capacity.is_some() {
        // Without a result, nothing says whether there was room.
        answer(record, |_, _| Ok(()))?;
        if result.is_some_and(is_full) {
            return Ok((value.clone(), Some(Reply::Full)));
        }
    }
    Ok((value.clone(), acknowledged(record, result, Reply::Done)?))
}

/// A push into a model that cannot tell a popped `null` from none.
fn push_value(decoder: &Decoder, record: &Record) -> Read<Value, Reply<Value>> {
    match push(decoder, record)? {
        (Value::Null, _) => Err(stored_null(record)),
        pushed => Ok(pushed),
    }
}

#[inline]
fn observed(decoder: &Decoder, record: &Record) -> Read<ObservedOp<Value>, Reply<Value>> {
    Ok(match record.verb {
        Verb::Push => {
            let (value, reply) = push(decoder, record)?;
            (ObservedOp::Push(value), reply)
        }
        Verb::Pop => (ObservedOp::Pop, answer(record, found)?),
        Verb::Peek => (ObservedOp::Peek, answer(record, found)?),
        Verb::Len => (ObservedOp::Len, answer(record, length)?),
        _ => return Err(decoder.foreign(record)),
    })
}

pub(super) fn collection(decoder: &Decoder, records: Vec<Record>) -> Built {
    let (values, capacity) = start(decoder)?;
    let (mut holds_null, mut answers_null) = (values.contains(&Value::Null), false);
    for record in records.iter() {
        let pushed = (record.verb == Verb::Push).then(|| decoder.command(record));
        holds_null |= matches!(pushed, Some(Ok((Value::Null, _))));
        answers_null |= record.verb != Verb::Push && record.answer().is_some_and(Value::is_null);
    }
    macro_rules! build {
        ($collection:ident) => {{
            let model = $collection::from_iter(values);
            let model = Observed::new(capacity.into_iter().fold(model, $collection::bounded));
            if (holds_null && answers_null) || !decoder.places.is_empty() {
                strictly(decoder, model.into(), records)
            } else {
                decoder.build(model, records, |record| observed(decoder, record))
            }
        }};
    }
    match decoder.kind {
        Kind::Stack => build!(Stack),
        Kind::PriorityQueue => build!(PriorityQueue),
        Kind::Bag => build!(Bag),
        _ => build!(Queue),
    }
}

fn strictly(decoder: &Decoder, model: StrictCollection, records: Vec<Record>) -> Built {
    let mut places = decoder.places.iter().copied();
    decoder.build(model, records, |record| {
        let ((op, reply), place) = (observed(decoder, record)?, places.next().flatten());
        Ok((Step { op, place }, reply))
    })
}

fn start_without_null(decoder: &Decoder) -> Result<(Vec<Value>, Option<usize>), Error> {
    decoder.initial(|what, value| match value.as_list() {
        Some(values) if values.contains(&Value::Null) => Err(wrong(what, "free of `null`", value)),
        _ => Ok(()),
    })?;
    start(decoder)
}

fn pushed<T: ToJson>(capacity: Option<usize>, result: &Reply<T>) -> Answer {
    match (result, capacity) {
        (Reply::Done, Some(_)) => Ok(Some(true.into())),
        (Reply::Full, Some(_)) => Ok(Some(false.into())),
        _ => value_or_done(false, result),
    }
}

macro_rules! collections {
    ($($collection:ident $(+ $sorted:ident)?),*) => {$(
        impl<T: SavedValue $(+ $sorted)?> Encode for $collection<T> {
            fn header(&self) -> Expressed<Header> {
                Ok(Header {
                    capacity: self.capacity,
                    ..header_of_many(Kind::$collection, self.values.iter().map(T::to_json))
                })
            }

            fn call(op: &PushPop<T>) -> Call {
                match op {
                    PushPop::Push(value) => with(Verb::Push, value.to_json()),
                    PushPop::Pop => bare(Verb::Pop),
                }
            }

            fn result(&self, op: &PushPop<T>, result: &Reply<T>) -> Answer {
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
    fn header(&self) -> Expressed<Header> {
        self.inner.header()
    }

    fn call(op: &Self::Op) -> Call {
        match op {
            ObservedOp::Push(value) => with(Verb::Push, value.to_json()),
            ObservedOp::Pop => bare(Verb::Pop),
            ObservedOp::Peek => bare(Verb::Peek),
            ObservedOp::Len | ObservedOp::IsEmpty => bare(Verb::Len),
        }
    }

    fn result(&self, op: &Self::Op, result: &Self::Ret) -> Answer {
        match op {
            ObservedOp::Push(_) => pushed(self.inner.capacity(), result),
            ObservedOp::Pop | ObservedOp::Peek => found_result(result),
            ObservedOp::Len => length_result(result),
            // A file can say that the length is 0, but not that it is some other number.
            ObservedOp::IsEmpty if *result == Reply::Bool(true) => {
                length_result(&Reply::<M::Value>::Len(0))
            }
            ObservedOp::IsEmpty => Err(Inexpressible),
        }
    }
}

#[derive(PartialEq)]
struct Step {
    op: ObservedOp<Value>,
    place: Option<Place>,
}

impl fmt::Debug for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.op.fmt(f)
    }
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct StrictCollection {
    inner: Inner,
    /// The next step of each run that has begun.
    progress: BTreeMap<u32, u32>,
}

/// One type for all four, so that the search is compiled once.
macro_rules! any_of {
    ($($collection:ident),*) => {
        #[derive(Clone, PartialEq, Eq, Hash)]
        enum Inner {
            $($collection(Observed<$collection<Value>>)),*
        }

        $(impl From<Observed<$collection<Value>>> for StrictCollection {
            fn from(model: Observed<$collection<Value>>) -> Self {
                Self { inner: Inner::$collection(model), progress: BTreeMap::new() }
            }
        })*

        impl Inner {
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
                    $(Inner::$collection(model) => model.fmt(f)),*
                }
            }
        }
    };
}

any_of!(Queue, Stack, PriorityQueue, Bag);

impl StrictCollection {
    fn advance(&mut self, step: &Step) {
        self.progress
            .extend(step.place.map(|it| (it.run, it.step + 1)));
    }
}

impl Model for StrictCollection {
    type Op = Step;
    type Ret = Reply<Value>;

    fn apply(&mut self, step: &Step) -> Reply<Value> {
        self.advance(step);
        match self.inner.apply(&step.op) {
            Reply::Value(Value::Null) => Reply::Empty,
            other => other,
        }
    }

    fn blocks(&self, step: &Step) -> bool {
        (step.place).is_some_and(|it| it.step != self.progress.get(&it.run).map_or(0, |at| *at))
    }

    fn next_states(
        &self,
        step: &Step,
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

pub(super) fn deque(decoder: &Decoder, records: Vec<Record>) -> Built {
    let (values, capacity) = start_without_null(decoder)?;
    let model = capacity
        .into_iter()
        .fold(Deque::from_iter(values), Deque::bounded);
    decoder.build(model, records, |record| {
        let at = |end: fn(Value) -> DequeOp<Value>| {
            push_value(decoder, record).map(|(value, reply)| (end(value), reply))
        };
        match record.verb {
            Verb::PushFront => at(DequeOp::PushFront),
            Verb::PushBack => at(DequeOp::PushBack),
            Verb::PopFront => Ok((DequeOp::PopFront, answer(record, found)?)),
            Verb::PopBack => Ok((DequeOp::PopBack, answer(record, found)?)),
            _ => Err(decoder.foreign(record)),
        }
    })
}

impl<T: SavedValue> Encode for Deque<T> {
    fn header(&self) -> Expressed<Header> {
        let values: Expressed<Vec<Json>> = self.values.iter().map(not_null).collect();
        Ok(Header {
            capacity: self.capacity,
            ..header_of_many(Kind::Deque, values?)
        })
    }

    fn call(op: &DequeOp<T>) -> Call {
        match op {
            DequeOp::PushFront(value) => with(Verb::PushFront, not_null(value)?),
            DequeOp::PushBack(value) => with(Verb::PushBack, not_null(value)?),
            DequeOp::PopFront => bare(Verb::PopFront),
            DequeOp::PopBack => bare(Verb::PopBack),
        }
    }

    fn result(&self, op: &DequeOp<T>, result: &Reply<T>) -> Answer {
        match op {
            DequeOp::PushFront(_) | DequeOp::PushBack(_) => pushed(self.capacity, result),
            DequeOp::PopFront | DequeOp::PopBack => found_result(result),
        }
    }
}

/// What a steal that gave up returns.
const RETRY: &str = "retry";

pub(super) fn work_stealing(decoder: &Decoder, records: Vec<Record>) -> Built {
    let (values, _) = start_without_null(decoder)?;
    let pushed = records.iter().filter_map(|record| record.arg.as_ref());
    let holds_retry = pushed.chain(&values).any(|value| value.says(&[RETRY]));
    let stolen = |what: &str, value: &Value| match value.says(&[RETRY]) {
        true if holds_retry => {
            Err("`retry` is both a value and a steal's word for giving up".to_owned())
        }
        true => Ok(Reply::Retry),
        false => found(what, value),
    };
    let mut model = WorkStealing::from_iter(values);
    if decoder.kind == Kind::WorkStealingFifo {
        model = model.fifo();
    }
    decoder.build(model, records, |record| match record.verb {
        Verb::Push => push_value(decoder, record).map(|(it, reply)| (StealOp::Push(it), reply)),
        Verb::Pop => Ok((StealOp::Pop, answer(record, found)?)),
        Verb::Steal => Ok((StealOp::Steal, answer(record, stolen)?)),
        _ => Err(decoder.foreign(record)),
    })
}

fn stealable(value: &impl ToJson) -> Expressed<Json> {
    Some(not_null(value)?)
        .filter(|json| json != RETRY)
        .ok_or(Inexpressible)
}

impl<T: SavedValue> Encode for WorkStealing<T> {
    fn header(&self) -> Expressed<Header> {
        let kind = if self.is_fifo {
            Kind::WorkStealingFifo
        } else {
            Kind::WorkStealing
        };
        let values: Expressed<Vec<Json>> = self.values.iter().map(stealable).collect();
        Ok(header_of_many(kind, values?))
    }

    fn call(op: &StealOp<T>) -> Call {
        match op {
            StealOp::Push(value) => with(Verb::Push, stealable(value)?),
            StealOp::Pop => bare(Verb::Pop),
            StealOp::Steal => bare(Verb::Steal),
        }
    }

    fn result(&self, op: &StealOp<T>, result: &Reply<T>) -> Answer {
        match (op, result) {
            (StealOp::Push(_), _) => pushed(None, result),
            (StealOp::Steal, Reply::Retry) => Ok(Some(RETRY.into())),
            _ => found_result(result),
        }
    }
}
