//! The monitor for a queue.
//!
//! A history holds if no value overtakes another, and every empty pop has an instant at which the
//! queue can be empty.

use super::empty_pops::{assign_to_oldest, check_empties, witness_with_leftovers};
use super::pairing::{Item, Paired};
use crate::check::Witness;
use crate::check::container::Container;
use crate::check::hash::NONE;
use crate::check::part::{Decision, NEVER, Span};

pub(super) fn decide<M: Container>(mut paired: Paired<'_, M>) -> Decision {
    assign_to_oldest(&mut paired.items, &paired.pending_pops);
    if let Some((overtaken, overtaker)) = find_overtaking(&paired.items) {
        return explain(&paired, overtaken, overtaker).into();
    }
    match check_empties(&paired) {
        Err(witness) => witness.into(),
        Ok(_) if !paired.part.wants_order => Decision::Legal(Vec::new()),
        Ok(instants) => Decision::Legal(order(&paired.items, &paired.empties, &instants)),
    }
}

/// Positions of two items of which the first was pushed before, and popped after, the second.
pub(super) fn find_overtaking(items: &[Item]) -> Option<(usize, usize)> {
    // `latest[n]` is the latest pop call among the first `n` items.
    let mut latest = Vec::with_capacity(items.len() + 1);
    latest.push(0);
    for (position, item) in items.iter().enumerate() {
        if item.pop.ret < latest[position] {
            let before = items[..position].partition_point(|it| it.push.ret < item.push.call);
            if item.pop.ret < latest[before] {
                let overtaken = items[..before]
                    .iter()
                    .rposition(|it| item.pop.ret < it.pop.call);
                return overtaken.map(|overtaken| (overtaken, position));
            }
        }
        latest.push(item.pop.call.max(latest[position]));
    }
    None
}

fn explain<M: Container>(paired: &Paired<'_, M>, overtaken: usize, overtaker: usize) -> Witness {
    let (older, newer) = (&paired.items[overtaken], &paired.items[overtaker]);
    let (first, second) = (paired.name(older), paired.name(newer));
    let outcome = if older.is_leftover() {
        format!("No pop ever returned {first}.")
    } else {
        format!("The pop that returned {first} was called only afterwards.")
    };
    let explanation = format!(
        "A pop returned {second}, but {first} was in the queue before {second} was pushed and had \
         to come out first. {outcome}"
    );
    witness_with_leftovers(
        paired,
        newer.pop.index,
        vec![overtaken, overtaker],
        explanation,
    )
}

/// Positions in an order in which the values can pass through the queue.
///
/// A value is ready once no remaining push precedes its push, and no remaining pop precedes its
/// push or its pop.
fn value_order(items: &[Item]) -> Vec<u32> {
    let sorted_by = |key: fn(&Item) -> u32| {
        let mut keyed: Vec<u64> = (items.iter().zip(0..))
            .map(|(item, position)| u64::from(key(item)) << 32 | position)
            .collect();
        keyed.sort_unstable();
        keyed
            .into_iter()
            .map(|both| ((both >> 32) as u32, both as u32))
            .peekable()
    };
    let mut sides = [
        (
            sorted_by(|item| item.push.call),
            sorted_by(|item| item.push.ret),
        ),
        (sorted_by(Item::poppable), sorted_by(|item| item.pop.ret)),
    ];
    let mut marks = vec![0u8; items.len()];
    let mut order = Vec::with_capacity(items.len());
    while order.len() < items.len() {
        let before = order.len();
        for (starts, ends) in &mut sides {
            while ends.next_if(|&(_, it)| marks[it as usize] == 2).is_some() {}
            let least_end = ends.peek().map_or(NEVER, |&(end, _)| end);
            while let Some((_, position)) = starts.next_if(|&(start, _)| start <= least_end) {
                marks[position as usize] += 1;
                if marks[position as usize] == 2 {
                    order.push(position);
                }
            }
        }
        assert!(order.len() > before, "no value overtakes, so one is ready");
    }
    order
}

/// Builds a legal order. The empty pops cut time into segments, and each value is pushed and popped
/// within one segment.
fn order(items: &[Item], empties: &[Span], instants: &[u32]) -> Vec<u32> {
    let segment_of = |item: &Item| instants.partition_point(|&at| at < item.poppable()) as u32;
    let mut values: Vec<(u32, &Item)> = (value_order(items).into_iter())
        .map(|position| &items[position as usize])
        .map(|item| (segment_of(item), item))
        .collect();
    values.sort_by_key(|&(segment, _)| segment);

    // `(instant, segment, index)`. The sort is stable, so ties go pushes, pops, empty pops.
    let mut pushes = Vec::with_capacity(2 * items.len() + empties.len());
    let mut pops = Vec::with_capacity(items.len());
    let (mut pushed_at, mut popped_at) = (0, 0);
    for (segment, item) in values {
        let start = (segment.checked_sub(1)).map_or(0, |closed| instants[closed as usize]);
        pushed_at = pushed_at.max(item.push.call).max(start);
        popped_at = popped_at.max(item.pop.call).max(pushed_at);
        pushes.push((pushed_at, segment, item.push.index));
        pops.push((popped_at, segment, item.pop.index));
    }
    let mut events = pushes;
    events.append(&mut pops);
    let closings = instants.iter().zip(0..).zip(empties);
    events.extend(closings.map(|((&instant, segment), empty)| (instant, segment, empty.index)));
    events.sort_by_key(|&(instant, segment, _)| (instant, segment));
    let indices = events.into_iter().map(|(.., index)| index);
    indices.filter(|&index| index != NONE).collect()
}
