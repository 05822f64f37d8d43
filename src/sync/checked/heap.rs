//! The memory of nodes, with every use checked, and sizes so small that a few calls reach a scan, a
//! sweep, the depot and a second page of records.
//!
//! A thread gets back the address that it freed last, and never one that another thread freed: the
//! model checker would not see the memory pass between them. The memory itself is kept until the heap
//! is dropped, so a late access is a clean failure.

use core::alloc::Layout;
use core::ptr::NonNull;
use std::alloc::{alloc, dealloc, handle_alloc_error};
use std::sync::Mutex;
use std::thread::panicking;

use super::engine::{self, RaceDetector};
use super::grace::Pin;
use super::statics::{lock, thread_index, tick};

pub(crate) const BATCH_WEIGHT: usize = 3;
/// A scan reads the many hazard pointers of a call on a map. So this is large enough that a short scenario
/// scans only if it retires a large node.
pub(crate) const MAP_BATCH_WEIGHT: usize = 32;
pub(crate) const EPOCH_BATCH_WEIGHT: usize = 3;
/// Under `exact`, a list's batch has this many times as many nodes if they have no destructor. Each write
/// of the deque retires such a node, and two calls that both sweep have too many executions.
pub(crate) const PLAIN_NODES: usize = if engine::REPLAYS { 8 } else { 1 };
pub(crate) const DEPOT_BATCHES: usize = 1;

/// The model checker's atomics make nodes large.
pub(crate) const CLASS_STEP: usize = 1024;
pub(crate) const SMALL_CLASSES: usize = 1;

pub(crate) const RECORDS_PER_WORD: usize = 1;
pub(crate) const FIRST_PAGE_WORDS: usize = 3;

pub(crate) const fn weight(size: usize) -> usize {
    if size > CLASS_STEP {
        MAP_BATCH_WEIGHT
    } else {
        1
    }
}

/// A segment weighs a whole batch, so retiring one starts a scan at once.
pub(crate) const fn segment_weight(_size: usize) -> usize {
    BATCH_WEIGHT
}

pub(crate) const fn slots_per_segment(_slot_size: usize, _last: usize, _is_bounded: bool) -> usize {
    2
}

#[derive(Clone, Copy, PartialEq)]
enum Status {
    Live,
    Retired,
    Vacant,
    Free,
}

struct Block {
    start: NonNull<u8>,
    layout: Layout,
    status: Status,
    /// The `tick` of its retirement, while it is retired.
    retired_at: u64,
    /// The thread that freed it, while it is free.
    freed_by: Option<usize>,
    /// Stands for the node's plain fields.
    contents: RaceDetector,
    parts: Vec<Part>,
}

/// A value in a block. Only the model checker's own objects in it have destructors.
struct Part(*mut u8, unsafe fn(*mut u8));

impl Drop for Part {
    fn drop(&mut self) {
        // SAFETY: `write` put a value there that this function drops, and its block is being vacated.
        unsafe { self.1(self.0) }
    }
}

impl Block {
    /// Checks that the caller can own the block, whose status is one of `from`.
    fn change(&mut self, from: &[Status], to: Status) {
        assert!(
            from.contains(&self.status),
            "use after free: a freed or retired node was used"
        );
        if !panicking() {
            self.contents.write();
        }
        self.status = to;
    }
}

/// Every `unsafe` method has the contract of its native one.
pub(crate) struct Heap(Mutex<Vec<Block>>);

impl Heap {
    pub(crate) fn new() -> Self {
        Self(Mutex::default())
    }

    fn with(&self, part: *mut u8, action: impl FnOnce(&mut Block)) {
        let mut blocks = lock(&self.0);
        let block = blocks
            .iter_mut()
            .find(|block| part.addr().wrapping_sub(block.start.addr().get()) < block.layout.size());
        action(block.expect("a pointer that is not one of this structure's nodes was used"));
    }

