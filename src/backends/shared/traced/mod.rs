//! `std::sync`'s types for this model checker, which record each access for a failure's
//! [trace](crate::harness::Trace). [`linpoint::sync`](crate::sync) has the same names for real
//! threads, so one `use` line under `cfg(test)` switches between them.
//!
//! **Switch the cells too.** The checker cannot see `std`'s `UnsafeCell`, so data that is published
//! through one with too weak an ordering passes. Use [`cell::UnsafeCell`].
//!
//! Outside the model checker they panic. They differ from `std`'s in these ways:
//!
//! - Their layouts are not `std`'s, and **zeroed memory is not a valid atomic or cell.** The methods
//!   that rest on the layout (`from_ptr`, `raw_get`) are missing.
//! - `new` is `const` only under shuttle.
//! - Under loom, a poisoned lock panics at its next use, and so does a `try_lock` after
//!   `loom::stop_exploring`.
//! - A weak compare-and-swap fails spuriously only under `exact`, and [`Condvar::wait_timeout`] never
//!   times out.
//! - [`Arc`] does not coerce to `Arc<dyn Trait>` (use [`Arc::from_std`]), cannot be the type of
//!   `self`, and lacks a few rare methods.
//! - [`cell::UnsafeCell`] must be told a read from a write. Only `exact` finds a race with an
//!   atomic's `get_mut`.
//! - Nothing is checked while a panic unwinds, so do not catch one.

use super::{access, engine};

mod arc;
pub mod atomic;
pub mod boxed;
pub mod cell;
pub mod future;
mod locks;
mod payload;
mod statics;
mod waiting;

#[doc(no_inline)]
pub use std::sync::{LockResult, PoisonError, TryLockError, TryLockResult};

pub use arc::{Arc, Weak};
pub use locks::{
    Condvar, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard, WaitTimeoutResult,
};
pub use payload::Payload;
pub use statics::Static;
pub use waiting::{Backoff, hint, thread};
