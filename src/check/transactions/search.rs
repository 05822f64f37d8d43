//! The exact search for a serial order.
//!
//! It replays an order that keeps the graph's edges. At the first read that comes out wrong, it
//! tells the solver one rule that the order breaks, and goes on from the first place that the solver
//! changed. So an order is accepted only after a whole replay, and a history is refuted only by
//! rules that every serial order obeys:
//!
//! - A read has a *source*: the start, or a transaction that leaves what was read.
//! - The source took effect and precedes the read, and no other write to the key comes between.
//! - The source of a list found the rest of that list, as if it had read it.

use super::graph::Graph;
use super::solver::{Effect, FALSE, Literal, Solver, TRUE, TopologicalOrder};
use super::table::{Clock, Lists, Read, Table};
use crate::check::budget::{Halt, Meter};
use crate::check::hash::{FastMap, NONE};

/// Where values repeat, any old pending write can explain a wrong choice, and hide it for a long
/// time. So in the first attempt, a pending write can be a source only until this many later
/// transactions have been called.
const FIRST_PENDING_WINDOW: u32 = 16;

pub(super) enum SerialOutcome {
    /// The transactions that returned or took effect, in a serial order.
    Serial(Vec<u32>),
    Refuted,
    OutOfFuel,
}

/// If `guard` is true, `txn` must find `key` in `state`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Requirement {
    txn: u32,
    key: u32,
    state: u32,
    guard: Literal,
}

struct SerialSearch<'a> {
    table: &'a Table,
    solver: Solver<'a>,
    sources: Sources<'a>,
    /// For each transaction: whether it takes effect.
    happens: Vec<Literal>,
    /// For each transaction: what it must find to be the source of a list.
    implied: FastMap<u32, Vec<Requirement>>,
    /// For each requirement that has failed: its possible sources, with [`NONE`] for the initial
    /// state, and the literal that chooses each.
    source_choices: FastMap<Requirement, Vec<(u32, Literal)>>,
    /// How much of the order has been replayed.
    cursor: u32,
    /// For each key: each write replayed, as its transaction and the state that it left.
    versions: Vec<Vec<(u32, u32)>>,
    /// The place and key of each write replayed.
    log: Vec<(u32, u32)>,
}

/// Searches from `sorted`, a topological order, and takes its work out of `fuel`. If that order is
/// serial already, no budget can stop it.
pub(super) fn search(
    table: &Table,
    graph: &Graph,
    mut sorted: Vec<u32>,
    fuel: &mut usize,
    meter: &mut Meter<'_>,
) -> Result<SerialOutcome, Halt> {
    let mut pending_window = FIRST_PENDING_WINDOW;
    loop {
        let mut search = SerialSearch::new(table, graph, sorted, pending_window);
        match search.run(fuel, meter)? {
            SerialOutcome::Refuted if search.sources.has_excluded => {
                sorted = search.solver.order.nodes
            }
            outcome => return Ok(outcome),
        }
        pending_window = pending_window.saturating_mul(4);
    }
}

impl<'a> SerialSearch<'a> {
    fn new(table: &'a Table, graph: &'a Graph, sorted: Vec<u32>, pending_window: u32) -> Self {
        let mut solver = Solver::new(TopologicalOrder::new(graph, sorted));
        let mut is_proven = vec![false; graph.into.count()];
        for edge in graph.into.items() {
            is_proven[edge.from as usize] = true;
        }
        let happens = (table.transactions.iter().zip(0..)).map(|(transaction, txn)| {
            if transaction.is_aborted {
                FALSE
            } else if transaction.span.is_pending() && !is_proven[txn as usize] {
                solver.variable(Effect::Touches(txn))
            } else {
                TRUE
            }
        });
        Self {
            table,
            happens: happens.collect(),
            solver,
            implied: FastMap::default(),
            sources: Sources::new(table, pending_window),
            source_choices: FastMap::default(),
            cursor: 0,
            versions: vec![Vec::new(); table.keys.len()],
            log: Vec::new(),
        }
    }

    fn run(&mut self, fuel: &mut usize, meter: &mut Meter<'_>) -> Result<SerialOutcome, Halt> {
        while let Some(requirement) = self.replay() {
            self.repair(requirement);
            let settled = self.solver.settle();
            let work = std::mem::take(&mut self.solver.order.work);
            *fuel = fuel.saturating_sub(work);
            if settled.is_err() {
                return Ok(SerialOutcome::Refuted);
            }
            meter.spend(work, || self.solver.bytes())?;
            if *fuel == 0 {
                return Ok(SerialOutcome::OutOfFuel);
            }
            self.rewind();
        }
        let table = self.table;
        let is_kept = |&txn: &u32| {
            txn < table.len() && (!table.span(txn).is_pending() || self.takes_effect(txn))
        };
        let nodes = self.solver.order.nodes.iter().copied();
        Ok(SerialOutcome::Serial(nodes.filter(is_kept).collect()))
    }

