//! The `sync` layer on a model checker, which the backend supplies as `tool`.
//!
//! Bookkeeping here uses `std` types that the tool cannot see, so it orders no threads. Nothing calls
//! the tool while a thread unwinds: the execution has failed by then, and a second panic would abort.

use super::tool::{self, home};

mod arc;
mod atomic;
mod cell;
mod grace;
pub(crate) mod heap;
mod mutex;
mod scope;
mod slots;
mod tag;
mod waiting;

pub(crate) use crate::native::sync::{LINE, Pause, prefetch, prefetch_to_write};
pub(crate) use arc::Arc;
pub(crate) use atomic::*;
pub(crate) use cell::{DataCell, is_abandoned};
pub(crate) use core::sync::atomic::Ordering;
pub(crate) use crossbeam_utils::CachePadded;
pub(crate) use grace::{Grace, Pin, Stamp};
pub(crate) use heap::slots_per_segment;
pub(crate) use mutex::{Mutex, MutexGuard};
pub(crate) use scope::{PerStructure, scope};
pub(crate) use slots::Slots;
pub(crate) use tag::fetch_tag;
pub(super) use tool::{
    close_window, confirm_point, fulfil, lazy_static, mark_point, open_window, request, retract,
    thread_local as tool_local,
};
pub(crate) use waiting::*;

#[cfg(feature = "classics")]
mod classics;
#[cfg(feature = "classics")]
pub(crate) use classics::*;

pub(crate) const IS_CHECKED: bool = true;

/// The hash map's default hasher has fixed keys, because a tool must be able to repeat an execution.
pub(crate) type RandomState = std::hash::BuildHasherDefault<std::hash::DefaultHasher>;

/// Backoff only passes time, which a model has none of.
pub(crate) struct Backoff;

impl Backoff {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn spin(&mut self) {}

    pub(crate) fn spin_briefly(&mut self) {}
}

#[track_caller]
pub(crate) fn fence_after_rmw() {
    fence(Ordering::SeqCst);
}

/// `exact` does not go on from here, since it also explores the execution with the later loads.
pub(crate) fn redundant_retry() {
    if !is_abandoned() {
        tool::leave_out();
    }
}

/// Gives up at once, so that every scenario reaches what follows.
pub(crate) fn wait_briefly(_is_over: impl Fn() -> bool) -> bool {
    false
}

/// Looks again on finding two slots, so that the smallest rings take both paths.
#[derive(Default)]
pub(crate) struct Pacer {}

impl Pacer {
    pub(crate) fn pace(
        &mut self,
        _pause: Pause,
        found: usize,
        look: impl FnOnce() -> usize,
    ) -> usize {
        if found == 2 { look() } else { found }
    }
}

/// The look changes nothing, and a call that then tries again does what it would have done later.
pub(crate) fn pace_thread(_pause: Pause, _look: impl FnOnce() -> usize) -> usize {
    0
}

/// Counted, because the tool drops its statics before the threads' locals.
pub(crate) type Global<T> = std::sync::Arc<T>;

// These macros expand in files that have this module in scope as `super::sync`.

macro_rules! global {
    ($(#[$attribute:meta])* $visibility:vis fn $name:ident() -> Global<$type:ty> { $value:expr }) => {
        $(#[$attribute])*
        $visibility fn $name() -> Global<$type> {
            super::sync::lazy_static! {
                static ref VALUE: Global<$type> = Global::new($value);
            }
            Global::clone(&VALUE)
        }
    };
}
pub(crate) use global;

macro_rules! per_thread {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
        super::sync::tool_local! {
            static $name: $type = $value;
        }
    };
}
pub(crate) use per_thread;

macro_rules! array_of {
    ($value:expr; $len:expr) => {
        core::array::from_fn::<_, $len, _>(|_| $value)
    };
}
pub(crate) use array_of;

macro_rules! before_threads {
    ($action:expr) => {
        $action
    };
}
pub(crate) use before_threads;

macro_rules! const_natively {
    ($function:item) => {
        $function
    };
}
pub(crate) use const_natively;

macro_rules! linearization {
    (point: $($outcome:tt)+) => {
        super::sync::mark_point(stringify!($($outcome)+))
    };
    (point if confirmed) => {
        super::sync::open_window()
    };
    (confirmed: $($outcome:tt)+) => {
        super::sync::confirm_point(stringify!($($outcome)+))
    };
    (retracted) => {
        super::sync::retract()
    };
    (request: $line:expr) => {
        super::sync::request($line)
    };
    (fulfilment: $line:expr) => {
        super::sync::fulfil($line)
    };
    (window opens) => {
        super::sync::open_window()
    };
    (window: $($outcome:tt)+) => {
        super::sync::close_window(stringify!($($outcome)+))
    };
}
pub(crate) use linearization;
