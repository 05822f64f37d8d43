//! How a node stores and searches its keys, or its values. Small items with no destructor are stored
//! *inline*, side by side in the node. Any other item is in a box, which a node shares with its copies.
//! The box of a value with a destructor also counts its users.

use core::alloc::Layout;
use core::cell::Cell;
use core::cmp::Ordering;
use core::hint::{self, black_box};
use core::marker::PhantomData;
use core::mem::{self, ManuallyDrop};
use core::ops::Range;
use core::{ptr, slice};

use super::reclaim::{Counted, MapGuard, MapHazards, Value};

/// The most alignment that an item of a column needs.
pub(super) const MAX_ALIGNMENT: usize = 16;
const MAX_INLINE_BYTES: usize = 32;

/// A borrowed run of items: of `T` if [`IS_INLINE`](Self::IS_INLINE), else of pointers to boxes.
pub(super) struct Column<'a, T, const ARE_VALUES: bool> {
    start: *const u8,
    len: usize,
    items: PhantomData<&'a T>,
}

pub(super) type Keys<'a, K> = Column<'a, K, false>;
pub(super) type Values<'a, V> = Column<'a, V, true>;

impl<T, const ARE_VALUES: bool> Clone for Column<'_, T, ARE_VALUES> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, const ARE_VALUES: bool> Copy for Column<'_, T, ARE_VALUES> {}

impl<'a, T, const ARE_VALUES: bool> Column<'a, T, ARE_VALUES> {
    /// An inline item has no destructor, so a node never has one to run.
    pub(super) const IS_INLINE: bool = !mem::needs_drop::<T>()
        && size_of::<T>() <= MAX_INLINE_BYTES
        && align_of::<T>() <= MAX_ALIGNMENT;

    /// Whether a box holds a `Counted<T>`, and not a `T`.
    pub(super) const IS_COUNTED: bool = ARE_VALUES && mem::needs_drop::<T>();

    pub(super) const ITEM: Layout = if Self::IS_INLINE {
        Layout::new::<T>()
    } else {
        Layout::new::<*mut u8>()
    };

    pub(super) const EMPTY: Self = Self {
        start: ptr::without_provenance(Self::ITEM.align()),
        len: 0,
        items: PhantomData,
    };

    /// # Safety
    /// `start` is aligned, and holds `len` items that are only shared during `'a`. Every box that is read
    /// through the column is protected during `'a`.
    #[inline]
    pub(super) unsafe fn new(start: *const u8, len: usize) -> Self {
        Self {
            start,
            len,
            items: PhantomData,
        }
    }

    #[inline]
    pub(super) fn len(self) -> usize {
        self.len
    }

