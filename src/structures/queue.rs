//! Michael and Scott's queue (*Simple, Fast, and Practical Non-Blocking and Blocking Concurrent
//! Queue Algorithms*, 1996), with backoff. Unlike the paper's, `pop` looks at `tail` only when one
//! value is left, so consumers of a longer queue leave the producers' cache line alone.
//!
//! - SENTINEL: `head` is a node without a value; each node after it holds one.
//! - LINKED_ONCE: a node is complete before it is linked, and its `next` is set once, by a thread
//!   that found the node in `tail`.
//! - TAIL_AHEAD: `head` never passes `tail`, so neither can reach a retired node.
//! - PINNED: a node that `head` or `tail` holds after a guard is pinned, and every later node, is
//!   not reused until the guard drops (no ABA).
//! - ONE_TAKER: only the thread that moves `head` takes the new sentinel's value and retires the old.

use core::fmt;
use core::iter::FusedIterator;
use core::mem::MaybeUninit;
use core::ptr;

use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{AtomicPtr, Backoff, CachePadded, Nodes, linearization};
use super::teardown::drop_each;

struct Node<T> {
    value: MaybeUninit<T>,
    next: AtomicPtr<Node<T>>,
}

impl<T> Node<T> {
    fn last(value: MaybeUninit<T>) -> Self {
        let next = AtomicPtr::new(ptr::null_mut());
        Self { value, next }
    }
}

/// An unbounded lock-free queue for any number of producers and consumers.
///
/// ```
/// use linpoint::MsQueue;
///
/// let queue = MsQueue::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| (1..=3).for_each(|value| queue.push(value)));
/// });
/// assert_eq!(queue.pop(), Some(1));
/// assert!(queue.into_iter().eq([2, 3]));
/// ```
///
/// A push happens before the pop that returns its value. See the crate's
/// [notes on progress](crate#progress) for what the allocator does to "lock-free".
pub struct MsQueue<T> {
    head: CachePadded<AtomicPtr<Node<T>>>,
    tail: CachePadded<AtomicPtr<Node<T>>>,
    nodes: Nodes<Node<T>>,
}

// SAFETY: the queue owns its values.
unsafe impl<T: Send> Send for MsQueue<T> {}
// SAFETY: values move between threads, and none is ever shared (ONE_TAKER).
unsafe impl<T: Send> Sync for MsQueue<T> {}

impl<T> MsQueue<T> {
    /// Makes an empty queue. It allocates one node.
    #[must_use]
    pub fn new() -> Self {
        let nodes = Nodes::new();
        let sentinel = nodes.alloc(Node::last(MaybeUninit::uninit()));
        Self {
            head: CachePadded::new(AtomicPtr::new(sentinel)),
            tail: CachePadded::new(AtomicPtr::new(sentinel)),
            nodes,
        }
    }

    /// Adds `value` at the back.
    ///
    /// **Lock-free.** Linearizes at the compare-and-swap that links it after the last node.
    #[inline]
    pub fn push(&self, value: T) {
        let node = self.nodes.alloc(Node::last(MaybeUninit::new(value)));
        let mut backoff = Backoff::new();
        loop {
            let guard = self.nodes.pin();
            // ORDERING: Acquire pairs with the Release CAS in `advance_tail`.
            let tail = self.tail.load(Acquire);
            // SAFETY: `tail` is initialised (LINKED_ONCE) and protected (TAIL_AHEAD, PINNED).
            let link = &unsafe { guard.node(tail) }.next;
            // ORDERING: Release pairs with the Acquire loads of `next` in `pop` and with the failure
            // here, which acquires the other push's node in order to publish it in `tail`.
            match link.compare_exchange(ptr::null_mut(), node, Release, Acquire) {
                Ok(_) => {
                    linearization!(point: push);
                    self.advance_tail(tail, node);
                    return;
                }
                Err(next) => self.advance_tail(tail, next),
            }
            drop(guard);
            backoff.spin();
        }
    }

