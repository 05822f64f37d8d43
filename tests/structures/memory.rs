//! All memory comes back, and it levels off under churn.

use std::sync::Barrier;

use linpoint::{SlotCounter, TreiberStack};

use crate::support::families::{LinkedFamily, List, ListFamily, Store, StoreFamily, Value};
use crate::support::heap::Meter;
use crate::support::isolation::isolated;
use crate::support::{THREADS, in_parallel};

suite!(all:
    small_structures_return_everything,
    contended_structures_return_everything,
    levels_off_on_one_thread,
    levels_off_when_one_thread_puts_and_another_discards,
    levels_off_after_contention,
);
suite!(all: levels_off_as_threads_come_and_go);
suite!(linked: iterators_return_everything);
suite!(without_buckets: flush_frees_the_nodes_of_an_emptied_structure);
suite!(lists: levels_off_after_a_traversal_stalls);

/// What the collector and the test harness may keep for themselves. Each test repeats its work
/// until the smallest leak would be several times as much.
const RESIDUE: isize = 24 << 10;

/// What caches and deferred nodes may hold. The churn tests retire at least five times as much.
const PLATEAU: isize = 768 << 10;

const CHURN: u32 = 250_000;

#[track_caller]
fn assert_within(meter: &Meter, limit: isize) {
    let growth = meter.growth();
    assert!(
        growth <= limit,
        "{growth} bytes are in use, and the limit is {limit}"
    );
}

#[track_caller]
fn assert_all_returned(meter: &Meter) {
    linpoint::flush();
    assert_within(meter, RESIDUE);
}

/// Defines a test that runs on plain values and then on values with a destructor.
macro_rules! for_both_kinds {
    ($test:ident: $family:ident, |$value:ident| $body:block) => {
        fn $test<F: $family>() {
            fn body<F: $family, T: Value>($value: fn(u32) -> T) $body
            body::<F, u32>(|key| key);
            body::<F, Box<u32>>(Box::new);
        }
    };
}

/// Puts `key` in and takes a value out, `times` times. No other thread may use the same key.
fn churn<T>(store: &impl Store<T>, value: fn(u32) -> T, key: u32, times: u32) {
    let probe = value(key);
    for _ in 0..times {
        assert!(store.put(value(key)) && store.discard(&probe));
    }
}

for_both_kinds!(small_structures_return_everything: StoreFamily, |value| {
    let meter = Meter::start();
    for size in (0..3).cycle().take(30_000) {
        let store = F::Of::holding((0..size).map(value));
        assert_eq!(store.discard(&value(0)), size > 0);
    }
    assert_all_returned(&meter);
});

for_both_kinds!(contended_structures_return_everything: StoreFamily, |value| {
    let meter = Meter::start();
    let store = F::Of::with_room(3 * 20_000 * THREADS as usize);
    // Two hot keys, so that insertions lose races and find duplicates.
    in_parallel(THREADS, |_| {
        for step in 0..20_000 {
            store.put(value(step % 2));
            store.put(value(step % 2));
            store.discard(&value(step % 2));
        }
    });
    drop(store);
    assert_all_returned(&meter);
});

for_both_kinds!(flush_frees_the_nodes_of_an_emptied_structure: LinkedFamily, |value| {
    let meter = Meter::start();
    let store = F::Of::holding((0..50_000).rev().map(value));
    assert!(meter.growth() > 10 * RESIDUE, "the meter sees nothing");
    assert!((0..50_000).all(|key| store.discard(&value(key))));
    assert_all_returned(&meter);
});

for_both_kinds!(iterators_return_everything: LinkedFamily, |value| {
    let meter = Meter::start();
    for taken in (0..=3).cycle().take(30_000) {
        let store: F::Of<T> = [1, 0, 2].into_iter().map(value).collect();
        assert_eq!(store.into_iter().take(taken).count(), taken);
    }
    assert_all_returned(&meter);
});

for_both_kinds!(levels_off_on_one_thread: StoreFamily, |value| {
    let meter = Meter::start();
    let store = F::Of::with_room(1);
    for _ in 0..CHURN / 1_000 {
        churn(&store, value, 0, 1_000);
        assert_within(&meter, PLATEAU);
    }
});

