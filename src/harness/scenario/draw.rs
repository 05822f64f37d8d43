//! The random choices behind a generated operation.
//!
//! A replay code stands for these draws, so a new kind of round needs a new kind of code.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::tide::Tide;

/// Seeded choices for generating one operation; see [`Harness::operations`](crate::harness::Harness::operations).
#[derive(Debug)]
pub struct Draw {
    rng: Xoshiro256PlusPlus,
    thread: usize,
    mix: Mix,
    keys: u64,
    values: u64,
    choices: u64,
    tide: Option<Tide>,
    /// Whether this operation has made its first choice, the only one that a tide steers.
    has_chosen: bool,
}

/// Which alternative `choice` favours during a round.
#[derive(Clone, Copy, Debug)]
enum Mix {
    Even,
    /// The same one throughout, so the structure fills up or stays empty.
    Leaning(u64),
    /// One for each thread, as with producers and consumers.
    ByThread,
    /// Each in turn for this many choices, so the structure fills and drains.
    Waves(u64),
}

impl Draw {
    /// Picks the mix and the key range of a round of `operations` operations.
    pub(super) fn new(seed: u64, operations: usize) -> Self {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mix = match rng.random_range(0..6) {
            0 => Mix::Leaning(rng.random_range(0..60)),
            1 => Mix::ByThread,
            2 => Mix::Waves(rng.random_range(1..=operations.clamp(1, 1024) as u64)),
            _ => Mix::Even,
        };
        let ranges: &[u64] = if operations < 100 {
            &[1, 2, 3]
        } else {
            &[1, 2, 4, 8, 64]
        };
        let keys = ranges[rng.random_range(0..ranges.len())];
        Self {
            rng,
            thread: 0,
            mix,
            keys,
            values: 0,
            choices: 0,
            tide: None,
            has_chosen: false,
        }
    }

    pub(super) fn add_tide(&mut self, threads: usize, operations: usize) -> &Tide {
        self.tide
            .insert(Tide::new(&mut self.rng, threads, operations))
    }

    /// Goes on to an operation of `thread`.
    pub(super) fn begin(&mut self, thread: usize) {
        (self.thread, self.has_chosen) = (thread, false);
        if let Some(tide) = &mut self.tide {
            tide.advance(thread);
        }
    }

    /// The thread that will perform the operation. Use it to give threads roles.
    pub fn thread(&self) -> usize {
        self.thread
    }

    /// One of `0..alternatives`, for choosing the kind of operation.
    ///
    /// The odds change from round to round, so that empty and full structures both occur. Some long
    /// rounds are *tides*: each thread takes alternative 0 up to 1,500 times in a row, then
    /// alternative 1 about as often, and so on. Let those two add and remove.
    ///
    /// # Panics
    ///
    /// If `alternatives` is 0.
    pub fn choice(&mut self, alternatives: u64) -> u64 {
        let even = self.below(alternatives);
        if let Some(tide) = &self.tide {
            return match std::mem::replace(&mut self.has_chosen, true) {
                true => even,
                false => tide.choice(&mut self.rng, self.thread, alternatives),
            };
        }
        self.choices += 1;
        let favourite = match self.mix {
            Mix::Even => even,
            Mix::Leaning(favourite) => favourite,
            Mix::ByThread => self.thread as u64,
            Mix::Waves(length) => self.choices / length,
        };
        if self.rng.random() {
            favourite % alternatives
        } else {
            even
        }
    }

    /// A key from this round's range, which holds between 1 and 64 keys and starts at 0.
    pub fn key(&mut self) -> u64 {
        self.below(self.keys)
    }

    /// Like [`key`](Self::key), but in a tide (see [`choice`](Self::choice)) one of up to 1,501 keys,
    /// scattered or in order, so that a keyed structure grows and shrinks.
    pub fn wide_key(&mut self) -> u64 {
        match &self.tide {
            Some(tide) => tide.key(&mut self.rng, self.thread),
            None => self.key(),
        }
    }

    /// A value that this round has not used yet: 1, 2, 3 and so on.
    pub fn unique(&mut self) -> u64 {
        self.values += 1;
        self.values
    }

    /// Like `below`, for an index.
    pub(crate) fn index(&mut self, end: usize) -> usize {
        self.below(end as u64) as usize
    }

    /// One of `0..end`, all equally likely.
    ///
    /// # Panics
    ///
    /// If `end` is 0.
    pub fn below(&mut self, end: u64) -> u64 {
        assert!(end > 0, "cannot draw from no alternatives");
        self.rng.random_range(0..end)
    }
}
