//! The map's calls and traits.

use core::borrow::Borrow;
use core::fmt;
use core::ops::RangeBounds;

use super::column::{Keys, NewItem, NewKey, NewValue};
use super::cursor::Direction::Ascending;
use super::cursor::{Route, Tree, leftmost, rightmost};
use super::iter::{Bookmark, TreeMapIntoIter, TreeMapIter, drop_all};
use super::node::Entries;
use super::reclaim::Value;
use super::sync::{const_natively, linearization};
use super::write::LeafWriter;

/// A lock-free ordered map, for any number of keys and threads.
///
/// ```
/// use linpoint::TreeMap;
///
/// let stock = TreeMap::new();
/// stock.insert("fig".to_owned(), 10);
/// std::thread::scope(|scope| {
///     scope.spawn(|| stock.update("fig", |count| count - 1));
///     scope.spawn(|| stock.update("fig", |count| count - 2));
///     scope.spawn(|| stock.insert("pear".to_owned(), 5));
/// });
/// assert_eq!(stock.get("fig"), Some(7));
/// assert_eq!(stock.last(), Some(("pear".to_owned(), 5)));
/// ```
///
/// A call that writes linearizes at one compare-and-swap. A call that only reads linearizes at the load
/// which shows that its leaf is still in the tree. [`len`](Self::len), [`clear`](Self::clear),
/// [`retain`](Self::retain) and the iterators are not atomic, and each says what it guarantees.
///
/// - **Keys and values come back as clones.** Put a value that is costly to clone behind an `Arc`, or
///   look at it with [`get_with`](Self::get_with).
/// - **A change made through a shared reference may be lost,** unless the value is behind an `Arc`. A
///   value that has at most 32 bytes and no destructor is stored in its leaf, and is cloned whenever a
///   neighbouring key is written.
/// - **A value is dropped by the call that removes or replaces it.** If another call is still using
///   that value, then that call drops it. If its destructor panics, the panic hook reports that, and
///   the panic does not propagate.
/// - **A removed key is dropped later,** and maybe on another thread: by a later call on this map, when
///   the map is dropped, or by [`flush`](crate::flush).
/// - **If `Ord`, `Clone` or a closure panics,** a call on a single key leaves the map unchanged.
///
/// "Lock-free" does not cover the allocator: see the crate's [notes on progress](crate#progress).
pub struct TreeMap<K, V> {
    tree: Tree<K, V>,
}

/// A change that is yet to be written: the leaf's clock when it was made, the old value and the new one.
type Prepared<'a, V> = (u64, V, Option<NewValue<'a, V>>);

/// The route to the leaf in which `key` belongs.
#[inline]
fn route_to<K: Borrow<Q>, Q: Ord + ?Sized>(key: &Q) -> impl Route<K> {
    move |keys: Keys<'_, K>| keys.count_while(|other| other.borrow().cmp(key).is_le())
}

/// Like `route_to`, for a key that the call may publish. The route holds no reference into the key's
/// box, because another thread may free that once it is published.
#[inline]
fn route_to_new<'a, K: Ord>(key: &'a NewKey<'a, K>) -> impl Route<K> {
    move |keys: Keys<'_, K>| route_to(key.get())(keys)
}

/// The index of the first or last entry, given the position before or after it.
#[inline]
fn outermost<K>(keys: Keys<'_, K>, end: impl Route<K>) -> Option<usize> {
    (keys.len() > 0).then(|| end(keys).saturating_sub(1))
}

impl<K, V> TreeMap<K, V> {
    const_natively! {
        /// Makes an empty map, without allocating.
        ///
        /// ```
        /// static STOCK: linpoint::TreeMap<&str, u32> = linpoint::TreeMap::new();
        ///
        /// STOCK.insert("fig", 3);
        /// assert_eq!(STOCK.get("fig"), Some(3));
        /// ```
        #[must_use]
        pub fn new() -> Self {
            Self { tree: Tree::new() }
        }
    }

