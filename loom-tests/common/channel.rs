//! Channels as fixtures: every way to make a call, and a sequential model.

use std::collections::VecDeque;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use linpoint::check::Model;
use linpoint::harness::{Harness, Scenario};

use super::fixture::Fixture;
use super::payload::Payload;
use crate::backend::channel::{
    self, RecvTimeoutError, SendTimeoutError, TryRecvError, TrySendError, never, select,
};
use crate::tool::sync::{Condvar, Mutex};
use Refusal::{Blocked, Disconnected};

pub type Sender = channel::Sender<Payload>;
pub type Receiver = channel::Receiver<Payload>;

/// Under a model checker, any timeout but zero behaves alike.
const TIMEOUT: Duration = Duration::from_secs(1);

pub fn channel(capacity: Option<usize>) -> (Sender, Receiver) {
    capacity.map_or_else(channel::unbounded, channel::bounded)
}

pub fn name(capacity: Option<usize>) -> &'static str {
    match capacity {
        None => "channel::unbounded",
        Some(0) => "channel::bounded(0)",
        Some(_) => "channel::bounded",
    }
}

/// An executor for one future, which sleeps until it is woken.
#[derive(Default)]
pub struct Task(Mutex<bool>, Condvar);

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        *self.0.lock().unwrap() = true;
        self.1.notify_one();
    }
}

impl Task {
    pub fn poll<F: Future + Unpin>(self: &Arc<Self>, future: &mut F) -> Poll<F::Output> {
        Pin::new(future).poll(&mut Context::from_waker(&Waker::from(Arc::clone(self))))
    }

