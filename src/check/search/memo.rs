//! Every configuration that the search has reached.

use std::hash::Hash;

use crate::check::hash::{IndexTable, NONE, hash, hash_and_size};

/// The `next_move` of a node that needs no more work.
pub(super) const FINISHED: u32 = u32::MAX;

/// A configuration, and the way to it.
#[derive(Clone, Copy)]
pub(super) struct Node {
    pub(super) state: u32,
    pub(super) parent: u32,
    /// The history index of the operation that leads here from the parent.
    pub(super) via: u32,
    /// How many completed operations are placed.
    pub(super) placed: u32,
    /// How many pending operations are used.
    pub(super) pending_used: u32,
    /// The position of the candidate to try next. The position after the last one stands for the
    /// pending operations.
    pub(super) next_move: u32,
    /// Where the bit set of used pending operations starts.
    used: usize,
    /// Where the list of candidates starts, and its length.
    candidates: usize,
    width: u32,
    /// The next node that differs from this one only in the pending operations used.
    sibling: u32,
}

/// The kind of step that leads from a node to its child.
#[derive(Clone, Copy)]
pub(super) enum Move {
    Completed,
    /// The pending operation with this number is used.
    Pending(usize),
}

pub(super) struct Memo<S> {
    pub(super) nodes: Vec<Node>,
    pub(super) states: Vec<S>,
    node_table: IndexTable,
    state_table: IndexTable,
    candidate_lists: Vec<u32>,
    used_sets: Vec<u64>,
    words_per_set: usize,
    state_bytes: usize,
    /// Units of work done since the search last collected them.
    pub(super) work: usize,
}

impl<S: Eq + Hash> Memo<S> {
    /// A memo that holds the root, node 0.
    pub(super) fn new(initial: S, candidates: Vec<u32>, completed: usize, pending: usize) -> Self {
        let expected = completed.min(1024) + 1;
        let words_per_set = pending.div_ceil(64);
        let mut memo = Self {
            nodes: Vec::with_capacity(expected),
            states: Vec::with_capacity(expected),
            node_table: IndexTable::with_capacity(expected),
            state_table: IndexTable::with_capacity(expected),
            candidate_lists: candidates,
            used_sets: vec![0; words_per_set],
            words_per_set,
            state_bytes: 0,
            work: 0,
        };
        let state = memo.intern(initial);
        memo.nodes.push(Node {
            state,
            parent: NONE,
            via: NONE,
            placed: 0,
            pending_used: 0,
            next_move: 0,
            used: 0,
            candidates: 0,
            width: memo.candidate_lists.len() as u32,
            sibling: NONE,
        });
        memo
    }

    pub(super) fn intern(&mut self, state: S) -> u32 {
        let (hash, size) = hash_and_size(&state);
        self.work += size / 64;
        let states = &mut self.states;
        let number = (self.state_table).entry(hash, |known| states[known as usize] == state);
        if *number == NONE {
            *number = states.len() as u32;
            states.push(state);
            // Twice what was hashed allows for spare capacity and the allocator's own records.
            self.state_bytes += usize::from(std::mem::needs_drop::<S>()) * (2 * size + 32);
        }
        *number
    }

    pub(super) fn candidates(&self, node: &Node) -> &[u32] {
        &self.candidate_lists[node.candidates..][..node.width as usize]
    }

    pub(super) fn has_used(&self, node: &Node, pending: usize) -> bool {
        self.used_sets[node.used + pending / 64] >> (pending % 64) & 1 == 1
    }

    /// Adds a child of `parent`, unless a known node dominates it. A node *dominates* another if it
    /// has the same state and candidates, and has used a subset of its pending operations. Known
    /// nodes that the child dominates are marked as finished.
    pub(super) fn add(
        &mut self,
        parent: u32,
        (how, via): (Move, u32),
        state: u32,
        candidates: &[u32],
    ) -> Option<u32> {
        let mut child = Node {
            state,
            parent,
            via,
            next_move: 0,
            ..self.nodes[parent as usize]
        };
        let sets_before = self.used_sets.len();
        match how {
            Move::Completed => child.placed += 1,
            Move::Pending(number) => {
                (self.used_sets).extend_from_within(child.used..child.used + self.words_per_set);
                self.used_sets[sets_before + number / 64] |= 1 << (number % 64);
                child.used = sets_before;
                child.pending_used += 1;
            }
        }
        self.work += candidates.len() / 16;

        let (nodes, lists) = (&mut self.nodes, &mut self.candidate_lists);
        let first = self.node_table.entry(hash(&(state, candidates)), |known| {
            let known = &nodes[known as usize];
            known.state == state && lists[known.candidates..][..known.width as usize] == *candidates
        });
        let set = |node: &Node| &self.used_sets[node.used..][..self.words_per_set];
        let is_within = |a: &Node, b: &Node| set(a).iter().zip(set(b)).all(|(a, b)| a & !b == 0);
        // No sibling dominates another, so a child that dominates one is never itself rejected.
        let (mut previous, mut current) = (NONE, *first);
        child.sibling = *first;
        while current != NONE {
            let known = nodes[current as usize];
            self.work += 1;
            if is_within(&known, &child) {
                self.used_sets.truncate(sets_before);
                return None;
            } else if is_within(&child, &known) {
                nodes[current as usize].next_move = FINISHED;
                let link = nodes.get_mut(previous as usize).unwrap_or(&mut child);
                link.sibling = known.sibling;
            } else {
                previous = current;
            }
            current = known.sibling;
        }

        if let Some(known) = nodes.get(*first as usize) {
            child.candidates = known.candidates;
        } else if matches!(how, Move::Completed) {
            child.candidates = lists.len();
            lists.extend_from_slice(candidates);
        }
        child.width = candidates.len() as u32;
        *first = nodes.len() as u32;
        nodes.push(child);
        Some(*first)
    }

    /// The history indices of the operations that lead to `node`, first one first.
    pub(super) fn path(&self, node: u32) -> Vec<u32> {
        let mut node = &self.nodes[node as usize];
        let mut path = Vec::with_capacity((node.placed + node.pending_used) as usize);
        while node.parent != NONE {
            path.push(node.via);
            node = &self.nodes[node.parent as usize];
        }
        path.reverse();
        path
    }

    /// An estimate of the memory held.
    pub(super) fn bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<Node>()
            + self.states.capacity() * size_of::<S>()
            + self.candidate_lists.capacity() * size_of::<u32>()
            + self.used_sets.capacity() * size_of::<u64>()
            + self.node_table.bytes()
            + self.state_table.bytes()
            + self.state_bytes
    }
}
