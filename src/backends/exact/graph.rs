//! An execution graph: the events of each thread, the write that each read reads from, and the order
//! of the writes to each location (its *modification order*).
//!
//! - REPLAY_ORDER: the events are kept in an order in which they can be executed. Each follows its
//!   thread's earlier events, and whatever it reads from or waits for.
//! - RANKS: the accesses to one location are ranked. Writes have even ranks that grow with the
//!   modification order, from 0 for the initial value. A read has its write's rank plus one. So one
//!   access is before another in RC11's `eco` exactly if its rank is lower.

use std::iter;
use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release, SeqCst};

use crate::backends::steps::Line;

/// An event's place in its graph.
pub(crate) type Id = usize;

/// A write, or `None` for a location's initial value.
pub(super) type Source = Option<Id>;

/// The location of an event that is not an access.
pub(super) const NOWHERE: usize = usize::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum EventKind {
    Read,
    Write,
    Fence,
    /// One of `value` possibilities is chosen.
    Choice,
    /// A point that others can be ordered after, or that is ordered after others: a spawn, a thread's
    /// start or end, a join, a call or a return. Its `value` is zero unless it follows steps of the
    /// set-up.
    Marker,
}

/// The values after which a read goes on to write.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Expected {
    Nothing,
    Anything,
    Equal(u64),
    Unequal(u64),
}

impl Expected {
    pub(super) fn accepts(self, value: u64) -> bool {
        match self {
            Self::Nothing => false,
            Self::Anything => true,
            Self::Equal(expected) => value == expected,
            Self::Unequal(refused) => value != refused,
        }
    }
}

/// What a thread asks of a read. It covers loads, read-modify-writes and locks.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Request {
    pub(super) expected: Expected,
    pub(super) success: Ordering,
    /// `None` if the thread waits until the value is as expected.
    pub(super) failure: Option<Ordering>,
    pub(super) may_fail_spuriously: bool,
}

impl Request {
    pub(super) const fn load(order: Ordering) -> Self {
        Self::update(Expected::Nothing, order, Some(order))
    }

