//! Turns Jepsen's entries into records, whichever format they were read from.
//!
//! An entry is either the *invocation* of an operation, or its *completion*, whose type is `:ok`,
//! `:fail` or `:info`. An `:info` means that the client crashed and the outcome is unknown.

use std::collections::HashSet;

use crate::formats::Error;
use crate::formats::error::{NameList, excerpt, must_be};
use crate::formats::events::names::OpKind;
use crate::formats::events::pairing::CallPairing;
use crate::formats::events::time_order::{EventKind, TimeOrderBuilder};
use crate::formats::events::{CompletionsOnly, RawHistory, is_transaction};
use crate::formats::values::{Value, ValueContent, canonical};

/// A field's value, or the reason why it could not be read. That is an error only if the value
/// turns out to be needed.
pub(super) type Field = Option<Result<Value, String>>;

/// The fields of one entry that the checker uses.
#[derive(Default)]
pub(super) struct JepsenEntry {
    pub(super) process: Field,
    pub(super) kind: Field,
    pub(super) function: Field,
    pub(super) value: Field,
    key: Field,
    object: Field,
    index: Field,
    time: Field,
}

impl JepsenEntry {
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
enum EntryType {
    Invoke,
    Ok,
    Fail,
    Info,
}

/// An entry of a client process, with its fields parsed.
struct ClientEvent {
    line: usize,
    process: Option<i64>,
    kind: EntryType,
    /// This is `None` in a completion that does not name its operation.
    op_kind: Option<OpKind>,
    key: Option<Value>,
    value: Option<Value>,
    index: Option<i64>,
    time: Option<f64>,
}

/// Turns the entries of a file into records.
#[derive(Default)]
pub(super) struct EntryCollector {
    /// The events that cannot be paired until the end of the file. All events from the first
    /// `:index` on wait here, because the indices may reorder them. Every event waits if the file
    /// starts with a completion, because the file may have no invocations.
    events: Vec<ClientEvent>,
    has_invocations: bool,
    /// The entries with no `:process` that came before any invocation, each with its line.
    without_process: Vec<(JepsenEntry, usize)>,
    /// The processes whose current operation is being skipped.
    skipping: HashSet<Option<i64>>,
    has_transactions: bool,
    pairing: CallPairing,
    times: TimeOrderBuilder,
    /// The line of the first `:info` with no invocation.
    first_unmatched_info: Option<usize>,
    /// The first line with an `:object` and no `:key`.
    first_object: Option<usize>,
    /// Times are taken relative to this one, so that a float does not round them.
    first_time: Option<i128>,
    /// The processes that are neither clients nor the nemesis, which is Jepsen's fault injector.
    non_clients: NameList,
    first_non_client: Option<usize>,
    /// Which of `:index` and `:time` had a value that could not be ordered.
    unordered_fields: NameList,
}

fn required(field: Field, name: &str) -> Result<Value, String> {
    field.ok_or_else(|| format!("missing `:{name}`"))?
}

fn word<'a>(value: &'a Value, name: &str) -> Result<&'a str, String> {
    value
        .word()
        .ok_or_else(|| must_be(name, "a keyword", value))
}

/// Parses the `:index` or the `:time` of an entry. If it cannot, it adds `name` to
/// `unordered_fields`.
fn ordering<T>(
    field: Field,
    name: &str,
    unordered_fields: &mut NameList,
    read: impl FnOnce(&Value) -> Option<T>,
) -> Option<T> {
    let field = field.filter(|field| !matches!(field, Ok(Value::Null)))?;
    let position = field.ok().as_ref().and_then(read);
    if position.is_none() {
        unordered_fields.add(name);
    }
    position
}

