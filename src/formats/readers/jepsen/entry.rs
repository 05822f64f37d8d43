//! What Jepsen's entries mean, in any of its formats.

use std::collections::HashSet;

use crate::formats::Error;
use crate::formats::error::{Mentions, excerpt, wrong};
use crate::formats::events::clock::{Edge, Timeline};
use crate::formats::events::names::Verb;
use crate::formats::events::pairing::Pairing;
use crate::formats::events::{CompletionsOnly, RawHistory, is_transaction};
use crate::formats::values::{Content, Value, canonical};

/// A value, or why it could not be read. That is an error only if the value is needed.
pub(super) type Field = Option<Result<Value, String>>;

/// The fields that matter of one entry.
#[derive(Default)]
pub(super) struct Entry {
    pub(super) process: Field,
    pub(super) kind: Field,
    pub(super) function: Field,
    pub(super) value: Field,
    key: Field,
    object: Field,
    index: Field,
    time: Field,
}

impl Entry {
    pub(super) fn field(&mut self, name: &str) -> Option<&mut Field> {
        Some(match name {
            "process" => &mut self.process,
            "type" => &mut self.kind,
            "f" => &mut self.function,
            "value" => &mut self.value,
            "key" => &mut self.key,
            "object" => &mut self.object,
            "index" => &mut self.index,
            "time" => &mut self.time,
            _ => return None,
        })
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Type {
    Invoke,
    Ok,
    Fail,
    Info,
}

/// A client's entry.
struct Event {
    line: usize,
    process: Option<i64>,
    kind: Type,
    /// `None` in a completion that does not say.
    verb: Option<Verb>,
    key: Option<Value>,
    value: Option<Value>,
    index: Option<i64>,
    time: Option<f64>,
}

/// Turns the entries of a file into records.
#[derive(Default)]
pub(super) struct Collector {
    /// Those from the first `:index` on wait here, since it may put them in another order. So do
    /// all, if the file starts with a completion, since it may have no invocations.
    events: Vec<Event>,
    has_invocations: bool,
    /// The entries with no `:process`, and their lines, while there is no invocation.
    unowned: Vec<(Entry, usize)>,
    /// The processes whose running operation is one to skip.
    skipping: HashSet<Option<i64>>,
    has_transactions: bool,
    pairing: Pairing,
    timeline: Timeline,
    /// The line of the first `:info` with no invocation.
    first_stray: Option<usize>,
    /// The first line with an `:object` and no `:key`.
    first_object: Option<usize>,
    /// Times count from here, so that a float holds them exactly.
    first_time: Option<i128>,
    /// The processes, besides the nemesis, that are not clients, and the first line of one.
    others: Mentions,
    first_other: Option<usize>,
    /// Those of `:index` and `:time` that had a value with no order.
    unread: Mentions,
}

fn required(field: Field, name: &str) -> Result<Value, String> {
    field.ok_or_else(|| format!("missing `:{name}`"))?
}

fn word<'a>(value: &'a Value, name: &str) -> Result<&'a str, String> {
    value.word().ok_or_else(|| wrong(name, "a keyword", value))
}

/// The `:index` or the `:time` of an entry.
fn ordering<T>(
    field: Field,
    name: &str,
    unread: &mut Mentions,
    read: impl FnOnce(&Value) -> Option<T>,
) -> Option<T> {
    let field = field.filter(|field| !matches!(field, Ok(Value::Null)))?;
    let position = field.ok().as_ref().and_then(read);
    if position.is_none() {
        unread.add(name);
    }
    position
}

/// A number or an instant, counted from the `first` of the file.
fn since(first: &mut Option<i128>, time: &Value) -> Option<f64> {
    let text = || match time.content()? {
        Content::Tagged(_, element) => element.as_str(),
        _ => time.as_str(),
    };
    if let Some(exact) = (time.as_loose_integer()).or_else(|| canonical::parse_instant(text()?)) {
        return Some(exact.saturating_sub(*first.get_or_insert(exact)) as f64);
    }
    let float = time.as_float().or_else(|| text()?.trim().parse().ok())?;
    float
        .is_finite()
        .then(|| float - *first.get_or_insert(0) as f64)
}

impl Collector {
    pub(super) fn add(
        &mut self,
        mut entry: Entry,
        line: usize,
        raw: &mut RawHistory,
    ) -> Result<(), String> {
        match entry.process.take().transpose()? {
            Some(Value::Int(process)) => self.add_event(entry, Some(process), line, raw),
            process @ (None | Some(Value::Null))
                if !self.has_invocations && entry.kind.is_some() =>
            {
                entry.process = process.map(Ok);
                self.unowned.push((entry, line));
                Ok(())
            }
            other => self.add_other(other, line, raw),
        }
    }

