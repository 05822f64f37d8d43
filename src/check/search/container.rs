//! The searches for a container, and the choice among them.

use std::collections::VecDeque;

use super::encoding::{ContainerAction, Encoding};
use super::engine::{self, Outcome, search, walk};
use super::machine::Machine;
use super::precedence::Precedence;
use super::queue::QueueSearch;
use super::trie::{Root, Trie};
use crate::check::budget::{Halt, Meter};
use crate::check::container::{Container, Discipline};
use crate::check::describe::{self, count};
use crate::check::model::PartOf;
use crate::check::part::{Decision, Finding};
use crate::check::{Model, Witness};

/// Up to this many operations, the general search is quick, and gives the better witness.
const SHORT: usize = 256;
/// The moves for each operation that [`QueueSearch`] gets before the counts are checked, and after.
const FIRST_MOVES: usize = 8;
const LATER_MOVES: usize = 2048;
const PREFIX_SHOWN: usize = 3;

pub(in crate::check) fn search_container<M: Container>(
    model: &M,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    let encoding = Encoding::new(model, part);
    if !part.is_sequential {
        if let Some(decision) = shortcut(model, &encoding, part, meter)? {
            return Ok(decision);
        }
    }
    if const { M::DISCIPLINE.is_sorted() } {
        search(
            MultisetMachine::new(&encoding, part.is_sequential),
            model,
            part,
            meter,
        )
    } else {
        search_sequence(&encoding, model, part, meter)
    }
}

fn shortcut<M: Container>(
    model: &M,
    encoding: &Encoding,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Option<Decision>, Halt> {
    let has_lengths = (encoding.actions.iter()).any(|it| matches!(it, ContainerAction::Len(_)));
    let are_counts_bound = has_lengths || model.capacity().is_some() && part.spans.len() > SHORT;
    let refute = |meter: &mut Meter<'_>| match are_counts_bound {
        true => Ok(refute_by_length::<M>(encoding, part, meter)?.map(Decision::from)),
        false => Ok(None),
    };
    if M::DISCIPLINE != Discipline::Queue {
        return refute(meter);
    }
    let precedence = Precedence::new::<M>(&SequenceMachine::new(encoding), part);
    let mut fifo = QueueSearch::new(encoding, &precedence, part.spans);
    if let Some(order) = fifo.advance(FIRST_MOVES * part.spans.len(), meter)? {
        return Ok(Some(Decision::Legal(order)));
    }
    if let Some(illegal) = refute(meter)? {
        return Ok(Some(illegal));
    }
    let moves = LATER_MOVES.saturating_mul(part.spans.len());
    Ok(fifo.advance(moves, meter)?.map(Decision::Legal))
}

/// A queue, a stack or a deque of value ids.
struct SequenceMachine<'a> {
    encoding: &'a Encoding,
    /// Whether to refuse a push that puts two values in an order in which they cannot be popped.
    looks_ahead: bool,
}

impl<'a> SequenceMachine<'a> {
    fn new(encoding: &'a Encoding) -> Self {
        Self {
            encoding,
            looks_ahead: false,
        }
    }

    fn pushed(&self, inside: &VecDeque<u32>, id: u32, at_front: bool) -> Option<VecDeque<u32>> {
        let Encoding { pop_windows, .. } = self.encoding;
        let new = pop_windows[id as usize];
        let clashes = |&old: &u32| match (self.encoding.discipline, pop_windows[old as usize]) {
            (Discipline::Queue, old) => new.latest < old.earliest,
            (Discipline::Stack, old) => old.latest < new.earliest,
            _ => false,
        };
        if inside.len() >= self.encoding.capacity || self.looks_ahead && inside.iter().any(clashes)
        {
            return None;
        }
        let (front, back) = (at_front.then_some(id), (!at_front).then_some(id));
        Some((front.into_iter().chain(inside.iter().copied()).chain(back)).collect())
    }
}

