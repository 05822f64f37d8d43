//! Decide whether a history could have come from a sequential object.
//!
//! A [`Checker`] compares a [`History`](crate::history::History) with a [`Model`], your own or one
//! of the built-in [`models`], and gives a [`Verdict`].
//!
//! ```
//! use linpoint::check::models::{PushPop, Queue, Reply};
//! use linpoint::check::{Checker, Condition};
//! use linpoint::history::{History, Operation};
//!
//! // Thread 1 pushes after thread 0, yet its value comes out first.
//! let history = History::new([
//!     Operation::completed(0, PushPop::Push('a'), Reply::Done, 0, 1),
//!     Operation::completed(1, PushPop::Push('b'), Reply::Done, 2, 3),
//!     Operation::completed(0, PushPop::Pop, Reply::Value('b'), 4, 5),
//! ])?;
//!
//! let checker = Checker::new(Queue::new());
//! assert!(checker.check(&history).witness().is_some());
//! checker.condition(Condition::Sequential).assert_holds(&history);
//! # Ok::<(), linpoint::history::HistoryError>(())
//! ```

mod budget;
mod checker;
pub(crate) mod container;
pub(crate) mod describe;
pub(crate) mod hash;
mod model;
pub mod models;
mod monitors;
mod part;
mod prechecks;
mod search;
mod transactions;
mod verdict;

pub use budget::Budget;
pub use checker::Checker;
pub use model::Model;
pub use verdict::{Anomaly, Condition, Dependency, DependencyKind, Order, Verdict, Witness};
