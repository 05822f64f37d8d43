//! The set: a map whose values take no room.

use core::borrow::Borrow;
use core::fmt;
use core::hash::{BuildHasher, Hash};

use super::iter::{HashSetIntoIter, HashSetIter};
use super::map::HashMap;
use super::sync::{RandomState, const_natively};

/// A lock-free hash set, for any number of keys and threads.
///
/// ```
/// let seen = linpoint::HashSet::new();
/// let firsts = std::thread::scope(|scope| {
///     let other = scope.spawn(|| seen.insert("ada"));
///     [seen.insert("ada"), other.join().unwrap()]
/// });
/// assert_ne!(firsts[0], firsts[1]);
/// ```
///
/// It is a [`HashMap`] with no values, and has the same guarantees.
pub struct HashSet<T, S = RandomState> {
    map: HashMap<T, (), S>,
}

impl<T> HashSet<T> {
    /// Makes an empty set, without allocating.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes an empty set with enough buckets for `capacity` keys.
    #[must_use]
    pub fn with_capacity(capacity: usize) -> Self {
        Self::with_capacity_and_hasher(capacity, RandomState::default())
    }
}

impl<T, S> HashSet<T, S> {
    const_natively! {
        /// Makes an empty set that hashes with `hasher`, without allocating.
        #[must_use]
        pub fn with_hasher(hasher: S) -> Self {
            Self { map: HashMap::with_hasher(hasher) }
        }
    }

    /// Makes an empty set that hashes with `hasher`, with enough buckets for `capacity` keys.
    #[must_use]
    pub fn with_capacity_and_hasher(capacity: usize, hasher: S) -> Self {
        let map = HashMap::with_capacity_and_hasher(capacity, hasher);
        Self { map }
    }

    /// Returns the number of keys. **Wait-free, and not a snapshot:** see [`HashMap::len`].
    ///
    /// ```
    /// let seen: linpoint::HashSet<_> = ["ada", "bob", "ada"].into_iter().collect();
    /// assert_eq!(seen.len(), 2);
    /// ```
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// Returns whether [`len`](Self::len) is zero.
    ///
    /// ```
    /// let seen = linpoint::HashSet::new();
    /// assert!(seen.is_empty());
    /// seen.insert("ada");
    /// assert!(!seen.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }

    /// Calls `visit` on each key. **Lock-free, and not a snapshot:** see [`HashMap::for_each`].
    ///
    /// ```
    /// let numbers: linpoint::HashSet<_> = (1..=3).collect();
    /// let mut total = 0;
    /// numbers.for_each(|number| total += number);
    /// assert_eq!(total, 6);
    /// ```
    pub fn for_each(&self, mut visit: impl FnMut(&T)) {
        self.map.for_each(|key, ()| visit(key));
    }

    /// Removes the keys for which `keep` returns false. **Lock-free, and not atomic:** see
    /// [`HashMap::retain`].
    ///
    /// ```
    /// let numbers: linpoint::HashSet<_> = (0..10).collect();
    /// numbers.retain(|number| number % 2 == 0);
    /// assert_eq!(numbers.len(), 5);
    /// ```
    pub fn retain(&self, mut keep: impl FnMut(&T) -> bool) {
        self.map.retain(|key, ()| keep(key));
    }

    /// Removes all keys.
    ///
    /// **Lock-free, and not atomic:** it works one key at a time, so a key that is added meanwhile may
    /// stay.
    ///
    /// ```
    /// let numbers: linpoint::HashSet<_> = (0..10).collect();
    /// numbers.clear();
    /// assert!(numbers.is_empty());
    /// ```
    pub fn clear(&self) {
        self.map.clear();
    }

    /// Iterates over clones of the keys. **Not a snapshot:** see [`HashSetIter`].
    ///
    /// ```
    /// let numbers: linpoint::HashSet<_> = (1..=3).collect();
    /// assert_eq!(numbers.iter().max(), Some(3));
    /// ```
    pub fn iter(&self) -> HashSetIter<'_, T>
    where
        T: Clone,
    {
        HashSetIter(self.map.keys())
    }
}

