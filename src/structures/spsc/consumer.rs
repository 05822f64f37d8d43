//! The end of a ring that pops.

use core::fmt;
use core::hint::cold_path;
use core::iter::FusedIterator;

use super::cursor::{Cursor, up_to};
use super::shared::{Shared, fence_before_answer};
use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{Arc, CachePadded, Pacer, linearization};

/// The end of a [`ring`](super::ring) that pops. It can be sent to another thread, but not cloned.
pub struct Consumer<T>(CachePadded<State<T>>);

// SAFETY: `peek` is the one way from `&Consumer` to a value, and it shares that value.
unsafe impl<T: Send + Sync> Sync for Consumer<T> {}

struct State<T> {
    shared: Arc<Shared<T>>,
    cursor: Cursor,
    pacer: Pacer,
}

/// The count at which the ring is empty.
#[inline]
fn limit<T>(shared: &Shared<T>) -> usize {
    // ORDERING: Acquire pairs with the Release store in the producer's `publish` (HELD).
    shared.pushed.load(Acquire)
}

impl<T> State<T> {
    /// Returns how many values can be taken. Fewer than `wanted` is exact as of the last access.
    #[inline]
    fn available(&self, wanted: usize) -> usize {
        self.cursor.find(wanted, None, || limit(&self.shared))
    }

    /// Returns whether there is a value. If so, the cursor is in a run.
    #[inline]
    fn has_value(&mut self) -> bool {
        if !self.cursor.is_in_run() {
            cold_path();
            let held = self
                .cursor
                .find(1, Some(&mut self.pacer), || limit(&self.shared));
            self.cursor.renew(held, self.shared.capacity);
        }
        self.cursor.is_in_run()
    }

    /// Hands the slots behind the cursor, which are now empty, to the producer.
    #[inline]
    fn publish(&self) {
        // ORDERING: Release pairs with the Acquire load in the producer's `limit` (HELD).
        self.shared.popped.store(self.cursor.count(), Release);
    }
}

impl<T> Consumer<T> {
    pub(super) fn new(shared: Arc<Shared<T>>) -> Self {
        Self(CachePadded::new(State {
            cursor: Cursor::START,
            pacer: Pacer::new(shared.capacity),
            shared,
        }))
    }

    /// Takes the oldest value, or returns `None` if there is none.
    ///
    /// **Wait-free.** Linearizes at the store of the consumer's count, or at the last load of the
    /// producer's count when the ring is empty.
    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        let state = &mut *self.0;
        if !state.has_value() {
            linearization!(point: pop -> None);
            return None;
        }
        // SAFETY: the cursor is in a run, so the slot is in bounds, full and ours (HELD).
        let value = unsafe { state.shared.slots.take(state.cursor.slot_in_run()) };
        state.cursor.step();
        state.publish();
        linearization!(point: pop -> Some);
        Some(value)
    }

    /// Borrows the value that `pop` would take.
    ///
    /// **Wait-free.** Linearizes at its last load of the producer's count, or at the call if it needs
    /// none.
    #[inline]
    pub fn peek(&self) -> Option<&T> {
        let state = &*self.0;
        let is_available = state.available(1) > 0;
        linearization!(point: peek);
        let slot = state.cursor.slot(state.shared.capacity);
        // SAFETY: the slot is full and ours (HELD), and `&self` keeps it from being popped.
        is_available.then(|| unsafe { state.shared.slots.get(slot) })
    }

    /// Fills `values` from the start with as many as there are, and returns how many.
    ///
    /// **Wait-free.** The values leave together, at one store. A short count is what the ring held at
    /// an earlier instant of the call; the producer may have added more since.
    #[inline]
    pub fn pop_slice(&mut self, values: &mut [T]) -> usize
    where
        T: Copy,
    {
        let state = &mut *self.0;
        let available = state.available(values.len());
        let len = up_to(values.len(), available);
        if len > 0 {
            let (slots, capacity) = (&state.shared.slots, state.shared.capacity);
            let slot = state.cursor.slot(capacity);
            let (to_end, wrapped) = values[..len].split_at_mut(len.min(capacity - slot));
            // SAFETY: `len` values are available, so these slots are full and ours (HELD).
            unsafe {
                slots.take_slice(slot, to_end);
                slots.take_slice(0, wrapped);
            }
            state.cursor.leap(len, available, capacity);
            state.publish();
        }
        linearization!(point: pop_slice);
        len
    }

    /// Returns an iterator that pops the values that are in the ring now. Those that it does not
    /// reach stay there.
    ///
    /// **Wait-free.** Not atomic: each step is a [`pop`](Self::pop) of its own.
    pub fn pop_iter(&mut self) -> PopIter<'_, T> {
        let capacity = self.capacity();
        PopIter {
            remaining: self.0.available(capacity),
            consumer: self,
        }
    }

    /// Returns how many values the ring holds. The producer can only raise this.
    ///
    /// **Wait-free.** Linearizes at its load of the producer's count.
    pub fn len(&self) -> usize {
        let len = self.unmarked_len();
        linearization!(point: len);
        len
    }

    fn unmarked_len(&self) -> usize {
        fence_before_answer();
        // ORDERING: Relaxed suffices, because no slot is touched on the strength of this.
        let pushed = self.0.shared.pushed.load(Relaxed);
        pushed.wrapping_sub(self.0.cursor.count())
    }

    /// Returns whether [`len`](Self::len) is zero, with its guarantees.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns the capacity that the ring was made with.
    pub fn capacity(&self) -> usize {
        self.0.shared.capacity
    }

    /// Returns whether the producer has been dropped. Values may remain: to stop a loop, use
    /// [`is_finished`](Self::is_finished).
    ///
    /// **Wait-free.** Linearizes at its one load. The drop happens before a `true`.
    pub fn is_disconnected(&self) -> bool {
        let is_disconnected = self.0.shared.is_disconnected();
        linearization!(point: is_disconnected);
        is_disconnected
    }

    /// Returns whether the producer has been dropped and every value has been popped.
    ///
    /// **Wait-free.** Linearizes at its last load.
    pub fn is_finished(&self) -> bool {
        let is_finished = self.0.shared.is_disconnected() && self.unmarked_len() == 0;
        linearization!(point: is_finished);
        is_finished
    }
}

impl<T> Drop for Consumer<T> {
    fn drop(&mut self) {
        let slot = self.0.cursor.slot(self.capacity());
        // ORDERING: Relaxed suffices: only the ring's own drop reads this, after both ends' drops.
        self.0.shared.first_left.store(slot, Relaxed);
        self.0.shared.disconnect();
    }
}

impl<T> fmt::Debug for Consumer<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Consumer")
            .field("len", &self.len())
            .field("capacity", &self.capacity())
            .finish()
    }
}

/// The iterator of [`Consumer::pop_iter`].
#[derive(Debug)]
#[must_use = "it pops nothing until it is iterated"]
pub struct PopIter<'a, T> {
    consumer: &'a mut Consumer<T>,
    remaining: usize,
}

impl<T> Iterator for PopIter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.remaining = self.remaining.checked_sub(1)?;
        self.consumer.pop()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl<T> ExactSizeIterator for PopIter<'_, T> {}

impl<T> FusedIterator for PopIter<'_, T> {}
