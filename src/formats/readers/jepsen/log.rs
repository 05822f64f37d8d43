//! Reads Jepsen's log, in which entries of the form `process :type :f value` are mixed with other
//! lines. With Jepsen's `--logging-json`, each line is the `message` of a JSON object.

use std::borrow::Cow;

use super::edn_entry;
use super::entry::{EntryCollector, JepsenEntry};
use crate::formats::Error;
use crate::formats::events::RawHistory;
use crate::formats::input::Input;
use crate::formats::values::edn::{EdnError, EdnParser};
use crate::formats::values::json::{JsonError, JsonParser};
use crate::formats::values::table::ValueTable;

const TYPES: [&str; 4] = [":invoke", ":ok", ":fail", ":info"];
const LEVELS: [&str; 5] = ["INFO", "WARN", "ERROR", "DEBUG", "TRACE"];
/// The namespaces in which Jepsen logs each operation.
const LOGGERS: [&str; 2] = ["jepsen.util", "jepsen.print"];
const CUT_OFF: &str = "cut off: expected `process :type :f value`";

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    // Most words are ASCII, and bytes are quicker to scan than characters.
    let plain = text.bytes().take_while(u8::is_ascii_graphic).count();
    let end = text[plain..].find(char::is_whitespace);
    text.split_at(end.map_or(text.len(), |end| plain + end))
}

/// Splits a line that is an entry into the text before its type, its process, its type, and the
/// text after its type.
///
/// A process followed by a type is an entry. So is a client followed by any two keywords, so that a
/// misspelt type gets an error and is not silently skipped.
fn split(line: &str) -> Option<(&str, &str, &str, &str)> {
    let (mut label, (mut process, mut rest)) = ("", first_word(line));
    while !rest.is_empty() {
        let (kind, after) = first_word(rest);
        let two_keywords = || {
            let is_prose = label.ends_with(char::is_alphabetic) && !is_logger(label);
            !is_prose && kind.starts_with(':') && after.trim_start().starts_with(':')
        };
        let is_named = process.starts_with(':') && process != ":type";
        let digits = process.strip_prefix('-').unwrap_or(process);
        let is_client = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
        if ((is_client || is_named) && TYPES.contains(&kind)) || (is_client && two_keywords()) {
            let before = &line[..line.len() - rest.len()];
            return (!is_inside_data(before)).then_some((before, process, kind, after));
        }
        (label, process, rest) = (process, kind, after);
    }
    None
}

/// Whether the text after `before` is inside a printed map or string.
fn is_inside_data(before: &str) -> bool {
    let open = |opener, closer| before.matches(opener).count() > before.matches(closer).count();
    let has_data = before.bytes().any(|byte| matches!(byte, b'{' | b'"'));
    has_data && (open('{', '}') || !before.matches('"').count().is_multiple_of(2))
}

/// Whether `text` ends in the name of a namespace that logs operations.
fn is_logger(text: &str) -> bool {
    let name = text.trim_end_matches(|c: char| c.is_whitespace() || ":-".contains(c));
    LOGGERS.iter().any(|logger| name.ends_with(logger))
}

/// The offset in `text` of an entry that is printed as a map. It may start in `line`, which is the
/// first line of `text`, or just below it.
fn map_start(text: &str, line: &str) -> Option<usize> {
    const TAG: &str = "#jepsen.history.Op";
    let start = line.find("{:").or_else(|| {
        let below = text[line.len()..].trim_start().trim_start_matches(TAG);
        below.starts_with("{:").then(|| text.len() - below.len())
    })?;
    is_logger(text[..start].trim_end_matches(TAG)).then_some(start)
}

/// Whether a line that did not parse as an entry still contains the keywords of one.
fn resembles_entry(line: &str) -> bool {
    let has_keyword_next = |(at, _)| line[at + ":ok".len()..].trim_start().starts_with(':');
    line.contains(":invoke")
        || line.contains(":type :ok")
        || line.match_indices(":ok").any(has_keyword_next)
}

