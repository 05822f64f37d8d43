//! Chooses the shape of each generated round, and generates its scenario from a seed.

use std::num::NonZero;
use std::sync::Arc;
use std::thread;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::draw::Draw;
use super::replay::Source;
use super::{Scenario, Step};

/// One round in this many is long, where the runner can afford it.
const LONG_EVERY: u64 = 4;
/// One round in this many has no drain, where the workload allows that.
const UNDRAINED_EVERY: u64 = 5;
const FIRST_LONG: usize = 64;
const LONGEST: usize = 65_536;
const MAX_THREADS: usize = 64;

/// What a runner can afford.
#[derive(Clone, Copy)]
pub(crate) struct Sizes {
    /// The size of a short scenario, where the test has not fixed it.
    pub(crate) short: fn(&mut Xoshiro256PlusPlus) -> Shape,
    /// Whether it can run scenarios of many thousands of operations.
    pub(crate) has_long: bool,
}

#[cfg(feature = "exact")]
impl Sizes {
    /// For a runner that explores each scenario in full.
    pub(crate) const EXHAUSTIBLE: Self = Self {
        short: |rng| Shape::new(rng.random_range(0..=3).max(2), rng.random_range(4..=7)),
        has_long: false,
    };
}

pub(crate) struct Plan {
    sizes: Sizes,
    threads: Option<usize>,
    size: Option<usize>,
    rng: Xoshiro256PlusPlus,
    cores: usize,
    /// Long rounds start at this size and double up to `longest`.
    long: usize,
    longest: usize,
    longest_with_cycles: usize,
}

impl Plan {
    /// `threads` and `size` are what the test has fixed.
    pub(crate) fn new(
        sizes: Sizes,
        seed: u64,
        threads: Option<usize>,
        size: Option<usize>,
    ) -> Self {
        Self {
            sizes,
            threads,
            size,
            rng: Xoshiro256PlusPlus::seed_from_u64(seed),
            cores: thread::available_parallelism().map_or(1, NonZero::get),
            long: FIRST_LONG,
            longest: LONGEST,
            longest_with_cycles: usize::MAX,
        }
    }

    /// The scenario of `round`, and whether it is longer than anything that the test asked for.
    pub(crate) fn next<Op>(&mut self, round: u64, workload: &Workload<Op>) -> (Source, bool) {
        let has_long = self.sizes.has_long && workload.whole.is_none();
        let is_speculative = has_long && self.size.is_none() && (round + 1) % LONG_EVERY == 0;
        let mut shape = (self.sizes.short)(&mut self.rng);
        if is_speculative {
            shape.operations = self.long;
            self.long = self.longest.min(2 * self.long);
        }
        let fewest = 2 * self.threads.unwrap_or(0);
        let operations = self.size.unwrap_or(shape.operations.max(fewest));
        if has_long && operations >= FIRST_LONG {
            let choices = [2, self.cores, 3, 2 * self.cores, 4 * self.cores];
            let most = MAX_THREADS.min(operations / 16);
            shape.threads = choices[self.rng.random_range(0..choices.len())].clamp(2, most);
        }
        let seed: u32 = self.rng.random();
        let shape = Shape {
            threads: self.threads.unwrap_or(shape.threads),
            operations,
            has_cycles: round > 0
                && seed % 2 == 1
                && (FIRST_LONG..=self.longest_with_cycles).contains(&operations),
            is_undrained: workload.may_skip_drain && round % UNDRAINED_EVERY == 2,
        };
        let seed = seed.into();
        (Source::Generated { seed, shape }, is_speculative)
    }

    /// A seed for the runner's own choices in a round.
    pub(crate) fn seed(&mut self) -> u64 {
        self.rng.random()
    }

    /// Keeps later rounds well below one that the checker could not decide.
    pub(crate) fn stay_below(&mut self, shape: Shape) {
        let longest = (shape.operations / 4).max(1);
        if shape.has_cycles {
            self.longest_with_cycles = longest;
        } else {
            (self.longest, self.long) = (longest, longest);
        }
    }
}

/// The size and kind of a generated scenario.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) threads: usize,
    /// Over all threads, with the prefix and the suffix.
    pub(crate) operations: usize,
    /// Whether the structure fills and drains many times over.
    pub(crate) has_cycles: bool,
    /// Whether thread 0 makes ordinary calls in place of the drain, so that the subject is dropped
    /// with values inside.
    pub(crate) is_undrained: bool,
}

