//! The one rule by which an end of a ring, a queue or a channel pauses behind a fast peer.
//!
//! An end that follows the other closely takes its cache lines away at every value, and stalls it. So an end
//! that has caught up pauses for a moment, as long as the other moves many slots during that pause.

use core::hint::spin_loop;

/// The most chances to pause that are left out after pauses that did not pay.
const LONGEST_REST: u16 = 1024;

/// How long a pause is, and how many slots it must bring to pay.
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
    /// The chances that are still to be left out, and how many there were.
    left: u16,
    rest: u16,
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
        if self.left > 0 {
            self.left -= 1;
            return found;
        }
        (0..pause.spins).for_each(|_| spin_loop());
        let more = look();
        self.rest = match more - found < pause.least_gain {
            true => (4 * self.rest + 1).min(LONGEST_REST),
            false => 0,
        };
        self.left = self.rest;
        more
    }
}

/// Paces a call that has found no slot, on a structure that threads share. The pacer is the thread's.
#[cfg(feature = "std")]
pub(crate) fn pace_thread(pause: Pause, look: impl FnOnce() -> usize) -> usize {
    std::thread_local! {
        static PACER: core::cell::Cell<Pacer> = const { core::cell::Cell::new(Pacer { left: 0, rest: 0 }) };
    }
    let mut pacer = PACER.get();
    let found = pacer.pace(pause, 0, look);
    PACER.set(pacer);
    found
}
