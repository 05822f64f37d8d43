//! The map, the set that is read whole and the counter that returns its count.

use linpoint::check::Checker;
use linpoint::check::models::*;
use linpoint::history::{History, Operation};
use rand::RngExt;

use crate::large::assert_holds_then_fails;
use crate::properties::{agrees, with_odd_results};
use crate::simulate::*;

#[test]
fn map() {
    let model = |random: &mut Random| {
        (0..random.random_range(0..4))
            .zip(1..)
            .collect::<Map<_, _>>()
    };
    agrees(model, map_over(1, 4));
    agrees(model, map_over(2, 5));
    with_odd_results(&Map::new(), map_over(2, 5));
}

#[test]
fn long_maps() {
    assert_holds_then_fails(
        Map::new(),
        16,
        map_over(50, 4),
        (MapOp::Get(7), Reply::Value(0)),
    );
    assert_holds_then_fails(Map::new(), 4, map_over(20, 5), (MapOp::Len, Reply::Len(21)));
}

fn add_or_read(keys: u64) -> impl Workload<SnapshotOp<u64>> {
    move |random: &mut Random, _, _| match random.random() {
        true => SnapshotOp::Add(random.random_range(0..keys)),
        false => SnapshotOp::Read,
    }
}

#[test]
fn snapshot_set() {
    let model = |random: &mut Random| (0..random.random_range(0..2)).collect::<SnapshotSet<u64>>();
    agrees(model, add_or_read(4));
    agrees(model, add_or_read(1000));
    with_odd_results(&SnapshotSet::new(), add_or_read(4));
    agrees(model, |random: &mut Random, _, _| {
        use SnapshotOp::*;
        let kinds = [Insert, Remove, Contains, Add, Discard, |_| Read];
        kinds[random.random_range(0..6)](random.random_range(0..2))
    });
}

#[test]
fn a_read_of_a_growing_set_is_faulted_by_its_key() {
    let explain = |seen: Vec<u64>| {
        let add = |key: u64| match key % 2 {
            0 => Operation::completed(0, SnapshotOp::Add(key), Reply::Done, key, key),
            _ => Operation::pending(key as usize, SnapshotOp::Add(key), key),
        };
        let read = Operation::completed(0, SnapshotOp::Read, Reply::Value(seen), 2000, 2001);
        let history = History::new((0..1000).map(add).chain([read])).unwrap();
        let verdict = Checker::new(SnapshotSet::new())
            .memory_budget(0)
            .check(&history);
        (verdict.witness()).map_or(verdict.to_string(), |it| it.explanation().to_owned())
    };
    let seen = || (0..1000).rev().filter(|key| key % 4 != 1);
    assert_eq!(explain(seen().collect()), "holds");
    assert!(explain(seen().filter(|&key| key != 500).collect()).contains("lacks 500"));
    assert!(explain(seen().chain([6]).collect()).contains("6 twice"));
    assert!(explain(seen().chain([1234]).collect()).contains("1234 although nobody"));
}

#[test]
fn fetch_counter() {
    agrees(|_| FetchCounter::after(3), inc_read);
    let holds = |model: FetchCounter, results: [i64; 2]| {
        let inc =
            |at: usize| Operation::completed(at, CounterOp::Inc, Reply::Value(results[at]), 0, 1);
        Checker::new(model)
            .check(&History::new([inc(0), inc(1)]).unwrap())
            .holds()
    };
    assert!(holds(FetchCounter::before(0), [1, 0]) && holds(FetchCounter::after(0), [2, 1]));
    assert!(!holds(FetchCounter::before(0), [1, 2]) && !holds(FetchCounter::after(0), [1, 1]));
}
