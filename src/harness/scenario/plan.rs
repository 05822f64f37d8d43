//! Chooses the shape of each generated round.

use std::num::NonZero;
use std::thread;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::replay::Source;
use super::workload::{Shape, Workload};

/// One round in this many is long, where the runner can afford it.
const LONG_EVERY: u64 = 4;
/// One round in this many has no drain, where the workload allows that.
const UNDRAINED_EVERY: u64 = 5;
const FIRST_LONG: usize = 64;
const LONGEST: usize = 65_536;
const MOST_THREADS: usize = 64;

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
    longest_tide: usize,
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
            longest_tide: usize::MAX,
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
            let most = MOST_THREADS.min(operations / 16);
            shape.threads = choices[self.rng.random_range(0..choices.len())].clamp(2, most);
        }
        let seed: u32 = self.rng.random();
        let shape = Shape {
            threads: self.threads.unwrap_or(shape.threads),
            operations,
            has_tide: round > 0
                && seed % 2 == 1
                && (FIRST_LONG..=self.longest_tide).contains(&operations),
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
        if shape.has_tide {
            self.longest_tide = longest;
        } else {
            (self.longest, self.long) = (longest, longest);
        }
    }
}
