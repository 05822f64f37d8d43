//! Writing and reading a ring's slots in place, many at a time.
//!
//! A *chunk* borrows the next slots of the producer or the consumer. It gives them as two slices,
//! because they may wrap round the end of the ring. The second slice is often empty. The other end sees
//! no change until you *commit* the chunk, and then it sees the whole change at once.
//!
//! ```
//! let (mut producer, mut consumer) = linpoint::spsc::ring(8);
//!
//! let mut chunk = producer.write_chunk(4)?;
//! let (first, second) = chunk.as_mut_slices();
//! first.iter_mut().chain(second).zip(1..).for_each(|(slot, value)| *slot = value);
//! chunk.commit(3);
//!
//! let chunk = consumer.read_chunk(consumer.slots())?;
//! assert_eq!(chunk.as_slices(), (&[1, 2, 3][..], &[][..]));
//! chunk.commit_all();
//! # Ok::<(), linpoint::spsc::chunks::ChunkError>(())
//! ```
//!
//! Every call is **wait-free**, provided that the code it calls is, such as `Default` and the values'
//! destructors. A request for a chunk that fails linearizes at the last load of the other end's count.
//! A commit linearizes at the store of this end's count.
//!
//! | A panic in | Leaves |
//! |---|---|
//! | `Default`, or your code while it has a chunk | the ring as it was; a `WriteChunk`'s values are dropped |
//! | the iterator of `fill_from_iter` | the values before it in the ring |
//! | a destructor in `ReadChunk::commit` | the values after it in the ring |
//! | a loop over a `ReadChunk` | the values that it did not reach in the ring |

// - CHUNK: a chunk borrows its end, which holds `held` slots (HELD). The chunk's slots are the next
//   `len` of those. They are empty in a chunk for writing, and full in a chunk for reading.

use core::fmt;
use core::iter::FusedIterator;
use core::mem::{self, MaybeUninit};

use super::common::drop_each;
use super::sync::linearization;
use super::{Consumer, Producer};

impl<T> Producer<T> {
    /// Borrows the next `len` free slots, each set to `T::default()`. See [`chunks`](self).
    ///
    /// ```
    /// let (mut producer, mut consumer) = linpoint::spsc::ring(4);
    /// let mut chunk = producer.write_chunk(2).unwrap();
    /// chunk.as_mut_slices().0[1] = 7;
    /// chunk.commit_all();
    /// assert!(consumer.pop_iter().eq([0, 7]));
    /// ```
    ///
    /// # Errors
    /// If fewer than `len` slots are free.
    #[inline]
    pub fn write_chunk(&mut self, len: usize) -> Result<WriteChunk<'_, T>, ChunkError>
    where
        T: Default,
    {
        self.write_chunk_uninit(len).map(WriteChunk::from)
    }

    /// Borrows the next `len` free slots, without initialising them. See [`chunks`](self).
    ///
    /// ```
    /// let (mut producer, mut consumer) = linpoint::spsc::ring(4);
    /// let mut chunk = producer.write_chunk_uninit(2).unwrap();
    /// chunk.as_mut_slices().0[0].write(7);
    /// // SAFETY: the first slot has just been initialised.
    /// unsafe { chunk.commit(1) };
    /// assert!(consumer.pop_iter().eq([7]));
    /// ```
    ///
    /// # Errors
    /// If fewer than `len` slots are free.
    #[inline]
    pub fn write_chunk_uninit(
        &mut self,
        len: usize,
    ) -> Result<WriteChunkUninit<'_, T>, ChunkError> {
        let held = self.0.held(len);
        if held < len {
            linearization!(point: write_chunk -> Err);
            return Err(ChunkError::TooFewSlots(held));
        }
        Ok(WriteChunkUninit {
            producer: self,
            len,
            held,
        })
    }
}

