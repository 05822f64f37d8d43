//! The graph of the dependencies that every serial order must keep, and its cycles.
//!
//! The first nodes are the transactions. The others are *relays*, which let one edge stand for
//! many, such as the edges to all transactions that were called later. An edge leaves a pending
//! transaction only if a read proves that it took effect.
//!
//! An edge is *ww* if the second transaction overwrote the first one's write, *wr* if it read that
//! write, and *rw* if the first transaction read a key and missed the second one's write.

use std::collections::{HashSet, VecDeque};
use std::ops::RangeInclusive;

use super::table::{Lists, Read, Table};
use crate::check::hash::NONE;

/// The most edges that are added one by one where a relay cannot be used.
const MAX_FAN: usize = 64;
/// After following this many edges, the search settles for the shortest cycle that it has found.
const MAX_WORK: usize = 100_000_000;

/// Why one transaction precedes another. The numbers are places in the table's reads or writes. Of
/// two reasons for one pair, the smaller one gives the more severe cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reason {
    /// A read shows this append, and the other transaction's later or not at all.
    Appended(u32),
    /// This read ends with the reader's own append, and lacks the other's.
    Extended(u32),
    /// This read of the other transaction saw its write.
    Observed(u32),
    /// It returned before the other was called.
    Time,
    /// It wrote this key first, in one of the orders that the history leaves open.
    Assumed(u32),
    /// This read did not see the other's write.
    Missed(u32),
    /// Like `Missed`, but only the stamps show that the other's write is the later one.
    MissedInTime(u32),
    /// Like `Missed`, but the other's write is only assumed to be the later one.
    MissedAssumed(u32),
    /// The edge leaves a relay, so the reason is on the edge that entered it.
    Relay,
}

impl Reason {
    /// Whether it is an anti-dependency.
    pub(super) fn is_rw(self) -> bool {
        matches!(
            self,
            Self::Missed(_) | Self::MissedInTime(_) | Self::MissedAssumed(_)
        )
    }
}

/// A transaction of a cycle, and why it precedes the next.
pub(super) type CycleStep = (u32, Reason);

#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) from: u32,
    pub(super) why: Reason,
}

#[derive(Debug)]
pub(super) struct Graph {
    transactions: u32,
    /// The relays from here on stand for time.
    first_time_relay: u32,
    /// For each node: the edges that enter it.
    pub(super) into: Lists<Edge>,
}

impl Graph {
    /// A graph with no relays. Each edge comes with the transaction that it enters.
    pub(super) fn of_edges(transactions: u32, edges: &[(u32, Edge)]) -> Self {
        Self {
            transactions,
            first_time_relay: transactions,
            into: Lists::new(transactions as usize, edges.iter().copied()),
        }
    }

    fn edges(&self) -> impl Iterator<Item = (u32, Edge)> + Clone {
        let into = |node| self.into[node].iter().map(move |&edge| (node, edge));
        (0..self.into.count() as u32).flat_map(into)
    }

    /// The edges between transactions, with those through relays written out one by one.
    pub(super) fn direct_edges(&self) -> Vec<(u32, Edge)> {
        let (mut edges, mut nodes) = (Vec::new(), Vec::new());
        for to in 0..self.transactions {
            nodes.push(to);
            while let Some(node) = nodes.pop() {
                for &edge in &self.into[node] {
                    match self.is_transaction(edge.from) {
                        true => edges.push((to, edge)),
                        false => nodes.push(edge.from),
                    }
                }
            }
        }
        edges
    }

    pub(super) fn has_time(&self) -> bool {
        self.into
            .items()
            .iter()
            .any(|edge| edge.why == Reason::Time)
    }

    fn filtered(&self, keeps: impl Fn(Reason) -> bool) -> Self {
        let edges = self.edges().filter(|(_, edge)| keeps(edge.why));
        Self {
            into: Lists::new(self.into.count(), edges),
            ..*self
        }
    }

    /// A topological order that is close to that of the returns, unless there is a cycle.
    pub(super) fn topological_order(&self, table: &Table) -> Option<Vec<u32>> {
        let sorted = self.sort(table.by_return().into_iter());
        let places = places(&sorted);
        let is_forward = |(to, edge): (u32, Edge)| places[edge.from as usize] < places[to as usize];
        self.edges().all(is_forward).then_some(sorted)
    }

