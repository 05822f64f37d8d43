//! The rule by which an end of a ring, a queue or a channel pauses behind a fast peer.
//!
//! An end that follows the other closely takes its cache lines away at every value, and stalls it. So
//! an end that has caught up pauses for a moment, as long as the other moves many slots during that
//! pause.

use core::hint::spin_loop;

/// After a pause that gains too little, the next few are skipped, but never more than this many.
const MAX_SKIPS: u16 = 1024;

/// How long a pause is, and how many slots it must gain to be worthwhile.
pub(crate) struct Pause {
    spins: u32,
    least_gain: usize,
}

impl Pause {
    /// A fraction of a microsecond, since a ring's calls are wait-free and take nanoseconds.
    pub(crate) const RING: Self = Self {
        spins: 12,
        least_gain: 8,
    };
    /// About a microsecond, in a pop that has found nothing.
    #[cfg(feature = "std")]
    pub(crate) const QUEUE: Self = Self {
        spins: 64,
        least_gain: 8,
    };
    /// A few microseconds, in a call that would wait anyway.
    #[cfg(feature = "std")]
    pub(crate) const CHANNEL: Self = Self {
        spins: 256,
        least_gain: 16,
    };
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Pacer {
    /// How many pauses are still to be skipped, and how many that was after the latest pause.
    skips_left: u16,
    skips: u16,
}

impl Pacer {
    /// Returns `found`, or the number of slots that `look` finds after a pause.
    #[inline]
    pub(crate) fn pace(
        &mut self,
        pause: Pause,
        found: usize,
        look: impl FnOnce() -> usize,
    ) -> usize {
        if self.skips_left > 0 {
            self.skips_left -= 1;
            return found;
        }
        (0..pause.spins).for_each(|_| spin_loop());
        let more = look();
        self.skips = match more - found < pause.least_gain {
            true => (4 * self.skips + 1).min(MAX_SKIPS),
            false => 0,
        };
        self.skips_left = self.skips;
        more
    }
}

/// Paces a call that has found no slot, on a structure that threads share. The pacer is the thread's.
#[cfg(feature = "std")]
pub(crate) fn pace_thread(pause: Pause, look: impl FnOnce() -> usize) -> usize {
    std::thread_local! {
        static PACER: core::cell::Cell<Pacer> = const { core::cell::Cell::new(Pacer { skips_left: 0, skips: 0 }) };
    }
    let mut pacer = PACER.get();
    let found = pacer.pace(pause, 0, look);
    PACER.set(pacer);
    found
}
