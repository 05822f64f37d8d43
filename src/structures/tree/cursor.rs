//! The tree under the map, and the protected path on which a call goes down it and along its leaves.

use core::cell::Cell;
use core::cmp::Ordering;
use core::marker::PhantomData;
use core::mem::{self, MaybeUninit};
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::{ptr, slice};

use super::column::Keys;
use super::node::{ChildSlot, Entries, FROZEN, Node, NodeHeader, prefetch_node, without_flag};
use super::reclaim::{MapGuard, MapHazards};
use super::sync::Ordering::{Acquire, Relaxed};
use super::sync::{AtomicPtr, IS_CHECKED, const_natively, guess, linearization, redundant_retry};

/// No tree that fits in memory has this many levels: an inner node below the root has at least 16
/// children, or about two under a model checker.
const MAX_LEVELS: usize = if IS_CHECKED { 32 } else { 16 };

/// Picks a child by an inner node's keys, or a position among a leaf's. It returns at most their count.
pub(super) trait Route<K>: Fn(Keys<'_, K>) -> usize {}

impl<K, F: Fn(Keys<'_, K>) -> usize> Route<K> for F {}

#[inline]
pub(super) fn leftmost<K>(_: Keys<'_, K>) -> usize {
    0
}

#[inline]
pub(super) fn rightmost<K>(keys: Keys<'_, K>) -> usize {
    keys.len()
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Ascending,
    Descending,
}

type CompareFn<K> = fn(&K, &K) -> Ordering;

pub(super) struct Tree<K, V> {
    /// Null until the first write, and never frozen.
    root: ChildSlot<K, V>,
    /// `K::cmp`, which is stored before the first write. Methods that have no `Ord` bound, such as
    /// `len`, use it to resume a walk.
    order: AtomicPtr<()>,
    pub(super) nodes: MapHazards,
    entries: PhantomData<(K, V)>,
}

// SAFETY: threads share keys and values (`Sync`), and drop those that other threads inserted (`Send`).
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for Tree<K, V> {}

// A write takes effect in one step, so a panic leaves nothing half done.
impl<K: UnwindSafe, V: UnwindSafe> UnwindSafe for Tree<K, V> {}
impl<K: RefUnwindSafe, V: RefUnwindSafe> RefUnwindSafe for Tree<K, V> {}

impl<K, V> Tree<K, V> {
    const_natively! {
        pub(super) fn new() -> Self {
            Self {
                root: AtomicPtr::new(ptr::null_mut()),
                order: AtomicPtr::new(ptr::null_mut()),
                nodes: MapHazards::new(),
                entries: PhantomData,
            }
        }
    }

    /// For teardown: the nodes become the caller's.
    pub(super) fn take_root(&mut self) -> *mut NodeHeader<K, V> {
        mem::replace(self.root.get_mut(), ptr::null_mut())
    }

    /// Stores `K::cmp`. It is called before every CAS on a null root.
    #[cold]
    pub(super) fn store_compare_fn(&self)
    where
        K: Ord,
    {
        // ORDERING: Relaxed suffices, because that CAS publishes it.
        self.order.store(K::cmp as CompareFn<K> as *mut (), Relaxed);
    }

    /// The stored `K::cmp`. The caller must have seen a key, so that it has been stored.
    fn order(&self) -> CompareFn<K> {
        let order = self.order.load(Relaxed);
        assert!(!order.is_null(), "the first write stored it");
        // SAFETY: `store_compare_fn` stored such a function, and a tree is invariant in `K`.
        unsafe { mem::transmute::<*mut (), CompareFn<K>>(order) }
    }

    #[inline(always)]
    pub(super) fn cursor(&self) -> TreeCursor<'_, K, V> {
        TreeCursor {
            tree: self,
            guard: self.nodes.enter::<K>(),
            base: 0,
            path: [const { MaybeUninit::uninit() }; MAX_LEVELS],
            depth: 0,
            is_frozen: false,
        }
    }

    /// Passes the entries to `visit` in ascending order, a *run* of one leaf's entries at a time.
    /// `visit` returns how many of the run it took, and the walk goes on after those. Keys are compared
    /// only to find that position again, if a write has interrupted the walk.
    pub(super) fn for_each_run(&self, mut visit: impl FnMut(&Entries<'_, K, V>) -> usize) {
        let mut cursor = self.cursor();
        cursor.base = 1;
        cursor.guard.announce(0, &[&[ptr::null_mut()]]);
        let last_key = Cell::new(ptr::null::<K>());
        // SAFETY: the lowest hazard protects that key, until the next run has been visited.
        let start = |keys: Keys<'_, K>| match unsafe { last_key.get().as_ref() } {
            None => 0,
            Some(last) => {
                let order = self.order();
                keys.count_while(|key| order(key, last).is_le())
            }
        };
        let mut visit_run = |cursor: &TreeCursor<'_, K, V>, entries: Entries<'_, K, V>| {
            let taken = visit(&entries);
            if let Some(last) = taken.checked_sub(1) {
                let boxed = entries.keys.boxes().get(last).copied();
                (cursor.guard).keep(boxed.unwrap_or(cursor.node().address().cast()));
                last_key.set(entries.keys.get(last));
            }
            taken == entries.len()
        };
        while !cursor.walk((&start, rightmost), Direction::Ascending, &mut visit_run) {}
    }
}

/// One of a parent's slots, or the root, and the node that it held.
pub(super) struct PathLink<K, V> {
    slots: *const [ChildSlot<K, V>],
    index: usize,
    pub(super) node: *mut NodeHeader<K, V>,
}

impl<K, V> PathLink<K, V> {
    #[inline]
    pub(super) fn slot(&self) -> &ChildSlot<K, V> {
        // SAFETY: a cursor lends only links on its path, whose parents are protected (ON_PATH).
        unsafe { &*self.slots.cast::<ChildSlot<K, V>>().add(self.index) }
    }
}

/// One call's place in a tree.
///
/// ON_PATH: the first `depth` links of `path` lead from the root to the current node, and hazard
/// `base + level` protects the node of each. The hazards above them protect the current node's boxes.
pub(super) struct TreeCursor<'t, K, V> {
    pub(super) tree: &'t Tree<K, V>,
    pub(super) guard: MapGuard<'t>,
    base: usize,
    path: [MaybeUninit<PathLink<K, V>>; MAX_LEVELS],
    /// Zero if there is no current node.
    depth: usize,
    /// Whether the current node's slot was frozen.
    pub(super) is_frozen: bool,
}

