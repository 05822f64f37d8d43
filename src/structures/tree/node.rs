//! A node: one block of as many cache lines as it needs.
//!
//! | Leaf | header, n keys, n values, n stamps |
//! |---|---|
//! | Inner | header, n keys, n + 1 slots. Child i holds the keys from key i − 1 up to, but not, key i |

use core::alloc::Layout;
use core::borrow::Borrow;
use core::marker::PhantomData;
use core::ops::Range;
use core::{mem, ptr, slice};

use super::column::{Keys, MAX_ALIGNMENT, Values, clone_to};
use super::reclaim::{MapGuard, MapHazards};
use super::sync::{AtomicPtr, IS_CHECKED, LINE, prefetch};

/// The target size of a full leaf's entries. It is small because every write copies them.
const LEAF_BYTES: usize = 640;
const MAX_CHILDREN: usize = 64;
/// The size limit of every node under a model checker. It is the least at which both halves of a split
/// are balanced.
const CHECKED_LIMIT: usize = 4;
/// This many cache lines cover most of a typical leaf.
const PREFETCHED_LINES: usize = 7;

/// The flag in a slot that is never written again.
pub(super) const FROZEN: usize = 1;

/// What a null root stands for.
static EMPTY_LEAF: NodeHeader<(), ()> = NodeHeader::new(true, 0, 0);

#[inline]
pub(super) fn without_flag<K, V>(held: *mut NodeHeader<K, V>) -> *mut NodeHeader<K, V> {
    held.map_addr(|address| address & !FROZEN)
}

/// Starts to fetch a node, which need not be protected, so that a search does not wait for its lines one
/// after another. The root is in the cache already.
#[inline]
pub(super) fn prefetch_node<K, V>(block: *mut NodeHeader<K, V>, level: usize) {
    if level > 0 {
        prefetch(block.cast(), PREFETCHED_LINES);
    }
}

#[repr(C, align(16))]
pub(super) struct NodeHeader<K, V> {
    /// A leaf's version number. A write gives the copy the next one, and a split or a merge keeps the
    /// highest. So the clocks of the successive leaves that a key belongs in never go back.
    clock: u64,
    keys: u32,
    is_leaf: bool,
    columns: PhantomData<(K, V)>,
}

/// The low bits of the clock of the write that set an entry's value.
pub(super) type WriteStamp = u32;

pub(super) type ChildSlot<K, V> = AtomicPtr<NodeHeader<K, V>>;

impl<K, V> NodeHeader<K, V> {
    /// A zero-sized value cannot change, so it needs no stamp.
    const STAMP_BYTES: usize = if size_of::<V>() == 0 {
        0
    } else {
        size_of::<WriteStamp>()
    };

    const MAX_ENTRIES: usize = {
        let entry = Keys::<K>::ITEM.size() + Values::<V>::ITEM.size() + Self::STAMP_BYTES;
        match entry {
            _ if entry * 64 <= LEAF_BYTES => 64,
            _ if entry * 32 <= LEAF_BYTES => 32,
            _ => 16,
        }
    };

    const fn new(is_leaf: bool, keys: usize, clock: u64) -> Self {
        const { assert!(align_of::<Self>() == MAX_ALIGNMENT) };
        Self {
            clock,
            keys: keys as u32,
            is_leaf,
            columns: PhantomData,
        }
    }

    #[inline]
    fn after_keys(&self, alignment: usize) -> usize {
        let end = size_of::<Self>() + self.keys as usize * Keys::<K>::ITEM.size();
        align_up(end, alignment)
    }

    #[inline]
    fn slots_offset(&self) -> usize {
        self.after_keys(align_of::<ChildSlot<K, V>>())
    }

    #[inline]
    fn values_offset(&self) -> usize {
        self.after_keys(Values::<V>::ITEM.align())
    }

    #[inline]
    fn stamps_offset(&self) -> usize {
        let end = self.values_offset() + self.keys as usize * Values::<V>::ITEM.size();
        align_up(end, align_of::<WriteStamp>())
    }

    /// The layout of the whole node.
    #[inline]
    fn layout(&self) -> Layout {
        let keys = self.keys as usize;
        let size = if self.is_leaf {
            self.stamps_offset() + keys * Self::STAMP_BYTES
        } else {
            self.slots_offset() + (keys + 1) * size_of::<ChildSlot<K, V>>()
        };
        // SAFETY: a node has a few kilobytes at most, and the alignment is a type's.
        unsafe { Layout::from_size_align_unchecked(align_up(size, LINE), LINE) }
    }
}

#[inline]
fn align_up(offset: usize, alignment: usize) -> usize {
    (offset + alignment - 1) & !(alignment - 1)
}

/// A run of a leaf's entries.
pub(super) struct Entries<'a, K, V> {
    pub(super) keys: Keys<'a, K>,
    pub(super) values: Values<'a, V>,
    /// Empty if values have no size.
    pub(super) stamps: &'a [WriteStamp],
}

