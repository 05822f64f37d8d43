//! The `sync` layer on real threads. Without `std`, it has only what the ring needs.

mod cache;
mod pacer;
mod slots;

pub(crate) use alloc::sync::Arc;
#[cfg(not(feature = "std"))]
pub(crate) use cache::CachePadded;
pub(crate) use core::sync::atomic::{AtomicBool, AtomicUsize, Ordering, fence};
pub(crate) use pacer::{Pacer, Pause};
pub(crate) use slots::Slots;

#[cfg(feature = "std")]
mod backoff;
#[cfg(feature = "std")]
mod grace;
#[cfg(feature = "std")]
pub(crate) mod heap;
#[cfg(feature = "std")]
mod primitives;
#[cfg(feature = "std")]
mod statics;
#[cfg(feature = "std")]
mod waiting;
#[cfg(feature = "std")]
pub(crate) use {
    backoff::{Backoff, wait_briefly},
    cache::{LINE, prefetch, prefetch_to_write},
    crossbeam_utils::CachePadded,
    grace::{Grace, Pin, Stamp},
    heap::slots_per_segment,
    pacer::pace_thread,
    parking_lot::{Mutex, MutexGuard},
    primitives::*,
    statics::{Global, array_of, before_threads, const_natively, global, per_thread, scope},
    std::hash::RandomState,
    waiting::*,
};

#[cfg(feature = "classics")]
mod classics;
#[cfg(feature = "classics")]
pub(crate) use classics::*;

/// Under a model checker, nodes are tiny, so that short scenarios split and merge them.
#[cfg(feature = "std")]
pub(crate) const IS_CHECKED: bool = false;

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
