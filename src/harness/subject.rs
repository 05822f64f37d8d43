//! The types through which the harness sees a structure, and how it runs a structure's futures.

use std::cell::Cell;
use std::pin::{Pin, pin};

use super::scenario::Scenario;
use crate::check::Model;
use crate::history::History;
use crate::sync::future::{block_on, cancel_after};

/// A [`Model`] that threads can share. Every model with these bounds has it.
pub trait Testable: Model<Op: Clone + Send, Ret: Clone + Send> + Send + 'static {}

impl<M: Model<Op: Clone + Send, Ret: Clone + Send> + Send + 'static> Testable for M {}

pub(super) type HistoryOf<M> = History<<M as Model>::Op, <M as Model>::Ret>;
pub(super) type ScenarioOf<M> = Scenario<<M as Model>::Op>;
/// One thread's access to the subject. The subject goes when its last handle does.
pub(super) type Handle<M> = Box<dyn FnMut(&<M as Model>::Op) -> <M as Model>::Ret + Send>;

/// A generated call is cancelled after at most this many polls.
pub(super) const MOST_POLLS: usize = 2;

type BlockOn = fn(Pin<&mut dyn Future<Output = ()>>);

thread_local! {
    /// The `block_on` of the model checker that runs on this real thread, if one does.
    pub(super) static BLOCK_ON: Cell<Option<BlockOn>> = const { Cell::new(None) };
}

/// Runs `future` to its end, or gives `None` if it is not ready within the given `polls`.
pub(super) fn drive<F: Future>(future: F, polls: Option<usize>) -> Option<F::Output> {
    if let Some(polls) = polls {
        return cancel_after(polls, future);
    }
    let mut output = None;
    let run = BLOCK_ON.get().unwrap_or(|future| block_on(future));
    run(pin!(async { output = Some(future.await) }));
    output
}
