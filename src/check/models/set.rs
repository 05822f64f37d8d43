//! The set, and the set that is also read whole.

use std::borrow::Borrow;
use std::collections::BTreeSet;
use std::fmt;
use std::hash::Hash;
use std::marker::PhantomData;

use super::{Element, Reply};
use crate::check::budget::Meter;
use crate::check::model::PartOf;
use crate::check::monitors::{decide_growing_set, decide_set};
use crate::check::part::Finding;
use crate::check::{Model, prechecks};

/// An operation on a [`Set`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum SetOp<T> {
    /// Returns whether the key was absent.
    Insert(T),
    /// Returns whether the key was present.
    Remove(T),
    /// Returns whether the key is present.
    Contains(T),
}

impl<T> SetOp<T> {
    pub(in crate::check) fn key(&self) -> &T {
        let (Self::Insert(key) | Self::Remove(key) | Self::Contains(key)) = self;
        key
    }
}

impl<T: fmt::Debug> fmt::Debug for SetOp<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = match self {
            Self::Insert(_) => "insert",
            Self::Remove(_) => "remove",
            Self::Contains(_) => "contains",
        };
        write!(f, "{name}({:?})", self.key())
    }
}

/// A set, checked key by key. It starts empty; collect keys to start with them.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Set<T> {
    pub(crate) keys: BTreeSet<T>,
}

impl<T> Set<T> {
    /// An empty set.
    pub fn new() -> Self {
        let keys = BTreeSet::new();
        Self { keys }
    }
}

impl<T> Default for Set<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Ord> FromIterator<T> for Set<T> {
    fn from_iter<I: IntoIterator<Item = T>>(keys: I) -> Self {
        let keys = keys.into_iter().collect();
        Self { keys }
    }
}

impl<T: fmt::Debug> fmt::Debug for Set<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.keys.fmt(f)
    }
}

impl<T: Element + Ord> Model for Set<T> {
    type Op = SetOp<T>;
    type Ret = bool;

    fn apply(&mut self, op: &SetOp<T>) -> bool {
        match op {
            SetOp::Insert(key) => self.keys.insert(key.clone()),
            SetOp::Remove(key) => self.keys.remove(key),
            SetOp::Contains(key) => self.keys.contains(key),
        }
    }

    fn key(op: &SetOp<T>) -> Option<impl Hash> {
        Some(op.key())
    }

    fn is_read_only(op: &SetOp<T>, result: &bool) -> bool {
        !result || matches!(op, SetOp::Contains(_))
    }

    fn decide(&self, part: &PartOf<'_, Self>, _: &mut Meter<'_>) -> Option<Finding> {
        decide_set(&self.keys, part).map(Ok)
    }
}

/// An operation on a [`SnapshotSet`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SnapshotOp<T> {
    /// Returns whether the key was absent, as a [`Reply::Bool`].
    Insert(T),
    /// Returns whether the key was present, as a [`Reply::Bool`].
    Remove(T),
    /// Returns whether the key is present, as a [`Reply::Bool`].
    Contains(T),
    /// Inserts the key, and returns only [`Reply::Done`].
    Add(T),
    /// Removes the key, and returns only [`Reply::Done`].
    Discard(T),
    /// Returns every key once, in any order, as a [`Reply::Value`].
    Read,
}

impl<T> SnapshotOp<T> {
    pub(in crate::check) fn key(&self) -> Option<&T> {
        use SnapshotOp::{Add, Contains, Discard, Insert, Read, Remove};
        match self {
            Insert(key) | Remove(key) | Contains(key) | Add(key) | Discard(key) => Some(key),
            Read => None,
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for SnapshotOp<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Insert(key) => write!(f, "insert({key:?})"),
            Self::Remove(key) => write!(f, "remove({key:?})"),
            Self::Contains(key) => write!(f, "contains({key:?})"),
            Self::Add(key) => write!(f, "add({key:?})"),
            Self::Discard(key) => write!(f, "discard({key:?})"),
            Self::Read => f.write_str("read()"),
        }
    }
}

/// A set with a read of all its keys in one step. It starts empty; collect keys to start with them.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct SnapshotSet<T> {
    pub(crate) keys: BTreeSet<T>,
}

