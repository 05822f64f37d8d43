//! Stacks, queues, priority queues and bags.

use super::drain::pops_needed;
use super::subject::{Kind, Subject};
use crate::check::container::{Collection, Discipline};
use crate::check::models::{Bag, PriorityQueue, PushPop, Queue, Reply, Stack};
use crate::harness::{Draw, Harness, Testable};

impl Harness<Stack<u64>> {
    /// Tests an unbounded stack. Every value pushed is different.
    pub fn stack<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        push: impl Fn(&S, u64) + Send + Sync + 'static,
        pop: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        collection(Stack::new(), create, infallible(push), pop)
    }
}

impl Harness<Queue<u64>> {
    /// Tests an unbounded queue. Every value pushed is different.
    pub fn queue<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        push: impl Fn(&S, u64) + Send + Sync + 'static,
        pop: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        collection(Queue::new(), create, infallible(push), pop)
    }

    /// Tests a queue of `capacity` values with any number of producers and consumers. `create` is
    /// given the capacity, and `push` returns whether there was room.
    ///
    /// ```
    /// use crossbeam_queue::ArrayQueue;
    /// use linpoint::harness::Harness;
    ///
    /// let queue = Harness::bounded_queue(
    ///     3,
    ///     ArrayQueue::new,
    ///     |queue, value| queue.push(value).is_ok(),
    ///     ArrayQueue::pop,
    /// );
    /// queue.rounds(10).run().assert_holds();
    /// ```
    pub fn bounded_queue<S: Send + Sync + 'static>(
        capacity: usize,
        create: impl Fn(usize) -> S + Send + Sync + 'static,
        push: impl Fn(&S, u64) -> bool + Send + Sync + 'static,
        pop: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        collection(
            Queue::new().bounded(capacity),
            move || create(capacity),
            push,
            pop,
        )
    }

    /// Tests a queue of `capacity` values with one producer, thread 0, and one consumer, thread 1.
    /// `push` returns whether there was room.
    ///
    /// ```
    /// use std::sync::mpsc::sync_channel;
    ///
    /// use linpoint::harness::Harness;
    ///
    /// let channel = Harness::spsc(
    ///     3,
    ///     sync_channel,
    ///     |sender, value| sender.try_send(value).is_ok(),
    ///     |receiver| receiver.try_recv().ok(),
    /// );
    /// channel.rounds(10).run().assert_holds();
    /// ```
    pub fn spsc<P: Send + 'static, C: Send + 'static>(
        capacity: usize,
        create: impl Fn(usize) -> (P, C) + Send + Sync + 'static,
        push: impl Fn(&mut P, u64) -> bool + Send + Sync + 'static,
        pop: impl Fn(&mut C) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        enum End<P, C> {
            Producer(P),
            Consumer(C),
        }
        let ends = move |_| {
            let (producer, consumer) = create(capacity);
            vec![End::Producer(producer), End::Consumer(consumer)]
        };
        let apply = move |end: &mut End<P, C>, op: &PushPop<u64>| match (end, *op) {
            (End::Producer(producer), PushPop::Push(value)) => pushed(push(producer, value)),
            (End::Consumer(consumer), PushPop::Pop) => pop(consumer).into(),
            _ => panic!("only thread 0 can push, and only thread 1 can pop"),
        };
        Self::with_handles(Queue::new().bounded(capacity), ends, apply)
            .threads(2)
            .operations(|draw| match draw.thread() {
                0 => PushPop::Push(draw.unique()),
                _ => PushPop::Pop,
            })
            .usual_drain(move |scenario| {
                vec![PushPop::Pop; pops_needed::<Queue<u64>>(scenario, Some(capacity))]
            })
    }
}

impl Harness<PriorityQueue<u64>> {
    /// Tests a priority queue whose `pop` takes the least value. Every value pushed is different.
    pub fn priority_queue<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        push: impl Fn(&S, u64) + Send + Sync + 'static,
        pop: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        collection(PriorityQueue::new(), create, infallible(push), pop)
    }
}

impl Harness<Bag<u64>> {
    /// Tests a container whose `pop` takes any value that is inside, and finds nothing only if none
    /// is. Every value pushed is different.
    pub fn bag<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        push: impl Fn(&S, u64) + Send + Sync + 'static,
        pop: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        collection(Bag::new(), create, infallible(push), pop)
    }
}

fn collection<M: Collection<Value = u64> + Testable, S: Send + Sync + 'static>(
    model: M,
    create: impl Fn() -> S + Send + Sync + 'static,
    push: impl Fn(&S, u64) -> bool + Send + Sync + 'static,
    pop: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
) -> Harness<M> {
    let apply = move |subject: &S, op: &PushPop<u64>| match *op {
        PushPop::Push(value) => pushed(push(subject, value)),
        PushPop::Pop => pop(subject).into(),
    };
    let capacity = model.capacity();
    let kinds: [Kind<M>; 2] = [
        |draw| PushPop::Push(new_value(M::DISCIPLINE, draw)),
        |_| PushPop::Pop,
    ];
    Subject::new(create, apply, &kinds)
        .into_harness(model)
        .usual_drain(move |scenario| vec![PushPop::Pop; pops_needed::<M>(scenario, capacity)])
}

/// A value that this round has not used. Priorities must not just rise, so they get a random
/// leading digit.
pub(super) fn new_value(discipline: Discipline, draw: &mut Draw) -> u64 {
    let unique = draw.unique();
    match discipline {
        Discipline::PriorityQueue => (1 + draw.below(9)) * 10_u64.pow(unique.ilog10() + 1) + unique,
        _ => unique,
    }
}

fn infallible<S>(push: impl Fn(&S, u64)) -> impl Fn(&S, u64) -> bool {
    move |subject, value| {
        push(subject, value);
        true
    }
}

fn pushed(had_room: bool) -> Reply<u64> {
    if had_room { Reply::Done } else { Reply::Full }
}
