//! The channel whose calls wait.

use std::collections::VecDeque;
use std::fmt;

use super::reply::{Element, Reply};
use crate::check::Model;
use crate::check::model::step;

/// An operation on a [`Channel`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ChannelOp<T> {
    /// Waits for room. Returns [`Reply::Done`], or [`Reply::Disconnected`] if no receiver is left.
    Send(T),
    /// Waits for the oldest value. Returns [`Reply::Disconnected`] if none is inside and no sender is left.
    Recv,
    /// Says that the thread's next call is a receive. A channel of capacity 0 needs one before each
    /// receive, because it has room for a value only while a receiver is there to take it.
    BeginRecv,
    /// A send that is dropped after this many polls. If it returns [`Reply::Cancelled`], the value may
    /// or may not have been sent.
    SendOrCancel(T, usize),
    /// A receive that is dropped after this many polls. If it returns [`Reply::Cancelled`], it has
    /// taken nothing.
    RecvOrCancel(usize),
    /// Drops one sender.
    DropSender,
    /// Drops one receiver.
    DropReceiver,
}

impl<T: fmt::Debug> fmt::Debug for ChannelOp<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Send(value) => write!(f, "send({value:?})"),
            Self::Recv => f.write_str("recv()"),
            Self::BeginRecv => f.write_str("begin_recv()"),
            Self::SendOrCancel(value, polls) => write!(f, "send({value:?}, polls: {polls})"),
            Self::RecvOrCancel(polls) => write!(f, "recv(polls: {polls})"),
            Self::DropSender => f.write_str("drop(sender)"),
            Self::DropReceiver => f.write_str("drop(receiver)"),
        }
    }
}

/// A first-in, first-out channel, which is disconnected once all its senders or all its receivers
/// have been dropped.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Channel<T> {
    values: VecDeque<T>,
    capacity: Option<usize>,
    senders: usize,
    receivers: usize,
    /// How many receives have been announced and have not ended.
    announced: usize,
}

impl<T> Channel<T> {
    /// An empty channel with one sender and one receiver. `None` is unbounded, and `Some(0)` is a
    /// rendezvous channel, in which a send waits for a receive.
    pub fn new(capacity: Option<usize>) -> Self {
        Self {
            values: VecDeque::new(),
            capacity,
            senders: 1,
            receivers: 1,
            announced: 0,
        }
    }

    /// Sets how many senders and receivers it starts with.
    #[must_use]
    pub fn with_handles(self, senders: usize, receivers: usize) -> Self {
        Self {
            senders,
            receivers,
            ..self
        }
    }

    fn has_room(&self) -> bool {
        (self.capacity).is_none_or(|capacity| self.values.len() < capacity.max(self.announced))
    }

    fn end_recv(&mut self) {
        self.announced = self.announced.saturating_sub(1);
    }
}

impl<T: fmt::Debug> fmt::Debug for Channel<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            values,
            senders,
            receivers,
            ..
        } = self;
        write!(f, "{values:?}, senders: {senders}, receivers: {receivers}")
    }
}

impl<T: Element> Model for Channel<T> {
    type Op = ChannelOp<T>;
    type Ret = Reply<T>;

    fn apply(&mut self, op: &Self::Op) -> Reply<T> {
        match op {
            ChannelOp::Send(value) | ChannelOp::SendOrCancel(value, _) => {
                if self.receivers == 0 {
                    return Reply::Disconnected;
                } else if !self.has_room() {
                    return Reply::Cancelled;
                }
                self.values.push_back(value.clone());
            }
            ChannelOp::Recv | ChannelOp::RecvOrCancel(_) => {
                self.end_recv();
                return match self.values.pop_front() {
                    Some(value) => Reply::Value(value),
                    None if self.senders == 0 => Reply::Disconnected,
                    None => Reply::Cancelled,
                };
            }
            ChannelOp::BeginRecv => self.announced += 1,
            ChannelOp::DropSender => self.senders = self.senders.saturating_sub(1),
            ChannelOp::DropReceiver => self.receivers = self.receivers.saturating_sub(1),
        }
        Reply::Done
    }

    fn blocks(&self, op: &Self::Op) -> bool {
        match op {
            ChannelOp::Send(_) => self.receivers > 0 && !self.has_room(),
            ChannelOp::Recv => self.senders > 0 && self.values.is_empty(),
            _ => false,
        }
    }

    fn matches(expected: &Reply<T>, recorded: &Reply<T>) -> bool {
        recorded.admits(expected)
    }

    fn next_states(
        &self,
        op: &Self::Op,
        recorded: Option<&Reply<T>>,
    ) -> impl IntoIterator<Item = Self> {
        let may_cancel = recorded.is_none_or(|recorded| recorded.admits(&Reply::Cancelled));
        match op {
            ChannelOp::SendOrCancel(..) if may_cancel => [step(self, op, None), Some(self.clone())],
            ChannelOp::RecvOrCancel(_) if may_cancel => {
                let mut cancelled = self.clone();
                cancelled.end_recv();
                [step(self, op, recorded), Some(cancelled)]
            }
            _ => [step(self, op, recorded), None],
        }
        .into_iter()
        .flatten()
    }
}
