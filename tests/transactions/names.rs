//! Compares the names of anomalies with brute force, which lists every cycle under every order of
//! the writes.

use std::collections::BTreeSet;

use linpoint::check::models::{ListAppend, ListOp, RwRegister, TxnReply};
use linpoint::check::{Checker, Condition, DependencyKind, Verdict};
use linpoint::history::Operation;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};

use crate::database::{Recorded, lists, registers};
use DependencyKind::{ReadWrite, RealTime, Thread, WriteRead, WriteWrite};

/// The most severe comes first.
const NAMES: [&str; 5] = ["G0", "G1c", "G-single", "G-nonadjacent", "G2"];

type Edge = (usize, usize, DependencyKind);
/// A reader, and the writers that it saw.
type Read = (usize, Vec<usize>);

/// Transaction `t` writes `t + 1`, after its read of that key.
struct Case {
    run: Vec<Recorded>,
    /// By key: its writers and its reads.
    keys: Vec<(Vec<usize>, Vec<Read>)>,
}

fn random_case(seed: u64) -> Case {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let count = random.random_range(2..=5);
    let mut steps = vec![(Vec::new(), Vec::new()); count];
    let (mut keys, is_orderly) = (Vec::new(), random.random_bool(0.7));
    for key in 0..random.random_range(1..=3) {
        let mut writers = Vec::from_iter(0..count);
        writers.shuffle(&mut random);
        writers.truncate(random.random_range(1..=3));
        if is_orderly {
            writers.sort_unstable();
        }
        let mut reads = Vec::new();
        for (txn, (ops, results)) in steps.iter_mut().enumerate() {
            let own = writers.iter().position(|&it| it == txn);
            if random.random_bool(if own.is_some() { 0.25 } else { 0.6 }) {
                let past = writers
                    .iter()
                    .filter(|&&it| it < txn || !is_orderly)
                    .count();
                let seen = &writers[..random.random_range(0..=own.unwrap_or(past))];
                ops.push(ListOp::Read(key));
                results.push(Vec::from_iter(seen.iter().map(|&it| it as u32 + 1)));
                reads.push((txn, seen.to_vec()));
            }
            ops.extend(own.map(|_| ListOp::Append(key, txn as u32 + 1)));
        }
        keys.push((writers, reads));
    }
    let mut free = [0; 3];
    let run = steps.into_iter().map(|(ops, results)| {
        let thread = random.random_range(0..free.len());
        let call = free[thread] + random.random_range(1..4);
        free[thread] = call + random.random_range(0..4);
        Operation::completed(
            thread,
            ops,
            TxnReply::Committed(results),
            call,
            free[thread],
        )
    });
    Case {
        run: run.collect(),
        keys,
    }
}

fn permutations(items: &[usize]) -> Vec<Vec<usize>> {
    let Some((&first, rest)) = items.split_first() else {
        return vec![Vec::new()];
    };
    let insertions = |rest: Vec<usize>| {
        (0..=rest.len()).map(move |at| [&rest[..at], &[first], &rest[at..]].concat())
    };
    permutations(rest)
        .into_iter()
        .flat_map(insertions)
        .collect()
}

/// Adya's graph under each order of the writes that the reads allow.
fn graphs(case: &Case, is_list: bool) -> Vec<Vec<Edge>> {
    let mut graphs = vec![Vec::new()];
    for (writers, reads) in &case.keys {
        let mut orders = permutations(writers);
        orders.retain(|order| !is_list || reads.iter().all(|read| order.starts_with(&read.1)));
        let edges = |order: &Vec<usize>| {
            let mut edges =
                Vec::from_iter(order.windows(2).map(|two| (two[0], two[1], WriteWrite)));
            for (reader, seen) in reads {
                let next = order
                    .iter()
                    .position(|it| Some(it) == seen.last())
                    .map_or(0, |at| at + 1);
                edges.extend(seen.last().map(|&source| (source, *reader, WriteRead)));
                edges.extend(order.get(next).map(|&writer| (*reader, writer, ReadWrite)));
            }
            edges.retain(|edge| edge.0 != edge.1);
            edges
        };
        let longer = |graph: &Vec<Edge>| {
            Vec::from_iter(orders.iter().map(|it| [graph.clone(), edges(it)].concat()))
        };
        graphs = graphs.iter().flat_map(longer).collect();
    }
    graphs
}