    fn is_transaction(&self, node: u32) -> bool {
        node < self.transactions
    }

    /// All nodes, each after those that it depends on unless they lie on a cycle. The transactions
    /// follow `preferred` as far as they can.
    fn sort(&self, preferred: impl Iterator<Item = u32>) -> Vec<u32> {
        let mut sorted = Vec::with_capacity(self.into.count());
        let mut is_entered = vec![false; self.into.count()];
        let mut path = Vec::new();
        for root in preferred.chain(self.transactions..self.into.count() as u32) {
            let mut next = Some(root);
            loop {
                if let Some(node) = next.filter(|&node| !is_entered[node as usize]) {
                    is_entered[node as usize] = true;
                    path.push((node, self.into[node].iter()));
                }
                let Some((node, edges)) = path.last_mut() else {
                    break;
                };
                next = edges.next().map(|edge| edge.from);
                if next.is_none() {
                    sorted.push(*node);
                    path.pop();
                }
            }
        }
        sorted
    }
}

/// For each node, its place in `sorted`.
pub(super) fn places(sorted: &[u32]) -> Vec<u32> {
    let mut places = vec![0; sorted.len()];
    for (&node, place) in sorted.iter().zip(0..) {
        places[node as usize] = place;
    }
    places
}

/// The classes of cycles, most severe first. Each class includes the more severe ones.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Class {
    /// Only ww edges.
    G0,
    /// No rw edge.
    G1c,
    /// One rw edge.
    Single,
    /// No two rw edges in a row. Snapshot isolation forbids this class and the more severe ones.
    Nonadjacent,
    /// Any cycle.
    G2,
}

impl Class {
    const ALL: [Self; 5] = [
        Self::G0,
        Self::G1c,
        Self::Single,
        Self::Nonadjacent,
        Self::G2,
    ];
}

/// How severe a cycle is. A smaller value is more severe, so any cycle that does not depend on time
/// is more severe than any that does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Severity {
    /// Whether the cycle may use real time, or the order within a thread.
    pub(super) is_timed: bool,
    pub(super) class: Class,
}

impl Severity {
    pub(super) const fn untimed(class: Class) -> Self {
        let is_timed = false;
        Self { is_timed, class }
    }

    pub(super) const fn timed(class: Class) -> Self {
        let is_timed = true;
        Self { is_timed, class }
    }

    /// The next more severe class, with the same use of time.
    pub(super) fn more_severe(self) -> Option<Self> {
        let class = *Class::ALL.iter().rfind(|&&other| other < self.class)?;
        Some(Self { class, ..self })
    }

    /// Whether such a cycle may have an edge for this reason.
    pub(super) fn admits(self, why: Reason) -> bool {
        match why {
            Reason::Appended(_) | Reason::Extended(_) | Reason::Assumed(_) | Reason::Relay => true,
            Reason::Observed(_) => self.class >= Class::G1c,
            Reason::Time => self.is_timed,
            Reason::Missed(_) | Reason::MissedAssumed(_) => self.class >= Class::Single,
            Reason::MissedInTime(_) => self.class >= Class::Single && self.is_timed,
        }
    }
}

/// Transactions in ascending order, each with a relay that precedes it and all the later ones.
struct Chain {
    members: Vec<u32>,
    first_relay: u32,
}

/// Adds the edges that the reads and the stamps make certain.
///
/// Every edge must be sound. A missing edge costs only time, because the search checks the order in
/// the end.
struct GraphBuilder<'a> {
    table: &'a Table,
    nodes: u32,
    /// Each with the node that it enters.
    edges: Vec<(u32, Edge)>,
}

impl Graph {
    pub(super) fn new(table: &Table) -> Self {
        let mut builder = GraphBuilder {
            table,
            nodes: table.len(),
            edges: Vec::new(),
        };
        let reads = table.reads.iter().zip(0..);
        let reads = Lists::new(table.keys.len(), reads.map(|(read, at)| (read.key, at)));
        if table.is_list {
            let mut is_seen = vec![false; table.value_names.len()];
            for &value in table.keys.iter().flat_map(|key| &key.list) {
                is_seen[value as usize] = true;
            }
            (0..reads.count() as u32).for_each(|key| builder.add_list(key, &reads[key], &is_seen));
        } else {
            builder.add_overwrites();
            (0..reads.count() as u32).for_each(|key| builder.add_register(key, &reads[key]));
        }
        let first_time_relay = builder.nodes;
        for chain in builder.timelines((0..table.len()).collect()) {
            for &txn in &chain.members {
                builder.fan_out(txn, Reason::Time, &chain, builder.first_after(txn, &chain));
            }
        }
        Self {
            transactions: table.len(),
            first_time_relay,
            into: Lists::new(builder.nodes as usize, builder.edges.iter().copied()),
        }
    }
}

