//! Harris's list (*A Pragmatic Implementation of Non-Blocking Linked-Lists*, 2001) in Michael's form
//! (*High Performance Dynamic Lock-Free Hash Tables and List-Based Sets*, 2002): a removal marks the
//! node's link, and then it or any later walk unlinks the node. See `chain` for the invariants, and:
//!
//! - MARKED_IS_FINAL: every write to a link is a CAS that expects it unmarked. So a node whose link is
//!   unmarked is in the list, and its key is in the set.

use core::borrow::Borrow;
use core::cmp::Ordering::{Equal, Greater};

use super::chain::{Chain, ListLink, ListNode, MARK, Position, Walk, is_marked, unmarked};
use super::shared_list_api;
use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{Backoff, const_natively, linearization};

/// A lock-free sorted set, for small numbers of keys: every operation walks the list.
///
/// ```
/// use linpoint::HarrisMichaelList;
///
/// let set = HarrisMichaelList::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| set.insert("pear".to_owned()));
///     scope.spawn(|| set.insert("fig".to_owned()));
/// });
/// assert!(set.remove("pear"));
/// assert_eq!(set.to_vec(), ["fig"]);
/// ```
///
/// A removed key is dropped later and maybe on another thread, so keys are `Send + 'static`. Any call
/// on this list may drop some, up to 256; dropping the list drops them all, and so does
/// [`flush`](crate::flush). "Lock-free" does not cover the allocator: see the crate's [notes on
/// progress](crate#progress).
pub struct HarrisMichaelList<T> {
    chain: Chain<T, ()>,
}

impl<T> HarrisMichaelList<T> {
    const_natively! {
        /// Makes an empty list, without allocating.
        #[must_use]
        pub fn new() -> Self {
            Self { chain: Chain::new(()) }
        }
    }

    fn visit(&self, mut visitor: impl FnMut(&T) -> bool) {
        let walk = self.chain.pin();
        walk.nodes()
            .all(|(node, next)| is_marked(next) || visitor(&node.key));
    }

    fn pop_first(&mut self) -> Option<T> {
        core::iter::from_fn(|| self.chain.pop_first())
            .find_map(|(key, is_removed)| (!is_removed).then_some(key))
    }
}

impl<T: Ord + Send + 'static> HarrisMichaelList<T> {
    /// Adds `key` and returns true, or drops it and returns false if an equal key is there.
    ///
    /// **Lock-free.** `true` linearizes at the compare-and-swap that links the node, `false` at the
    /// load that finds the equal key's node unmarked.
    pub fn insert(&self, mut key: T) -> bool {
        let mut backoff = Backoff::new();
        let walk = self.chain.pin();
        loop {
            let (Position { before, at, found }, _) = find(&walk, &key);
            if found.is_some() {
                linearization!(confirmed: insert -> false);
                return false;
            }
            let node = self.chain.alloc(key, at, ());
            // ORDERING: Release pairs with the Acquire loads of `next` in `find` and `Walk::nodes`.
            let linked = before.next.compare_exchange(at, node, Release, Relaxed);
            if linked.is_ok() {
                linearization!(point: insert -> true);
                return true;
            }
            // SAFETY: the CAS failed, so the node is still ours.
            key = unsafe { self.chain.free_and_take_key(node) };
            backoff.spin();
        }
    }

    /// Removes the key equal to `key`, and returns whether there was one.
    ///
    /// **Lock-free.** `true` linearizes at the compare-and-swap that marks the node, `false` as in
    /// [`contains`](Self::contains).
    pub fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let mut backoff = Backoff::new();
        let walk = self.chain.pin();
        loop {
            let (Position { before, at, found }, next) = find(&walk, key);
            let Some(ListNode { link, .. }) = found else {
                linearization!(confirmed: remove -> false);
                return false;
            };
            let marked = next.map_addr(|address| address | MARK);
            // ORDERING: Relaxed suffices: a CAS extends the release sequence that published `next`.
            let marking = link.next.compare_exchange(next, marked, Relaxed, Relaxed);
            if marking.is_ok() {
                linearization!(point: remove -> true);
                // SAFETY: `at` is marked with the successor `next`, and both come from this walk.
                if !unsafe { unlink(&walk, before, at, next) } {
                    find(&walk, key);
                }
                return true;
            }
            backoff.spin();
        }
    }

    /// Returns whether a key equal to `key` is there.
    ///
    /// **Lock-free:** it unlinks the marked nodes that it meets, and starts again if that fails. `true`
    /// linearizes at the load that finds the key's node unmarked. `false` linearizes at the last load or
    /// compare-and-swap, which shows an unmarked link that passes over the key.
    #[inline]
    pub fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
    where
        T: Borrow<Q>,
    {
        let walk = self.chain.pin();
        let (position, _) = find(&walk, key);
        linearization!(confirmed: contains);
        position.found.is_some()
    }
}

/// Finds where `key` belongs, unlinking the marked nodes on the way, and returns the successor of a
/// node that it found. The position was true at the last access (MARKED_IS_FINAL).
#[inline]
fn find<'w, T, Q>(walk: &'w Walk<'_, T, ()>, key: &Q) -> (Position<'w, T, ()>, *mut ListNode<T, ()>)
where
    T: Borrow<Q> + Send + 'static,
    Q: Ord + ?Sized,
{
    'from_head: loop {
        let mut before = walk.head;
        // ORDERING: both Acquire loads pair with the Release CASes in `insert` and `unlink`.
        let mut at = before.next.load(Acquire);
        linearization!(point if confirmed);
        // SAFETY: `at` was read during this walk, and is unmarked.
        while let Some(node) = unsafe { walk.follow(at) } {
            let order = T::borrow(&node.key).cmp(key);
            if order == Greater {
                break;
            }
            let next = node.link.next.load(Acquire);
            linearization!(point if confirmed);
            if is_marked(next) {
                // SAFETY: `at` is marked with this successor, and both come from this walk.
                if !unsafe { unlink(walk, before, at, unmarked(next)) } {
                    continue 'from_head;
                }
                at = unmarked(next);
            } else if order == Equal {
                let found = Some(node);
                return (Position { before, at, found }, next);
            } else {
                (before, at) = (&node.link, next);
            }
        }
        let found = None;
        return (Position { before, at, found }, at);
    }
}

/// Tries to swing `before` past `node`, and retires the node if that succeeds.
///
/// # Safety
/// All three come from `walk`, and the link of `node` is `next`, marked.
#[cold]
unsafe fn unlink<T: Send + 'static>(
    walk: &Walk<'_, T, ()>,
    before: &ListLink<T, ()>,
    node: *mut ListNode<T, ()>,
    next: *mut ListNode<T, ()>,
) -> bool {
    // ORDERING: Release pairs with the Acquire loads in `find`, passing on our view of `next`.
    let unlinked = before.next.compare_exchange(node, next, Release, Relaxed);
    linearization!(point if confirmed);
    if unlinked.is_ok() {
        // SAFETY: `before` was unmarked, so it was the list's one link to `node` (MARKED_IS_FINAL).
        unsafe { walk.retire(node) };
    }
    unlinked.is_ok()
}

shared_list_api!(
    HarrisMichaelList,
    keys: [Ord + Send + 'static],
    traversal: "**Lock-free, and not a snapshot:** it finds every key that is there throughout the \
        call, and none that is absent throughout. The thread stays pinned while `action` runs."
);
