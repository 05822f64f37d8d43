//! What the search steps through: a model, or a cheaper stand-in for one.

use std::collections::HashMap;
use std::hash::Hash;

use crate::check::model::{Model, OperationOf, PartOf};
use crate::check::part::{Part, Span};

/// A state machine for one part. It identifies operations by their position in the part.
pub(super) trait Machine {
    type State: Clone + Eq + Hash;

    fn initial(&self) -> Self::State;

    /// The states that the operation can leave, if it takes effect here with its recorded result.
    fn step(&self, state: &Self::State, position: u32) -> impl IntoIterator<Item = Self::State>;

    /// Whether the two operations step alike from every state.
    fn is_alike(&self, one: u32, other: u32) -> bool;

    /// Whether it refuses steps that are legal, because later operations rule them out.
    fn looks_ahead(&self) -> bool {
        false
    }

    /// The search keeps one worklist for each of these costs. A cost is the number of completed
    /// operations that the search would rather undo than use one more pending operation.
    fn pending_costs(&self) -> &'static [u32] {
        &[0, u32::MAX]
    }

    /// The memory that its states share.
    fn bytes(&self) -> usize {
        0
    }
}

/// One object of a model.
pub(super) struct ModelMachine<'a, M: Model>(pub(super) &'a M, pub(super) &'a PartOf<'a, M>);

impl<M: Model> ModelMachine<'_, M> {
    fn operation(&self, position: u32) -> &OperationOf<M> {
        self.1.operation(self.1.spans[position as usize].index)
    }
}

impl<M: Model> Machine for ModelMachine<'_, M> {
    type State = M;

    fn initial(&self) -> M {
        self.0.clone()
    }

    fn step(&self, state: &M, position: u32) -> impl IntoIterator<Item = M> {
        let operation = self.operation(position);
        state.next_states(operation.op(), operation.result())
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        let (one, other) = (self.operation(one), self.operation(other));
        one.op() == other.op() && one.result() == other.result()
    }
}

/// All the objects of a history, side by side.
pub(super) struct ProductMachine<A> {
    each: A,
    objects: usize,
    /// For each position: where the operation's object lies in a state.
    places: Vec<usize>,
}

impl<A: Machine> ProductMachine<A> {
    pub(super) fn new<Op, Ret>(each: A, all: &Part<'_, Op, Ret>) -> Self {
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

impl<A: Machine> Machine for ProductMachine<A> {
    type State = Vec<A::State>;

    fn initial(&self) -> Self::State {
        vec![self.each.initial(); self.objects]
    }

    fn step(&self, states: &Self::State, position: u32) -> impl IntoIterator<Item = Self::State> {
        let place = self.places[position as usize];
        (self.each.step(&states[place], position).into_iter()).map(move |changed| {
            let (before, after) = (states[..place].iter(), states[place + 1..].iter());
            (before.cloned().chain([changed]).chain(after.cloned())).collect()
        })
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        self.places[one as usize] == self.places[other as usize] && self.each.is_alike(one, other)
    }

    fn looks_ahead(&self) -> bool {
        self.each.looks_ahead()
    }

    fn bytes(&self) -> usize {
        self.each.bytes()
    }
}
