//! Changing the tree: a write to one leaf, and the splits and merges that rebalance it.
//!
//! Rebalancing is lock-free. A thread starts to freeze a node only if it or a child of it is unbalanced,
//! or to merge it with such a node. Whoever then replaces the node also rebalances a child that needs it,
//! and every unbalanced node comes from a finished write, or from rebalancing the level below.

use alloc::vec::Vec;
use core::ops::Range;

use super::column::{Keys, NewItem, NewKey, NewValue};
use super::cursor::{Route, Tree, TreeCursor};
use super::node::{Entries, FROZEN, NewNode, Node, NodeHeader, WriteStamp, without_flag};
use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{Backoff, fetch_tag, linearization, redundant_retry};

impl<K: Ord + Clone + Send + 'static, V: Clone + Send + 'static> Tree<K, V> {
    /// Calls `attempt` on the leaf at the end of `route` until it gives a result. The first attempt
    /// rebalances nothing, so one that finds nothing to change costs no more than a read.
    #[inline]
    pub(super) fn write<R>(
        &self,
        route: impl Route<K>,
        mut attempt: impl FnMut(&LeafWriter<'_, '_, K, V>) -> Option<R>,
    ) -> R {
        let mut cursor = self.cursor();
        cursor.read(&route);
        let leaf = cursor.node();
        let is_balanced = !leaf.is_unbalanced() || (cursor.level() == 0 && !leaf.is_full());
        let mut is_writable = is_balanced && !cursor.is_frozen;
        let mut backoff = Backoff::new();
        loop {
            let writer = LeafWriter {
                cursor: &cursor,
                is_writable,
            };
            if let Some(result) = attempt(&writer) {
                return result;
            }
            if is_writable {
                backoff.spin();
            }
            cursor.seek_writable(&route);
            is_writable = true;
        }
    }
}

/// The leaf at which a descent ended. A write puts a copy with one entry changed in its place, and
/// returns whether that took effect.
pub(super) struct LeafWriter<'c, 't, K, V> {
    cursor: &'c TreeCursor<'t, K, V>,
    /// The slot was not frozen, and the leaf is balanced (BALANCED).
    pub(super) is_writable: bool,
}

impl<'c, K: Ord + Clone + Send + 'static, V: Clone + Send + 'static> LeafWriter<'c, '_, K, V> {
    #[inline]
    pub(super) fn leaf(&self) -> Node<'c, K, V> {
        self.cursor.node()
    }

    #[inline]
    pub(super) fn insert(
        &self,
        index: usize,
        key: &NewKey<'_, K>,
        value: &NewValue<'_, V>,
    ) -> bool {
        if self.leaf().address().is_null() {
            self.cursor.tree.store_compare_fn();
        }
        let (old, stamp) = (self.leaf().entries(), self.clock() as WriteStamp);
        let new = Entries::one(key.column(), value.column(), &stamp);
        if !self.swing([old.slice(0..index), new, old.slice(index..old.len())]) {
            return false;
        }
        linearization!(point: insert);
        // SAFETY: our CAS published the entry, and took the leaf out of the tree. The call ends here.
        unsafe {
            key.mark_published();
            value.mark_published();
            self.leaf().retire(&self.cursor.guard);
        }
        true
    }

    /// Replaces an entry's value, and keeps its key.
    #[inline]
    pub(super) fn replace(&self, index: usize, value: &NewValue<'_, V>) -> bool {
        let (old, stamp) = (self.leaf().entries(), self.clock() as WriteStamp);
        let entry = old.slice(index..index + 1);
        let new = Entries::one(entry.keys, value.column(), &stamp);
        if !self.swing([old.slice(0..index), new, old.slice(index + 1..old.len())]) {
            return false;
        }
        linearization!(point: replace);
        let TreeCursor { tree, guard, .. } = self.cursor;
        // SAFETY: our CAS published the value, and took the old one and the leaf out of the tree. They
        // are protected (ON_PATH). The call ends here.
        unsafe {
            value.mark_published();
            self.leaf().retire(guard);
            entry.values.retire(&tree.nodes, guard);
        }
        true
    }

    #[inline]
    pub(super) fn remove(&self, index: usize) -> bool {
        let old = self.leaf().entries();
        let entry = old.slice(index..index + 1);
        if !self.swing([old.slice(0..index), old.slice(index + 1..old.len())]) {
            return false;
        }
        linearization!(point: remove);
        let TreeCursor { tree, guard, .. } = self.cursor;
        // SAFETY: our CAS took the entry and the leaf out of the tree. They are protected (ON_PATH).
        unsafe {
            self.leaf().retire(guard);
            entry.keys.retire(&tree.nodes, guard);
            entry.values.retire(&tree.nodes, guard);
        }
        true
    }

    /// The clock of the leaf's successor.
    #[inline]
    fn clock(&self) -> u64 {
        self.leaf().clock() + 1
    }

    #[inline]
    fn swing<const N: usize>(&self, runs: [Entries<'_, K, V>; N]) -> bool {
        self.is_writable && {
            let new_node = NewNode::leaf(&self.cursor.tree.nodes, self.clock(), runs);
            self.cursor.swing(self.cursor.level(), new_node)
        }
    }
}

