//! Random transactions, for two-phase locking and for its broken version.

use linpoint::check::models::{RwOp, RwRegister, TxnReply};
use linpoint::harness::Harness;

pub const CELLS: usize = 4;

pub type Step = RwOp<u64, u64>;

/// `transact` returns what the steps read. Every cell starts at 0.
pub fn harness<S: Send + Sync + 'static>(
    create: fn() -> S,
    transact: fn(&S, &[Step]) -> Vec<u64>,
) -> Harness<RwRegister<u64, u64>> {
    let apply = move |cells: &S, steps: &Vec<Step>| TxnReply::Committed(transact(cells, steps));
    Harness::new(RwRegister::new(0), create, apply).operations(|draw| {
        // No cell comes twice, so only other transactions can show that one was not atomic.
        let (first, stride) = (
            draw.below(CELLS as u64),
            [1, CELLS as u64 - 1][draw.below(2) as usize],
        );
        let cells = (0..2 + draw.below(2)).map(|step| (first + step * stride) % CELLS as u64);
        let step = |cell| match draw.below(2) {
            0 => RwOp::Read(cell),
            _ => RwOp::Write(cell, draw.unique()),
        };
        cells.map(step).collect()
    })
}
