//! The map's calls and traits.

use core::borrow::Borrow;
use core::fmt;
use core::hash::{BuildHasher, Hash};

use super::entry::Removed;
use super::iter::{HashMapIntoIter, HashMapIter};
use super::list::{SearchResult, SplitOrderedList, Visit, WalkPosition};
use super::sync::{RandomState, const_natively, linearization};
use super::table::order_of;

/// A lock-free hash map, for any number of keys and threads.
///
/// ```
/// use linpoint::HashMap;
///
/// let hits = HashMap::new();
/// std::thread::scope(|scope| {
///     for page in ["/b", "/a", "/b"] {
///         let hits = &hits;
///         scope.spawn(move || drop(hits.compute(page, |count| Some(count.unwrap_or(&0) + 1))));
///     }
/// });
/// assert_eq!(hits.get("/b"), Some(2));
/// assert_eq!(hits.remove("/a").as_deref(), Some(&1));
/// ```
///
/// Every call on a single key is linearizable, even while the table grows. A call that writes takes
/// effect at a compare-and-swap, and a call that only reads takes effect at its last load of a link.
/// [`len`](Self::len), [`for_each`](Self::for_each), [`retain`](Self::retain) and the iterators are not
/// atomic, and each says what it guarantees.
///
/// - **Keys and values need not be `Clone`.** A value is never moved or copied while it is in the map,
///   so it can be an atomic or a `Mutex`.
/// - **A closure that you pass to the map may call the map again,** to any depth. A closure that stalls
///   blocks no other call.
/// - **A removed or replaced value comes back as a [`Removed`],** and is dropped with it. If another
///   call is still using that value, then that call drops it. If its destructor panics, the panic hook
///   reports that, and the panic does not propagate.
/// - **A removed or replaced key is dropped later,** and maybe on another thread: by a later call on
///   this map, when the map is dropped, or by [`flush`](crate::flush).
/// - **If `Hash`, `Eq`, `Clone` or a closure panics,** a call on a single key leaves the map unchanged.
///
/// Under a model checker the default hasher has fixed keys, so that an execution can be repeated.
/// "Lock-free" does not cover the allocator: see the crate's [notes on progress](crate#progress).
pub struct HashMap<K, V, S = RandomState> {
    list: SplitOrderedList<K, V>,
    hasher: S,
}

impl<K, V> HashMap<K, V> {
    /// Makes an empty map, without allocating.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes an empty map with enough buckets for `capacity` entries.
    ///
    /// # Panics
    /// If the buckets would take more than `isize::MAX` bytes.
    #[must_use]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::default())
    }
}

impl<K, V, S> HashMap<K, V, S> {
    const_natively! {
        /// Makes an empty map that hashes with `hasher`, without allocating.
        ///
        /// ```
        /// use linpoint::HashMap;
        /// use std::hash::{BuildHasherDefault, DefaultHasher};
        ///
        /// static STOCK: HashMap<&str, u32, BuildHasherDefault<DefaultHasher>> =
        ///     HashMap::with_hasher(BuildHasherDefault::new());
        ///
        /// STOCK.insert("fig", 3);
        /// assert_eq!(STOCK.get("fig"), Some(3));
        /// ```
        #[must_use]
        pub fn with_hasher(hasher: S) -> Self {
            Self { list: SplitOrderedList::new(), hasher }
        }
    }

