//! What the lists' methods do, alone and among threads.

use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::ops::ControlFlow::{Break, Continue};
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use linpoint::ConcurrentSet;
use proptest::collection::vec;
use proptest::prelude::{Strategy, prop_oneof};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::support::families::{List, ListFamily, Store};
use crate::support::tracked::{Tracked, alive_after_flush, tracked};
use crate::support::{THREADS, for_all, in_parallel};

suite!(lists:
    behaves_like_a_btree_set,
    looks_up_by_a_borrowed_form,
    the_first_of_equal_keys_stays,
    neighbours_do_not_disturb_a_threads_own_keys,
    successes_on_hot_keys_alternate,
    traversals_see_lasting_keys_in_order,
    a_lawless_order_is_still_safe,
);

#[derive(Clone, Debug)]
enum Step {
    Insert(u8),
    Remove(u8),
    Contains(u8),
    Extend(Vec<u8>),
}

fn behaves_like_a_btree_set<F: ListFamily>() {
    // Both ends of the range, which a list with sentinel keys would get wrong.
    let key = || prop_oneof![0..3_u8, 253..=u8::MAX];
    let step = prop_oneof![
        3 => key().prop_map(Step::Insert),
        5 => key().prop_map(Step::Remove),
        3 => key().prop_map(Step::Contains),
        1 => vec(key(), 0..4).prop_map(Step::Extend),
    ];
    for_all((vec(key(), 0..8), vec(step, 0..60)), |(initial, steps)| {
        let mut list: F::Of<u8> = initial.iter().copied().collect();
        let mut model = BTreeSet::from_iter(initial);
        for step in steps {
            match step {
                Step::Insert(key) => assert_eq!(list.insert(key), model.insert(key)),
                Step::Remove(key) => assert_eq!(list.remove(&key), model.remove(&key)),
                Step::Contains(key) => assert_eq!(list.contains(&key), model.contains(&key)),
                Step::Extend(keys) => {
                    list.extend(keys.iter().copied());
                    model.extend(keys);
                }
            }
            let mut visited = Vec::new();
            list.for_each(|&key| visited.push(key));
            assert_eq!(visited, Vec::from_iter(model.clone()));
            assert_eq!(list.to_vec(), visited);
            assert_eq!(
                (list.len(), list.is_empty()),
                (model.len(), model.is_empty())
            );
        }
        assert!(
            format!("{list:?}").contains(&format!("{model:?}")),
            "{list:?}"
        );
        assert_eq!(Vec::from_iter(list), Vec::from_iter(model));
    });
}

fn looks_up_by_a_borrowed_form<F: ListFamily>() {
    let list = F::Of::holding(["pear", "", "apple"].map(String::from));
    assert!(list.contains("") && list.contains("pear") && !list.contains("plum"));
    assert!(list.remove("pear") && !list.remove("pear"));
    assert_eq!(list.to_vec(), ["", "apple"]);
}

/// Equal to any other with the same number.
#[derive(Clone, Debug)]
struct Labelled(u8, &'static str);

impl Ord for Labelled {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.cmp(&other.0)
    }
}

order_by_cmp!(Labelled);
hash_by!(Labelled, |_| 0);

fn the_first_of_equal_keys_stays<F: ListFamily>() {
    let keys = [
        Labelled(2, "first"),
        Labelled(1, "first"),
        Labelled(2, "collected"),
    ];
    let mut list: F::Of<Labelled> = keys.into_iter().collect();
    assert!(!list.insert(Labelled(1, "inserted")));
    list.extend([Labelled(2, "extended")]);
    assert_eq!(
        Vec::from_iter(list.into_iter().map(|key| key.1)),
        ["first", "first"]
    );
}

/// The threads' keys interleave, so each write is next to another thread's.
fn neighbours_do_not_disturb_a_threads_own_keys<F: ListFamily>() {
    let list = F::Of::<u32>::default();
    let models = in_parallel(THREADS, |thread| {
        let (mut rng, mut model) = (SmallRng::seed_from_u64(thread.into()), BTreeSet::new());
        for _ in 0..30_000 {
            let key = thread + THREADS * rng.random_range(0..3);
            match rng.random_range(0..3) {
                0 => assert_eq!(list.insert(key), model.insert(key)),
                1 => assert_eq!(list.remove(&key), model.remove(&key)),
                _ => assert_eq!(list.contains(&key), model.contains(&key)),
            }
        }
        model
    });
    let expected: BTreeSet<u32> = models.into_iter().flatten().collect();
    assert_eq!(list.to_vec(), Vec::from_iter(expected));
}

