//! The text report.

use std::collections::BTreeSet;
use std::fmt::{self, Debug};

use unicode_width::UnicodeWidthStr;

use super::{Report, name};
use crate::check::describe::{self, clip, count};
use crate::check::{Verdict, Witness};
use crate::history::Operation;

const SCREEN_WIDTH: usize = 100;
const MAX_ROWS: usize = 12;
const MAX_REASONS: usize = 8;
const NAME_WIDTH: usize = 12;
const OPERATION_WIDTH: usize = 30;
/// The time axis is stretched to at most this many columns.
const AXIS_WIDTH: usize = 36;
/// Fewer pending, or overlapping, operations than this seldom stall the search.
const MANY: usize = 6;
/// How many operations are formatted in the search for a value that is pushed twice.
const SAMPLE: usize = 10_000;

impl<Op: Debug, Ret: Debug> fmt::Display for Report<'_, Op, Ret> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let total = count(self.history.len(), "operation");
        match self.verdict {
            Verdict::Holds(_) => write!(f, "holds: a legal order exists for {total}"),
            Verdict::Unknown(budget) => {
                write!(f, "unknown: the {budget} ran out on {total}")?;
                let lines = advice(self.history.operations());
                lines.iter().try_for_each(|line| write_wrapped(f, line))
            }
            Verdict::Violated(witness) => {
                let rows = self.rows(witness);
                let (condition, shown) = (witness.condition_name(), rows.len());
                writeln!(f, "violated: not {condition} ({shown} of {total} shown)\n")?;
                self.write_timeline(f, &rows, witness)?;
                let hidden = witness.operations().len().saturating_sub(shown);
                if hidden > 0 {
                    writeln!(
                        f,
                        "  … and {} in the witness",
                        count(hidden, "more operation")
                    )?;
                }
                write_explanation(f, witness.explanation())
            }
        }
    }
}

impl<Op: Debug, Ret: Debug> Report<'_, Op, Ret> {
    fn operation(&self, index: usize) -> &Operation<Op, Ret> {
        &self.history.operations()[index]
    }

    /// The operations to draw, by thread. Context fills the room that the witness leaves.
    fn rows(&self, witness: &Witness) -> Vec<usize> {
        let mut rows = self.witness_rows(witness);
        if self.history.len() <= self.whole_up_to {
            rows = (0..self.history.len()).collect();
        } else {
            let room = MAX_ROWS.saturating_sub(rows.len());
            rows.extend(witness.ranked_context().iter().take(room));
        }
        sorted_by(rows, &|index| {
            let operation = self.operation(index);
            let thread = name(self.thread_names, operation.thread());
            let end = operation.returned().unwrap_or(u64::MAX);
            (thread.len(), thread, operation.called(), end, index)
        })
    }

    /// The witness's operations to draw. If there are too many, the pending ones are left out
    /// first. If there are still too many, only the first few, the last few and the culprit stay.
    fn witness_rows(&self, witness: &Witness) -> Vec<usize> {
        let is_pending = |index: usize| self.operation(index).returned().is_none();
        let mut rows = witness.operations().to_vec();
        rows.retain(|&index| index != witness.culprit());
        let mut rows = sorted_by(rows, &|index| {
            (is_pending(index), self.operation(index).called())
        });
        let completed = rows.partition_point(|&index| !is_pending(index));
        rows.truncate(completed.max(MAX_ROWS - 1));
        if rows.len() >= MAX_ROWS {
            rows.drain(MAX_ROWS / 2 - 1..rows.len() - MAX_ROWS / 2);
        }
        rows.push(witness.culprit());
        rows
    }

    fn write_timeline(
        &self,
        f: &mut fmt::Formatter<'_>,
        rows: &[usize],
        witness: &Witness,
    ) -> fmt::Result {
        let operations = || rows.iter().map(|&index| self.operation(index));
        let axis = Axis::new(operations());
        let has_objects = self.history.operations().iter().any(|it| it.object() != 0);
        let mut columns = vec![
            column("thread", operations(), |operation| {
                clip(name(self.thread_names, operation.thread()), NAME_WIDTH)
            }),
            column("operation", operations(), |operation| {
                clip(describe::operation(operation), OPERATION_WIDTH)
            }),
            column("time →", operations(), |operation| axis.bar(operation)),
            column("stamps", operations(), |operation| {
                let returned = operation.returned().map(|stamp| stamp.to_string());
                format!("{}..{}", operation.called(), returned.unwrap_or_default())
            }),
        ];
        if has_objects {
            let objects = column("object", operations(), |operation| {
                clip(name(self.object_names, operation.object()), NAME_WIDTH)
            });
            columns.insert(1, objects);
        }
        if !self.lines.is_empty() {
            let line = |&index: &usize| self.lines.get(index).map(usize::to_string);
            let lines = column("line", rows.iter(), |row| line(row).unwrap_or_default());
            columns.insert(1, lines);
        }
        if let Some(anomaly) = witness.anomaly() {
            let label = |&row: &usize| anomaly.describe(row).map(|_| format!("T{row}"));
            columns.insert(
                0,
                column("", rows.iter(), |it| label(it).unwrap_or_default()),
            );
        }
        let width = |cells: &Vec<String>| cells[0].width() + 2;
        if columns.iter().map(width).sum::<usize>() > SCREEN_WIDTH {
            // The bars already give the order of the stamps.
            columns.pop();
        }
        for row in 0..=rows.len() {
            let is_culprit = row > 0 && rows[row - 1] == witness.culprit();
            let cells: Vec<&str> = columns.iter().map(|cells| cells[row].as_str()).collect();
            let mark = if is_culprit { '>' } else { ' ' };
            writeln!(f, "{mark} {}", cells.join("  ").trim_end())?;
        }
        Ok(())
    }
}

