//! What the ring's methods do, alone and between two threads.

use std::collections::VecDeque;
use std::{iter, panic, thread};

use linpoint::spsc::{self, Consumer, Producer};
use proptest::collection::vec;
use proptest::prelude::*;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::support::for_all;
use crate::support::isolation::isolated;
use crate::support::tracked::{alive, tracked};

#[derive(Clone, Copy, Debug)]
enum Step {
    Push,
    PushSlice(usize),
    PushIter(usize),
    Pop,
    Peek,
    PopSlice(usize),
    PopIter(usize),
}

/// A ring beside its model. The values are consecutive numbers.
struct RingAndModel {
    producer: Producer<u32>,
    consumer: Consumer<u32>,
    model: VecDeque<u32>,
    capacity: usize,
    next: u32,
}

impl RingAndModel {
    fn new(capacity: usize) -> Self {
        let (producer, consumer) = spsc::ring(capacity);
        Self {
            producer,
            consumer,
            model: VecDeque::new(),
            capacity,
            next: 0,
        }
    }

    /// Offers `count` values to the model, and returns how many it took.
    fn offer(&mut self, count: usize) -> usize {
        let taken = count.min(self.capacity - self.model.len());
        self.model.extend((self.next..).take(taken));
        self.next += taken as u32;
        taken
    }

    fn demand(&mut self, count: usize) -> Vec<u32> {
        self.model.drain(..count.min(self.model.len())).collect()
    }

    fn apply(&mut self, step: Step) {
        let first = self.next;
        match step {
            Step::Push => {
                let expected = if self.offer(1) == 1 {
                    Ok(())
                } else {
                    Err(first)
                };
                assert_eq!(self.producer.push(first), expected);
            }
            Step::PushSlice(count) => {
                let values = Vec::from_iter((first..).take(count));
                assert_eq!(self.producer.push_slice(&values), self.offer(count));
            }
            Step::PushIter(count) => {
                let mut values = (first..).take(count);
                assert_eq!(self.producer.push_iter(&mut values), self.offer(count));
                assert!(
                    values.eq(self.next..first + count as u32),
                    "a value that did not fit was lost"
                );
            }
            Step::Pop => assert_eq!(self.consumer.pop(), self.model.pop_front()),
            Step::Peek => assert_eq!(self.consumer.peek(), self.model.front()),
            Step::PopSlice(count) => {
                let (mut buffer, mut expected) = (vec![u32::MAX; count], self.demand(count));
                assert_eq!(self.consumer.pop_slice(&mut buffer), expected.len());
                expected.resize(count, u32::MAX);
                assert_eq!(buffer, expected);
            }
            Step::PopIter(count) => {
                let expected = self.demand(count);
                assert_eq!(
                    Vec::from_iter(self.consumer.pop_iter().take(count)),
                    expected
                );
            }
        }
    }

    fn compare_queries(&self) {
        let (len, capacity) = (self.model.len(), self.capacity);
        assert_eq!((self.producer.len(), self.consumer.len()), (len, len));
        assert_eq!(
            (self.producer.capacity(), self.consumer.capacity()),
            (capacity, capacity)
        );
        assert_eq!(
            (self.producer.is_empty(), self.consumer.is_empty()),
            (len == 0, len == 0)
        );
        assert_eq!(self.producer.is_full(), len == capacity);
        assert!(!self.producer.is_disconnected() && !self.consumer.is_disconnected());
        assert!(!self.consumer.is_finished());
    }
}

#[test]
fn behaves_like_a_bounded_deque() {
    let step = prop_oneof![
        Just(Step::Push),
        (0..13_usize).prop_map(Step::PushSlice),
        (0..13_usize).prop_map(Step::PushIter),
        Just(Step::Pop),
        Just(Step::Peek),
        (0..13_usize).prop_map(Step::PopSlice),
        (0..13_usize).prop_map(Step::PopIter),
    ];
    // Queries come only now and then, since they could refresh an index that is wrongly stale.
    let steps = vec((step, prop::bool::weighted(0.3)), 0..200);
    for_all((1..=17_usize, steps), |(capacity, steps)| {
        let mut pair = RingAndModel::new(capacity);
        for (step, then_query) in steps {
            pair.apply(step);
            if then_query {
                pair.compare_queries();
            }
        }
    });
}

