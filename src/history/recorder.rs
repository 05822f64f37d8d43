//! Records the calls that threads make on any structure.

use std::fmt;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::{Arc, OnceLock};

use crossbeam_utils::CachePadded;

use super::{History, Operation};
use crate::native::sync::AtomicU64;

const FIRST_BUCKET: usize = 8;
/// Enough for 2^35 cells, which is more than memory holds.
const BUCKETS: usize = 32;

/// Records calls from many threads into one [`History`].
///
/// Each thread writes to a buffer of its own, through a [`ThreadRecorder`], and takes no lock.
/// The threads share only a counter that stamps each call and return. One operation precedes
/// another in the history only if its return *happens before* the other's call.
///
/// That counter also orders the threads, so a recorded run cannot show a fault that needs one
/// thread's finished call to be invisible to another's later call, such as store buffering.
///
/// ```
/// use std::sync::Mutex;
///
/// use linpoint::check::Checker;
/// use linpoint::check::models::{PushPop, Reply, Stack};
/// use linpoint::history::Recorder;
///
/// let stack = &Mutex::new(Vec::new());
/// let recorder = Recorder::new();
/// std::thread::scope(|scope| {
///     for value in 0..4 {
///         let mut thread = recorder.thread();
///         scope.spawn(move || {
///             thread.record(PushPop::Push(value), |_| {
///                 stack.lock().unwrap().push(value);
///                 Reply::Done
///             });
///             thread.record(PushPop::Pop, |_| stack.lock().unwrap().pop().into());
///         });
///     }
/// });
/// Checker::new(Stack::new()).assert_holds(&recorder.history());
/// ```
pub struct Recorder<Op, Ret> {
    shared: Arc<Shared<Op, Ret>>,
}

/// One thread's part of a [`Recorder`].
pub struct ThreadRecorder<Op, Ret> {
    shared: Arc<Shared<Op, Ret>>,
    buffer: Arc<Buffer<Op, Ret>>,
    used: usize,
    in_call: bool,
}

struct Shared<Op, Ret> {
    clock: CachePadded<AtomicU64>,
    threads: AtomicUsize,
    buffers: GrowableArray<OnceLock<Arc<Buffer<Op, Ret>>>>,
}

type Buffer<Op, Ret> = GrowableArray<RecordedCall<Op, Ret>>;

/// One recorded call. Each half is set once, by the buffer's only writer, so neither the writer nor
/// a reader ever waits.
struct RecordedCall<Op, Ret> {
    call: OnceLock<(Op, u64)>,
    ret: OnceLock<(Ret, u64)>,
}

impl<Op, Ret> Default for RecordedCall<Op, Ret> {
    fn default() -> Self {
        Self {
            call: OnceLock::new(),
            ret: OnceLock::new(),
        }
    }
}

impl<Op, Ret> Shared<Op, Ret> {
    fn add_buffer(&self) -> Arc<Buffer<Op, Ret>> {
        // ORDERING: Relaxed suffices: the number need only be unique.
        let thread = self.threads.fetch_add(1, Relaxed);
        Arc::clone(self.buffers.cell(thread).get_or_init(Arc::default))
    }

    fn stamp(&self) -> u64 {
        // ORDERING: AcqRel pairs with every other stamp: a lower one happens before a higher one.
        self.clock.fetch_add(1, AcqRel)
    }
}

impl<Op, Ret> Recorder<Op, Ret> {
    /// Creates a recorder with no threads.
    pub fn new() -> Self {
        let shared = Shared {
            clock: CachePadded::default(),
            threads: AtomicUsize::new(0),
            buffers: GrowableArray::default(),
        };
        Self {
            shared: Arc::new(shared),
        }
    }

    /// Adds a thread to the history. Threads are numbered from 0, in the order of these calls.
    pub fn thread(&self) -> ThreadRecorder<Op, Ret> {
        ThreadRecorder {
            shared: Arc::clone(&self.shared),
            buffer: self.shared.add_buffer(),
            used: 0,
            in_call: false,
        }
    }

    /// How many calls and returns have been stamped so far.
    pub(crate) fn events(&self) -> u64 {
        // ORDERING: Acquire pairs with `stamp`: what a thread wrote before a counted stamp is seen.
        self.shared.clock.load(Acquire)
    }
}

impl<Op: Clone, Ret: Clone> Recorder<Op, Ret> {
    /// The history up to this instant, in call order.
    ///
    /// The threads may still be running, or hung: a call that has not returned is pending.
    pub fn history(&self) -> History<Op, Ret> {
        self.history_before(self.events())
    }

