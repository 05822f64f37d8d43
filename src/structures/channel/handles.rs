//! The two handles, and the receiver's iterators.

use core::iter::FusedIterator;
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::time::Duration;
use std::time::Instant;

use super::future::{AsyncCall, RecvFuture, SendFuture};
use super::segment_queue::Refusal;
use super::shared::ChannelEnd;
use super::sync::Arc;
use super::waiters::Side;
use super::{
    RecvError, RecvTimeoutError, SendError, SendTimeoutError, TryRecvError, TrySendError,
    opaque_debug, time_until, value_in,
};

/// The methods that both handles have.
macro_rules! shared_methods {
    () => {
        /// Returns whether the buffer has no room. A rendezvous channel is always full.
        ///
        /// ```
        /// let (sender, _receiver) = linpoint::channel::bounded(1);
        /// sender.send(1).unwrap();
        /// assert!(sender.is_full());
        /// ```
        pub fn is_full(&self) -> bool {
            self.capacity()
                .is_some_and(|capacity| self.len() >= capacity)
        }

        /// Returns how many values the channel can buffer, or `None` if it is unbounded.
        ///
        /// ```
        /// let (sender, receiver) = linpoint::channel::bounded::<u8>(4);
        /// assert_eq!((sender.capacity(), receiver.capacity()), (Some(4), Some(4)));
        /// ```
        pub fn capacity(&self) -> Option<usize> {
            self.0.shared.capacity
        }

        /// Returns whether the channel is disconnected: it was closed, or every handle of the other side
        /// has been dropped. Values may still be buffered.
        ///
        /// ```
        /// let (sender, receiver) = linpoint::channel::unbounded::<u8>();
        /// drop(sender);
        /// assert!(receiver.is_disconnected());
        /// ```
        pub fn is_disconnected(&self) -> bool {
            self.0.shared.is_closed()
        }

        /// Disconnects the channel for every handle, and returns whether it was connected. Later sends
        /// fail, and so do sends that are waiting. Buffered values can still be received.
        ///
        /// ```
        /// let (sender, receiver) = linpoint::channel::unbounded();
        /// sender.send(1).unwrap();
        /// assert!(receiver.close());
        /// assert!(sender.send(2).is_err());
        /// assert!(receiver.iter().eq([1]));
        /// ```
        pub fn close(&self) -> bool {
            self.0.shared.close()
        }
    };
}

/// The sending side of a [channel](super). Clone it, or share it, to send from several threads.
///
/// Dropping the last sender wakes every receiver. They still get all that was sent.
pub struct Sender<T>(pub(super) Arc<ChannelEnd<T>>);

impl<T> Sender<T> {
    /// Sends `value`, and waits while the channel is full. On a [rendezvous](super::bounded) channel it
    /// waits until a receiver has the value.
    ///
    /// **Blocking.** A send that finds room in the buffer is **lock-free**, unless a receiver is
    /// waiting, or the buffer still has a slot that a select reserved and then did not use.
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::unbounded();
    /// assert_eq!(sender.send(1), Ok(()));
    /// drop(receiver);
    /// assert_eq!(sender.send(2), Err(linpoint::channel::SendError(2)));
    /// ```
    ///
    /// # Errors
    /// Hands the value back if the channel is disconnected.
    #[inline]
    pub fn send(&self, value: T) -> Result<(), SendError<T>> {
        let mut slot = Some(value);
        match self.0.shared.block(Side::Send, &mut slot, None) {
            Ok(()) => Ok(()),
            _ => Err(SendError(value_in(&mut slot))),
        }
    }

