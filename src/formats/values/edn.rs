//! A parser for EDN, and for the extra syntax that Clojure's printer produces.
//!
//! A list equals a vector with the same members, as the specification says.

use std::borrow::Cow;

use super::table::{ValueTable, deeper, short_integer};
use super::{TextKind, Value, canonical};
use crate::formats::error::excerpt;
use crate::formats::input::is_blank;

#[derive(Debug)]
pub(crate) enum EdnError {
    /// The text ended inside the element.
    Unfinished,
    Invalid(String),
}

impl From<String> for EdnError {
    fn from(cause: String) -> Self {
        Self::Invalid(cause)
    }
}

/// How an element begins.
enum ElementStart<'a> {
    /// A number, keyword, symbol, character, boolean or `nil`.
    Token(&'a str),
    /// What stands between the quotes.
    String(&'a str),
    /// `#"regex"`, or the unreadable `#<Object>`.
    Opaque(&'a str),
    /// A list or a vector, with the bracket that will close it.
    List(u8),
    Set,
    Map,
    /// A tag, without its `#`. An element follows it.
    Tag(&'a str),
}

/// Reads elements from the front of a text.
pub(crate) struct EdnParser<'a> {
    text: &'a str,
    /// How many bytes have been read.
    pub(crate) used: usize,
}

impl<'a> EdnParser<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, used: 0 }
    }

    pub(crate) fn value(&mut self, values: &mut ValueTable) -> Result<Value, EdnError> {
        values.members.clear();
        self.nested(values, 0)
    }

    /// Skips an element, checking only that its brackets and quotes match.
    pub(crate) fn skip(&mut self) -> Result<(), EdnError> {
        self.skip_nested(0)
    }

    /// Parses an element that may turn out not to be needed. If it is well-formed but invalid, this
    /// skips it and returns the cause as the inner error.
    pub(crate) fn field(
        &mut self,
        values: &mut ValueTable,
    ) -> Result<Result<Value, String>, EdnError> {
        let start = self.used;
        match self.value(values) {
            Err(EdnError::Invalid(cause)) => {
                self.used = start;
                self.skip().map(|()| Err(cause))
            }
            other => other.map(Ok),
        }
    }

    /// Enters a map, past any tags. Returns false at another kind of element.
    pub(crate) fn open_map(&mut self) -> Result<bool, EdnError> {
        loop {
            match self.start(0)? {
                ElementStart::Tag(_) => {}
                other => return Ok(matches!(other, ElementStart::Map)),
            }
        }
    }

    /// The next key of the map that has been entered, as it is written.
    pub(crate) fn key(&mut self) -> Result<Option<&'a str>, EdnError> {
        if self.closes(b'}', 0)? {
            return Ok(None);
        }
        let start = self.used;
        if self.keyword().is_none() {
            self.skip()?;
        }
        let key = &self.text[start..self.used];
        if self.closes(b'}', 0)? {
            return Err("a map has a key with no value".to_owned().into());
        }
        Ok(Some(key))
    }

    fn nested(&mut self, values: &mut ValueTable, depth: usize) -> Result<Value, EdnError> {
        self.next_byte(depth)?;
        if let Some(number) = self.integer() {
            return Ok(Value::Int(number));
        } else if let Some(keyword) = self.keyword() {
            return Ok(values.text(TextKind::Atom, keyword));
        }
        let start = self.start(depth)?;
        if let Some(integers) = self.integers(&start, values, depth) {
            return Ok(integers);
        }
        Ok(match start {
            ElementStart::Token(token) => token_value(token, values)?,
            ElementStart::String(written) => values.string(&unescape(written)?),
            ElementStart::Opaque(text) => values.text(TextKind::Atom, text),
            ElementStart::List(closer) => {
                let start = self.members(closer, values, depth)?;
                values.list(start)
            }
            ElementStart::Set => {
                let start = self.members(b'}', values, depth)?;
                values.set(start)?
            }
            ElementStart::Map => {
                let start = self.members(b'}', values, depth)?;
                values.map(start)?
            }
            ElementStart::Tag(tag) if tag.starts_with(':') => {
                self.namespaced(&tag[1..], values, depth)?
            }
            ElementStart::Tag(tag) => {
                let element = self.nested(values, deeper(depth)?)?;
                tagged_value(tag, element, values)?
            }
        })
    }

    fn integers(
        &mut self,
        start: &ElementStart<'_>,
        values: &mut ValueTable,
        depth: usize,
    ) -> Option<Value> {
        let closer = match *start {
            ElementStart::List(closer) => closer,
            ElementStart::Set => b'}',
            _ => return None,
        };
        deeper(depth).ok()?;
        let (value, length) = values.integers(self.ahead(), closer, true)?;
        self.used += length;
        Some(value)
    }

    fn namespaced(
        &mut self,
        name: &str,
        values: &mut ValueTable,
        depth: usize,
    ) -> Result<Value, EdnError> {
        if name.is_empty()
            || name.starts_with(':')
            || !matches!(self.start(depth)?, ElementStart::Map)
        {
            return Err("expected a namespace and a map, as in `#:a{:x 1}`"
                .to_owned()
                .into());
        }
        let start = self.members(b'}', values, depth)?;
        for index in (start..values.members.len()).step_by(2) {
            let key = std::mem::take(&mut values.members[index]);
            values.members[index] = qualified(key, name, values);
        }
        Ok(values.map(start)?)
    }

    /// Adds the members of a collection to those of `values`, and returns where they start.
    fn members(
        &mut self,
        closer: u8,
        values: &mut ValueTable,
        depth: usize,
    ) -> Result<usize, EdnError> {
        let (start, depth) = (values.members.len(), deeper(depth)?);
        while !self.closes(closer, depth)? {
            // Most members are integers, and parsing them here saves a recursive call.
            let member = match self.integer() {
                Some(number) => Value::Int(number),
                None => self.nested(values, depth)?,
            };
            values.members.push(member);
        }
        Ok(start)
    }

    fn skip_nested(&mut self, depth: usize) -> Result<(), EdnError> {
        let closer = match self.start(depth)? {
            ElementStart::Token(_) | ElementStart::String(_) | ElementStart::Opaque(_) => {
                return Ok(());
            }
            ElementStart::Tag(_) => return self.skip_nested(deeper(depth)?),
            ElementStart::List(closer) => closer,
            ElementStart::Set | ElementStart::Map => b'}',
        };
        let depth = deeper(depth)?;
        while !self.closes(closer, depth)? {
            self.skip_nested(depth)?;
        }
        Ok(())
    }

    #[inline]
    fn ahead(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.used..]
    }

    #[inline]
    fn integer(&mut self) -> Option<i64> {
        let (number, length) = short_integer(self.ahead())?;
        self.take_token(length).map(|_| number)
    }

    /// The fast path for a keyword that has only lowercase letters.
    #[inline]
    fn keyword(&mut self) -> Option<&'a str> {
        let name = self.ahead().strip_prefix(b":")?;
        self.take_token(1 + name.iter().take_while(|it| it.is_ascii_lowercase()).count())
    }

    /// Takes the next `length` bytes as a token, if a common delimiter or the end of the text
    /// follows them.
    #[inline]
    fn take_token(&mut self, length: usize) -> Option<&'a str> {
        let after = self.ahead().get(length);
        let ends = matches!(
            after,
            None | Some(b' ' | b',' | b']' | b'}' | b'\t' | b'\n')
        );
        ends.then(|| {
            self.used += length;
            &self.text[self.used - length..self.used]
        })
    }

    #[inline]
    fn closes(&mut self, closer: u8, depth: usize) -> Result<bool, EdnError> {
        let closes = self.next_byte(depth)? == closer;
        self.used += usize::from(closes);
        Ok(closes)
    }

    /// Skips white space and comments, and returns the next byte without consuming it.
    #[inline]
    fn next_byte(&mut self, depth: usize) -> Result<u8, EdnError> {
        loop {
            match *self.ahead().first().ok_or(EdnError::Unfinished)? {
                b' ' | b',' | b'\t'..=b'\r' => self.used += 1,
                b';' | b'#' | b'^' | 0x80.. if self.skip_ignored(depth)? => {}
                byte => return Ok(byte),
            }
        }
    }

    /// Passes over a comment, a discarded element, metadata or an unusual blank, if one is ahead.
    fn skip_ignored(&mut self, depth: usize) -> Result<bool, EdnError> {
        let (start, rest) = (self.used, &self.text[self.used..]);
        if let Some(element) = rest.strip_prefix("#_").or_else(|| rest.strip_prefix('^')) {
            self.used += rest.len() - element.len();
            self.skip_nested(deeper(depth)?)?;
        } else if rest.starts_with(';') {
            self.used += rest.find('\n').unwrap_or(rest.len());
        } else {
            self.used += rest.len() - rest.trim_start_matches(is_blank).len();
        }
        Ok(self.used > start)
    }

    fn start(&mut self, depth: usize) -> Result<ElementStart<'a>, EdnError> {
        self.next_byte(depth)?;
        let rest = &self.text[self.used..];
        let (length, start) = match rest.as_bytes() {
            [b'[', ..] => (1, ElementStart::List(b']')),
            [b'(', ..] => (1, ElementStart::List(b')')),
            [b'{', ..] => (1, ElementStart::Map),
            [b'#', b'{', ..] => (2, ElementStart::Set),
            [b']' | b')' | b'}', ..] => return Err(format!("unexpected `{}`", &rest[..1]).into()),
            [b'"', ..] => {
                let quote = closing_quote(rest, 1)?;
                (quote + 1, ElementStart::String(&rest[1..quote]))
            }
            [b'#', b'"', ..] => {
                let quote = closing_quote(rest, 2)?;
                (quote + 1, ElementStart::Opaque(&rest[..=quote]))
            }
            [b'#', b'<', ..] => {
                let angle = closing_angle(rest)?;
                (angle + 1, ElementStart::Opaque(&rest[..=angle]))
            }
            _ => {
                let token = token(rest)?;
                let tag = (token.strip_prefix('#')).filter(|it| !it.starts_with(['#', '\'']));
                (
                    token.len(),
                    tag.map_or(ElementStart::Token(token), ElementStart::Tag),
                )
            }
        };
        self.used += length;
        Ok(start)
    }
}

