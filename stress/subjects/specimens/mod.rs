//! Specimens: structures that are broken on purpose, to show what the checks catch.
//!
//! This file has their table and their harnesses, and the two specimens that need no type of their
//! own. Each bug is described in a comment that starts with "The bug".

mod arrays;
mod linked;
mod registers;

use std::sync::Arc;

use linpoint::TreeMap;
use linpoint::check::models::{Counter, CounterOp, Register, RegisterOp, Reply, RwOp};
use linpoint::harness::Harness;
use parking_lot::Mutex;

use super::subject::Subject;
use crate::session::Session;
use crate::subjects::transactions::{CELLS, Step, harness};
use arrays::{AddingCounter, EagerRing, RING_CAPACITY, ResizingDeque};
use linked::{BrokenList, BrokenStack, LateLinkQueue, Validation};
use registers::{Replica, View, WriteBuffer};

pub const ALL: &[Subject] = &[
    Subject::new(
        "broken-aba-stack",
        "stack that reuses its nodes at once (ABA)",
        |session| stack(session, BrokenStack::pop_and_reuse),
    ),
    Subject::new(
        "broken-give-up-stack",
        "stack whose pop gives up after one failed CAS",
        |session| stack(session, BrokenStack::pop_or_give_up),
    ),
    Subject::new(
        "broken-late-link-queue",
        "queue that swaps the tail and links later",
        queue,
    ),
    Subject::new(
        "broken-optimistic-list",
        "optimistic list without validation",
        |session| list(session, Validation::Skipped),
    ),
    Subject::new(
        "broken-lazy-list",
        "lazy list that ignores the mark",
        |session| list(session, Validation::IgnoresMarks),
    ),
    Subject::new(
        "broken-unmarked-list",
        "lock-free list that unlinks without marking",
        |session| list(session, Validation::CasAlone),
    ),
    Subject::new(
        "broken-replace-map",
        "map that replaces by removing and inserting",
        map,
    ),
    Subject::new(
        "broken-ring",
        "ring that publishes a slot before it writes it",
        ring,
    ),
    Subject::new(
        "broken-resizing-deque",
        "work-stealing deque whose thieves can read a replaced buffer",
        deque,
    ),
    Subject::new("broken-add-counter", "slot counter with add(n)", counter),
    Subject::new(
        "broken-early-unlock",
        "transactions that release each lock after use",
        early_unlock,
    ),
    Subject::new(
        "broken-replicated-integer",
        "integer read from stale replicas; only sequentially consistent",
        register::<Replica>,
    ),
    Subject::new(
        "broken-write-buffer",
        "integer behind write buffers; only sequentially consistent",
        register::<WriteBuffer>,
    ),
];

fn stack(session: &mut Session<'_>, pop: fn(&BrokenStack) -> Option<u64>) {
    let size = session.size();
    session.run(Harness::stack(
        move || BrokenStack::new(size),
        BrokenStack::push,
        pop,
    ));
}

fn queue(session: &mut Session<'_>) {
    let size = session.size();
    let create = move || LateLinkQueue::new(size);
    session.run(Harness::queue(
        create,
        LateLinkQueue::push,
        LateLinkQueue::pop,
    ));
}

fn list(session: &mut Session<'_>, validation: Validation) {
    let size = session.size();
    let create = move || BrokenList::new(size, validation);
    session.run(Harness::set(
        create,
        BrokenList::insert,
        BrokenList::remove,
        BrokenList::contains,
    ));
}

fn ring(session: &mut Session<'_>) {
    let create = |_| {
        let ring = Arc::new(EagerRing::default());
        (Arc::clone(&ring), ring)
    };
    let harness = Harness::spsc(
        RING_CAPACITY,
        create,
        |ring, value| ring.push(value),
        |ring| ring.pop(),
    );
    session.only_threads(2).run(harness);
}

fn deque(session: &mut Session<'_>) {
    let size = session.size();
    let create = move || {
        let deque = Arc::new(ResizingDeque::new(size));
        (Arc::clone(&deque), deque)
    };
    session.run(Harness::work_stealing(
        create,
        |owner, value| owner.push(value),
        |owner| owner.pop(),
        |thief| thief.steal(),
    ));
}

fn counter(session: &mut Session<'_>) {
    let create = |threads| {
        let counter = Arc::new(AddingCounter::new(threads));
        (0..threads)
            .map(|thread| (Arc::clone(&counter), thread))
            .collect()
    };
    let apply = |(counter, thread): &mut (Arc<AddingCounter>, usize), op: &CounterOp| {
        let CounterOp::Add(amount) = *op else {
            return Reply::Value(counter.read().cast_signed());
        };
        counter.add(*thread, amount.cast_unsigned());
        Reply::Done
    };
    let harness =
        Harness::with_handles(Counter::new(), create, apply).operations(|draw| {
            match draw.choice(2) {
                0 => CounterOp::Add(1 + draw.below(99).cast_signed()),
                _ => CounterOp::Read,
            }
        });
    session.run(harness);
}

fn register<V: View>(session: &mut Session<'_>) {
    let create = |threads| {
        let shared = Arc::default();
        (0..threads).map(|_| V::new(Arc::clone(&shared))).collect()
    };
    let apply = |view: &mut V, op: &RegisterOp<u64>| {
        let RegisterOp::Write(value) = *op else {
            return Reply::Value(view.read());
        };
        view.write(value);
        Reply::Done
    };
    let harness = Harness::with_handles(Register::new(0), create, apply).operations(|draw| {
        match draw.choice(2) {
            0 => RegisterOp::Write(draw.unique()),
            _ => RegisterOp::Read,
        }
    });
    // Sequential consistency can be decided only for short histories.
    session
        .usual_size(40)
        .with_sequential_verdict()
        .run(harness);
}

/// The bug: each of the two steps is linearizable, but another thread can see that the key is
/// absent between them.
fn replace_in_two_steps(map: &TreeMap<u64, u64>, key: u64, value: u64) -> Option<u64> {
    let old = map.remove(&key);
    map.insert(key, value).or(old)
}

fn map(session: &mut Session<'_>) {
    session.run(Harness::map(
        TreeMap::new,
        replace_in_two_steps,
        |map, key| map.remove(&key),
        |map, key| map.get(&key),
    ));
}

fn early_unlock(session: &mut Session<'_>) {
    session
        .usual_size(2_000)
        .run(harness(Default::default, transact));
}

/// The bug: the locking is not two-phase, because each cell's lock is released as soon as the cell
/// has been used.
fn transact(cells: &[Mutex<u64>; CELLS], steps: &[Step]) -> Vec<u64> {
    let mut reads = Vec::new();
    for step in steps {
        match *step {
            RwOp::Read(cell) => reads.push(*cells[cell as usize].lock()),
            RwOp::Write(cell, value) => *cells[cell as usize].lock() = value,
        }
    }
    reads
}