/// The result of a split or a merge: up to two nodes, and the key that separates them if there are two.
struct Rebalanced<'c, K, V> {
    nodes: Vec<NewNode<'c, K, V>>,
    /// Between inner nodes, a key that moves up.
    raised: Keys<'c, K>,
    /// Between leaves, a clone of the second one's first key.
    cloned: Option<NewKey<'c, K>>,
}

impl<'c, K, V> Rebalanced<'c, K, V> {
    fn of(nodes: Vec<NewNode<'c, K, V>>) -> Self {
        Self {
            nodes,
            raised: Keys::EMPTY,
            cloned: None,
        }
    }
}

/// Freezes every slot of an inner node, and yields the children that they hold for good.
fn freeze<K, V>(node: Node<'_, K, V>) -> impl Iterator<Item = *mut NodeHeader<K, V>> {
    // ORDERING: Acquire pairs with the Release CAS in `swing`, across another freeze, which is a CAS too.
    (node.slots().iter()).map(|slot| without_flag(fetch_tag(slot, FROZEN, Acquire)))
}

impl<K: Clone + Send + 'static, V: Clone> TreeCursor<'_, K, V> {
    /// Tries to put `new_node` in the place of the path's node at `level`. A CAS that succeeds found the slot
    /// unfrozen, and so in the tree (FROZEN_IS_FINAL). The hazard keeps the node's address from coming back.
    #[inline]
    fn swing(&self, level: usize, new_node: NewNode<'_, K, V>) -> bool {
        let link = self.link(level);
        // ORDERING: Release pairs with the Acquire in `enter` and in `freeze`.
        let is_swung =
            (link
                .slot()
                .compare_exchange(link.node, new_node.address(), Release, Relaxed))
            .is_ok();
        if is_swung {
            new_node.mark_published();
        }
        is_swung
    }

