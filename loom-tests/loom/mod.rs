//! The tests that need loom, and how the shared scenarios run under it.

pub mod checker;
mod exclusive;
#[path = "../../tests/structures/support/isolation.rs"]
mod isolation;
mod panics;
pub mod runner;
