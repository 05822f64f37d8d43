//! The `sync` layer on real threads.

mod pacer;
mod prefetch;
mod slots;

pub(crate) use alloc::sync::Arc;
pub(crate) use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering, fence};
pub(crate) use pacer::{Pacer, Pause};
pub(crate) use slots::Slots;

#[cfg(not(feature = "std"))]
mod padded;
#[cfg(not(feature = "std"))]
pub(crate) use padded::CachePadded;

#[cfg(feature = "std")]
mod backoff;
#[cfg(feature = "std")]
mod cell;
#[cfg(feature = "std")]
mod contain;
#[cfg(feature = "std")]
mod grace;
#[cfg(feature = "std")]
pub(crate) mod heap;
#[cfg(feature = "std")]
mod statics;
#[cfg(feature = "std")]
mod tag;
#[cfg(feature = "std")]
mod timer_thread;
#[cfg(feature = "std")]
mod waiting;
#[cfg(feature = "std")]
pub(crate) use {
    backoff::{Backoff, wait_briefly},
    cell::{DataCell, is_abandoned},
    contain::contain_panic,
    core::sync::atomic::AtomicPtr,
    crossbeam_utils::CachePadded,
    grace::{Grace, Pin, Stamp},
    heap::slots_per_segment,
    pacer::pace_thread,
    parking_lot::{Mutex, MutexGuard},
    prefetch::{LINE, prefetch, prefetch_to_write},
    statics::{
        Global, array_of, before_threads, const_natively, global, null_pointers, null_slice,
        per_thread, scope,
    },
    std::hash::RandomState,
    tag::fetch_tag,
    timer_thread::ScheduledWake,
    waiting::*,
};

#[cfg(all(feature = "std", target_has_atomic = "64"))]
pub(crate) use core::sync::atomic::AtomicU64;
/// It takes a lock.
#[cfg(all(feature = "std", not(target_has_atomic = "64")))]
pub(crate) use portable_atomic::AtomicU64;

#[cfg(feature = "classics")]
mod classics;
#[cfg(feature = "classics")]
pub(crate) use classics::*;

/// Under a model checker, nodes are tiny, so that short scenarios split and merge them.
#[cfg(feature = "std")]
pub(crate) const IS_CHECKED: bool = false;

/// A load whose result a later access checks, so that any value would be correct. A loop must not
/// repeat it: under loom, that access may keep finding an older value.
#[cfg(feature = "std")]
#[inline]
pub(crate) fn guess<T>(source: &AtomicPtr<T>) -> *mut T {
    source.load(Ordering::Relaxed)
}

/// A `SeqCst` fence that comes straight after a read-modify-write. On x86 that instruction is a full
/// barrier already, so only the compiler needs one.
#[cfg(feature = "std")]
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
#[cfg(feature = "std")]
#[inline]
pub(crate) fn redundant_retry() {}

/// Marks the access just before it as the instant at which an operation takes effect.
///
/// - `linearization!(point: pop -> Some)` follows that access, with no other access in between.
/// - A point that is known only afterwards has `linearization!(point if confirmed)` there, and
///   `linearization!(confirmed: push)` once it is known.
/// - An outcome with no fixed point has `linearization!(window opens)` before its first access and
///   `linearization!(window: read -> count)` after its last.
/// - A call that waits has `retracted` after each failed attempt, and `request: line` where it leaves
///   its reservation. `fulfilment: line` gives the point just passed to the oldest request in `line`.
///
/// Natively this is nothing. Under shuttle the markers are recorded and replayed on the model.
macro_rules! linearization {
    (point: $operation:ident $(-> $outcome:tt)?) => {};
    (point if confirmed) => {};
    (confirmed: $operation:ident $(-> $outcome:tt)?) => {};
    (window opens) => {};
    (retracted) => {};
    (request: $line:expr) => {
        let _ = || $line;
    };
    (fulfilment: $line:expr) => {
        let _ = || $line;
    };
    (window: $operation:ident $(-> $outcome:tt)?) => {};
}
pub(crate) use linearization;
