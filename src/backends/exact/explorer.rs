//! Visits each consistent graph once, by TruSt (Kokologiannakis, Marmanis, Gladstein and Vafeiadis,
//! *Truly Stateless, Optimal Dynamic Partial Order Reduction*, 2022).
//!
//! Events are added one at a time. A read has a branch for each write that it can read from, and a
//! write for each place in the modification order. A write also *revisits* earlier reads: in that
//! branch the read takes its value from the new write, and the later events that did not cause the
//! write are removed. Many graphs would give the same revisit, so only one of them makes it: the one
//! in which the read and the removed events each took the latest write that they could.
//!
//! We depart from the paper in one place. A read that would have to wait, such as that of a held
//! lock, is not in the graph at all. Its thread adds it when the latest write lets it go on.

use super::graph::{Event, EventKind, Graph, Id, Source};

/// Gives the value that a read-modify-write writes, from the one that it read.
pub(super) type Modify<'a> = &'a dyn Fn(u64) -> u64;

/// Which of its branches an event takes first.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Preference {
    Latest,
    Oldest,
    /// The latest write, and no other branch is kept.
    OnlyLatest,
}

/// Work that is left, the latest on top.
enum Branch {
    /// Go on from this many events of the graph, and then perhaps one more.
    Extend(usize, Option<Event>),
    /// Go on from another graph.
    Revisit(Graph),
    /// The branches below belong to this graph.
    Restore(Graph),
}

#[derive(Default)]
pub(super) struct Explorer {
    pub(super) graph: Graph,
    /// Each location's initial value in this run.
    pub(super) initial: Vec<u64>,
    branches: Vec<Branch>,
    stamps: u64,
}

/// A state of the search to which it can go back.
#[derive(Clone, Copy)]
pub(super) struct Checkpoint {
    events: usize,
    branches: usize,
}

impl Checkpoint {
    pub(super) fn events(self) -> usize {
        self.events
    }
}

impl Explorer {
    /// Moves to the graph from which the next run goes on. Returns whether there is one.
    pub(super) fn advance(&mut self) -> bool {
        while let Some(branch) = self.branches.pop() {
            match branch {
                Branch::Extend(len, event) => {
                    self.graph.truncate(len);
                    event.map(|event| self.graph.push(event, &[]));
                    return true;
                }
                Branch::Revisit(graph) => {
                    let parent = std::mem::replace(&mut self.graph, graph);
                    self.branches.push(Branch::Restore(parent));
                    return true;
                }
                Branch::Restore(graph) => self.graph = graph,
            }
        }
        false
    }

    pub(super) fn checkpoint(&self) -> Checkpoint {
        Checkpoint {
            events: self.graph.len(),
            branches: self.branches.len(),
        }
    }

    /// Forgets the branches since `checkpoint`, and has the next run go on from there.
    pub(super) fn repeat_from(&mut self, checkpoint: Checkpoint) {
        self.branches.truncate(checkpoint.branches);
        self.branches.push(Branch::Extend(checkpoint.events, None));
    }

    pub(super) fn value(&self, location: usize, write: Source) -> u64 {
        write.map_or(self.initial[location], |write| {
            self.graph.events[write].value
        })
    }

    /// Adds an event that follows those in `after`. Returns `false` if it has no consistent branch,
    /// which can happen only to the write of a read-modify-write.
    pub(super) fn add(
        &mut self,
        mut event: Event,
        after: &[Id],
        change: Option<Modify<'_>>,
        preference: Preference,
    ) -> bool {
        event.stamp = self.stamp();
        let explores = preference != Preference::OnlyLatest;
        let mut options = match event.kind {
            EventKind::Read => self.reads(event, change, explores),
            EventKind::Write => {
                if explores {
                    self.revisit_by(event);
                }
                placements(&mut self.graph, event)
            }
            EventKind::Choice => (0..event.value as usize)
                .rev()
                .map(|choice| Event { choice, ..event })
                .collect(),
            EventKind::Fence | EventKind::Marker => {
                self.graph.push(event, after);
                return true;
            }
        };
        let is_plain = |option: &Event| option.choice == 0;
        let first = match (preference, event.kind) {
            (Preference::Oldest, EventKind::Read) => options.iter().position(is_plain),
            _ => options.iter().rposition(is_plain),
        };
        let Some(first) = first.map(|index| options.remove(index)) else {
            return false;
        };
        if explores {
            let len = self.graph.len();
            (self.branches).extend(
                options
                    .into_iter()
                    .map(|option| Branch::Extend(len, Some(option))),
            );
        }
        self.graph.push(first, &[]);
        true
    }

    /// Adds only the revisits of a read that waits for good in this run.
    pub(super) fn add_waiting(&mut self, mut read: Event, change: Modify<'_>) {
        read.stamp = self.stamp();
        let options = self.reads(read, Some(change), true);
        assert!(options.is_empty(), "only the latest write can end a wait");
    }

    fn stamp(&mut self) -> u64 {
        self.stamps += 1;
        self.stamps
    }