    pub fn sleep(&self) {
        let mut is_woken = self.0.lock().unwrap();
        while !std::mem::take(&mut *is_woken) {
            is_woken = self.1.wait(is_woken).unwrap();
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Try,
    Timed,
    Blocking,
    Async,
    /// A future that is polled once and dropped.
    Dropped,
    /// A select whose other arm is never ready.
    Select,
    /// The same with a `default`.
    SelectNow,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refusal {
    Blocked,
    Disconnected,
}

fn run<T, E>(
    way: Way,
    mut future: impl Future<Output = Result<T, E>> + Unpin,
) -> Result<T, Refusal> {
    let task = Arc::<Task>::default();
    loop {
        match task.poll(&mut future) {
            Poll::Ready(result) => return result.map_err(|_| Disconnected),
            Poll::Pending if way == Way::Dropped => return Err(Blocked),
            Poll::Pending => task.sleep(),
        }
    }
}

pub fn send(sender: &Sender, way: Way, value: u64) -> Result<(), Refusal> {
    let value = Payload::new(value);
    match way {
        Way::Try => sender.try_send(value).map_err(|error| match error {
            TrySendError::Full(_) => Blocked,
            TrySendError::Disconnected(_) => Disconnected,
        }),
        Way::Timed => sender
            .send_timeout(value, TIMEOUT)
            .map_err(|error| match error {
                SendTimeoutError::Timeout(_) => Blocked,
                SendTimeoutError::Disconnected(_) => Disconnected,
            }),
        Way::Blocking => sender.send(value).map_err(|_| Disconnected),
        Way::Async | Way::Dropped => run(way, sender.send_async(value)),
        Way::Select => select! {
            send(sender, value) -> sent => sent.map_err(|_| Disconnected),
            recv(never::<()>()) -> _ => unreachable!(),
        },
        Way::SelectNow => select! {
            send(sender, value) -> sent => sent.map_err(|_| Disconnected),
            default => Err(Blocked),
        },
    }
}

pub fn recv(receiver: &Receiver, way: Way) -> Result<u64, Refusal> {
    let received = match way {
        Way::Try => receiver.try_recv().map_err(|error| match error {
            TryRecvError::Empty => Blocked,
            TryRecvError::Disconnected => Disconnected,
        }),
        Way::Timed => receiver.recv_timeout(TIMEOUT).map_err(|error| match error {
            RecvTimeoutError::Timeout => Blocked,
            RecvTimeoutError::Disconnected => Disconnected,
        }),
        Way::Blocking => receiver.recv().map_err(|_| Disconnected),
        Way::Async | Way::Dropped => run(way, receiver.recv_async()),
        Way::Select => select! {
            recv(receiver) -> received => received.map_err(|_| Disconnected),
            recv(never::<()>()) -> _ => unreachable!(),
        },
        Way::SelectNow => select! {
            recv(receiver) -> received => received.map_err(|_| Disconnected),
            default => Err(Blocked),
        },
    };
    received.map(|payload| payload.get())
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Op {
    Send(Way, u64),
    Recv(Way),
    IsEmpty,
    /// Only a bounded channel's is linearizable.
    Len,
    /// Drops the thread's handle, which must be the last of its side.
    Drop,
    Close,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    Sent(Result<(), Refusal>),
    Received(Result<u64, Refusal>),
    IsEmpty(bool),
    Len(usize),
    Closed,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Buffer {
    values: VecDeque<u64>,
    capacity: usize,
    is_rendezvous: bool,
    is_closed: bool,
}

impl Model for Buffer {
    type Op = Op;
    type Ret = Answer;

    fn apply(&mut self, op: &Op) -> Answer {
        let refusal = if self.is_closed {
            Disconnected
        } else {
            Blocked
        };
        match *op {
            Op::Send(..) if self.is_closed || self.values.len() == self.capacity => {
                Answer::Sent(Err(refusal))
            }
            Op::Send(_, value) => {
                self.values.push_back(value);
                Answer::Sent(Ok(()))
            }
            Op::Recv(_) => Answer::Received(self.values.pop_front().ok_or(refusal)),
            Op::IsEmpty => Answer::IsEmpty(self.values.is_empty()),
            Op::Len => Answer::Len(self.values.len()),
            Op::Drop | Op::Close => {
                self.is_closed = true;
                Answer::Closed
            }
        }
    }

    fn blocks(&self, op: &Op) -> bool {
        match op {
            _ if self.is_closed => false,
            Op::Send(Way::Blocking | Way::Async | Way::Select, _) => {
                self.values.len() == self.capacity
            }
            Op::Recv(Way::Blocking | Way::Async | Way::Select) => self.values.is_empty(),
            _ => false,
        }
    }

    /// Between two hand-overs, a rendezvous may also refuse a send, for want of a receiver.
    fn next_states(&self, op: &Op, recorded: Option<&Answer>) -> impl IntoIterator<Item = Self> {
        let mut next = self.clone();
        let is_idle = self.is_rendezvous && self.values.is_empty() && !self.is_closed;
        let is_possible = match recorded {
            Some(Answer::Sent(Err(Blocked))) if is_idle => true,
            _ if self.blocks(op) => false,
            _ => {
                let answer = next.apply(op);
                recorded.is_none_or(|recorded| *recorded == answer)
            }
        };
        is_possible.then_some(next)
    }
}

enum Handle {
    Sender(Sender),
    Receiver(Receiver),
    Closed,
}

fn apply(handle: &mut Handle, op: &Op) -> Answer {
    match (&*handle, *op) {
        (Handle::Sender(sender), Op::Send(way, value)) => Answer::Sent(send(sender, way, value)),
        (Handle::Receiver(receiver), Op::Recv(way)) => Answer::Received(recv(receiver, way)),
        (Handle::Receiver(receiver), Op::IsEmpty) => Answer::IsEmpty(receiver.is_empty()),
        (Handle::Receiver(receiver), Op::Len) => Answer::Len(receiver.len()),
        (Handle::Receiver(receiver), Op::Close) => {
            receiver.close();
            Answer::Closed
        }
        (_, Op::Drop) => {
            *handle = Handle::Closed;
            Answer::Closed
        }
        _ => unreachable!("this thread cannot {op:?}"),
    }
}

/// Even threads send and odd ones receive, in any of `ways`. The model of a rendezvous has room for
/// one value, because the markers put each receive right after its send.
pub fn fixture(capacity: Option<usize>, ways: &[Way]) -> Fixture<Buffer> {
    let model = Buffer {
        values: VecDeque::new(),
        capacity: capacity.map_or(usize::MAX, |capacity| capacity.max(1)),
        is_rendezvous: capacity == Some(0),
        is_closed: false,
    };
    let handles = move |threads| {
        let (sender, receiver) = channel(capacity);
        let handle = |thread| match thread % 2 {
            0 => Handle::Sender(sender.clone()),
            _ => Handle::Receiver(receiver.clone()),
        };
        (0..threads).map(handle).collect()
    };
    Fixture {
        roles: vec![
            ways.iter().map(|&way| Op::Send(way, 0)).collect(),
            ways.iter().map(|&way| Op::Recv(way)).collect(),
        ],
        numbered: |op, number| match *op {
            Op::Send(way, _) => Op::Send(way, 10 * number),
            other => other,
        },
        ..Fixture::new(
            name(capacity),
            Harness::with_handles(model, handles, apply),
            [],
        )
    }
}

/// The start in which thread 0 has sent `count` values.
pub fn holding(count: u64) -> Scenario<Op> {
    Scenario::new().prefix(0, (1..=count).map(|value| Op::Send(Way::Try, value)))
}
