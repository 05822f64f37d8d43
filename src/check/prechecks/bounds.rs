//! Prechecks on a number that operations add to and observe: a count, a length, or the number of
//! copies of one value.
//!
//! An operation sees every change that returned before its call, and none that was called after its
//! return. That bounds what it can see.

use std::fmt::Debug;

use crate::check::container::{Access, Container};
use crate::check::hash::FastMap;
use crate::check::model::PartOf;
use crate::check::models::{MapOp, Reply};
use crate::check::part::{PENDING, Part, Span};
use crate::check::{Witness, describe};

/// How many of the changes before the culprit are shown.
const CHANGES_SHOWN: usize = 3;

/// What one operation does to the number.
#[derive(Clone, Copy)]
struct Change {
    /// Pending unless the change certainly took place.
    span: Span,
    amount: i64,
    /// The least and the most that the number can have been just before.
    sees: (i64, i64),
}

const ANYTHING: (i64, i64) = (i64::MIN, i64::MAX);

impl Change {
    fn new(span: Span, amount: i64, sees: (i64, i64)) -> Self {
        Self { span, amount, sees }
    }

    fn possible(span: Span, amount: i64) -> Self {
        Self::new(
            Span {
                ret: PENDING,
                ..span
            },
            amount,
            ANYTHING,
        )
    }
}

/// Running totals of the rises and of the falls, in the order of some stamp.
struct Totals(Vec<(u32, i64, i64)>);

impl Totals {
    fn new(changes: &[Change], stamp: fn(Span) -> u32) -> Self {
        let totals = changes.iter().filter(|it| it.amount != 0);
        let mut totals =
            Vec::from_iter(totals.map(|it| (stamp(it.span), it.amount.max(0), it.amount.min(0))));
        totals.sort_by_key(|total| total.0);
        for at in 1..totals.len() {
            totals[at].1 += totals[at - 1].1;
            totals[at].2 += totals[at - 1].2;
        }
        Self(totals)
    }

    fn before(&self, stamp: u32) -> (i64, i64) {
        let earlier = &self.0[..self.0.partition_point(|total| total.0 < stamp)];
        earlier.last().map_or((0, 0), |total| (total.1, total.2))
    }
}

/// The first operation to return that saw a number out of bounds, and those bounds. The sizes of
/// all the amounts and of `start` must add up within an `i64`.
fn out_of_bounds(start: i64, changes: &[Change]) -> Option<(Change, i64, i64)> {
    let called = Totals::new(changes, |span| span.call);
    let returned = Totals::new(changes, |span| span.ret);
    let bounded = changes.iter().filter(|it| it.sees != ANYTHING).map(|&it| {
        let (possible, certain) = (
            called.before(it.span.ret + 1),
            returned.before(it.span.call),
        );
        let least = start + certain.0 + (possible.1 - it.amount.min(0));
        (
            it,
            least,
            start + certain.1 + (possible.0 - it.amount.max(0)),
        )
    });
    let wrong = bounded.filter(|(it, least, most)| it.sees.1 < *least || it.sees.0 > *most);
    wrong.min_by_key(|(it, ..)| it.span.ret)
}

/// A witness that shows the last changes before the culprit, and `other`. Every operation that was
/// called before those two returned is evidence.
fn witness<Op: Debug, Ret: Debug>(
    part: &Part<'_, Op, Ret>,
    changes: &[Change],
    (culprit, other): (Span, Option<Span>),
    reason: String,
) -> Witness {
    let earlier = changes
        .iter()
        .rev()
        .filter(|it| it.amount != 0 && it.span.ret < culprit.call);
    let shown = (earlier.take(CHANGES_SHOWN).map(|it| it.span)).chain(other);
    let horizon = culprit.ret.max(other.map_or(0, |it| it.ret));
    let evidence = part.spans.iter().take_while(|it| it.call <= horizon);
    let operation = describe::operation(part.operation(culprit.index));
    Witness::abridged(
        culprit.index,
        shown.map(|span| span.index).collect(),
        evidence.map(|span| span.index).collect(),
        format!("{operation} is impossible: {reason}."),
    )
}

/// Refutes an operation that sees `what` out of bounds. `origin` is added to the numbers shown.
fn check<Op: Debug, Ret: Debug>(
    part: &Part<'_, Op, Ret>,
    (start, origin): (i64, i64),
    changes: &[Change],
    what: impl FnOnce() -> String,
) -> Option<Witness> {
    let (culprit, least, most) = out_of_bounds(start, changes)?;
    let (side, bound) = if culprit.sees.1 < least {
        ("least", least)
    } else {
        ("most", most)
    };
    let reason = format!(
        "{} was at {side} {} throughout its run, whichever of the overlapping and pending \
         operations took effect",
        what(),
        origin.wrapping_add(bound)
    );
    Some(witness(part, changes, (culprit.span, None), reason))
}

