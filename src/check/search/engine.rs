//! The search loop, and the witness that it gives when it finds no legal order.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use super::machine::{Machine, ModelMachine, ProductMachine};
use super::memo::{FINISHED, Memo, Move, Node};
use super::precedence::{Completed, Precedence};
use crate::check::budget::{Halt, Meter};
use crate::check::describe::{self, count};
use crate::check::model::{OperationOf, PartOf};
use crate::check::part::{Decision, Finding, Span};
use crate::check::{Model, Witness};

const PREFIX_SHOWN: usize = 3;
/// Every candidate is explained, but only this many are among the witness's operations.
const CANDIDATES_SHOWN: usize = 8;

/// Decides a part by the model's own means, if it has any that fit, and otherwise by searching.
pub(in crate::check) fn decide<M: Model>(
    model: &M,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    (model.decide(part, meter))
        .unwrap_or_else(|| search(ModelMachine(model, part), model, part, meter))
}

/// Searches with `machine` standing for each object. The machine must accept only orders that
/// `model` accepts. For every order that `model` accepts, it must accept one with the same
/// completed operations.
pub(super) fn search<M: Model>(
    machine: impl Machine,
    model: &M,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    let outcome = if part.is_sequential {
        walk::<M>(&ProductMachine::new(machine, part), part, meter)
    } else {
        walk::<M>(&machine, part, meter)
    };
    Ok(match outcome? {
        Outcome::Complete(order) => Decision::Legal(order),
        Outcome::Stuck(dead_end) => witness(model, part, &dead_end).into(),
    })
}

pub(super) fn walk<M: Model>(
    machine: &impl Machine,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Outcome, Halt> {
    explore(machine, &Precedence::new::<M>(machine, part), meter)
}

pub(super) enum Outcome {
    /// A legal order of history indices.
    Complete(Vec<u32>),
    Stuck(DeadEnd),
}

/// In what sense a dead end's prefix is the best.
#[derive(Clone, Copy)]
enum Reach {
    /// It explains the most returns in a row, and no prefix has more completed operations.
    Longest,
    /// It explains the most returns in a row, but a longer one sticks at an earlier return.
    Furthest,
    /// It gets furthest of those that the later operations do not rule out.
    Viable,
}

/// The legal order that gets furthest.
pub(super) struct DeadEnd {
    reach: Reach,
    /// History indices, first one first.
    pub(super) prefix: Vec<u32>,
    /// The completed operations that may come next, by return. None is legal there.
    pub(super) candidates: Vec<Span>,
    /// Calls after this stamp play no part in the failure.
    pub(super) horizon: u32,
}

/// The unfinished nodes, best first. A node's score is the number of completed operations placed,
/// less `cost` for each pending operation used.
///
/// A cost of zero finds a legal order quickly. With the highest cost, the nodes that used the
/// fewest pending operations go first. They make the other nodes redundant, so that not every
/// subset of the pending operations is tried.
struct Worklist {
    cost: u32,
    /// The score, the pending operations used, and the node's number.
    nodes: BinaryHeap<(i64, Reverse<u32>, u32)>,
}

struct Search<'a, A: Machine> {
    machine: &'a A,
    precedence: &'a Precedence,
    memo: Memo<A::State>,
    /// Each holds every unfinished node. They take turns to choose the next.
    worklists: Vec<Worklist>,
    /// The progress and the number of the node that got furthest.
    best: ((u32, u32), u32),
    scratch: Vec<u32>,
    /// The states that the current move leads to.
    successors: Vec<A::State>,
}

/// Searches until every completed operation is placed, or no configuration is left.
fn explore<A: Machine>(
    machine: &A,
    precedence: &Precedence,
    meter: &mut Meter<'_>,
) -> Result<Outcome, Halt> {
    let (completed, pending) = (precedence.completed.len(), precedence.pending.len());
    let candidates = precedence.first_candidates();
    let costs = if pending == 0 {
        &[0]
    } else {
        machine.pending_costs()
    };
    let worklist = |&cost| Worklist {
        cost,
        nodes: BinaryHeap::new(),
    };
    let mut search = Search {
        machine,
        precedence,
        memo: Memo::new(machine.initial(), candidates, completed, pending),
        worklists: costs.iter().map(worklist).collect(),
        best: ((0, 0), 0),
        scratch: Vec::new(),
        successors: Vec::new(),
    };
    search.schedule(0);
    let mut turn = 0;
    while search.best.0.1 as usize != completed {
        let Some(node) = search.pick(turn) else {
            return Ok(Outcome::Stuck(search.dead_end()));
        };
        search.advance(node);
        turn = if turn + 1 == search.worklists.len() {
            0
        } else {
            turn + 1
        };
        let work = std::mem::take(&mut search.memo.work);
        meter.spend(work + 1, || search.bytes())?;
    }
    Ok(Outcome::Complete(search.memo.path(search.best.1)))
}

