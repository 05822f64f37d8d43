//! Chooses the steps to show, and finds the loops in which a thread repeats the same steps.

use std::collections::BTreeMap;

use super::table::Row;
use super::{StepKind, TraceStep};
use crate::check::describe::count;

/// Folded calls share a row up to this many characters.
const SHARED_WIDTH: usize = 36;

/// From most to least. A step *races* if it conflicts with one of a call that overlaps its own.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Detail {
    All,
    /// Every step of an interrupted call; of the others, those that race or are marked.
    Interrupted,
    /// Of an interrupted call too, only those, and the steps on each side of an interruption.
    Racing,
    /// An undisturbed call shows its racing reads only if it has no racing write.
    Least,
}

/// A call, or all that a thread does outside calls.
type Key = (usize, Option<usize>);

#[derive(Default)]
struct Call<'a> {
    steps: Vec<usize>,
    /// Whether it writes each object that it touches.
    objects: BTreeMap<&'a str, bool>,
    result: Option<&'a str>,
    end: usize,
}

impl Call<'_> {
    fn is_interrupted(&self) -> bool {
        self.result.is_none() || self.end - self.steps[0] + 1 > self.steps.len()
    }
}

pub(super) struct Folder<'a> {
    steps: &'a [TraceStep],
    calls: BTreeMap<Key, Call<'a>>,
    spins: Vec<Spin>,
    races: Vec<bool>,
}

fn key(step: &TraceStep) -> Key {
    (step.thread, step.operation)
}

impl<'a> Folder<'a> {
    pub(super) fn new(steps: &'a [TraceStep]) -> Self {
        let mut calls: BTreeMap<Key, Call<'a>> = BTreeMap::new();
        for (index, step) in steps.iter().enumerate() {
            let call = calls.entry(key(step)).or_default();
            call.steps.push(index);
            call.end = steps.len();
            if let Some(object) = step.object() {
                *call.objects.entry(object).or_default() |= step.writes();
            }
            if step.kind == StepKind::Return {
                (call.result, call.end) = (Some(step.text()), index);
            }
        }
        let mut races = vec![false; steps.len()];
        // Of two calls that overlap, at least one is interrupted.
        for (one_key, one) in calls.iter().filter(|(_, call)| call.is_interrupted()) {
            let overlaps = |other: &Call<'_>| one.steps[0] < other.end && other.steps[0] < one.end;
            let others = calls
                .iter()
                .filter(|(key, other)| key.0 != one_key.0 && overlaps(other));
            for (mine, theirs) in others.flat_map(|(_, other)| [(one, other), (other, one)]) {
                for &index in &mine.steps {
                    let step = &steps[index];
                    let writes = step.object().and_then(|object| theirs.objects.get(object));
                    races[index] |= step.kind != StepKind::Unlock
                        && writes.is_some_and(|&writes| writes || step.writes());
                }
            }
        }
        Self {
            steps,
            calls,
            spins: find_spins(steps),
            races,
        }
    }

    pub(super) fn has_interruption(&self) -> bool {
        self.races.contains(&true)
    }

    fn is_shown(&self, index: usize, call: &Call<'_>, detail: Detail) -> bool {
        let step = &self.steps[index];
        let is_marked = step.marker.is_some() && detail < Detail::Least;
        if detail == Detail::All || is_marked || step.is_stale() || self.spins[index] != Spin::No {
            return true;
        }
        if call.is_interrupted() {
            let is_foreign = |index: usize| {
                self.steps
                    .get(index)
                    .is_none_or(|other| other.thread != step.thread)
            };
            let is_at_a_switch = is_foreign(index + 1) || is_foreign(index.wrapping_sub(1));
            return detail == Detail::Interrupted || self.races[index] || is_at_a_switch;
        }
        // A write says more than the read that led to it.
        let is_outshone = |&other: &usize| {
            let is_related = detail == Detail::Least
                || (other > index && self.steps[other].object == step.object);
            self.races[other] && self.steps[other].kind == StepKind::Write && is_related
        };
        self.races[index] && (step.writes() || !call.steps.iter().any(is_outshone))
    }

