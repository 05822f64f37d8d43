//! The result of checking a file: its verdict, and what the reports need to show it.

use std::fmt::{self, Debug};
use std::time::Duration;

use crate::check::describe::{self, clip, count};
use crate::check::{Condition, Verdict};
use crate::formats::codecs::decode::TypedHistory;
use crate::formats::events::names::ModelKind;
use crate::history::History;
use crate::report::{HtmlPage, Report};

/// A file that has been read and checked.
///
/// `Display` prints the file's name and its text [`Report`], and `{:#}` adds the
/// [`notes`](Self::notes). The verdict refers to operations by index. Use [`lines`](Self::lines) to
/// find an operation in the file, and [`describe`](Self::describe) to print it.
pub struct CheckedFile {
    pub(super) file: String,
    pub(super) kind: ModelKind,
    pub(super) condition: Condition,
    pub(super) history: Box<dyn TypedHistory>,
    /// The line of each operation. The next two fields hold the file's names for its threads and
    /// objects.
    pub(super) lines: Vec<usize>,
    pub(super) threads: Vec<String>,
    pub(super) objects: Vec<String>,
    pub(super) verdict: Verdict,
    pub(super) pending: usize,
    pub(super) skipped: usize,
    /// Whether it holds only because nothing succeeded.
    pub(super) is_untested: bool,
    pub(super) notes: Vec<String>,
    pub(super) failing_keys: Vec<String>,
    pub(super) check_time: Duration,
}

impl CheckedFile {
    /// The checker's answer.
    pub fn verdict(&self) -> &Verdict {
        &self.verdict
    }

    /// The name of the model that was used.
    pub fn model(&self) -> &'static str {
        self.kind.name()
    }

    /// The line of each operation's call, counted from 1. Operations that are left out of the
    /// history, such as Jepsen's `:fail` outside transactions, do not appear. A `drain` appears
    /// once for each pop that it stands for.
    pub fn lines(&self) -> &[usize] {
        &self.lines
    }

    /// How many operations never returned.
    pub fn pending(&self) -> usize {
        self.pending
    }

    /// Notes on what was ignored or assumed while reading the file, and hints about a violation.
    /// Each note is one printable line. Show them to the user with the verdict.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The keys whose own operations violate the condition, if the history was split by
    /// [`Keys::Pairs`](crate::formats::Keys::Pairs).
    pub fn failing_keys(&self) -> &[String] {
        &self.failing_keys
    }

    /// How long the check took. This excludes reading the file and working out the notes.
    pub fn check_time(&self) -> Duration {
        self.check_time
    }

    /// Describes one operation in a printable line, such as `thread A: pop() → 3`.
    ///
    /// # Panics
    ///
    /// If there is no operation `index`.
    pub fn describe(&self, index: usize) -> String {
        let operation = self.history.operation(index);
        let object = match self.objects.len() {
            1 => String::new(),
            _ => format!("{}.", clip(&self.objects[operation.object()], 40)),
        };
        let thread = clip(&self.threads[operation.thread()], 40);
        format!(
            "thread {thread}: {object}{}",
            describe::operation(&operation)
        )
    }

    /// Adds the history and its verdict to `page`.
    pub fn add_to(&self, page: &mut HtmlPage) {
        let facts = (self.notes.iter()).fold(self.facts(), |facts, note| facts + ". Note: " + note);
        self.with_report(|report| page.add_with_facts(&self.file, &facts, &report));
    }

    fn with_report<T>(&self, show: impl FnOnce(Report<'_, &dyn Debug, &dyn Debug>) -> T) -> T {
        let operations = (0..self.lines.len()).map(|index| self.history.operation(index));
        let history = History::resuming(operations.collect()).expect("it was a history with types");
        show(
            Report::new(&history, &self.verdict)
                .lines(&self.lines)
                .thread_names(&self.threads)
                .object_names(&self.objects),
        )
    }

    /// A summary such as `linearizable queue, 9 operations, 1 pending`. It names the condition only
    /// if the history holds.
    fn facts(&self) -> String {
        let mut facts = format!(
            "{}, {}",
            self.model(),
            count(self.lines().len(), "operation")
        );
        if self.verdict.holds() {
            let condition = match self.condition {
                Condition::Linearizable if self.kind.is_transactional() => {
                    "strict-serializable".to_owned()
                }
                other => other.to_string(),
            };
            facts.insert_str(0, &format!("{condition} "));
        }
        for (number, what) in [(self.pending, "pending"), (self.skipped, "skipped")] {
            if number > 0 {
                facts += &format!(", {number} {what}");
            }
        }
        if self.is_untested {
            facts.insert_str(0, "nothing was tested; ");
        }
        facts
    }
}

impl fmt::Display for CheckedFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: ", clip(&self.file, usize::MAX))?;
        if self.verdict.holds() {
            write!(f, "holds: {}", self.facts())?;
        } else {
            self.with_report(|report| write!(f, "{report}"))?;
        }
        let notes = if f.alternate() { &self.notes[..] } else { &[] };
        notes
            .iter()
            .try_for_each(|note| write!(f, "\nnote: {note}"))
    }
}

impl Debug for CheckedFile {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CheckedFile")
            .field("file", &self.file)
            .field("verdict", &self.verdict)
            .finish_non_exhaustive()
    }
}