fn token(text: &str) -> Result<&str, EdnError> {
    // A character literal may be a delimiter, as in `\]`.
    let mut end = match text.strip_prefix('\\') {
        Some(name) => 1 + name.chars().next().ok_or(EdnError::Unfinished)?.len_utf8(),
        None => 0,
    };
    for character in text[end..].chars() {
        match character {
            'a'..='z' | '-'..=':' => {}
            ',' | ';' | '"' | '(' | ')' | '[' | ']' | '{' | '}' => break,
            _ if is_blank(character) => break,
            _ if character.is_control() => {
                let token = excerpt(&text[..end + character.len_utf8()]);
                return Err(format!("a control character in {token}").into());
            }
            _ => {}
        }
        end += character.len_utf8();
    }
    Ok(&text[..end])
}

fn closing_quote(text: &str, mut at: usize) -> Result<usize, EdnError> {
    loop {
        match text.as_bytes().get(at).ok_or(EdnError::Unfinished)? {
            b'"' => return Ok(at),
            b'\\' => at += 2,
            _ => at += 1,
        }
    }
}

/// Finds the `>` that closes `#<`. It must be on the same line, or else a stray `<` could swallow
/// later entries.
fn closing_angle(text: &str) -> Result<usize, EdnError> {
    let mut open = 0;
    let end = text.bytes().position(|byte| {
        open += i32::from(byte == b'<') - i32::from(byte == b'>');
        byte == b'\n' || (byte == b'>' && open == 0)
    });
    match end.ok_or(EdnError::Unfinished)? {
        end if text.as_bytes()[end] == b'>' => Ok(end),
        _ => Err("no `>` closes `#<` on its line".to_owned().into()),
    }
}

