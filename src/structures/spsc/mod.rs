//! A bounded, wait-free ring buffer for one producer and one consumer.
//!
//! ```
//! let (mut producer, mut consumer) = linpoint::spsc::ring(3);
//! std::thread::spawn(move || {
//!     for mut value in 0..100 {
//!         while let Err(refused) = producer.push(value) {
//!             value = refused;
//!             std::thread::yield_now();
//!         }
//!     }
//! });
//! let mut sum = 0;
//! while !consumer.is_finished() {
//!     sum += consumer.pop_iter().sum::<i32>();
//! }
//! assert_eq!(sum, 4950);
//! ```
//!
//! The ring allocates only when it is made. No operation allocates, waits for the other end or
//! retries. A push happens before the pop or peek that finds its value.
//!
//! You can also move many values in one call: from a slice, from an iterator, or in place with
//! [`chunks`]. For a ring of bytes, the producer implements `io::Write` and the consumer `io::Read`.
//!
//! When one end follows closely behind the other, `push` or `pop` may spin for up to about a
//! microsecond, so that the two ends work on different cache lines. It almost stops doing so when that
//! does not help. It never delays a single waiting value, a call on a slice, the answer that the ring
//! is full or empty, or any call on a ring of fewer than 512 slots.
//!
//! The methods' notes on linearization refer to two counts. The *producer's count* is the number of
//! values pushed so far, and the *consumer's count* is the number popped.

pub mod chunks;
mod end;

use core::iter::FusedIterator;
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::{fmt, ptr};
#[cfg(feature = "std")]
use std::io;

use super::{common, sync};
use end::{Ring, RingEnd, branching_min};
use sync::Ordering::Relaxed;
use sync::{Arc, CachePadded, linearization};

/// Makes a ring that holds exactly `capacity` values, and returns its two ends.
///
/// ```
/// let (mut producer, mut consumer) = linpoint::spsc::ring(2);
/// producer.push('a').unwrap();
/// assert_eq!(consumer.pop(), Some('a'));
/// ```
///
/// # Panics
/// If `capacity` is zero, is above `isize::MAX`, or needs more memory than can be allocated.
/// [`try_ring`] returns an error instead.
#[must_use]
#[track_caller]
pub fn ring<T>(capacity: usize) -> (Producer<T>, Consumer<T>) {
    match try_ring(capacity) {
        Ok(ends) => ends,
        Err(error) => panic!("{error}"),
    }
}

/// Like [`ring`], but returns an error for a capacity that it cannot provide.
///
/// ```
/// let error = linpoint::spsc::try_ring::<u8>(0).unwrap_err();
/// assert_eq!(error.to_string(), "a ring's capacity must be at least 1");
/// ```
///
/// # Errors
/// If `capacity` is zero, is above `isize::MAX`, or needs more memory than can be allocated.
pub fn try_ring<T>(capacity: usize) -> Result<(Producer<T>, Consumer<T>), CapacityError> {
    let shared = Arc::new(Ring::try_new(capacity).ok_or(CapacityError { capacity })?);
    Ok((Producer::new(Arc::clone(&shared)), Consumer::new(shared)))
}

/// A ring's capacity was zero or too large.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct CapacityError {
    capacity: usize,
}

impl fmt::Display for CapacityError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.capacity {
            0 => write!(formatter, "a ring's capacity must be at least 1"),
            capacity => write!(
                formatter,
                "a ring's capacity of {capacity} is too large to allocate"
            ),
        }
    }
}

impl core::error::Error for CapacityError {}

/// The end of a [`ring`] that pushes. It can be sent to another thread, but not cloned.
pub struct Producer<T>(CachePadded<RingEnd<T, true>>);

// A panic leaves the ring whole, and the producer never looks at a value that it has pushed.
impl<T> UnwindSafe for Producer<T> {}
impl<T> RefUnwindSafe for Producer<T> {}

impl<T> Producer<T> {
    fn new(shared: Arc<Ring<T>>) -> Self {
        Self(CachePadded::new(RingEnd::new(shared)))
    }

