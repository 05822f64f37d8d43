//! Channels whose calls wait, as threads or as futures.

use std::iter;

use crate::check::models::{Channel, ChannelOp, Reply};
use crate::harness::scenario::Shape;
use crate::harness::{Draw, Harness, Scenario};
use crate::harness::{MAX_POLLS, drive};

type Op = ChannelOp<u64>;

impl Harness<Channel<u64>> {
    /// Tests a first-in, first-out channel with any number of senders and receivers. A `capacity` of
    /// `None` is unbounded, and `Some(0)` is a rendezvous.
    ///
    /// `send` and `recv` may block, and `false` and `None` mean that the other side is gone. Each thread
    /// holds one sender or one receiver, and some drop it while the others are still at work. A call that
    /// waits is a hang only if the model would let it go on. Otherwise the threads that have finished
    /// [`release`](Self::release) it, by receiving or by dropping their handles.
    ///
    /// ```
    /// use linpoint::harness::Harness;
    ///
    /// Harness::channel(
    ///     Some(2),
    ///     || crossbeam_channel::bounded(2),
    ///     |sender, value| sender.send(value).is_ok(),
    ///     |receiver| receiver.recv().ok(),
    /// )
    /// .rounds(10)
    /// .run()
    /// .assert_holds();
    /// ```
    pub fn channel<S: Clone + Send + 'static, R: Clone + Send + 'static>(
        capacity: Option<usize>,
        create: impl Fn() -> (S, R) + Send + Sync + 'static,
        send: impl Fn(&mut S, u64) -> bool + Send + Sync + 'static,
        recv: impl Fn(&mut R) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        harness(capacity, create, Some(R::clone), blocking(send, recv))
    }

    /// Like [`channel`](Self::channel), for a channel with a single receiver.
    pub fn mpsc_channel<S: Clone + Send + 'static, R: Send + 'static>(
        capacity: Option<usize>,
        create: impl Fn() -> (S, R) + Send + Sync + 'static,
        send: impl Fn(&mut S, u64) -> bool + Send + Sync + 'static,
        recv: impl Fn(&mut R) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        harness(capacity, create, None, blocking(send, recv))
    }

    /// Like [`channel`](Self::channel), for futures. The harness runs most of them to their end, and
    /// drops the others after a few polls. A receive that is dropped must take no value, and neither it
    /// nor a send may keep another call from being woken.
    ///
    /// ```
    /// use linpoint::harness::Harness;
    ///
    /// Harness::async_channel(
    ///     None,
    ///     linpoint::channel::unbounded,
    ///     async |sender, value| sender.send_async(value).await.is_ok(),
    ///     async |receiver| receiver.recv_async().await.ok(),
    /// )
    /// .rounds(10)
    /// .run()
    /// .assert_holds();
    /// ```
    pub fn async_channel<S: Clone + Send + 'static, R: Clone + Send + 'static>(
        capacity: Option<usize>,
        create: impl Fn() -> (S, R) + Send + Sync + 'static,
        send: impl AsyncFn(&mut S, u64) -> bool + Send + Sync + 'static,
        recv: impl AsyncFn(&mut R) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        harness(capacity, create, Some(R::clone), polled(send, recv))
    }

    /// Like [`async_channel`](Self::async_channel), for a channel with a single receiver.
    pub fn async_mpsc_channel<S: Clone + Send + 'static, R: Send + 'static>(
        capacity: Option<usize>,
        create: impl Fn() -> (S, R) + Send + Sync + 'static,
        send: impl AsyncFn(&mut S, u64) -> bool + Send + Sync + 'static,
        recv: impl AsyncFn(&mut R) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        harness(capacity, create, None, polled(send, recv))
    }
}

type SendCall<S> = Box<dyn Fn(&mut S, u64, Option<usize>) -> Option<bool> + Send + Sync>;
type RecvCall<R> = Box<dyn Fn(&mut R, Option<usize>) -> Option<Option<u64>> + Send + Sync>;

