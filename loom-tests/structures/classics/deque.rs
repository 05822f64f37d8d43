//! `ObstructionFreeDeque`. Two calls can undo each other for ever, so every search has a bound:
//! on preemptions under loom, and of one retry for each call under `exact`.

use linpoint::check::models::DequeOp::{PopBack, PopFront, PushBack};
use linpoint::harness::Scenario;

use crate::backend::classics::ObstructionFreeDeque;

use crate::common::classics::deque::deque;
use crate::structures::explore::{ALL, Sample, bound, compose, explore, family, shared};

#[test]
fn every_pair() {
    for deque in [deque(1), deque(2)] {
        family(&deque, [2, 1], bound(1), ALL);
    }
}

#[test]
fn two_operations_a_thread() {
    family(
        &deque(2).capped(2000),
        [2, 2],
        bound(1),
        Sample { loom: 4, exact: 4 },
    );
}

/// Under `exact` a thread sweeps once in about twelve calls. These starts put its first and its second
/// sweep, which frees nodes, into the race.
#[test]
fn a_sweep_against_a_call() {
    let deque = deque(1);
    let scenarios = [10, 11, 12, 22, 23, 24].map(|calls| {
        let mut ops = (100..).flat_map(|value| [PushBack(value), PopBack]);
        let start = Scenario::new().prefix(0, Vec::from_iter(ops.by_ref().take(calls)));
        deque.scenario(&start, &[&[ops.next().unwrap()], &[PopFront]])
    });
    explore(&deque, "a sweep against a call", bound(1), scenarios);
}

#[test]
fn composition() {
    compose(
        "ObstructionFreeDeque",
        "push_back, pop_back",
        || shared(ObstructionFreeDeque::new(1)),
        |deque| deque.push_back(1).unwrap(),
        |deque| deque.pop_back().is_some(),
    );
}
