//! Keys and closures that panic or lie, threads that stall, and the bounds on memory.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use linpoint::{HashMap, HashSet};

use super::{Hashes, MANY_HASHES, Map, ONE_HASH, map_of, sorted, while_stalled};
use crate::support::heap::Meter;
use crate::support::tracked::{
    IN_CLONE, IN_CMP, IN_DROP, IN_HASH, IN_STEP, Tracked, alive, alive_after_flush, for_each_k,
    tracked,
};
use crate::support::{THREADS, in_parallel};

isolated!(
    a_call_that_panics_has_changed_nothing,
    a_panic_in_any_destructor_leaks_nothing,
    a_closure_whose_drop_panics_leaks_no_value,
    an_iterator_goes_on_after_a_panic_in_clone,
    keys_that_lie_are_dropped_once,
    removed_keys_do_not_wait_for_a_flush,
    an_empty_map_allocates_nothing,
    a_stalled_call_holds_back_a_bounded_amount,
    an_emptied_map_keeps_only_its_buckets,
    one_hash_for_all_keys_costs_no_memory,
);

type Tracking = Map<Tracked, Tracked>;

fn three_entries() -> Tracking {
    map_of(ONE_HASH, tracked(0..3).zip(tracked(0..3)))
}

fn step<T>(result: T) -> T {
    IN_STEP.burn();
    result
}

/// Each runs on a key that is present, and on one that is absent.
const CALLS: [fn(&Tracking, u32); 9] = [
    |map, key| drop(map.insert(key.into(), 9.into())),
    |map, key| drop(map.try_insert(key.into(), 9.into())),
    |map, key| drop(map.get_or_insert_with(key.into(), || step(9.into()))),
    |map, key| drop(map.update(&key.into(), |_| step(9.into()))),
    |map, key| drop(map.compute(key.into(), |_| step(Some(9.into())))),
    |map, key| drop(map.compute(key.into(), |_| step(None))),
    |map, key| drop(map.remove(&key.into())),
    |map, key| drop(map.remove_if(&key.into(), |_| step(true))),
    |map, key| drop(map.get(&key.into())),
];

/// Gives `attempt` a new map and a call on it, for each call in turn. Returns whether any attempt did.
fn any_call(attempt: impl Fn(&Tracking, &dyn Fn()) -> bool) -> bool {
    let cases = CALLS.iter().flat_map(|call| [(call, 2), (call, 3)]);
    let results = cases.map(|(call, key)| {
        let map = three_entries();
        let result = attempt(&map, &|| call(&map, key));
        assert_eq!(alive_after_flush(), 2 * map.len());
        result
    });
    results.filter(|&result| result).count() > 0
}

fn a_call_that_panics_has_changed_nothing() {
    for fuse in [&IN_HASH, &IN_CMP, &IN_CLONE, &IN_STEP] {
        for_each_k(|k| {
            any_call(|map, call| {
                let has_blown = fuse.blow_at(k, call);
                assert!(!has_blown || sorted(map) == sorted(three_entries()));
                has_blown
            })
        });
    }
}

fn a_panic_in_any_destructor_leaks_nothing() {
    for_each_k(|k| any_call(|_, call| IN_DROP.blow_at(k, call)));
}

fn an_iterator_goes_on_after_a_panic_in_clone() {
    let map = map_of(Hashes(3), tracked(0..20).zip(tracked(0..20)));
    for_each_k(|k| {
        let (mut entries, mut keys) = (map.iter(), Vec::new());
        let mut read = || (&mut entries).for_each(|(key, _)| keys.push(key.key()));
        let has_blown = IN_CLONE.blow_at(k, &mut read);
        read();
        assert_eq!(sorted(keys), Vec::from_iter(0..20));
        has_blown
    });
    assert_eq!(alive(), 40);
}

/// Its hash and its equality change at every call.
#[derive(Clone)]
struct Liar(Tracked);

impl Liar {
    fn answer(&self) -> u32 {
        static CALLS: AtomicU32 = AtomicU32::new(0);
        (self.0.key() + CALLS.fetch_add(1, Relaxed)).wrapping_mul(0x9e37_79b9) >> 28
    }
}

impl PartialEq for Liar {
    fn eq(&self, other: &Self) -> bool {
        self.answer() < other.answer()
    }
}

impl Eq for Liar {}
hash_by!(Liar, Liar::answer);

