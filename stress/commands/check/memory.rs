//! Ends the command with a verdict, and not an abort, when the system refuses memory.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{self, Write};
use std::sync::{Mutex, PoisonError};

use crate::status::{Status, is_output_lost};

/// It is worded in advance, because nothing can be allocated when it is needed.
pub struct OutOfMemoryExit {
    pub output: String,
    pub warning: String,
    pub status: Status,
}

static PREPARED_EXIT: Mutex<Option<OutOfMemoryExit>> = Mutex::new(None);

/// Runs `work`, which must not print. If memory runs out meanwhile, the process ends as `ending` says.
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

// SAFETY: each call goes to `System` with its arguments unchanged, and `checked` does not unwind.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the layout has a size, as `alloc` requires of its caller.
        exit_if_null(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as in `alloc`.
        exit_if_null(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: `System` gave the block for this layout, and the caller has checked the new size.
        exit_if_null(unsafe { System.realloc(block, layout, size) })
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `System` gave the block for this layout.
        unsafe { System.dealloc(block, layout) }
    }
}
