//! A value, in a form where equal values are identical however they were spelled.

pub(super) mod canonical;
pub(super) mod edn;
pub(super) mod json;
pub(super) mod table;

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// Tests equality and hashes in constant time, against values of the same file.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) enum Value {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    /// The number stands for the content.
    Interned(u32, SharedContent),
}

/// Content that takes no part in equality and hashing.
#[derive(Clone)]
pub(crate) struct SharedContent(pub(crate) Arc<ValueContent>);

#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum ValueContent {
    /// Every text is in its one spelling.
    Text(TextKind, Box<str>),
    List(Box<[Value]>),
    /// A long list, or a long set and then sorted, of integers that fit. Every read of a growing set
    /// repeats the last, so these can make up nearly all of a file.
    Integers {
        is_set: bool,
        items: Box<[i32]>,
    },
    /// Sorted.
    Set(Box<[Value]>),
    /// Sorted by key.
    Map(Box<[(Value, Value)]>),
    /// An EDN tag, without its `#`, and the element after it.
    Tagged(Box<str>, Value),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum TextKind {
    /// One that is not an `i64`.
    Number,
    String,
    /// An EDN keyword, symbol, character or regular expression.
    Atom,
}

impl PartialEq for SharedContent {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for SharedContent {}

impl Hash for SharedContent {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

impl ValueContent {
    pub(crate) fn members(&self) -> Option<impl Iterator<Item = Value> + Clone> {
        let (values, integers): (&[Value], &[i32]) = match self {
            Self::List(items) | Self::Set(items) => (items, &[]),
            Self::Integers { items, .. } => (&[], items),
            _ => return None,
        };
        let integers = integers.iter().map(|&it| Value::Int(it.into()));
        Some(integers.chain(values.iter().cloned()))
    }
}

impl Value {
    pub(crate) fn content(&self) -> Option<&ValueContent> {
        match self {
            Self::Interned(_, content) => Some(&content.0),
            _ => None,
        }
    }

    fn text(&self, wanted: TextKind) -> Option<&str> {
        match self.content()? {
            ValueContent::Text(kind, text) if *kind == wanted => Some(text),
            _ => None,
        }
    }

    pub(crate) fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub(crate) fn as_str(&self) -> Option<&str> {
        self.text(TextKind::String)
    }

    /// The name in a keyword, or in the string that JSON makes of one.
    pub(crate) fn word(&self) -> Option<&str> {
        match self.content()? {
            ValueContent::Text(TextKind::Atom, text) => text.strip_prefix(':'),
            ValueContent::Text(TextKind::String, text) => Some(text.trim().trim_start_matches(':')),
            _ => None,
        }
    }

    /// Whether the [word](Self::word) is among `words`, in any history.
    pub(crate) fn is_one_of(&self, words: &[&str]) -> bool {
        let is_among = |word: &str| words.iter().any(|it| it.eq_ignore_ascii_case(word));
        self.word().is_some_and(is_among)
    }

    /// The value as the name of a thread or an object: a string goes without its quotes.
    pub(crate) fn label(&self) -> String {
        self.as_str()
            .map_or_else(|| self.to_string(), str::to_owned)
    }

    /// The items of a list, except a long one of integers: [`items`](Self::items) gives any.
    pub(crate) fn as_list(&self) -> Option<&[Self]> {
        match self.content()? {
            ValueContent::List(items) => Some(items),
            _ => None,
        }
    }

    pub(crate) fn as_pair(&self) -> Option<&[Self; 2]> {
        self.as_list()?.try_into().ok()
    }

    /// The members of a list or a set.
    pub(crate) fn members(&self) -> Option<impl Iterator<Item = Self> + Clone> {
        self.content()?.members()
    }

    /// The members of a list.
    pub(crate) fn items(&self) -> Option<impl Iterator<Item = Self> + Clone> {
        self.members().filter(|_| !self.is_set())
    }

    pub(crate) fn is_set(&self) -> bool {
        matches!(
            self.content(),
            Some(ValueContent::Set(_) | ValueContent::Integers { is_set: true, .. })
        )
    }

    #[inline]
    pub(crate) fn as_integer(&self) -> Option<i128> {
        match self {
            Self::Int(number) => Some(i128::from(*number)),
            _ => self.text(TextKind::Number)?.parse().ok(),
        }
    }

    /// An integer, in quotes or not.
    #[inline]
    pub(crate) fn as_loose_integer(&self) -> Option<i128> {
        (self.as_integer()).or_else(|| self.as_str()?.trim().parse().ok())
    }

    pub(crate) fn as_float(&self) -> Option<f64> {
        match self {
            Self::Int(number) => Some(*number as f64),
            _ => self.text(TextKind::Number).map(canonical::to_float),
        }
    }
}

/// `null`, the booleans, the numbers by size, the strings, and then the rest. A priority queue
/// pops in this order.
impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        let class = |value: &Self| match value {
            Self::Null => 0,
            Self::Bool(truth) => 1 + u8::from(*truth),
            _ => 3,
        };
        let size = |value: &Self| value.as_float().unwrap_or(f64::NAN.abs());
        match (self, other) {
            (Self::Int(left), Self::Int(right)) => left.cmp(right),
            _ if self == other => Ordering::Equal,
            _ => (class(self).cmp(&class(other)))
                .then_with(|| size(self).total_cmp(&size(other)))
                .then_with(|| self.as_integer().cmp(&other.as_integer()))
                .then_with(|| match self.members().zip(other.members()) {
                    Some((left, right)) => {
                        (self.is_set().cmp(&other.is_set())).then_with(|| left.cmp(right))
                    }
                    None => self.content().cmp(&other.content()),
                }),
        }
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// JSON for whatever JSON can say, and otherwise EDN.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => f.write_str("null"),
            Self::Bool(truth) => write!(f, "{truth}"),
            Self::Int(number) => write!(f, "{number}"),
            Self::Interned(_, content) => match &*content.0 {
                ValueContent::Text(TextKind::String, text) => {
                    write!(f, "{}", serde_json::Value::from(&**text))
                }
                ValueContent::Text(_, text) => f.write_str(text),
                ValueContent::List(_) | ValueContent::Integers { .. } | ValueContent::Set(_) => {
                    let members = self.members().into_iter().flatten();
                    if self.is_set() {
                        f.write_str("#")?;
                        f.debug_set().entries(members).finish()
                    } else {
                        f.debug_list().entries(members).finish()
                    }
                }
                ValueContent::Map(pairs) => {
                    let is_json = pairs.iter().all(|(key, _)| key.as_str().is_some());
                    let colon = if is_json { ":" } else { "" };
                    let mut map = f.debug_set();
                    for (key, value) in pairs {
                        map.entry(&format_args!("{key}{colon} {value}"));
                    }
                    map.finish()
                }
                ValueContent::Tagged(tag, value) => write!(f, "#{tag} {value}"),
            },
        }
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{self}")
    }
}
