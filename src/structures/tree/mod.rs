//! An ordered map and set: a lock-free B+tree whose leaves are copied on write.
//!
//! Only the *slots* ever change: the root's pointer, and an inner node's pointers to its children. A
//! write copies a leaf and *swings* its slot, which is a CAS from the old leaf to the copy. To split or
//! merge children, a thread *freezes* their parent's slots by setting a flag in each. Then it copies
//! the parent and swings the slot above it, as in Braginsky and Petrank's B+tree (*A Lock-Free B+tree*,
//! 2012).
//!
//! Unlike in that paper, a frozen node does not record what is to replace it. Any thread that needs to
//! write below it builds a replacement. Unlike in a B-link tree, the upper levels are always up to
//! date. So each node has exactly one pointer to it, and the thread that swings that pointer retires
//! the node.
//!
//! - IMMUTABLE: a node is complete before it is published, and only its slots are written afterwards.
//!   The range of keys that belong in it never changes.
//! - FROZEN_IS_FINAL: every write to a slot is a CAS that expects it unfrozen, and an inner node leaves
//!   the tree only when all its slots are frozen. So a slot that is not frozen is in the tree, and the
//!   child in a frozen slot is in the tree as long as its parent is.
//! - ONE_OWNER: a boxed key or value belongs to the tree, not to the nodes that point to it. It is in
//!   the tree while such a node is, and the write that takes it out retires it.
//! - PROTECTED: a call reads a node or a box only after it has named it in a hazard, and then found
//!   the node still in the tree. It may copy the pointers in a node without protecting their targets.
//! - LEVEL: all leaves are at one depth. No step that changes the shape compares keys.
//! - BALANCED: a node at either limit of size is only replaced by a split or a merge. So no leaf but
//!   the root is ever empty, and the least key is in the first leaf.

use super::{common, reclaim, sync};

mod column;
mod cursor;
mod iter;
mod map;
mod node;
mod set;
mod write;

pub use iter::{TreeMapIntoIter, TreeMapIter, TreeSetIntoIter, TreeSetIter};
pub use map::TreeMap;
pub use set::TreeSet;
