//! The monitor for a deque, which it treats as two stacks and two queues.
//!
//! The values that enter and leave by the same end form a stack at that end, together with the
//! values that enter there and never leave. The other values *cross* the deque, and form a queue in
//! each direction. A crossing value can enter or leave only while the stack at that end is empty,
//! and the two queues never hold values at the same time.

use super::empty_pops::explain_empty;
use super::pairing::{Item, Paired};
use super::queue::find_overtaking;
use super::stack::{Phase, timed_events};
use crate::check::Witness;
use crate::check::container::Container;
use crate::check::hash::NONE;
use crate::check::part::{Decision, Span};

/// The most rounds in which the two queues narrow each other's intervals. Two rounds are usual.
const MAX_ROUNDS: usize = 16;
/// Shrinking a witness may process this many times the history's length, and a little more.
const SHRINK_EFFORT: usize = 32;

/// A unit that can be left out of a witness. It is an item, given by its position and by whether
/// its push and its pop are at the front, or it is an empty pop.
#[derive(Clone, Copy)]
enum Piece {
    Value(u32, [bool; 2]),
    Empty(Span),
}

/// Returns `None` if a pending pop may be needed, or if the narrowing of the two queues does not
/// converge.
pub(super) fn decide<M: Container>(paired: &Paired<'_, M>) -> Option<Decision> {
    let end = |span: Span| {
        let operation = paired.part.history.get(span.index as usize);
        operation.map(|operation| paired.model.is_at_front(operation.op()))
    };
    let values = paired.items.iter().zip(0..).map(|(item, position)| {
        let entrance = end(item.push).unwrap_or(false);
        Piece::Value(position, [entrance, end(item.pop).unwrap_or(entrance)])
    });
    let mut pieces: Vec<Piece> = values.collect();
    pieces.extend(paired.empties.iter().copied().map(Piece::Empty));
    let mut culprit = match schedule(
        &paired.items,
        &paired.retries,
        &pieces,
        paired.part.wants_order,
    ) {
        Ok(order) => return order.map(Decision::Legal),
        Err(culprit) => culprit,
    };
    if !paired.pending_pops.is_empty() {
        let is_leftover = |piece: &Piece| matches!(*piece, Piece::Value(it, _) if paired.items[it as usize].is_leftover());
        pieces.retain(|piece| !is_leftover(piece));
        culprit = schedule(&paired.items, &[], &pieces, false).err()?;
    }
    Some(shrink_witness(paired, pieces, culprit).into())
}

/// A legal order of the `pieces`, left empty unless it is wanted; or a pop that cannot be placed.
fn schedule(
    items: &[Item],
    retries: &[Span],
    pieces: &[Piece],
    wants_order: bool,
) -> Result<Option<Vec<u32>>, u32> {
    // Both arrays are indexed by the end at which the value was pushed.
    let (mut stacks, mut queues) = ([Vec::new(), Vec::new()], [Vec::new(), Vec::new()]);
    let mut empties = Vec::new();
    for &piece in pieces {
        match piece {
            Piece::Value(position, [entrance, exit]) => {
                let both = if entrance == exit {
                    &mut stacks
                } else {
                    &mut queues
                };
                both[usize::from(entrance)].push(items[position as usize]);
            }
            Piece::Empty(pop) => empties.push(pop),
        }
    }
    // `(instant, phase, step within the phase, index)`. The sort is stable.
    let mut events = Vec::new();
    for stack in &stacks {
        let timed_events = timed_events(stack, &[], wants_order).map_err(|it| it.culprit(stack))?;
        events.extend((timed_events.iter()).map(|it| (it.instant, it.phase, 0, it.index)));
    }
    if cross(&stacks, &mut queues)?.is_none() {
        return Ok(None);
    }
    let inside = Occupancy::of(stacks.iter().chain(&queues).flatten());
    for pop in empties {
        let instant = inside.free_after(pop.call);
        if instant > pop.ret {
            return Err(pop.index);
        }
        events.push((instant, Phase::Empty, 1, pop.index));
    }
    if !wants_order {
        return Ok(Some(Vec::new()));
    }
    events.extend(
        retries
            .iter()
            .map(|pop| (pop.call, Phase::Empty, 1, pop.index)),
    );
    for queue in &mut queues {
        sort_by_crossing(queue);
        for item in queue {
            // At one instant, values leave, then pass right through, then enter.
            let (push_step, pop_step) = if item.has_core() { (2, 0) } else { (1, 1) };
            events.push((item.push.ret, Phase::Empty, push_step, item.push.index));
            events.push((item.pop.call, Phase::Empty, pop_step, item.pop.index));
        }
    }
    events.sort_by_key(|&(instant, phase, step, _)| (instant, phase, step));
    let indices = events.into_iter().map(|(.., index)| index);
    Ok(Some(indices.filter(|&index| index != NONE).collect()))
}