impl GraphBuilder<'_> {
    fn edge(&mut self, from: u32, to: u32, why: Reason) {
        if from != to {
            self.edges.push((to, Edge { from, why }));
        }
    }

    fn chain(&mut self, members: Vec<u32>) -> Chain {
        let first_relay = self.nodes;
        for (&member, relay) in members.iter().zip(first_relay..) {
            self.edge(relay, member, Reason::Relay);
            if relay > first_relay {
                self.edge(relay - 1, relay, Reason::Relay);
            }
        }
        self.nodes += members.len() as u32;
        Chain {
            members,
            first_relay,
        }
    }

    fn timeline(&self, txn: u32) -> usize {
        self.table.transactions[txn as usize].timeline
    }

    /// A chain for each timeline of `members`, ascending.
    fn timelines(&mut self, mut members: Vec<u32>) -> Vec<Chain> {
        let table = self.table;
        let timeline = |txn: &u32| table.transactions[*txn as usize].timeline;
        members.sort_by_key(timeline);
        let groups = members.chunk_by(|one, other| timeline(one) == timeline(other));
        groups.map(|group| self.chain(group.to_vec())).collect()
    }

    /// The first member that was called after `txn`, a member, had returned.
    fn first_after(&self, txn: u32, chain: &Chain) -> usize {
        let ret = self.table.span(txn).ret;
        (chain.members).partition_point(|&member| self.table.span(member).call <= ret)
    }

    /// Makes `from` precede the members from the `first` on, other than itself.
    fn fan_out(&mut self, from: u32, why: Reason, chain: &Chain, mut first: usize) {
        let members = &chain.members[first..];
        if members.first().is_some_and(|&member| member <= from) {
            if let Ok(own) = members.binary_search(&from) {
                for &member in &members[..own.min(MAX_FAN)] {
                    self.edge(from, member, why);
                }
                first += own + 1;
            }
        }
        if first < chain.members.len() {
            self.edge(from, chain.first_relay + first as u32, why);
        }
    }

    /// The reads of a list reveal the order of its appends. Repeated values are passed over.
    fn add_list(&mut self, key: u32, reads: &[u32], is_seen: &[bool]) {
        let table = self.table;
        if reads.is_empty() {
            return;
        }
        let is_unseen = |&txn: &u32| {
            let mut writes = table.writes_to(txn, key).iter();
            writes.any(|write| !is_seen[write.value as usize])
        };
        let unseen = table.writers[key].iter().copied().filter(is_unseen);
        let unseen = self.chain(unseen.collect());
        let known: Vec<(u32, u32)> = (table.key(key).list.iter().zip(0..))
            .filter_map(|(&value, place)| Some((place, table.only_append(value)?)))
            .collect();
        let writer = |number: usize| known.get(number).map(|it| table.write(it.1).txn);
        for (number, &(_, write)) in known.iter().enumerate() {
            let (from, why) = (table.write(write).txn, Reason::Appended(write));
            match writer(number + 1) {
                Some(next) => self.edge(from, next, why),
                None => self.fan_out(from, why, &unseen, 0),
            }
        }
        // Of two transactions that each saw their own append come next, only one can be right.
        let mut is_extended = false;
        for &at in reads {
            let read = table.reads[at as usize];
            let seen = known.partition_point(|&(place, _)| place < read.state);
            if let Some(last) = seen.checked_sub(1).and_then(writer) {
                self.edge(last, read.txn, Reason::Observed(at));
            }
            if let Some(next) = writer(seen) {
                self.edge(read.txn, next, Reason::Missed(at));
            } else if read.sees_own_write && !std::mem::replace(&mut is_extended, true) {
                self.fan_out(read.txn, Reason::Extended(at), &unseen, 0);
            } else {
                self.fan_out(read.txn, Reason::Missed(at), &unseen, 0);
            }
        }
    }

    /// A transaction that reads a value and writes the key follows all others that read that value.
    fn add_overwrites(&mut self) {
        let table = self.table;
        let reads = || {
            let reads = table.reads.iter().zip(0..);
            reads.filter(|(read, _)| table.only_source(**read).is_some())
        };
        // Two overwriters of one value already form a cycle, so no more are kept.
        let mut overwriters = vec![[NONE; 2]; table.value_names.len()];
        for (read, _) in reads().filter(|(it, _)| !table.writes_to(it.txn, it.key).is_empty()) {
            let pair = &mut overwriters[read.state as usize];
            pair[usize::from(pair[0] != NONE)] = read.txn;
        }
        for (read, at) in reads() {
            for overwriter in overwriters[read.state as usize] {
                if overwriter != NONE {
                    self.edge(read.txn, overwriter, Reason::Missed(at));
                }
            }
        }
    }

    /// A read follows the write that it saw, and precedes those that began after that one ended.
    fn add_register(&mut self, key: u32, reads: &[u32]) {
        let table = self.table;
        let (mut all, mut timelines) = (None, None);
        for &at in reads {
            let read @ Read { txn, .. } = table.reads[at as usize];
            let writers = || table.writers[key].to_vec();
            match table.only_source(read) {
                None => {}
                Some(NONE) => {
                    let all = all.get_or_insert_with(|| self.chain(writers()));
                    self.fan_out(txn, Reason::Missed(at), all, 0);
                }
                Some(source) => {
                    self.edge(source, txn, Reason::Observed(at));
                    let chains = timelines.get_or_insert_with(|| self.timelines(writers()));
                    let is_earlier =
                        |it: &Chain| self.timeline(it.members[0]) < self.timeline(source);
                    let chain = &chains[chains.partition_point(is_earlier)];
                    self.fan_out(
                        txn,
                        Reason::MissedInTime(at),
                        chain,
                        self.first_after(source, chain),
                    );
                }
            }
        }
    }
}

