//! The handles as a `Stream` and a `Sink`.

use core::pin::Pin;
use core::task::{Context, Poll, ready};

use futures_core::{FusedStream, Stream};
use futures_sink::Sink;

use super::future::AsyncCall;
use super::shared::ChannelEnd;
use super::sync::Arc;
use super::{Receiver, SendError, Sender, opaque_debug, value_in};

/// It is `None` once the stream has ended or the sink is closed, which drops the handle.
type OwnedCall<T> = Option<AsyncCall<Arc<ChannelEnd<T>>, T>>;

impl<T> Receiver<T> {
    /// Turns the receiver into a [`Stream`], which ends when the channel is empty and disconnected.
    ///
    /// As with [`recv_async`](Self::recv_async), a stream that always finds a value never yields to the
    /// executor. After a poll that returns `Pending`, the stream keeps its position in the wait queue
    /// until it is polled again or dropped.
    ///
    /// ```
    /// use futures_core::Stream;
    /// use std::{future::poll_fn, pin::pin};
    ///
    /// let (sender, receiver) = linpoint::channel::unbounded();
    /// sender.send(1).unwrap();
    /// drop(sender);
    ///
    /// let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    /// runtime.block_on(async {
    ///     let mut stream = pin!(receiver.into_stream());
    ///     // With `futures::StreamExt`, this is `stream.next().await`.
    ///     assert_eq!(poll_fn(|context| stream.as_mut().poll_next(context)).await, Some(1));
    ///     assert_eq!(poll_fn(|context| stream.as_mut().poll_next(context)).await, None);
    /// });
    /// ```
    pub fn into_stream(self) -> RecvStream<T> {
        RecvStream(Some(AsyncCall::new(self.0, None)))
    }
}

impl<T> Sender<T> {
    /// Turns the sender into a [`Sink`]. It holds one value at a time, and sends it when it is flushed
    /// or asked for room. Closing the sink drops this sender, and leaves the others connected.
    ///
    /// ```
    /// use futures_sink::Sink;
    /// use std::{future::poll_fn, pin::pin};
    ///
    /// let (sender, receiver) = linpoint::channel::bounded(1);
    /// let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
    /// runtime.block_on(async {
    ///     let mut sink = pin!(sender.into_sink());
    ///     // With `futures::SinkExt`, these three lines are `sink.send(1).await`.
    ///     poll_fn(|context| sink.as_mut().poll_ready(context)).await.unwrap();
    ///     sink.as_mut().start_send(1).unwrap();
    ///     poll_fn(|context| sink.as_mut().poll_flush(context)).await.unwrap();
    /// });
    /// assert_eq!(receiver.recv(), Ok(1));
    /// ```
    pub fn into_sink(self) -> SendSink<T> {
        SendSink {
            call: Some(AsyncCall::new(self.0, None)),
            is_sending: false,
        }
    }
}

/// The stream of [`Receiver::into_stream`].
#[must_use = "a stream does nothing until it is polled"]
pub struct RecvStream<T>(OwnedCall<T>);

impl<T> Stream for RecvStream<T> {
    type Item = T;

    fn poll_next(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<T>> {
        let Some(call) = &mut self.0 else {
            return Poll::Ready(None);
        };
        let _ = ready!(call.poll(context.waker()));
        let value = call.slot.take();
        if value.is_none() {
            self.0 = None;
        }
        Poll::Ready(value)
    }
}

impl<T> FusedStream for RecvStream<T> {
    fn is_terminated(&self) -> bool {
        self.0.is_none()
    }
}

/// The sink of [`Sender::into_sink`].
#[must_use = "a sink does nothing until it is polled"]
pub struct SendSink<T> {
    call: OwnedCall<T>,
    is_sending: bool,
}

type Sent<T> = Result<(), SendError<T>>;

impl<T> Sink<T> for SendSink<T> {
    type Error = SendError<T>;

    fn poll_ready(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Sent<T>> {
        self.poll_flush(context)
    }

    /// Hands the value back if the sink is closed, or has not yet sent the previous value.
    fn start_send(self: Pin<&mut Self>, value: T) -> Sent<T> {
        let Self { call, is_sending } = self.get_mut();
        let (Some(call), false) = (call, *is_sending) else {
            return Err(SendError(value));
        };
        (call.slot, *is_sending) = (Some(value), true);
        Ok(())
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Sent<T>> {
        let Self { call, is_sending } = self.get_mut();
        let (Some(call), true) = (call, *is_sending) else {
            return Poll::Ready(Ok(()));
        };
        let outcome = ready!(call.poll(context.waker()));
        *is_sending = false;
        Poll::Ready(outcome.map_err(|_| SendError(value_in(&mut call.slot))))
    }

    fn poll_close(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Sent<T>> {
        let flushed = ready!(self.as_mut().poll_flush(context));
        self.call = None;
        Poll::Ready(flushed)
    }
}

opaque_debug!(RecvStream<T>, SendSink<T>);
