//! Splits a history into *parts*, which can be decided separately, and makes its stamps compact.

use std::hint::black_box;

use super::Witness;
use super::budget::Halt;
use super::hash::{IndexTable, NONE, hash};
use super::model::{Model, OperationOf};
use crate::history::Operation;

/// Real stamps are mapped below this, in order, which leaves room for sentinels and offsets.
const STAMP_LIMIT: u32 = 1 << 31;
/// The return stamp of a pending operation.
pub(super) const PENDING: u32 = u32::MAX - 1;
/// Later than every stamp, and than the return of a pending operation.
pub(super) const NEVER: u32 = u32::MAX;

/// How many operations or table slots are prefetched together.
pub(super) const BATCH: usize = 64;

/// When an operation ran, in compact stamps, and its index in the history.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Span {
    pub(super) call: u32,
    pub(super) ret: u32,
    pub(super) index: u32,
}

impl Span {
    pub(super) fn is_pending(self) -> bool {
        self.ret == PENDING
    }

    /// The span as it stood at `now`: pending if it was running, and `None` before its call.
    pub(super) fn as_of(self, now: u32) -> Option<Self> {
        let ret = if self.ret <= now { self.ret } else { PENDING };
        (self.call <= now).then_some(Self { ret, ..self })
    }
}

/// The operations on one object, or on one key of it; under sequential consistency, on all objects.
#[derive(Debug)]
pub struct Part<'a, Op, Ret> {
    /// The whole history.
    pub(super) history: &'a [Operation<Op, Ret>],
    /// This part's operations, sorted by call.
    pub(super) spans: &'a [Span],
    pub(super) wants_order: bool,
    /// Whether the condition is sequential consistency, which keeps only each thread's own order.
    /// No monitor applies then.
    pub(super) is_sequential: bool,
}

impl<'a, Op, Ret> Part<'a, Op, Ret> {
    pub(super) fn operation(&self, index: u32) -> &'a Operation<Op, Ret> {
        &self.history[index as usize]
    }

    /// The operations, by call.
    pub(super) fn operations(&self) -> impl Iterator<Item = (Span, &'a Operation<Op, Ret>)> {
        self.spans.chunks(BATCH).flat_map(|batch| {
            self.prefetch(batch.iter().map(|span| span.index));
            batch.iter().map(|&span| (span, self.operation(span.index)))
        })
    }

    /// Loads operations into the cache together. Without this, a loop that branches on them waits
    /// for each cache miss in turn.
    pub(super) fn prefetch(&self, indices: impl Iterator<Item = u32>) {
        let operations = indices.filter_map(|index| self.history.get(index as usize));
        let touch = |it: &Operation<Op, Ret>| it.called() ^ u64::from(it.result().is_some());
        black_box(operations.fold(0, |all, operation| all ^ touch(operation)));
    }
}

/// The answer for one part.
#[derive(Debug)]
pub enum Decision {
    /// A legal order of history indices. It may be left empty if the part does not want it.
    Legal(Vec<u32>),
    /// There is no legal order.
    Illegal(Box<Witness>),
}

impl From<Witness> for Decision {
    fn from(witness: Witness) -> Self {
        Self::Illegal(Box::new(witness))
    }
}

/// A decision, unless the search was stopped.
pub type Finding = Result<Decision, Halt>;

/// Every operation's span, in history order. The stamps are made to fit below [`STAMP_LIMIT`] by
/// subtracting the first one or, if they are too far apart for that, by replacing each with its
/// rank.
pub(super) fn spans<Op, Ret>(history: &[Operation<Op, Ret>]) -> Vec<Span> {
    let (mut first, mut last) = (u64::MAX, 0);
    // The low bits are enough for a shift, so the history is read only once.
    let low = |stamp: u64| stamp as u32 % STAMP_LIMIT;
    let mut spans: Vec<Span> = (history.iter().zip(0..))
        .map(|(operation, index)| {
            let (call, ret) = (operation.called(), operation.returned());
            (first, last) = (first.min(call), last.max(ret.unwrap_or(call)));
            Span {
                call: low(call),
                ret: ret.map_or(PENDING, low),
                index,
            }
        })
        .collect();
    if last.saturating_sub(first) >= u64::from(STAMP_LIMIT) {
        let stamps = |index: usize| (history[index].called(), history[index].returned());
        rank_stamps(&stamps, &mut spans, first, last);
    } else {
        let shift = |stamp: u32| stamp.wrapping_sub(low(first)) % STAMP_LIMIT;
        for span in &mut spans {
            span.call = shift(span.call);
            span.ret = if span.is_pending() {
                PENDING
            } else {
                shift(span.ret)
            };
        }
    }
    spans
}

