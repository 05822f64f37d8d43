//! Treiber's stack (*Systems Programming: Coping with Parallelism*, 1986), with backoff.
//!
//! - FROZEN: a node is complete before `push` links it, and is not written until it is reused.
//! - CAS_ONLY: every write to `top` is a read-modify-write, so it extends the release sequence of
//!   every earlier push.
//! - PROTECTED: a node that is on top after a hazard names it is not reused until the hazard changes.
//!   So it can be read, and its address does not come back to `top` (no ABA).
//! - ONE_TAKER: only the thread that unlinks a node moves its value out and retires it.

use core::convert::identity;
use core::fmt;
use core::iter::FusedIterator;
use core::mem::{self, MaybeUninit};
use core::ptr;

use super::common::drop_each;
use super::reclaim::Hazards;
use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::{AtomicPtr, Backoff, CachePadded, const_natively, fence, guess, linearization};

struct StackNode<T> {
    value: MaybeUninit<T>,
    /// The address of the node below. It is not a pointer because `push` sets no hazard, so the node
    /// that it saw on top may have been freed and another allocated in its place. Every node's
    /// provenance is exposed.
    below: usize,
}

impl<T> StackNode<T> {
    fn below(&self) -> *mut Self {
        ptr::with_exposed_provenance_mut(self.below)
    }
}

/// A lock-free stack for any number of threads.
///
/// ```
/// use linpoint::TreiberStack;
///
/// let stack = TreiberStack::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| stack.push(1));
///     scope.spawn(|| stack.push(2));
/// });
/// assert_eq!(stack.pop().unwrap() + stack.pop().unwrap(), 3);
/// assert_eq!(stack.pop(), None);
/// ```
///
/// A push happens before the pop that returns its value. "Lock-free" does not cover the allocator: see
/// the crate's [notes on progress](crate#progress).
pub struct TreiberStack<T> {
    top: CachePadded<AtomicPtr<StackNode<T>>>,
    hazards: Hazards,
}

// SAFETY: the stack owns its values.
unsafe impl<T: Send> Send for TreiberStack<T> {}
// SAFETY: values move between threads, and none is ever shared (ONE_TAKER).
unsafe impl<T: Send> Sync for TreiberStack<T> {}

impl<T> TreiberStack<T> {
    const_natively! {
        /// Makes an empty stack, without allocating.
        #[must_use]
        pub fn new() -> Self {
            Self {
                top: CachePadded::new(AtomicPtr::new(ptr::null_mut())),
                hazards: Hazards::new(),
            }
        }
    }

    /// Puts `value` on top.
    ///
    /// **Lock-free.** Linearizes at the compare-and-swap that makes it the top.
    ///
    /// ```
    /// let stack = linpoint::TreiberStack::new();
    /// stack.push("job");
    /// assert_eq!(stack.pop(), Some("job"));
    /// ```
    #[inline]
    pub fn push(&self, value: T) {
        let value = MaybeUninit::new(value);
        let node = self.hazards.alloc(StackNode { value, below: 0 });
        node.expose_provenance();
        let mut backoff = Backoff::new();
        loop {
            // ORDERING: Relaxed suffices, because the old top is never read here.
            let top = self.top.load(Relaxed);
            // SAFETY: the node is ours until the CAS succeeds.
            unsafe { self.hazards.owned(node) }.below = top.addr();
            // ORDERING: Release pairs with the Acquire on `top` in `pop` and `take_all`.
            let swapped = self.top.compare_exchange(top, node, Release, Relaxed);
            if swapped.is_ok() {
                linearization!(point: push);
                return;
            }
            backoff.spin();
        }
    }