/// The text of a JSON log line, after the name of its logger.
fn message(line: &str) -> Result<Option<String>, JsonError> {
    let (mut logger, mut message) = (Cow::from(""), None);
    JsonParser::new(line).object(|parser, key| {
        match (&*key, parser.peek()) {
            ("message", Some(b'"')) => message = Some(parser.string()?),
            ("logger_name", Some(b'"')) => logger = parser.string()?,
            _ => parser.skip()?,
        }
        Ok(())
    })?;
    Ok(message.map(|message| format!("{logger} {message}")))
}

pub(crate) fn is_entry(line: &str) -> bool {
    let is_plain = |line: &str| split(line).is_some() || map_start(line, line).is_some();
    is_plain(line) || matches!(message(line), Ok(Some(text)) if is_plain(&text))
}

pub(crate) fn is_log_line(line: &str) -> bool {
    let mut words = line.split(|c: char| !c.is_alphanumeric()).take(16);
    line.contains("jepsen.") || words.any(|word| LEVELS.contains(&word))
}

/// The text without its digits and spaces, which vary from one entry to the next.
fn shape(text: &str) -> impl Iterator<Item = char> {
    text.chars()
        .filter(|c| !c.is_ascii_digit() && !c.is_whitespace())
}

/// Whether `line` looks like an entry that was cut off, in a log whose entries have `head` before
/// their type.
fn starts_entry(line: &str, head: &str) -> bool {
    TYPES.iter().any(|kind| {
        let mut entry = shape(head).chain(kind.chars());
        shape(line).all(|character| entry.next() == Some(character))
    })
}

#[derive(Default)]
struct LogReader {
    entries: EntryCollector,
    /// What stood before the type in the last client's entry.
    head: String,
    has_entries: bool,
    is_json: bool,
    /// The first line that resembles an entry and was skipped.
    first_near_miss: Option<usize>,
    /// The first line on which words follow a value, with no tab between.
    first_trailing_words: Option<usize>,
}

pub(crate) fn read(input: &mut Input<'_>, raw: &mut RawHistory) -> Result<(), Error> {
    raw.values.is_edn = true;
    let mut reader = LogReader::default();
    let mut cut_off = None;
    loop {
        input.skip_blank(|_| false)?;
        let line = input.rest_of_line()?;
        if line.is_empty() {
            break;
        }
        let used = reader.line(input.rest(), line, input.line(), raw);
        let used = used.map_err(|cause| input.error(cause))?;
        let is_started = used.is_none() && reader.has_entries && starts_entry(line, &reader.head);
        cut_off = is_started.then(|| input.error(CUT_OFF));
        raw.skipped += usize::from(used.is_none());
        let length = used.unwrap_or(line.len());
        let is_unterminated = used.is_some() && length == input.rest().len() && !reader.is_json;
        input.advance(length)?;
        raw.unterminated_line = is_unterminated.then(|| input.line());
    }
    if !reader.has_entries {
        return Err(input.error_at_end("no operations in the log"));
    }
    raw.notes.extend(reader.first_near_miss.map(|line| {
        format!("lines that name an operation, but not as `process :type :f value`, were skipped: see line {line}")
    }));
    raw.notes.extend(reader.first_trailing_words.map(|line| {
        format!("words after a value were ignored; put a string in quotes: see line {line}")
    }));
    cut_off.map_or_else(|| reader.entries.finish(raw), Err)
}

