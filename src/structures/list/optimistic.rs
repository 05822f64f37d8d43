//! The optimistic list: walk without locks, lock the two nodes found, and validate by walking again.
//! See `chain` for the invariants, and:
//!
//! - LOCKED_WRITES: a link is written only under its own lock, while its node is in the list.
//! - LOCKED_UNLINK: a node is unlinked under its own and its predecessor's lock. So a locked node that
//!   a walk reaches stays in the list.

use core::borrow::Borrow;
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::ptr;

use super::chain::{Chain, ListNode, Lock, Position, Walk};
use super::shared_list_api;
use super::sync::Ordering::{Relaxed, Release};
use super::sync::{Mutex, MutexGuard, const_natively, linearization};

/// A sorted set that searches without locks, then locks two nodes and checks that they are still in
/// the list. [`LazyList`](super::LazyList) refines it and is faster.
///
/// ```
/// let set = linpoint::OptimisticList::new();
/// assert!(set.insert(7));
/// assert!(!set.insert(7));
/// assert!(set.remove(&7));
/// ```
///
/// A removed key is dropped later and maybe on another thread, so keys are `Send + 'static`. Any call on
/// this list may drop some, up to 256; dropping the list drops them all, and so does
/// [`flush`](crate::flush).
pub struct OptimisticList<T> {
    chain: Chain<T, Lock>,
}

// A panic leaves the list whole, with no lock held.
impl<T: RefUnwindSafe> UnwindSafe for OptimisticList<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for OptimisticList<T> {}

impl<T> OptimisticList<T> {
    const_natively! {
        /// Makes an empty list, without allocating.
        #[must_use]
        pub fn new() -> Self {
            Self { chain: Chain::new(Mutex::new(())) }
        }
    }

    fn visit(&self, mut visitor: impl FnMut(&T) -> bool) {
        let walk = self.chain.pin();
        walk.nodes().all(|(node, _)| visitor(&node.key));
    }

    fn pop_first(&mut self) -> Option<T> {
        self.chain.pop_first().map(|(key, _)| key)
    }
}

impl<T: Ord + Send + 'static> OptimisticList<T> {
    /// Adds `key` and returns true, or drops it and returns false if an equal key is there.
    ///
    /// **Blocking.** `true` linearizes at the store that links the node, `false` at the end of a
    /// successful validation.
    pub fn insert(&self, key: T) -> bool {
        let walk = self.chain.pin();
        let (Position { before, at, found }, _locks) = lock_position(&walk, &key);
        if found.is_some() {
            linearization!(point: insert -> false);
            return false;
        }
        let node = self.chain.alloc(key, at, Mutex::new(()));
        // ORDERING: Release pairs with the Acquire loads in `Walk::seek` and `Walk::nodes`.
        before.next.store(node, Release);
        linearization!(point: insert -> true);
        true
    }

    /// Removes the key equal to `key`, and returns whether there was one.
    ///
    /// **Blocking.** `true` linearizes at the store that unlinks the node, `false` at the end of a
    /// successful validation.
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let walk = self.chain.pin();
        let (Position { before, at, found }, _locks) = lock_position(&walk, key);
        let Some(ListNode { link, .. }) = found else {
            linearization!(point: remove -> false);
            return false;
        };
        // ORDERING: Relaxed suffices under the link's lock. Release pairs with the Acquire loads in
        // `Walk::seek` and `Walk::nodes`, passing on our view of the successor.
        before.next.store(link.next.load(Relaxed), Release);
        linearization!(point: remove -> true);
        // SAFETY: we unlinked the node, under both locks (LOCKED_UNLINK).
        unsafe { walk.retire(at) };
        true
    }

    /// Returns whether a key equal to `key` is there.
    ///
    /// **Blocking.** Linearizes at the end of a successful validation.
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let walk = self.chain.pin();
        let (position, _locks) = lock_position(&walk, key);
        linearization!(point: contains);
        position.found.is_some()
    }
}

type Locks<'w> = (MutexGuard<'w, ()>, Option<MutexGuard<'w, ()>>);

/// Finds where `key` belongs, and returns once both nodes are locked, adjacent and in the list.
fn lock_position<'w, T: Borrow<Q>, Q: Ord + ?Sized>(
    walk: &'w Walk<'_, T, Lock>,
    key: &Q,
) -> (Position<'w, T, Lock>, Locks<'w>) {
    loop {
        // SAFETY: this list marks no link and moves no key out of a retired node.
        let position = unsafe { walk.seek(key) };
        let Position { before, at, .. } = position;
        // SAFETY: `seek` read `at` during this walk.
        let node = unsafe { walk.follow(at) };
        // Locks are taken in list order, so there is no deadlock.
        let locks = (before.state.lock(), node.map(|node| node.link.state.lock()));
        // The second walk compares addresses, so no user's code runs under the locks.
        let is_reachable =
            ptr::eq(before, walk.head) || walk.nodes().any(|(node, _)| ptr::eq(before, &node.link));
        // ORDERING: Relaxed suffices under the link's lock (LOCKED_WRITES).
        if is_reachable && before.next.load(Relaxed) == at {
            return (position, locks);
        }
    }
}

shared_list_api!(
    OptimisticList,
    keys: [Ord + Send + 'static],
    traversal: "**Takes no lock, and is not a snapshot:** it finds every key that is there throughout \
        the call, and none that is absent throughout. The thread stays pinned while `action` runs."
);
