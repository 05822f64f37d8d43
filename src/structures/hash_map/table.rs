//! The buckets, and the count of entries that decides how many there are.
//!
//! A bucket is known by its order. Level 0 has the bucket of order zero, and each further level has one
//! bucket in the middle of each gap that the earlier levels leave. Buckets are reserved level by level, and
//! in ascending order within a level.
//!
//! LEVELS: a level is null or a boxed slice of `level_len` links. It is set once, and freed only on drop.

use core::alloc::Layout;
use core::ops::Range;
use core::ptr;

use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{
    AtomicPtr, AtomicU64, AtomicUsize, CachePadded, IS_CHECKED, null_pointers, null_slice,
};

const BITS: u32 = usize::BITS;
/// The number of levels. It is small enough that the low bits of every bucket's order are free for a
/// link's flags.
const LEVELS: usize = match (IS_CHECKED, BITS) {
    (true, _) => 5,
    (false, ..=32) => BITS as usize - 4,
    (false, _) => 40,
};
const MAX_BUCKETS: usize = 1 << (LEVELS - 1);

/// With four buckets for each entry, nine searches in ten read at most one entry.
const BUCKETS_PER_ENTRY: usize = if IS_CHECKED { 1 } else { 4 };
/// The most buckets that one insert links.
const MAX_NEW_BUCKETS: usize = if IS_CHECKED { 1 } else { 256 };
/// An insert sums the stripes, to see whether the table must grow, only when its own stripe reaches a
/// multiple of this. In a small table it always does.
const INSERTS_PER_SUM: usize = 32;
/// The count of entries is split into this many *stripes*, so that threads seldom write the same one.
const STRIPES: usize = if IS_CHECKED { 3 } else { 8 };

/// The value of a link: an entry's address or a bucket's order, and two flags.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Link(pub(super) *mut u8);

impl Link {
    const MARK: usize = 1;
    const BUCKET: usize = 2;
    /// The list ends with a link back to its first bucket.
    pub(super) const END: Self = Self::to_bucket(0);

    pub(super) const fn to_bucket(order: usize) -> Self {
        Self(ptr::without_provenance_mut(order | Self::BUCKET))
    }

    /// The order of the bucket that an unmarked link leads to, if it does not lead to an entry.
    #[inline]
    pub(super) fn bucket(self) -> Option<usize> {
        (self.0.addr() & Self::BUCKET != 0).then(|| self.0.addr() - Self::BUCKET)
    }

    /// Whether an unmarked link leads to a bucket after `order`, or to the end of the list.
    #[inline]
    pub(super) fn is_beyond(self, order: usize) -> bool {
        (self.bucket()).is_some_and(|bucket| bucket.wrapping_sub(1) >= order)
    }

    #[inline]
    pub(super) fn is_marked(self) -> bool {
        self.0.addr() & Self::MARK != 0
    }

    #[inline]
    pub(super) fn marked(self) -> Self {
        Self(self.0.map_addr(|address| address | Self::MARK))
    }

    #[inline]
    pub(super) fn unmarked(self) -> Self {
        Self(self.0.map_addr(|address| address & !Self::MARK))
    }
}

/// The order of an entry with this hash. It is odd, so it never equals a bucket's order. The
/// multiplication brings a weak hash's low bits to the top. Its factor is the golden ratio, which
/// spreads consecutive numbers evenly.
#[inline]
pub(super) fn order_of(hash: u64) -> usize {
    (hash.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - BITS)) as usize | 1
}

/// The order of the bucket that is reserved after `count` others. `count` is at least one.
#[inline]
pub(super) fn nth_bucket(count: usize) -> usize {
    (2 * count + 1) << (BITS - 1 - count.ilog2())
}

fn level_len(level: usize) -> usize {
    1 << level.saturating_sub(1)
}

/// A bucket's level, and its index there, which is below `level_len`.
#[inline]
fn locate(bucket: usize) -> (usize, usize) {
    let zeros = bucket.trailing_zeros();
    ((BITS - zeros) as usize, (bucket >> 1).wrapping_shr(zeros))
}

/// The three counts publish nothing, so every access to them is Relaxed.
pub(super) struct Table {
    /// How many buckets are reserved.
    size: AtomicUsize,
    levels: [AtomicPtr<AtomicPtr<u8>>; LEVELS],
    /// The last rank given to a key that has the order of another.
    last_rank: AtomicU64,
    /// Their wrapping sum is the number of entries. Each thread writes one.
    stripes: [CachePadded<AtomicUsize>; STRIPES],
}

impl Table {
    /// A table whose list is one bucket.
    pub(super) fn new() -> Self {
        let mut levels = null_pointers();
        let first: Box<[_]> = Box::new([AtomicPtr::new(Link::END.0)]);
        levels[0] = AtomicPtr::new(Box::into_raw(first).cast());
        Self {
            size: AtomicUsize::new(1),
            levels,
            last_rank: AtomicU64::new(0),
            stripes: core::array::from_fn(|_| CachePadded::new(AtomicUsize::new(0))),
        }
    }

