//! What each call returns, on one thread and on many.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use linpoint::{HashMap, HashSet, Removed};
use proptest::collection::vec;

use super::{Hashes, MANY_HASHES, Map, ONE_HASH, map_of, sorted};
use crate::support::{THREADS, for_all, in_parallel};

fn call_both(
    map: &Map<u32, u32>,
    model: &mut BTreeMap<u32, u32>,
    (call, key, new): (u8, u32, u32),
) {
    let old = model.get(&key).copied();
    let inner = |removed: Option<Removed<'_, u32, u32>>| removed.map(Removed::into_inner);
    let change = |old: Option<&u32>| Some(old.unwrap_or(&0) + new).filter(|sum| sum % 3 > 0);
    match call {
        0..4 => assert_eq!(inner(map.insert(key, new)), model.insert(key, new)),
        4 => {
            let expected = old.map_or(Ok(()), |_| Err((key, new)));
            assert_eq!(map.try_insert(key, new), expected);
            model.entry(key).or_insert(new);
        }
        5 => assert_eq!(
            map.get_or_insert_with(key, || new),
            *model.entry(key).or_insert(new)
        ),
        6 => {
            assert_eq!(inner(map.update(&key, |old| old + new)), old);
            model.entry(key).and_modify(|old| *old += new);
        }
        7 => {
            assert_eq!(inner(map.compute(key, change)), old);
            model.remove(&key);
            model.extend(change(old.as_ref()).map(|new| (key, new)));
        }
        8 => assert_eq!(inner(map.remove(&key)), model.remove(&key)),
        9 => {
            let expected = old
                .filter(|&old| old < new)
                .and_then(|_| model.remove(&key));
            assert_eq!(inner(map.remove_if(&key, |&old| old < new)), expected);
        }
        10 if new < 10 => {
            map.retain(|key, value| (key + value) % 4 > 0);
            model.retain(|key, value| (key + *value) % 4 > 0);
        }
        _ => assert_eq!(
            (map.get(&key), map.contains_key(&key)),
            (old, old.is_some())
        ),
    }
    assert_eq!((map.len(), map.is_empty()), (model.len(), model.is_empty()));
}

#[test]
fn every_call_agrees_with_std() {
    let calls = vec((0..12_u8, 0..100_u32, 0..100_u32), 0..300);
    for_all(
        (0..3_usize, 0..40_usize, calls),
        |(hasher, capacity, calls)| {
            let hashes = [ONE_HASH, Hashes(7), MANY_HASHES][hasher];
            let map = Map::with_capacity_and_hasher(capacity, hashes);
            let mut model = BTreeMap::new();
            (calls.into_iter()).for_each(|call| call_both(&map, &mut model, call));
            let entries = Vec::from_iter(model.clone());
            assert_eq!(sorted(&map), entries);
            assert_eq!(sorted(map.keys()), sorted(model.keys().copied()));
            assert_eq!(sorted(map.values()), sorted(model.into_values()));
            let copy = map.clone().into_iter();
            map.clear();
            assert_eq!(
                (map.len(), map.iter().next(), copy.len()),
                (0, None, entries.len())
            );
            assert_eq!(sorted(copy), entries);
        },
    );
}

