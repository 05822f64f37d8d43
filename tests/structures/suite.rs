//! The structures, tested from outside: what each method does, and the faults that concurrent
//! structures are known for. Most tests are generic, and `suite!` runs them on every structure.
#![cfg(feature = "std")]

#[macro_use]
mod support;

mod bags;
mod channel;
mod compile_fail;
mod counter;
mod drops;
mod hash_map;
mod hazards;
mod lists;
mod memory;
mod panics;
mod payloads;
mod removed_keys;
mod ring;
mod ring_chunks;
mod segment_queue;
#[cfg(feature = "serde")]
mod serde;
mod threads;
mod tree;

use linpoint as backend;
