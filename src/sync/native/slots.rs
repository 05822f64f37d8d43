//! An array of maybe-empty slots that two threads use without a lock.

use alloc::alloc::{Layout, alloc, dealloc};
use core::cell::UnsafeCell;
use core::ops::Range;
use core::ptr::{self, NonNull};

use super::CachePadded;
use super::cache::{LINE, prefetch, prefetch_to_write};

/// Slots that start empty. Dropping them drops no value.
///
/// Every unsafe method needs the slots that it names to be in bounds, and HELD by the caller:
/// no other thread uses them, and every earlier use happens before this one.
pub(crate) struct Slots<T> {
    /// Allocated with `layout`, or dangling if that is empty. The cell makes `T` invariant.
    start: NonNull<UnsafeCell<T>>,
    /// Whole cache lines, so that no neighbour and no aligned chunk shares one with another.
    layout: Layout,
}

impl<T> Slots<T> {
    /// The slots that an end uses between two prefetches: a kibibyte of them.
    pub(crate) const STRIDE: usize = match size_of::<T>() {
        0 => usize::MAX / 2,
        size => 1024_usize.div_ceil(size),
    };

    /// Returns `None` if the memory cannot be had.
    pub(crate) fn try_new(len: usize) -> Option<Self> {
        let line = align_of::<CachePadded<u8>>();
        let layout = Layout::array::<T>(len)
            .ok()?
            .align_to(line)
            .ok()?
            .pad_to_align();
        let start = match layout.size() {
            0 => NonNull::dangling(),
            // SAFETY: the size is not zero.
            _ => NonNull::new(unsafe { alloc(layout) })?.cast(),
        };
        Some(Self { start, layout })
    }

    /// A pointer to slot `index` that also reaches the slots after it.
    #[inline]
    fn pointer(&self, index: usize) -> *mut T {
        debug_assert!(index * size_of::<T>() <= self.layout.size());
        self.start.as_ptr().wrapping_add(index).cast()
    }

    /// The memory of held slots, which are all full or all empty. A model checker verifies that.
    #[inline]
    pub(crate) fn memory(&self, slots: Range<usize>, _are_full: bool) -> *mut [T] {
        ptr::slice_from_raw_parts_mut(self.pointer(slots.start), slots.end - slots.start)
    }

    /// Starts to fetch the first whole cache lines of `slots`. The other end may be using the last part.
    #[inline]
    pub(crate) fn prefetch(&self, slots: Range<usize>, to_write: bool) {
        let lines = ((slots.end - slots.start) * size_of::<T>() / LINE).min(32);
        match to_write {
            true => prefetch_to_write(self.pointer(slots.start).cast(), lines),
            false => prefetch(self.pointer(slots.start).cast(), lines),
        }
    }

    /// Tells a model checker that held slots were filled, or emptied, through their `memory`.
    #[inline]
    pub(crate) fn declare(&self, _slots: Range<usize>, _are_full: bool) {}

    /// # Safety
    /// The slot is HELD and empty.
    #[inline]
    pub(crate) unsafe fn put(&self, index: usize, value: T) {
        // SAFETY: the slot is in bounds and HELD.
        unsafe { self.pointer(index).write(value) }
    }

    /// # Safety
    /// The slot is HELD and full. It is empty afterwards.
    #[inline]
    pub(crate) unsafe fn take(&self, index: usize) -> T {
        // SAFETY: the slot is in bounds, HELD and full.
        unsafe { self.pointer(index).read() }
    }

    /// # Safety
    /// The slot is full, and stays HELD and full while the reference lives.
    #[inline]
    pub(crate) unsafe fn get(&self, index: usize) -> &T {
        // SAFETY: the slot is in bounds, and stays HELD and full while the reference lives.
        unsafe { &*self.pointer(index) }
    }
}

impl<T> Drop for Slots<T> {
    fn drop(&mut self) {
        if self.layout.size() > 0 {
            // SAFETY: `try_new` allocated the memory with this layout.
            unsafe { dealloc(self.start.as_ptr().cast(), self.layout) }
        }
    }
}
