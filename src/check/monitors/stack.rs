//! The monitor for a stack.
//!
//! A *sweep* takes the values in the order in which their pushes returned, and keeps a stack of
//! them. Each value has a *due* time by which it must be popped. That is the return of its own pop,
//! or the due time of a value that must lie under it, whichever is earlier. A new value may be
//! placed under values that are already there, provided that its push was called by the time that
//! they were pushed. The sweep fails if a value is due before its pop is called.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::empty_pops::{
    assign_to_oldest, chain, chain_over, check_empties, empty_instants, explain_empty,
};
use super::pairing::{Item, Paired, UNPOPPED};
use crate::check::Witness;
use crate::check::budget::{Halt, Meter};
use crate::check::container::Container;
use crate::check::describe::count;
use crate::check::hash::NONE;
use crate::check::part::{Decision, NEVER, Span};

/// After this many sweeps per pending pop, the history is left to the general search.
const SWEEPS_PER_POP: usize = 512;

/// Decides a stack's history, or gives up with `None`.
///
/// Pending pops must be assigned to leftovers, and no greedy rule is known for that. Two counting
/// arguments find most violations. Then one guess is tried, and after that a search, which is
/// guided by the chains of the failed sweeps.
pub(super) fn decide<M: Container>(
    mut paired: Paired<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Option<Decision>, Halt> {
    let wants_order = paired.part.wants_order;
    let failure = match sweep(&paired.items, &paired.empties, wants_order) {
        Ok(order) => return Ok(Some(Decision::Legal(order))),
        Err(failure) => failure,
    };
    if paired.pending_pops.is_empty() || unassigned_leftover(&paired.items, &failure).is_none() {
        let (culprit, text) = (failure.culprit(&paired.items), failure.explain(&paired));
        let witness = Witness::new(culprit, paired.operations_of(&failure.chain), text);
        return Ok(Some(witness.into()));
    }

    let unassigned = paired.items.clone();
    assign_to_oldest(&mut paired.items, &paired.pending_pops);
    if let Err(witness) = check_empties(&paired) {
        return Ok(Some(witness.into()));
    }
    paired.items = unassigned;
    let deadlines = deadlines(&paired.items, &paired.empties);
    if let Some(witness) = shortage(&paired, &deadlines) {
        return Ok(Some(witness.into()));
    }
    let mut guess = paired.items.clone();
    for (deadline, &pop) in deadlines.iter().zip(&paired.pending_pops) {
        guess[deadline.leftover].pop = as_assigned(pop);
    }
    match sweep(&guess, &paired.empties, wants_order) {
        Ok(order) => Ok(Some(Decision::Legal(order))),
        Err(_) => search(paired, failure, meter),
    }
}

/// The values that are pushed at the same instant, `start`. From the bottom of the stack to the
/// top, `start` never decreases and `due` strictly decreases.
struct Frame {
    start: u32,
    /// The earliest due time of its values.
    due: u32,
    /// The position of the item that opened it.
    opener: u32,
}

/// When an operation takes effect. The derived order is the order of the operations.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StackEvent {
    pub(super) instant: u32,
    pub(super) phase: Phase,
    tie: (u32, Reverse<u32>, u32),
    pub(super) index: u32,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Phase {
    Pop,
    /// At an instant that lies in no core, the stack is empty here.
    Empty,
    /// A push and its pop, back to back.
    Pair,
    Push,
}

/// Why a sweep failed.
pub(super) struct SweepFailure {
    /// Positions of items whose cores overlap.
    chain: Vec<usize>,
    /// The stamp by which the chain needed a gap.
    deadline: u32,
    /// The empty pop that the chain covers, if that is the fault.
    empty: Option<u32>,
}

struct Sweep<'a> {
    items: &'a [Item],
    /// The stack, as `(due, position, frame)`. The earliest due time is on top, and among equals
    /// the later item.
    heap: BinaryHeap<(Reverse<u32>, u32, u32)>,
    frames: Vec<Frame>,
    /// Kept only if the order is wanted.
    events: Option<Vec<StackEvent>>,
    popped_at: u32,
}

/// A legal order, which is left empty unless it is wanted.
fn sweep(items: &[Item], empties: &[Span], wants_order: bool) -> Result<Vec<u32>, SweepFailure> {
    let indices = timed_events(items, empties, wants_order)?
        .into_iter()
        .map(|event| event.index);
    Ok(indices.filter(|&index| index != NONE).collect())
}

