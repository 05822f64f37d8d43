//! What transactions are made of, and what they return.

use std::fmt::{self, Debug};
use std::hash::Hash;

use crate::history::Operation;

/// One step of a transaction on an [`RwRegister`](crate::check::models::RwRegister).
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum RwOp<K, V> {
    /// Reads the key's value.
    Read(K),
    /// Replaces the key's value.
    Write(K, V),
}

/// One step of a transaction on a [`ListAppend`](crate::check::models::ListAppend).
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ListOp<K, V> {
    /// Reads the key's whole list.
    Read(K),
    /// Adds the value at the end of the key's list.
    Append(K, V),
}

/// How a transaction ended. One whose end is not known is [pending](Operation::pending).
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum TxnReply<R> {
    /// It took effect, and its reads returned these, in order.
    Committed(Vec<R>),
    /// It had no effect, as with Jepsen's `:fail`.
    Aborted,
}

impl<K: Debug, V: Debug> Debug for RwOp<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Read(key) => write!(f, "r({key:?})"),
            Self::Write(key, value) => write!(f, "w({key:?}, {value:?})"),
        }
    }
}

impl<K: Debug, V: Debug> Debug for ListOp<K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Read(key) => write!(f, "r({key:?})"),
            Self::Append(key, value) => write!(f, "append({key:?}, {value:?})"),
        }
    }
}

impl<R: Debug> Debug for TxnReply<R> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Committed(reads) if reads.is_empty() => f.write_str("ok"),
            Self::Committed(reads) => reads.fmt(f),
            Self::Aborted => f.write_str("aborted"),
        }
    }
}

/// What the checker asks of a step of either model.
pub(in crate::check) trait MicroOp: Debug {
    type Key: Eq + Hash + Debug;
    type Value: Eq + Hash + Debug;
    /// What a read returns.
    type Seen: Debug;
    /// Whether a write appends, and does not replace.
    const IS_LIST: bool;

    fn key(&self) -> &Self::Key;
    /// `None` for a read.
    fn written(&self) -> Option<&Self::Value>;
    /// The list, or the register's one value.
    fn values(seen: &Self::Seen) -> &[Self::Value];
}

pub(super) type Recorded<O> = Operation<Vec<O>, TxnReply<<O as MicroOp>::Seen>>;

impl<K: Eq + Hash + Debug, V: Eq + Hash + Debug> MicroOp for RwOp<K, V> {
    type Key = K;
    type Value = V;
    type Seen = V;
    const IS_LIST: bool = false;

    fn key(&self) -> &K {
        let (Self::Read(key) | Self::Write(key, _)) = self;
        key
    }

    fn written(&self) -> Option<&V> {
        match self {
            Self::Read(_) => None,
            Self::Write(_, value) => Some(value),
        }
    }

    fn values(seen: &V) -> &[V] {
        std::slice::from_ref(seen)
    }
}

impl<K: Eq + Hash + Debug, V: Eq + Hash + Debug> MicroOp for ListOp<K, V> {
    type Key = K;
    type Value = V;
    type Seen = Vec<V>;
    const IS_LIST: bool = true;

    fn key(&self) -> &K {
        let (Self::Read(key) | Self::Append(key, _)) = self;
        key
    }

    fn written(&self) -> Option<&V> {
        match self {
            Self::Read(_) => None,
            Self::Append(_, value) => Some(value),
        }
    }

    fn values(seen: &Vec<V>) -> &[V] {
        seen
    }
}
