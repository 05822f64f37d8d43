//! Ready-made tests for stacks, queues and sets.

use std::collections::BTreeSet;

use super::{Harness, Scenario, Testable};
use crate::check::models::{PushPop, Queue, Reply, Set, SetOp, Stack};

impl Harness<Stack<u64>> {
    /// Tests an unbounded stack. Every value pushed is different.
    pub fn stack<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        push: impl Fn(&S, u64) + Send + Sync + 'static,
        pop: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        collection(Stack::new(), create, push, pop)
    }
}

impl Harness<Queue<u64>> {
    /// Tests an unbounded queue. Every value pushed is different.
    pub fn queue<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        push: impl Fn(&S, u64) + Send + Sync + 'static,
        pop: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        collection(Queue::new(), create, push, pop)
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
            (End::Producer(producer), PushPop::Push(value)) => {
                if push(producer, value) {
                    Reply::Done
                } else {
                    Reply::Full
                }
            }
            (End::Consumer(consumer), PushPop::Pop) => pop(consumer).into(),
            _ => panic!("only thread 0 can push, and only thread 1 can pop"),
        };
        Self::with_handles(Queue::new().bounded(capacity), ends, apply)
            .threads(2)
            .operations(|draw| match draw.thread() {
                0 => PushPop::Push(draw.unique()),
                _ => PushPop::Pop,
            })
            .drain(move |scenario| vec![PushPop::Pop; most_left(scenario).min(capacity) + 1])
    }
}

impl Harness<Set<u64>> {
    /// Tests a set. `insert` and `remove` return whether they changed it.
    pub fn set<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        insert: impl Fn(&S, u64) -> bool + Send + Sync + 'static,
        remove: impl Fn(&S, u64) -> bool + Send + Sync + 'static,
        contains: impl Fn(&S, u64) -> bool + Send + Sync + 'static,
    ) -> Self {
        let apply = move |set: &S, op: &SetOp<u64>| match *op {
            SetOp::Insert(key) => insert(set, key),
            SetOp::Remove(key) => remove(set, key),
            SetOp::Contains(key) => contains(set, key),
        };
        Self::new(Set::new(), create, apply)
            .operations(|draw| match draw.choice(3) {
                0 => SetOp::Insert(draw.key()),
                1 => SetOp::Remove(draw.key()),
                _ => SetOp::Contains(draw.key()),
            })
            .drain(|scenario| {
                let mut keys = BTreeSet::new();
                keys.extend(scenario.operations().filter_map(|op| match *op {
                    SetOp::Insert(key) => Some(key),
                    _ => None,
                }));
                keys.into_iter().map(SetOp::Remove).collect()
            })
    }
}

fn collection<M: Testable<Op = PushPop<u64>, Ret = Reply<u64>>, S: Send + Sync + 'static>(
    model: M,
    create: impl Fn() -> S + Send + Sync + 'static,
    push: impl Fn(&S, u64) + Send + Sync + 'static,
    pop: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
) -> Harness<M> {
    let apply = move |subject: &S, op: &PushPop<u64>| match *op {
        PushPop::Push(value) => {
            push(subject, value);
            Reply::Done
        }
        PushPop::Pop => pop(subject).into(),
    };
    Harness::new(model, create, apply)
        .operations(|draw| match draw.choice(2) {
            0 => PushPop::Push(draw.unique()),
            _ => PushPop::Pop,
        })
        .drain(|scenario| vec![PushPop::Pop; most_left(scenario) + 1])
}

/// No interleaving leaves more values inside than the parts would, each run alone from empty.
fn most_left(scenario: &Scenario<PushPop<u64>>) -> usize {
    let left_by_each = scenario.parts().map(|steps| {
        steps.iter().fold(0_usize, |left, step| match step.op {
            PushPop::Push(_) => left + 1,
            PushPop::Pop => left.saturating_sub(1),
        })
    });
    left_by_each.sum()
}