/// Replaces each stamp by its rank. `stamps` gives an operation's call and return.
fn rank_stamps(
    stamps: &dyn Fn(usize) -> (u64, Option<u64>),
    spans: &mut [Span],
    first: u64,
    last: u64,
) {
    // Plain integers sort fastest, so each event is packed into one: the leading bits of its stamp,
    // and then its number. The number is twice the operation's index, plus one for a return.
    let number_bits = (2 * spans.len()).ilog2() + 1;
    let lost_bits = number_bits.saturating_sub((last - first).leading_zeros());
    let event = |stamp: u64, number: u64| (stamp - first) >> lost_bits << number_bits | number;
    let number = |event: u64| (event & ((1 << number_bits) - 1)) as usize;
    let lost = |&event: &u64| {
        let (call, ret) = stamps(number(event) / 2);
        (ret.filter(|_| event % 2 == 1).unwrap_or(call) - first) & ((1 << lost_bits) - 1)
    };
    let mut events = Vec::with_capacity(2 * spans.len());
    for ((call, ret), index) in (0..spans.len()).map(stamps).zip(0..) {
        events.push(event(call, 2 * index));
        events.extend(ret.map(|stamp| event(stamp, 2 * index + 1)));
    }
    events.sort_unstable();
    let mut rank = 0;
    for close in events.chunk_by_mut(|a, b| a >> number_bits == b >> number_bits) {
        if lost_bits > 0 {
            close.sort_unstable_by_key(lost);
        }
        for tied in close.chunk_by(|a, b| lost_bits == 0 || lost(a) == lost(b)) {
            for &event in tied {
                let span = &mut spans[number(event) / 2];
                *[&mut span.call, &mut span.ret][number(event) % 2] = rank;
            }
            rank += 1;
        }
    }
}

/// Spans in groups, each sorted by call.
pub(super) struct Groups {
    spans: Vec<Span>,
    /// Where each group but the first starts.
    cuts: Vec<u32>,
}

impl Groups {
    pub(super) fn whole(mut spans: Vec<Span>) -> Self {
        spans.sort_by_key(|span| span.call);
        let cuts = Vec::new();
        Self { spans, cuts }
    }

    pub(super) fn by_object<Op, Ret>(history: &[Operation<Op, Ret>], spans: Vec<Span>) -> Self {
        Self::by_label(spans, |span| (history[span.index as usize].object(), 0))
    }

    /// Groups the spans by object and by the model's key. Keys whose hashes collide share a group,
    /// which is slower but still exact.
    pub(super) fn by_key<M: Model>(history: &[OperationOf<M>], spans: Vec<Span>) -> Self {
        if history.iter().any(|each| M::key(each.op()).is_none()) {
            return Self::by_object(history, spans);
        }
        Self::by_label(spans, |span| {
            let operation = &history[span.index as usize];
            (operation.object(), hash(&M::key(operation.op())))
        })
    }

    pub(super) fn by_label(spans: Vec<Span>, label_of: impl Fn(&Span) -> (usize, u64)) -> Self {
        let first = spans.first().map(&label_of);
        if spans.iter().all(|span| Some(label_of(span)) == first) {
            return Self::whole(spans);
        }
        let mut table = IndexTable::with_capacity(4);
        let mut labels = Vec::new();
        let mut starts: Vec<u32> = Vec::new();
        let mut group_of = Vec::with_capacity(spans.len());
        for span in &spans {
            let label = label_of(span);
            let group = table.entry(hash(&label), |group| labels[group as usize] == label);
            if *group == NONE {
                *group = labels.len() as u32;
                labels.push(label);
                starts.push(0);
            }
            starts[*group as usize] += 1;
            group_of.push(*group);
        }
        Self::of(&spans, &group_of, starts)
    }

    /// Sorts `spans` into their groups. On entry, `starts` holds the size of each group.
    fn of(spans: &[Span], group_of: &[u32], mut starts: Vec<u32>) -> Self {
        // A counting sort: sizes become ends, and filling from the back turns ends into starts.
        for group in 1..starts.len() {
            starts[group] += starts[group - 1];
        }
        let mut sorted = vec![Span::default(); spans.len()];
        for (&span, &group) in spans.iter().zip(group_of).rev() {
            starts[group as usize] -= 1;
            sorted[starts[group as usize] as usize] = span;
        }
        starts.remove(0);
        let mut groups = Self {
            spans: sorted,
            cuts: starts,
        };
        groups.for_each(|group| group.sort_by_key(|span| span.call));
        groups
    }

    pub(super) fn len(&self) -> usize {
        self.cuts.len() + 1
    }

    pub(super) fn get(&self, group: usize) -> &[Span] {
        &self.spans[self.range(group)]
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &[Span]> {
        (0..self.len()).map(|group| self.get(group))
    }

    fn range(&self, group: usize) -> std::ops::Range<usize> {
        let start = group.checked_sub(1).map_or(0, |cut| self.cuts[cut]);
        let end = (self.cuts.get(group)).map_or(self.spans.len(), |&cut| cut as usize);
        start as usize..end
    }

    fn for_each(&mut self, change: impl Fn(&mut [Span])) {
        for group in 0..self.len() {
            let range = self.range(group);
            change(&mut self.spans[range]);
        }
    }

    /// Gives all operations between two idle moments of a group the same stamp. Linearizability
    /// of the result is quiescent consistency of the original.
    pub(super) fn into_busy_periods(mut self) -> Vec<Span> {
        self.for_each(|group| {
            let (mut start, mut end) = (0, 0);
            for span in group {
                if span.call > end {
                    start = span.call;
                }
                end = end.max(span.ret);
                span.call = start;
                if !span.is_pending() {
                    span.ret = start;
                }
            }
        });
        self.spans
    }
}
