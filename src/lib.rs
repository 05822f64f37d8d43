//! Concurrent data structures that show their own correctness.
//!
//! Each structure marks its linearization points, is model-checked as it ships, and is run against
//! the crate's own linearizability checker. The checker and its test harness work on your structures
//! too.
//!
//! ```
//! # #[cfg(feature = "std")] {
//! let queue = linpoint::SegmentQueue::new();
//! std::thread::scope(|scope| {
//!     scope.spawn(|| queue.push("left"));
//!     scope.spawn(|| queue.push("right"));
//! });
//! assert_eq!(queue.into_iter().count(), 2);
//! # }
//! ```
//!
//! | Type | What it is | Progress |
//! |---|---|---|
//! | [`SegmentQueue`] | unbounded queue of linked arrays: the fast one | lock-free |
//! | [`HashMap`], [`HashSet`] | hash map and set, for any keys and values | lock-free |
//! | [`TreeMap`], [`TreeSet`] | ordered map and set, of any size | lock-free |
//! | [`channel`] | unbounded, bounded and rendezvous channels, for threads and futures | blocking; lock-free when unbounded and nobody waits |
//! | [`spsc::ring`] | bounded queue, one producer and one consumer | wait-free |
//! | [`SlotCounter`] | counter with a slot for each thread | wait-free once a thread has its slot |
//! | [`TreiberStack`], [`MsQueue`] | the textbook unbounded stack and queue | lock-free |
//! | [`HarrisMichaelList`] | sorted set | lock-free |
//! | [`LazyList`] | sorted set | blocking; `contains` takes no lock |
//! | [`OptimisticList`], [`HandOverHandList`], [`CoarseList`] | sorted sets | blocking |
//!
//! # Features
//!
//! | Feature | Default | Adds |
//! |---|---|---|
//! | none | | `no_std` + `alloc`: the ring |
//! | `std` | yes | every other structure, and [`sync`], from which to build your own |
//! | `check` | yes | `history`, `check`, `report` and `harness`: record, decide and explain |
//! | `formats` | | `formats`, which reads and writes history files, and the HTML report |
//! | `cli` | | `formats`, `classics` and the `linpoint` binary |
//! | `exact` | | `exact`: a model checker for Rust's memory model, with the same structures for it |
//! | `loom`, `shuttle` | | modules of those names: the same structures for that tool, its runner, and traced `sync` types |
//! | `classics` | | textbook locks, monitors, transactions, consensus and the universal construction |
//! | `serde` | | `Serialize` and `Deserialize` for the maps and the sets |
//!
//! # Progress
//!
//! *Wait-free*: the call ends within a bounded number of its own steps. *Lock-free*: some call ends,
//! whichever threads are stopped. *Blocking*: a stopped thread can stop the others. The words describe
//! the algorithms. The ring uses nothing else, but the others rest on these:
//!
//! - **The allocator**, which may take locks. Nodes of up to 256 bytes are reused, so a steady workload
//!   calls it a few times per 4 KiB of nodes at most; a growing structure calls it for every node, and
//!   a `SegmentQueue` for every segment.
//! - **Hazard pointers,** in the stack, the queues and the maps. A thread's first call looks for a free
//!   record, and may allocate. After removing a batch of nodes, it reads the running threads' records.
//!   Neither waits for another thread, and a stopped thread holds back a bounded amount of memory.
//! - **Pinning,** in the lists. A call that reads shared nodes pins its thread so that they
//!   are not freed. A thread's first pin allocates, and one pin in 128 frees a bounded amount of
//!   memory. Once the process's first pin is over, pinning never waits for another thread. But while a
//!   thread is stopped in a pinned call, no removed node of any list is freed, so memory grows
//!   with every removal until it goes on. A thread that sees this happening offers its time slice, at
//!   ever longer intervals.
#![cfg_attr(not(feature = "std"), no_std)]
#![cfg_attr(not(feature = "std"), allow(rustdoc::broken_intra_doc_links))]
#![allow(
    clippy::duplicate_mod,
    reason = "the structures are compiled once for each `sync` layer"
)]

extern crate alloc;

/// The structures on real threads, beside the private `sync` that they import.
#[path = ""]
mod native {
    #[cfg(feature = "std")]
    pub(crate) mod reclaim;
    pub(crate) mod structures;
    pub(crate) mod sync;
}
#[cfg(feature = "std")]
#[path = "structures/select.rs"] // Declared here, so that one macro serves every backend.
mod select;
#[cfg(feature = "std")]
#[path = "structures/set.rs"] // Declared here, so that one trait serves every backend.
mod set;
#[cfg(feature = "std")]
#[path = "public_sync.rs"]
pub mod sync;

#[cfg(feature = "std")]
use native::reclaim;
pub use native::structures::*;
#[cfg(feature = "std")]
#[doc(hidden)]
pub use select::Arms as __Arms;
#[cfg(feature = "std")]
pub use set::ConcurrentSet;

/// Drops the keys that lists and maps have removed, and returns spare nodes to the allocator.
///
/// A structure that is read without locks cannot drop a removed key at once, since another thread may be
/// comparing it. Later calls on that structure drop it, or dropping the structure does. After this call,
/// every key and value that any thread removed before it is dropped, whether its structure was moved,
/// forgotten or put in a static. Every spare node is freed, except those in the small caches of other
/// running threads.
///
/// **Blocking:** it waits for the list operations in progress on other threads, and gives up after a
/// second without progress. It waits at most a second for map operations that can still reach a removed
/// key or value, and for destructors that other threads are running. Called from inside an operation (a
/// comparison, a `for_each` callback, a removed key's destructor) or while unwinding, it does only part of
/// its work.
///
/// A panic in a removed key's destructor is reported by the panic hook and goes no further.
///
/// ```
/// use std::sync::Arc;
///
/// let key = Arc::new(7);
/// let list = linpoint::LazyList::new();
/// list.insert(Arc::clone(&key));
/// list.remove(&key);
///
/// linpoint::flush();
/// assert_eq!(Arc::strong_count(&key), 1);
/// ```
#[cfg(feature = "std")]
pub fn flush() {
    reclaim::flush(&reclaim::Domain::new());
}

#[cfg(feature = "check")]
pub mod check;
#[cfg(feature = "formats")]
pub mod formats;
#[cfg(feature = "check")]
pub mod harness;
#[cfg(feature = "check")]
pub mod history;
#[cfg(feature = "check")]
pub mod report;

#[cfg(feature = "check")]
mod backends;
#[cfg(feature = "exact")]
pub use backends::exact;
#[cfg(feature = "loom")]
pub use backends::loom;
#[cfg(feature = "shuttle")]
pub use backends::shuttle;

/// The manual's code runs with the other examples.
#[cfg(all(doctest, feature = "loom", feature = "shuttle", feature = "cli"))]
mod manual {
    #[doc = include_str!("../README.md")]
    struct Readme;
    #[doc = include_str!("../docs/testing-your-structure.md")]
    struct Guide;
    #[doc = include_str!("../docs/presets.md")]
    struct Presets;
    #[doc = include_str!("../docs/traces.md")]
    struct Traces;
    #[doc = include_str!("../docs/porting.md")]
    struct Porting;
    #[doc = include_str!("../docs/tree-map.md")]
    struct Trees;
    #[doc = include_str!("../docs/hash-map.md")]
    struct HashMaps;
    #[doc = include_str!("../docs/classics.md")]
    struct Classics;
    #[doc = include_str!("../docs/channels.md")]
    struct Channels;
}
