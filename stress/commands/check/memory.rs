//! A global allocator that ends the command with a verdict when the system refuses memory. Without
//! it, the process would abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};

use crate::status::{Status, is_output_lost};

/// What to print, and the status to exit with, if memory runs out. It is prepared in advance,
/// because nothing can be allocated by then.
pub struct OutOfMemoryExit {
    pub output: String,
    pub warning: String,
    pub status: Status,
}

static PREPARED_EXIT: Mutex<Option<OutOfMemoryExit>> = Mutex::new(None);

/// Runs `work`, which must not print. If memory runs out meanwhile, the process exits as `prepared`
/// says.
pub fn with_exit<R>(prepared: OutOfMemoryExit, work: impl FnOnce() -> R) -> R {
    // This makes the two streams allocate their buffers and locks now.
    let _ = (io::stdout().flush(), io::stderr().flush());
    replace(Some(prepared));
    let result = work();
    replace(None);
    result
}

fn replace(prepared: Option<OutOfMemoryExit>) -> Option<OutOfMemoryExit> {
    let mut current = PREPARED_EXIT.lock().unwrap_or_else(PoisonError::into_inner);
    std::mem::replace(&mut current, prepared)
}

#[cold]
fn exit_if_prepared() {
    // The lock is kept, so that a second thread that runs out waits for the exit.
    if let Some(prepared) = &*PREPARED_EXIT.lock().unwrap_or_else(PoisonError::into_inner) {
        let status = match io::stdout().write_all(prepared.output.as_bytes()) {
            Err(error) if is_output_lost(&error) => Status::Error,
            _ => prepared.status,
        };
        let _ = io::stderr().write_all(prepared.warning.as_bytes());
        std::process::exit(status.code().into());
    }
}

#[inline]
fn exit_if_null(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        exit_if_prepared();
    }
    block
}

struct Allocator;

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

// SAFETY: each method passes its arguments unchanged to `System`, which keeps the contract of
// `GlobalAlloc`, and `exit_if_null` does not unwind.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: `GlobalAlloc::alloc` requires that `layout` has a non-zero size.
        exit_if_null(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: `GlobalAlloc::alloc_zeroed` requires that `layout` has a non-zero size.
        exit_if_null(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: every block of this allocator comes from `System`. `GlobalAlloc::realloc`
        // requires that `block` is live with this layout, and that `size` is non-zero and does not
        // overflow `isize` when rounded up to the alignment.
        exit_if_null(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: every block of this allocator comes from `System`, and `GlobalAlloc::dealloc`
        // requires that `block` is live with this layout.
        unsafe { System.dealloc(block, layout) }
    }
}
