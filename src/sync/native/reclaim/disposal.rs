//! Freeing the nodes that are not reused: large ones, and those that own a value with a destructor.
//!
//! Such nodes wait in shared lanes, not in thread-locals, so that `flush` finds them from any
//! thread. A ripe node with a value waits once more, in `RIPE`: the collector runs inside `pin`,
//! which is no place for a user's destructor.

use core::alloc::Layout;
use core::cell::Cell;
use core::mem::ManuallyDrop;
use core::ptr::{self, NonNull};
use core::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release};
use core::sync::atomic::{AtomicPtr, AtomicUsize};
use std::panic::{AssertUnwindSafe, catch_unwind};

use crossbeam_utils::CachePadded;

use super::pool::IS_SANITIZED;

/// A thread hands its lane in after adding this many bytes. A node counts for `LEAST_WEIGHT` or more.
const GROUP_BYTES: usize = if IS_SANITIZED { 1 } else { 64 << 10 };
const LEAST_WEIGHT: usize = 1 << 10;

const LANE_COUNT: usize = 16;

static LANES: [CachePadded<Pile>; LANE_COUNT] =
    [const { CachePadded::new(Pile::new()) }; LANE_COUNT];
static RIPE: Pile = Pile::new();

/// Groups that are taken from a lane and not yet ripe.
static UNRIPE_GROUPS: AtomicUsize = AtomicUsize::new(0);

/// Threads that are inside `drop_ripe`.
static DROPPERS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_DROPPER: Cell<bool> = const { Cell::new(false) };
}

/// A value's address, and the function that drops it in place.
type Value = (*mut (), unsafe fn(*mut ()));

/// A retired block. Dropping this drops the value in the block, if any, and frees the block.
struct Block {
    start: NonNull<u8>,
    layout: Layout,
    value: Option<Value>,
}

impl Drop for Block {
    fn drop(&mut self) {
        // The panic has nothing to do with the operation that happens to run the destructor.
        let mut outcome = catch_unwind(AssertUnwindSafe(|| {
            if let Some((value, drop_value)) = self.value {
                // SAFETY: `dropping` took over the value, and a block is dropped only when ripe.
                unsafe { drop_value(value) };
            }
        }));
        // SAFETY: `Disposal::new` took over the block, and a block is dropped only when ripe.
        unsafe { std::alloc::dealloc(self.start.as_ptr(), self.layout) };
        // A payload's own destructor may panic too.
        while let Err(payload) = outcome {
            outcome = catch_unwind(AssertUnwindSafe(|| drop(payload)));
        }
    }
}

/// A retired block that pinned threads may still read.
pub(super) struct Disposal {
    block: ManuallyDrop<Block>,
    next: *mut Disposal,
}

impl Disposal {
    /// # Safety
    /// The block came from the global allocator with this layout, and becomes this value's.
    /// No guard pinned from now on can reach it.
    pub(super) unsafe fn new(start: NonNull<u8>, layout: Layout) -> Self {
        let block = ManuallyDrop::new(Block {
            start,
            layout,
            value: None,
        });
        let next = ptr::null_mut();
        Self { block, next }
    }

    /// # Safety
    /// `value` lies in the block, is valid, and is dropped by nothing else.
    pub(super) unsafe fn dropping<T: Send + 'static>(mut self, value: *mut T) -> Self {
        unsafe fn drop_value<T>(value: *mut ()) {
            // SAFETY: `dropping` paired this function with a valid `T`.
            unsafe { value.cast::<T>().drop_in_place() }
        }
        self.block.value = Some((value.cast(), drop_value::<T>));
        self
    }
}

/// A lock-free stack of boxed disposals that is only ever emptied whole, so ABA does no harm.
struct Pile(AtomicPtr<Disposal>);

impl Pile {
    const fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    fn is_empty(&self) -> bool {
        // ORDERING: Acquire pairs with the swap in `take`, so that the taker shows in `DROPPERS`.
        self.0.load(Acquire).is_null()
    }

    fn push(&self, disposal: Box<Disposal>) {
        let disposal = Box::into_raw(disposal);
        // The box under ours may be freed and its address reused before the CAS; see `Taken::next`.
        disposal.expose_provenance();
        // ORDERING: Release pairs with the Acquire swap in `take`.
        self.0.update(Release, Relaxed, |top| {
            // SAFETY: the box is ours until the update succeeds.
            unsafe { (*disposal).next = top };
            disposal
        });
    }

    fn take(&self) -> Option<Taken> {
        // ORDERING: Acquire pairs with the Release of every `push`, since all writes are RMWs.
        // Release pairs with the load in `is_empty`.
        (!self.is_empty()).then(|| Taken(self.0.swap(ptr::null_mut(), AcqRel)))
    }
}

