//! What the traced types tell a tool's engine about an access.

use crate::backends::steps::{Action, Line};

/// A read-modify-write, as far as loom has one like it.
#[derive(Clone, Copy)]
#[allow(dead_code, reason = "shuttle has no use for the operands")]
pub(super) enum Change {
    Swap(u64),
    Add(u64),
    And(u64),
    Or(u64),
    Other,
}

/// An access to a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Touch {
    pub(super) thread: u64,
    pub(super) line: Line,
    pub(super) method: &'static str,
}

impl Touch {
    pub(super) fn writes(&self) -> bool {
        self.method != "with"
    }

    pub(super) fn action(&self) -> Action {
        match self.writes() {
            true => Action::Write(self.method),
            false => Action::Read(self.method),
        }
    }
}

pub(super) fn describe_race(touch: Touch, rivals: &[Touch]) -> String {
    let name = |touch: &Touch| {
        let kind = match touch.method {
            "drop" => "drop of the cell that was made",
            _ if touch.writes() => "write",
            _ => "read",
        };
        format!("the {kind} at {}:{}", touch.line.file(), touch.line.line())
    };
    let others: Vec<String> = rivals.iter().map(name).collect();
    let mut text = format!(
        "data race on a cell\n{} is not ordered with\n{}",
        name(&touch),
        others.join(", or\n")
    );
    if rivals
        .iter()
        .chain([&touch])
        .any(|touch| touch.method == "get")
    {
        text += "\n(`get` counts as a write; `with` is a read.)";
    }
    text
}

/// For a tool with no check of its own for leaks, which leaves them to the ledger.
#[allow(dead_code, reason = "loom has its own")]
pub(super) struct Allocation;

#[allow(dead_code, reason = "loom has its own")]
impl Allocation {
    pub(super) fn new() -> Self {
        Self
    }

    pub(super) fn free(self) {}
}
