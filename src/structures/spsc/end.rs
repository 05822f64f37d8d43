//! The ring's algorithm, which is Lamport's (*Specifying Concurrent Program Modules*, 1983).
//!
//! The producer counts the values that it has pushed, and the consumer those that it has popped. Each
//! end keeps a copy of the other's count, and loads the real one only when the copy says that it
//! cannot go on. An end *holds* the slots that it alone may use.
//!
//! - COUNTS: `pushed` and `popped` wrap, and `pushed - popped` is at most the capacity. Each is written
//!   by one end, which counts its own laps of the array, so the capacity need not divide 2^64.
//! - HELD: the slots of values `popped..pushed` are full and held by the consumer. The others are empty
//!   and held by the producer. A Release store of a count hands slots to the other end's Acquire load.

use core::hint::black_box;
use core::mem;
use core::ops::Range;

use super::common::drop_each;
use super::sync::Ordering::{Acquire, Release, SeqCst};
use super::sync::{Arc, AtomicBool, AtomicUsize, CachePadded, Pacer, Pause, Slots, fence};

/// An end that finds this many slots, or a quarter of the ring, does not pause. It has enough work to
/// stay away from the other end's cache lines.
const UNPACED_SLOTS: usize = 256;

/// Both counts start just below the maximum. So they wrap at every ring's second value, and every test
/// covers the wrap.
const FIRST_COUNT: usize = usize::MAX - 1;

/// What the two ends share.
pub(super) struct Ring<T> {
    pushed: CachePadded<AtomicUsize>,
    popped: CachePadded<AtomicUsize>,
    pub(super) slots: Slots<T>,
    pub(super) capacity: usize,
    /// The slot of the oldest value that was not popped. The consumer stores it when it is dropped.
    pub(super) first_unread: AtomicUsize,
    is_end_dropped: AtomicBool,
}

// SAFETY: the ring owns its values.
unsafe impl<T: Send> Send for Ring<T> {}
// SAFETY: a slot is held by one end at a time (HELD), so values move between threads unshared.
unsafe impl<T: Send> Sync for Ring<T> {}

impl<T> Ring<T> {
    pub(super) fn try_new(capacity: usize) -> Option<Self> {
        if capacity == 0 || isize::try_from(capacity).is_err() {
            return None;
        }
        Some(Self {
            slots: Slots::try_new(capacity)?,
            pushed: CachePadded::new(AtomicUsize::new(FIRST_COUNT)),
            popped: CachePadded::new(AtomicUsize::new(FIRST_COUNT)),
            capacity,
            first_unread: AtomicUsize::new(0),
            is_end_dropped: AtomicBool::new(false),
        })
    }

    pub(super) fn disconnect(&self) {
        // ORDERING: Release pairs with the Acquire load in `is_disconnected`, so the last count is seen.
        self.is_end_dropped.store(true, Release);
    }

    pub(super) fn is_disconnected(&self) -> bool {
        fence_before_query();
        // ORDERING: Acquire pairs with the Release store in `disconnect`.
        self.is_end_dropped.load(Acquire)
    }
}

impl<T> Drop for Ring<T> {
    fn drop(&mut self) {
        if !core::mem::needs_drop::<T>() {
            return;
        }
        let len = self.pushed.get_mut().wrapping_sub(*self.popped.get_mut());
        let first = *self.first_unread.get_mut();
        let mut full = (first..self.capacity).chain(0..first).take(len);
        // SAFETY: both ends are gone, and the slots of `popped..pushed` are full (HELD).
        drop_each(|| full.next().map(|slot| unsafe { self.slots.take(slot) }));
    }
}

/// What the producer and the consumer do alike: find the slots that they hold, and hand slots to the
/// other end. The producer holds the empty slots, and the consumer the full ones (HELD).
pub(super) struct RingEnd<T, const IS_PRODUCER: bool> {
    pub(super) shared: Arc<Ring<T>>,
    pub(super) cursor: RingCursor,
    pacer: Pacer,
}

