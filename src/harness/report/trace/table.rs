//! Lays the rows out: a column for each thread, then the source line and any note.

use std::collections::BTreeMap;
use std::fmt;

use super::step::{TraceStep, place};
use crate::check::describe::{clip, count};

/// The threads' columns start within this many characters. A row has one cell, so they can overlap.
const LAST_START: usize = 54;
const NOTE_WIDTH: usize = 300;

pub(super) struct Row<'a> {
    pub(super) step: &'a TraceStep,
    pub(super) text: String,
    note: String,
}

impl<'a> Row<'a> {
    /// `text` in the column of `step`.
    pub(super) fn new(step: &'a TraceStep, text: String) -> Self {
        let note = String::new();
        Self { step, text, note }
    }

    /// The row of an access.
    pub(super) fn of(step: &'a TraceStep) -> Self {
        let text = match step.object() {
            Some(object) => format!("  {object}.{}", step.text),
            None => format!("  {}", step.text),
        };
        let marker = step.marker().map(|marker| format!("◆ {marker}"));
        let notes = [step.place(), step.staleness.clone(), marker];
        let note = notes.into_iter().flatten().collect::<Vec<_>>().join("  ");
        Self {
            step,
            text,
            note: clip(note, NOTE_WIDTH),
        }
    }
}

fn width(text: &str) -> usize {
    text.chars().count()
}

/// `earlier` rows have been left out. There is no newline at the end.
pub(super) fn write(f: &mut fmt::Formatter<'_>, rows: &[Row<'_>], earlier: usize) -> fmt::Result {
    let mut columns: BTreeMap<usize, (String, usize)> = BTreeMap::new();
    for Row { step, text, .. } in rows {
        let (heading, widest) = columns.entry(step.thread).or_insert_with(|| {
            let origin = if step.is_spawned { " (spawned)" } else { "" };
            (format!("thread {}{origin}", step.thread), 0)
        });
        *widest = width(text).max(*widest).max(width(heading));
    }
    let most = LAST_START / columns.len().saturating_sub(1).max(1);
    let (mut starts, mut headings, mut start, mut end) = (BTreeMap::new(), String::new(), 0, 0);
    for (thread, (heading, widest)) in &columns {
        starts.insert(*thread, start);
        headings = format!("{headings:start$}{heading}");
        end = end.max(start + widest);
        start += (widest + 2).min(most.max(width(heading) + 2));
    }
    write!(f, "{headings}")?;
    if earlier > 0 {
        write!(f, "\n… {}", count(earlier, "earlier row"))?;
    }
    rows.iter().try_for_each(|Row { step, text, note }| {
        let cell = " ".repeat(starts[&step.thread]) + text;
        write!(f, "\n{}", format!("{cell:end$}  {note}").trim_end())
    })
}

/// A line for each place at which the atomics of `rows` were made.
pub(super) fn origins(rows: &[Row<'_>]) -> Vec<String> {
    let mut places: Vec<(String, Vec<&str>)> = Vec::new();
    let origins = rows
        .iter()
        .filter_map(|row| Some((row.step.object()?, row.step.origin?)));
    // A constructor that is passed as a function is called from `core`.
    for (object, origin) in origins.filter(|(_, origin)| !origin.file().contains("library/core/")) {
        let place = place(origin);
        match places.iter_mut().find(|known| known.0 == place) {
            Some((_, objects)) => objects.extend((!objects.contains(&object)).then_some(object)),
            None => places.push((place, vec![object])),
        }
    }
    let line =
        |(place, objects): (String, Vec<&str>)| format!("{}: made at {place}", objects.join(", "));
    places.into_iter().map(line).collect()
}
