//! Turns the search's dead end into a witness.

use std::collections::BTreeMap;

use super::explore::{DeadEnd, Reach};
use crate::check::describe::{self, count};
use crate::check::part::{OperationOf, Part};
use crate::check::{Model, Witness};

const PREFIX_SHOWN: usize = 3;
/// Every candidate is explained, but only this many are among the witness's operations.
const CANDIDATES_SHOWN: usize = 8;

pub(super) fn witness<M: Model>(model: &M, part: &Part<'_, M>, dead_end: &DeadEnd) -> Witness {
    let DeadEnd {
        reach,
        prefix,
        candidates,
        horizon,
    } = dead_end;
    let culprit = candidates[0].index;
    let mut states: BTreeMap<usize, M> = BTreeMap::new();
    let mut last_write = None;
    for &index in prefix {
        let operation = part.operation(index);
        let state = states.entry(operation.object());
        let result = state.or_insert_with(|| model.clone()).apply(operation.op());
        if operation.object() == part.operation(culprit).object()
            && !M::is_read_only(operation.op(), &result)
        {
            last_write = Some(index);
        }
    }

    let tail = &prefix[prefix.len().saturating_sub(PREFIX_SHOWN)..];
    let blocked = || candidates.iter().map(|it| it.index);
    let mut lines = vec![describe_prefix(part, *reach, prefix.len(), tail)];
    lines.extend(blocked().map(|index| {
        let operation = part.operation(index);
        refusal(states.get(&operation.object()).unwrap_or(model), operation)
    }));

    let relevant = &part.spans[..part.spans.partition_point(|span| span.call <= *horizon)];
    if relevant.iter().any(|span| span.is_pending()) {
        lines.push("No choice of pending operations gets further.".to_owned());
    }
    let evidence = relevant.iter().map(|span| span.index).collect();
    let shown = tail
        .iter()
        .copied()
        .chain(last_write)
        .chain(blocked().take(CANDIDATES_SHOWN));
    let mut witness = Witness::abridged(culprit, shown.collect(), evidence, lines.join("\n"));
    witness.prefix = Some(prefix.iter().map(|&index| index as usize).collect());
    witness
}

fn describe_prefix<M: Model>(
    part: &Part<'_, M>,
    reach: Reach,
    length: usize,
    tail: &[u32],
) -> String {
    if length == 0 {
        return "No operation can come first:".to_owned();
    }
    let tail: Vec<String> = (tail.iter())
        .map(|&index| describe::operation(part.operation(index)))
        .collect();
    let subject = match reach {
        Reach::Longest => "The longest legal prefix",
        Reach::Furthest => "The legal prefix that gets furthest in time",
        Reach::Viable => "The best legal prefix that the later pops allow",
    };
    format!(
        "{subject} has {}: {}{}. Nothing can come next:",
        count(length, "operation"),
        if length > tail.len() { "…, " } else { "" },
        tail.join(", "),
    )
}

/// Why `operation` cannot take effect in `state`.
fn refusal<M: Model>(state: &M, operation: &OperationOf<M>) -> String {
    let (op, in_state) = (describe::value(operation.op()), describe::value(state));
    match operation.result() {
        Some(recorded) if !state.blocks(operation.op()) => {
            let expected = state.clone().apply(operation.op());
            if M::matches(&expected, recorded) {
                return format!(
                    "- {op} in state {in_state} makes an order that later pops refute."
                );
            }
            let (recorded, expected) = describe::contrast(recorded, &expected);
            format!("- {op} returned {recorded}, but in state {in_state} it returns {expected}.")
        }
        _ => format!("- {op} returned, but in state {in_state} it cannot complete."),
    }
}
