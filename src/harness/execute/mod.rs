//! Step 2: execute a scenario, on real threads or under a model checker.
//!
//! Each way is a `Runner`. The model checkers share `stages`, which is one execution, and
//! `supervisor`, which watches over all those of a trial.

mod crash;
#[cfg(feature = "exact")]
mod exact;
#[cfg(feature = "loom")]
mod loom;
#[cfg(feature = "shuttle")]
mod shuttle;
#[cfg(any(feature = "exact", feature = "shuttle"))]
mod stages;
#[cfg(any(feature = "exact", feature = "shuttle"))]
mod supervisor;
mod threads;
mod trial;

pub(super) use crash::Registration;
#[cfg(feature = "exact")]
pub(super) use exact::Exact;
#[cfg(feature = "loom")]
pub(super) use loom::Loom;
#[cfg(feature = "shuttle")]
pub(super) use shuttle::Shuttle;
pub(super) use threads::Threads;
pub(super) use trial::{Aim, Runner, Trial};
