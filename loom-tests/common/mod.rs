//! What the three checkers' suites share. Each supplies `backend`, its copy of the structures.
#![allow(dead_code, reason = "each suite uses a part")]

#[path = "../../tests/structures/support/adapters.rs"]
pub mod adapters;
#[path = "../../tests/harness/assertions.rs"]
mod assertions;
pub mod channel;
#[cfg(feature = "classics")]
pub mod classics;
pub mod fixture;
pub mod fixtures;
pub mod hash_map;
pub mod payload;
pub mod ring;
pub mod sequence;
pub mod specimens;
pub mod tree;

#[allow(unused_imports, reason = "each suite uses a part")]
pub use assertions::{assert_fails, in_a_process};