impl<'a, K, V> Entries<'a, K, V> {
    #[inline]
    pub(super) fn one(key: Keys<'a, K>, value: Values<'a, V>, stamp: &'a WriteStamp) -> Self {
        assert!(key.len() == 1 && value.len() == 1);
        Self {
            keys: key,
            values: value,
            stamps: &slice::from_ref(stamp)[..NodeHeader::<K, V>::STAMP_BYTES.min(1)],
        }
    }

    #[inline]
    pub(super) fn len(&self) -> usize {
        self.keys.len()
    }

    #[inline]
    pub(super) fn search<Q: Ord + ?Sized>(&self, key: &Q) -> Result<usize, usize>
    where
        K: Borrow<Q>,
    {
        self.keys.search(NodeHeader::<K, V>::MAX_ENTRIES, |other| {
            other.borrow().cmp(key)
        })
    }

    #[inline]
    pub(super) fn slice(&self, range: Range<usize>) -> Self {
        Self {
            keys: self.keys.slice(range.clone()),
            values: self.values.slice(range.clone()),
            stamps: match NodeHeader::<K, V>::STAMP_BYTES {
                0 => &[],
                _ => &self.stamps[range],
            },
        }
    }
}

/// A complete node that is protected or owned during `'a`.
pub(super) struct Node<'a, K, V> {
    block: *mut NodeHeader<K, V>,
    lifetime: PhantomData<&'a (K, V)>,
}

impl<K, V> Clone for Node<'_, K, V> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<K, V> Copy for Node<'_, K, V> {}

impl<'a, K, V> Node<'a, K, V> {
    /// # Safety
    /// `block` is null, or a complete node that is protected or owned during `'a`. So is every box
    /// that is read through it.
    #[inline]
    pub(super) unsafe fn new(block: *mut NodeHeader<K, V>) -> Self {
        Self {
            block: if block.is_null() {
                Self::empty_leaf()
            } else {
                block
            },
            lifetime: PhantomData,
        }
    }

    #[inline]
    fn empty_leaf() -> *mut NodeHeader<K, V> {
        (&raw const EMPTY_LEAF).cast_mut().cast()
    }

    /// What a slot holds when it points to this node.
    #[inline]
    pub(super) fn address(self) -> *mut NodeHeader<K, V> {
        if self.block == Self::empty_leaf() {
            ptr::null_mut()
        } else {
            self.block
        }
    }

    #[inline]
    fn header(self) -> &'a NodeHeader<K, V> {
        // SAFETY: the node is protected or owned, as `new` requires, and is not written (IMMUTABLE).
        unsafe { &*self.block }
    }

    #[inline]
    pub(super) fn is_leaf(self) -> bool {
        self.header().is_leaf
    }

    #[inline]
    pub(super) fn clock(self) -> u64 {
        self.header().clock
    }

    #[inline]
    pub(super) fn keys(self) -> Keys<'a, K> {
        // SAFETY: the keys follow the header, whose size is a multiple of their alignment.
        unsafe { Keys::new(self.block.add(1).cast(), self.header().keys as usize) }
    }

    #[inline]
    pub(super) fn entries(self) -> Entries<'a, K, V> {
        assert!(self.is_leaf());
        let (header, len) = (self.header(), self.keys().len());
        let stamps = len * NodeHeader::<K, V>::STAMP_BYTES.min(1);
        // SAFETY: a leaf has these columns at these offsets.
        unsafe {
            Entries {
                keys: self.keys(),
                values: Values::new(self.block.byte_add(header.values_offset()).cast(), len),
                stamps: slice::from_raw_parts(
                    self.block.byte_add(header.stamps_offset()).cast(),
                    stamps,
                ),
            }
        }
    }

    /// The boxes of its keys, and those of its values.
    #[inline]
    pub(super) fn boxes(self) -> [&'a [*mut u8]; 2] {
        let has_values = !Values::<V>::IS_INLINE && self.is_leaf();
        let values = has_values.then(|| self.entries().values.boxes());
        [self.keys().boxes(), values.unwrap_or_default()]
    }

    #[inline]
    pub(super) fn layout(self) -> Layout {
        self.header().layout()
    }

    #[inline]
    pub(super) fn slots(self) -> &'a [ChildSlot<K, V>] {
        assert!(!self.is_leaf());
        // SAFETY: an inner node has one more slot than keys.
        unsafe { slice::from_raw_parts(self.slot_address(0), self.keys().len() + 1) }
    }

    /// # Safety
    /// The node has such a slot.
    #[inline]
    pub(super) unsafe fn slot_address(self, index: usize) -> *mut ChildSlot<K, V> {
        // SAFETY: the slot is inside the block.
        unsafe {
            self.block
                .byte_add(self.header().slots_offset())
                .cast::<ChildSlot<K, V>>()
                .add(index)
        }
    }

    /// Whether an entry was last written no later than an earlier leaf's `clock`. A stamp wraps, so
    /// this may wrongly return false for one entry in billions. It never wrongly returns true.
    #[inline]
    pub(super) fn is_unchanged(self, index: usize, clock: u64) -> bool {
        self.entries().stamps.get(index).is_none_or(|&stamp| {
            let age = (self.clock() as WriteStamp).wrapping_sub(stamp);
            u64::from(age) >= self.clock().wrapping_sub(clock)
        })
    }

    /// The most entries, or children, of a node on this one's level.
    #[inline]
    pub(super) fn limit(self) -> usize {
        match (IS_CHECKED, self.is_leaf()) {
            (true, _) => CHECKED_LIMIT,
            (false, true) => NodeHeader::<K, V>::MAX_ENTRIES,
            (false, false) => MAX_CHILDREN,
        }
    }

    #[inline]
    fn size(self) -> usize {
        self.keys().len() + usize::from(!self.is_leaf())
    }

    #[inline]
    pub(super) fn is_full(self) -> bool {
        self.size() >= self.limit()
    }

    /// Whether it must be split or merged before it is written. Callers do not apply the lower limit to
    /// the root.
    #[inline]
    pub(super) fn is_unbalanced(self) -> bool {
        self.is_full() || self.size() <= self.limit() / 4
    }

    /// # Safety
    /// The caller's write took this node out of the tree.
    #[inline]
    pub(super) unsafe fn retire(self, guard: &MapGuard<'_>) {
        if !self.address().is_null() {
            // SAFETY: it is unlinked for good, and `NewNode` allocated it with this layout.
            unsafe { guard.retire(self.block.cast(), self.layout()) };
        }
    }
}

