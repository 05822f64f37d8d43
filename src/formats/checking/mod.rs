//! [`FileChecker`] and the steps from a file to its verdict.
//!
//! It reads the file, splits it by key if need be, chooses the model, and checks the history. If
//! the history is violated, further checks in `hints` help to explain why.

pub(super) mod checked;
mod drains;
mod hints;
mod runner;

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::Duration;

#[cfg(doc)]
use crate::check::Checker;
use crate::check::{Condition, Verdict};
use crate::formats::codecs::decode::{CheckOptions, Decoder};
use crate::formats::codecs::{self, notes};
use crate::formats::error::must_be;
use crate::formats::events::keys::{self, Keys};
use crate::formats::events::names::{Dialect, ModelKind, other_workload};
use crate::formats::events::{
    FileSettings, RawHistory, Record, Renaming, Setting, similar_names_note,
};
use crate::formats::input::Input;
use crate::formats::values::Value;
use crate::formats::values::edn::EdnParser;
use crate::formats::values::json::{JsonError, JsonParser};
use crate::formats::values::table::ValueTable;
use crate::formats::{Error, readers};
use checked::CheckedFile;
use runner::{CheckRunner, check_in_time_order, check_records, takes_several_checks};

/// The budgets of [`Checker::new`].
const DEFAULT_TIME: Duration = Duration::from_secs(60);
const DEFAULT_MEMORY: usize = 1 << 30;

/// The files in which a Jepsen store directory may keep its history, in order of preference.
const STORED_HISTORIES: [&str; 6] = [
    "history.edn",
    "history.edn.gz",
    "history.json",
    "history.json.gz",
    "history.txt",
    "history.txt.gz",
];

/// Reads history files and checks them. See the [module's example](crate::formats).
///
/// If you set the model, the initial state or the capacity, it overrides the file's header, and the
/// file then needs no header for it. The condition, the budgets and their defaults are those of
/// [`Checker`].
#[derive(Clone, Debug, Default)]
#[must_use = "a checker does nothing until it is given a file"]
pub struct FileChecker {
    model: Option<String>,
    initial: Option<String>,
    capacity: Option<usize>,
    condition: Condition,
    time: Option<Duration>,
    memory: Option<usize>,
    wants_order: bool,
    keys: Option<Keys>,
    is_nil_strict: bool,
    /// Each operation name that was given to `rename` or `skip`, with its new name, or `None` to
    /// skip it.
    renamings: Vec<(String, Option<String>)>,
}

impl FileChecker {
    /// Creates a checker for linearizability. By default it takes the model from each file's
    /// header, or else infers it from the operations.
    pub fn new() -> Self {
        Self::default()
    }

    /// Names the model: `queue`, `stack`, `set`, `counter`, `register`, `kv`, `mutex`, `map`,
    /// `priority-queue`, `bag`, `deque`, `work-stealing`, `work-stealing-fifo`, `rw-register` or
    /// `list-append`. Jepsen's and Maelstrom's names, such as `cas-register` and `lin-kv`, work too.
    pub fn model(mut self, name: impl Into<String>) -> Self {
        self.model = Some(name.into());
        self
    }

    /// Sets the state in which every object starts, written in JSON. For a file in EDN, it may also
    /// be written in EDN.
    ///
    /// The form depends on the model:
    /// - A queue or a stack takes an array, in the order in which the values were pushed.
    /// - A set takes an array.
    /// - A counter, a register or a key takes the value itself.
    /// - A mutex takes `true` if it starts locked.
    /// - `multi-register` also takes a map from keys to values.
    pub fn initial(mut self, json: impl Into<String>) -> Self {
        self.initial = Some(json.into());
        self
    }

    /// Sets the capacity of a queue, a priority queue, a stack, a bag or a deque.
    pub fn capacity(mut self, capacity: usize) -> Self {
        self.capacity = Some(capacity);
        self
    }

