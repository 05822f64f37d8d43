//! Test any concurrent structure against a sequential model.
//!
//! Describe the structure to a [`Harness`]. It generates scenarios, runs them, records every call
//! and checks each history. The [`Outcome`] says how much ran, or shows a [`Failure`].
//!
//! ```
//! use std::sync::Mutex;
//! use std::time::Duration;
//!
//! use linpoint::harness::Harness;
//!
//! Harness::stack(
//!     || Mutex::new(Vec::new()),
//!     |stack, value| stack.lock().unwrap().push(value),
//!     |stack| stack.lock().unwrap().pop(),
//! )
//! .budget(Duration::from_millis(100))
//! .run()
//! .assert_holds();
//! ```

mod builder;
mod draw;
mod drive;
#[cfg(feature = "loom")]
mod loom;
mod outcome;
#[cfg(any(feature = "loom", feature = "shuttle"))]
mod play;
mod presets;
mod replay;
mod runner;
mod scenario;
#[cfg(any(feature = "loom", feature = "shuttle"))]
mod session;
mod shrink;
#[cfg(feature = "shuttle")]
mod shuttle;
mod threads;
mod workload;

pub use builder::{Harness, Testable};
pub use draw::Draw;
pub use outcome::{Failure, FailureKind, Outcome};
pub use scenario::Scenario;
#[cfg(feature = "shuttle")]
pub use shuttle::Progress;

/// A budget longer than any run, yet short enough to add to an `Instant`.
const FOREVER: std::time::Duration = std::time::Duration::from_secs(1 << 30);
