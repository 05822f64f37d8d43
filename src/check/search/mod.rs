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
mod sums;
mod tokens;

use std::collections::HashMap;
use std::hash::Hash;

use super::budget::Meter;
use super::model::{Model, step};
use super::part::{Decision, Finding, OperationOf, Part, Span};
use explore::{Outcome, explore};
use precedence::Precedence;
pub(super) use prefixes::{interleave_kv, linearize_kv};
pub(super) use sums::{interleave_counter, linearize_counter};
pub(super) use tokens::{interleave_collection, linearize_collection};

/// A model bound to a part, whose operations it knows by their position in it.
trait Machine {
    type State: Clone + Eq + Hash;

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
        one.op() == other.op() && one.result() == other.result()
    }
}

/// All the objects of a history, side by side.
struct Product<A> {
    each: A,
    objects: usize,
    /// By position: where the operation's object lies in a state.
    places: Vec<usize>,
}

impl<A: Machine> Product<A> {
    fn new<M: Model>(each: A, all: &Part<'_, M>) -> Self {
        let mut numbers = HashMap::new();
        let mut place = |span: &Span| {
            let next = numbers.len();
            *(numbers.entry(all.operation(span.index).object())).or_insert(next)
        };
        let places = all.spans.iter().map(&mut place).collect();
        Self {
            each,
            objects: numbers.len(),
            places,
        }
    }
}

impl<A: Machine> Machine for Product<A> {
    type State = Vec<A::State>;

    fn initial(&self) -> Self::State {
        vec![self.each.initial(); self.objects]
    }

    fn step(&self, states: &Self::State, position: u32) -> Option<Self::State> {
        let place = self.places[position as usize];
        let changed = self.each.step(&states[place], position)?;
        let (before, after) = (states[..place].iter(), states[place + 1..].iter());
        Some((before.cloned().chain([changed]).chain(after.cloned())).collect())
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        self.places[one as usize] == self.places[other as usize] && self.each.is_alike(one, other)
    }
}

/// Looks for a linearization of one part.
pub(super) fn linearize<M: Model>(model: &M, part: &Part<'_, M>, meter: &mut Meter<'_>) -> Finding {
    linearize_on(&Single(model, part), model, part, meter)
}

/// The same on a cheaper `machine`. It must accept only orders that `model` does, and for each of
/// those one with the same completed operations.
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

/// Looks for a legal interleaving of the threads, over all objects together.
pub(super) fn interleave<M: Model>(model: &M, all: &Part<'_, M>, meter: &mut Meter<'_>) -> Finding {
    interleave_on(Single(model, all), model, all, meter)
}

/// The same with a cheaper machine for `each` object.
fn interleave_on<M: Model>(
    each: impl Machine,
    model: &M,
    all: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    let machine = Product::new(each, all);
    let precedence = Precedence::per_thread(&machine, all);
    run(&machine, &precedence, model, all, meter)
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