impl<A: Machine> Search<'_, A> {
    fn schedule(&mut self, number: u32) {
        let node = &self.memo.nodes[number as usize];
        for Worklist { cost, nodes } in &mut self.worklists {
            let score = i64::from(node.placed) - i64::from(*cost) * i64::from(node.pending_used);
            nodes.push((score, Reverse(node.pending_used), number));
        }
        // In real time, progress is first of all the earliest return not yet explained.
        let frontier = match self.memo.candidates(node).first() {
            Some(&first) if self.precedence.is_real_time => first,
            Some(_) => 0,
            None => u32::MAX,
        };
        if (frontier, node.placed) > self.best.0 {
            self.best = ((frontier, node.placed), number);
        }
    }

    fn pick(&mut self, turn: usize) -> Option<u32> {
        let nodes = &mut self.worklists[turn].nodes;
        loop {
            let number = nodes.peek()?.2;
            if self.memo.nodes[number as usize].next_move != FINISHED {
                return Some(number);
            }
            nodes.pop();
        }
    }

    /// Makes the next move from a node.
    fn advance(&mut self, number: u32) {
        let node = self.memo.nodes[number as usize];
        let width = self.memo.candidates(&node).len();
        let start = node.next_move as usize;
        self.memo.nodes[number as usize].next_move = FINISHED;
        // A legal read-only candidate can go first in any legal order, so it is the only move.
        let read = (start == 0).then(|| self.first_legal(&node, 0, true));
        if let Some(position) = read.flatten() {
            self.place(number, position);
        } else if let Some(position) = self.first_legal(&node, start, false) {
            if position + 1 < width || !self.precedence.pending.is_empty() {
                self.memo.nodes[number as usize].next_move = position as u32 + 1;
            }
            self.place(number, position);
        } else {
            self.try_pending(number, &node);
        }
    }

    /// The position of the first legal candidate from `start` on whose read-only flag is
    /// `is_read_only`. The states that it leads to are left in `successors`.
    fn first_legal(&mut self, node: &Node, start: usize, is_read_only: bool) -> Option<usize> {
        let state = &self.memo.states[node.state as usize];
        let candidates = self.memo.candidates(node);
        let at = |position: usize| &self.precedence.completed[candidates[position] as usize];
        let mut steps = 0;
        let found = (start..candidates.len())
            .filter(|&position| at(position).is_read_only == is_read_only)
            .find(|&position| {
                steps += 1;
                let candidate = at(position);
                self.successors.clear();
                (self.successors).extend(self.machine.step(state, candidate.position));
                // Of two equal operations, the one that returns first can always go first.
                let is_equal = |tried: &Completed| {
                    tried.timeline == candidate.timeline
                        && self.machine.is_alike(tried.position, candidate.position)
                };
                !self.successors.is_empty() && !(0..start).map(at).any(is_equal)
            });
        self.memo.work += steps;
        found
    }

    fn place(&mut self, parent: u32, position: usize) {
        let candidates = self.memo.candidates(&self.memo.nodes[parent as usize]);
        let placed = &self.precedence.completed[candidates[position] as usize];
        (self.precedence).place(candidates, position, &mut self.scratch);
        let before = self.memo.nodes[parent as usize].state;
        while let Some(after) = self.successors.pop() {
            // A read leaves the object unchanged, but a machine may record it in its state.
            let state = if placed.is_read_only && after == self.memo.states[before as usize] {
                before
            } else {
                self.memo.intern(after)
            };
            self.add(parent, (Move::Completed, placed.span.index), state);
        }
    }

    /// Adds a child for every pending operation that can go next. They are added together, so that
    /// each state is first reached by one pending operation and not by a chain of them.
    fn try_pending(&mut self, parent: u32, node: &Node) {
        self.scratch.clear();
        self.scratch.extend_from_slice(self.memo.candidates(node));
        for (number, pending) in self.precedence.pending.iter().enumerate() {
            let is_allowed = self.precedence.allows(pending, &self.scratch);
            if !is_allowed && self.precedence.is_real_time {
                break;
            }
            self.memo.work += 1;
            let has_used = |number: usize| self.memo.has_used(node, number);
            if !is_allowed
                || has_used(number)
                || (self.precedence).has_unused_equal(pending, &self.scratch, has_used)
            {
                continue;
            }
            let before = &self.memo.states[node.state as usize];
            let afters = self.machine.step(before, pending.position).into_iter();
            self.successors.clear();
            (self.successors).extend(afters.filter(|after| after != before));
            while let Some(after) = self.successors.pop() {
                let state = self.memo.intern(after);
                self.add(parent, (Move::Pending(number), pending.span.index), state);
            }
        }
    }

    fn add(&mut self, parent: u32, how: (Move, u32), state: u32) {
        if let Some(child) = self.memo.add(parent, how, state, &self.scratch) {
            self.schedule(child);
        }
    }

    fn dead_end(&self) -> DeadEnd {
        let node = &self.memo.nodes[self.best.1 as usize];
        let candidates: Vec<Span> = (self.memo.candidates(node).iter())
            .map(|&number| self.precedence.completed[number as usize].span)
            .collect();
        let looks_ahead = self.machine.looks_ahead();
        let is_longest = self.memo.nodes.iter().all(|it| it.placed <= node.placed);
        DeadEnd {
            reach: match (looks_ahead, is_longest) {
                (true, _) => Reach::Viable,
                (_, true) => Reach::Longest,
                _ => Reach::Furthest,
            },
            prefix: self.memo.path(self.best.1),
            horizon: if self.precedence.is_real_time && !looks_ahead {
                candidates[0].ret
            } else {
                u32::MAX
            },
            candidates,
        }
    }

    fn bytes(&self) -> usize {
        let queued: usize = self.worklists.iter().map(|it| it.nodes.capacity()).sum();
        self.memo.bytes() + self.machine.bytes() + queued * size_of::<[i64; 2]>()
    }
}

