//! The circular deque of Herlihy, Luchangco and Moir (*Obstruction-Free Synchronization: Double-Ended
//! Queues as an Example*, 2003). The paper pairs each slot with a version number, which could wrap.
//! Here a slot points to a node, and each change installs a new one.

// - NULLS: an empty slot holds a *null* of one end, or a *dummy*, which is a null on its way from one
//   end to the other. Going round from the back value come the back's nulls, at most one dummy, and the
//   front's nulls. At least two of those three kinds are present.
// - TOUCH: a call changes a slot only after it has replaced the neighbour that it relied on with a
//   copy. So of two calls that conflict, at least one fails, and it may be both.
// - SEQUENTIAL: every write to a slot is a compare-and-swap, and a `SeqCst` fence precedes every load.
//   So the slots are sequentially consistent, as the paper's proof assumes.
// - PINNED: a node is never written. One that is in a slot after a guard is pinned is not reused until
//   the guard drops (no ABA).
// - ONE_TAKER: a value's box belongs to its slot, until a call replaces it there with a null.

use core::fmt;
use core::marker::PhantomData;

use super::common::drop_each;
use super::reclaim::{EpochGuard, Epochs};
use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::{AtomicPtr, AtomicUsize, Backoff, fence, limit_retries, linearization};
use Content::{Dummy, Null, Value};

/// Each slot has a node from the start, so a larger number can only be a mistake.
const MAX_VALUES: usize = 1 << 24;

/// A bounded deque on which a call is sure to finish only if it runs alone for long enough.
///
/// ```
/// let deque = linpoint::classics::ObstructionFreeDeque::new(2);
/// assert_eq!((deque.push_back('b'), deque.push_front('a')), (Ok(()), Ok(())));
/// assert_eq!(deque.push_back('c'), Err('c'));
/// assert_eq!((deque.pop_back(), deque.pop_back()), (Some('b'), Some('a')));
/// assert_eq!(deque.pop_front(), None);
/// ```
///
/// Every call is **obstruction-free**: no stopped thread can block it, but two running calls can undo
/// each other for ever. Backoff makes that unlikely. A call that succeeds linearizes at its last
/// compare-and-swap. One that finds the deque full or empty does so between two loads of one slot.
pub struct ObstructionFreeDeque<T> {
    slots: Box<[AtomicPtr<Content<T>>]>,
    /// For each end, where its first null was last seen. Any slot will do.
    hints: [AtomicUsize; 2],
    epochs: Epochs,
    values: PhantomData<T>,
}

// SAFETY: values move between threads, and none is ever shared (ONE_TAKER).
unsafe impl<T: Send> Sync for ObstructionFreeDeque<T> {}

#[derive(Clone, Copy, PartialEq)]
enum DequeEnd {
    Front,
    Back,
}

enum Content<T> {
    Value(*mut T),
    /// Room for a push at this end.
    Null(DequeEnd),
    /// A null that is passing from one end to the other.
    Dummy,
}

impl<T> Copy for Content<T> {}

impl<T> Clone for Content<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> ObstructionFreeDeque<T> {
    /// Makes an empty deque for up to `capacity` values.
    ///
    /// # Panics
    /// If `capacity` is 0 or above 2²⁴.
    #[must_use]
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(
            (1..=MAX_VALUES).contains(&capacity),
            "a deque's capacity must be from 1 to {MAX_VALUES}, not {capacity}"
        );
        let epochs = Epochs::new();
        let null = |slot| {
            Null(if slot == 0 {
                DequeEnd::Front
            } else {
                DequeEnd::Back
            })
        };
        let slots = (0..capacity + 2).map(|slot| AtomicPtr::new(epochs.boxed(null(slot))));
        Self {
            slots: slots.collect(),
            hints: [0, 1].map(AtomicUsize::new),
            epochs,
            values: PhantomData,
        }
    }

    /// Adds `value` at the front.
    ///
    /// # Errors
    /// Gives the value back if the deque is full.
    pub fn push_front(&self, value: T) -> Result<(), T> {
        self.push(DequeEnd::Front, value)
    }

    /// Adds `value` at the back.
    ///
    /// # Errors
    /// Gives the value back if the deque is full.
    pub fn push_back(&self, value: T) -> Result<(), T> {
        self.push(DequeEnd::Back, value)
    }

    /// Takes the front value, or returns `None` if there is none.
    pub fn pop_front(&self) -> Option<T> {
        self.retry(DequeEnd::Front, |attempt| attempt.pop())
    }

    /// Takes the back value, or returns `None` if there is none.
    pub fn pop_back(&self) -> Option<T> {
        self.retry(DequeEnd::Back, |attempt| attempt.pop())
    }

    fn push(&self, end: DequeEnd, value: T) -> Result<(), T> {
        let value = Box::into_raw(Box::new(value));
        if self.retry(end, |attempt| attempt.push(value)) {
            return Ok(());
        }
        // SAFETY: no slot took the box, so it is still ours.
        Err(*unsafe { Box::from_raw(value) })
    }

    fn retry<R>(&self, end: DequeEnd, attempt: impl Fn(&Attempt<'_, T>) -> Option<R>) -> R {
        linearization!(window opens);
        let (mut backoff, mut retries) = (Backoff::new(), 0_usize);
        loop {
            let (deque, guard) = (self, self.epochs.pin());
            if let Some(result) = attempt(&Attempt { deque, guard, end }) {
                return result;
            }
            retries = retries.saturating_add(1);
            limit_retries(retries);
            backoff.spin();
        }
    }
}

