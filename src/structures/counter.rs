//! A counter with a slot for each thread.
//!
//! Each running thread leases an index, which is the same in every counter. A counter keeps its slots in
//! an array that grows by segments, so that it needs no lock and never moves a slot.
//!
//! - ONE_WRITER: a slot is written only by the thread that leases its index.
//! - UNIT_STEPS: slots only grow, and by one. So the total passes through every number between its
//!   value when a `read` starts and its value when that ends, and the sum that is read is one of them.
//! - SIZED: segment `k` is null or a boxed slice of `2^k` elements, set once and freed only on drop.
//! - IN_ORDER: a segment is set only after all earlier ones.

use core::cell::Cell;
use core::{fmt, ptr, slice};

use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::{
    AtomicBool, AtomicPtr, AtomicU64, CachePadded, Global, const_natively, fence, global,
    linearization, null_pointers, per_thread,
};

/// A counter that any number of threads increment without contending.
///
/// ```
/// use linpoint::SlotCounter;
///
/// static REQUESTS: SlotCounter = SlotCounter::new();
///
/// std::thread::scope(|scope| {
///     for _ in 0..4 {
///         scope.spawn(|| (0..1000).for_each(|_| REQUESTS.inc()));
///     }
/// });
/// assert_eq!(REQUESTS.read(), 4000);
/// ```
///
/// Each thread has a cache-line-sized slot. When a thread ends, its slot keeps its count and goes to
/// the next new thread. All counters in the process number their slots alike. So if at most n threads
/// have used counters at one time, each counter has fewer than 2n slots.
///
/// On a target with no 64-bit atomics, each access to a slot takes a short lock.
///
/// # Why there is no `add` or `dec`
///
/// [`read`](Self::read) sums the slots one after another. If every step adds one, the sum lies between
/// the totals at the start and at the end of the read, so the counter did hold that value at some
/// instant. With larger steps it may never have. Suppose that a read has passed the first slot but not
/// the second, and then `add(1)` changes the first and `add(2)` the second. The read returns 2,
/// although the total went from 0 to 1 to 3.
pub struct SlotCounter {
    slots: SegmentedArray<CachePadded<AtomicU64>>,
    taken_indices: Global<TakenIndices>,
}

impl SlotCounter {
    const_natively! {
        /// Makes a counter at zero, without allocating.
        #[must_use]
        pub fn new() -> Self {
            Self {
                slots: SegmentedArray::new(),
                taken_indices: taken_indices(),
            }
        }
    }

    /// Adds one, with a load and a store to this thread's slot. The count wraps at 2^64.
    ///
    /// **Wait-free** once the thread has its slot. A thread's first call searches the slots without
    /// locks and may allocate, so a global allocator must not call this. Linearizes at the store.
    #[inline]
    pub fn inc(&self) {
        match self.slots.get(current_index()) {
            Some(slot) => increment(slot),
            None => self.inc_without_slot(),
        }
    }

    #[cold]
    fn inc_without_slot(&self) {
        with_own_index(&self.taken_indices, |slot_index| {
            increment(
                self.slots
                    .get_or_grow(slot_index, || CachePadded::new(AtomicU64::new(0))),
            );
        });
    }

    /// Returns the count. Every `inc` that it counts happens before it returns.
    ///
    /// **Wait-free**, with a load for each slot. It has no fixed linearization point: the counter held
    /// the result at some instant of the call.
    pub fn read(&self) -> u64 {
        linearization!(window opens);
        // ORDERING: pairs with the fence in another thread's read-only call. If two threads each
        // increment and then read, the one whose fence is later sees the other's increment.
        fence(SeqCst);
        // ORDERING: Acquire pairs with the Release store in `increment`.
        let counts = self.slots.iter().map(|slot| slot.load(Acquire));
        let total = counts.fold(0, u64::wrapping_add);
        linearization!(window: read);
        total
    }
}

#[inline]
fn increment(slot: &AtomicU64) {
    // ORDERING: Relaxed suffices for our own slot (ONE_WRITER). Release pairs with the Acquire loads
    // in `read`.
    slot.store(slot.load(Relaxed).wrapping_add(1), Release);
    linearization!(point: inc);
}

impl Default for SlotCounter {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for SlotCounter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_tuple("SlotCounter")
            .field(&self.read())
            .finish()
    }
}

/// For each index, whether a thread has leased it.
type TakenIndices = SegmentedArray<AtomicBool>;

global! {
    fn taken_indices() -> Global<TakenIndices> { SegmentedArray::new() }
}

per_thread! {
    /// A copy of the index in `LEASE`. It has no destructor, so a read need not check whether it has
    /// been destroyed.
    static INDEX: Cell<SlotIndex> = Cell::new(SlotIndex::NONE);
}
per_thread! {
    static LEASE: Cell<Option<IndexLease>> = Cell::new(None);
}

/// The calling thread's index, or `NONE` if it has no lease.
#[inline]
fn current_index() -> SlotIndex {
    INDEX.try_with(Cell::get).unwrap_or(SlotIndex::NONE)
}