/// An operation on a counter.
#[derive(Clone, Copy)]
pub(in crate::check) struct Addition {
    pub(in crate::check) span: Span,
    /// Zero for a read.
    pub(in crate::check) amount: i64,
    /// The count just before it, less the start, if its result tells.
    pub(in crate::check) finds: Option<i64>,
    /// False if the recorded result is of a kind that this operation never returns.
    pub(in crate::check) is_possible: bool,
}

fn never_wraps(additions: &[Addition]) -> bool {
    let mut sizes = additions.iter().map(|it| it.amount.checked_abs());
    sizes
        .try_fold(0_i64, |sum, size| sum.checked_add(size?))
        .is_some()
}

/// 1 if the count can only rise, and -1 if it can only fall.
pub(in crate::check) fn only_direction(additions: &[Addition]) -> Option<i64> {
    let is_only = |&sign: &i64| additions.iter().all(|it| it.amount.signum() != -sign);
    [1, -1]
        .into_iter()
        .find(is_only)
        .filter(|_| never_wraps(additions))
}

pub(in crate::check) fn counter<Op: Debug, Ret: Debug>(
    start: i64,
    additions: &[Addition],
    part: &Part<'_, Op, Ret>,
) -> Option<Witness> {
    never_wraps(additions).then_some(())?;
    let change =
        |it: &Addition| Change::new(it.span, it.amount, it.finds.map_or(ANYTHING, |it| (it, it)));
    let changes = Vec::from_iter(additions.iter().map(change));
    check(part, (0, start), &changes, || "the count".to_owned()).or_else(|| {
        let sign = only_direction(additions)?;
        // Every count that was seen is within bounds by now, so this cannot overflow.
        let rising = changes.iter().map(|it| {
            let sees = if it.sees == ANYTHING {
                ANYTHING
            } else {
                (sign * it.sees.0, sign * it.sees.0)
            };
            Change::new(it.span, sign * it.amount, sees)
        });
        let rising = Vec::from_iter(rising);
        let (culprit, other) = falls_behind(&rising).or_else(|| splits_addition(&rising))?;
        let reason = format!(
            "the count only {}, and no order of the additions explains both this and {}",
            if sign > 0 { "rises" } else { "falls" },
            describe::operation(part.operation(other.index)),
        );
        Some(witness(part, &changes, (culprit, Some(other)), reason))
    })
}

/// For a count that only rises, finds an operation that saw too little, given an earlier
/// operation's result and the additions between the two. Returns it and the earlier operation.
fn falls_behind(changes: &[Change]) -> Option<(Span, Span)> {
    let observers = || changes.iter().filter(|it| it.sees != ANYTHING);
    let mut by_return = Vec::from_iter(observers());
    by_return.sort_by_key(|it| it.span.ret);
    let completed = Vec::from_iter(changes.iter().copied().filter(|it| !it.span.is_pending()));
    let called = Totals::new(&completed, |span| span.call);
    let returned = Totals::new(&completed, |span| span.ret);
    // Two earlier observers are kept: the one that left the highest count, and the one whose count
    // most exceeds what the completed additions explain. That excess came from pending additions,
    // so every later count includes it.
    let mut highest: [Option<(i64, Span)>; 2] = [None; 2];
    let mut earlier = by_return.into_iter().peekable();
    observers().find_map(|observer| {
        while let Some(it) = earlier.next_if(|it| it.span.ret < observer.span.call) {
            let left = it.sees.0 + it.amount;
            for (best, value) in highest
                .iter_mut()
                .zip([left, left - called.before(it.span.ret + 1).0])
            {
                *best = best
                    .filter(|best| best.0 > value)
                    .or(Some((value, it.span)));
            }
        }
        let seen = [
            observer.sees.0,
            observer.sees.0 - returned.before(observer.span.call).0,
        ];
        let ahead =
            (highest.iter().zip(seen)).find_map(|(best, seen)| best.filter(|it| it.0 > seen));
        Some((observer.span, ahead?.1))
    })
}

