//! A queue of linked arrays. The algorithm is in `segments.rs`.

mod segment;
mod segments;

use core::fmt;
use core::iter::FusedIterator;

use super::{common, reclaim, sync};
use sync::{CachePadded, Pause, const_natively, pace_thread};

pub(super) use segments::{Bound, HeldSlot, Refusal, Segments};

/// A fast, unbounded, lock-free queue for any number of producers and consumers.
///
/// ```
/// use linpoint::SegmentQueue;
///
/// let queue = SegmentQueue::new();
/// std::thread::scope(|scope| {
///     scope.spawn(|| (1..=3).for_each(|value| queue.push(value)));
/// });
/// assert_eq!(queue.pop(), Some(1));
/// assert_eq!(queue.len(), 2);
/// assert!(queue.into_iter().eq([2, 3]));
/// ```
///
/// Values are stored in a linked list of arrays, called *segments*. The first segment is small, and
/// later ones grow to about 8 KiB, or to 32 KiB for large values. A drained queue keeps one
/// segment. Each thread may also keep two segments that its latest calls used from being freed.
///
/// A push happens before the pop that returns its value. "Lock-free" does not cover the allocator: see
/// the crate's [notes on progress](crate#progress).
pub struct SegmentQueue<T>(CachePadded<Segments<T>>);

impl<T> SegmentQueue<T> {
    const_natively! {
        /// Makes an empty queue, without allocating.
        #[must_use]
        pub fn new() -> Self {
            Self(CachePadded::new(Segments::new()))
        }
    }

    /// Adds `value` at the back.
    ///
    /// **Lock-free.** Linearizes at the compare-and-swap that claims the slot which it goes on to
    /// fill, or at the one that links a new segment.
    ///
    /// ```
    /// let queue = linpoint::SegmentQueue::new();
    /// queue.push("job");
    /// assert_eq!(queue.len(), 1);
    /// ```
    #[inline]
    pub fn push(&self, value: T) {
        // This cannot fail, because only a channel closes its queue or gives it a capacity.
        let _ = self.0.push(None, &mut Some(value));
    }

    /// Takes the front value, or returns `None` if there is none.
    ///
    /// **Lock-free.** Linearizes at the compare-and-swap that moves the front past a full slot, or at
    /// the load that finds the front slot unclaimed.
    ///
    /// If a push has claimed the front slot but has not yet filled it, this waits a few microseconds.
    /// Then it marks the slot as unusable, and that push tries another. A pop that has caught up with a
    /// very fast producer pauses for about a microsecond, so that the two work on different cache
    /// lines.
    ///
    /// ```
    /// let queue = linpoint::SegmentQueue::from_iter([1, 2]);
    /// assert_eq!([queue.pop(), queue.pop(), queue.pop()], [Some(1), Some(2), None]);
    /// ```
    #[inline]
    pub fn pop(&self) -> Option<T> {
        let mut value = None;
        if self.0.pop(None, &mut value).is_err() {
            self.pop_after_a_pause(&mut value);
        }
        value
    }

    #[inline(never)]
    fn pop_after_a_pause(&self, value: &mut Option<T>) {
        if pace_thread(Pause::QUEUE, || self.len()) > 0 {
            let _ = self.0.pop(None, value);
        }
    }

    /// Returns whether the queue is empty.
    ///
    /// **Lock-free.** It has no fixed linearization point: the answer was true at some instant of the
    /// call.
    ///
    /// ```
    /// let queue = linpoint::SegmentQueue::new();
    /// assert!(queue.is_empty());
    /// queue.push(1);
    /// assert!(!queue.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.0.is_empty(None)
    }

    /// Returns how many values the queue holds.
    ///
    /// **Lock-free**, and not linearizable. The count is exact if no other call overlaps this one.
    /// Otherwise it is the length at some instant, give or take one for each call then in progress.
    ///
    /// ```
    /// let queue = linpoint::SegmentQueue::from_iter(0..3);
    /// queue.pop();
    /// assert_eq!(queue.len(), 2);
    /// ```
    pub fn len(&self) -> usize {
        self.0.len(None)
    }
}

super::common::container_traits!(SegmentQueue);

/// Drops the values, from the front.
impl<T> Drop for SegmentQueue<T> {
    fn drop(&mut self) {
        common::drop_each(|| self.0.pop_for_teardown());
    }
}

impl<T> IntoIterator for SegmentQueue<T> {
    type Item = T;
    type IntoIter = SegmentQueueIntoIter<T>;

    fn into_iter(self) -> SegmentQueueIntoIter<T> {
        SegmentQueueIntoIter(self)
    }
}

/// The values of a [`SegmentQueue`], from the front.
pub struct SegmentQueueIntoIter<T>(SegmentQueue<T>);

impl<T> Iterator for SegmentQueueIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.0.pop_for_teardown()
    }
}

impl<T> FusedIterator for SegmentQueueIntoIter<T> {}

impl<T> fmt::Debug for SegmentQueueIntoIter<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("SegmentQueueIntoIter")
            .finish_non_exhaustive()
    }
}
