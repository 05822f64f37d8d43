//! One call and its response.

/// One call of `Op` by one thread, and the `Ret` that it returned, if it did.
///
/// Threads and objects are any numbers. Stamps may use the whole `u64` range; only their order
/// matters.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Operation<Op, Ret> {
    thread: usize,
    object: usize,
    op: Op,
    called: u64,
    // Apart from `result` to save padding; it equals `called` while the operation is pending.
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
