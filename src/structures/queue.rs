//! Michael and Scott's queue (*Simple, Fast, and Practical Non-Blocking and Blocking Concurrent
//! Queue Algorithms*, 1996), with backoff. Unlike the paper's, `pop` looks at `tail` only when one
//! value is left, so consumers of a longer queue leave the producers' cache line alone.
//!
//! - SENTINEL: `head` is a node without a value; each node after it holds one.
//! - LINKED_ONCE: a node is complete before it is linked, and its `next` is set once, by a thread
//!   that found the node in `tail`.
//! - TAIL_FIRST: `tail` leaves a node before that node is retired. `head` may be one node ahead of it.
//! - PROTECTED: a node that `head` or `tail` holds after a hazard names it is not reused until the
//!   hazard changes (no ABA).
//! - ONE_TAKER: only the thread that moves `head` takes the new sentinel's value and retires the old.

use core::convert::identity;
use core::fmt;
use core::iter::FusedIterator;
use core::mem::MaybeUninit;
use core::ptr;

use super::common::drop_each;
use super::reclaim::Hazards;
use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{AtomicPtr, Backoff, CachePadded, guess, linearization};

struct QueueNode<T> {
    value: MaybeUninit<T>,
    next: AtomicPtr<QueueNode<T>>,
}

impl<T> QueueNode<T> {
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
/// A push happens before the pop that returns its value. "Lock-free" does not cover the allocator: see
/// the crate's [notes on progress](crate#progress).
pub struct MsQueue<T> {
    head: CachePadded<AtomicPtr<QueueNode<T>>>,
    tail: CachePadded<AtomicPtr<QueueNode<T>>>,
    hazards: Hazards,
}

// SAFETY: the queue owns its values.
unsafe impl<T: Send> Send for MsQueue<T> {}
// SAFETY: values move between threads, and none is ever shared (ONE_TAKER).
unsafe impl<T: Send> Sync for MsQueue<T> {}

impl<T> MsQueue<T> {
    /// Makes an empty queue. It allocates one node.
    #[must_use]
    pub fn new() -> Self {
        let hazards = Hazards::new();
        let sentinel = hazards.alloc(QueueNode::last(MaybeUninit::uninit()));
        Self {
            head: CachePadded::new(AtomicPtr::new(sentinel)),
            tail: CachePadded::new(AtomicPtr::new(sentinel)),
            hazards,
        }
    }

    /// Adds `value` at the back.
    ///
    /// **Lock-free.** Linearizes at the compare-and-swap that links it after the last node.
    ///
    /// ```
    /// let queue = linpoint::MsQueue::new();
    /// queue.push("job");
    /// assert_eq!(queue.pop(), Some("job"));
    /// ```
    #[inline]
    pub fn push(&self, value: T) {
        let node = self.hazards.alloc(QueueNode::last(MaybeUninit::new(value)));
        let guard = self.hazards.enter();
        let hazard = guard.first();
        let mut backoff = Backoff::new();
        loop {
            let tail = hazard.protect(&self.tail);
            // SAFETY: `tail` is initialised (LINKED_ONCE) and protected (TAIL_FIRST, PROTECTED).
            let link = &unsafe { self.hazards.node(tail) }.next;
            // ORDERING: Release pairs with the Acquire load of `next` in `pop` and with the failure
            // here, which acquires the other push's node in order to publish it in `tail`. It also
            // publishes our load of `tail`, so that a pop which finds this link sees no older one.
            match link.compare_exchange(ptr::null_mut(), node, Release, Acquire) {
                Ok(_) => {
                    linearization!(point: push);
                    self.advance_tail(tail, node);
                    return;
                }
                Err(next) => self.advance_tail(tail, next),
            }
            backoff.spin();
        }
    }