    /// Sets whether values are `[key value]` pairs. By default this is detected from the content in
    /// Jepsen's formats, and values are not pairs in the other formats. [`Keys::None`] also stops a
    /// `key` field from splitting transactions into separate databases.
    pub fn keys(mut self, keys: Keys) -> Self {
        self.keys = Some(keys);
        self
    }

    /// Sets whether a read that returns `nil` in Jepsen's formats is checked. By default, as in
    /// Knossos, such a read of a register or a `multi-register` is accepted in any state.
    pub fn strict_nil(mut self, is_strict: bool) -> Self {
        self.is_nil_strict = is_strict;
        self
    }

    /// Leaves out the operations called `name`, such as a test's `init`. Call it once for each name.
    pub fn skip(mut self, name: impl Into<String>) -> Self {
        self.renamings.push((name.into(), None));
        self
    }

    /// Reads the operations called `old` as the model's operation `new`. Call it once for each name.
    pub fn rename(mut self, old: impl Into<String>, new: impl Into<String>) -> Self {
        self.renamings.push((old.into(), Some(new.into())));
        self
    }

    /// See [`Checker::condition`].
    pub fn condition(self, condition: Condition) -> Self {
        Self { condition, ..self }
    }

    /// See [`Checker::time_budget`]. The time to read the file does not count.
    pub fn time_budget(mut self, time: Duration) -> Self {
        self.time = Some(time);
        self
    }

    /// See [`Checker::memory_budget`]. The history itself does not count.
    pub fn memory_budget(mut self, bytes: usize) -> Self {
        self.memory = Some(bytes);
        self
    }

    /// See [`Checker::with_order`].
    pub fn with_order(mut self, wants_order: bool) -> Self {
        self.wants_order = wants_order;
        self
    }

    /// Reads the file at `path` and checks it. If `path` is a Jepsen store directory, this reads
    /// the history in it, such as `history.edn` or `history.edn.gz`.
    ///
    /// # Errors
    ///
    /// Fails if the file cannot be opened, and in the same cases as [`check`](Self::check).
    pub fn check_path(&self, path: impl AsRef<Path>) -> Result<CheckedFile, Error> {
        let path = history_at(path.as_ref())?;
        let name = path.to_string_lossy();
        if let Some(refusal) = stored_workload(&path).filter(|_| self.model.is_none()) {
            let cause = format_args!("{refusal}; to check it all the same, give `--model`");
            return Err(Error::new(cause).in_file(&name));
        }
        match File::open(&path) {
            Ok(file) => self.check(&name, file),
            Err(error) => Err(Error::new(format_args!("cannot open: {error}")).in_file(&name)),
        }
    }

    /// Reads `source` to its end and checks it. It may be compressed with gzip. Errors and reports
    /// call it `name`.
    ///
    /// # Errors
    ///
    /// Fails if the input cannot be read, is not a well-formed history of its model, or has no
    /// entries, or if a setting does not suit it.
    pub fn check(&self, name: &str, mut source: impl Read) -> Result<CheckedFile, Error> {
        let options = CheckOptions {
            condition: self.condition,
            time: self.time.unwrap_or(DEFAULT_TIME),
            memory: self.memory.unwrap_or(DEFAULT_MEMORY),
            wants_order: self.wants_order,
        };
        let raw = self.read(&mut source);
        let checked = raw.and_then(|raw| check_raw(name, raw, self.keys, options));
        checked.map_err(|error| error.in_file(name))
    }

