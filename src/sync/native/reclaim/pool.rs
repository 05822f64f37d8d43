//! Bounded reuse of small nodes.
//!
//! A thread gathers retired blocks in a batch per size class. Once the collector says that a batch
//! is ripe, it goes to a shared depot, from which any thread refills its spares. A full depot frees
//! the batch instead.
//!
//! BLOCKS: every block in a batch came from the global allocator with its class's layout, and is in
//! no other batch.

use core::alloc::Layout;
use core::cell::{Cell, UnsafeCell};
use core::mem::{self, ManuallyDrop};
use core::ptr::{self, NonNull};
use core::sync::atomic::AtomicPtr;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::alloc::{alloc, dealloc, handle_alloc_error};

/// Under AddressSanitizer and Miri, nodes are freed promptly so that a late access is seen.
pub(super) const IS_SANITIZED: bool = cfg!(any(address_sanitizer, miri));

const BATCH_LEN: usize = if IS_SANITIZED { 1 } else { 256 };
const DEPOT_BATCHES: usize = if IS_SANITIZED { 0 } else { 64 };

/// Allocations that go straight to the allocator after the depot was found empty.
const DEPOT_RETRY: u32 = 32;

const CLASS_STEP: usize = 8;
const CLASSES: usize = 32;

/// Boxed ripe batches. Whoever swaps a pointer out owns its batch.
static DEPOT: [[AtomicPtr<Spares>; DEPOT_BATCHES]; CLASSES] =
    [const { [const { AtomicPtr::new(ptr::null_mut()) }; DEPOT_BATCHES] }; CLASSES];

/// # Safety
/// The layout's size is not zero.
pub(super) unsafe fn allocate(layout: Layout) -> NonNull<u8> {
    // SAFETY: the caller's promise.
    NonNull::new(unsafe { alloc(layout) }).unwrap_or_else(|| handle_alloc_error(layout))
}

/// Blocks of one size, up to 256 bytes, which nodes of any type share.
#[derive(Clone, Copy)]
pub(super) struct SizeClass(usize);

impl SizeClass {
    pub(super) const fn of(node: Layout) -> Option<Self> {
        let class = Self(node.size().saturating_sub(1) / CLASS_STEP);
        if class.0 < CLASSES && node.align() <= class.layout().align() {
            Some(class)
        } else {
            None
        }
    }

    pub(super) const fn layout(self) -> Layout {
        let size = (self.0 + 1) * CLASS_STEP;
        let align = if size.is_multiple_of(16) { 16 } else { 8 };
        match Layout::from_size_align(size, align) {
            Ok(layout) => layout,
            Err(_) => panic!("a size class is small and its alignment a power of two"),
        }
    }
}

/// Blocks that no thread can reach. Dropping them frees them.
struct Spares {
    class: SizeClass,
    blocks: Vec<NonNull<u8>>,
}

impl Spares {
    fn empty(class: SizeClass) -> Self {
        let blocks = Vec::new();
        Self { class, blocks }
    }

    fn deposit(self) {
        let places = &DEPOT[self.class.0];
        let batch = Box::into_raw(Box::new(self));
        // ORDERING: Release pairs with the Acquire swap in `withdraw`.
        let is_deposited = places.iter().any(|place| {
            place.load(Relaxed).is_null()
                && place
                    .compare_exchange(ptr::null_mut(), batch, Release, Relaxed)
                    .is_ok()
        });
        if !is_deposited {
            // SAFETY: the box was not published, so it is still ours.
            drop(unsafe { Box::from_raw(batch) });
        }
    }

    fn withdraw(place: &AtomicPtr<Self>) -> Option<Self> {
        NonNull::new(place.load(Relaxed))?;
        // ORDERING: Acquire pairs with the Release CAS in `deposit`.
        let batch = NonNull::new(place.swap(ptr::null_mut(), Acquire))?;
        // SAFETY: `deposit` published a box, and the swap made it ours alone.
        Some(*unsafe { Box::from_raw(batch.as_ptr()) })
    }
}

impl Drop for Spares {
    fn drop(&mut self) {
        for block in &self.blocks {
            // SAFETY: the block has this layout and one owner (BLOCKS), and nothing reaches it.
            unsafe { dealloc(block.as_ptr(), self.class.layout()) };
        }
    }
}

/// Blocks that pinned threads may still read.
pub(super) struct Retired(ManuallyDrop<Spares>);

// SAFETY: the batch owns plain memory (BLOCKS), which any thread may free.
unsafe impl Send for Retired {}

impl Retired {
    /// Makes the blocks reusable.
    ///
    /// # Safety
    /// Every guard that was pinned when the batch was taken from its pool is gone.
    pub(super) unsafe fn ripen(self) {
        ManuallyDrop::into_inner(self.0).deposit();
    }
}

