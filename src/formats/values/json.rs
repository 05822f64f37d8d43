//! Parses JSON straight into values, in one pass and without rounding any number.
//!
//! serde_json cannot do both at once. It is still used to decode escapes, to skip values that are
//! not needed, and to word syntax errors.

use std::borrow::Cow;

use serde_json::value::RawValue;

use super::Value;
use super::table::{ValueTable, deeper, short_integer};
use crate::formats::Error;
use crate::formats::error::excerpt;
use crate::formats::input::{Input, is_common_comment};

#[derive(Debug)]
pub(crate) enum JsonError {
    /// The text is not JSON, or it ends early.
    Syntax,
    Invalid(String),
}

impl From<String> for JsonError {
    fn from(cause: String) -> Self {
        Self::Invalid(cause)
    }
}

/// Reads from the front of a text.
pub(crate) struct JsonParser<'a> {
    text: &'a str,
    /// How many bytes have been read.
    pub(crate) used: usize,
}

impl<'a> JsonParser<'a> {
    pub(crate) fn new(text: &'a str) -> Self {
        Self { text, used: 0 }
    }

    /// Parses `text`, which must be exactly one value.
    pub(crate) fn whole(text: &'a str, values: &mut ValueTable) -> Result<Value, JsonError> {
        let mut parser = Self::new(text);
        let value = parser.value(values)?;
        parser.peek().map_or(Ok(value), |_| Err(JsonError::Syntax))
    }

    #[inline]
    pub(crate) fn value(&mut self, values: &mut ValueTable) -> Result<Value, JsonError> {
        self.nested(values, 0)
    }

    /// Parses a value that may turn out not to be needed. If it is well-formed but invalid, this
    /// skips it and returns the cause as the inner error.
    pub(crate) fn field(
        &mut self,
        values: &mut ValueTable,
    ) -> Result<Result<Value, String>, JsonError> {
        let start = self.used;
        match self.value(values) {
            Err(JsonError::Invalid(cause)) => {
                self.used = start;
                self.skip().map(|()| Err(cause))
            }
            other => other.map(Ok),
        }
    }

    pub(crate) fn skip(&mut self) -> Result<(), JsonError> {
        let rest = &self.text[self.used..];
        let mut stream = serde_json::Deserializer::from_str(rest).into_iter::<&RawValue>();
        stream
            .next()
            .and_then(Result::ok)
            .ok_or(JsonError::Syntax)?;
        self.used += stream.byte_offset();
        Ok(())
    }

    /// Reads an object. `field` is given each key, and must read or skip its value.
    #[inline]
    pub(crate) fn object(
        &mut self,
        mut field: impl FnMut(&mut Self, Cow<'a, str>) -> Result<(), JsonError>,
    ) -> Result<(), JsonError> {
        self.sequence(b'{', b'}', |parser| {
            let key = parser.string()?;
            parser.expect(b':')?;
            field(parser, key)
        })
    }

    #[inline]
    pub(crate) fn string(&mut self) -> Result<Cow<'a, str>, JsonError> {
        self.expect(b'"')?;
        let rest = &self.text[self.used..];
        let is_special = |byte| matches!(byte, b'"' | b'\\' | ..b' ');
        let end = rest.bytes().position(is_special).ok_or(JsonError::Syntax)?;
        if rest.as_bytes()[end] != b'"' {
            return self.escaped_string().map(Cow::from);
        }
        self.used += end + 1;
        Ok(rest[..end].into())
    }