const NAMED_CHARACTERS: [(&str, char); 6] = [
    ("newline", '\n'),
    ("return", '\r'),
    ("space", ' '),
    ("tab", '\t'),
    ("formfeed", '\x0c'),
    ("backspace", '\x08'),
];

/// The value of a number, a keyword, a symbol, a character, a boolean or `nil`.
pub(super) fn token_value(text: &str, values: &mut ValueTable) -> Result<Value, String> {
    Ok(match text.as_bytes() {
        b"nil" => Value::Null,
        b"true" => Value::Bool(true),
        b"false" => Value::Bool(false),
        b"##Inf" | b"##-Inf" => values.text(TextKind::Number, text),
        [b'0'..=b'9', ..] | [b'-' | b'+', b'0'..=b'9', ..] => values.number(text)?,
        [b'\\', ..] => {
            let bad = || format!("bad character {}", excerpt(text));
            let character = character(&text[1..]).ok_or_else(bad)?;
            let named = NAMED_CHARACTERS.iter().find(|it| it.1 == character);
            let name = named.map_or_else(|| character.to_string(), |it| it.0.to_owned());
            values.text(TextKind::Atom, &format!("\\{name}"))
        }
        _ => values.text(TextKind::Atom, text),
    })
}

fn character(name: &str) -> Option<char> {
    let code = |digits, radix| char::from_u32(u32::from_str_radix(digits, radix).ok()?);
    let named = || Some(NAMED_CHARACTERS.iter().find(|it| it.0 == name)?.1);
    (name.parse().ok())
        .or_else(named)
        .or_else(|| code(name.strip_prefix('u').filter(|it| it.len() == 4)?, 16))
        .or_else(|| code(name.strip_prefix('o')?, 8))
}

