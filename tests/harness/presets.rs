//! Each preset passes a right structure, in short rounds and in long ones, and catches a wrong one.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap, VecDeque};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::thread;

use crossbeam_queue::ArrayQueue;
use linpoint::check::models::Reply;
use linpoint::harness::{FailureKind, Harness, Preset, Testable};

use crate::assertions::assert_fails;
use crate::subjects::{AMPLE, Deque, correct_queue, queue_with};

/// A size is not speculative: a round of it that the checker cannot decide fails the run.
#[track_caller]
fn tells_apart<M: Testable>(right: Harness<M>, wrong: Harness<M>, guilty: &str) {
    right.clone().rounds(12).run().assert_holds();
    let long = right.size(6000).threads(4).rounds(3).run();
    long.assert_holds();
    assert!(long.operations() >= 18_000, "{long}");
    let outcome = wrong.budget(AMPLE).shrink(false).run();
    assert_fails(&outcome, FailureKind::Violation, &[guilty]);
}

type Table = Mutex<HashMap<u64, u64>>;

fn insert(table: &Table, key: u64, value: u64) -> Option<u64> {
    table.lock().unwrap().insert(key, value)
}

fn remove(table: &Table, key: u64) -> Option<u64> {
    table.lock().unwrap().remove(&key)
}

fn get(table: &Table, key: u64) -> Option<u64> {
    table.lock().unwrap().get(&key).copied()
}

/// The key is absent for a moment.
fn replace(table: &Table, key: u64, value: u64) -> Option<u64> {
    let old = remove(table, key);
    thread::yield_now();
    insert(table, key, value);
    old
}

#[test]
fn map() {
    let map = |insert: fn(&Table, u64, u64) -> _| Harness::map(Table::default, insert, remove, get);
    tells_apart(map(insert), map(replace), "insert(");
    let len = |most: usize| move |table: &Table| table.lock().unwrap().len().min(most);
    tells_apart(
        map(insert).len(len(usize::MAX)),
        map(insert).len(len(1)),
        "len()",
    );
    let silent = |insert: fn(&Table, u64, u64) -> Option<u64>| {
        let put = move |table: &Table, key, value| _ = insert(table, key, value);
        Harness::map_with_put(Table::default, put, remove, get)
    };
    tells_apart(silent(insert), silent(replace), "put(");
}

#[test]
fn bounded_queue() {
    let queue = |capacity: usize, room: usize| {
        let push = |queue: &ArrayQueue<u64>, value| queue.push(value).is_ok();
        Harness::bounded_queue(
            capacity,
            move |_| ArrayQueue::new(room),
            push,
            ArrayQueue::pop,
        )
    };
    tells_apart(queue(3, 3), queue(3, 2), "full");
    tells_apart(queue(100, 100), queue(2, 3), "push(");
}

#[test]
fn len_and_peek() {
    let len = |queue: &Deque| queue.lock().unwrap().len();
    let front = |queue: &Deque| queue.lock().unwrap().front().copied();
    let back = |queue: &Deque| queue.lock().unwrap().back().copied();
    let (queue, short) = (correct_queue, move |queue: &Deque| len(queue).min(1));
    tells_apart(queue().len(len), queue().len(short), "len()");
    tells_apart(
        queue().len(len).peek(front),
        queue().peek(back).len(len),
        "peek()",
    );
}

#[test]
fn an_optional_call_keeps_the_settings() {
    let outcome = correct_queue()
        .rounds(3)
        .size(10)
        .len(|queue: &Deque| queue.lock().unwrap().len())
        .run();
    assert_eq!((outcome.rounds(), outcome.operations()), (3, 30));
}

#[test]
#[should_panic(expected = "takes a `&u8`, which is not what `create` returns")]
fn an_optional_call_on_another_type_is_refused() {
    let _ = queue_with(VecDeque::pop_front).len(|_: &u8| 0);
}

type Heap = Mutex<BinaryHeap<Reverse<u64>>>;

#[test]
fn priority_queue() {
    let heap = || {
        Harness::priority_queue(
            Heap::default,
            |heap, value| heap.lock().unwrap().push(Reverse(value)),
            |heap| heap.lock().unwrap().pop().map(|least| least.0),
        )
    };
    let fifo = Harness::priority_queue(Deque::default, push_back, pop_front);
    tells_apart(heap(), fifo, "a smaller value was inside");
    let peek = |heap: &Heap| heap.lock().unwrap().peek().map(|least| least.0);
    let len = |heap: &Heap| heap.lock().unwrap().len();
    tells_apart(
        heap().peek(peek).len(len),
        heap().peek(|_: &Heap| None),
        "peek()",
    );
}

