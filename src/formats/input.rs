//! Decodes a stream of bytes to text, and gives the readers a sliding window over it.
//!
//! The stream may be compressed with gzip, and encoded in UTF-8 or UTF-16. The text is always
//! UTF-8, and its line endings are always `\n`.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use crate::formats::Error;

/// The most bytes of UTF-8 in a line, or in one entry of an array.
pub(crate) const MAX_ENTRY: usize = 16 << 20;
const CHUNK: u64 = 64 << 10;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];

#[derive(Clone, Copy)]
enum Encoding {
    Utf8,
    Utf16(fn([u8; 2]) -> u16),
}

impl Encoding {
    /// Detects the encoding. Every format starts with an ASCII character, so UTF-16 can be
    /// recognised even without a byte-order mark.
    fn of(start: &[u8]) -> Self {
        match start {
            [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => Self::Utf16(u16::from_le_bytes),
            [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => Self::Utf16(u16::from_be_bytes),
            _ => Self::Utf8,
        }
    }

    /// Moves the whole characters of `bytes` to `text`. Returns false at an invalid one.
    fn decode(self, bytes: &mut Vec<u8>, text: &mut String) -> bool {
        let (used, valid) = match self {
            Self::Utf8 => match str::from_utf8(bytes) {
                Ok(all) => {
                    text.push_str(all);
                    (all.len(), true)
                }
                Err(error) => {
                    text.push_str(&String::from_utf8_lossy(&bytes[..error.valid_up_to()]));
                    (error.valid_up_to(), error.error_len().is_none())
                }
            },
            Self::Utf16(unit) => {
                let units = bytes.as_chunks().0.iter().copied().map(unit);
                let mut used = 0;
                for character in char::decode_utf16(units).map_while(Result::ok) {
                    text.push(character);
                    used += 2 * character.len_utf16();
                }
                // Up to three bytes may be the start of a surrogate pair.
                (used, bytes.len() - used < 4)
            }
        };
        bytes.drain(..used);
        valid
    }
}

/// A position in the text. The window holds more than [`MAX_ENTRY`] bytes after the position, or
/// else the whole rest of the file.
pub(crate) struct Input<'a> {
    /// This is `None` once the stream has ended.
    source: Option<Box<dyn Read + 'a>>,
    is_gzip: bool,
    encoding: Option<Encoding>,
    undecoded: Vec<u8>,
    after_carriage_return: bool,
    text: String,
    position: usize,
    line: usize,
}

impl<'a> Input<'a> {
    pub(crate) fn new(source: &'a mut dyn Read) -> Result<Self, Error> {
        let mut start = Vec::new();
        let read = source.take(GZIP_MAGIC.len() as u64).read_to_end(&mut start);
        read.map_err(|error| unreadable(&error, false))?;
        let is_gzip = start == GZIP_MAGIC;
        let whole = io::Cursor::new(start).chain(source);
        let mut input = Self {
            source: Some(if is_gzip {
                Box::new(MultiGzDecoder::new(whole))
            } else {
                Box::new(whole)
            }),
            is_gzip,
            encoding: None,
            undecoded: Vec::new(),
            after_carriage_return: false,
            text: String::new(),
            position: 0,
            line: 1,
        };
        input.refill()?;
        Ok(input)
    }

    /// The text ahead. An entry that does not end within it is too long or cut off.
    pub(crate) fn rest(&self) -> &str {
        let end = self.text.ceil_char_boundary(self.position + MAX_ENTRY + 1);
        &self.text[self.position..end]
    }

    /// The number of the line on which [`Self::rest`] starts.
    pub(crate) fn line(&self) -> usize {
        self.line
    }

    pub(crate) fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::at(self.line, cause)
    }

    /// An error on the last line, once everything has been read.
    pub(crate) fn error_at_end(&self, cause: &str) -> Error {
        Error::at(self.line - usize::from(self.text.ends_with('\n')), cause)
    }

    /// The error for an entry that starts here and has a mistake `lines_down` lines further on.
    pub(crate) fn invalid(&self, cause: String, lines_down: usize) -> Error {
        match lines_down {
            0 => self.error(cause),
            _ => self.error(format_args!(
                "{cause} (seen on line {})",
                self.line + lines_down
            )),
        }
    }

    /// The error for an entry that starts here and does not end within [`Self::rest`].
    pub(crate) fn unfinished(&self) -> Error {
        if self.rest().len() > MAX_ENTRY {
            let limit = MAX_ENTRY >> 20;
            self.error(format_args!(
                "too long: the limit for a line or entry is {limit} MiB"
            ))
        } else {
            self.error("cut off: the file ends in the middle of an entry")
        }
    }

