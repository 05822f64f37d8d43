//! The structures, compiled from the same source for [loom](https://docs.rs/loom).
//!
//! Each has the same name and methods as in the [crate root](crate), and is documented only there. For
//! example, see [`TreeMap`](crate::TreeMap) for `linpoint::loom::TreeMap`, and
//! [`channel`](crate::channel) for `linpoint::loom::channel`. Their constructors are not `const`.
//!
//! Use them inside `loom::model`. Their atomics and locks are loom's, and their nodes come from a checked
//! heap that fails on a use after free, a double retire or a leak. A list drops its removed
//! keys when it is dropped.
//!
//! A structure panics or aborts if it is used on another real thread, in another execution, or after a
//! panic that passed through one of its calls or guards.
//!
//! [`sync`] has the types from which to build a structure of your own, so that a failure has a trace.

pub(crate) mod engine;
mod loads;
mod memory;
mod races;
#[cfg(test)]
#[path = "../reclaim_races.rs"]
mod reclaim_races;
#[cfg(test)]
mod reclaim_tests;
#[path = "../shared/mod.rs"]
mod shared;
mod thread;

#[doc(hidden)]
pub use loom::thread_local as __thread_local;
#[cfg(any(not(doc), document_every_build))]
pub use shared::structures::*;
pub use shared::traced as sync;
pub use sync::cell;
