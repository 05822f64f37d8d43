//! What the traced types tell an engine about an access, and the helpers that engines share.

use core::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::backends::steps::{Action, Line};

/// The kind of a read-modify-write, and its operand. The named kinds are those that loom performs
/// directly.
#[derive(Clone, Copy)]
#[allow(dead_code, reason = "shuttle has no use for the operands")]
pub(crate) enum Change {
    Swap(u64),
    Add(u64),
    And(u64),
    Or(u64),
    Other,
}

/// An access to a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct CellAccess {
    pub(crate) thread: u64,
    pub(crate) line: Line,
    pub(crate) method: &'static str,
}

impl CellAccess {
    pub(crate) fn writes(&self) -> bool {
        self.method != "with"
    }

    pub(crate) fn action(&self) -> Action {
        match self.writes() {
            true => Action::Write(self.method),
            false => Action::Read(self.method),
        }
    }
}

pub(crate) fn describe_race(access: CellAccess, conflicts: &[CellAccess]) -> String {
    let name = |access: &CellAccess| {
        let kind = match access.method {
            "drop" => "drop of the cell that was made",
            _ if access.writes() => "write",
            _ => "read",
        };
        format!(
            "the {kind} at {}:{}",
            access.line.file(),
            access.line.line()
        )
    };
    let others: Vec<String> = conflicts.iter().map(name).collect();
    let mut text = format!(
        "data race on a cell\n{} is not ordered with\n{}",
        name(&access),
        others.join(", or\n")
    );
    if conflicts
        .iter()
        .chain([&access])
        .any(|access| access.method == "get")
    {
        text += "\n(`get` counts as a write; `with` is a read.)";
    }
    text
}

/// For a model checker with no check of its own for leaks, which leaves them to `leaks.rs`.
#[allow(dead_code, reason = "loom has its own")]
pub(crate) struct Allocation;

#[allow(dead_code, reason = "loom has its own")]
impl Allocation {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn free(self) {}
}

/// A number for the calling real thread. A model checker runs all its threads on one of those.
pub(crate) fn real_thread() -> u64 {
    static THREADS: AtomicU64 = AtomicU64::new(0);
    thread_local! {
        static NUMBER: u64 = THREADS.fetch_add(1, Relaxed);
    }
    NUMBER.with(|number| *number)
}