impl Shape {
    pub(crate) fn new(threads: usize, operations: usize) -> Self {
        Self {
            threads,
            operations,
            has_cycles: false,
            is_undrained: false,
        }
    }
}

type Unit<Op> = Arc<dyn Fn(&mut Draw) -> Vec<Op> + Send + Sync>;
type Drain<Op> = Arc<dyn Fn(&Scenario<Op>) -> Vec<Op> + Send + Sync>;
type Whole<Op> = Arc<dyn Fn(&mut Draw, Shape) -> Scenario<Op> + Send + Sync>;
type Release<Op> = Arc<dyn Fn(&Scenario<Op>, usize) -> Vec<Op> + Send + Sync>;

/// How scenarios are generated.
#[derive(Clone)]
pub(crate) struct Workload<Op> {
    pub(crate) unit: Option<Unit<Op>>,
    pub(crate) drain: Option<Drain<Op>>,
    /// Whether some rounds may go without the drain. Only a preset allows that.
    pub(crate) may_skip_drain: bool,
    /// Generates whole scenarios, in place of `unit`. They are always short.
    pub(crate) whole: Option<Whole<Op>>,
    /// Each thread's last calls, which release the threads that wait.
    pub(crate) release: Option<Release<Op>>,
}

impl<Op> Default for Workload<Op> {
    fn default() -> Self {
        Self {
            unit: None,
            drain: None,
            may_skip_drain: false,
            whole: None,
            release: None,
        }
    }
}

impl<Op: Clone> Workload<Op> {
    /// The scenario has `shape.operations` operations, unless a unit of several oversteps that.
    pub(crate) fn generate(&self, seed: u64, shape: Shape) -> Scenario<Op> {
        let mut draw = Draw::new(seed, shape.operations);
        if let Some(whole) = &self.whole {
            return whole(&mut draw, shape);
        }
        let unit = self.unit.as_ref().expect(
            "the harness has nothing to run: give it `operations`, `sequences` or `scenarios`",
        );
        let mut scenario = Scenario::new();
        if shape.has_cycles {
            scenario.pace = draw.add_cycle(shape.threads, shape.operations).pace;
        }
        let spare = shape.operations.saturating_sub(2 * shape.threads);
        let prefix = draw.below((spare / 2).min(8) as u64 + 1) as usize;
        scenario.parallel.resize_with(shape.threads, Vec::new);
        let mut length = 0;
        while length < shape.operations {
            let part = if length < prefix {
                draw.begin(0);
                &mut scenario.prefix
            } else {
                draw.begin((draw.thread() + 1) % shape.threads);
                &mut scenario.parallel[draw.thread()]
            };
            let ops = unit(&mut draw);
            assert!(
                !ops.is_empty(),
                "`sequences` must give at least one operation"
            );
            length += ops.len();
            part.extend(Step::unit(draw.thread(), ops));
        }
        if let Some(drain) = &self.drain {
            append_drain(&mut scenario, drain, shape.operations);
        }
        if shape.is_undrained {
            for step in &mut scenario.suffix {
                draw.begin(0);
                (step.thread, step.op) = (0, unit(&mut draw).swap_remove(0));
            }
        }
        scenario
    }
}

/// Shortens the threads until the drain fits into `operations`, but keeps one unit of each.
fn append_drain<Op: Clone>(scenario: &mut Scenario<Op>, drain: &Drain<Op>, operations: usize) {
    let ops = loop {
        let ops = drain(scenario);
        // Removing an operation may shorten the drain too, so go half the way at a time.
        let excess = (scenario.len() + ops.len()).saturating_sub(operations);
        if (0..excess.div_ceil(2))
            .take_while(|_| shorten_longest_thread(scenario))
            .count()
            == 0
        {
            break ops;
        }
    };
    let room = operations.saturating_sub(scenario.len());
    let thread = scenario.threads() - 1;
    let steps = ops.into_iter().cycle().take(room);
    scenario.suffix.extend(steps.map(|op| Step {
        thread,
        op,
        continues: false,
    }));
}

fn shorten_longest_thread<Op>(scenario: &mut Scenario<Op>) -> bool {
    let Some(steps) = scenario.parallel.iter_mut().max_by_key(|steps| steps.len()) else {
        return false;
    };
    let last_unit = steps.iter().rposition(|step| !step.continues);
    last_unit
        .filter(|&start| start > 0)
        .map(|start| steps.truncate(start))
        .is_some()
}
