//! The futures of `send_async` and `recv_async`.

use core::ops::Deref;
use core::pin::Pin;
use core::task::{Context, Poll, Waker, ready};

use super::shared::{ChannelEnd, Outcome};
use super::sync::{ScheduledWake, is_abandoned};
use super::waiters::{TaskWaker, Ticket, Waiter};
use super::{RecvError, SendError, opaque_debug, value_in};

/// A call in progress on a borrowed or an owned end. The channel holds no pointer to it, so it may be
/// moved or forgotten.
pub(super) struct AsyncCall<E: Deref<Target = ChannelEnd<T>>, T> {
    end: E,
    pub(super) slot: Option<T>,
    /// Its position in the wait queue, from its first pending poll until it is ready.
    ticket: Option<Ticket>,
    timer: Option<ScheduledWake>,
    has_ended: bool,
}

/// The value is moved, and never pinned.
impl<E: Deref<Target = ChannelEnd<T>>, T> Unpin for AsyncCall<E, T> {}

impl<E: Deref<Target = ChannelEnd<T>>, T> AsyncCall<E, T> {
    #[inline]
    pub(super) fn new(end: E, slot: Option<T>) -> Self {
        Self {
            end,
            slot,
            ticket: None,
            timer: None,
            has_ended: false,
        }
    }

    /// Completes the call if it can. Otherwise it arranges for `waker` to be woken when the call should
    /// be polled again.
    #[inline]
    pub(super) fn poll(&mut self, waker: &Waker) -> Poll<Outcome> {
        let ChannelEnd { shared, side } = &*self.end;
        let at_once = (self.ticket.is_none()).then(|| shared.try_buffer(*side, &mut self.slot));
        (at_once.flatten()).map_or_else(|| self.poll_as_waiter(waker), Poll::Ready)
    }

    #[inline(never)]
    fn poll_as_waiter(&mut self, waker: &Waker) -> Poll<Outcome> {
        let (shared, side, slot) = (&self.end.shared, self.end.side, &mut self.slot);
        let mut task = TaskWaker::new(waker);
        if (self.ticket).is_some_and(|ticket| shared.update_waker(side, ticket, &mut task, slot)) {
            return Poll::Pending;
        }
        let old_ticket = self.ticket.take();
        self.timer = None;
        // A send's slot is empty here only if a receiver has taken the value that it offered.
        if side.is_done(slot) {
            return Poll::Ready(Ok(()));
        }
        match shared.enqueue(side, old_ticket, Waiter::Task(task), slot) {
            Ok(ticket) => {
                self.ticket = Some(ticket);
                self.timer = shared.due().map(|due| ScheduledWake::new(due, waker));
                Poll::Pending
            }
            Err(outcome) => Poll::Ready(shared.finish(side, outcome)),
        }
    }

    #[inline]
    fn poll_once(&mut self, context: &Context<'_>) -> Poll<Outcome> {
        assert!(
            !self.has_ended,
            "a channel's future was polled after it was ready"
        );
        let poll = self.poll(context.waker());
        self.has_ended = poll.is_ready();
        poll
    }

    /// Stops waiting. A value that was not delivered is left in `slot`.
    #[inline]
    fn cancel(&mut self) {
        if let Some(ticket) = self.ticket.take().filter(|_| !is_abandoned()) {
            (self.end.shared).cancel(self.end.side, ticket, &mut self.slot);
        }
    }
}

impl<E: Deref<Target = ChannelEnd<T>>, T> Drop for AsyncCall<E, T> {
    #[inline]
    fn drop(&mut self) {
        self.cancel();
    }
}

/// The future of [`Sender::send_async`](super::Sender::send_async).
#[must_use = "a future does nothing until it is polled"]
pub struct SendFuture<'a, T>(pub(super) AsyncCall<&'a ChannelEnd<T>, T>);

impl<T> SendFuture<'_, T> {
    /// Cancels the send, and returns its value. Returns `None` if the value was delivered, or was
    /// already returned in an error.
    ///
    /// ```
    /// use std::pin::Pin;
    /// use std::task::{Context, Waker};
    ///
    /// let (sender, _receiver) = linpoint::channel::bounded(0);
    /// let mut sending = sender.send_async("again later");
    /// assert!(Pin::new(&mut sending).poll(&mut Context::from_waker(Waker::noop())).is_pending());
    /// assert_eq!(sending.cancel(), Some("again later"));
    /// ```
    pub fn cancel(mut self) -> Option<T> {
        self.0.cancel();
        self.0.slot.take()
    }
}

impl<T> Future for SendFuture<'_, T> {
    type Output = Result<(), SendError<T>>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let outcome = ready!(self.0.poll_once(context));
        Poll::Ready(outcome.map_err(|_| SendError(value_in(&mut self.0.slot))))
    }
}

/// The future of [`Receiver::recv_async`](super::Receiver::recv_async).
#[must_use = "a future does nothing until it is polled"]
pub struct RecvFuture<'a, T>(pub(super) AsyncCall<&'a ChannelEnd<T>, T>);

impl<T> Future for RecvFuture<'_, T> {
    type Output = Result<T, RecvError>;

    #[inline]
    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let _ = ready!(self.0.poll_once(context));
        Poll::Ready(self.0.slot.take().ok_or(RecvError))
    }
}

opaque_debug!(SendFuture<'_, T>, RecvFuture<'_, T>);