/// Like [`sweep`], but returns the order as timed events, including those of the initial values.
pub(super) fn timed_events(
    items: &[Item],
    empties: &[Span],
    wants_order: bool,
) -> Result<Vec<StackEvent>, SweepFailure> {
    let mut sweep = Sweep {
        items,
        heap: BinaryHeap::new(),
        frames: Vec::new(),
        events: wants_order.then(|| Vec::with_capacity(2 * items.len() + empties.len())),
        popped_at: 0,
    };
    for (item, position) in items.iter().zip(0..) {
        if item.has_core() {
            sweep.pop_until(item.push.ret);
            sweep.push(item, position)?;
        } else {
            let instant = item.push.call.max(item.pop.call);
            sweep.note(instant, Phase::Pair, item.push.index);
            sweep.note(instant, Phase::Pair, item.pop.index);
        }
    }
    let instants = empty_instants(items, empties).map_err(|empty| SweepFailure {
        chain: chain_over(items, empty),
        deadline: empty.ret,
        empty: Some(empty.index),
    })?;
    if wants_order {
        sweep.pop_until(NEVER - 1);
        for (instant, empty) in instants.into_iter().zip(empties) {
            sweep.note(instant, Phase::Empty, empty.index);
        }
    }
    let mut events = sweep.events.unwrap_or_default();
    events.sort_unstable();
    Ok(events)
}

impl Sweep<'_> {
    /// Records an event whose ties go in the order of these calls.
    fn note(&mut self, instant: u32, phase: Phase, index: u32) {
        if let Some(events) = &mut self.events {
            let tie = (events.len() as u32, Reverse(0), 0);
            events.push(StackEvent {
                instant,
                phase,
                tie,
                index,
            });
        }
    }

    /// Pops while the pop of the top value has been called by `now`.
    fn pop_until(&mut self, now: u32) {
        while let Some(&(Reverse(due), position, frame)) = self.heap.peek() {
            let pop = self.items[position as usize].pop;
            if pop.call > now {
                self.frames.truncate(frame as usize + 1);
                self.frames[frame as usize].due = due;
                return;
            }
            self.heap.pop();
            self.popped_at = self.popped_at.max(pop.call);
            self.note(self.popped_at, Phase::Pop, pop.index);
        }
        self.frames.clear();
    }

    fn push(&mut self, item: &Item, position: u32) -> Result<(), SweepFailure> {
        // The value cannot get under a frame that started before its push was called.
        let below = partition_from_top(&self.frames, |frame| frame.start < item.push.call);
        let ceiling = self.frames[..below].last().map_or(NEVER, |frame| frame.due);
        let due = item.pop.ret.min(ceiling);
        if due < item.pop.call {
            return Err(self.failure(due));
        }
        let level = partition_from_top(&self.frames, |frame| frame.due >= due);
        if level == self.frames.len() {
            let start = item.push.ret;
            self.frames.push(Frame {
                start,
                due,
                opener: position,
            });
        }
        self.heap.push((Reverse(due), position, level as u32));
        if let Some(events) = &mut self.events {
            let frame = &self.frames[level];
            events.push(StackEvent {
                instant: frame.start,
                phase: Phase::Push,
                tie: (frame.opener, Reverse(due), position),
                index: item.push.index,
            });
        }
        Ok(())
    }

    fn failure(&self, deadline: u32) -> SweepFailure {
        let floor = self.frames[self.frames.partition_point(|frame| frame.due > deadline)].start;
        let cannot_lie_at_bottom = |position: usize| {
            let item = &self.items[position];
            item.push.ret >= floor && (item.push.call > floor || item.pop.ret <= deadline)
        };
        SweepFailure {
            chain: chain(self.items, floor + 1, deadline, cannot_lie_at_bottom),
            deadline,
            empty: None,
        }
    }
}

/// `partition_point`, in time logarithmic in the distance from the top, where it mostly lies.
fn partition_from_top(frames: &[Frame], is_below: impl Fn(&Frame) -> bool) -> usize {
    let mut reach = 1;
    while reach < frames.len() && !is_below(&frames[frames.len() - reach]) {
        reach *= 2;
    }
    let start = frames.len().saturating_sub(reach);
    start + frames[start..].partition_point(is_below)
}

impl SweepFailure {
    /// The empty pop, or else the pop of the chain's first value, which comes too early.
    pub(super) fn culprit(&self, items: &[Item]) -> u32 {
        self.empty.unwrap_or(items[self.chain[0]].pop.index)
    }

