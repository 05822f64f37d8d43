//! What the built-in models share: the bound on their values, and their result type.

use std::fmt::{self, Debug};
use std::hash::Hash;

/// The traits that a built-in model needs of its values. It is implemented for every type that has
/// them.
pub trait Element: Clone + Eq + Hash + Debug + Sync {}

impl<T: Clone + Eq + Hash + Debug + Sync> Element for T {}

/// What an operation of a built-in model returns.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Reply<T> {
    /// The operation succeeded and has no result, like a push that found room, a write or an
    /// increment.
    Done,
    /// The value popped or read.
    Value(T),
    /// A pop found nothing, or a key had no value.
    Empty,
    /// A push found no room.
    Full,
    /// Whether a compare-and-set succeeded.
    Bool(bool),
    /// The operation returned, but its result is not known. It matches every result.
    Any,
    /// How many values or keys are inside.
    Len(usize),
    /// A steal lost a race, and took nothing.
    Retry,
    /// The other side of a channel is gone.
    Disconnected,
    /// A future was dropped before it was ready.
    Cancelled,
}

impl<T: PartialEq> Reply<T> {
    pub(in crate::check) fn is_any(&self) -> bool {
        matches!(self, Self::Any)
    }

    pub(in crate::check) fn admits(&self, expected: &Self) -> bool {
        self.is_any() || self == expected
    }
}

/// The result of a pop: [`Reply::Value`] or [`Reply::Empty`].
impl<T> From<Option<T>> for Reply<T> {
    fn from(popped: Option<T>) -> Self {
        popped.map_or(Self::Empty, Self::Value)
    }
}

impl<T: Debug> Debug for Reply<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Done => f.write_str("ok"),
            Self::Value(value) => value.fmt(f),
            Self::Empty => f.write_str("empty"),
            Self::Full => f.write_str("full"),
            Self::Bool(succeeded) => succeeded.fmt(f),
            Self::Any => f.write_str("anything"),
            Self::Len(len) => len.fmt(f),
            Self::Retry => f.write_str("retry"),
            Self::Disconnected => f.write_str("disconnected"),
            Self::Cancelled => f.write_str("cancelled"),
        }
    }
}
