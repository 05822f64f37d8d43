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

// A run takes four steps, a folder each. `run` leads through them.
mod scenario;

mod execute;

mod judge;

mod report;

mod builder;
mod presets;
mod run;
mod settings;
mod subject;

pub use builder::Harness;
pub use judge::FailureKind;
#[cfg(feature = "shuttle")]
pub use judge::Progress;
#[cfg(feature = "exact")]
pub(crate) use judge::{Trouble, panic_message};
pub use presets::Preset;
pub use report::{Failure, Outcome, StepKind, Trace, TraceStep};
pub use scenario::{Draw, Scenario};
pub use subject::Testable;
