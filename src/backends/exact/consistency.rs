//! The axioms of RC11 (Lahav, Vafeiadis, Kang, Hur and Dreyer, *Repairing Sequential Consistency in
//! C/C++11*, 2017). Each is checked only for what one step adds to a consistent graph.
//!
//! | Axiom | Where |
//! |---|---|
//! | No thin air: program order and reads-from have no cycle | The graph is built in such an order |
//! | Coherence: happens-before never leads to a lower rank | [`Graph::visible_writes`] |
//! | Atomicity: no write splits a read-modify-write | [`Graph::is_taken`] |
//! | SC: the order `psc` on `SeqCst` events has no cycle | [`Graph::keeps_seq_cst`] |

use super::graph::{Event, EventKind, Graph, Id, Source};

impl Graph {
    /// The writes that the next access of `thread` to `location` may read from or follow, in
    /// modification order. There is always one.
    pub(super) fn visible_writes(&self, thread: usize, location: usize) -> Vec<Source> {
        let floor = self.floor(thread, location);
        let mut writes = Vec::new();
        for access in self.accesses(location) {
            let event = &self.events[access];
            if event.kind == EventKind::Write && event.rank >= floor {
                writes.push(Some(access));
            }
        }
        if floor == 0 {
            writes.push(None);
        }
        if writes.len() > 1 {
            writes.sort_unstable_by_key(|&write| self.rank(write));
        }
        writes
    }

    /// The rank of the oldest of those writes.
    pub(super) fn floor(&self, thread: usize, location: usize) -> u64 {
        let Some(last) = self.last_of(thread) else {
            return 0;
        };
        let (clock, mut floor) = (self.clock(last), 0);
        for access in self.accesses(location) {
            let event = &self.events[access];
            if event.rank > floor && clock[event.thread] as usize > event.position {
                floor = event.rank & !1;
            }
        }
        floor
    }

    /// Whether a read-modify-write has read `writes[index]`, so that no other write can come next.
    pub(super) fn is_taken(&self, writes: &[Source], index: usize) -> bool {
        matches!(writes.get(index + 1), Some(&Some(next)) if self.events[next].is_exclusive)
    }

    /// Whether `psc` is still free of cycles, after the graph's last event, an access, was added.
    ///
    /// Any new edge starts at that access, or at a fence that happens before it. Of two such fences
    /// that are ordered, a cycle through the earlier one can pass through the later one too.
    pub(super) fn keeps_seq_cst(&self) -> bool {
        let access = self.len() - 1;
        let mut starts: Vec<Id> = Vec::new();
        for &id in self.seq_cst.iter().rev() {
            let is_start = id == access || (self.is_fence(id) && self.happens_before(id, access));
            let covers = |&later: &Id| self.is_fence(later) && self.happens_before(id, later);
            if is_start && !starts.iter().any(covers) {
                starts.push(id);
            }
        }
        !starts.into_iter().any(|start| self.is_on_a_cycle(start))
    }

    /// The graph in which `earlier` also happens before `later`, if that is consistent.
    pub(crate) fn with_order(&self, earlier: Id, later: Id) -> Option<Self> {
        if self.is_cause(later, earlier) {
            return None;
        }
        let least = self.least_ranks_from(later);
        let is_incoherent = |(id, event): (Id, &Event)| {
            event.is_access()
                && event.rank > least[event.location]
                && self.happens_before(id, earlier)
        };
        if self.events.iter().enumerate().any(is_incoherent) {
            return None;
        }
        let mut graph = self.clone();
        graph.order(earlier, later);
        // Each new edge starts at an event that gains a successor, or ends at one that gains a
        // predecessor. An access needs no such change, since `scb` may start or end in program order.
        let is_affected = |&&id: &&Id| {
            let gains_a_successor =
                self.happens_before(id, earlier) && !self.happens_before(id, later);
            gains_a_successor || self.happens_before(later, id) || !self.is_fence(id)
        };
        let has_cycle =
            (self.seq_cst.iter().filter(is_affected)).any(|&id| graph.is_on_a_cycle(id));
        (!has_cycle).then_some(graph)
    }

    fn is_fence(&self, event: Id) -> bool {
        self.events[event].kind == EventKind::Fence
    }

