//! Queues, stacks, priority queues and bags, and what the deques share with them.

use super::decode::{Built, Decoder, Read, acknowledged, answer, found, length, list, stored_null};
use super::encode::{
    Answer, Call, Encode, Expressed, Header, SavedValue, ToJson, bare, found_result,
    header_of_many, length_result, value_or_done, with,
};
use super::strict_collection::{Step, StrictCollection};
use crate::check::container::Collection;
use crate::check::models::{
    Bag, Observed, ObservedOp, PriorityQueue, PushPop, Queue, Reply, Stack,
};
use crate::formats::Error;
use crate::formats::error::wrong;
use crate::formats::events::names::{Kind, Verb};
use crate::formats::events::raw::Record;
use crate::formats::values::value::Value;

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
pub(super) fn push_value(decoder: &Decoder, record: &Record) -> Read<Value, Reply<Value>> {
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

pub(super) fn start_without_null(decoder: &Decoder) -> Result<(Vec<Value>, Option<usize>), Error> {
    decoder.initial(|what, value| match value.as_list() {
        Some(values) if values.contains(&Value::Null) => Err(wrong(what, "free of `null`", value)),
        _ => Ok(()),
    })?;
    start(decoder)
}

pub(super) fn pushed<T: ToJson>(capacity: Option<usize>, result: &Reply<T>) -> Answer {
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
            ObservedOp::IsEmpty => Err(super::encode::Inexpressible),
        }
    }
}
