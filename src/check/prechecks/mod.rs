//! Quick checks for the parts that no monitor decides. They can show a violation, but never a pass.
//!
//! A search must try every order before it can reject a history, however obvious the fault is.
//! These checks take O(n log n) time, whatever the number of pending and overlapping operations.

mod bounds;
mod cells;

use super::Witness;
use super::part::{Finding, Part};
pub(super) use bounds::{Addition, container, counter, map_length, only_direction};
pub(super) use cells::{kv, map, mutex, register, set};

/// Up to this many operations, the search is quick, and its witness tells more.
const SHORT: usize = 16;

/// Whether the prechecks apply. They need a long part, and a condition that keeps real time.
pub(super) fn apply_to<Op, Ret>(part: &Part<'_, Op, Ret>) -> bool {
    !part.is_sequential && part.spans.len() > SHORT
}

/// The violation that `check` finds, if the checks apply to the part.
pub(super) fn run<Op, Ret>(
    part: &Part<'_, Op, Ret>,
    check: impl FnOnce() -> Option<Witness>,
) -> Option<Finding> {
    let witness = apply_to(part).then(check)??;
    Some(Ok(witness.into()))
}
