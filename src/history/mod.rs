//! Operations, histories and the recorder.
//!
//! A [`History`] says who called what, what came back, and when. One operation *precedes* another
//! only if its return stamp is less than the other's call stamp: equal stamps overlap, within one
//! thread too.

mod recorder;

use std::error::Error;
use std::fmt;

pub use recorder::{Recorder, ThreadRecorder};

/// Lets the checker keep indices and ranks of stamps in 31 bits.
const MAX_OPERATIONS: usize = 1 << 29;

/// One call of `Op` by one thread, and the `Ret` that it returned, if it did.
///
/// Threads and objects may have any numbers. A *stamp* is the time of a call or a return. Stamps
/// may use the whole `u64` range; only their order matters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Operation<Op, Ret> {
    thread: usize,
    object: usize,
    op: Op,
    called: u64,
    // This is kept outside `result` to save padding. It equals `called` while the operation is
    // pending.
    returned: u64,
    result: Option<Ret>,
}

impl<Op, Ret> Operation<Op, Ret> {
    /// An operation on object 0 that ran from `called` to `returned` and gave `result`.
    pub fn completed(thread: usize, op: Op, result: Ret, called: u64, returned: u64) -> Self {
        Self {
            returned,
            result: Some(result),
            ..Self::pending(thread, op, called)
        }
    }

    /// An operation on object 0 that never returned: it took effect after `called`, or never.
    pub fn pending(thread: usize, op: Op, called: u64) -> Self {
        Self {
            thread,
            object: 0,
            op,
            called,
            returned: called,
            result: None,
        }
    }

    /// Moves the operation to another object. Every object is its own instance of the model.
    #[must_use]
    pub fn on_object(self, object: usize) -> Self {
        Self { object, ..self }
    }

    /// The thread that made the call.
    pub fn thread(&self) -> usize {
        self.thread
    }

    /// The object that was called.
    pub fn object(&self) -> usize {
        self.object
    }

    /// What was asked, with its arguments.
    pub fn op(&self) -> &Op {
        &self.op
    }

    /// What came back, or `None` if the operation is pending.
    pub fn result(&self) -> Option<&Ret> {
        self.result.as_ref()
    }

    /// The stamp of the call.
    pub fn called(&self) -> u64 {
        self.called
    }

    /// The stamp of the return, or `None` if the operation is pending.
    pub fn returned(&self) -> Option<u64> {
        self.result.as_ref().map(|_| self.returned)
    }
}

/// A well-formed list of operations, in any order.
///
/// Verdicts and errors name an operation by its index in this list.
///
/// ```
/// use linpoint::check::models::{PushPop, Reply};
/// use linpoint::history::{History, Operation};
///
/// let history = History::new([
///     Operation::completed(0, PushPop::Push(3), Reply::Done, 0, 5),
///     Operation::completed(1, PushPop::Pop, Reply::Value(3), 2, 7),
///     Operation::pending(0, PushPop::Pop, 6),
/// ])?;
/// assert_eq!(history.len(), 3);
/// # Ok::<(), linpoint::history::HistoryError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct History<Op, Ret> {
    operations: Vec<Operation<Op, Ret>>,
}

impl<Op, Ret> History<Op, Ret> {
    /// Validates `operations` and keeps them in the order given. A `Vec` is not copied.
    ///
    /// # Errors
    ///
    /// If an operation returns before its call, or a thread makes a call before its last one has
    /// returned. The two may share a stamp. A pending operation never returns, so it is its
    /// thread's last: give a thread that carries on a new number.
    pub fn new(
        operations: impl IntoIterator<Item = Operation<Op, Ret>>,
    ) -> Result<Self, HistoryError> {
        Self::validated(operations.into_iter().collect(), false)
    }

    /// As [`new`](Self::new), but a thread may go on after a pending operation, as a Jepsen process
    /// may. That operation follows its thread's earlier ones, and precedes none.
    #[cfg(feature = "formats")]
    pub(crate) fn resuming(operations: Vec<Operation<Op, Ret>>) -> Result<Self, HistoryError> {
        Self::validated(operations, true)
    }

