//! Everything that the structures share between threads: atomics, locks, thread-locals, spinning
//! and reclamation.
//!
//! This module is the native build. `model/` offers the same names on top of a model checker, and
//! is mounted as `loom::sync` and `shuttle::sync`, each beside its own copy of the structures.

mod native;

pub(crate) use native::*;

#[cfg(feature = "std")]
pub use native::flush;
