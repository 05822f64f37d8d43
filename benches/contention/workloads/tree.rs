//! The tree map and set, beside the other ordered maps: on numbers, on strings and on ranges.

use std::collections::{BTreeMap, BTreeSet};

use crossbeam_skiplist::{SkipMap, SkipSet};
use linpoint::{TreeMap, TreeSet};
use parking_lot::RwLock;
use scc::{Guard, TreeIndex};

use super::sets::{Locked, Set, Skip, contender, mix, specimen, text};
use crate::driver::Untimed;
use crate::footprint::Specimen;
use crate::workload::{Contender, Kind, Workload};

const FEW: u64 = 1 << 10;
const MANY: u64 = 1 << 18;

/// Half of the keys are present, so a range this wide holds 100.
const RANGE_WIDTH: u64 = 200;

const SKIP_MAP: &str = "SkipMap";
const SCC: &str = "scc::TreeIndex";

contender!(OurSet(TreeSet<u64>), "TreeSet", tells: true, |set, key| {
    add -> bool: set.insert(key),
    delete -> bool: set.remove(&key),
    has -> bool: set.contains(&key),
});

contender!(SccSet(TreeIndex<u64, ()>), SCC, tells: true, |set, key| {
    add -> bool: set.insert_sync(key, ()).is_ok(),
    delete -> bool: set.remove_sync(&key),
    has -> bool: set.contains(&key),
});

// Each map's `add` replaces a value that is there.
contender!(OurMap(TreeMap<u64, u64>), "TreeMap", tells: true, |map, key| {
    add -> bool: map.insert(key, key).is_none(),
    delete -> bool: map.remove(&key).is_some(),
    has -> bool: map.get(&key) == Some(key),
});

contender!(SkipListMap(SkipMap<u64, u64>), SKIP_MAP, tells: false, |map, key| {
    add -> bool: *map.insert(key, key).value() == key,
    delete -> bool: map.remove(&key).is_some(),
    has -> bool: map.get(&key).is_some_and(|entry| *entry.value() == key),
});

contender!(SccMap(TreeIndex<u64, u64>), SCC, tells: false, |map, key| {
    add -> bool: { map.upsert_sync(key, key); true },
    delete -> bool: map.remove_sync(&key),
    has -> bool: map.peek_with(&key, |_, &value| value) == Some(key),
});

contender!(LockedMap(RwLock<BTreeMap<u64, u64>>), "RwLock<BTreeMap>", tells: true, |map, key| {
    add -> bool: map.write().insert(key, key).is_none(),
    delete -> bool: map.write().remove(&key).is_some(),
    has -> bool: map.read().get(&key) == Some(&key),
});

contender!(OurStrings(TreeSet<String>), OurSet::NAME, tells: true, |set, key| {
    add -> bool: set.insert(text(key).to_owned()),
    delete -> bool: set.remove(text(key)),
    has -> bool: set.contains(text(key)),
});

contender!(SkipStrings(SkipSet<String>), Skip::NAME, tells: false, |set, key| {
    add -> bool: { set.get_or_insert(text(key).to_owned()); true },
    delete -> bool: set.remove(text(key)).is_some(),
    has -> bool: set.contains(text(key)),
});

contender!(SccStrings(TreeIndex<String, ()>), SCC, tells: true, |set, key| {
    add -> bool: set.insert_sync(text(key).to_owned(), ()).is_ok(),
    delete -> bool: set.remove_sync(text(key)),
    has -> bool: set.contains(text(key)),
});

contender!(LockedStrings(RwLock<BTreeSet<String>>), Locked::NAME, tells: true, |set, key| {
    add -> bool: { let owned = text(key).to_owned(); set.write().insert(owned) },
    delete -> bool: set.write().remove(text(key)),
    has -> bool: set.read().contains(text(key)),
});

/// A map whose reads sum the values in a range of keys.
macro_rules! ranges {
    ($wrapper:ident($inner:ty), |$map:ident, $range:ident| $sum:expr) => {
        contender!($wrapper($inner), <$inner>::NAME, tells: <$inner>::TELLS_IF_ADDED, |map, key| {
            add -> bool: map.add(key),
            delete -> bool: map.delete(key),
            has -> bool: map.has(key),
            read -> u64: { let ($map, $range) = (&map.0, key..key + RANGE_WIDTH); $sum },
        });
    };
}

ranges! { OurRanges(OurMap), |map, keys| map.range(keys).map(|(_, value)| value).sum() }
ranges! { SkipRanges(SkipListMap), |map, keys| map.range(keys).map(|entry| *entry.value()).sum() }
ranges! { SccRanges(SccMap), |map, keys| map.range(keys, &Guard::new()).map(|(_, value)| value).sum() }
ranges! { LockedRanges(LockedMap), |map, keys| map.read().range(keys).map(|(_, value)| value).sum() }

/// The mix with `WRITES` percent of inserts over `KEYS` keys, with ours first.
macro_rules! workload {
    ($name:literal, $title:literal, $ours:ty, $($peer:ty),+) => {{
        let reads = 100 - 2 * WRITES;
        Workload::new(
            format!("tree-{}-{reads}-{WRITES}-{WRITES}-{KEYS}", $name),
            format!("{}: {reads}/{WRITES}/{WRITES} read/insert/remove over {KEYS} keys", $title),
            Kind::Symmetric,
            vec![
                Contender::ours(<$ours>::NAME, mix::<$ours, Untimed, WRITES, KEYS>),
                $(Contender::peer(<$peer>::NAME, mix::<$peer, Untimed, WRITES, KEYS>)),+
            ],
        )
    }};
}

fn is_main_count(threads: usize) -> bool {
    matches!(threads, 1 | 2 | 8)
}

fn numbers<const WRITES: u64, const KEYS: u64>() -> [Workload; 2] {
    let set = workload!("set", "Sets", OurSet, Skip, SccSet, Locked);
    let map = workload!("map", "Maps", OurMap, SkipListMap, SccMap, LockedMap);
    [set, map.only_threads(is_main_count)]
}

fn over<const KEYS: u64>() -> [Workload; 6] {
    const WRITES: u64 = 5;
    let [set, map] = numbers::<WRITES, KEYS>();
    let [busy_set, busy_map] = numbers::<25, KEYS>();
    let strings = workload!(
        "strings",
        "Sets of strings",
        OurStrings,
        SkipStrings,
        SccStrings,
        LockedStrings
    );
    let ranges = workload!(
        "ranges",
        "Maps read 100 keys at a time",
        OurRanges,
        SkipRanges,
        SccRanges,
        LockedRanges
    );
    [
        set,
        map,
        busy_set.only_threads(is_main_count),
        busy_map,
        strings.only_threads(is_main_count),
        ranges.only_threads(is_main_count),
    ]
}

pub fn workloads() -> Vec<Workload> {
    over::<FEW>().into_iter().chain(over::<MANY>()).collect()
}

pub fn specimens() -> Vec<Specimen> {
    vec![
        specimen::<OurSet>(),
        specimen::<SccSet>(),
        specimen::<OurMap>(),
        specimen::<SkipListMap>(),
    ]
}