/// The free slots of [`Producer::write_chunk_uninit`]. Dropping it adds nothing to the ring, and leaks
/// what was written to them.
#[derive(Debug)]
#[must_use = "nothing is pushed until the chunk is committed"]
pub struct WriteChunkUninit<'a, T> {
    producer: &'a mut Producer<T>,
    len: usize,
    held: usize,
}

impl<T> WriteChunkUninit<'_, T> {
    /// Returns the slots, in order.
    #[inline]
    pub fn as_mut_slices(&mut self) -> (&mut [MaybeUninit<T>], &mut [MaybeUninit<T>]) {
        let [first, second] = self.producer.0.next_memory(self.len);
        // SAFETY: the two do not overlap, and are ours while `self` is borrowed (CHUNK).
        unsafe { (&mut *(first as *mut _), &mut *(second as *mut _)) }
    }

    /// Pushes the values in the first `count` slots.
    ///
    /// # Safety
    /// The first `count` slots must be initialised.
    ///
    /// # Panics
    /// If `count` is above the chunk's length.
    #[inline]
    #[track_caller]
    pub unsafe fn commit(self, count: usize) {
        check_commit(count, self.len);
        // SAFETY: the caller has initialised the first `count` slots, which is what FILLED requires.
        unsafe { WriteChunk::new(self, count) }.commit_all();
    }

    /// Pushes the values in all the slots.
    ///
    /// # Safety
    /// All the slots must be initialised.
    #[inline]
    pub unsafe fn commit_all(self) {
        let len = self.len;
        // SAFETY: the caller has initialised all `len` slots (FILLED).
        unsafe { self.commit(len) }
    }

    /// Fills the slots from `values` until either runs out, commits them, and returns how many it
    /// pushed. It never takes a value that does not fit. If the iterator panics, the values that it
    /// gave before that are pushed.
    ///
    /// ```
    /// let (mut producer, mut consumer) = linpoint::spsc::ring(4);
    /// assert_eq!(producer.write_chunk_uninit(3)?.fill_from_iter(10..), 3);
    /// assert!(consumer.read_chunk(3)?.into_iter().eq([10, 11, 12]));
    /// # Ok::<(), linpoint::spsc::chunks::ChunkError>(())
    /// ```
    #[inline]
    pub fn fill_from_iter(self, values: impl IntoIterator<Item = T>) -> usize {
        struct PushOnDrop<'a, T>(WriteChunk<'a, T>);

        impl<T> Drop for PushOnDrop<'_, T> {
            #[inline]
            fn drop(&mut self) {
                self.0.push(self.0.filled);
            }
        }

        // SAFETY: `filled` is zero, so no slot needs to be initialised (FILLED).
        let mut chunk = PushOnDrop(unsafe { WriteChunk::new(self, 0) });
        chunk.0.fill(values.into_iter());
        chunk.0.filled
    }

    /// Returns the number of slots.
    #[must_use]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Returns whether there is no slot.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }
}

/// The values of [`Producer::write_chunk`]. Those that are not committed are dropped with it.
#[derive(Debug)]
#[must_use = "nothing is pushed until the chunk is committed"]
pub struct WriteChunk<'a, T> {
    slots: WriteChunkUninit<'a, T>,
    /// FILLED: this many of the producer's next slots hold values, which the chunk owns.
    filled: usize,
}

/// Sets each slot to `T::default()`.
impl<'a, T: Default> From<WriteChunkUninit<'a, T>> for WriteChunk<'a, T> {
    #[inline]
    fn from(slots: WriteChunkUninit<'a, T>) -> Self {
        // SAFETY: `filled` is zero, so no slot needs to be initialised (FILLED).
        let mut chunk = unsafe { Self::new(slots, 0) };
        chunk.fill(core::iter::repeat_with(T::default));
        chunk
    }
}

impl<'a, T> WriteChunk<'a, T> {
    /// # Safety
    /// The first `filled` of the slots are initialised.
    #[inline]
    unsafe fn new(slots: WriteChunkUninit<'a, T>, filled: usize) -> Self {
        Self { slots, filled }
    }

