//! The allocator of every node, which keeps a bounded number of spare blocks for reuse.
//!
//! A thread has a list of spares for each size. A list of *small* blocks that reaches two batches
//! passes one to the shared depot, and an empty list takes a batch from there. So a thread that only
//! pushes reuses the nodes of one that only pops. A full depot frees the batch instead. Blocks of
//! whole cache *lines*, such as the leaves that a tree replaces at every write, stay with their thread.
//!
//! SPARE: a block in a list or in the depot has its class's layout, and nothing else reaches it.

use core::alloc::Layout;
use core::mem;
use core::ptr::NonNull;

use super::cells::Exchange;
use super::sync::heap::{BATCH_WEIGHT, CLASS_STEP, DEPOT_BATCHES, Heap, SMALL_CLASSES, weight};
use super::sync::{LINE, array_of, const_natively, prefetch_to_write};

const LINE_CLASSES: usize = 32;
/// The most bytes that one thread keeps in blocks of whole cache lines. It is a few scans' worth.
const MAX_LINE_BYTES: usize = 96 << 10;

type Batch = Vec<NonNull<u8>>;

/// Blocks of one size, which nodes of any type share. The number counts from the smallest size.
#[derive(Clone, Copy)]
enum Class {
    Small(usize),
    Lines(usize),
}

impl Class {
    #[inline]
    fn of(node: Layout) -> Option<Self> {
        // A size that is a multiple of 16 has a class that is aligned so.
        let last_byte = node.pad_to_align().size().max(node.align()) - 1;
        let (small, lines) = (last_byte / CLASS_STEP, last_byte / LINE);
        match node.align() {
            ..=16 if small < SMALL_CLASSES => Some(Self::Small(small)),
            LINE if lines < LINE_CLASSES => Some(Self::Lines(lines)),
            _ => None,
        }
    }

    #[inline]
    fn layout(self) -> Layout {
        let (size, align) = match self {
            Self::Small(class) if (class + 1) * CLASS_STEP % 16 == 0 => {
                ((class + 1) * CLASS_STEP, 16)
            }
            Self::Small(class) => ((class + 1) * CLASS_STEP, 8),
            Self::Lines(class) => ((class + 1) * LINE, LINE),
        };
        Layout::from_size_align(size, align).expect("a class is small")
    }
}

/// The layout of the block that holds a node. Its size is never zero.
#[inline]
fn block_layout(node: Layout) -> Layout {
    let own = || Layout::from_size_align(node.size().max(1), node.align());
    Class::of(node).map_or_else(|| own().expect("a byte fits"), Class::layout)
}

/// One thread's spare blocks.
pub(super) struct Spares {
    small: [Batch; SMALL_CLASSES],
    lines: [Batch; LINE_CLASSES],
    line_bytes: usize,
}

impl Spares {
    pub(super) const fn new() -> Self {
        Self {
            small: [const { Vec::new() }; SMALL_CLASSES],
            lines: [const { Vec::new() }; LINE_CLASSES],
            line_bytes: 0,
        }
    }

    #[inline]
    fn take_lines(&mut self, class: usize) -> Option<NonNull<u8>> {
        let block = self.lines[class].pop()?;
        self.line_bytes -= (class + 1) * LINE;
        // Other cores have read the next block. Prefetching it for writing takes its cache lines from
        // them while the caller fills this block.
        if let Some(next) = self.lines[class].last() {
            prefetch_to_write(next.as_ptr(), class + 1);
        }
        Some(block)
    }
}

pub(super) struct Pool {
    pub(super) heap: Heap,
    depot: [[Exchange<Batch>; DEPOT_BATCHES]; SMALL_CLASSES],
}

impl Pool {
    const_natively! {
        pub(super) fn new() -> Self {
            let depot = array_of![array_of![Exchange::new(); DEPOT_BATCHES]; SMALL_CLASSES];
            Self { heap: Heap::new(), depot }
        }
    }

