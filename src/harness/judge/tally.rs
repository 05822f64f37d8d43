//! How much a run has done.

use std::time::Duration;

use crate::history::History;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Tally {
    pub(crate) rounds: u64,
    pub(crate) executions: u64,
    pub(crate) operations: u64,
    pub(crate) overlapping: u64,
    /// Rounds that the checker gave up; their operations are not counted.
    pub(crate) undecided: u64,
    /// Rounds that ended early, because their calls waited as the model says and nothing released them.
    pub(crate) stopped: u64,
    /// Whether some scenario had two real threads with calls to make.
    pub(crate) could_overlap: bool,
    pub(crate) check_time: Duration,
    /// Whether the inspector has ended the run.
    pub(crate) interrupted: bool,
    /// Whether a model checker left the last round's search unfinished.
    pub(crate) is_cut_short: bool,
    /// Whether some call has taken a step that the model checker can see.
    pub(crate) has_seen_a_step: bool,
}

impl Tally {
    pub(crate) fn count<Op, Ret>(&mut self, history: &History<Op, Ret>) {
        self.executions += 1;
        self.operations += history.len() as u64;
        self.overlapping += overlapping(history);
    }
}

/// How many operations of a recorded history overlap another. Such a history is in call order, and
/// no two of its stamps are equal.
pub(crate) fn overlapping<Op, Ret>(history: &History<Op, Ret>) -> u64 {
    let operations = history.operations();
    let (mut overlapping, mut busy_until) = (0, 0);
    for (index, operation) in operations.iter().enumerate() {
        let end = operation.returned().unwrap_or(u64::MAX);
        let meets_next = operations
            .get(index + 1)
            .is_some_and(|next| next.called() < end);
        overlapping += u64::from(meets_next || operation.called() < busy_until);
        busy_until = busy_until.max(end);
    }
    overlapping
}
