//! The ring as a fixture. Thread 0 is the producer, and thread 1 the consumer.

use std::borrow::Borrow;
use std::sync::Arc;

use linpoint::harness::{Harness, Scenario};

use super::fixture::Fixture;
use super::fixtures::PUSH;
use super::payload::{Audit, Payload};
use super::sequence::{Answer, Op, Sequence};
use crate::backend::spsc::{self, Consumer, Producer};

pub const PUSH_SLICE: Op = Op::PushSlice([0, 0]);

enum End<V> {
    Producer(Producer<V>),
    Consumer(Consumer<V>),
    Closed,
}

/// A ring of payloads, from every slot and with every number of values.
pub fn ring(capacity: usize) -> Fixture<Sequence> {
    let roles = vec![vec![PUSH, Op::Len], vec![Op::Pop, Op::Peek, Op::Len]];
    fixture::<Payload>(capacity, roles, apply)
}

/// A ring of numbers, for the slice operations. A short count may be out of date, which the model
/// cannot express, so only one side may use slices in a race, and only against a single operation.
pub fn ring_of_numbers(capacity: usize, producer: &[Op], consumer: &[Op]) -> Fixture<Sequence> {
    fixture(
        capacity,
        vec![producer.to_vec(), consumer.to_vec()],
        apply_with_slices,
    )
}

/// A ring whose values come and go in twos, so that a count is never short of two unless it is zero.
pub fn ring_of_slices(capacity: usize) -> Fixture<Sequence> {
    let starts = (0..=capacity)
        .step_by(2)
        .map(|held| start(capacity - 1, held));
    Fixture {
        starts: starts.collect(),
        ..ring_of_numbers(capacity, &[PUSH_SLICE, Op::Len], &[Op::PopSlice, Op::Peek])
    }
}

/// Scenarios in which one end is dropped after `before` operations, while the other end is in use.
pub fn closing(ring: &Fixture<Sequence>, before: usize) -> Vec<Scenario<Op>> {
    let then_close = |op: Op| [vec![op; before], vec![Op::Close]].concat();
    let undrained = Fixture {
        drain: Vec::new(),
        ..ring.clone()
    };
    let from = |start: &Scenario<Op>| {
        let producer_goes = [[Op::IsDisconnected, Op::Pop], [Op::Pop, Op::IsFinished]]
            .map(|consumer| ring.scenario(start, &[&then_close(PUSH), &consumer]));
        let consumer_goes = [[Op::IsDisconnected, PUSH], [PUSH, Op::Close]]
            .map(|producer| undrained.scenario(start, &[&producer, &then_close(Op::Pop)]));
        [producer_goes, consumer_goes].concat()
    };
    ring.starts.iter().flat_map(from).collect()
}

/// The start in which `passed` values have gone through the ring, and `held` are in it.
fn start(passed: usize, held: usize) -> Scenario<Op> {
    let pass = |start: Scenario<Op>, _| start.prefix(0, [Op::Push(0)]).prefix(1, [Op::Pop]);
    (0..passed)
        .fold(Scenario::new(), pass)
        .prefix(0, (1..=held as u64).map(Op::Push))
}

fn fixture<V: Send + 'static>(
    capacity: usize,
    roles: Vec<Vec<Op>>,
    apply: fn(&mut End<V>, &Op) -> Answer,
) -> Fixture<Sequence> {
    let ends = move |_| {
        let ((producer, consumer), audit) = (spsc::ring(capacity), Arc::new(Audit));
        vec![
            (End::Producer(producer), Arc::clone(&audit)),
            (End::Consumer(consumer), audit),
        ]
    };
    let apply = move |(end, _): &mut (End<V>, Arc<Audit>), op: &Op| apply(end, op);
    let from_slot = |passed| (0..=capacity).map(move |held| start(passed, held));
    Fixture {
        name: "spsc::ring".to_owned(),
        harness: Harness::with_handles(Sequence::queue(capacity), ends, apply),
        starts: (0..capacity).flat_map(from_slot).collect(),
        roles,
        is_symmetric: false,
        cap: None,
        drain: vec![Op::Len, Op::Pop, Op::Pop],
        numbered: Op::numbered,
    }
}

fn apply<V: From<u64> + Borrow<u64>>(end: &mut End<V>, op: &Op) -> Answer {
    match (end, *op) {
        (End::Producer(end), Op::Push(value)) => {
            Answer::Count(end.push(value.into()).is_ok().into())
        }
        (End::Producer(end), Op::Len) => Answer::Count(end.len()),
        (End::Producer(end), Op::IsDisconnected) => Answer::Flag(end.is_disconnected()),
        (End::Consumer(end), Op::Pop) => end.pop().iter().map(|value| *value.borrow()).collect(),
        (End::Consumer(end), Op::Peek) => end.peek().iter().map(|&value| *value.borrow()).collect(),
        (End::Consumer(end), Op::Len) => Answer::Count(end.len()),
        (End::Consumer(end), Op::IsDisconnected) => Answer::Flag(end.is_disconnected()),
        (End::Consumer(end), Op::IsFinished) => Answer::Flag(end.is_finished()),
        (end, Op::Close) => {
            *end = End::Closed;
            Answer::Done
        }
        _ => unreachable!("this end has no {op:?}"),
    }
}

fn apply_with_slices(end: &mut End<u64>, op: &Op) -> Answer {
    match (end, op) {
        (End::Producer(end), Op::PushSlice(values)) => Answer::Count(end.push_slice(values)),
        (End::Consumer(end), Op::PopSlice) => {
            let mut values = [0; 2];
            let count = end.pop_slice(&mut values);
            Answer::Values(values[..count].to_vec())
        }
        (end, op) => apply(end, op),
    }
}
