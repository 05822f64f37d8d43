//! Stacks, queues, priority queues and bags, and their optional `len`, `peek` and `is_empty`.

use std::sync::Arc;

use super::Preset;
use super::{Closures, Kind, lacks};
use crate::check::container::{Access, Collection, Container, Discipline};
use crate::check::models::{
    Bag, Observed, ObservedOp, PriorityQueue, PushPop, Queue, Reply, Stack,
};
use crate::harness::{Draw, Harness, Scenario, Testable};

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
    Closures::new(create, apply, &kinds)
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

macro_rules! observers {
    ($($from:ty => $model:ty, $subject:expr;)*) => {$(
        impl Harness<$from> {
            /// Also tests `len`, which must count the values in one step.
            ///
            /// # Panics
            ///
            /// Unless the threads share one subject, and `S`, which the closure must name, is what
            /// `create` returns. Call it straight after the preset: it replaces the workload.
            #[track_caller]
            pub fn len<S: Send + Sync + 'static>(
                self,
                len: impl Fn(&S) -> usize + Send + Sync + 'static,
            ) -> Harness<Observed<$model>> {
                let (subject, model) = $subject(&self, "len");
                let call = move |it: &S, op: &_| {
                    (*op == ObservedOp::Len).then(|| Reply::Len(len(it)))
                };
                harness(subject.with(|_| ObservedOp::Len, call), model).with_settings_of(&self)
            }

            /// Also tests `peek`, which returns what a pop could and takes nothing.
            ///
            /// # Panics
            ///
            /// As [`len`](Self::len) does.
            #[track_caller]
            pub fn peek<S: Send + Sync + 'static>(
                self,
                peek: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
            ) -> Harness<Observed<$model>> {
                let (subject, model) = $subject(&self, "peek");
                let call = move |it: &S, op: &_| (*op == ObservedOp::Peek).then(|| peek(it).into());
                harness(subject.with(|_| ObservedOp::Peek, call), model).with_settings_of(&self)
            }
        }

        impl<S: Send + Sync + 'static> Preset<S, $from> {
            /// Also tests `len`, which must count the values in one step.
            pub fn len(
                self,
                len: impl Fn(&S) -> usize + Send + Sync + 'static,
            ) -> Preset<S, Observed<$model>> {
                Preset::of(self.harness().len(len))
            }

            /// Also tests `peek`, which returns what a pop could and takes nothing.
            pub fn peek(
                self,
                peek: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
            ) -> Preset<S, Observed<$model>> {
                Preset::of(self.harness().peek(peek))
            }

            /// Also tests `is_empty`, which must be true of one instant of the call.
            pub fn is_empty(
                self,
                is_empty: impl Fn(&S) -> bool + Send + Sync + 'static,
            ) -> Preset<S, Observed<$model>> {
                let (subject, model) = $subject(&self.harness(), "is_empty");
                let call = move |it: &S, op: &_| {
                    (*op == ObservedOp::IsEmpty).then(|| Reply::Bool(is_empty(it)))
                };
                Preset::of(harness(subject.with(|_| ObservedOp::IsEmpty, call), model))
            }
        }
    )*};
}

observers! {
    Queue<u64> => Queue<u64>, first_observed;
    PriorityQueue<u64> => PriorityQueue<u64>, first_observed;
    Bag<u64> => Bag<u64>, first_observed;
    Observed<Queue<u64>> => Queue<u64>, already_observed;
    Observed<PriorityQueue<u64>> => PriorityQueue<u64>, already_observed;
    Observed<Bag<u64>> => Bag<u64>, already_observed;
}

#[track_caller]
fn first_observed<M: Collection<Value = u64> + Testable, S: Send + Sync + 'static>(
    harness: &Harness<M>,
    name: &str,
) -> (Closures<S, Observed<M>>, Observed<M>) {
    let Closures { create, apply, .. } = Closures::<S, M>::of(harness, name);
    let subject = Closures {
        create,
        apply: Arc::new(move |it, op: &ObservedOp<u64>| match *op {
            ObservedOp::Push(value) => apply(it, &PushPop::Push(value)),
            ObservedOp::Pop => apply(it, &PushPop::Pop),
            _ => lacks(op),
        }),
        kinds: vec![
            |draw| ObservedOp::Push(new_value(M::DISCIPLINE, draw)),
            |_| ObservedOp::Pop,
        ],
    };
    (subject, Observed::new(harness.model().clone()))
}

#[track_caller]
fn already_observed<M: Testable, S: Send + Sync + 'static>(
    harness: &Harness<M>,
    name: &str,
) -> (Closures<S, M>, M) {
    (Closures::of(harness, name), harness.model().clone())
}

fn harness<M: Collection<Value = u64> + Testable, S: Send + Sync + 'static>(
    subject: Closures<S, Observed<M>>,
    model: Observed<M>,
) -> Harness<Observed<M>> {
    let capacity = model.inner.capacity();
    subject.into_harness(model).usual_drain(move |scenario| {
        vec![ObservedOp::Pop; pops_needed::<Observed<M>>(scenario, capacity)]
    })
}

/// Enough to take whatever `scenario` can leave in `capacity`, and then to find nothing.
pub(super) fn pops_needed<M: Container>(
    scenario: &Scenario<M::Op>,
    capacity: Option<usize>,
) -> usize {
    // No interleaving leaves more values inside than the parts would, each run alone from empty.
    let left_by_each = scenario.parts().map(|steps| {
        (steps.iter()).fold(0_usize, |left, step| match M::access(&step.op) {
            Access::Push(_) => left + 1,
            Access::Pop => left.saturating_sub(1),
            Access::Peek | Access::Len => left,
        })
    });
    left_by_each
        .sum::<usize>()
        .min(capacity.unwrap_or(usize::MAX))
        + 1
}
