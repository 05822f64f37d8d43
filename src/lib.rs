//! Concurrent data structures, and a linearizability checker that tests them and yours.
//!
//! A concurrent structure is *linearizable* if every call appears to take effect at one instant between
//! its start and its return. Threads can then reason about it as if the calls ran one at a time, in an
//! order that agrees with real time.
//!
//! Each structure here marks those instants, its *linearization points*, in its source. The same source is
//! model-checked, and is run on real threads against the checker.
//!
//! # Using the structures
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
//! | Type | What it is | [Progress](#progress) |
//! |---|---|---|
//! | [`SegmentQueue`] | unbounded queue of linked arrays, and the one to use by default | lock-free |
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
//! # Testing your own
//!
//! Tell the harness how to create your structure and how to call it. It runs random scenarios on real
//! threads, and checks that each is linearizable. Here the structure is a stack behind a mutex:
//!
//! ```
//! # #[cfg(feature = "check")] {
//! linpoint::harness::Harness::stack(
//!     || std::sync::Mutex::new(Vec::new()),
//!     |stack, value| stack.lock().unwrap().push(value),
//!     |stack| stack.lock().unwrap().pop(),
//! ).run().assert_holds();
//! # }
//! ```
//!
//! | Module | What it does |
//! |---|---|
//! | [`harness`] | Tests a structure against a sequential model, and shrinks a failure to a small scenario |
//! | [`history`] | Records a *history*: which calls were made, what they returned, and when |
//! | [`check`] | Decides whether a history is linearizable, and has the built-in models |
//! | [`report`] | Explains a verdict, as text or HTML |
//! | [`formats`] | Reads and writes history files |
//! | [`sync`] | Has atomics, locks and cells that one `use` line swaps for a model checker's |
//! | [`exact`] | Runs a test once for each execution that Rust's memory model allows, with one exception that its page explains |
//! | [`loom`], [`shuttle`] | Have the structures and the `sync` types for the model checkers of those names |
//! | [`classics`] | Has textbook locks, monitors, transactions, consensus and the universal construction |
//!
//! # Features
//!
//! With no feature, the crate is `no_std`, needs `alloc`, and has only [`spsc`]. An application that
//! uses only the structures builds faster with `default-features = false, features = ["std"]`.
//!
//! | Feature | Adds | Also turns on |
//! |---|---|---|
//! | `std` (default) | every other structure, and [`sync`] | |
//! | `check` (default) | [`history`], [`check`], [`report`] and [`harness`] | `std` |
//! | `futures` | `Stream` and `Sink` for the channels | `std` |
//! | `serde` | `Serialize` and `Deserialize` for the maps and the sets | `std` |
//! | `classics` | [`classics`] | `std` |
//! | `formats` | [`formats`], and the HTML report | `check` |
//! | `cli` | the `linpoint` binary | `formats`, `classics` |
//! | `exact` | [`exact`], and the harness's `run_exact` | `check` |
//! | `loom` | [`loom`], and the harness's `run_loom` | `exact` |
//! | `shuttle` | [`shuttle`], and the harness's `run_shuttle` | `check` |
//!
//! # Progress
//!
//! A call is *wait-free* if it ends within a bounded number of its own steps. A structure is *lock-free*
//! if some call always ends, whichever threads are stopped. It is *blocking* if a stopped thread can stop
//! the others.
//!
//! These words describe the algorithms. The ring's calls use nothing else, but the other structures also
//! depend on the following:
//!
//! - **The allocator**, which may take locks. Nodes of up to 256 bytes are reused, so a steady workload
//!   calls it a few times per 4 KiB of nodes at most. A structure that is growing allocates each new
//!   node, and a `SegmentQueue` allocates each of its arrays.
//! - **Hazard pointers,** in the stack, the queues and the maps. Each thread has a record in which it names
//!   the nodes that it is reading, so that they are not freed. Its first call looks for a free record, and
//!   may allocate. After removing a batch of nodes, it reads the running threads' records. Neither step
//!   waits for another thread, and a stopped thread holds back a bounded amount of memory.
//! - **Pinning,** in the lists. A call that reads shared nodes pins its thread so that they
//!   are not freed. A thread's first pin allocates, and one pin in 128 frees a bounded amount of
//!   memory. Once the process's first pin is over, pinning never waits for another thread. But while a
//!   thread is stopped in a pinned call, no removed node of any list is freed, so memory grows
//!   with every removal until it goes on. A thread that notices this calls `yield_now`, less and less
//!   often, so that the stopped thread can run.
//!
// A link to a module that is turned off leads to the table of features.
#![cfg_attr(not(feature = "classics"), doc = "[`classics`]: #features")]
#![cfg_attr(not(feature = "exact"), doc = "[`exact`]: #features")]
#![cfg_attr(not(feature = "formats"), doc = "[`formats`]: #features")]
#![cfg_attr(not(feature = "loom"), doc = "[`loom`]: #features")]
#![cfg_attr(not(feature = "shuttle"), doc = "[`shuttle`]: #features")]
#![cfg_attr(not(feature = "std"), no_std)]
#![cfg_attr(not(feature = "check"), allow(rustdoc::broken_intra_doc_links))]
#![cfg_attr(docsrs, feature(doc_cfg))]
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
/// The files of `structures/` that are compiled only once, so that one macro and one trait serve every
/// backend.
#[cfg(feature = "std")]
mod structures {
    pub(crate) mod select;
    pub(crate) mod set;
}
#[cfg(feature = "std")]
#[path = "public_sync.rs"]
pub mod sync;

#[cfg(feature = "std")]
use native::reclaim;
pub use native::structures::*;
#[cfg(feature = "std")]
#[doc(hidden)]
pub use structures::select::Arms as __Arms;
#[cfg(feature = "std")]
pub use structures::set::ConcurrentSet;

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