struct Shelf {
    spares: Spares,
    retired: Vec<NonNull<u8>>,
}

/// One thread's spare and retired blocks.
///
/// SHELVES: a shelf is borrowed only inside `with_shelf`, by code that cannot come back to the pool.
/// That rules out the global allocator, which is a user's code.
pub(super) struct Pool {
    shelves: [UnsafeCell<Shelf>; CLASSES],
    depot_misses: Cell<u32>,
}

impl Pool {
    pub(super) fn new() -> Self {
        let shelves = core::array::from_fn(|class| {
            UnsafeCell::new(Shelf {
                spares: Spares::empty(SizeClass(class)),
                retired: Vec::new(),
            })
        });
        let depot_misses = Cell::new(0);
        Self {
            shelves,
            depot_misses,
        }
    }

    /// # Safety
    /// `action` neither uses the pool nor allocates nor frees (SHELVES).
    #[inline]
    unsafe fn with_shelf<R>(&self, class: SizeClass, action: impl FnOnce(&mut Shelf) -> R) -> R {
        // SAFETY: the pool is not `Sync`, and `action` cannot borrow a shelf again (SHELVES).
        action(unsafe { &mut *self.shelves[class.0].get() })
    }

    fn replace_spares(&self, spares: Spares) -> Spares {
        // SAFETY: the closure only moves values (SHELVES).
        unsafe {
            self.with_shelf(spares.class, |shelf| {
                mem::replace(&mut shelf.spares, spares)
            })
        }
    }

    fn replace_retired(&self, class: SizeClass, blocks: Vec<NonNull<u8>>) -> Vec<NonNull<u8>> {
        // SAFETY: the closure only moves values (SHELVES).
        unsafe { self.with_shelf(class, |shelf| mem::replace(&mut shelf.retired, blocks)) }
    }

    /// A spare block, which becomes the caller's.
    #[inline]
    pub(super) fn reuse(&self, class: SizeClass) -> Option<NonNull<u8>> {
        // SAFETY: `Vec::pop` does not free (SHELVES).
        unsafe { self.with_shelf(class, |shelf| shelf.spares.blocks.pop()) }
            .or_else(|| self.refill(class))
    }

    #[cold]
    fn refill(&self, class: SizeClass) -> Option<NonNull<u8>> {
        let misses = self.depot_misses.get();
        self.depot_misses.set((misses + 1) % DEPOT_RETRY);
        if misses != 0 {
            return None;
        }
        let mut spares = DEPOT[class.0].iter().find_map(Spares::withdraw)?;
        self.depot_misses.set(0);
        let block = spares.blocks.pop();
        self.replace_spares(spares);
        block
    }

    /// Adds a retired block, and returns whether its batch is full.
    ///
    /// # Safety
    /// The block upholds BLOCKS, and no guard pinned from now on can reach it.
    #[inline]
    pub(super) unsafe fn retire(&self, class: SizeClass, block: NonNull<u8>) -> bool {
        let push_in_place = |shelf: &mut Shelf| {
            let blocks = &mut shelf.retired;
            (blocks.len() < blocks.capacity()).then(|| {
                blocks.push(block);
                blocks.len()
            })
        };
        // SAFETY: a push within the capacity does not allocate (SHELVES).
        let len = unsafe { self.with_shelf(class, push_in_place) };
        len.unwrap_or_else(|| self.grow_and_retire(class, block)) >= BATCH_LEN
    }

    #[cold]
    fn grow_and_retire(&self, class: SizeClass, block: NonNull<u8>) -> usize {
        let mut blocks = self.replace_retired(class, Vec::new());
        blocks.reserve(BATCH_LEN);
        blocks.push(block);
        let len = blocks.len();
        self.replace_retired(class, blocks);
        len
    }

    /// Passes on the full batches, or all that are not empty.
    pub(super) fn take_retired(&self, all: bool, mut receive: impl FnMut(Retired)) {
        let least_len = if all { 1 } else { BATCH_LEN };
        for class in (0..CLASSES).map(SizeClass) {
            // SAFETY: the closure only reads (SHELVES).
            if unsafe { self.with_shelf(class, |shelf| shelf.retired.len()) } >= least_len {
                let blocks = self.replace_retired(class, Vec::new());
                receive(Retired(ManuallyDrop::new(Spares { class, blocks })));
            }
        }
    }

    pub(super) fn free_spares(&self) {
        for class in (0..CLASSES).map(SizeClass) {
            self.replace_spares(Spares::empty(class));
        }
    }
}

/// Frees every batch in the depot.
pub(super) fn empty_depot() {
    for place in DEPOT.iter().flatten() {
        drop(Spares::withdraw(place));
    }
}
