//! A fast search for a legal order of a queue with a capacity, lengths or peeks. If it finds none,
//! that proves nothing.
//!
//! The order of two overlapping pushes shows only when they reach the front, which may be thousands
//! of operations later. On its way back from such a dead end, the general search would try every
//! order of the pushes in between. This one remembers a dead end by the values that had been looked
//! at, so it goes back in time linear in the distance.

use super::encoding::{ContainerAction, Encoding, UNSEEN};
use super::precedence::Precedence;
use crate::check::budget::{Halt, Meter};
use crate::check::hash::{FastSet, hash};
use crate::check::part::{NEVER, Span};

/// When a value must be at the front, according to its peeks and its pop.
#[derive(Clone, Copy)]
struct FrontTime {
    starts_by: u32,
    lasts_until: u32,
}

/// A configuration on the current path.
#[derive(Clone, Copy)]
struct PathNode {
    /// Where its candidates start.
    candidates: usize,
    /// The position of the candidate to try next.
    next_move: u32,
    /// How many values have been popped, and pushed.
    head: u32,
    tail: u32,
    /// How many of the `urgent` pushes, at least, are placed.
    urgent: u32,
    /// The number of the operation that leads here.
    via: u32,
}

pub(super) struct QueueSearch<'a> {
    encoding: &'a Encoding,
    precedence: &'a Precedence,
    front_times: Vec<FrontTime>,
    /// For each push, the time by which its value must be at the front, and its number. It is
    /// sorted.
    urgent: Vec<(u32, u32)>,
    is_placed: Vec<bool>,
    path: Vec<PathNode>,
    candidates: Vec<u32>,
    /// Every id pushed on the path, with a hash of those before it. An extra slot at the end holds
    /// the hash of them all.
    slots: Vec<(u32, u64)>,
    /// No slot from this one on has ever been at the front.
    examined: u32,
    dead_ends: FastSet<u64>,
    scratch: Vec<u32>,
}

impl<'a> QueueSearch<'a> {
    pub(super) fn new(encoding: &'a Encoding, precedence: &'a Precedence, spans: &[Span]) -> Self {
        let front_times = front_times(encoding, spans);
        let mut urgent: Vec<(u32, u32)> = (precedence.completed.iter().zip(0..))
            .filter_map(
                |(it, number)| match encoding.actions[it.position as usize] {
                    ContainerAction::Push(id) => Some((front_times[id as usize].starts_by, number)),
                    _ => None,
                },
            )
            .collect();
        urgent.sort_unstable();
        let mut fifo = Self {
            encoding,
            precedence,
            front_times,
            urgent,
            is_placed: vec![false; precedence.completed.len()],
            path: vec![PathNode {
                candidates: 0,
                next_move: 0,
                head: 0,
                tail: encoding.initial.len() as u32,
                urgent: 0,
                via: 0,
            }],
            candidates: precedence.first_candidates(),
            slots: vec![(0, 0)],
            examined: 0,
            dead_ends: FastSet::default(),
            scratch: Vec::new(),
        };
        (encoding.initial.iter().zip(0..)).for_each(|(&id, slot)| fifo.fill(slot, id));
        fifo
    }

    /// Makes up to `moves` more moves, and gives the order if that completes it.
    pub(super) fn advance(
        &mut self,
        moves: usize,
        meter: &mut Meter<'_>,
    ) -> Result<Option<Vec<u32>>, Halt> {
        for _ in 0..moves {
            let Some(&node) = self.path.last() else { break };
            if node.candidates == self.candidates.len() {
                let index = |it: &PathNode| self.precedence.completed[it.via as usize].span.index;
                return Ok(Some(self.path[1..].iter().map(index).collect()));
            }
            self.examined = self.examined.max(node.head + 1);
            if !self.descend(node) {
                self.dead_ends
                    .insert(self.key(&node, &self.candidates[node.candidates..]));
                self.candidates.truncate(node.candidates);
                self.is_placed[node.via as usize] = false;
                self.path.pop();
            }
            meter.spend(1, || 2 * size_of::<u64>() * self.dead_ends.capacity())?;
        }
        Ok(None)
    }

