//! Simulated runs of Jepsen's transactional workloads.

use std::io::{self, BufWriter, Write};

use linpoint::check::models::{ListAppend, ListOp, RwRegister, TxnReply};
use linpoint::check::{Checker, Condition, Model};
use tempfile::NamedTempFile;

use crate::database::{self, Recorded, Workload};
use crate::process;
use crate::simulate::HistoryOf;
use crate::{Bench, cell, milliseconds};

const LISTS: &str = "list-append";
const REGISTERS: &str = "rw-register";

pub fn run(bench: &Bench) {
    use Condition::{Linearizable, Serializable};
    println!(
        "\n{:<44}{:>10}{:>12}{:>10}{:>10}",
        "transactions, 10 threads", "check ms", "process ms", "peak MB", "file MB"
    );
    let size = |full: usize| if bench.is_smoke_run { full / 500 } else { full };
    // Lists of this length make 100,000 transactions a file of 50 MB.
    let long_lists = |count| Workload {
        writes_per_key: 144,
        ..Workload::new(size(count))
    };
    row(
        bench,
        LISTS,
        "100k",
        long_lists(100_000),
        Linearizable,
        "holds",
    );
    row(
        bench,
        LISTS,
        "1M",
        long_lists(1_000_000),
        Linearizable,
        "holds",
    );
    let lagging = |workload| Workload {
        lag: 2_000,
        ..workload
    };
    let stale = lagging(long_lists(100_000));
    row(bench, LISTS, "100k-stale", stale, Linearizable, "violated");
    row(bench, LISTS, "100k-stale", stale, Serializable, "holds");

    let unique = Workload::new(size(10_000));
    row(bench, REGISTERS, "10k", unique, Linearizable, "holds");
    row(
        bench,
        REGISTERS,
        "10k-stale",
        lagging(unique),
        Linearizable,
        "violated",
    );
    row(
        bench,
        REGISTERS,
        "10k-stale",
        lagging(unique),
        Serializable,
        "holds",
    );
    let repeated = Workload {
        values: 5,
        ..unique
    };
    row(
        bench,
        REGISTERS,
        "10k-5-values",
        repeated,
        Linearizable,
        "holds",
    );
}

fn row(
    bench: &Bench,
    model: &str,
    name: &str,
    workload: Workload,
    condition: Condition,
    expected: &str,
) {
    let (flag, label) = match condition {
        Condition::Serializable => ("serializable", "serializable"),
        _ => ("strict-serializable", "strict"),
    };
    let row = format!("{model}/{name}/{label}/{expected}");
    if !bench.wants(&row) {
        return;
    }
    let run = workload.run(1);
    let runs = if run.len() > 100_000 {
        1
    } else {
        bench.large_runs()
    };
    let file = process::IS_BUILT.then(|| save(&run, model).expect("room for the history"));
    let check = match model {
        LISTS => time(
            ListAppend::new(),
            &database::lists(run),
            condition,
            expected,
            runs,
        ),
        _ => time(
            RwRegister::new(0),
            &database::registers(&run),
            condition,
            expected,
            runs,
        ),
    };
    let flags = ["--model", model, "--condition", flag];
    let cost = (file.as_ref()).map(|file| process::measure(file.path(), &flags, expected, runs));
    let bytes = file.and_then(|file| file.as_file().metadata().ok());
    println!(
        "{row:<44}{check:>10.0}{:>12}{:>10}{:>10}",
        cell(cost.map(|cost| cost.seconds * 1e3), 0),
        cell(cost.map(|cost| cost.megabytes), 0),
        cell(bytes.map(|bytes| bytes.len() as f64 / 1e6), 0),
    );
}

fn time<M: Model>(
    model: M,
    history: &HistoryOf<M>,
    condition: Condition,
    expected: &str,
    runs: usize,
) -> f64 {
    let checker = Checker::new(model).condition(condition);
    let check = || assert_eq!(checker.check(history).to_string(), expected);
    milliseconds(crate::median_time(runs, check))
}

/// The run as Jepsen's `history.edn`.
fn save(run: &[Recorded], model: &str) -> io::Result<NamedTempFile> {
    // A pending transaction's `:info` comes at once, and at equal stamps calls come first.
    let events = run.iter().enumerate().flat_map(|(index, it)| {
        [
            (it.called(), false, index),
            (it.returned().unwrap_or(it.called()), true, index),
        ]
    });
    let mut events: Vec<_> = events.collect();
    events.sort_unstable();
    let file = NamedTempFile::new()?;
    let mut out = BufWriter::new(file.as_file());
    for (number, (_, is_end, index)) in events.into_iter().enumerate() {
        let (kind, reads) = match run[index].result() {
            _ if !is_end => ("invoke", &[][..]),
            Some(TxnReply::Committed(reads)) => ("ok", &reads[..]),
            Some(TxnReply::Aborted) => ("fail", &[][..]),
            None => ("info", &[][..]),
        };
        write!(out, "{{:type :{kind}, :f :txn, :value [")?;
        let mut reads = reads.iter();
        for (place, step) in run[index].op().iter().enumerate() {
            out.write_all(if place == 0 { b"[" } else { b" [" })?;
            match (*step, model) {
                (ListOp::Append(key, value), LISTS) => write!(out, ":append {key} {value}")?,
                (ListOp::Append(key, value), _) => write!(out, ":w {key} {value}")?,
                (ListOp::Read(key), _) => {
                    write!(out, ":r {key} ")?;
                    write_read(&mut out, reads.next().map_or(&[], |list| list), model)?;
                }
            }
            out.write_all(b"]")?;
        }
        let (process, time) = (run[index].thread(), number as u64 * 100_003);
        writeln!(
            out,
            "], :process {process}, :time {time}, :index {number}}}"
        )?;
    }
    out.flush()?;
    drop(out);
    Ok(file)
}

fn write_read(out: &mut impl Write, list: &[u32], model: &str) -> io::Result<()> {
    match (list, model) {
        ([], _) => write!(out, "nil"),
        ([first, rest @ ..], LISTS) => {
            write!(out, "[{first}")?;
            rest.iter().try_for_each(|value| write!(out, " {value}"))?;
            write!(out, "]")
        }
        ([.., last], _) => write!(out, "{last}"),
    }
}
