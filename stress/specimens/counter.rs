//! A counter with a slot for each thread, and an `add`.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use crossbeam_utils::CachePadded;

pub struct AddingCounter {
    slots: Box<[CachePadded<AtomicU64>]>,
}

impl AddingCounter {
    pub fn new(threads: usize) -> Self {
        Self {
            slots: (0..threads).map(|_| CachePadded::default()).collect(),
        }
    }

    /// The fault: a `read` can pass one slot just before an `add(1)` and reach another just after a
    /// later `add(5)`, and so return a total that never was. With steps of one, every total was.
    pub fn add(&self, thread: usize, amount: u64) {
        let slot = &self.slots[thread];
        slot.store(slot.load(SeqCst) + amount, SeqCst);
    }

    pub fn read(&self) -> u64 {
        self.slots.iter().map(|slot| slot.load(SeqCst)).sum()
    }
}