    pub(super) fn rows(&self, detail: Detail) -> Vec<Row<'a>> {
        let mut rows: Vec<Row<'a>> = Vec::new();
        let mut hidden = Vec::new();
        for (index, step) in self.steps.iter().enumerate() {
            let call = &self.calls[&key(step)];
            if self.spins[index] == Spin::Repeat {
                continue;
            }
            if step.is_access() && !self.is_shown(index, call, detail) {
                hidden.extend(call.is_interrupted().then_some(step));
                continue;
            }
            match hidden[..] {
                [] => {}
                [only] => rows.push(Row::of(only)),
                [first, ..] => rows.push(Row::new(
                    first,
                    format!("  … {}", count(hidden.len(), "step")),
                )),
            }
            hidden.clear();
            match (step.kind, call.result.filter(|_| !call.is_interrupted())) {
                (StepKind::Call, None | Some("()" | "ok")) => {
                    rows.push(Row::new(step, step.text.clone()))
                }
                (StepKind::Call, Some(result)) => {
                    rows.push(Row::new(step, format!("{} → {result}", step.text)))
                }
                (StepKind::Return, None) => rows.push(Row::new(step, format!("→ {}", step.text))),
                (StepKind::Return, Some(_)) if detail == Detail::Least => join_last_two(&mut rows),
                (StepKind::Return, Some(_)) => {}
                _ => rows.push(Row::of(step)),
            }
            if let Spin::Last { steps, more } = self.spins[index] {
                let text = format!("  ↻ {}, {}", count(steps, "step"), count(more, "more time"));
                rows.push(Row::new(step, text));
            }
        }
        rows
    }
}

/// Puts two folded calls of one thread on one row.
fn join_last_two(rows: &mut Vec<Row<'_>>) {
    if let [.., first, second] = &mut rows[..] {
        let is_call = |row: &Row<'_>| {
            row.step.kind == StepKind::Call && row.step.thread == second.step.thread
        };
        if is_call(first) && is_call(second) && first.text.len() + second.text.len() <= SHARED_WIDTH
        {
            first.text = format!("{}, {}", first.text, second.text);
            rows.pop();
        }
    }
}

const LONGEST_TURN: usize = 40;
/// This many turns are a spin if they see the same values.
const SAME_TURNS: usize = 3;
/// Otherwise it takes this many, since a few retries tell their own story.
const SIMILAR_TURNS: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Spin {
    No,
    /// It is in the first turn of a spin.
    First,
    /// It ends that turn, of `steps` steps, and `more` turns follow.
    Last {
        steps: usize,
        more: usize,
    },
    Repeat,
}

/// What each step is.
pub(super) fn find_spins(steps: &[TraceStep]) -> Vec<Spin> {
    let mut calls: BTreeMap<_, Vec<usize>> = BTreeMap::new();
    for (index, step) in steps
        .iter()
        .enumerate()
        .filter(|(_, step)| step.is_access())
    {
        calls
            .entry((step.thread, step.operation))
            .or_default()
            .push(index);
    }
    let mut spins = vec![Spin::No; steps.len()];
    for call in calls.values() {
        let mut rest = &call[..];
        while !rest.is_empty() {
            let Some((turn, length)) = spin_at_start(steps, rest) else {
                rest = &rest[1..];
                continue;
            };
            rest[..turn]
                .iter()
                .for_each(|&index| spins[index] = Spin::First);
            rest[turn..length]
                .iter()
                .for_each(|&index| spins[index] = Spin::Repeat);
            spins[rest[turn - 1]] = Spin::Last {
                steps: turn,
                more: length / turn - 1,
            };
            rest = &rest[length..];
        }
    }
    spins
}

/// The steps in one turn, and in all.
fn spin_at_start(steps: &[TraceStep], call: &[usize]) -> Option<(usize, usize)> {
    let is_similar = |a: &TraceStep, b: &TraceStep| {
        (a.location, a.kind, &a.object) == (b.location, b.kind, &b.object)
    };
    let is_same = |a: &TraceStep, b: &TraceStep| is_similar(a, b) && a.text == b.text;
    let spin = |turns: usize, is_alike: &dyn Fn(&TraceStep, &TraceStep) -> bool| {
        (1..=LONGEST_TURN.min(call.len() / turns)).find_map(|turn| {
            let pairs = call.iter().zip(&call[turn..]);
            let length = turn
                + pairs
                    .take_while(|&(&a, &b)| is_alike(&steps[a], &steps[b]))
                    .count();
            // A broken turn at the very end is where the execution was stopped.
            let whole = if length == call.len() {
                length
            } else {
                length - length % turn
            };
            (length >= turns * turn).then_some((turn, whole))
        })
    };
    spin(SAME_TURNS, &is_same).or_else(|| spin(SIMILAR_TURNS, &is_similar))
}
