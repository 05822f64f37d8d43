//! Reads textbook notation. A call is written `A q.enq(3)` or `p1-enq(3)`, and a response
//! `A q:void` or `p1-ok`. Line ends or semicolons separate them.

use std::collections::HashSet;

use crate::formats::Error;
use crate::formats::error::excerpt;
use crate::formats::events::RawHistory;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::events::pairing::CallPairing;
use crate::formats::input::{Input, is_common_comment};
use crate::formats::values::Value;
use crate::formats::values::json::{JsonError, JsonParser};
use crate::formats::values::table::ValueTable;

/// The bare words that mean "no value", unless the file stored that word.
const NO_VALUE_WORDS: [&str; 9] = [
    "empty",
    "nil",
    "none",
    "null",
    "nothing",
    "⊥",
    "EmptyException",
    "EmptyStackException",
    "NoSuchElementException",
];

/// Whether the line starts with a call, or with a response that names its object.
pub(crate) fn has_event(line: &str) -> bool {
    let head = EventHead::of(after_title(line).unwrap_or(line));
    // In a date and time such as `2020-01-01 10:00`, the hour would parse as an object's name.
    let is_name = |object: &str| {
        !object.ends_with(|c: char| c.is_ascii_digit()) || object.starts_with(char::is_alphabetic)
    };
    head.is_some_and(|head| {
        head.method.is_some()
            || head
                .bare_call()
                .is_some_and(|it| OpKind::named(it.0).is_some())
            || head.object.is_some_and(is_name)
    })
}

#[derive(Default)]
struct TextbookReader {
    pairing: CallPairing,
    /// Whether some call had the unquoted word `empty` as its argument. Only then can a result of
    /// `empty` be a stored value.
    stores_empty: bool,
    /// The stamps of the calls that returned one of [`NO_VALUE_WORDS`].
    no_value_calls: Vec<u64>,
    /// The threads whose current call is being skipped.
    skipping: HashSet<Value>,
}

pub(crate) fn read(input: &mut Input<'_>, raw: &mut RawHistory) -> Result<(), Error> {
    let mut reader = TextbookReader::default();
    loop {
        input.skip_blank(|_| false)?;
        let line = input.rest_of_line()?;
        if line.is_empty() {
            break;
        }
        let read = reader.line(line, input.line(), raw);
        read.map_err(|cause| input.error(cause))?;
        raw.unterminated_line = (line.len() == input.rest().len()).then(|| input.line());
        input.advance(line.len())?;
    }
    reader.resolve_no_value_words(raw);
    Ok(())
}

fn is_comment(text: &str) -> bool {
    text.starts_with('#') || is_common_comment(text)
}

impl TextbookReader {
    fn line(&mut self, line: &str, number: usize, raw: &mut RawHistory) -> Result<(), String> {
        let mut text = match after_title(line) {
            Some(_) if !raw.records.is_empty() => {
                return Err("a second history starts here; give each its own file".to_owned());
            }
            after => after.unwrap_or(line),
        };
        loop {
            text = text.trim_start_matches(|c: char| c.is_whitespace() || c == ';');
            if text.is_empty() || is_comment(text) {
                return Ok(());
            }
            text = self.event(text, number, raw)?;
        }
    }