    /// The ways in which `read` can be added, oldest write first.
    ///
    /// If a read-modify-write cannot add its write, then all that its branch has are that write's
    /// revisits. Those are made here, with `change`, so that no run is spent on them.
    fn reads(&mut self, read: Event, change: Option<Modify<'_>>, explores: bool) -> Vec<Event> {
        let writes = self.graph.visible_writes(read.thread, read.location);
        let (len, latest) = (self.graph.len(), writes.len() - 1);
        let mut options = Vec::new();
        for (index, &source) in writes
            .iter()
            .enumerate()
            .skip(if explores { 0 } else { latest })
        {
            let value = self.value(read.location, source);
            for option in outcomes(read, source, value) {
                // Nothing follows the latest write, so reading it adds no cycle.
                if index == latest {
                    options.push(option);
                    continue;
                }
                self.graph.push(option, &[]);
                if self.graph.keeps_seq_cst() {
                    let mut write = option.write_half(0);
                    if !option.is_exclusive || !placements(&mut self.graph, write).is_empty() {
                        options.push(option);
                    } else if let Some(change) = change {
                        (write.value, write.stamp) = (change(value), self.stamp());
                        self.revisit_by(write);
                    } else {
                        self.branches.push(Branch::Extend(len, Some(option)));
                    }
                }
                self.graph.truncate(len);
            }
        }
        options
    }

    /// Adds a branch for each way in which `write`, the next event of its thread, revisits a read.
    fn revisit_by(&mut self, write: Event) {
        let graph = &self.graph;
        let last = graph.last_of(write.thread);
        let is_cause = |id: Id| last.is_some_and(|last| graph.is_cause(id, last));
        let mut reads: Vec<Id> = (graph.accesses(write.location))
            .filter(|&id| graph.events[id].kind == EventKind::Read && !is_cause(id))
            .collect();
        let Some(earliest) = reads.iter().map(|&read| graph.events[read].stamp).min() else {
            return;
        };
        for (id, event) in graph.events.iter().enumerate() {
            if event.stamp >= earliest && !is_cause(id) && !is_maximal(graph, event, &is_cause) {
                reads.retain(|&read| graph.events[read].stamp > event.stamp);
            }
        }
        for read in reads.into_iter().map(|read| graph.events[read]) {
            let is_kept = |&id: &Id| graph.events[id].stamp < read.stamp || is_cause(id);
            let mut kept = graph.select((0..graph.len()).filter(is_kept));
            let len = kept.len();
            for mut write in placements(&mut kept, write) {
                write.has_revisited = true;
                let source = Some(kept.push(write, &[]));
                if kept.floor(read.thread, read.location) <= kept.rank(source) {
                    let mut options = outcomes(read, source, write.value).peekable();
                    // The read now has to wait, so its thread will add it again.
                    if options.peek().is_none() {
                        self.branches.push(Branch::Revisit(kept.clone()));
                    }
                    for option in options {
                        kept.push(option, &[]);
                        if kept.keeps_seq_cst() {
                            self.branches.push(Branch::Revisit(kept.clone()));
                        }
                        kept.truncate(len + 1);
                    }
                }
                kept.truncate(len);
            }
        }
    }
}

/// What `read` can do when it finds `value` in `source`. It does nothing if it has to wait.
fn outcomes(read: Event, source: Source, value: u64) -> impl Iterator<Item = Event> {
    let request = read.request;
    let is_accepted = request.expected.accepts(value);
    let outcome = |order, is_exclusive, choice| Event {
        order,
        is_exclusive,
        choice,
        source,
        value,
        ..read
    };
    let success = is_accepted.then(|| outcome(request.success, true, 0));
    let failure = (request.failure)
        .filter(|_| !is_accepted || request.may_fail_spuriously)
        .map(|order| outcome(order, false, usize::from(is_accepted)));
    failure.into_iter().chain(success)
}

/// The places in the modification order at which `write` can be added, earliest first.
fn placements(graph: &mut Graph, write: Event) -> Vec<Event> {
    let writes = graph.visible_writes(write.thread, write.location);
    // A read-modify-write follows the write that it has just read, which is the oldest one visible.
    let count = if write.is_exclusive { 1 } else { writes.len() };
    let mut placements = Vec::new();
    for (index, &source) in writes[..count].iter().enumerate() {
        let placed = Event { source, ..write };
        let is_consistent = index + 1 == writes.len()
            || !graph.is_taken(&writes, index) && {
                let id = graph.push(placed, &[]);
                let is_consistent = graph.keeps_seq_cst();
                graph.truncate(id);
                is_consistent
            };
        if is_consistent {
            placements.push(placed);
        }
    }
    placements
}

/// Whether `event` was added in the one way that lets a write with these causes remove it: it made no
/// choice and revisited nothing, and of the writes that were there or are causes, it read or was the last.
fn is_maximal(graph: &Graph, event: &Event, is_cause: &dyn Fn(Id) -> bool) -> bool {
    let was_there = |id: Id| graph.events[id].stamp <= event.stamp || is_cause(id);
    let last_write = || graph.last_write(event.location, was_there);
    match event.kind {
        _ if event.choice != 0 || event.has_revisited => false,
        EventKind::Read => last_write() == event.source,
        EventKind::Write => graph.rank(last_write()) == event.rank,
        EventKind::Fence | EventKind::Choice | EventKind::Marker => true,
    }
}