/// Parses a time, which is a number or an instant, relative to the `first` time in the file.
fn since(first: &mut Option<i128>, time: &Value) -> Option<f64> {
    let text = || match time.content()? {
        ValueContent::Tagged(_, element) => element.as_str(),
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

impl EntryCollector {
    pub(super) fn add(
        &mut self,
        mut entry: JepsenEntry,
        line: usize,
        raw: &mut RawHistory,
    ) -> Result<(), String> {
        match entry.process.take().transpose()? {
            Some(Value::Int(process)) => self.add_event(entry, Some(process), line, raw),
            process @ (None | Some(Value::Null))
                if !self.has_invocations && entry.kind.is_some() =>
            {
                entry.process = process.map(Ok);
                self.without_process.push((entry, line));
                Ok(())
            }
            other => self.skip_non_client(other, line, raw),
        }
    }

    /// Skips an entry whose process is not a client.
    fn skip_non_client(
        &mut self,
        process: Option<Value>,
        line: usize,
        raw: &mut RawHistory,
    ) -> Result<(), String> {
        let process = process.ok_or("missing `:process`")?;
        if !process.is_one_of(&["nemesis"]) {
            self.non_clients.add(&process.to_string());
            self.first_non_client.get_or_insert(line);
        }
        raw.skipped += 1;
        Ok(())
    }

    fn add_event(
        &mut self,
        entry: JepsenEntry,
        process: Option<i64>,
        line: usize,
        raw: &mut RawHistory,
    ) -> Result<(), String> {
        let kind = match word(&required(entry.kind, "type")?, ":type")? {
            "invoke" => EntryType::Invoke,
            "ok" => EntryType::Ok,
            "fail" => EntryType::Fail,
            "info" => EntryType::Info,
            other => {
                let other = excerpt(other);
                return Err(format!(
                    "unknown type {other}; the types are invoke, ok, fail, info"
                ));
            }
        };
        let function = entry.function.transpose()?.filter(|name| !name.is_null());
        let op_kind = function.map(|name| raw.op_kind(word(&name, ":f")?));
        let was_skipping = !self.skipping.is_empty() && self.skipping.remove(&process);
        if op_kind == Some(Ok(None))
            || (was_skipping && op_kind.is_none() && kind != EntryType::Invoke)
        {
            self.skipping
                .extend((kind == EntryType::Invoke).then_some(process));
            return Ok(());
        }
        let value = match kind {
            EntryType::Invoke | EntryType::Ok => entry.value.transpose()?,
            EntryType::Info | EntryType::Fail => entry.value.and_then(Result::ok),
        };
        let has_transaction = value.as_ref().is_some_and(holds_transaction);
        let op_kind = match op_kind {
            Some(Ok(op_kind)) => op_kind,
            // As in Elle, a transaction may have any `:f`, or none.
            _ if has_transaction => Some(OpKind::Txn),
            Some(Err(cause)) if matches!(kind, EntryType::Invoke | EntryType::Ok) => {
                return Err(cause);
            }
            None if kind == EntryType::Invoke => match value.as_ref().and_then(Value::as_list) {
                Some([]) => Some(OpKind::Txn),
                _ => return Err("missing `:f`".to_owned()),
            },
            _ => None,
        };
        if entry.object.is_some() && entry.key.is_none() {
            self.first_object.get_or_insert(line);
        }
        self.has_transactions |= has_transaction || op_kind == Some(OpKind::Txn);
        let ignores_key = self.has_transactions && raw.settings.ignores_key_field;
        let key = entry.key.filter(|_| !ignores_key).transpose()?;
        if key.is_some() {
            raw.first_key_field.get_or_insert(line);
        }
        let first_time = &mut self.first_time;
        let index = ordering(entry.index, "index", &mut self.unordered_fields, |index| {
            index.as_loose_integer()?.try_into().ok()
        });
        let time = ordering(entry.time, "time", &mut self.unordered_fields, |time| {
            since(first_time, time)
        });
        let event = ClientEvent {
            line,
            process,
            kind,
            op_kind,
            key,
            value,
            index,
            time,
        };
        self.has_invocations |= kind == EntryType::Invoke && process.is_some();
        if index.is_none() && self.events.is_empty() && self.has_invocations {
            return self.apply(event, raw);
        }
        self.events.push(event);
        Ok(())
    }

    fn apply(&mut self, event: ClientEvent, raw: &mut RawHistory) -> Result<(), String> {
        let process = event.process.map_or(Value::Null, Value::Int);
        if raw.completions_only.is_some() {
            return add_lone_completion(event, &process, &mut self.pairing, raw);
        }
        if event.kind == EntryType::Info && !self.pairing.is_running(raw, &process) {
            self.first_unmatched_info.get_or_insert(event.line);
            raw.skipped += 1;
            return Ok(());
        }
        pair(event, &process, &mut self.pairing, &mut self.times, raw)
    }

    pub(super) fn finish(mut self, raw: &mut RawHistory) -> Result<(), Error> {
        raw.is_jepsen = true;
        self.add_entries_without_process(raw)?;
        if let Some(line) = self
            .first_non_client
            .filter(|_| self.events.is_empty() && raw.records.is_empty())
        {
            let cause =
                "no client's operations in the file: a client's `:process` must be an integer";
            return Err(Error::at(line, cause));
        }
        let non_clients = self
            .non_clients
            .note("only an integer process is a client, so these were skipped");
        let unordered_fields = self
            .unordered_fields
            .note("these fields were ignored where they are not numbers");
        raw.notes
            .extend(non_clients.into_iter().chain(unordered_fields));
        self.follow_indices(raw)?;
        let completion = (self.events.iter())
            .find(|event| matches!(event.kind, EntryType::Ok | EntryType::Fail));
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
        raw.notes.extend(self.first_unmatched_info.map(|line| {
            format!(
                "an `:info` with no invocation is no operation, and was skipped: see line {line}"
            )
        }));
        raw.notes.extend(self.first_object.map(|line| {
            format!(
                "`:object` was ignored; call it `:key` to check each by itself: see line {line}"
            )
        }));
        raw.time_order = self.times.finish()?;
        Ok(())
    }

    /// Handles the entries that have no process. They count only in a file where no client invokes
    /// anything. Even then only their completions are used, since nothing matches them with
    /// invocations.
    fn add_entries_without_process(&mut self, raw: &mut RawHistory) -> Result<(), Error> {
        let without_process = std::mem::take(&mut self.without_process);
        let is_read = !self.has_invocations && !without_process.is_empty();
        for (mut entry, line) in without_process {
            let added = match is_read {
                true => self.add_event(entry, None, line, raw),
                false => self.skip_non_client(entry.process.take().and_then(Result::ok), line, raw),
            };
            added.map_err(|cause| Error::at(line, cause))?;
        }
        if is_read {
            self.events.sort_by_key(|event| event.line);
            let invocations = self.events.iter().filter(|it| it.kind == EntryType::Invoke);
            if let Some(unmatched) = invocations
                .clone()
                .nth(self.events.len() - invocations.count())
            {
                let cause =
                    "missing `:process`: an invocation has no completion, and nothing says which";
                return Err(Error::at(unmatched.line, cause));
            }
            self.events.retain(|event| event.kind != EntryType::Invoke);
        }
        Ok(())
    }

    /// Sorts the events by `:index` if that differs from the order of the lines.
    fn follow_indices(&mut self, raw: &mut RawHistory) -> Result<(), Error> {
        let mut highest = None;
        let is_late = |event: &&ClientEvent| {
            highest = highest.max(event.index);
            event.index.is_some() && event.index < highest
        };
        let Some(line) = self.events.iter().find(is_late).map(|event| event.line) else {
            return Ok(());
        };
        self.events.sort_by_key(|event| event.index);
        let is_unusable =
            |two: &&[ClientEvent]| two[0].index.is_none() || two[0].index == two[1].index;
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
fn add_lone_completion(
    event: ClientEvent,
    process: &Value,
    pairing: &mut CallPairing,
    raw: &mut RawHistory,
) -> Result<(), String> {
    let is_empty = event.value.as_ref().and_then(Value::as_list) == Some(&[]);
    let Some(op_kind) = event.op_kind.or(is_empty.then_some(OpKind::Txn)) else {
        raw.skipped += 1;
        return match event.kind {
            EntryType::Ok => Err("missing `:f`".to_owned()),
            _ => Ok(()),
        };
    };
    let names = (process, &event.key.clone().unwrap_or_default());
    pairing.call(raw, event.line, names, op_kind, event.value.clone())?;
    pair(
        event,
        process,
        pairing,
        &mut TimeOrderBuilder::default(),
        raw,
    )
}

/// Starts a record for an invocation, or completes the record of the process's current call.
fn pair(
    event: ClientEvent,
    process: &Value,
    pairing: &mut CallPairing,
    times: &mut TimeOrderBuilder,
    raw: &mut RawHistory,
) -> Result<(), String> {
    let line = event.line;
    if let (EntryType::Invoke, Some(op_kind)) = (event.kind, event.op_kind) {
        let names = (process, &event.key.unwrap_or_default());
        let record = pairing.call(raw, line, names, op_kind, event.value)?;
        return times.add(
            (line, record.call),
            record.thread as usize,
            EventKind::Call,
            event.time,
        );
    }
    let record = pairing.respond(raw, line, process, event.key.as_ref())?;
    if let Some(op_kind) = event.op_kind.filter(|&op_kind| op_kind != record.op_kind) {
        return Err(format!(
            "a response with no call: the call on line {} is `{}`, not `{}`",
            record.line,
            record.op_kind.name(),
            op_kind.name()
        ));
    }
    let (place, thread) = (
        (line, record.returned.unwrap_or_default()),
        record.thread as usize,
    );
    record.is_failed = event.kind == EntryType::Fail;
    // The value of a failed operation matters only if it is a transaction.
    record.result = event
        .value
        .filter(|value| !record.is_failed || holds_transaction(value));
    if event.kind == EntryType::Info {
        pairing.crash(record);
    }
    if event.kind != EntryType::Ok {
        return times.add(place, thread, EventKind::FailOrInfo, None);
    }
    // In Clojure a missing value is `nil`.
    record.result.get_or_insert_default();
    times.add(place, thread, EventKind::Return, event.time)
}

/// Whether `value` is a transaction, with or without a key.
fn holds_transaction(value: &Value) -> bool {
    is_transaction(value) || value.as_pair().is_some_and(|pair| is_transaction(&pair[1]))
}
