//! The tree map. The set is the same code with no values.

use std::sync::Arc;

use crate::backend::TreeSet;
use linpoint::harness::Scenario;

use crate::checker::{IS_EXACT, isolated};
use crate::common::fixture::Fixture;
use crate::common::payload::Payload;
use crate::common::tree::Op::{self, *};
use crate::common::tree::{
    Item, Large, before_a_third_level, before_losing_a_level, full_leaf, full_root, grown,
    last_two_leaves, thin_leaf, tree_map, tree_map_of,
};
use crate::structures::explore::{Sample, bound, compose, explore, family, shared};

/// A start, and what each thread does.
type Race<'a> = (Scenario<Op>, &'a [&'a [Op]]);

/// A split or a merge takes dozens of steps, so the bounds are low.
fn races(family: &str, preemptions: u8, races: &[Race<'_>]) {
    // With no bound, the counts of boxed values would multiply the executions too far.
    match IS_EXACT {
        true => races_of::<u64>(family, preemptions, races),
        false => races_of::<Payload>(family, preemptions, races),
    }
}

fn races_of<T: Item>(family: &str, preemptions: u8, races: &[Race<'_>]) {
    let map = tree_map::<T>();
    let scenarios = races
        .iter()
        .map(|(start, threads)| map.scenario(start, threads));
    explore(&map, family, bound(preemptions), scenarios);
}

#[test]
fn every_pair_in_one_leaf() {
    isolated(|| {
        let ops = vec![
            Insert(20, 0),
            GetOrInsert(5, 0),
            Update(20),
            PopFirst,
            Get(20),
        ];
        let map = Fixture {
            starts: vec![Scenario::new(), grown(20, &[10])],
            roles: vec![ops],
            ..tree_map::<Payload>()
        };
        explore(&map, "pairs in one leaf", bound(3), map.all(2, 1));
    });
}

/// Every pair of calls from each of `starts`. Loom takes a sample, with boxed keys and values. Boxes
/// multiply the executions of a search with no bound, so `exact` uses `K` and `V`.
fn every_pair<K: Item, V: Item>(starts: &[Scenario<Op>]) {
    let map = Fixture {
        starts: starts.to_vec(),
        is_symmetric: true,
        ..match IS_EXACT {
            true => tree_map_of::<K, V>(),
            false => tree_map::<Payload>(),
        }
    };
    family(&map, [2, 1], bound(1), Sample::under_loom(5 * starts.len()));
}

#[test]
fn every_pair_before_a_split() {
    let starts = [Scenario::new(), grown(20, &[10]), full_root(), full_leaf()];
    every_pair::<Payload, Payload>(&starts);
}

#[test]
fn every_pair_before_a_merge() {
    every_pair::<Payload, u64>(&[thin_leaf(), last_two_leaves()]);
}

#[test]
fn every_pair_before_a_third_level() {
    every_pair::<u64, u64>(&[before_a_third_level()]);
}

#[test]
fn every_pair_before_losing_a_level() {
    every_pair::<u64, u64>(&[before_losing_a_level()]);
}

/// The deeper shapes again with boxed keys and values, as far as a cap allows.
#[test]
fn pairs_of_boxes_in_deep_trees() {
    if IS_EXACT {
        let map = Fixture {
            starts: vec![
                thin_leaf(),
                last_two_leaves(),
                before_a_third_level(),
                before_losing_a_level(),
            ],
            is_symmetric: true,
            ..tree_map::<Payload>().capped(300)
        };
        explore(
            &map,
            "pairs of boxes in deep trees",
            None,
            map.distinct(2, 1, usize::MAX).1,
        );
    }
}

#[test]
fn two_operations_a_thread_on_inline_entries() {
    isolated(|| {
        family(
            &tree_map::<u64>().capped(1000),
            [2, 2],
            bound(1),
            Sample {
                loom: 40,
                exact: 40,
            },
        );
    });
}

/// A write must not land in a node that has been copied, whether or not its own leaf is the one to split.
#[test]
fn a_split_against_a_write() {
    isolated(|| {
        races(
            "a split against a write",
            2,
            &[
                (full_root(), &[&[Insert(5, 0)], &[Insert(55, 0)]]),
                (full_leaf(), &[&[Insert(55, 0)], &[Insert(20, 0)]]),
            ],
        );
    });
}

#[test]
fn a_merge_against_a_write() {
    isolated(|| {
        races(
            "a merge against a write",
            2,
            &[
                (thin_leaf(), &[&[Remove(20)], &[Insert(35, 0)]]),
                (last_two_leaves(), &[&[Remove(20)], &[Remove(30)]]),
            ],
        );
    });
}

/// The other thread writes below a node that is being frozen, rebalances it too, or reads through it.
#[test]
fn inner_nodes_split_and_merge() {
    isolated(|| {
        races(
            "inner nodes split and merge",
            1,
            &[
                (
                    before_a_third_level(),
                    &[&[Insert(55, 0)], &[Update(30), Get(30)]],
                ),
                (
                    before_a_third_level(),
                    &[&[Insert(55, 0)], &[Remove(50), Get(60)]],
                ),
                (
                    before_losing_a_level(),
                    &[&[Remove(20)], &[Update(60), Get(60)]],
                ),
                (
                    before_losing_a_level(),
                    &[&[Remove(20)], &[PopFirst, First]],
                ),
                (before_losing_a_level(), &[&[Remove(20)], &[Walk(50)]]),
            ],
        );
    });
}

/// Both threads change the shape at two levels, which gives more executions than `exact` can afford.
#[test]
fn a_merge_of_inner_nodes_against_a_split_below() {
    let map = tree_map::<Payload>().capped(10_000);
    let race = map.scenario(&grown(100, &[10]), &[&[Remove(20)], &[Insert(95, 0)]]);
    explore(
        &map,
        "a merge of inner nodes against a split below",
        bound(1),
        [race],
    );
}

/// Taking the first key of the first leaf that is not empty would return 30, though 5 came before 20 left.
#[test]
fn the_ends_while_their_leaves_empty() {
    isolated(|| {
        races(
            "the ends while their leaves empty",
            2,
            &[
                (
                    last_two_leaves(),
                    &[&[PopFirst], &[Insert(5, 0), Remove(20)]],
                ),
                (
                    last_two_leaves(),
                    &[&[First, Last], &[PopFirst, Insert(5, 0), PopLast]],
                ),
                (
                    last_two_leaves(),
                    &[&[PopLast], &[Insert(55, 0), Remove(30)]],
                ),
            ],
        );
    });
}

/// The reader reaches a leaf through a slot that another thread froze, or copied.
#[test]
fn a_split_passes_a_new_leaf_on() {
    isolated(|| {
        races(
            "a split passes a new leaf on",
            2,
            &[(full_leaf(), &[&[Insert(5, 0)], &[Insert(55, 0)], &[Get(5)]])],
        );
    });
}

/// The same where the slot is in an inner node that is merged.
#[test]
fn a_merge_passes_a_new_leaf_on() {
    let threads: &[&[Op]] = &[&[Remove(20)], &[Update(60)], &[Get(60)]];
    races(
        "a merge passes a new leaf on",
        1,
        &[(before_losing_a_level(), threads)],
    );
}

#[test]
fn a_walk_against_a_change_of_shape() {
    isolated(|| {
        races(
            "a walk against a change of shape",
            2,
            &[
                (full_leaf(), &[&[Walk(50)], &[Insert(55, 0)]]),
                (thin_leaf(), &[&[WalkBack(30)], &[Remove(20)]]),
            ],
        );
    });
}

/// A closure's verdict on one value must not be applied to another, even once its leaf has been split.
#[test]
fn a_closure_against_a_write_of_its_key() {
    isolated(|| {
        races(
            "a closure against a write of its key",
            2,
            &[
                (grown(20, &[]), &[&[DropIfEven(20)], &[Update(20)]]),
                (full_root(), &[&[Update(30)], &[Update(30)]]),
                (
                    grown(30, &[]),
                    &[&[Update(30)], &[Update(30), Insert(5, 0), Remove(10)]],
                ),
                (
                    last_two_leaves(),
                    &[&[Update(30)], &[Remove(30), Insert(30, 0)]],
                ),
            ],
        );
    });
}

/// Each write here frees at once whatever the other thread's hazards do not protect.
#[test]
fn a_scan_meets_a_reader() {
    isolated(|| {
        races_of::<Large>(
            "a scan meets a reader",
            1,
            &[
                (grown(10, &[]), &[&[Get(10)], &[Remove(10)]]),
                (grown(10, &[]), &[&[Get(10)], &[Update(10), Remove(10)]]),
                (last_two_leaves(), &[&[Get(30)], &[Remove(30)]]),
                (full_root(), &[&[Insert(5, 0)], &[Remove(30)]]),
            ],
        );
    });
}

/// A walk with no `Ord` bound finds its place again from a key that has been removed meanwhile.
#[test]
fn a_scan_meets_a_walk() {
    let races: &[Race<'_>] = &[
        (grown(20, &[]), &[&[Show(20)], &[Remove(10)]]),
        (grown(20, &[]), &[&[Show(20)], &[Remove(10), Update(20)]]),
        (last_two_leaves(), &[&[Show(30)], &[Remove(20)]]),
    ];
    races_of::<Large>("a scan meets a walk", 1, races);
}

#[test]
fn composition() {
    let after_insert = |calls, notices| {
        let insert = |set: &mut Arc<TreeSet<u64>>| assert!(set.insert(1));
        compose("TreeMap", calls, || shared(TreeSet::new()), insert, notices);
    };
    after_insert("insert, contains", |set| set.contains(&1));
    after_insert("insert, remove", |set| set.remove(&1));
    after_insert("insert, is_empty", |set| !set.is_empty());
}

#[test]
fn compute_and_remove_if() {
    isolated(|| {
        let conditional = vec![Compute(20), Compute(5), RemoveIfEven(20)];
        let others = vec![Compute(20), Compute(5), Update(20), PopFirst];
        let map = Fixture {
            starts: vec![grown(20, &[10]), full_root()],
            roles: vec![conditional, others],
            ..tree_map::<u64>()
        };
        explore(&map, "`compute` and `remove_if`", bound(1), map.all(2, 1));
    });
}