impl LogReader {
    /// Reads the entry, if any, that starts in `line`, which is the first line of `text`. Returns
    /// the length in bytes of the lines that it takes up.
    fn line(
        &mut self,
        text: &str,
        line: &str,
        number: usize,
        raw: &mut RawHistory,
    ) -> Result<Option<usize>, String> {
        match line.starts_with('{').then(|| message(line)) {
            Some(Ok(Some(message))) => {
                self.is_json = true;
                let first = message.lines().next().unwrap_or_default();
                let used = self.entry(&message, first, number, raw)?;
                Ok(used.map(|_| line.len()))
            }
            Some(Err(_)) if self.is_json && !line.starts_with("{:") => {
                Err("cut off or damaged: expected a JSON object with a `message`".to_owned())
            }
            _ => self.entry(text, line, number, raw),
        }
    }

    fn entry(
        &mut self,
        text: &str,
        line: &str,
        number: usize,
        raw: &mut RawHistory,
    ) -> Result<Option<usize>, String> {
        let mut parser = EdnParser::new(text);
        let entry = if let Some((before, process, kind, _)) = split(line) {
            if !process.starts_with(':') {
                before.clone_into(&mut self.head);
            }
            let start = before.trim_end().len() - process.len();
            columns(text, start..line.len(), kind, &mut parser, &mut raw.values)
        } else if let Some(start) = map_start(text, line) {
            parser.used = start;
            edn_entry(&mut parser, &mut raw.values)
        } else {
            if self.first_near_miss.is_none() && resembles_entry(line) {
                self.first_near_miss = Some(number);
            }
            return Ok(None);
        };
        let entry = entry.map_err(|error| match error {
            EdnError::Invalid(cause) => cause,
            EdnError::Unfinished => CUT_OFF.to_owned(),
        })?;
        let after = text[parser.used..].trim_start_matches([' ', '\r']);
        if parser.used > 0 && !after.is_empty() && !after.starts_with(['\t', '\n']) {
            self.first_trailing_words.get_or_insert(number);
        }
        let (read, rest) = text.split_at(parser.used.max(line.len()));
        // A value that was cut off must not swallow the entries after it.
        if read[line.len()..].lines().any(is_entry) {
            return Err(CUT_OFF.to_owned());
        }
        self.has_entries = true;
        self.entries.add(entry, number, raw)?;
        Ok(Some(read.len() + rest.find('\n').unwrap_or(rest.len())))
    }
}

/// Parses `process :type :f value` from the range `place` of `text`. Only the value may continue on
/// later lines. If the entry is an `:invoke` or an `:ok` with a value, `whole` is moved to the end
/// of that value.
fn columns(
    text: &str,
    place: std::ops::Range<usize>,
    kind: &str,
    whole: &mut EdnParser<'_>,
    values: &mut ValueTable,
) -> Result<JepsenEntry, EdnError> {
    let (line, below) = text.split_at(place.end);
    let mut parser = EdnParser::new(line);
    parser.used = place.start;
    let mut entry = JepsenEntry::default();
    entry.process = Some(parser.field(values)?);
    // The nemesis, and an operation that went wrong, may end the line with free text.
    if line[place.start..].starts_with(':') {
        return Ok(entry);
    }
    entry.kind = Some(parser.field(values)?);
    entry.function = Some(parser.field(values)?);
    let rest = line[parser.used..].trim_start();
    let next = below.trim_start();
    let opens = |text: &str| text.starts_with(['[', '(', '{', '#', '"']);
    let is_below = rest.is_empty() && {
        let next_line = next.lines().next().unwrap_or("");
        let is_indented = below[..below.len() - next.len()].ends_with([' ', '\t']);
        let is_scalar = is_indented && next_line.split_whitespace().count() == 1;
        (opens(next) || is_scalar) && !is_log_line(next_line)
    };
    entry.value = if !matches!(kind, ":invoke" | ":ok") {
        parser.field(values).ok()
    } else if opens(rest) || is_below {
        whole.used = parser.used;
        Some(whole.field(values)?)
    } else if rest.is_empty() && !next.is_empty() {
        None
    } else {
        let value = parser.field(values)?;
        whole.used = parser.used;
        Some(value)
    };
    Ok(entry)
}