    /// Makes an empty map that hashes with `hasher`, with enough buckets for `capacity` entries.
    ///
    /// # Panics
    /// If the buckets would take more than `isize::MAX` bytes.
    #[must_use]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let map = Self::with_hasher(hasher);
        map.list.reserve(capacity);
        map
    }

    /// Returns the number of entries, without walking the map.
    ///
    /// **Wait-free, and not a snapshot:** it may be off by one for each write that overlaps it.
    ///
    /// ```
    /// let stock: linpoint::HashMap<_, _> = [("fig", 3), ("pear", 4)].into_iter().collect();
    /// assert_eq!(stock.len(), 2);
    /// ```
    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// Returns whether [`len`](Self::len) is zero.
    ///
    /// ```
    /// let stock = linpoint::HashMap::new();
    /// assert!(stock.is_empty());
    /// stock.insert("fig", 3);
    /// assert!(!stock.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Calls `visit` on each entry, in no particular order.
    ///
    /// **Lock-free, and not a snapshot:** if a key is present throughout the call, it is visited
    /// exactly once. Each entry that it visits was in the map at some instant of the call.
    ///
    /// ```
    /// let stock: linpoint::HashMap<_, _> = [("fig", 3), ("pear", 4)].into_iter().collect();
    /// let mut total = 0;
    /// stock.for_each(|_, count| total += count);
    /// assert_eq!(total, 7);
    /// ```
    pub fn for_each(&self, mut visit: impl FnMut(&K, &V)) {
        self.retain(|key, value| {
            visit(key, value);
            true
        });
    }

    /// Removes the entries for which `keep` returns false.
    ///
    /// **Lock-free, and not atomic:** it works one key at a time, and calls `keep` on every key that is
    /// present throughout the call.
    ///
    /// An entry is removed only if it still has the value that `keep` saw. If `keep` rejects a key that
    /// has been written in the meantime, it is called again with the new value.
    ///
    /// ```
    /// let squares: linpoint::HashMap<_, _> = (0..10).map(|n| (n, n * n)).collect();
    /// squares.retain(|_, square| square % 2 == 0);
    /// assert_eq!(squares.len(), 5);
    /// ```
    pub fn retain(&self, mut keep: impl FnMut(&K, &V) -> bool) {
        let visit = |key: &K, value: &V| match keep(key, value) {
            true => Visit::Keep,
            false => Visit::Remove,
        };
        self.list.walk(&mut WalkPosition::default(), visit);
    }

    /// Removes all entries, and keeps the buckets.
    ///
    /// **Lock-free, and not atomic:** it works one key at a time, so an entry that is added meanwhile
    /// may stay.
    ///
    /// ```
    /// let stock = linpoint::HashMap::new();
    /// stock.insert("fig", 3);
    /// stock.clear();
    /// assert!(stock.is_empty());
    /// ```
    pub fn clear(&self) {
        self.retain(|_, _| false);
    }

    /// Iterates over clones of the entries. **Not a snapshot:** see [`HashMapIter`].
    ///
    /// ```
    /// let stock: linpoint::HashMap<_, _> = [("fig", 3), ("pear", 4)].into_iter().collect();
    /// let mut entries: Vec<_> = stock.iter().collect();
    /// entries.sort();
    /// assert_eq!(entries, [("fig", 3), ("pear", 4)]);
    /// ```
    pub fn iter(&self) -> HashMapIter<'_, K, V>
    where
        K: Clone,
        V: Clone,
    {
        HashMapIter::new(&self.list, |key, value| (key.clone(), value.clone()))
    }

    /// Like [`iter`](Self::iter), over clones of the keys alone.
    ///
    /// ```
    /// let stock: linpoint::HashMap<_, _> = [("fig", 3), ("pear", 4)].into_iter().collect();
    /// assert_eq!(stock.keys().min(), Some("fig"));
    /// ```
    pub fn keys(&self) -> HashMapIter<'_, K, V, K>
    where
        K: Clone,
    {
        HashMapIter::new(&self.list, |key, _| key.clone())
    }

    /// Like [`iter`](Self::iter), over clones of the values alone.
    ///
    /// ```
    /// let stock: linpoint::HashMap<_, _> = [("fig", 3), ("pear", 4)].into_iter().collect();
    /// assert_eq!(stock.values().sum::<u32>(), 7);
    /// ```
    pub fn values(&self) -> HashMapIter<'_, K, V, V>
    where
        V: Clone,
    {
        HashMapIter::new(&self.list, |_, value| value.clone())
    }
}

impl<K: Hash + Eq + Send + 'static, V: Send + 'static, S: BuildHasher> HashMap<K, V, S> {
    /// Hashes `key` to its order. Every call on a single key begins with this.
    #[inline]
    fn order<Q: Hash + ?Sized>(&self, key: &Q) -> usize {
        linearization!(window opens);
        order_of(self.hasher.hash_one(key))
    }

    /// Returns a clone of the value of `key`. **Lock-free** and linearizable.
    ///
    /// ```
    /// let stock = linpoint::HashMap::new();
    /// stock.insert("fig".to_owned(), 3);
    /// assert_eq!(stock.get("fig"), Some(3));
    /// assert_eq!(stock.get("pear"), None);
    /// ```
    #[inline]
    pub fn get<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<V>
    where
        K: Borrow<Q>,
        V: Clone,
    {
        self.get_with(key, V::clone)
    }

