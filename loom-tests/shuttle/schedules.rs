//! Random and PCT schedules of scenarios too large for loom. The markers are checked in each.

use linpoint::harness::{Scenario, Testable};
use linpoint::shuttle::{
    CoarseList, HandOverHandList, HarrisMichaelList, LazyList, OptimisticList,
};

use crate::common::fixture::Fixture;
use crate::common::fixtures::{self, list, traversed_list};
use crate::common::ring::{ring, ring_of_slices};

/// Each has 32 schedules.
const SCENARIOS: usize = 150;

/// Runs `scenarios`, and prints their row of the table in `docs/model-checking.md`.
pub fn sample<M: Testable>(
    fixture: &Fixture<M>,
    family: &str,
    markers: bool,
    scenarios: Vec<Scenario<M::Op>>,
) {
    let harness = fixture.harness.clone().rounds(scenarios.len() as u64);
    let outcome = harness.scenarios(scenarios).markers(markers).run_shuttle();
    let name = &fixture.name;
    assert!(outcome.holds(), "{name}, {family}: {outcome}");
    assert!(outcome.overlapping() > 0, "{outcome}");
    println!(
        "\n| `{name}` | {family} | {} | {} |",
        outcome.rounds(),
        outcome.executions()
    );
}

/// Four threads with five operations each.
pub fn crowd<M: Testable>(fixture: &Fixture<M>) {
    sample(
        fixture,
        "4 threads × 5",
        true,
        fixture.sample(4, 5, SCENARIOS),
    );
}

#[test]
fn stack() {
    crowd(&fixtures::stack());
}

#[test]
fn queue() {
    crowd(&fixtures::queue());
}

#[test]
fn segment_queue() {
    crowd(&fixtures::segment_queue());
}

#[test]
fn counter() {
    crowd(&fixtures::counter());
}

#[test]
fn lists() {
    crowd(&list::<HarrisMichaelList<_>>());
    crowd(&list::<LazyList<_>>());
    crowd(&list::<OptimisticList<_>>());
    crowd(&list::<HandOverHandList<_>>());
    crowd(&list::<CoarseList<_>>());
}

/// Only the coarse list's traversal is a snapshot, with a point.
#[test]
fn traversals() {
    for (list, has_point) in [
        (traversed_list::<HarrisMichaelList<_>>(), false),
        (traversed_list::<LazyList<_>>(), false),
        (traversed_list::<OptimisticList<_>>(), false),
        (traversed_list::<HandOverHandList<_>>(), false),
        (traversed_list::<CoarseList<_>>(), true),
    ] {
        sample(
            &list,
            "4 threads × 5, with traversals",
            has_point,
            list.sample(4, 5, SCENARIOS / 3),
        );
    }
}

#[test]
fn rings() {
    let scenarios = (1..=3).map(|capacity| ("values", capacity, ring(capacity)));
    for (what, capacity, ring) in scenarios.chain([("slices", 4, ring_of_slices(4))]) {
        let family = format!("2 threads × 10, {what}, capacity {capacity}");
        sample(&ring, &family, true, ring.sample(2, 10, SCENARIOS / 3));
    }
}