// Nodes cached for reuse by the thread that removes them would pile up there for ever. The threads
// take turns, so that the result does not depend on when one is descheduled.
for_both_kinds!(levels_off_when_one_thread_puts_and_another_discards: StoreFamily, |value| {
    const TURN: u32 = 2_500;
    let meter = Meter::start();
    let store = F::Of::with_room(TURN as usize);
    let swap = Barrier::new(2);
    let moved = in_parallel(2, |thread| {
        let take_turn = |_| {
            if thread == 0 {
                let count = (0..TURN).rev().filter(|&key| store.put(value(key))).count();
                swap.wait();
                swap.wait();
                count
            } else {
                swap.wait();
                let count = (0..TURN).filter(|&key| store.discard(&value(key))).count();
                swap.wait();
                count
            }
        };
        let count: usize = (0..CHURN / TURN).map(take_turn).sum();
        // Measured before either thread ends and gives its cache up.
        let growth = meter.growth();
        swap.wait();
        (count, growth)
    });
    for (count, growth) in moved {
        assert_eq!(count, CHURN as usize);
        assert!(growth <= PLATEAU, "{growth} bytes are in use");
    }
});

// A thread that is descheduled while pinned holds memory back for as long as the scheduler likes,
// so the peak has no bound. Ordinary operations must work that backlog off, with no flush.
for_both_kinds!(levels_off_after_contention: StoreFamily, |value| {
    let meter = Meter::start();
    let store = F::Of::with_room(THREADS as usize);
    in_parallel(THREADS, |thread| churn(&store, value, thread, CHURN / THREADS));
    churn(&store, value, 0, CHURN / 4);
    assert_within(&meter, PLATEAU);
});

// Each thread retires less than a batch.
for_both_kinds!(levels_off_as_threads_come_and_go: StoreFamily, |value| {
    let meter = Meter::start();
    let store = F::Of::with_room(1);
    for _ in 0..400 {
        in_parallel(1, |_| churn(&store, value, 0, 50));
    }
    assert_within(&meter, PLATEAU / 4);
    assert_all_returned(&meter);
});

// While one thread stands still in a traversal, another churns a second list, which shares its epoch.
fn levels_off_after_a_traversal_stalls<F: ListFamily>() {
    let meter = Meter::start();
    let (list, other) = (F::Of::holding([7_u32]), F::Of::default());
    let stall = Barrier::new(2);
    in_parallel(2, |thread| {
        if thread == 0 {
            list.for_each(|_| {
                stall.wait();
                stall.wait();
            });
        } else {
            stall.wait();
            churn(&other, |key| key, 0, CHURN);
            linpoint::flush();
            stall.wait();
        }
    });
    churn(&other, |key| key, 0, CHURN / 4);
    assert_within(&meter, PLATEAU);
}

#[test]
fn take_all_returns_everything() {
    isolated(|| {
        let meter = Meter::start();
        let stack = TreiberStack::new();
        for taken in (0..=3).cycle().take(30_000) {
            (0..3).for_each(|key| stack.push(Box::new(key)));
            assert_eq!(stack.take_all().take(taken).count(), taken);
        }
        assert_all_returned(&meter);
    });
}

#[test]
fn counters_return_everything() {
    isolated(|| {
        let meter = Meter::start();
        in_parallel(THREADS, |_| {
            for _ in 0..5_000 {
                let counter = SlotCounter::new();
                counter.inc();
                assert_eq!(counter.read(), 1);
            }
            // Before the thread ends: it must not remember counters that are gone.
            assert_within(&meter, 2 * RESIDUE);
        });
        assert_all_returned(&meter);
    });
}

#[test]
fn ten_thousand_short_lived_threads_share_a_few_counter_slots() {
    isolated(|| {
        let meter = Meter::start();
        let counter = SlotCounter::new();
        for wave in 1..=2_500 {
            in_parallel(4, |thread| (0..=thread).for_each(|_| counter.inc()));
            assert_eq!(counter.read(), wave * (1 + 2 + 3 + 4));
        }
        assert_within(&meter, RESIDUE);
    });
}
