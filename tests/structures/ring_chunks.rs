//! The ring's chunks and its `io` traits, with their faults.

use std::collections::VecDeque;
use std::io::{
    ErrorKind::{BrokenPipe, WouldBlock},
    Read, Write,
};
use std::panic::{AssertUnwindSafe, RefUnwindSafe, UnwindSafe, catch_unwind};
use std::{mem, thread};

use linpoint::spsc::chunks::ChunkError::TooFewSlots;
use linpoint::spsc::{self, Consumer, Producer};
use proptest::collection::vec;

use crate::support::for_all;
use crate::support::isolation::isolated;
use crate::support::tracked::{IN_DROP, IN_STEP, Tracked, alive, for_each_k, tracked};

#[test]
fn chunks_behave_like_a_deque() {
    let steps = vec((0..7_u8, 0..7_usize, 0..7_usize), 0..40);
    for_all((1..6_usize, steps), |(capacity, steps)| {
        let ((mut producer, mut consumer), mut model) = (spsc::ring(capacity), VecDeque::new());
        let mut fresh = 1_u32..;
        for (kind, len, part) in steps {
            let (room, part) = (capacity - model.len(), part.min(len));
            assert_eq!((producer.slots(), consumer.slots()), (room, model.len()));
            match kind {
                0..=2 if len > room => {
                    assert_eq!(producer.write_chunk(len).unwrap_err(), TooFewSlots(room));
                }
                0 => {
                    let mut chunk = producer.write_chunk(len).unwrap();
                    assert_eq!((chunk.len(), chunk.is_empty()), (len, len == 0));
                    let values: Vec<u32> = fresh.by_ref().take(len).collect();
                    let (first, second) = chunk.as_mut_slices();
                    for (slot, &value) in first.iter_mut().chain(second).zip(&values) {
                        assert_eq!(mem::replace(slot, value), 0);
                    }
                    chunk.commit(part);
                    model.extend(&values[..part]);
                }
                1 => {
                    let mut chunk = producer.write_chunk_uninit(len).unwrap();
                    let (first, second) = chunk.as_mut_slices();
                    assert_eq!(first.len() + second.len(), len);
                    for slot in first.iter_mut().chain(second).take(part) {
                        model.push_back(*slot.write(fresh.next().unwrap()));
                    }
                    // SAFETY: that many slots were just written.
                    unsafe { chunk.commit(part) };
                }
                2 => {
                    let values = fresh.by_ref().inspect(|&value| model.push_back(value));
                    let chunk = producer.write_chunk_uninit(part).unwrap();
                    assert_eq!(chunk.fill_from_iter(values), part);
                }
                3 => assert_eq!(consumer.pop(), model.pop_front()),
                _ if len > model.len() => {
                    let refusal = consumer.read_chunk(len).unwrap_err();
                    assert_eq!(refusal, TooFewSlots(model.len()));
                }
                4 => {
                    let chunk = consumer.read_chunk(len).unwrap();
                    let (first, second) = chunk.as_slices();
                    assert!(first.iter().chain(second).eq(model.range(..len)));
                    chunk.commit(part);
                    model.drain(..part);
                }
                5 => {
                    let mut values = consumer.read_chunk(len).unwrap().into_iter();
                    assert!(values.by_ref().take(part).eq(model.drain(..part)));
                    assert_eq!((values.iterated(), values.len()), (part, len - part));
                }
                _ => {
                    let mut chunk = consumer.read_chunk(len).unwrap();
                    let (first, second) = chunk.as_mut_slices();
                    let both = (first.iter_mut().chain(second)).chain(model.range_mut(..len));
                    both.for_each(|value| *value += 1_000);
                }
            }
        }
        assert!(consumer.pop_iter().eq(model));
    });
}

#[test]
fn chunks_of_nothing_are_counted() {
    let (mut producer, mut consumer) = spsc::ring::<()>(3);
    assert_eq!(
        producer.write_chunk(usize::MAX).unwrap_err(),
        TooFewSlots(3)
    );
    for _ in 0..4 {
        producer.write_chunk(2).unwrap().commit_all();
        assert_eq!(consumer.read_chunk(2).unwrap().into_iter().count(), 2);
    }
}

#[test]
fn committing_too_much_panics_and_changes_nothing() {
    let (mut producer, mut consumer) = spsc::ring::<u8>(4);
    producer.push_slice(&[1, 2]);
    let message = |commit: &mut dyn FnMut()| {
        let cause = catch_unwind(AssertUnwindSafe(commit)).unwrap_err();
        *cause.downcast::<String>().unwrap()
    };
    let expected = "cannot commit 2 slots of a chunk of 1";
    assert_eq!(
        message(&mut || producer.write_chunk(1).unwrap().commit(2)),
        expected
    );
    assert_eq!(
        message(&mut || consumer.read_chunk(1).unwrap().commit(2)),
        expected
    );
    assert!(consumer.pop_iter().eq([1, 2]));
}

/// Its `Default` can panic.
struct Item(Tracked);

impl Default for Item {
    fn default() -> Self {
        IN_STEP.burn();
        Self(0.into())
    }
}

