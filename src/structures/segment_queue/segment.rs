//! One array of slots.

use core::alloc::Layout;
use core::mem::{MaybeUninit, offset_of};
use core::ptr::{self, NonNull};

use super::reclaim::Hazards;
use super::sync::{AtomicPtr, AtomicUsize, CachePadded, DataCell, prefetch_to_write};

const MAX_ZEROED_BYTES: usize = 32 << 10;
/// How far ahead of its slot a push prefetches.
const PREFETCH_BYTES: usize = 256;

// A slot's state changes at most twice: from `VACANT` to one of the next three, and then from `CLAIMED`
// or `HELD` to `FULL` or `SPOILED`.
pub(super) const VACANT: usize = 0;
/// A push is copying its value in.
pub(super) const CLAIMED: usize = 1;
/// A select is evaluating its value, which may take any time.
pub(super) const HELD: usize = 2;
/// The end of a closed channel. Neither a push nor a pop goes past it.
pub(super) const CLOSED: usize = 3;
pub(super) const FULL: usize = 4;
/// A pop stopped waiting for the slot's push, or a select gave the slot up. It will never hold a value.
pub(super) const SPOILED: usize = 5;

/// The position of the pushes, or of the pops, in a segment. Each of the two has its own copy of `len`
/// and `earlier`, so that it reads only its own cache line.
pub(super) struct SegmentCursor {
    pub(super) index: AtomicUsize,
    pub(super) len: usize,
    /// How many slots the queue's earlier segments had, wrapping.
    pub(super) earlier: usize,
}

pub(super) struct Back<T> {
    /// Every slot before its index is claimed. Later ones may be too.
    pub(super) cursor: SegmentCursor,
    /// In a bounded channel, there is known to be room for the slots before this index.
    pub(super) allowed: AtomicUsize,
    pub(super) next: AtomicPtr<Segment<T>>,
}

pub(super) struct SegmentHeader<T> {
    /// Its index is the number of slots that pops have passed.
    pub(super) front: CachePadded<SegmentCursor>,
    pub(super) back: CachePadded<Back<T>>,
}

pub(super) struct Slot<T> {
    state: AtomicUsize,
    /// It is accessed along with the value, so that a model checker can detect a data race on the
    /// value.
    uses: DataCell<()>,
    value: MaybeUninit<T>,
}

impl<T> Slot<T> {
    #[inline]
    pub(super) fn state(slot: *mut Self) -> *mut AtomicUsize {
        slot.wrapping_byte_add(offset_of!(Self, state)).cast()
    }

    /// # Safety
    /// The slot's segment is allocated, and the slot's value is the caller's to write or to take.
    #[inline]
    pub(super) unsafe fn value(slot: *mut Self) -> *mut T {
        // SAFETY: `allocate` initialised the cell, and the caller has the same exclusive access to it
        // as to the value.
        unsafe {
            (*slot).uses.exclusive();
            (&raw mut (*slot).value).cast()
        }
    }
}

/// A header, followed by at least one slot. It is reached only through raw pointers.
#[repr(C)]
pub(super) struct Segment<T> {
    header: SegmentHeader<T>,
    slots: [Slot<T>; 0],
}

impl<T> Segment<T> {
    pub(super) fn layout(len: usize) -> Layout {
        let size = size_of::<Self>() + len * size_of::<Slot<T>>();
        Layout::from_size_align(size, align_of::<Self>()).expect("a value fits in a segment")
    }

    /// A segment of `len` slots, whose first has the state `first`. The caller owns it.
    pub(super) fn allocate(
        hazards: &Hazards,
        earlier: usize,
        len: usize,
        first: usize,
    ) -> *mut Self {
        assert!(len > 0);
        let layout = Self::layout(len);
        let block = hazards.allocate(layout);
        // The block's cache lines may still be with the thread that last read them. One pass of writes
        // takes them all at once, where the pushes would wait for each in turn.
        // SAFETY: the block is ours, and has at least this many bytes.
        unsafe { block.write_bytes(0, layout.size().min(MAX_ZEROED_BYTES)) };
        let segment = block.as_ptr().cast::<Self>();
        let cursor = |index| SegmentCursor {
            index: AtomicUsize::new(index),
            len,
            earlier,
        };
        let header = SegmentHeader {
            front: CachePadded::new(cursor(0)),
            back: CachePadded::new(Back {
                cursor: cursor(usize::from(first != CLOSED)),
                allowed: AtomicUsize::new(0),
                next: AtomicPtr::new(ptr::null_mut()),
            }),
        };
        // SAFETY: the block is ours, and its layout fits the header and every slot.
        unsafe {
            hazards.write(Self::header(segment), header);
            for index in 0..len {
                let state = AtomicUsize::new(if index == 0 { first } else { VACANT });
                let slot = Self::slot(segment, index);
                hazards.write(Slot::state(slot), state);
                hazards.write(&raw mut (*slot).uses, DataCell::new(()));
            }
        }
        segment
    }

    /// Frees `segment`, and drops no value.
    ///
    /// # Safety
    /// The caller owns it, and does not use it again.
    pub(super) unsafe fn free(hazards: &Hazards, segment: *mut Self) {
        // SAFETY: it is ours, and `allocate` gave it the layout for its length.
        unsafe {
            let layout = Self::layout(hazards.owned(Self::header(segment)).front.len);
            hazards.deallocate(NonNull::new_unchecked(segment.cast()), layout);
        }
    }

    #[inline]
    pub(super) fn header(segment: *mut Self) -> *mut SegmentHeader<T> {
        segment.cast()
    }

    #[inline]
    pub(super) fn slot(segment: *mut Self, index: usize) -> *mut Slot<T> {
        let slots = segment.wrapping_add(1).cast::<Slot<T>>();
        slots.wrapping_add(index)
    }

    /// Takes back the cache line of a slot that a push will soon claim. A consumer's processor reads
    /// ahead of its pops, and a compare-and-swap would otherwise wait for each such line in turn.
    #[inline]
    pub(super) fn prefetch_from(segment: *mut Self, index: usize, len: usize) {
        let ahead = index + PREFETCH_BYTES / size_of::<Slot<T>>();
        let slot = Self::slot(segment, ahead.min(len - 1));
        prefetch_to_write(Slot::state(slot).cast(), 1);
    }
}
