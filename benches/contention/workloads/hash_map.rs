//! The hash map, beside the other concurrent hash maps, all with one fast hasher. Each `add` replaces a
//! value that is there, and each call pins or locks for itself.

use std::sync::Arc;

use dashmap::DashMap;
use foldhash::fast::RandomState;
use linpoint::HashMap;

use super::sets::{Set, contender, mix, specimen, text};
use crate::driver::Untimed;
use crate::footprint::Specimen;
use crate::workload::{Contender, Kind, Workload};

const FEW: u64 = 1 << 10;
const MANY: u64 = 1 << 18;
/// An unoptimised build only shows that the workloads run, and would take minutes to fill so large a map.
const MOST: u64 = if cfg!(debug_assertions) {
    1 << 14
} else {
    1 << 21
};

type Papaya<K, V> = papaya::HashMap<K, V, RandomState>;

contender!(Ours(HashMap<u64, u64, RandomState>), "HashMap", tells: true, |map, key| {
    add -> bool: map.insert(key, key).is_none(),
    delete -> bool: map.remove(&key).is_some(),
    has -> bool: map.get(&key) == Some(key),
});

contender!(Pinned(Papaya<u64, u64>), "papaya", tells: true, |map, key| {
    add -> bool: map.pin().insert(key, key).is_none(),
    delete -> bool: map.pin().remove(&key).is_some(),
    has -> bool: map.pin().get(&key) == Some(&key),
});

contender!(Sharded(DashMap<u64, u64, RandomState>), "dashmap", tells: true, |map, key| {
    add -> bool: map.insert(key, key).is_none(),
    delete -> bool: map.remove(&key).is_some(),
    has -> bool: map.get(&key).is_some_and(|value| *value == key),
});

contender!(Scc(scc::HashMap<u64, u64, RandomState>), "scc::HashMap", tells: true, |map, key| {
    add -> bool: map.upsert_sync(key, key).is_none(),
    delete -> bool: map.remove_sync(&key).is_some(),
    has -> bool: map.read_sync(&key, |_, &value| value) == Some(key),
});

contender!(OurStrings(HashMap<String, u64, RandomState>), Ours::NAME, tells: true, |map, key| {
    add -> bool: map.insert(text(key).to_owned(), key).is_none(),
    delete -> bool: map.remove(text(key)).is_some(),
    has -> bool: map.get(text(key)) == Some(key),
});

contender!(PinnedStrings(Papaya<String, u64>), Pinned::NAME, tells: true, |map, key| {
    add -> bool: map.pin().insert(text(key).to_owned(), key).is_none(),
    delete -> bool: map.pin().remove(text(key)).is_some(),
    has -> bool: map.pin().get(text(key)) == Some(&key),
});

contender!(ShardedStrings(DashMap<String, u64, RandomState>), Sharded::NAME, tells: true, |map, key| {
    add -> bool: map.insert(text(key).to_owned(), key).is_none(),
    delete -> bool: map.remove(text(key)).is_some(),
    has -> bool: map.get(text(key)).is_some_and(|value| *value == key),
});

contender!(SccStrings(scc::HashMap<String, u64, RandomState>), Scc::NAME, tells: true, |map, key| {
    add -> bool: map.upsert_sync(text(key).to_owned(), key).is_none(),
    delete -> bool: map.remove_sync(text(key)).is_some(),
    has -> bool: map.read_sync(text(key), |_, &value| value) == Some(key),
});

// A read takes a clone of the `Arc`.
contender!(OurArcs(HashMap<u64, Arc<u64>, RandomState>), Ours::NAME, tells: true, |map, key| {
    add -> bool: map.insert(key, key.into()).is_none(),
    delete -> bool: map.remove(&key).is_some(),
    has -> bool: map.get(&key).is_some_and(|value| *value == key),
});

contender!(PinnedArcs(Papaya<u64, Arc<u64>>), Pinned::NAME, tells: true, |map, key| {
    add -> bool: map.pin().insert(key, key.into()).is_none(),
    delete -> bool: map.pin().remove(&key).is_some(),
    has -> bool: map.pin().get(&key).cloned().is_some_and(|value| *value == key),
});

contender!(ShardedArcs(DashMap<u64, Arc<u64>, RandomState>), Sharded::NAME, tells: true, |map, key| {
    add -> bool: map.insert(key, key.into()).is_none(),
    delete -> bool: map.remove(&key).is_some(),
    has -> bool: map.get(&key).map(|value| Arc::clone(&value)).is_some_and(|value| *value == key),
});

contender!(SccArcs(scc::HashMap<u64, Arc<u64>, RandomState>), Scc::NAME, tells: true, |map, key| {
    add -> bool: map.upsert_sync(key, key.into()).is_none(),
    delete -> bool: map.remove_sync(&key).is_some(),
    has -> bool: map.read_sync(&key, |_, value| Arc::clone(value)).is_some_and(|value| *value == key),
});

/// The mix with this percentage of inserts over `KEYS` keys, with ours first.
macro_rules! workload {
    ($name:literal, $title:literal, $writes:tt, $ours:ty, $($peer:ty),+) => {{
        let (reads, writes, keys) = (100 - 2 * $writes, $writes, KEYS);
        Workload::new(
            format!("hash-{}-{reads}-{writes}-{writes}-{keys}", $name),
            format!("{}: {reads}/{writes}/{writes} read/insert/remove over {keys} keys", $title),
            Kind::Symmetric,
            vec![
                Contender::ours(<$ours>::NAME, mix::<$ours, Untimed, $writes, KEYS>),
                $(Contender::peer(<$peer>::NAME, mix::<$peer, Untimed, $writes, KEYS>)),+
            ],
        )
    }};
}

fn numbers<const WRITES: u64, const KEYS: u64>() -> Workload {
    workload!("map", "Hash maps", WRITES, Ours, Pinned, Sharded, Scc)
}

fn strings<const KEYS: u64>() -> Workload {
    workload!(
        "strings",
        "String keys",
        5,
        OurStrings,
        PinnedStrings,
        ShardedStrings,
        SccStrings
    )
}

fn arcs<const KEYS: u64>() -> Workload {
    workload!(
        "arcs",
        "Arc values",
        5,
        OurArcs,
        PinnedArcs,
        ShardedArcs,
        SccArcs
    )
}

pub fn workloads() -> Vec<Workload> {
    let curve = numbers::<5, FEW>();
    let others = [
        numbers::<25, FEW>(),
        numbers::<5, MOST>(),
        numbers::<25, MOST>(),
        strings::<FEW>(),
        strings::<MANY>(),
        arcs::<FEW>(),
        arcs::<MANY>(),
    ];
    let others =
        others.map(|workload| workload.only_threads(|threads| matches!(threads, 1 | 2 | 8)));
    [curve].into_iter().chain(others).collect()
}

pub fn specimens() -> Vec<Specimen> {
    vec![
        specimen::<Ours>(),
        specimen::<Pinned>(),
        specimen::<Sharded>(),
        specimen::<Scc>(),
    ]
}