impl<T, const IS_PRODUCER: bool> RingEnd<T, IS_PRODUCER> {
    pub(super) fn new(shared: Arc<Ring<T>>) -> Self {
        let (mut cursor, capacity) = (RingCursor::at(FIRST_COUNT), shared.capacity);
        cursor.start_run(if IS_PRODUCER { capacity } else { 0 }, capacity);
        Self {
            shared,
            cursor,
            pacer: Pacer::default(),
        }
    }

    /// Loads the other end's count, and returns how many slots an end at `count` holds.
    #[inline]
    fn load_held(shared: &Ring<T>, count: usize) -> usize {
        let (other, lead) = match IS_PRODUCER {
            true => (&shared.popped, shared.capacity),
            false => (&shared.pushed, 0),
        };
        // ORDERING: Acquire pairs with the Release store in the other end's `publish` (HELD).
        (other.load(Acquire).wrapping_add(lead)).wrapping_sub(count)
    }

    /// Like `load_held`, but after a fence, so that the result may be returned to the user.
    #[inline]
    fn load_held_fenced(shared: &Ring<T>, count: usize) -> usize {
        fence_before_query();
        Self::load_held(shared, count)
    }

    /// The exact number of slots that this end holds, as of a load after a fence.
    #[inline]
    pub(super) fn held_fenced(&self) -> usize {
        Self::load_held_fenced(&self.shared, self.cursor.count())
    }

