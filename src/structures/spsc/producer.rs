//! The end of a ring that pushes.

use core::fmt;
use core::hint::cold_path;

use super::cursor::{Cursor, up_to};
use super::shared::{Shared, fence_before_answer};
use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{Arc, CachePadded, Pacer, linearization};

/// The end of a [`ring`](super::ring) that pushes. It can be sent to another thread, but not cloned.
pub struct Producer<T>(CachePadded<State<T>>);

struct State<T> {
    shared: Arc<Shared<T>>,
    cursor: Cursor,
    pacer: Pacer,
}

/// The count at which the ring is full.
#[inline]
fn limit<T>(shared: &Shared<T>) -> usize {
    // ORDERING: Acquire pairs with the Release store in the consumer's `publish` (HELD).
    shared.popped.load(Acquire).wrapping_add(shared.capacity)
}

impl<T> State<T> {
    /// Returns how many slots are free. Fewer than `wanted` is exact as of the last access.
    #[inline]
    fn room(&self, wanted: usize) -> usize {
        self.cursor.find(wanted, None, || limit(&self.shared))
    }

    /// Returns whether a slot is free. If so, the cursor is in a run.
    #[inline]
    fn has_room(&mut self) -> bool {
        if !self.cursor.is_in_run() {
            cold_path();
            let held = self
                .cursor
                .find(1, Some(&mut self.pacer), || limit(&self.shared));
            self.cursor.renew(held, self.shared.capacity);
        }
        self.cursor.is_in_run()
    }

    /// Hands the slots behind the cursor, which are now full, to the consumer.
    #[inline]
    fn publish(&self) {
        // ORDERING: Release pairs with the Acquire load in the consumer's `limit` (HELD).
        self.shared.pushed.store(self.cursor.count(), Release);
    }
}

impl<T> Producer<T> {
    pub(super) fn new(shared: Arc<Shared<T>>) -> Self {
        let mut cursor = Cursor::START;
        cursor.renew(shared.capacity, shared.capacity);
        let pacer = Pacer::new(shared.capacity);
        Self(CachePadded::new(State {
            shared,
            cursor,
            pacer,
        }))
    }

    /// Adds `value`. It does not ask whether the consumer is gone: values that are never popped are
    /// dropped with the ring.
    ///
    /// **Wait-free.** Linearizes at the store of the producer's count, or at the last load of the
    /// consumer's count when the ring is full.
    ///
    /// # Errors
    /// Gives `value` back if the ring is full.
    #[inline]
    pub fn push(&mut self, value: T) -> Result<(), T> {
        let state = &mut *self.0;
        if !state.has_room() {
            linearization!(point: push -> Err);
            return Err(value);
        }
        // SAFETY: the cursor is in a run, so the slot is in bounds, empty and ours (HELD).
        unsafe { state.shared.slots.put(state.cursor.slot_in_run(), value) };
        state.cursor.step();
        state.publish();
        linearization!(point: push -> Ok);
        Ok(())
    }

    /// Adds as many of `values` as fit, from the start, and returns how many.
    ///
    /// **Wait-free.** The values appear together, at one store. A short count is the room that there
    /// was at an earlier instant of the call; the consumer may have made more since.
    ///
    /// ```
    /// let (mut producer, mut consumer) = linpoint::spsc::ring(3);
    /// assert_eq!(producer.push_slice(b"hello"), 3);
    ///
    /// let mut bytes = [0; 8];
    /// let len = consumer.pop_slice(&mut bytes);
    /// assert_eq!(&bytes[..len], b"hel");
    /// ```
    #[inline]
    pub fn push_slice(&mut self, values: &[T]) -> usize
    where
        T: Copy,
    {
        let state = &mut *self.0;
        let room = state.room(values.len());
        let len = up_to(values.len(), room);
        if len > 0 {
            let (slots, capacity) = (&state.shared.slots, state.shared.capacity);
            let slot = state.cursor.slot(capacity);
            let (to_end, wrapped) = values[..len].split_at(len.min(capacity - slot));
            // SAFETY: there is room for `len` values, so these slots are empty and ours (HELD).
            unsafe {
                slots.put_slice(slot, to_end);
                slots.put_slice(0, wrapped);
            }
            state.cursor.leap(len, room, capacity);
            state.publish();
        }
        linearization!(point: push_slice);
        len
    }

    /// Pushes from `values` until they end or the ring is full, and returns how many it pushed. It
    /// takes no value that does not fit, and at most the capacity in one call.
    ///
    /// **Wait-free** if the iterator is. Not atomic: each value is a [`push`](Self::push) of its own.
    ///
    /// ```
    /// let (mut producer, _consumer) = linpoint::spsc::ring(2);
    /// let mut words = ["a", "b", "c"].map(String::from).into_iter();
    /// assert_eq!(producer.push_iter(&mut words), 2);
    /// assert_eq!(words.next().unwrap(), "c");
    /// ```
    pub fn push_iter(&mut self, values: &mut impl Iterator<Item = T>) -> usize {
        let mut pushed = 0;
        while pushed < self.capacity() && self.0.has_room() {
            let Some(value) = values.next() else { break };
            pushed += usize::from(self.push(value).is_ok());
        }
        pushed
    }

    /// Returns how many values the ring holds. The consumer can only lower this.
    ///
    /// **Wait-free.** Linearizes at its load of the consumer's count.
    pub fn len(&self) -> usize {
        fence_before_answer();
        // ORDERING: Relaxed suffices, because no slot is touched on the strength of this.
        let popped = self.0.shared.popped.load(Relaxed);
        linearization!(point: len);
        self.0.cursor.count().wrapping_sub(popped)
    }

    /// Returns whether [`len`](Self::len) is zero, with its guarantees.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns whether [`len`](Self::len) is the capacity, with its guarantees.
    pub fn is_full(&self) -> bool {
        self.len() == self.capacity()
    }

    /// Returns the capacity that the ring was made with.
    pub fn capacity(&self) -> usize {
        self.0.shared.capacity
    }

    /// Returns whether the consumer has been dropped.
    ///
    /// **Wait-free.** Linearizes at its one load. The drop happens before a `true`.
    pub fn is_disconnected(&self) -> bool {
        let is_disconnected = self.0.shared.is_disconnected();
        linearization!(point: is_disconnected);
        is_disconnected
    }
}

impl<T> Drop for Producer<T> {
    fn drop(&mut self) {
        self.0.shared.disconnect();
    }
}

impl<T> fmt::Debug for Producer<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Producer")
            .field("len", &self.len())
            .field("capacity", &self.capacity())
            .finish()
    }
}