    /// For each location, the lowest rank among the accesses that `event` happens before.
    fn least_ranks_from(&self, event: Id) -> Vec<u64> {
        let mut least = vec![u64::MAX; self.locations()];
        for id in self.descendants(event) {
            let access = &self.events[id];
            if access.is_access() && access.rank < least[access.location] {
                least[access.location] = access.rank;
            }
        }
        least
    }

    /// The events that `event` happens before, and itself.
    fn descendants(&self, event: Id) -> impl Iterator<Item = Id> {
        self.threads.iter().flat_map(move |thread| {
            let first = thread.partition_point(|&id| !self.happens_before(event, id));
            thread[first..].iter().copied()
        })
    }

    fn is_on_a_cycle(&self, start: Id) -> bool {
        let mut is_reached = vec![false; self.seq_cst.len()];
        let (mut pending, mut fences) = (vec![start], Vec::new());
        while let Some(from) = pending.pop() {
            // A fence has all the successors of the events that it happens before.
            if fences.iter().any(|&fence| self.happens_before(fence, from)) {
                continue;
            }
            fences.extend(self.is_fence(from).then_some(from));
            let follows = self.psc_from(from);
            for (is_reached, &to) in is_reached.iter_mut().zip(&self.seq_cst).rev() {
                if !*is_reached && follows(to) {
                    if to == start {
                        return true;
                    }
                    *is_reached = true;
                    pending.push(to);
                }
            }
        }
        false
    }

    /// Tells whether `psc` leads from the `SeqCst` event `from` to another in one step.
    fn psc_from(&self, from: Id) -> impl Fn(Id) -> bool {
        // For each thread, the position of the first event through which `from` reaches the fences
        // that follow. Between two fences that takes `hb; eco; hb`, and from an access `scb; hb`.
        let mut first = vec![usize::MAX; self.threads.len()];
        let least = self.is_fence(from).then(|| self.least_ranks_from(from));
        let scb = self.scb_from(from);
        for (first, thread) in first.iter_mut().zip(&self.threads) {
            let is_reached = |&id: &Id| match &least {
                Some(least) => {
                    let event = &self.events[id];
                    event.is_access() && event.rank > least[event.location]
                }
                None => scb(id),
            };
            *first = thread.iter().position(is_reached).unwrap_or(usize::MAX);
        }
        move |to| match (self.is_fence(from), self.is_fence(to)) {
            (true, true) if from != to && self.happens_before(from, to) => true,
            (_, true) => (self.clock(to).iter().zip(&first)).any(|(&seen, &at)| seen as usize > at),
            (true, false) => self.descendants(from).any(|id| self.scb_from(id)(to)),
            (false, false) => scb(to),
        }
    }

    /// Tells whether RC11's `scb` leads from `from` to an event.
    fn scb_from(&self, from: Id) -> impl Fn(Id) -> bool {
        let source = &self.events[from];
        let next = self.next_elsewhere(source);
        move |to| {
            let target = &self.events[to];
            if source.thread == target.thread && source.position < target.position {
                return true;
            }
            if source.is_access() && source.location == target.location {
                let is_overwritten = target.kind == EventKind::Write && source.rank < target.rank;
                if is_overwritten || (from != to && self.happens_before(from, to)) {
                    return true;
                }
            }
            let next = next.filter(|&next| self.happens_before(next, to));
            next.is_some_and(|next| {
                (self.previous_elsewhere(target))
                    .is_some_and(|previous| self.happens_before(next, previous))
            })
        }
    }

    /// The next event of the thread that is not an access to the location of `event`. An access to a
    /// cell is not in the graph, so the event after it stands for it.
    fn next_elsewhere(&self, event: &Event) -> Option<Id> {
        let mut later = self.threads[event.thread][event.position + 1..]
            .iter()
            .copied();
        later.find(|&id| self.events[id].follows_a_cell || is_elsewhere(event, &self.events[id]))
    }

    /// As `next_elsewhere`, but backwards. Here the event before an access to a cell stands for it.
    fn previous_elsewhere(&self, event: &Event) -> Option<Id> {
        let pairs = self.threads[event.thread][..=event.position]
            .windows(2)
            .rev();
        let mut pairs = pairs.map(|pair| (pair[0], &self.events[pair[1]]));
        let found =
            pairs.find(|&(id, next)| next.follows_a_cell || is_elsewhere(event, &self.events[id]));
        found.map(|(id, _)| id)
    }
}

fn is_elsewhere(event: &Event, other: &Event) -> bool {
    !event.is_access() || other.location != event.location
}
