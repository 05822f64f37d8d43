//! A global allocator that counts live bytes while a [`Meter`] exists.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

// Relaxed throughout: a meter is read only after joining the threads that it measures.
static METERING: AtomicBool = AtomicBool::new(false);
static GROWTH: AtomicIsize = AtomicIsize::new(0);

#[global_allocator]
static ALLOCATOR: Counting = Counting;

struct Counting;

thread_local! {
    static BEFORE_ALLOCATION: Cell<Option<fn()>> = const { Cell::new(None) };
}

/// Has this thread call `hook` once, inside its next allocation.
#[allow(dead_code, reason = "the benchmarks share this file")]
pub fn before_next_allocation(hook: fn()) {
    BEFORE_ALLOCATION.set(Some(hook));
}

/// Passes on the result of a call that, unless it failed, changed the live bytes by `change`.
fn count(block: *mut u8, change: isize) -> *mut u8 {
    // Without a meter this only reads, so threads that allocate do not contend here.
    if METERING.load(Relaxed) && !block.is_null() {
        GROWTH.fetch_add(change, Relaxed);
    }
    block
}

// SAFETY: every call goes to `System` unchanged, and its result is returned unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if let Some(hook) = BEFORE_ALLOCATION.take() {
            hook();
        }
        // SAFETY: `System::alloc` has this method's contract.
        count(unsafe { System.alloc(layout) }, layout.size() as isize)
    }

    /// The default would write every byte, where the system maps fresh pages.
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if let Some(hook) = BEFORE_ALLOCATION.take() {
            hook();
        }
        // SAFETY: `System::alloc` has this method's contract.
        count(
            unsafe { System.alloc_zeroed(layout) },
            layout.size() as isize,
        )
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `block` came from `System`, with this layout.
        unsafe { System.dealloc(count(block, -(layout.size() as isize)), layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: `block` came from `System`, whose `realloc` has this method's contract.
        let moved = unsafe { System.realloc(block, layout, size) };
        count(moved, size as isize - layout.size() as isize)
    }
}

/// Measures the heap of the whole process. Only one can exist at a time.
pub struct Meter {
    baseline: isize,
}

impl Meter {
    pub fn start() -> Self {
        assert!(!METERING.swap(true, Relaxed), "another meter is running");
        Self {
            baseline: GROWTH.load(Relaxed),
        }
    }

    /// Bytes allocated less bytes freed since the start.
    pub fn growth(&self) -> isize {
        GROWTH.load(Relaxed) - self.baseline
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        METERING.store(false, Relaxed);
    }
}