    /// Counts the entries. It visits every leaf, each of which holds up to a few dozen entries, so it
    /// takes linear time.
    ///
    /// **Lock-free, and not a snapshot:** it counts every key that is present throughout the call, and
    /// none that is absent throughout.
    ///
    /// If another thread's write interrupts the walk, this compares keys to find where to go on.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::from_iter([("fig", 3), ("pear", 4)]);
    /// assert_eq!(stock.len(), 2);
    /// ```
    pub fn len(&self) -> usize {
        let mut len = 0;
        self.tree.for_each_run(|entries| {
            len += entries.len();
            entries.len()
        });
        len
    }

    /// Returns whether there is no entry. **Lock-free** and linearizable.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::new();
    /// assert!(stock.is_empty());
    /// stock.insert("fig", 3);
    /// assert!(!stock.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        let is_empty = self.tree.cursor().read(&leftmost).len() == 0;
        linearization!(window: is_empty);
        is_empty
    }

    pub(super) fn for_each(&self, mut visit: impl FnMut(&K, &V)) {
        self.tree.for_each_run(|entries| {
            let mut visit_at = |index: &usize| {
                let value = self.value(entries, *index);
                value.map(|value| visit(entries.keys.get(*index), &value))
            };
            (0..entries.len())
                .take_while(|index| visit_at(index).is_some())
                .count()
        });
    }

    /// A value of this map, unless it has been removed or replaced and dropped since its leaf was read.
    #[inline]
    fn value<'a>(&'a self, entries: &Entries<'a, K, V>, index: usize) -> Option<Value<'a, V>> {
        entries.values.try_use(index, &self.tree.nodes)
    }
}