/// A node that is not published. Dropping it frees it, and leaves its boxes and children alone.
pub(super) struct NewNode<'a, K, V> {
    block: *mut NodeHeader<K, V>,
    nodes: &'a MapHazards,
}

impl<'a, K: Clone, V: Clone> NewNode<'a, K, V> {
    /// Makes a leaf of `runs`, one after another.
    #[inline]
    pub(super) fn leaf<const N: usize>(
        nodes: &'a MapHazards,
        clock: u64,
        runs: [Entries<'_, K, V>; N],
    ) -> Self {
        let header = NodeHeader::new(true, runs.iter().map(Entries::len).sum(), clock);
        let offsets = [
            size_of_val(&header),
            header.values_offset(),
            header.stamps_offset(),
        ];
        let new_node = Self::new(nodes, header);
        let block = new_node.block;
        // SAFETY: the block is ours, with room for the runs in each column.
        unsafe {
            let [mut keys, mut values, mut stamps] =
                offsets.map(|offset| block.cast::<u8>().add(offset));
            for run in runs {
                keys = run.keys.copy_to(keys);
                values = run.values.copy_to(values);
                stamps = clone_to(run.stamps, stamps);
            }
        }
        new_node
    }

    /// Makes an inner node whose keys are the runs of `keys`, one after another.
    pub(super) fn inner(
        nodes: &'a MapHazards,
        keys: &[Keys<'_, K>],
        children: &[*mut NodeHeader<K, V>],
    ) -> Self {
        let len = keys.iter().map(|run| run.len()).sum();
        assert!(children.len() == len + 1);
        let header = NodeHeader::new(false, len, 0);
        let slots_offset = header.slots_offset();
        let new_node = Self::new(nodes, header);
        let block = new_node.block;
        // SAFETY: the block is ours, with room for the slots and the keys.
        unsafe {
            let slots = block.byte_add(slots_offset).cast::<ChildSlot<K, V>>();
            for (index, &child) in children.iter().enumerate() {
                nodes.write(slots.add(index), AtomicPtr::new(child));
            }
            (keys.iter()).fold(block.add(1).cast(), |target, run| run.copy_to(target));
        }
        new_node
    }
}

impl<'a, K, V> NewNode<'a, K, V> {
    /// A node that has only its header so far.
    #[inline]
    fn new(nodes: &'a MapHazards, header: NodeHeader<K, V>) -> Self {
        let block = nodes
            .allocate(header.layout())
            .as_ptr()
            .cast::<NodeHeader<K, V>>();
        // SAFETY: the block is ours, and its layout starts with a header.
        unsafe { block.write(header) };
        Self { block, nodes }
    }

    #[inline]
    pub(super) fn address(&self) -> *mut NodeHeader<K, V> {
        self.block
    }

    /// Leaves the node to the tree, which has published it.
    #[inline]
    pub(super) fn mark_published(self) {
        mem::forget(self);
    }
}

impl<K, V> Drop for NewNode<'_, K, V> {
    fn drop(&mut self) {
        // SAFETY: the node was never published, and `new` allocated it with this layout.
        unsafe { (self.nodes).recycle(self.block.cast(), (*self.block).layout()) };
    }
}