/// What a pile held. Dropping it leaks the rest, which is always safe.
struct Taken(*mut Disposal);

// SAFETY: a disposal owns plain memory and a value that is `Send`.
unsafe impl Send for Taken {}

impl Iterator for Taken {
    type Item = Box<Disposal>;

    fn next(&mut self) -> Option<Box<Disposal>> {
        // Only the address in a link is sure to be right, so take the provenance that `push` exposed.
        let top = NonNull::new(ptr::with_exposed_provenance_mut::<Disposal>(self.0.addr()))?;
        // SAFETY: `push` leaked this box, and `take` made the whole chain ours.
        let disposal = unsafe { Box::from_raw(top.as_ptr()) };
        self.0 = disposal.next;
        Some(disposal)
    }
}

/// The disposals taken from a lane, to be handed to the collector.
pub(super) struct Group(Taken);

impl Group {
    fn take(lane: &Pile) -> Option<Self> {
        let taken = lane.take()?;
        UNRIPE_GROUPS.fetch_add(1, Relaxed);
        Some(Self(taken))
    }

    /// Frees the blocks that have no value to drop, and leaves the others for `drop_ripe`.
    ///
    /// # Safety
    /// Every guard that was pinned when the group was taken from its lane is gone.
    pub(super) unsafe fn ripen(self) {
        for disposal in self.0 {
            if disposal.block.value.is_some() {
                RIPE.push(disposal);
            } else {
                drop(ManuallyDrop::into_inner(disposal.block));
            }
        }
        UNRIPE_GROUPS.fetch_sub(1, Relaxed);
    }
}

/// One thread's use of a lane.
pub(super) struct Lane {
    pile: &'static Pile,
    added_bytes: Cell<usize>,
    owes_drops: Cell<bool>,
}

impl Lane {
    pub(super) fn new() -> Self {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        Self {
            pile: &LANES[THREADS.fetch_add(1, Relaxed) % LANE_COUNT],
            added_bytes: Cell::new(0),
            owes_drops: Cell::new(false),
        }
    }

    /// Returns whether it is time to hand the lane in, or to drop values that are ripe. Threads that
    /// retire values also drop them, so those of ended threads do not pile up.
    pub(super) fn add(&self, disposal: Disposal) -> bool {
        let weight = disposal.block.layout.size().max(LEAST_WEIGHT);
        let has_value = disposal.block.value.is_some();
        self.added_bytes
            .update(|bytes| bytes.saturating_add(weight));
        self.pile.push(Box::new(disposal));
        let has_chores = self.is_due() || (has_value && !RIPE.is_empty());
        self.owes_drops
            .update(|owes| owes || (has_chores && has_value));
        has_chores
    }

    fn is_due(&self) -> bool {
        self.added_bytes.get() >= GROUP_BYTES
    }

    /// Returns, once, whether `add` asked for chores on being given a value.
    pub(super) fn take_owed_drops(&self) -> bool {
        self.owes_drops.take()
    }

    /// Empties the lane if it is due, or in any case.
    pub(super) fn take(&self, in_any_case: bool) -> Option<Group> {
        if !in_any_case && !self.is_due() {
            return None;
        }
        self.added_bytes.set(0);
        Group::take(self.pile)
    }
}

pub(super) fn take_all_lanes() -> impl Iterator<Item = Group> {
    LANES.iter().filter_map(|lane| Group::take(lane))
}

/// Whether any disposal is waiting, at any stage.
pub(super) fn any_waiting() -> bool {
    LANES.iter().any(|lane| !lane.is_empty()) || UNRIPE_GROUPS.load(Relaxed) > 0 || !RIPE.is_empty()
}

/// Whether another thread is running destructors that this one may wait for.
pub(super) fn others_are_dropping() -> bool {
    // ORDERING: Acquire pairs with the Release in `drop_ripe`, so their effects are visible.
    !IS_DROPPER.get() && DROPPERS.load(Acquire) > 0
}

/// Runs the destructors that are due, unless the thread is unwinding or already doing so.
pub(super) fn drop_ripe() {
    struct Dropper;

    impl Drop for Dropper {
        fn drop(&mut self) {
            IS_DROPPER.set(false);
            // ORDERING: Release pairs with the Acquire in `others_are_dropping`.
            DROPPERS.fetch_sub(1, Release);
        }
    }

    if RIPE.is_empty() || std::thread::panicking() || IS_DROPPER.replace(true) {
        return;
    }
    DROPPERS.fetch_add(1, Relaxed);
    let _dropper = Dropper;
    for disposal in RIPE.take().into_iter().flatten() {
        drop(ManuallyDrop::into_inner(disposal.block));
    }
}