/// One try at one end. Its methods return `None` if another call interfered.
struct Attempt<'a, T> {
    deque: &'a ObstructionFreeDeque<T>,
    guard: EpochGuard<'a>,
    end: DequeEnd,
}

/// A slot as an attempt saw it.
struct Seen<T> {
    slot: usize,
    node: *mut Content<T>,
    content: Content<T>,
}

impl<T> Attempt<'_, T> {
    /// Returns whether there was room.
    fn push(&self, value: *mut T) -> Option<bool> {
        // Two pushes can take a null from each other for ever, so an attempt takes at most one.
        for turn in 0..3 {
            let (inner, outer) = self.edge()?;
            let next = self.load(self.outward(outer.slot));
            match next.content {
                Null(end) if end == self.end => {
                    self.touch(&inner)?;
                    self.replace(&outer, Value(value))?;
                    linearization!(confirmed: push);
                    self.hint().store(next.slot, Relaxed);
                    return Some(true);
                }
                // This end is down to one null, and takes one of the other's in two steps (NULLS).
                Null(_) if turn == 0 => {
                    self.touch(&outer)?;
                    self.replace(&next, Dummy)?;
                }
                Dummy if turn < 2 => {
                    let beyond = self.load(self.outward(next.slot));
                    if let Value(_) = beyond.content {
                        self.confirm(&inner)?;
                        self.confirm(&outer)?;
                        linearization!(window: push -> Err);
                        return Some(false);
                    }
                    matches!(beyond.content, Null(end) if end != self.end).then_some(())?;
                    self.touch(&beyond)?;
                    self.replace(&next, Null(self.end))?;
                }
                _ => break,
            }
        }
        None
    }

    fn pop(&self) -> Option<Option<T>> {
        let (inner, outer) = self.edge()?;
        let Value(value) = inner.content else {
            self.confirm(&inner)?;
            linearization!(window: pop -> None);
            return Some(None);
        };
        self.touch(&outer)?;
        self.replace(&inner, Null(self.end))?;
        linearization!(confirmed: pop -> Some);
        self.hint().store(inner.slot, Relaxed);
        // SAFETY: we replaced the value with a null (ONE_TAKER).
        Some(Some(*unsafe { Box::from_raw(value) }))
    }

    /// Finds this end's first null, and the slot before it: the paper's checked oracle.
    fn edge(&self) -> Option<(Seen<T>, Seen<T>)> {
        let mut slot = self.hint().load(Relaxed);
        loop {
            let (inner, outer) = (self.load(self.inward(slot)), self.load(slot));
            slot = match (inner.content, outer.content) {
                (_, Value(_)) => self.outward(slot),
                (Null(end), _) if end == self.end => inner.slot,
                (_, Null(end)) if end == self.end => return Some((inner, outer)),
                (Value(_) | Null(_), Dummy) => {
                    return Some((self.touch(&inner)?, self.replace(&outer, Null(self.end))?));
                }
                _ => inner.slot,
            };
        }
    }

    fn load(&self, slot: usize) -> Seen<T> {
        // ORDERING: pairs with this fence in other threads (SEQUENTIAL).
        fence(SeqCst);
        // ORDERING: Acquire pairs with the Release CAS in `replace`.
        let node = self.deque.slots[slot].load(Acquire);
        // SAFETY: the node is initialised and protected (PINNED).
        let content = *unsafe { self.guard.node(node) };
        Seen {
            slot,
            node,
            content,
        }
    }

    fn confirm(&self, seen: &Seen<T>) -> Option<()> {
        (self.load(seen.slot).node == seen.node).then_some(())
    }

    fn touch(&self, seen: &Seen<T>) -> Option<Seen<T>> {
        self.replace(seen, seen.content)
    }

    fn replace(&self, seen: &Seen<T>, content: Content<T>) -> Option<Seen<T>> {
        let (slot, node) = (seen.slot, self.deque.epochs.boxed(content));
        // ORDERING: Release pairs with the Acquire in `load`, which has acquired the old node.
        let swapped = self.deque.slots[slot].compare_exchange(seen.node, node, Release, Relaxed);
        linearization!(point if confirmed);
        // SAFETY: our CAS unlinked the old node for good, or else left the new one ours alone.
        unsafe {
            match swapped {
                Ok(old) => self.guard.retire(old),
                Err(_) => _ = self.deque.epochs.unbox(node),
            }
        }
        swapped.is_ok().then_some(Seen {
            slot,
            node,
            content,
        })
    }

    fn hint(&self) -> &AtomicUsize {
        &self.deque.hints[self.end as usize]
    }

    fn outward(&self, slot: usize) -> usize {
        self.neighbour(slot, self.end == DequeEnd::Back)
    }

    fn inward(&self, slot: usize) -> usize {
        self.neighbour(slot, self.end == DequeEnd::Front)
    }

    fn neighbour(&self, slot: usize, is_later: bool) -> usize {
        let slots = self.deque.slots.len();
        (slot + if is_later { 1 } else { slots - 1 }) % slots
    }
}

impl<T> Drop for ObstructionFreeDeque<T> {
    fn drop(&mut self) {
        // SAFETY: the deque is being dropped, so it owns each slot's node and value (ONE_TAKER).
        let mut values = self.slots.iter_mut().filter_map(|slot| unsafe {
            match self.epochs.unbox(*slot.get_mut()) {
                Value(value) => Some(Box::from_raw(value)),
                _ => None,
            }
        });
        drop_each(|| values.next());
    }
}

impl<T> fmt::Debug for ObstructionFreeDeque<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("ObstructionFreeDeque")
            .field("capacity", &(self.slots.len() - 2))
            .finish_non_exhaustive()
    }
}