/// Turns the search's dead end into a witness.
pub(super) fn witness<M: Model>(model: &M, part: &PartOf<'_, M>, dead_end: &DeadEnd) -> Witness {
    let DeadEnd {
        reach,
        prefix,
        candidates,
        horizon,
    } = dead_end;
    let culprit = candidates[0].index;
    let state_of = |object: usize| {
        let operations = prefix.iter().map(|&index| part.operation(index));
        replay(
            model,
            &Vec::from_iter(operations.filter(|it| it.object() == object)),
        )
    };
    let last_write = prefix.iter().copied().rfind(|&index| {
        let operation = part.operation(index);
        let is_read = |result| M::is_read_only(operation.op(), result);
        operation.object() == part.operation(culprit).object()
            && !operation.result().is_some_and(is_read)
    });

    let tail = &prefix[prefix.len().saturating_sub(PREFIX_SHOWN)..];
    let blocked = || candidates.iter().map(|it| it.index);
    let mut lines = vec![describe_prefix::<M>(part, *reach, prefix.len(), tail)];
    let mut states: Vec<(usize, M)> = Vec::new();
    for operation in blocked().map(|index| part.operation(index)) {
        let object = operation.object();
        let known = states
            .iter()
            .position(|state| state.0 == object)
            .unwrap_or_else(|| {
                states.push((object, state_of(object)));
                states.len() - 1
            });
        lines.push(refusal(&states[known].1, operation));
    }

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

/// A state that the legal order `operations` can leave.
fn replay<M: Model>(model: &M, operations: &[&OperationOf<M>]) -> M {
    // Stepping in place spares a clone for each operation, and suits every deterministic model.
    let mut state = model.clone();
    let is_as_recorded = |operation: &&OperationOf<M>| {
        !state.blocks(operation.op()) && {
            let expected = state.apply(operation.op());
            (operation.result()).is_none_or(|recorded| M::matches(&expected, recorded))
        }
    };
    if operations.iter().all(is_as_recorded) {
        return state;
    }
    let mut open = vec![(0, model.clone())];
    let mut seen = HashSet::new();
    while let Some((done, state)) = open.pop() {
        let Some(operation) = operations.get(done) else {
            return state;
        };
        // The walk can reach this state again only if another branch is still open.
        if open.is_empty() || seen.insert((done, state.clone())) {
            let states = state.next_states(operation.op(), operation.result());
            open.extend(states.into_iter().map(|next| (done + 1, next)));
        }
    }
    unreachable!("the search has walked this order, so `next_states` is not a pure function")
}

fn describe_prefix<M: Model>(
    part: &PartOf<'_, M>,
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
        Reach::Viable => "The best legal prefix that the later results allow",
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
            let states = state.next_states(operation.op(), Some(recorded));
            if states.into_iter().next().is_some() {
                return format!(
                    "- {op} in state {in_state} makes an order that later results refute."
                );
            }
            let (recorded, expected) = describe::contrast(recorded, &expected);
            format!("- {op} returned {recorded}, but in state {in_state} it returns {expected}.")
        }
        _ => format!("- {op} returned, but in state {in_state} it cannot complete."),
    }
}
