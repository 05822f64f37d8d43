//! The memory of nodes, and the sizes that reclamation works with.

use core::alloc::Layout;
use core::ptr::NonNull;
use std::alloc::{alloc, dealloc, handle_alloc_error};

use super::grace::Pin;

/// A thread scans when it has retired this much, and spare blocks move in batches of this much.
pub(crate) const BATCH_WEIGHT: usize = 4096;
/// A map retires a whole leaf at every write, so its calls wait for this much.
pub(crate) const MAP_BATCH_WEIGHT: usize = 32 << 10;
/// A list sweeps when a thread has retired this much.
pub(crate) const EPOCH_BATCH_WEIGHT: usize = 64 << 10;
/// A batch of list nodes with no destructor is this many times as large. It is above 1 only under `exact`.
pub(crate) const PLAIN_NODES: usize = 1;
pub(crate) const DEPOT_BATCHES: usize = 32;

/// Nodes of up to 256 bytes are reused.
pub(crate) const CLASS_STEP: usize = 8;
pub(crate) const SMALL_CLASSES: usize = 32;

pub(crate) const RECORDS_PER_WORD: usize = 32;
pub(crate) const FIRST_PAGE_WORDS: usize = 1;

#[inline]
pub(crate) const fn weight(size: usize) -> usize {
    size
}

pub(crate) const fn segment_weight(size: usize) -> usize {
    size
}

/// The length of the segment that follows one of length `last`. The first has 128 bytes of slots, and
/// they grow eightfold until they fill 8 KiB beside a header. With large slots they may fill up to 32 KiB,
/// so that more values share the cost of a segment. A bounded channel's may fill 16 KiB, if its capacity
/// is as large, since its user has allowed for that much memory.
pub(crate) fn slots_per_segment(slot_size: usize, last: usize, is_bounded: bool) -> usize {
    let grown = (8 * last).max(128 / slot_size);
    let least = if is_bounded { 16 << 10 } else { 8 << 10 };
    let bytes = slot_size.saturating_mul(128).clamp(least, 32 << 10);
    grown.min((bytes - 256) / slot_size).max(1)
}

/// The global allocator. Under a model checker, each of these calls is checked.
pub(crate) struct Heap;

impl Heap {
    pub(crate) const fn new() -> Self {
        Self
    }

    /// A vacant block.
    #[inline]
    pub(crate) fn allocate(&self, layout: Layout) -> NonNull<u8> {
        assert!(layout.size() > 0);
        // SAFETY: the size is not zero.
        NonNull::new(unsafe { alloc(layout) }).unwrap_or_else(|| handle_alloc_error(layout))
    }

    /// # Safety
    /// `allocate` gave the block for this layout. It is vacant, and is not used again.
    #[inline]
    pub(crate) unsafe fn free(&self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: the global allocator gave the block for this layout.
        unsafe { dealloc(block.as_ptr(), layout) }
    }

    #[inline]
    pub(crate) fn occupy(&self, block: NonNull<u8>, size: usize) {
        sanitizer::__asan_unpoison_memory_region(block, size);
    }

    #[inline]
    pub(crate) fn vacate(&self, block: NonNull<u8>, size: usize) -> NonNull<u8> {
        sanitizer::__asan_poison_memory_region(block, size);
        block
    }

    /// If not, each node is freed as soon as it can be.
    #[inline]
    pub(crate) fn allows_reuse(&self) -> bool {
        sanitizer::allows_reuse()
    }

    /// # Safety
    /// `place` is aligned and inside a block that the caller owns.
    #[inline]
    pub(crate) unsafe fn write<V>(&self, place: *mut V, value: V) {
        const { assert!(!core::mem::needs_drop::<V>()) };
        // SAFETY: `place` is aligned, and its block is owned, so no other thread accesses it.
        unsafe { place.write(value) }
    }

    #[inline]
    pub(crate) fn retire(&self, _block: NonNull<u8>) {}

    #[inline]
    pub(crate) fn expire(&self, _block: NonNull<u8>) {}

    #[inline]
    pub(crate) fn check_pinned(&self, _node: *mut u8, _pin: &Pin<'_>) {}

    #[inline]
    pub(crate) fn check_owned(&self, _part: *mut u8) {}

    #[inline]
    pub(crate) fn check_shared(&self, _part: *mut u8) {}
}

/// AddressSanitizer sees a late access to a spare block, which is poisoned, but not one to a block
/// that is in use again. With `LINPOINT_NO_REUSE` set, it sees both.
#[cfg(address_sanitizer)]
mod sanitizer {
    use core::ptr::NonNull;
    use std::sync::LazyLock;

    unsafe extern "C" {
        pub(super) safe fn __asan_poison_memory_region(start: NonNull<u8>, size: usize);
        pub(super) safe fn __asan_unpoison_memory_region(start: NonNull<u8>, size: usize);
    }

    pub(super) fn allows_reuse() -> bool {
        static ALLOWS: LazyLock<bool> =
            LazyLock::new(|| std::env::var_os("LINPOINT_NO_REUSE").is_none());
        *ALLOWS
    }
}

#[cfg(not(address_sanitizer))]
mod sanitizer {
    use core::ptr::NonNull;

    #[inline]
    pub(super) fn __asan_poison_memory_region(_start: NonNull<u8>, _size: usize) {}

    #[inline]
    pub(super) fn __asan_unpoison_memory_region(_start: NonNull<u8>, _size: usize) {}

    #[inline]
    pub(super) fn allows_reuse() -> bool {
        true
    }
}
