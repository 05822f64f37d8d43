//! The iterators. Those that borrow a tree clone a batch of entries at a time, and find their place
//! again by key. Those that own one take it apart, as its drop does.

use alloc::vec::{self, Vec};
use core::borrow::Borrow;
use core::fmt;
use core::iter::FusedIterator;
use core::marker::PhantomData;
use core::ops::{Bound, RangeBounds, RangeFull};

use super::column::{Keys, Values};
use super::common::drop_each;
use super::cursor::Direction::{self, Ascending, Descending};
use super::cursor::Tree;
use super::node::{Entries, Node, NodeHeader, without_flag};
use super::reclaim::MapHazards;

/// The last key that a walk has read, from which it can go on after it has cleared its hazards.
pub(super) struct Bookmark<K> {
    key: Option<K>,
    /// An earlier key, which is replaced at intervals that double, as in Brent's cycle detection.
    checkpoint: Option<K>,
    moves: usize,
}

impl<K> Bookmark<K> {
    pub(super) fn new() -> Self {
        Self {
            key: None,
            checkpoint: None,
            moves: 0,
        }
    }

    pub(super) fn key(&self) -> Option<&K> {
        self.key.as_ref()
    }

    /// Moves to `key`. Returns false instead if `Ord` contradicts itself, so that the walk could cycle.
    pub(super) fn move_to(&mut self, key: &K, direction: Direction) -> bool
    where
        K: Ord + Clone,
    {
        let is_ahead_of = |earlier: &K| {
            let (low, high) = match direction {
                Direction::Ascending => (earlier, key),
                Direction::Descending => (key, earlier),
            };
            low.cmp(high).is_lt() && high.cmp(low).is_gt()
        };
        if !self.checkpoint.iter().all(is_ahead_of) {
            return false;
        }
        let left = self.key.replace(key.clone());
        if self.moves.is_power_of_two() {
            self.checkpoint = left;
        }
        self.moves = self.moves.wrapping_add(1);
        true
    }
}

/// What has been read from one end of the range.
struct IterEnd<K, V> {
    /// In the order of reading.
    batch: vec::IntoIter<(K, V)>,
    reached: Bookmark<K>,
}

/// Clones of the entries in a range of a [`TreeMap`](super::TreeMap), in order from either end.
///
/// It is not a snapshot. If a key is in the range for the iterator's whole life, the iterator yields it
/// exactly once, in order. Each entry that it yields was in the map at some instant of that life.
/// Between calls to `next` it holds a batch of clones, and does not keep any entry from being freed.
#[must_use = "an iterator reads nothing until it is used"]
pub struct TreeMapIter<'a, K, V, Q: ?Sized = K, R = RangeFull> {
    tree: &'a Tree<K, V>,
    range: R,
    /// Indexed by [`Direction`].
    ends: [IterEnd<K, V>; 2],
    last_batch_len: usize,
    /// Nothing is left to read between the two ends.
    have_ends_met: bool,
    bounds: PhantomData<fn(&Q)>,
}

impl<'a, K, V, Q: ?Sized, R> TreeMapIter<'a, K, V, Q, R> {
    pub(super) fn new(tree: &'a Tree<K, V>, range: R) -> Self {
        Self {
            tree,
            range,
            ends: [(); 2].map(|()| IterEnd {
                batch: Vec::new().into_iter(),
                reached: Bookmark::new(),
            }),
            last_batch_len: 0,
            have_ends_met: false,
            bounds: PhantomData,
        }
    }
}