    /// Takes the front value, or returns `None` if there is none.
    ///
    /// **Lock-free.** Linearizes at the compare-and-swap that moves the head, or at the load that
    /// finds no node after the head.
    ///
    /// ```
    /// let queue = linpoint::MsQueue::from_iter([1, 2]);
    /// assert_eq!([queue.pop(), queue.pop(), queue.pop()], [Some(1), Some(2), None]);
    /// ```
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let guard = self.hazards.enter();
        let (on_head, on_first) = (guard.second(), guard.first());
        let mut backoff = Backoff::new();
        let (head, first) = loop {
            let head = on_head.protect(&self.head);
            // SAFETY: `head` is initialised (LINKED_ONCE) and protected (PROTECTED).
            // ORDERING: Acquire pairs with the Release CAS on `next` in `push`.
            let first = unsafe { self.hazards.node(head) }.next.load(Acquire);
            if first.is_null() {
                // A node with no successor is still the head.
                linearization!(point: pop -> None);
                return None;
            }
            on_first.announce(first);
            // ORDERING: Release pairs with the Acquire in the next protection of `head`. The thread
            // that retires `first` must protect `head` before that, and so sees the hazard.
            let swapped = self.head.compare_exchange(head, first, Release, Relaxed);
            if swapped.is_ok() {
                linearization!(point: pop -> Some);
                break (head, first);
            }
            backoff.spin();
        };
        on_head.clear();
        // SAFETY: `first` is initialised (LINKED_ONCE), and the CAS validated its hazard.
        let node = unsafe { self.hazards.node(first) };
        // Move `tail` off the old head before retiring it (TAIL_FIRST). If `first` has a successor,
        // `tail` has reached `first` (LINKED_ONCE).
        // ORDERING: Relaxed suffices, because a scan runs a fence before it frees the node, and that
        // fence gives these loads the effect of an Acquire.
        if node.next.load(Relaxed).is_null() && self.tail.load(Relaxed) == head {
            self.advance_tail(head, first);
        }
        // SAFETY: our CAS won the value and unlinked `head` (ONE_TAKER, TAIL_FIRST).
        unsafe {
            let value = node.value.assume_init_read();
            on_first.clear();
            guard.retire(head);
            Some(value)
        }
    }

    /// Returns whether the queue is empty.
    ///
    /// **Wait-free.** `true` linearizes at the load that finds no node after the head. `false` has no
    /// fixed linearization point: a value was in the queue at some instant of the call.
    ///
    /// ```
    /// let queue = linpoint::MsQueue::new();
    /// assert!(queue.is_empty());
    /// queue.push(1);
    /// assert!(!queue.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        linearization!(window opens);
        let guard = self.hazards.enter();
        let hazard = guard.first();
        // If the head moves between the two attempts' fenced loads, a pop has found a value there.
        let attempt = |head| hazard.try_protect(&self.head, head, identity);
        if let Ok(head) = attempt(guess(&self.head)).or_else(attempt) {
            // SAFETY: `head` is initialised (LINKED_ONCE) and protected (PROTECTED).
            let sentinel = unsafe { self.hazards.node(head) };
            // ORDERING: Relaxed suffices, because the next node is not read.
            if sentinel.next.load(Relaxed).is_null() {
                linearization!(point: is_empty -> true);
                return true;
            }
        }
        linearization!(window: is_empty -> false);
        false
    }

    /// Moves `tail` on by one node, unless another thread has. `from` cannot be reused meanwhile.
    #[inline]
    fn advance_tail(&self, from: *mut QueueNode<T>, to: *mut QueueNode<T>) {
        // ORDERING: Release pairs with the Acquire in the protection of `tail` in `push`.
        let _ = self.tail.compare_exchange(from, to, Release, Relaxed);
    }

    /// Takes the front value and frees the old sentinel at once. It leaves `tail` behind, so the
    /// queue must never be shared again.
    fn pop_for_teardown(&mut self) -> Option<T> {
        let head = self.head.get_mut();
        // SAFETY: `&mut self` owns every node, and `first` holds a value (SENTINEL).
        unsafe {
            let first = *self.hazards.owned(*head).next.get_mut();
            if first.is_null() {
                return None;
            }
            self.hazards.free(*head);
            *head = first;
            Some(self.hazards.owned(first).value.assume_init_read())
        }
    }
}

impl<T> Drop for MsQueue<T> {
    fn drop(&mut self) {
        struct FreeSentinel<'a, T>(&'a mut MsQueue<T>);

        impl<T> Drop for FreeSentinel<'_, T> {
            fn drop(&mut self) {
                // SAFETY: the queue is being dropped, so it owns its sentinel and never uses it again.
                unsafe { self.0.hazards.free(*self.0.head.get_mut()) }
            }
        }

        let queue = FreeSentinel(self);
        drop_each(|| queue.0.pop_for_teardown());
    }
}

super::common::container_traits!(MsQueue);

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
