//! One reader for each format. Each turns text into a [`RawHistory`].
//!
//! This file detects the format from the start of the text, and calls its reader.

mod jepsen;
pub(super) mod json_lines;
mod textbook;

use crate::formats::Error;
use crate::formats::error::excerpt;
use crate::formats::events::RawHistory;
use crate::formats::input::{Input, is_blank, is_common_comment};
use crate::formats::values::json::JsonParser;

type ReadFormat = fn(&mut Input<'_>, &mut RawHistory) -> Result<(), Error>;

const EXPECTED: &str = "expected one operation a line, such as \
    `{\"thread\":0,\"op\":\"push\",\"arg\":3,\"call\":0,\"return\":5}`";

pub(super) fn read(input: &mut Input<'_>, raw: &mut RawHistory) -> Result<(), Error> {
    input.skip_blank(|_| false)?;
    match reader_of(input.rest()) {
        Ok(read) => read(input, raw),
        Err(cause) => {
            input.skip_to_entry(is_comment)?;
            input.rest_of_line()?;
            Err(input.error(format_args!("{cause}; {EXPECTED}")))
        }
    }
}

/// The reader for a file that starts with `text`, or the reason why there is none.
fn reader_of(text: &str) -> Result<ReadFormat, String> {
    let lines = text.lines().map(|line| line.trim_matches(is_blank));
    let content = lines.filter(|line| !line.is_empty() && !is_comment(line));
    let Some(first) = content.clone().next() else {
        // The window holds only comments, so choose a reader that skips that style of comment.
        let is_edn = text.starts_with(';');
        return Ok(if is_edn {
            jepsen::read_edn
        } else {
            textbook::read
        });
    };
    let entry = first_entry(text);
    let key = entry.strip_prefix('{').map(first_entry);
    let any = |is_of_format: fn(&str) -> bool| content.clone().any(is_of_format);
    Ok(
        if key.is_some_and(|key| key.starts_with(':')) || is_tagged(entry) {
            jepsen::read_edn
        } else if key.is_some_and(is_go_field) {
            return Err(GO.to_owned());
        } else if key.is_some() {
            json_reader(entry)
        } else if any(jepsen::log::is_entry) {
            jepsen::log::read
        } else if entry.is_empty() || (entry.starts_with([']', ')']) && !is_go(first)) {
            jepsen::read_edn
        } else if jepsen::log::is_log_line(first) && !textbook::has_event(first) {
            jepsen::log::read
        } else if !first.starts_with('[') && any(textbook::has_event) {
            textbook::read
        } else if any(is_go) {
            return Err(GO.to_owned());
        } else if any(jepsen::log::is_log_line) {
            jepsen::log::read
        } else if first.starts_with('[') {
            json_lines::read
        } else {
            let hint = if is_fastlin(first) {
                " (fastlin's format is not read)"
            } else {
                ""
            };
            return Err(format!(
                "not JSON Lines, Jepsen EDN, a Jepsen log or textbook notation: {}{hint}",
                excerpt(first)
            ));
        },
    )
}

/// Skips the comments, and the brackets that may enclose the whole history.
fn first_entry(mut text: &str) -> &str {
    loop {
        text = text.trim_start_matches(|c| is_blank(c) || matches!(c, '[' | '(' | ','));
        if !is_comment(text) {
            return text;
        }
        text = text.trim_start_matches(|c| c != '\n');
    }
}

fn is_comment(text: &str) -> bool {
    text.starts_with(';') || is_common_comment(text) || (text.starts_with('#') && !is_tagged(text))
}

/// Whether the text starts as `#jepsen.history.Op{:index 0` or `#_{:process 0` does.
fn is_tagged(text: &str) -> bool {
    let tag = text
        .strip_prefix('#')
        .filter(|tag| !tag.starts_with(is_blank));
    tag.is_some_and(|tag| {
        let after = tag.trim_start_matches(|c| !is_blank(c) && c != '{');
        let map = after.trim_start_matches([' ', '\t']).strip_prefix('{');
        map.is_some_and(|map| map.trim_start().starts_with(':'))
    })
}

/// Chooses among the three JSON formats by the keys of the first object.
fn json_reader(entry: &str) -> ReadFormat {
    let mut keys = Vec::new();
    // If the object is malformed, the chosen reader reports it.
    let _ = JsonParser::new(entry).object(|parser, key| {
        keys.push(key);
        parser.skip()
    });
    let has = |names: &[&str]| keys.iter().any(|key| names.contains(&key.trim()));
    if has(&["linpoint", "model", "call"]) || (has(&["op"]) && !has(&["f"])) {
        json_lines::read
    } else if has(&["process", "f"]) || (has(&["type"]) && has(&["value"])) {
        jepsen::read_json
    } else if has(&["message", "@timestamp", "logger_name"]) {
        jepsen::log::read
    } else {
        json_lines::read
    }
}

const GO: &str = "Porcupine's Go structs are not read";

fn is_go(line: &str) -> bool {
    let marks = ["ClientId", "porcupine.", "Operation{", "Event{"];
    marks.iter().any(|mark| line.contains(mark))
}

/// Whether `text` is the first field of a Porcupine struct, whether in Go source, in Go's printed
/// form or in JSON.
fn is_go_field(text: &str) -> bool {
    let name = text.trim_start_matches('"');
    text.starts_with(|c: char| c.is_ascii_digit()) || name.starts_with("ClientId")
}

/// Whether the line is in fastlin's format, `method value start end`.
fn is_fastlin(line: &str) -> bool {
    let mut numbers = line.split_whitespace().rev().take(3);
    line.split_whitespace().count() > 3 && numbers.all(|word| word.parse::<i64>().is_ok())
}
