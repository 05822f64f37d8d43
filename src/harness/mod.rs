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

// A run takes four steps, and each has a folder. `run` leads through them.
mod scenario;

mod execute;

mod judge;

mod report;

mod builder;
mod presets;
mod run;

use std::cell::Cell;
use std::pin::{Pin, pin};

use crate::check::Model;
use crate::history::History;
use crate::sync::future::{block_on, cancel_after};
pub use builder::Harness;
pub use judge::FailureKind;
#[cfg(feature = "shuttle")]
pub use judge::Progress;
#[cfg(feature = "exact")]
pub(crate) use judge::{Diagnosis, panic_message};
pub use presets::Preset;
pub use report::{Failure, Outcome, StepKind, Trace, TraceStep};
pub use scenario::{Draw, Scenario};

/// A [`Model`] that threads can share. Every model with these bounds has it.
pub trait Testable: Model<Op: Clone + Send, Ret: Clone + Send> + Send + 'static {}

impl<M: Model<Op: Clone + Send, Ret: Clone + Send> + Send + 'static> Testable for M {}

type HistoryOf<M> = History<<M as Model>::Op, <M as Model>::Ret>;
type ScenarioOf<M> = Scenario<<M as Model>::Op>;
/// One thread's access to the subject. The subject goes when its last handle does.
type Handle<M> = Box<dyn FnMut(&<M as Model>::Op) -> <M as Model>::Ret + Send>;

/// A generated call is cancelled after at most this many polls.
const MAX_POLLS: usize = 2;

type BlockOn = fn(Pin<&mut dyn Future<Output = ()>>);

thread_local! {
    /// The `block_on` of the model checker that runs on this real thread, if one does.
    static BLOCK_ON: Cell<Option<BlockOn>> = const { Cell::new(None) };
}

/// Runs `future` to its end, or gives `None` if it is not ready within the given `polls`.
fn drive<F: Future>(future: F, polls: Option<usize>) -> Option<F::Output> {
    if let Some(polls) = polls {
        return cancel_after(polls, future);
    }
    let mut output = None;
    let run = BLOCK_ON.get().unwrap_or(|future| block_on(future));
    run(pin!(async { output = Some(future.await) }));
    output
}
