//! The trait that the sets share.

use core::borrow::Borrow;

/// A set that threads use through `&self`. Every list in this crate implements it, and so does
/// [`TreeSet`](crate::TreeSet).
///
/// ```
/// use linpoint::{CoarseList, ConcurrentSet, HarrisMichaelList};
///
/// fn greet_once(seen: &impl ConcurrentSet<String>) {
///     assert!(seen.insert("ada".to_owned()));
///     assert!(!seen.insert("ada".to_owned()));
///     assert!(seen.contains("ada"));
/// }
/// greet_once(&HarrisMichaelList::new());
/// greet_once(&CoarseList::new());
/// ```
pub trait ConcurrentSet<T> {
    /// Adds `key` and returns true, or drops it and returns false if an equal key is there.
    fn insert(&self, key: T) -> bool;

    /// Removes the key equal to `key`, and returns whether there was one.
    fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>;

    /// Returns whether a key equal to `key` is there.
    fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>;
}