    /// A block for a `node`. The caller owns it.
    #[inline(always)]
    pub(super) fn allocate(&self, spares: Option<&mut Spares>, node: Layout) -> NonNull<u8> {
        let spare = match Class::of(node).zip(spares) {
            Some((Class::Small(class), spares)) => {
                let list = &mut spares.small[class];
                list.pop().or_else(|| self.refill(list, class))
            }
            Some((Class::Lines(class), spares)) => spares.take_lines(class),
            None => None,
        };
        let block = spare.unwrap_or_else(|| self.heap.allocate(block_layout(node)));
        self.heap.occupy(block, node.size());
        block
    }

    #[cold]
    fn refill(&self, list: &mut Batch, class: usize) -> Option<NonNull<u8>> {
        *list = *self.depot[class].iter().find_map(Exchange::take)?;
        list.pop()
    }

    /// Adds `blocks` to `spares` if there are any and the blocks have a class, and else frees them.
    ///
    /// # Safety
    /// `allocate` gave each block for this layout, and nothing else reaches it.
    #[inline]
    pub(super) unsafe fn recycle(
        &self,
        spares: Option<&mut Spares>,
        blocks: impl ExactSizeIterator<Item = NonNull<u8>>,
        node: Layout,
    ) {
        let vacant = blocks.map(|block| self.heap.vacate(block, node.size()));
        match Class::of(node).zip(spares.filter(|_| self.heap.allows_reuse())) {
            Some((Class::Small(class), spares)) => {
                let list = &mut spares.small[class];
                list.extend(vacant);
                while list.len() * weight((class + 1) * CLASS_STEP) >= 2 * BATCH_WEIGHT {
                    self.deposit(class, list);
                }
            }
            Some((Class::Lines(class), spares)) => {
                spares.line_bytes += vacant.len() * (class + 1) * LINE;
                spares.lines[class].extend(vacant);
                while spares.line_bytes > MAX_LINE_BYTES {
                    self.trim_lines(spares);
                }
            }
            // SAFETY: nothing else reaches the blocks, and `allocate` used this layout for them.
            None => vacant.for_each(|block| unsafe { self.heap.free(block, block_layout(node)) }),
        }
    }

    /// Moves a batch from `list`, which has one, to the depot.
    #[cold]
    fn deposit(&self, class: usize, list: &mut Batch) {
        let len = BATCH_WEIGHT / weight((class + 1) * CLASS_STEP);
        let mut batch = Box::new(list.split_off(list.len() - len));
        for place in &self.depot[class] {
            match place.put(batch) {
                Ok(()) => return,
                Err(refused) => batch = refused,
            }
        }
        self.free(Class::Small(class), *batch);
    }

    /// Frees a quarter of the spare blocks of the class that takes most memory, since that class is the
    /// least in demand.
    #[cold]
    fn trim_lines(&self, spares: &mut Spares) {
        let bytes = |class: &usize| (class + 1) * spares.lines[*class].len();
        let class = (0..LINE_CLASSES).max_by_key(bytes).unwrap_or(0);
        let list = &mut spares.lines[class];
        let count = list.len().div_ceil(4);
        spares.line_bytes -= count * (class + 1) * LINE;
        self.free(Class::Lines(class), list.drain(..count));
        list.shrink_to(4 * list.len());
    }

    fn free(&self, class: Class, spares: impl IntoIterator<Item = NonNull<u8>>) {
        for block in spares {
            // SAFETY: the block has this layout, and its list was its only owner (SPARE).
            unsafe { self.heap.free(block, class.layout()) };
        }
    }

    pub(super) fn free_spares(&self, spares: &mut Spares) {
        for (class, list) in spares.small.iter_mut().enumerate() {
            self.free(Class::Small(class), mem::take(list));
        }
        for (class, list) in spares.lines.iter_mut().enumerate() {
            self.free(Class::Lines(class), mem::take(list));
        }
        spares.line_bytes = 0;
    }

    pub(super) fn empty_depot(&self) {
        for (class, places) in self.depot.iter().enumerate() {
            let batches = places.iter().filter_map(Exchange::take);
            batches.for_each(|batch| self.free(Class::Small(class), *batch));
        }
    }
}
