//! Simulated histories: a million operations, a tenth of that, and a handful.

use linpoint::check::models::*;
use linpoint::check::{Checker, Model};
use linpoint::history::{History, Operation};
use rand::SeedableRng;
use rand::seq::SliceRandom;

use crate::process::{self, SavedModel};
use crate::simulate::*;
use crate::{Bench, cell, median_time, milliseconds};

const TINY_BATCH: u32 = 1000;

/// A row's threads, and what is done to their history before it is saved.
#[derive(Clone, Copy)]
enum Layout {
    /// Thread by thread, as a recorder lists it.
    Recorded(usize),
    /// Lines in random order, stamps too far apart for 32 bits, and the run cut off with its last
    /// operations pending.
    Rough(usize),
}

pub fn run(bench: &Bench) {
    use Layout::{Recorded, Rough};
    println!(
        "{:<28}{:>10}{:>12}{:>10}{:>12}{:>12}",
        "1,000,000 operations", "check ms", "process ms", "peak MB", "time ×10", "memory ×10"
    );
    // With values to start with, no pop finds nothing: a false `empty` is then the violation that
    // is found last, after the whole sweep.
    let filling = |random: &mut Random, thread, unique| match unique {
        ..3000 => PushPop::Push(unique),
        _ => push_pop(random, thread, unique),
    };
    let empty = (PushPop::Pop, Reply::Empty);
    let absent = (SetOp::Contains(u64::MAX), true);
    let stale = (CounterOp::Read, Reply::Value(9));
    for layout in [Recorded(8), Recorded(64), Rough(64)] {
        large(bench, "stack", layout, Stack::new(), filling, empty);
        large(bench, "queue", layout, Queue::new(), filling, empty);
        large(bench, "set", layout, Set::new(), set_over(1024), absent);
        large(bench, "counter", layout, Counter::new(), inc_read, stale);
    }
    let (ring, stray) = (Queue::new().bounded(64), (PushPop::Pop, Reply::Value(0)));
    large(bench, "ring", Recorded(2), ring, produce_consume, stray);
    for layout in [Recorded(8), Recorded(64)] {
        let (either, wrong_call) = (at_either_end(filling), (DequeOp::PopBack, Reply::Empty));
        large(bench, "deque", layout, Deque::new(), either, wrong_call);
        let wrong_call = (MapOp::Get(7), Reply::Value(0));
        large(
            bench,
            "map",
            layout,
            Map::new(),
            map_over(1024, 3),
            wrong_call,
        );
        let heap = PriorityQueue::new();
        large(bench, "priority-queue", layout, heap, priorities, stray);
        large(bench, "bag", layout, Bag::new(), filling, empty);
    }
    let (observed, wrong_call) = (
        Observed::new(Queue::new()),
        (ObservedOp::Len, Reply::Len(1 << 20)),
    );
    large(
        bench,
        "queue-len",
        Recorded(4),
        observed,
        observing(push_pop),
        wrong_call,
    );
    let overwritten = (RegisterOp::Read, Reply::Value(2));
    for layout in [Recorded(2), Recorded(64)] {
        large(
            bench,
            "register",
            layout,
            Register::new(0),
            write_read,
            overwritten,
        );
    }

    println!("\n{:<28}{:>10}", "6 operations, 3 threads", "µs");
    tiny(bench, "tiny/stack", Stack::new(), push_pop);
    tiny(bench, "tiny/queue", Queue::new(), push_pop);
    tiny(bench, "tiny/set", Set::new(), set_over(2));
    tiny(bench, "tiny/counter", Counter::new(), inc_read);
    tiny(bench, "tiny/register", Register::new(0), write_read);
}

/// Only even numbers are written.
pub fn write_read(_: &mut Random, _: usize, unique: u64) -> RegisterOp<u64> {
    match unique % 2 {
        0 => RegisterOp::Write(unique),
        _ => RegisterOp::Read,
    }
}

/// Prints a row for a legal history and, for some layouts, a row for the same history with
/// `wrong_call` added.
fn large<M: SavedModel<Op: Clone, Ret: Clone>>(
    bench: &Bench,
    name: &str,
    layout: Layout,
    model: M,
    workload: impl Workload<M::Op>,
    wrong_call: (M::Op, M::Ret),
) {
    // Violated rows at every layout would take too long.
    let (threads, suffix, verdicts) = match layout {
        Layout::Recorded(threads @ (2 | 64)) => (threads, "", &["holds", "violated"][..]),
        Layout::Recorded(threads) => (threads, "", &["holds"][..]),
        Layout::Rough(threads) => (threads, "-rough", &["holds"][..]),
    };
    for &expected in verdicts {
        let row = format!("{name}/{threads}{suffix}/{expected}");
        if !bench.wants(&row) {
            continue;
        }
        let size = if bench.is_smoke_run { 5000 } else { 1_000_000 };
        let [tenth, whole] = [size / 10, size].map(|size| {
            let mut operations = simulate(model.clone(), threads, size, &workload);
            if expected == "violated" {
                plant(&mut operations, wrong_call.0.clone(), wrong_call.1.clone());
            }
            if let Layout::Rough(_) = layout {
                operations = roughen(operations, threads);
            }
            let history = History::new(operations).expect("no thread overlaps itself");
            let (checker, runs) = (Checker::new(model.clone()), bench.large_runs());
            let check = || assert_eq!(checker.check(&history).to_string(), expected);
            let file = process::save(&model, &history);
            let cost = file.map(|file| process::measure(file.path(), &[], expected, runs));
            (milliseconds(median_time(runs, check)), cost)
        });
        println!(
            "{row:<28}{:>10.0}{:>12}{:>10}{:>12.1}{:>12}",
            whole.0,
            cell(whole.1.map(|cost| cost.seconds * 1e3), 0),
            cell(whole.1.map(|cost| cost.megabytes), 0),
            whole.0 / tenth.0,
            cell(
                whole.1.zip(tenth.1).map(|(a, b)| a.megabytes / b.megabytes),
                1
            ),
        );
    }
}

fn roughen<Op: Clone, Ret: Clone>(
    operations: Vec<Operation<Op, Ret>>,
    seed: usize,
) -> Vec<Operation<Op, Ret>> {
    const SPREAD: u64 = 1_000_003;
    let last_call = operations.iter().map(Operation::called).fold(0, u64::max);
    let restamp = |old: Operation<Op, Ret>| {
        let (thread, op, call) = (old.thread(), old.op().clone(), old.called() * SPREAD);
        match old.result().zip(old.returned()) {
            Some((result, returned)) if returned <= last_call => {
                Operation::completed(thread, op, result.clone(), call, returned * SPREAD)
            }
            _ => Operation::pending(thread, op, call),
        }
    };
    let mut operations: Vec<_> = operations.into_iter().map(restamp).collect();
    operations.shuffle(&mut Random::seed_from_u64(seed as u64));
    operations
}

fn tiny<M: Model>(bench: &Bench, row: &str, model: M, workload: impl Workload<M::Op>) {
    if bench.wants(row) {
        let history = History::new(simulate(model.clone(), 3, 6, workload)).expect("no overlap");
        let checker = Checker::new(model);
        let time = bench.time(|| (0..TINY_BATCH).for_each(|_| checker.assert_holds(&history)));
        println!("{row:<28}{:>10.2}", milliseconds(time / TINY_BATCH) * 1e3);
    }
}