/// Narrows each crossing value until its core is exactly the time that it spends inside. Returns
/// `Ok(None)` if it cannot tell, and a pop that cannot be placed as the error.
fn cross(stacks: &[Vec<Item>; 2], queues: &mut [Vec<Item>; 2]) -> Result<Option<()>, u32> {
    let ends = stacks.each_ref().map(Occupancy::of);
    let mut cores = queues.each_ref().map(Occupancy::of);
    let mut has_converged = false;
    for _ in 0..MAX_ROUNDS {
        for (side, queue) in queues.iter_mut().enumerate() {
            obstacles_of(&ends, side, &cores[1 - side]).narrow(queue)?;
        }
        let narrowed = queues.each_ref().map(Occupancy::of);
        has_converged = narrowed == cores;
        cores = narrowed;
        if has_converged {
            break;
        }
    }
    for (side, queue) in queues.iter_mut().enumerate() {
        queue.sort_by_key(|item| item.push.ret);
        if let Some((_, overtaker)) = find_overtaking(queue) {
            return Err(queue[overtaker].pop.index);
        }
        if !has_converged
            || obstacles_of(&ends, side, &cores[1 - side])
                .shorten_stays(queue)
                .is_none()
        {
            return Ok(None);
        }
    }
    Ok(Some(()))
}

fn obstacles_of<'a>(
    ends: &'a [Occupancy; 2],
    side: usize,
    oncoming: &'a Occupancy,
) -> Obstacles<'a> {
    Obstacles {
        entrance: &ends[side],
        exit: &ends[1 - side],
        oncoming,
    }
}

/// Shrinks the history to a witness by dropping ever shorter runs of pieces, as long as the rest
/// still fails.
fn shrink_witness<M: Container>(
    paired: &Paired<'_, M>,
    mut pieces: Vec<Piece>,
    mut culprit: u32,
) -> Witness {
    let mut effort = SHRINK_EFFORT * (pieces.len() + 1024);
    let mut length = pieces.len();
    while length > 1 {
        length = length.div_ceil(2);
        let mut start = 0;
        while start < pieces.len() && effort > 0 {
            let after = &pieces[pieces.len().min(start + length)..];
            let rest = [&pieces[..start], after].concat();
            effort = effort.saturating_sub(pieces.len());
            match schedule(&paired.items, &[], &rest, false) {
                Err(pop) => (pieces, culprit) = (rest, pop),
                Ok(_) => start += length,
            }
        }
    }
    let (mut positions, mut empties) = (Vec::new(), Vec::new());
    for piece in pieces {
        match piece {
            Piece::Value(position, _) => positions.push(position as usize),
            Piece::Empty(pop) => empties.push(pop.index),
        }
    }
    let explanation = match &positions[..] {
        [_] if !empties.is_empty() => explain_empty(paired, &positions),
        _ => format!(
            "No order of the pushes and pops of {} lets each pop find its value at its end{}.",
            paired.names(&positions),
            if empties.is_empty() {
                ""
            } else {
                ", and the empty one find nothing"
            },
        ),
    };
    let operations = paired.operations_of(&positions).into_iter().chain(empties);
    Witness::new(culprit, operations, explanation)
}

/// What a crossing value must avoid.
struct Obstacles<'a> {
    /// The stack at the end where the value enters. It must be empty at the push.
    entrance: &'a Occupancy,
    /// The stack at the other end. It must be empty at the pop.
    exit: &'a Occupancy,
    /// The values that cross the other way. None may be inside while this one is.
    oncoming: &'a Occupancy,
}

