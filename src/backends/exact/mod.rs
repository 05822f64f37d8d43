//! A model checker that runs a test once for each execution that Rust's memory model allows.
//!
//! Its API follows loom's, so a loom test moves over by changing its imports. There is no bound on
//! preemptions or on threads, and `SeqCst` means exactly what the language says.
//!
//! ```
//! use linpoint::exact::sync::Arc;
//! use linpoint::exact::sync::atomic::{AtomicBool, Ordering::SeqCst};
//! use linpoint::exact::{self, thread};
//!
//! // With `Release` and `Acquire` in place of `SeqCst`, this fails with a trace.
//! exact::model(|| {
//!     let flags = Arc::new([AtomicBool::new(false), AtomicBool::new(false)]);
//!     let threads = [0, 1].map(|me| {
//!         let flags = Arc::clone(&flags);
//!         thread::spawn(move || {
//!             flags[me].store(true, SeqCst);
//!             flags[1 - me].load(SeqCst)
//!         })
//!     });
//!     let noticed = threads.map(|thread| thread.join().unwrap());
//!     assert!(noticed.contains(&true));
//! });
//! ```
//!
//! [`Harness::run_exact`](crate::harness::Harness::run_exact) runs any harness on the checker.
//!
//! # The structures
//!
//! This module also has every structure of the crate, compiled from the same source for the checker.
//! Each has the same name and methods as in the [crate root](crate), and is documented only there. For
//! example, see [`TreeMap`](crate::TreeMap) for `linpoint::exact::TreeMap`, and
//! [`channel`](crate::channel) for `linpoint::exact::channel`. Their constructors are not `const`.
//!
//! # What is explored
//!
//! An *execution graph* says which write each read takes its value from, and in which order the writes
//! to each atomic take effect. The checker visits each graph that RC11 allows, once. RC11 is the
//! repaired form of the C++ memory model that Rust follows, and here it has C++20's release sequences.
//!
//! - **Load buffering is outside RC11.** No load reads from a store that depends, through program order
//!   and other reads, on that load. The language allows this for `Relaxed` accesses, and ARM can do it.
//! - A weak compare-and-swap may fail spuriously, by default once in each thread.
//! - [`Condvar::notify_one`](sync::Condvar::notify_one) may wake any waiter. No wait ends spuriously or
//!   times out.
//! - An [`Arc`](sync::Arc)'s count is never stale. A spawned thread must not wait in a loop for that count
//!   to fall, because the search would then go on until it reaches a limit.
//! - A data race on a [cell](cell::UnsafeCell) fails the test. Making a cell and dropping it are writes.
//!
//! # Loops that wait
//!
//! A loop that waits must call [`hint::spin_loop`] or [`thread::yield_now`]. A turn of it that changes
//! nothing could be left out, so the checker explores only the executions that have no such turn.
//!
//! - The checker cannot see a thread's own variables. It therefore gives the loop the same values for
//!   1,000 turns first. A loop that ends in that time, such as one that spins and then parks, is
//!   explored as ordinary code. What an endless loop only remembers of its earlier turns is not explored.
//! - Other threads can see a turn that writes and then restores, such as one that takes a lock. Two such
//!   turns are explored in full, and the third is taken to change nothing. **The checker cannot see
//!   whether the value behind a lock has changed.** If a loop yields after each of many pieces of work
//!   under a lock, raise [`visible_turns`](model::Builder::visible_turns).
//! - A loop is a hang only if it goes on although it has read the latest writes. So is a deadlock.
//!
//! # What a test must do
//!
//! The test is replayed many times, with its threads in various orders.
//!
//! - It must be deterministic. If it depends on a clock, a random number or an address, and the checker
//!   sees a replay differ, it fails and says so.
//! - Its threads must share state only through this module's types. `std`'s `Arc` is fine for as long as
//!   its last owner is always the same thread, and has joined the others.
//! - It must make those types inside the test and never keep them in a `static`, and it must not catch a
//!   panic.
//!
//! The closure of [`model`](model()) reaches its end once for each graph, provided that it joins its
//! threads. It may be started more often: a run that leads to no new graph unwinds from its last `join`.
//! So do not hold a lock across a `join`, where the unwinding would poison it.

mod consistency;
mod coroutine;
pub(crate) mod engine;
pub(crate) mod events;
mod explorer;
pub(crate) mod graph;
pub mod model;
#[cfg(test)]
#[path = "../reclaim_races.rs"]
mod reclaim_races;
pub(crate) mod scheduler;
#[path = "../shared/mod.rs"]
mod shared;
mod spin;
pub mod thread;

#[doc(inline)]
pub use crate::__exact_thread_local as thread_local;
pub use model::model;
#[cfg(any(not(doc), document_every_build))]
pub use shared::structures::*;
pub use shared::traced as sync;
pub use sync::cell;

/// `std::hint` for the checker.
pub mod hint {
    /// Says that the thread waits for another. See [the module's notes on loops](super#loops-that-wait).
    #[track_caller]
    pub fn spin_loop() {
        super::thread::yield_now();
    }
}
