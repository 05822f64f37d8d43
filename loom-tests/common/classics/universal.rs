//! `WaitFree`, around a queue.

use std::collections::VecDeque;

use linpoint::check::models::{PushPop, Queue, Reply};
use linpoint::harness::Harness;

use crate::backend::classics::WaitFree;
use crate::common::fixture::Fixture;

pub fn queue() -> Fixture<Queue<u64>> {
    let apply = |handle: &mut WaitFree<VecDeque<u64>>, op: &PushPop<u64>| match *op {
        PushPop::Push(value) => handle.apply(move |queue| {
            queue.push_back(value);
            Reply::Done
        }),
        PushPop::Pop => handle.apply(VecDeque::pop_front).into(),
    };
    let handles = |threads| WaitFree::handles(threads, VecDeque::from([100]));
    let harness = Harness::with_handles(Queue::from_iter([100]), handles, apply);
    Fixture {
        drain: vec![PushPop::Pop; 3],
        numbered: |op, number| match op {
            PushPop::Push(_) => PushPop::Push(number),
            PushPop::Pop => PushPop::Pop,
        },
        ..Fixture::new("WaitFree", harness, [PushPop::Push(0), PushPop::Pop])
    }
}