    /// What `txn` must find, as the choices stand.
    fn requirements(&self, txn: u32) -> impl Iterator<Item = Requirement> {
        let reads = self
            .table
            .reads_of(txn)
            .iter()
            .map(move |read| Requirement {
                txn,
                key: read.key,
                state: read.state,
                guard: TRUE,
            });
        let implied = self.implied.get(&txn).into_iter().flatten().copied();
        reads
            .chain(implied.filter(|requirement| self.solver.value(requirement.guard) == Some(true)))
    }

    fn takes_effect(&self, txn: u32) -> bool {
        self.solver.last_value(self.happens[txn as usize])
    }

    fn state(&self, key: u32) -> u32 {
        let last = self.versions[key as usize].last();
        last.map_or_else(|| self.table.key(key).start, |version| version.1)
    }

    /// Replays the order up to the first requirement that is not met.
    fn replay(&mut self) -> Option<Requirement> {
        let table = self.table;
        while let Some(&txn) = self.solver.order.nodes.get(self.cursor as usize) {
            if txn < table.len() && self.takes_effect(txn) {
                let unmet = self
                    .requirements(txn)
                    .find(|it| self.state(it.key) != it.state);
                if unmet.is_some() {
                    return unmet;
                }
                for write in table.writes_of(txn) {
                    let (list, length) = (&table.key(write.key).list, self.state(write.key));
                    let state = match table.is_list {
                        false => write.value,
                        true if list.get(length as usize) == Some(&write.value) => length + 1,
                        true => NONE,
                    };
                    self.versions[write.key as usize].push((txn, state));
                    self.log.push((self.cursor, write.key));
                }
            }
            self.cursor += 1;
            self.solver.order.work += 1;
        }
        None
    }

    fn rewind(&mut self) {
        let changed_from = std::mem::replace(&mut self.solver.order.changed_from, NONE);
        self.cursor = self.cursor.min(changed_from);
        while let Some(&(_, key)) = self.log.last().filter(|it| it.0 >= self.cursor) {
            self.versions[key as usize].pop();
            self.log.pop();
        }
    }

    /// Takes one step towards meeting `requirement`. Each step sets a variable or finds a conflict.
    fn repair(&mut self, requirement: Requirement) {
        let conflicting = (self.requirements(requirement.txn))
            .find(|it| it.key == requirement.key && it.state != requirement.state);
        if let Some(conflicting) = conflicting {
            return self
                .solver
                .require(vec![!requirement.guard, !conflicting.guard]);
        }
        let Some(sources) = self.source_choices.get(&requirement) else {
            return self.list_sources(requirement);
        };
        let solver = &self.solver;
        let with = |value| (sources.iter().copied()).filter(move |it| value == solver.value(it.1));
        let chosen = with(Some(true)).next();
        let nearest = with(None).min_by_key(|it| self.distance(it.0, requirement.txn));
        self.solver.order.work += sources.len();
        match (chosen, nearest) {
            (Some((source, is_source)), _) => self.enforce_source(requirement, source, is_source),
            (None, Some((_, is_source))) => self.solver.decide(is_source),
            (None, None) => unreachable!("the solver has settled the clause of the sources"),
        }
    }

    fn distance(&self, source: u32, reader: u32) -> u32 {
        let place = |node| self.solver.order.place(node);
        place(reader).abs_diff(if source == NONE { 0 } else { place(source) })
    }

    fn list_sources(&mut self, requirement: Requirement) {
        let mut candidates = self
            .sources
            .of(requirement.txn, requirement.key, requirement.state);
        self.solver.order.work += self.table.writers[requirement.key].len() / 8;
        candidates.sort_by_key(|&source| self.distance(source, requirement.txn));
        let sources: Vec<_> = match candidates[..] {
            [only] => vec![(only, requirement.guard)],
            _ => (candidates.into_iter())
                .map(|source| (source, self.solver.variable(Effect::None)))
                .collect(),
        };
        if sources.len() != 1 {
            let clause = sources
                .iter()
                .map(|source| source.1)
                .chain([!requirement.guard]);
            self.solver.require(clause.collect());
        }
        self.source_choices.insert(requirement, sources);
    }