impl Obstacles<'_> {
    /// The earliest instants for the push, from `from` on, and for the pop.
    fn earliest(&self, item: &Item, mut from: u32) -> Option<(u32, u32)> {
        loop {
            let push = self.entrance.free_after(from);
            let pop = self.exit.free_after(push.max(item.pop.call));
            if push > item.push.ret || pop > item.pop.ret {
                return None;
            }
            match self.oncoming.meeting(push, pop) {
                Some((_, end)) => from = end,
                None => return Some((push, pop)),
            }
        }
    }

    /// The latest instants for the push and the pop. It requires that `earliest` found some.
    fn latest(&self, item: &Item) -> (u32, u32) {
        let mut until = item.pop.ret;
        loop {
            let pop = self.exit.free_before(until);
            let push = self.entrance.free_before(pop.min(item.push.ret));
            match self.oncoming.meeting(push, pop) {
                Some((start, _)) => until = start,
                None => return (push, pop),
            }
        }
    }

    /// Narrows each push and pop to the instants that it can use, or names a pop that has none.
    fn narrow(&self, items: &mut [Item]) -> Result<(), u32> {
        for item in items {
            let earliest = self.earliest(item, item.push.call).ok_or(item.pop.index)?;
            (item.push.ret, item.pop.ret) = self.latest(item);
            (item.push.call, item.pop.call) = earliest;
        }
        Ok(())
    }

    /// Gives each narrowed item that has no core the shortest possible stay as its core. That is
    /// either one instant, or a time during which the exit is occupied, when no oncoming value
    /// could enter anyway.
    fn shorten_stays(&self, items: &mut [Item]) -> Option<()> {
        for item in items.iter_mut().filter(|item| !item.has_core()) {
            (item.push.ret, item.pop.call) = self.earliest(item, item.poppable())?;
        }
        Some(())
    }
}

/// Puts `items`, none of which overtakes another, in the order in which they cross. Each is then
/// pushed at its `push.ret` and popped at its `pop.call`. The union of the cores does not grow.
fn sort_by_crossing(items: &mut [Item]) {
    items.sort_by_key(|item| item.push.ret);
    // `latest[n]` is the latest pop among the first `n` items.
    let mut latest = vec![0];
    for position in 0..items.len() {
        let before =
            items[..position].partition_point(|it| it.push.ret < items[position].push.call);
        let pop = &mut items[position].pop;
        pop.call = pop.call.max(latest[before]);
        latest.push(pop.call.max(latest[position]));
    }
    items.sort_by_key(|item| item.pop.call);
    for position in (1..items.len()).rev() {
        items[position - 1].push.ret = items[position - 1].push.ret.min(items[position].push.ret);
    }
}

/// The times at which at least one of some values is certainly inside. It is the union of their
/// cores, as sorted, disjoint, open intervals.
#[derive(Default, PartialEq, Eq)]
struct Occupancy(Vec<(u32, u32)>);

impl Occupancy {
    fn of<'a>(items: impl IntoIterator<Item = &'a Item>) -> Self {
        let cores = items.into_iter().filter(|item| item.has_core());
        let mut cores: Vec<(u32, u32)> = cores.map(|it| (it.push.ret, it.pop.call)).collect();
        cores.sort_by_key(|core| core.0);
        cores.dedup_by(|next, last| {
            let overlaps = next.0 < last.1;
            if overlaps {
                last.1 = last.1.max(next.1);
            }
            overlaps
        });
        Self(cores)
    }

    /// The first interval that meets `from..=to`.
    fn meeting(&self, from: u32, to: u32) -> Option<(u32, u32)> {
        let first = self.0.partition_point(|&(_, end)| end <= from);
        self.0.get(first).copied().filter(|&(start, _)| start < to)
    }

    /// The first free instant from `instant` on.
    fn free_after(&self, instant: u32) -> u32 {
        (self.meeting(instant, instant)).map_or(instant, |(_, end)| end)
    }

    /// The last free instant up to `instant`.
    fn free_before(&self, instant: u32) -> u32 {
        (self.meeting(instant, instant)).map_or(instant, |(start, _)| start)
    }
}
