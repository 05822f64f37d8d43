//! Runs a family of scenarios, and prints its row of the table in `docs/model-checking.md`.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread;

use linpoint::harness::{Scenario, Testable};

use crate::checker::{self, IS_EXACT};
use crate::common::fixture::Fixture;

/// Every scenario of a family, under both checkers.
pub const ALL: Sample = Sample::under_loom(usize::MAX);

/// The most scenarios of a family that each checker explores. `LINPOINT_DEEP` allows sixteen times as many.
#[derive(Clone, Copy)]
pub struct Sample {
    pub loom: usize,
    pub exact: usize,
}

impl Sample {
    /// `exact` explores them all.
    pub const fn under_loom(loom: usize) -> Self {
        Self {
            loom,
            exact: usize::MAX,
        }
    }
}

pub fn is_deep() -> bool {
    std::env::var_os("LINPOINT_DEEP").is_some()
}

/// A preemption bound that `LINPOINT_DEEP` raises by one.
pub fn bound(preemptions: u8) -> Option<u8> {
    Some(preemptions + u8::from(is_deep()))
}

/// Explores `scenarios` to their ends, or to the fixture's cap, checking every execution's history.
pub fn explore<M: Testable>(
    fixture: &Fixture<M>,
    family: &str,
    preemptions: Option<u8>,
    scenarios: impl IntoIterator<Item = Scenario<M::Op>>,
) {
    let scenarios = Vec::from_iter(scenarios);
    explore_some(fixture, family, preemptions, scenarios.len(), scenarios);
}

fn explore_some<M: Testable>(
    fixture: &Fixture<M>,
    family: &str,
    preemptions: Option<u8>,
    total: usize,
    scenarios: Vec<Scenario<M::Op>>,
) {
    let cap = (fixture.cap.filter(|_| IS_EXACT)).map(|cap| cap * if is_deep() { 16 } else { 1 });
    let harnesses = scenarios
        .into_iter()
        .map(|scenario| fixture.harness.clone().scenarios([scenario]));
    let (harnesses, name) = (Mutex::new(Vec::from_iter(harnesses)), &fixture.name);
    let outcomes = Mutex::new(Vec::new());
    let work = || {
        while let Some(mut harness) = { harnesses.lock().unwrap().pop() } {
            if let Some(cap) = cap {
                let seen = AtomicU64::new(1);
                harness = harness.inspect(move |_| match seen.fetch_add(1, Relaxed) < cap {
                    true => ControlFlow::Continue(()),
                    false => ControlFlow::Break(()),
                });
            }
            let outcome = checker::run(harness, preemptions);
            assert!(outcome.holds(), "{name}, {family}: {outcome}");
            (outcomes.lock().unwrap()).push((outcome.executions(), outcome.overlapping()));
        }
    };
    // One family of `exact` takes longer than all the others, so it must not have only one core.
    thread::scope(|scope| {
        IS_EXACT.then(|| scope.spawn(work));
        work();
    });
    let (mut explored, mut executions, mut overlapping) = (0, 0, 0);
    for (all, overlapped) in outcomes.into_inner().unwrap() {
        explored += usize::from(cap.is_none_or(|cap| all < cap));
        executions += all;
        overlapping += overlapped;
    }
    assert!(
        overlapping > 0,
        "{}, {family}: nothing overlapped",
        fixture.name
    );
    print_row(
        &fixture.name,
        family,
        [explored, total],
        preemptions,
        executions,
    );
}

/// Runs a race that is too long for a search with no bound. The table counts it against `exact`.
pub fn only_under_loom(structure: &str, race: impl FnOnce()) {
    match IS_EXACT {
        true => print_row(structure, "too long with no bound", [0, 1], None, 0),
        false => race(),
    }
}

/// Counts the three-thread scenarios of `fixture` in the table, as not explored.
pub fn leave_out_three_threads<M: Testable>(fixture: &Fixture<M>, preemptions: Option<u8>) {
    let total = fixture.distinct(3, 1, 0).0;
    print_row(&fixture.name, "3 threads × 1", [0, total], preemptions, 0);
}