impl<K: Ord + Clone + Send + 'static, V: Clone + Send + 'static> TreeMap<K, V> {
    /// Returns a clone of the value of `key`. **Lock-free** and linearizable.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::new();
    /// stock.insert("fig".to_owned(), 3);
    /// assert_eq!(stock.get("fig"), Some(3));
    /// assert_eq!(stock.get("pear"), None);
    /// ```
    #[inline]
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.get_with(key, V::clone)
    }

    /// Calls `read` on the value of `key`, without cloning it. **Lock-free** and linearizable.
    ///
    /// If the value is removed or replaced while `read` runs, this call drops it afterwards.
    ///
    /// ```
    /// let pages = linpoint::TreeMap::new();
    /// pages.insert("/", vec![0_u8; 4096]);
    /// assert_eq!(pages.get_with("/", Vec::len), Some(4096));
    /// ```
    #[inline]
    pub fn get_with<Q: Ord + ?Sized, R>(&self, key: &Q, read: impl FnOnce(&V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        self.get_entry_with(key, |_, value| read(value))
    }

    #[inline]
    pub(super) fn get_entry_with<Q: Ord + ?Sized, R>(
        &self,
        key: &Q,
        read: impl FnOnce(&K, &V) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let result = self.find(key, read);
        linearization!(window: get);
        result
    }

    /// Returns whether `key` is present. **Lock-free** and linearizable.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::from_iter([("fig", 3)]);
    /// assert!(stock.contains_key("fig"));
    /// assert!(!stock.contains_key("pear"));
    /// ```
    #[inline]
    pub fn contains_key<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        let mut cursor = self.tree.cursor();
        let entries = cursor.read(&route_to(key));
        linearization!(window: contains_key);
        entries.search(key).is_ok()
    }

    #[inline]
    fn find<Q: Ord + ?Sized, R>(&self, key: &Q, read: impl FnOnce(&K, &V) -> R) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let mut cursor = self.tree.cursor();
        loop {
            let entries = cursor.read(&route_to(key));
            let index = entries.search(key).ok()?;
            if let Some(value) = self.value(&entries, index) {
                return Some(read(entries.keys.get(index), &value));
            }
        }
    }

    /// Returns the entry with the least key. **Lock-free** and linearizable.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::from_iter([("pear", 4), ("fig", 3)]);
    /// assert_eq!(stock.first(), Some(("fig", 3)));
    /// ```
    pub fn first(&self) -> Option<(K, V)> {
        self.peek(leftmost)
    }

    /// Returns the entry with the greatest key. **Lock-free** and linearizable.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::from_iter([("pear", 4), ("fig", 3)]);
    /// assert_eq!(stock.last(), Some(("pear", 4)));
    /// ```
    pub fn last(&self) -> Option<(K, V)> {
        self.peek(rightmost)
    }

    /// The leaf at either end is empty only if the map is (BALANCED).
    fn peek(&self, end: impl Route<K> + Copy) -> Option<(K, V)> {
        let mut cursor = self.tree.cursor();
        let entry = loop {
            let entries = cursor.read(&end);
            let Some(index) = outermost(entries.keys, end) else {
                break None;
            };
            if let Some(entry) = self.cloned(&entries, index) {
                break Some(entry);
            }
        };
        linearization!(window: peek);
        entry
    }

    #[inline]
    fn cloned(&self, entries: &Entries<'_, K, V>, index: usize) -> Option<(K, V)> {
        let value = V::clone(&*self.value(entries, index)?);
        Some((entries.keys.get(index).clone(), value))
    }

    /// Iterates over clones of the entries, in key order. **Not a snapshot:** see [`TreeMapIter`].
    ///
    /// ```
    /// let stock = linpoint::TreeMap::from_iter([("pear", 4), ("fig", 3)]);
    /// assert!(stock.iter().eq([("fig", 3), ("pear", 4)]));
    /// ```
    pub fn iter(&self) -> TreeMapIter<'_, K, V> {
        TreeMapIter::new(&self.tree, ..)
    }

    /// Like [`iter`](Self::iter), but yields only the keys.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::from_iter([("pear", 4), ("fig", 3)]);
    /// assert!(stock.keys().eq(["fig", "pear"]));
    /// ```
    pub fn keys(&self) -> impl DoubleEndedIterator<Item = K> {
        self.iter().map(|(key, _)| key)
    }

    /// Like [`iter`](Self::iter), but yields only the values, in the order of their keys.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::from_iter([("pear", 4), ("fig", 3)]);
    /// assert!(stock.values().eq([3, 4]));
    /// ```
    pub fn values(&self) -> impl DoubleEndedIterator<Item = V> {
        self.iter().map(|(_, value)| value)
    }

    /// Like [`iter`](Self::iter), over the keys in `range`. A range that ends before it starts is empty.
    ///
    /// ```
    /// let squares: linpoint::TreeMap<_, _> = (0..10).map(|n| (n, n * n)).collect();
    /// assert!(squares.range(2..5).rev().eq([(4, 16), (3, 9), (2, 4)]));
    /// ```
    pub fn range<Q: Ord + ?Sized, R: RangeBounds<Q>>(&self, range: R) -> TreeMapIter<'_, K, V, Q, R>
    where
        K: Borrow<Q>,
    {
        TreeMapIter::new(&self.tree, range)
    }

    /// Sets the value of `key`, and returns the old one. **Lock-free** and linearizable.
    ///
    /// A value is replaced in one step, so the key is never absent. The stored key is not replaced.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::new();
    /// assert_eq!(stock.insert("fig", 1), None);
    /// assert_eq!(stock.insert("fig", 2), Some(1));
    /// ```
    #[inline]
    pub fn insert(&self, key: K, value: V) -> Option<V> {
        let (key, value) = (self.new_item(key), self.new_item(value));
        let old = self.tree.write(route_to_new(&key), |writer| {
            let entries = writer.leaf().entries();
            match entries.search(key.get()) {
                Ok(index) => {
                    let old = V::clone(&*self.value(&entries, index)?);
                    writer.replace(index, &value).then_some(Some(old))
                }
                Err(index) => writer.insert(index, &key, &value).then_some(None),
            }
        });
        // Locals are dropped before the return, because the result would leak if one of their
        // destructors panicked while it was being returned.
        drop((key, value));
        old
    }

    /// Adds an entry if its key is absent. **Lock-free** and linearizable.
    ///
    /// ```
    /// let owners = linpoint::TreeMap::new();
    /// assert_eq!(owners.try_insert("lock", "ada"), Ok(()));
    /// assert_eq!(owners.try_insert("lock", "bob"), Err(("lock", "bob")));
    /// ```
    ///
    /// # Errors
    /// Gives the entry back if the key is present.
    #[inline]
    pub fn try_insert(&self, key: K, value: V) -> Result<(), (K, V)> {
        let (key, value) = (self.new_item(key), self.new_item(value));
        match self.insert_or_read(&key, &value, |_, _| Some(())) {
            None => Ok(()),
            Some(()) => Err((key.into_inner(), value.into_inner())),
        }
    }

    /// Returns a clone of the value of `key`. If the key is absent, it first inserts the value that
    /// `make` returns. **Lock-free** and linearizable.
    ///
    /// If several threads call this at once, each may run its `make`. Only one of the values is
    /// inserted, and every call returns that one.
    ///
    /// ```
    /// let ports = linpoint::TreeMap::new();
    /// assert_eq!(ports.get_or_insert_with("web", || 80), 80);
    /// assert_eq!(ports.get_or_insert_with("web", || 8080), 80);
    /// ```
    pub fn get_or_insert_with(&self, key: K, make: impl FnOnce() -> V) -> V {
        if let Some(value) = self.find(&key, |_, value| value.clone()) {
            linearization!(window: get_or_insert_with -> found);
            // Dropped before the return, for the reason given in `insert`.
            drop(key);
            return value;
        }
        let (key, value): (_, NewValue<'_, V>) = (self.new_item(key), self.new_item(make()));
        let ours = value.get().clone();
        let winner = self.insert_or_read(&key, &value, |entries, index| {
            Some(V::clone(&*self.value(entries, index)?))
        });
        drop((key, value));
        winner.unwrap_or(ours)
    }

    /// Inserts the entry and returns `None`, or calls `read` on the entry that has this key. It starts
    /// again if `read` returns `None`.
    #[inline]
    fn insert_or_read<R>(
        &self,
        key: &NewKey<'_, K>,
        value: &NewValue<'_, V>,
        read: impl Fn(&Entries<'_, K, V>, usize) -> Option<R>,
    ) -> Option<R> {
        self.tree.write(route_to_new(key), |writer| {
            let entries = writer.leaf().entries();
            match entries.search(key.get()) {
                Ok(index) => {
                    let found = read(&entries, index)?;
                    linearization!(window: insert -> found);
                    Some(Some(found))
                }
                Err(index) => writer.insert(index, key, value).then_some(None),
            }
        })
    }

    /// Replaces the value of `key` with the result of calling `change` on it, atomically, and returns
    /// the old value. It does nothing if the key is absent. **Lock-free** and linearizable.
    ///
    /// `change` runs again whenever this key is written in the meantime, so it must not write this key
    /// itself. It may use the rest of the map.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::from_iter([("fig", 10)]);
    /// assert_eq!(stock.update("fig", |count| count - 1), Some(10));
    /// assert_eq!(stock.get("fig"), Some(9));
    /// ```
    pub fn update<Q: Ord + ?Sized>(&self, key: &Q, mut change: impl FnMut(&V) -> V) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let mut prepared = None;
        let old = self.tree.write(route_to(key), |writer| {
            let Ok(index) = writer.leaf().entries().search(key) else {
                linearization!(window: update -> None);
                return Some(None);
            };
            self.rewrite(writer, index, &mut prepared, |old| Some(change(old)))
                .map(Some)
        });
        // Dropped before the return, for the reason given in `insert`.
        drop((prepared, change));
        old
    }

    /// Atomically inserts, replaces or removes the entry for `key`, and returns the old value. `change`
    /// gets the current value, or `None` if the key is absent. It returns the new value, or `None` to
    /// leave the key absent. **Lock-free** and linearizable.
    ///
    /// `change` runs again if the key has another value by the time that it returns, as in
    /// [`update`](Self::update).
    ///
    /// ```
    /// let bids = linpoint::TreeMap::new();
    /// bids.compute(99, |lots| Some(lots.unwrap_or(&0) + 5));
    /// bids.compute(99, |lots| lots.map(|lots| lots - 5).filter(|&left| left > 0));
    /// assert!(bids.is_empty());
    /// ```
    pub fn compute(&self, key: K, mut change: impl FnMut(Option<&V>) -> Option<V>) -> Option<V> {
        let key = self.new_item(key);
        // What `change` last gave, for a value or for an absent key. At most one of them is set.
        let (mut prepared, mut first_value) = (None, None);
        let old = self.tree.write(route_to_new(&key), |writer| {
            match writer.leaf().entries().search(key.get()) {
                Ok(index) => {
                    first_value = None;
                    self.rewrite(writer, index, &mut prepared, |old| change(Some(old)))
                        .map(Some)
                }
                Err(index) => {
                    prepared = None;
                    let Some(value) =
                        (first_value.take()).or_else(|| Some(self.new_item(change(None)?)))
                    else {
                        linearization!(window: compute -> None);
                        return Some(None);
                    };
                    let is_inserted = writer.insert(index, &key, first_value.insert(value));
                    is_inserted.then_some(None)
                }
            }
        });
        // Dropped before the return, for the reason given in `insert`.
        drop((key, prepared, first_value, change));
        old
    }

    /// Tries once to give an entry what `change` returns, or to remove it, and returns the old value.
    /// After a failure, `prepared` spares the next attempt from calling `change` on the same value.
    #[inline]
    fn rewrite<'a>(
        &'a self,
        writer: &LeafWriter<'_, '_, K, V>,
        index: usize,
        prepared: &mut Option<Prepared<'a, V>>,
        change: impl FnOnce(&V) -> Option<V>,
    ) -> Option<V> {
        let leaf = writer.leaf();
        let still_valid = prepared
            .take()
            .filter(|&(clock, ..)| leaf.is_unchanged(index, clock));
        let (clock, old, new) = still_valid.or_else(|| {
            let old = self.value(&leaf.entries(), index)?;
            Some((
                leaf.clock(),
                V::clone(&old),
                change(&old).map(|new| self.new_item(new)),
            ))
        })?;
        let is_written = match &new {
            Some(new) => writer.replace(index, new),
            None => writer.remove(index),
        };
        if is_written {
            return Some(old);
        }
        *prepared = Some((clock, old, new));
        None
    }

    /// Removes `key` if `condition` returns true for its value, atomically, and returns that value.
    /// **Lock-free** and linearizable.
    ///
    /// `condition` runs again whenever this key is written in the meantime, as in
    /// [`update`](Self::update).
    ///
    /// ```
    /// let owners = linpoint::TreeMap::new();
    /// owners.insert("lock", "ada");
    /// assert_eq!(owners.remove_if("lock", |owner| *owner == "bob"), None);
    /// assert_eq!(owners.remove_if("lock", |owner| *owner == "ada"), Some("ada"));
    /// ```
    pub fn remove_if<Q: Ord + ?Sized>(
        &self,
        key: &Q,
        mut condition: impl FnMut(&V) -> bool,
    ) -> Option<V>
    where
        K: Borrow<Q>,
    {
        let mut held_at = None;
        let old = self.tree.write(route_to(key), |writer| {
            let (leaf, entries) = (writer.leaf(), writer.leaf().entries());
            if let Ok(index) = entries.search(key) {
                let value = self.value(&entries, index)?;
                if held_at.is_some_and(|clock| leaf.is_unchanged(index, clock)) || condition(&value)
                {
                    held_at = Some(leaf.clock());
                    let old = V::clone(&value);
                    drop(value);
                    return writer.remove(index).then_some(Some(old));
                }
            }
            linearization!(window: remove_if -> None);
            Some(None)
        });
        // Dropped before the return, for the reason given in `insert`.
        drop(condition);
        old
    }

    /// Removes `key`, and returns its value. **Lock-free** and linearizable.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::from_iter([("fig", 3)]);
    /// assert_eq!(stock.remove("fig"), Some(3));
    /// assert_eq!(stock.remove("fig"), None);
    /// ```
    #[inline]
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
    {
        self.tree.write(route_to(key), |writer| {
            let entries = writer.leaf().entries();
            let Ok(index) = entries.search(key) else {
                linearization!(window: remove -> None);
                return Some(None);
            };
            let old = V::clone(&*self.value(&entries, index)?);
            writer.remove(index).then_some(Some(old))
        })
    }

    /// Removes and returns the entry with the least key. **Lock-free** and linearizable.
    ///
    /// ```
    /// let jobs = linpoint::TreeMap::from_iter([(2, "later"), (1, "now")]);
    /// assert_eq!(jobs.pop_first(), Some((1, "now")));
    /// assert_eq!(jobs.len(), 1);
    /// ```
    pub fn pop_first(&self) -> Option<(K, V)> {
        self.pop(leftmost)
    }

    /// Removes and returns the entry with the greatest key. **Lock-free** and linearizable.
    ///
    /// ```
    /// let bids = linpoint::TreeMap::from_iter([(99, "ada"), (101, "bob")]);
    /// assert_eq!(bids.pop_last(), Some((101, "bob")));
    /// assert_eq!(bids.len(), 1);
    /// ```
    pub fn pop_last(&self) -> Option<(K, V)> {
        self.pop(rightmost)
    }

    fn pop(&self, end: impl Route<K> + Copy) -> Option<(K, V)> {
        self.tree.write(end, |writer| {
            let entries = writer.leaf().entries();
            let Some(index) = outermost(entries.keys, end) else {
                linearization!(window: pop -> None);
                return Some(None);
            };
            let entry = self.cloned(&entries, index)?;
            writer.remove(index).then_some(Some(entry))
        })
    }

    /// Removes the entries for which `keep` returns false.
    ///
    /// **Lock-free, and not atomic:** it works one key at a time in ascending order, and calls `keep`
    /// on every key that is present throughout the call.
    ///
    /// An entry is removed only if it still has the value that `keep` saw. If `keep` rejects a key that
    /// has been written in the meantime, it is called again. In a set, or if the values have no size, a
    /// write to a nearby key has that effect too. Removed entries are dropped along the way, as they
    /// would be by a loop of [`remove`](Self::remove).
    ///
    /// ```
    /// let squares: linpoint::TreeMap<_, _> = (0..5).map(|n| (n, n * n)).collect();
    /// squares.retain(|_, square| square % 2 == 0);
    /// assert!(squares.keys().eq([0, 2, 4]));
    /// ```
    pub fn retain(&self, mut keep: impl FnMut(&K, &V) -> bool) {
        let mut reached = Bookmark::new();
        loop {
            let mut is_cycling = false;
            let from = reached.key().cloned();
            let start = |keys: Keys<'_, K>| from.as_ref().map_or(0, |key| route_to(key)(keys));
            let mut cursor = self.tree.cursor();
            let is_complete =
                cursor.walk((start, rightmost), Ascending, |_, Entries { keys, .. }| {
                    keys.iter()
                        .for_each(|key| self.remove_unless(key, &mut keep));
                    is_cycling = !reached.move_to(keys.get(keys.len() - 1), Ascending);
                    !is_cycling
                });
            if is_complete || is_cycling {
                return;
            }
        }
    }

    fn remove_unless(&self, key: &K, mut keep: impl FnMut(&K, &V) -> bool) {
        let mut rejected_at = None;
        // A zero-sized value has no stamp to show that its key was removed and put back, so the leaf's
        // clock is compared instead.
        let has_stamps = size_of::<V>() > 0;
        self.tree.write(route_to(key), |writer| {
            // Rebalancing can change the leaf's clock, so it is done before `keep` is called.
            (has_stamps || writer.is_writable).then_some(())?;
            let leaf = writer.leaf();
            let Ok(index) = leaf.entries().search(key) else {
                return Some(());
            };
            let is_still_valid =
                |clock| clock == leaf.clock() || (has_stamps && leaf.is_unchanged(index, clock));
            if !rejected_at.is_some_and(is_still_valid) {
                if keep(
                    leaf.keys().get(index),
                    &*self.value(&leaf.entries(), index)?,
                ) {
                    return Some(());
                }
                rejected_at = Some(leaf.clock());
            }
            writer.remove(index).then_some(())
        });
    }

    /// Removes all entries.
    ///
    /// **Lock-free, and not atomic:** it works one key at a time, so an entry that is added meanwhile
    /// may stay.
    ///
    /// ```
    /// let stock = linpoint::TreeMap::from_iter([("fig", 3)]);
    /// stock.clear();
    /// assert!(stock.is_empty());
    /// ```
    pub fn clear(&self) {
        self.retain(|_, _| false);
    }

    #[inline]
    fn new_item<T: Send + 'static, const IS_VALUE: bool>(
        &self,
        item: T,
    ) -> NewItem<'_, T, IS_VALUE> {
        NewItem::new(item, &self.tree.nodes)
    }
}