/// A ring's counts start just below `usize::MAX`. None of these capacities divides 2^64, so a slot
/// computed from a count would jump at the wrap. Every short sequence of steps is tried across it.
#[test]
fn counts_cross_usize_max_at_capacities_3_5_and_10() {
    for capacity in [3, 5, 10] {
        let steps = [
            Step::Push,
            Step::PushSlice(2),
            Step::PushSlice(capacity + 1),
            Step::PushIter(capacity),
            Step::Pop,
            Step::PopSlice(capacity),
            Step::PopIter(2),
        ];
        for sequence in 0..steps.len().pow(4) {
            let mut pair = RingAndModel::new(capacity);
            let chosen = (0..4).map(|place| steps[sequence / steps.len().pow(place) % steps.len()]);
            for step in chosen.chain([
                Step::PushSlice(capacity),
                Step::Peek,
                Step::PopSlice(capacity),
            ]) {
                pair.apply(step);
                pair.compare_queries();
            }
        }
    }
}

#[test]
fn holds_exactly_the_capacity_asked_for() {
    for capacity in [1, 2, 3, 5, 10, 63, 64, 65, 1_000, 1_024] {
        let (mut producer, mut consumer) = spsc::ring(capacity);
        for lap in 0..3 {
            assert_eq!(producer.push_iter(&mut (0..)), capacity, "lap {lap}");
            assert_eq!(producer.push(7), Err(7));
            assert_eq!(consumer.pop_iter().len(), capacity);
            assert!(consumer.pop_iter().eq(0..capacity));
        }
    }
}

/// Both constructors must refuse, with the same sentence.
fn refusal<T>(capacity: usize) -> String {
    let error: Box<dyn std::error::Error> = spsc::try_ring::<T>(capacity).unwrap_err().into();
    let cause = panic::catch_unwind(|| drop(spsc::ring::<T>(capacity))).unwrap_err();
    assert!(
        cause
            .downcast_ref::<String>()
            .unwrap()
            .contains(&error.to_string())
    );
    error.to_string()
}

#[test]
fn capacity_zero_is_refused() {
    for message in [refusal::<u8>(0), refusal::<()>(0)] {
        assert!(message.contains("capacity"), "{message}");
    }
}

#[test]
fn an_impossible_capacity_is_refused_by_name() {
    let overflowing = usize::MAX / 8 + 2;
    let refusals = [
        (usize::MAX, refusal::<u8>(usize::MAX)),
        (usize::MAX, refusal::<()>(usize::MAX)),
        (overflowing, refusal::<u64>(overflowing)),
    ];
    for (capacity, message) in refusals {
        assert!(
            message.contains("capacity") && message.contains(&capacity.to_string()),
            "{message}"
        );
    }
}

#[test]
fn the_last_values_outlive_the_producer() {
    let (mut producer, mut consumer) = spsc::try_ring(3).unwrap();
    assert_eq!(producer.push_slice(&[1, 2]), 2);
    drop(producer);
    for value in [1, 2] {
        assert!(consumer.is_disconnected() && !consumer.is_finished());
        assert_eq!(consumer.pop(), Some(value));
    }
    assert!(consumer.is_finished());
    assert_eq!(consumer.pop(), None);
}

#[test]
fn either_end_can_go_first_at_any_fill() {
    isolated(|| {
        for (turned, held) in (0..7).flat_map(|turned| (0..=3).map(move |held| (turned, held))) {
            for producer_first in [true, false] {
                let (mut producer, mut consumer) = spsc::ring(3);
                assert!(
                    tracked(0..turned)
                        .all(|value| producer.push(value).is_ok() && consumer.pop().is_some())
                );
                assert_eq!(producer.push_iter(&mut tracked(0..held)), held as usize);
                if producer_first {
                    drop(producer);
                    assert_eq!(alive(), held as usize);
                    drop(consumer);
                } else {
                    drop(consumer);
                    assert!(producer.is_disconnected());
                    // Whether or not the ring takes it, this value must be dropped too.
                    drop(producer.push(9.into()));
                    drop(producer);
                }
                assert_eq!(alive(), 0);
            }
        }
    });
}

