//! The steps from which everything else is built: accesses to a word, fences, choices and signals.

use std::panic::Location;
use std::sync::atomic::Ordering::{self, Relaxed};

use super::explorer::Modify;
use super::graph::{Event, EventKind, Expected, Id, NOWHERE, Request};
use super::scheduler::{MISPLACED, Run, Wait, fail, mix, step, with};
use crate::backends::steps::Line;
use crate::harness::FailureKind;

/// A location of the graph, in the run that made it.
#[derive(Clone, Copy)]
pub(super) struct Word {
    run: u64,
    location: usize,
}

impl Word {
    /// Making a word writes it, so every access must happen after that, unless there is no `line`.
    pub(super) fn new(value: u64, line: Option<Line>) -> Self {
        with(|run| {
            let location = run.new_location();
            run.explorer.initial[location] = value;
            run.owners[location] = line.map(|line| (run.now(), line));
            Self {
                run: run.number,
                location,
            }
        })
    }

    /// The word that belongs to the static at `address`. It is 0 at the start of each run.
    pub(super) fn of_static(address: usize) -> Self {
        with(|run| {
            let known = run.static_locations.get(&address).copied();
            let location = known.unwrap_or_else(|| run.unused_location());
            run.static_locations.insert(address, location);
            Self {
                run: run.number,
                location,
            }
        })
    }

    /// `operand` stands for the values given, as far as they must be the same in every replay.
    #[track_caller]
    fn event(self, kind: EventKind, order: Ordering, operand: u64) -> Event {
        let line = Location::caller();
        let place = u64::from(line.line()) << 32 | u64::from(line.column());
        let what = (self.location as u64) << 8 | (order as u64) << 4 | kind as u64;
        let mut event = Event::new(kind, self.location, order);
        (event.line, event.signature) = (Some(line), mix(mix(what, place), operand));
        event
    }

    fn execute(self, wait: Wait, event: Event, change: Option<Modify<'_>>) -> Option<Event> {
        step(wait, |run| {
            self.check_run(run);
            let executed = run.execute(event, &[], change);
            if let Some((_, owner)) =
                run.owners[self.location].filter(|owner| !run.has_seen(owner.0))
            {
                run.fail(race(event.line, owner));
            }
            executed
        })
    }

    /// Takes `event` as a step of the set-up, and gives the word's old value. `outcome` gives the new one,
    /// unless the step must wait or has a choice.
    fn in_set_up(self, event: &Event, outcome: impl FnOnce(u64) -> Option<u64>) -> Option<u64> {
        with(|run| {
            (run.set_up_steps > 0 && self.run == run.number).then_some(())?;
            let old = run.explorer.initial[self.location];
            let new = outcome(old);
            run.explorer.initial[self.location] =
                run.sets_up(event, new.is_some()).then_some(new)??;
            Some(old)
        })
    }

    fn check_run(self, run: &Run) {
        assert!(self.run == run.number, "{}", MISPLACED);
    }

    #[track_caller]
    pub(super) fn load(self, order: Ordering) -> u64 {
        let (Ok(value) | Err(value)) = self.update(Request::load(order), 0, &|old| old);
        value
    }

    #[track_caller]
    pub(super) fn store(self, value: u64, operand: u64, order: Ordering) {
        let mut write = self.event(EventKind::Write, order, operand);
        write.value = value;
        if (self.in_set_up(&write, |_| Some(value))).is_none() {
            self.execute(Wait::Nothing, write, None);
        }
    }

    /// Reads the word, and writes `change` of it if that is as `request` expects. Gives what it read.
    #[track_caller]
    pub(super) fn update(
        self,
        request: Request,
        operand: u64,
        change: Modify<'_>,
    ) -> Result<u64, u64> {
        let mut read = self.event(EventKind::Read, request.success, operand);
        read.request = request;
        let outcome = |old| match request.expected.accepts(old) {
            true => (!request.may_fail_spuriously).then(|| change(old)),
            false => request.failure.map(|_| old),
        };
        if let Some(old) = self.in_set_up(&read, outcome) {
            return request.expected.accepts(old).then_some(old).ok_or(old);
        }
        let mut wait = Wait::Nothing;
        if request.failure.is_none() {
            with(|run| {
                self.check_run(run);
                read.thread = run.current;
            });
            wait = Wait::Value(read, change(0));
        }
        loop {
            let read = self
                .execute(wait, read, Some(change))
                .expect("the latest write can be read");
            if !read.is_exclusive {
                return Err(read.value);
            }
            if self
                .execute(Wait::Write, read.write_half(change(read.value)), None)
                .is_some()
            {
                return Ok(read.value);
            }
        }
    }

    /// Waits until the word is as `expected`, and then adds `step` to it.
    #[track_caller]
    pub(super) fn add_when(self, expected: Expected, step: u64, order: Ordering) {
        let _ = self.update(Request::update(expected, order, None), step, &|old| {
            old.wrapping_add(step)
        });
    }

    /// The last value in the modification order so far. This is not an event.
    pub(super) fn latest(self, run: &Run) -> Option<u64> {
        let write = run.graph().last_write(self.location, |id| id < run.cursor);
        (self.run == run.number).then(|| run.explorer.value(self.location, write))
    }

