//! Waiting after a lost race.

use core::hint::spin_loop;

const FIRST_SPINS: u32 = 128;
const MOST_SPINS: u32 = 512;

/// Bounded exponential backoff. It never waits for another thread, so it keeps lock-freedom.
///
/// The waits are long enough for the winner to do a run of operations on a cache line that it owns.
pub(crate) struct Backoff {
    spins: u32,
}

impl Backoff {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { spins: FIRST_SPINS }
    }

    /// Spins after a failed compare-and-swap.
    #[inline]
    pub(crate) fn spin(&mut self) {
        for _ in 0..self.spins {
            spin_loop();
        }
        self.spins = (self.spins * 2).min(MOST_SPINS);
    }
}
