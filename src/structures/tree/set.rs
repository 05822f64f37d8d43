//! The set: a map whose values take no room.

use core::borrow::Borrow;
use core::fmt;
use core::ops::RangeBounds;

use super::iter::{TreeSetIntoIter, TreeSetIter};
use super::map::TreeMap;
use super::sync::const_natively;

/// A lock-free ordered set, for any number of keys and threads.
///
/// ```
/// use linpoint::TreeSet;
///
/// let deadlines = TreeSet::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| deadlines.insert(30));
///     scope.spawn(|| deadlines.insert(10));
/// });
/// assert_eq!(deadlines.pop_first(), Some(10));
/// assert!(deadlines.iter().eq([30]));
/// ```
///
/// It is a [`TreeMap`] with no values, and has the same guarantees.
pub struct TreeSet<T> {
    map: TreeMap<T, ()>,
}

impl<T> TreeSet<T> {
    const_natively! {
        /// Makes an empty set, without allocating.
        #[must_use]
        pub fn new() -> Self {
            Self { map: TreeMap::new() }
        }
    }

    /// Counts the keys. **Lock-free, and not a snapshot:** see [`TreeMap::len`].
    ///
    /// ```
    /// let seen = linpoint::TreeSet::from_iter(["ada", "bob", "ada"]);
    /// assert_eq!(seen.len(), 2);
    /// ```
    pub fn len(&self) -> usize {
        self.map.len()
    }

    /// Returns whether there is no key. **Lock-free** and linearizable.
    ///
    /// ```
    /// let seen = linpoint::TreeSet::new();
    /// assert!(seen.is_empty());
    /// seen.insert("ada");
    /// assert!(!seen.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.map.is_empty()
    }
}

impl<T: Ord + Clone + Send + 'static> TreeSet<T> {
    /// Adds `key` and returns true, or drops it and returns false if an equal key is there.
    /// **Lock-free** and linearizable.
    ///
    /// ```
    /// let seen = linpoint::TreeSet::new();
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
    /// let seen = linpoint::TreeSet::new();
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
    /// let seen = linpoint::TreeSet::from_iter(["ada"]);
    /// assert!(seen.remove("ada"));
    /// assert!(!seen.remove("ada"));
    /// ```
    #[inline]
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.map.remove(key).is_some()
    }

    /// Returns whether a key equal to `key` is there. **Lock-free** and linearizable.
    ///
    /// ```
    /// let seen = linpoint::TreeSet::from_iter(["ada".to_owned()]);
    /// assert!(seen.contains("ada"));
    /// assert!(!seen.contains("bob"));
    /// ```
    #[inline]
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.map.contains_key(key)
    }

    /// Returns a clone of the stored key that is equal to `key`. **Lock-free** and linearizable.
    ///
    /// ```
    /// use std::sync::Arc;
    ///
    /// let name: Arc<str> = Arc::from("ada");
    /// let interned = linpoint::TreeSet::from_iter([Arc::clone(&name)]);
    /// assert!(Arc::ptr_eq(&interned.get("ada").unwrap(), &name));
    /// ```
    pub fn get<Q: Ord + ?Sized>(&self, key: &Q) -> Option<T>
    where
        T: Borrow<Q>,
    {
        self.map.get_entry_with(key, |key, ()| key.clone())
    }

    /// Returns the least key. **Lock-free** and linearizable.
    ///
    /// ```
    /// let numbers = linpoint::TreeSet::from_iter([2, 3, 1]);
    /// assert_eq!(numbers.first(), Some(1));
    /// ```
    pub fn first(&self) -> Option<T> {
        self.map.first().map(|(key, ())| key)
    }

    /// Returns the greatest key. **Lock-free** and linearizable.
    ///
    /// ```
    /// let numbers = linpoint::TreeSet::from_iter([2, 3, 1]);
    /// assert_eq!(numbers.last(), Some(3));
    /// ```
    pub fn last(&self) -> Option<T> {
        self.map.last().map(|(key, ())| key)
    }

    /// Removes and returns the least key. **Lock-free** and linearizable.
    ///
    /// ```
    /// let numbers = linpoint::TreeSet::from_iter([2, 3, 1]);
    /// assert_eq!([numbers.pop_first(), numbers.pop_first()], [Some(1), Some(2)]);
    /// ```
    pub fn pop_first(&self) -> Option<T> {
        self.map.pop_first().map(|(key, ())| key)
    }

    /// Removes and returns the greatest key. **Lock-free** and linearizable.
    ///
    /// ```
    /// let numbers = linpoint::TreeSet::from_iter([2, 3, 1]);
    /// assert_eq!([numbers.pop_last(), numbers.pop_last()], [Some(3), Some(2)]);
    /// ```
    pub fn pop_last(&self) -> Option<T> {
        self.map.pop_last().map(|(key, ())| key)
    }

    /// Iterates over clones of the keys, in order. **Not a snapshot:** see [`TreeSetIter`].
    ///
    /// ```
    /// let numbers = linpoint::TreeSet::from_iter([2, 3, 1]);
    /// assert!(numbers.iter().eq([1, 2, 3]));
    /// ```
    pub fn iter(&self) -> TreeSetIter<'_, T> {
        TreeSetIter(self.map.iter())
    }

    /// Like [`iter`](Self::iter), over the keys in `range`. A range that ends before it starts is empty.
    ///
    /// ```
    /// let numbers = linpoint::TreeSet::from_iter(0..10);
    /// assert!(numbers.range(3..6).eq([3, 4, 5]));
    /// ```
    pub fn range<Q: Ord + ?Sized, R: RangeBounds<Q>>(&self, range: R) -> TreeSetIter<'_, T, Q, R>
    where
        T: Borrow<Q>,
    {
        TreeSetIter(self.map.range(range))
    }

    /// Removes the keys for which `keep` returns false. **Lock-free, and not atomic:** see
    /// [`TreeMap::retain`].
    ///
    /// ```
    /// let numbers = linpoint::TreeSet::from_iter(0..5);
    /// numbers.retain(|number| number % 2 == 0);
    /// assert!(numbers.iter().eq([0, 2, 4]));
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
    /// let numbers = linpoint::TreeSet::from_iter(0..5);
    /// numbers.clear();
    /// assert!(numbers.is_empty());
    /// ```
    pub fn clear(&self) {
        self.map.clear();
    }
}

