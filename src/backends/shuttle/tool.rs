//! What the model `sync` layer needs from shuttle.

pub(super) use super::access::Allocation;
pub(super) use super::home;
pub(super) use super::marker::{
    close_window, confirm_point, fulfil, open_window, point as mark_point, request, retract,
};
pub(super) use super::sync::{Condvar, Mutex, MutexGuard, atomic};
pub(super) use shuttle::thread::yield_now;
pub(super) use shuttle::{lazy_static, thread, thread_local};

/// Shuttle is sequentially consistent and does not look for data races.
pub(super) struct RaceDetector;

impl RaceDetector {
    pub(super) fn new() -> Self {
        Self
    }

    pub(super) fn read(&self) {}

    pub(super) fn write(&self) {}
}

/// The threads run in the order in which their steps take effect.
pub(super) const REPLAYS: bool = false;

/// The thread's place in the order of spawning.
pub(super) fn thread_index() -> usize {
    shuttle::current::me().into()
}

/// The number of preemptions, or the schedule, bounds them.
#[cfg(feature = "classics")]
pub(super) fn limit_retries(_retries: usize) {}

/// Only `exact` leaves executions out.
pub(super) fn leave_out() {}
