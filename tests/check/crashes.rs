//! Histories with many pending and overlapping operations: the checks that come before the search,
//! and the counter's search.

use std::cell::Cell;
use std::time::Duration;

use linpoint::check::models::*;
use linpoint::check::{Checker, Condition, Model, Verdict};
use linpoint::history::{History, Operation};
use rand::RngExt;

use crate::generate::{SMALL, Shape, assemble, drafts};
use crate::oracle::{holds, is_valid, subset};
use crate::properties::{for_seeds, kv_op, register_op, repeated};
use crate::simulate::*;

/// Compares with brute force. Only a long history gets these checks, so each is padded with pending
/// calls that come too late to matter. `alter` may change a result.
fn agrees_padded<M>(model: M, workload: impl Workload<M::Op>, alter: fn(&mut Random, &mut M::Ret))
where
    M: Model<Op: Clone, Ret: Clone>,
{
    let refuted_early = Cell::new(0);
    for_seeds(3000, |random| {
        let mut drafts = drafts(
            random,
            &model,
            Shape {
                longest: 11,
                ..SMALL
            },
            &workload,
        );
        for result in drafts.iter_mut().filter_map(|it| it.result.as_mut()) {
            alter(random, result);
        }
        let short = assemble(random, drafts);
        let end = (short.operations().iter().filter_map(Operation::returned)).fold(0, u64::max);
        let late = short.operations().iter().cycle().zip(100..140);
        let late = late.filter_map(|(it, thread)| {
            Some(Operation::pending(
                thread,
                it.op().clone(),
                end.checked_add(1)?,
            ))
        });
        let long = History::new(short.operations().iter().cloned().chain(late)).unwrap();
        let condition = Condition::Linearizable;
        let verdict = Checker::new(model.clone()).with_order(true).check(&long);
        let is_right = match &verdict {
            Verdict::Holds(order) => is_valid(&model, &long, condition, order.as_ref().unwrap()),
            Verdict::Violated(witness) => {
                let is_early = [" needs ", "is impossible"]
                    .iter()
                    .any(|it| witness.explanation().contains(it));
                refuted_early.set(refuted_early.get() + usize::from(is_early));
                let evidence = Vec::from_iter(
                    witness
                        .evidence()
                        .iter()
                        .copied()
                        .filter(|&it| it < short.len()),
                );
                !holds(&model, &short, condition)
                    && !holds(&model, &subset(&short, &evidence), condition)
            }
            Verdict::Unknown(_) => false,
        };
        assert!(is_right, "{model:?}\n{verdict:?}\n{short:?}");
        verdict.holds()
    });
    assert!(refuted_early.get() > 20, "{model:?}: {refuted_early:?}");
}

fn forget<T>(random: &mut Random, result: &mut Reply<T>) {
    if random.random_bool(0.05) {
        *result = Reply::Any;
    }
}

fn miscount(random: &mut Random, result: &mut Reply<i64>) {
    match (result, random.random_range(0..20)) {
        (Reply::Value(count), 0) => *count = count.wrapping_add(random.random_range(-2..=2)),
        (result, 1) => *result = Reply::Any,
        _ => {}
    }
}

fn snapshot_op(random: &mut Random, _: usize, _: u64) -> SnapshotOp<u8> {
    use SnapshotOp::*;
    let key = random.random_range(0..2);
    [
        Add(key),
        Discard(key),
        Insert(key),
        Remove(key),
        Contains(key),
        Read,
        Read,
    ][random.random_range(0..7)]
}

fn lock_op(random: &mut Random, _: usize, _: u64) -> MutexOp {
    [MutexOp::Lock, MutexOp::Unlock][random.random_range(0..2)]
}

#[test]
fn cells_agree_with_brute_force() {
    agrees_padded(Register::new(0), register_op, forget);
    agrees_padded(Mutex::new(), lock_op, |_, ()| {});
    agrees_padded(Kv::starting_at("a"), kv_op, forget);
    agrees_padded(Map::from_iter([(0, 3)]), map_over(2, 5), forget);
    agrees_padded(SnapshotSet::from_iter([1]), snapshot_op, forget);
}

#[test]
fn containers_agree_with_brute_force() {
    agrees_padded(
        Observed::new(Queue::from_iter([99]).bounded(2)),
        observing(repeated),
        forget,
    );
    agrees_padded(Observed::new(Stack::new()), observing(repeated), forget);
    agrees_padded(Deque::new().bounded(2), at_either_end(repeated), forget);
}

