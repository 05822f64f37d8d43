//! Leaks, double frees and uses after free are reports under each model checker.

use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};

use linpoint::check::models::{Counter, CounterOp, Reply};
use linpoint::harness::{FailureKind, Harness, Scenario};

use crate::backend::sync::atomic::{AtomicPtr, AtomicU8};
use crate::backend::sync::boxed::{Box, unbox};
use crate::backend::sync::cell::UnsafeCell;
use crate::backend::sync::{Arc, Payload, Static, hint};
use crate::common::assert_fails;
use crate::common::specimens::pair;
use crate::runner::run;

/// Shuttle takes every atomic to order threads.
const HAS_WEAK_MEMORY: bool = !matches!(env!("CARGO_CRATE_NAME").as_bytes(), b"shuttle");

struct Counted {
    owners: AtomicU8,
    value: UnsafeCell<u8>,
}

/// Each of two threads reads a value and gives up its share. The last one frees the value.
fn reference_count(order: Ordering) -> Harness<Counter> {
    let share = |_| {
        let (owners, value) = (AtomicU8::new(2), UnsafeCell::new(7));
        let counted = std::boxed::Box::into_raw(std::boxed::Box::new(Counted { owners, value }));
        vec![counted.expose_provenance(); 2]
    };
    let give_up = move |address: &mut usize, _: &CounterOp| {
        let counted = std::ptr::with_exposed_provenance_mut::<Counted>(*address);
        // SAFETY: the thread has a share until its decrement, and one thread runs at a time.
        unsafe {
            (*counted).value.with(|_| ());
            if (*counted).owners.fetch_sub(1, order) == 1 {
                drop(std::boxed::Box::from_raw(counted));
            }
        }
        Reply::Done
    };
    let inc = [CounterOp::Inc];
    Harness::with_handles(Counter::new(), share, give_up)
        .scenarios([Scenario::new().thread(inc).thread(inc)])
        .rounds(3)
}

#[test]
fn dropping_a_cell_is_a_write() {
    run(&reference_count(AcqRel)).assert_holds();
    if HAS_WEAK_MEMORY {
        let phrases = ["data race on a cell", "drop of the cell"];
        assert_fails(
            &run(&reference_count(Relaxed)),
            FailureKind::Panic,
            &phrases,
        );
    }
}

/// Two threads each take a step and then call `act`.
fn each(act: fn()) -> Harness<Counter> {
    let apply = move |flag: &AtomicU8, _: &CounterOp| {
        flag.load(Relaxed);
        act();
        Reply::Done
    };
    let inc = [CounterOp::Inc];
    Harness::new(Counter::new(), AtomicU8::default, apply)
        .scenarios([Scenario::new().thread(inc).thread(inc)])
        .rounds(1)
}

#[test]
fn a_leak_is_a_failure_with_a_trace() {
    let leaks: [(fn(), &str); 3] = [
        (|| std::mem::forget(Arc::new(1)), "leak: the Arc made at"),
        (|| _ = Box::leak(Box::new(1)), "leak: the box made at"),
        (
            || std::mem::forget(Payload::new(1)),
            "leak: the payload made at",
        ),
    ];
    for (leak, phrase) in leaks {
        let phrases = [phrase, "memory.rs:", "Step by step"];
        assert_fails(&run(&each(leak)), FailureKind::Leak, &phrases);
    }
}

#[test]
fn no_way_to_give_a_value_up_is_a_leak() {
    static KEPT: Static<Arc<AtomicU8>> = Static::new(Arc::default);
    run(&each(|| {
        assert_eq!(Arc::try_unwrap(Arc::new(1)), Ok(1));
        assert_eq!(Arc::into_inner(Arc::new(2)), Some(2));
        assert_eq!(unbox(Box::new(Payload::new(3))).get(), 3);
        drop((Box::new(()), Arc::downgrade(&Arc::new(4))));
        // Each execution has a static of its own.
        assert!(KEPT.with(|count| count.fetch_add(1, Relaxed)) < 2);
    }))
    .assert_holds();
}

#[test]
fn a_double_free_is_a_failure() {
    let twice = each(|| {
        let pointer = Box::into_raw(Box::new(String::from("heap")));
        // SAFETY: this is the bug under test. The box checks before it drops its value.
        (0..2).for_each(|_| drop(unsafe { Box::from_raw(pointer) }));
    });
    assert_fails(
        &run(&twice),
        FailureKind::Panic,
        &["double free of the box made at"],
    );
}

fn node() -> AtomicPtr<AtomicU8> {
    AtomicPtr::new(Box::into_raw(Box::new(AtomicU8::new(0))))
}

#[test]
fn a_use_after_free_is_a_failure_with_a_trace() {
    let harness = pair(node, |head, thread| {
        // SAFETY: this is the bug under test. The freed box's memory is kept, and checked before its use.
        unsafe {
            if thread == 1 {
                drop(Box::from_raw(head.swap(std::ptr::null_mut(), AcqRel)));
            } else if let Some(node) = head.load(Acquire).as_ref() {
                node.load(Relaxed);
            }
        }
    });
    let phrases = ["use after free", "box made at", "free", ": made at"];
    assert_fails(&run(&harness), FailureKind::Panic, &phrases);
}

#[test]
fn a_thread_may_wait_on_a_box_and_then_free_it() {
    let harness = pair(node, |head, thread| {
        let pointer = head.load(Relaxed);
        // SAFETY: only thread 1 frees the node, after thread 0's only use of it.
        unsafe {
            if thread == 0 {
                return (*pointer).store(1, Release);
            }
            while (*pointer).load(Acquire) == 0 {
                hint::spin_loop();
            }
            drop(Box::from_raw(pointer));
        }
    });
    run(&harness).assert_holds();
}
