//! The slowest insert while one thread grows each hash map from nothing to ten million entries.
//!
//! ```text
//! cargo bench --bench growth
//! ```
//!
//! Each map grows once. The time of an insert includes any time for which its thread was descheduled, so
//! run this on an idle machine.

use std::time::{Duration, Instant};

use foldhash::fast::RandomState;

fn grow<M: Default>(name: &str, entries: u64, insert: fn(&M, u64) -> bool) {
    let (map, start) = (M::default(), Instant::now());
    let (mut before, mut slowest) = (start, Duration::ZERO);
    for key in 0..entries {
        assert!(insert(&map, key), "{name} refused a new key");
        let now = Instant::now();
        slowest = slowest.max(now - before);
        before = now;
    }
    println!("| {name} | {slowest:.1?} | {:.1?} |", before - start);
    // Freeing it would leave the allocator with work that the next map's inserts would pay for.
    std::mem::forget(map);
}

fn main() {
    let flag = |name: &str| std::env::args().any(|argument| argument == name);
    let is_smoke_run = flag("--test") || !flag("--bench");
    let entries = if is_smoke_run { 10_000 } else { 10_000_000 };
    println!("| Map | Slowest insert | All {entries} inserts |\n|---|--:|--:|");
    grow::<linpoint::HashMap<u64, u64, RandomState>>("HashMap", entries, |map, key| {
        map.insert(key, key).is_none()
    });
    grow::<dashmap::DashMap<u64, u64, RandomState>>("dashmap", entries, |map, key| {
        map.insert(key, key).is_none()
    });
    grow::<papaya::HashMap<u64, u64, RandomState>>("papaya", entries, |map, key| {
        map.pin().insert(key, key).is_none()
    });
    grow::<scc::HashMap<u64, u64, RandomState>>("scc::HashMap", entries, |map, key| {
        map.upsert_sync(key, key).is_none()
    });
}