    fn validated(
        operations: Vec<Operation<Op, Ret>>,
        may_resume: bool,
    ) -> Result<Self, HistoryError> {
        if operations.len() > MAX_OPERATIONS {
            return Err(HistoryError::TooLong);
        }
        let is_backwards =
            |each: &Operation<Op, Ret>| each.returned().is_some_and(|at| at < each.called());
        if let Some(operation) = operations.iter().position(is_backwards) {
            return Err(HistoryError::ReturnBeforeCall { operation });
        }
        if !is_in_program_order(&operations) {
            reject_overlap(&operations, may_resume)?;
        }
        Ok(Self { operations })
    }

    /// The operations, in the order given.
    pub fn operations(&self) -> &[Operation<Op, Ret>] {
        &self.operations
    }

    /// Gives the operations back.
    pub fn into_operations(self) -> Vec<Operation<Op, Ret>> {
        self.operations
    }

    /// The number of operations, pending ones included.
    pub fn len(&self) -> usize {
        self.operations.len()
    }

    /// Whether there are no operations.
    pub fn is_empty(&self) -> bool {
        self.operations.is_empty()
    }
}

/// A fast path that shows in one pass that no thread overlaps itself. It succeeds only if each
/// thread's operations are listed in order and the threads have small numbers.
fn is_in_program_order<Op, Ret>(operations: &[Operation<Op, Ret>]) -> bool {
    let mut free_from: Vec<Option<u64>> = Vec::new();
    operations.iter().all(|operation| {
        let thread = operation.thread();
        if thread > operations.len() {
            return false;
        }
        if thread >= free_from.len() {
            free_from.resize(thread + 1, Some(0));
        }
        std::mem::replace(&mut free_from[thread], operation.returned())
            .is_some_and(|stamp| stamp <= operation.called())
    })
}

fn reject_overlap<Op, Ret>(
    operations: &[Operation<Op, Ret>],
    may_resume: bool,
) -> Result<(), HistoryError> {
    let mut calls: Vec<(usize, u64, usize)> = (operations.iter().enumerate())
        .map(|(index, operation)| (operation.thread(), operation.called(), index))
        .collect();
    let end = |index: usize| match operations[index].returned() {
        Some(stamp) => u128::from(stamp),
        None if may_resume => u128::from(operations[index].called()),
        None => u128::MAX,
    };
    calls.sort_unstable_by(|a, b| {
        ((a.0, a.1).cmp(&(b.0, b.1))).then_with(|| (end(a.2), a.2).cmp(&(end(b.2), b.2)))
    });
    for pair in calls.windows(2) {
        let ((thread, _, earlier), (next_thread, next_call, later)) = (pair[0], pair[1]);
        if thread == next_thread && u128::from(next_call) < end(earlier) {
            return Err(HistoryError::ThreadOverlap { earlier, later });
        }
    }
    Ok(())
}

/// Why a list of operations is not a [`History`]. Numbers are indices into the list.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum HistoryError {
    /// A return stamp is less than its call stamp.
    ReturnBeforeCall {
        /// The operation at fault.
        operation: usize,
    },
    /// A thread made a call while its last one was in progress.
    ThreadOverlap {
        /// The operation that had not returned.
        earlier: usize,
        /// The operation called meanwhile.
        later: usize,
    },
    /// There are more than 2<sup>29</sup> operations.
    TooLong,
}

impl fmt::Display for HistoryError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ReturnBeforeCall { operation } => {
                write!(f, "operation {operation} returns before its call")
            }
            Self::ThreadOverlap { earlier, later } => write!(
                f,
                "operation {later} is called before operation {earlier} of the same thread returns"
            ),
            Self::TooLong => write!(f, "a history holds at most {MAX_OPERATIONS} operations"),
        }
    }
}

impl Error for HistoryError {}