/// What a walk knows of a node.
#[derive(Clone, Copy)]
struct Visit {
    /// The node at which the walk began.
    origin: u32,
    /// The next node on the way there, and the reason on the edge to it.
    next: (u32, Reason),
}

struct CycleFinder<'a> {
    graph: &'a Graph,
    places: Vec<u32>,
    visits: Vec<Visit>,
    /// Whether only the edge that leaves the origin may be an rw edge.
    has_one_rw: bool,
    work: usize,
}

impl Graph {
    /// Finds the most severe class of cycle, and a shortest cycle of that class.
    pub(super) fn most_severe_cycle(&self, table: &Table) -> Option<(Severity, Vec<CycleStep>)> {
        let untimed = self.filtered(|why| Severity::untimed(Class::G2).admits(why));
        let is_timed = untimed.topological_order(table).is_some();
        (Class::ALL
            .into_iter()
            .map(|class| Severity { is_timed, class }))
        .find_map(|severity| Some((severity, self.cycle(table, severity)?)))
    }

    /// A shortest cycle of that severity, in a graph that has no more severe one.
    pub(super) fn cycle(&self, table: &Table, severity: Severity) -> Option<Vec<CycleStep>> {
        let graph = self.filtered(|why| severity.admits(why));
        let preferred = table.by_return().into_iter();
        let cycle = match severity.class {
            Class::Single => {
                let sorted = graph.filtered(|why| !why.is_rw()).sort(preferred);
                graph.shortest_cycle(&sorted, true)?
            }
            Class::Nonadjacent => {
                let doubled = graph.doubled();
                let sorted = doubled.sort(preferred.flat_map(|txn| [2 * txn, 2 * txn + 1]));
                let steps = doubled.shortest_cycle(&sorted, false)?.into_iter();
                steps.map(|(node, why)| (node / 2, why)).collect()
            }
            _ => graph.shortest_cycle(&graph.sort(preferred), false)?,
        };
        let next = |step: usize| cycle[(step + 1) % cycle.len()].0;
        let steps = cycle.iter().enumerate();
        let steps = steps.map(|(step, &(txn, why))| (txn, graph.best_reason(txn, next(step), why)));
        Some(steps.collect())
    }