    /// A lower bound on the number of slots that this end holds. If it is less than `wanted`, it comes
    /// from [`held_fenced`](Self::held_fenced), and so is exact.
    #[inline]
    pub(super) fn held(&self, wanted: usize) -> usize {
        if self.cursor.held() >= wanted {
            return self.cursor.held();
        }
        match Self::load_held(&self.shared, self.cursor.count()) {
            held if held >= wanted => held,
            _ => self.held_fenced(),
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
                held = Self::load_held_paced(&self.shared, self.cursor.count(), &mut pacer);
                self.pacer = pacer;
            }
            self.cursor.start_run(held, self.shared.capacity);
            if held > Slots::<T>::STRIDE / 8 {
                self.cursor.shorten_run(Slots::<T>::STRIDE);
                Self::prefetch(&self.shared, self.cursor.slot_in_run(), held, known == 0);
            }
        }
        self.cursor.is_in_run()
    }

    // The next two functions do not take `self`, so that a caller's loop can keep the cursor in
    // registers.

    /// Like `load_held`, but if it finds only a few slots, it may pause to let the other end move
    /// ahead.
    #[inline(never)]
    fn load_held_paced(shared: &Ring<T>, count: usize, pacer: &mut Pacer) -> usize {
        match Self::load_held(shared, count) {
            0 => Self::load_held_fenced(shared, count),
            // A single slot is returned without a pause.
            found if (2..UNPACED_SLOTS.min(shared.capacity.div_ceil(4) + 2)).contains(&found) => {
                let pause = Pause::ring(shared.capacity);
                pacer.pace(pause, found, || Self::load_held(shared, count))
            }
            found => found,
        }
    }

    /// Prefetches the slots up to a stride beyond the run that starts at `slot`. Without this, each
    /// cache line of slots would miss in turn. `are_new` says that none of them has been prefetched
    /// yet.
    #[inline(never)]
    fn prefetch(shared: &Ring<T>, slot: usize, held: usize, are_new: bool) {
        let stride = Slots::<T>::STRIDE;
        let skipped = if are_new { 0 } else { stride.min(held) };
        let (first, len) = (slot + skipped, held.min(2 * stride) - skipped);
        let first = first.checked_sub(shared.capacity).unwrap_or(first);
        for slots in split_at_wrap(first, len, shared.capacity) {
            shared.slots.prefetch(slots, IS_PRODUCER);
        }
    }

    /// The indices of the next `len` slots, as two ranges.
    #[inline]
    fn next_slots(&self, len: usize) -> [Range<usize>; 2] {
        let capacity = self.shared.capacity;
        split_at_wrap(self.cursor.slot(capacity), len, capacity)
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

    /// Hands the next `len` of the `held` slots to the other end, with one store.
    ///
    /// # Safety
    /// This end holds `held` slots. It has filled the next `len`, or has no more use for their values.
    #[inline]
    pub(super) unsafe fn publish_slots(&mut self, len: usize, held: usize) {
        if len > 0 {
            let [to_end, wrapped] = self.next_slots(len);
            self.shared.slots.declare(to_end, IS_PRODUCER);
            self.shared.slots.declare(wrapped, IS_PRODUCER);
            self.cursor.advance(len, held, self.shared.capacity);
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
        // ORDERING: Release pairs with the Acquire load in the other end's `load_held` (HELD).
        own.store(self.cursor.count(), Release);
    }
}

/// An end's position in the ring, and the slots that it knows it holds. Every field is a wrapping
/// count.
///
/// A *run* is the range `count..stop`: slots that this end holds, and that do not wrap round the end of
/// the array. So a step within a run costs one comparison, and changes only `count`.
pub(super) struct RingCursor {
    count: usize,
    /// The count that slot 0 has in this lap. `count` is at most the capacity ahead of it.
    lap: usize,
    /// The count at which this end's slots end, as of the last load of the other end's count.
    limit: usize,
    /// The end of the run. It is beyond neither `limit` nor the end of the lap.
    stop: usize,
}

impl RingCursor {
    /// A cursor at slot 0 that holds no slot.
    fn at(count: usize) -> Self {
        Self {
            count,
            lap: count,
            limit: count,
            stop: count,
        }
    }

    #[inline]
    fn count(&self) -> usize {
        self.count
    }

    /// How many slots are known to be this end's.
    #[inline]
    fn held(&self) -> usize {
        self.limit.wrapping_sub(self.count)
    }

    /// Whether the next slot is known to be this end's, and lies in this lap.
    #[inline]
    fn is_in_run(&self) -> bool {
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
    fn advance(&mut self, steps: usize, held: usize, capacity: usize) {
        self.lap = self.count.wrapping_sub(self.slot(capacity));
        self.count = self.count.wrapping_add(steps);
        self.start_run(held - steps, capacity);
    }

    /// Ends the run after at most `len` slots.
    #[inline]
    fn shorten_run(&mut self, len: usize) {
        self.stop = (self.count).wrapping_add(len.min(self.stop.wrapping_sub(self.count)));
    }

    /// Records that this end holds `held` slots, and starts a run. If the lap is over, it starts the
    /// next.
    #[inline]
    pub(super) fn start_run(&mut self, held: usize, capacity: usize) {
        if self.slot_in_run() >= capacity {
            self.lap = self.lap.wrapping_add(capacity);
        }
        self.limit = self.count.wrapping_add(held);
        self.stop = (self.count).wrapping_add(held.min(capacity - self.slot_in_run()));
    }
}

/// Comes before the load that decides a result for which the call writes nothing: full, empty, a
/// length, or whether the other end is connected.
#[inline]
fn fence_before_query() {
    // ORDERING: pairs with the fence in another thread's read-only call. If two threads each write one
    // object and then read the other, the one whose fence is later sees the other's write.
    fence(SeqCst);
}

/// Marks the branch that calls it as unlikely.
#[cold]
#[inline]
fn cold_path() {}

/// The lesser of the two. It uses a branch, so that the processor can predict the result and start a
/// copy while `held` is still loading.
#[inline]
pub(super) fn branching_min(wanted: usize, held: usize) -> usize {
    if held < wanted {
        cold_path();
        return black_box(held);
    }
    wanted
}

/// Splits the `len` slots from `first` on into those up to the end of the array, and those that wrap
/// round to its start.
#[inline]
fn split_at_wrap(first: usize, len: usize, capacity: usize) -> [Range<usize>; 2] {
    let to_end = len.min(capacity - first);
    [first..first + to_end, 0..len - to_end]
}
