//! The general search: exact for any model, and exponential at worst.
//!
//! It walks the graph of *configurations*, as Wing and Gong's algorithm does with Lowe's memo. A
//! configuration is a state, the completed operations that may come next, and the pending
//! operations used so far.

mod explain;
mod explore;
mod memo;
mod precedence;
mod prefixes;
mod tokens;

use std::hash::Hash;

use super::budget::{Halt, Meter};
use super::model::{Model, step};
use super::part::{Decision, Finding, OperationOf, Part};
use explore::{Outcome, explore};
use precedence::Precedence;
pub(super) use prefixes::linearize_kv;
pub(super) use tokens::linearize_collection;

/// A model bound to a part, whose operations it knows by their position in it.
trait Machine {
    type State: Eq + Hash;

    fn initial(&self) -> Self::State;

    /// The state after the operation, if it can take effect here with its recorded result.
    fn step(&self, state: &Self::State, position: u32) -> Option<Self::State>;

    /// Whether the two operations step alike from every state.
    fn is_alike(&self, one: u32, other: u32) -> bool;
}

/// One object of a model.
struct Single<'a, M: Model>(&'a M, &'a Part<'a, M>);

impl<M: Model> Single<'_, M> {
    fn operation(&self, position: u32) -> &OperationOf<M> {
        self.1.operation(self.1.spans[position as usize].index)
    }
}

impl<M: Model> Machine for Single<'_, M> {
    type State = M;

    fn initial(&self) -> M {
        self.0.clone()
    }

    fn step(&self, state: &M, position: u32) -> Option<M> {
        let operation = self.operation(position);
        step(state, operation.op(), operation.result())
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        let (one, other) = (self.operation(one), self.operation(other));
        one.object() == other.object() && one.op() == other.op() && one.result() == other.result()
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

    fn step(&self, states: &Vec<M>, position: u32) -> Option<Vec<M>> {
        let object = self.single.operation(position).object();
        let place = self.objects.partition_point(|&other| other < object);
        let changed = self.single.step(&states[place], position)?;
        let mut states = states.clone();
        states[place] = changed;
        Some(states)
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        self.single.is_alike(one, other)
    }
}

/// Looks for a linearization of one part.
pub(super) fn linearize<M: Model>(model: &M, part: &Part<'_, M>, meter: &mut Meter<'_>) -> Finding {
    linearize_on(&Single(model, part), model, part, meter)
}

/// The same on a cheaper `machine`, which must accept exactly the orders that `model` does.
fn linearize_on<M: Model>(
    machine: &impl Machine,
    model: &M,
    part: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    run(
        machine,
        &Precedence::real_time(machine, part),
        model,
        part,
        meter,
    )
}

/// A linearization on `machine`, or nothing and no witness.
fn find_order<M: Model>(
    machine: &impl Machine,
    part: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Option<Vec<u32>>, Halt> {
    Ok(
        match explore(machine, &Precedence::real_time(machine, part), meter)? {
            Outcome::Complete(order) => Some(order),
            Outcome::Stuck(_) => None,
        },
    )
}

/// Looks for a legal interleaving of the threads, over all objects together.
pub(super) fn interleave<M: Model>(model: &M, all: &Part<'_, M>, meter: &mut Meter<'_>) -> Finding {
    let mut objects: Vec<usize> = all.history.iter().map(|each| each.object()).collect();
    objects.sort_unstable();
    objects.dedup();
    let single = Single(model, all);
    let machine = Product { single, objects };
    run(
        &machine,
        &Precedence::per_thread(&machine, all),
        model,
        all,
        meter,
    )
}

fn run<M: Model>(
    machine: &impl Machine,
    precedence: &Precedence,
    model: &M,
    part: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    Ok(match explore(machine, precedence, meter)? {
        Outcome::Complete(order) => Decision::Legal(order),
        Outcome::Stuck(dead_end) => explain::witness(model, part, &dead_end).into(),
    })
}