    fn read(&self, source: &mut dyn Read) -> Result<RawHistory, Error> {
        let mut raw = RawHistory::default();
        let initial = self.initial_value(&mut raw.values);
        raw.settings = FileSettings {
            model: None,
            dialect: None,
            ignores_key_field: self.keys == Some(Keys::None),
            capacity: self.capacity.map(Setting::given),
            initial: initial.ok().flatten().map(Setting::given),
            returns: None,
            resumes_threads: self.condition == Condition::Sequential,
            is_nil_strict: self.is_nil_strict,
        };
        if let Some(name) = &self.model {
            raw.settings.name_model(name).map_err(Error::new)?;
        }
        for (name, new) in &self.renamings {
            raw.add_renaming(name, new.as_deref()).map_err(Error::new)?;
        }
        let mut input = Input::new(source)?;
        readers::read(&mut input, &mut raw)?;
        if raw.records.is_empty() && raw.skipped == 0 {
            return Err(input.error_at_end("no operations in the file"));
        }
        // Parse the initial state again, because its meaning depends on whether the file was EDN or
        // JSON.
        if let Some(value) = self.initial_value(&mut raw.values).map_err(Error::new)? {
            raw.settings.initial = Some(Setting::given(value));
        }
        Ok(raw)
    }

    fn initial_value(&self, values: &mut ValueTable) -> Result<Option<Value>, String> {
        let Some(text) = self.initial.as_deref().map(str::trim) else {
            return Ok(None);
        };
        let value = match JsonParser::whole(text, values) {
            Ok(value) => Some(value),
            Err(JsonError::Invalid(cause)) => return Err(format!("`initial`: {cause}")),
            // A bare word is a symbol in EDN, but more likely a string that lost its quotes.
            Err(_)
                if !values.is_edn || (text.starts_with(char::is_alphabetic) && text != "nil") =>
            {
                None
            }
            Err(_) => {
                let mut parser = EdnParser::new(text);
                parser
                    .value(values)
                    .ok()
                    .filter(|_| parser.used == text.len())
            }
        };
        let expected = "JSON (a string needs its quotes), or EDN for a file in EDN";
        value
            .map(Some)
            .ok_or_else(|| must_be("initial", expected, text))
    }
}

/// The reason to refuse a file at a path such as `store/g-counter/RUN/history.edn`. Those Maelstrom
/// workloads do not test linearizability, but they have the operations of a counter or a set, so
/// only the folder's name identifies them.
fn stored_workload(path: &Path) -> Option<String> {
    let path = path.canonicalize().ok()?;
    let file = path.file_name()?;
    let workload = path.parent()?.parent()?.file_name()?.to_str()?;
    let is_stored = STORED_HISTORIES.iter().any(|name| file == *name);
    other_workload(workload)
        .filter(|_| is_stored && ["g-counter", "pn-counter", "g-set"].contains(&workload))
}

/// The history file that `path` names, or that it contains if it is a directory.
fn history_at(path: &Path) -> Result<PathBuf, Error> {
    if !path.is_dir() {
        return Ok(path.to_owned());
    }
    let mut files = STORED_HISTORIES.iter().map(|name| path.join(name));
    files.find(|file| file.is_file()).ok_or_else(|| {
        let cause = "a directory with no `history.edn`; give a file, or the store directory of one Jepsen run";
        Error::new(cause).in_file(&path.to_string_lossy())
    })
}

