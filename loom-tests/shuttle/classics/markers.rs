//! Random and PCT schedules, with every call's marker replayed on the model.

use linpoint::harness::{Scenario, Testable};

use super::locks::{Holders, rw_lock, tas, ttas, turns, with_handles};
use crate::common::classics::consensus::consensus;
use crate::common::classics::locks::{Bakery, Dekker, Filter, Peterson};
use crate::common::classics::monitors::{queue, queue_wake_ups, semaphore, semaphore_wake_ups};
use crate::common::classics::{banker, deque, seq_lock, transactions, universal};
use crate::common::fixture::Fixture;
use crate::shuttle::schedules::sample;

/// Each has 32 schedules.
const SCENARIOS: usize = 30;

fn take_turns(lock: &Fixture<Holders>, threads: usize) {
    let family = format!("{threads} threads × 3 turns");
    sample(lock, &family, true, turns(lock, threads, 3, SCENARIOS));
}

fn crowd<M: Testable>(fixture: &Fixture<M>, each: usize) {
    let family = format!("4 threads × {each}");
    sample(fixture, &family, true, fixture.sample(4, each, SCENARIOS));
}

fn wake_ups<M: Testable>(fixture: &Fixture<M>, scenarios: Vec<Scenario<M::Op>>) {
    let repeated = scenarios.into_iter().cycle().take(SCENARIOS);
    sample(fixture, "wake-ups", true, repeated.collect());
}

#[test]
fn spin_locks() {
    take_turns(&tas(), 4);
    take_turns(&ttas(), 4);
}

#[test]
fn locks_from_loads_and_stores() {
    take_turns(&with_handles::<Peterson>(), 2);
    take_turns(&with_handles::<Dekker>(), 2);
    take_turns(&with_handles::<Filter>(), 4);
    take_turns(&with_handles::<Bakery>(), 4);
}

#[test]
fn readers_and_writers() {
    take_turns(&rw_lock(), 4);
}

#[test]
fn monitors() {
    crowd(&queue(), 4);
    wake_ups(&queue(), queue_wake_ups());
    crowd(&semaphore(), 4);
    wake_ups(&semaphore(), semaphore_wake_ups());
}

#[test]
fn agreement() {
    crowd(&consensus(), 2);
}

#[test]
fn the_other_progress_classes() {
    (1..=3).for_each(|capacity| crowd(&deque::deque(capacity), 4));
    crowd(&universal::queue(), 3);
    crowd(&seq_lock::register(), 3);
    crowd(&transactions::cells(), 3);
    crowd(&banker::clients(), 4);
    wake_ups(&banker::clients(), banker::wake_ups());
}