    /// Adds `value`. It does not check whether the consumer has been dropped. Values that are never
    /// popped are dropped with the ring.
    ///
    /// **Wait-free.** Linearizes at the store of the producer's count, or at the last load of the
    /// consumer's count when the ring is full.
    ///
    /// ```
    /// let (mut producer, _consumer) = linpoint::spsc::ring(1);
    /// assert_eq!(producer.push('a'), Ok(()));
    /// assert_eq!(producer.push('b'), Err('b'));
    /// ```
    ///
    /// # Errors
    /// Gives `value` back if the ring is full.
    #[inline]
    pub fn push(&mut self, value: T) -> Result<(), T> {
        let end = &mut *self.0;
        if !end.has_slot() {
            linearization!(point: push -> Err);
            return Err(value);
        }
        // SAFETY: the cursor is in a run, so the slot is in bounds, empty and ours (HELD).
        unsafe { end.shared.slots.put(end.cursor.slot_in_run(), value) };
        end.cursor.step();
        end.publish();
        linearization!(point: push -> Ok);
        Ok(())
    }

    /// Copies as many of `values` as fit into the ring, in order, and returns how many that was.
    ///
    /// **Wait-free.** The consumer sees all the values at once. If not all of them fit, the result is
    /// the room that the ring had at some instant of the call, and the consumer may have made more room
    /// since.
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
        let room = self.0.held(values.len());
        let len = branching_min(values.len(), room);
        if len > 0 {
            let [first, second] = self.0.next_memory(len);
            let (to_end, wrapped) = values[..len].split_at(first.len());
            // SAFETY: there is room for `len` values, so these slots are empty and ours (HELD).
            unsafe {
                ptr::copy_nonoverlapping(to_end.as_ptr(), first.cast(), to_end.len());
                ptr::copy_nonoverlapping(wrapped.as_ptr(), second.cast(), wrapped.len());
                self.0.publish_slots(len, room);
            }
        }
        linearization!(point: push_slice);
        len
    }

    /// Pushes values from the iterator until it ends or the ring is full, and returns how many it
    /// pushed. It never takes a value that does not fit, and it pushes at most the ring's capacity in
    /// one call.
    ///
    /// **Wait-free** if the iterator is. It is not atomic, because each value is a separate
    /// [`push`](Self::push).
    ///
    /// ```
    /// let (mut producer, _consumer) = linpoint::spsc::ring(2);
    /// let mut words = ["a", "b", "c"].map(String::from).into_iter();
    /// assert_eq!(producer.push_iter(&mut words), 2);
    /// assert_eq!(words.next().unwrap(), "c");
    /// ```
    pub fn push_iter(&mut self, values: &mut impl Iterator<Item = T>) -> usize {
        let mut pushed = 0;
        while pushed < self.capacity() && self.0.has_slot() {
            let Some(value) = values.next() else { break };
            pushed += usize::from(self.push(value).is_ok());
        }
        pushed
    }

    /// Returns how many slots are free. The consumer may free more at any time, but cannot take any
    /// away.
    ///
    /// **Wait-free.** Linearizes at its load of the consumer's count.
    ///
    /// ```
    /// let (mut producer, _consumer) = linpoint::spsc::ring(4);
    /// producer.push(1).unwrap();
    /// assert_eq!(producer.slots(), 3);
    /// ```
    pub fn slots(&self) -> usize {
        self.capacity() - self.len()
    }

    /// Returns how many values the ring holds. The consumer may pop some at any time, so this is an
    /// upper bound.
    ///
    /// **Wait-free.** Linearizes at its load of the consumer's count.
    pub fn len(&self) -> usize {
        let room = self.0.held_fenced();
        linearization!(point: len);
        self.capacity() - room
    }

    /// Returns whether [`len`](Self::len) is zero. It has the same guarantees.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns whether [`len`](Self::len) equals the capacity. It has the same guarantees.
    pub fn is_full(&self) -> bool {
        self.len() == self.capacity()
    }

    /// Returns the capacity that the ring was made with.
    pub fn capacity(&self) -> usize {
        self.0.shared.capacity
    }

    /// Returns whether the consumer has been dropped.
    ///
    /// **Wait-free.** Linearizes at its one load. If it returns `true`, the drop happens before the
    /// return.
    ///
    /// ```
    /// let (producer, consumer) = linpoint::spsc::ring::<u8>(4);
    /// assert!(!producer.is_disconnected());
    /// drop(consumer);
    /// assert!(producer.is_disconnected());
    /// ```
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

/// The end of a [`ring`] that pops. It can be sent to another thread, but not cloned.
pub struct Consumer<T>(CachePadded<RingEnd<T, false>>);

// SAFETY: `&Consumer` reaches values only through `peek` and a chunk's slices, which give shared
// references to them (`Sync`).
unsafe impl<T: Send + Sync> Sync for Consumer<T> {}

