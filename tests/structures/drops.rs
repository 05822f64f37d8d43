//! Every value is dropped exactly once, and no later than promised. A second drop aborts the test.

use std::cell::Cell;
use std::cmp::Ordering;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Arc, Barrier, Weak};
use std::{panic, thread};

use linpoint::ConcurrentSet;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::support::families::{
    Bag, BagFamily, LinkedFamily, List, ListFamily, Store, StoreFamily,
};
use crate::support::tracked::{Tracked, alive, alive_after_flush, tracked};
use crate::support::{THREADS, in_parallel};

suite!(all:
    flush_drops_what_was_removed_and_no_more,
    dropping_the_structure_drops_everything,
    contended_values_are_dropped_once,
    flush_reaches_what_an_idle_thread_removed,
    destructors_can_use_their_own_structure,
);
suite!(linked: an_abandoned_iterator_drops_the_rest);
suite!(bags: a_popped_value_belongs_to_the_caller);
suite!(lists: a_duplicate_is_dropped_at_once, removed_keys_do_not_wait_for_a_flush);
suite!(deferring_lists:
    a_key_in_use_outlives_its_removal,
    keys_removed_during_a_traversal_do_not_pile_up,
    keys_removed_by_ending_threads_do_not_pile_up,
    a_panic_that_panics_again_goes_no_further,
);

fn flush_drops_what_was_removed_and_no_more<F: StoreFamily>() {
    let store = F::Of::holding(tracked(0..600));
    for key in 0..600 {
        assert!(store.discard(&key.into()));
        assert_eq!(alive_after_flush(), 599 - key as usize);
    }
}

fn dropping_the_structure_drops_everything<F: StoreFamily>() {
    for removed in [0, 1, 299, 300] {
        let store = F::Of::holding(tracked(0..300));
        assert!(tracked(0..removed).all(|key| store.discard(&key)));
        drop(store);
        assert_eq!(alive(), 0, "after {removed} removals");
    }
}

fn contended_values_are_dropped_once<F: StoreFamily>() {
    const STEPS: u32 = 20_000;
    let store = F::Of::<Tracked>::with_room((THREADS * STEPS) as usize);
    let balances = in_parallel(THREADS, |thread| {
        let mut rng = SmallRng::seed_from_u64(thread.into());
        let step = |_| {
            let key = Tracked::from(rng.random_range(0..4));
            match rng.random_range(0..1_001) {
                0..500 => i64::from(store.put(key)),
                500..1_000 => -i64::from(store.discard(&key)),
                _ => {
                    linpoint::flush();
                    0
                }
            }
        };
        (0..STEPS).map(step).sum::<i64>()
    });
    let held = balances.iter().sum::<i64>() as usize;
    assert_eq!(alive_after_flush(), held);
    assert_eq!(store.into_values().len(), held);
    assert_eq!(alive(), 0);
}

fn flush_reaches_what_an_idle_thread_removed<F: StoreFamily>() {
    let store = F::Of::holding(tracked(0..3));
    let step = Barrier::new(2);
    let seen = in_parallel(2, |thread| {
        let is_remover = thread == 0;
        let removed = is_remover.then(|| tracked(0..2).filter(|key| store.discard(key)).count());
        step.wait();
        let count = removed.unwrap_or_else(alive_after_flush);
        step.wait();
        count
    });
    assert_eq!(seen, [2, 1], "two were removed, and one is left");
}

/// A value whose destructor works on the structure that held it.
#[derive(Debug)]
struct Reentrant {
    key: u32,
    owner: Option<Weak<dyn Owner>>,
}

trait Owner: Send + Sync {
    fn reenter(&self);
}

static MEDDLINGS: AtomicU32 = AtomicU32::new(0);

impl<S: Store<Reentrant>> Owner for S {
    fn reenter(&self) {
        let passer_by = || Reentrant {
            key: u32::MAX,
            owner: None,
        };
        assert!(self.put(passer_by()));
        linpoint::flush();
        MEDDLINGS.fetch_add(1, Relaxed);
        self.put(Reentrant {
            key: 0,
            owner: None,
        });
        self.discard(&passer_by());
    }
}

impl Drop for Reentrant {
    fn drop(&mut self) {
        if let Some(owner) = self.owner.as_ref().and_then(Weak::upgrade) {
            owner.reenter();
        }
    }
}

impl Ord for Reentrant {
    fn cmp(&self, other: &Self) -> Ordering {
        self.key.cmp(&other.key)
    }
}

order_by_cmp!(Reentrant);
hash_by!(Reentrant, |value| value.key);