    /// Takes the top value, or returns `None` if there is none.
    ///
    /// **Lock-free.** Linearizes at the compare-and-swap that unlinks the top, or at the load that
    /// finds no top.
    ///
    /// ```
    /// let stack = linpoint::TreiberStack::from_iter([1, 2]);
    /// assert_eq!([stack.pop(), stack.pop(), stack.pop()], [Some(2), Some(1), None]);
    /// ```
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let guard = self.hazards.enter();
        let hazard = guard.first();
        let mut backoff = Backoff::new();
        let mut expected = guess(&self.top);
        let top = loop {
            // The load in `try_protect` acquires the Release CAS in `push`, even if pops came in
            // between (CAS_ONLY).
            if let Ok(top) = hazard.try_protect(&self.top, expected, identity) {
                if top.is_null() {
                    linearization!(point: pop -> None);
                    return None;
                }
                // SAFETY: `top` is initialised (FROZEN) and protected (PROTECTED).
                let below = unsafe { self.hazards.node(top) }.below();
                // ORDERING: Relaxed suffices: the node below was published by its push (CAS_ONLY).
                let swapped = self.top.compare_exchange(top, below, Relaxed, Relaxed);
                if swapped.is_ok() {
                    linearization!(point: pop -> Some);
                    break top;
                }
            }
            backoff.spin();
            expected = self.top.load(Relaxed);
        };
        hazard.clear();
        // SAFETY: our CAS unlinked the node for good, so only we can retire it (ONE_TAKER).
        unsafe {
            let value = self.hazards.node(top).value.assume_init_read();
            guard.retire(top);
            Some(value)
        }
    }

    /// Returns whether the stack is empty.
    ///
    /// **Wait-free.** Linearizes at its one load.
    ///
    /// ```
    /// let stack = linpoint::TreiberStack::new();
    /// assert!(stack.is_empty());
    /// stack.push(1);
    /// assert!(!stack.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        // ORDERING: pairs with the fence in another thread's read-only call. If two threads each write
        // one object and then read the other, the one whose fence is later sees the other's write.
        fence(SeqCst);
        let top = self.top.load(Relaxed);
        linearization!(point: is_empty);
        top.is_null()
    }

    /// Takes every value at once. The iterator yields them from the top down.
    ///
    /// **Wait-free.** Linearizes at its one swap.
    ///
    /// ```
    /// let stack: linpoint::TreiberStack<_> = (1..=3).collect();
    /// assert!(stack.take_all().eq([3, 2, 1]));
    /// assert!(stack.is_empty());
    /// ```
    pub fn take_all(&self) -> StackIntoIter<T> {
        // ORDERING: Acquire pairs with the Release CAS in every `push` (CAS_ONLY).
        let top = self.top.swap(ptr::null_mut(), Acquire);
        linearization!(point: take_all);
        StackIntoIter {
            top,
            hazards: self.hazards.clone(),
            has_readers: true,
        }
    }

    fn take_all_exclusively(&mut self) -> StackIntoIter<T> {
        StackIntoIter {
            top: mem::replace(self.top.get_mut(), ptr::null_mut()),
            hazards: self.hazards.clone(),
            has_readers: false,
        }
    }
}

impl<T> Drop for TreiberStack<T> {
    fn drop(&mut self) {
        drop(self.take_all_exclusively());
    }
}

super::common::container_traits!(TreiberStack);

impl<T> IntoIterator for TreiberStack<T> {
    type Item = T;
    type IntoIter = StackIntoIter<T>;

    fn into_iter(mut self) -> StackIntoIter<T> {
        self.take_all_exclusively()
    }
}

/// The values taken from a [`TreiberStack`], from the top down.
pub struct StackIntoIter<T> {
    top: *mut StackNode<T>,
    hazards: Hazards,
    /// Whether a `pop` that lost its race may still be reading these nodes.
    has_readers: bool,
}

// SAFETY: the iterator owns its values (ONE_TAKER).
unsafe impl<T: Send> Send for StackIntoIter<T> {}
// SAFETY: a shared reference reaches no value.
unsafe impl<T: Send> Sync for StackIntoIter<T> {}

impl<T> Iterator for StackIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        let top = self.top;
        if top.is_null() {
            return None;
        }
        let value;
        if self.has_readers {
            // SAFETY: `take_all` unlinked the node, and only this step retires it (ONE_TAKER).
            unsafe {
                let node = self.hazards.node(top);
                (value, self.top) = (node.value.assume_init_read(), node.below());
                self.hazards.enter().retire(top);
            }
        } else {
            // SAFETY: the stack was borrowed exclusively, so its nodes are ours alone.
            unsafe {
                let node = self.hazards.owned(top);
                (value, self.top) = (node.value.assume_init_read(), node.below());
                self.hazards.free(top);
            }
        }
        Some(value)
    }
}

impl<T> FusedIterator for StackIntoIter<T> {}

impl<T> Drop for StackIntoIter<T> {
    fn drop(&mut self) {
        drop_each(|| self.next());
    }
}

impl<T> fmt::Debug for StackIntoIter<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("StackIntoIter")
            .finish_non_exhaustive()
    }
}
