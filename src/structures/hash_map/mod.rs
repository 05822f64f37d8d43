//! A hash map and set: a split-ordered list (Shalev and Shavit, *Split-Ordered Lists: Lock-Free Extensible
//! Hash Tables*, 2006), on Michael's list (*High Performance Dynamic Lock-Free Hash Tables and List-Based
//! Sets*, 2002).
//!
//! All entries are in one linked list, sorted by their *order*, which is a scrambled hash. A *bucket* is a
//! node of the same list that has no entry, and from which a search can start. The table grows by linking
//! more buckets into the list, so no entry ever moves.
//!
//! It departs from the papers in four ways. A bucket is one word of an array, and a link to it holds its
//! order, so a search ends without reading the next bucket. Buckets divide the orders by their high bits,
//! so no bits are reversed. Inserts link new buckets a few at a time, as in linear hashing. And one
//! compare-and-swap replaces a value: it marks the old entry's link and points it to the new entry.
//!
//! - SORTED: the list is sorted by order, and entries of one order by *rank*, which is higher for a key
//!   that was inserted later. A new key goes after the others of its order, and a replacement has the
//!   order and the rank of the entry that it replaces.
//! - MARK_IS_FINAL: an entry is in the map from when it is linked until its own link is marked. A marked
//!   link of an entry never changes, and only such an entry is unlinked. So an unmarked link is in the list.
//! - PENDING: a bucket's link is null or marked until the bucket is in the list, where it then stays. Only
//!   the thread that reserved the bucket links it. Until then, searches start from an earlier bucket.
//! - PROTECTED: a call reads an entry only after it has named it in a hazard, and then found it in an
//!   unmarked link.
//! - FENCED: the access that decides a call's result comes after a `SeqCst` fence in that call, even in
//!   an empty bucket. Otherwise, if two threads each wrote one structure and then read the other, both
//!   could miss the other's write.
//! - REMOVER_OWNS: the call that marks an entry makes sure that the entry is unlinked, and then gives
//!   it to a `Removed`, which alone retires it.
//! - READERS: a call reads a value only after it has published a *claim* on it beside its hazards, and
//!   then found the entry unmarked. If the value has a destructor, the call also counts itself among
//!   the value's users.
//! - BOUNDS: an entry is made only of a key and a value that are `Send + 'static`, and every type here is
//!   invariant in them. So any thread may drop them, at any time.

use super::{common, reclaim, sync};

mod entry;
mod iter;
mod list;
mod map;
mod set;
mod table;

pub use entry::Removed;
pub use iter::{HashMapIntoIter, HashMapIter, HashSetIntoIter, HashSetIter};
pub use map::HashMap;
pub use set::HashSet;