impl<K, V, Q, R> TreeMapIter<'_, K, V, Q, R>
where
    K: Ord + Clone + Borrow<Q>,
    V: Clone,
    Q: Ord + ?Sized,
    R: RangeBounds<Q>,
{
    #[inline]
    fn advance(&mut self, direction: Direction) -> Option<(K, V)> {
        (self.ends[direction as usize].batch.next()).or_else(|| self.refill_and_advance(direction))
    }

    #[inline(never)]
    fn refill_and_advance(&mut self, direction: Direction) -> Option<(K, V)> {
        if !self.have_ends_met {
            self.read_batch(direction);
        }
        let near = direction as usize;
        (self.ends[near].batch.next()).or_else(|| self.ends[1 - near].batch.next_back())
    }

    /// Batches grow, so that a caller who wants one entry does not pay for many. They start larger if
    /// the range has a far bound, since the caller then probably wants all of it.
    fn next_batch_len(&self, direction: Direction) -> usize {
        let far_end = match direction {
            Ascending => self.range.end_bound(),
            Descending => self.range.start_bound(),
        };
        let (least, most) = match (Keys::<K>::IS_INLINE && Values::<V>::IS_INLINE, far_end) {
            (false, _) => (1, 32),
            (true, Bound::Unbounded) => (32, 128),
            (true, _) => (128, 128),
        };
        (4 * self.last_batch_len).clamp(least, most)
    }

    /// A panic in `Ord` or `Clone` leaves the iterator as it was.
    fn read_batch(&mut self, direction: Direction) {
        let (mut batch, batch_len) = (Vec::new(), self.next_batch_len(direction));
        let [low, high] = self.ends.each_ref().map(|end| end.reached.key());
        let start = |keys: Keys<'_, K>| match (low, self.range.start_bound()) {
            (Some(low), _) => keys.count_while(|key| key.cmp(low).is_le()),
            (None, Bound::Included(start)) => {
                keys.count_while(|key| key.borrow().cmp(start).is_lt())
            }
            (None, Bound::Excluded(start)) => {
                keys.count_while(|key| key.borrow().cmp(start).is_le())
            }
            (None, Bound::Unbounded) => 0,
        };
        let end = |keys: Keys<'_, K>| match (high, self.range.end_bound()) {
            (Some(high), _) => keys.count_while(|key| key.cmp(high).is_lt()),
            (None, Bound::Included(end)) => keys.count_while(|key| key.borrow().cmp(end).is_le()),
            (None, Bound::Excluded(end)) => keys.count_while(|key| key.borrow().cmp(end).is_lt()),
            (None, Bound::Unbounded) => keys.len(),
        };
        let mut cursor = self.tree.cursor();
        let is_complete = loop {
            let is_complete = cursor.walk((&start, &end), direction, |_, entries| {
                batch.reserve_exact(batch_len - batch.len());
                self.clone_run(entries, direction, &mut batch, batch_len)
            });
            // A walk that lost its place before the first entry starts again.
            if is_complete || !batch.is_empty() {
                break is_complete;
            }
        };
        drop(cursor);

        let end = &mut self.ends[direction as usize];
        let last = batch.last().filter(|_| !is_complete);
        self.have_ends_met = !last.is_some_and(|(key, _)| end.reached.move_to(key, direction));
        end.batch = batch.into_iter();
        self.last_batch_len = batch_len;
    }

    /// Adds clones of `entries` to `batch`. Returns whether it took them all, and has room for more.
    #[inline(always)]
    fn clone_run(
        &self,
        entries: Entries<'_, K, V>,
        direction: Direction,
        batch: &mut Vec<(K, V)>,
        batch_len: usize,
    ) -> bool {
        let (len, room) = (entries.len(), batch_len - batch.len());
        let Entries { keys, values, .. } = match direction {
            Ascending => entries.slice(0..len.min(room)),
            Descending => entries.slice(len.saturating_sub(room)..len),
        };
        if !Values::<V>::IS_COUNTED {
            let pairs = keys.iter().zip(values.iter());
            let clone = |(key, value): (&K, &V)| (key.clone(), value.clone());
            match direction {
                Ascending => batch.extend(pairs.map(clone)),
                Descending => batch.extend(pairs.rev().map(clone)),
            }
            return len < room;
        }
        let mut indices = 0..keys.len();
        let mut clone = |index: usize| {
            let value = V::clone(&*values.try_use(index, &self.tree.nodes)?);
            batch.push((keys.get(index).clone(), value));
            Some(())
        };
        let has_all = match direction {
            Ascending => indices.try_for_each(&mut clone),
            Descending => indices.rev().try_for_each(&mut clone),
        };
        has_all.is_some() && len < room
    }
}

impl<K, V, Q, R> Iterator for TreeMapIter<'_, K, V, Q, R>
where
    K: Ord + Clone + Borrow<Q>,
    V: Clone,
    Q: Ord + ?Sized,
    R: RangeBounds<Q>,
{
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        self.advance(Ascending)
    }
}

impl<K, V, Q, R> DoubleEndedIterator for TreeMapIter<'_, K, V, Q, R>
where
    K: Ord + Clone + Borrow<Q>,
    V: Clone,
    Q: Ord + ?Sized,
    R: RangeBounds<Q>,
{
    #[inline]
    fn next_back(&mut self) -> Option<(K, V)> {
        self.advance(Descending)
    }
}

impl<K, V, Q: ?Sized, R> FusedIterator for TreeMapIter<'_, K, V, Q, R> where Self: Iterator {}

impl<K, V, Q: ?Sized, R> fmt::Debug for TreeMapIter<'_, K, V, Q, R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("TreeMapIter")
            .finish_non_exhaustive()
    }
}

/// Clones of the keys in a range of a [`TreeSet`](super::TreeSet), with the same guarantees as
/// [`TreeMapIter`].
#[must_use = "an iterator reads nothing until it is used"]
pub struct TreeSetIter<'a, T, Q: ?Sized = T, R = RangeFull>(
    pub(super) TreeMapIter<'a, T, (), Q, R>,
);

