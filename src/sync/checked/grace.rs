//! The stand-in for crossbeam-epoch's grace periods.
//!
//! Each thread counts its pins in a word of its own. The clock is odd while a period runs, and the period
//! ends once every word has been seen at zero. So only a sweep or a flush reads another thread's word.
//! As natively, there is a `SeqCst` fence at a pin and at a retirement.

use core::array;

use super::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::statics::{thread_index, tick};
use super::{AtomicUsize, fence};

/// More threads than this share words, which only makes a node wait longer.
const WORDS: usize = 5;

pub(crate) struct Grace {
    clock: AtomicUsize,
    pins: [AtomicUsize; WORDS],
}

/// Dropping this unpins the thread.
pub(crate) struct Pin<'a> {
    word: &'a AtomicUsize,
    /// For the heap's checks.
    pub(super) time: u64,
}

/// A reading of the clock.
#[derive(Clone, Copy, Default)]
pub(crate) struct Stamp(usize);

impl Stamp {
    pub(crate) fn has_expired(self, now: Self) -> bool {
        now.0 >= self.0 + 2 + self.0 % 2
    }
}

impl Grace {
    pub(crate) fn new() -> Self {
        Self {
            clock: AtomicUsize::new(0),
            pins: array::from_fn(|_| AtomicUsize::new(0)),
        }
    }

    fn own_word(&self) -> &AtomicUsize {
        &self.pins[thread_index().unwrap_or(0) % WORDS]
    }

    pub(crate) fn pin(&self) -> Pin<'_> {
        let word = self.own_word();
        word.fetch_add(1, Relaxed);
        // ORDERING: pairs with the fence in `now`. If this one is earlier, that period waits for the pin.
        // If that one is, this thread sees what was unlinked before the period.
        fence(SeqCst);
        Pin { word, time: tick() }
    }

    pub(crate) fn is_pinned(&self) -> bool {
        self.own_word().load(Relaxed) > 0
    }

    pub(crate) fn stamp(&self) -> Stamp {
        // ORDERING: a period that starts after this load has its fence later than this one.
        fence(SeqCst);
        Stamp(self.clock.load(Relaxed))
    }

    /// Unlike the native one, it first tries for a whole period, so that nodes expire early.
    pub(crate) fn now(&self) -> Stamp {
        // ORDERING: Acquire pairs with the Release below.
        let running = self.clock.fetch_or(1, Acquire) | 1;
        // ORDERING: pairs with the fence in `pin`.
        fence(SeqCst);
        // ORDERING: Acquire pairs with the Release in the drop of a `Pin`.
        if self.pins.iter().any(|word| word.load(Acquire) > 0) {
            return Stamp(running);
        }
        // ORDERING: Release passes those loads on. If this fails, another thread has ended the period.
        _ = (self.clock).compare_exchange(running, running + 1, Release, Relaxed);
        Stamp(running + 1)
    }

    pub(crate) fn advance(&self) {}
}

impl Drop for Pin<'_> {
    fn drop(&mut self) {
        // ORDERING: Release pairs with the Acquire in `now`.
        self.word.fetch_sub(1, Release);
    }
}
