//! Keeps choices consistent with clauses and with an acyclic order, learning from each conflict.
//!
//! This is conflict-driven clause learning (Marques-Silva and Sakallah, 1996) with two watched
//! literals. Its caller makes the decisions, and adds a clause only when the order breaks it.

use std::collections::VecDeque;
use std::ops::Not;

use super::graph::{Graph, places};
use crate::check::hash::{FastMap, NONE};

/// A variable's number, twice, plus one if it is negated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Literal(u32);

pub(super) const TRUE: Literal = Literal(0);
pub(super) const FALSE: Literal = Literal(1);

impl Literal {
    fn variable(self) -> usize {
        self.0 as usize / 2
    }

    fn is_positive(self) -> bool {
        self.0 & 1 == 0
    }
}

impl Not for Literal {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// What setting a variable does to the order.
#[derive(Clone, Copy)]
pub(super) enum Effect {
    None,
    /// It changes what this node does.
    Touches(u32),
    /// The first node precedes the second if it is true, and follows it if not.
    Orders(u32, u32),
}

struct Variable {
    effect: Effect,
    is_set: bool,
    /// Its value, or the last one that it had.
    value: bool,
    level: u32,
    /// The clause that implied it, or [`NONE`].
    reason: u32,
    is_marked: bool,
}

/// No choice satisfies the clauses.
pub(super) struct Unsatisfiable;

pub(super) struct Solver<'a> {
    pub(super) order: TopologicalOrder<'a, Literal>,
    variables: Vec<Variable>,
    pairs: FastMap<(u32, u32), Literal>,
    /// The first two literals of each are watched.
    clauses: Vec<Vec<Literal>>,
    literal_count: usize,
    /// For each literal: the clauses to look at when it turns false.
    watchers: Vec<Vec<u32>>,
    trail: Vec<Literal>,
    /// How much of the trail has had its consequences drawn.
    propagated: usize,
    /// Where each decision lies on the trail.
    decisions: Vec<usize>,
    /// A clause whose literals are all false.
    conflict: Option<Vec<Literal>>,
}

impl<'a> Solver<'a> {
    pub(super) fn new(order: TopologicalOrder<'a, Literal>) -> Self {
        let mut solver = Self {
            order,
            variables: Vec::new(),
            pairs: FastMap::default(),
            clauses: Vec::new(),
            literal_count: 0,
            watchers: Vec::new(),
            trail: Vec::new(),
            propagated: 0,
            decisions: Vec::new(),
            conflict: None,
        };
        let always = solver.variable(Effect::None);
        solver.set(always, NONE);
        solver
    }

    /// An estimate of the memory held.
    pub(super) fn bytes(&self) -> usize {
        160 * self.variables.len() + 64 * self.clauses.len() + 4 * self.literal_count
    }

    pub(super) fn variable(&mut self, effect: Effect) -> Literal {
        self.variables.push(Variable {
            effect,
            is_set: false,
            value: false,
            level: 0,
            reason: NONE,
            is_marked: false,
        });
        self.watchers.extend([Vec::new(), Vec::new()]);
        Literal(self.watchers.len() as u32 - 2)
    }

    /// The literal that says that node `first` precedes node `second`.
    pub(super) fn precedes(&mut self, first: u32, second: u32) -> Literal {
        let pair = (first.min(second), first.max(second));
        let ascending = self.pairs.get(&pair).copied().unwrap_or_else(|| {
            let literal = self.variable(Effect::Orders(pair.0, pair.1));
            self.pairs.insert(pair, literal);
            literal
        });
        if first < second {
            ascending
        } else {
            !ascending
        }
    }

    pub(super) fn value(&self, literal: Literal) -> Option<bool> {
        let is_set = self.variables[literal.variable()].is_set;
        is_set.then(|| self.last_value(literal))
    }

    /// Its value, or the last one that it had. A new variable counts as false.
    pub(super) fn last_value(&self, literal: Literal) -> bool {
        self.variables[literal.variable()].value == literal.is_positive()
    }

    /// Makes an unset literal true, until a conflict says otherwise.
    pub(super) fn decide(&mut self, literal: Literal) {
        self.decisions.push(self.trail.len());
        self.set(literal, NONE);
    }

    /// Adds a clause of which no literal is true. If it leaves a choice, takes the first.
    pub(super) fn require(&mut self, mut clause: Vec<Literal>) {
        clause.push(FALSE);
        clause.sort_by_key(|&literal| {
            let variable = &self.variables[literal.variable()];
            (
                variable.is_set,
                std::cmp::Reverse(variable.level * u32::from(variable.is_set)),
            )
        });
        let (first, second) = (clause[0], clause[1]);
        if self.value(first).is_some() {
            self.conflict = Some(clause.clone());
        }
        let number = self.attach(clause);
        match (self.value(first), self.value(second)) {
            (None, None) => self.decide(first),
            (None, Some(_)) => self.set(first, number),
            (Some(_), _) => {}
        }
    }

