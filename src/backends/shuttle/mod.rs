//! The structures, compiled from the same source for [shuttle](https://docs.rs/shuttle).
//!
//! Each has the same name and methods as in the [crate root](crate), and is documented only there. For
//! example, see [`TreeMap`](crate::TreeMap) for `linpoint::shuttle::TreeMap`, and
//! [`channel`](crate::channel) for `linpoint::shuttle::channel`. Their constructors are not `const`.
//!
//! Use them inside a shuttle test. Their atomics and locks are shuttle's, and their nodes come from a
//! checked heap that fails on a use after free, a double retire or a leak. A list drops its
//! removed keys when it is dropped.
//!
//! Make each structure inside the execution that uses it. It may panic if it is used on another real
//! thread.
//!
//! [`sync`] has the types from which to build a structure of your own, so that a failure has a trace.

pub(crate) mod engine;
pub mod marker;
#[path = "../shared/mod.rs"]
mod shared;

#[cfg(any(not(doc), document_every_build))]
pub use shared::structures::*;
pub use shared::traced as sync;
pub use sync::cell;

/// Shuttle's number for the running thread.
fn thread_number() -> u64 {
    shuttle::current::try_get_current_task().map_or(u64::MAX, |task| usize::from(task) as u64)
}
