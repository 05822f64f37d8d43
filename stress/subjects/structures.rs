//! The structures at the crate root.

use linpoint::check::models::{Counter, CounterOp, Reply};
use linpoint::harness::Harness;
use linpoint::{
    CoarseList, ConcurrentSet, HandOverHandList, HarrisMichaelList, HashMap, LazyList, MsQueue,
    OptimisticList, SegmentQueue, SlotCounter, TreeMap, TreeSet, TreiberStack, spsc,
};

use super::subject::Subject;
use crate::session::Session;

/// The subjects that run when none is named.
pub const DEFAULT: &[Subject] = &[
    Subject::new("treiber-stack", "lock-free stack", stack),
    Subject::new("ms-queue", "lock-free queue", queue),
    Subject::new(
        "segment-queue",
        "lock-free queue of linked arrays",
        segment_queue,
    ),
    Subject::new(
        "harris-michael-list",
        "lock-free set",
        set::<HarrisMichaelList<u64>>,
    ),
    Subject::new(
        "lazy-list",
        "set with locks, marks and a contains that takes no lock",
        set::<LazyList<u64>>,
    ),
    Subject::new(
        "optimistic-list",
        "set that locks, then validates",
        set::<OptimisticList<u64>>,
    ),
    Subject::new(
        "hand-over-hand-list",
        "set with a lock on each node",
        set::<HandOverHandList<u64>>,
    ),
    Subject::new("coarse-list", "set behind one lock", set::<CoarseList<u64>>),
    Subject::new("hash-map", "lock-free hash map", hash_map),
    Subject::new("tree-map", "lock-free ordered map", tree_map),
    Subject::new("tree-set", "lock-free ordered set", set::<TreeSet<u64>>),
    Subject::new(
        "spsc-ring",
        "wait-free queue for one producer and one consumer",
        ring,
    ),
    Subject::new(
        "slot-counter",
        "counter with a slot for each thread",
        counter,
    ),
];

fn stack(session: &mut Session<'_>) {
    session.run(Harness::stack(
        TreiberStack::new,
        TreiberStack::push,
        TreiberStack::pop,
    ));
}

fn queue(session: &mut Session<'_>) {
    session.run(Harness::queue(MsQueue::new, MsQueue::push, MsQueue::pop));
}

fn segment_queue(session: &mut Session<'_>) {
    session.run(Harness::queue(
        SegmentQueue::new,
        SegmentQueue::push,
        SegmentQueue::pop,
    ));
}

fn set<S: ConcurrentSet<u64> + Default + Send + Sync + 'static>(session: &mut Session<'_>) {
    session.run(Harness::set(
        S::default,
        S::insert,
        |set, key| set.remove(&key),
        |set, key| set.contains(&key),
    ));
}

/// A value with a destructor counts its readers, and the readers of a number are found by a scan.
fn hash_map(session: &mut Session<'_>) {
    let numbers = Harness::map(
        HashMap::new,
        |map, key, value| map.insert(key, value).map(|old| *old),
        |map, key| map.remove(&key).map(|old| old.into_inner()),
        |map, key| map.get(&key),
    );
    let boxes = Harness::map(
        HashMap::<Box<u64>, Box<u64>>::new,
        |map, key, value| map.insert(key.into(), value.into()).map(|old| **old),
        |map, key| map.remove(&key).map(|old| *old.into_inner()),
        |map, key| map.get_with(&key, |value| **value),
    );
    session.run_each([numbers, boxes]);
}

/// Numbers are copied with their leaves, and boxes are shared.
fn tree_map(session: &mut Session<'_>) {
    let numbers = Harness::map(
        TreeMap::new,
        TreeMap::insert,
        |map, key| map.remove(&key),
        |map, key| map.get(&key),
    );
    let boxes = Harness::map(
        TreeMap::<Box<u64>, Box<u64>>::new,
        |map, key, value| map.insert(key.into(), value.into()).map(|old| *old),
        |map, key| map.remove(&key).map(|old| *old),
        |map, key| map.get_with(&key, |value| **value),
    );
    session.run_each([numbers, boxes]);
}

fn ring(session: &mut Session<'_>) {
    let rings = [3, 1, 64, 2, 1000].map(|capacity| {
        let push = |producer: &mut spsc::Producer<u64>, value| producer.push(value).is_ok();
        Harness::spsc(capacity, spsc::ring, push, spsc::Consumer::pop)
    });
    session.only_threads(2).run_each(rings);
}

fn counter(session: &mut Session<'_>) {
    let apply = |counter: &SlotCounter, op: &CounterOp| {
        if *op == CounterOp::Read {
            return Reply::Value(counter.read().cast_signed());
        }
        counter.inc();
        Reply::Done
    };
    let harness = Harness::new(Counter::new(), SlotCounter::new, apply)
        .operations(|draw| [CounterOp::Inc, CounterOp::Read][draw.choice(2) as usize])
        .drain(|_| vec![CounterOp::Read]);
    session.run(harness);
}
