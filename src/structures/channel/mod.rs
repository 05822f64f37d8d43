//! Channels for any number of senders and receivers, with blocking, timed and async calls.
//!
//! ```
//! use linpoint::channel;
//!
//! let (sender, receiver) = channel::bounded(2);
//! std::thread::spawn(move || (1..=5).try_for_each(|value| sender.send(value)));
//! // The loop ends when the sender is dropped.
//! assert!(receiver.iter().eq(1..=5));
//! ```
//!
//! Values are received in the order in which they were sent, and a send happens before the receive that
//! returns its value. The errors are those of [`std::sync::mpsc`]. The futures work with any async
//! runtime, and one channel can be used by blocking and async calls at the same time. [`select!`] waits
//! on several channels at once.
//!
//! A channel is *disconnected* when every handle of one side has been dropped, or when either side has
//! called `close`. Sends then fail, and receives fail once the buffer is empty.
//!
//! # In async code
//!
//! [`send_async`](Sender::send_async) and [`recv_async`](Receiver::recv_async) wait without blocking the
//! thread. Here a task receives what a plain thread sends:
//!
//! ```
//! let (sender, receiver) = linpoint::channel::bounded(2);
//! std::thread::spawn(move || (1..=5).try_for_each(|value| sender.send(value)));
//!
//! let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
//! runtime.block_on(async {
//!     let mut total = 0;
//!     while let Ok(value) = receiver.recv_async().await {
//!         total += value;
//!     }
//!     assert_eq!(total, 15);
//! });
//! ```
//!
//! # Who is served first
//!
//! The senders have a wait queue, and so do the receivers. A call that cannot go on joins its queue
//! within microseconds, and sleeps. Each value that is sent serves the oldest waiting receiver, and
//! each slot that is freed serves the oldest waiting sender. What that means depends on the kind of
//! waiter:
//!
//! - For a blocked **thread**, the thread that serves it completes its call. So blocked threads on one
//!   side are served strictly in order, as long as the channel is connected: the first to wait gets the
//!   first value.
//! - A **future** is only woken, and makes its call when it is polled. If another call has taken the
//!   value or the slot by then, the future goes back to its old position in the queue. If it is
//!   dropped, the next waiter is served instead. No other waiter is woken for that value or slot in the
//!   meantime, so poll or drop a future that has been woken.
//! - A **select** is also only woken, and then makes its own call.
//! - A call that **has not waited may overtake** those that have. It can take a value or a slot just
//!   before that is handed to a blocked thread, or before a woken future is polled.

// A dual container (Scherer and Scott, *Nonblocking Concurrent Data Structures with Condition
// Synchronization*, 2004): a call that waits has two linearization points, its request and its
// fulfilment. Unlike the paper's, the waiters are kept apart from the values, so that a wait can be
// cancelled.

use core::fmt;
use core::time::Duration;
use std::time::Instant;

use super::segment_queue::{self, Bound, Segments};
use super::{common, sync};
use shared::{Channel, ChannelEnd, Flavor};
use sync::Arc;
use timer::Timer;
use waiters::Side;

mod future;
mod handles;
mod select;
mod shared;
#[cfg(feature = "futures")]
mod stream;
mod timer;
mod waiters;

pub use std::sync::mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};

#[doc(inline)]
pub use crate::__select as select;
pub use future::{RecvFuture, SendFuture};
pub use handles::{IntoIter, Iter, Receiver, Sender, TryIter};
pub use select::{Select, SelectTimeoutError, SelectedOperation, TrySelectError};
#[cfg(feature = "futures")]
pub use stream::{RecvStream, SendSink};

/// Makes a channel that buffers any number of values, in a [`SegmentQueue`](super::SegmentQueue). A
/// send never waits for room.
///
/// ```
/// let (sender, receiver) = linpoint::channel::unbounded();
/// (0..100).for_each(|value| sender.send(value).unwrap());
/// assert!(receiver.try_iter().eq(0..100));
/// ```
#[must_use]
pub fn unbounded<T>() -> (Sender<T>, Receiver<T>) {
    handles(Flavor::Queue(Segments::new(), None), None)
}

