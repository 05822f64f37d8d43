//! The general search: exact for any model, and exponential at worst.
//!
//! It works on any `machine`, which is a model or a cheaper stand-in for a built-in one. It walks
//! the graph of *configurations*, as Wing and Gong's algorithm does with Lowe's memo. A
//! configuration is a state, the completed operations that may come next, and the pending
//! operations used so far.

mod container;
mod counter;
mod encoding;
mod engine;
mod kv;
mod machine;
mod map;
mod memo;
mod precedence;
mod queue;
mod trie;

pub(super) use container::search_container;
pub(super) use counter::search_counter;
pub(super) use engine::decide;
pub(super) use kv::search_kv;
pub(super) use map::search_map;
