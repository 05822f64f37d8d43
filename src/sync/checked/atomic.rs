//! The traced atomics that users get too.

use core::ptr;

pub(crate) use super::tool::atomic::*;

/// Loom and shuttle do not see this load. A switch before the access that checks it can still make the
/// result stale, and trying every other stale value would multiply loom's executions. `exact` does.
#[track_caller]
pub(crate) fn guess<T>(source: &AtomicPtr<T>) -> *mut T {
    match super::tool::REPLAYS {
        true => source.load(Ordering::Relaxed),
        false => source.unseen_load(),
    }
}

pub(crate) fn null_pointers<T, const N: usize>() -> [AtomicPtr<T>; N] {
    core::array::from_fn(|_| AtomicPtr::new(ptr::null_mut()))
}

pub(crate) fn null_slice<T>(len: usize) -> Box<[AtomicPtr<T>]> {
    (0..len).map(|_| AtomicPtr::new(ptr::null_mut())).collect()
}