/// The key is `dyn`, so that the sort is not compiled again for each type of operation.
fn sorted_by<K: Ord>(mut rows: Vec<usize>, key: &dyn Fn(usize) -> K) -> Vec<usize> {
    rows.sort_by_cached_key(|&index| key(index));
    rows
}

/// A heading and a cell for each row, padded to one width.
fn column<T>(
    heading: &str,
    rows: impl Iterator<Item = T>,
    cell: impl Fn(T) -> String,
) -> Vec<String> {
    let cells: Vec<String> = [heading.to_owned()]
        .into_iter()
        .chain(rows.map(cell))
        .collect();
    let width = (cells.iter().map(|cell| cell.width())).fold(0, usize::max);
    let padded = |cell: String| format!("{cell}{}", " ".repeat(width - cell.width()));
    cells.into_iter().map(padded).collect()
}

/// Spaces the stamps shown evenly: their order is kept, their distances are not.
struct Axis {
    stamps: Vec<u64>,
    scale: usize,
}

impl Axis {
    fn new<'a, Op: 'a, Ret: 'a>(operations: impl Iterator<Item = &'a Operation<Op, Ret>>) -> Self {
        let mut stamps: Vec<u64> = operations
            .flat_map(|operation| operation.returned().into_iter().chain([operation.called()]))
            .collect();
        stamps.sort_unstable();
        stamps.dedup();
        let scale = (AXIS_WIDTH / (stamps.len() + 1)).clamp(1, 3);
        Self { stamps, scale }
    }

    fn bar<Op, Ret>(&self, operation: &Operation<Op, Ret>) -> String {
        let place = |stamp: u64| self.scale * self.stamps.partition_point(|&other| other < stamp);
        let start = place(operation.called());
        let bar = match operation.returned().map(place) {
            Some(end) if end == start => "│".to_owned(),
            Some(end) => format!("├{}┤", "─".repeat(end - start - 1)),
            None => format!("├{}", "┄".repeat(self.scale * self.stamps.len() - start)),
        };
        " ".repeat(start) + &bar
    }
}

/// Writes the lines of `explanation`. A long list of reasons is cut short.
fn write_explanation(f: &mut fmt::Formatter<'_>, explanation: &str) -> fmt::Result {
    let lines: Vec<&str> = explanation.lines().collect();
    for run in lines.chunk_by(|a, b| a.starts_with("- ") && b.starts_with("- ")) {
        let (shown, hidden) = run.split_at(run.len().min(MAX_REASONS));
        shown.iter().try_for_each(|line| write_wrapped(f, line))?;
        if !hidden.is_empty() {
            write!(f, "\n- … and {}.", count(hidden.len(), "more candidate"))?;
        }
    }
    Ok(())
}

/// Starts a new line and writes `text`, broken at spaces to fit the screen.
fn write_wrapped(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    let indent = if text.starts_with("- ") { "  " } else { "" };
    let mut used = 0;
    for word in text.split(' ') {
        let length = word.width();
        if used == 0 {
            write!(f, "\n{word}")?;
        } else if used + length > SCREEN_WIDTH {
            write!(f, "\n{indent}{word}")?;
            used = indent.len();
        } else {
            write!(f, " {word}")?;
        }
        used += length + 1;
    }
    Ok(())
}

/// Says what to change when the search runs out of its budget. There is a line for each feature of
/// the history that makes a search hard, and a last line of general advice.
fn advice<Op: Debug, Ret>(history: &[Operation<Op, Ret>]) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some(push) = repeated_push(history) {
        lines.push(format!(
            "- {push} occurs more than once, so pops cannot be matched with pushes. Make every \
             pushed value distinct, for example by adding a serial number: a monitor can \
             then decide millions of operations without a search."
        ));
    }
    let pending = history.iter().filter(|it| it.returned().is_none()).count();
    if pending >= MANY {
        lines.push(format!(
            "- {} are pending, and the search may try them in every order. Let the calls finish \
             before the history ends.",
            count(pending, "operation")
        ));
    }
    let overlap = widest_overlap(history);
    if overlap >= MANY {
        lines.push(format!(
            "- Up to {overlap} completed operations overlap, and the search is exponential in \
             that number. Use fewer threads."
        ));
    }
    lines.push(
        "- Check shorter histories, or raise the budget. In a model of your own, keep the state \
         small, and implement `Model::key` and `Model::is_read_only`."
            .to_owned(),
    );
    lines
}

/// Finds a push that occurs twice. It compares text, because a report knows operations only by
/// their `Debug` output.
fn repeated_push<Op: Debug, Ret>(history: &[Operation<Op, Ret>]) -> Option<String> {
    let mut seen = BTreeSet::new();
    history.iter().take(SAMPLE).find_map(|operation| {
        let text = describe::value(operation.op());
        let is_push = text
            .get(..4)
            .is_some_and(|it| it.eq_ignore_ascii_case("push"));
        let is_whole = !text.ends_with('…');
        let key = (operation.object(), text.clone());
        (is_push && is_whole && !seen.insert(key)).then_some(text)
    })
}

fn widest_overlap<Op, Ret>(history: &[Operation<Op, Ret>]) -> usize {
    let completed = history
        .iter()
        .filter_map(|it| Some((it.called(), it.returned()?)));
    let (mut calls, mut returns): (Vec<u64>, Vec<u64>) = completed.unzip();
    calls.sort_unstable();
    returns.sort_unstable();
    let running =
        |(earlier, &call): (usize, &u64)| earlier + 1 - returns.partition_point(|&it| it < call);
    calls.iter().enumerate().map(running).max().unwrap_or(0)
}
