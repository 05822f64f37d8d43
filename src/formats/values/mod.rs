//! The values in a file, and the parsers for the two notations that they are written in, EDN and
//! JSON.
//!
//! Equal values have the same representation, however they were written.

pub(super) mod canonical;
pub(super) mod edn;
pub(super) mod json;
pub(super) mod table;

use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

/// A value from a file. Equality and hashing take constant time, and are meaningful only between
/// values of the same file.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub(crate) enum Value {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    /// Any other value. The [`table`] gives equal contents the same number, so only the number is
    /// compared.
    Interned(u32, SharedContent),
}

/// The content of an interned value. Equality and hashing ignore it.
#[derive(Clone)]
pub(crate) struct SharedContent(pub(crate) Arc<ValueContent>);

#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum ValueContent {
    /// A number, a string or an atom, in its canonical form.
    Text(TextKind, Box<str>),
    List(Box<[Value]>),
    /// A long list or set of 32-bit integers, stored compactly. A set's items are sorted. Every
    /// read of a growing set repeats the previous read, so these can make up nearly all of a file.
    Integers {
        is_set: bool,
        items: Box<[i32]>,
    },
    /// The members are sorted.
    Set(Box<[Value]>),
    /// The entries are sorted by key.
    Map(Box<[(Value, Value)]>),
    /// An EDN tag, without its `#`, and the element after it.
    Tagged(Box<str>, Value),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum TextKind {
    /// A number that is not an `i64`.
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

    /// The name of a keyword without its colon. A string counts too, since JSON writes keywords as
    /// strings.
    pub(crate) fn word(&self) -> Option<&str> {
        match self.content()? {
            ValueContent::Text(TextKind::Atom, text) => text.strip_prefix(':'),
            ValueContent::Text(TextKind::String, text) => Some(text.trim().trim_start_matches(':')),
            _ => None,
        }
    }

    /// Whether the [word](Self::word) is among `words`, ignoring ASCII case.
    pub(crate) fn is_one_of(&self, words: &[&str]) -> bool {
        let is_among = |word: &str| words.iter().any(|it| it.eq_ignore_ascii_case(word));
        self.word().is_some_and(is_among)
    }

    /// The value as the name of a thread or an object. A string loses its quotes.
    pub(crate) fn label(&self) -> String {
        self.as_str()
            .map_or_else(|| self.to_string(), str::to_owned)
    }

    /// The items of a list. This is `None` for a long list of integers, which only
    /// [`items`](Self::items) can read.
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

    /// The value as an integer, even if it is written in quotes.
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

/// The order is `null`, the booleans, the numbers by size, the strings, and then everything else. A
/// priority queue pops its values in this order.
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

/// Prints JSON if JSON can express the value, and otherwise EDN.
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