/// Each call takes the most polls that it may have, and gives `None` if it was cancelled.
struct Calls<S, R> {
    send: SendCall<S>,
    recv: RecvCall<R>,
    can_cancel: bool,
}

fn blocking<S, R>(
    send: impl Fn(&mut S, u64) -> bool + Send + Sync + 'static,
    recv: impl Fn(&mut R) -> Option<u64> + Send + Sync + 'static,
) -> Calls<S, R> {
    Calls {
        send: Box::new(move |sender, value, _| Some(send(sender, value))),
        recv: Box::new(move |receiver, _| Some(recv(receiver))),
        can_cancel: false,
    }
}

fn polled<S, R>(
    send: impl AsyncFn(&mut S, u64) -> bool + Send + Sync + 'static,
    recv: impl AsyncFn(&mut R) -> Option<u64> + Send + Sync + 'static,
) -> Calls<S, R> {
    Calls {
        send: Box::new(move |sender, value, polls| drive(send(sender, value), polls)),
        recv: Box::new(move |receiver, polls| drive(recv(receiver), polls)),
        can_cancel: true,
    }
}

enum End<S, R> {
    Sender(S),
    Receiver(R),
    Dropped,
}

fn harness<S: Clone + Send + 'static, R: Send + 'static>(
    capacity: Option<usize>,
    create: impl Fn() -> (S, R) + Send + Sync + 'static,
    clone_receiver: Option<fn(&R) -> R>,
    calls: Calls<S, R>,
) -> Harness<Channel<u64>> {
    let generator = Generator {
        capacity,
        has_many_receivers: clone_receiver.is_some(),
        can_cancel: calls.can_cancel,
    };
    let ends = move |scenario: &Scenario<Op>| {
        let (sender, receiver) = create();
        let (senders, receivers) = count_sides(scenario);
        let clone = || clone_receiver.expect("only one thread can receive")(&receiver);
        let clones = Vec::from_iter((1..receivers).map(|_| clone()));
        let mut receivers = iter::once(receiver).chain(clones).map(End::Receiver);
        let mut senders = iter::repeat_n(sender, senders).map(End::Sender);
        let end = |sends| {
            if sends {
                senders.next()
            } else {
                receivers.next()
            }
        };
        sides(scenario).into_iter().filter_map(end).collect()
    };
    let model = Channel::new(capacity);
    let mut harness = Harness::with_roles(model, ends, move |end, op| calls.apply(end, *op))
        .waiting_scenarios(move |draw, shape| generator.generate(draw, shape))
        .release(|scenario, thread| {
            let last = drop_of(sides(scenario)[thread]);
            let has_dropped = scenario
                .steps()
                .any(|it| it.thread == thread && it.op == last);
            Vec::from_iter((!has_dropped).then_some(last))
        });
    harness.fit = Some(|model, scenario| {
        let (senders, receivers) = count_sides(scenario);
        model.with_handles(senders, receivers)
    });
    harness
}

impl<S, R> Calls<S, R> {
    fn apply(&self, end: &mut End<S, R>, op: Op) -> Reply<u64> {
        let polls = match op {
            Op::SendOrCancel(_, polls) | Op::RecvOrCancel(polls) => Some(polls),
            _ => None,
        };
        assert!(
            polls.is_none() || self.can_cancel,
            "only a future can be cancelled"
        );
        let reply = match (&mut *end, op) {
            (End::Sender(sender), Op::Send(value) | Op::SendOrCancel(value, _)) => {
                (self.send)(sender, value, polls).map(|is_sent| is_sent.then_some(Reply::Done))
            }
            (End::Receiver(receiver), Op::Recv | Op::RecvOrCancel(_)) => {
                (self.recv)(receiver, polls).map(|value| value.map(Reply::Value))
            }
            (End::Receiver(_), Op::BeginRecv) => return Reply::Done,
            (End::Sender(_), Op::DropSender) | (End::Receiver(_), Op::DropReceiver) => {
                drop(std::mem::replace(end, End::Dropped));
                return Reply::Done;
            }
            _ => {
                panic!("the thread has no handle for {op:?}: it holds one side, until it drops it")
            }
        };
        reply.map_or(Reply::Cancelled, |reply| {
            reply.unwrap_or(Reply::Disconnected)
        })
    }
}