    pub(crate) fn advance(&mut self, bytes: usize) -> Result<(), Error> {
        self.line += newlines(&self.text[self.position..][..bytes]);
        self.position += bytes;
        if self.source.is_some() && self.text.len() - self.position <= MAX_ENTRY {
            self.refill()?;
        }
        Ok(())
    }

    /// Skips white space, the characters for which `also` is true, and byte-order marks. Files that
    /// were concatenated can have several such marks.
    pub(crate) fn skip_blank(&mut self, also: impl Fn(char) -> bool) -> Result<(), Error> {
        loop {
            let rest = self.rest();
            match rest.len() - rest.trim_start_matches(|c| is_blank(c) || also(c)).len() {
                0 => return Ok(()),
                blank => self.advance(blank)?,
            }
        }
    }

    /// Skips white space, commas, and each line whose start `is_comment` accepts.
    pub(crate) fn skip_to_entry(&mut self, is_comment: impl Fn(&str) -> bool) -> Result<(), Error> {
        loop {
            self.skip_blank(|character| character == ',')?;
            if self.rest().starts_with('{') || !is_comment(self.rest()) {
                return Ok(());
            }
            self.advance(self.rest_of_line()?.len())?;
        }
    }

    /// The rest of the current line, without its ending.
    pub(crate) fn rest_of_line(&self) -> Result<&str, Error> {
        let rest = self.rest();
        match rest.find('\n') {
            Some(end) => Ok(&rest[..end]),
            None if rest.len() > MAX_ENTRY => Err(self.unfinished()),
            None => Ok(rest),
        }
    }

    fn refill(&mut self) -> Result<(), Error> {
        self.text.drain(..self.position);
        self.position = 0;
        let mut decoded = String::new();
        while self.text.len() < 2 * MAX_ENTRY
            && let Some(source) = &mut self.source
        {
            let read = source.take(CHUNK).read_to_end(&mut self.undecoded);
            if read.map_err(|error| unreadable(&error, self.is_gzip))? == 0 {
                self.source = None;
            }
            let encoding = self.encoding.get_or_insert(Encoding::of(&self.undecoded));
            decoded.clear();
            let valid = encoding.decode(&mut self.undecoded, &mut decoded);
            let nul = decoded.find('\0');
            self.append(&decoded[..nul.unwrap_or(decoded.len())]);
            let cause = if !valid || nul.is_some() {
                "not UTF-8 or UTF-16 text; unpack or convert the file first"
            } else if self.source.is_none() && !self.undecoded.is_empty() {
                "cut off: the file ends in the middle of a character"
            } else {
                continue;
            };
            return Err(Error::at(self.line + newlines(&self.text), cause));
        }
        Ok(())
    }

    /// Appends `chunk` with `\r\n` and `\r` turned into `\n`.
    fn append(&mut self, chunk: &str) {
        for (index, piece) in chunk.split('\r').enumerate() {
            if index > 0 {
                self.text.push('\n');
                self.after_carriage_return = true;
            }
            if !piece.is_empty() {
                let counted = self.after_carriage_return && piece.starts_with('\n');
                self.text.push_str(&piece[usize::from(counted)..]);
                self.after_carriage_return = false;
            }
        }
    }
}

fn unreadable(error: &io::Error, is_gzip: bool) -> Error {
    match is_gzip {
        true => Error::new(format_args!(
            "cannot read: the gzip data is cut off or damaged ({error})"
        )),
        false => Error::new(format_args!("cannot read: {error}")),
    }
}

pub(crate) fn is_blank(character: char) -> bool {
    character.is_whitespace() || character == '\u{feff}'
}

/// Whether `text` starts with a comment or a Markdown fence that every format skips.
pub(crate) fn is_common_comment(text: &str) -> bool {
    ["//", "```", "~~~"]
        .iter()
        .any(|mark| text.starts_with(mark))
}

pub(crate) fn newlines(text: &str) -> usize {
    // The count for 255 bytes fits in a `u8`, which lets the compiler vectorise the loop.
    let count = |chunk: &[u8]| {
        chunk
            .iter()
            .map(|&byte| u8::from(byte == b'\n'))
            .sum::<u8>()
    };
    text.as_bytes()
        .chunks(255)
        .map(|chunk| usize::from(count(chunk)))
        .sum()
}
