//! Threads in awkward states: short of stack, or already running their thread-local destructors.

use std::cell::Cell;
use std::sync::Arc;
use std::thread;

use linpoint::{SlotCounter, TreeMap};

use crate::support::families::{LinkedFamily, Store, StoreFamily};
use crate::support::isolation::isolated;
use crate::support::tracked::{Tracked, alive_after_flush, tracked};
use crate::support::{THREADS, in_parallel};

suite!(all: a_million_values_drop_on_a_small_stack, usable_in_thread_local_destructors);
suite!(linked: an_iterator_over_a_million_drops_on_a_small_stack);

/// Decreasing keys, which a list inserts at its head.
fn a_million<S: Store<Tracked>>() -> S {
    S::holding(tracked((0..1_000_000).rev()))
}

fn on_a_small_stack(action: impl FnOnce() + Send + 'static) {
    let small = thread::Builder::new().stack_size(64 << 10);
    small.spawn(action).unwrap().join().unwrap();
}

fn a_million_values_drop_on_a_small_stack<F: StoreFamily>() {
    let store: F::Of<Tracked> = a_million();
    on_a_small_stack(move || drop(store));
    assert_eq!(alive_after_flush(), 0);
}

fn an_iterator_over_a_million_drops_on_a_small_stack<F: LinkedFamily>() {
    let store: F::Of<Tracked> = a_million();
    on_a_small_stack(move || drop(store.into_iter()));
    assert_eq!(alive_after_flush(), 0);
}

struct OnExit(Cell<Option<Box<dyn FnOnce()>>>);

impl Drop for OnExit {
    fn drop(&mut self) {
        if let Some(action) = self.0.take() {
            action();
        }
    }
}

thread_local! {
    static FIRST: OnExit = const { OnExit(Cell::new(None)) };
    static LAST: OnExit = const { OnExit(Cell::new(None)) };
}

/// Has several threads call `action` as they exit, and returns the number of calls, which are
/// numbered. One hook is set before the crate's own thread-locals exist and one after, so in any
/// order of destruction one of them outlives those. Odd threads first meet the crate as they exit.
fn call_around_exit(action: impl Fn(u32) + Send + Sync + 'static) -> u32 {
    let action = Arc::new(action);
    let hook = |call: u32| -> Option<Box<dyn FnOnce()>> {
        let action = Arc::clone(&action);
        Some(Box::new(move || action(call)))
    };
    in_parallel(THREADS, |thread| {
        FIRST.with(|exit| exit.0.set(hook(2 * thread)));
        if thread % 2 == 0 {
            action(2 * THREADS + thread / 2);
        }
        LAST.with(|exit| exit.0.set(hook(2 * thread + 1)));
    });
    2 * THREADS + THREADS.div_ceil(2)
}

fn usable_in_thread_local_destructors<F: StoreFamily>() {
    let shared = Arc::new(F::Of::<Tracked>::with_room(100));
    let store = Arc::clone(&shared);
    let calls = call_around_exit(move |call| {
        for _ in 0..300 {
            assert!(store.put(call.into()) && store.discard(&call.into()));
        }
        assert!(store.put(call.into()));
        drop(F::Of::holding(tracked(0..3)));
        linpoint::flush();
    });
    assert_eq!(alive_after_flush(), calls as usize);
    assert_eq!(
        Arc::into_inner(shared).unwrap().into_values().len(),
        calls as usize
    );
}

/// A call there has a record of its own, and so has one that it makes in a closure.
#[test]
fn a_tree_is_usable_in_thread_local_destructors() {
    isolated(|| {
        let shared = Arc::new(TreeMap::<Tracked, Tracked>::new());
        let map = Arc::clone(&shared);
        let calls = call_around_exit(move |call| {
            let key = Tracked::from(call);
            for _ in 0..100 {
                assert!(map.insert(call.into(), call.into()).is_none());
                let remove = |value: &Tracked| (map.remove(&key).is_some(), value.key());
                assert_eq!(map.get_with(&key, remove), Some((true, call)));
            }
            map.insert(key, call.into());
        });
        assert_eq!(alive_after_flush(), 2 * calls as usize);
    });
}

#[test]
fn counter_is_usable_in_thread_local_destructors() {
    const INCREMENTS: u64 = 2_000;
    let shared = Arc::new(SlotCounter::new());
    let mut expected = 0;
    // Threads exit while others start, so a slot that is given up too early gets two writers.
    for _ in 0..20 {
        let counter = Arc::clone(&shared);
        let calls = call_around_exit(move |_| {
            let before = counter.read();
            (0..INCREMENTS).for_each(|_| counter.inc());
            assert!(counter.read() >= before + INCREMENTS);
        });
        expected += u64::from(calls) * INCREMENTS;
        assert_eq!(shared.read(), expected);
    }
}
