//! The consumer's chunks.
//!
//! CHUNK: a chunk borrows its end, which holds `held` full slots (HELD). The chunk's are the next `len`.

use core::iter::FusedIterator;
use core::mem;

use super::consumer::Consumer;
use super::size::{ChunkError, check_commit};
use super::sync::linearization;

impl<T> Consumer<T> {
    /// Lends the oldest `len` values, where they lie. See [`chunks`](super).
    ///
    /// # Errors
    /// If the ring holds fewer.
    #[inline]
    pub fn read_chunk(&mut self, len: usize) -> Result<ReadChunk<'_, T>, ChunkError> {
        let held = self.0.held(len);
        if held < len {
            linearization!(point: read_chunk -> Err);
            return Err(ChunkError::TooFewSlots(held));
        }
        Ok(ReadChunk {
            consumer: self,
            len,
            held,
        })
    }
}

/// The values of [`Consumer::read_chunk`]. Those that are not committed or iterated stay in the ring.
#[derive(Debug)]
#[must_use = "nothing is popped until the chunk is committed or iterated"]
pub struct ReadChunk<'a, T> {
    consumer: &'a mut Consumer<T>,
    len: usize,
    held: usize,
}

impl<T> ReadChunk<'_, T> {
    /// Returns the values, oldest first.
    #[inline]
    #[must_use]
    pub fn as_slices(&self) -> (&[T], &[T]) {
        let [first, second] = self.consumer.0.next_memory(self.len);
        // SAFETY: the slots are full, and ours while `self` is borrowed (CHUNK).
        unsafe { (&*first, &*second) }
    }

    /// Returns the values, oldest first, to be changed in place.
    #[inline]
    #[must_use]
    pub fn as_mut_slices(&mut self) -> (&mut [T], &mut [T]) {
        let [first, second] = self.consumer.0.next_memory(self.len);
        // SAFETY: as in `as_slices`, and the two do not overlap.
        unsafe { (&mut *first, &mut *second) }
    }

    /// Drops the first `count` values, and frees their slots.
    ///
    /// # Panics
    /// If `count` is above the chunk's length.
    #[inline]
    #[track_caller]
    pub fn commit(self, count: usize) {
        check_commit(count, self.len);
        if mem::needs_drop::<T>() {
            return self.into_iter().take(count).for_each(drop);
        }
        // SAFETY: the slots are held (CHUNK), and their values need no drop.
        unsafe { self.consumer.0.hand_over(count, self.held) };
        linearization!(point: commit);
    }

    /// Drops all the values, and frees their slots.
    #[inline]
    pub fn commit_all(self) {
        let len = self.len;
        self.commit(len);
    }

    /// Returns the number of values.
    #[must_use]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Returns whether there is no value.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }
}

impl<'a, T> IntoIterator for ReadChunk<'a, T> {
    type Item = T;
    type IntoIter = ReadChunkIntoIter<'a, T>;

    #[inline]
    fn into_iter(self) -> Self::IntoIter {
        let end = &mut *self.consumer.0;
        end.cursor.renew(self.held, end.shared.capacity);
        ReadChunkIntoIter {
            remaining: self.len,
            chunk: self,
        }
    }
}

/// Moves the values out of a [`ReadChunk`]. Their slots are freed when it yields the last one, or else when
/// it is dropped. The values that it did not reach stay in the ring. If it is forgotten halfway, the slots
/// stay taken until another value is popped.
#[derive(Debug)]
#[must_use = "it pops nothing until it is iterated"]
pub struct ReadChunkIntoIter<'a, T> {
    chunk: ReadChunk<'a, T>,
    remaining: usize,
}

impl<T> ReadChunkIntoIter<'_, T> {
    /// Returns how many values it has yielded.
    #[must_use]
    pub fn iterated(&self) -> usize {
        self.chunk.len - self.remaining
    }

    #[inline]
    fn free_slots(&self) {
        self.chunk.consumer.0.publish();
        linearization!(point: commit);
    }
}

impl<T> Iterator for ReadChunkIntoIter<'_, T> {
    type Item = T;

    #[inline]
    fn next(&mut self) -> Option<T> {
        self.remaining = self.remaining.checked_sub(1)?;
        // The cursor moves with each value, so forgetting the iterator doubles none.
        let consumer = &mut *self.chunk.consumer;
        // SAFETY: `has_slot` leaves the cursor in a run.
        let value = (consumer.0.has_slot()).then(|| unsafe { consumer.take_unpublished() });
        if self.remaining == 0 {
            self.free_slots();
        }
        value
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.remaining, Some(self.remaining))
    }
}

impl<T> ExactSizeIterator for ReadChunkIntoIter<'_, T> {}

impl<T> FusedIterator for ReadChunkIntoIter<'_, T> {}

impl<T> Drop for ReadChunkIntoIter<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if self.remaining > 0 || self.chunk.len == 0 {
            self.free_slots();
        }
    }
}