    /// Draws the consequences of the last choice, and takes choices back while they conflict.
    pub(super) fn settle(&mut self) -> Result<(), Unsatisfiable> {
        while let Some(conflict) = self.conflict.take().or_else(|| self.propagate().err()) {
            let level = conflict.iter().map(|&it| self.level(it)).max();
            self.backtrack(level.filter(|&it| it > 0).ok_or(Unsatisfiable)?);
            let learned = self.analyze(conflict);
            self.backtrack(self.level(learned[1]));
            let implied = learned[0];
            let number = self.attach(learned);
            self.set(implied, number);
        }
        Ok(())
    }

    fn level(&self, literal: Literal) -> u32 {
        self.variables[literal.variable()].level
    }

    fn attach(&mut self, clause: Vec<Literal>) -> u32 {
        let number = self.clauses.len() as u32;
        for watched in &clause[..2] {
            self.watchers[watched.0 as usize].push(number);
        }
        self.literal_count += clause.len();
        self.order.work += clause.len();
        self.clauses.push(clause);
        number
    }

    fn set(&mut self, literal: Literal, reason: u32) {
        let variable = &mut self.variables[literal.variable()];
        (variable.is_set, variable.value) = (true, literal.is_positive());
        (variable.level, variable.reason) = (self.decisions.len() as u32, reason);
        if let Effect::Touches(node) = variable.effect {
            self.order.touch(node);
        }
        self.trail.push(literal);
    }

    /// The edge that a true literal stands for.
    fn edge(&self, literal: Literal) -> Option<(u32, u32)> {
        match self.variables[literal.variable()].effect {
            Effect::Orders(first, second) if literal.is_positive() => Some((first, second)),
            Effect::Orders(first, second) => Some((second, first)),
            _ => None,
        }
    }

    fn propagate(&mut self) -> Result<(), Vec<Literal>> {
        while let Some(&literal) = self.trail.get(self.propagated) {
            self.propagated += 1;
            if let Some((from, to)) = self.edge(literal) {
                let added = self.order.add(from, to, literal);
                added.map_err(|cycle| cycle.into_iter().map(Not::not).collect::<Vec<_>>())?;
            }
            let mut watchers = std::mem::take(&mut self.watchers[(!literal).0 as usize]);
            self.order.work += 1 + watchers.len();
            let mut conflict = None;
            watchers.retain(|&it| conflict.is_some() || self.visit(it, !literal, &mut conflict));
            self.watchers[(!literal).0 as usize] = watchers;
            conflict.map_or(Ok(()), Err)?;
        }
        Ok(())
    }

    /// Looks at a clause whose `watched` literal has turned false. Returns whether it stays watched.
    fn visit(
        &mut self,
        number: u32,
        watched: Literal,
        conflict: &mut Option<Vec<Literal>>,
    ) -> bool {
        let clause = &mut self.clauses[number as usize];
        if clause[0] == watched {
            clause.swap(0, 1);
        }
        let clause = &self.clauses[number as usize];
        let other = clause[0];
        if self.value(other) == Some(true) {
            return true;
        }
        if let Some(free) = (2..clause.len()).find(|&at| self.value(clause[at]) != Some(false)) {
            self.watchers[clause[free].0 as usize].push(number);
            self.clauses[number as usize].swap(1, free);
            return false;
        }
        match self.value(other) {
            None => self.set(other, number),
            Some(_) => *conflict = Some(clause.clone()),
        }
        true
    }

    /// Resolves a conflict until one literal of the current level is left. That one comes first in
    /// the result, and the latest of the others second.
    fn analyze(&mut self, conflict: Vec<Literal>) -> Vec<Literal> {
        let level = self.decisions.len() as u32;
        let mut learned = vec![FALSE, FALSE];
        let (mut clause, mut resolved) = (&conflict, TRUE);
        let (mut open, mut trail) = (0, self.trail.iter().rev());
        learned[0] = loop {
            self.order.work += clause.len();
            for &literal in clause.iter().filter(|&&it| it != resolved) {
                let variable = &mut self.variables[literal.variable()];
                if variable.level > 0 && !std::mem::replace(&mut variable.is_marked, true) {
                    match variable.level == level {
                        true => open += 1,
                        false => learned.push(literal),
                    }
                }
            }
            let latest = trail.find(|it| self.variables[it.variable()].is_marked);
            resolved = *latest.expect("an open literal is on the trail");
            let variable = &mut self.variables[resolved.variable()];
            variable.is_marked = false;
            open -= 1;
            if open == 0 {
                break !resolved;
            }
            clause = &self.clauses[variable.reason as usize];
        };
        for literal in &learned {
            self.variables[literal.variable()].is_marked = false;
        }
        learned[1..].sort_unstable_by_key(|&literal| std::cmp::Reverse(self.level(literal)));
        learned
    }