    pub(super) const fn update(
        expected: Expected,
        success: Ordering,
        failure: Option<Ordering>,
    ) -> Self {
        Self {
            expected,
            success,
            failure,
            may_fail_spuriously: false,
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Event {
    pub(super) thread: usize,
    pub(super) kind: EventKind,
    pub(super) order: Ordering,
    pub(super) location: usize,
    pub(super) line: Option<Line>,
    /// A hash of what the thread asked for. It is the same in every replay.
    pub(super) signature: u64,
    /// Whether it is the read or the write of a read-modify-write.
    pub(super) is_exclusive: bool,
    /// What a read reads from. For a new write, the one that it follows in the modification order.
    pub(super) source: Source,
    /// The possibility chosen. For a read, 1 is a spurious failure.
    pub(super) choice: usize,
    /// When the exploration added it. A revisited read keeps its stamp.
    pub(super) stamp: u64,
    /// Whether it is a write that has revisited an earlier read.
    pub(super) has_revisited: bool,
    /// Whether its thread has touched plain memory since its previous event.
    pub(super) follows_a_cell: bool,

    // Each replay sets these again, since they may hold addresses.
    pub(super) request: Request,
    pub(super) value: u64,
    /// A hash of the event and of everything that led to it.
    pub(super) digest: u64,

    // The graph sets these.
    /// How many events of its thread come before it.
    pub(super) position: usize,
    pub(super) rank: u64,
    /// The position of its thread's latest releasing fence.
    pub(super) release_fence: Option<usize>,
    pub(super) earlier_access: Option<Id>,
}

impl Event {
    pub(super) const fn new(kind: EventKind, location: usize, order: Ordering) -> Self {
        Self {
            thread: 0,
            kind,
            order,
            location,
            line: None,
            signature: 0,
            is_exclusive: false,
            source: None,
            choice: 0,
            stamp: 0,
            has_revisited: false,
            follows_a_cell: false,
            request: Request::load(Relaxed),
            value: 0,
            digest: 0,
            position: 0,
            rank: 0,
            release_fence: None,
            earlier_access: None,
        }
    }

    /// The write that completes this read-modify-write.
    pub(super) fn write_half(&self, value: u64) -> Self {
        Self {
            kind: EventKind::Write,
            signature: !self.signature,
            follows_a_cell: false,
            value,
            ..*self
        }
    }

    pub(super) fn is_access(&self) -> bool {
        self.location != NOWHERE
    }

    fn acquires(&self) -> bool {
        matches!(self.order, Acquire | AcqRel | SeqCst)
    }

    fn releases(&self) -> bool {
        matches!(self.order, Release | AcqRel | SeqCst)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Graph {
    pub(super) events: Vec<Event>,
    /// Each thread's events, by position.
    pub(super) threads: Vec<Vec<Id>>,
    pub(super) seq_cst: Vec<Id>,
    /// For each location. The others are linked from there.
    latest_access: Vec<Option<Id>>,
    /// Two vector clocks for each event. The first counts, for each thread, the events that happen
    /// before it. The second counts its *causes*: those from which program order and reads-from lead
    /// to it. Both count the event itself.
    clocks: Vec<u32>,
}

impl Graph {
    pub(super) fn len(&self) -> usize {
        self.events.len()
    }

    pub(super) fn last_of(&self, thread: usize) -> Option<Id> {
        self.threads.get(thread)?.last().copied()
    }

    pub(super) fn at(&self, thread: usize, position: usize) -> &Event {
        &self.events[self.threads[thread][position]]
    }

    /// For each thread, how many of its events happen before `event` or are `event`.
    pub(super) fn clock(&self, event: Id) -> &[u32] {
        let width = self.threads.len();
        &self.clocks[2 * width * event..][..width]
    }

    /// For each thread, how many of its events are causes of `event`.
    pub(super) fn causes(&self, event: Id) -> &[u32] {
        let width = self.threads.len();
        &self.clocks[2 * width * event + width..][..width]
    }

    /// Whether `earlier` happens before `later`, or is it.
    pub(crate) fn happens_before(&self, earlier: Id, later: Id) -> bool {
        let earlier = &self.events[earlier];
        self.clock(later)[earlier.thread] as usize > earlier.position
    }

    pub(super) fn is_cause(&self, earlier: Id, later: Id) -> bool {
        let earlier = &self.events[earlier];
        self.causes(later)[earlier.thread] as usize > earlier.position
    }

    /// Whether there is an access between two markers of one thread, in the set-up or after it.
    pub(crate) fn has_an_access_between(&self, start: Id, end: Id) -> bool {
        let (start, end) = (&self.events[start], &self.events[end]);
        let is_access = |position| self.at(start.thread, position).is_access();
        end.value != 0 || (start.position..end.position).any(is_access)
    }

    /// The reads and writes of `location`, latest in the graph first.
    pub(super) fn accesses(&self, location: usize) -> impl Iterator<Item = Id> {
        let latest = self.latest_access.get(location).copied().flatten();
        iter::successors(latest, |&access| self.events[access].earlier_access)
    }

    pub(super) fn locations(&self) -> usize {
        self.latest_access.len()
    }

    pub(super) fn rank(&self, write: Source) -> u64 {
        write.map_or(0, |write| self.events[write].rank)
    }

    /// The last write to `location` in the modification order, among those that `counts` accepts.
    pub(super) fn last_write(&self, location: usize, counts: impl Fn(Id) -> bool) -> Source {
        (self.accesses(location))
            .filter(|&access| self.events[access].kind == EventKind::Write && counts(access))
            .max_by_key(|&write| self.events[write].rank)
    }

    /// Adds `event` at the end of its thread. The events in `after` happen before it.
    pub(super) fn push(&mut self, mut event: Event, after: &[Id]) -> Id {
        let previous = self.last_of(event.thread);
        event.release_fence = previous.and_then(|previous| self.events[previous].release_fence);
        match event.kind {
            EventKind::Read => event.rank = self.rank(event.source) + 1,
            EventKind::Write => event.rank = self.make_room(event.location, event.source),
            EventKind::Fence if event.releases() => {
                event.release_fence = Some(previous.map_or(0, |id| self.events[id].position + 1));
            }
            _ => {}
        }
        let id = self.link(event);
        let (width, position) = (self.threads.len(), self.events[id].position);
        match previous {
            Some(previous) => self.clocks.extend_from_within(self.both_clocks(previous)),
            None => self.clocks.resize(2 * width * (id + 1), 0),
        }
        let own = 2 * width * id + event.thread;
        (self.clocks[own], self.clocks[own + width]) = (position as u32 + 1, position as u32 + 1);
        for &earlier in after {
            self.join(id, earlier, 0..2 * width);
        }
        match (event.kind, event.source) {
            (EventKind::Read, Some(write)) => {
                self.join(id, write, width..2 * width);
                if event.acquires() {
                    self.acquire(id, write);
                }
            }
            (EventKind::Fence, _) if event.acquires() => {
                for position in (0..position).rev() {
                    let earlier = self.at(event.thread, position);
                    match (earlier.kind, earlier.source) {
                        (EventKind::Fence, _) if earlier.acquires() => break,
                        (EventKind::Read, Some(write)) => self.acquire(id, write),
                        _ => {}
                    }
                }
            }
            _ => {}
        }
        id
    }

    /// Frees the rank after `write`, and returns it.
    fn make_room(&mut self, location: usize, write: Source) -> u64 {
        let rank = self.rank(write) + 2;
        let mut next = self.latest_access.get(location).copied().flatten();
        while let Some(access) = next {
            let access = &mut self.events[access];
            if access.rank >= rank {
                access.rank += 2;
            }
            next = access.earlier_access;
        }
        rank
    }

    /// Appends `event`, without its clocks.
    fn link(&mut self, mut event: Event) -> Id {
        let id = self.len();
        if event.thread >= self.threads.len() {
            self.widen(event.thread + 1);
        }
        event.position = self.threads[event.thread].len();
        self.threads[event.thread].push(id);
        if event.is_access() {
            if event.location >= self.latest_access.len() {
                self.latest_access.resize(event.location + 1, None);
            }
            event.earlier_access = self.latest_access[event.location].replace(id);
        }
        if event.order == SeqCst {
            self.seq_cst.push(id);
        }
        self.events.push(event);
        id
    }

    fn widen(&mut self, width: usize) {
        let old = self.threads.len();
        let padded = |clock: &[u32]| [clock, &vec![0; width - old]].concat();
        self.clocks = self.clocks.chunks(old.max(1)).flat_map(padded).collect();
        self.threads.resize(width, Vec::new());
    }

    fn both_clocks(&self, event: Id) -> std::ops::Range<usize> {
        let size = 2 * self.threads.len();
        size * event..size * (event + 1)
    }

    /// Raises this part of the two clocks of `later` to those of `earlier`.
    fn join(&mut self, later: Id, earlier: Id, part: std::ops::Range<usize>) {
        let size = 2 * self.threads.len();
        for index in part {
            let count = self.clocks[size * earlier + index];
            let own = &mut self.clocks[size * later + index];
            *own = count.max(*own);
        }
    }

    /// Synchronises `event` with the head of each release sequence that `write` is in. As in C++20,
    /// only read-modify-writes continue such a sequence.
    fn acquire(&mut self, event: Id, write: Id) {
        let mut next = Some(write);
        while let Some(id) = next {
            let write = &self.events[id];
            let head = match write.releases() {
                true => Some(id),
                false => (write.release_fence).map(|position| self.threads[write.thread][position]),
            };
            next = match write.is_exclusive {
                true => self.at(write.thread, write.position - 1).source,
                false => None,
            };
            if let Some(head) = head {
                self.join(event, head, 0..self.threads.len());
            }
        }
    }

    /// Removes the events from `len` on. The ranks that they leave unused do no harm.
    pub(super) fn truncate(&mut self, len: usize) {
        for event in self.events.drain(len..).rev() {
            self.threads[event.thread].pop();
            if event.is_access() {
                self.latest_access[event.location] = event.earlier_access;
            }
            if event.order == SeqCst {
                self.seq_cst.pop();
            }
        }
        self.clocks.truncate(2 * self.threads.len() * len);
    }

    /// A graph of the `chosen` events, in that order. Each must come after all of its causes.
    pub(super) fn select(&self, chosen: impl IntoIterator<Item = Id>) -> Self {
        let mut graph = Self {
            events: Vec::with_capacity(self.len() + 2),
            threads: vec![Vec::new(); self.threads.len()],
            seq_cst: Vec::new(),
            latest_access: vec![None; self.locations()],
            clocks: Vec::with_capacity(self.clocks.len() + 4 * self.threads.len()),
        };
        for id in chosen {
            let mut event = self.events[id];
            event.source = match event.kind {
                EventKind::Read => graph.counterpart(self, event.source),
                _ => None,
            };
            graph.link(event);
            (graph.clocks).extend_from_slice(&self.clocks[self.both_clocks(id)]);
        }
        graph
    }

    /// The event here that stands where `write` does in `other`.
    fn counterpart(&self, other: &Self, write: Source) -> Source {
        let write = &other.events[write?];
        Some(self.threads[write.thread][write.position])
    }

    /// Makes `earlier` happen before `later`, which must not be one of its causes. The events may then
    /// be out of REPLAY_ORDER, until [`in_trace_order`](Self::in_trace_order) sorts them.
    pub(super) fn order(&mut self, earlier: Id, later: Id) {
        let width = self.threads.len();
        for id in 0..self.len() {
            if self.happens_before(later, id) {
                self.join(id, earlier, 0..2 * width);
            } else if self.is_cause(later, id) {
                self.join(id, earlier, width..2 * width);
            }
        }
    }

    /// The same graph in an order that is easy to follow: each thread runs for as long as it can, and
    /// a read is stale only if no order avoids that.
    pub(super) fn in_trace_order(&self) -> Self {
        let mut done = vec![0; self.threads.len()];
        let mut order = Vec::with_capacity(self.len());
        while order.len() < self.len() {
            let threads = (0..done.len()).rev();
            let runs = threads.map(|thread| (thread, self.undisturbed_run(thread, &done)));
            let longest = runs.max_by_key(|run| run.1).filter(|run| run.1 > 0);
            let (thread, count) = longest.unwrap_or_else(|| {
                let is_ready = |&id: &Id| {
                    self.events[id].position == done[self.events[id].thread]
                        && self.has_its_causes(id, &done)
                };
                let next = (0..self.len())
                    .find(is_ready)
                    .expect("causes have no cycle");
                (self.events[next].thread, 1)
            });
            order.extend(&self.threads[thread][done[thread]..][..count]);
            done[thread] += count;
        }
        self.select(order)
    }

    fn has_its_causes(&self, event: Id, done: &[usize]) -> bool {
        let causes = self.causes(event).iter().zip(done).enumerate();
        (causes.filter(|&(thread, _)| thread != self.events[event].thread))
            .all(|(_, (&needed, &done))| needed as usize <= done)
    }

    /// How many events `thread` can take, without passing an access of lower rank.
    fn undisturbed_run(&self, thread: usize, done: &[usize]) -> usize {
        let passes_nothing = |event: &Event| {
            // A read-modify-write is one step, which has the rank of its write.
            let rank = event.rank + u64::from(event.kind == EventKind::Read && event.is_exclusive);
            (self.accesses(event.location).map(|id| &self.events[id])).all(|other| {
                other.rank >= rank || other.thread == thread || other.position < done[other.thread]
            })
        };
        (self.threads[thread][done[thread]..].iter())
            .take_while(|&&id| self.has_its_causes(id, done) && passes_nothing(&self.events[id]))
            .count()
    }
}
