//! The rule by which an end of a ring, a queue or a channel pauses behind a fast peer.
//!
//! An end that follows the other closely takes its cache lines away at every value, and stalls it. So
//! an end that has caught up pauses for a moment, as long as the other moves many slots during that
//! pause.

use core::hint::spin_loop;

/// After a pause that gains too little, the next few are skipped, but never more than this many.
const MAX_SKIPS: u16 = 1024;
const MAX_DOUBLINGS: u8 = 2;
const MIN_PACED_RING: usize = 512;

/// How long a pause is, and how many slots it must gain to be worthwhile.
pub(crate) struct Pause {
    spins: u32,
    least_gain: usize,
    /// A worthwhile pause that finds fewer slots than this is doubled, and one that finds four times as
    /// many is halved again. That adapts it to the cost of moving a cache line between the two cores.
    target: usize,
}

impl Pause {
    /// From a fraction of a microsecond to about one, since a ring's calls take nanoseconds. A small ring
    /// has no pause, because the other end would run out of slots during it.
    #[inline]
    pub(crate) fn ring(capacity: usize) -> Self {
        Self {
            spins: if capacity < MIN_PACED_RING { 0 } else { 12 },
            least_gain: 8,
            target: (capacity / 8).min(128),
        }
    }

    /// About a microsecond, in a pop that has found nothing.
    #[cfg(feature = "std")]
    pub(crate) const QUEUE: Self = Self {
        spins: 64,
        least_gain: 8,
        target: 0,
    };
    /// A few microseconds, in a call that would wait anyway.
    #[cfg(feature = "std")]
    pub(crate) const CHANNEL: Self = Self {
        spins: 256,
        least_gain: 16,
        target: 0,
    };
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Pacer {
    /// How many pauses are still to be skipped, and how many that was after the latest pause.
    skips_left: u16,
    skips: u16,
    doublings: u8,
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
        if self.skips_left > 0 || pause.spins == 0 {
            self.skips_left = self.skips_left.saturating_sub(1);
            return found;
        }
        (0..pause.spins << self.doublings).for_each(|_| spin_loop());
        let more = look();
        (self.skips, self.doublings) = if more - found < pause.least_gain << self.doublings {
            ((4 * self.skips + 1).min(MAX_SKIPS), 0)
        } else if more < pause.target {
            (0, (self.doublings + 1).min(MAX_DOUBLINGS))
        } else {
            let is_too_long = more > 4 * pause.target;
            (0, self.doublings.saturating_sub(is_too_long.into()))
        };
        self.skips_left = self.skips;
        more
    }
}

/// Paces a call that has found no slot, on a structure that threads share. The pacer is the thread's.
#[cfg(feature = "std")]
pub(crate) fn pace_thread(pause: Pause, look: impl FnOnce() -> usize) -> usize {
    std::thread_local! {
        static PACER: core::cell::Cell<Pacer> = const { core::cell::Cell::new(Pacer { skips_left: 0, skips: 0, doublings: 0 }) };
    }
    let mut pacer = PACER.get();
    let found = pacer.pace(pause, 0, look);
    PACER.set(pacer);
    found
}
