//! Shows a verdict to people, as text or as an HTML page.

#[cfg(feature = "formats")]
mod html;
mod text;

use crate::check::{Checker, Model, Verdict};
use crate::history::History;
#[cfg(feature = "formats")]
pub use html::HtmlPage;

/// A verdict with the history that it is about. `Display` gives the text report.
///
/// A violation is shown as a timeline of the witness and its context, followed by the explanation.
/// For an unknown verdict, the report says what to change. The text fits one screen, ends without a
/// newline, and holds no other control character.
///
/// ```
/// use linpoint::check::Checker;
/// use linpoint::check::models::{PushPop, Reply, Stack};
/// use linpoint::history::{History, Operation};
/// use linpoint::report::Report;
///
/// let history = History::new([
///     Operation::completed(0, PushPop::Push(7), Reply::Done, 0, 1),
///     Operation::completed(1, PushPop::Pop, Reply::Empty, 2, 3),
/// ])?;
/// let verdict = Checker::new(Stack::new()).check(&history);
/// let text = Report::new(&history, &verdict).to_string();
/// assert!(text.contains("pop() → empty"));
/// # Ok::<(), linpoint::history::HistoryError>(())
/// ```
#[derive(Debug)]
#[must_use = "a report does nothing until it is displayed"]
pub struct Report<'a, Op, Ret> {
    history: &'a History<Op, Ret>,
    verdict: &'a Verdict,
    lines: &'a [usize],
    thread_names: &'a [String],
    object_names: &'a [String],
    whole_up_to: usize,
}

impl<'a, Op, Ret> Report<'a, Op, Ret> {
    /// A report of `verdict`, which must have come from checking `history`. Displaying it with
    /// another history may panic.
    pub fn new(history: &'a History<Op, Ret>, verdict: &'a Verdict) -> Self {
        Self {
            history,
            verdict,
            lines: &[],
            thread_names: &[],
            object_names: &[],
            whole_up_to: 0,
        }
    }

    /// Shows a violated history whole if it has at most this many `operations`.
    pub fn whole_up_to(self, operations: usize) -> Self {
        Self {
            whole_up_to: operations,
            ..self
        }
    }

    /// Labels operation `i` with the input line `lines[i]`.
    pub fn lines(self, lines: &'a [usize]) -> Self {
        Self { lines, ..self }
    }

    /// Calls thread `i` by `thread_names[i]`. A thread with no name keeps its number.
    pub fn thread_names(self, thread_names: &'a [String]) -> Self {
        Self {
            thread_names,
            ..self
        }
    }

    /// Calls object `i` by `object_names[i]`. An object with no name keeps its number.
    pub fn object_names(self, object_names: &'a [String]) -> Self {
        Self {
            object_names,
            ..self
        }
    }
}

impl<M: Model> Checker<M> {
    /// Checks `history` inside a test.
    ///
    /// # Panics
    ///
    /// Panics with the text [`Report`] unless the verdict is [`Verdict::Holds`], so an unknown
    /// verdict panics too.
    #[track_caller]
    pub fn assert_holds(&self, history: &History<M::Op, M::Ret>) {
        let verdict = self.check(history);
        assert!(verdict.holds(), "{}", Report::new(history, &verdict));
    }
}

/// The name of thread or object `number`, not yet escaped.
fn name(names: &[String], number: usize) -> String {
    (names.get(number).cloned()).unwrap_or_else(|| number.to_string())
}
