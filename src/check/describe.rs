//! Formats users' values as short text that is safe to print.

use std::fmt::{self, Debug, Write};

use unicode_width::UnicodeWidthChar;

use crate::history::Operation;

/// The most columns shown of one operation, result or state.
const VALUE_WIDTH: usize = 60;

/// Keeps the first `room` columns, escaped, and then refuses more.
struct Clipper {
    text: String,
    room: usize,
}

impl Write for Clipper {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for character in text.chars() {
            if self.room == 0 {
                return Err(fmt::Error);
            }
            let before = self.text.len();
            if is_invisible(character) {
                self.text.extend(character.escape_default());
                self.room = self.room.saturating_sub(self.text.len() - before);
            } else {
                self.text.push(character);
                // Combining marks take no column, but must not go on for ever.
                let columns = character.width().unwrap_or(1).max(1);
                self.room = self.room.saturating_sub(columns);
            }
        }
        Ok(())
    }
}

/// Whether `character` controls a terminal, is invisible, or looks like a space.
fn is_invisible(character: char) -> bool {
    if character.is_ascii() {
        return character.is_control();
    }
    // Except at the start of a string, `escape_debug` leaves combining marks alone. It escapes
    // control, format, separator and unassigned characters. The characters listed after it are
    // fillers and variation selectors.
    format!("a{character}").escape_debug().count() > 2
        || matches!(
            character,
            '\u{34f}' | '\u{115f}' | '\u{1160}' | '\u{17b4}' | '\u{17b5}'
        )
        || matches!(
            character,
            '\u{180b}'..='\u{180f}' | '\u{2800}' | '\u{3164}' | '\u{ffa0}'
        )
        || matches!(character, '\u{fe00}'..='\u{fe0f}' | '\u{e0100}'..='\u{e01ef}')
}

/// About `width` columns of `text`, with invisible characters escaped and `…` for the rest.
pub(crate) fn clip(text: impl fmt::Display, width: usize) -> String {
    let mut clipper = Clipper {
        text: String::new(),
        room: width,
    };
    if write!(clipper, "{text}").is_err() {
        clipper.text.push('…');
    }
    clipper.text
}

pub(crate) fn value<T: Debug>(value: &T) -> String {
    clip(format_args!("{value:?}"), VALUE_WIDTH)
}

/// `pop() → 3`, `pop() (pending)`, or just `push(3)` when the result says nothing.
pub(crate) fn operation<Op: Debug, Ret: Debug>(operation: &Operation<Op, Ret>) -> String {
    let op = value(operation.op());
    match operation.result().map(value).as_deref() {
        None => format!("{op} (pending)"),
        Some("()" | "ok") => op,
        Some(result) => format!("{op} → {result}"),
    }
}

/// `1 operation`, `2 operations`.
pub(crate) fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

/// Two values, with a long common start left out so that their difference shows.
pub(super) fn contrast(left: &impl Debug, right: &impl Debug) -> (String, String) {
    let (left, right) = (format!("{left:?}"), format!("{right:?}"));
    let pairs = left.chars().zip(right.chars());
    let common = pairs.take_while(|(left, right)| left == right).count();
    let skipped = if common > VALUE_WIDTH / 2 {
        common - VALUE_WIDTH / 4
    } else {
        0
    };
    let show = |text: &str| {
        let rest: String = text.chars().skip(skipped).collect();
        let mark = if skipped > 0 { "…" } else { "" };
        clip(format_args!("{mark}{rest}"), VALUE_WIDTH)
    };
    (show(&left), show(&right))
}