    /// The history without the calls and returns stamped `end` or later.
    ///
    /// The buffers are read one after another, so they all need the same cut-off. Otherwise the
    /// history could hold a result and lack the call that caused it, if that call was made just
    /// after its buffer was read.
    pub(crate) fn history_before(&self, end: u64) -> History<Op, Ret> {
        let mut operations = Vec::with_capacity(self.events().div_ceil(2) as usize);
        for (thread, buffer) in self.shared.buffers.iter() {
            for (_, entry) in buffer.get().into_iter().flat_map(|buffer| buffer.iter()) {
                let Some((op, call)) = entry.call.get().filter(|(_, call)| *call < end) else {
                    break;
                };
                operations.push(match entry.ret.get().filter(|(_, ret)| *ret < end) {
                    Some((result, ret)) => {
                        Operation::completed(thread, op.clone(), result.clone(), *call, *ret)
                    }
                    None => Operation::pending(thread, op.clone(), *call),
                });
            }
        }
        operations.sort_by_key(Operation::called);
        History::new(operations).expect("a buffer's calls and returns alternate in stamp order")
    }
}

impl<Op, Ret: Clone> ThreadRecorder<Op, Ret> {
    /// Runs `call`, and records it as the operation `op` with the result that it returns.
    ///
    /// If `call` panics or never returns, the operation stays pending. A thread with a pending
    /// operation has no later one, so calls recorded after a caught panic get a new thread number.
    pub fn record(&mut self, op: Op, call: impl FnOnce(&Op) -> Ret) -> Ret {
        self.record_by(None, op, call).clone()
    }
}

impl<Op, Ret> ThreadRecorder<Op, Ret> {
    /// Like `record`, with stamps from a model checker's `clock` if there is one.
    pub(crate) fn record_by(
        &mut self,
        clock: Option<&dyn Fn() -> u64>,
        op: Op,
        call: impl FnOnce(&Op) -> Ret,
    ) -> &Ret {
        if self.in_call {
            self.buffer = self.shared.add_buffer();
            self.used = 0;
        }
        let entry = self.buffer.cell(self.used);
        self.used += 1;
        self.in_call = true;
        let stamp = || clock.map_or_else(|| self.shared.stamp(), |clock| clock());
        let called = stamp();
        let (op, _) = entry.call.get_or_init(|| (op, called));
        let result = call(op);
        let returned = stamp();
        self.in_call = false;
        &entry.ret.get_or_init(|| (result, returned)).0
    }
}

impl<Op, Ret> Default for Recorder<Op, Ret> {
    fn default() -> Self {
        Self::new()
    }
}

/// A clone records into the same history.
impl<Op, Ret> Clone for Recorder<Op, Ret> {
    fn clone(&self) -> Self {
        Self {
            shared: Arc::clone(&self.shared),
        }
    }
}

impl<Op, Ret> fmt::Debug for Recorder<Op, Ret> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Recorder")
            .field("events", &self.events())
            .finish_non_exhaustive()
    }
}

impl<Op, Ret> fmt::Debug for ThreadRecorder<Op, Ret> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ThreadRecorder")
            .field("calls", &self.used)
            .finish_non_exhaustive()
    }
}

/// An array that grows through a shared reference and never moves its elements. Bucket `b` holds
/// `FIRST_BUCKET << b` cells and is allocated on first use.
struct GrowableArray<T> {
    buckets: [OnceLock<Box<[T]>>; BUCKETS],
}

const fn first_index(bucket: usize) -> usize {
    (FIRST_BUCKET << bucket) - FIRST_BUCKET
}

impl<T> Default for GrowableArray<T> {
    fn default() -> Self {
        Self {
            buckets: [const { OnceLock::new() }; BUCKETS],
        }
    }
}

impl<T: Default> GrowableArray<T> {
    /// The cell at `index`, which starts as `T::default()`.
    fn cell(&self, index: usize) -> &T {
        let bucket = (index / FIRST_BUCKET + 1).ilog2() as usize;
        let cells = self.buckets[bucket]
            .get_or_init(|| (0..FIRST_BUCKET << bucket).map(|_| T::default()).collect());
        &cells[index - first_index(bucket)]
    }

    /// Every allocated cell with its index, in order.
    fn iter(&self) -> impl Iterator<Item = (usize, &T)> {
        let buckets = self.buckets.iter().enumerate();
        buckets
            .filter_map(|(bucket, cells)| {
                cells.get().map(|cells| (first_index(bucket)..).zip(cells))
            })
            .flatten()
    }
}
