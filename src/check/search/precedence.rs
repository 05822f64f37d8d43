//! Which operations may come next.
//!
//! Operations lie on *timelines*, and only those on one timeline constrain each other.
//! Linearizability has one timeline, and sequential consistency has one for each thread.
//!
//! Completed operations are numbered in order of return. The *candidates* are the unplaced ones
//! that no unplaced operation precedes. Their sorted list determines exactly which operations have
//! been placed, and needs only about one entry for each thread.

use super::machine::Machine;
use crate::check::Model;
use crate::check::model::PartOf;
use crate::check::part::Span;

/// How far back to look for an equal pending operation.
const EQUAL_WINDOW: usize = 256;

pub(super) struct Completed {
    pub(super) span: Span,
    /// Its position in the part.
    pub(super) position: u32,
    pub(super) is_read_only: bool,
    pub(super) timeline: usize,
}

pub(super) struct Pending {
    pub(super) span: Span,
    /// Its position in the part.
    pub(super) position: u32,
    /// The last equal operation called before this one.
    previous_equal: Option<usize>,
    timeline: usize,
}

pub(super) struct Precedence {
    /// Sorted by return.
    pub(super) completed: Vec<Completed>,
    /// Sorted by call.
    pub(super) pending: Vec<Pending>,
    pub(super) is_real_time: bool,
    /// `(timeline, call, number)` of every completed operation, sorted.
    calls: Vec<(usize, u32, u32)>,
}

impl Precedence {
    pub(super) fn new<M: Model>(machine: &impl Machine, part: &PartOf<'_, M>) -> Self {
        let is_real_time = !part.is_sequential;
        let mut completed = Vec::with_capacity(part.spans.len());
        let mut pending: Vec<Pending> = Vec::new();
        for (&span, position) in part.spans.iter().zip(0..) {
            let operation = part.operation(span.index);
            let timeline = if is_real_time { 0 } else { operation.thread() };
            if let Some(result) = operation.result() {
                let is_read_only = M::is_read_only(operation.op(), result);
                completed.push(Completed {
                    span,
                    position,
                    is_read_only,
                    timeline,
                });
            } else {
                let previous_equal = ((0..pending.len()).rev().take(EQUAL_WINDOW))
                    .find(|&other| machine.is_alike(pending[other].position, position));
                pending.push(Pending {
                    span,
                    position,
                    previous_equal,
                    timeline,
                });
            }
        }
        Self::of(completed, pending, is_real_time)
    }

    /// This is separate from `new`, so that its sorts are not compiled again for each model.
    fn of(mut completed: Vec<Completed>, pending: Vec<Pending>, is_real_time: bool) -> Self {
        completed.sort_by_key(|each| each.span.ret);
        let mut calls: Vec<_> = (completed.iter().zip(0..))
            .map(|(each, number)| (each.timeline, each.span.call, number))
            .collect();
        calls.sort_unstable();
        Self {
            completed,
            pending,
            is_real_time,
            calls,
        }
    }

    /// The candidates before anything is placed.
    pub(super) fn first_candidates(&self) -> Vec<u32> {
        let mut candidates = Vec::new();
        for timeline in self.calls.chunk_by(|a, b| a.0 == b.0) {
            self.admit(timeline, timeline[0].0, u32::MAX, &mut candidates);
        }
        candidates
    }

    /// Sets `next` to the candidates that follow once `candidates[position]` is placed.
    pub(super) fn place(&self, candidates: &[u32], position: usize, next: &mut Vec<u32>) {
        let (earlier, later) = (&candidates[..position], &candidates[position + 1..]);
        next.clear();
        next.extend_from_slice(earlier);
        next.extend_from_slice(later);
        let placed = &self.completed[candidates[position] as usize];
        if self.first_in(placed.timeline, earlier).is_none() {
            let old_horizon = (placed.timeline, placed.span.ret);
            let admitted = (self.calls).partition_point(|call| (call.0, call.1) <= old_horizon);
            let horizon = self.horizon(placed.timeline, later);
            self.admit(&self.calls[admitted..], placed.timeline, horizon, next);
        }
    }

    /// Whether no candidate precedes `pending`.
    pub(super) fn allows(&self, pending: &Pending, candidates: &[u32]) -> bool {
        pending.span.call <= self.horizon(pending.timeline, candidates)
    }

    /// Whether an earlier, equal operation is allowed and unused. Both stay allowed from then on,
    /// so they are interchangeable, and only the earlier one need be tried.
    pub(super) fn has_unused_equal(
        &self,
        pending: &Pending,
        candidates: &[u32],
        has_used: impl Fn(usize) -> bool,
    ) -> bool {
        // In real time, equal operations are used in order, so only the last one needs checking.
        let reach = if self.is_real_time { 1 } else { EQUAL_WINDOW };
        std::iter::successors(pending.previous_equal, |&equal| {
            self.pending[equal].previous_equal
        })
        .take(reach)
        .any(|equal| !has_used(equal) && self.allows(&self.pending[equal], candidates))
    }

    fn first_in(&self, timeline: usize, candidates: &[u32]) -> Option<&Completed> {
        (candidates.iter())
            .map(|&number| &self.completed[number as usize])
            .find(|candidate| candidate.timeline == timeline)
    }

    /// The earliest return among the candidates of `timeline`: a later call must wait.
    fn horizon(&self, timeline: usize, candidates: &[u32]) -> u32 {
        (self.first_in(timeline, candidates)).map_or(u32::MAX, |first| first.span.ret)
    }

    fn admit(
        &self,
        calls: &[(usize, u32, u32)],
        timeline: usize,
        mut horizon: u32,
        to: &mut Vec<u32>,
    ) {
        let before = to.len();
        for &(its_timeline, call, number) in calls {
            if its_timeline != timeline || call > horizon {
                break;
            }
            horizon = horizon.min(self.completed[number as usize].span.ret);
            to.push(number);
        }
        if to.len() > before {
            to.sort_unstable();
        }
    }
}