    /// Reads the call or response that `text` starts with, and returns what is left.
    fn event<'a>(
        &mut self,
        text: &'a str,
        line: usize,
        raw: &mut RawHistory,
    ) -> Result<&'a str, String> {
        let malformed = || {
            let found = excerpt(text);
            format!("expected a call `A q.enq(3)` or a response `A q:void`, found {found}")
        };
        let head = EventHead::of(text).ok_or_else(malformed)?;
        let thread = raw.values.string(head.thread);
        let is_idle = !self.pairing.is_running(raw, &thread) && !self.skipping.contains(&thread);
        let bare_call = head
            .bare_call()
            .filter(|(name, _)| is_idle && raw.knows(name));
        let (parsed, rest) = if let Some((_, rest)) = bare_call {
            (ParsedValue::default(), rest)
        } else if head.method.is_some() {
            let (parsed, rest) = parse_values(head.rest, &mut raw.values)?;
            (parsed, rest.strip_prefix(')').ok_or_else(malformed)?)
        } else {
            parse_result(head.rest, &mut raw.values)?
        };
        let rest = rest.trim_start();
        if !(rest.is_empty() || rest.starts_with(';') || is_comment(rest)) {
            return Err(malformed());
        }
        let object = head.object.map(|object| raw.values.string(object));
        if let Some(method) = head.method.or(bare_call.map(|call| call.0)) {
            let Some(op_kind) = raw.op_kind(method)? else {
                self.skipping.insert(thread);
                return Ok(rest);
            };
            self.skipping.remove(&thread);
            self.stores_empty |= parsed.word == Some("empty");
            let names = (&thread, &object.unwrap_or_default());
            self.pairing.call(raw, line, names, op_kind, parsed.value)?;
        } else if !self.skipping.remove(&thread) {
            let hint = head.bare_call().filter(|_| is_idle).map(|(word, _)| {
                format!(
                    "; if {} is a call, write it with parentheses",
                    excerpt(word)
                )
            });
            let responded = self.respond(parsed, line, (&thread, object.as_ref()), raw);
            responded.map_err(|cause| cause + &hint.unwrap_or_default())?;
        }
        Ok(rest)
    }

    fn respond(
        &mut self,
        parsed: ParsedValue<'_>,
        line: usize,
        (thread, object): (&Value, Option<&Value>),
        raw: &mut RawHistory,
    ) -> Result<(), String> {
        let record = self.pairing.respond(raw, line, thread, object)?;
        let value =
            (parsed.value).ok_or("missing result: write a value or `void` after the colon")?;
        // In quotes, these words are ordinary strings.
        let is_one_of = |words: &[&str]| parsed.word.is_some() && value.is_one_of(words);
        let op_kind = record.op_kind;
        if op_kind.returns_value() && is_one_of(&NO_VALUE_WORDS) {
            self.no_value_calls.push(record.call);
        }
        record.result = if is_one_of(&["void"]) {
            if op_kind.returns_value() || op_kind == OpKind::Cas {
                return Err(format!(
                    "missing result: `{}` returns a value",
                    op_kind.name()
                ));
            }
            Some(Value::Null)
        } else if !op_kind.returns_value() && is_one_of(&["nil", "none"]) {
            Some(Value::Null)
        } else if op_kind.is_push()
            && is_one_of(&["full", "FullException"])
            && record.arg.as_ref() != Some(&value)
        {
            Some(Value::Bool(false))
        } else {
            Some(value)
        };
        Ok(())
    }

    /// Replaces each result that is one of [`NO_VALUE_WORDS`] with the model's result for no value,
    /// unless the file also stores that word.
    fn resolve_no_value_words(mut self, raw: &mut RawHistory) {
        let initial = raw.settings.initial.iter().map(|initial| &initial.value);
        let given = (raw.records.iter().filter_map(|it| it.arg.as_ref())).chain(initial);
        // Look inside lists too, because a map and a `cas` take their values in pairs.
        let given =
            given.flat_map(|value| value.members().into_iter().flatten().chain([value.clone()]));
        let stored: HashSet<Value> = (given.filter(|value| value.is_one_of(&NO_VALUE_WORDS)))
            .filter(|value| self.stores_empty || !value.is_one_of(&["empty"]))
            .collect();
        self.no_value_calls.sort_unstable();
        for record in &mut raw.records {
            if self.no_value_calls.binary_search(&record.call).is_ok()
                && !record.result.as_ref().is_some_and(|it| stored.contains(it))
            {
                let is_kv = match raw.settings.model {
                    Some(model) => model == ModelKind::Kv,
                    None => record.op_kind == OpKind::Get && record.arg.is_none(),
                };
                record.result = Some(if is_kv {
                    raw.values.string("")
                } else {
                    Value::Null
                });
            }
        }
    }
}

/// The start of a call or a response.
struct EventHead<'a> {
    thread: &'a str,
    object: Option<&'a str>,
    /// The method that is called, or `None` in a response.
    method: Option<&'a str>,
    /// What follows the parenthesis, the colon or the dash.
    rest: &'a str,
}

/// Splits a name from the start of `text`. It consists of letters, digits and the characters in
/// `also`.
fn name<'a>(text: &'a str, also: &str) -> Option<(&'a str, &'a str)> {
    let text = text.trim_start();
    let rest = text.trim_start_matches(|c: char| c.is_alphanumeric() || also.contains(c));
    let name = &text[..text.len() - rest.len()];
    (!name.is_empty()).then(|| (name, rest.trim_start()))
}

const IN_NAMES: &str = "_-'";

/// Splits a method's name and opening parenthesis, such as `enq(`, from the start of `text`.
fn method(text: &str) -> Option<(&str, &str)> {
    let (method, rest) = name(text, IN_NAMES)?;
    Some((method, rest.strip_prefix('(')?))
}

/// Whether `word(…)` is a response, as Herlihy and Wing's `Ok(3)` is.
fn is_wrapper(word: &str) -> bool {
    let word = word.to_ascii_lowercase();
    matches!(&*word, "ok" | "some" | "empty" | "full") || word.ends_with("exception")
}

