//! The marker check must object to markers that are misplaced.

use std::sync::atomic::Ordering::SeqCst;

use linpoint::check::models::{Counter, CounterOp, Reply};
use linpoint::harness::{FailureKind, Harness};
use linpoint::shuttle::marker::{close_window, open_window, point};
use shuttle::sync::atomic::AtomicI64;

use crate::common::assert_fails;

type Slots = [AtomicI64; 2];

/// A correct counter with two slots, whose operations carry the given markers.
fn marked(inc: fn(&AtomicI64), read: fn(&Slots) -> i64) -> Harness<Counter> {
    let apply = move |slots: &Slots, op: &CounterOp| {
        match op {
            CounterOp::Read => return Reply::Value(read(slots)),
            CounterOp::Inc => inc(&slots[0]),
            CounterOp::Add(_) => inc(&slots[1]),
        }
        Reply::Done
    };
    let ops = [CounterOp::Inc, CounterOp::Add(1), CounterOp::Read];
    Harness::new(Counter::new(), Slots::default, apply)
        .operations(move |draw| ops[draw.choice(3) as usize])
        .markers(true)
        .rounds(30)
}

fn add(slot: &AtomicI64, after_load: fn(), after_swap: fn()) {
    let mut seen = slot.load(SeqCst);
    after_load();
    while let Err(newer) = slot.compare_exchange(seen, seen + 1, SeqCst, SeqCst) {
        seen = newer;
    }
    after_swap();
}

fn sum(slots: &Slots) -> i64 {
    slots.iter().map(|slot| slot.load(SeqCst)).sum()
}

fn inc(slot: &AtomicI64) {
    add(slot, || {}, || point("inc"));
}

fn read(slots: &Slots) -> i64 {
    open_window();
    let total = sum(slots);
    close_window("read");
    total
}

/// The histories are linearizable, so only the marker check can object.
#[track_caller]
fn assert_rejected(harness: Harness<Counter>, phrase: &str) {
    assert_fails(&harness.run_shuttle(), FailureKind::Marker, &[phrase]);
    harness.markers(false).run_shuttle().assert_holds();
}

#[test]
fn well_placed_markers_pass() {
    marked(inc, read).run_shuttle().assert_holds();
}

#[test]
fn a_point_moved_from_the_swap_to_the_load_fails() {
    let early = |slot: &AtomicI64| add(slot, || point("inc"), || {});
    assert_rejected(marked(early, read), "is not possible");
}

#[test]
fn a_point_where_only_a_window_will_do_fails() {
    let fixed = |slots: &Slots| {
        let total = sum(slots);
        point("read");
        total
    };
    assert_rejected(marked(inc, fixed), "at its point `read`");
}

#[test]
fn a_window_that_opens_late_fails() {
    let late = |slots: &Slots| {
        let total = sum(slots);
        open_window();
        close_window("read");
        total
    };
    assert_rejected(marked(inc, late), "anywhere in its window `read`");
}

#[test]
fn a_window_around_a_write_fails() {
    let windowed = |slot: &AtomicI64| add(slot, open_window, || close_window("inc"));
    assert_rejected(marked(windowed, read), "anywhere in its window `inc`");
}

#[test]
fn a_call_needs_exactly_one_marker() {
    assert_rejected(marked(inc, sum), "passed no point or window");
    let twice = |slot: &AtomicI64| add(slot, || point("load"), || point("swap"));
    assert_rejected(marked(twice, read), "passed two markers, `load` and `swap`");
    let unopened = |slot: &AtomicI64| add(slot, || {}, || close_window("inc"));
    assert_rejected(marked(unopened, read), "without opening it");
}
