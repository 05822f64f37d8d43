//! Loops that wait, and hangs.
//!
//! A *turn* of a loop that changes nothing can be left out of any execution, so only executions with no
//! such turn need exploring. The thread is blocked after the turn, until a write revisits one of its
//! reads and so undoes the turn.
//!
//! Nothing marks a loop, and its counters are invisible. So when a thread yields after doing the same
//! thing twice, it is *probed*: it gets the same values again and again, outside the graph. If it does
//! anything else before the limit, the loop is ordinary code, and the repeated events join the graph.
//! Otherwise the run starts again, and blocks the thread after the first turn.

use std::ops::Range;

use super::explorer::Checkpoint;
use super::graph::{Event, EventKind, Id};
use super::scheduler::{Mode, Run, Wait, step, with};
use crate::backends::steps::Line;

/// A turn may yield at this many places.
const YIELDS_IN_A_TURN: usize = 8;
/// A thread that yields this often with no event in between waits for something that we cannot see.
const IDLE_YIELDS: usize = 1 << 20;
/// In a drain, a loop gets at least this many turns before the run is left as it is.
const MIN_DRAINED_TURNS: usize = 200;
const REMEMBERED_LOOPS: usize = 1 << 16;

#[derive(Clone, Copy)]
struct Yield {
    position: usize,
    digest: u64,
    /// The search when the thread went on from there, unless that was replayed.
    checkpoint: Option<Checkpoint>,
}

#[derive(Clone, Copy)]
struct Probe {
    /// Where the thread is blocked if the loop is endless.
    start: Yield,
    /// The position of the turn that is repeated, and the number of its events.
    turn: usize,
    period: usize,
    repeated: usize,
    limit: usize,
}

/// One thread's yields in this run.
#[derive(Default)]
pub(super) struct Spins {
    yields: Vec<Yield>,
    /// How many came in a row with no event, and how many came in a drain.
    idle: usize,
    drained: usize,
    probe: Option<Probe>,
}

impl Spins {
    pub(super) fn has_yielded(&self) -> bool {
        !self.yields.is_empty()
    }
}

/// Says that the thread waits for another. A loop that `counts` may end by itself.
pub(super) fn spin(line: Line, counts: bool) {
    let mut wait = with(|run| run.on_yield(line));
    while let Some(next) = wait {
        wait = step(next, |run| {
            run.me().wait = Wait::Nothing;
            matches!(next, Wait::Nothing).then(|| run.go_on_from_a_yield(line, counts))?
        });
    }
}

impl Run {
    /// Returns what the thread must wait for, if anything.
    fn on_yield(&mut self, line: Line) -> Option<Wait> {
        self.notice_a_panic();
        self.set_up_steps = 0;
        let (position, digest) = (self.me().position, self.me().digest);
        let spins = &mut self.me().spins;
        if spins.probe.is_some() {
            spins.idle += 1;
            if spins.idle < IDLE_YIELDS {
                return None;
            }
            self.end_probe();
        }
        let spins = &mut self.me().spins;
        let is_idle = spins
            .yields
            .last()
            .is_some_and(|last| last.position == position);
        spins.idle = if is_idle { spins.idle + 1 } else { 0 };
        let is_stuck = spins.idle >= IDLE_YIELDS;
        if !is_idle {
            spins.yields.push(Yield {
                position,
                digest,
                checkpoint: None,
            });
        }
        if self.mode != Mode::Exploring {
            self.me().spins.drained += usize::from(!is_idle);
            if is_stuck || self.me().spins.drained > self.limits.spins.max(MIN_DRAINED_TURNS) {
                self.fail_in_a_drain();
            }
            self.preferred = (self.current + 1) % self.threads.len();
            return Some(Wait::Nothing);
        }
        if is_idle {
            return is_stuck.then_some(Wait::Spin(0, line));
        }
        // If the graph has no more of this thread, the rest is decided once the replay is over.
        (self.graph().last_of(self.current) == self.threads[self.current].last)
            .then_some(Wait::Nothing)
    }

    /// Blocks the thread if its loop is known to be endless, and probes one that may be.
    fn go_on_from_a_yield(&mut self, line: Line, counts: bool) -> Option<Wait> {
        if self.mode != Mode::Exploring {
            return None;
        }
        let (checkpoint, digest) = (self.explorer.checkpoint(), self.me().digest);
        self.me().spins.yields.last_mut()?.checkpoint = Some(checkpoint);
        let known = self.endless_loops.get(&digest).copied();
        if let Some(period) = known.filter(|&period| self.waits_in_vain(self.current, period)) {
            return Some(Wait::Spin(period, line));
        }
        let turns = if counts { self.limits.spins.max(1) } else { 1 };
        let turn = self.me().position;
        self.me().spins.probe = self.find_a_loop().map(|(start, period)| Probe {
            start,
            turn: turn - period,
            period,
            repeated: 0,
            limit: turns.saturating_mul(period),
        });
        None
    }

