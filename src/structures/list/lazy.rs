//! The lazy list of Heller, Herlihy, Luchangco, Moir, Scherer and Shavit (*A Lazy Concurrent
//! List-Based Set Algorithm*, 2005). Unlike the paper's, an update that changes nothing takes no lock,
//! and `insert` locks only the predecessor. See `chain` for the invariants, and:
//!
//! - LOCKED_WRITES: a link is written only under its own lock, while its node is unmarked.
//! - MARK_THEN_UNLINK: a node is marked and then unlinked under its own and its predecessor's lock.
//!   So an unmarked node is in the list, and its key is in the set.

use core::borrow::Borrow;
use core::panic::{RefUnwindSafe, UnwindSafe};

use super::chain::{Chain, ListLink, ListNode, Position};
use super::shared_list_api;
use super::sync::Ordering::{Relaxed, Release};
use super::sync::{AtomicBool, Mutex, MutexGuard, const_natively, linearization};

struct LazyState {
    lock: Mutex<()>,
    is_marked: AtomicBool,
}

impl LazyState {
    const_natively! {
        fn new() -> Self {
            Self {
                lock: Mutex::new(()),
                is_marked: AtomicBool::new(false),
            }
        }
    }

    #[inline]
    fn is_marked(&self) -> bool {
        // ORDERING: Relaxed suffices: the mark guards no data, and validation holds the lock.
        self.is_marked.load(Relaxed)
    }
}

/// A sorted set whose writers lock one or two nodes and whose readers take no lock. It is for small
/// numbers of keys: every operation walks the list.
///
/// ```
/// use linpoint::LazyList;
///
/// let set: LazyList<_> = [3, 1, 2].into_iter().collect();
/// std::thread::scope(|scope| {
///     scope.spawn(|| set.remove(&2));
///     scope.spawn(|| assert!(set.contains(&3)));
/// });
/// assert_eq!(set.to_vec(), [1, 3]);
/// ```
///
/// A removed key is dropped later and maybe on another thread, so keys are `Send + 'static`. Any call on
/// this list may drop some, up to 256; dropping the list drops them all, and so does
/// [`flush`](crate::flush).
pub struct LazyList<T> {
    chain: Chain<T, LazyState>,
}

// A panic leaves the list whole, with no lock held.
impl<T: RefUnwindSafe> UnwindSafe for LazyList<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for LazyList<T> {}

impl<T> LazyList<T> {
    const_natively! {
        /// Makes an empty list, without allocating.
        #[must_use]
        pub fn new() -> Self {
            Self { chain: Chain::new(LazyState::new()) }
        }
    }

    fn visit(&self, mut visitor: impl FnMut(&T) -> bool) {
        let walk = self.chain.pin();
        walk.nodes()
            .all(|(node, _)| node.link.state.is_marked() || visitor(&node.key));
    }

    fn pop_first(&mut self) -> Option<T> {
        self.chain.pop_first().map(|(key, _)| key)
    }
}

impl<T: Ord + Send + 'static> LazyList<T> {
    /// Adds `key` and returns true, or drops it and returns false if an equal key is there.
    ///
    /// **Blocking.** `true` linearizes at the store that links the node, `false` at the load that finds
    /// the equal key's node unmarked.
    pub fn insert(&self, key: T) -> bool {
        let walk = self.chain.pin();
        loop {
            // SAFETY: this list marks no link and moves no key out of a retired node.
            let position = unsafe { walk.seek(&key) };
            if present(&position).is_some() {
                linearization!(point: insert -> false);
                return false;
            }
            // If the equal key's node is marked, this waits for its remover and then fails.
            if let Some(_before) = lock_if_adjacent(position.before, position.at) {
                let node = self.chain.alloc(key, position.at, LazyState::new());
                // ORDERING: Release pairs with the Acquire loads in `Walk::seek` and `Walk::nodes`.
                position.before.next.store(node, Release);
                linearization!(point: insert -> true);
                return true;
            }
        }
    }

    /// Removes the key equal to `key`, and returns whether there was one.
    ///
    /// **Blocking.** `true` linearizes at the store that marks the node, `false` as in
    /// [`contains`](Self::contains).
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        linearization!(window opens);
        let walk = self.chain.pin();
        loop {
            // SAFETY: this list marks no link and moves no key out of a retired node.
            let position = unsafe { walk.seek(key) };
            let Some(ListNode { link, .. }) = present(&position) else {
                linearization!(window: remove -> false);
                return false;
            };
            if let Some(_before) = lock_if_adjacent(position.before, position.at) {
                let _own = link.state.lock.lock();
                link.state.is_marked.store(true, Relaxed);
                linearization!(point: remove -> true);
                // ORDERING: Relaxed suffices under the link's lock. Release pairs with the Acquire
                // loads in `Walk::seek` and `Walk::nodes`, passing on our view of the successor.
                position.before.next.store(link.next.load(Relaxed), Release);
                // SAFETY: we unlinked the node, under both locks (MARK_THEN_UNLINK).
                unsafe { walk.retire(position.at) };
                return true;
            }
        }
    }

    /// Returns whether a key equal to `key` is there.
    ///
    /// **Takes no lock and never retries:** one walk, with a step for each node that it passes. `true`
    /// linearizes at the load that finds the key's node unmarked. `false` has no fixed point: the key
    /// was absent at some instant of the call, maybe just before another thread inserted it.
    #[inline]
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        linearization!(window opens);
        let walk = self.chain.pin();
        // SAFETY: this list marks no link and moves no key out of a retired node.
        if present(&unsafe { walk.seek(key) }).is_some() {
            linearization!(point: contains -> true);
            return true;
        }
        linearization!(window: contains -> false);
        false
    }
}

/// The node with the key, if there is one and it is unmarked.
#[inline]
fn present<'w, T>(position: &Position<'w, T, LazyState>) -> Option<&'w ListNode<T, LazyState>> {
    position.found.filter(|node| !node.link.state.is_marked())
}

/// Locks `before`, and keeps the lock if it is in the list and leads to `at`. Then `at` is unmarked
/// too, and stays so (MARK_THEN_UNLINK).
fn lock_if_adjacent<T>(
    before: &ListLink<T, LazyState>,
    at: *mut ListNode<T, LazyState>,
) -> Option<MutexGuard<'_, ()>> {
    let lock = before.state.lock.lock();
    // ORDERING: Relaxed suffices under the link's lock (LOCKED_WRITES).
    (!before.state.is_marked() && before.next.load(Relaxed) == at).then_some(lock)
}

shared_list_api!(
    LazyList,
    keys: [Ord + Send + 'static],
    traversal: "**Takes no lock, and is not a snapshot:** it finds every key that is there throughout \
        the call, and none that is absent throughout. The thread stays pinned while `action` runs."
);
