//! The hash map's markers, schedules and progress.

use crate::common::fixture::Fixture;
use crate::common::hash_map::hash_map;
use crate::common::payload::Payload;
use crate::common::tree::Op::{self, *};
use crate::common::tree::{Item, Large, Ordered};
use crate::shuttle::progress::{ProgressTest, assert_documented};
use crate::shuttle::schedules::sample;

const MANUAL: &str = include_str!("../../docs/hash-map.md");

/// Threads that fill several levels of buckets, and a drain whose calls have markers.
fn wide<K: Item, V: Item>(more: &[Op]) -> Fixture<Ordered> {
    let mut map = hash_map::<K, V>();
    let keys = [10, 11, 12, 20, 30, 40, 50, 60];
    let writes = |key| [Insert(key, 0), Compute(key), Take(key)];
    map.roles[0].extend(keys.into_iter().flat_map(writes));
    map.roles[0].extend(more.repeat(4));
    map.drain = keys.map(Get).into();
    map
}

#[test]
fn crowds() {
    for (entries, map) in [
        ("counted", wide::<Payload, Payload>(&[])),
        ("large", wide::<u64, Large>(&[])),
        ("plain", wide::<u64, u64>(&[])),
    ] {
        let family = format!("4 threads × 5, {entries}");
        sample(&map, &family, true, map.sample(4, 5, 40));
    }
}

#[test]
fn walks() {
    let map = wide::<u64, Large>(&[Walk(10), Walk(40), DropIfEven(10)]);
    sample(
        &map,
        "4 threads × 5, with walks",
        false,
        map.sample(4, 5, 20),
    );
}

#[test]
fn the_manual_has_the_progress_table() {
    let map = hash_map::<u64, u64>();
    let progress_test = |ops: &[Op], pairs| {
        let roles = vec![ops.to_vec()];
        let map = Fixture {
            roles,
            ..map.clone()
        };
        ProgressTest::new(&map, map.sample(2, 1, pairs), map.sample(4, 3, 5))
    };
    let walks = [Walk(10), DropIfEven(10), Insert(11, 0), Update(10)];
    let rows = [
        progress_test(&map.roles[0], 80).row("every call on one key", |op| *op != Entries),
        progress_test(&walks, 30).row("iterators, `for_each`, `retain`", |op| {
            matches!(op, Walk(_) | DropIfEven(_))
        }),
        progress_test(&[Take(10), Get(10)], 16).row("`Removed::into_inner`", |op| *op == Take(10)),
    ];
    assert_documented(MANUAL, "## Progress", &rows);
}
