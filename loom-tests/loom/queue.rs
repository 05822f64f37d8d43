//! `MsQueue`.

use std::sync::Arc;

use linpoint::loom::MsQueue;

use crate::common::sequence::Op::{IsEmpty, Pop};
use crate::common::subjects::{PUSH, holding, queue};
use crate::explore::{ALL, bounded, compose, explore, pairs, shared, unrecorded};
use crate::isolation::isolated;

#[test]
fn every_pair() {
    pairs(&queue());
}

#[test]
fn two_operations_a_thread() {
    isolated(|| bounded(&queue(), 2, 2, ALL));
}

#[test]
fn three_threads() {
    isolated(|| bounded(&queue(), 3, 1, ALL));
}

/// A push is paused between its link and its swing of the tail, while the head catches up.
#[test]
fn pop_against_a_lagging_tail() {
    isolated(|| {
        let queue = queue();
        let scenarios = [
            queue.scenario(&holding(0), &[&[PUSH], &[Pop, PUSH, Pop]]),
            queue.scenario(&holding(1), &[&[PUSH], &[Pop, Pop, PUSH]]),
            queue.scenario(&holding(0), &[&[PUSH], &[Pop], &[PUSH]]),
            queue.scenario(&holding(0), &[&[PUSH], &[Pop], &[IsEmpty]]),
        ];
        explore(&queue, "pop against a lagging tail", Some(3), scenarios);
    });
}

/// Races two pushes against `third`, which returns what it popped, and then checks what is left.
fn beside_two_pushes(family: &str, preemptions: u8, third: fn(&MsQueue<u64>) -> Option<u64>) {
    unrecorded("MsQueue", family, Some(preemptions), move || {
        let queue = Arc::new(MsQueue::new());
        let pushers = [1, 2].map(|value| {
            let queue = Arc::clone(&queue);
            loom::thread::spawn(move || queue.push(value))
        });
        let popped = third(&queue);
        pushers
            .into_iter()
            .for_each(|pusher| pusher.join().unwrap());
        let mut values: Vec<u64> = Arc::into_inner(queue)
            .unwrap()
            .into_iter()
            .chain(popped)
            .collect();
        values.sort_unstable();
        assert_eq!(values, [1, 2, 3]);
    });
}

/// A pop that skips the tail must not let its thread's next push find the retired sentinel there.
#[test]
fn a_pop_learns_of_the_tail_from_a_second_node() {
    beside_two_pushes("a pop skips the tail, with no recorder", 2, |queue| {
        let popped = queue.pop();
        queue.push(3);
        popped
    });
}

/// One push links a node, a second puts it in the tail, and a third reads it there.
#[test]
fn a_helper_passes_a_new_node_on() {
    beside_two_pushes("a helper passes a node on, with no recorder", 3, |queue| {
        queue.push(3);
        None
    });
}

#[test]
fn composition() {
    let check = |calls, notices| {
        compose(
            "MsQueue",
            calls,
            || shared(MsQueue::new()),
            |queue| queue.push(1),
            notices,
        );
    };
    check("push, pop", |queue| queue.pop().is_some());
    check("push, is_empty", |queue| !queue.is_empty());
}