impl<T: Ord + Clone + Send + 'static> crate::ConcurrentSet<T> for TreeSet<T> {
    #[inline]
    fn insert(&self, key: T) -> bool {
        self.insert(key)
    }

    #[inline]
    fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.remove(key)
    }

    #[inline]
    fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        self.contains(key)
    }
}

impl<T> Default for TreeSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// Copies the keys that [`iter`](TreeSet::iter) would yield.
impl<T: Ord + Clone + Send + 'static> Clone for TreeSet<T> {
    fn clone(&self) -> Self {
        self.iter().collect()
    }
}

/// Shows the keys that [`len`](Self::len) would count.
impl<T: fmt::Debug> fmt::Debug for TreeSet<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut set = formatter.debug_set();
        self.map.for_each(|key, ()| {
            set.entry(key);
        });
        set.finish()
    }
}

/// One [`insert`](TreeSet::insert) for each key.
impl<T: Ord + Clone + Send + 'static> Extend<T> for &TreeSet<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, keys: I) {
        (&self.map).extend(keys.into_iter().map(|key| (key, ())));
    }
}

impl<T: Ord + Clone + Send + 'static> Extend<T> for TreeSet<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, keys: I) {
        (&*self).extend(keys);
    }
}

impl<T: Ord + Clone + Send + 'static> FromIterator<T> for TreeSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(keys: I) -> Self {
        let mut set = Self::new();
        set.extend(keys);
        set
    }
}

impl<T> IntoIterator for TreeSet<T> {
    type Item = T;
    type IntoIter = TreeSetIntoIter<T>;

    fn into_iter(self) -> TreeSetIntoIter<T> {
        TreeSetIntoIter(self.map.into_iter())
    }
}

impl<'a, T: Ord + Clone + Send + 'static> IntoIterator for &'a TreeSet<T> {
    type Item = T;
    type IntoIter = TreeSetIter<'a, T>;

    fn into_iter(self) -> TreeSetIter<'a, T> {
        self.iter()
    }
}
