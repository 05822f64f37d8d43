//! A panic in the k-th `Drop`, `Ord::cmp`, `Clone` or iterator step, for every k.
//!
//! A double drop aborts the test, a lock left held hangs it, and a leak shows in the live count.

use linpoint::{ConcurrentSet, TreiberStack, spsc};

use crate::support::families::{LinkedFamily, List, ListFamily, Store, StoreFamily};
use crate::support::isolation::isolated;
use crate::support::tracked::{
    IN_CLONE, IN_CMP, IN_DROP, IN_STEP, Tracked, alive_after_flush, for_each_k, sorted_keys,
    tracked,
};
use crate::support::{THREADS, in_parallel};

suite!(all: in_drop_of_the_structure, in_drop_of_a_removed_value);
suite!(linked: in_drop_of_the_iterator, in_a_step_of_extend, in_a_step_of_collect);
suite!(lists:
    in_cmp_of_insert,
    in_cmp_of_remove,
    in_cmp_of_contains,
    in_cmp_of_collect,
    in_cmp_under_contention,
    in_drop_of_a_duplicate,
    in_the_visitor,
    in_clone_of_to_vec,
);

const KEYS: [u32; 5] = [10, 20, 30, 40, 50];

/// Works on both ends of `store` from another thread, and returns the keys that it held.
fn keys_of_usable(store: impl Store<Tracked>) -> Vec<u32> {
    const ENDS: [u32; 2] = [0, u32::MAX];
    in_parallel(1, |_| assert!(tracked(ENDS).all(|key| store.put(key))));
    let mut keys = sorted_keys(store.into_values());
    assert_eq!([keys.remove(0), keys.pop().unwrap()], ENDS);
    assert_eq!(alive_after_flush(), 0, "values leaked");
    keys
}

/// Like `Vec`, the owner must go on to drop the other values.
fn drop_with_panics<T>(build: impl Fn() -> T) {
    for_each_k(|k| {
        let owner = build();
        let has_blown = IN_DROP.blow_at(k, || drop(owner));
        assert_eq!(alive_after_flush(), 0, "a panic in drop {k} leaked values");
        has_blown
    });
}

fn in_drop_of_the_structure<F: StoreFamily>() {
    drop_with_panics(|| {
        let store = F::Of::holding(tracked(KEYS));
        assert!(store.discard(&30.into()));
        store
    });
}

fn in_drop_of_the_iterator<F: LinkedFamily>() {
    drop_with_panics(|| {
        let mut values = F::Of::holding(tracked(KEYS)).into_iter();
        assert!(values.next().is_some());
        values
    });
}

#[test]
fn in_drop_of_what_take_all_took() {
    isolated(|| drop_with_panics(|| TreiberStack::holding(tracked(KEYS)).take_all()));
}

/// Enough values that deferred drops run inside later removals, and not only in the flush.
fn in_drop_of_a_removed_value<F: StoreFamily>() {
    const VALUES: u32 = 300;
    for_each_k(|k| {
        let store = F::Of::holding(tracked((1..=VALUES).rev()));
        let keys: Vec<Tracked> = tracked(1..=VALUES).collect();
        let mut begun = 0;
        let has_blown = IN_DROP.blow_at(k, || {
            for key in &keys {
                begun += 1;
                assert!(store.discard(key));
            }
            linpoint::flush();
        });
        drop(keys);
        assert_eq!(keys_of_usable(store).len(), VALUES as usize - begun);
        has_blown
    });
}

fn stumbling(keys: impl IntoIterator<Item = u32>) -> impl Iterator<Item = Tracked> {
    tracked(keys).inspect(|_| IN_STEP.burn())
}

fn in_a_step_of_extend<F: LinkedFamily>() {
    for_each_k(|k| {
        let mut store = F::Of::holding(tracked([1]));
        let has_blown = IN_STEP.blow_at(k, || store.extend(stumbling(KEYS)));
        // How many of the values before the panic are kept is the structure's choice.
        let (keys, offered) = (keys_of_usable(store), [&[1], &KEYS[..k - 1]].concat());
        assert!(keys[0] == 1 && offered.starts_with(&keys), "{keys:?}");
        assert!(has_blown || keys == offered);
        has_blown
    });
}

fn in_a_step_of_collect<F: LinkedFamily>() {
    for_each_k(|k| {
        let has_blown = IN_STEP.blow_at(k, || drop(stumbling(KEYS).collect::<F::Of<Tracked>>()));
        assert_eq!(alive_after_flush(), 0);
        has_blown
    });
}

/// A ring of five whose next slot is the fourth, so that a bulk operation wraps.
fn turned_ring() -> (spsc::Producer<Tracked>, spsc::Consumer<Tracked>) {
    let (mut producer, mut consumer) = spsc::ring(KEYS.len());
    assert_eq!(producer.push_iter(&mut tracked(0..3)), 3);
    assert_eq!(consumer.pop_iter().count(), 3);
    (producer, consumer)
}