    /// A bucket's link, unless its level is not allocated yet.
    #[inline]
    fn try_link(&self, bucket: usize) -> Option<&AtomicPtr<u8>> {
        let (level, index) = locate(bucket);
        // ORDERING: Acquire pairs with the Release CAS in `allocate`.
        let start = self.levels.get(level)?.load(Acquire);
        // SAFETY: the index is within the level, which lives as long as `self` (LEVELS).
        (!start.is_null()).then(|| unsafe { &*start.add(index) })
    }

    /// The link of a reserved bucket.
    #[inline]
    pub(super) fn link(&self, bucket: usize) -> &AtomicPtr<u8> {
        loop {
            match self.try_link(bucket) {
                Some(link) => return link,
                None => self.allocate(locate(bucket).0),
            }
        }
    }

    #[cold]
    fn allocate(&self, level: usize) {
        let place = &self.levels[level];
        let links = Box::into_raw(null_slice::<u8>(level_len(level)));
        // ORDERING: Release pairs with the Acquire in `try_link`.
        if (place.compare_exchange(ptr::null_mut(), links.cast(), Release, Relaxed)).is_err() {
            // SAFETY: the CAS failed, so the box is still ours.
            drop(unsafe { Box::from_raw(links) });
        }
    }

    /// The link of a bucket that is in the list and not after `order`, with its unmarked value.
    #[inline(always)]
    pub(super) fn start(&self, order: usize) -> (&AtomicPtr<u8>, Link) {
        let size = self.size.load(Relaxed);
        let shift = (size | 1).leading_zeros();
        // The last level has its buckets only up to the next one to be reserved.
        let is_beyond = order >= (2 * size + 1) << shift;
        let mut bucket = (order >> shift & !usize::from(is_beyond)) << shift;
        loop {
            if let Some(link) = self.try_link(bucket) {
                // ORDERING: Relaxed suffices, because a search loads the link again before it follows it.
                let first = Link(link.load(Relaxed));
                if !first.0.is_null() && !first.is_marked() {
                    return (link, first);
                }
            }
            // It is pending, so it is not the first bucket (PENDING).
            bucket &= bucket - 1;
        }
    }

    /// Panics if no memory could hold the buckets of this many entries.
    pub(super) fn check_capacity(entries: usize) {
        Layout::array::<[usize; BUCKETS_PER_ENTRY]>(entries).expect("capacity overflow");
    }

    /// Reserves up to a batch of the buckets that `entries` need, for the caller to link. The numbers
    /// are those of [`nth_bucket`].
    pub(super) fn reserve(&self, entries: usize) -> Range<usize> {
        let wanted = MAX_BUCKETS.min(entries.saturating_mul(BUCKETS_PER_ENTRY));
        let end = |size: usize| wanted.min(size + MAX_NEW_BUCKETS);
        let mut size = self.size.load(Relaxed);
        while size < wanted {
            match (self.size).compare_exchange(size, end(size), Relaxed, Relaxed) {
                Ok(_) => return size..end(size),
                Err(newer) => size = newer,
            }
        }
        0..0
    }

    /// Counts a new entry, and returns whether it is time to see if the table must grow.
    #[inline]
    pub(super) fn count_insert(&self, thread: usize) -> bool {
        let before = self.stripes[thread % STRIPES].fetch_add(1, Relaxed);
        IS_CHECKED
            || before % INSERTS_PER_SUM == 0
            || self.size.load(Relaxed) < INSERTS_PER_SUM * BUCKETS_PER_ENTRY
    }

    #[inline]
    pub(super) fn count_removal(&self, thread: usize) {
        self.stripes[thread % STRIPES].fetch_sub(1, Relaxed);
    }

    pub(super) fn len(&self) -> usize {
        let counts = self.stripes.iter().map(|stripe| stripe.load(Relaxed));
        // An entry's removal may be counted before its insert.
        (counts.fold(0, usize::wrapping_add) as isize).max(0) as usize
    }

    /// A rank above that of every entry that the caller has seen.
    pub(super) fn new_rank(&self) -> u64 {
        self.last_rank.fetch_add(1, Relaxed) + 1
    }

    /// No entry whose insert happens before this call has a higher rank.
    pub(super) fn last_rank(&self) -> u64 {
        self.last_rank.load(Relaxed)
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        for (level, start) in self.levels.iter_mut().enumerate() {
            let links = ptr::slice_from_raw_parts_mut(*start.get_mut(), level_len(level));
            if !links.is_null() {
                // SAFETY: this is the boxed slice that was set (LEVELS).
                drop(unsafe { Box::from_raw(links) });
            }
        }
    }
}
