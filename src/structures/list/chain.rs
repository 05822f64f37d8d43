//! The nodes of the four lists that several threads walk at once.
//!
//! - SORTED: a link leads to a greater key or is null, also after its node is unlinked.
//! - PUBLISHED: a node is complete before a Release write or an unlock links it, and is reached only
//!   through an Acquire load or a lock.
//! - PINNED: a walk starts at the head after pinning. Every node that it reaches, unlinked or not, was
//!   in the list at some time since, so the guard protects it.
//! - ONE_UNLINKER: a node is unlinked once, by the thread that retires it, and is never linked again.

use core::borrow::Borrow;
use core::cmp::Ordering::{Equal, Greater, Less};
use core::mem::ManuallyDrop;
use core::ptr;

use super::common::drop_each;
use super::reclaim::{EpochGuard, Epochs};
use super::sync::Ordering::Acquire;
use super::sync::{AtomicPtr, Mutex, const_natively};

/// The low bit of a link. The Harris-Michael list sets it when the link's own node is removed.
pub(super) const MARK: usize = 1;

pub(super) fn is_marked<N>(link: *mut N) -> bool {
    link.addr() & MARK != 0
}

pub(super) fn unmarked<N>(link: *mut N) -> *mut N {
    link.map_addr(|address| address & !MARK)
}

/// The state of a link in a list that has a lock in each node.
pub(super) type Lock = Mutex<()>;

/// The head of a list, or the part of a node that is like one. `S` is a list's lock or mark.
#[repr(C)]
pub(super) struct ListLink<T, S> {
    pub(super) next: AtomicPtr<ListNode<T, S>>,
    pub(super) state: S,
}

/// Its layout is fixed, so that a node whose key is moved out can be a `ListNode<ManuallyDrop<T>, S>`.
#[repr(C)]
pub(super) struct ListNode<T, S> {
    pub(super) link: ListLink<T, S>,
    pub(super) key: T,
}

pub(super) struct Chain<T, S> {
    head: ListLink<T, S>,
    nodes: Epochs,
}

// SAFETY: the chain owns its keys.
unsafe impl<T: Send, S: Send> Send for Chain<T, S> {}
// SAFETY: threads compare keys at the same time, and any of them may drop one.
unsafe impl<T: Send + Sync, S: Send + Sync> Sync for Chain<T, S> {}

impl<T, S> Chain<T, S> {
    const_natively! {
        pub(super) fn new(state: S) -> Self {
            let next = AtomicPtr::new(ptr::null_mut());
            Self {
                head: ListLink { next, state },
                nodes: Epochs::new(),
            }
        }
    }

    #[inline]
    pub(super) fn pin(&self) -> Walk<'_, T, S> {
        Walk {
            head: &self.head,
            guard: self.nodes.pin(),
        }
    }

    /// Makes a node that the caller owns until it is linked.
    #[inline]
    pub(super) fn alloc(&self, key: T, next: *mut ListNode<T, S>, state: S) -> *mut ListNode<T, S> {
        let next = AtomicPtr::new(next);
        self.nodes.boxed(ListNode {
            link: ListLink { next, state },
            key,
        })
    }

    /// Frees a node and returns its key.
    ///
    /// # Safety
    /// The caller owns the node, and does not use it again.
    pub(super) unsafe fn free_and_take_key(&self, node: *mut ListNode<T, S>) -> T {
        // SAFETY: `alloc` boxed the node, and the caller owns it.
        unsafe { self.nodes.unbox(node).key }
    }

    /// Unlinks the first node. Returns its key, and whether it was marked.
    pub(super) fn pop_first(&mut self) -> Option<(T, bool)> {
        let first = *self.head.next.get_mut();
        if first.is_null() {
            return None;
        }
        // SAFETY: `&mut self` owns every linked node, and this one is unlinked before it is freed.
        unsafe {
            let next = *self.nodes.owned(first).link.next.get_mut();
            *self.head.next.get_mut() = unmarked(next);
            Some((self.free_and_take_key(first), is_marked(next)))
        }
    }
}