    /// Calls `read` on the value of `key`, without cloning it. **Lock-free** and linearizable.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
    ///
    /// let hits = linpoint::HashMap::new();
    /// hits.insert("/", AtomicU32::new(0));
    /// hits.get_with("/", |count| count.fetch_add(1, Relaxed));
    /// assert_eq!(hits.get_with("/", |count| count.load(Relaxed)), Some(1));
    /// ```
    #[inline]
    pub fn get_with<Q: Hash + Eq + ?Sized, R>(
        &self,
        key: &Q,
        read: impl FnOnce(&V) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let result = self.find(self.order(key), key, read);
        linearization!(window: get);
        result
    }

    #[inline]
    fn find<Q: Eq + ?Sized, R>(
        &self,
        order: usize,
        key: &Q,
        read: impl FnOnce(&V) -> R,
    ) -> Option<R>
    where
        K: Borrow<Q>,
    {
        let mut cursor = self.list.cursor(order)?;
        while let SearchResult::Found(found) = cursor.search(order, true, equals(key)) {
            if let Some(value) = found.value() {
                return Some(read(&value));
            }
        }
        None
    }

    /// Returns whether `key` is present. **Lock-free** and linearizable.
    ///
    /// ```
    /// let stock = linpoint::HashMap::new();
    /// stock.insert("fig", 3);
    /// assert!(stock.contains_key("fig"));
    /// assert!(!stock.contains_key("pear"));
    /// ```
    #[inline]
    pub fn contains_key<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        K: Borrow<Q>,
    {
        let order = self.order(key);
        let is_present = (self.list.cursor(order)).is_some_and(|mut cursor| {
            matches!(
                cursor.search(order, false, equals(key)),
                SearchResult::Found(_)
            )
        });
        linearization!(window: contains_key);
        is_present
    }