    /// Sends `value` if there is room. On a rendezvous channel, it succeeds only if a receiver is
    /// blocked in [`recv`](Receiver::recv), in a timed receive or in a select. A pending future does
    /// not count, because it may be dropped before it takes the value.
    ///
    /// It never waits for room. In other respects it has the same progress guarantee as
    /// [`send`](Self::send).
    ///
    /// ```
    /// let (sender, _receiver) = linpoint::channel::bounded(1);
    /// assert_eq!(sender.try_send(1), Ok(()));
    /// assert_eq!(sender.try_send(2), Err(linpoint::channel::TrySendError::Full(2)));
    /// ```
    ///
    /// # Errors
    /// Hands the value back if the channel is full, or if the channel is disconnected.
    #[inline]
    pub fn try_send(&self, value: T) -> Result<(), TrySendError<T>> {
        let mut slot = Some(value);
        match self.0.shared.try_call(Side::Send, &mut slot) {
            Ok(()) => Ok(()),
            Err(Refusal::Closed) => Err(TrySendError::Disconnected(value_in(&mut slot))),
            Err(_) => Err(TrySendError::Full(value_in(&mut slot))),
        }
    }

    /// Like [`send`](Self::send), but gives up after `timeout`. With a timeout of zero it is a
    /// [`try_send`](Self::try_send). A timeout that is too long for the clock to represent never
    /// expires.
    ///
    /// ```
    /// use linpoint::channel::{self, SendTimeoutError};
    /// use std::time::Duration;
    ///
    /// let (sender, _receiver) = channel::bounded(1);
    /// let timeout = Duration::from_millis(1);
    /// assert_eq!(sender.send_timeout(1, timeout), Ok(()));
    /// assert_eq!(sender.send_timeout(2, timeout), Err(SendTimeoutError::Timeout(2)));
    /// ```
    ///
    /// # Errors
    /// Hands the value back if the time ran out, or if the channel is disconnected.
    #[inline]
    pub fn send_timeout(&self, value: T, timeout: Duration) -> Result<(), SendTimeoutError<T>> {
        let mut slot = Some(value);
        match self.0.shared.block(Side::Send, &mut slot, Some(timeout)) {
            Ok(()) => Ok(()),
            Err(Refusal::Closed) => Err(SendTimeoutError::Disconnected(value_in(&mut slot))),
            Err(_) => Err(SendTimeoutError::Timeout(value_in(&mut slot))),
        }
    }

    /// Like [`send_timeout`](Self::send_timeout), but gives up at `deadline`.
    ///
    /// ```
    /// use linpoint::channel::{self, SendTimeoutError};
    /// use std::time::{Duration, Instant};
    ///
    /// let (sender, _receiver) = channel::bounded(0);
    /// let deadline = Instant::now() + Duration::from_millis(1);
    /// assert_eq!(sender.send_deadline(1, deadline), Err(SendTimeoutError::Timeout(1)));
    /// ```
    ///
    /// # Errors
    /// Hands the value back if the time ran out, or if the channel is disconnected.
    pub fn send_deadline(&self, value: T, deadline: Instant) -> Result<(), SendTimeoutError<T>> {
        self.send_timeout(value, time_until(deadline))
    }

    /// Like [`send`](Self::send), as a future for any runtime.
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::bounded(1);
    /// let thread = std::thread::spawn(move || receiver.iter().sum::<i32>());
    ///
    /// let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    /// runtime.block_on(async move {
    ///     for value in 1..=3 {
    ///         sender.send_async(value).await.unwrap();
    ///     }
    /// });
    /// assert_eq!(thread.join().unwrap(), 6);
    /// ```
    ///
    /// # Cancellation
    /// If the channel has a buffer, a future that is dropped before it is ready has sent nothing, and
    /// drops its value. On a rendezvous channel it **may have delivered** the value, because a receiver
    /// can take that at any time between the first poll and the drop. Use [`SendFuture::cancel`] to
    /// find out whether it has.
    #[inline]
    pub fn send_async(&self, value: T) -> SendFuture<'_, T> {
        SendFuture(AsyncCall::new(&self.0, Some(value)))
    }

    /// Returns the number of buffered values, as [`Receiver::len`] does. It is 0 once every receiver
    /// has been dropped.
    ///
    /// ```
    /// let (sender, _receiver) = linpoint::channel::unbounded();
    /// sender.send("job").unwrap();
    /// assert_eq!(sender.len(), 1);
    /// ```
    pub fn len(&self) -> usize {
        let len = self.0.shared.len();
        if self.0.shared.is_discarded() { 0 } else { len }
    }

    /// Returns whether no value is buffered. A rendezvous channel is always empty.
    ///
    /// ```
    /// let (sender, _receiver) = linpoint::channel::unbounded();
    /// assert!(sender.is_empty());
    /// sender.send("job").unwrap();
    /// assert!(!sender.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.0.shared.is_empty() || self.0.shared.is_discarded()
    }

    shared_methods!();
}

