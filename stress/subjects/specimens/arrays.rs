//! The broken specimens that are built on arrays: a ring, a work-stealing deque and a counter.

use std::sync::OnceLock;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use crossbeam_utils::CachePadded;
use linpoint::check::models::Reply;

use super::linked::compare_and_swap;

pub const RING_CAPACITY: usize = 4;

/// A ring for one producer and one consumer that publishes a slot before it writes it.
#[derive(Default)]
pub struct EagerRing {
    slots: [AtomicU64; RING_CAPACITY],
    pushed: CachePadded<AtomicUsize>,
    popped: CachePadded<AtomicUsize>,
}

impl EagerRing {
    /// The bug: the count is raised before the slot is written, so `pop` can read the slot's
    /// previous value.
    pub fn push(&self, value: u64) -> bool {
        let pushed = self.pushed.load(SeqCst);
        if pushed - self.popped.load(SeqCst) == RING_CAPACITY {
            return false;
        }
        self.pushed.store(pushed + 1, SeqCst);
        self.slots[pushed % RING_CAPACITY].store(value, SeqCst);
        true
    }

    pub fn pop(&self) -> Option<u64> {
        let popped = self.popped.load(SeqCst);
        if popped == self.pushed.load(SeqCst) {
            return None;
        }
        let value = self.slots[popped % RING_CAPACITY].load(SeqCst);
        self.popped.store(popped + 1, SeqCst);
        Some(value)
    }
}

const INITIAL_CAPACITY: usize = 64;

type DequeBuffer = Box<[AtomicU64]>;

/// Chase and Lev's work-stealing deque, except that its thieves can read a buffer that has been
/// replaced.
pub struct ResizingDeque {
    /// Every buffer is kept, so that reading a replaced one gives old values but stays memory-safe.
    buffers: Box<[OnceLock<DequeBuffer>]>,
    current: AtomicUsize,
    front: AtomicUsize,
    back: AtomicUsize,
}

fn buffer(capacity: usize) -> DequeBuffer {
    (0..capacity).map(|_| AtomicU64::new(0)).collect()
}

fn slot(buffer: &[AtomicU64], index: usize) -> &AtomicU64 {
    &buffer[index % buffer.len()]
}

impl ResizingDeque {
    pub fn new(operations: usize) -> Self {
        let later = (0..operations).map(|_| OnceLock::new());
        Self {
            buffers: [buffer(INITIAL_CAPACITY).into()]
                .into_iter()
                .chain(later)
                .collect(),
            current: AtomicUsize::new(0),
            front: AtomicUsize::new(1),
            back: AtomicUsize::new(1),
        }
    }

    fn buffer(&self) -> &[AtomicU64] {
        let current = self.buffers[self.current.load(SeqCst)].get();
        current.expect("a buffer is made before it is current")
    }

    fn resize(&self, capacity: usize) {
        let (old, new) = (self.buffer(), buffer(capacity));
        for index in self.front.load(SeqCst)..self.back.load(SeqCst) {
            slot(&new, index).store(slot(old, index).load(SeqCst), SeqCst);
        }
        self.buffers[self.current.load(SeqCst) + 1].get_or_init(|| new);
        self.current.fetch_add(1, SeqCst);
    }

    pub fn push(&self, value: u64) {
        let (back, capacity) = (self.back.load(SeqCst), self.buffer().len());
        if back - self.front.load(SeqCst) == capacity {
            self.resize(2 * capacity);
        }
        slot(self.buffer(), back).store(value, SeqCst);
        self.back.store(back + 1, SeqCst);
    }

    pub fn pop(&self) -> Option<u64> {
        let last = self.back.fetch_sub(1, SeqCst) - 1;
        let (front, buffer) = (self.front.load(SeqCst), self.buffer());
        let value = slot(buffer, last).load(SeqCst);
        if front >= last {
            let is_mine = front == last && compare_and_swap(&self.front, front, front + 1);
            self.back.store(last + 1, SeqCst);
            return is_mine.then_some(value);
        }
        if buffer.len() > INITIAL_CAPACITY && last - front < buffer.len() / 4 {
            self.resize(buffer.len() / 2);
        }
        Some(value)
    }

    /// The bug: the buffer is loaded before the front index. If the owner resizes in between, and
    /// the front moves on to a value that was pushed after the resize, this takes a stale value
    /// from the old buffer.
    pub fn steal(&self) -> Reply<u64> {
        let buffer = self.buffer();
        let front = self.front.load(SeqCst);
        if front >= self.back.load(SeqCst) {
            return Reply::Empty;
        }
        let value = slot(buffer, front).load(SeqCst);
        match compare_and_swap(&self.front, front, front + 1) {
            true => Reply::Value(value),
            false => Reply::Retry,
        }
    }
}

/// The threads are spread over at least this many slots, as a hash of their ids would spread them.
const MIN_SLOTS: usize = 128;

/// A counter with a slot for each thread, and an `add` of any amount.
pub struct AddingCounter {
    slots: Box<[CachePadded<AtomicU64>]>,
    stride: usize,
}

impl AddingCounter {
    pub fn new(threads: usize) -> Self {
        let stride = MIN_SLOTS.div_ceil(threads);
        Self {
            slots: (0..threads * stride)
                .map(|_| CachePadded::default())
                .collect(),
            stride,
        }
    }

    /// The bug: a `read` can pass one slot just before an `add(1)`, and reach another just after a
    /// later `add(5)`. It then returns a total that the counter never had. If every step is 1, that
    /// cannot happen, because the counter passes through every total.
    pub fn add(&self, thread: usize, amount: u64) {
        let slot = &self.slots[thread * self.stride];
        slot.store(slot.load(SeqCst) + amount, SeqCst);
    }

    pub fn read(&self) -> u64 {
        self.slots.iter().map(|slot| slot.load(SeqCst)).sum()
    }
}