    /// If the current thread has just repeated a turn with no effect: the yield at which to block it, and
    /// the number of events in the turn. The repetition is undone too, if nothing else has come since.
    fn find_a_loop(&self) -> Option<(Yield, usize)> {
        let (graph, me) = (self.graph(), self.current);
        let (yields, end) = (&self.threads[me].spins.yields, self.threads[me].position);
        let mut middles = yields
            .iter()
            .enumerate()
            .rev()
            .skip(1)
            .take(YIELDS_IN_A_TURN);
        middles.find_map(|(index, middle)| {
            let period = end - middle.position;
            let repeats = (middle.position.checked_sub(period)?..middle.position).all(|position| {
                let (one, other) = (graph.at(me, position), graph.at(me, position + period));
                one.kind != EventKind::Marker
                    && is_alike(one, other)
                    && (one.value, one.is_exclusive, one.choice)
                        == (other.value, other.is_exclusive, 0)
                    && other.choice == 0
            });
            let is_alone =
                (middle.checkpoint).is_some_and(|then| then.events() + period == graph.len());
            let index = if is_alone { index } else { yields.len() - 1 };
            // The probe must not pretend to take a lock that another thread holds by now.
            let can_repeat = || {
                let writes = self.changes(me, middle.position..end);
                writes.iter().all(|write| {
                    let left = writes.iter().rfind(|last| last.location == write.location);
                    left.map(|last| last.value) == Some(self.latest_value(write.location))
                })
            };
            (repeats && self.changes_nothing(me, index, period) && can_repeat())
                .then_some((yields[index], period))
        })
    }

    fn latest_value(&self, location: usize) -> u64 {
        (self.explorer).value(location, self.graph().last_write(location, |_| true))
    }

    /// A thread's writes at these positions, but for those that put back what they have just read.
    fn changes(&self, thread: usize, positions: Range<usize>) -> Vec<&Event> {
        let at = |position| self.graph().at(thread, position);
        let changes = |event: &&Event| {
            event.kind == EventKind::Write
                && !(event.is_exclusive && event.value == at(event.position - 1).value)
        };
        positions.map(at).filter(changes).collect()
    }

    /// Whether the turn of `period` events before this yield of `thread` can be left out.
    fn changes_nothing(&self, thread: usize, index: usize, period: usize) -> bool {
        let yields = &self.threads[thread].spins.yields;
        let turn = yields[index].position - period..yields[index].position;
        let (graph, visible) = (self.graph(), self.limits.visible_turns);
        let restores = |positions: Range<usize>| {
            let writes = self.changes(thread, positions);
            writes.iter().all(|write| {
                let mut alike = writes
                    .iter()
                    .filter(|other| other.location == write.location);
                let first = alike.next().unwrap_or(write);
                let found =
                    graph.last_write(first.location, |id| graph.events[id].rank < first.rank);
                alike.next_back().unwrap_or(first).value
                    == self.explorer.value(first.location, found)
            })
        };
        let earlier = yields.partition_point(|earlier| earlier.position <= turn.start);
        let has_been_seen =
            |since: usize| restores(yields[since].position.min(turn.start)..turn.start);
        self.changes(thread, turn.clone()).is_empty()
            || restores(turn.clone()) && earlier.checked_sub(visible).is_some_and(has_been_seen)
    }

    /// Whether the turn before the latest yield of `thread` can be left out.
    fn waits_in_vain(&self, thread: usize, period: usize) -> bool {
        self.changes_nothing(thread, self.threads[thread].spins.yields.len() - 1, period)
    }

    /// Lets a blocked thread go on if other threads' writes have given its turn an effect after all.
    pub(super) fn wake_a_loop(&mut self) -> bool {
        let has_an_effect = |&thread: &usize| matches!(self.threads[thread].wait, Wait::Spin(period, _) if !self.waits_in_vain(thread, period));
        let thread = (0..self.threads.len()).find(has_an_effect);
        thread
            .inspect(|&thread| self.threads[thread].wait = Wait::Nothing)
            .is_some()
    }

    /// Whether a blocked turn writes, so that it may change a value behind a lock unseen.
    pub(super) fn has_a_loop_that_writes(&self) -> bool {
        self.threads
            .iter()
            .enumerate()
            .any(|(number, thread)| match thread.wait {
                Wait::Spin(period, _) => !self
                    .changes(number, thread.position - period..thread.position)
                    .is_empty(),
                _ => false,
            })
    }

