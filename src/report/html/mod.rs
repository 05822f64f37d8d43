//! The HTML report, which is one self-contained page.

mod layout;
mod section;

use std::fmt::{self, Debug};

use serde::Serialize;

use super::Report;
use crate::check::describe::count;
use section::Section;

const MENU_ORDER: [&str; 3] = ["violated", "unknown", "holds"];

/// One self-contained HTML page of timelines. `Display` gives its text.
///
/// Each history has a lane per thread and a bar per operation, with zoom, pan and details on hover.
/// Threads that follow one another, as Jepsen's processes do, share a lane. A violation opens on
/// its witness and marks its context. For transactions, it also draws the cycle or the set that
/// fails. A passing history shows its linearization points, if it was checked
/// [`with_order`](crate::check::Checker::with_order). For a long history, the page holds only the
/// 5,000 operations nearest the witness, or the first 5,000, and says so. Several histories are
/// offered in a menu: violated ones first, then unknown ones.
///
/// ```
/// use linpoint::check::Checker;
/// use linpoint::check::models::{PushPop, Reply, Stack};
/// use linpoint::history::{History, Operation};
/// use linpoint::report::{HtmlPage, Report};
///
/// let history = History::new([
///     Operation::completed(0, PushPop::Push(7), Reply::Done, 0, 3),
///     Operation::completed(1, PushPop::Pop, Reply::Value(7), 2, 4),
/// ])?;
/// let verdict = Checker::new(Stack::new()).with_order(true).check(&history);
/// let mut page = HtmlPage::new();
/// page.add("my stack", &Report::new(&history, &verdict));
/// assert!(page.to_string().starts_with("<!DOCTYPE html>"));
/// # Ok::<(), linpoint::history::HistoryError>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct HtmlPage {
    /// In the order of the menu.
    entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
struct Entry {
    rank: Option<usize>,
    name: String,
    json: String,
}

impl HtmlPage {
    /// A page with no history on it.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a history and its verdict. The page copies only what it shows.
    pub fn add<Op: Debug, Ret: Debug>(&mut self, title: &str, report: &Report<'_, Op, Ret>) {
        self.add_with_facts(title, &count(report.history.len(), "operation"), report);
    }

    pub(crate) fn add_with_facts<Op: Debug, Ret: Debug>(
        &mut self,
        title: &str,
        facts: &str,
        report: &Report<'_, Op, Ret>,
    ) {
        self.insert(Section::new(title, facts, report), title);
    }

    /// Adds a history with the steps that its threads took, already laid out as text. A `failure`,
    /// such as a hang, makes it a violation even if the history holds.
    pub(crate) fn add_with_trace<Op: Debug, Ret: Debug>(
        &mut self,
        title: &str,
        report: &Report<'_, Op, Ret>,
        failure: Option<&str>,
        trace: &str,
    ) {
        let facts = count(report.history.len(), "operation");
        let mut section = Section::new(title, &facts, report);
        trace.clone_into(&mut section.trace);
        if let Some(failure) = failure {
            "violated".clone_into(&mut section.verdict);
            failure.clone_into(&mut section.explanation);
        }
        self.insert(section, title);
    }

    fn insert(&mut self, section: Section, title: &str) {
        let rank = MENU_ORDER.iter().position(|&it| it == section.verdict);
        let entry = Entry {
            rank,
            name: format!("{}: {title}", section.verdict),
            json: embeddable(&section),
        };
        let place = self.entries.partition_point(|other| other.rank <= rank);
        self.entries.insert(place, entry);
    }
}

/// JSON with no `<`, so that nothing in it can end its `<script>` element or start a comment.
fn embeddable(data: &impl Serialize) -> String {
    let json = serde_json::to_string(data).expect("strings, numbers and lists serialize");
    json.replace('<', "\\u003c")
}

const HEAD: &str = r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'">
<title>linpoint</title>"#;

impl fmt::Display for HtmlPage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{HEAD}\n<style>\n{}</style>\n</head>",
            include_str!("page.css")
        )?;
        writeln!(f, "<body>\n{}", include_str!("page.html"))?;
        let names: Vec<&str> = self.entries.iter().map(|entry| &*entry.name).collect();
        let names = embeddable(&names);
        writeln!(
            f,
            r#"<script type="application/json" id="contents">{names}</script>"#
        )?;
        for Entry { json, .. } in &self.entries {
            writeln!(
                f,
                r#"<script type="application/json" class="history">{json}</script>"#
            )?;
        }
        writeln!(
            f,
            "<script>\n{}</script>\n</body>\n</html>",
            include_str!("page.js")
        )
    }
}