    fn explain<M: Container>(&self, paired: &Paired<'_, M>) -> String {
        let name = |position: usize| paired.name(&paired.items[position]);
        match self.chain[..] {
            _ if self.empty.is_some() => explain_empty(paired, &self.chain),
            [under, over] => {
                let outcome = if paired.items[over].is_leftover() {
                    "no pop ever returned it"
                } else {
                    "the pop that returned it was called only afterwards"
                };
                let (under, over) = (name(under), name(over));
                format!(
                    "A pop returned {under}, but {over} lay on top: it was pushed after {under} \
                     and before that pop was called, and {outcome}."
                )
            }
            _ => format!(
                "A pop returned {}, which no order allows. From the return of its push until the \
                 last of {} can leave, one of them is always inside, so one lies at the bottom \
                 throughout. But each was pushed too late or popped too early to be that one.",
                name(self.chain[0]),
                paired.names(&self.chain),
            ),
        }
    }
}

/// A pending pop as it is assigned to a leftover. It never returns, so it sets no deadline.
fn as_assigned(pop: Span) -> Span {
    Span { ret: NEVER, ..pop }
}

/// The leftover in the chain that has no pending pop yet. Only the last link can be one.
fn unassigned_leftover(items: &[Item], failure: &SweepFailure) -> Option<usize> {
    (failure.chain.last().copied()).filter(|&last| items[last].pop.index == NONE)
}

/// A leftover must be gone by the return of `pop`: an empty one, or that of a value beneath it.
#[derive(Clone, Copy)]
struct Deadline {
    leftover: usize,
    pop: Span,
    beneath: Option<usize>,
}

/// The earliest deadline of each leftover that has one, in order of time.
fn deadlines(items: &[Item], empties: &[Span]) -> Vec<Deadline> {
    // A pop's place is 0 if it is empty, and otherwise one more than its item's position.
    let completed = (items.iter().zip(1..)).filter(|(item, _)| !item.is_leftover());
    let mut pops: Vec<(Span, usize)> = (completed.map(|(item, place)| (item.pop, place)))
        .chain(empties.iter().map(|&empty| (empty, 0)))
        .collect();
    pops.sort_unstable_by_key(|(pop, _)| pop.call);
    // A Fenwick tree, over places, of the earliest return among the pops that are called after
    // the current leftover's push has returned.
    let mut tree = vec![(NEVER, NONE); items.len() + 1];
    let mut unentered = pops.len();
    let mut deadlines = Vec::new();
    for (leftover, item) in (items.iter().enumerate().rev()).filter(|(_, it)| it.is_leftover()) {
        while unentered > 0 && pops[unentered - 1].0.call > item.push.ret {
            unentered -= 1;
            let (pop, mut place) = pops[unentered];
            while place < tree.len() {
                tree[place] = tree[place].min((pop.ret, unentered as u32));
                place |= place + 1;
            }
        }
        let mut places = 1 + items.partition_point(|other| other.push.ret < item.push.call);
        let mut earliest = (NEVER, NONE);
        while places > 0 {
            earliest = earliest.min(tree[places - 1]);
            places &= places - 1;
        }
        if let Some(&(pop, place)) = pops.get(earliest.1 as usize) {
            let beneath = place.checked_sub(1);
            deadlines.push(Deadline {
                leftover,
                pop,
                beneath,
            });
        }
    }
    deadlines.sort_by_key(|deadline| deadline.pop.ret);
    deadlines
}

/// A witness if, by some deadline, more leftovers must be gone than pending pops are called.
fn shortage<M: Container>(paired: &Paired<'_, M>, deadlines: &[Deadline]) -> Option<Witness> {
    let available = (0..deadlines.len()).find(|&assigned| {
        (paired.pending_pops.get(assigned)).is_none_or(|pop| pop.call > deadlines[assigned].pop.ret)
    })?;
    let (missed, culprit) = (&deadlines[..=available], deadlines[available].pop.index);
    let mut positions: Vec<usize> = missed.iter().map(|it| it.leftover).collect();
    let explanation = format!(
        "No pop ever returned {}, which had to be gone for the pops shown to return what they \
         did. That takes {}, but {available} had been called when the marked pop returned.",
        paired.names(&positions),
        count(missed.len(), "pending pop"),
    );
    positions.extend(missed.iter().filter_map(|deadline| deadline.beneath));
    let pops = missed.iter().map(|deadline| deadline.pop.index);
    let operations = paired.operations_of(&positions).into_iter().chain(pops);
    Some(Witness::new(culprit, operations, explanation))
}

