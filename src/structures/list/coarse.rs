//! The baseline: a plain sorted list behind one lock.

use core::borrow::Borrow;
use core::cmp::Ordering::{Equal, Greater, Less};
use core::panic::RefUnwindSafe;

use super::common::drop_each;
use super::shared_list_api;
use super::sync::{Mutex, const_natively, linearization};

type CoarseLink<T> = Option<Box<CoarseNode<T>>>;

struct CoarseNode<T> {
    key: T,
    next: CoarseLink<T>,
}

/// A sorted set behind one lock: the baseline that the other lists are measured against.
///
/// ```
/// let set = linpoint::CoarseList::new();
/// assert!(set.insert(2) && set.insert(1));
/// assert!(set.into_iter().eq([1, 2]));
/// ```
///
/// `remove` drops the key before it returns. Keys are compared under the lock, so a comparison that
/// uses the same list deadlocks.
pub struct CoarseList<T> {
    head: Mutex<CoarseLink<T>>,
}

// SAFETY: this only narrows what `Mutex` grants. It asks for `Sync` keys as the other lists do, so
// that one list can replace another.
unsafe impl<T: Send + Sync> Sync for CoarseList<T> {}

// A panic leaves the list whole, with no lock held.
impl<T> RefUnwindSafe for CoarseList<T> {}

impl<T> CoarseList<T> {
    const_natively! {
        /// Makes an empty list, without allocating.
        #[must_use]
        pub fn new() -> Self {
            Self { head: Mutex::new(None) }
        }
    }

    fn visit(&self, mut visitor: impl FnMut(&T) -> bool) {
        let head = self.head.lock();
        linearization!(point: for_each);
        core::iter::successors(head.as_deref(), |node| node.next.as_deref())
            .all(|node| visitor(&node.key));
    }

    fn pop_first(&mut self) -> Option<T> {
        unlink(self.head.get_mut())
    }
}

impl<T: Ord> CoarseList<T> {
    /// Adds `key` and returns true, or drops it and returns false if an equal key is there.
    ///
    /// **Blocking.** Linearizes when it takes the lock.
    pub fn insert(&self, key: T) -> bool {
        let mut head = self.head.lock();
        linearization!(point: insert);
        let (link, is_found) = seek(&mut head, &key);
        if !is_found {
            let next = link.take();
            *link = Some(Box::new(CoarseNode { key, next }));
        }
        !is_found
    }

    /// Removes the key equal to `key`, and returns whether there was one.
    ///
    /// **Blocking.** Linearizes when it takes the lock.
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let mut head = self.head.lock();
        linearization!(point: remove);
        let (link, is_found) = seek(&mut head, key);
        let removed = if is_found { unlink(link) } else { None };
        // The key's destructor runs without the lock.
        drop(head);
        removed.is_some()
    }

    /// Returns whether a key equal to `key` is there.
    ///
    /// **Blocking.** Linearizes when it takes the lock.
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let mut head = self.head.lock();
        linearization!(point: contains);
        seek(&mut head, key).1
    }
}

/// The link to the first key that is not less than `key`, and whether that key is equal.
fn seek<'a, T: Borrow<Q>, Q: Ord + ?Sized>(
    mut link: &'a mut CoarseLink<T>,
    key: &Q,
) -> (&'a mut CoarseLink<T>, bool) {
    loop {
        let order = link
            .as_ref()
            .map_or(Greater, |node| node.key.borrow().cmp(key));
        match (order, link) {
            (Less, Some(node)) => link = &mut node.next,
            (order, link) => return (link, order == Equal),
        }
    }
}

fn unlink<T>(link: &mut CoarseLink<T>) -> Option<T> {
    let node = link.take()?;
    *link = node.next;
    Some(node.key)
}

impl<T> Drop for CoarseList<T> {
    fn drop(&mut self) {
        drop_each(|| self.pop_first());
    }
}

shared_list_api!(
    CoarseList,
    keys: [Ord],
    traversal: "**Blocking.** It is a snapshot, and linearizes when it takes the lock. `action` runs \
        under the lock, so it must not use this list."
);