    /// Skips an entry whose process is not a client.
    fn add_other(
        &mut self,
        process: Option<Value>,
        line: usize,
        raw: &mut RawHistory,
    ) -> Result<(), String> {
        let process = process.ok_or("missing `:process`")?;
        if !process.says(&["nemesis"]) {
            self.others.add(&process.to_string());
            self.first_other.get_or_insert(line);
        }
        raw.skipped += 1;
        Ok(())
    }

    fn add_event(
        &mut self,
        entry: Entry,
        process: Option<i64>,
        line: usize,
        raw: &mut RawHistory,
    ) -> Result<(), String> {
        let kind = match word(&required(entry.kind, "type")?, ":type")? {
            "invoke" => Type::Invoke,
            "ok" => Type::Ok,
            "fail" => Type::Fail,
            "info" => Type::Info,
            other => {
                let other = excerpt(other);
                return Err(format!(
                    "unknown type {other}; the types are invoke, ok, fail, info"
                ));
            }
        };
        let function = entry.function.transpose()?.filter(|name| !name.is_null());
        let verb = function.map(|name| raw.verb(word(&name, ":f")?));
        let was_skipping = !self.skipping.is_empty() && self.skipping.remove(&process);
        if verb == Some(Ok(None)) || (was_skipping && verb.is_none() && kind != Type::Invoke) {
            self.skipping
                .extend((kind == Type::Invoke).then_some(process));
            return Ok(());
        }
        let value = match kind {
            Type::Invoke | Type::Ok => entry.value.transpose()?,
            Type::Info | Type::Fail => entry.value.and_then(Result::ok),
        };
        let has_transaction = value.as_ref().is_some_and(holds_transaction);
        let verb = match verb {
            Some(Ok(verb)) => verb,
            // As in Elle, a transaction goes by any name or none.
            _ if has_transaction => Some(Verb::Txn),
            Some(Err(cause)) if matches!(kind, Type::Invoke | Type::Ok) => return Err(cause),
            None if kind == Type::Invoke => match value.as_ref().and_then(Value::as_list) {
                Some([]) => Some(Verb::Txn),
                _ => return Err("missing `:f`".to_owned()),
            },
            _ => None,
        };
        if entry.object.is_some() && entry.key.is_none() {
            self.first_object.get_or_insert(line);
        }
        self.has_transactions |= has_transaction || verb == Some(Verb::Txn);
        let ignores_key = self.has_transactions && raw.settings.ignores_key_field;
        let key = entry.key.filter(|_| !ignores_key).transpose()?;
        if key.is_some() {
            raw.first_key_field.get_or_insert(line);
        }
        let first_time = &mut self.first_time;
        let index = ordering(entry.index, "index", &mut self.unread, |index| {
            index.as_loose_integer()?.try_into().ok()
        });
        let time = ordering(entry.time, "time", &mut self.unread, |time| {
            since(first_time, time)
        });
        let event = Event {
            line,
            process,
            kind,
            verb,
            key,
            value,
            index,
            time,
        };
        self.has_invocations |= kind == Type::Invoke && process.is_some();
        if index.is_none() && self.events.is_empty() && self.has_invocations {
            return self.apply(event, raw);
        }
        self.events.push(event);
        Ok(())
    }

    fn apply(&mut self, event: Event, raw: &mut RawHistory) -> Result<(), String> {
        let process = event.process.map_or(Value::Null, Value::Int);
        if raw.completions_only.is_some() {
            return complete(event, &process, &mut self.pairing, raw);
        }
        if event.kind == Type::Info && !self.pairing.is_running(raw, &process) {
            self.first_stray.get_or_insert(event.line);
            raw.skipped += 1;
            return Ok(());
        }
        pair(event, &process, &mut self.pairing, &mut self.timeline, raw)
    }

    pub(super) fn finish(mut self, raw: &mut RawHistory) -> Result<(), Error> {
        raw.is_jepsen = true;
        self.settle_unowned(raw)?;
        if let Some(line) = self
            .first_other
            .filter(|_| self.events.is_empty() && raw.records.is_empty())
        {
            let cause =
                "no client's operations in the file: a client's `:process` must be an integer";
            return Err(Error::at(line, cause));
        }
        let others = self
            .others
            .note("only an integer process is a client, so these were skipped");
        let unread = self
            .unread
            .note("these fields were ignored where they are not numbers");
        raw.notes.extend(others.into_iter().chain(unread));
        self.follow_indices(raw)?;
        let completion =
            (self.events.iter()).find(|event| matches!(event.kind, Type::Ok | Type::Fail));
        raw.completions_only =
            completion
                .filter(|_| !self.has_invocations)
                .map(|first| CompletionsOnly {
                    line: first.line,
                    has_processes: self.events.iter().all(|event| event.process.is_some()),
                });
        for event in std::mem::take(&mut self.events) {
            let line = event.line;
            self.apply(event, raw)
                .map_err(|cause| Error::at(line, cause))?;
        }
        raw.notes.extend(self.first_stray.map(|line| {
            format!(
                "an `:info` with no invocation is no operation, and was skipped: see line {line}"
            )
        }));
        raw.notes.extend(self.first_object.map(|line| {
            format!(
                "`:object` was ignored; call it `:key` to check each by itself: see line {line}"
            )
        }));
        raw.clock = self.timeline.finish()?;
        Ok(())
    }

