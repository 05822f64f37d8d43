//! The ring.

use std::io::{ErrorKind, Read, Write};

use crate::backend::spsc::chunks::ChunkError::TooFewSlots;
use crate::backend::spsc::{self, Consumer, Producer};

use crate::checker::isolated;
use crate::common::fixtures::PUSH;
use crate::common::payload::{Audit, Payload};
use crate::common::ring::{PUSH_SLICE, closing, ring, ring_of_numbers, ring_of_slices};
use crate::common::sequence::Op::{Len, Peek, Pop, PopSlice};
use crate::structures::explore::{ALL, bounded, compose, explore, shared, unrecorded};
use crate::structures::race_detector::RaceDetector;

#[test]
fn every_pair() {
    for capacity in 1..=3 {
        let ring = ring(capacity);
        explore(
            &ring,
            &format!("every pair, capacity {capacity}"),
            None,
            ring.all(2, 1),
        );
    }
}

#[test]
fn every_pair_with_a_slice() {
    let pushing = ring_of_numbers(3, &[PUSH_SLICE], &[Pop, Peek, Len]);
    let popping = ring_of_numbers(3, &[PUSH, Len], &[PopSlice]);
    let scenarios = [pushing.all(2, 1), popping.all(2, 1)].concat();
    explore(
        &pushing,
        "every pair with one slice, capacity 3",
        None,
        scenarios,
    );
}

#[test]
fn two_operations_a_thread() {
    for ring in [ring(1), ring(2), ring(3), ring_of_slices(2)] {
        bounded(&ring, 2, 2, ALL);
    }
}

/// One value more than the capacity is offered, from every slot and every length.
#[test]
fn wrap() {
    isolated(|| {
        for capacity in 1..=3 {
            let ring = ring(capacity);
            let (pushes, pops) = (vec![PUSH; capacity + 1], vec![Pop; capacity + 1]);
            let scenarios = ring
                .starts
                .iter()
                .map(|start| ring.scenario(start, &[&pushes, &pops]));
            explore(
                &ring,
                &format!("wrap, capacity {capacity}"),
                Some(2),
                scenarios,
            );
        }
    });
}

#[test]
fn a_handle_is_dropped_mid_stream() {
    let ring = ring(2);
    explore(
        &ring,
        "a handle dropped at once",
        Some(3),
        closing(&ring, 0),
    );
    explore(
        &ring,
        "a handle dropped mid-stream",
        Some(2),
        closing(&ring, 1),
    );
}

/// Races `produce`, which returns how many of 0, 1, 2… it pushed, against `consume`. Then the
/// producer goes, and the consumer must get each of those values once, in order.
fn stream<V: 'static>(
    family: &str,
    produce: fn(&mut Producer<V>) -> usize,
    consume: fn(&mut Consumer<V>) -> Vec<u64>,
) {
    unrecorded("spsc::ring", family, Some(3), move || {
        let _audit = Audit;
        let (mut producer, mut consumer) = spsc::ring(2);
        let producing = crate::tool::thread::spawn(move || produce(&mut producer));
        let mut received = consume(&mut consumer);
        let was_finished = consumer.is_finished();
        received.extend(
            consume(&mut consumer)
                .into_iter()
                .inspect(|_| assert!(!was_finished)),
        );
        let pushed = producing.join().unwrap();
        let rest = consume(&mut consumer);
        assert!(
            rest.is_empty() || !was_finished,
            "the last values were lost"
        );
        assert!(received.into_iter().chain(rest).eq(0..pushed as u64) && consumer.is_finished());
    });
}

#[test]
fn slices_with_short_counts_lose_nothing() {
    let produce = |producer: &mut Producer<u64>| {
        let (values, mut pushed) = ([0, 1, 2, 3, 4], 0);
        for len in [1, 2, 2] {
            pushed += producer.push_slice(&values[pushed..pushed + len]);
        }
        pushed
    };
    stream(
        "a stream of slices, with no recorder",
        produce,
        |consumer| {
            let mut values = [0; 2];
            let count = consumer.pop_slice(&mut values);
            values[..count].to_vec()
        },
    );
}

#[test]
fn iterators_lose_nothing() {
    let produce = |producer: &mut Producer<Payload>| {
        let mut values = (0..3).map(Payload::new);
        producer.push_iter(&mut values) + producer.push_iter(&mut values)
    };
    stream(
        "a stream through iterators, with no recorder",
        produce,
        |consumer| consumer.pop_iter().map(|payload| payload.get()).collect(),
    );
}