impl<K, V> Drop for TreeMap<K, V> {
    fn drop(&mut self) {
        drop_all(&mut self.tree);
    }
}

impl<K, V> Default for TreeMap<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

/// Copies the entries that [`iter`](TreeMap::iter) would yield.
impl<K: Ord + Clone + Send + 'static, V: Clone + Send + 'static> Clone for TreeMap<K, V> {
    fn clone(&self) -> Self {
        self.iter().collect()
    }
}

/// Shows the entries that [`len`](Self::len) would count.
impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for TreeMap<K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = formatter.debug_map();
        self.for_each(|key, value| {
            map.entry(key, value);
        });
        map.finish()
    }
}

/// One [`insert`](TreeMap::insert) for each entry.
impl<K: Ord + Clone + Send + 'static, V: Clone + Send + 'static> Extend<(K, V)> for &TreeMap<K, V> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.insert(key, value);
        }
    }
}

impl<K: Ord + Clone + Send + 'static, V: Clone + Send + 'static> Extend<(K, V)> for TreeMap<K, V> {
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        (&*self).extend(entries);
    }
}

impl<K: Ord + Clone + Send + 'static, V: Clone + Send + 'static> FromIterator<(K, V)>
    for TreeMap<K, V>
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::new();
        map.extend(entries);
        map
    }
}

impl<K, V> IntoIterator for TreeMap<K, V> {
    type Item = (K, V);
    type IntoIter = TreeMapIntoIter<K, V>;

    fn into_iter(mut self) -> TreeMapIntoIter<K, V> {
        TreeMapIntoIter::new(&mut self.tree)
    }
}

impl<'a, K: Ord + Clone + Send + 'static, V: Clone + Send + 'static> IntoIterator
    for &'a TreeMap<K, V>
{
    type Item = (K, V);
    type IntoIter = TreeMapIter<'a, K, V>;

    fn into_iter(self) -> TreeMapIter<'a, K, V> {
        self.iter()
    }
}
