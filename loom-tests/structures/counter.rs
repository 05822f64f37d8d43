//! `SlotCounter`.

use std::ops::RangeInclusive;
use std::sync::Arc;

use crate::backend::SlotCounter;
use linpoint::check::models::Counter;
use linpoint::check::models::CounterOp::{self, Add, Inc, Read};
use linpoint::harness::Harness;

use crate::checker::{IS_EXACT, isolated, latch};
use crate::common::fixture::Fixture;
use crate::common::fixtures::{count, counter, with_slots};
use crate::structures::explore::{
    ALL, bound, bounded, explore, leave_out_three_threads, pairs, shared, unrecorded,
};
use crate::structures::race_detector::RaceDetector;

#[test]
fn every_pair() {
    let starts = (1..=2).map(with_slots).collect();
    pairs(&Fixture {
        starts,
        ..counter()
    });
}

/// Two first calls of `inc` are too long for loom to exhaust.
#[test]
fn every_pair_on_a_new_counter() {
    isolated(|| {
        let (counter, new) = (counter(), with_slots(0));
        let race = |first, second| counter.scenario(&new, &[&[first], &[second]]);
        let with_a_read = [race(Inc, Read), race(Read, Inc), race(Read, Read)];
        explore(
            &counter,
            "every pair with a read, when new",
            None,
            with_a_read,
        );
        explore(
            &counter,
            "every pair of first calls of inc",
            bound(4),
            [race(Inc, Inc)],
        );
    });
}

#[test]
fn two_operations_a_thread() {
    isolated(|| bounded(&counter(), 2, 2, ALL));
}

/// Under loom, at most one of the three is new to the counter.
#[test]
fn three_threads() {
    let with = |threads: RangeInclusive<usize>| Fixture {
        starts: threads.map(with_slots).collect(),
        ..counter()
    };
    if IS_EXACT {
        return bounded(&with(0..=3), 3, 1, ALL);
    }
    bounded(&with(2..=3), 3, 1, ALL);
    leave_out_three_threads(&with(0..=1), Some(2));
}

/// `Add(1)` increments on a new thread. Its lease ends some time after it is joined.
#[test]
fn a_slot_changes_hands() {
    let apply = |counter: &Arc<SlotCounter>, op: &CounterOp| {
        let (counter, op) = (Arc::clone(counter), *op);
        match op {
            Add(_) => crate::tool::thread::spawn(move || count(&counter, &op))
                .join()
                .unwrap(),
            _ => count(&counter, &op),
        }
    };
    let harness = Harness::new(Counter::new(), Arc::default, apply);
    let counter = Fixture {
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
            let first = crate::tool::thread::spawn(move || other.inc());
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
            let writer = crate::tool::thread::spawn(move || {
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

/// Each thread increments its own counter and then reads the other's, after `earlier` increments.
fn compose(family: &str, preemptions: Option<u8>, earlier: u64) {
    unrecorded("SlotCounter", family, preemptions, move || {
        let (counters, same) = shared([SlotCounter::new(), SlotCounter::new()]);
        let (ready, wait) = latch();
        let race = move |own: &SlotCounter, other: &SlotCounter| {
            own.inc();
            other.read() > earlier
        };
        (0..earlier).for_each(|_| counters[0].inc());
        let second = crate::tool::thread::spawn(move || {
            (0..earlier).for_each(|_| same[1].inc());
            ready();
            race(&same[1], &same[0])
        });
        wait();
        let has_noticed = race(&counters[0], &counters[1]);
        assert!(
            second.join().unwrap() || has_noticed,
            "neither thread noticed the other's inc"
        );
    });
}

#[test]
fn composition() {
    compose("composition: inc, read", None, 1);
    compose("composition: a first inc, read", Some(3), 0);
}
