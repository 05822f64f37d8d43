//! `MsQueue`.

use linpoint::loom::MsQueue;

use crate::common::sequence::Op::{IsEmpty, Pop};
use crate::common::subjects::{PUSH, holding, queue};
use crate::explore::{ALL, bounded, compose, explore, pairs, shared};

#[test]
fn every_pair() {
    pairs(&queue());
}

#[test]
fn two_operations_a_thread() {
    bounded(&queue(), 2, 2, ALL);
}

#[test]
fn three_threads() {
    bounded(&queue(), 3, 1, ALL);
}

/// A push is paused between its link and its swing of the tail, while the head catches up.
#[test]
fn pop_against_a_lagging_tail() {
    let queue = queue();
    let scenarios = [
        queue.scenario(&holding(0), &[&[PUSH], &[Pop, PUSH, Pop]]),
        queue.scenario(&holding(1), &[&[PUSH], &[Pop, Pop, PUSH]]),
        queue.scenario(&holding(0), &[&[PUSH], &[Pop], &[PUSH]]),
        queue.scenario(&holding(0), &[&[PUSH], &[Pop], &[IsEmpty]]),
    ];
    explore(&queue, "pop against a lagging tail", Some(3), scenarios);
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
