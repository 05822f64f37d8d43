//! Lays the rows out, with a column for each thread, and writes the notes below them.

use std::collections::BTreeMap;
use std::fmt;

use super::{StepKind, TraceStep, place};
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

#[derive(Default)]
struct Thread<'a> {
    call: Option<&'a TraceStep>,
    locks: Vec<&'a TraceStep>,
    last: Option<&'a TraceStep>,
}

/// A line for each thread that is in a call, holds a lock or waits.
pub(super) fn describe_standstill(steps: &[TraceStep]) -> Vec<String> {
    let mut threads: BTreeMap<usize, Thread<'_>> = BTreeMap::new();
    for step in steps {
        let thread = threads.entry(step.thread).or_default();
        match step.kind {
            StepKind::Call => thread.call = Some(step),
            StepKind::Return => thread.call = None,
            StepKind::Lock => thread.locks.push(step),
            StepKind::Unlock => thread.locks.retain(|lock| lock.object != step.object),
            _ => {}
        }
        if step.location.is_some() || !step.is_access() {
            thread.last = Some(step).filter(|step| step.is_access());
        }
    }
    let line = |(number, thread): (&usize, &Thread<'_>)| {
        let held = (thread.locks.iter())
            .map(|lock| format!("holds {} (taken at {})", object(lock), place_of(lock)));
        let parts: Vec<String> = held.chain(position(thread, &threads)).collect();
        (!parts.is_empty()).then(|| format!("thread {number} {}", parts.join(" and ")))
    };
    threads.iter().filter_map(line).collect()
}

fn position(thread: &Thread<'_>, threads: &BTreeMap<usize, Thread<'_>>) -> Option<String> {
    let Some(wait) = thread.last.filter(|last| last.kind == StepKind::Wait) else {
        let call = &thread.call?.text;
        return Some(match thread.last {
            Some(last) => format!("is in {call}, after its step at {}", place_of(last)),
            None => format!("is at the start of {call}"),
        });
    };
    let holds = |other: &Thread<'_>| other.locks.iter().any(|lock| lock.object == wait.object);
    let holders: Vec<String> = (threads.iter().filter(|(_, other)| holds(other)))
        .map(|(number, _)| format!("thread {number}"))
        .collect();
    let waits = format!("waits for {} at {}", object(wait), place_of(wait));
    Some(match holders.is_empty() {
        true => waits,
        false => format!("{waits}, held by {}", holders.join(" and ")),
    })
}

fn object(step: &TraceStep) -> &str {
    step.object().unwrap_or_default()
}

fn place_of(step: &TraceStep) -> String {
    step.place().unwrap_or_default()
}
