//! The monitors for a priority queue and for a bag, which share one sweep.
//!
//! Each value is pushed as late, and popped as early, as it can be. A pop waits for an instant that
//! lies in the core of no smaller value, and an empty pop for one that lies in no core at all. In a
//! bag no value is smaller than another.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::empty_pops::{assign_to_oldest, chain, chain_over, check_empties, explain_empty};
use super::pairing::{Item, Paired};
use crate::check::Witness;
use crate::check::container::Container;
use crate::check::hash::NONE;
use crate::check::part::{Decision, Span};

/// The rank of an empty pop, which waits for every value.
const LAST: u32 = u32::MAX;

pub(super) fn decide_bag<M: Container>(mut paired: Paired<'_, M>) -> Option<Decision> {
    assign_to_oldest(&mut paired.items, &paired.pending_pops);
    match check_empties(&paired) {
        Err(witness) => Some(witness.into()),
        Ok(_) if !paired.part.wants_order => Some(Decision::Legal(Vec::new())),
        Ok(_) => (sweep(&paired, &vec![0; paired.items.len()], &[]).ok()).map(Decision::Legal),
    }
}

/// `None` if the answer depends on how the pending pops are shared out.
pub(super) fn decide_priority_queue<M: Container>(mut paired: Paired<'_, M>) -> Option<Decision> {
    let ranks = ranks(&paired);
    let stuck = match sweep(&paired, &ranks, &paired.pending_pops) {
        Ok(order) => return Some(Decision::Legal(order)),
        Err(stuck) => stuck,
    };
    let Some(&first) = paired.pending_pops.first() else {
        return Some(explain(&paired, &ranks, stuck).into());
    };
    // The sweep only guessed which values the pending pops took. The history is still violated if
    // it fails under either of two more permissive rules for those pops.
    let mut as_a_bag = paired.clone();
    assign_to_oldest(&mut as_a_bag.items, &paired.pending_pops);
    if let Err(witness) = check_empties(&as_a_bag) {
        return Some(witness.into());
    }
    for item in paired.items.iter_mut().filter(|item| item.is_leftover()) {
        item.pop = first;
    }
    let stuck = sweep(&paired, &ranks, &[]).err()?;
    Some(explain(&paired, &ranks, stuck).into())
}

/// For each position, a number that rises with the item's value.
fn ranks<M: Container>(paired: &Paired<'_, M>) -> Vec<u32> {
    // Sorting clones spares a cache miss for each comparison.
    let values = paired.items.iter().map(|item| paired.value(item).clone());
    let mut sorted: Vec<(M::Value, u32)> = values.zip(0..).collect();
    sorted.sort_unstable_by(|one, other| M::compare(&one.0, &other.0));
    let mut ranks = vec![0; sorted.len()];
    for (equal, rank) in sorted.chunk_by(|one, other| one.0 == other.0).zip(0..) {
        (equal.iter()).for_each(|&(_, position)| ranks[position as usize] = rank);
    }
    ranks
}

/// The pushes and pops that have taken effect. They are listed only if the order is wanted.
struct OrderBuilder<'a> {
    items: &'a [Item],
    is_pushed: Vec<bool>,
    indices: Option<Vec<u32>>,
}

impl OrderBuilder<'_> {
    fn add(&mut self, index: u32) {
        if let Some(indices) = self.indices.as_mut().filter(|_| index != NONE) {
            indices.push(index);
        }
    }

    fn push(&mut self, position: usize) {
        if !std::mem::replace(&mut self.is_pushed[position], true) {
            self.add(self.items[position].push.index);
        }
    }
}

/// A legal order, or the number of a pop that finds no instant. A pop's number is the position of
/// its item; the empty pops follow. A pending pop takes a leftover as soon as that is in the way.
fn sweep<M: Container>(
    paired: &Paired<'_, M>,
    ranks: &[u32],
    pending: &[Span],
) -> Result<Vec<u32>, usize> {
    let (items, empties) = (&paired.items[..], &paired.empties[..]);
    let pop_of = |number: usize| {
        (items.get(number)).map_or_else(|| empties[number - items.len()], |it| it.pop)
    };
    let popped = (items.iter().zip(0..)).filter(|(item, _)| item.pop.index != NONE);
    let mut arrivals: Vec<u64> = (popped.map(|(item, number)| (item.poppable(), number)))
        .chain(empties.iter().map(|pop| pop.call).zip(items.len() as u32..))
        .chain(pending.iter().map(|pop| (pop.call, NONE)))
        .map(|(instant, number)| u64::from(instant) << 32 | u64::from(number))
        .collect();
    arrivals.sort_unstable();

    let mut order = OrderBuilder {
        items,
        is_pushed: vec![false; items.len()],
        indices: paired.part.wants_order.then(Vec::new),
    };
    // Both hold `(rank, number)`. A core stays in its heap until it comes to the top.
    let (mut cores, mut waiting) = (BinaryHeap::new(), BinaryHeap::new());
    let mut unreturned = (0..items.len()).peekable();
    let mut spare = pending.iter().peekable();
    for arrived in arrivals.chunk_by(|one, other| one >> 32 == other >> 32) {
        let now = (arrived[0] >> 32) as u32;
        while let Some(position) = unreturned.next_if(|&it| items[it].push.ret < now) {
            order.push(position);
            if items[position].pop.call > now {
                cores.push(Reverse((ranks[position], position as u32)));
            }
        }
        for number in arrived.iter().map(|&it| it as u32).filter(|&it| it != NONE) {
            let rank = ranks.get(number as usize).copied().unwrap_or(LAST);
            waiting.push(Reverse((rank, number)));
        }
        while let Some(&Reverse((rank, number))) = waiting.peek() {
            if let Some(&Reverse((_, smaller))) = cores.peek().filter(|top| top.0.0 < rank) {
                let pop = items[smaller as usize].pop;
                if pop.call > now {
                    let Some(taker) = spare.next_if(|it| pop.index == NONE && it.call <= now)
                    else {
                        break;
                    };
                    order.add(taker.index);
                }
                cores.pop();
                continue;
            }
            let (number, pop) = (number as usize, pop_of(number as usize));
            if pop.ret < now {
                return Err(number);
            } else if number < items.len() {
                order.push(number);
            }
            order.add(pop.index);
            waiting.pop();
        }
    }
    if let Some(Reverse((_, number))) = waiting.pop() {
        return Err(number as usize);
    }
    unreturned.for_each(|position| order.push(position));
    Ok(order.indices.unwrap_or_default())
}

fn explain<M: Container>(paired: &Paired<'_, M>, ranks: &[u32], stuck: usize) -> Witness {
    let Some(item) = paired.items.get(stuck) else {
        let empty = paired.empties[stuck - paired.items.len()];
        let chain = chain_over(&paired.items, empty);
        let explanation = explain_empty(paired, &chain);
        return Witness::new(empty.index, paired.operations_of(&chain), explanation);
    };
    let is_smaller = |position: usize| ranks[position] < ranks[stuck];
    let mut chain = chain(&paired.items, item.poppable(), item.pop.ret, is_smaller);
    let explanation = format!(
        "A pop returned {}, but at every moment at which it could, a smaller value was inside: {}.",
        paired.name(item),
        match chain[..] {
            [only] => paired.name(&paired.items[only]),
            _ => format!("one of {}", paired.names(&chain)),
        },
    );
    chain.push(stuck);
    Witness::new(item.pop.index, paired.operations_of(&chain), explanation)
}
