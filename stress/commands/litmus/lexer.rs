//! Turns a file's bytes into tokens.

use std::fmt;

use super::program::{Diagnostic, Position};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Name(&'a str),
    Number(&'a str),
    /// A keyword or a sign, in its usual spelling.
    Symbol(&'static str),
    LineEnd,
    End,
}

const KEYWORDS: [&str; 15] = [
    "if", "then", "else", "while", "do", "skip", "mfence", "CAS", "FAA", "shared", "true", "false",
    "and", "or", "not",
];

/// The ways to write each sign, with the usual one first. Rows are tried in order, so no spelling
/// may begin with a spelling from an earlier row.
const SIGNS: &[&[&str]] = &[
    &[":=", "≔"],
    &["||", "‖", "∥"],
    &["!=", "<>", "≠"],
    &["<=", "≤"],
    &[">=", "≥"],
    &["=", "=="],
    &["and", "&&", "∧"],
    &["or", "∨"],
    &["not", "!", "¬"],
    &["-", "−"],
    &["*", "×"],
    &["<"],
    &[">"],
    &["+"],
    &[";"],
    &[","],
    &["("],
    &[")"],
    &["{"],
    &["}"],
];

/// What starts a comment. The last is a Markdown fence.
const COMMENTS: [&str; 3] = ["#", "//", "```"];

/// The text of a file in UTF-8 or UTF-16, with `\n` for every line end.
pub fn decode(bytes: &[u8]) -> String {
    let wide = |unit: fn([u8; 2]) -> u16| {
        let pair = |pair: &[u8]| pair.try_into().map_or(0xFFFD, unit);
        String::from_utf16_lossy(&bytes.chunks(2).map(pair).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => wide(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8_lossy(bytes).into_owned(),
    };
    (text.trim_start_matches('\u{FEFF}').replace("\r\n", "\n")).replace('\r', "\n")
}

/// The tokens of `text`. The last is `End`.
pub fn tokens(text: &str) -> Result<Vec<(Token<'_>, Position)>, Diagnostic> {
    let mut tokens = Vec::new();
    let mut position = Position { line: 1, column: 1 };
    for (index, mut rest) in text.lines().enumerate() {
        if index > 0 {
            tokens.push((Token::LineEnd, position));
        }
        (position.line, position.column) = (index + 1, 1);
        loop {
            let trimmed = rest.trim_start();
            position.column += rest[..rest.len() - trimmed.len()].chars().count();
            if trimmed.is_empty() || COMMENTS.iter().any(|start| trimmed.starts_with(start)) {
                break;
            }
            let (token, spelling) =
                first_token(trimmed).map_err(|cause| position.diagnostic(cause))?;
            tokens.push((token, position));
            position.column += spelling.chars().count();
            rest = &trimmed[spelling.len()..];
        }
    }
    tokens.push((Token::End, position));
    Ok(tokens)
}

/// The token that `text` starts with, and how it is spelled there.
fn first_token(text: &str) -> Result<(Token<'_>, &str), String> {
    let is_in_word = |letter: char| letter.is_alphanumeric() || letter == '_';
    let word = &text[..text.find(|c| !is_in_word(c)).unwrap_or(text.len())];
    if let Some(keyword) = KEYWORDS.iter().find(|key| key.eq_ignore_ascii_case(word)) {
        return Ok((Token::Symbol(keyword), word));
    }
    if word.starts_with(char::is_numeric) {
        return Ok((Token::Number(word), word));
    }
    if !word.is_empty() {
        return Ok((Token::Name(word), word));
    }
    let sign = SIGNS.iter().find_map(|spellings| {
        let found = spellings.iter().filter(|sign| text.starts_with(**sign));
        let longest = found.max_by_key(|sign| sign.len())?;
        Some((Token::Symbol(spellings[0]), *longest))
    });
    sign.ok_or_else(|| match text.chars().next().unwrap_or_default() {
        char::REPLACEMENT_CHARACTER => "this is not UTF-8 text; save the file as UTF-8".to_owned(),
        other => format!("{other:?} is not part of the language"),
    })
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(text) | Self::Number(text) | Self::Symbol(text) => {
                write!(formatter, "`{text}`")
            }
            Self::LineEnd => formatter.write_str("the end of the line"),
            Self::End => formatter.write_str("the end of the file"),
        }
    }
}
