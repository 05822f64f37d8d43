//! The model checkers. Each has a *backend*, a module that compiles `shared/` once more for it.

#[cfg(feature = "exact")]
pub mod exact;
pub(crate) mod leaks;
#[cfg(feature = "loom")]
pub mod loom;
#[cfg(feature = "shuttle")]
pub mod shuttle;
#[cfg_attr(
    not(any(feature = "exact", feature = "shuttle")),
    allow(dead_code, reason = "only a model checker sees steps")
)]
pub(crate) mod steps;
