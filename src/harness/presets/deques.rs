//! Deques, shared or with an owner.

use super::collections::pops_needed;
use crate::check::models::{Deque, DequeOp, Reply, StealOp, WorkStealing};
use crate::harness::Harness;

impl Harness<Deque<u64>> {
    /// Tests an unbounded deque, both ends of which any thread may use. Every value pushed is
    /// different.
    pub fn deque<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        push_front: impl Fn(&S, u64) + Send + Sync + 'static,
        push_back: impl Fn(&S, u64) + Send + Sync + 'static,
        pop_front: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
        pop_back: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        const POPS: [DequeOp<u64>; 2] = [DequeOp::PopFront, DequeOp::PopBack];
        let apply = move |deque: &S, op: &DequeOp<u64>| {
            match *op {
                DequeOp::PushFront(value) => push_front(deque, value),
                DequeOp::PushBack(value) => push_back(deque, value),
                DequeOp::PopFront => return pop_front(deque).into(),
                DequeOp::PopBack => return pop_back(deque).into(),
            }
            Reply::Done
        };
        Self::new(Deque::new(), create, apply)
            .operations(|draw| match (draw.choice(2), draw.below(2)) {
                (0, 0) => DequeOp::PushFront(draw.unique()),
                (0, _) => DequeOp::PushBack(draw.unique()),
                (_, end) => POPS[end as usize],
            })
            .usual_drain(|scenario| {
                let needed = pops_needed::<Deque<u64>>(scenario, None);
                POPS.into_iter().cycle().take(needed).collect()
            })
    }
}

impl Harness<WorkStealing<u64>> {
    /// Tests a work-stealing deque. `create` returns the owner's handle, for thread 0, and a thief's,
    /// which is cloned for the other threads.
    ///
    /// `pop` takes the newest value. `steal` takes the oldest, and returns [`Reply::Value`],
    /// [`Reply::Empty`] or [`Reply::Retry`]. Every value pushed is different.
    ///
    /// ```
    /// use std::collections::VecDeque;
    /// use std::sync::{Arc, Mutex};
    ///
    /// use linpoint::check::models::Reply;
    /// use linpoint::harness::Harness;
    ///
    /// let tasks = Harness::work_stealing(
    ///     || {
    ///         let deque = Arc::new(Mutex::new(VecDeque::new()));
    ///         (Arc::clone(&deque), deque)
    ///     },
    ///     |owner, task| owner.lock().unwrap().push_back(task),
    ///     |owner| owner.lock().unwrap().pop_back(),
    ///     |thief| thief.try_lock().map_or(Reply::Retry, |mut it| it.pop_front().into()),
    /// );
    /// tasks.rounds(10).run().assert_holds();
    /// ```
    pub fn work_stealing<O: Send + 'static, T: Clone + Send + 'static>(
        create: impl Fn() -> (O, T) + Send + Sync + 'static,
        push: impl Fn(&mut O, u64) + Send + Sync + 'static,
        pop: impl Fn(&mut O) -> Option<u64> + Send + Sync + 'static,
        steal: impl Fn(&mut T) -> Reply<u64> + Send + Sync + 'static,
    ) -> Self {
        let handles = move |threads| {
            let (owner, thief) = create();
            let mut owner = Some(owner);
            (std::iter::repeat_n(thief, threads).map(|thief| (owner.take(), thief))).collect()
        };
        let apply = move |(owner, thief): &mut (Option<O>, T), op: &_| match (owner, *op) {
            (_, StealOp::Steal) => steal(thief),
            (Some(owner), StealOp::Push(value)) => {
                push(owner, value);
                Reply::Done
            }
            (Some(owner), StealOp::Pop) => pop(owner).into(),
            (None, _) => panic!("only thread 0 can push and pop"),
        };
        Self::with_handles(WorkStealing::new(), handles, apply)
            .operations(|draw| match draw.thread() {
                // The thieves take values too, so the owner pushes more than it pops.
                0 if draw.choice(3) == 1 => StealOp::Pop,
                0 => StealOp::Push(draw.unique()),
                _ => StealOp::Steal,
            })
            .usual_drain(|scenario| {
                vec![StealOp::Steal; pops_needed::<WorkStealing<u64>>(scenario, None)]
            })
    }

    /// Says that the owner's `pop` takes the oldest value, as a steal does.
    pub fn fifo(mut self) -> Self {
        self.model = self.model.fifo();
        self
    }
}