#[test]
fn chunks_of_owned_values_lose_nothing() {
    let produce = |producer: &mut Producer<Payload>| {
        let mut values = (0..).map(Payload::new);
        let mut fill = |len| match producer.write_chunk_uninit(len) {
            Ok(chunk) => chunk.fill_from_iter(&mut values),
            Err(_) => 0,
        };
        fill(1) + fill(2) + fill(1)
    };
    stream(
        "a stream of iterated chunks, with no recorder",
        produce,
        |consumer| {
            let chunk = consumer.read_chunk(consumer.slots()).unwrap();
            chunk.into_iter().map(|payload| payload.get()).collect()
        },
    );
}

/// The second chunk wraps, and each end works on its slots while the other commits.
#[test]
fn chunks_used_in_place_lose_nothing() {
    let produce = |producer: &mut Producer<u64>| {
        let mut pushed = 0;
        for (len, kept) in [(2, 1), (2, 2), (1, 1)] {
            let Ok(mut chunk) = producer.write_chunk(len) else {
                continue;
            };
            let (first, second) = chunk.as_mut_slices();
            for (slot, value) in first.iter_mut().chain(second).zip(pushed as u64..) {
                *slot = value;
            }
            chunk.commit(kept);
            pushed += kept;
        }
        pushed
    };
    stream(
        "a stream of chunks in place, with no recorder",
        produce,
        |consumer| {
            let chunk = match consumer.read_chunk(2) {
                Ok(chunk) => chunk,
                Err(TooFewSlots(len)) => consumer.read_chunk(len).unwrap(),
            };
            let (first, second) = chunk.as_slices();
            let values = [first, second].concat();
            chunk.commit_all();
            values
        },
    );
}

#[test]
fn a_stream_of_bytes_ends_only_after_the_last() {
    unrecorded("spsc::ring", "the end of a stream of bytes", None, || {
        let (mut producer, mut consumer) = spsc::ring(2);
        let writer = crate::tool::thread::spawn(move || producer.write_all(b"a").unwrap());
        let mut bytes = Vec::new();
        match consumer.read_to_end(&mut bytes) {
            Ok(_) => assert_eq!(bytes, b"a"),
            Err(error) => assert_eq!(error.kind(), ErrorKind::WouldBlock),
        }
        writer.join().unwrap();
    });
}

#[test]
fn a_drop_happens_before_it_is_noticed() {
    unrecorded(
        "spsc::ring",
        "a drop happens before it is noticed",
        None,
        || {
            let ((producer, consumer), (memory, same)) =
                (spsc::ring::<u8>(1), shared(RaceDetector::new()));
            let leaver = crate::tool::thread::spawn(move || {
                same.write();
                drop(producer);
            });
            if consumer.is_disconnected() {
                memory.read();
            }
            leaver.join().unwrap();
        },
    );
}

#[test]
fn composition_of_empty_rings() {
    let check = |calls, notices| {
        compose(
            "spsc::ring",
            calls,
            || spsc::ring(1),
            |producer| producer.push(1).unwrap(),
            notices,
        );
    };
    check("push, pop", |consumer| consumer.pop().is_some());
    check("push, peek", |consumer| consumer.peek().is_some());
    check("push, read_chunk", |consumer| {
        consumer.read_chunk(1).is_ok()
    });
    check("push, len", |consumer| !consumer.is_empty());
}

#[test]
fn composition_of_full_rings() {
    let create = || {
        let (mut producer, consumer) = spsc::ring(1);
        producer.push(1).unwrap();
        (consumer, producer)
    };
    let check = |calls, notices| {
        compose(
            "spsc::ring",
            calls,
            create,
            |consumer| assert!(consumer.pop().is_some()),
            notices,
        );
    };
    check("pop, push", |producer| producer.push(2).is_ok());
    check("pop, write_chunk", |producer| {
        producer.write_chunk(1).is_ok()
    });
    check("pop, len", |producer| !producer.is_full());
}

#[test]
fn composition_of_dropped_ends() {
    let create = || {
        let (producer, consumer) = spsc::ring::<u8>(1);
        (Some(producer), consumer)
    };
    compose(
        "spsc::ring",
        "drop, is_disconnected",
        create,
        |producer| *producer = None,
        |consumer| consumer.is_disconnected(),
    );
}