fn keys_that_lie_are_dropped_once() {
    let map = Map::<Liar, Tracked>::with_hasher(MANY_HASHES);
    in_parallel(THREADS, |_| {
        for key in tracked(0..1_000).map(Liar) {
            map.insert(key.clone(), 0.into());
            map.update(&key, Tracked::clone);
            map.compute(key.clone(), |old| old.is_none().then(|| 0.into()));
            map.remove(&key);
        }
    });
    assert_eq!(map.iter().count(), map.len());
    assert_eq!(alive_after_flush(), 2 * map.len());
    drop(map);
    assert_eq!(alive(), 0);
}

fn removed_keys_do_not_wait_for_a_flush() {
    let set = HashSet::new();
    for key in 0..5_000 {
        assert!(set.insert(Tracked::from(key)) && set.remove(&key.into()));
        assert!(alive() <= 64, "{} removed keys are alive", alive());
    }
    assert!((0..2_000).all(|key| !set.contains(&key.into())));
    assert_eq!(alive(), 0, "lookups drop the last few");
}

fn an_empty_map_allocates_nothing() {
    let meter = Meter::start();
    let map = HashMap::<String, String>::with_capacity(0);
    assert!(map.get("").is_none() && map.remove("").is_none() && map.iter().next().is_none());
    let copy = map.clone();
    assert_eq!((meter.growth(), copy.len()), (0, 0));
}

/// The keys are a sliding window, and the writes would take 10 MB if nothing were freed.
fn a_stalled_call_holds_back_a_bounded_amount() {
    type Strings = Map<String, String>;
    type Call = fn(&Strings, &dyn Fn());
    let calls: [Call; 4] = [
        |map, stall| _ = map.get_with("0", |_| stall()),
        |map, stall| drop(map.compute("absent".to_owned(), |_| (stall(), None).1)),
        |map, stall| map.retain(|_, _| (stall(), true).1),
        |map, stall| drop((map.remove("1"), stall())),
    ];
    let entry = |key: u32| (key.to_string(), "value".repeat(100));
    for call in calls {
        let map = map_of(MANY_HASHES, (0..500).map(entry));
        let slide = || {
            let meter = Meter::start();
            for key in 0..20_000 {
                map.remove(&key.to_string());
                (&map).extend([entry(key + 500)]);
                assert!(meter.growth() < 64 << 10, "{} bytes", meter.growth());
            }
        };
        while_stalled(|stall| call(&map, stall), slide);
    }
}

fn an_emptied_map_keeps_only_its_buckets() {
    const KEYS: isize = 1 << 16;
    let meter = Meter::start();
    let map = map_of(MANY_HASHES, (0..KEYS as u32).zip(0_u32..));
    map.clear();
    linpoint::flush();
    let buckets = 4 * KEYS * size_of::<usize>() as isize;
    assert!(
        meter.growth() < buckets + (24 << 10),
        "{} bytes",
        meter.growth()
    );
}

fn one_hash_for_all_keys_costs_no_memory() {
    let mut maps = Vec::with_capacity(3);
    let bytes = [MANY_HASHES, MANY_HASHES, ONE_HASH].map(|hashes| {
        let meter = Meter::start();
        maps.push(map_of(hashes, (0..1_000_u32).zip(0_u32..)));
        meter.growth()
    });
    // The first map also pays for the thread's hazard pointers.
    assert!(bytes[2] <= bytes[1], "{bytes:?}");
}

fn a_closure_whose_drop_panics_leaks_no_value() {
    /// Calls `method` on a map of one entry, with a closure that owns a value whose drop panics.
    macro_rules! check {
        ($map:ident, $method:ident($key:expr), $result:expr) => {{
            let map = linpoint::$map::<u32, Tracked>::from_iter([(1, 1.into())]);
            let owned = Bomb;
            let call = || drop(map.$method($key, move |_| (&owned, $result).1));
            assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(call)).is_err());
            drop(map);
            assert_eq!(alive_after_flush(), 0, stringify!($map $method));
        }};
    }

    struct Bomb;

    impl Drop for Bomb {
        fn drop(&mut self) {
            std::panic::resume_unwind(Box::new("closure"));
        }
    }

    check!(HashMap, remove_if(&1), true);
    check!(HashMap, update(&1), 2.into());
    check!(HashMap, compute(1), None);
    check!(TreeMap, remove_if(&1), true);
    check!(TreeMap, update(&1), 2.into());
    check!(TreeMap, compute(1), None);
}
