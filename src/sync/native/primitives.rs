//! Atomics, and the cell that holds the data behind a lock.

use core::cell::UnsafeCell;
use core::ptr;
pub(crate) use core::sync::atomic::AtomicPtr;
#[cfg(target_has_atomic = "64")]
pub(crate) use core::sync::atomic::AtomicU64;
use core::sync::atomic::{Ordering, fence};
use std::alloc::{Layout, alloc_zeroed, handle_alloc_error};

/// On a target without 64-bit atomics, each access takes a lock.
#[cfg(not(target_has_atomic = "64"))]
pub(crate) use portable_atomic::AtomicU64;

pub(crate) const fn null_pointers<T, const N: usize>() -> [AtomicPtr<T>; N] {
    [const { AtomicPtr::new(ptr::null_mut()) }; N]
}

/// `len` null pointers. The pages of a large slice are not touched until they are used.
pub(crate) fn null_slice<T>(len: usize) -> Box<[AtomicPtr<T>]> {
    let layout = Layout::array::<AtomicPtr<T>>(len).expect("capacity overflow");
    assert!(len > 0);
    // SAFETY: the size is not zero.
    let start = unsafe { alloc_zeroed(layout) };
    if start.is_null() {
        handle_alloc_error(layout);
    }
    // SAFETY: the global allocator gave the slice's layout, and zero bytes are a null pointer.
    unsafe { Box::from_raw(ptr::slice_from_raw_parts_mut(start.cast(), len)) }
}

/// Sets `tag` in the low bits of a pointer, and returns the old pointer. It stands in for
/// `AtomicPtr::fetch_or`, which needs Rust 1.91. `order` must be valid for a load.
#[inline]
pub(crate) fn fetch_tag<T>(atomic: &AtomicPtr<T>, tag: usize, order: Ordering) -> *mut T {
    let mut held = atomic.load(order);
    while held.addr() & tag != tag {
        match atomic.compare_exchange(held, held.map_addr(|address| address | tag), order, order) {
            Ok(_) => break,
            Err(newer) => held = newer,
        }
    }
    held
}

/// A load whose result a later access checks, so that any value would be correct. A loop must not
/// repeat it: under loom, that access may keep finding an older value.
#[inline]
pub(crate) fn guess<T>(source: &AtomicPtr<T>) -> *mut T {
    source.load(Ordering::Relaxed)
}

/// A `SeqCst` fence that comes straight after a read-modify-write. On x86 that instruction is a full
/// barrier already, so only the compiler needs one.
#[inline]
pub(crate) fn fence_after_rmw() {
    if cfg!(all(
        any(target_arch = "x86", target_arch = "x86_64"),
        not(miri)
    )) {
        core::sync::atomic::compiler_fence(Ordering::SeqCst);
    } else {
        fence(Ordering::SeqCst);
    }
}

/// Comes before a retry that has changed nothing, and after which the call does just what it would have
/// done if its loads had come later.
#[inline]
pub(crate) fn redundant_retry() {}

/// The value that a lock guards.
///
/// ORDERED: of two borrows that conflict, one ends before the other starts, in the happens-before order.
/// The callers of the `unsafe` methods guarantee this.
pub(crate) struct DataCell<T>(UnsafeCell<T>);

// SAFETY: every borrow through `&self` is ORDERED, so the value is in effect sent between threads.
unsafe impl<T: Send> Sync for DataCell<T> {}

#[cfg_attr(
    not(feature = "classics"),
    allow(dead_code, reason = "the locks use the rest")
)]
impl<T> DataCell<T> {
    pub(crate) const fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    pub(crate) fn get_mut(&mut self) -> &mut T {
        self.0.get_mut()
    }

    pub(crate) fn into_inner(self) -> T {
        self.0.into_inner()
    }

    /// # Safety
    /// Every exclusive borrow happens before this one starts, or after it ends. Unless `T` is
    /// `Sync`, so does every shared borrow on another thread.
    pub(crate) unsafe fn shared(&self) -> &T {
        // SAFETY: no exclusive borrow overlaps this one (ORDERED).
        unsafe { &*self.0.get() }
    }

    /// # Safety
    /// Every other borrow happens before this one starts, or after it ends.
    #[allow(clippy::mut_from_ref, reason = "the caller holds a lock")]
    pub(crate) unsafe fn exclusive(&self) -> &mut T {
        // SAFETY: no other borrow overlaps this one (ORDERED).
        unsafe { &mut *self.0.get() }
    }
}

/// Whether a model checker is unwinding a failed execution, so that a destructor must not lock.
#[inline]
pub(crate) fn is_abandoned() -> bool {
    false
}
