//! Step 3: judge an execution, by its history, its progress and its markers.

mod fault;
mod history;
#[cfg(feature = "shuttle")]
pub(super) mod markers;
#[cfg(feature = "exact")]
pub(super) mod orders;
#[cfg(feature = "shuttle")]
mod progress;
mod tally;
mod waiting;

pub use fault::FailureKind;
pub(crate) use fault::{Fault, Trouble, panic_message};
pub(super) use history::check;
#[cfg(feature = "shuttle")]
pub use progress::Progress;
pub(super) use tally::{Tally, overlapping};
pub(super) use waiting::must_wait;