/// The cycle's place in [`NAMES`].
fn class(cycle: &[DependencyKind]) -> usize {
    let is_adjacent = |at: usize| [cycle[at], cycle[(at + 1) % cycle.len()]] == [ReadWrite; 2];
    match cycle.iter().filter(|&&kind| kind == ReadWrite).count() {
        0 => usize::from(cycle.contains(&WriteRead)),
        1 => 2,
        _ => 3 + usize::from((0..cycle.len()).any(is_adjacent)),
    }
}

/// The most severe class among the cycles that continue `path`.
fn most_severe(edges: &[Edge], path: &[Edge]) -> Option<usize> {
    let is_next = |edge: &&Edge| match path {
        [] => edge.0 < edge.1,
        [.., last] => {
            last.1 == edge.0 && edge.1 >= path[0].0 && path.iter().all(|it| it.1 != edge.1)
        }
    };
    let classes = edges.iter().filter(is_next).filter_map(|&edge| {
        let path = [path, &[edge]].concat();
        match edge.1 == path[0].0 {
            true => Some(class(&Vec::from_iter(path.iter().map(|it| it.2)))),
            false => most_severe(edges, &path),
        }
    });
    classes.min()
}

/// Takes each graph's most severe cycle, and returns the least severe of those. Returns `None` if
/// some graph has no cycle.
fn proved(graphs: &[Vec<Edge>], time: &[Edge]) -> Option<usize> {
    let mut classes = graphs
        .iter()
        .map(|edges| most_severe(&[edges, time].concat(), &[]));
    classes.try_fold(0, |mildest, class| Some(class?.max(mildest)))
}

fn compare(is_list: bool, check: impl Fn(&[Recorded], Condition) -> Verdict) -> BTreeSet<String> {
    let seeds = if std::env::var_os("LINPOINT_DEEP").is_some() {
        100_000
    } else {
        2_000
    };
    let mut seen = BTreeSet::new();
    for seed in 0..seeds {
        let case = random_case(seed);
        let (run, graphs) = (&case.run, graphs(&case, is_list));
        let untimed = proved(&graphs, &[]).map(|class| (class, ""));
        for (condition, kind, suffix) in [
            (Condition::Serializable, None, ""),
            (Condition::Sequential, Some(Thread), "-process"),
            (Condition::Linearizable, Some(RealTime), "-realtime"),
        ] {
            let pairs =
                (0..run.len()).flat_map(|one| (0..run.len()).map(move |other| (one, other)));
            let time = Vec::from_iter(pairs.filter_map(|(one, other)| {
                let is_bound = kind? == RealTime || run[one].thread() == run[other].thread();
                (is_bound && run[one].returned()? < run[other].called())
                    .then_some((one, other, kind?))
            }));
            let expected = untimed.or_else(|| Some((proved(&graphs, &time)?, suffix)));
            let name = expected.map(|(class, suffix)| format!("{}{suffix}", NAMES[class]));
            let verdict = check(run, condition);
            let anomaly = verdict.witness().and_then(|it| it.anomaly());
            assert_eq!(
                anomaly.and_then(|it| it.name()),
                name.as_deref(),
                "seed {seed}, {condition}: {verdict:?}"
            );
            let shown =
                anomaly.map(|it| class(&Vec::from_iter(it.cycle().iter().map(|step| step.kind()))));
            assert_eq!(
                shown,
                expected.map(|it| it.0),
                "seed {seed}, {condition}: {verdict:?}"
            );
            seen.extend(name);
        }
    }
    seen
}

fn assert_met(seen: &BTreeSet<String>, names: &[&str]) {
    let timed = [
        "G1c-realtime",
        "G-single-realtime",
        "G-single-process",
        "G2-process",
    ];
    assert!(
        names.iter().chain(&timed).all(|&name| seen.contains(name)),
        "{seen:?}"
    );
}

#[test]
fn lists_get_the_most_severe_name_that_every_order_has() {
    let check = |run: &[Recorded], condition| {
        Checker::new(ListAppend::new())
            .condition(condition)
            .check(&lists(run.to_vec()))
    };
    assert_met(&compare(true, check), &NAMES);
}

#[test]
fn registers_get_the_most_severe_name_that_every_order_has() {
    let check = |run: &[Recorded], condition| {
        Checker::new(RwRegister::new(0))
            .condition(condition)
            .check(&registers(run))
    };
    assert_met(&compare(false, check), &NAMES[1..]);
}