fn push_front(deque: &Deque, value: u64) {
    deque.lock().unwrap().push_front(value);
}

fn push_back(deque: &Deque, value: u64) {
    deque.lock().unwrap().push_back(value);
}

fn pop_front(deque: &Deque) -> Option<u64> {
    deque.lock().unwrap().pop_front()
}

fn pop_back(deque: &Deque) -> Option<u64> {
    deque.lock().unwrap().pop_back()
}

/// Two threads can take the same value.
fn look_then_pop_front(deque: &Deque) -> Option<u64> {
    let front = deque.lock().unwrap().front().copied()?;
    thread::yield_now();
    pop_front(deque);
    Some(front)
}

#[test]
fn bag() {
    let middle = |deque: &Deque| {
        let mut deque = deque.lock().unwrap();
        let middle = deque.len() / 2;
        deque.swap_remove_back(middle)
    };
    tells_apart(
        Harness::bag(Deque::default, push_back, middle),
        Harness::bag(Deque::default, push_back, look_then_pop_front),
        "pop()",
    );
}

#[test]
fn deque() {
    let deque = |pop_front: fn(&Deque) -> _| {
        Harness::deque(Deque::default, push_front, push_back, pop_front, pop_back)
    };
    tells_apart(deque(pop_front), deque(pop_back), "pop_front()");
}

#[test]
fn work_stealing() {
    let tasks = |pop: fn(&Deque) -> Option<u64>, steal: fn(&Deque) -> Reply<u64>| {
        Harness::work_stealing(
            || {
                let deque = Arc::new(Deque::default());
                (Arc::clone(&deque), deque)
            },
            |owner: &mut Arc<Deque>, task| push_back(owner, task),
            move |owner| pop(owner),
            move |thief: &mut Arc<Deque>| steal(thief),
        )
    };
    let polite = |it: &Deque| {
        it.try_lock()
            .map_or(Reply::Retry, |mut it| it.pop_front().into())
    };
    let racy = |it: &Deque| look_then_pop_front(it).into();
    tells_apart(tasks(pop_back, polite), tasks(pop_back, racy), "steal()");
    tells_apart(
        tasks(pop_front, polite).fifo(),
        tasks(pop_back, polite).fifo(),
        "pop()",
    );
}

#[test]
fn counter() {
    let counter =
        |inc: fn(&AtomicU64)| Harness::counter(AtomicU64::default, inc, |it| it.load(SeqCst));
    let racy = |count: &AtomicU64| {
        let seen = count.load(SeqCst);
        thread::yield_now();
        count.store(seen + 1, SeqCst);
    };
    tells_apart(
        counter(|it| _ = it.fetch_add(1, SeqCst)),
        counter(racy),
        "read()",
    );
}

#[test]
fn register() {
    let register = |write: fn(&AtomicU64, u64)| {
        Harness::register(AtomicU64::default, write, |it| it.load(SeqCst))
    };
    let right = || register(|it, value| it.store(value, SeqCst));
    tells_apart(
        right(),
        register(|it, value| _ = it.fetch_max(value, SeqCst)),
        "read()",
    );
    let cas = |it: &AtomicU64, old, new| it.compare_exchange(old, new, SeqCst, SeqCst).is_ok();
    let swap = |it: &AtomicU64, old, new| it.swap(new, SeqCst) == old;
    tells_apart(right().cas(cas), right().cas(swap), "cas(");
}

#[test]
fn is_empty() {
    let queue = |is_empty: fn(usize) -> bool| {
        Preset::queue(Deque::default, push_back, pop_front)
            .len(|queue| queue.lock().unwrap().len())
            .is_empty(move |queue| is_empty(queue.lock().unwrap().len()))
            .harness()
    };
    queue(|len| len == 0).rounds(12).run().assert_holds();
    let outcome = queue(|len| len < 2).rounds(100).run();
    assert_fails(&outcome, FailureKind::Violation, &["is_empty() → true"]);
}

#[test]
fn is_empty_of_a_map() {
    let map = |is_empty: fn(usize) -> bool| {
        Preset::map(
            Mutex::<HashMap<u64, u64>>::default,
            |map, key, value| map.lock().unwrap().insert(key, value),
            |map, key| map.lock().unwrap().remove(&key),
            |map, key| map.lock().unwrap().get(&key).copied(),
        )
        .is_empty(move |map| is_empty(map.lock().unwrap().len()))
        .harness()
    };
    map(|len| len == 0).rounds(12).run().assert_holds();
    let outcome = map(|len| len < 2).rounds(100).run();
    assert_fails(&outcome, FailureKind::Violation, &["is_empty() → true"]);
}