impl Machine for SequenceMachine<'_> {
    type State = VecDeque<u32>;

    fn initial(&self) -> VecDeque<u32> {
        self.encoding.initial.iter().copied().collect()
    }

    fn step(&self, inside: &VecDeque<u32>, position: u32) -> impl IntoIterator<Item = Self::State> {
        let action = self.encoding.actions[position as usize];
        let at_front = self.encoding.is_at_front[position as usize];
        let (end, rest) = if at_front {
            (inside.front(), 1..inside.len())
        } else {
            (inside.back(), 0..inside.len().saturating_sub(1))
        };
        let popped = || inside.range(rest).copied().collect();
        let next = match action {
            ContainerAction::Push(id) | ContainerAction::TryPush(id) => {
                self.pushed(inside, id, at_front)
            }
            ContainerAction::Pop(id) => (end == Some(&id)).then(popped),
            ContainerAction::TryPop { .. } => end.is_some().then(popped),
            ContainerAction::Peek(id) => (end == Some(&id)).then(|| inside.clone()),
            _ => None,
        };
        let leaves_unchanged = self.encoding.leaves_unchanged(action, inside.len());
        next.into_iter()
            .chain(leaves_unchanged.then(|| inside.clone()))
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        let of = |it: u32| {
            let Encoding {
                actions,
                is_at_front,
                ..
            } = self.encoding;
            (actions[it as usize], is_at_front[it as usize])
        };
        of(one) == of(other)
    }

    fn looks_ahead(&self) -> bool {
        self.looks_ahead
    }
}

fn search_sequence<M: Container>(
    encoding: &Encoding,
    model: &M,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    let machine = |looks_ahead| SequenceMachine {
        encoding,
        looks_ahead,
    };
    // Looking ahead compares the stamps of different threads, so it needs real time. It has no rule
    // for a deque.
    if part.is_sequential || M::DISCIPLINE == Discipline::Deque {
        return search(machine(false), model, part, meter);
    }
    let dead_end = match walk::<M>(&machine(true), part, meter)? {
        Outcome::Complete(order) => return Ok(Decision::Legal(order)),
        Outcome::Stuck(dead_end) => dead_end,
    };
    // Looking ahead refuses legal steps, so its dead end is not the longest legal prefix. Finding
    // that one can take far longer, and must not cost the verdict.
    let longest = meter.run_optional(|meter| search(machine(false), model, part, meter));
    longest.or_else(|_| Ok(engine::witness(model, part, &dead_end).into()))
}

/// A priority queue or a bag of value ids. Its state depends on which operations are placed and not
/// on their order, so the search never has to go far back.
struct MultisetMachine<'a> {
    encoding: &'a Encoding,
    /// How many copies of each id are inside.
    counts: Trie,
    /// The ids that a pop with an unknown result can take without leaving another pop short of a
    /// copy.
    spare: Vec<u32>,
}

impl<'a> MultisetMachine<'a> {
    /// With `several_objects`, the copies are counted over all objects together, so any id may be
    /// spare.
    fn new(encoding: &'a Encoding, several_objects: bool) -> Self {
        let spare = (encoding.pop_windows.iter().zip(0..))
            .filter(|(window, _)| several_objects || window.copies_left > 0);
        Self {
            encoding,
            counts: Trie::new(encoding.pop_windows.len()),
            spare: spare.map(|(_, id)| id).collect(),
        }
    }

    fn pushed(&self, (root, len): (Root, u32), id: u32) -> (Root, u32) {
        let copies = self.counts.get(root, id);
        (self.counts.set(root, id, copies + 1), len + 1)
    }

    fn is_next(&self, root: Root, id: u32) -> bool {
        match self.encoding.discipline {
            Discipline::Bag => self.counts.get(root, id) > 0,
            _ => self.counts.first(root) == Some(id),
        }
    }

    fn popped(&self, (root, len): (Root, u32), id: u32) -> Option<(Root, u32)> {
        let fewer = || self.counts.set(root, id, self.counts.get(root, id) - 1);
        self.is_next(root, id).then(|| (fewer(), len - 1))
    }
}

