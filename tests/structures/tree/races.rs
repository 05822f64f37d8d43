//! Threads that split and merge nodes under each other.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use linpoint::{TreeMap, TreeSet};
use rand::RngExt;

use super::seeded;
use crate::support::tracked::{Tracked, alive};
use crate::support::{THREADS, in_parallel};

isolated!(each_entry_is_removed_once_and_dropped_once);

fn each_entry_is_removed_once_and_dropped_once() {
    const EACH: u32 = 6_000;
    let map = TreeMap::<Tracked, Tracked>::new();
    let taken = in_parallel(THREADS, |thread| {
        let keys = (0..EACH).map(|step| step * THREADS + thread);
        let mut taken = Vec::new();
        for wave in keys.collect::<Vec<_>>().chunks(1_500) {
            wave.iter()
                .for_each(|&key| assert!(map.try_insert(key.into(), key.into()).is_ok()));
            let pop = || {
                if thread % 2 == 0 {
                    map.pop_first()
                } else {
                    map.pop_last()
                }
            };
            // Each thread pops no more than it has inserted, so none may find the map empty.
            taken.extend(wave.iter().map(|_| pop().unwrap().1.key()));
        }
        taken
    });
    let mut taken = taken.concat();
    taken.sort_unstable();
    assert!(taken.into_iter().eq(0..THREADS * EACH) && map.is_empty());
    drop(map);
    assert_eq!(alive(), 0);
}

const KEYS: u32 = 6_000;
/// The keys that are multiples of this stay while the others come and go.
const STAYING: u32 = 50;

/// Two threads grow and shrink `map` around its staying keys, while the others repeat `observe`.
fn amid_churn(map: &TreeMap<u32, u32>, observe: impl Fn(u32) + Sync) {
    let churning = AtomicU32::new(2);
    in_parallel(4, |thread| {
        if thread >= 2 {
            let mut rng = seeded(thread);
            loop {
                observe(rng.random_range(0..KEYS / STAYING) * STAYING);
                if churning.load(Relaxed) == 0 {
                    return;
                }
            }
        }
        let own = (0..KEYS).filter(|key| key % 2 == thread && key % STAYING != 0);
        for _ in 0..6 {
            own.clone().for_each(|key| _ = map.insert(key, 0));
            own.clone().for_each(|key| _ = map.remove(&key));
        }
        churning.fetch_sub(1, Relaxed);
    });
}

fn staying() -> impl DoubleEndedIterator<Item = u32> {
    (0..KEYS).step_by(STAYING as usize)
}

fn map_of_staying() -> TreeMap<u32, u32> {
    staying().map(|key| (key, 0)).collect()
}

#[test]
fn no_update_is_lost() {
    let (map, updates) = (map_of_staying(), AtomicU32::new(0));
    amid_churn(&map, |key| {
        assert!(map.update(&key, |count| count + 1).is_some());
        updates.fetch_add(1, Relaxed);
    });
    assert_eq!(
        map.iter().map(|(_, count)| count).sum::<u32>(),
        updates.into_inner()
    );
}

#[test]
fn a_key_that_is_being_replaced_is_never_absent() {
    let map = map_of_staying();
    amid_churn(&map, |key| {
        assert!(map.insert(key, key).is_some() && map.insert(0, key).is_some());
        assert_eq!(map.first().map(|(key, _)| key), Some(0));
        assert!(map.contains_key(&key) && !map.is_empty());
    });
}

#[test]
fn a_walk_finds_each_staying_key_once_and_in_order() {
    let map = map_of_staying();
    amid_churn(&map, |from| {
        let mut backwards: Vec<u32> = map.range(from..).rev().map(|(key, _)| key).collect();
        backwards.reverse();
        let mut asked = Vec::new();
        map.retain(|&key, _| {
            asked.push(key);
            true
        });
        for (keys, from) in [
            (map.iter().map(|(key, _)| key).collect(), 0),
            (backwards, from),
            (asked, 0),
        ] {
            assert!(
                keys.is_sorted_by(|a, b| a < b)
                    && keys.iter().all(|key| (from..KEYS).contains(key))
            );
            assert!(
                keys.into_iter()
                    .filter(|key| key % STAYING == 0)
                    .eq(staying().filter(|&key| key >= from))
            );
        }
        assert!((staying().count()..=KEYS as usize).contains(&map.len()));
    });
}

#[cfg(feature = "check")]
#[test]
fn a_set_is_a_linearizable_priority_queue_at_either_end() {
    use linpoint::harness::Harness;
    let ends = [
        Harness::priority_queue(
            TreeSet::new,
            |set, key| assert!(set.insert(key)),
            TreeSet::pop_first,
        ),
        Harness::priority_queue(
            TreeSet::new,
            |set, key| assert!(set.insert(!key)),
            |set| set.pop_last().map(|key| !key),
        ),
    ];
    for harness in ends {
        harness.seed(1).size(5_000).rounds(12).run().assert_holds();
    }
}

#[test]
fn one_value_wins_each_key() {
    let map = TreeMap::new();
    let seen = in_parallel(THREADS, |thread| {
        Vec::from_iter((0..KEYS).map(|key| map.get_or_insert_with(key, || thread)))
    });
    let winners: Vec<u32> = map.into_iter().map(|(_, winner)| winner).collect();
    assert!(seen.iter().all(|seen| *seen == winners));
}

#[test]
fn threads_that_clear_together_leave_nothing() {
    let set: TreeSet<String> = (0..KEYS).map(|key| key.to_string()).collect();
    in_parallel(THREADS, |_| {
        set.clear();
        assert!(set.is_empty());
    });
}

#[test]
fn compute_loses_no_count_beside_removals() {
    const EACH: u32 = 5_000;
    let hits = TreeMap::<u32, Box<u32>>::new();
    let taken = in_parallel(THREADS, |thread| {
        let step = |step: u32| {
            hits.compute(step % 3, |count| {
                Some(Box::new(count.map_or(0, |count| **count) + 1))
            });
            match thread % 3 {
                0 => hits.pop_first().map(|(_, count)| count),
                1 => hits.remove_if(&(step % 3), |count| **count > 1),
                _ => None,
            }
        };
        (0..EACH).filter_map(step).map(|count| *count).sum::<u32>()
    });
    let left = hits.values().map(|count| *count);
    assert_eq!(left.chain(taken).sum::<u32>(), THREADS * EACH);
}
