//! Checks the pops that returned `empty`, for every kind of container.
//!
//! Such a pop needs an instant that lies in the core of no [`Item`]. If it has none, the witness is
//! a *chain* of items whose overlapping cores cover the whole pop.

use super::pairing::{Item, Paired};
use crate::check::Witness;
use crate::check::container::Container;
use crate::check::describe::count;
use crate::check::part::Span;

/// For each empty pop, its first instant that lies in no core. The error is the first pop that has
/// no such instant.
pub(super) fn empty_instants(items: &[Item], empties: &[Span]) -> Result<Vec<u32>, Span> {
    // The pops are sorted by call, so the instants never decrease, and each item is visited once.
    let mut items = items.iter().peekable();
    let mut instant = 0;
    let place = |&empty: &Span| {
        instant = instant.max(empty.call);
        while let Some(item) = items.next_if(|item| item.push.ret < instant) {
            instant = instant.max(item.pop.call);
        }
        if instant <= empty.ret {
            Ok(instant)
        } else {
            Err(empty)
        }
    };
    empties.iter().map(place).collect()
}

/// The positions of the shortest chain of `eligible` items that covers `start..=end`. The first
/// item's push returned before `start`, and the last item's core reaches beyond `end`. The caller
/// must know that such a chain exists.
pub(super) fn chain(
    items: &[Item],
    start: u32,
    end: u32,
    eligible: impl Fn(usize) -> bool,
) -> Vec<usize> {
    let mut chain = Vec::new();
    let (mut passed, mut reached) = (0, start);
    loop {
        let started = items.partition_point(|item| item.push.ret < reached);
        let link = (passed..started)
            .filter(|&position| items[position].has_core() && eligible(position))
            .max_by_key(|&position| items[position].pop.call)
            .expect("the monitor has found these cores to overlap");
        chain.push(link);
        (passed, reached) = (started, items[link].pop.call);
        if reached > end {
            return chain;
        }
    }
}

/// The cores that cover the whole of `empty`.
pub(super) fn chain_over(items: &[Item], empty: Span) -> Vec<usize> {
    chain(items, empty.call, empty.ret, |_| true)
}

/// Why the pop that `chain` covers cannot have found nothing.
pub(super) fn explain_empty<M: Container>(paired: &Paired<'_, M>, chain: &[usize]) -> String {
    let names = paired.names(chain);
    if chain.len() > 1 {
        return format!(
            "A pop returned empty, but at every moment of its run one of {names} was inside: each \
             was in before a pop that could take the one before it was called."
        );
    }
    let outcome = if paired.items[chain[0]].is_leftover() {
        "no pop ever returned it"
    } else {
        "the pop that returned it was called later"
    };
    format!(
        "A pop returned empty, but {names} was inside from before its call until after its \
         return: {outcome}."
    )
}

/// Assigns the pending pops, in order of call, to the oldest leftovers. No other assignment leaves
/// smaller cores.
pub(super) fn assign_to_oldest(items: &mut [Item], pending_pops: &[Span]) {
    let leftovers = items.iter_mut().filter(|item| item.is_leftover());
    for (&pop, item) in pending_pops.iter().zip(leftovers) {
        item.pop = pop;
    }
}

/// A witness of the items at `positions`, after [`assign_to_oldest`]. If one is a leftover, the
/// witness includes the older leftovers, because they used up the pending pops that were called in
/// time.
pub(super) fn witness_with_leftovers<M: Container>(
    paired: &Paired<'_, M>,
    culprit: u32,
    mut positions: Vec<usize>,
    mut explanation: String,
) -> Witness {
    let (items, pending) = (&paired.items, paired.pending_pops.len());
    let is_leftover = |position: &usize| items[*position].is_leftover();
    let last = positions.iter().copied().filter(is_leftover).max();
    if let Some(last) = last.filter(|_| pending > 0) {
        positions.extend((0..last).filter(is_leftover).take(pending));
        explanation += &format!(
            " With {}, too few were called in time to take the values that no pop returned.",
            count(pending, "pending pop")
        );
    }
    Witness::new(culprit, paired.operations_of(&positions), explanation)
}

/// The instants of the empty pops after [`assign_to_oldest`], or the witness against one.
pub(super) fn check_empties<M: Container>(paired: &Paired<'_, M>) -> Result<Vec<u32>, Witness> {
    empty_instants(&paired.items, &paired.empties).map_err(|empty| {
        let chain = chain_over(&paired.items, empty);
        let explanation = explain_empty(paired, &chain);
        witness_with_leftovers(paired, empty.index, chain, explanation)
    })
}
