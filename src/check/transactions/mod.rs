//! Decides histories of transactions, exactly.
//!
//! 1. `encoding` turns the history into a `table` of plain numbers.
//! 2. `proof` looks for a read that no order can explain.
//! 3. `graph` holds the dependencies that are certain. A cycle among them is a violation.
//! 4. `search` repairs a topological order of the graph until it is a serial order, or shows that
//!    there is none. For lists of unique values the graph has every dependency, so there is nothing
//!    to repair.
//! 5. If the search refutes the history, `shrink` reduces it to a few transactions.
//! 6. `classify` finds the most severe anomaly. It uses `write_orders` where the order of the
//!    writes is unknown.

mod classify;
mod encoding;
mod graph;
mod ops;
mod proof;
mod search;
mod shrink;
mod solver;
mod table;
mod write_orders;

use super::budget::{Halt, Meter};
use super::part::{Decision, Finding, Part};
use encoding::Encoder;
use graph::Graph;
use ops::MicroOp;
pub use ops::{ListOp, RwOp, TxnReply};
use proof::{Labels, Proof, Prover};
use search::SerialOutcome;
use shrink::Stamps;
use table::{Clock, Fork, Table};

/// The work that one attempt at a smaller witness may take, beyond twice that of the verdict.
const ATTEMPT_FUEL: usize = 1 << 20;
/// All the attempts together may take this many times the work allowed for one.
const ATTEMPTS: usize = 64;

/// Decides the transactions in `part`, on a store in which each key begins with its `start`.
pub(super) fn decide<'a, O: MicroOp>(
    start: &'a dyn Fn(&O::Key) -> &'a O::Seen,
    part: &Part<'a, Vec<O>, TxnReply<O::Seen>>,
    meter: &mut Meter<'_>,
) -> Finding {
    let clock = if part.is_sequential {
        Clock::PerThread
    } else {
        Clock::Shared
    };
    let mut encoder = Encoder::<O>::new(part.history, start);
    let result = match encoder.tabulate(part.spans, clock) {
        Ok(table) => decide_table(table, encoder.fork, &encoder, meter)?,
        Err(proof) => Err(proof),
    };
    Ok(result.map_or_else(|proof| proof.into_witness(&encoder).into(), Decision::Legal))
}

/// A serial order of history indices, or the proof that there is none.
fn decide_table(
    table: Table,
    fork: Option<Fork>,
    labels: &dyn Labels,
    meter: &mut Meter<'_>,
) -> Result<Result<Vec<u32>, Proof>, Halt> {
    let prover = Prover {
        table: &table,
        labels,
    };
    if let Some(proof) = prover.impossible_read(fork) {
        return Ok(Err(proof));
    }
    let graph = Graph::new(&table);
    let Some(sorted) = graph.topological_order(&table) else {
        return prover.classify(&graph, None, meter).map(Err);
    };
    let mut fuel = usize::MAX;
    match search::search(&table, &graph, sorted, &mut fuel, meter)? {
        SerialOutcome::Serial(order) => Ok(Ok(order
            .into_iter()
            .map(|it| table.span(it).index)
            .collect())),
        SerialOutcome::Refuted => {
            let failing = shrink_refuted(table.clone(), usize::MAX - fuel, meter)?;
            prover.classify(&graph, Some(failing), meter).map(Err)
        }
        SerialOutcome::OutOfFuel => Err(Halt::Interrupted),
    }
}

/// A small part of `table` that fails too, at a cost in proportion to the `work` of refuting it.
fn shrink_refuted(table: Table, work: usize, meter: &mut Meter<'_>) -> Result<Table, Halt> {
    let allowance =
        (work.saturating_add(table.size()).saturating_mul(2)).saturating_add(ATTEMPT_FUEL);
    let mut left = allowance.saturating_mul(ATTEMPTS);
    shrink::shrink(table, Stamps::Trusted, |part| {
        meter.spend(part.size(), || 0)?;
        if left == 0 {
            return Ok(None);
        }
        let (graph, mut fuel) = (Graph::new(part), allowance);
        let fails = match graph.topological_order(part) {
            Some(sorted) => {
                let outcome = search::search(part, &graph, sorted, &mut fuel, meter)?;
                matches!(outcome, SerialOutcome::Refuted)
            }
            None => true,
        };
        left = left.saturating_sub(part.size() + (allowance - fuel));
        Ok(Some(fails))
    })
}
