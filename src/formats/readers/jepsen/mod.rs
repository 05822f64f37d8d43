//! Reads Jepsen's histories. This file reads EDN and JSON, and `log` reads the log. All three pass
//! their entries to `entry`, which turns them into records.

mod entry;
pub(super) mod log;

use crate::formats::Error;
use crate::formats::events::RawHistory;
use crate::formats::input::{Input, is_blank, is_common_comment, newlines};
use crate::formats::values::edn::{EdnError, EdnParser};
use crate::formats::values::json::for_each_object;
use crate::formats::values::table::{ValueTable, given_twice};
use entry::{EntryCollector, JepsenEntry};

/// Reads a history in EDN, which is a sequence of maps, optionally inside a vector or a list.
pub(crate) fn read_edn(input: &mut Input<'_>, raw: &mut RawHistory) -> Result<(), Error> {
    raw.values.is_edn = true;
    let mut entries = EntryCollector::default();
    let mut open: Option<(char, usize)> = None;
    loop {
        input.skip_to_entry(is_comment)?;
        let used = match (input.rest().chars().next(), open) {
            (None, None) => break,
            (None, Some((closer, line))) => {
                let cause =
                    format!("cut off: no `{closer}` closes the history opened on line {line}");
                return Err(input.error_at_end(&cause));
            }
            (Some(opener @ ('[' | '(')), None) => {
                open = Some((if opener == '[' { ']' } else { ')' }, input.line()));
                1
            }
            (Some(next), Some((closer, _))) if next == closer => {
                open = None;
                1
            }
            _ => read_element(input, &mut entries, raw)?,
        };
        input.advance(used)?;
    }
    entries.finish(raw)
}

/// Whether `text` starts a comment. Besides EDN's own comments, `# words` counts as one. Without
/// the space it would be a tag.
fn is_comment(text: &str) -> bool {
    let is_heading = text.starts_with('#') && text.trim_start_matches('#').starts_with(is_blank);
    text.starts_with(';') || is_heading || is_common_comment(text)
}

/// Reads or discards the next element, and returns its length.
fn read_element(
    input: &Input<'_>,
    entries: &mut EntryCollector,
    raw: &mut RawHistory,
) -> Result<usize, Error> {
    let text = input.rest();
    let mut parser = EdnParser::new(text);
    let entry = if text.starts_with("#_") {
        parser.used = 2;
        parser.skip().map(|()| None)
    } else {
        edn_entry(&mut parser, &mut raw.values).map(Some)
    };
    let entry = entry.map_err(|error| match error {
        EdnError::Unfinished => input.unfinished(),
        EdnError::Invalid(cause) => input.invalid(cause, newlines(&text[..parser.used])),
    })?;
    if let Some(entry) = entry {
        let added = entries.add(entry, input.line(), raw);
        added.map_err(|cause| input.error(cause))?;
    }
    Ok(parser.used)
}

/// Parses one map into an entry.
fn edn_entry(parser: &mut EdnParser<'_>, values: &mut ValueTable) -> Result<JepsenEntry, EdnError> {
    let start = parser.used;
    if !parser.open_map()? {
        parser.used = start;
        parser.skip()?;
        parser.used = start;
        return Err("expected a map such as `{:process 0, :type :invoke, …}`"
            .to_owned()
            .into());
    }
    let mut entry = JepsenEntry::default();
    let mut unused = Vec::new();
    while let Some(key) = parser.key()? {
        if let Some(field) = key.strip_prefix(':').and_then(|name| entry.field(name)) {
            if field.replace(parser.field(values)?).is_some() {
                return Err(given_twice(key).into());
            }
        } else {
            unused.push(key);
            parser.skip()?;
        }
    }
    unused.sort_unstable();
    match unused.windows(2).find(|two| two[0] == two[1]) {
        Some(two) => Err(given_twice(two[0]).into()),
        None => Ok(entry),
    }
}

/// Reads a history in JSON, in which the keywords have become strings.
pub(crate) fn read_json(input: &mut Input<'_>, raw: &mut RawHistory) -> Result<(), Error> {
    let mut entries = EntryCollector::default();
    for_each_object(input, |parser, line| {
        let mut entry = JepsenEntry::default();
        parser.object(|parser, key| match entry.field(key.trim()) {
            Some(Some(_)) => Err(given_twice(key).into()),
            Some(field) => parser.field(&mut raw.values).map(|it| *field = Some(it)),
            None => parser.skip(),
        })?;
        Ok(entries.add(entry, line, raw)?)
    })?;
    entries.finish(raw)
}