    /// Moves to a leaf that can be written. At the first frozen slot or unbalanced node, it rebuilds the
    /// parent and starts again, so the parent is always balanced (BALANCED).
    #[cold]
    fn seek_writable(&mut self, route: &impl Route<K>) {
        'from_root: loop {
            self.reset();
            self.enter_root();
            if self.node().is_full() {
                // SAFETY: the root is the only child of its new parent, and `reset` comes next.
                unsafe { self.replace(0, Keys::EMPTY, &[self.node().address()], 0..1) };
                continue;
            }
            while !self.node().is_leaf() {
                let (level, index) = (self.level(), route(self.node().keys()));
                if !self.enter_child(index) {
                    redundant_retry();
                    continue 'from_root;
                }
                if self.is_frozen || self.node().is_unbalanced() {
                    // SAFETY: the loop calls `reset` before it uses the cursor again, which restores
                    // ON_PATH.
                    unsafe { self.rebuild(level, index) };
                    continue 'from_root;
                }
            }
            return;
        }
    }

    /// Tries to replace the path's inner node at `level` with a copy that is not frozen. If any child
    /// is unbalanced, one such child is split or merged in the copy. The child at `wanted` is
    /// preferred.
    ///
    /// # Safety
    /// The caller uses no more of the cursor until `reset`.
    unsafe fn rebuild(&self, level: usize, wanted: usize) -> Option<()> {
        // SAFETY: the node is protected (ON_PATH), and none of its boxes is read.
        let parent = unsafe { Node::new(self.link(level).node) };
        let children: Vec<_> = freeze(parent).collect();
        let mut span = 0..0;
        for index in [wanted].into_iter().chain(0..children.len()) {
            let sibling = if index + 1 < children.len() {
                index + 1
            } else {
                index - 1
            };
            let pair = [index, sibling].map(|index| children[index].cast());
            // SAFETY: both are in frozen slots of the parent, so this protects them until the next round.
            let child = unsafe {
                self.protect_below(level, 0, &pair)
                    .then(|| Node::new(children[index]))?
            };
            span = match child.is_unbalanced() {
                false => continue,
                true if child.is_full() => index..index + 1,
                true => index.min(sibling)..index.max(sibling) + 1,
            };
            break;
        }
        // SAFETY: those are the node's own keys and frozen children, and the last round protected the
        // span. Our CAS takes the node out of the tree.
        unsafe {
            self.replace(level, parent.keys(), &children, span)?;
            parent.retire(&self.guard);
        }
        Some(())
    }

    /// Tries to swing the path's slot at `level` to a parent of `children`, with those in `span` split
    /// or merged.
    ///
    /// # Safety
    /// `keys` and `children` are those of the frozen node in that slot, or else the node itself is the only
    /// child. The path or the hazards just above `level` protect those in `span`. The caller uses no more
    /// of the cursor until `reset`.
    unsafe fn replace(
        &self,
        level: usize,
        keys: Keys<'_, K>,
        children: &[*mut NodeHeader<K, V>],
        span: Range<usize>,
    ) -> Option<()> {
        // SAFETY: the caller protects the nodes in `span` (PROTECTED). Only `rebalance_leaves` reads a
        // box, which it protects first.
        let protected = |&block| unsafe { Node::new(block) };
        let old: Vec<Node<'_, K, V>> = children[span.clone()].iter().map(protected).collect();
        let inside = span.start..span.start + old.len().saturating_sub(1);
        let between = keys.slice(inside.clone());
        let mut new = match old.first() {
            None => Rebalanced::of(Vec::new()),
            // SAFETY: `old` is the span, whose nodes are protected, and our caller calls `reset` before
            // it uses the cursor again (ON_PATH).
            Some(node) if node.is_leaf() => unsafe { self.rebalance_leaves(level, &old) }?,
            Some(_) => self.rebalance_inner(&old, between),
        };

        let mut addresses = children.to_vec();
        addresses.splice(span, new.nodes.iter().map(NewNode::address));
        let top = if level == 0 && addresses.len() == 1 {
            new.nodes.remove(0)
        } else {
            let cloned = new.cloned.as_ref().map_or(Keys::EMPTY, NewItem::column);
            let (before, after) = (
                keys.slice(0..inside.start),
                keys.slice(inside.end..keys.len()),
            );
            NewNode::inner(
                &self.tree.nodes,
                &[before, new.raised, cloned, after],
                &addresses,
            )
        };
        self.swing(level, top).then_some(())?;

        new.nodes.into_iter().for_each(NewNode::mark_published);
        // SAFETY: our CAS published the clone, which is not used again. It took the old nodes out of the
        // tree, and the key between them too, unless that moved down into an inner node.
        unsafe {
            new.cloned.inspect(|key| key.mark_published());
            if old.iter().all(|node| node.is_leaf()) {
                between.retire(&self.tree.nodes, &self.guard);
            }
            old.iter().for_each(|node| node.retire(&self.guard));
        }
        Some(())
    }

    /// Copies the entries of one or two leaves into one leaf, or into two if one would be full.
    ///
    /// # Safety
    /// The requirements are those of `replace`, and `old` holds the nodes of its `span`.
    unsafe fn rebalance_leaves<'c>(
        &'c self,
        level: usize,
        old: &[Node<'c, K, V>],
    ) -> Option<Rebalanced<'c, K, V>> {
        let (first, last) = (old[0], old[old.len() - 1]);
        let runs = [first.entries(), last.entries()];
        let lens = [
            runs[0].len(),
            if old.len() == 2 { runs[1].len() } else { 0 },
        ];
        let leaf = |range: Range<usize>| {
            let [left, right] = clip(lens, range);
            let runs = [runs[0].slice(left), runs[1].slice(right)];
            NewNode::leaf(&self.tree.nodes, first.clock().max(last.clock()), runs)
        };
        let total = lens[0] + lens[1];
        if total < first.limit() {
            return Some(Rebalanced::of([leaf(0..total)].into()));
        }
        let half = total / 2;
        let key = match half.checked_sub(lens[0]) {
            None => first.keys().slice(half..half + 1),
            Some(index) => last.keys().slice(index..index + 1),
        };
        // SAFETY: the key is in the tree as long as its leaf is (ONE_OWNER), and `reset` follows.
        if !Keys::<K>::IS_INLINE && !unsafe { self.protect_below(level, old.len(), key.boxes()) } {
            return None;
        }
        Some(Rebalanced {
            nodes: [leaf(0..half), leaf(half..total)].into(),
            raised: Keys::EMPTY,
            cloned: Some(NewItem::new(key.get(0).clone(), &self.tree.nodes)),
        })
    }

    /// Like `rebalance_leaves`, for the children of one or two inner nodes, which it freezes.
    fn rebalance_inner<'c>(
        &'c self,
        old: &[Node<'c, K, V>],
        between: Keys<'c, K>,
    ) -> Rebalanced<'c, K, V> {
        let children: Vec<_> = old.iter().flat_map(|&node| freeze(node)).collect();
        let runs = [
            old[0].keys(),
            between,
            old.get(1).map_or(Keys::EMPTY, |node| node.keys()),
        ];
        let keys = |range: Range<usize>| {
            let [left, middle, right] = clip(runs.map(Keys::len), range);
            [
                runs[0].slice(left),
                runs[1].slice(middle),
                runs[2].slice(right),
            ]
        };
        let inner = |range: Range<usize>| {
            NewNode::inner(
                &self.tree.nodes,
                &keys(range.start..range.end - 1),
                &children[range],
            )
        };
        let total = children.len();
        if total < old[0].limit() {
            return Rebalanced::of([inner(0..total)].into());
        }
        let half = total / 2;
        let raised = keys(half - 1..half).into_iter().find(|run| run.len() == 1);
        Rebalanced {
            nodes: [inner(0..half), inner(half..total)].into(),
            raised: raised.expect("there is a key between any two children"),
            cloned: None,
        }
    }
}

/// The part of `range` that falls in each run, when runs of these lengths stand one after another.
fn clip<const N: usize>(lens: [usize; N], range: Range<usize>) -> [Range<usize>; N] {
    let mut offset = 0;
    lens.map(|len| {
        let [start, end] = [range.start, range.end].map(|at| at.saturating_sub(offset).min(len));
        offset += len;
        start..end
    })
}