    /// Makes the next move from `node`, the last on the path, that leads to no known dead end.
    fn descend(&mut self, node: PathNode) -> bool {
        let width = self.candidates.len() - node.candidates;
        let mut moves = node.next_move as usize..width;
        if node.next_move == 0 {
            // A legal read can go first in any legal order, so it is the only move.
            let is_read =
                |&it: &usize| self.is_legal_read(&node, self.candidates[node.candidates + it]);
            moves = moves
                .clone()
                .find(is_read)
                .map_or(moves, |read| read..read + 1);
        }
        let end = moves.end;
        for position in moves {
            let Some(mut child) = self.step(node, self.candidates[node.candidates + position])
            else {
                continue;
            };
            let candidates = &self.candidates[node.candidates..];
            (self.precedence).place(candidates, position, &mut self.scratch);
            if !self.dead_ends.contains(&self.key(&child, &self.scratch)) {
                let last = self.path.len() - 1;
                self.path[last].next_move = if position + 1 == end {
                    width
                } else {
                    position + 1
                } as u32;
                (child.candidates, child.next_move) = (self.candidates.len(), 0);
                self.candidates.extend(&self.scratch);
                self.is_placed[child.via as usize] = true;
                self.path.push(child);
                return true;
            }
        }
        false
    }

    fn action(&self, number: u32) -> ContainerAction {
        self.encoding.actions[self.precedence.completed[number as usize].position as usize]
    }

    fn is_at_front(&self, node: &PathNode, id: u32) -> bool {
        node.head < node.tail && self.slots[node.head as usize].0 == id
    }

    fn is_legal_read(&self, node: &PathNode, number: u32) -> bool {
        match self.action(number) {
            ContainerAction::Peek(id) => self.is_at_front(node, id),
            action => self
                .encoding
                .leaves_unchanged(action, (node.tail - node.head) as usize),
        }
    }

    fn step(&mut self, mut node: PathNode, number: u32) -> Option<PathNode> {
        match self.action(number) {
            ContainerAction::Push(id)
                if ((node.tail - node.head) as usize) < self.encoding.capacity =>
            {
                let is_out = |&(_, push): &(u32, u32)| !self.is_placed[push as usize];
                node.urgent += self.urgent[node.urgent as usize..]
                    .iter()
                    .position(is_out)? as u32;
                let mut rest = self.urgent[node.urgent as usize..].iter();
                let other = rest.find(|it| is_out(it) && it.1 != number);
                if other.is_some_and(|other| other.0 < self.front_times[id as usize].lasts_until) {
                    return None;
                }
                self.fill(node.tail, id);
                node.tail += 1;
            }
            ContainerAction::Pop(id) if self.is_at_front(&node, id) => node.head += 1,
            _ if self.is_legal_read(&node, number) => {}
            _ => return None,
        }
        node.via = number;
        Some(node)
    }

    fn fill(&mut self, slot: u32, id: u32) {
        self.slots.truncate(slot as usize + 1);
        self.slots[slot as usize].0 = id;
        let sum = self.slots[slot as usize].1.wrapping_add(hash(&(slot, id)));
        self.slots.push((0, sum));
    }

    fn key(&self, node: &PathNode, candidates: &[u32]) -> u64 {
        let sum = |slot: u32| self.slots[slot as usize].1;
        let looked_at = sum(self.examined.clamp(node.head, node.tail)).wrapping_sub(sum(node.head));
        hash(&(looked_at, candidates))
    }
}

/// Each id's time at the front. Nothing is known about a value that is pushed twice.
fn front_times(encoding: &Encoding, spans: &[Span]) -> Vec<FrontTime> {
    let unread = |lasts_until| FrontTime {
        starts_by: NEVER,
        lasts_until,
    };
    let stays = |copies_left: i64| unread(if copies_left > 0 { NEVER } else { 0 });
    let mut front_times: Vec<FrontTime> = encoding
        .pop_windows
        .iter()
        .map(|it| stays(it.copies_left))
        .collect();
    let mut copies = vec![0_u32; front_times.len()];
    (encoding.initial.iter()).for_each(|&id| copies[id as usize] += 1);
    for (&action, span) in encoding.actions.iter().zip(spans) {
        match action {
            ContainerAction::Push(id) => copies[id as usize] += 1,
            ContainerAction::Pop(id) | ContainerAction::Peek(id) => {
                let front_time = &mut front_times[id as usize];
                front_time.starts_by = front_time.starts_by.min(span.ret);
                front_time.lasts_until = front_time.lasts_until.max(span.call);
            }
            _ => {}
        }
    }
    for id in (UNSEEN as usize + 1..front_times.len()).filter(|&id| copies[id] > 1) {
        front_times[id] = unread(0);
    }
    front_times
}