impl<T> SnapshotSet<T> {
    /// An empty set.
    pub fn new() -> Self {
        let keys = BTreeSet::new();
        Self { keys }
    }
}

impl<T> Default for SnapshotSet<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: Ord> FromIterator<T> for SnapshotSet<T> {
    fn from_iter<I: IntoIterator<Item = T>>(keys: I) -> Self {
        let keys = keys.into_iter().collect();
        Self { keys }
    }
}

impl<T: fmt::Debug> fmt::Debug for SnapshotSet<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.keys.fmt(f)
    }
}

/// The result of a read of a whole set.
pub(crate) trait Keys<T>: FromIterator<T> + PartialEq + fmt::Debug + Sync {
    fn len(&self) -> usize;
    fn keys(&self) -> impl Iterator<Item = impl Borrow<T>>;

    /// How many keys at the start of both reads are known to be the same. It may be too low.
    fn shared_start(&self, _: &Self) -> usize {
        0
    }
}

impl<T: Element> Keys<T> for Vec<T> {
    fn len(&self) -> usize {
        Vec::len(self)
    }

    fn keys(&self) -> impl Iterator<Item = impl Borrow<T>> {
        self.iter()
    }
}

/// A [`SnapshotSet`] whose reads return an `R`, which may take less memory than a `Vec`.
#[derive(Clone, PartialEq, Eq, Hash)]
#[cfg_attr(not(feature = "formats"), allow(dead_code))]
pub(crate) struct CompactSet<T, R> {
    pub(crate) keys: BTreeSet<T>,
    pub(crate) read: PhantomData<R>,
}

impl<T: fmt::Debug, R> fmt::Debug for CompactSet<T, R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.keys.fmt(f)
    }
}

macro_rules! snapshot_model {
    ($model:ty, $read:ty $(, $parameter:ident)?) => {
        impl<T: Element + Ord $(, $parameter: Element + Keys<T>)?> Model for $model {
            type Op = SnapshotOp<T>;
            type Ret = Reply<$read>;

            fn apply(&mut self, op: &SnapshotOp<T>) -> Self::Ret {
                let answer = match op {
                    SnapshotOp::Insert(key) | SnapshotOp::Add(key) => self.keys.insert(key.clone()),
                    SnapshotOp::Remove(key) | SnapshotOp::Discard(key) => self.keys.remove(key),
                    SnapshotOp::Contains(key) => self.keys.contains(key),
                    SnapshotOp::Read => return Reply::Value(self.keys.iter().cloned().collect()),
                };
                match op {
                    SnapshotOp::Add(_) | SnapshotOp::Discard(_) => Reply::Done,
                    _ => Reply::Bool(answer),
                }
            }

            fn matches(expected: &Self::Ret, recorded: &Self::Ret) -> bool {
                match (expected, recorded) {
                    (Reply::Value(sorted), Reply::Value(seen)) => has_same_keys::<T, _>(sorted, seen),
                    _ => recorded.admits(expected),
                }
            }

            fn key(op: &SnapshotOp<T>) -> Option<impl Hash> {
                op.key()
            }

            fn is_read_only(op: &SnapshotOp<T>, result: &Self::Ret) -> bool {
                matches!(op, SnapshotOp::Contains(_) | SnapshotOp::Read)
                    || *result == Reply::Bool(false)
            }

            fn decide(&self, part: &PartOf<'_, Self>, _: &mut Meter<'_>) -> Option<Finding> {
                let monitored = decide_growing_set(&self.keys, part).map(Ok);
                monitored.or_else(|| prechecks::run(part, || prechecks::set(&self.keys, part)))
            }
        }
    };
}

snapshot_model!(SnapshotSet<T>, Vec<T>);
snapshot_model!(CompactSet<T, R>, R, R);

fn has_same_keys<T: Ord, R: Keys<T>>(sorted: &R, seen: &R) -> bool {
    sorted.len() == seen.len() && {
        let mut seen = Vec::from_iter(seen.keys());
        seen.sort_unstable_by(|one, other| one.borrow().cmp(other.borrow()));
        (sorted.keys().zip(seen)).all(|(one, other)| one.borrow() == other.borrow())
    }
}
