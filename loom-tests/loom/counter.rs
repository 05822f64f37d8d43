//! `SlotCounter`.

use std::sync::Arc;

use linpoint::check::models::Counter;
use linpoint::check::models::CounterOp::{self, Add, Inc, Read};
use linpoint::harness::Harness;
use linpoint::loom::SlotCounter;

use crate::RaceDetector;
use crate::common::subject::Subject;
use crate::common::subjects::{count, counter, with_slots};
use crate::explore::{bounded, compose, explore, pairs, shared, unrecorded};

#[test]
fn every_pair() {
    pairs(&counter());
}

#[test]
fn two_operations_a_thread() {
    bounded(&counter(), 2, 2, 48);
}

#[test]
fn three_threads() {
    bounded(&counter(), 3, 1, 24);
}

/// `Add(1)` increments on a new thread. Its lease ends some time after it is joined.
#[test]
fn a_slot_changes_hands() {
    let apply = |counter: &Arc<SlotCounter>, op: &CounterOp| {
        let (counter, op) = (Arc::clone(counter), *op);
        match op {
            Add(_) => loom::thread::spawn(move || count(&counter, &op))
                .join()
                .unwrap(),
            _ => count(&counter, &op),
        }
    };
    let harness = Harness::new(Counter::new(), Arc::default, apply);
    let counter = Subject {
        harness,
        ..counter()
    };
    let scenarios = [
        counter.scenario(&with_slots(0), &[&[Add(1)], &[Inc]]),
        counter.scenario(&with_slots(0), &[&[Add(1), Inc], &[Read]]),
    ];
    explore(&counter, "a slot changes hands", Some(2), scenarios);
}

/// Here only the lease orders the slot's two owners.
#[test]
fn a_slot_changes_hands_with_no_recorder() {
    unrecorded(
        "SlotCounter",
        "a slot changes hands, with no recorder",
        Some(3),
        || {
            let (counter, other) = shared(SlotCounter::new());
            let first = loom::thread::spawn(move || other.inc());
            counter.inc();
            first.join().unwrap();
            assert_eq!(counter.read(), 2);
        },
    );
}

#[test]
fn an_inc_happens_before_the_read_that_counts_it() {
    unrecorded(
        "SlotCounter",
        "inc happens before the read that counts it",
        None,
        || {
            let (own, other) = shared((SlotCounter::new(), RaceDetector::new()));
            let writer = loom::thread::spawn(move || {
                other.0.inc();
                other.1.write();
                other.0.inc();
            });
            if own.0.read() == 2 {
                own.1.read();
            }
            writer.join().unwrap();
        },
    );
}

#[test]
fn composition() {
    let create = || shared(SlotCounter::new());
    compose(
        "SlotCounter",
        "inc, read",
        create,
        |counter| counter.inc(),
        |counter| counter.read() > 0,
    );
}