impl<T: Ord + Clone + Borrow<Q>, Q: Ord + ?Sized, R: RangeBounds<Q>> Iterator
    for TreeSetIter<'_, T, Q, R>
{
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.next().map(|(key, ())| key)
    }
}

impl<T: Ord + Clone + Borrow<Q>, Q: Ord + ?Sized, R: RangeBounds<Q>> DoubleEndedIterator
    for TreeSetIter<'_, T, Q, R>
{
    #[inline]
    fn next_back(&mut self) -> Option<T> {
        self.0.next_back().map(|(key, ())| key)
    }
}

impl<T, Q: ?Sized, R> FusedIterator for TreeSetIter<'_, T, Q, R> where Self: Iterator {}

impl<T, Q: ?Sized, R> fmt::Debug for TreeSetIter<'_, T, Q, R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("TreeSetIter")
            .finish_non_exhaustive()
    }
}

/// Yields every key in a tree, in ascending order, and frees the nodes. A leaf's key comes with its
/// value, and an inner node's key with `None`. Dropping this drops the rest.
struct TreeDrain<'a, K, V> {
    nodes: &'a MapHazards,
    /// The nodes that lead to the next key, each with the number of its parts that are gone. An inner
    /// node's parts are its children and its keys, in turn.
    path: Vec<(*mut NodeHeader<K, V>, usize)>,
}

impl<'a, K, V> TreeDrain<'a, K, V> {
    fn of(tree: &'a mut Tree<K, V>) -> Self {
        let root = Some(tree.take_root()).filter(|root| !root.is_null());
        Self {
            nodes: &tree.nodes,
            path: root.map(|root| (root, 0)).into_iter().collect(),
        }
    }
}

impl<K, V> Iterator for TreeDrain<'_, K, V> {
    type Item = (K, Option<V>);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            let (block, gone) = self.path.last_mut()?;
            let (block, part) = (*block, *gone);
            *gone += 1;
            // SAFETY: the tree was borrowed exclusively, so its nodes and boxes are ours (ONE_OWNER).
            // The count has moved on, so each part is taken once.
            unsafe {
                let node = Node::new(block);
                let keys = node.keys();
                if node.is_leaf() && part < keys.len() {
                    let value = node.entries().values.take(part, self.nodes);
                    return Some((keys.take(part, self.nodes), Some(value)));
                } else if node.is_leaf() || part > 2 * keys.len() {
                    self.path.pop();
                    self.nodes.recycle(block.cast(), node.layout());
                } else if part % 2 == 1 {
                    return Some((keys.take(part / 2, self.nodes), None));
                } else {
                    let child = *(*node.slot_address(part / 2)).get_mut();
                    self.path.push((without_flag(child), 0));
                }
            }
        }
    }
}

impl<K, V> Drop for TreeDrain<'_, K, V> {
    fn drop(&mut self) {
        drop_each(|| self.next());
    }
}

pub(super) fn drop_all<K, V>(tree: &mut Tree<K, V>) {
    drop(TreeDrain::of(tree));
}

/// The entries of a [`TreeMap`](super::TreeMap), in ascending order.
#[derive(Debug)]
pub struct TreeMapIntoIter<K, V>(vec::IntoIter<(K, V)>);

impl<K, V> TreeMapIntoIter<K, V> {
    pub(super) fn new(tree: &mut Tree<K, V>) -> Self {
        let entries = TreeDrain::of(tree).filter_map(|(key, value)| Some((key, value?)));
        Self(entries.collect::<Vec<_>>().into_iter())
    }
}

impl<K, V> Iterator for TreeMapIntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        self.0.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<K, V> DoubleEndedIterator for TreeMapIntoIter<K, V> {
    fn next_back(&mut self) -> Option<(K, V)> {
        self.0.next_back()
    }
}

impl<K, V> ExactSizeIterator for TreeMapIntoIter<K, V> {}

impl<K, V> FusedIterator for TreeMapIntoIter<K, V> {}

/// The keys of a [`TreeSet`](super::TreeSet), in ascending order.
#[derive(Debug)]
pub struct TreeSetIntoIter<T>(pub(super) TreeMapIntoIter<T, ()>);

impl<T> Iterator for TreeSetIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.next().map(|(key, ())| key)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<T> DoubleEndedIterator for TreeSetIntoIter<T> {
    fn next_back(&mut self) -> Option<T> {
        self.0.next_back().map(|(key, ())| key)
    }
}

impl<T> ExactSizeIterator for TreeSetIntoIter<T> {}

impl<T> FusedIterator for TreeSetIntoIter<T> {}
