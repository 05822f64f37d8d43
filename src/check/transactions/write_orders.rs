//! Decides whether every order of each key's writes makes a cycle of at least a given severity.
//!
//! A history shows only part of that order. Each unknown pair of writes is an [`OrderChoice`] between two
//! sets of edges. Where one set would close a forbidden cycle, the other is taken, until nothing
//! changes. In a small table, the remaining choices are then tried both ways.

use super::graph::{Class, Edge, Graph, Reason, Severity};
use super::table::Table;
use crate::check::hash::NONE;

/// The most transactions among which choices are tried both ways.
pub(super) const MAX_SEARCHED: u32 = 64;

/// An edge, with the transaction that it enters.
type IncomingEdge = (u32, Edge);

pub(super) enum CycleOutcome {
    /// Every order makes such a cycle.
    Unavoidable,
    /// The edges under an order that makes none.
    Avoided(Vec<IncomingEdge>),
    Undecided,
}

/// Which nodes reach which, in a graph that has no cycle of the `forbidden` severity.
///
/// Transaction `t` has the nodes `2t` and `2t + 1`. A path is at the second if it has had an rw edge
/// ([`Class::Single`]), or if its last edge was one ([`Class::Nonadjacent`]).
#[derive(Clone)]
struct Closure {
    forbidden: Severity,
    words: usize,
    /// For each node: a bit for each node that reaches it, itself included.
    ancestors: Vec<u64>,
    has_successor: Vec<bool>,
}

impl Closure {
    fn new(transactions: u32, forbidden: Severity) -> Self {
        let nodes = 2 * transactions as usize;
        let words = nodes.div_ceil(64);
        let mut ancestors = vec![0; nodes * words];
        (0..nodes).for_each(|node| ancestors[node * words + node / 64] = 1 << (node % 64));
        Self {
            forbidden,
            words,
            ancestors,
            has_successor: vec![false; nodes],
        }
    }

    fn reaches(&self, from: usize, to: usize) -> bool {
        self.ancestors[to * self.words + from / 64] >> (from % 64) & 1 == 1
    }

    /// Whether the edge would close a forbidden cycle.
    fn refuses(&self, (to, Edge { from, why }): IncomingEdge) -> bool {
        let (from, to) = (2 * from as usize, 2 * to as usize);
        self.forbidden.admits(why)
            && match (why.is_rw(), self.forbidden.class) {
                (true, Class::Nonadjacent) => self.reaches(to + 1, from),
                (true, _) => self.reaches(to, from),
                (false, _) => self.reaches(to, from) || self.reaches(to, from + 1),
            }
    }

    /// Returns the work done.
    fn add(&mut self, (to, Edge { from, why }): IncomingEdge) -> usize {
        let sides: &[(usize, usize)] = match (why.is_rw(), self.forbidden.class) {
            _ if !self.forbidden.admits(why) => &[],
            (true, Class::Single | Class::Nonadjacent) => &[(0, 1)],
            (false, Class::Single) => &[(0, 0), (1, 1)],
            (false, Class::Nonadjacent) => &[(0, 0), (1, 0)],
            _ => &[(0, 0)],
        };
        let link =
            |side: &(usize, usize)| self.link(2 * from as usize + side.0, 2 * to as usize + side.1);
        sides.iter().map(link).sum()
    }

    fn link(&mut self, from: usize, to: usize) -> usize {
        if self.reaches(from, to) {
            return 1;
        }
        self.has_successor[from] = true;
        let nodes = match self.has_successor[to] {
            true => 0..self.has_successor.len(),
            false => to..to + 1,
        };
        let mut work = nodes.len() / 4;
        for node in nodes {
            if self.reaches(to, node) && !self.reaches(from, node) {
                for word in 0..self.words {
                    self.ancestors[node * self.words + word] |=
                        self.ancestors[from * self.words + word];
                }
                work += self.words;
            }
        }
        work
    }
}

/// Whether `one` or `other` wrote `key` first. If `read`, a place in the table's reads, is not
/// [`NONE`], it saw the write of `one`.
#[derive(Clone, Copy)]
struct OrderChoice {
    key: u32,
    one: u32,
    other: u32,
    read: u32,
}

impl OrderChoice {
    /// The edges that follow if `one` wrote first, or if it did not.
    fn edges(
        self,
        table: &Table,
        is_one_first: bool,
    ) -> impl Iterator<Item = IncomingEdge> + use<> {
        let (from, to) = if is_one_first {
            (self.one, self.other)
        } else {
            (self.other, self.one)
        };
        let ww = Edge {
            from,
            why: Reason::Assumed(self.key),
        };
        let read = (table.reads.get(self.read as usize)).filter(|_| is_one_first);
        let rw = read.map(|read| Edge {
            from: read.txn,
            why: Reason::MissedAssumed(self.read),
        });
        [ww].into_iter().chain(rw).map(move |edge| (to, edge))
    }
}

/// Some choices made, and the others open.
#[derive(Clone)]
struct PartialOrder<'a> {
    table: &'a Table,
    /// For each transaction: whether it certainly took effect. The writes of the others are left
    /// out.
    happened: &'a [bool],
    closure: Closure,
    edges: Vec<IncomingEdge>,
    choices: Vec<OrderChoice>,
    /// The reads of a register's value that several transactions wrote.
    ambiguous_reads: Vec<u32>,
    work: usize,
}

