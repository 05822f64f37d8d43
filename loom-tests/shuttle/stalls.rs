//! A thread that is frozen at any step of a call holds back a bounded number of nodes.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Arc;

use linpoint::check::models::{Counter, CounterOp, Reply};
use linpoint::harness::{Harness, Scenario};
use linpoint::shuttle::{HashMap, MsQueue, SegmentQueue, TreeMap, TreiberStack};

/// How many pairs of calls the other thread makes, and how many new nodes they may take.
#[derive(Clone, Copy)]
struct Bound {
    pairs: usize,
    nodes: usize,
}

/// Without reclamation the pairs would take as many nodes, or half as many segments. The bound is a batch
/// of retired nodes, two hazards for each thread, and the live values.
const BAG: Bound = Bound {
    pairs: 48,
    nodes: 10,
};

/// Each pair makes two leaves and two boxes. The bound is the frozen call's path and boxes, and the nodes
/// that one pair and one split have in use.
const TREE: Bound = Bound {
    pairs: 12,
    nodes: 20,
};

/// Each pair makes one entry. The bound is the frozen call's two hazards, its new entry and the one that
/// it has removed.
const HASH_MAP: Bound = Bound {
    pairs: 12,
    nodes: 4,
};

thread_local! {
    /// Shuttle runs an execution on one thread, and the heap keeps its nodes' memory to the end.
    static NODES: Cell<usize> = const { Cell::new(0) };
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

struct Counting;

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // The pool's small size or a large box, or the alignment of a segment or of a tree's node.
        let is_node = matches!(
            (layout.size(), layout.align()),
            (1024, 16) | (1025..1100, 8)
        ) || layout.align() >= 64;
        NODES.set(NODES.get() + usize::from(is_node));
        // SAFETY: `System::alloc` has this method's contract.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `block` came from `System`, with this layout.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: `block` came from `System`, whose `realloc` has this method's contract.
        unsafe { System.realloc(block, layout, size) }
    }
}

/// `calls` starts with a push and a pop. `Add(n)` stands for the nth, and `Inc` for the pairs.
fn stays_bounded<B: Send + Sync + 'static>(new: fn() -> B, bound: Bound, calls: &'static [fn(&B)]) {
    let apply = move |bag: &Arc<B>, op: &CounterOp| {
        if let CounterOp::Add(call) = *op {
            calls[call as usize](bag);
            return Reply::Done;
        }
        let (bag, before) = (Arc::clone(bag), NODES.get());
        // The runner would freeze this thread too at each of its many steps, but not another.
        let pairs = move || (0..2 * bound.pairs).for_each(|step| calls[step % 2](&bag));
        shuttle::thread::spawn(pairs).join().unwrap();
        let nodes = NODES.get() - before;
        assert!((1..=bound.nodes).contains(&nodes), "{nodes} new nodes");
        Reply::Done
    };
    let scenarios = (0..calls.len() as i64).map(|call| {
        let start = Scenario::new().prefix(0, [CounterOp::Add(0)]);
        (start.thread([CounterOp::Add(call)])).thread([CounterOp::Inc])
    });
    let harness = Harness::new(Counter::new(), move || Arc::new(new()), apply);
    harness.scenarios(scenarios).run_frozen().assert_holds();
}

#[test]
fn stack() {
    stays_bounded(
        TreiberStack::<u64>::new,
        BAG,
        &[
            |stack| stack.push(1),
            |stack| _ = stack.pop(),
            |stack| _ = stack.take_all().count(),
        ],
    );
}

#[test]
fn queue() {
    stays_bounded(
        MsQueue::<u64>::new,
        BAG,
        &[
            |queue| queue.push(1),
            |queue| _ = queue.pop(),
            |queue| _ = queue.is_empty(),
        ],
    );
}

#[test]
fn segment_queue() {
    stays_bounded(
        SegmentQueue::<u64>::new,
        BAG,
        &[
            |queue| queue.push(1),
            |queue| _ = queue.pop(),
            |queue| _ = queue.len(),
        ],
    );
}

/// The frozen calls split a leaf, merge two, use a value and walk.
#[test]
fn tree_map() {
    /// It has a destructor, and is so large that each one fills a batch.
    type Item = (Box<u64>, [u8; 1024]);
    fn item(number: u64) -> Item {
        (Box::new(number), [0; 1024])
    }
    let new = || (1..=5).map(|key| (item(10 * key), item(0))).collect();
    stays_bounded::<TreeMap<Item, Item>>(
        new,
        TREE,
        &[
            |map| drop(map.insert(item(55), item(1))),
            |map| drop(map.remove(&item(55))),
            |map| (0..2).for_each(|_| drop(map.pop_first())),
            |map| drop(map.get(&item(55))),
            |map| _ = map.len(),
        ],
    );
}

/// The frozen calls link a bucket, replace a value, use one and walk.
#[test]
fn hash_map() {
    /// It has a destructor, and is so large that each one fills a batch.
    type Item = (Box<u64>, [u8; 1024]);
    stays_bounded::<HashMap<u64, Item>>(
        HashMap::new,
        HASH_MAP,
        &[
            |map| drop(map.insert(1, (Box::new(1), [0; 1024]))),
            |map| drop(map.remove(&1)),
            |map| drop(map.try_insert(2, (Box::new(2), [0; 1024]))),
            |map| drop(map.get(&1)),
            |map| map.clear(),
        ],
    );
}
