//! `MsQueue`.

use crate::backend::MsQueue;

use crate::checker::isolated;
use crate::common::fixtures::{PUSH, holding, queue};
use crate::common::payload::Payload;
use crate::common::sequence::Op::{IsEmpty, Pop};
use crate::structures::explore::{ALL, bounded, compose, explore, pairs, shared};
use crate::structures::race::{Call, PRIMED, race};

type Queue = MsQueue<Payload>;

const TWO_PUSHES: &[&[Call]] = &[&[Call::Push], &[Call::Push]];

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
        explore(&queue, "pop against a lagging tail", Some(2), scenarios);
    });
}

/// A pop reads its value from the new head, which the next pop retires.
#[test]
fn the_swap_of_the_head_validates_a_hazard() {
    let family = "the swap of the head validates a hazard";
    race::<Queue>(family, Some(3), PRIMED, &[Call::Pop], &[&[Call::Pop]]);
}

/// A pop that skips the tail must not leave a push to find the retired sentinel there.
#[test]
fn a_pop_learns_of_the_tail_from_a_second_node() {
    isolated(|| {
        let own = &[Call::Pop, Call::Push];
        race::<Queue>(
            "a pop skips the tail",
            Some(2),
            &PRIMED[..4],
            own,
            TWO_PUSHES,
        );
    });
}

/// One push links a node, a second puts it in the tail, and a third reads it there.
#[test]
fn a_helper_passes_a_new_node_on() {
    isolated(|| {
        race::<Queue>(
            "a helper passes a node on",
            Some(2),
            &[],
            &[Call::Push],
            TWO_PUSHES,
        )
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
