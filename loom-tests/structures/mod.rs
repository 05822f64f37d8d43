//! The scenarios of each structure. The loom suite and the `exact` suite both run them, and each
//! supplies `checker`. A number of preemptions is loom's bound: `exact` has none.

mod channel;
#[cfg(feature = "classics")]
mod classics;
mod counter;
pub mod explore;
mod hash_map;
mod hazard;
mod list;
mod queue;
mod race;
pub mod race_detector;
mod segment_queue;
mod spsc;
mod stack;
mod tree;