/// Checks a history that has been read, and gathers the notes on it.
fn check_raw(
    file: &str,
    mut raw: RawHistory,
    keys: Option<Keys>,
    options: CheckOptions,
) -> Result<CheckedFile, Error> {
    require_order(&raw, options.condition)?;
    raw.notes
        .extend(raw.renamings.iter().filter_map(Renaming::note));
    raw.notes
        .extend(similar_names_note("threads", raw.threads.values()));
    raw.notes
        .extend(similar_names_note("objects", raw.objects.values()));
    let keys = match keys {
        None if raw.is_jepsen && raw.settings.dialect == Some(Dialect::LinKv) => Keys::Pairs,
        None if raw.is_jepsen => keys::detect(&raw)?,
        given => given.unwrap_or(Keys::None),
    };
    let objects = match keys {
        Keys::Pairs => keys::split(&mut raw)?,
        Keys::None => raw.objects.labels(),
    };
    let mut threads = raw.threads.labels();
    let mut runner = CheckRunner {
        options,
        spent: Duration::ZERO,
        threads: threads.len() as u32,
    };
    let decoder = choose_decoder(&mut raw, &mut runner)?;
    let mut notes = std::mem::take(&mut raw.notes);
    let is_split = decoder.kind.is_transactional() && raw.objects.values().count() > 1;
    notes.extend(raw.first_key_field.filter(|_| is_split).map(|line| {
        format!("transactions that differ in their `key` field were checked as separate databases; `--keys none` checks them as one: see line {line}")
    }));
    let untested = notes::untested(&decoder, &raw.records);
    notes.extend(notes::assumptions(&decoder, &raw.records));
    let unterminated = unterminated_entry(&decoder, &raw);
    let mut final_decoder = decoder.clone();
    let wants_initial = hints::may_lack_initial(decoder.kind, raw.records.len());
    let is_set_full = decoder.is_jepsen
        && decoder.kind == ModelKind::Set
        && options.condition == Condition::Linearizable;
    let checked = if wants_initial
        || is_set_full
        || raw.time_order.is_some()
        || keys == Keys::Pairs
        || takes_several_checks(&decoder, &raw.records)
    {
        check_records(&mut runner, &mut final_decoder, &raw.records)?
    } else {
        // No later check needs the records. Keeping them would double the memory in use.
        raw.values = ValueTable::default();
        runner.check(&decoder, std::mem::take(&mut raw.records))?
    };
    let check_time = runner.spent;
    if let Some(time_order) = &raw.time_order {
        let first = (time_order, &checked.verdict);
        notes.extend(check_in_time_order(
            &mut runner,
            decoder.clone(),
            &raw.records,
            first,
        )?);
    }
    if let (None, Some(count)) = (decoder.settings.returns, final_decoder.settings.returns) {
        let also = match checked.verdict.witness() {
            Some(_) => "; they fail the other way too",
            None => "",
        };
        notes.push(format!(
            "the results of `inc` and `add` are taken as the count {} each{also}",
            count.name()
        ));
    }
    let mut failing_keys = Vec::new();
    if checked.verdict.witness().is_some() {
        if let Some((last, call, replaces_value)) = unterminated
            && (replaces_value || hints::evidence_lines(&checked).contains(&call))
        {
            notes.push(format!(
                "the witness rests on the last line, {last}, which has no line end: the file may be cut off inside its value"
            ));
        }
        notes.extend(notes::echoed_counts(&final_decoder, &raw.records));
        if is_set_full {
            notes.extend(hints::lost_elements(&decoder, &raw.records));
        }
        if wants_initial {
            let file = (&raw.records[..], &mut raw.values);
            notes.extend(hints::suggest_initial(
                &mut runner,
                &decoder,
                file,
                &checked,
            ));
        }
        if keys == Keys::Pairs {
            failing_keys = hints::failing_keys(
                &mut runner,
                &final_decoder,
                (&raw.records, &objects),
                &mut notes,
            );
        }
    }
    let untested = untested.filter(|_| checked.verdict.holds());
    notes.extend(untested.clone());
    for &thread in &checked.added_threads {
        threads.push(threads[thread as usize].clone());
    }
    Ok(CheckedFile {
        file: file.to_owned(),
        kind: decoder.kind,
        condition: options.condition,
        history: checked.history,
        lines: checked.lines,
        threads,
        objects,
        verdict: checked.verdict,
        pending: checked.pending,
        skipped: raw.skipped,
        is_untested: untested.is_some(),
        notes,
        failing_keys,
        check_time,
    })
}

/// Refuses a condition that needs an order which the file does not give.
fn require_order(raw: &RawHistory, condition: Condition) -> Result<(), Error> {
    let Some(file) = raw.completions_only else {
        return Ok(());
    };
    let lack = match condition {
        Condition::Serializable => return Ok(()),
        Condition::Sequential if file.has_processes => return Ok(()),
        _ if file.has_processes => {
            "a response with no call: the file has only completions, so it has no real time"
        }
        _ => {
            "missing `:process`: without it, the file has no real time and no order within a process"
        }
    };
    Err(Error::at(
        file.line,
        format_args!("{lack}; give `--condition serializable`"),
    ))
}