/// For a count that only rises, finds two operations of which one saw a count that the other jumped
/// over, or which both added to the same count. The one that returns last is given first.
fn splits_addition(changes: &[Change]) -> Option<(Span, Span)> {
    let mut observers = Vec::from_iter(changes.iter().filter(|it| it.sees != ANYTHING));
    observers.sort_by_key(|it| (it.sees.0, it.amount));
    let two = (observers.windows(2)).find(|two| two[1].sees.0 < two[0].sees.0 + two[0].amount)?;
    let (one, other) = (two[0].span, two[1].span);
    Some(if one.ret > other.ret {
        (one, other)
    } else {
        (other, one)
    })
}

fn exactly(len: usize) -> (i64, i64) {
    let len = len.try_into().unwrap_or(i64::MAX);
    (len, len)
}

/// Checks the length against each result, and the copies of each value that a peek returns.
pub(in crate::check) fn container<M: Container>(
    model: &M,
    part: &PartOf<'_, M>,
) -> Option<Witness> {
    const SOME: (i64, i64) = (1, i64::MAX);
    let capacity = exactly(model.capacity().unwrap_or(usize::MAX)).0;
    let (mut changes, mut peeked) = (Vec::new(), FastMap::default());
    for (span, operation) in part.operations() {
        changes.push(match (M::access(operation.op()), operation.result()) {
            (Access::Push(_), Some(Reply::Done)) => Change::new(span, 1, (0, capacity - 1)),
            (Access::Push(_), Some(Reply::Full)) => Change::new(span, 0, (capacity, i64::MAX)),
            (Access::Push(_), _) => Change::possible(span, 1),
            (Access::Pop, Some(Reply::Value(_))) => Change::new(span, -1, SOME),
            (Access::Pop | Access::Peek, Some(Reply::Empty)) => Change::new(span, 0, exactly(0)),
            (Access::Pop, None | Some(Reply::Any)) => Change::possible(span, -1),
            (Access::Len, Some(&Reply::Len(len))) => Change::new(span, 0, exactly(len)),
            (Access::Peek, Some(Reply::Value(value))) => {
                peeked.entry(value).or_insert((0, Vec::new()));
                Change::new(span, 0, SOME)
            }
            _ => continue,
        });
    }
    for value in model.values() {
        peeked.entry(value).and_modify(|copies| copies.0 += 1);
    }
    for (span, operation) in part.operations() {
        let (value, change) = match (M::access(operation.op()), operation.result()) {
            (Access::Push(value), result) if result != Some(&Reply::Full) => {
                (value, Change::possible(span, 1))
            }
            (Access::Pop, Some(Reply::Value(value))) => (value, Change::new(span, -1, ANYTHING)),
            (Access::Peek, Some(Reply::Value(value))) => (value, Change::new(span, 0, SOME)),
            _ => continue,
        };
        peeked
            .entry(value)
            .and_modify(|copies| copies.1.push(change));
    }
    let start = (model.values().len() as i64, 0);
    check(part, start, &changes, || {
        "the number of values inside".to_owned()
    })
    .or_else(|| {
        peeked.iter().find_map(|(value, (start, changes))| {
            let what = || format!("the number of copies of {} inside", describe::value(value));
            check(part, (*start, 0), changes, what)
        })
    })
}

/// Checks each `len` of a map that starts with `start` keys.
pub(in crate::check) fn map_length<K: Debug, V: Debug>(
    start: usize,
    part: &Part<'_, MapOp<K, V>, Reply<V>>,
) -> Option<Witness> {
    part.operations().find(|(_, it)| it.op().key().is_none())?;
    let changes = part.operations().filter_map(|(span, operation)| {
        Some(match (operation.op(), operation.result()) {
            (MapOp::Len, Some(&Reply::Len(len))) => Change::new(span, 0, exactly(len)),
            (MapOp::Insert(..), Some(Reply::Value(_))) | (MapOp::Remove(_), Some(Reply::Empty)) => {
                return None;
            }
            (MapOp::Insert(..), Some(Reply::Empty)) => Change::new(span, 1, ANYTHING),
            (MapOp::Insert(..) | MapOp::Put(..), _) => Change::possible(span, 1),
            (MapOp::Remove(_), Some(Reply::Value(_))) => Change::new(span, -1, ANYTHING),
            (MapOp::Remove(_), _) => Change::possible(span, -1),
            (MapOp::Get(_) | MapOp::Len | MapOp::IsEmpty, _) => return None,
        })
    });
    check(part, (start as i64, 0), &Vec::from_iter(changes), || {
        "the number of keys".to_owned()
    })
}