/// The receiving side of a [channel](super). Clone it, or share it, to receive on several threads;
/// each value goes to one of them.
///
/// Dropping the last receiver wakes every sender, and drops the buffered values.
pub struct Receiver<T>(pub(super) Arc<ChannelEnd<T>>);

impl<T> Receiver<T> {
    /// Takes the oldest value, and waits while there is none. **Blocking.**
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::unbounded();
    /// std::thread::spawn(move || sender.send(1));
    /// assert_eq!(receiver.recv(), Ok(1));
    /// assert!(receiver.recv().is_err());
    /// ```
    ///
    /// # Errors
    /// If the channel is empty and disconnected.
    #[inline]
    pub fn recv(&self) -> Result<T, RecvError> {
        let mut slot = None;
        let _ = self.0.shared.block(Side::Recv, &mut slot, None);
        slot.ok_or(RecvError)
    }

    /// Takes the oldest value, if there is one. On a [rendezvous](super::bounded) channel, it takes the
    /// value of a waiting sender.
    ///
    /// It is **lock-free** on an unbounded channel. On a bounded channel it waits for a send that is
    /// halfway done, which includes [a select that is evaluating its
    /// value](macro@super::select#slow-values).
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::unbounded();
    /// assert_eq!(receiver.try_recv(), Err(linpoint::channel::TryRecvError::Empty));
    /// sender.send(1).unwrap();
    /// assert_eq!(receiver.try_recv(), Ok(1));
    /// ```
    ///
    /// # Errors
    /// If the channel is empty. The error says whether it is disconnected too.
    #[inline]
    pub fn try_recv(&self) -> Result<T, TryRecvError> {
        let mut slot = None;
        let error = match self.0.shared.try_call(Side::Recv, &mut slot) {
            Err(Refusal::Closed) => TryRecvError::Disconnected,
            _ => TryRecvError::Empty,
        };
        slot.ok_or(error)
    }

    /// Like [`recv`](Self::recv), but gives up after `timeout`. With a timeout of zero it is a
    /// [`try_recv`](Self::try_recv). A timeout that is too long for the clock to represent never
    /// expires. It can be late if [a select is slow to evaluate its
    /// value](macro@super::select#slow-values).
    ///
    /// ```
    /// let (_sender, receiver) = linpoint::channel::unbounded::<u8>();
    /// let received = receiver.recv_timeout(std::time::Duration::from_millis(1));
    /// assert_eq!(received, Err(linpoint::channel::RecvTimeoutError::Timeout));
    /// ```
    ///
    /// # Errors
    /// If the time ran out, or the channel is empty and disconnected.
    #[inline]
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, RecvTimeoutError> {
        let mut slot = None;
        let error = match self.0.shared.block(Side::Recv, &mut slot, Some(timeout)) {
            Err(Refusal::Closed) => RecvTimeoutError::Disconnected,
            _ => RecvTimeoutError::Timeout,
        };
        slot.ok_or(error)
    }

    /// Like [`recv_timeout`](Self::recv_timeout), but gives up at `deadline`.
    ///
    /// ```
    /// use linpoint::channel::{self, RecvTimeoutError};
    /// use std::time::{Duration, Instant};
    ///
    /// let (sender, receiver) = channel::unbounded();
    /// sender.send(1).unwrap();
    /// let deadline = Instant::now() + Duration::from_millis(1);
    /// assert_eq!(receiver.recv_deadline(deadline), Ok(1));
    /// assert_eq!(receiver.recv_deadline(deadline), Err(RecvTimeoutError::Timeout));
    /// ```
    ///
    /// # Errors
    /// If the time ran out, or the channel is empty and disconnected.
    pub fn recv_deadline(&self, deadline: Instant) -> Result<T, RecvTimeoutError> {
        self.recv_timeout(time_until(deadline))
    }