    fn backtrack(&mut self, level: u32) {
        let Some(&kept) = self.decisions.get(level as usize) else {
            return;
        };
        for literal in self.trail.split_off(kept).into_iter().rev() {
            self.variables[literal.variable()].is_set = false;
            if let Some((_, to)) = self.edge(literal) {
                self.order.remove(to, literal);
            }
        }
        self.decisions.truncate(level as usize);
        self.propagated = kept;
    }
}

/// A topological order that is repaired as edges are added, and stays valid when they are removed.
/// The graph's own edges are fixed. Each added edge has a label `L`.
pub(super) struct TopologicalOrder<'a, L> {
    graph: &'a Graph,
    pub(super) nodes: Vec<u32>,
    places: Vec<u32>,
    /// For each node, once an edge has been added: the added edges that enter it, oldest first.
    added: Vec<Vec<(u32, L)>>,
    /// For each node, during a walk: the next node on the way to its origin, or [`NONE`] if
    /// unvisited.
    onward: Vec<(u32, Option<L>)>,
    /// The first place that has changed since this was last reset.
    pub(super) changed_from: u32,
    pub(super) work: usize,
}

impl<'a, L: Copy + PartialEq> TopologicalOrder<'a, L> {
    pub(super) fn new(graph: &'a Graph, sorted: Vec<u32>) -> Self {
        Self {
            graph,
            places: places(&sorted),
            nodes: sorted,
            added: Vec::new(),
            onward: Vec::new(),
            changed_from: NONE,
            work: 0,
        }
    }

    pub(super) fn place(&self, node: u32) -> u32 {
        self.places[node as usize]
    }

    fn touch(&mut self, node: u32) {
        self.changed_from = self.changed_from.min(self.place(node));
    }

    /// Adds an edge, or gives the labels on the cycle that it would close, its own among them.
    pub(super) fn add(&mut self, from: u32, to: u32, label: L) -> Result<(), Vec<L>> {
        self.added.resize_with(self.nodes.len(), Vec::new);
        self.onward.resize(self.nodes.len(), (NONE, None));
        if self.place(from) > self.place(to) {
            let visited = self.visit_ancestors(from, to);
            let cycle: Option<Vec<L>> = (self.onward[to as usize].0 != NONE).then(|| {
                let step = |&node: &u32| (node != from).then(|| self.onward[node as usize].0);
                let path = std::iter::successors(Some(to), step);
                let labels = path.filter_map(|node| self.onward[node as usize].1);
                labels.chain([label]).collect()
            });
            if cycle.is_none() {
                self.pull_visited(from, to);
            }
            for node in visited {
                self.onward[node as usize] = (NONE, None);
            }
            cycle.map_or(Ok(()), Err)?;
        }
        self.added[to as usize].push((from, label));
        Ok(())
    }

    /// Takes away the newest edge into `to`, if it has this label.
    fn remove(&mut self, to: u32, label: L) {
        if let Some(edges) = self.added.get_mut(to as usize) {
            if edges.last().is_some_and(|edge| edge.1 == label) {
                edges.pop();
            }
        }
    }

    /// Visits `origin` and its ancestors as far back as `bound`, and stops if that is one of them.
    /// Fixed edges go first, so that a cycle blames few added ones.
    fn visit_ancestors(&mut self, origin: u32, bound: u32) -> Vec<u32> {
        let lowest = self.place(bound);
        let mut visited = Vec::new();
        let mut queue = VecDeque::from([(origin, (origin, None))]);
        while let Some((node, onward)) = queue.pop_front() {
            if self.onward[node as usize].0 != NONE {
                continue;
            }
            self.onward[node as usize] = onward;
            visited.push(node);
            if node == bound {
                break;
            }
            let (fixed, added) = (&self.graph.into[node], &self.added[node as usize]);
            self.work += 1 + fixed.len() + added.len();
            for edge in fixed.iter().filter(|it| self.place(it.from) >= lowest) {
                queue.push_front((edge.from, (node, None)));
            }
            for &(from, label) in added.iter().filter(|it| self.place(it.0) >= lowest) {
                queue.push_back((from, (node, Some(label))));
            }
        }
        visited
    }

    /// Moves the visited nodes, of which `last` is the last, to just before `first`.
    fn pull_visited(&mut self, last: u32, first: u32) {
        self.touch(first);
        let (low, high) = (self.place(first), self.place(last));
        let stretch = &mut self.nodes[low as usize..=high as usize];
        stretch.sort_by_key(|&node| self.onward[node as usize].0 == NONE);
        for (&node, place) in stretch.iter().zip(low..) {
            self.places[node as usize] = place;
        }
        self.work += stretch.len() / 4;
    }
}