/// Runs `fault` for each k on a ring of five that wraps after two slots and starts with `keys`.
/// It returns whether its fuse blew, and the keys that must be left.
fn with_faults(
    keys: std::ops::Range<u32>,
    fault: impl Fn(usize, &mut Producer<Item>, &mut Consumer<Item>) -> (bool, Vec<u32>),
) {
    for_each_k(|k| {
        let (mut producer, mut consumer) = spsc::ring(5);
        producer.push_iter(&mut tracked(0..3).map(Item));
        assert_eq!(consumer.pop_iter().count(), 3);
        producer.push_iter(&mut tracked(keys.clone()).map(Item));
        let (has_blown, left) = fault(k, &mut producer, &mut consumer);
        assert_eq!((alive(), producer.len()), (left.len(), left.len()));
        assert!(consumer.pop_iter().map(|item| item.0.key()).eq(left));
        assert_eq!(producer.push_iter(&mut tracked(0..9).map(Item)), 5);
        drop((producer, consumer));
        assert_eq!(alive(), 0);
        has_blown
    });
}

#[test]
fn a_panic_while_writing_loses_and_doubles_nothing() {
    isolated(|| {
        with_faults(0..0, |k, producer, _| {
            let write = || drop(producer.write_chunk(5));
            (IN_STEP.blow_at(k, write), vec![])
        });
        with_faults(0..0, |k, producer, _| {
            let write = || producer.write_chunk(5).unwrap().commit(1);
            (IN_DROP.blow_at(k, write), vec![0])
        });
        with_faults(0..0, |k, producer, _| {
            let values = tracked(0..5).inspect(|_| IN_STEP.burn()).map(Item);
            let write = || {
                _ = producer
                    .write_chunk_uninit(5)
                    .unwrap()
                    .fill_from_iter(values)
            };
            (IN_STEP.blow_at(k, write), (0..k as u32 - 1).collect())
        });
    });
}

#[test]
fn a_panic_while_reading_loses_and_doubles_nothing() {
    isolated(|| {
        with_faults(0..5, |k, _, consumer| {
            let read = || consumer.read_chunk(5).unwrap().commit(4);
            (IN_DROP.blow_at(k, read), (k.min(4) as u32..5).collect())
        });
        with_faults(0..5, |k, _, consumer| {
            let read =
                || (consumer.read_chunk(4).unwrap().into_iter()).for_each(|_| IN_STEP.burn());
            (IN_STEP.blow_at(k, read), (k.min(4) as u32..5).collect())
        });
    });
}

#[test]
fn a_forgotten_iterator_doubles_nothing() {
    isolated(|| {
        for pops_again in [false, true] {
            let (mut producer, mut consumer) = spsc::ring(4);
            producer.push_iter(&mut tracked(0..4));
            let mut values = consumer.read_chunk(3).unwrap().into_iter();
            assert_eq!(values.nth(1).unwrap().key(), 1);
            mem::forget(values);
            assert!(!pops_again || consumer.pop().unwrap().key() == 2);
            drop((producer, consumer));
            assert_eq!(alive(), 0);
        }
    });
}

#[test]
fn a_drained_iterator_has_freed_its_slots_even_if_it_is_forgotten() {
    let (mut producer, mut consumer) = spsc::ring(2);
    assert_eq!(producer.push_slice(&[1, 2]), 2);
    let mut values = consumer.read_chunk(2).unwrap().into_iter();
    assert_eq!(values.nth(1), Some(2));
    mem::forget(values);
    assert_eq!((producer.push(3), consumer.pop()), (Ok(()), Some(3)));
}

#[test]
fn a_full_ring_with_no_consumer_is_a_broken_pipe() {
    let (mut producer, _) = spsc::ring(3);
    assert_eq!(producer.write(b"hello").unwrap(), 3);
    assert_eq!(producer.write(b"lo").unwrap_err().kind(), BrokenPipe);
}

#[test]
fn bytes_would_block_until_the_producer_is_gone() {
    let ((mut producer, mut consumer), mut bytes) = (spsc::ring(3), [0; 8]);
    assert_eq!(consumer.read(&mut bytes).unwrap_err().kind(), WouldBlock);
    assert_eq!(consumer.read(&mut []).unwrap(), 0);
    assert_eq!(producer.write(b"hello").unwrap(), 3);
    assert_eq!(producer.write(b"lo").unwrap_err().kind(), WouldBlock);
    assert_eq!(producer.write(b"").unwrap(), 0);
    producer.flush().unwrap();
    drop(producer);
    assert_eq!(consumer.read(&mut bytes).unwrap(), 3);
    assert_eq!(
        (&bytes[..3], consumer.read(&mut [0]).unwrap()),
        (&b"hel"[..], 0)
    );
}

#[test]
fn a_stream_of_bytes_crosses_threads_whole() {
    let sent: Vec<u8> = (0..=250).cycle().take(50_000).collect();
    let ((mut producer, mut consumer), mut received) = (spsc::ring(509), Vec::new());
    let mut rest = &sent[..];
    thread::scope(|scope| {
        scope.spawn(move || {
            while !rest.is_empty() {
                match producer.write(&rest[..rest.len().min(97)]) {
                    Ok(len) => rest = &rest[len..],
                    Err(_) => thread::yield_now(),
                }
            }
        });
        while consumer.read_to_end(&mut received).is_err() {
            thread::yield_now();
        }
    });
    assert!(received == sent);
}

#[allow(dead_code, reason = "older compilers do not count a use in `const _`")]
fn is_unwind_safe<T: UnwindSafe + RefUnwindSafe>() {}

const _: fn() = is_unwind_safe::<(Producer<String>, Consumer<String>)>;
const _: fn() = is_unwind_safe::<linpoint::SlotCounter>;