    /// Sets the value of `key`, and returns the old one. **Lock-free** and linearizable.
    ///
    /// A value is replaced in one step, so the key is never absent. Unlike `std`'s `insert`, this
    /// replaces the stored key too. That matters only if two keys can be equal without being identical.
    ///
    /// ```
    /// let stock = linpoint::HashMap::new();
    /// assert!(stock.insert("fig", 1).is_none());
    /// assert_eq!(stock.insert("fig", 2).as_deref(), Some(&1));
    /// ```
    #[inline]
    pub fn insert(&self, key: K, value: V) -> Option<Removed<'_, K, V>> {
        let (order, mut parts) = (self.order(&key), (key, value));
        let mut cursor = self.list.cursor_to_insert();
        loop {
            let written = match cursor.search(order, false, equals(&parts.0)) {
                SearchResult::Found(found) => found.replace(parts).map(Some),
                SearchResult::Vacant(vacant) => vacant.insert(parts).map(|()| None),
            };
            match written {
                Ok(old) => return old,
                Err(refused) => parts = refused,
            }
        }
    }

    /// Adds an entry if its key is absent. **Lock-free** and linearizable.
    ///
    /// ```
    /// let owners = linpoint::HashMap::new();
    /// assert_eq!(owners.try_insert("lock", "ada"), Ok(()));
    /// assert_eq!(owners.try_insert("lock", "bob"), Err(("lock", "bob")));
    /// ```
    ///
    /// # Errors
    /// Gives the entry back if the key is present.
    #[inline]
    pub fn try_insert(&self, key: K, value: V) -> Result<(), (K, V)> {
        let (order, mut parts) = (self.order(&key), (key, value));
        let mut cursor = self.list.cursor_to_insert();
        while let SearchResult::Vacant(vacant) = cursor.search(order, false, equals(&parts.0)) {
            match vacant.insert(parts) {
                Ok(()) => return Ok(()),
                Err(refused) => parts = refused,
            }
        }
        linearization!(window: try_insert -> Err);
        Err(parts)
    }

    /// Returns a clone of the value of `key`. If the key is absent, it first inserts the value that
    /// `make` returns. **Lock-free** and linearizable.
    ///
    /// If several threads call this at once, each may run its `make`. Only one of the values is
    /// inserted, and every call returns that one.
    ///
    /// ```
    /// let ports = linpoint::HashMap::new();
    /// assert_eq!(ports.get_or_insert_with("web", || 80), 80);
    /// assert_eq!(ports.get_or_insert_with("web", || 8080), 80);
    /// ```
    pub fn get_or_insert_with(&self, key: K, make: impl FnOnce() -> V) -> V
    where
        V: Clone,
    {
        let order = self.order(&key);
        if let Some(value) = self.find(order, &key, V::clone) {
            linearization!(window: get_or_insert_with -> found);
            // Locals are dropped before the return, because the result would leak if one of their
            // destructors panicked while it was being returned.
            drop(key);
            return value;
        }
        let mut parts = (key, make());
        let ours = parts.1.clone();
        let mut cursor = self.list.cursor_to_insert();
        let winner = loop {
            match cursor.search(order, true, equals(&parts.0)) {
                SearchResult::Found(found) => match found.value() {
                    Some(value) => break value.clone(),
                    None => continue,
                },
                SearchResult::Vacant(vacant) => match vacant.insert(parts) {
                    Ok(()) => return ours,
                    Err(refused) => parts = refused,
                },
            }
        };
        linearization!(window: get_or_insert_with -> lost);
        drop((cursor, parts, ours));
        winner
    }

    /// Replaces the value of `key` with the result of calling `change` on it, atomically, and returns
    /// the old value. It does nothing if the key is absent. **Lock-free** and linearizable.
    ///
    /// `change` runs again whenever this key is written in the meantime, so it must not write this key
    /// itself. It may use the rest of the map.
    ///
    /// ```
    /// let stock = linpoint::HashMap::new();
    /// stock.insert("fig", 10);
    /// stock.update("fig", |count| count - 1);
    /// assert_eq!(stock.get("fig"), Some(9));
    /// ```
    pub fn update<Q: Hash + Eq + ?Sized>(
        &self,
        key: &Q,
        mut change: impl FnMut(&V) -> V,
    ) -> Option<Removed<'_, K, V>>
    where
        K: Borrow<Q> + Clone,
    {
        let order = self.order(key);
        let old = 'search: {
            if let Some(mut cursor) = self.list.cursor(order) {
                while let SearchResult::Found(found) = cursor.search(order, true, equals(key)) {
                    let Some(new) = found.value().map(|old| change(&old)) else {
                        continue;
                    };
                    let parts = (found.key().clone(), new);
                    if let Ok(old) = found.replace(parts) {
                        break 'search Some(old);
                    }
                }
            }
            linearization!(window: update -> None);
            None
        };
        // Dropped before the return, for the reason given in `get_or_insert_with`.
        drop(change);
        old
    }

    /// Atomically inserts, replaces or removes the entry for `key`, and returns the old value. `change`
    /// gets the current value, or `None` if the key is absent. It returns the new value, or `None` to
    /// leave the key absent. **Lock-free** and linearizable.
    ///
    /// `change` runs again if the key has another value by the time that it returns, as in
    /// [`update`](Self::update). Like [`insert`](Self::insert), this call replaces the stored key.
    ///
    /// ```
    /// let leases = linpoint::HashMap::new();
    /// leases.compute("disk", |count| Some(count.unwrap_or(&0) + 1));
    /// leases.compute("disk", |count| count.map(|count| count - 1).filter(|&left| left > 0));
    /// assert!(leases.is_empty());
    /// ```
    pub fn compute(
        &self,
        mut key: K,
        mut change: impl FnMut(Option<&V>) -> Option<V>,
    ) -> Option<Removed<'_, K, V>> {
        let order = self.order(&key);
        // What `change` last returned for an absent key. It is used again if the insert failed only
        // because a neighbouring key was written.
        let mut first_value = None;
        let mut cursor = self.list.cursor_to_insert();
        let (old, unused_key) = loop {
            match cursor.search(order, true, equals(&key)) {
                SearchResult::Found(found) => {
                    first_value = None;
                    match found.value().map(|old| change(Some(&old))) {
                        None => {}
                        Some(Some(new)) => match found.replace((key, new)) {
                            Ok(old) => break (Some(old), None),
                            Err((refused, _)) => key = refused,
                        },
                        Some(None) => match found.remove() {
                            Some(old) => break (Some(old), Some(key)),
                            None => continue,
                        },
                    }
                }
                SearchResult::Vacant(vacant) => {
                    vacant.withdraw_claim();
                    let Some(new) = first_value.take().or_else(|| change(None)) else {
                        linearization!(window: compute -> None);
                        break (None, Some(key));
                    };
                    match vacant.insert((key, new)) {
                        Ok(()) => break (None, None),
                        Err((refused, new)) => (key, first_value) = (refused, Some(new)),
                    }
                }
            }
        };
        // Dropped before the return, for the reason given in `get_or_insert_with`.
        drop((cursor, unused_key, change));
        old
    }

    /// Removes `key`, and returns its value. **Lock-free** and linearizable.
    ///
    /// ```
    /// let stock = linpoint::HashMap::new();
    /// stock.insert("fig", 3);
    /// assert_eq!(stock.remove("fig").as_deref(), Some(&3));
    /// assert!(stock.remove("fig").is_none());
    /// ```
    #[inline]
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> Option<Removed<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let order = self.order(key);
        if let Some(mut cursor) = self.list.cursor(order) {
            while let SearchResult::Found(found) = cursor.search(order, false, equals(key)) {
                if let Some(old) = found.remove() {
                    return Some(old);
                }
            }
        }
        linearization!(window: remove -> None);
        None
    }

    /// Removes `key` if `condition` returns true for its value, atomically, and returns that value.
    /// **Lock-free** and linearizable.
    ///
    /// `condition` runs again whenever this key is written in the meantime, as in
    /// [`update`](Self::update). A change inside the value, such as a store to an atomic, does not
    /// count as a write to the key.
    ///
    /// ```
    /// let owners = linpoint::HashMap::new();
    /// owners.insert("lock", "ada");
    /// assert!(owners.remove_if("lock", |owner| *owner == "bob").is_none());
    /// assert!(owners.remove_if("lock", |owner| *owner == "ada").is_some());
    /// ```
    pub fn remove_if<Q: Hash + Eq + ?Sized>(
        &self,
        key: &Q,
        mut condition: impl FnMut(&V) -> bool,
    ) -> Option<Removed<'_, K, V>>
    where
        K: Borrow<Q>,
    {
        let order = self.order(key);
        let old = 'search: {
            if let Some(mut cursor) = self.list.cursor(order) {
                while let SearchResult::Found(found) = cursor.search(order, true, equals(key)) {
                    let holds = found.value().map(|value| condition(&value));
                    if holds == Some(false) {
                        break;
                    }
                    if let Some(old) = holds.and_then(|_| found.remove()) {
                        break 'search Some(old);
                    }
                }
            }
            linearization!(window: remove_if -> None);
            None
        };
        // Dropped before the return, for the reason given in `get_or_insert_with`.
        drop(condition);
        old
    }
}