impl<'a> PartialOrder<'a> {
    fn writers(&self, key: u32) -> impl Iterator<Item = u32> + Clone + use<'a> {
        let (table, happened) = (self.table, self.happened);
        (table.writers[key].iter().copied()).filter(move |&txn| happened[txn as usize])
    }

    /// Adds edges. Like the methods below, it returns `None` if that closes a forbidden cycle.
    fn add(&mut self, edges: impl IntoIterator<Item = IncomingEdge>) -> Option<()> {
        for edge in edges {
            if self.closure.refuses(edge) {
                return None;
            }
            self.work += self.closure.add(edge);
            self.edges.push(edge);
        }
        Some(())
    }

    fn list_choices(&mut self) -> Option<()> {
        let table = self.table;
        for key in 0..table.keys.len() as u32 {
            for one in self.writers(key) {
                let later = self.writers(key).filter(|&other| other > one);
                (self.choices).extend(later.map(|other| OrderChoice {
                    key,
                    one,
                    other,
                    read: NONE,
                }));
            }
        }
        for (&read, at) in table.reads.iter().zip(0..).filter(|_| !table.is_list) {
            match table.only_source(read) {
                Some(source) => self.read_from(at, source)?,
                None => self.ambiguous_reads.push(at),
            }
        }
        Some(())
    }

    /// Takes the read at `at` to have seen the write of `source`, or the start if that is [`NONE`].
    fn read_from(&mut self, at: u32, source: u32) -> Option<()> {
        let (reader, key) = (
            self.table.reads[at as usize].txn,
            self.table.reads[at as usize].key,
        );
        let others = self
            .writers(key)
            .filter(|&txn| txn != source && txn != reader);
        if source == NONE {
            let missed = Edge {
                from: reader,
                why: Reason::Missed(at),
            };
            return self.add(others.map(|other| (other, missed)));
        }
        (self.choices).extend(others.map(|other| OrderChoice {
            key,
            one: source,
            other,
            read: at,
        }));
        self.add([(
            reader,
            Edge {
                from: source,
                why: Reason::Observed(at),
            },
        )])
    }

    /// Makes every choice that has only one way left.
    fn propagate(&mut self) -> Option<()> {
        loop {
            let choices = std::mem::take(&mut self.choices);
            self.work += 4 * choices.len();
            for &choice in &choices {
                let is_refused = |&way: &bool| {
                    choice
                        .edges(self.table, way)
                        .any(|it| self.closure.refuses(it))
                };
                match [true, false].into_iter().find(is_refused) {
                    Some(way) => self.add(choice.edges(self.table, !way))?,
                    None => self.choices.push(choice),
                }
            }
            if self.choices.len() == choices.len() {
                return Some(());
            }
        }
    }

    /// The states that follow from each way to make one open choice, with the likeliest last.
    /// Returns `None` if no choice is open.
    fn branches(&mut self) -> Option<Vec<Self>> {
        let table = self.table;
        let branch = |state: &Self, change: &dyn Fn(&mut Self) -> Option<()>| {
            let mut state = state.clone();
            state.work = state.edges.len() + state.choices.len();
            change(&mut state).map(|()| state)
        };
        if let Some(at) = self.ambiguous_reads.pop() {
            let read = table.reads[at as usize];
            let sources = table.sources(read.txn, read.key, read.state);
            return Some(
                sources
                    .filter_map(|source| branch(self, &|it| it.read_from(at, source)))
                    .collect(),
            );
        }
        let choice = self.choices.pop()?;
        let ways = [choice.one > choice.other, choice.one < choice.other].into_iter();
        Some(
            ways.filter_map(|way| branch(self, &|it| it.add(choice.edges(table, way))))
                .collect(),
        )
    }
}

/// Looks for an order with no cycle of the `forbidden` class or a more severe one, and takes its
/// work out of `fuel`.
pub(super) fn search(table: &Table, forbidden: Severity, fuel: &mut usize) -> CycleOutcome {
    let certain = Graph::new(table).direct_edges();
    let mut happened = Vec::from_iter(table.transactions.iter().map(|it| !it.span.is_pending()));
    for (_, edge) in &certain {
        happened[edge.from as usize] = true;
    }
    let mut first = PartialOrder {
        table,
        happened: &happened,
        closure: Closure::new(table.len(), forbidden),
        edges: Vec::new(),
        choices: Vec::new(),
        ambiguous_reads: Vec::new(),
        work: 16 * table.size() + certain.len(),
    };
    if first
        .add(certain)
        .and_then(|()| first.list_choices())
        .is_none()
    {
        *fuel = fuel.saturating_sub(first.work);
        return CycleOutcome::Unavoidable;
    }
    let mut open = vec![first];
    while let Some(mut state) = open.pop() {
        let is_possible = state.propagate().is_some();
        *fuel = fuel.saturating_sub(state.work);
        if !is_possible {
            continue;
        } else if *fuel == 0 || table.len() > MAX_SEARCHED {
            return CycleOutcome::Undecided;
        }
        match state.branches() {
            Some(branches) => open.extend(branches),
            None => return CycleOutcome::Avoided(state.edges),
        }
    }
    CycleOutcome::Unavoidable
}