    /// Replaces that value. The caller has taken the word by [`own`](Self::own).
    pub(super) fn set_latest(self, run: &mut Run, value: u64) {
        self.check_run(run);
        match run.graph().last_write(self.location, |id| id < run.cursor) {
            Some(write) => run.explorer.graph.events[write].value = value,
            None => run.explorer.initial[self.location] = value,
        }
    }

    /// An access through `&mut`, which conflicts with every other. Gives the line of one that it races
    /// with.
    pub(super) fn own(self, run: &mut Run, line: Line) -> Option<Line> {
        let events = (run.graph().accesses(self.location)).filter(|&id| id < run.cursor);
        let events = events.map(|id| &run.graph().events[id]);
        let accesses = events.filter_map(|event| Some((Run::moment_of(event), event.line?)));
        let conflict = accesses
            .chain(run.owners[self.location])
            .find(|access| !run.has_seen(access.0));
        run.owners[self.location] = Some((run.now(), line));
        conflict.map(|conflict| conflict.1)
    }
}

pub(super) fn race(access: Option<Line>, exclusive: Line) -> (FailureKind, String) {
    let place = |line: Line| format!("{}:{}", line.file(), line.line());
    let cause = format!(
        "data race on an atomic or a lock\nthe access at {} is not ordered with\nits `new` or its \
         `get_mut` at {}",
        access.map_or_else(String::new, place),
        place(exclusive)
    );
    (FailureKind::Panic, cause)
}

fn event(kind: EventKind, order: Ordering, what: u64) -> Event {
    let mut event = Event::new(kind, NOWHERE, order);
    event.signature = mix((order as u64) << 4 | kind as u64, what);
    event
}

pub(super) fn fence(order: Ordering) {
    assert!(
        order != Relaxed,
        "there is no such thing as a relaxed fence"
    );
    let fence = event(EventKind::Fence, order, 0);
    if !with(|run| run.sets_up(&fence, true)) {
        step(Wait::Nothing, |run| run.execute(fence, &[], None));
    }
}

/// Explores each number below `count`.
pub(super) fn choose(count: usize) -> usize {
    let mut choice = event(EventKind::Choice, Relaxed, count as u64);
    choice.value = count as u64;
    step(Wait::Nothing, |run| run.execute(choice, &[], None)).map_or(0, |chosen| chosen.choice)
}

/// What a marker stands for.
#[derive(Clone, Copy)]
pub(crate) enum Point {
    Call,
    Return,
    Spawn,
    Start,
    End,
    Join,
    Stage,
}

/// Adds a marker that follows the events in `after`.
fn marker(run: &mut Run, point: Point, after: &[Id]) -> Id {
    let mut marker = event(EventKind::Marker, Relaxed, point as u64);
    marker.value = std::mem::take(&mut run.me().has_set_up).into();
    run.execute(marker, after, None);
    run.cursor.saturating_sub(1)
}

/// Adds a marker that orders nothing.
pub(crate) fn mark(point: Point) -> Id {
    step(Wait::Nothing, |run| marker(run, point, &[]))
}

/// Waits until every other thread has ended.
pub(super) fn join_all() {
    step(Wait::Others, |run| {
        let ends: Vec<Id> = run.threads[1..]
            .iter()
            .filter_map(|thread| thread.last)
            .collect();
        marker(run, Point::Join, &ends);
    });
}

/// Waits until no other thread can go on, and fails with that hang unless it `is_allowed`. A replay
/// does not ask again.
pub(crate) fn await_standstill(is_allowed: &dyn Fn() -> bool) {
    let hang = step(Wait::Standstill, |run| run.standstill.take());
    if let Some(cause) = hang.filter(|_| !is_allowed()) {
        fail((FailureKind::Hang, cause));
    }
    with(|run| {
        // The marker does not follow the blocked turn of a loop, so that a later write can end it.
        let settled =
            (run.threads.iter().enumerate()).filter_map(|(number, thread)| match thread.wait {
                Wait::Spin(period, _) => (0..run.cursor).rfind(|&id| {
                    let event = &run.graph().events[id];
                    event.thread == number && event.position + period < thread.position
                }),
                _ => thread.last,
            });
        let after = Vec::from_iter(settled);
        marker(run, Point::Join, &after);
    });
}

/// Orders threads with no choice to explore. The program must fix which events are its first raises.
#[derive(Clone, Copy)]
pub(crate) struct Signal(usize);

impl Signal {
    pub(crate) fn new() -> Self {
        with(|run| {
            run.signals.push(Vec::new());
            Self(run.signals.len() - 1)
        })
    }

    pub(crate) fn raise(self, point: Point) {
        step(Wait::Nothing, |run| {
            let raise = marker(run, point, &[]);
            run.signals[self.0].push(raise);
        });
    }

    /// What a thread waits for in `wait`.
    pub(super) fn reaches(self, count: usize) -> Wait {
        Wait::Signal(self.0, count)
    }

    /// Waits for the first `count` raises, which happen before it returns.
    pub(crate) fn wait(self, point: Point, count: usize) {
        step(self.reaches(count), |run| {
            let raises = std::mem::take(&mut run.signals[self.0]);
            marker(run, point, &raises[..count]);
            run.signals[self.0] = raises;
        });
    }
}
