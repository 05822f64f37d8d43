//! Lock coupling (Bayer and Schkolnick, *Concurrency of Operations on B-Trees*, 1977): a walk locks
//! each node before it unlocks the one before. See `chain` for the invariants, and:
//!
//! - COUPLED: a link, and the key that it leads to, are used only under that link's lock. So all
//!   accesses are Relaxed, and nobody reads the key of an unlinked node.
//!
//! A removed node is still retired, not freed: the thread that last unlocked it may not have returned
//! from `unlock` yet.

use core::borrow::Borrow;
use core::cmp::Ordering::{self, Equal, Greater, Less};
use core::panic::{RefUnwindSafe, UnwindSafe};

use super::chain::{Chain, ListNode, Lock, Position, Walk};
use super::shared_list_api;
use super::sync::Ordering::Relaxed;
use super::sync::{Mutex, MutexGuard, const_natively, linearization};

/// A sorted set with a lock in each node. Threads can work in different parts of it at once, but none
/// can pass another, and each pays for a lock at every step.
///
/// ```
/// let set = linpoint::HandOverHandList::new();
/// assert!(set.insert("fig"));
/// assert!(set.contains("fig"));
/// assert!(set.remove("fig"));
/// ```
///
/// `remove` drops the key before it returns. Keys are compared under a lock, so a comparison that
/// uses the same list deadlocks.
pub struct HandOverHandList<T> {
    chain: Chain<T, Lock>,
}

// A panic leaves the list whole, with no lock held.
impl<T: RefUnwindSafe> UnwindSafe for HandOverHandList<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for HandOverHandList<T> {}

impl<T> HandOverHandList<T> {
    const_natively! {
        /// Makes an empty list, without allocating.
        #[must_use]
        pub fn new() -> Self {
            Self { chain: Chain::new(Mutex::new(())) }
        }
    }

    fn visit(&self, mut visitor: impl FnMut(&T) -> bool) {
        let walk = self.chain.pin();
        drop(lock_position(&walk, |key| {
            if visitor(key) { Less } else { Greater }
        }));
    }

    fn pop_first(&mut self) -> Option<T> {
        self.chain.pop_first().map(|(key, _)| key)
    }
}

impl<T: Ord> HandOverHandList<T> {
    /// Adds `key` and returns true, or drops it and returns false if an equal key is there.
    ///
    /// **Blocking.** `true` linearizes at the store that links the node, `false` at the load of the
    /// link that leads to the equal key.
    pub fn insert(&self, key: T) -> bool {
        let walk = self.chain.pin();
        let (Position { before, at, found }, _lock) = lock_position(&walk, |own| own.cmp(&key));
        if found.is_some() {
            linearization!(point: insert -> false);
            return false;
        }
        let node = self.chain.alloc(key, at, Mutex::new(()));
        before.next.store(node, Relaxed);
        linearization!(point: insert -> true);
        true
    }

    /// Removes the key equal to `key`, and returns whether there was one.
    ///
    /// **Blocking.** `true` linearizes at the store that unlinks the node, `false` at the load of the
    /// link that passes over the key.
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        // Declared first, so that the key is dropped after the locks and the pin.
        let _removed: T;
        let walk = self.chain.pin();
        let (Position { before, at, found }, _lock) =
            lock_position(&walk, |own| own.borrow().cmp(key));
        let Some(ListNode { link, .. }) = found else {
            linearization!(point: remove -> false);
            return false;
        };
        let _own_lock = link.state.lock();
        before.next.store(link.next.load(Relaxed), Relaxed);
        linearization!(point: remove -> true);
        // SAFETY: we unlinked the node, so nobody reads its key again (COUPLED).
        _removed = unsafe { walk.retire_and_take_key(at) };
        true
    }

    /// Returns whether a key equal to `key` is there.
    ///
    /// **Blocking.** Linearizes at the load of the link that leads to the key or passes over it.
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let walk = self.chain.pin();
        let (position, _lock) = lock_position(&walk, |own| own.borrow().cmp(key));
        linearization!(point: contains);
        position.found.is_some()
    }
}

/// Walks past the keys that `compare` calls less, and returns holding the lock of `before`.
fn lock_position<'w, T>(
    walk: &'w Walk<'_, T, Lock>,
    mut compare: impl FnMut(&T) -> Ordering,
) -> (Position<'w, T, Lock>, MutexGuard<'w, ()>) {
    let mut before = walk.head;
    let mut lock = before.state.lock();
    loop {
        let at = before.next.load(Relaxed);
        // SAFETY: the link was read under its lock, during this walk (COUPLED).
        let found = match unsafe { walk.follow(at) }.map(|node| (node, compare(&node.key))) {
            Some((node, Less)) => {
                before = &node.link;
                // The new lock is taken before the old one is dropped.
                lock = before.state.lock();
                continue;
            }
            Some((node, Equal)) => Some(node),
            Some((_, Greater)) | None => None,
        };
        return (Position { before, at, found }, lock);
    }
}

shared_list_api!(
    HandOverHandList,
    keys: [Ord],
    traversal: "**Blocking, and not a snapshot:** it finds every key that is there throughout the \
        call, and none that is absent throughout. `action` runs under a lock, so it must not use this \
        list."
);
