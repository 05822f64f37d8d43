//! Interns the values of one file, so that equal values share one number and one allocation.

use std::hash::Hash;
use std::sync::Arc;

use super::{SharedContent, TextKind, Value, ValueContent, canonical};
use crate::check::hash::{IndexTable, NONE, hash};
use crate::formats::error::excerpt;

/// How deep arrays and objects may nest within one value.
const MAX_DEPTH: usize = 128;

/// A list or a set of 32-bit integers is stored as [`ValueContent::Integers`] if it has at least
/// this many members.
const PACKED_FROM: usize = 64;

/// The depth inside a collection that is itself at `depth`.
pub(super) fn deeper(depth: usize) -> Result<usize, String> {
    if depth >= MAX_DEPTH {
        return Err(format!(
            "nested too deeply: the limit is {MAX_DEPTH} levels"
        ));
    }
    Ok(depth + 1)
}

/// Creates the values of one file. To build a collection, a parser pushes its members onto
/// `members`, and then calls `list`, `set` or `map` with the index of the first.
#[derive(Default)]
pub(crate) struct ValueTable {
    contents: Numbering<Arc<ValueContent>>,
    /// The members of the collections that are being read, innermost last.
    pub(crate) members: Vec<Value>,
    integers: IntegerListCache,
    /// In EDN `1` and `1.0` differ. In JSON they are one number.
    pub(crate) is_edn: bool,
}

impl ValueTable {
    fn numbered(&self, id: u32) -> Value {
        let content = Arc::clone(&self.contents.items[id as usize]);
        Value::Interned(id, SharedContent(content))
    }

    fn intern(&mut self, content: ValueContent) -> Value {
        let id = (self.contents).number(content, |known, new| **known == *new, Arc::new);
        self.numbered(id)
    }

    /// Interns a text. This allocates only if the text is new.
    pub(super) fn text(&mut self, kind: TextKind, text: &str) -> Value {
        let id = self.contents.number(
            text,
            |known, _| matches!(&**known, ValueContent::Text(its, known) if *its == kind && **known == *text),
            |_| Arc::new(ValueContent::Text(kind, text.into())),
        );
        self.numbered(id)
    }

    pub(crate) fn string(&mut self, text: &str) -> Value {
        self.text(TextKind::String, text)
    }

    pub(super) fn tagged(&mut self, tag: &str, value: Value) -> Value {
        self.intern(ValueContent::Tagged(tag.into(), value))
    }

    /// Parses a number. In JSON no digit is rounded, and `1`, `1.0` and `10e-1` are the same value.
    pub(super) fn number(&mut self, text: &str) -> Result<Value, String> {
        let canonical = if self.is_edn {
            canonical::edn_number(text)
        } else {
            canonical::decimal(text)
        };
        let canonical = canonical.ok_or_else(|| format!("bad number {}", excerpt(text)))?;
        Ok(match canonical.parse() {
            Ok(small) => Value::Int(small),
            Err(_) => self.text(TextKind::Number, &canonical),
        })
    }

    /// Removes the members from `start` on, if they are a long run of 32-bit integers. This catches
    /// the collections that [`Self::integers`] could not read, such as those that span lines, so
    /// that equal values are always stored alike.
    fn take_integers(&mut self, start: usize) -> Option<Box<[i32]>> {
        let members = Some(&self.members[start..]).filter(|it| it.len() >= PACKED_FROM)?;
        let mut items = Vec::with_capacity(members.len());
        for member in members {
            let &Value::Int(number) = member else {
                return None;
            };
            items.push(number.try_into().ok()?);
        }
        self.members.truncate(start);
        Some(items.into())
    }

    /// The fast path for a long list or set of integers. It parses `text`, which follows the
    /// opening bracket, if [`IntegerListCache::read`] can. Also returns the number of bytes read.
    pub(super) fn integers(
        &mut self,
        text: &[u8],
        closer: u8,
        is_edn: bool,
    ) -> Option<(Value, usize)> {
        let (items, used) = self.integers.read(text, closer, is_edn)?;
        let items = items.into();
        Some((self.packed(items, closer == b'}').ok()?, used))
    }

    /// Interns a long list or set of small integers. It fails only for a set that repeats one.
    fn packed(&mut self, items: Box<[i32]>, is_set: bool) -> Result<Value, String> {
        let items = if is_set { sorted_set(items)? } else { items };
        Ok(self.intern(ValueContent::Integers { is_set, items }))
    }

    /// Makes a list of the members from `start` on. A short list allocates only if it is new.
    pub(crate) fn list(&mut self, start: usize) -> Value {
        if let Some(items) = self.take_integers(start) {
            return self
                .packed(items, false)
                .expect("a list may repeat a member");
        }
        let items = &self.members[start..];
        let id = self.contents.number(
            items,
            |known, _| matches!(&**known, ValueContent::List(known) if **known == *items),
            |_| Arc::new(ValueContent::List(items.into())),
        );
        self.members.truncate(start);
        self.numbered(id)
    }

    /// Makes a set of the members from `start` on.
    pub(super) fn set(&mut self, start: usize) -> Result<Value, String> {
        if let Some(items) = self.take_integers(start) {
            return self.packed(items, true);
        }
        let members = sorted_set(self.members.drain(start..).collect())?;
        Ok(self.intern(ValueContent::Set(members)))
    }

