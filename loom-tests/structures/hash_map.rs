//! The hash map. The set is the same code with no values.

use std::sync::Arc;

use crate::backend::HashSet;
use crate::checker::isolated;
use crate::common::hash_map::{hash_map, holding};
use crate::common::payload::Payload;
use crate::common::tree::Op::{self, *};
use crate::common::tree::{Item, Large};
use crate::structures::explore::{Sample, bound, compose, explore, family, shared};

/// The keys at the start, and what each thread does.
type Race<'a> = (&'a [u64], &'a [&'a [Op]]);

fn races<K: Item, V: Item>(family: &str, races: &[Race<'_>]) {
    let map = hash_map::<K, V>();
    let scenarios = (races.iter()).map(|(keys, threads)| map.scenario(&holding(keys), threads));
    explore(&map, family, bound(1), scenarios);
}

#[test]
fn every_pair() {
    isolated(|| {
        let map = hash_map::<Payload, Payload>();
        family(&map, [2, 1], bound(1), Sample::under_loom(20));
    });
}

#[test]
fn two_operations_a_thread() {
    isolated(|| {
        let sample = Sample {
            loom: 10,
            exact: 20,
        };
        family(
            &hash_map::<u64, u64>().capped(500),
            [2, 2],
            bound(1),
            sample,
        );
    });
}

/// The bucket goes just before or just after an entry that is written, and is used while it is pending.
#[test]
fn growth_against_writes() {
    isolated(|| {
        races::<u64, u64>(
            "growth against writes",
            &[
                (&[10], &[&[Insert(20, 0)], &[Remove(10), Insert(10, 0)]]),
                (&[10], &[&[Insert(20, 0)], &[Insert(30, 0), Get(10)]]),
                (&[40], &[&[Insert(20, 0)], &[Update(40), Get(10)]]),
                (&[20, 40], &[&[Insert(10, 0)], &[Remove(20), Remove(40)]]),
            ],
        );
    });
}

/// The search starts before the new bucket, and finds it in a link that it loads or fails to swap.
#[test]
fn a_search_passes_a_new_bucket() {
    isolated(|| {
        races::<u64, u64>(
            "a search passes a new bucket",
            &[
                (&[20], &[&[Insert(10, 0)], &[Get(10)]]),
                (&[10], &[&[Update(10), Insert(30, 0)], &[Get(10)]]),
                (
                    &[20],
                    &[&[Insert(40, 0), Insert(50, 0), Insert(30, 0)], &[Get(30)]],
                ),
            ],
        );
    });
}

/// One thread makes an entry, another puts it in a link, and the third reads it from there.
#[test]
fn a_third_thread_reads_what_a_helper_linked() {
    isolated(|| {
        races::<u64, u64>(
            "three threads",
            &[
                (&[10], &[&[Update(10)], &[Get(10)], &[Get(10)]]),
                (&[10, 11], &[&[Remove(10)], &[Update(11)], &[Get(11)]]),
            ],
        );
    });
}

/// Each remover must leave its entry unlinked, although the link before it changes.
#[test]
fn neighbours_are_written_together() {
    isolated(|| {
        races::<u64, Large>(
            "neighbours",
            &[
                (&[10, 11], &[&[Remove(10)], &[Remove(11)]]),
                (&[10, 11], &[&[Update(10)], &[Update(11)]]),
                (&[10, 30], &[&[Remove(30)], &[Insert(11, 0)]]),
                (&[10, 30], &[&[Remove(10)], &[Insert(11, 0), Get(30)]]),
            ],
        );
    });
}

/// Each removal here frees at once whatever the other thread's hazards do not protect.
#[test]
fn a_scan_meets_a_reader() {
    isolated(|| {
        let all: &[Race<'_>] = &[
            (&[10], &[&[Get(10)], &[Update(10), Remove(10)]]),
            (&[10, 11], &[&[Get(11)], &[Remove(10)]]),
            (&[10, 11], &[&[Get(11)], &[Remove(11)]]),
        ];
        races::<u64, Large>("a scan meets a reader", all);
        races::<Large, u64>("a sweep meets a reader", all);
    });
}

/// The entry after the one that is being marked is freed, and another takes its address.
#[test]
fn an_address_comes_back() {
    isolated(|| {
        let again: &[Op] = &[Remove(11), Insert(11, 0)];
        races::<u64, Large>(
            "an address comes back",
            &[(&[10, 11], &[&[Remove(10), Get(11)], again])],
        );
    });
}

#[test]
fn walks_against_writes() {
    isolated(|| {
        races::<u64, u64>(
            "walks against writes",
            &[
                (&[10], &[&[Walk(10)], &[Insert(20, 0)]]),
                (&[10, 11], &[&[Walk(11)], &[Remove(10), Insert(10, 0)]]),
                (&[10, 11], &[&[Walk(10)], &[Update(10)]]),
                (&[10], &[&[DropIfEven(10)], &[Update(10)]]),
                (&[20, 40], &[&[DropIfEven(40)], &[DropIfEven(20)]]),
            ],
        );
    });
}

/// A value with a destructor is counted. The readers of any other are found by their claims.
#[test]
fn into_inner_against_a_reader() {
    isolated(|| {
        let all: &[Race<'_>] = &[
            (&[10], &[&[Take(10)], &[Get(10)]]),
            (&[10], &[&[Take(10)], &[Update(10)]]),
            (&[10], &[&[Take(10)], &[Compute(10)]]),
            (&[10], &[&[Take(10)], &[Compute(11)]]),
            (&[10, 11], &[&[Take(10)], &[Walk(10)]]),
        ];
        races::<u64, u64>("`into_inner`, by claims", all);
        races::<Payload, Payload>("`into_inner`, by the count", all);
    });
}

#[test]
fn composition() {
    // A set that has had a key has a table, and an empty bucket.
    let used = || {
        let set = HashSet::new();
        assert!(set.insert(1) && set.remove(&1));
        shared(set)
    };
    let after_insert = |calls, notices| {
        let insert = |set: &mut Arc<HashSet<u64>>| assert!(set.insert(1));
        compose("HashMap", calls, || shared(HashSet::new()), insert, notices);
        compose("HashMap", &format!("{calls}, used"), used, insert, notices);
    };
    after_insert("insert, contains", |set| set.contains(&1));
    after_insert("insert, remove", |set| set.remove(&1));
}
