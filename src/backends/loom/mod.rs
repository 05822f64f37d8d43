//! The structures, compiled from the same source for [loom](https://docs.rs/loom).
//!
//! Use them inside `loom::model`. Their atomics and locks are loom's, and their nodes come from a checked
//! heap that fails on a use after free, a double retire or a leak. A list drops its removed
//! keys when it is dropped.
//!
//! A structure panics or aborts if it is used on another real thread, in another execution, or after a
//! panic that passed through one of its calls or guards.
//!
//! [`sync`] has the types from which to build a structure of your own, so that a failure has a trace.

#[path = "../access.rs"]
mod access;
mod copies;
pub(crate) mod engine;
mod execution;
#[path = "../home.rs"]
pub(crate) mod home;
mod loads;
#[path = "../marks.rs"]
mod marks;
mod memory;
mod races;
#[path = "../traced/mod.rs"]
pub mod sync;
mod thread;
mod tool;

pub use copies::*;
#[doc(hidden)]
pub use loom::thread_local as __thread_local;
pub use sync::cell;