    pub(crate) fn allocate(&self, layout: Layout) -> NonNull<u8> {
        assert!(layout.size() > 0);
        let (me, mut blocks) = (thread_index(), lock(&self.0));
        let fits = |block: &Block| me.is_some() && block.freed_by == me && block.layout == layout;
        let start = match blocks.iter().rposition(fits) {
            Some(index) => blocks.remove(index).start,
            None => {
                // SAFETY: the size is not zero.
                NonNull::new(unsafe { alloc(layout) }).unwrap_or_else(|| handle_alloc_error(layout))
            }
        };
        blocks.push(Block {
            start,
            layout,
            status: Status::Vacant,
            retired_at: 0,
            freed_by: None,
            // The detector is new, because an allocator orders each use of a block after the one before.
            contents: RaceDetector::new(),
            parts: Vec::new(),
        });
        start
    }

    pub(crate) unsafe fn free(&self, start: NonNull<u8>, layout: Layout) {
        self.with(start.as_ptr(), |block| {
            assert!(block.layout == layout, "a node changed its layout");
            block.change(&[Status::Vacant], Status::Free);
            block.freed_by = thread_index();
        });
        lock(&self.0).sort_by_key(|block| block.start == start);
    }

    pub(crate) fn occupy(&self, block: NonNull<u8>, _size: usize) {
        self.with(block.as_ptr(), |block| {
            block.change(&[Status::Vacant], Status::Live);
        });
    }

    pub(crate) fn vacate(&self, block: NonNull<u8>, _size: usize) -> NonNull<u8> {
        self.with(block.as_ptr(), |block| {
            block.change(&[Status::Live, Status::Retired], Status::Vacant);
            block.parts.clear();
        });
        block
    }

    pub(crate) fn allows_reuse(&self) -> bool {
        true
    }

    pub(crate) unsafe fn write<V>(&self, place: *mut V, value: V) {
        // SAFETY: `place` is aligned, and its block is owned, so no other thread accesses it.
        unsafe { place.write(value) };
        // Such a part may have no size, and lie just past the end of its block.
        if !core::mem::needs_drop::<V>() {
            return;
        }
        // SAFETY: `Part` calls this once, with `place`.
        let drop = |place: *mut u8| unsafe { place.cast::<V>().drop_in_place() };
        self.with(place.cast(), |block| {
            block.parts.push(Part(place.cast(), drop));
        });
    }

    pub(crate) fn retire(&self, block: NonNull<u8>) {
        self.with(block.as_ptr(), |block| {
            assert!(block.status == Status::Live, "a node was retired twice");
            (block.status, block.retired_at) = (Status::Retired, tick());
        });
    }

    /// A retired node becomes the caller's.
    pub(crate) fn expire(&self, block: NonNull<u8>) {
        self.with(block.as_ptr(), |block| {
            block.change(&[Status::Retired], Status::Live);
        });
    }

    /// This is stricter than the stand-in for grace periods, which frees late. It needs the order in
    /// which the model checker ran the two fences to be their order in the execution, which a replay
    /// does not keep.
    pub(crate) fn check_pinned(&self, node: *mut u8, pin: &Pin<'_>) {
        self.with(node, |block| {
            assert!(
                engine::REPLAYS || block.status != Status::Retired || pin.time < block.retired_at,
                "use after free: a guard reached a node retired before its pin"
            );
        });
    }

    pub(crate) fn check_owned(&self, part: *mut u8) {
        self.with(part, |block| block.change(&[Status::Live], Status::Live));
    }

    pub(crate) fn check_shared(&self, part: *mut u8) {
        self.with(part, |block| {
            assert!(
                matches!(block.status, Status::Live | Status::Retired),
                "use after free: a node was read without protection"
            );
            if !panicking() {
                block.contents.read();
            }
        });
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        let mut leaked = 0;
        for mut block in lock(&self.0).drain(..) {
            leaked += usize::from(block.status == Status::Live);
            block.parts.clear();
            // SAFETY: `allocate` made the block, and the structure that used it is gone.
            unsafe { dealloc(block.start.as_ptr(), block.layout) };
        }
        assert!(
            leaked == 0 || panicking(),
            "a structure leaked {leaked} node(s)"
        );
    }
}