impl<K, V> TreeCursor<'_, K, V> {
    /// The current node's level. The root's is zero.
    #[inline]
    pub(super) fn level(&self) -> usize {
        self.depth.wrapping_sub(1)
    }

    #[inline]
    pub(super) fn link(&self, level: usize) -> &PathLink<K, V> {
        assert!(level < self.depth);
        // SAFETY: `level` is below `depth`, and the first `depth` links are initialised (ON_PATH).
        unsafe { self.path.get_unchecked(level).assume_init_ref() }
    }

    /// The current node.
    #[inline]
    pub(super) fn node(&self) -> Node<'_, K, V> {
        // SAFETY: it is protected with its boxes until the cursor moves (ON_PATH).
        unsafe { Node::new(self.link(self.level()).node) }
    }

    /// Whether the path's node at `level` is still in the tree. The nearest slot above it that is not
    /// frozen decides that (FROZEN_IS_FINAL), so this never waits for the thread that froze the others.
    #[inline]
    pub(super) fn is_in_tree(&self, mut level: usize) -> bool {
        loop {
            let link = self.link(level);
            // ORDERING: Relaxed suffices: the caller's fence comes before, and the node was acquired.
            let held = link.slot().load(Relaxed);
            if held == link.node || without_flag(held) != link.node {
                return held == link.node;
            }
            level -= 1;
        }
    }

    /// Makes the node in one of `slots` the current one, at `level`. If the path above it has left the tree,
    /// this returns false and leaves no current node.
    ///
    /// # Safety
    /// They are the slots of the path's node on the level above, or the root if `level` is zero.
    #[inline(always)]
    unsafe fn enter(
        &mut self,
        level: usize,
        slots: *const [ChildSlot<K, V>],
        index: usize,
    ) -> bool {
        // SAFETY: the slot is the root, or is in a protected node (ON_PATH).
        let (source, kept) = (&unsafe { &*slots }[index], self.base + level);
        let mut held = guess(source);
        loop {
            let named = without_flag(held);
            prefetch_node(named, level);
            self.guard.announce(kept, &[&[named.cast()]]);
            // ORDERING: Acquire pairs with the Release CAS in `swing`, across a freeze, which is a CAS too.
            held = source.load(Acquire);
            let node = without_flag(held);
            if node != named {
                redundant_retry();
                continue;
            }
            self.path[level].write(PathLink { slots, index, node });
            (self.depth, self.is_frozen) = (level + 1, held.addr() & FROZEN != 0);
            if self.is_frozen && !self.is_in_tree(level - 1) {
                self.depth = 0;
                return false;
            }
            if self.protect_boxes(level, kept + 1) {
                return true;
            }
            redundant_retry();
        }
    }

    /// Protects the boxes of the node just entered (ON_PATH). Returns false if the node has left the
    /// tree.
    #[inline(always)]
    fn protect_boxes(&self, level: usize, kept: usize) -> bool {
        let check = |block: &*mut u8| self.tree.nodes.check(*block);
        if IS_CHECKED && !self.link(level).node.is_null() {
            check(&self.link(level).node.cast());
        }
        let boxes = self.node().boxes();
        if boxes.iter().all(|run| run.is_empty()) {
            return true;
        }
        self.guard.announce(kept, &boxes);
        let is_in_tree = self.is_in_tree(level);
        if IS_CHECKED && is_in_tree {
            boxes.into_iter().flatten().for_each(check);
        }
        is_in_tree
    }

    #[inline(always)]
    pub(super) fn enter_root(&mut self) {
        // SAFETY: the slot is the root, and the level is zero (ON_PATH). It is never frozen, so this
        // succeeds.
        unsafe { self.enter(0, slice::from_ref(&self.tree.root), 0) };
    }

    /// Moves to a child of the current node, or returns false and leaves no current node.
    #[inline(always)]
    pub(super) fn enter_child(&mut self, index: usize) -> bool {
        let slots = ptr::from_ref(self.node().slots());
        // SAFETY: the slots are those of the current node, which is on the level above (ON_PATH).
        unsafe { self.enter(self.depth, slots, index) }
    }

    /// Goes down from the current node to a leaf, or returns false and leaves no current node.
    #[inline(always)]
    fn descend(&mut self, route: &impl Route<K>) -> bool {
        while !self.node().is_leaf() {
            if !self.enter_child(route(self.node().keys())) {
                return false;
            }
        }
        true
    }

    /// Moves to the leaf at the end of `route`, which was in the tree at the last load.
    #[inline(always)]
    fn seek(&mut self, route: &impl Route<K>) {
        loop {
            self.enter_root();
            if self.descend(route) {
                return;
            }
            redundant_retry();
        }
    }

    /// The entries of the leaf at the end of `route`, for a call that linearizes where it reads them.
    #[inline(always)]
    pub(super) fn read(&mut self, route: &impl Route<K>) -> Entries<'_, K, V> {
        linearization!(window opens);
        self.seek(route);
        self.node().entries()
    }

    /// Moves from a leaf to its neighbour. `None` means that it has none, and false that the path has
    /// left the tree.
    #[inline(always)]
    fn step(&mut self, direction: Direction) -> Option<bool> {
        let (level, slots, index) = (1..self.depth).rev().find_map(|level| {
            let PathLink { slots, index, .. } = *self.link(level);
            let next = match direction {
                Direction::Ascending => index + 1,
                Direction::Descending => index.wrapping_sub(1),
            };
            (next < slots.len()).then_some((level, slots, next))
        })?;
        let nearest = |keys: Keys<'_, K>| match direction {
            Direction::Ascending => 0,
            Direction::Descending => keys.len(),
        };
        // SAFETY: the slots are those of the path's node on the level above (ON_PATH).
        Some(unsafe { self.enter(level, slots, index) } && self.descend(&nearest))
    }

    /// Visits the entries from the position that `start` picks to the one that `end` picks, a run of one
    /// leaf at a time. Each leaf is read at an instant of its own, and their ranges adjoin (IMMUTABLE).
    ///
    /// Returns whether it got to the end. It stops early if `visit` returns false, or if its path leaves
    /// the tree.
    #[inline]
    pub(super) fn walk(
        &mut self,
        (start, end): (impl Route<K>, impl Route<K>),
        direction: Direction,
        mut visit: impl FnMut(&Self, Entries<'_, K, V>) -> bool,
    ) -> bool {
        let is_ascending = direction == Direction::Ascending;
        let near = |keys: Keys<'_, K>| if is_ascending { start(keys) } else { end(keys) };
        self.seek(&near);
        let mut first = Some(near(self.node().keys()));
        loop {
            let (entries, keys) = (self.node().entries(), self.node().keys());
            let len = keys.len();
            // One comparison shows that the range goes on past this leaf.
            let is_last = match is_ascending {
                true => len == 0 || end(keys.slice(len - 1..len)) == 0,
                false => len == 0 || start(keys.slice(0..1)) == 1,
            };
            let run = match is_ascending {
                true => first.take().unwrap_or(0)..if is_last { end(keys) } else { len },
                false => (if is_last { start(keys) } else { 0 })..first.take().unwrap_or(len),
            };
            if !run.is_empty() && !visit(self, entries.slice(run)) {
                return false;
            }
            if is_last {
                return true;
            }
            match self.step(direction) {
                Some(true) => {}
                outcome => return outcome.is_none(),
            }
        }
    }

    /// Publishes hazards for `blocks`, after keeping those of the path down to `level` and `kept` more.
    /// Returns whether the path's node at `level` is still in the tree. If it is, and leads to the
    /// blocks only through frozen slots, they are in the tree too, and so are protected
    /// (FROZEN_IS_FINAL, ONE_OWNER).
    ///
    /// # Safety
    /// This ends ON_PATH below `level`. The caller uses no more of the cursor until [`reset`](Self::reset).
    pub(super) unsafe fn protect_below(
        &self,
        level: usize,
        kept: usize,
        blocks: &[*mut u8],
    ) -> bool {
        self.guard.announce(self.base + level + 1 + kept, &[blocks]);
        let is_in_tree = self.is_in_tree(level);
        if IS_CHECKED && is_in_tree {
            blocks
                .iter()
                .for_each(|&block| self.tree.nodes.check(block));
        }
        is_in_tree
    }

    /// Clears every hazard, so that a scan can free those that this call has retired.
    pub(super) fn reset(&mut self) {
        self.depth = 0;
        self.guard.clear();
    }
}