impl Machine for MultisetMachine<'_> {
    /// The counts, and their sum.
    type State = (Root, u32);

    fn initial(&self) -> Self::State {
        (self.encoding.initial.iter()).fold((0, 0), |state, &id| self.pushed(state, id))
    }

    fn step(&self, &state: &Self::State, position: u32) -> impl IntoIterator<Item = Self::State> {
        let (action, (root, len)) = (self.encoding.actions[position as usize], state);
        let mut choices: &[u32] = &[];
        let next = match action {
            ContainerAction::Push(id) | ContainerAction::TryPush(id) => {
                ((len as usize) < self.encoding.capacity).then(|| self.pushed(state, id))
            }
            ContainerAction::Pop(id) => self.popped(state, id),
            ContainerAction::Peek(id) => self.is_next(root, id).then_some(state),
            ContainerAction::TryPop { .. } if self.encoding.discipline == Discipline::Bag => {
                choices = &self.spare;
                None
            }
            ContainerAction::TryPop { .. } => (self.counts.first(root))
                .filter(|least| self.spare.binary_search(least).is_ok())
                .and_then(|least| self.popped(state, least)),
            _ => None,
        };
        let chosen = (choices.iter()).filter_map(move |&id| self.popped(state, id));
        let idle = self
            .encoding
            .leaves_unchanged(action, len as usize)
            .then_some(state);
        next.into_iter().chain(chosen).chain(idle)
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        self.encoding.actions[one as usize] == self.encoding.actions[other as usize]
    }

    fn looks_ahead(&self) -> bool {
        self.spare.len() < self.encoding.pop_windows.len()
            && (self.encoding.actions.iter()).any(|it| matches!(it, ContainerAction::TryPop { .. }))
    }

    fn bytes(&self) -> usize {
        self.counts.bytes()
    }
}

/// A container that is known only by how many values it holds. A history that fails here fails for
/// any container. All pushes are alike, so a wrong length or a wrong `full` is refuted quickly.
struct LengthMachine<'a>(&'a Encoding);

impl LengthMachine<'_> {
    /// The action, whatever its value.
    fn action(&self, position: u32) -> ContainerAction {
        match self.0.actions[position as usize] {
            ContainerAction::Push(_) => ContainerAction::Push(0),
            ContainerAction::TryPush(_) => ContainerAction::TryPush(0),
            ContainerAction::Pop(_) => ContainerAction::Pop(0),
            ContainerAction::Peek(_) => ContainerAction::Peek(0),
            other => other,
        }
    }
}

impl Machine for LengthMachine<'_> {
    type State = usize;

    fn initial(&self) -> usize {
        self.0.initial.len()
    }

    fn step(&self, &len: &usize, position: u32) -> impl IntoIterator<Item = usize> {
        let action = self.action(position);
        let next = match action {
            ContainerAction::Push(_) | ContainerAction::TryPush(_) => {
                (len < self.0.capacity).then(|| len + 1)
            }
            ContainerAction::Pop(_) | ContainerAction::TryPop { .. } => len.checked_sub(1),
            ContainerAction::Peek(_) => (len > 0).then_some(len),
            _ => None,
        };
        (next.into_iter()).chain(self.0.leaves_unchanged(action, len).then_some(len))
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        self.action(one) == self.action(other)
    }
}

/// A witness, if no order makes the counts add up.
fn refute_by_length<M: Model>(
    encoding: &Encoding,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Option<Witness>, Halt> {
    let counts = LengthMachine(encoding);
    let Outcome::Stuck(dead_end) = walk::<M>(&counts, part, meter)? else {
        return Ok(None);
    };
    let mut positions = vec![0; part.history.len()];
    (part.spans.iter().zip(0..)).for_each(|(span, it)| positions[span.index as usize] = it);
    let len = dead_end
        .prefix
        .iter()
        .fold(counts.initial(), |len, &index| {
            let next = counts
                .step(&len, positions[index as usize])
                .into_iter()
                .next();
            next.unwrap_or(len)
        });
    let culprit = dead_end.candidates[0].index;
    let explanation = format!(
        "The pushes and pops do not add up, whatever their values. The order that gets furthest \
         leaves {} inside, and then {} cannot take effect.",
        count(len, "value"),
        describe::operation(part.operation(culprit)),
    );
    let shown = dead_end.prefix.iter().rev().take(PREFIX_SHOWN).copied();
    let called = part
        .spans
        .iter()
        .take_while(|it| it.call <= dead_end.horizon);
    let evidence = called.map(|span| span.index).collect();
    Ok(Some(Witness::abridged(
        culprit,
        shown.collect(),
        evidence,
        explanation,
    )))
}