// A panic leaves the ring whole.
impl<T: UnwindSafe> UnwindSafe for Consumer<T> {}
impl<T: RefUnwindSafe> RefUnwindSafe for Consumer<T> {}

impl<T> Consumer<T> {
    fn new(shared: Arc<Ring<T>>) -> Self {
        Self(CachePadded::new(RingEnd::new(shared)))
    }

    /// Takes the oldest value, or returns `None` if there is none.
    ///
    /// **Wait-free.** Linearizes at the store of the consumer's count, or at the last load of the
    /// producer's count when the ring is empty.
    ///
    /// ```
    /// let (mut producer, mut consumer) = linpoint::spsc::ring(4);
    /// producer.push_slice(&[1, 2]);
    /// assert_eq!([consumer.pop(), consumer.pop(), consumer.pop()], [Some(1), Some(2), None]);
    /// ```
    #[inline]
    pub fn pop(&mut self) -> Option<T> {
        if !self.0.has_slot() {
            linearization!(point: pop -> None);
            return None;
        }
        // SAFETY: `has_slot` returned true, so the cursor is in a run (HELD).
        let value = unsafe { self.take_unpublished() };
        self.0.publish();
        linearization!(point: pop -> Some);
        Some(value)
    }

    /// Takes the oldest value. The producer cannot use its slot until the next `publish`.
    ///
    /// # Safety
    /// The cursor is in a run.
    #[inline]
    unsafe fn take_unpublished(&mut self) -> T {
        let end = &mut *self.0;
        // SAFETY: in a run, the slot is in bounds, full and ours (HELD).
        let value = unsafe { end.shared.slots.take(end.cursor.slot_in_run()) };
        end.cursor.step();
        value
    }

    /// Borrows the value that `pop` would take.
    ///
    /// **Wait-free.** Linearizes at its last load of the producer's count, or at the start of the call
    /// if it needs no load.
    ///
    /// ```
    /// let (mut producer, mut consumer) = linpoint::spsc::ring(4);
    /// producer.push(7).unwrap();
    /// assert_eq!(consumer.peek(), Some(&7));
    /// assert_eq!(consumer.pop(), Some(7));
    /// ```
    #[inline]
    pub fn peek(&self) -> Option<&T> {
        let end = &*self.0;
        let is_available = end.held(1) > 0;
        linearization!(point: peek);
        let slot = end.cursor.slot(end.shared.capacity);
        // SAFETY: the slot is full and ours (HELD), and `&self` keeps it from being popped.
        is_available.then(|| unsafe { end.shared.slots.get(slot) })
    }

    /// Moves the oldest values into `values` until that is full or the ring is empty, and returns how
    /// many it moved.
    ///
    /// **Wait-free.** The values leave the ring all at once. If they do not fill the slice, the result
    /// is the number that the ring held at some instant of the call, and the producer may have added
    /// more since.
    ///
    /// ```
    /// let (mut producer, mut consumer) = linpoint::spsc::ring(8);
    /// producer.push_slice(&[1, 2, 3]);
    ///
    /// let mut values = [0; 2];
    /// assert_eq!(consumer.pop_slice(&mut values), 2);
    /// assert_eq!(values, [1, 2]);
    /// ```
    #[inline]
    pub fn pop_slice(&mut self, values: &mut [T]) -> usize
    where
        T: Copy,
    {
        let available = self.0.held(values.len());
        let len = branching_min(values.len(), available);
        if len > 0 {
            let [first, second] = self.0.next_memory(len);
            let (to_end, wrapped) = values[..len].split_at_mut(first.len());
            // SAFETY: `len` values are available, so these slots are full and ours (HELD).
            unsafe {
                to_end.copy_from_slice(&*first);
                wrapped.copy_from_slice(&*second);
                self.0.publish_slots(len, available);
            }
        }
        linearization!(point: pop_slice);
        len
    }

