//! Turns recorded events into steps.

use std::collections::{HashMap, VecDeque};
use std::fmt::Debug;
use std::ops::Range;

use super::{StepKind, TraceStep};
use crate::backends::steps::{Action, Event, Mark, Value};
use crate::check::describe::{self, clip};
use crate::harness::judge::FailureKind;
use crate::history::History;

const LABEL_WIDTH: usize = 40;

#[derive(Default)]
struct Thread {
    number: usize,
    /// Its operations that have not begun, and the one in progress.
    to_come: VecDeque<usize>,
    operation: Option<usize>,
    /// Its latest access in this call, and the one before its latest window.
    latest: Option<usize>,
    before_window: Option<usize>,
    marked: Option<usize>,
    /// The index of its last event.
    last: usize,
}

pub(super) fn steps<Op: Debug, Ret: Debug>(
    events: &[Event],
    history: &History<Op, Ret>,
    kind: FailureKind,
) -> Vec<TraceStep> {
    let operations = history.operations();
    let (mut threads, own) = threads(events);
    for thread in threads.values_mut() {
        let mine =
            (0..operations.len()).filter(|&index| operations[index].thread() == thread.number);
        thread.to_come = mine.collect();
    }
    let is_of_a_call = |event: &Event| matches!(event.action, Action::Call | Action::Return);
    // The subject's making and dropping matter only if the execution ended there.
    let ended_from = (events.iter().rposition(is_of_a_call)).unwrap_or(0);
    let is_stuck = matches!(kind, FailureKind::Hang | FailureKind::Progress);
    let (mut steps, mut names) = (Vec::<TraceStep>::new(), Names::default());
    for (index, event) in events.iter().enumerate() {
        let thread = threads
            .get_mut(&event.thread)
            .expect("every thread was counted");
        let is_spawned = thread.number >= own;
        let is_wanted = thread.operation.is_some()
            || is_spawned
            || (kind.ends_execution() && index > ended_from);
        let (kind, text) = match event.action {
            Action::Call => {
                (thread.operation, thread.latest, thread.marked) =
                    (thread.to_come.pop_front(), None, None);
                let op = thread
                    .operation
                    .map(|call| describe::value(operations[call].op()));
                (StepKind::Call, op.unwrap_or_default())
            }
            Action::Return => {
                let result = thread.operation.and_then(|call| operations[call].result());
                (
                    StepKind::Return,
                    result.map(describe::value).unwrap_or_default(),
                )
            }
            Action::Mark(mark) => {
                apply_mark(mark, thread, &mut steps);
                continue;
            }
            Action::Await(_) if !(is_stuck && index == thread.last) => continue,
            _ if !is_wanted => continue,
            action => match access(action, &mut names) {
                Some(access) => access,
                None => continue,
            },
        };
        let staleness = match event.action {
            Action::Load {
                value,
                newest,
                order,
            } if value != newest => Some(format!(
                "stale: this {order:?} load missed {}",
                names.value(newest)
            )),
            _ => None,
        };
        let step = TraceStep {
            thread: thread.number,
            kind,
            operation: thread.operation,
            object: (event.object != 0).then(|| names.object(event.object)),
            text,
            location: event.line,
            origin: event.origin,
            staleness,
            marker: None,
            is_spawned,
        };
        match kind {
            StepKind::Return => thread.operation = None,
            StepKind::Call | StepKind::Fence => {}
            _ => thread.latest = Some(steps.len()),
        }
        steps.push(step);
    }
    steps
}

/// By the model checker's number for each, and how many are the scenario's own.
fn threads(events: &[Event]) -> (HashMap<u64, Thread>, usize) {
    let mut threads = HashMap::new();
    for event in events {
        if let Action::Start(number) = event.action {
            threads.insert(
                event.thread,
                Thread {
                    number,
                    ..Thread::default()
                },
            );
        }
    }
    let own = threads
        .values()
        .map(|thread| thread.number + 1)
        .max()
        .unwrap_or(0);
    for (index, event) in events.iter().enumerate() {
        let number = threads.len().max(own);
        let thread = threads.entry(event.thread);
        thread
            .or_insert_with(|| Thread {
                number,
                ..Thread::default()
            })
            .last = index;
    }
    (threads, own)
}

