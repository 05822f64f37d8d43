//! The interleaving behind a failure: events become steps, which are folded and laid out.

mod fold;
mod names;
mod spins;
mod standstill;
mod step;
mod table;
mod translate;

use std::fmt;

use crate::backends::steps::Event;
use crate::harness::judge::FailureKind;
use crate::history::History;
use fold::Detail;
pub use step::{StepKind, TraceStep};

/// A trace is folded further while it has more rows than this.
const SHORT: usize = 26;
/// Of more rows than this, only the last are shown.
const MOST_ROWS: usize = 200;

/// Every step that the threads took in a failing execution, in order.
///
/// `Display` gives a column for each thread. A call that ran undisturbed is folded to one line and
/// the steps that conflict with another thread's call, and a spin to one turn and a count. Atomics,
/// locks and cells are named `a`, `b`, `c` and addresses `#1`, `#2`, `#3`, as they first appear. The
/// alternate form, `{:#}`, folds only spins.
#[derive(Clone, Debug)]
pub struct Trace {
    steps: Vec<TraceStep>,
    /// After a hang or a failure of progress: who holds what, and where each thread waits.
    standstill: Vec<String>,
    is_about_markers: bool,
}

impl Trace {
    /// `None` if no access was recorded.
    pub(crate) fn new<Op: fmt::Debug, Ret: fmt::Debug>(
        events: &[Event],
        history: &History<Op, Ret>,
        kind: FailureKind,
    ) -> Option<Self> {
        let steps = translate::steps(events, history, kind);
        let is_stuck = matches!(kind, FailureKind::Hang | FailureKind::Progress);
        (steps.iter().any(TraceStep::is_access)).then(|| Self {
            standstill: if is_stuck {
                standstill::describe(&steps)
            } else {
                Vec::new()
            },
            is_about_markers: kind == FailureKind::Marker,
            steps,
        })
    }

    /// The steps, none folded.
    pub fn steps(&self) -> &[TraceStep] {
        &self.steps
    }

    /// How often one thread's step follows another's.
    pub fn context_switches(&self) -> usize {
        let pairs = self.steps.windows(2);
        pairs
            .filter(|pair| pair[0].thread != pair[1].thread)
            .count()
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let folder = fold::Folder::new(&self.steps);
        let mut rows = folder.rows(Detail::All);
        if !f.alternate() {
            // With no interruption to look at, every step may matter.
            let wants_all = self.is_about_markers || !folder.has_interruption();
            let details = [
                Detail::All,
                Detail::Interrupted,
                Detail::Racing,
                Detail::Least,
            ];
            let short = (details[usize::from(!wants_all)..].iter())
                .map(|&detail| folder.rows(detail))
                .find(|rows| rows.len() + self.standstill.len() <= SHORT);
            rows = short.unwrap_or_else(|| folder.rows(Detail::Racing));
        }
        let earlier = if f.alternate() {
            0
        } else {
            rows.len().saturating_sub(MOST_ROWS)
        };
        table::write(f, &rows[earlier..], earlier)?;
        let origins = table::origins(&rows[earlier..]);
        (self.standstill.iter().chain(&origins)).try_for_each(|line| write!(f, "\n{line}"))
    }
}