    /// Enforces the first rule about `source` that does not hold yet.
    fn enforce_source(&mut self, requirement: Requirement, source: u32, is_source: Literal) {
        if source != NONE {
            let rules = [
                self.solver.precedes(source, requirement.txn),
                self.happens[source as usize],
                self.finds_the_rest(requirement, source),
            ];
            if let Some(&rule) = rules
                .iter()
                .find(|&&it| self.solver.value(it) != Some(true))
            {
                return self.solver.require(vec![rule, !is_source]);
            }
        }
        // The source has left the right state, so a later write must have spoiled it.
        let place = |node| self.solver.order.place(node);
        let versions = &self.versions[requirement.key as usize];
        let first = versions.partition_point(|it| source != NONE && place(it.0) <= place(source));
        let overwriter = versions[first].0;
        let is_nearer_the_source = self.distance(source, overwriter)
            < self.distance(overwriter, requirement.txn)
            && !self.table.writes_of(requirement.txn).is_empty();
        let mut ways = vec![self.solver.precedes(requirement.txn, overwriter)];
        if source != NONE {
            let way = self.solver.precedes(overwriter, source);
            ways.insert(usize::from(!is_nearer_the_source), way);
        }
        ways.insert(0, !self.happens[overwriter as usize]);
        ways.push(!is_source);
        self.solver.require(ways);
    }

    /// The literal that says that `source` finds the needed list without its own appends.
    fn finds_the_rest(&mut self, requirement: Requirement, source: u32) -> Literal {
        if !self.table.is_list {
            return TRUE;
        }
        let key = requirement.key;
        let state = requirement.state - self.table.writes_to(source, key).len() as u32;
        let requirements = self.implied.entry(source).or_default();
        if let Some(known) = requirements
            .iter()
            .find(|it| (it.key, it.state) == (key, state))
        {
            return known.guard;
        }
        let (txn, guard) = (source, self.solver.variable(Effect::Touches(source)));
        requirements.push(Requirement {
            txn,
            key,
            state,
            guard,
        });
        guard
    }
}

/// Finds the transactions that a read can have got its value from.
struct Sources<'a> {
    table: &'a Table,
    /// The reads of each key, if the keys hold lists.
    reads: Lists<Read>,
    /// A pending transaction is taken to have ended once this many more have been called.
    pending_window: u32,
    /// Whether that limit has excluded a source of some read. If so, a refutation proves nothing.
    has_excluded: bool,
}

impl<'a> Sources<'a> {
    fn new(table: &'a Table, pending_window: u32) -> Self {
        let reads = table.reads.iter().filter(|_| table.is_list);
        Self {
            table,
            reads: Lists::new(table.keys.len(), reads.map(|&read| (read.key, read))),
            pending_window,
            has_excluded: false,
        }
    }

    /// Those that can leave `key` in `state` for `reader`, and [`NONE`] if it starts so.
    fn of(&mut self, reader: u32, key: u32, state: u32) -> Vec<u32> {
        let table = self.table;
        let mut sources = match table.is_list {
            true => self.appenders(reader, key, state),
            false => table.sources(reader, key, state).collect(),
        };
        if table.clock == Clock::PerThread || sources.len() < 2 {
            return sources;
        }
        // A source must have returned at or after `earliest`, and been called by `latest`.
        let mut earliest = table.horizon(reader, key, |_| true);
        let mut latest = table.span(reader).ret;
        for read in &self.reads[key] {
            let span = table.span(read.txn);
            match read.state < state {
                true => earliest = earliest.max(span.call),
                false => latest = latest.min(span.ret),
            }
        }
        sources.retain(|&source| {
            let Some(span) = (source != NONE).then(|| table.span(source)) else {
                return true;
            };
            let end = source.saturating_add(self.pending_window);
            let is_late = span.is_pending() && end < table.len() && table.span(end).call < earliest;
            self.has_excluded |= is_late;
            span.call <= latest && span.ret >= earliest && !is_late
        });
        sources
    }

    /// Those whose appends are the end of the first `length` values of the list.
    fn appenders(&self, reader: u32, key: u32, length: u32) -> Vec<u32> {
        let table = self.table;
        let list = &table.key(key).list[..length as usize];
        let Some(&last) = list.last() else {
            return vec![NONE];
        };
        let fits = |&source: &u32| {
            let appends = table.writes_to(source, key).iter().map(|it| &it.value);
            let tail = &list[list.len().saturating_sub(appends.len())..];
            source != reader && appends.eq(tail)
        };
        let writes = table.visible[last].iter().map(|&write| table.write(write));
        let writers = writes.filter(|it| it.is_last).map(|it| it.txn);
        writers.filter(fits).collect()
    }
}
