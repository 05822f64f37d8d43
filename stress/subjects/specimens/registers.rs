//! Two integers that are sequentially consistent and not linearizable: all threads agree on one
//! order of the operations, but that order need not follow the clock.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

/// How many reads a thread serves by itself before it goes to shared memory.
const LOCAL_READS: u32 = 3;

/// One thread's handle to a shared integer.
pub trait View: Send + 'static {
    fn new(shared: Arc<AtomicU64>) -> Self;
    fn write(&mut self, value: u64);
    fn read(&mut self) -> u64;
}

/// Writes go through to the primary copy; reads come from the thread's replica.
pub struct Replica {
    primary: Arc<AtomicU64>,
    copy: u64,
    reads: u32,
}

impl View for Replica {
    fn new(primary: Arc<AtomicU64>) -> Self {
        Self {
            copy: primary.load(SeqCst),
            primary,
            reads: 0,
        }
    }

    fn write(&mut self, value: u64) {
        self.primary.store(value, SeqCst);
        self.copy = value;
    }

    /// The bug: between refreshes, a read misses writes that have returned.
    fn read(&mut self) -> u64 {
        self.reads += 1;
        if self.reads.is_multiple_of(LOCAL_READS) {
            self.copy = self.primary.load(SeqCst);
        }
        self.copy
    }
}

/// Writes wait in the thread's buffer; reads look there first.
pub struct WriteBuffer {
    memory: Arc<AtomicU64>,
    buffered: Option<u64>,
    reads: u32,
}

impl View for WriteBuffer {
    fn new(memory: Arc<AtomicU64>) -> Self {
        Self {
            memory,
            buffered: None,
            reads: 0,
        }
    }

    /// The bug: the write returns before any other thread can see it.
    fn write(&mut self, value: u64) {
        self.buffered = Some(value);
    }

    fn read(&mut self) -> u64 {
        self.reads += 1;
        if let Some(value) = self
            .buffered
            .take_if(|_| self.reads.is_multiple_of(LOCAL_READS))
        {
            self.memory.store(value, SeqCst);
        }
        self.buffered.unwrap_or_else(|| self.memory.load(SeqCst))
    }
}