    /// Fills an unfilled chunk, until the slots or the values run out.
    #[inline]
    fn fill(&mut self, mut values: impl Iterator<Item = T>) {
        let (first, second) = self.slots.as_mut_slices();
        for slots in [first, second] {
            for slot in slots {
                let Some(value) = values.next() else { return };
                slot.write(value);
                self.filled += 1;
            }
        }
    }

    /// Gives the consumer the first `count` of the filled slots. After this, the chunk may only be
    /// dropped.
    #[inline]
    fn push(&mut self, count: usize) {
        self.filled -= count;
        // SAFETY: the slots are held (CHUNK) and filled (FILLED).
        unsafe { self.slots.producer.0.publish_slots(count, self.slots.held) };
        linearization!(point: commit);
    }

    /// Returns the values, in order.
    #[inline]
    pub fn as_mut_slices(&mut self) -> (&mut [T], &mut [T]) {
        let [first, second] = self.slots.producer.0.next_memory(self.filled);
        // SAFETY: the two do not overlap, and hold values of ours while `self` is borrowed (FILLED).
        unsafe { (&mut *first, &mut *second) }
    }

    /// Pushes the first `count` values, and drops the others.
    ///
    /// # Panics
    /// If `count` is above the chunk's length.
    #[inline]
    #[track_caller]
    pub fn commit(mut self, count: usize) {
        check_commit(count, self.filled);
        self.push(count);
    }

    /// Pushes all the values.
    #[inline]
    pub fn commit_all(mut self) {
        self.push(self.filled);
    }

    /// Returns the number of values.
    #[must_use]
    pub fn len(&self) -> usize {
        self.filled
    }

    /// Returns whether there is no value.
    #[must_use]
    pub fn is_empty(&self) -> bool {
        self.filled == 0
    }
}

impl<T> Drop for WriteChunk<'_, T> {
    #[inline]
    fn drop(&mut self) {
        if mem::needs_drop::<T>() {
            let (first, second) = self.as_mut_slices();
            let mut values = first.iter().chain(&*second);
            // SAFETY: the chunk owns these values (FILLED), and each is read once.
            drop_each(|| values.next().map(|value| unsafe { core::ptr::read(value) }));
        }
    }
}

impl<T> Consumer<T> {
    /// Borrows the oldest `len` values, without moving them out of the ring. See [`chunks`](self).
    ///
    /// ```
    /// let (mut producer, mut consumer) = linpoint::spsc::ring(4);
    /// producer.push_slice(&[1, 2, 3]);
    ///
    /// let chunk = consumer.read_chunk(2).unwrap();
    /// assert_eq!(chunk.as_slices().0, [1, 2]);
    /// chunk.commit(1);
    /// assert_eq!(consumer.pop(), Some(2));
    /// ```
    ///
    /// # Errors
    /// If the ring holds fewer than `len` values.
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
        // SAFETY: the slots are full and ours while `self` is borrowed (CHUNK), and the two slices do
        // not overlap.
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
        unsafe { self.consumer.0.publish_slots(count, self.held) };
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
        end.cursor.start_run(self.held, end.shared.capacity);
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
        // The cursor moves with each value, so no value is popped twice if the iterator is forgotten.
        let consumer = &mut *self.chunk.consumer;
        // SAFETY: the closure runs only if `has_slot` has left the cursor in a run (HELD).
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

/// A ring cannot give a chunk of the length that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChunkError {
    /// Only this many slots were free to write, or full to read.
    TooFewSlots(usize),
}

impl fmt::Display for ChunkError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self::TooFewSlots(slots) = self;
        write!(formatter, "too few slots for the chunk: {slots} available")
    }
}

impl core::error::Error for ChunkError {}

#[inline]
#[track_caller]
fn check_commit(count: usize, len: usize) {
    assert!(
        count <= len,
        "cannot commit {count} slots of a chunk of {len}"
    );
}