impl<T, S> Drop for Chain<T, S> {
    fn drop(&mut self) {
        drop_each(|| self.pop_first());
    }
}

/// A pinned thread's view of a chain. Each call makes one. Dropping it may run the destructors of
/// removed keys, so the call releases its locks first.
pub(super) struct Walk<'a, T, S> {
    pub(super) head: &'a ListLink<T, S>,
    guard: EpochGuard<'a>,
}

/// Where a key belongs: after `before`, and in or before `at`.
pub(super) struct Position<'w, T, S> {
    pub(super) before: &'w ListLink<T, S>,
    /// What `before.next` held: the first node whose key is not less, or null.
    pub(super) at: *mut ListNode<T, S>,
    /// That node, if its key is equal.
    pub(super) found: Option<&'w ListNode<T, S>>,
}

impl<T, S> Walk<'_, T, S> {
    /// # Safety
    /// `link` is unmarked, and was read from the head or from a node of this walk (PUBLISHED).
    #[inline]
    pub(super) unsafe fn follow(&self, link: *mut ListNode<T, S>) -> Option<&ListNode<T, S>> {
        // SAFETY: the node is complete (PUBLISHED) and protected (PINNED).
        (!link.is_null()).then(|| unsafe { self.guard.node(link) })
    }

    /// Retires a node, and with it its key.
    ///
    /// # Safety
    /// The caller has unlinked the node during this walk (ONE_UNLINKER).
    #[inline]
    pub(super) unsafe fn retire(&self, node: *mut ListNode<T, S>)
    where
        T: Send + 'static,
    {
        // SAFETY: no new walk can reach the node, and nothing else drops its key (ONE_UNLINKER).
        unsafe { self.guard.retire(node) }
    }

    /// Retires a node and returns its key.
    ///
    /// # Safety
    /// As for `retire`, and no other thread reads the key again.
    pub(super) unsafe fn retire_and_take_key(&self, node: *mut ListNode<T, S>) -> T {
        // SAFETY: the node is unlinked (ONE_UNLINKER), and its key is ours. As this type, the node has
        // the same layout and drops no key.
        unsafe {
            self.guard
                .retire(node.cast::<ListNode<ManuallyDrop<T>, S>>());
            ptr::read(&self.guard.node(node).key)
        }
    }

    /// Finds where `key` belongs, without locking or unlinking any node.
    ///
    /// # Safety
    /// The list never marks a link, and never moves a key out of a retired node.
    #[inline]
    pub(super) unsafe fn seek<Q: Ord + ?Sized>(&self, key: &Q) -> Position<'_, T, S>
    where
        T: Borrow<Q>,
    {
        let mut before = self.head;
        loop {
            // ORDERING: Acquire pairs with the Release stores to `next` in `insert` and `remove`.
            let at = before.next.load(Acquire);
            // SAFETY: the link was read during this walk (PINNED), and is not marked.
            let found = match unsafe { self.follow(at) } {
                None => None,
                Some(node) => match T::borrow(&node.key).cmp(key) {
                    Less => {
                        before = &node.link;
                        continue;
                    }
                    Equal => Some(node),
                    Greater => None,
                },
            };
            return Position { before, at, found };
        }
    }

    /// The nodes from the head on, without locks. Each comes with its link, loaded after its key was
    /// reached. A walk may pass nodes that are already unlinked.
    pub(super) fn nodes(&self) -> impl Iterator<Item = (&ListNode<T, S>, *mut ListNode<T, S>)> {
        // ORDERING: both Acquire loads pair with the Release writes to `next`.
        let mut next = self.head.next.load(Acquire);
        core::iter::from_fn(move || {
            // SAFETY: the link was read during this walk, so its node is protected (PINNED).
            let node = unsafe { self.follow(unmarked(next)) }?;
            next = node.link.next.load(Acquire);
            Some((node, next))
        })
    }
}