/// Decodes the escapes in the text between a string's quotes.
pub(super) fn unescape(written: &str) -> Result<Cow<'_, str>, String> {
    if !written.contains('\\') {
        return Ok(written.into());
    }
    // EDN has the same escapes as JSON, but JSON forbids raw control characters. So escape those,
    // and let serde_json decode the string.
    let mut json = String::from('"');
    for character in written.chars() {
        match character {
            ..' ' if !json.ends_with('\\') || ends_in_escaped_backslash(&json) => {
                json += &format!("\\u{:04x}", u32::from(character));
            }
            _ => json.push(character),
        }
    }
    json.push('"');
    let text = serde_json::from_str::<String>(&json);
    text.map(Cow::from)
        .map_err(|_| format!("bad escape in {}", excerpt(written)))
}

fn ends_in_escaped_backslash(text: &str) -> bool {
    (text.len() - text.trim_end_matches('\\').len()).is_multiple_of(2)
}

/// The value of a tagged element. Instants and UUIDs are put in canonical form.
pub(super) fn tagged_value(
    tag: &str,
    element: Value,
    values: &mut ValueTable,
) -> Result<Value, String> {
    let element = match (tag, element.as_str()) {
        ("inst", text) => {
            let bad = || format!("bad instant {}: write it as in RFC 3339", excerpt(&element));
            let instant = text.and_then(canonical::parse_instant).ok_or_else(bad)?;
            values.string(&canonical::format_instant(instant))
        }
        ("uuid", Some(text)) => values.string(&text.to_ascii_lowercase()),
        _ => element,
    };
    Ok(values.tagged(tag, element))
}

/// What `key` means in a map that is written `#:namespace{…}`.
pub(super) fn qualified(key: Value, namespace: &str, values: &mut ValueTable) -> Value {
    let Some(text) = (key.text(TextKind::Atom)).filter(|text| !text.starts_with(['\\', '#']))
    else {
        return key;
    };
    let (colon, name) = text.split_at(usize::from(text.starts_with(':')));
    match name.split_once('/') {
        None => values.text(TextKind::Atom, &format!("{colon}{namespace}/{name}")),
        Some(("_", bare)) => values.text(TextKind::Atom, &format!("{colon}{bare}")),
        Some(_) => key,
    }
}
