//! A *fixture* is a structure's harness, with the starting states and the calls that its scenarios are made of.

use linpoint::harness::{Harness, Scenario, Testable};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

#[derive(Clone)]
pub struct Fixture<M: Testable> {
    pub name: String,
    pub harness: Harness<M>,
    /// The starting states, as scenarios that have only a prefix.
    pub starts: Vec<Scenario<M::Op>>,
    /// What the threads choose from. The roles repeat if there are more threads.
    pub roles: Vec<Vec<M::Op>>,
    /// Whether it makes no difference which thread makes which calls.
    pub is_symmetric: bool,
    /// After this many executions, `exact` leaves a scenario, which then does not count as explored.
    pub cap: Option<u64>,
    /// The last thread ends each scenario with these, to show what the structure holds.
    pub drain: Vec<M::Op>,
    /// Makes the values in an operation unique, given a number that is.
    pub numbered: fn(&M::Op, u64) -> M::Op,
}

impl<M: Testable> Fixture<M> {
    /// A fixture that starts as it is created, and whose threads all choose from `ops`.
    pub fn new(name: &str, harness: Harness<M>, ops: impl IntoIterator<Item = M::Op>) -> Self {
        Self {
            name: name.to_owned(),
            harness,
            starts: vec![Scenario::new()],
            roles: vec![ops.into_iter().collect()],
            is_symmetric: false,
            cap: None,
            drain: Vec::new(),
            numbered: |op, _| op.clone(),
        }
    }

    pub fn capped(self, cap: u64) -> Self {
        Self {
            cap: Some(cap),
            ..self
        }
    }

    /// The scenario in which `threads` go on from `start`, and the drain follows.
    pub fn scenario(&self, start: &Scenario<M::Op>, threads: &[&[M::Op]]) -> Scenario<M::Op> {
        let mut numbers = 1..;
        let scenario = threads.iter().fold(start.clone(), |scenario, ops| {
            let numbered = ops.iter().zip(&mut numbers);
            scenario.thread(numbered.map(|(op, number)| (self.numbered)(op, number)))
        });
        scenario.suffix(threads.len() - 1, self.drain.clone())
    }

    /// How many scenarios have `threads` threads of `each` operations, up to `usize::MAX`.
    pub fn count(&self, threads: usize, each: usize) -> usize {
        let choices = |thread: usize| self.role(thread).len().saturating_pow(each as u32);
        ((0..threads).map(choices)).fold(self.starts.len(), usize::saturating_mul)
    }

    /// All those scenarios.
    pub fn all(&self, threads: usize, each: usize) -> Vec<Scenario<M::Op>> {
        (0..self.count(threads, each))
            .map(|index| self.nth(threads, each, index))
            .collect()
    }

    /// A seeded choice of `count` different ones, or all if there are no more.
    pub fn sample(&self, threads: usize, each: usize, count: usize) -> Vec<Scenario<M::Op>> {
        let total = self.count(threads, each);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        if total == usize::MAX {
            let draw = |_| self.chosen(threads, each, |base| rng.random_range(0..base));
            return (0..count).map(draw).collect();
        }
        (choose(count, total, &mut rng).map(|index| self.nth(threads, each, index))).collect()
    }

    /// How many of those scenarios there are without mirror images, and a seeded choice of up to `most`.
    pub fn distinct(
        &self,
        threads: usize,
        each: usize,
        most: usize,
    ) -> (usize, Vec<Scenario<M::Op>>) {
        let scripts = self.role(0).len().pow(each as u32);
        let is_sorted = |index: usize| {
            let script = |thread: u32| index / self.starts.len() / scripts.pow(thread) % scripts;
            (0..threads as u32).map(script).is_sorted()
        };
        let indices =
            (0..self.count(threads, each)).filter(|&index| !self.is_symmetric || is_sorted(index));
        let indices = Vec::from_iter(indices);
        let chosen = choose(
            most,
            indices.len(),
            &mut Xoshiro256PlusPlus::seed_from_u64(0),
        );
        (
            indices.len(),
            chosen
                .map(|place| self.nth(threads, each, indices[place]))
                .collect(),
        )
    }

    fn role(&self, thread: usize) -> &[M::Op] {
        &self.roles[thread % self.roles.len()]
    }

    /// Reads `index` as one digit for the start, and one for each operation.
    fn nth(&self, threads: usize, each: usize, mut index: usize) -> Scenario<M::Op> {
        self.chosen(threads, each, |base| {
            let digit = index % base;
            index /= base;
            digit
        })
    }

    fn chosen(
        &self,
        threads: usize,
        each: usize,
        mut digit: impl FnMut(usize) -> usize,
    ) -> Scenario<M::Op> {
        let start = &self.starts[digit(self.starts.len())];
        let threads: Vec<Vec<M::Op>> = (0..threads)
            .map(|thread| self.role(thread))
            .map(|role| (0..each).map(|_| role[digit(role.len())].clone()).collect())
            .collect();
        self.scenario(
            start,
            &threads.iter().map(Vec::as_slice).collect::<Vec<_>>(),
        )
    }
}

/// Up to `count` different numbers below `total`, in order.
fn choose(
    count: usize,
    total: usize,
    rng: &mut Xoshiro256PlusPlus,
) -> impl Iterator<Item = usize> + use<> {
    let mut numbers = std::collections::BTreeSet::new();
    while numbers.len() < count.min(total) {
        numbers.insert(rng.random_range(0..total));
    }
    numbers.into_iter()
}
