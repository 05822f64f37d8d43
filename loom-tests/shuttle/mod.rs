//! The tests that need shuttle.

mod channel;
#[cfg(feature = "classics")]
mod classics;
mod hash_map;
mod markers;
mod progress;
pub mod runner;
mod schedules;
mod stalls;
mod tree;