    /// Returns an iterator that pops the values that are in the ring now. If you drop the iterator
    /// early, the remaining values stay in the ring.
    ///
    /// **Wait-free.** It is not atomic, because each step is a separate [`pop`](Self::pop).
    ///
    /// ```
    /// let (mut producer, mut consumer) = linpoint::spsc::ring(8);
    /// producer.push_slice(&[1, 2, 3]);
    /// assert!(consumer.pop_iter().eq([1, 2, 3]));
    /// assert!(consumer.is_empty());
    /// ```
    pub fn pop_iter(&mut self) -> PopIter<'_, T> {
        let capacity = self.capacity();
        PopIter {
            remaining: self.0.held(capacity),
            consumer: self,
        }
    }

    /// Returns how many values the ring holds. The producer may push more at any time, so this is a
    /// lower bound.
    ///
    /// **Wait-free.** Linearizes at its load of the producer's count.
    ///
    /// ```
    /// let (mut producer, consumer) = linpoint::spsc::ring(4);
    /// producer.push_slice(&[1, 2]);
    /// assert_eq!(consumer.len(), 2);
    /// ```
    pub fn len(&self) -> usize {
        let len = self.0.held_fenced();
        linearization!(point: len);
        len
    }

    /// Returns the length of the longest chunk that can be read, which is [`len`](Self::len).
    pub fn slots(&self) -> usize {
        self.len()
    }

    /// Returns whether [`len`](Self::len) is zero. It has the same guarantees.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns the capacity that the ring was made with.
    pub fn capacity(&self) -> usize {
        self.0.shared.capacity
    }

    /// Returns whether the producer has been dropped. Values may still be in the ring, so end a loop of
    /// pops with [`is_finished`](Self::is_finished).
    ///
    /// **Wait-free.** Linearizes at its one load. If it returns `true`, the drop happens before the
    /// return.
    pub fn is_disconnected(&self) -> bool {
        let is_disconnected = self.0.shared.is_disconnected();
        linearization!(point: is_disconnected);
        is_disconnected
    }

    /// Returns whether the producer has been dropped and every value has been popped.
    ///
    /// **Wait-free.** Linearizes at its last load.
    ///
    /// ```
    /// let (mut producer, mut consumer) = linpoint::spsc::ring(4);
    /// producer.push(1).unwrap();
    /// drop(producer);
    /// assert!(!consumer.is_finished());
    /// consumer.pop();
    /// assert!(consumer.is_finished());
    /// ```
    pub fn is_finished(&self) -> bool {
        let is_finished = self.0.shared.is_disconnected() && self.0.held_fenced() == 0;
        linearization!(point: is_finished);
        is_finished
    }
}

impl<T> Drop for Consumer<T> {
    fn drop(&mut self) {
        // If a chunk's iterator was forgotten, the published count is behind the cursor.
        self.0.publish();
        let slot = self.0.cursor.slot(self.capacity());
        // ORDERING: Relaxed suffices: only the ring's own drop reads this, after both ends' drops.
        self.0.shared.first_unread.store(slot, Relaxed);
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

/// A `write` is a [`push_slice`](Producer::push_slice). If the ring is full, it fails with
/// `WouldBlock`, or with `BrokenPipe` if the consumer [is gone](Producer::is_disconnected) too.
///
/// **`write_all` can fail halfway,** and its error does not say how many bytes it has written. Call `write`
/// in a loop of your own, or first make sure that there are enough [`slots`](Producer::slots).
#[cfg(feature = "std")]
impl io::Write for Producer<u8> {
    #[inline]
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self.push_slice(bytes) {
            0 if bytes.is_empty() => Ok(0),
            0 if self.is_disconnected() => Err(io::ErrorKind::BrokenPipe.into()),
            0 => Err(io::ErrorKind::WouldBlock.into()),
            len => Ok(len),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A `read` is a [`pop_slice`](Consumer::pop_slice), and fails with `WouldBlock` if the ring is empty.
/// The stream ends once the producer is gone and every byte is read.
///
/// **`read_exact` can fail halfway,** and the bytes that it has taken by then are not put back. Call `read`
/// in a loop of your own, or first make sure that there are enough [`slots`](Consumer::slots).
///
/// ```
/// use std::io::{ErrorKind, Read, Write};
///
/// let (mut producer, mut consumer) = linpoint::spsc::ring(8);
/// assert_eq!(consumer.read(&mut [0]).unwrap_err().kind(), ErrorKind::WouldBlock);
/// producer.write_all(b"hello")?;
/// drop(producer);
/// assert_eq!(std::io::read_to_string(consumer)?, "hello");
/// # std::io::Result::Ok(())
/// ```
#[cfg(feature = "std")]
impl io::Read for Consumer<u8> {
    #[inline]
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match self.pop_slice(bytes) {
            0 if !bytes.is_empty() && !self.is_finished() => Err(io::ErrorKind::WouldBlock.into()),
            len => Ok(len),
        }
    }
}
