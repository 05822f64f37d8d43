//! The structures that all threads share, as fixtures.

use linpoint::check::models::{Counter, CounterOp, Reply, Set, SetOp};
use linpoint::harness::{Harness, Scenario};

use super::adapters::{List, OwnBag};
use super::fixture::Fixture;
use super::payload::{Audit, Payload};
use super::sequence::{Answer, Op, Sequence};
use crate::backend::{MsQueue, SegmentQueue, SlotCounter, TreiberStack};

/// Stands for a push in a list of operations. The scenario gives it its value.
pub const PUSH: Op = Op::Push(0);

/// The start in which thread 0 has pushed `count` values.
pub fn holding(count: u64) -> Scenario<Op> {
    Scenario::new().prefix(0, (1..=count).map(Op::Push))
}

fn values(payloads: impl IntoIterator<Item = Payload>) -> Answer {
    payloads.into_iter().map(|payload| payload.get()).collect()
}

/// `other` performs the operations that only `B` has.
fn bag<B: OwnBag<Payload>>(other: fn(&B, &Op) -> Option<Answer>) -> Fixture<Sequence> {
    let apply = move |(bag, _): &(B, Audit), op: &Op| match *op {
        Op::Push(value) => {
            bag.push(Payload::new(value));
            Answer::Count(1)
        }
        Op::Pop => values(bag.pop()),
        Op::IsEmpty => Answer::Flag(bag.is_empty()),
        _ => other(bag, op).unwrap_or_else(|| panic!("{} has no {op:?}", B::NAME)),
    };
    let model = match B::IS_FIFO {
        true => Sequence::queue(usize::MAX),
        false => Sequence::stack(),
    };
    let harness = Harness::new(model, || (B::default(), Audit), apply);
    Fixture {
        starts: (0..=2).map(holding).collect(),
        // The push fails on a tail that was left on a retired node.
        drain: vec![Op::Push(9), Op::Pop, Op::Pop, Op::Pop],
        numbered: Op::numbered,
        ..Fixture::new(B::NAME, harness, [PUSH, Op::Pop, Op::IsEmpty])
    }
}

pub fn stack() -> Fixture<Sequence> {
    Fixture {
        roles: vec![vec![PUSH, Op::Pop, Op::IsEmpty, Op::TakeAll]],
        is_symmetric: true,
        // What is left after these is dropped with the stack.
        drain: vec![Op::Pop; 3],
        ..bag::<TreiberStack<_>>(|stack, op| (*op == Op::TakeAll).then(|| values(stack.take_all())))
    }
}

pub fn queue() -> Fixture<Sequence> {
    bag::<MsQueue<_>>(|_, _| None)
}

/// Its segments have two slots. The starts put the head and the tail at each place in one.
pub fn segment_queue() -> Fixture<Sequence> {
    let start = |(pushes, pops)| holding(pushes).prefix(0, vec![Op::Pop; pops]);
    Fixture {
        starts: [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (3, 2)]
            .map(start)
            .into(),
        ..bag::<SegmentQueue<_>>(|queue, op| (*op == Op::Len).then(|| Answer::Count(queue.len())))
    }
}

/// Both `Inc` and `Add(1)` call `inc`. The prefixes use the second, so a claim can tell them apart.
pub fn counter() -> Fixture<Counter> {
    let harness = Harness::new(Counter::new(), SlotCounter::new, count);
    Fixture {
        starts: (0..=2).map(with_slots).collect(),
        drain: vec![CounterOp::Read],
        ..Fixture::new("SlotCounter", harness, [CounterOp::Inc, CounterOp::Read])
    }
}

pub fn count(counter: &SlotCounter, op: &CounterOp) -> Reply<i64> {
    if *op == CounterOp::Read {
        return Reply::Value(counter.read() as i64);
    }
    counter.inc();
    Reply::Done
}

/// The start in which the first `threads` threads have their slots.
pub fn with_slots(threads: usize) -> Scenario<CounterOp> {
    (0..threads).fold(Scenario::new(), |start, thread| {
        start.prefix(thread, [CounterOp::Add(1)])
    })
}

/// What `for_each` finds.
pub fn keys(list: &impl List<Payload>) -> Vec<u64> {
    let mut keys = Vec::new();
    list.for_each(|key| keys.push(key.get()));
    assert!(
        keys.is_sorted_by(|a, b| a < b),
        "a traversal found {keys:?}"
    );
    keys
}

/// The start in which thread 0 has inserted `keys`.
pub fn with_keys(keys: &[u64]) -> Scenario<SetOp<u64>> {
    Scenario::new().prefix(0, keys.iter().copied().map(SetOp::Insert))
}

/// A list whose threads work on the keys 1 and 2. Key 3 is sometimes there, as a successor.
pub fn list<L: List<Payload>>() -> Fixture<Set<u64>> {
    list_read_by::<L>(|list, key| list.contains(&key))
}

/// The same, with `Contains` answered by a traversal. Key by key, that must be linearizable: it finds
/// a key that is there throughout, and none that is absent throughout.
pub fn traversed_list<L: List<Payload>>() -> Fixture<Set<u64>> {
    list_read_by::<L>(|list, key| keys(list).contains(&key))
}

fn list_read_by<L: List<Payload>>(contains: fn(&L, u64) -> bool) -> Fixture<Set<u64>> {
    let apply = move |(list, _): &(L, Audit), op: &SetOp<u64>| match *op {
        SetOp::Insert(key) => list.insert(Payload::new(key)),
        SetOp::Remove(key) => list.remove(&key),
        SetOp::Contains(key) => contains(list, key),
    };
    let harness = Harness::new(Set::new(), || (L::default(), Audit), apply);
    let ops = [1, 2].map(|key| [SetOp::Insert(key), SetOp::Remove(key), SetOp::Contains(key)]);
    Fixture {
        starts: [&[][..], &[1], &[2], &[1, 2], &[1, 2, 3]]
            .map(with_keys)
            .into(),
        is_symmetric: true,
        drain: (1..=3).map(SetOp::Contains).collect(),
        ..Fixture::new(L::NAME, harness, ops.concat())
    }
}
