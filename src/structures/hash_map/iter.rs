//! The iterators. Those that borrow a map clone a batch of entries at a time. Those that own one take it
//! apart, as its drop does.

use core::fmt;
use core::iter::FusedIterator;
use std::collections::VecDeque;

use super::list::{SplitOrderedList, Visit, WalkPosition};

const MAX_BATCH_LEN: usize = 64;

/// Clones of the entries of a [`HashMap`](super::HashMap), or of its keys or its values, in no particular
/// order.
///
/// It is not a snapshot. If a key is in the map for the iterator's whole life, the iterator yields it
/// exactly once. Each entry that it yields was in the map at some instant of that life. Between calls
/// to `next` it holds up to 64 clones, and does not keep any entry from being freed.
#[must_use = "an iterator reads nothing until it is used"]
pub struct HashMapIter<'a, K, V, T = (K, V)> {
    /// It is `None` once the walk has reached the end of the list.
    list: Option<&'a SplitOrderedList<K, V>>,
    resume: WalkPosition,
    clone: fn(&K, &V) -> T,
    batch: VecDeque<T>,
    /// Batches grow, so that a caller who wants one entry does not pay for many.
    batch_len: usize,
}

impl<'a, K, V, T> HashMapIter<'a, K, V, T> {
    pub(super) fn new(list: &'a SplitOrderedList<K, V>, clone: fn(&K, &V) -> T) -> Self {
        Self {
            list: Some(list),
            resume: WalkPosition::default(),
            clone,
            batch: VecDeque::new(),
            batch_len: 1,
        }
    }

    /// After a panic in `Clone`, the iterator goes on with the entry that caused it.
    fn read_batch(&mut self) {
        let visit = |key: &K, value: &V| {
            self.batch.push_back((self.clone)(key, value));
            match self.batch.len() < self.batch_len {
                true => Visit::Keep,
                false => Visit::Stop,
            }
        };
        self.list = (self.list).filter(|list| !list.walk(&mut self.resume, visit));
        self.batch_len = MAX_BATCH_LEN.min(4 * self.batch_len);
    }
}

impl<K, V, T> Iterator for HashMapIter<'_, K, V, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        if self.batch.is_empty() {
            self.read_batch();
        }
        self.batch.pop_front()
    }
}

impl<K, V, T> FusedIterator for HashMapIter<'_, K, V, T> {}

impl<K, V, T> fmt::Debug for HashMapIter<'_, K, V, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (formatter.debug_struct("HashMapIter")).finish_non_exhaustive()
    }
}

/// The entries of a [`HashMap`](super::HashMap), in no particular order.
pub struct HashMapIntoIter<K, V> {
    list: SplitOrderedList<K, V>,
    len: usize,
}

impl<K, V> HashMapIntoIter<K, V> {
    pub(super) fn new(list: SplitOrderedList<K, V>) -> Self {
        let len = list.len();
        Self { list, len }
    }
}

impl<K, V> Iterator for HashMapIntoIter<K, V> {
    type Item = (K, V);

    fn next(&mut self) -> Option<(K, V)> {
        self.len = self.len.checked_sub(1)?;
        self.list.pop()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<K, V> ExactSizeIterator for HashMapIntoIter<K, V> {}

impl<K, V> FusedIterator for HashMapIntoIter<K, V> {}

impl<K, V> fmt::Debug for HashMapIntoIter<K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        (formatter.debug_struct("HashMapIntoIter")).finish_non_exhaustive()
    }
}

/// Clones of the keys of a [`HashSet`](super::HashSet), with the same guarantees as [`HashMapIter`].
#[derive(Debug)]
#[must_use = "an iterator reads nothing until it is used"]
pub struct HashSetIter<'a, T>(pub(super) HashMapIter<'a, T, (), T>);

impl<T> Iterator for HashSetIter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.0.next()
    }
}

impl<T> FusedIterator for HashSetIter<'_, T> {}

/// The keys of a [`HashSet`](super::HashSet), in no particular order.
#[derive(Debug)]
pub struct HashSetIntoIter<T>(pub(super) HashMapIntoIter<T, ()>);

impl<T> Iterator for HashSetIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.next().map(|(key, ())| key)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<T> ExactSizeIterator for HashSetIntoIter<T> {}

impl<T> FusedIterator for HashSetIntoIter<T> {}
