//! Waiting after a lost race.

use core::cell::Cell;
use core::hint::spin_loop;
use std::time::{Duration, Instant};

use super::waiting::HAS_CLOCK;

const MIN_SPINS: u32 = 16;
const MAX_SPINS: u32 = 128;
/// A thread that waits again this soon is in dense contention.
const SOON: Duration = Duration::from_micros(64);
/// The attempts after each wait. A single one would seldom take the cache line from a thread that keeps
/// winning.
const ATTEMPTS: u32 = 3;

thread_local! {
    /// The length of the thread's last wait, and when it began.
    static LAST_WAIT: Cell<(u32, Option<Instant>)> = const { Cell::new((MIN_SPINS, None)) };
}

/// Bounded, adaptive backoff. It never waits for another thread, so it keeps lock-freedom.
///
/// A rare collision costs a short wait. In dense contention a thread's waits grow, until the winner
/// has time for a run of operations on cache lines that it owns. The loser then retries several times
/// in a row, so that the two change places.
pub(crate) struct Backoff {
    losses: u32,
}

impl Backoff {
    #[inline]
    pub(crate) fn new() -> Self {
        Self { losses: 0 }
    }

    /// Follows a failed compare-and-swap. It may return at once.
    #[inline]
    pub(crate) fn spin(&mut self) {
        pause(spins_after(self.losses));
        self.losses = self.losses.wrapping_add(1);
    }

    /// Like [`spin`](Self::spin), for a call that must not be slow beside a thread that never pauses.
    /// It waits only after its first loss.
    #[inline]
    pub(crate) fn spin_briefly(&mut self) {
        if self.losses == 0 {
            self.spin();
        }
    }
}

#[inline]
fn pause(spins: u32) {
    (0..spins).for_each(|_| spin_loop());
}

#[cold]
fn spins_after(earlier_losses: u32) -> u32 {
    if earlier_losses % ATTEMPTS > 0 {
        return 0;
    }
    let now = HAS_CLOCK.then(Instant::now);
    let (spins, then) = LAST_WAIT.get();
    let spins = adapt(spins, now.zip(then).map(|(now, then)| now - then));
    LAST_WAIT.set((spins, now));
    // A call that loses round after round has many competitors, which must all wait longer.
    spins << (earlier_losses / (2 * ATTEMPTS)).min(2)
}

/// The length of a wait, given that of the last and the time since.
fn adapt(spins: u32, since: Option<Duration>) -> u32 {
    let is_dense = since.is_some_and(|since| since < SOON);
    let spins = if is_dense { spins * 2 } else { spins / 2 };
    spins.clamp(MIN_SPINS, MAX_SPINS)
}

/// Gives a thread that is a few instructions from done a bounded time, and returns `is_over`.
pub(crate) fn wait_briefly(is_over: impl Fn() -> bool) -> bool {
    (0..=MAX_SPINS.ilog2()).any(|round| {
        pause(1 << round);
        is_over()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_grow_in_dense_contention_and_shrink_after_it() {
        let settle = |spins, since| (0..8).fold(spins, |spins, _| adapt(spins, Some(since)));
        assert_eq!(settle(MIN_SPINS, SOON / 2), MAX_SPINS);
        assert_eq!(settle(MAX_SPINS, SOON * 2), MIN_SPINS);
    }
}
