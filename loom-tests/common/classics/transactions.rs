//! `TwoPhaseLocking`, with transactions that reach for two cells in either order.

use linpoint::check::models::RwOp::{self, Read, Write};
use linpoint::check::models::{RwRegister, TxnReply};
use linpoint::harness::Harness;

use crate::backend::classics::TwoPhaseLocking;
use crate::common::fixture::Fixture;
use crate::common::payload::{Audit, Payload};

pub fn cells() -> Fixture<RwRegister<usize, u64>> {
    let apply = |(cells, _): &(TwoPhaseLocking<Payload>, Audit), steps: &Vec<RwOp<usize, u64>>| {
        cells.transact(|transaction| {
            let mut reads = Vec::new();
            for step in steps {
                match *step {
                    Read(cell) => reads.push(transaction.get(cell)?.get()),
                    Write(cell, value) => transaction.set(cell, value.into())?,
                }
            }
            Ok(TxnReply::Committed(reads))
        })
    };
    let create = || (TwoPhaseLocking::new([0, 0].map(Payload::new)), Audit);
    let harness = Harness::new(RwRegister::new(0), create, apply);
    let ops = [0, 1].into_iter().flat_map(|first| {
        let second = 1 - first;
        [
            vec![Read(first), Write(second, 0)],
            vec![Write(first, 0), Read(second)],
        ]
    });
    Fixture {
        drain: vec![vec![Read(0), Read(1)]],
        numbered: |steps, number| {
            let numbered = |step: &RwOp<usize, u64>| match *step {
                Read(cell) => Read(cell),
                Write(cell, _) => Write(cell, number),
            };
            steps.iter().map(numbered).collect()
        },
        ..Fixture::new("TwoPhaseLocking", harness, ops)
    }
}