/// Makes a channel that buffers at most `capacity` values. Memory is allocated as it fills, so no
/// capacity is too large.
///
/// With a capacity of 0 it is a *rendezvous* channel, which has no buffer: a send returns only once a
/// receiver has its value.
///
/// ```
/// use linpoint::channel::{self, TrySendError};
///
/// let (sender, receiver) = channel::bounded(0);
/// assert_eq!(sender.try_send("nobody waits"), Err(TrySendError::Full("nobody waits")));
/// std::thread::spawn(move || sender.send("met"));
/// assert_eq!(receiver.recv(), Ok("met"));
/// ```
#[must_use]
pub fn bounded<T>(capacity: usize) -> (Sender<T>, Receiver<T>) {
    let flavor = match capacity {
        0 => Flavor::Rendezvous,
        _ => Flavor::Queue(Segments::new(), Some(Bound::new(capacity))),
    };
    handles(flavor, Some(capacity))
}

/// Makes a receiver that gets one value, `delay` from now. The value is the instant at which it was
/// due. After that the channel stays empty and connected.
///
/// A blocking receive or a select needs no other thread to wake it. The first future that has to wait
/// for a timer starts one background thread, which the whole process shares.
///
/// ```
/// use std::time::{Duration, Instant};
///
/// let (start, delay) = (Instant::now(), Duration::from_millis(5));
/// let due = linpoint::channel::after(delay).recv().unwrap();
/// assert!(start + delay <= due && due <= Instant::now());
/// ```
#[must_use]
pub fn after(delay: Duration) -> Receiver<Instant> {
    timer(Timer::new(delay, None), 1)
}

/// Like [`after`], but gets another value every `period`. Ticks that nobody receives do not pile up: if
/// a receive is a whole period late, the next tick is due one period after that receive.
///
/// ```
/// let period = std::time::Duration::from_millis(1);
/// let ticks = Vec::from_iter(linpoint::channel::tick(period).iter().take(2));
/// assert!(ticks[1] - ticks[0] >= period);
/// ```
#[must_use]
pub fn tick(period: Duration) -> Receiver<Instant> {
    timer(Timer::new(period, Some(period)), 1)
}

/// Makes a receiver that never gets a value, and stays connected. Use it to disable an arm of a
/// [`select!`].
///
/// ```
/// use linpoint::channel::{self, select};
///
/// let (sender, jobs) = channel::unbounded();
/// sender.send(1).unwrap();
/// let no_timeout = channel::never::<()>();
/// let job = select! {
///     recv(jobs) -> job => job.ok(),
///     recv(no_timeout) -> _ => None,
/// };
/// assert_eq!(job, Some(1));
/// ```
#[must_use]
pub fn never<T>() -> Receiver<T> {
    timer(Timer::never(), 0)
}

fn handles<T>(flavor: Flavor<T>, capacity: Option<usize>) -> (Sender<T>, Receiver<T>) {
    let shared = Channel::new(flavor, capacity);
    let end = |shared, side| Arc::new(ChannelEnd { shared, side });
    (
        Sender(end(shared.clone(), Side::Send)),
        Receiver(end(shared, Side::Recv)),
    )
}

fn timer<T>(timer: Timer<T>, capacity: usize) -> Receiver<T> {
    let (shared, side) = (
        Channel::new(Flavor::Timer(timer), Some(capacity)),
        Side::Recv,
    );
    Receiver(Arc::new(ChannelEnd { shared, side }))
}

fn time_until(deadline: Instant) -> Duration {
    deadline.saturating_duration_since(Instant::now())
}

/// The value that a send has failed to deliver.
#[inline]
fn value_in<T>(slot: &mut Option<T>) -> T {
    slot.take().expect("the outcome says that the slot is full")
}

/// A `Debug` that shows only the type's name.
macro_rules! opaque_debug {
    ($($name:ident<$($lifetime:lifetime)? $(,)? $($parameter:ident),*>),+) => {$(
        impl<$($parameter),*> core::fmt::Debug for $name<$($lifetime,)? $($parameter),*> {
            fn fmt(&self, formatter: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                formatter.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    )+};
}
use opaque_debug;

/// Why [`send_timeout`](Sender::send_timeout) failed. It holds the value that was not sent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SendTimeoutError<T> {
    /// No room came free in time, or on a rendezvous, no receiver took the value.
    Timeout(T),
    /// The channel is disconnected.
    Disconnected(T),
}

impl<T> fmt::Debug for SendTimeoutError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Timeout(_) => "Timeout(..)",
            Self::Disconnected(_) => "Disconnected(..)",
        })
    }
}

impl<T> fmt::Display for SendTimeoutError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Timeout(_) => "timed out waiting to send on a channel",
            Self::Disconnected(_) => "sending on a closed channel",
        })
    }
}

impl<T> std::error::Error for SendTimeoutError<T> {}

impl<T> From<SendError<T>> for SendTimeoutError<T> {
    fn from(SendError(value): SendError<T>) -> Self {
        Self::Disconnected(value)
    }
}