    /// Makes a map of the members from `start` on, which are keys and values in turn.
    pub(super) fn map(&mut self, start: usize) -> Result<Value, String> {
        let items = self.members.split_off(start);
        let (pairs, []) = items.as_chunks() else {
            return Err("a map has a key with no value".to_owned());
        };
        let mut pairs: Box<[(Value, Value)]> = pairs.iter().cloned().map(Into::into).collect();
        pairs.sort_unstable();
        match pairs.windows(2).find(|two| two[0].0 == two[1].0) {
            Some(two) => Err(given_twice(&two[0].0)),
            None => Ok(self.intern(ValueContent::Map(pairs))),
        }
    }
}

/// The last long list of integers that was parsed. Each read of a growing set repeats most of the
/// previous one, so remembering it saves parsing nearly all of such a file.
#[derive(Default)]
struct IntegerListCache {
    is_edn: bool,
    text: Vec<u8>,
    items: Vec<i32>,
    /// Where each item starts in the text.
    starts: Vec<usize>,
    /// The items of the list that is being parsed, with their offsets, after the prefix that it
    /// shares with the cached list.
    rest: Vec<(i32, usize)>,
}

impl IntegerListCache {
    /// Parses `text` up to `closer`, if it is a long run of 32-bit integers separated only by a
    /// comma, a comma and a space, or in EDN a space. Returns the integers and the number of bytes
    /// read. A prefix that repeats the cached list is not parsed again.
    fn read(&mut self, text: &[u8], closer: u8, is_edn: bool) -> Option<(&[i32], usize)> {
        const BLOCK: usize = 256;
        if std::mem::replace(&mut self.is_edn, is_edn) != is_edn {
            self.text.clear();
        }
        let blocks = text.chunks_exact(BLOCK).zip(self.text.chunks_exact(BLOCK));
        let shared = BLOCK * blocks.take_while(|(new, old)| new == old).count();
        let kept = (self.starts.partition_point(|&start| start < shared)).saturating_sub(1);
        let mut used = self.starts.get(kept).copied().unwrap_or(0);
        self.rest.clear();
        loop {
            let (number, length) = short_integer(&text[used..])?;
            self.rest.push((number.try_into().ok()?, used));
            used += length;
            used += match text[used..] {
                [b',', b' ', ..] => 2,
                [b',', ..] => 1,
                [b' ', ..] if is_edn => 1,
                [next, ..] if next == closer && kept + self.rest.len() >= PACKED_FROM => break,
                _ => return None,
            };
        }
        self.text.truncate(shared);
        self.text.extend(&text[shared..used]);
        self.items.truncate(kept);
        self.items.extend(self.rest.iter().map(|item| item.0));
        self.starts.truncate(kept);
        self.starts.extend(self.rest.iter().map(|item| item.1));
        Some((&self.items, used + 1))
    }
}

fn sorted_set<T: Ord + std::fmt::Display>(mut items: Box<[T]>) -> Result<Box<[T]>, String> {
    if items.is_sorted_by(|one, other| one < other) {
        return Ok(items);
    }
    items.sort_unstable();
    match items.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(format!("a set has {} twice", excerpt(&pair[0]))),
        None => Ok(items),
    }
}

pub(crate) fn given_twice(key: impl std::fmt::Display) -> String {
    format!("the key {} is given twice; keep one", excerpt(key))
}

/// The integer at the start of `bytes` and its length, if its digits fit in an `i64` and have no
/// leading zero.
#[inline]
pub(super) fn short_integer(bytes: &[u8]) -> Option<(i64, usize)> {
    let start = usize::from(bytes.first() == Some(&b'-'));
    let (mut number, mut end) = (0_i64, start);
    while let Some(digit @ b'0'..=b'9') = bytes.get(end) {
        number = number.checked_mul(10)?.checked_add((digit - b'0').into())?;
        end += 1;
    }
    let is_plain = end == start + 1 || (end > start && bytes[start] != b'0');
    is_plain.then_some((if start == 1 { -number } else { number }, end))
}

/// Numbers distinct items in order of first appearance.
pub(crate) struct Numbering<T> {
    table: IndexTable,
    /// The items, indexed by their numbers.
    pub(crate) items: Vec<T>,
}

impl<T> Default for Numbering<T> {
    fn default() -> Self {
        Self {
            table: IndexTable::with_capacity(16),
            items: Vec::new(),
        }
    }
}

impl<T> Numbering<T> {
    /// The number of the item that `is_match` finds equal to `key`. If there is none, an item
    /// is made from `key` and gets the next number.
    pub(crate) fn number<K: Hash>(
        &mut self,
        key: K,
        is_match: impl Fn(&T, &K) -> bool,
        make: impl FnOnce(K) -> T,
    ) -> u32 {
        let items = &mut self.items;
        let number = self
            .table
            .entry(hash(&key), |number| is_match(&items[number as usize], &key));
        if *number == NONE {
            assert!(items.len() < NONE as usize, "too many distinct values");
            *number = items.len() as u32;
            items.push(make(key));
        }
        *number
    }
}
