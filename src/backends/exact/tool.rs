//! What the checked `sync` layer needs from `exact`.

use std::panic::Location;

pub(super) use super::access::Allocation;
use super::engine::Accesses;
#[cfg(test)]
pub(super) use super::model::model;
use super::scheduler::{Wait, step, try_with};
pub(super) use super::sync::{Condvar, Mutex, MutexGuard, atomic};
pub(super) use super::{home, marks::*, thread, thread_local};

/// Threads are replayed in any order, so nothing that the checker cannot see may steer them.
pub(super) const REPLAYS: bool = true;

/// How often one call of an obstruction-free structure may start again.
#[cfg(feature = "classics")]
const MOST_RETRIES: usize = 1;

/// A small number that is the same in every replay, and that no other thread has.
pub(super) fn thread_index() -> usize {
    try_with(|run| run.current).unwrap_or(0)
}

/// Declares a local variable, which is all that `global!` needs.
macro_rules! lazy_static {
    (static ref $name:ident: $type:ty = $value:expr;) => {
        static LAZY: crate::exact::thread::Lazy<$type> = crate::exact::thread::Lazy(|| $value);
        #[allow(non_snake_case)]
        let $name = LAZY.get();
    };
}
pub(super) use lazy_static;

/// Our own loops do not count their turns.
#[track_caller]
pub(super) fn yield_now() {
    super::spin::spin(Location::caller(), false);
}

/// Leaves the execution out if a call starts again too often.
#[cfg(feature = "classics")]
pub(super) fn limit_retries(retries: usize) {
    if retries > MOST_RETRIES {
        leave_out();
    }
}

/// Stops the thread for good, so that the execution does not count.
pub(super) fn leave_out() {
    step(Wait::Retries, |run| run.me().wait = Wait::Nothing);
}

/// Stands for plain memory, so that a data race on it is reported.
pub(super) struct RaceDetector(Accesses);

impl RaceDetector {
    #[track_caller]
    pub(super) fn new() -> Self {
        Self(Accesses::new(Location::caller()))
    }

    #[track_caller]
    pub(super) fn read(&self) {
        self.0.check(Location::caller(), "with");
    }

    #[track_caller]
    pub(super) fn write(&self) {
        self.0.check(Location::caller(), "with_mut");
    }
}
