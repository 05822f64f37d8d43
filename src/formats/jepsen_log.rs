//! Jepsen's log: lines that end in `process :type :f value`, among any others.

use super::Error;
use super::draft::Draft;
use super::edn::{Fault, Form, Parser};
use super::events::Events;
use super::input::Input;
use super::jepsen::Entry;

fn is_process(word: &str) -> bool {
    word == ":nemesis" || (!word.is_empty() && word.bytes().all(|byte| byte.is_ascii_digit()))
}

fn first_word(text: &str) -> (&str, &str) {
    let text = text.trim_start();
    text.split_once(char::is_whitespace).unwrap_or((text, ""))
}

/// The process, the type and what follows, if the line is an entry: a process, then a type or
/// two keywords. A misspelt type is thereby refused and not skipped.
fn split(line: &str) -> Option<(&str, &str, &str)> {
    let (mut process, mut rest) = first_word(line);
    while !rest.is_empty() {
        let (kind, after) = first_word(rest);
        let is_type = || matches!(kind, ":invoke" | ":ok" | ":fail" | ":info");
        let two_keywords = || kind.starts_with(':') && after.trim_start().starts_with(':');
        // Inside a bracket or a string, as in a printed map, these words are mere data.
        let before = || &line[..line.len() - rest.len()];
        if is_process(process) && (is_type() || two_keywords()) {
            return (!is_inside_data(before())).then_some((process, kind, after));
        }
        (process, rest) = (kind, after);
    }
    None
}

fn is_inside_data(before: &str) -> bool {
    let open = |opener, closer| before.matches(opener).count() > before.matches(closer).count();
    open('{', '}') || !before.matches('"').count().is_multiple_of(2)
}

pub(super) fn is_entry(line: &str) -> bool {
    split(line).is_some()
}

/// Whether the line stops after a process, or within the type that follows one.
fn stops_early(line: &str) -> bool {
    let mut words = line
        .split_whitespace()
        .rev()
        .skip_while(|word| word.starts_with(':'));
    words.next().is_some_and(is_process)
}

pub(super) fn read(input: &mut Input<'_>, draft: &mut Draft) -> Result<(), Error> {
    let mut events = Events::default();
    let mut only_entries = true;
    loop {
        input.skip_blank(|_| false)?;
        let line = input.rest_of_line()?;
        if line.is_empty() {
            break;
        }
        if let Some((process, kind, rest)) = split(line) {
            parse(process, kind, rest)
                .and_then(|entry| entry.apply(input.line(), &mut events, draft))
                .map_err(|cause| input.error(cause))?;
        } else if line.len() == input.rest().len() && (only_entries || stops_early(line)) {
            return Err(input.unfinished());
        } else {
            only_entries = false;
            draft.skipped += 1;
        }
        input.advance(line.len())?;
    }
    events.finish(draft);
    Ok(())
}

fn parse<'a>(process: &'a str, kind: &'a str, rest: &'a str) -> Result<Entry<'a>, String> {
    let mut parser = Parser { rest };
    let mut next = || match parser.form() {
        Ok(form) => Ok(form),
        Err(Fault::Invalid(cause)) => Err(cause),
        Err(Fault::Unfinished) => Err("cut off: expected `process :type :f value`".to_owned()),
    };
    let mut entry = Entry {
        process: Some(Form::Token(process)),
        kind: Some(Form::Token(kind)),
        ..Entry::default()
    };
    // The nemesis, and an operation that went wrong, may end the line with free text.
    if process != ":nemesis" {
        entry.function = Some(next()?);
        if matches!(kind, ":invoke" | ":ok") {
            entry.value = Some(next()?);
        }
    }
    Ok(entry)
}