fn is_a_senders(op: &Op) -> bool {
    matches!(op, Op::Send(_) | Op::SendOrCancel(..) | Op::DropSender)
}

fn drop_of(sends: bool) -> Op {
    if sends {
        Op::DropSender
    } else {
        Op::DropReceiver
    }
}

/// Whether each thread holds a sender. One with no calls does, unless the receiver needs a holder.
fn sides(scenario: &Scenario<Op>) -> Vec<bool> {
    let mut sides = vec![None; scenario.threads()];
    for step in scenario.steps() {
        sides[step.thread].get_or_insert(is_a_senders(&step.op));
    }
    let mut has_receiver = sides.contains(&Some(false));
    let side =
        |side: Option<bool>| side.unwrap_or_else(|| std::mem::replace(&mut has_receiver, true));
    sides.into_iter().map(side).collect()
}

fn count_sides(scenario: &Scenario<Op>) -> (usize, usize) {
    let senders = sides(scenario).into_iter().filter(|&sends| sends).count();
    (senders, scenario.threads() - senders)
}

/// A replay code stands for its draws, so they must not change.
struct Generator {
    capacity: Option<usize>,
    has_many_receivers: bool,
    can_cancel: bool,
}

impl Generator {
    fn generate(&self, draw: &mut Draw, shape: Shape) -> Scenario<Op> {
        let threads = shape.threads;
        assert!(threads >= 2, "a channel needs at least two threads");
        let most_receivers = if self.has_many_receivers {
            threads - 1
        } else {
            1
        };
        let senders = threads - 1 - draw.index(most_receivers);
        // Each thread has one call and a drop, and the spare calls go to any of them.
        let spare = shape.operations.saturating_sub(2 * threads);
        let filled = draw.index(self.capacity.unwrap_or(usize::MAX).min(spare.div_ceil(2)) + 1);
        let mut calls = vec![1; threads];
        (filled..spare).for_each(|_| calls[draw.index(threads)] += 1);

        let mut scenario = Scenario::new();
        for _ in 0..filled {
            scenario = scenario.prefix(0, [Op::Send(draw.unique())]);
        }
        let (cancels, mut keeper) = (self.can_cancel && draw.below(4) > 0, None);
        for (thread, calls) in calls.into_iter().enumerate() {
            let sends = thread < senders;
            // A sender that only drops its handle disconnects a receiver that has just begun to wait.
            let drops = draw.below(3) == 0;
            let calls = calls - usize::from(drops && draw.below(4) == 0);
            let mut units = Vec::from_iter((0..calls).map(|_| {
                let polls = (cancels && draw.below(3) == 0).then(|| 1 + draw.index(MAX_POLLS));
                match (sends, polls) {
                    (true, None) => vec![Op::Send(draw.unique())],
                    (true, Some(polls)) => vec![Op::SendOrCancel(draw.unique(), polls)],
                    (false, polls) => self.receive(polls.map_or(Op::Recv, Op::RecvOrCancel)),
                }
            }));
            units.extend(drops.then(|| vec![drop_of(sends)]));
            keeper = keeper.or((!sends && !drops).then_some(thread));
            scenario = scenario.thread_of_units(units);
        }
        // Most rounds receive what is left. The others drop the channel with values inside.
        if let Some(thread) = keeper.filter(|_| draw.below(4) > 0) {
            let count = |is_meant: fn(&&Op) -> bool| scenario.operations().filter(is_meant).count();
            let sent = count(|op| matches!(op, Op::Send(_) | Op::SendOrCancel(..)));
            for _ in 0..=sent.saturating_sub(count(|op| **op == Op::Recv)) {
                scenario = scenario.suffix(thread, self.receive(Op::Recv));
            }
        }
        scenario
    }

    fn receive(&self, op: Op) -> Vec<Op> {
        let begin = (self.capacity == Some(0)).then_some(Op::BeginRecv);
        begin.into_iter().chain([op]).collect()
    }
}