    /// Moves to the next byte that is not white space, and returns it.
    #[inline]
    pub(crate) fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.used)? {
                b' ' | b'\n' | b'\t' | b'\r' => self.used += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline]
    fn nested(&mut self, values: &mut ValueTable, depth: usize) -> Result<Value, JsonError> {
        let first = self.peek().ok_or(JsonError::Syntax)?;
        let rest = &self.text.as_bytes()[self.used..];
        if let Some((number, length)) = short_integer(rest)
            && !matches!(rest.get(length), Some(b'.' | b'e' | b'E'))
        {
            self.used += length;
            return Ok(Value::Int(number));
        }
        self.other_than_integer(first, values, depth)
    }

    fn other_than_integer(
        &mut self,
        first: u8,
        values: &mut ValueTable,
        depth: usize,
    ) -> Result<Value, JsonError> {
        let (start, members) = (self.used, values.members.len());
        match first {
            b'n' => self.literal("null", Value::Null),
            b't' => self.literal("true", Value::Bool(true)),
            b'f' => self.literal("false", Value::Bool(false)),
            b'"' => Ok(values.string(&self.string()?)),
            b'[' => {
                let depth = deeper(depth)?;
                let rest = &self.text.as_bytes()[start + 1..];
                if let Some((value, length)) = values.integers(rest, b']', false) {
                    self.used += 1 + length;
                    return Ok(value);
                }
                self.sequence(b'[', b']', |parser| parser.member(values, depth))?;
                Ok(values.list(members))
            }
            b'{' => {
                let depth = deeper(depth)?;
                self.object(|parser, key| {
                    let key = values.string(&key);
                    values.members.push(key);
                    parser.member(values, depth)
                })?;
                Ok(values.map(members)?)
            }
            _ => {
                self.skip()?;
                Ok(values.number(&self.text[start..self.used])?)
            }
        }
    }

    #[inline]
    fn member(&mut self, values: &mut ValueTable, depth: usize) -> Result<(), JsonError> {
        let member = self.nested(values, depth)?;
        values.members.push(member);
        Ok(())
    }

    #[inline]
    fn sequence(
        &mut self,
        opener: u8,
        closer: u8,
        mut item: impl FnMut(&mut Self) -> Result<(), JsonError>,
    ) -> Result<(), JsonError> {
        self.expect(opener)?;
        if self.peek() != Some(closer) {
            loop {
                item(self)?;
                if self.expect(b',').is_err() {
                    break;
                }
            }
        }
        self.expect(closer)
    }

    #[inline]
    fn expect(&mut self, byte: u8) -> Result<(), JsonError> {
        if self.peek() != Some(byte) {
            return Err(JsonError::Syntax);
        }
        self.used += 1;
        Ok(())
    }

    fn literal(&mut self, word: &str, value: Value) -> Result<Value, JsonError> {
        if !self.text[self.used..].starts_with(word) {
            return Err(JsonError::Syntax);
        }
        self.used += word.len();
        Ok(value)
    }

    /// The string whose opening quote has just been read.
    fn escaped_string(&mut self) -> Result<String, JsonError> {
        self.used -= 1;
        let start = self.used;
        self.skip()?;
        let text = &self.text[start..self.used];
        serde_json::from_str(text)
            .map_err(|error| format!("bad value {}: {}", excerpt(text), cause_of(&error)).into())
    }
}

/// serde_json's message without its position, which counts from the entry and not from the file.
pub(crate) fn cause_of(error: &serde_json::Error) -> String {
    let mut message = error.to_string();
    message.truncate(message.rfind(" at line ").unwrap_or(message.len()));
    message
}

/// Reads a file of JSON objects, which come one after another or in an array. Calls `read` at the
/// start of each object, with its line number.
pub(crate) fn for_each_object(
    input: &mut Input<'_>,
    mut read: impl FnMut(&mut JsonParser<'_>, usize) -> Result<(), JsonError>,
) -> Result<(), Error> {
    let mut array_line = None;
    loop {
        input.skip_to_entry(|text| text.starts_with(['#', ';']) || is_common_comment(text))?;
        let text = input.rest();
        let used = match (text.as_bytes().first(), array_line) {
            (Some(b'{'), _) => {
                let mut parser = JsonParser::new(text);
                match read(&mut parser, input.line()) {
                    Ok(()) => parser.used,
                    // A line that is cut off runs into the next, and may seem to have a bad value.
                    Err(JsonError::Invalid(cause)) if JsonParser::new(text).skip().is_ok() => {
                        return Err(input.error(cause));
                    }
                    Err(_) => return Err(syntax_error(input)),
                }
            }
            (None, None) => return Ok(()),
            (None, Some(line)) => {
                let cause = format!("cut off: no `]` closes the array opened on line {line}");
                return Err(input.error_at_end(&cause));
            }
            (Some(b'['), None) | (Some(b']'), Some(_)) => {
                array_line = array_line.xor(Some(input.line()));
                1
            }
            _ => {
                let found = excerpt(text.lines().next().unwrap_or_default());
                return Err(input.error(format_args!("expected a JSON object, found {found}")));
            }
        };
        input.advance(used)?;
    }
}

/// The error for the malformed object at the start of the input.
fn syntax_error(input: &Input<'_>) -> Error {
    let text = input.rest();
    let mut stream = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>();
    let error = match stream.next() {
        Some(Err(error)) if !error.is_eof() => error,
        _ => return input.unfinished(),
    };
    let line = text.lines().next().unwrap_or_default();
    let ends_early =
        |json: &str| serde_json::from_str::<&RawValue>(json).is_err_and(|error| error.is_eof());
    // A `{` alone on its line opens a pretty-printed object, unless another `{` follows it.
    let is_indented = line.trim_end() == "{" && !text[line.len()..].trim_start().starts_with('{');
    // serde_json calls a number that ends in a point or a sign invalid, not cut off, so try adding
    // a digit.
    if !is_indented && (ends_early(line) || ends_early(&format!("{line}0"))) {
        return input.error("cut off: the line ends in the middle of an object");
    }
    let lines_down = error.line().saturating_sub(1);
    input.invalid(format!("bad JSON: {}", cause_of(&error)), lines_down)
}
