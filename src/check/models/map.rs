//! The map, and one key of a key-value store.

use std::collections::BTreeMap;
use std::fmt;
use std::hash::Hash;

use super::{Element, Reply};
use crate::check::budget::Meter;
use crate::check::model::PartOf;
use crate::check::part::Finding;
use crate::check::{Model, prechecks, search};

/// An operation on a [`Map`]. A key's value is returned as a [`Reply::Value`], and a missing key as
/// [`Reply::Empty`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum MapOp<K, V> {
    /// Sets the key's value, and returns the old one.
    Insert(K, V),
    /// Sets the key's value, and returns only [`Reply::Done`].
    Put(K, V),
    /// Removes the key, and returns its value.
    Remove(K),
    /// Returns the key's value.
    Get(K),
    /// Returns the number of keys as a [`Reply::Len`].
    Len,
    /// Returns whether there is no key, as a [`Reply::Bool`].
    IsEmpty,
}

impl<K, V> MapOp<K, V> {
    pub(crate) fn key(&self) -> Option<&K> {
        match self {
            Self::Insert(key, _) | Self::Put(key, _) | Self::Remove(key) | Self::Get(key) => {
                Some(key)
            }
            Self::Len | Self::IsEmpty => None,
        }
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for MapOp<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Insert(key, value) => write!(f, "insert({key:?}, {value:?})"),
            Self::Put(key, value) => write!(f, "put({key:?}, {value:?})"),
            Self::Remove(key) => write!(f, "remove({key:?})"),
            Self::Get(key) => write!(f, "get({key:?})"),
            Self::Len => f.write_str("len()"),
            Self::IsEmpty => f.write_str("is_empty()"),
        }
    }
}

/// A map, checked key by key. It starts empty; collect pairs to start with them.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Map<K, V> {
    pub(crate) entries: BTreeMap<K, V>,
}

impl<K, V> Map<K, V> {
    /// An empty map.
    pub fn new() -> Self {
        let entries = BTreeMap::new();
        Self { entries }
    }
}

impl<K, V> Default for Map<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Ord, V> FromIterator<(K, V)> for Map<K, V> {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let entries = entries.into_iter().collect();
        Self { entries }
    }
}

impl<K: fmt::Debug, V: fmt::Debug> fmt::Debug for Map<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.entries.fmt(f)
    }
}

impl<K: Element + Ord, V: Element> Model for Map<K, V> {
    type Op = MapOp<K, V>;
    type Ret = Reply<V>;

    fn apply(&mut self, op: &MapOp<K, V>) -> Reply<V> {
        match op {
            MapOp::Insert(key, value) => self.entries.insert(key.clone(), value.clone()).into(),
            MapOp::Put(key, value) => {
                self.entries.insert(key.clone(), value.clone());
                Reply::Done
            }
            MapOp::Remove(key) => self.entries.remove(key).into(),
            MapOp::Get(key) => self.entries.get(key).cloned().into(),
            MapOp::Len => Reply::Len(self.entries.len()),
            MapOp::IsEmpty => Reply::Bool(self.entries.is_empty()),
        }
    }

    fn matches(expected: &Reply<V>, recorded: &Reply<V>) -> bool {
        recorded.admits(expected)
    }

    fn key(op: &MapOp<K, V>) -> Option<impl Hash> {
        op.key()
    }

    fn is_read_only(op: &MapOp<K, V>, result: &Reply<V>) -> bool {
        matches!(
            (op, result),
            (MapOp::Get(_) | MapOp::Len | MapOp::IsEmpty, _) | (MapOp::Remove(_), Reply::Empty)
        )
    }

    fn decide(&self, part: &PartOf<'_, Self>, meter: &mut Meter<'_>) -> Option<Finding> {
        let length = || prechecks::map_length(self.entries.len(), part);
        prechecks::run(part, || prechecks::map(&self.entries, part).or_else(length))
            .or_else(|| Some(search::search_map(self, &self.entries, part, meter)))
    }
}

/// An operation on a [`Kv`].
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum KvOp {
    /// Replaces the text and returns [`Reply::Done`].
    Put(String),
    /// Extends the text and returns [`Reply::Done`].
    Append(String),
    /// Returns the text as a [`Reply::Value`].
    Get,
}

impl fmt::Debug for KvOp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Put(text) => write!(f, "put({text:?})"),
            Self::Append(text) => write!(f, "append({text:?})"),
            Self::Get => f.write_str("get()"),
        }
    }
}

/// The text under one key of a store. Each key is an [object](crate::history::Operation::on_object).
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Kv {
    pub(crate) text: String,
}

impl Kv {
    /// Every key starts with the empty string.
    pub fn new() -> Self {
        Self::default()
    }

    /// Every key starts with `text`.
    pub fn starting_at(text: impl Into<String>) -> Self {
        Self { text: text.into() }
    }
}

impl fmt::Debug for Kv {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}

impl Model for Kv {
    type Op = KvOp;
    type Ret = Reply<String>;

    fn apply(&mut self, op: &KvOp) -> Reply<String> {
        match op {
            KvOp::Put(text) => self.text.clone_from(text),
            KvOp::Append(text) => self.text.push_str(text),
            KvOp::Get => return Reply::Value(self.text.clone()),
        }
        Reply::Done
    }

    fn matches(expected: &Reply<String>, recorded: &Reply<String>) -> bool {
        recorded.admits(expected)
    }

    fn is_read_only(op: &KvOp, _: &Reply<String>) -> bool {
        *op == KvOp::Get
    }

    fn decide(&self, part: &PartOf<'_, Self>, meter: &mut Meter<'_>) -> Option<Finding> {
        prechecks::run(part, || prechecks::kv(&self.text, part))
            .or_else(|| Some(search::search_kv(self, &self.text, part, meter)))
    }
}
