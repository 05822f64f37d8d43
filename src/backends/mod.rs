//! The model checkers. Each backend compiles the structures and the `traced/` types once more.

#[cfg(feature = "exact")]
pub mod exact;
pub(crate) mod ledger;
#[cfg(feature = "loom")]
pub mod loom;
#[cfg(feature = "shuttle")]
pub mod shuttle;
#[cfg_attr(
    not(any(feature = "exact", feature = "shuttle")),
    allow(dead_code, reason = "only a model checker sees steps")
)]
pub(crate) mod steps;