fn successes_on_hot_keys_alternate<F: ListFamily>() {
    const KEYS: usize = 3;
    let list = F::Of::<usize>::default();
    let balances = in_parallel(THREADS, |thread| {
        let (mut rng, mut balance) = (SmallRng::seed_from_u64(thread.into()), [0; KEYS]);
        for _ in 0..30_000 {
            let key = rng.random_range(0..KEYS);
            balance[key] += if rng.random() {
                i32::from(list.insert(key))
            } else {
                -i32::from(list.remove(&key))
            };
        }
        balance
    });
    for key in 0..KEYS {
        let balance: i32 = balances.iter().map(|balance| balance[key]).sum();
        assert_eq!(balance, i32::from(list.contains(&key)), "key {key}");
    }
}

/// Even keys stay while odd ones come and go. A key that is visited after its drop aborts the test.
fn traversals_see_lasting_keys_in_order<F: ListFamily>() {
    const LASTING: [u32; 4] = [2, 4, 6, 8];
    let list = F::Of::holding(tracked(LASTING));
    let writing = AtomicU32::new(THREADS - 1);
    in_parallel(THREADS, |thread| {
        if thread > 0 {
            for key in tracked([1, 3, 5, 7, 9].into_iter().cycle().take(10_000)) {
                list.insert(key.clone());
                list.remove(&key);
            }
            writing.fetch_sub(1, Relaxed);
            return;
        }
        loop {
            let mut seen = Vec::new();
            list.for_each(|key| seen.push(key.key()));
            assert!(seen.is_sorted_by(|a, b| a < b), "{seen:?}");
            assert!(LASTING.iter().all(|key| seen.contains(key)), "{seen:?}");
            assert!((4..=9).contains(&list.len()) && !list.is_empty());
            if writing.load(Relaxed) == 0 {
                break;
            }
        }
    });
    assert_eq!(
        Vec::from_iter(list.to_vec().iter().map(Tracked::key)),
        LASTING
    );
}

/// Answers each comparison at random, as safe code may.
#[derive(Debug)]
struct Lawless(Tracked);

impl Ord for Lawless {
    fn cmp(&self, other: &Self) -> Ordering {
        static CALLS: AtomicU32 = AtomicU32::new(0);
        let seed = CALLS.fetch_add(1, Relaxed) ^ self.0.key() ^ other.0.key();
        SmallRng::seed_from_u64(seed.into())
            .random_range(0..3)
            .cmp(&1)
    }
}

order_by_cmp!(Lawless);
hash_by!(Lawless, |_| 0);

/// The answers are arbitrary, but each call must return and each key be dropped once.
fn a_lawless_order_is_still_safe<F: ListFamily>() {
    let list = F::Of::<Lawless>::default();
    in_parallel(THREADS, |_| {
        for key in 0..3_000 {
            list.insert(Lawless(key.into()));
            list.contains(&Lawless(key.into()));
            list.remove(&Lawless(key.into()));
        }
    });
    drop(list);
    assert_eq!(alive_after_flush(), 0);
}

/// Tests of the methods and traits that the generic suites cannot name.
macro_rules! own_api {
    ($($module:ident: $list:ident),*) => {$(
        mod $module {
            use super::*;
            use linpoint::$list;

            #[test]
            fn a_walk_stops_at_the_first_break() {
                let (list, mut seen) = ($list::from_iter([4, 1, 3, 2]), Vec::new());
                let flow = list.try_for_each(|&key| {
                    seen.push(key);
                    if key < 2 { Continue(()) } else { Break(key * 10) }
                });
                assert_eq!((flow, seen), (Break(20), vec![1, 2]));
                assert_eq!(list.try_for_each::<()>(|_| Continue(())), Continue(()));
                assert!(list.remove(&2), "the walk left no lock held");
            }

            #[test]
            fn threads_extend_it_through_shared_references() {
                let list = $list::new();
                in_parallel(THREADS, |thread| (&list).extend(thread * 10..thread * 10 + 20));
                assert!(list.into_iter().eq(0..THREADS * 10 + 10));
            }

            const _: fn() = is_unwind_safe::<$list<String>>;
        }
    )*};
}

#[allow(dead_code, reason = "older compilers do not count a use in `const _`")]
fn is_unwind_safe<T: UnwindSafe + RefUnwindSafe>() {}

own_api!(
    harris_michael: HarrisMichaelList,
    lazy: LazyList,
    optimistic: OptimisticList,
    hand_over_hand: HandOverHandList,
    coarse: CoarseList
);