/// The scenarios in which `threads` threads make `each` calls, from every start.
pub fn family<M: Testable>(
    fixture: &Fixture<M>,
    [threads, each]: [usize; 2],
    preemptions: Option<u8>,
    sample: Sample,
) {
    let most = if IS_EXACT { sample.exact } else { sample.loom };
    let most = most.saturating_mul(if is_deep() { 16 } else { 1 });
    let (total, scenarios) = fixture.distinct(threads, each, most);
    let name = match [threads, each] {
        [2, 1] => "every pair".to_owned(),
        _ => format!("{threads} threads × {each}"),
    };
    explore_some(fixture, &name, preemptions, total, scenarios);
}

/// Every pair of operations from every start, with no bound.
pub fn pairs<M: Testable>(fixture: &Fixture<M>) {
    family(fixture, [2, 1], None, ALL);
}

/// A larger family, with two preemptions.
pub fn bounded<M: Testable>(fixture: &Fixture<M>, threads: usize, each: usize, sample: Sample) {
    family(fixture, [threads, each], Some(2), sample);
}

/// Explores `body` with no recorder, whose clock would order loom's threads.
pub fn unrecorded(
    structure: &str,
    family: &str,
    preemptions: Option<u8>,
    body: impl Fn() + Send + Sync + 'static,
) {
    let executions = Arc::new(AtomicU64::new(0));
    let counter = Arc::clone(&executions);
    checker::model(preemptions, move || {
        body();
        counter.fetch_add(1, Relaxed);
    });
    print_row(
        structure,
        family,
        [1, 1],
        preemptions,
        executions.load(Relaxed),
    );
}

/// Two threads each change one object and then query the other. One of them must notice.
///
/// `create` gives an object's two handles: the one to change it by, and the one to query it by.
pub fn compose<W: 'static, Q: 'static>(
    structure: &str,
    calls: &str,
    create: impl Fn() -> (W, Q) + Send + Sync + 'static,
    change: fn(&mut W),
    notices: fn(&mut Q) -> bool,
) {
    compose_within(None, structure, calls, create, change, notices);
}

/// The same with a bound for loom, where the change and the query race step by step.
pub fn compose_within<W: 'static, Q: 'static>(
    preemptions: Option<u8>,
    structure: &str,
    calls: &str,
    create: impl Fn() -> (W, Q) + Send + Sync + 'static,
    change: fn(&mut W),
    notices: fn(&mut Q) -> bool,
) {
    unrecorded(
        structure,
        &format!("composition: {calls}"),
        preemptions,
        move || {
            let ((first, of_first), (second, of_second)) = (create(), create());
            let threads = [(first, of_second), (second, of_first)].map(|(mut own, mut other)| {
                crate::tool::thread::spawn(move || {
                    change(&mut own);
                    // The handles outlive the race, because dropping one may order the threads.
                    (notices(&mut other), own, other)
                })
            });
            let [first, second] = threads.map(|thread| thread.join().unwrap());
            assert!(
                first.0 || second.0,
                "neither thread noticed the other's change"
            );
        },
    );
}

/// The two handles of an object that threads share.
pub fn shared<S>(object: S) -> (Arc<S>, Arc<S>) {
    let object = Arc::new(object);
    (Arc::clone(&object), object)
}

fn print_row(
    structure: &str,
    family: &str,
    [count, total]: [usize; 2],
    preemptions: Option<u8>,
    executions: u64,
) {
    let checker = if IS_EXACT { "exact" } else { "loom" };
    let bound =
        (preemptions.filter(|_| !IS_EXACT)).map_or("none".to_owned(), |bound| bound.to_string());
    println!(
        "\n| `{structure}` | {checker} | {family} | {count} of {total} | {bound} | {executions} |"
    );
}