    /// The items, unless they are boxed.
    #[inline]
    fn inline(self) -> &'a [T] {
        if !Self::IS_INLINE {
            return &[];
        }
        // SAFETY: `new` was given that many items, and inline ones are of this type.
        unsafe { slice::from_raw_parts(self.start.cast(), self.len) }
    }

    /// The items' boxes, if they have any.
    #[inline]
    pub(super) fn boxes(self) -> &'a [*mut u8] {
        if Self::IS_INLINE {
            return &[];
        }
        // SAFETY: `new` was given that many items, and those that are not inline are pointers.
        unsafe { slice::from_raw_parts(self.start.cast(), self.len) }
    }

    /// An item that is not counted.
    #[inline]
    pub(super) fn get(self, index: usize) -> &'a T {
        assert!(!Self::IS_COUNTED);
        if Self::IS_INLINE {
            return &self.inline()[index];
        }
        // SAFETY: the box holds a `T`, and is protected, as `new` requires.
        unsafe { &*self.boxes()[index].cast() }
    }

    /// The items, which are not counted.
    #[inline]
    pub(super) fn iter(self) -> impl DoubleEndedIterator<Item = &'a T> + ExactSizeIterator {
        (0..self.len).map(move |index| {
            // SAFETY: `index` comes from the range `0..self.len`.
            unsafe { hint::assert_unchecked(index < self.len) };
            self.get(index)
        })
    }

    #[inline]
    pub(super) fn slice(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.len);
        // SAFETY: the range is inside this column.
        unsafe { Self::new(self.start.add(range.start * Self::ITEM.size()), range.len()) }
    }

    /// Clones inline items, or shares boxes, and returns the address after the last one.
    ///
    /// # Safety
    /// `target` is aligned, has room for the items and is the caller's alone.
    #[inline]
    pub(super) unsafe fn copy_to(self, target: *mut u8) -> *mut u8
    where
        T: Clone,
    {
        // SAFETY: `target` is ours, with room. A panic leaves only items with no destructor behind.
        unsafe {
            match Self::IS_INLINE {
                true => clone_to(self.inline(), target),
                false => clone_to(self.boxes(), target),
            }
        }
    }

    /// Retires the items' boxes, and drops a counted value unless another call is using it.
    ///
    /// # Safety
    /// The caller's write took the items out of the tree (ONE_OWNER). Counted ones are protected.
    #[inline]
    pub(super) unsafe fn retire(self, nodes: &MapHazards, guard: &MapGuard<'_>)
    where
        T: Send + 'static,
    {
        for &boxed in self.boxes() {
            // SAFETY: the box is unlinked for good, and `NewItem::new` made it as this type.
            unsafe {
                if Self::IS_COUNTED {
                    nodes.release(nodes.node(boxed.cast::<Counted<T>>()));
                    guard.retire(boxed, Layout::new::<Counted<T>>());
                } else if mem::needs_drop::<T>() {
                    guard.retire_key(boxed.cast::<T>());
                } else {
                    guard.retire(boxed, Layout::new::<T>());
                }
            }
        }
    }

    /// Moves an item out, and recycles its box.
    ///
    /// # Safety
    /// The caller owns the item, which came from `nodes`, and takes it once.
    pub(super) unsafe fn take(self, index: usize, nodes: &MapHazards) -> T {
        // SAFETY: the item is ours, and `NewItem::new` made a box as this type.
        unsafe {
            if Self::IS_INLINE {
                return ptr::read(&self.inline()[index]);
            }
            let boxed = self.boxes()[index];
            if !Self::IS_COUNTED {
                return nodes.unbox(boxed.cast());
            }
            let value = nodes.owned(boxed.cast::<Counted<T>>()).take();
            nodes.recycle(boxed, Layout::new::<Counted<T>>());
            value
        }
    }
}

impl<'a, K> Keys<'a, K> {
    /// How many keys come before the first that `is_before` rejects. The result is at most `len`, even
    /// if `is_before` is inconsistent.
    #[inline]
    pub(super) fn count_while(self, is_before: impl Fn(&K) -> bool) -> usize {
        if Self::IS_INLINE {
            return self.inline().partition_point(is_before);
        }
        let order = |key: &K| match is_before(key) {
            true => Ordering::Less,
            false => Ordering::Greater,
        };
        self.search_with_branches(order)
            .unwrap_or_else(|index| index)
    }

    /// As `binary_search_by` on no more than `most` keys, which is a constant power of two. Whatever the
    /// comparisons say, it stays in bounds.
    #[inline(always)]
    pub(super) fn search(
        self,
        most: usize,
        order: impl Fn(&K) -> Ordering,
    ) -> Result<usize, usize> {
        match Self::IS_INLINE {
            true if size_of::<K>() <= size_of::<u64>() => self.search_in_fixed_steps(most, order),
            true => self.inline().binary_search_by(order),
            false => self.search_with_branches(order),
        }
    }

    /// For cheap comparisons. It takes the steps that `most` keys would need: an extra step costs less
    /// than a mispredicted end of the loop.
    #[inline(always)]
    fn search_in_fixed_steps(
        self,
        most: usize,
        order: impl Fn(&K) -> Ordering,
    ) -> Result<usize, usize> {
        let keys = self.inline();
        if keys.is_empty() {
            return Err(0);
        }
        // SAFETY: `len` stays positive, and `start + len` never grows.
        let order_at = |index: usize| order(unsafe { keys.get_unchecked(index) });
        let (mut start, mut len) = (0, keys.len());
        for _ in 0..most.ilog2() {
            let middle = start + len / 2;
            start = if order_at(middle).is_gt() {
                start
            } else {
                middle
            };
            len -= len / 2;
        }
        let last = order_at(start);
        let index = start + usize::from(last.is_lt());
        if last.is_eq() { Ok(index) } else { Err(index) }
    }

    /// For comparisons that follow pointers. With branches, the processor can predict the result and
    /// start the next comparison while this one waits for memory.
    #[inline]
    fn search_with_branches(self, order: impl Fn(&K) -> Ordering) -> Result<usize, usize> {
        let (mut start, mut end) = (0, self.len);
        while start < end {
            let middle = (start + end) / 2;
            // Two tests of the sign decide sooner than a `match`, which first computes the whole `Ordering`.
            let order = order(self.get(middle));
            if order.is_lt() {
                // Keeps the compiler from turning the branch into a conditional move.
                black_box(());
                start = middle + 1;
            } else if order.is_gt() {
                end = middle;
            } else {
                return Ok(middle);
            }
        }
        Err(start)
    }
}

