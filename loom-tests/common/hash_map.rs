//! The hash map as a fixture, with the tree's operations and model.
//!
//! Under a model checker the table starts with one bucket, and each insert that leaves more entries than
//! buckets links one more. Keys with the same tens collide. In the list, with the buckets numbered as they
//! are linked, the order is: bucket 0, 50, 20, bucket 2, 40, bucket 1, 10 and 11, bucket 3, 30.

use std::hash::{BuildHasherDefault, Hasher};

use linpoint::harness::{Harness, Scenario};

use super::fixture::Fixture;
use super::payload::Audit;
use super::tree::Op::{self, *};
use super::tree::{Answer, Item, Ordered, computed, find_in_order, number, numbers};
use crate::backend::{HashMap, Removed};

#[derive(Default)]
struct Tens(u64);

impl Hasher for Tens {
    fn write(&mut self, bytes: &[u8]) {
        self.0 = u64::from_ne_bytes(bytes.try_into().expect("a key is one number"));
    }

    fn finish(&self) -> u64 {
        self.0 / 10
    }
}

type Map<K, V> = HashMap<K, V, BuildHasherDefault<Tens>>;

fn apply<K: Item, V: Item>((map, _): &(Map<K, V>, Audit), op: &Op) -> Answer {
    let with = |key: u64| move |value: V| (key, number(&value));
    let old = |key: u64| move |value: Removed<'_, K, V>| (key, number(&*value));
    let sorted = |mut entries: Answer| {
        entries.sort_unstable();
        entries
    };
    let is_even = |value: &V| number(value).is_multiple_of(2);
    let told = match *op {
        Insert(key, value) => map.insert(key.into(), value.into()).map(old(key)),
        TryInsert(key, value) => map.try_insert(key.into(), value.into()).err().map(numbers),
        GetOrInsert(key, value) => {
            Some(map.get_or_insert_with(key.into(), || value.into())).map(with(key))
        }
        Update(key) => (map.update(&key, |old| (number(old) + 1).into())).map(old(key)),
        Compute(key) => {
            (map.compute(key.into(), |old| computed(old.map(number)).map(V::from))).map(old(key))
        }
        Remove(key) => map.remove(&key).map(old(key)),
        RemoveIfEven(key) => map.remove_if(&key, is_even).map(old(key)),
        Take(key) => map.remove(&key).map(Removed::into_inner).map(with(key)),
        Get(key) => map.get(&key).map(with(key)),
        Walk(key) => find_in_order(sorted(map.iter().map(numbers).collect()), key),
        DropIfEven(target) => {
            map.retain(|key, value| number(key) != target || !is_even(value));
            None
        }
        Entries => {
            let entries = sorted(map.iter().map(numbers).collect());
            assert_eq!(entries.len(), map.len());
            return entries;
        }
        First | Last | PopFirst | PopLast | IsEmpty | WalkBack(_) | Show(_) => {
            unreachable!("only the tree is given {op:?}")
        }
    };
    told.into_iter().collect()
}

/// The start in which thread 0 has inserted `keys`, each as its own value.
pub fn holding(keys: &[u64]) -> Scenario<Op> {
    Scenario::new().prefix(0, keys.iter().map(|&key| Insert(key, key)))
}

/// A map whose next new key makes it grow, and whose threads call every method that is linearizable.
pub fn hash_map<K: Item, V: Item>() -> Fixture<Ordered> {
    let create = || (Map::<K, V>::default(), Audit);
    let harness = Harness::new(Ordered::default(), create, apply);
    let ops = [
        Insert(10, 0),
        Insert(11, 0),
        TryInsert(40, 0),
        GetOrInsert(40, 0),
        Update(10),
        Compute(11),
        Remove(10),
        Remove(20),
        RemoveIfEven(10),
        Get(10),
        Get(11),
    ];
    Fixture {
        starts: [&[][..], &[10], &[10, 11], &[20, 10]].map(holding).into(),
        is_symmetric: true,
        drain: vec![Entries],
        numbered: Op::numbered,
        ..Fixture::new("HashMap", harness, ops)
    }
}