/// A leftover that must be popped, and the pending pops not yet tried for it, latest last.
struct Assignment {
    leftover: usize,
    untried: Vec<usize>,
    taken: Option<usize>,
}

/// What the failed sweeps have shown. Together they make a witness.
struct Refutation {
    is_involved: Vec<bool>,
    empties: Vec<u32>,
    /// The deadline, culprit and explanation of the sweep that got furthest.
    furthest: Option<(u32, u32, String)>,
}

impl Refutation {
    fn add<M: Container>(&mut self, paired: &Paired<'_, M>, failure: &SweepFailure) {
        for &position in &failure.chain {
            self.is_involved[position] = true;
        }
        self.empties.extend(failure.empty);
        if (self.furthest.as_ref()).is_none_or(|&(deadline, ..)| deadline < failure.deadline) {
            let culprit = failure.culprit(&paired.items);
            self.furthest = Some((failure.deadline, culprit, failure.explain(paired)));
        }
    }

    fn into_witness<M: Container>(self, paired: &Paired<'_, M>) -> Option<Witness> {
        let (_, culprit, furthest) = self.furthest?;
        let involved = (0..paired.items.len()).filter(|&position| self.is_involved[position]);
        let operations = paired.operations_of(&involved.collect::<Vec<_>>());
        let explanation = format!(
            "Every way to let the {} take values fails. In the one that gets furthest:\n{furthest}",
            count(paired.pending_pops.len(), "pending pop"),
        );
        Some(Witness::new(
            culprit,
            operations.into_iter().chain(self.empties),
            explanation,
        ))
    }
}

fn search<M: Container>(
    mut paired: Paired<'_, M>,
    mut failure: SweepFailure,
    meter: &mut Meter<'_>,
) -> Result<Option<Decision>, Halt> {
    let mut is_used = vec![false; paired.pending_pops.len()];
    let mut choices: Vec<Assignment> = Vec::new();
    let mut refutation = Refutation {
        is_involved: vec![false; paired.items.len()],
        empties: Vec::new(),
        furthest: None,
    };
    for _ in 0..SWEEPS_PER_POP * is_used.len() {
        meter.spend(paired.part.spans.len(), || 0)?;
        refutation.add(&paired, &failure);
        let pops = &paired.pending_pops;
        let mut untried: Vec<usize> = (0..pops.len())
            .filter(|&pop| !is_used[pop] && pops[pop].call <= failure.deadline)
            .collect();
        untried.dedup_by_key(|&mut pop| pops[pop].call);
        if let (Some(leftover), Some(&earliest)) = (
            unassigned_leftover(&paired.items, &failure),
            untried.first(),
        ) {
            match sweep_relaxed(&paired, pops[earliest]) {
                Ok(_) => choices.push(Assignment {
                    leftover,
                    untried,
                    taken: None,
                }),
                Err(relaxed_failure) => refutation.add(&paired, &relaxed_failure),
            }
        }
        if !choose_next(&mut choices, &mut is_used, &mut paired) {
            return Ok(refutation.into_witness(&paired).map(Decision::from));
        }
        failure = match sweep(&paired.items, &paired.empties, paired.part.wants_order) {
            Ok(order) => return Ok(Some(Decision::Legal(order))),
            Err(failure) => failure,
        };
    }
    Ok(None)
}

/// Sweeps as if every leftover without a pending pop could have `pop`.
fn sweep_relaxed<M: Container>(
    paired: &Paired<'_, M>,
    pop: Span,
) -> Result<Vec<u32>, SweepFailure> {
    let mut items = paired.items.clone();
    for item in items.iter_mut().filter(|item| item.pop.index == NONE) {
        item.pop = as_assigned(pop);
    }
    sweep(&items, &paired.empties, false)
}

/// Moves to the next assignment, depth first. `false` if there is none.
fn choose_next<M: Container>(
    choices: &mut Vec<Assignment>,
    is_used: &mut [bool],
    paired: &mut Paired<'_, M>,
) -> bool {
    while let Some(choice) = choices.last_mut() {
        if let Some(pop) = choice.taken {
            is_used[pop] = false;
        }
        choice.taken = choice.untried.pop();
        if let Some(pop) = choice.taken {
            is_used[pop] = true;
            paired.items[choice.leftover].pop = as_assigned(paired.pending_pops[pop]);
            return true;
        }
        paired.items[choice.leftover].pop = UNPOPPED;
        choices.pop();
    }
    false
}
