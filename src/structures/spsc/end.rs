//! What the two ends of a ring do alike: find the slots that they hold, and hand slots over.

use core::hint::black_box;
use core::mem;
use core::ops::Range;

use super::cursor::Cursor;
use super::shared::{FIRST_COUNT, Shared, fence_before_answer};
use super::sync::Ordering::{Acquire, Release};
use super::sync::{Arc, Pacer, Pause, Slots};

/// An end that finds this many slots, or a quarter of the ring, stays away long enough without a pause.
const AMPLE: usize = 256;

/// The producer holds the empty slots, and the consumer the full ones (HELD).
pub(super) struct End<T, const IS_PRODUCER: bool> {
    pub(super) shared: Arc<Shared<T>>,
    pub(super) cursor: Cursor,
    pacer: Pacer,
}

/// Marks the branch that calls it as unlikely.
#[cold]
#[inline]
fn cold_path() {}

/// The lesser of the two, by a branch: the processor can then start a copy while it waits for `held`.
#[inline]
pub(super) fn up_to(wanted: usize, held: usize) -> usize {
    if held < wanted {
        cold_path();
        return black_box(held);
    }
    wanted
}

/// `len` slots from `first` on: those up to the end of the array, and those from its start.
#[inline]
fn wrapping(first: usize, len: usize, capacity: usize) -> [Range<usize>; 2] {
    let to_end = len.min(capacity - first);
    [first..first + to_end, 0..len - to_end]
}

impl<T, const IS_PRODUCER: bool> End<T, IS_PRODUCER> {
    pub(super) fn new(shared: Arc<Shared<T>>) -> Self {
        let (mut cursor, capacity) = (Cursor::at(FIRST_COUNT), shared.capacity);
        cursor.renew(if IS_PRODUCER { capacity } else { 0 }, capacity);
        Self {
            shared,
            cursor,
            pacer: Pacer::default(),
        }
    }

    /// How many slots an end at `count` holds, by a look at the other end's count.
    #[inline]
    fn look(shared: &Shared<T>, count: usize) -> usize {
        let (other, lead) = match IS_PRODUCER {
            true => (&shared.popped, shared.capacity),
            false => (&shared.pushed, 0),
        };
        // ORDERING: Acquire pairs with the Release store in the other end's `publish` (HELD).
        (other.load(Acquire).wrapping_add(lead)).wrapping_sub(count)
    }

    /// As `look`, where the answer may go to the caller.
    #[inline]
    fn look_exactly(shared: &Shared<T>, count: usize) -> usize {
        fence_before_answer();
        Self::look(shared, count)
    }

    /// How many slots this end holds, as of the last access.
    #[inline]
    pub(super) fn held_exactly(&self) -> usize {
        Self::look_exactly(&self.shared, self.cursor.count())
    }

    /// How many slots this end holds. Fewer than `wanted` is exact as of the last access.
    #[inline]
    pub(super) fn held(&self, wanted: usize) -> usize {
        if self.cursor.held() >= wanted {
            return self.cursor.held();
        }
        match Self::look(&self.shared, self.cursor.count()) {
            held if held >= wanted => held,
            _ => self.held_exactly(),
        }
    }

    /// Returns whether this end holds a slot. If so, the cursor is in a run.
    #[inline]
    pub(super) fn has_slot(&mut self) -> bool {
        if !self.cursor.is_in_run() {
            cold_path();
            let known = self.cursor.held();
            let mut held = known;
            if known == 0 {
                let mut pacer = mem::take(&mut self.pacer);
                held = Self::look_for_a_run(&self.shared, self.cursor.count(), &mut pacer);
                self.pacer = pacer;
            }
            self.cursor.renew(held, self.shared.capacity);
            if held > Slots::<T>::STRIDE / 8 {
                self.cursor.shorten_run(Slots::<T>::STRIDE);
                Self::prefetch(&self.shared, self.cursor.slot_in_run(), held, known == 0);
            }
        }
        self.cursor.is_in_run()
    }

    // These two get no pointer into `self`, so that a caller's loop can keep the cursor in registers.

    #[inline(never)]
    fn look_for_a_run(shared: &Shared<T>, count: usize, pacer: &mut Pacer) -> usize {
        match Self::look(shared, count) {
            0 => Self::look_exactly(shared, count),
            // A lone slot is never delayed.
            found if (2..AMPLE.min(shared.capacity.div_ceil(4) + 2)).contains(&found) => {
                pacer.pace(Pause::RING, found, || Self::look(shared, count))
            }
            found => found,
        }
    }

    /// Keeps the cache a stride ahead of the run that starts at `slot`. Otherwise each line of slots is
    /// a miss, one after another.
    #[inline(never)]
    fn prefetch(shared: &Shared<T>, slot: usize, held: usize, are_new: bool) {
        let stride = Slots::<T>::STRIDE;
        let skipped = if are_new { 0 } else { stride.min(held) };
        let (first, len) = (slot + skipped, held.min(2 * stride) - skipped);
        let first = first.checked_sub(shared.capacity).unwrap_or(first);
        for slots in wrapping(first, len, shared.capacity) {
            shared.slots.prefetch(slots, IS_PRODUCER);
        }
    }

    /// The next `len` slots.
    #[inline]
    pub(super) fn next_slots(&self, len: usize) -> [Range<usize>; 2] {
        let capacity = self.shared.capacity;
        wrapping(self.cursor.slot(capacity), len, capacity)
    }

    /// The memory of [`next_slots`](Self::next_slots), which this end must hold.
    #[inline]
    pub(super) fn next_memory(&self, len: usize) -> [*mut [T]; 2] {
        let [to_end, wrapped] = self.next_slots(len);
        let slots = &self.shared.slots;
        [
            slots.memory(to_end, !IS_PRODUCER),
            slots.memory(wrapped, !IS_PRODUCER),
        ]
    }

    /// Hands the next `len` of the `held` slots to the other end, at one store.
    ///
    /// # Safety
    /// This end holds `held` slots. It has filled the next `len`, or has no more use for their values.
    #[inline]
    pub(super) unsafe fn hand_over(&mut self, len: usize, held: usize) {
        if len > 0 {
            let [to_end, wrapped] = self.next_slots(len);
            self.shared.slots.declare(to_end, IS_PRODUCER);
            self.shared.slots.declare(wrapped, IS_PRODUCER);
            self.cursor.leap(len, held, self.shared.capacity);
            self.publish();
        }
    }

    /// Hands the slots behind the cursor to the other end.
    #[inline]
    pub(super) fn publish(&self) {
        let own = match IS_PRODUCER {
            true => &self.shared.pushed,
            false => &self.shared.popped,
        };
        // ORDERING: Release pairs with the Acquire load in the other end's `look` (HELD).
        own.store(self.cursor.count(), Release);
    }
}
