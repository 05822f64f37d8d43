//! Checks an execution graph, in which calls are ordered only by happens-before.
//!
//! A program that uses the subject can order one call after another's return by other means, such as a
//! flag. So the calls must be linearizable under each set of such orderings that keeps the graph
//! consistent (as in Golovin, Kokologiannakis and Vafeiadis, *RELINCHE*, 2025). A set that leaves no
//! linearization must contradict any given one. So we find one, and try only the orderings that do.

use std::collections::HashSet;

use crate::check::{Checker, Condition};
use crate::exact::graph::{Graph, Id};
use crate::harness::{HistoryOf, Testable};
use crate::history::{History, Operation};

/// The events at which an operation is called and returns.
pub(crate) type Span = [Id; 2];

/// The completed operations of one execution, each with its span.
pub(crate) struct Calls<'a, M: Testable> {
    pub(crate) model: &'a M,
    pub(crate) condition: Condition,
    pub(crate) operations: &'a [Operation<M::Op, M::Ret>],
    pub(crate) spans: &'a [Span],
}

/// An operation in a linearization, and whether it changes the state there.
#[derive(Clone, Copy)]
struct Placed {
    index: usize,
    changes: bool,
}

impl<M: Testable> Calls<'_, M> {
    /// Gives a history of the execution, or the graph with orderings under which the calls fail.
    pub(crate) fn check(&self, graph: &Graph) -> Result<HistoryOf<M>, Graph> {
        let order = self.explain(graph).ok_or_else(|| graph.clone())?;
        if matches!(
            self.condition,
            Condition::Linearizable | Condition::Quiescent
        ) {
            self.add_orderings(graph, &order, &mut Vec::new())?;
        }
        Ok(self.history(graph, &order))
    }

    fn precedes(&self, graph: &Graph, earlier: usize, later: usize) -> bool {
        graph.happens_before(self.spans[earlier][1], self.spans[later][0])
    }

    /// Tries each ordering that contradicts `order`. Every set with a pair in `tried` has passed.
    fn add_orderings(
        &self,
        graph: &Graph,
        order: &[Placed],
        tried: &mut Vec<[usize; 2]>,
    ) -> Result<(), Graph> {
        let outer = tried.len();
        for (place, first) in order.iter().map(|placed| placed.index).enumerate() {
            // Neighbours that change nothing can swap places. Under another condition there is no
            // linearization to contradict, so every ordering is tried.
            let peers = order[place..]
                .iter()
                .take_while(|placed| !placed.changes)
                .count();
            let rivals = if self.condition == Condition::Linearizable {
                &order[place + peers..]
            } else {
                order
            };
            for second in rivals.iter().map(|placed| placed.index) {
                let is_ordered =
                    self.precedes(graph, first, second) || self.precedes(graph, second, first);
                if first == second || is_ordered || tried.contains(&[second, first]) {
                    continue;
                }
                let is_new = |graph: &Graph| {
                    !tried
                        .iter()
                        .any(|&[one, other]| self.precedes(graph, one, other))
                };
                if let Some(stricter) =
                    (graph.with_order(self.spans[second][1], self.spans[first][0])).filter(is_new)
                {
                    let Some(order) = self.explain(&stricter) else {
                        return Err(stricter);
                    };
                    self.add_orderings(&stricter, &order, tried)?;
                }
                tried.push([second, first]);
            }
        }
        tried.truncate(outer);
        Ok(())
    }

    /// If the calls meet the condition, gives them in an order that respects happens-before. For
    /// linearizability, that is a linearization.
    fn explain(&self, graph: &Graph) -> Option<Vec<Placed>> {
        let indices = 0..self.operations.len();
        if self.condition == Condition::Linearizable {
            let (mut order, mut is_placed) =
                (Vec::with_capacity(indices.end), vec![false; indices.end]);
            let is_found = self.extend(
                graph,
                self.model,
                &mut order,
                &mut is_placed,
                &mut HashSet::new(),
            );
            return is_found.then_some(order);
        }
        let mut order = Vec::from_iter(indices.clone().map(|index| Placed {
            index,
            changes: true,
        }));
        order.sort_by_cached_key(|later| {
            indices
                .clone()
                .filter(|&earlier| self.precedes(graph, earlier, later.index))
                .count()
        });
        let checker = Checker::new(self.model.clone()).condition(self.condition);
        checker
            .check(&self.history(graph, &order))
            .holds()
            .then_some(order)
    }

    /// Extends `order`, which leads to `state`, to a linearization.
    fn extend(
        &self,
        graph: &Graph,
        state: &M,
        order: &mut Vec<Placed>,
        is_placed: &mut Vec<bool>,
        dead_ends: &mut HashSet<(Vec<bool>, M)>,
    ) -> bool {
        let Some(first) = is_placed.iter().position(|&is_placed| !is_placed) else {
            return true;
        };
        if !dead_ends.is_empty() && dead_ends.contains(&(is_placed.clone(), state.clone())) {
            return false;
        }
        for (index, operation) in self.operations.iter().enumerate().skip(first) {
            let waits =
                |earlier: usize| !is_placed[earlier] && self.precedes(graph, earlier, index);
            if is_placed[index] || (first..is_placed.len()).any(waits) {
                continue;
            }
            is_placed[index] = true;
            for next in state.next_states(operation.op(), operation.result()) {
                order.push(Placed {
                    index,
                    changes: next != *state,
                });
                if self.extend(graph, &next, order, is_placed, dead_ends) {
                    return true;
                }
                order.pop();
            }
            is_placed[index] = false;
        }
        dead_ends.insert((is_placed.clone(), state.clone()));
        false
    }

    /// The timeline on which the operations return in `order`, and each is called as early as
    /// happens-before allows.
    fn history(&self, graph: &Graph, order: &[Placed]) -> HistoryOf<M> {
        let count = order.len() as u64;
        // The stamps after each return leave room for every call.
        let stamp = |returns: usize| returns as u64 * (count + 1);
        let mut operations: Vec<_> = (order.iter().enumerate())
            .map(|(place, &Placed { index, .. })| {
                let last = order[..place]
                    .iter()
                    .rposition(|earlier| self.precedes(graph, earlier.index, index));
                let called = stamp(last.map_or(0, |last| last + 1)) + 1 + place as u64;
                let operation = &self.operations[index];
                let result = operation
                    .result()
                    .expect("the execution is complete")
                    .clone();
                Operation::completed(
                    operation.thread(),
                    operation.op().clone(),
                    result,
                    called,
                    stamp(place + 1),
                )
            })
            .collect();
        operations.sort_by_key(Operation::called);
        History::new(operations).expect("each call of a thread happens before its next")
    }
}
