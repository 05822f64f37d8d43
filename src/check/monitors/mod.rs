//! Monitors, which decide a history of a built-in model exactly, without the general search.
//!
//! A monitor takes O(n log n) time, except where a stack has pending pops. It is given the
//! operations sorted by call. At equal stamps calls go before returns, which makes the two
//! operations overlap. A monitor reduces a history to a witness only by steps that cannot make a
//! passing history fail.

mod container;
mod counter;
mod deque;
mod empty_pops;
mod growing_set;
mod pairing;
mod priority_queue;
mod queue;
mod register;
mod set;
mod spsc;
mod stack;

pub(super) use container::decide_container;
pub(super) use counter::decide_counter;
pub(super) use growing_set::decide_growing_set;
pub(super) use register::decide_register;
pub(super) use set::decide_set;
