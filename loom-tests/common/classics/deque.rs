//! `ObstructionFreeDeque`.

use linpoint::check::models::DequeOp::{self, PopBack, PopFront, PushBack, PushFront};
use linpoint::check::models::{Deque, Reply};
use linpoint::harness::{Harness, Scenario};

use crate::backend::classics::ObstructionFreeDeque;
use crate::common::fixture::Fixture;
use crate::common::payload::{Audit, Payload};

fn apply((deque, _): &(ObstructionFreeDeque<Payload>, Audit), op: &DequeOp<u64>) -> Reply<u64> {
    let pushed = |result: Result<(), _>| result.map_or(Reply::Full, |()| Reply::Done);
    match *op {
        PushFront(value) => pushed(deque.push_front(value.into())),
        PushBack(value) => pushed(deque.push_back(value.into())),
        PopFront => deque.pop_front().map(|value| value.get()).into(),
        _ => deque.pop_back().map(|value| value.get()).into(),
    }
}

/// It starts from every length, with the spare nulls on one side, and after a refusal left a dummy.
pub fn deque(capacity: usize) -> Fixture<Deque<u64>> {
    let create = move || (ObstructionFreeDeque::new(capacity), Audit);
    let harness = Harness::new(Deque::new().bounded(capacity), create, apply);
    let start = |pushes: usize, pops: usize| {
        let pushes = (100..).take(pushes).map(PushBack);
        Scenario::new().prefix(0, pushes.chain(vec![PopFront; pops]))
    };
    let filling = (0..=capacity).map(|pushes| start(pushes, 0));
    let emptying = (0..=capacity).map(|pops| start(capacity + 1, pops));
    let ops = [PushFront(0), PushBack(0), PopFront, PopBack];
    Fixture {
        starts: filling.chain(emptying).collect(),
        drain: vec![PopFront; capacity + 1],
        numbered: |op, number| match op {
            PushFront(_) => PushFront(number),
            PushBack(_) => PushBack(number),
            other => *other,
        },
        ..Fixture::new("ObstructionFreeDeque", harness, ops)
    }
}
