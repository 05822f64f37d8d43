//! The bounded buffer, as a monitor (Hoare, *Monitors: An Operating System Structuring Concept*, 1974).

// - WAKE: every push wakes one popper and every pop one pusher, not only when the queue was empty or
//   full. A waiter that wakes looks again even if its time is up. Closing wakes everyone.
//
// No code of the user's runs under the mutex.

use core::time::Duration;
use core::{error, fmt};
use std::collections::VecDeque;

use super::sync::{Condvar, Mutex, linearization};

/// A bounded first-in, first-out queue whose callers sleep until they can go on.
///
/// ```
/// let queue = linpoint::classics::BlockingQueue::new(2);
/// std::thread::scope(|scope| {
///     scope.spawn(|| {
///         (0..100).for_each(|value| queue.push(value).unwrap());
///         queue.close();
///     });
///     assert!(std::iter::from_fn(|| queue.pop()).eq(0..100));
/// });
/// ```
///
/// Every method but `capacity` is **blocking**, and linearizes when it last takes the inner mutex. A
/// newcomer can overtake a waiter.
pub struct BlockingQueue<T> {
    state: Mutex<QueueState<T>>,
    has_room: Condvar,
    has_value: Condvar,
    capacity: usize,
}

struct QueueState<T> {
    values: VecDeque<T>,
    is_closed: bool,
}

impl<T> BlockingQueue<T> {
    /// Makes a queue that holds up to `capacity` values. It allocates as it fills.
    ///
    /// # Panics
    /// If `capacity` is zero.
    #[must_use]
    #[track_caller]
    pub fn new(capacity: usize) -> Self {
        assert!(capacity > 0, "a queue's capacity must be at least 1");
        Self {
            state: Mutex::new(QueueState {
                values: VecDeque::new(),
                is_closed: false,
            }),
            has_room: Condvar::new(),
            has_value: Condvar::new(),
            capacity,
        }
    }

    /// Adds `value`, sleeping until there is room.
    ///
    /// # Errors
    /// [`PushError::Closed`] if the queue is closed first.
    pub fn push(&self, value: T) -> Result<(), PushError<T>> {
        self.push_within(value, None)
    }

    /// Adds `value` if there is room.
    ///
    /// # Errors
    /// If the queue is closed, or else full.
    pub fn try_push(&self, value: T) -> Result<(), PushError<T>> {
        self.push_timeout(value, Duration::ZERO)
    }

    /// Adds `value`, sleeping up to `timeout` for room.
    ///
    /// # Errors
    /// If the queue is closed first, or is still full after `timeout`.
    pub fn push_timeout(&self, value: T, timeout: Duration) -> Result<(), PushError<T>> {
        self.push_within(value, Some(timeout))
    }

    fn push_within(&self, value: T, timeout: Option<Duration>) -> Result<(), PushError<T>> {
        let mut state = self.has_room.lock_when(&self.state, timeout, |state| {
            state.is_closed || state.values.len() < self.capacity
        });
        linearization!(point: push);
        if state.is_closed {
            return Err(PushError::Closed(value));
        }
        if state.values.len() == self.capacity {
            return Err(PushError::Full(value));
        }
        state.values.push_back(value);
        drop(state);
        self.has_value.notify_one();
        Ok(())
    }

    /// Removes the oldest value, sleeping until there is one. Returns `None` once the queue is both
    /// closed and empty.
    pub fn pop(&self) -> Option<T> {
        self.pop_within(None).ok()
    }

    /// Removes the oldest value, if there is one.
    ///
    /// # Errors
    /// If the queue is empty. The error says whether it is closed too.
    pub fn try_pop(&self) -> Result<T, PopError> {
        self.pop_timeout(Duration::ZERO)
    }

    /// Removes the oldest value, sleeping up to `timeout` for one.
    ///
    /// # Errors
    /// If the queue is closed and empty, or is still empty after `timeout`.
    pub fn pop_timeout(&self, timeout: Duration) -> Result<T, PopError> {
        self.pop_within(Some(timeout))
    }

    fn pop_within(&self, timeout: Option<Duration>) -> Result<T, PopError> {
        let mut state = self.has_value.lock_when(&self.state, timeout, |state| {
            state.is_closed || !state.values.is_empty()
        });
        linearization!(point: pop);
        let value = match state.values.pop_front() {
            Some(value) => value,
            None if state.is_closed => return Err(PopError::Closed),
            None => return Err(PopError::Empty),
        };
        drop(state);
        self.has_room.notify_one();
        Ok(value)
    }

    /// Refuses all further pushes, and wakes every waiter. The values inside can still be popped.
    pub fn close(&self) {
        let mut state = self.state.lock();
        linearization!(point: close);
        state.is_closed = true;
        drop(state);
        self.has_room.notify_all();
        self.has_value.notify_all();
    }

    /// Returns whether the queue has been closed.
    pub fn is_closed(&self) -> bool {
        let state = self.state.lock();
        linearization!(point: is_closed);
        state.is_closed
    }

    /// Returns the number of values inside.
    pub fn len(&self) -> usize {
        let state = self.state.lock();
        linearization!(point: len);
        state.values.len()
    }

    /// Returns whether no value is inside.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Returns the most values that the queue holds.
    pub fn capacity(&self) -> usize {
        self.capacity
    }
}

impl<T> fmt::Debug for BlockingQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("BlockingQueue")
            .field("capacity", &self.capacity)
            .finish_non_exhaustive()
    }
}

/// Why a [`BlockingQueue`] refused a value. It hands the value back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PushError<T> {
    /// There was no room in time.
    Full(T),
    /// The queue is closed.
    Closed(T),
}

impl<T> PushError<T> {
    /// Returns the value that was refused.
    pub fn into_inner(self) -> T {
        let (Self::Full(value) | Self::Closed(value)) = self;
        value
    }
}

impl<T> fmt::Display for PushError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Full(_) => "the queue is full",
            Self::Closed(_) => "the queue is closed",
        })
    }
}

impl<T: fmt::Debug> error::Error for PushError<T> {}

/// Why a [`BlockingQueue`] gave no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PopError {
    /// There was no value in time, but one may still come.
    Empty,
    /// The queue is closed and empty.
    Closed,
}

impl fmt::Display for PopError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Empty => "the queue is empty",
            Self::Closed => "the queue is closed and empty",
        })
    }
}

impl error::Error for PopError {}
