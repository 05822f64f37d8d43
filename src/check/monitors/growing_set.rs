//! A set that is only added to and read whole.
//!
//! Of any two reads, one must be a subset of the other. That puts the operations in *stages*: first
//! the adds of the keys in the smallest read, then the reads of that size, then the adds of the
//! next read's new keys, and so on. The history holds unless an operation returns before one of an
//! earlier stage is called.

use std::borrow::Borrow;
use std::collections::BTreeSet;

use crate::check::hash::{FastMap, NONE};
use crate::check::models::{Element, Keys, Reply, SnapshotOp};
use crate::check::part::{Decision, Part, Span};
use crate::check::{Witness, describe};

struct KeyInfo {
    /// The add that is called first; none for a key that is there from the start.
    first_add: Option<Span>,
    /// The positions of the first read that holds it, and of the last that was checked key by key.
    first_read: u32,
    last_read: u32,
}

struct GrowingSet<'a, T, R> {
    adds: Vec<(Span, &'a T)>,
    /// The reads, sorted by size.
    reads: Vec<(Span, &'a R)>,
    keys: FastMap<&'a T, KeyInfo>,
}

/// `None` if there is any other operation, or a result that the monitor does not know.
pub(in crate::check) fn decide_growing_set<T: Element + Ord, R: Keys<T>>(
    initial: &BTreeSet<T>,
    part: &Part<'_, SnapshotOp<T>, Reply<R>>,
) -> Option<Decision> {
    if part.is_sequential {
        return None;
    }
    let (mut adds, mut reads) = (Vec::new(), Vec::new());
    for (span, operation) in part.operations() {
        match (operation.op(), operation.result()) {
            (SnapshotOp::Add(key), None | Some(Reply::Done | Reply::Any))
            | (SnapshotOp::Insert(key), None | Some(Reply::Any)) => adds.push((span, key)),
            (SnapshotOp::Read, Some(Reply::Value(keys))) => reads.push((span, keys)),
            (SnapshotOp::Read | SnapshotOp::Contains(_), None) => {}
            _ => return None,
        }
    }
    reads.sort_by_key(|(_, keys)| keys.len());
    let mut keys = FastMap::default();
    let added = adds.iter().map(|&(span, key)| (key, Some(span)));
    for (key, first_add) in initial.iter().map(|key| (key, None)).chain(added) {
        keys.entry(key).or_insert(KeyInfo {
            first_add,
            first_read: NONE,
            last_read: NONE,
        });
    }
    let mut set = GrowingSet { adds, reads, keys };
    let order = set.check_chain(initial).and_then(|()| set.order());
    Some(order.map_or_else(Decision::from, Decision::Legal))
}

/// Whether `read`, at `position`, is the `smaller` read with new keys inserted. It records
/// `position` as their first read. This is the usual case, and it looks up only the new keys.
fn extends<T: Element, R: Keys<T>>(
    read: &R,
    smaller: &R,
    position: u32,
    keys: &mut FastMap<&T, KeyInfo>,
) -> bool {
    let shared = read.shared_start(smaller);
    let mut old = smaller.keys().skip(shared).peekable();
    let are_new = read.keys().skip(shared).all(|key| {
        old.next_if(|old| old.borrow() == key.borrow()).is_some() || {
            let new = keys
                .get_mut(key.borrow())
                .filter(|it| it.first_read == NONE);
            new.map(|it| it.first_read = position).is_some()
        }
    });
    are_new && old.next().is_none()
}

impl<T: Element + Ord, R: Keys<T>> GrowingSet<'_, T, R> {
    fn check_chain(&mut self, initial: &BTreeSet<T>) -> Result<(), Witness> {
        for (&(read, seen), position) in self.reads.iter().zip(0_u32..) {
            let smaller = position.checked_sub(1).map(|it| self.reads[it as usize].1);
            if smaller.is_some_and(|smaller| extends(seen, smaller, position, &mut self.keys)) {
                continue;
            }
            for key in seen.keys() {
                let key = key.borrow();
                match self.keys.get_mut(key) {
                    Some(known) if known.last_read != position => {
                        known.first_read = known.first_read.min(position);
                        known.last_read = position;
                    }
                    known => {
                        let what = known.map_or("although nobody added it", |_| "twice");
                        let text = format!("A read returned {} {what}.", describe::value(key));
                        return Err(self.witness(read, &[], &[key], text));
                    }
                }
            }
            let is_missing = |key: &T| self.keys[key].last_read != position;
            let Some(before) = position.checked_sub(1) else {
                if let Some(lost) = initial.iter().find(|key| is_missing(key)) {
                    let lost = describe::value(lost);
                    let text = format!("A read lacks {lost}, which was there from the start.");
                    return Err(self.witness(read, &[], &[], text));
                }
                continue;
            };
            let (other, smaller) = self.reads[before as usize];
            if let Some(lost) = smaller.keys().find(|key| is_missing(key.borrow())) {
                let lost = lost.borrow();
                let text = format!(
                    "One read holds {}, but another, which holds as many keys or more, lacks it. \
                     Keys are only added, so one read must lie within the other.",
                    describe::value(lost)
                );
                return Err(self.witness(read, &[other], &[lost], text));
            }
        }
        Ok(())
    }

    /// The size of the first read that holds `key`.
    fn stage_of(&self, key: &T) -> usize {
        let known = &self.keys[key];
        let read = self.reads.get(known.first_read as usize);
        (known.first_add).map_or(0, |_| read.map_or(usize::MAX, |(_, keys)| keys.len()))
    }

    fn order(&self) -> Result<Vec<u32>, Witness> {
        let is_first = |span: Span, key| {
            self.keys[key]
                .first_add
                .is_some_and(|it| it.index == span.index)
        };
        let adds =
            (self.adds.iter()).map(|&(span, key)| ((self.stage_of(key), false), span, Some(key)));
        let reads = (self.reads.iter()).map(|&(span, keys)| ((keys.len(), true), span, None));
        let mut steps: Vec<_> = adds.chain(reads).collect();
        steps.sort_by_key(|&(stage, ..)| stage);
        let mut timed = Vec::with_capacity(steps.len());
        // Of the reads and the first adds of the earlier stages, the one called last.
        let mut latest: Option<(Span, Option<&T>)> = None;
        for stage in steps.chunk_by(|one, other| one.0 == other.0) {
            let before = latest;
            for &(_, span, key) in stage {
                if let Some(late) = before.filter(|(late, _)| span.ret < late.call) {
                    return Err(self.inversion((span, key), late));
                }
                timed.push((
                    before.map_or(span.call, |it| it.0.call.max(span.call)),
                    span.index,
                ));
                let binds = key.is_none_or(|key| is_first(span, key));
                if binds && latest.is_none_or(|(late, _)| late.call < span.call) {
                    latest = Some((span, key));
                }
            }
        }
        timed.sort_by_key(|&(instant, _)| instant);
        Ok(timed.into_iter().map(|(_, index)| index).collect())
    }

    /// The witness for when `early` returned before `late` was called, although `late` is of an
    /// earlier stage. An add is given with its key, and a read with `None`.
    fn inversion(&self, early: (Span, Option<&T>), late: (Span, Option<&T>)) -> Witness {
        let name = describe::value::<T>;
        let (early_span, late_span) = (early.0, late.0);
        match (early.1, late.1) {
            (Some(lost), None) => {
                let text = format!(
                    "A read lacks {}, which was added before it was called.",
                    name(lost)
                );
                self.witness(late_span, &[early_span], &[lost], text)
            }
            (None, Some(key)) => {
                let text = format!(
                    "A read returned {} before any add of it was called.",
                    name(key)
                );
                self.witness(early_span, &[], &[key], text)
            }
            (Some(lost), Some(key)) => {
                let (read, _) = self.reads[self.keys[key].first_read as usize];
                let text = format!(
                    "A read holds {} but lacks {}, which was added before any add of {0} was called.",
                    name(key),
                    name(lost)
                );
                self.witness(read, &[early_span], &[lost, key], text)
            }
            (None, None) => {
                let keys_of = |span: Span| {
                    let read = self.reads.iter().find(|read| read.0.index == span.index);
                    read.expect("the span is that of a read").1
                };
                let size = keys_of(late_span).len();
                let lost = (keys_of(early_span).keys())
                    .find(|key| self.stage_of(key.borrow()) > size)
                    .expect("a read of a later stage holds a key of that stage");
                let lost = lost.borrow();
                let text = format!(
                    "A read lacks {}, which an earlier read returned.",
                    name(lost)
                );
                self.witness(late_span, &[early_span], &[lost], text)
            }
        }
    }

    /// A witness that also shows the first add of each of `keys`. Every add is evidence, because a
    /// read would fail merely for lack of it.
    fn witness(&self, culprit: Span, others: &[Span], keys: &[&T], text: String) -> Witness {
        let first_adds = keys.iter().filter_map(|key| self.keys.get(key)?.first_add);
        let shown = others
            .iter()
            .copied()
            .chain(first_adds)
            .map(|span| span.index);
        let adds = self.adds.iter().map(|(span, _)| span.index);
        Witness::abridged(culprit.index, shown.collect(), adds.collect(), text)
    }
}