/// Hangs if a value is dropped under a lock.
fn destructors_can_use_their_own_structure<F: StoreFamily>() {
    const VALUES: u32 = 200;
    let store = Arc::new(F::Of::<Reentrant>::with_room(4 * VALUES as usize));
    let owner: Weak<F::Of<Reentrant>> = Arc::downgrade(&store);
    // Each key comes twice, so that a list also drops duplicates.
    for key in (1..=VALUES).chain(1..=VALUES) {
        store.put(Reentrant {
            key,
            owner: Some(owner.clone()),
        });
    }
    for key in (1..=VALUES).cycle().take(8 * VALUES as usize) {
        store.discard(&Reentrant { key, owner: None });
    }
    linpoint::flush();
    assert_eq!(MEDDLINGS.load(Relaxed), 2 * VALUES);
}

fn an_abandoned_iterator_drops_the_rest<F: LinkedFamily>() {
    for count in 0..=5 {
        let mut values = F::Of::holding(tracked(0..5)).into_iter();
        let taken: Vec<Tracked> = values.by_ref().take(count).collect();
        let (at_least, at_most) = values.size_hint();
        assert!((at_least..=at_most.unwrap_or(5)).contains(&(5 - count)));
        assert!(count < 5 || (values.next().is_none() && values.next().is_none()));
        assert_eq!(alive(), 5);
        drop(values);
        assert_eq!(alive(), taken.len());
    }
}

fn a_popped_value_belongs_to_the_caller<F: BagFamily>() {
    let bag = F::Of::holding(tracked(0..2));
    let kept = bag.pop().unwrap();
    drop(bag.pop());
    assert_eq!(alive(), 1);
    drop(bag);
    assert_eq!(alive_after_flush(), 1);
    assert!(kept.key() < 2);
}

fn a_duplicate_is_dropped_at_once<F: ListFamily>() {
    let list = F::Of::holding(tracked(0..3));
    assert!(!list.insert(1.into()));
    assert_eq!(alive(), 3);
}

fn removed_keys_do_not_wait_for_a_flush<F: ListFamily>() {
    let list = F::Of::<Tracked>::default();
    for key in 0..20_000 {
        assert!(list.insert(key.into()) && list.remove(&Tracked::from(key)));
        assert!(alive() < 1_000, "{} removed keys are waiting", alive());
    }
}

/// The visitor removes the key that it is looking at, and does all that could free it.
fn a_key_in_use_outlives_its_removal<F: ListFamily>() {
    let list = F::Of::holding(tracked([7]));
    let mut visited = Vec::new();
    list.for_each(|key| {
        assert!(list.remove(key));
        let churn = |_| (0..2_000).all(|_| list.insert(1.into()) && list.remove(&Tracked::from(1)));
        assert!(churn(0) && in_parallel(1, churn)[0]);
        drop(F::Of::holding(tracked([2])));
        linpoint::flush();
        visited.push(key.key());
    });
    assert_eq!(visited, [7]);
    assert_eq!(alive_after_flush(), 0);
}

fn keys_removed_during_a_traversal_do_not_pile_up<F: ListFamily>() {
    let list = F::Of::<Tracked>::default();
    for key in 0..5_000 {
        assert!(list.insert(key.into()));
        list.for_each(|key| assert!(list.remove(key)));
    }
    assert!(alive() < 1_000, "{} removed keys are waiting", alive());
}

struct OnDrop(Option<Box<dyn FnOnce()>>);

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.take().unwrap()();
    }
}

/// The thread-local is older than the crate's own, so it is destroyed after that.
fn keys_removed_by_ending_threads_do_not_pile_up<F: ListFamily>() {
    thread_local! {
        static AT_EXIT: Cell<Option<OnDrop>> = const { Cell::new(None) };
    }
    let list = Arc::new(F::Of::<Tracked>::default());
    for key in 0..500 {
        let (list, same) = (Arc::clone(&list), Arc::clone(&list));
        let remove = move || assert!(same.remove(&Tracked::from(key)));
        let visit = move || {
            AT_EXIT.set(Some(OnDrop(Some(Box::new(remove)))));
            assert!(list.insert(key.into()));
        };
        thread::spawn(visit).join().unwrap();
    }
    assert!(alive() < 100, "{} removed keys are waiting", alive());
}

/// Panics when dropped, with a payload that does the same, until the number runs out.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Bomb(u8);

impl Drop for Bomb {
    fn drop(&mut self) {
        if let Some(rest) = self.0.checked_sub(1) {
            panic::resume_unwind(Box::new(Self(rest)));
        }
    }
}

fn a_panic_that_panics_again_goes_no_further<F: ListFamily>() {
    let list = F::Of::holding(tracked(0..10).map(|key| (key, Bomb(2))));
    list.for_each(|key| assert!(list.remove(key)));
    assert_eq!(alive_after_flush(), 0);
}