    /// The graph whose cycles are those with no two rw edges in a row. Node `n` becomes `2n` and
    /// `2n + 1`. An rw edge enters the second of these, and no rw edge leaves it.
    fn doubled(&self) -> Self {
        let copies = |(to, Edge { from, why }): (u32, Edge)| {
            let sides: &[(u32, u32)] = match why {
                Reason::Relay => &[(0, 0), (1, 1)],
                _ if why.is_rw() => &[(0, 1)],
                _ => &[(0, 0), (1, 0)],
            };
            sides.iter().map(move |side| {
                (
                    2 * to + side.1,
                    Edge {
                        from: 2 * from + side.0,
                        why,
                    },
                )
            })
        };
        Self {
            transactions: 2 * self.transactions,
            first_time_relay: 2 * self.first_time_relay,
            into: Lists::new(2 * self.into.count(), self.edges().flat_map(copies)),
        }
    }

    /// `sorted` comes from [`sort`](Self::sort); with `has_one_rw`, from a sort without the rw edges.
    fn shortest_cycle(&self, sorted: &[u32], has_one_rw: bool) -> Option<Vec<CycleStep>> {
        let places = places(sorted);
        // A cycle leaves its last node by an edge that runs backwards, and stays within a stretch
        // that such edges cover.
        let mut backwards = Vec::new();
        for (node, &place) in (0..).zip(&places) {
            let sources = self.into[node].iter().map(|it| places[it.from as usize]);
            backwards.extend(sources.filter(|&it| it > place).map(|it| (place, it)));
        }
        backwards.sort_unstable();
        let (mut first, mut last) = *backwards.first()?;
        let unvisited = Visit {
            origin: NONE,
            next: (NONE, Reason::Relay),
        };
        let mut finder = CycleFinder {
            graph: self,
            visits: vec![unvisited; places.len()],
            places,
            has_one_rw,
            work: 0,
        };
        let mut origins = HashSet::new();
        let mut best: Option<Vec<CycleStep>> = None;
        for (low, high) in backwards {
            first = if low > last || has_one_rw { low } else { first };
            last = last.max(high);
            let limit = best.as_ref().map_or(usize::MAX, Vec::len);
            if limit == 2 || ((best.is_some() || has_one_rw) && finder.work > MAX_WORK) {
                break;
            }
            if origins.insert(high) {
                best = (finder.cycle_through(sorted[high as usize], first..=high, limit)).or(best);
            }
        }
        best
    }

    /// The least of the reasons for which `from` precedes `to`, of which one is `known`.
    fn best_reason(&self, from: u32, to: u32, known: Reason) -> Reason {
        let (mut best, mut nodes) = (known, vec![to]);
        while let Some(node) = nodes.pop() {
            for edge in &self.into[node] {
                if edge.from == from {
                    best = best.min(edge.why);
                } else if (self.transactions..self.first_time_relay).contains(&edge.from) {
                    nodes.push(edge.from);
                }
            }
        }
        best
    }
}

impl CycleFinder<'_> {
    /// Walks breadth first against the edges, for a cycle of fewer than `limit` transactions.
    fn cycle_through(
        &mut self,
        origin: u32,
        stretch: RangeInclusive<u32>,
        limit: usize,
    ) -> Option<Vec<CycleStep>> {
        let graph = self.graph;
        let mut queue = VecDeque::from([(origin, usize::from(graph.is_transaction(origin)))]);
        while let Some((node, length)) = queue.pop_front().filter(|it| it.1 < limit) {
            self.work += graph.into[node].len();
            for edge in &graph.into[node] {
                let visit = &mut self.visits[edge.from as usize];
                if visit.origin == origin || !stretch.contains(&self.places[edge.from as usize]) {
                    continue;
                }
                if self.has_one_rw && edge.why.is_rw() && edge.from != origin {
                    continue;
                }
                let next = (node, edge.why);
                *visit = Visit { origin, next };
                if edge.from == origin {
                    return Some(self.retrace(origin));
                } else if graph.is_transaction(edge.from) {
                    queue.push_back((edge.from, length + 1));
                } else {
                    queue.push_front((edge.from, length));
                }
            }
        }
        None
    }

    fn retrace(&self, origin: u32) -> Vec<CycleStep> {
        let (mut cycle, mut node) = (Vec::new(), origin);
        loop {
            let (next, why) = self.visits[node as usize].next;
            if self.graph.is_transaction(node) {
                cycle.push((node, why));
            }
            node = next;
            if node == origin {
                return cycle;
            }
        }
    }
}
