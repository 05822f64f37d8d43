//! Histories with many pending or overlapping operations, which are hard for the search.

use std::time::Duration;

use linpoint::check::models::*;
use linpoint::check::{Checker, Model};
use linpoint::history::{History, Operation};
use rand::RngExt;

use crate::simulate::*;
use crate::synthetic::write_read;
use crate::{Bench, cell, median_time, milliseconds, process};

pub fn run(bench: &Bench) {
    println!(
        "\n{:<28}{:>10}{:>14}",
        "10,000 operations, violated", "ms", "+20 pending"
    );
    let stray = (PushPop::Pop, Reply::Value(0));
    let either = |unique: u64| [PushPop::Push(unique), PushPop::Pop][unique as usize % 2];
    pending(bench, "queue", Queue::new(), push_pop, either, stray);
    let full = (PushPop::Push(0), Reply::Full);
    let draining = |random: &mut Random, _, unique| match random.random_bool(0.3) {
        true => PushPop::Push(unique),
        false => PushPop::Pop,
    };
    pending(
        bench,
        "bounded-stack",
        Stack::new().bounded(64),
        draining,
        either,
        full,
    );
    let unwritten = (RegisterOp::Read, Reply::Value(1));
    pending(
        bench,
        "register",
        Register::new(0),
        write_read,
        RegisterOp::Write,
        unwritten,
    );
    let negative = (CounterOp::Read, Reply::Value(-1));
    let add = |unique: u64| CounterOp::Add(unique as i64);
    pending(
        bench,
        "counter-add",
        Counter::new(),
        add_read(1000..=1999),
        add,
        negative,
    );

    println!("\n{:<28}{:>10}", "3,000 operations, crashes", "ms");
    for (name, amounts) in [("counter-rising", 0..=4), ("counter-both-ways", -4..=4)] {
        crashed(bench, name, Counter::new(), (10, add_read(amounts)), None);
    }
    let too_low = Some((CounterOp::Read, Reply::Value(1)));
    crashed(
        bench,
        "counter-too-low",
        Counter::new(),
        (50, add_read(0..=4)),
        too_low,
    );
    let five_values =
        |random: &mut Random, thread, unique: u64| write_read(random, thread, unique % 5);
    let phantom = Some((RegisterOp::Read, Reply::Value(u64::MAX)));
    crashed(
        bench,
        "register-phantom",
        Register::new(0),
        (50, five_values),
        phantom,
    );

    println!(
        "\n{:<28}{:>10}{:>14}",
        "a hopeless search", "check ms", "peak MB"
    );
    let (seconds, mebibytes) = if bench.is_smoke_run {
        (0.01, 1)
    } else {
        (1.0, 64)
    };
    let checker = Checker::new(Register::new(0));
    let hurried = checker
        .clone()
        .time_budget(Duration::from_secs_f64(seconds));
    hopeless(bench, hurried, ["--timeout", &seconds.to_string()]);
    let cramped = checker.memory_budget(mebibytes << 20);
    hopeless(bench, cramped, ["--memory", &mebibytes.to_string()]);
}

/// Four threads run, twenty more call and hang, and then comes the `wrong_call`.
fn pending<M: Model<Op: Clone, Ret: Clone>>(
    bench: &Bench,
    name: &str,
    model: M,
    workload: impl Workload<M::Op>,
    hung: impl Fn(u64) -> M::Op,
    wrong_call: (M::Op, M::Ret),
) {
    let row = format!("pending/{name}");
    if !bench.wants(&row) {
        return;
    }
    let size = if bench.is_smoke_run { 100 } else { 10_000 };
    let [without, with] = [0, 20].map(|count| {
        let mut operations = simulate(model.clone(), 4, size, &workload);
        let end = operations
            .iter()
            .filter_map(Operation::returned)
            .fold(0, u64::max);
        let hang = |at| Operation::pending(5 + at as usize, hung(end + at), end + 1 + at);
        operations.extend((0..count).map(hang));
        let (op, result) = wrong_call.clone();
        operations.push(Operation::completed(4, op, result, end + 50, end + 51));
        let history = History::new(operations).expect("no thread overlaps itself");
        let checker = Checker::new(model.clone());
        milliseconds(bench.time(|| assert!(checker.check(&history).witness().is_some())))
    });
    println!("{row:<28}{without:>10.2}{with:>14.2}");
}

/// Of the operations that change the state, 15% are pending. Without a `wrong_call`, the history holds.
fn crashed<M: Model<Op: Clone>>(
    bench: &Bench,
    name: &str,
    model: M,
    (threads, workload): (usize, impl Workload<M::Op>),
    wrong_call: Option<(M::Op, M::Ret)>,
) {
    let row = format!("crashed/{name}");
    if !bench.wants(&row) {
        return;
    }
    let size = if bench.is_smoke_run { 100 } else { 3000 };
    let mut operations = crash::<M>(simulate(model.clone(), threads, size, workload));
    let expected = if wrong_call.is_some() {
        "violated"
    } else {
        "holds"
    };
    if let Some((op, result)) = wrong_call {
        plant(&mut operations, op, result);
    }
    let history = History::new(operations).expect("no thread overlaps itself");
    let checker = Checker::new(model);
    let time = bench.time(|| assert_eq!(checker.check(&history).to_string(), expected));
    println!("{row:<28}{:>10.2}", milliseconds(time));
}

/// Forty writes overlap, and then a compare-and-set fails for each of their values. Only after
/// trying every subset of the writes could the search refuse that.
fn hopeless(bench: &Bench, checker: Checker<Register<usize>>, flags: [&str; 2]) {
    let row = format!("budget/{}", flags.join(" "));
    if !bench.wants(&row) {
        return;
    }
    let write = |thread| Operation::completed(thread, RegisterOp::Write(thread), Reply::Done, 0, 1);
    let miss = |old| {
        let stamp = 2 + old as u64;
        Operation::completed(0, RegisterOp::Cas(old, 0), Reply::Bool(false), stamp, stamp)
    };
    let history = History::new((0..40).map(write).chain((0..40).map(miss))).expect("no overlap");
    let file = process::save(&Register::new(0), &history);
    let cost = file.map(|file| process::measure(file.path(), &flags, "unknown", 1));
    let check = || assert_eq!(checker.check(&history).to_string(), "unknown");
    println!(
        "{row:<28}{:>10.0}{:>14}",
        milliseconds(median_time(1, check)),
        cell(cost.map(|cost| cost.megabytes), 0)
    );
}
