//! Models that a user might write, including a nondeterministic one.

use std::collections::BTreeMap;
use std::hash::Hash;
use std::thread::{self, ThreadId};

use linpoint::check::{Checker, Model};
use linpoint::history::{History, Operation};
use rand::RngExt;

use crate::generate::{SMALL, assemble, drafts};
use crate::oracle::{CONDITIONS, verify};
use crate::properties::for_seeds;
use crate::simulate::Random;

/// A built-in model without its monitor, keys or hints.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Plain<M>(pub M);

impl<M: Model> Model for Plain<M> {
    type Op = M::Op;
    type Ret = M::Ret;

    fn apply(&mut self, op: &M::Op) -> M::Ret {
        self.0.apply(op)
    }

    fn blocks(&self, op: &M::Op) -> bool {
        self.0.blocks(op)
    }

    fn matches(expected: &M::Ret, recorded: &M::Ret) -> bool {
        M::matches(expected, recorded)
    }

    fn next_states(&self, op: &M::Op, recorded: Option<&M::Ret>) -> impl IntoIterator<Item = Self> {
        self.0.next_states(op, recorded).into_iter().map(Plain)
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Map(BTreeMap<u64, u64>);

#[derive(Clone, Debug, PartialEq)]
pub enum MapOp {
    Put(u64, u64),
    Get(u64),
    Len,
}

impl Model for Map {
    type Op = MapOp;
    type Ret = Option<u64>;

    fn apply(&mut self, op: &MapOp) -> Option<u64> {
        match *op {
            MapOp::Put(key, value) => self.0.insert(key, value),
            MapOp::Get(key) => self.0.get(&key).copied(),
            MapOp::Len => Some(self.0.len() as u64),
        }
    }

    fn key(op: &MapOp) -> Option<impl Hash> {
        match op {
            MapOp::Put(key, _) | MapOp::Get(key) => Some(key),
            MapOp::Len => None,
        }
    }
}

/// Answers whether it runs on the thread that made it, and panics on request.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct ThreadProbe(ThreadId);

impl Model for ThreadProbe {
    type Op = bool;
    type Ret = bool;

    fn apply(&mut self, panics: &bool) -> bool {
        assert!(!panics, "the model's own message");
        thread::current().id() == self.0
    }
}

fn check_objects(objects: usize, panics: bool) {
    let operation = |at| Operation::completed(at, panics, true, 0, 1).on_object(at);
    let history = History::new((0..objects).map(operation)).unwrap();
    Checker::new(ThreadProbe(thread::current().id())).assert_holds(&history);
}

#[test]
fn a_small_history_stays_on_the_calling_thread() {
    check_objects(100, false);
}

#[test]
#[should_panic(expected = "the model's own message")]
fn a_panic_in_the_model_reaches_the_caller() {
    check_objects(10_000, true);
}

/// A counter whose increment, `true`, adds one or two and does not tell which. `false` reads it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct VagueCounter(u8);

impl Model for VagueCounter {
    type Op = bool;
    type Ret = Option<u8>;

    fn apply(&mut self, &adds: &bool) -> Option<u8> {
        self.0 += u8::from(adds);
        (!adds).then_some(self.0)
    }

    fn next_states(
        &self,
        &adds: &bool,
        seen: Option<&Option<u8>>,
    ) -> impl IntoIterator<Item = Self> {
        match seen {
            _ if adds => vec![Self(self.0 + 1), Self(self.0 + 2)],
            Some(&seen) if seen != Some(self.0) => vec![],
            _ => vec![self.clone()],
        }
    }

    fn is_read_only(&adds: &bool, _: &Option<u8>) -> bool {
        !adds
    }
}

#[test]
fn every_next_state_is_tried() {
    for condition in CONDITIONS {
        for_seeds(1500, |random| {
            let mut drafts = drafts(random, &VagueCounter(0), SMALL, &|it: &mut Random, _, _| {
                it.random()
            });
            for seen in drafts
                .iter_mut()
                .filter_map(|it| it.result.as_mut()?.as_mut())
            {
                *seen += random.random_range(0..=*seen);
            }
            verify(&VagueCounter(0), &assemble(random, drafts), condition).holds()
        });
    }
}

#[test]
fn the_explanation_gives_a_state_that_the_prefix_can_leave() {
    let steps = [(true, None), (false, Some(2)), (false, Some(1))]
        .into_iter()
        .zip(0..);
    let history = History::new(
        steps.map(|((op, seen), at)| Operation::completed(0, op, seen, 2 * at, 2 * at + 1)),
    );
    let verdict = Checker::new(VagueCounter(0)).check(&history.unwrap());
    let explanation = verdict.witness().unwrap().explanation();
    assert!(
        explanation.contains("in state VagueCounter(2)"),
        "{explanation}"
    );
}
