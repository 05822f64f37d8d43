//! The random choices behind a generated operation.
//!
//! A replay code stands for these draws, so a new kind of round needs a new kind of code.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// Seeded choices for generating one operation; see [`Harness::operations`](crate::harness::Harness::operations).
#[derive(Debug)]
pub struct Draw {
    rng: Xoshiro256PlusPlus,
    thread: usize,
    mix: Mix,
    keys: u64,
    values: u64,
    choices: u64,
    cycle: Option<Cycle>,
    /// Whether this operation has made its first choice, the only one that `cycle` steers.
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
            cycle: None,
            has_chosen: false,
        }
    }

    pub(super) fn add_cycle(&mut self, threads: usize, operations: usize) -> &Cycle {
        self.cycle
            .insert(Cycle::new(&mut self.rng, threads, operations))
    }

    /// Goes on to an operation of `thread`.
    pub(super) fn begin(&mut self, thread: usize) {
        (self.thread, self.has_chosen) = (thread, false);
        if let Some(cycle) = &mut self.cycle {
            cycle.advance(thread);
        }
    }

    /// The thread that will perform the operation. Use it to give threads roles.
    pub fn thread(&self) -> usize {
        self.thread
    }

    /// One of `0..alternatives`, for choosing the kind of operation.
    ///
    /// The odds change from round to round, so that empty and full structures both occur. Some long
    /// rounds *fill and drain* the structure: each thread takes alternative 0 up to 1,500 times in a row,
    /// then alternative 1 about as often, and so on. So let alternative 0 add, and alternative 1 remove.
    ///
    /// # Panics
    ///
    /// If `alternatives` is 0.
    pub fn choice(&mut self, alternatives: u64) -> u64 {
        let even = self.below(alternatives);
        if let Some(cycle) = &self.cycle {
            return match std::mem::replace(&mut self.has_chosen, true) {
                true => even,
                false => cycle.choice(&mut self.rng, self.thread, alternatives),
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

    /// Like [`key`](Self::key), but in a fill-and-drain round (see [`choice`](Self::choice)) it is one of
    /// up to 1,501 keys, scattered or in order, so that a keyed structure grows and shrinks.
    pub fn wide_key(&mut self) -> u64 {
        match &self.cycle {
            Some(cycle) => cycle.key(&mut self.rng, self.thread),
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

/// Above the usual sizes of a segment, a node or a first buffer.
const HIGHEST: u64 = 1500;
const LOWEST: u64 = 4;

/// In a fill-and-drain round, each thread makes `fill` operations that add, then `drain` operations that
/// remove, and starts again.
#[derive(Debug)]
pub(super) struct Cycle {
    fill: u64,
    drain: u64,
    /// With a pace, only thread 0 does that, while the others keep removing. They let this many of its
    /// operations pass between two of theirs, so that it can fill the structure.
    pub(super) pace: Option<usize>,
    /// Shifts which alternatives are taken to add and to remove.
    shift: u64,
    keys: Keys,
    /// How many operations each thread has drawn.
    clocks: Vec<u64>,
}

#[derive(Clone, Copy, Debug)]
enum Keys {
    Scattered,
    /// The threads work on neighbouring keys, which rise during the fill and again during the drain.
    Rising,
    /// The keys rise during the fill and fall during the drain.
    Returning,
    Falling,
}

impl Cycle {
    pub(super) fn new(rng: &mut Xoshiro256PlusPlus, threads: usize, operations: usize) -> Self {
        let highest = ((operations / threads / 3) as u64).clamp(LOWEST, HIGHEST);
        // Most cycles cross 64 or 128 values, and a short cycle does so often.
        let bottom = [8, 32, 66, 66, 66, 130, 130, 260, 750][rng.random_range(0..9)];
        let bottom = (highest / 2).min(bottom);
        let fill = rng.random_range(bottom..=highest.min(2 * bottom));
        let keys = [
            Keys::Scattered,
            Keys::Rising,
            Keys::Returning,
            Keys::Falling,
        ];
        Self {
            fill,
            drain: fill - fill * [0, 1, 2, 4][rng.random_range(0..4)] / 16,
            pace: rng
                .random::<bool>()
                .then(|| [4, fill, fill][rng.random_range(0..3)] as usize),
            shift: rng.random_range(0..12_u64).saturating_sub(8),
            keys: keys[rng.random_range(0..keys.len())],
            clocks: vec![0; threads],
        }
    }

    pub(super) fn advance(&mut self, thread: usize) {
        self.clocks[thread] += 1;
    }

    /// Whether `thread` is draining, and how far it is into that drain or fill.
    fn phase(&self, thread: usize) -> (bool, u64) {
        let time = self.clocks[thread] % (self.fill + self.drain);
        (time.checked_sub(self.fill)).map_or((false, time), |time| (true, time))
    }

    pub(super) fn choice(
        &self,
        rng: &mut Xoshiro256PlusPlus,
        thread: usize,
        alternatives: u64,
    ) -> u64 {
        if alternatives > 2 && rng.random_ratio(1, 8) {
            return rng.random_range(2..alternatives);
        }
        let removes = self.phase(thread).0 || (self.pace.is_some() && thread > 0);
        (u64::from(removes) + self.shift) % alternatives
    }

    pub(super) fn key(&self, rng: &mut Xoshiro256PlusPlus, thread: usize) -> u64 {
        let (is_draining, time) = self.phase(thread);
        let place = match (self.keys, is_draining) {
            (Keys::Scattered, _) => rng.random_range(0..self.fill),
            (Keys::Rising, _) | (Keys::Returning, false) => time,
            (Keys::Falling, _) | (Keys::Returning, true) => self.fill - 1 - time,
        };
        place + rng.random_range(0..2)
    }
}