#[inline]
fn equals<K: Borrow<Q>, Q: Eq + ?Sized>(key: &Q) -> impl Fn(&K) -> bool {
    move |other| other.borrow() == key
}

impl<K, V, S: Default> Default for HashMap<K, V, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

/// Copies the entries that [`for_each`](HashMap::for_each) would visit.
impl<K, V, S> Clone for HashMap<K, V, S>
where
    K: Hash + Eq + Clone + Send + 'static,
    V: Clone + Send + 'static,
    S: BuildHasher + Clone,
{
    fn clone(&self) -> Self {
        let mut map = Self::with_capacity_and_hasher(self.len(), self.hasher.clone());
        map.extend(self);
        map
    }
}

/// Shows the entries that [`for_each`](HashMap::for_each) would visit.
impl<K: fmt::Debug, V: fmt::Debug, S> fmt::Debug for HashMap<K, V, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = formatter.debug_map();
        self.for_each(|key, value| _ = map.entry(key, value));
        map.finish()
    }
}

/// One [`insert`](HashMap::insert) for each entry.
impl<K: Hash + Eq + Send + 'static, V: Send + 'static, S: BuildHasher> Extend<(K, V)>
    for &HashMap<K, V, S>
{
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        for (key, value) in entries {
            self.insert(key, value);
        }
    }
}

impl<K: Hash + Eq + Send + 'static, V: Send + 'static, S: BuildHasher> Extend<(K, V)>
    for HashMap<K, V, S>
{
    fn extend<I: IntoIterator<Item = (K, V)>>(&mut self, entries: I) {
        (&*self).extend(entries);
    }
}

impl<K: Hash + Eq + Send + 'static, V: Send + 'static, S: BuildHasher + Default>
    FromIterator<(K, V)> for HashMap<K, V, S>
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut map = Self::default();
        map.extend(entries);
        map
    }
}

impl<K, V, S> IntoIterator for HashMap<K, V, S> {
    type Item = (K, V);
    type IntoIter = HashMapIntoIter<K, V>;

    fn into_iter(self) -> HashMapIntoIter<K, V> {
        HashMapIntoIter::new(self.list)
    }
}

impl<'a, K: Clone, V: Clone, S> IntoIterator for &'a HashMap<K, V, S> {
    type Item = (K, V);
    type IntoIter = HashMapIter<'a, K, V>;

    fn into_iter(self) -> HashMapIter<'a, K, V> {
        self.iter()
    }
}