    /// Takes the front value, or returns `None` if there is none.
    ///
    /// **Lock-free.** Linearizes at the compare-and-swap that moves the head, or at the load that
    /// finds no node after the head.
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let mut backoff = Backoff::new();
        loop {
            let guard = self.nodes.pin();
            // ORDERING: Acquire pairs with the Release CAS on `head` below.
            let head = self.head.load(Acquire);
            // SAFETY: `head` is initialised (LINKED_ONCE) and protected (PINNED).
            // ORDERING: Acquire pairs with the Release CAS on `next` in `push`.
            let first = unsafe { guard.node(head) }.next.load(Acquire);
            if first.is_null() {
                // A node with no successor is still the head.
                linearization!(point: pop -> None);
                return None;
            }
            // SAFETY: `first` is initialised (LINKED_ONCE) and protected (PINNED).
            let node = unsafe { guard.node(first) };
            // Keep TAIL_AHEAD. If `first` has a successor, `tail` has reached `first` (LINKED_ONCE).
            // ORDERING: Acquire pairs with the Release CAS on `next` in `push`, so that push's view
            // of `tail` comes before we retire `head`. Relaxed on `tail` then reads `head` or later.
            if node.next.load(Acquire).is_null() && self.tail.load(Relaxed) == head {
                self.advance_tail(head, first);
            }
            // ORDERING: Release pairs with the Acquire loads of `head` here and in `is_empty`.
            let swapped = self.head.compare_exchange(head, first, Release, Relaxed);
            if swapped.is_ok() {
                linearization!(point: pop -> Some);
                // SAFETY: our CAS unlinked `head` (TAIL_AHEAD) and won the value (ONE_TAKER).
                unsafe {
                    guard.retire(head);
                    return Some(node.value.assume_init_read());
                }
            }
            drop(guard);
            backoff.spin();
        }
    }

    /// Returns whether the queue is empty.
    ///
    /// **Wait-free**, apart from pinning. `true` linearizes at the load that finds no node after the
    /// head. `false` has no fixed point: that node was in the queue at some instant of the call.
    pub fn is_empty(&self) -> bool {
        linearization!(window opens);
        let guard = self.nodes.pin();
        // ORDERING: Acquire pairs with the Release CAS on `head` in `pop`.
        let head = self.head.load(Acquire);
        // SAFETY: `head` is initialised (LINKED_ONCE) and protected (PINNED).
        // ORDERING: Relaxed suffices, because the next node is not read.
        if unsafe { guard.node(head) }.next.load(Relaxed).is_null() {
            linearization!(point: is_empty -> true);
            return true;
        }
        linearization!(window: is_empty -> false);
        false
    }

    /// Moves `tail` on by one node, unless another thread has. The caller is pinned.
    #[inline]
    fn advance_tail(&self, from: *mut Node<T>, to: *mut Node<T>) {
        // ORDERING: Release pairs with the Acquire load of `tail` in `push`.
        let _ = self.tail.compare_exchange(from, to, Release, Relaxed);
    }

    /// Takes the front value and frees the old sentinel at once. It leaves `tail` behind, so the
    /// queue must never be shared again.
    fn pop_for_teardown(&mut self) -> Option<T> {
        let head = self.head.get_mut();
        // SAFETY: `&mut self` owns every node, and `first` holds a value (SENTINEL).
        unsafe {
            let first = *self.nodes.owned(*head).next.get_mut();
            if first.is_null() {
                return None;
            }
            self.nodes.free(*head);
            *head = first;
            Some(self.nodes.owned(first).value.assume_init_read())
        }
    }
}

impl<T> Drop for MsQueue<T> {
    fn drop(&mut self) {
        struct FreeSentinel<'a, T>(&'a mut MsQueue<T>);

        impl<T> Drop for FreeSentinel<'_, T> {
            fn drop(&mut self) {
                // SAFETY: the queue is ending, so it owns its sentinel and never uses it again.
                unsafe { self.0.nodes.free(*self.0.head.get_mut()) }
            }
        }

        let queue = FreeSentinel(self);
        drop_each(|| queue.0.pop_for_teardown());
    }
}

impl<T> Default for MsQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

/// Shows no values: another thread may take one at any time.
impl<T> fmt::Debug for MsQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("MsQueue").finish_non_exhaustive()
    }
}

impl<T> Extend<T> for MsQueue<T> {
    fn extend<I: IntoIterator<Item = T>>(&mut self, values: I) {
        values.into_iter().for_each(|value| self.push(value));
    }
}

impl<T> FromIterator<T> for MsQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        let mut queue = Self::new();
        queue.extend(values);
        queue
    }
}

impl<T> IntoIterator for MsQueue<T> {
    type Item = T;
    type IntoIter = QueueIntoIter<T>;

    fn into_iter(self) -> QueueIntoIter<T> {
        QueueIntoIter(self)
    }
}

/// The values of an [`MsQueue`], from the front.
pub struct QueueIntoIter<T>(MsQueue<T>);

impl<T> Iterator for QueueIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.pop_for_teardown()
    }
}

impl<T> FusedIterator for QueueIntoIter<T> {}

impl<T> fmt::Debug for QueueIntoIter<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("QueueIntoIter")
            .finish_non_exhaustive()
    }
}