/// Calls `action` with an index that only this thread has. Every use of that index by an earlier thread
/// happens before the call.
fn with_own_index(taken_indices: &Global<TakenIndices>, action: impl FnOnce(SlotIndex)) {
    let slot_index = current_index();
    if slot_index != SlotIndex::NONE {
        return action(slot_index);
    }
    let lease = IndexLease::take(taken_indices);
    let slot_index = lease.slot_index;
    action(slot_index);
    // The thread keeps the lease. If its thread-locals are already destroyed, the closure is dropped
    // instead, and the lease ends here.
    let _ = LEASE.try_with(move |kept| {
        kept.set(Some(lease));
        let _ = INDEX.try_with(|current| current.set(slot_index));
    });
}

/// A thread's exclusive use of an index. Dropping it frees the index for another thread.
struct IndexLease {
    taken_indices: Global<TakenIndices>,
    slot_index: SlotIndex,
}

impl IndexLease {
    /// Leases the first free index.
    fn take(taken_indices: &Global<TakenIndices>) -> Self {
        let slot_index = SlotIndex::all()
            .find(|&slot_index| {
                let is_taken = taken_indices.get_or_grow(slot_index, || AtomicBool::new(false));
                // ORDERING: Acquire pairs with the Release swap in `drop`.
                !is_taken.load(Relaxed) && !is_taken.swap(true, Acquire)
            })
            .expect("fewer than 2^31 threads run at once");
        let taken_indices = Global::clone(taken_indices);
        Self {
            taken_indices,
            slot_index,
        }
    }
}

impl Drop for IndexLease {
    fn drop(&mut self) {
        let _ = INDEX.try_with(|current| current.set(SlotIndex::NONE));
        if let Some(is_taken) = self.taken_indices.get(self.slot_index) {
            // ORDERING: Release pairs with the Acquire swap in `take`, and hands over our slots.
            is_taken.swap(false, Release);
        }
    }
}

/// The last segment is never set, so that `SlotIndex::NONE` finds no element without a check of its
/// own.
const SEGMENTS: usize = 32;

/// An index into any `SegmentedArray`. Its offset lies within its segment.
#[derive(Clone, Copy, PartialEq, Eq)]
struct SlotIndex {
    segment: u32,
    offset: u32,
}

impl SlotIndex {
    /// An index that never has an element.
    const NONE: Self = Self {
        segment: SEGMENTS as u32 - 1,
        offset: 0,
    };

    /// Every index but `NONE`, in order.
    fn all() -> impl Iterator<Item = Self> {
        (0..Self::NONE.segment)
            .flat_map(|segment| (0..1 << segment).map(move |offset| Self { segment, offset }))
    }
}

/// An array that grows without locks and never moves an element.
struct SegmentedArray<T> {
    starts: [AtomicPtr<T>; SEGMENTS],
}

// SAFETY: the array owns its elements.
unsafe impl<T: Send> Send for SegmentedArray<T> {}
// SAFETY: threads share the elements (`Sync`), and the array drops elements that other threads made
// (`Send`).
unsafe impl<T: Send + Sync> Sync for SegmentedArray<T> {}

impl<T> SegmentedArray<T> {
    const_natively! {
        fn new() -> Self {
            Self { starts: null_pointers() }
        }
    }

    #[inline]
    fn segment(&self, index: usize) -> Option<&[T]> {
        // ORDERING: Acquire pairs with the Release CAS in `grow`.
        let start = self.starts[index].load(Acquire);
        // SAFETY: a set segment has this length, and lives as long as `self` (SIZED).
        (!start.is_null()).then(|| unsafe { slice::from_raw_parts(start, 1 << index) })
    }

    #[inline]
    fn get(&self, slot_index: SlotIndex) -> Option<&T> {
        let segment = self.segment(slot_index.segment as usize % SEGMENTS)?;
        // SAFETY: an index's offset is below `2^segment`, which is its segment's length (SIZED).
        Some(unsafe { segment.get_unchecked(slot_index.offset as usize) })
    }

    /// The element at `slot_index`, which is not `NONE`. Missing segments are filled by `new_element`.
    fn get_or_grow(&self, slot_index: SlotIndex, new_element: fn() -> T) -> &T {
        assert!(slot_index != SlotIndex::NONE);
        for index in 0..=slot_index.segment as usize {
            if self.segment(index).is_none() {
                self.grow(index, new_element);
            }
        }
        self.get(slot_index).expect("one of the threads has set it")
    }

    fn grow(&self, index: usize, new_element: fn() -> T) {
        let segment: Box<[T]> = (0..1_usize << index).map(|_| new_element()).collect();
        let segment = Box::into_raw(segment);
        // ORDERING: Release pairs with the Acquire load in `segment`. Relaxed suffices on failure: that
        // load comes before any use, and a thread that acquires a later segment from us also sees this
        // one as set (IN_ORDER).
        let set =
            self.starts[index].compare_exchange(ptr::null_mut(), segment.cast(), Release, Relaxed);
        if set.is_err() {
            // SAFETY: the CAS failed, so the box is still ours.
            drop(unsafe { Box::from_raw(segment) });
        }
    }

    /// The elements of the segments that are set.
    fn iter(&self) -> impl Iterator<Item = &T> {
        (0..SEGMENTS)
            .map_while(|index| self.segment(index))
            .flatten()
    }
}

impl<T> Drop for SegmentedArray<T> {
    fn drop(&mut self) {
        for (index, start) in self.starts.iter_mut().enumerate() {
            let start = *start.get_mut();
            if !start.is_null() {
                // SAFETY: this is the boxed slice that `grow` set (SIZED).
                drop(unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(start, 1 << index)) });
            }
        }
    }
}
