//! What each call does on one thread, against `BTreeMap`.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeBounds;
use std::panic::{RefUnwindSafe, UnwindSafe};

use linpoint::{ConcurrentSet, TreeMap, TreeSet};
use proptest::collection::vec;
use proptest::prelude::{any, prop_oneof};
use rand::RngExt;

use super::seeded;
use crate::support::for_all;

/// Makes every call on both maps, while they grow to three levels and shrink to nothing, twice.
fn agrees_with_std<K, V>(key_of: fn(u32) -> K, value_of: fn(u32) -> V)
where
    K: Ord + Clone + Debug + Send + 'static,
    V: PartialEq + Clone + Debug + Send + 'static,
{
    const KEYS: u32 = 8_000;
    const STEPS_A_PHASE: u32 = 12_000;
    let (ours, mut std) = (TreeMap::new(), BTreeMap::new());
    let cloned = |(key, value): (&K, &V)| (key.clone(), value.clone());
    let mut rng = seeded(0);
    for step in 0..4 * STEPS_A_PHASE {
        let (key, value) = (key_of(rng.random_range(0..KEYS)), value_of(step));
        let is_growing = matches!(step / STEPS_A_PHASE, 0 | 2);
        match rng.random_range(if is_growing { 0..12 } else { 7..16 }) {
            0..=3 => assert_eq!(
                ours.insert(key.clone(), value.clone()),
                std.insert(key, value)
            ),
            4 | 5 => {
                let refusal = std.contains_key(&key).then(|| (key.clone(), value.clone()));
                assert_eq!(ours.try_insert(key.clone(), value.clone()).err(), refusal);
                std.entry(key).or_insert(value);
            }
            6 | 7 => {
                let won = ours.get_or_insert_with(key.clone(), || value.clone());
                assert_eq!(&won, std.entry(key).or_insert(value));
            }
            8 => {
                let old = std
                    .get_mut(&key)
                    .map(|old| std::mem::replace(old, value.clone()));
                let change = |seen: &V| {
                    assert_eq!(Some(seen), old.as_ref());
                    value.clone()
                };
                assert_eq!(ours.update(&key, change), old);
            }
            9 => {
                assert_eq!(ours.get(&key).as_ref(), std.get(&key));
                assert_eq!(ours.contains_key(&key), std.contains_key(&key));
                assert_eq!(ours.first(), std.first_key_value().map(cloned));
                assert_eq!(ours.last(), std.last_key_value().map(cloned));
                assert_eq!(ours.is_empty(), std.is_empty());
            }
            10..=12 => {
                let near = std
                    .range(&key..)
                    .next()
                    .map_or(key, |(near, _)| near.clone());
                assert_eq!(ours.remove(&near), std.remove(&near));
            }
            13 => assert_eq!(ours.remove(&key), std.remove(&key)),
            14 => assert_eq!(ours.pop_first(), std.pop_first()),
            _ => assert_eq!(ours.pop_last(), std.pop_last()),
        }
        if step % 3_000 == 0 {
            assert_eq!(ours.len(), std.len());
            assert!(ours.iter().eq(std.iter().map(cloned)));
            assert!(ours.iter().rev().eq(std.iter().rev().map(cloned)));
        }
        if step == 3 * STEPS_A_PHASE {
            assert!(std.len() > 3_000, "the map never grew");
        }
    }
    assert!(std.len() < 10, "the map never shrank");
    assert!(ours.into_iter().eq(std));
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[repr(align(64))]
struct Aligned(u32);

#[test]
fn inline_entries_agree_with_std() {
    agrees_with_std(|key| key as u16, |value| u128::from(value) << 90);
    agrees_with_std(u64::from, |_| ());
}

#[test]
fn boxed_entries_agree_with_std() {
    agrees_with_std(|key| key.to_string(), Aligned);
}

#[test]
fn mixed_entries_agree_with_std() {
    agrees_with_std(Aligned, |value| value as u8);
}

#[test]
fn a_range_yields_what_std_does_from_either_end() {
    let keys: Vec<u32> = (0..3_000).map(|half| 2 * half).collect();
    let inline: TreeMap<u32, u32> = keys.iter().map(|&key| (key, key)).collect();
    let boxed: TreeMap<u32, Box<u32>> = keys.iter().map(|&key| (key, Box::new(key))).collect();
    let bound = || {
        use proptest::strategy::{Just, Strategy};
        let key = || prop_oneof![0..6_100_u32, 3_000..3_200_u32];
        prop_oneof![
            key().prop_map(Included),
            key().prop_map(Excluded),
            Just(Unbounded)
        ]
    };
    fn take_turns(mut keys: impl DoubleEndedIterator<Item = u32>, turns: &[bool]) -> Vec<u32> {
        let turns = turns.iter().cycle();
        let taken = turns
            .map_while(|&is_front| {
                if is_front {
                    keys.next()
                } else {
                    keys.next_back()
                }
            })
            .collect();
        assert_eq!((keys.next(), keys.next_back()), (None, None));
        taken
    }
    for_all(
        ((bound(), bound()), vec(any::<bool>(), 1..9)),
        |(range, turns): ((Bound<u32>, Bound<u32>), _)| {
            let expected = take_turns(
                keys.iter().copied().filter(|key| range.contains(key)),
                &turns,
            );
            assert_eq!(
                take_turns(inline.range(range).map(|(_, value)| value), &turns),
                expected
            );
            assert_eq!(
                take_turns(boxed.range(range).map(|(_, value)| *value), &turns),
                expected
            );
        },
    );
}

#[test]
fn retain_asks_once_about_each_entry_in_order() {
    let map: TreeMap<u32, u32> = (0..5_000).map(|key| (key, key % 7)).collect();
    let mut asked = Vec::new();
    map.retain(|&key, &value| {
        asked.push(key);
        value == 0
    });
    assert!(asked.into_iter().eq(0..5_000));
    assert!(map.iter().eq((0..5_000).step_by(7).map(|key| (key, 0))));
    map.clear();
    assert!(map.is_empty());
    assert_eq!((map.len(), map.first(), map.pop_last()), (0, None, None));

    let (set, mut asked) = (TreeSet::from_iter(0..5_000), Vec::new());
    set.retain(|&key| (asked.push(key), key % 70 == 0).1);
    assert!(asked.into_iter().eq(0..5_000));
}

#[test]
fn an_iterator_goes_on_while_its_keys_are_removed() {
    let set: TreeSet<u32> = (0..5_000).collect();
    assert!(
        set.iter()
            .inspect(|key| assert!(set.remove(key)))
            .eq(0..5_000)
    );
    assert!(set.is_empty());
}

#[test]
fn the_set_has_the_calls_of_the_map() {
    let mut set: TreeSet<String> = ["pear", "fig", "fig"]
        .map(String::from)
        .into_iter()
        .collect();
    set.extend(["kiwi".to_owned()]);
    (&set).extend(["date".to_owned(), "yam".to_owned()]);
    assert_eq!(
        format!("{set:?}"),
        r#"{"date", "fig", "kiwi", "pear", "yam"}"#
    );
    assert!(ConcurrentSet::insert(&set, "lime".into()) && !set.insert("lime".into()));
    assert_eq!(set.try_insert("fig".into()), Err("fig".into()));
    assert!(ConcurrentSet::contains(&set, "fig") && !set.contains("plum"));
    assert!(ConcurrentSet::remove(&set, "fig") && !set.remove("fig"));
    assert_eq!((set.get("yam"), set.get("fig")), (Some("yam".into()), None));
    assert!(
        set.range::<str, _>((Included("e"), Excluded("pear")))
            .rev()
            .eq(["lime", "kiwi"])
    );
    assert_eq!(
        (set.first(), set.last()),
        (Some("date".into()), Some("yam".into()))
    );
    assert_eq!(
        (set.pop_first(), set.pop_last()),
        (Some("date".into()), Some("yam".into()))
    );
    set.retain(|key| key != "lime");
    assert_eq!((set.len(), BTreeSet::from_iter(&set).len()), (2, 2));
    assert!(set.into_iter().rev().eq(["pear", "kiwi"]));
}

#[test]
fn a_map_can_be_static_and_cross_an_unwind() {
    static MAP: TreeMap<u8, &str> = TreeMap::new();
    fn is_shareable(_: &(impl Send + Sync + UnwindSafe + RefUnwindSafe)) {}
    assert_eq!((format!("{MAP:?}"), MAP.iter().next()), ("{}".into(), None));
    (&MAP).extend([(2, "old"), (1, "one"), (2, "two")]);
    assert_eq!(format!("{MAP:?}"), r#"{1: "one", 2: "two"}"#);
    assert_eq!(MAP.get_with(&2, |text| text.len()), Some(3));
    is_shareable(&MAP);
    is_shareable(&MAP.iter());
}

#[test]
fn keys_and_values_may_have_no_size() {
    let map = TreeMap::new();
    assert_eq!((map.insert((), ()), map.insert((), ())), (None, Some(())));
    assert_eq!((map.len(), map.update(&(), |()| ())), (1, Some(())));
    assert!(map.iter().eq([((), ())]) && map.into_iter().eq([((), ())]));
}

#[test]
fn compute_and_remove_if_agree_with_std() {
    let (ours, mut std, mut rng) = (TreeMap::new(), BTreeMap::new(), seeded(0));
    for step in 0..10_000_u32 {
        let key = rng.random_range(0..500_u32);
        let change = |old: Option<&u32>| Some(old.unwrap_or(&0) + step).filter(|sum| sum % 5 > 0);
        let old = std.remove(&key);
        if step % 4 == 0 {
            let is_even = |old: &u32| old % 2 == 0;
            assert_eq!(ours.remove_if(&key, is_even), old.filter(is_even));
            std.extend(old.filter(|old| !is_even(old)).map(|old| (key, old)));
        } else {
            assert_eq!(ours.compute(key, change), old);
            std.extend(change(old.as_ref()).map(|new| (key, new)));
        }
    }
    let copy = ours.clone();
    ours.clear();
    assert!(std.len() > 100 && copy.keys().eq(std.keys().copied()));
    assert!(copy.values().rev().eq(std.into_values().rev()));
}

/// Each closure makes its own call's first compare-and-swap fail.
#[test]
fn a_write_to_a_neighbour_runs_no_closure_again() {
    let map = TreeMap::new();
    let disturb = |result| {
        map.compute(0, |calls| Some(calls.unwrap_or(&0) + 1));
        result
    };
    assert_eq!(map.compute(1, |_| disturb(Some(5))), None);
    assert_eq!(map.compute(1, |_| disturb(Some(6))), Some(5));
    assert_eq!(map.remove_if(&1, |_| disturb(None).is_none()), Some(6));
    assert!(map.iter().eq([(0, 3)]));
}

/// The closure adds the key when it is absent and removes it when it is present, so two attempts fail.
#[test]
fn compute_writes_what_its_closure_returned_last() {
    let (map, mut calls) = (TreeMap::from_iter([(0, 0)]), 0);
    map.compute(1, |_| {
        calls += 1;
        match calls {
            1 => map.insert(1, 0),
            2 => map.remove(&1),
            _ => None,
        };
        Some(calls)
    });
    assert_eq!((map.get(&1), calls), (Some(3), 3));
}
