//! The `sync` layer under a model checker. It has the names of `native/`, where their contracts are.
//!
//! Bookkeeping here uses `std` types that the model checker cannot see, so it orders no threads. Nothing
//! calls the model checker while a thread unwinds: the execution has failed by then, and a second panic
//! would abort.

use super::{Affinity, engine, traced};

mod grace;
pub(crate) mod heap;
mod primitives;
mod slots;
mod statics;
mod waiting;

pub(crate) use crate::native::sync::{LINE, Pause, prefetch, prefetch_to_write};
pub(crate) use core::sync::atomic::Ordering;
pub(crate) use crossbeam_utils::CachePadded;
pub(crate) use grace::{Grace, Pin, Stamp};
pub(crate) use heap::slots_per_segment;
pub(crate) use primitives::*;
pub(crate) use slots::Slots;
pub(crate) use statics::{
    Global, PerStructure, array_of, before_threads, const_natively, global, per_thread, scope,
};
pub(crate) use waiting::*;

// The macros expand to these.
pub(super) use crate::backends::steps::Mark;
pub(super) use engine::{fulfil, lazy_static, mark, request, thread_local as checked_thread_local};

#[cfg(feature = "classics")]
mod classics;
#[cfg(feature = "classics")]
pub(crate) use classics::*;

pub(crate) const IS_CHECKED: bool = true;

/// The hash map's default hasher has fixed keys, so that an execution can be repeated.
pub(crate) type RandomState = std::hash::BuildHasherDefault<std::hash::DefaultHasher>;

macro_rules! linearization {
    (point: $($outcome:tt)+) => {
        super::sync::mark(super::sync::Mark::Point(stringify!($($outcome)+)))
    };
    (point if confirmed) => {
        super::sync::mark(super::sync::Mark::Open)
    };
    (confirmed: $($outcome:tt)+) => {
        super::sync::mark(super::sync::Mark::Confirm(stringify!($($outcome)+)))
    };
    (retracted) => {
        super::sync::mark(super::sync::Mark::Retract)
    };
    (request: $line:expr) => {
        super::sync::request($line)
    };
    (fulfilment: $line:expr) => {
        super::sync::fulfil($line)
    };
    (window opens) => {
        super::sync::mark(super::sync::Mark::Open)
    };
    (window: $($outcome:tt)+) => {
        super::sync::mark(super::sync::Mark::Close(stringify!($($outcome)+)))
    };
}
pub(crate) use linearization;