    /// Entries with no process count only in a file where no client invokes anything. Their own
    /// invocations cannot be matched with their completions, and are left out.
    fn settle_unowned(&mut self, raw: &mut RawHistory) -> Result<(), Error> {
        let unowned = std::mem::take(&mut self.unowned);
        let is_read = !self.has_invocations && !unowned.is_empty();
        for (mut entry, line) in unowned {
            let added = match is_read {
                true => self.add_event(entry, None, line, raw),
                false => self.add_other(entry.process.take().and_then(Result::ok), line, raw),
            };
            added.map_err(|cause| Error::at(line, cause))?;
        }
        if is_read {
            self.events.sort_by_key(|event| event.line);
            let invocations = self.events.iter().filter(|it| it.kind == Type::Invoke);
            if let Some(surplus) = invocations
                .clone()
                .nth(self.events.len() - invocations.count())
            {
                let cause =
                    "missing `:process`: an invocation has no completion, and nothing says which";
                return Err(Error::at(surplus.line, cause));
            }
            self.events.retain(|event| event.kind != Type::Invoke);
        }
        Ok(())
    }

    fn follow_indices(&mut self, raw: &mut RawHistory) -> Result<(), Error> {
        let mut highest = None;
        let is_late = |event: &&Event| {
            highest = highest.max(event.index);
            event.index.is_some() && event.index < highest
        };
        let Some(line) = self.events.iter().find(is_late).map(|event| event.line) else {
            return Ok(());
        };
        self.events.sort_by_key(|event| event.index);
        let is_unusable = |two: &&[Event]| two[0].index.is_none() || two[0].index == two[1].index;
        if let Some(two) = self.events.windows(2).find(is_unusable) {
            let cause = format_args!(
                "`:index` contradicts the order of the lines, and line {} has none of its own; \
                 check each run by itself, or remove the indices",
                two[0].line
            );
            return Err(Error::at(line, cause));
        }
        raw.notes.push(format!(
            "`:index` contradicts the order of the lines, first on line {line}, and was followed"
        ));
        Ok(())
    }
}

/// Adds an operation of which the file has only the completion.
fn complete(
    event: Event,
    process: &Value,
    pairing: &mut Pairing,
    raw: &mut RawHistory,
) -> Result<(), String> {
    let is_empty = event.value.as_ref().and_then(Value::as_list) == Some(&[]);
    let Some(verb) = event.verb.or(is_empty.then_some(Verb::Txn)) else {
        raw.skipped += 1;
        return match event.kind {
            Type::Ok => Err("missing `:f`".to_owned()),
            _ => Ok(()),
        };
    };
    let names = (process, &event.key.clone().unwrap_or_default());
    pairing.call(raw, event.line, names, verb, event.value.clone())?;
    pair(event, process, pairing, &mut Timeline::default(), raw)
}

fn pair(
    event: Event,
    process: &Value,
    pairing: &mut Pairing,
    timeline: &mut Timeline,
    raw: &mut RawHistory,
) -> Result<(), String> {
    let line = event.line;
    if let (Type::Invoke, Some(verb)) = (event.kind, event.verb) {
        let names = (process, &event.key.unwrap_or_default());
        let record = pairing.call(raw, line, names, verb, event.value)?;
        return timeline.add(
            (line, record.call),
            record.thread as usize,
            Edge::Call,
            event.time,
        );
    }
    let record = pairing.respond(raw, line, process, event.key.as_ref())?;
    if let Some(verb) = event.verb.filter(|&verb| verb != record.verb) {
        return Err(format!(
            "a response with no call: the call on line {} is `{}`, not `{}`",
            record.line,
            record.verb.name(),
            verb.name()
        ));
    }
    let (place, thread) = (
        (line, record.returned.unwrap_or_default()),
        record.thread as usize,
    );
    record.is_failed = event.kind == Type::Fail;
    // Of a failure, only the steps of a transaction matter.
    record.result = event
        .value
        .filter(|value| !record.is_failed || holds_transaction(value));
    if event.kind == Type::Info {
        pairing.crash(record);
    }
    if event.kind != Type::Ok {
        return timeline.add(place, thread, Edge::Loose, None);
    }
    // In Clojure a missing value is `nil`.
    record.result.get_or_insert_default();
    timeline.add(place, thread, Edge::Return, event.time)
}

/// Whether `value` is a transaction, with or without a key.
fn holds_transaction(value: &Value) -> bool {
    is_transaction(value) || value.as_pair().is_some_and(|pair| is_transaction(&pair[1]))
}