impl<T: Hash + Eq + Send + 'static, S: BuildHasher> HashSet<T, S> {
    /// Adds `key` and returns true, or drops it and returns false if an equal key is there.
    /// **Lock-free** and linearizable.
    ///
    /// ```
    /// let seen = linpoint::HashSet::new();
    /// assert!(seen.insert("ada"));
    /// assert!(!seen.insert("ada"));
    /// ```
    #[inline]
    pub fn insert(&self, key: T) -> bool {
        self.try_insert(key).is_ok()
    }

    /// Adds `key` if it is absent. **Lock-free** and linearizable.
    ///
    /// ```
    /// let seen = linpoint::HashSet::new();
    /// assert_eq!(seen.try_insert("ada"), Ok(()));
    /// assert_eq!(seen.try_insert("ada"), Err("ada"));
    /// ```
    ///
    /// # Errors
    /// Gives the key back if an equal one is there.
    #[inline]
    pub fn try_insert(&self, key: T) -> Result<(), T> {
        self.map.try_insert(key, ()).map_err(|(key, ())| key)
    }

    /// Removes the key equal to `key`, and returns whether there was one. **Lock-free** and linearizable.
    ///
    /// ```
    /// let seen = linpoint::HashSet::new();
    /// seen.insert("ada");
    /// assert!(seen.remove("ada"));
    /// assert!(!seen.remove("ada"));
    /// ```
    #[inline]
    pub fn remove<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.map.remove(key).is_some()
    }

    /// Returns whether a key equal to `key` is there. **Lock-free** and linearizable.
    ///
    /// ```
    /// let seen = linpoint::HashSet::new();
    /// seen.insert("ada".to_owned());
    /// assert!(seen.contains("ada"));
    /// assert!(!seen.contains("bob"));
    /// ```
    #[inline]
    pub fn contains<Q: Hash + Eq + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.map.contains_key(key)
    }
}

impl<T, S: Default> Default for HashSet<T, S> {
    fn default() -> Self {
        Self::with_hasher(S::default())
    }
}

/// Copies the keys that [`for_each`](HashSet::for_each) would visit.
impl<T: Hash + Eq + Clone + Send + 'static, S: BuildHasher + Clone> Clone for HashSet<T, S> {
    fn clone(&self) -> Self {
        let map = self.map.clone();
        Self { map }
    }
}

/// Shows the keys that [`for_each`](HashSet::for_each) would visit.
impl<T: fmt::Debug, S> fmt::Debug for HashSet<T, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut set = formatter.debug_set();
        self.for_each(|key| _ = set.entry(key));
        set.finish()
    }
}

/// One [`insert`](HashSet::insert) for each key.
impl<T: Hash + Eq + Send + 'static, S: BuildHasher> Extend<T> for &HashSet<T, S> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, keys: I) {
        keys.into_iter().for_each(|key| _ = self.insert(key));
    }
}

impl<T: Hash + Eq + Send + 'static, S: BuildHasher> Extend<T> for HashSet<T, S> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, keys: I) {
        (&*self).extend(keys);
    }
}

impl<T: Hash + Eq + Send + 'static, S: BuildHasher + Default> FromIterator<T> for HashSet<T, S> {
    fn from_iter<I: IntoIterator<Item = T>>(keys: I) -> Self {
        let mut set = Self::default();
        set.extend(keys);
        set
    }
}

impl<T, S> IntoIterator for HashSet<T, S> {
    type Item = T;
    type IntoIter = HashSetIntoIter<T>;

    fn into_iter(self) -> HashSetIntoIter<T> {
        HashSetIntoIter(self.map.into_iter())
    }
}

impl<'a, T: Clone, S> IntoIterator for &'a HashSet<T, S> {
    type Item = T;
    type IntoIter = HashSetIter<'a, T>;

    fn into_iter(self) -> HashSetIter<'a, T> {
        self.iter()
    }
}