#[test]
fn counters_agree_with_brute_force() {
    for (start, amounts) in [(0, 0..=3), (i64::MAX, 1..=2), (5, -3..=0), (0, -2..=2)] {
        agrees_padded(
            Counter::starting_at(start),
            add_read(amounts.clone()),
            miscount,
        );
        agrees_padded(
            FetchCounter::before(start),
            add_read(amounts.clone()),
            miscount,
        );
        agrees_padded(FetchCounter::after(start), add_read(amounts), miscount);
    }
}

/// Fifty threads run and crash, and then each of `last` runs alone. No search gets any time.
fn assert_refuted_at_once<M: Model<Op: Clone>>(
    model: M,
    workload: impl Workload<M::Op>,
    last: Vec<(M::Op, M::Ret)>,
) {
    let mut operations = crash::<M>(simulate(model.clone(), 50, 600, workload));
    let alone = |((op, result), at)| Operation::completed(0, op, result, at, at);
    operations.extend(last.into_iter().zip(1 << 20..).map(alone));
    let verdict = Checker::new(model.clone())
        .time_budget(Duration::ZERO)
        .check(&History::new(operations).unwrap());
    assert!(verdict.witness().is_some(), "{model:?}: {verdict:?}");
}

#[test]
fn a_plain_fault_needs_no_search() {
    use Reply::{Bool, Done, Value};
    let (read, write) = (RegisterOp::Read, RegisterOp::Write);
    let swap = (RegisterOp::Cas(8, 1), Bool(true));
    for last in [
        vec![(read, Value(9))],
        vec![(write(8), Done), (write(1), Done), (read, Value(8))],
        vec![(write(8), Done), swap, swap],
    ] {
        assert_refuted_at_once(Register::new(0), register_op, last);
    }
    for count in [1, 100_000, -1] {
        let reads = || vec![(CounterOp::Read, Value(count))];
        assert_refuted_at_once(Counter::new(), add_read(0..=4), reads());
        assert_refuted_at_once(FetchCounter::after(0), add_read(0..=4), reads());
    }
    assert_refuted_at_once(Kv::new(), kv_op, vec![(KvOp::Get, Value("azb".to_owned()))]);
    assert_refuted_at_once(Map::new(), map_over(1, 4), vec![(MapOp::Get(0), Value(0))]);
    assert_refuted_at_once(
        Map::new(),
        map_over(1, 4),
        vec![(MapOp::Len, Reply::Len(900))],
    );
    let whole = |keys| (SnapshotOp::Read, Value(keys));
    assert_refuted_at_once(SnapshotSet::new(), snapshot_op, vec![whole(vec![9])]);
    assert_refuted_at_once(
        SnapshotSet::new(),
        snapshot_op,
        vec![(SnapshotOp::Add(9), Done), whole(vec![])],
    );
    for last in [
        (ObservedOp::Peek, Value(7)),
        (ObservedOp::Len, Reply::Len(900)),
    ] {
        assert_refuted_at_once(Observed::new(Queue::new()), observing(repeated), vec![last]);
    }
}

#[test]
fn a_counter_with_many_crashed_additions_is_decided_in_little_memory() {
    for (threads, amounts) in [
        (10, 0..=4),
        (5, 1..=9),
        (30, 1..=5),
        (10, -4..=-1),
        (5, -2..=2),
    ] {
        let mut operations = crash::<Counter>(simulate(
            Counter::new(),
            threads,
            3000,
            add_read(amounts.clone()),
        ));
        let checker = Checker::new(Counter::new())
            .time_budget(Duration::MAX)
            .memory_budget(64 << 20);
        checker.assert_holds(&History::new(operations.clone()).unwrap());
        if amounts.contains(&-1) && amounts.contains(&1) {
            continue;
        }
        // The pending additions put this count within bounds, but an earlier read has passed it.
        let counts = operations.iter().filter_map(|it| match it.result()? {
            Reply::Value(count) => Some(*count),
            _ => None,
        });
        let last = counts.max_by_key(|count| count.abs()).unwrap();
        operations.push(Operation::completed(
            0,
            CounterOp::Read,
            Reply::Value(last - last.signum()),
            1 << 20,
            1 << 20,
        ));
        assert!(
            checker
                .check(&History::new(operations).unwrap())
                .witness()
                .is_some()
        );
    }
}