    /// Like [`recv`](Self::recv), as a future for any runtime.
    ///
    /// If a value is available, the future is ready at its first poll. So a loop that always finds a
    /// value never yields to the executor, and must yield explicitly if other tasks need its thread. On
    /// a rendezvous channel, a poll that is paired with a select [waits for that select's
    /// value](macro@super::select#slow-values).
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::bounded(1);
    /// let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    /// runtime.block_on(async {
    ///     tokio::spawn(async move { sender.send_async("ping").await });
    ///     assert_eq!(receiver.recv_async().await, Ok("ping"));
    /// });
    /// ```
    ///
    /// # Cancellation
    /// The future takes a value only in the poll that returns it. Dropping it loses no value, and if
    /// it has been woken, the next waiter is served in its place.
    #[inline]
    pub fn recv_async(&self) -> RecvFuture<'_, T> {
        RecvFuture(AsyncCall::new(&self.0, None))
    }

    /// Returns an iterator that calls [`recv`](Self::recv) until the channel is empty and disconnected.
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::bounded(1);
    /// std::thread::spawn(move || (1..=3).try_for_each(|value| sender.send(value)));
    /// assert!(receiver.iter().eq([1, 2, 3]));
    /// ```
    pub fn iter(&self) -> Iter<'_, T> {
        Iter(self)
    }

    /// Returns an iterator that calls [`try_recv`](Self::try_recv) until that fails.
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::unbounded();
    /// sender.send(1).unwrap();
    /// sender.send(2).unwrap();
    /// assert!(receiver.try_iter().eq([1, 2]));
    /// ```
    pub fn try_iter(&self) -> TryIter<'_, T> {
        TryIter(self)
    }

    /// Returns the number of buffered values, which does not include the values of waiting senders. On
    /// a bounded channel it is exact at some instant of the call. On an unbounded one it is exact while
    /// no other call runs.
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::bounded(4);
    /// sender.send("job").unwrap();
    /// assert_eq!(receiver.len(), 1);
    /// ```
    pub fn len(&self) -> usize {
        self.0.shared.len()
    }

    /// Returns whether no value is buffered. A rendezvous channel is always empty.
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::unbounded();
    /// assert!(receiver.is_empty());
    /// sender.send("job").unwrap();
    /// assert!(!receiver.is_empty());
    /// ```
    pub fn is_empty(&self) -> bool {
        self.0.shared.is_empty()
    }

    shared_methods!();
}

macro_rules! handle_traits {
    ($($handle:ident),+) => {$(
        impl<T> Clone for $handle<T> {
            fn clone(&self) -> Self {
                Self(self.0.clone())
            }
        }

        // No user's code runs under a lock, so a panic leaves nothing half done.
        impl<T> UnwindSafe for $handle<T> {}
        impl<T> RefUnwindSafe for $handle<T> {}
    )+};
}
handle_traits!(Sender, Receiver);

/// The iterator of [`Receiver::iter`], which waits for each value.
pub struct Iter<'a, T>(&'a Receiver<T>);

/// The iterator of [`Receiver::try_iter`]. After `None` it may give values again.
pub struct TryIter<'a, T>(&'a Receiver<T>);

/// An iterator that owns a [`Receiver`], and waits for each value.
pub struct IntoIter<T>(Receiver<T>);

impl<T> Iterator for Iter<'_, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> Iterator for TryIter<'_, T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.try_recv().ok()
    }
}

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.recv().ok()
    }
}

impl<T> FusedIterator for Iter<'_, T> {}
impl<T> FusedIterator for IntoIter<T> {}

impl<'a, T> IntoIterator for &'a Receiver<T> {
    type Item = T;
    type IntoIter = Iter<'a, T>;

    fn into_iter(self) -> Iter<'a, T> {
        self.iter()
    }
}

impl<T> IntoIterator for Receiver<T> {
    type Item = T;
    type IntoIter = IntoIter<T>;

    fn into_iter(self) -> IntoIter<T> {
        IntoIter(self)
    }
}

opaque_debug!(
    Sender<T>,
    Receiver<T>,
    Iter<'_, T>,
    TryIter<'_, T>,
    IntoIter<T>
);