fn apply_mark(mark: Mark, thread: &mut Thread, steps: &mut [TraceStep]) {
    let note = |words: &str, label| Some(format!("{words}: {}", clip(label, LABEL_WIDTH)));
    let (step, marker) = match mark {
        Mark::Open => return thread.before_window = thread.latest,
        Mark::Point(label) => (thread.latest, note("linearization point", label)),
        Mark::Confirm(label) => (thread.before_window, note("linearization point", label)),
        Mark::Close(label) => (thread.latest, note("linearized by here", label)),
        Mark::Retract => (thread.marked, None),
    };
    if let Some(index) = step {
        (steps[index].marker, thread.marked) = (marker, step);
    }
}

fn access(action: Action, names: &mut Names) -> Option<(StepKind, String)> {
    let mut name = |value| names.value(value);
    Some(match action {
        Action::Load { value, .. } => (StepKind::Read, format!("load → {}", name(value))),
        Action::Store(value) => (StepKind::Write, format!("store {}", name(value))),
        Action::Update {
            method,
            operand,
            old,
        } => (
            StepKind::Write,
            format!("{method}({}) → {}", name(operand), name(old)),
        ),
        Action::Exchange {
            current,
            new,
            found,
        } => {
            let call = format!("compare_exchange({}, {})", name(current), name(new));
            match found == current {
                true => (StepKind::Write, format!("{call} ok")),
                false => (StepKind::Read, format!("{call} found {}", name(found))),
            }
        }
        Action::Fence(order) => (StepKind::Fence, format!("fence({order:?})")),
        Action::Read(method) => (StepKind::Read, method.to_owned()),
        Action::Write(method) => (StepKind::Write, method.to_owned()),
        Action::Await("wait") => (StepKind::Wait, "wait sleeps".to_owned()),
        Action::Await(method) => (StepKind::Wait, format!("{method} waits")),
        Action::Acquire(method) => (StepKind::Lock, method.to_owned()),
        Action::Refused(method) => (StepKind::Read, format!("{method} fails")),
        Action::Release => (StepKind::Unlock, "unlock".to_owned()),
        Action::Start(_) | Action::Call | Action::Return | Action::Mark(_) => return None,
    })
}

/// An integer in this range is taken for an address.
const ADDRESSES: Range<u64> = 1 << 44..1 << 48;
/// The low bits of an address that may hold a tag.
const TAG: u64 = 7;

#[derive(Default)]
struct Names {
    objects: HashMap<usize, usize>,
    addresses: HashMap<u64, usize>,
}

impl Names {
    /// `a` to `z`, then `a2` to `z2`, and so on.
    pub(super) fn object(&mut self, address: usize) -> String {
        let next = self.objects.len();
        let number = *self.objects.entry(address).or_insert(next);
        let letter = char::from(b'a' + (number % 26) as u8);
        match number / 26 {
            0 => letter.to_string(),
            lap => format!("{letter}{}", lap + 1),
        }
    }

    pub(super) fn value(&mut self, value: Value) -> String {
        match value {
            Value::Bool(value) => value.to_string(),
            Value::Signed(value) => value.to_string(),
            Value::Unsigned(u64::MAX) => "MAX".to_owned(),
            Value::Unsigned(value) if ADDRESSES.contains(&value) => self.address(value),
            Value::Unsigned(value) if value > u32::MAX.into() => format!("{value:#x}"),
            Value::Unsigned(value) => value.to_string(),
            Value::Pointer(address) => self.address(address as u64),
        }
    }

    /// `#2`, or `#2|1` with a tag.
    fn address(&mut self, address: u64) -> String {
        let next = self.addresses.len() + 1;
        let base = match address & !TAG {
            0 => "null".to_owned(),
            base => format!("#{}", self.addresses.entry(base).or_insert(next)),
        };
        match address & TAG {
            0 => base,
            tag => format!("{base}|{tag}"),
        }
    }
}