#[test]
fn a_set_keeps_its_first_key_and_is_searched_by_borrowed_ones() {
    let set: HashSet<String> = ["fig".to_owned()].into_iter().collect();
    assert_eq!(format!("{set:?}"), r#"{"fig"}"#);
    assert_eq!(set.try_insert("fig".to_owned()), Err("fig".to_owned()));
    assert!(set.insert("pear".to_owned()) && set.insert("plum".to_owned()));
    assert!(set.contains("pear") && set.remove("pear") && !set.remove("pear"));
    let copy = set.clone();
    set.retain(|key| key == "fig");
    assert!(set.iter().eq(["fig"]) && set.len() == 1);
    set.clear();
    assert!(set.is_empty());
    assert_eq!(sorted(copy), ["fig", "plum"]);
}

#[test]
fn a_map_can_be_a_static_and_shows_its_entries() {
    static MAP: Map<u32, u32> = HashMap::with_hasher(MANY_HASHES);
    MAP.insert(1, 2);
    assert_eq!(format!("{MAP:?}"), "{1: 2}");
    assert_eq!(format!("{:?}", MAP.remove(&1)), "Some(2)");
}

#[test]
fn closures_use_the_map_to_any_depth() {
    fn descend(map: &Map<u32, u32>, depth: u32) -> u32 {
        let mut calls = 0;
        map.compute(depth, |_| {
            calls += 1;
            Some(if depth > 0 {
                descend(map, depth - 1) + 1
            } else {
                0
            })
        });
        assert_eq!(calls, 1, "a write to another key ran the closure again");
        map.get_with(&depth, |_| *map.remove(&depth).unwrap())
            .unwrap()
    }
    for hashes in [ONE_HASH, MANY_HASHES] {
        assert_eq!(descend(&Map::with_hasher(hashes), 100), 100);
    }
}

/// With one hash for all keys, a key that is put back goes after the others.
#[test]
fn a_walk_ends_and_repeats_no_key_although_its_closure_puts_each_back() {
    for hashes in [ONE_HASH, Hashes(7), MANY_HASHES] {
        let (map, mut seen) = (map_of(hashes, (0..50_u32).zip(0_u32..)), Vec::new());
        map.for_each(|&key, &value| {
            seen.push(key);
            assert!(map.remove(&key).is_some() && map.insert(key, value).is_none());
        });
        assert_eq!(sorted(seen), Vec::from_iter(0..50));
    }
}

#[test]
fn retain_removes_only_the_value_that_it_rejected() {
    let map = map_of(MANY_HASHES, [(1_u32, 0_u32)]);
    map.retain(|&key, &value| value > 0 || map.insert(key, 1).is_none());
    assert_eq!(map.get(&1), Some(1));
}

#[test]
fn no_count_is_lost_while_keys_are_removed_and_the_table_grows() {
    const STEPS: u32 = 10_000;
    for hashes in [Hashes(40), MANY_HASHES] {
        let map = Map::<u32, u32>::with_hasher(hashes);
        let taken = in_parallel(THREADS, |thread| {
            let step = |step: u32| {
                let key = step.wrapping_mul(2 * thread + 1) % (1 + step / 16);
                map.compute(key, |count| Some(count.unwrap_or(&0) + 1));
                let even = map.remove_if(&(key / 2), |count| count % 2 == 0);
                even.map_or(0, Removed::into_inner)
            };
            (0..STEPS).map(step).sum::<u32>()
        });
        assert_eq!(map.len(), map.iter().count());
        assert_eq!(map.values().chain(taken).sum::<u32>(), THREADS * STEPS);
    }
}

#[test]
fn walks_and_lookups_find_each_lasting_key_once_among_writes() {
    const LASTING: u32 = 100;
    for (hashes, others) in [(Hashes(5), 200), (MANY_HASHES, 20_000)] {
        let map = map_of(hashes, (0..LASTING).zip(0_u32..));
        let is_done = AtomicBool::new(false);
        in_parallel(3, |thread| {
            if thread == 0 {
                for step in 0..20_000 {
                    map.insert(LASTING + step % others, 0);
                    map.insert(step % LASTING, step);
                    map.remove(&(LASTING + step / 2 % others));
                }
                return is_done.store(true, Relaxed);
            }
            while !is_done.load(Relaxed) {
                let lasting = map.keys().filter(|&key| key < LASTING);
                assert_eq!(sorted(lasting), Vec::from_iter(0..LASTING));
                assert!((0..LASTING).all(|key| map.contains_key(&key)));
            }
        });
    }
}

/// The closure adds the key when it is absent and removes it when it is present, so two attempts fail.
#[test]
fn compute_writes_what_its_closure_returned_last() {
    let (map, mut calls) = (Map::with_hasher(MANY_HASHES), 0);
    map.compute(1_u32, |_| {
        calls += 1;
        match calls {
            1 => drop(map.insert(1, 0)),
            2 => drop(map.remove(&1)),
            _ => {}
        }
        Some(calls)
    });
    assert_eq!((map.get(&1), calls), (Some(3), 3));
}

#[test]
#[should_panic(expected = "capacity overflow")]
fn an_impossible_capacity_is_refused() {
    _ = HashSet::<u8>::with_capacity(usize::MAX);
}