/// Chooses the model, and drops the failed operations unless the model is transactional.
fn choose_decoder(raw: &mut RawHistory, runner: &mut CheckRunner) -> Result<Decoder, Error> {
    let kinds = match raw.settings.model {
        Some(kind) => vec![kind],
        None => codecs::infer_models(raw)?,
    };
    let first_line = raw.records.first().map_or(1, |record| record.line);
    // A failed transaction is kept, so that the report can name it if another one read its write.
    if raw.is_jepsen && !kinds[0].is_transactional() {
        let before = raw.records.len();
        raw.records.retain(|record| !record.is_failed);
        raw.skipped += before - raw.records.len();
    }
    let mut settings = raw.settings.clone();
    settings.resumes_threads &= raw.is_jepsen;
    let mut decoder = Decoder {
        kind: kinds[0],
        settings,
        is_jepsen: raw.is_jepsen,
        drain_pops: Vec::new(),
    };
    if kinds.len() > 1 {
        let agreeing = agreeing_models(&kinds, &decoder, (&raw.records, first_line), runner)?;
        decoder.kind = agreeing[0];
        raw.notes.push(format!(
            "the operations fit {}, with the same verdict; `--model` chooses one",
            ModelKind::listed(agreeing)
        ));
    } else if raw.settings.model.is_none() {
        raw.notes.push(format!(
            "the {} model was inferred from the operations; `--model` overrides it",
            decoder.kind.name()
        ));
    }
    if raw.records.is_empty() {
        let note = "no operations are left to check: every entry was skipped";
        raw.notes.push(note.to_owned());
    }
    Ok(decoder)
}

/// The models among `kinds` that can decode the records. It is an error if there is none, or if
/// their verdicts differ or are unknown.
fn agreeing_models(
    kinds: &[ModelKind],
    decoder: &Decoder,
    (records, line): (&[Record], usize),
    runner: &mut CheckRunner,
) -> Result<Vec<ModelKind>, Error> {
    let refusal = |detail: String| {
        let kinds = ModelKind::listed(kinds.iter().copied());
        codecs::no_model(line, &format!("the operations fit {kinds}, but {detail}"))
    };
    let (mut agreeing, mut first_error) = (Vec::new(), None);
    let mut first: Option<(ModelKind, Verdict)> = None;
    for &kind in kinds {
        let mut decoder = Decoder {
            kind,
            ..decoder.clone()
        };
        let verdict = match runner.secondary(|runner| check_records(runner, &mut decoder, records))
        {
            Ok(checked) => checked.verdict,
            Err(error) => {
                first_error.get_or_insert(error);
                continue;
            }
        };
        let said = |kind: ModelKind, verdict: &Verdict| format!("`{verdict}` for {}", kind.name());
        match &first {
            _ if matches!(verdict, Verdict::Unknown(_)) => {
                return Err(refusal(format!("the verdict is {}", said(kind, &verdict))));
            }
            Some((other, theirs)) if theirs.holds() != verdict.holds() => {
                let (one, other) = (said(*other, theirs), said(kind, &verdict));
                return Err(refusal(format!("the verdict is {one} and {other}")));
            }
            Some(_) => {}
            None => first = Some((kind, verdict)),
        }
        agreeing.push(kind);
    }
    first_error
        .filter(|_| agreeing.is_empty())
        .map_or(Ok(agreeing), Err)
}

/// Describes the file's last line if it may have been cut off, since a violation could then be due
/// to a truncated value. Returns that line, the line of its call, and whether its value replaces
/// the call's value.
fn unterminated_entry(decoder: &Decoder, raw: &RawHistory) -> Option<(usize, usize, bool)> {
    let last = raw.unterminated_line?;
    let ending = (raw.records.iter()).filter(|it| it.end_line as usize == last);
    let record = ending.max_by_key(|it| it.returned.unwrap_or(it.call))?;
    Some((last, record.line, notes::is_replaced(decoder, record)))
}
