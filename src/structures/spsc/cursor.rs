//! One end's place in a ring.

use core::hint::{black_box, cold_path};

use super::shared::fence_before_answer;
use super::sync::Pacer;

/// Both counts start here, so that every ring, in every test, wraps them at its second value.
pub(super) const FIRST_COUNT: usize = usize::MAX - 1;

/// An end's count, with the slots that it knows to be its own. Every field is a wrapping count.
///
/// The end of the array and the other side are folded into `stop`, so a step within the *run*
/// `count..stop` costs one comparison, and changes only `count`.
pub(super) struct Cursor {
    count: usize,
    /// The count that slot 0 has in this lap. `count` is at most the capacity ahead of it.
    lap: usize,
    /// The count at which the other side is met, by the last look at it.
    limit: usize,
    /// The nearer of `limit` and the lap's end.
    stop: usize,
}

impl Cursor {
    pub(super) const START: Self = Self {
        count: FIRST_COUNT,
        lap: FIRST_COUNT,
        limit: FIRST_COUNT,
        stop: FIRST_COUNT,
    };

    #[inline]
    pub(super) fn count(&self) -> usize {
        self.count
    }

    /// How many slots are known to be this end's.
    #[inline]
    fn held(&self) -> usize {
        self.limit.wrapping_sub(self.count)
    }

    /// Whether the next slot is known to be this end's, and lies in this lap.
    #[inline]
    pub(super) fn is_in_run(&self) -> bool {
        self.count != self.stop
    }

    /// The next slot, for a cursor that is in a run.
    #[inline]
    pub(super) fn slot_in_run(&self) -> usize {
        self.count.wrapping_sub(self.lap)
    }

    /// The next slot, for any cursor.
    #[inline]
    pub(super) fn slot(&self, capacity: usize) -> usize {
        let slot = self.slot_in_run();
        if slot == capacity { 0 } else { slot }
    }

    /// Moves on by one slot. The cursor is in a run.
    #[inline]
    pub(super) fn step(&mut self) {
        self.count = self.count.wrapping_add(1);
    }

    /// Moves on by `steps` of the `held` slots, which may cross the end of the array.
    #[inline]
    pub(super) fn leap(&mut self, steps: usize, held: usize, capacity: usize) {
        self.lap = self.count.wrapping_sub(self.slot(capacity));
        self.count = self.count.wrapping_add(steps);
        self.renew(held - steps, capacity);
    }

    /// Starts a run, in the next lap if this one is over, now that `held` slots are this end's.
    #[inline]
    pub(super) fn renew(&mut self, held: usize, capacity: usize) {
        if self.slot_in_run() >= capacity {
            self.lap = self.lap.wrapping_add(capacity);
        }
        self.limit = self.count.wrapping_add(held);
        self.stop = (self.count).wrapping_add(held.min(capacity - self.slot_in_run()));
    }

    /// How many slots are this end's: the known number if that is at least `wanted`, and else by one
    /// or two looks at `limit`. Fewer than `wanted` is exact as of the last look.
    #[inline]
    pub(super) fn find(
        &self,
        wanted: usize,
        pacer: Option<&mut Pacer>,
        limit: impl Fn() -> usize,
    ) -> usize {
        if self.held() >= wanted {
            return self.held();
        }
        let look = || limit().wrapping_sub(self.count);
        let held = look();
        if held >= wanted {
            return pacer.map_or(held, |pacer| pacer.linger(held, look));
        }
        fence_before_answer();
        look()
    }
}

/// The lesser of the two, by a branch: the processor can then start a copy while it waits for `held`.
#[inline]
pub(super) fn up_to(wanted: usize, held: usize) -> usize {
    if held < wanted {
        cold_path();
        return black_box(held);
    }
    wanted
}