impl<'a> EventHead<'a> {
    /// Parses `A q.enq(` or `A q:`, or the forms with a dash, such as `p1-enq(` and `p1-`.
    fn of(text: &'a str) -> Option<Self> {
        let spaced = || {
            let (thread, rest) = name(text, IN_NAMES)?;
            Self::with_object(thread, rest)
        };
        spaced().or_else(|| {
            let (thread, rest) = name(text, "_'")?;
            let rest = rest.strip_prefix(['-', '–'])?;
            let call = method(rest).filter(|(word, _)| !is_wrapper(word));
            Self::with_object(thread, rest).or(Some(Self {
                thread,
                object: None,
                method: call.map(|(method, _)| method),
                rest: call.map_or(rest, |(_, rest)| rest),
            }))
        })
    }

    /// The word after the dash in `p2-deq`, which may be a call without its parentheses, and what
    /// follows it.
    fn bare_call(&self) -> Option<(&'a str, &'a str)> {
        let is_response = self.object.is_none() && self.method.is_none();
        let word = name(self.rest, IN_NAMES).filter(|_| is_response);
        word.filter(|(word, _)| word.starts_with(char::is_alphabetic) && !is_wrapper(word))
    }

    fn with_object(thread: &'a str, text: &'a str) -> Option<Self> {
        let (object, rest) = name(text, IN_NAMES)?;
        let (method, rest) = match rest.strip_prefix('.') {
            Some(call) => method(call).map(|(method, rest)| (Some(method), rest))?,
            None => (None, rest.strip_prefix(':')?),
        };
        Some(Self {
            thread,
            object: Some(object),
            method,
            rest,
        })
    }
}

/// The rest of the line, if it starts with the name of a history, as in `H = `.
fn after_title(line: &str) -> Option<&str> {
    name(line, "_'’′")?.1.strip_prefix('=')
}

/// An argument or a result.
#[derive(Default)]
struct ParsedValue<'a> {
    /// The value. Several values separated by commas become a list.
    value: Option<Value>,
    /// The value, if it is a word without quotes.
    word: Option<&'a str>,
}

/// Parses a result, which may be wrapped as in `Ok(3)`. Also returns the text after it.
fn parse_result<'a>(
    text: &'a str,
    table: &mut ValueTable,
) -> Result<(ParsedValue<'a>, &'a str), String> {
    let text = text.trim_start();
    let text = text.strip_prefix("throws ").unwrap_or(text);
    let Some((word, inside)) = method(text).filter(|(word, _)| is_wrapper(word)) else {
        return parse_values(text, table);
    };
    let (mut parsed, rest) = parse_values(inside, table)?;
    if parsed.value.is_none() || !["ok", "some"].contains(&&*word.to_ascii_lowercase()) {
        (parsed.value, parsed.word) = (Some(table.string(word)), Some(word));
    }
    let unclosed = || format!("no `)` closes {}", excerpt(text));
    Ok((parsed, rest.strip_prefix(')').ok_or_else(unclosed)?))
}

/// Parses values separated by commas, each of which is JSON or an unquoted word. Also returns the
/// text after them.
fn parse_values<'a>(
    text: &'a str,
    table: &mut ValueTable,
) -> Result<(ParsedValue<'a>, &'a str), String> {
    let start = table.members.len();
    let (mut rest, mut word) = (text.trim_start(), None);
    while !rest.is_empty() && !rest.starts_with([')', '#', ';']) {
        let bad = |error| match error {
            JsonError::Invalid(cause) => cause,
            JsonError::Syntax => format!("bad value {}: write JSON or a word", excerpt(rest)),
        };
        let (value, length) = if rest.starts_with(['"', '[', '{']) {
            let mut parser = JsonParser::new(rest);
            (parser.value(table).map_err(bad)?, parser.used)
        } else {
            let ends_word = |c: char| c.is_whitespace() || ",)#;".contains(c);
            let token = &rest[..rest.find(ends_word).unwrap_or(rest.len())];
            let is_word = token.starts_with(char::is_alphabetic)
                && name(token, IN_NAMES).is_some_and(|(_, rest)| rest.is_empty());
            let value = match JsonParser::whole(token, table) {
                Err(_) if is_word || token == "⊥" => table.string(word.insert(token)),
                parsed => parsed.map_err(bad)?,
            };
            (value, token.len())
        };
        table.members.push(value);
        rest = rest[length..].trim_start();
        match rest.strip_prefix(',') {
            Some(more) => rest = more.trim_start(),
            None => break,
        }
    }
    let parsed = match table.members.len() - start {
        0 => ParsedValue::default(),
        1 => ParsedValue {
            value: table.members.pop(),
            word,
        },
        _ => ParsedValue {
            value: Some(table.list(start)),
            word: None,
        },
    };
    Ok((parsed, rest))
}
