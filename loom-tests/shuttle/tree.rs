//! The tree map's markers, schedules and progress.

use crate::common::fixture::Fixture;
use crate::common::payload::Payload;
use crate::common::tree::Op::{self, *};
use crate::common::tree::{Item, Large, Ordered, tree_map};
use crate::shuttle::progress::{ProgressTest, assert_documented};
use crate::shuttle::schedules::sample;

const MANUAL: &str = include_str!("../../docs/tree-map.md");

/// Threads that work all over the tree, and a drain whose calls have markers.
fn wide<T: Item>(more: &[Op]) -> Fixture<Ordered> {
    let mut map = tree_map::<T>();
    let keys = (5..100).step_by(5);
    map.roles[0].extend(keys.clone().flat_map(|key| [Insert(key, 0), Remove(key)]));
    map.roles[0].extend([20, 30, 55].map(Compute));
    map.roles[0].extend([20, 30].map(RemoveIfEven));
    map.roles[0].extend(more.repeat(4));
    map.drain = keys.map(Get).collect();
    map
}

#[test]
fn crowds() {
    for (entries, map) in [
        ("boxed", wide::<Payload>(&[])),
        ("large", wide::<Large>(&[])),
        ("inline", wide::<u64>(&[])),
    ] {
        sample(
            &map,
            &format!("4 threads × 5, {entries}"),
            true,
            map.sample(4, 5, 40),
        );
    }
}

#[test]
fn crowds_that_empty_the_tree() {
    let map = wide::<Large>(&[PopFirst, PopLast].repeat(10));
    sample(
        &map,
        "4 threads × 5, mostly pops",
        true,
        map.sample(4, 5, 40),
    );
}

#[test]
fn walks() {
    let map = wide::<Large>(&[Walk(30), WalkBack(50), Show(50), DropIfEven(30)]);
    sample(
        &map,
        "4 threads × 5, with walks",
        false,
        map.sample(4, 5, 20),
    );
}

#[test]
fn the_manual_has_the_progress_table() {
    let mut map = tree_map::<u64>();
    map.roles[0].extend([Compute(20), RemoveIfEven(20)]);
    let walkers = Fixture {
        roles: vec![vec![
            Walk(30),
            WalkBack(30),
            Show(30),
            DropIfEven(30),
            Insert(55, 0),
            PopFirst,
        ]],
        ..map.clone()
    };
    let progress_test = |fixture: &Fixture<Ordered>, pairs| {
        ProgressTest::new(
            fixture,
            fixture.sample(2, 1, pairs),
            fixture.sample(4, 3, 5),
        )
    };
    let rows = [
        progress_test(&map, 150).row("every call on one key", |op| *op != Entries),
        progress_test(&walkers, 30).row("iterators, `Debug`, `retain`", |op| {
            matches!(op, Walk(_) | WalkBack(_) | Show(_) | DropIfEven(_))
        }),
    ];
    assert_documented(MANUAL, "## Progress", &rows);
}
