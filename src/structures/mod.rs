//! The algorithms. This module is compiled once for real threads, and once for each model checker.

#[cfg(feature = "std")]
use super::reclaim;
use super::sync;

#[cfg(feature = "std")]
pub mod channel;
#[cfg(feature = "classics")]
pub mod classics;
pub mod spsc;

mod common;
#[cfg(feature = "std")]
mod counter;
#[cfg(feature = "std")]
mod hash_map;
#[cfg(feature = "std")]
mod list;
#[cfg(feature = "std")]
mod queue;
#[cfg(feature = "std")]
mod segment_queue;
#[cfg(feature = "serde")]
mod serde;
#[cfg(feature = "std")]
mod stack;
#[cfg(feature = "std")]
mod tree;

#[cfg(feature = "std")]
pub use {
    counter::SlotCounter,
    hash_map::{HashMap, HashSet, Removed},
    list::{CoarseList, HandOverHandList, HarrisMichaelList, LazyList, OptimisticList},
    queue::MsQueue,
    segment_queue::SegmentQueue,
    stack::TreiberStack,
    tree::{TreeMap, TreeSet},
};

/// The structures' iterators.
#[cfg(feature = "std")]
pub mod iter {
    pub use super::hash_map::{HashMapIntoIter, HashMapIter, HashSetIntoIter, HashSetIter};
    pub use super::list::ListIntoIter;
    pub use super::queue::QueueIntoIter;
    pub use super::segment_queue::SegmentQueueIntoIter;
    pub use super::stack::StackIntoIter;
    pub use super::tree::{TreeMapIntoIter, TreeMapIter, TreeSetIntoIter, TreeSetIter};
}