#[test]
fn in_a_step_of_push_iter() {
    isolated(|| {
        for_each_k(|k| {
            let (mut producer, mut consumer) = turned_ring();
            let has_blown = IN_STEP.blow_at(k, || {
                assert_eq!(producer.push_iter(&mut stumbling(KEYS)), 5)
            });
            assert_eq!(
                consumer.peek().map(Tracked::key),
                (k > 1).then_some(KEYS[0])
            );
            assert_eq!(sorted_keys(consumer.pop_iter()), KEYS[..k - 1]);
            assert_eq!(producer.push_iter(&mut tracked(KEYS)), 5);
            drop((producer, consumer));
            assert_eq!(alive_after_flush(), 0);
            has_blown
        });
    });
}

#[test]
fn in_the_loop_over_pop_iter() {
    isolated(|| {
        for_each_k(|k| {
            let (mut producer, mut consumer) = turned_ring();
            assert_eq!(producer.push_iter(&mut tracked(KEYS)), 5);
            let has_blown = IN_DROP.blow_at(k, || consumer.pop_iter().for_each(drop));
            assert_eq!(consumer.peek().map(Tracked::key), KEYS.get(k).copied());
            assert_eq!(sorted_keys(consumer.pop_iter()), KEYS[k.min(5)..]);
            assert!(producer.is_empty());
            assert_eq!(alive_after_flush(), 0);
            has_blown
        });
    });
}

/// Interrupts `operation` at each comparison, on keys before, between, among and after the list's.
/// An interrupted operation must change nothing.
fn interrupt_each_cmp<F: ListFamily>(operation: fn(&F::Of<Tracked>, Tracked) -> bool) {
    for key in [5, 10, 25, 30, 50, 55] {
        for_each_k(|k| {
            let list = F::Of::holding(tracked(KEYS));
            let has_blown = IN_CMP.blow_at(k, || _ = operation(&list, key.into()));
            let keys = keys_of_usable(list);
            assert!(
                !has_blown || keys == KEYS,
                "cmp {k} for key {key} left {keys:?}"
            );
            has_blown
        });
    }
}

fn in_cmp_of_insert<F: ListFamily>() {
    interrupt_each_cmp::<F>(|list, key| list.insert(key));
}

fn in_cmp_of_remove<F: ListFamily>() {
    interrupt_each_cmp::<F>(|list, key| list.remove(&key));
}

fn in_cmp_of_contains<F: ListFamily>() {
    interrupt_each_cmp::<F>(|list, key| list.contains(&key));
}

fn in_cmp_of_collect<F: ListFamily>() {
    for_each_k(|k| {
        let keys = tracked([3, 1, 4, 1, 5, 9, 2, 6]);
        let has_blown = IN_CMP.blow_at(k, || drop(keys.collect::<F::Of<Tracked>>()));
        assert_eq!(alive_after_flush(), 0);
        has_blown
    });
}

/// Reaches the comparisons that only a retry or a clean-up makes.
fn in_cmp_under_contention<F: ListFamily>() {
    let list = F::Of::holding(tracked([10]));
    let panics = in_parallel(THREADS, |thread| {
        let blow = |step: &u32| {
            let key = Tracked::from(1 + (thread + step) % 4);
            // The threads share the fuse, so it blows on any of them, at any point.
            IN_CMP.blow_at(1 + *step as usize % 13, || {
                list.insert(key.clone());
                list.remove(&key);
            })
        };
        (0..5_000).filter(blow).count()
    });
    assert!(panics.iter().sum::<usize>() > 0);
    let keys = keys_of_usable(list);
    assert!(
        keys.is_sorted_by(|a, b| a < b) && keys.last() == Some(&10),
        "{keys:?}"
    );
}

/// For operations that must leave the list as it is, whether or not they panic.
fn stays_unchanged<F: ListFamily>(attempt: fn(&F::Of<Tracked>, usize) -> bool) {
    for_each_k(|k| {
        let list = F::Of::holding(tracked(KEYS));
        let has_blown = attempt(&list, k);
        assert_eq!(keys_of_usable(list), KEYS);
        has_blown
    });
}

fn in_drop_of_a_duplicate<F: ListFamily>() {
    stays_unchanged::<F>(|list, k| {
        IN_DROP.blow_at(k, || assert!(!tracked(KEYS).any(|key| list.insert(key))))
    });
}

fn in_the_visitor<F: ListFamily>() {
    stays_unchanged::<F>(|list, k| IN_STEP.blow_at(k, || list.for_each(|_| IN_STEP.burn())));
}

fn in_clone_of_to_vec<F: ListFamily>() {
    stays_unchanged::<F>(|list, k| IN_CLONE.blow_at(k, || drop(list.to_vec())));
}
