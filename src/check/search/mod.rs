//! The general search: exact for any model, and exponential at worst.
//!
//! It walks the graph of *configurations*, as Wing and Gong's algorithm does with Lowe's memo. A
//! configuration is a state, the completed operations that may come next, and the pending
//! operations used so far.

mod explain;
mod explore;
mod memo;
mod precedence;

use std::hash::Hash;

use super::budget::Meter;
use super::model::{Model, step};
use super::part::{Decision, Finding, Part};
use explore::{Outcome, explore};
use precedence::Precedence;

/// A model bound to a history, whose operations it knows by index.
pub(super) trait Machine {
    type State: Eq + Hash;

    fn initial(&self) -> Self::State;

    /// The state after the operation, if it can take effect here with its recorded result.
    fn step(&self, state: &Self::State, index: u32) -> Option<Self::State>;
}

/// One object of a model.
struct Single<'a, M: Model>(&'a M, &'a Part<'a, M>);

impl<M: Model> Machine for Single<'_, M> {
    type State = M;

    fn initial(&self) -> M {
        self.0.clone()
    }

    fn step(&self, state: &M, index: u32) -> Option<M> {
        let operation = self.1.operation(index);
        step(state, operation.op(), operation.result())
    }
}

/// All the objects of a history, side by side.
struct Product<'a, M: Model> {
    single: Single<'a, M>,
    /// The objects' numbers, ascending; a state has one entry for each.
    objects: Vec<usize>,
}

impl<M: Model> Machine for Product<'_, M> {
    type State = Vec<M>;

    fn initial(&self) -> Vec<M> {
        vec![self.single.initial(); self.objects.len()]
    }

    fn step(&self, states: &Vec<M>, index: u32) -> Option<Vec<M>> {
        let object = self.single.1.operation(index).object();
        let position = self.objects.partition_point(|&other| other < object);
        let changed = self.single.step(&states[position], index)?;
        let mut states = states.clone();
        states[position] = changed;
        Some(states)
    }
}

/// Looks for a linearization of one part.
pub(super) fn linearize<M: Model>(model: &M, part: &Part<'_, M>, meter: &mut Meter<'_>) -> Finding {
    linearize_on(&Single(model, part), model, part, meter)
}

/// The same on a cheaper `machine`, which must accept exactly the orders that `model` does.
pub(super) fn linearize_on<M: Model>(
    machine: &impl Machine,
    model: &M,
    part: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    run(machine, &Precedence::real_time(part), model, part, meter)
}

/// Looks for a legal interleaving of the threads, over all objects together.
pub(super) fn interleave<M: Model>(model: &M, all: &Part<'_, M>, meter: &mut Meter<'_>) -> Finding {
    let mut objects: Vec<usize> = all.history.iter().map(|each| each.object()).collect();
    objects.sort_unstable();
    objects.dedup();
    let single = Single(model, all);
    let machine = Product { single, objects };
    run(&machine, &Precedence::per_thread(all), model, all, meter)
}

fn run<M: Model>(
    machine: &impl Machine,
    precedence: &Precedence,
    model: &M,
    part: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    Ok(match explore(machine, precedence, meter)? {
        Outcome::Complete(order) if part.wants_order => Decision::Legal(order),
        Outcome::Complete(_) => Decision::Legal(Vec::new()),
        Outcome::Stuck(dead_end) => explain::witness(model, part, &dead_end).into(),
    })
}