/// Leaking is safe, so it must not make the ring give a value out twice.
#[test]
fn a_forgotten_pop_iter_repeats_nothing() {
    let (mut producer, mut consumer) = spsc::ring(3);
    assert_eq!(producer.push_iter(&mut (0..3).map(Box::new)), 3);
    let mut values = std::mem::ManuallyDrop::new(consumer.pop_iter());
    assert_eq!(values.next(), Some(Box::new(0)));
    assert_eq!(Vec::from_iter(consumer.pop_iter()), [1, 2].map(Box::new));
}

#[test]
fn an_iterator_can_pop_the_ring_that_it_feeds() {
    let (mut producer, mut consumer) = spsc::ring(5);
    assert_eq!(producer.push_slice(&[1, 2]), 2);
    assert_eq!(
        producer.push_iter(
            &mut iter::from_fn(|| consumer.pop())
                .take(2)
                .map(|value| 10 * value)
        ),
        2
    );
    assert_eq!(Vec::from_iter(consumer.pop_iter()), [10, 20]);
}

#[test]
fn zero_sized_values_move_in_bulk() {
    let (mut producer, mut consumer) = spsc::ring::<()>(10);
    for _ in 0..5 {
        assert_eq!(producer.push_slice(&[(); 7]), 7);
        assert_eq!(producer.push_slice(&[(); 7]), 3);
        assert_eq!(consumer.pop_slice(&mut [(); 11]), 10);
    }
}

#[test]
fn debug_names_each_end() {
    struct Opaque;
    let (producer, consumer) = spsc::ring::<Opaque>(3);
    assert!(format!("{producer:?}").starts_with("Producer"));
    assert!(format!("{consumer:?}").starts_with("Consumer"));
}

/// Sends `0..total` by every method in turn, then hangs up.
fn send_all(mut producer: Producer<u32>, total: u32) {
    let (mut rng, mut next) = (SmallRng::seed_from_u64(total.into()), 0);
    while next < total && !producer.is_disconnected() {
        let mut some = next..total.min(next + rng.random_range(1..9));
        let sent = match rng.random_range(0..3) {
            0 => producer.push(next).is_ok().into(),
            1 => producer.push_slice(&Vec::from_iter(some)),
            _ => producer.push_iter(&mut some),
        };
        assert!(producer.len() <= producer.capacity());
        if sent == 0 {
            thread::yield_now();
        }
        next += sent as u32;
    }
}

/// Receives by every method in turn, until the ring says that nothing more will come.
fn receive_all(mut consumer: Consumer<u32>) -> Vec<u32> {
    let (mut rng, mut received) = (SmallRng::seed_from_u64(1), Vec::new());
    while !consumer.is_finished() {
        let (before, at_least) = (received.len(), consumer.len());
        let buffer = &mut [0; 8][..rng.random_range(1..9)];
        match rng.random_range(0..4) {
            0 => received.extend(consumer.pop()),
            1 => received.extend(
                consumer
                    .peek()
                    .copied()
                    .inspect(|&next| assert_eq!(consumer.pop(), Some(next))),
            ),
            2 => received.extend(consumer.pop_iter().take(buffer.len())),
            _ => {
                let count = consumer.pop_slice(buffer);
                received.extend(&buffer[..count]);
            }
        }
        if received.len() == before {
            assert_eq!(at_least, 0, "the ring held values and gave none");
            thread::yield_now();
        }
    }
    received
}

fn stream(capacity: usize, total: u32) {
    let (producer, consumer) = spsc::ring(capacity);
    let sender = thread::spawn(move || send_all(producer, total));
    assert!(
        receive_all(consumer).into_iter().eq(0..total),
        "capacity {capacity}"
    );
    sender.join().unwrap();
}

#[test]
fn a_stream_arrives_whole_and_in_order() {
    isolated(|| {
        for capacity in [1, 2, 3, 5, 10, 64, 1_000] {
            stream(capacity, 300 * capacity as u32);
        }
    });
}

/// The last push races with the hang-up.
#[test]
fn short_streams_lose_nothing_at_their_end() {
    isolated(|| (0..300).for_each(|round| stream(4, round % 5)));
}

#[test]
fn the_producer_notices_a_hang_up_on_another_thread() {
    isolated(|| {
        let (producer, mut consumer) = spsc::ring(2);
        let sender = thread::spawn(move || send_all(producer, u32::MAX / 2));
        assert!(
            iter::repeat_with(|| consumer.pop())
                .flatten()
                .take(2)
                .eq(0..2)
        );
        drop(consumer);
        sender.join().unwrap();
    });
}