    /// Ends the current thread's probe if it has reached its limit, or if `wait` is not part of the turn.
    pub(super) fn goes_on_probing(&mut self, wait: Wait) -> bool {
        let Some(probe) = self.me().spins.probe else {
            return false;
        };
        match wait {
            _ if probe.repeated >= probe.limit => self.block_after(probe),
            Wait::Nothing | Wait::Write => return true,
            Wait::Value(read, _) if is_alike(&self.repeated(probe, probe.repeated), &read) => {
                return true;
            }
            _ => self.end_probe(),
        }
        false
    }

    /// The event that a probe repeats as its `index`th.
    fn repeated(&self, probe: Probe, index: usize) -> Event {
        *self
            .graph()
            .at(self.current, probe.turn + index % probe.period)
    }

    /// If the thread is being probed and `event` is the next of its turn, gives what it got last time.
    pub(super) fn repeat_in_probe(&mut self, event: &Event) -> Option<Event> {
        let probe = self.me().spins.probe?;
        let earlier = self.repeated(probe, probe.repeated);
        if !is_alike(&earlier, event)
            || event.kind == EventKind::Write && earlier.value != event.value
        {
            self.end_probe();
            return None;
        }
        let thread = self.me();
        thread.spins.probe = Some(Probe {
            repeated: probe.repeated + 1,
            ..probe
        });
        (thread.spins.idle, thread.position) = (0, thread.position + 1);
        Some(earlier)
    }

    fn block_after(&mut self, probe: Probe) {
        if self.endless_loops.len() == REMEMBERED_LOOPS {
            self.endless_loops.clear();
        }
        self.endless_loops.insert(probe.start.digest, probe.period);
        (self.explorer).repeat_from(
            probe
                .start
                .checkpoint
                .expect("a probe starts after the replay"),
        );
        self.me().spins.probe = None;
        self.mode = Mode::Draining;
    }

    /// Adds the events that a probe has repeated to the graph, with their other branches.
    fn end_probe(&mut self) {
        let Some(probe) = self.me().spins.probe.take() else {
            return;
        };
        let wait = self.me().wait;
        self.me().position -= probe.repeated;
        for index in 0..probe.repeated {
            let earlier = self.repeated(probe, index);
            let added = self.execute(earlier, &[], None);
            // The thread has gone on with values that it could not have had for so long.
            if added.is_some_and(|added| added.value != earlier.value) {
                self.explorer.repeat_from(self.explorer.checkpoint());
                self.mode = Mode::Draining;
            }
            if self.mode != Mode::Exploring {
                break;
            }
        }
        self.me().wait = wait;
    }

    /// Says why no thread can go on, unless a loop waits only because it has read a stale value.
    pub(super) fn hang(&self) -> Option<String> {
        let mut loops = Vec::new();
        for (thread, state) in self.threads.iter().enumerate() {
            match state.wait {
                Wait::Retries => return None,
                Wait::Spin(period, line) => {
                    let mut turn = state.position - period..state.position;
                    turn.all(|position| self.is_current(self.graph().at(thread, position)))
                        .then_some(())?;
                    loops.push(format!("{}:{}", line.file(), line.line()));
                }
                _ => {}
            }
        }
        loops.dedup();
        Some(match loops.is_empty() {
            true => "deadlock: no thread can go on".to_owned(),
            false => format!(
                "livelock: a loop goes on although it has read the latest values, and no thread can \
                 change them\nIt yields at {}. A loop that would end by itself after more than {} turns \
                 looks the same.",
                loops.join(" and at "),
                self.limits.spins
            ),
        })
    }

    /// Whether `event`, of a blocked turn, would be the same if its turn came last of all.
    fn is_current(&self, event: &Event) -> bool {
        let graph = self.graph();
        let is_blocked = |other: &Event| match self.threads[other.thread].wait {
            Wait::Spin(period, _) => other.position + period >= self.threads[other.thread].position,
            _ => false,
        };
        let is_own =
            |id: Id| graph.events[id].thread == event.thread && is_blocked(&graph.events[id]);
        let is_overwritten =
            (graph.accesses(event.location).map(|id| &graph.events[id])).any(|other| {
                other.kind == EventKind::Write && other.rank > event.rank && !is_blocked(other)
            });
        !is_overwritten
            && (event.kind != EventKind::Read
                || event.source.is_some_and(is_own)
                || event.value == self.latest_value(event.location))
    }
}

fn is_alike(one: &Event, other: &Event) -> bool {
    one.signature == other.signature && one.request == other.request
}