impl<'a, V> Values<'a, V> {
    /// Starts to use a value of the tree that has these `nodes`. `None` means that it has been removed or
    /// replaced, and dropped, since its leaf was read.
    #[inline]
    pub(super) fn try_use(self, index: usize, nodes: &'a MapHazards) -> Option<Value<'a, V>> {
        if !Self::IS_COUNTED {
            return Some(Value::Plain(self.get(index)));
        }
        // SAFETY: the box holds a `Counted<V>`, and is protected, as `new` requires.
        let counted = unsafe { &*self.boxes()[index].cast() };
        nodes.try_use(counted).map(Value::Counted)
    }
}

/// # Safety
/// `target` is aligned, has room for the items and is the caller's alone.
#[inline]
pub(super) unsafe fn clone_to<T: Clone>(items: &[T], target: *mut u8) -> *mut u8 {
    // SAFETY: `target` is aligned and ours, with room for the items.
    let room =
        unsafe { slice::from_raw_parts_mut(target.cast::<mem::MaybeUninit<T>>(), items.len()) };
    for (place, item) in room.iter_mut().zip(items) {
        place.write(item.clone());
    }
    // SAFETY: `target` has room for the items, so the result is at most one past the end of that room.
    unsafe { target.add(size_of_val(items)) }
}

enum Item<T> {
    Inline(T),
    Boxed(*mut u8),
}

/// A key or value that is about to be inserted. If it is never published, it is dropped with this.
pub(super) struct NewItem<'a, T, const IS_VALUE: bool> {
    item: Item<T>,
    nodes: &'a MapHazards,
    is_published: Cell<bool>,
}

pub(super) type NewKey<'a, K> = NewItem<'a, K, false>;
pub(super) type NewValue<'a, V> = NewItem<'a, V, true>;

impl<'a, T, const IS_VALUE: bool> NewItem<'a, T, IS_VALUE> {
    #[inline]
    pub(super) fn new(item: T, nodes: &'a MapHazards) -> Self
    where
        T: Send + 'static,
    {
        let item = if Column::<T, IS_VALUE>::IS_INLINE {
            Item::Inline(item)
        } else if Column::<T, IS_VALUE>::IS_COUNTED {
            Item::Boxed(nodes.alloc(Counted::new(item)).cast())
        } else {
            Item::Boxed(nodes.boxed(item).cast())
        };
        Self {
            item,
            nodes,
            is_published: Cell::new(false),
        }
    }

    #[inline]
    pub(super) fn column(&self) -> Column<'_, T, IS_VALUE> {
        assert!(!self.is_published.get());
        let start = match &self.item {
            Item::Inline(item) => ptr::from_ref(item).cast(),
            Item::Boxed(boxed) => ptr::from_ref(boxed).cast(),
        };
        // SAFETY: `start` points to one item, which is ours until it is published.
        unsafe { Column::new(start, 1) }
    }

    #[inline]
    pub(super) fn get(&self) -> &T {
        if !Column::<T, IS_VALUE>::IS_COUNTED {
            return self.column().get(0);
        }
        // SAFETY: `new` made the box as this type, and it is ours until it is published.
        unsafe { (*self.column().boxes()[0].cast::<Counted<T>>()).get() }
    }

    /// Leaves the item to the tree, which has published it. No hazard protects its box.
    ///
    /// # Safety
    /// What [`column`](Self::column) and [`get`](Self::get) lent has not been used since the publication,
    /// and is not used again.
    #[inline]
    pub(super) unsafe fn mark_published(&self) {
        self.is_published.set(true);
    }

    pub(super) fn into_inner(self) -> T {
        let this = ManuallyDrop::new(self);
        // SAFETY: `column` checks that the item is still ours, and nothing else will drop it.
        unsafe { this.column().take(0, this.nodes) }
    }
}

impl<T, const IS_VALUE: bool> Drop for NewItem<'_, T, IS_VALUE> {
    #[inline]
    fn drop(&mut self) {
        if !Column::<T, IS_VALUE>::IS_INLINE && !self.is_published.get() {
            // SAFETY: the box was never published.
            drop(unsafe { self.column().take(0, self.nodes) });
        }
    }
}
