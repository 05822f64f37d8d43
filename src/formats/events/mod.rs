//! What a file says happened, in a form that depends on neither its format nor its model.
//!
//! Every reader produces a [`RawHistory`], which has one [`Record`] for each operation.

pub(super) mod keys;
pub(super) mod names;
pub(super) mod pairing;
pub(super) mod time_order;

use std::collections::HashSet;

use crate::formats::Error;
use crate::formats::error::excerpt;
use crate::formats::values::Value;
use crate::formats::values::table::{Numbering, ValueTable};
use names::{Dialect, ModelKind, OpKind, is_same_operation, unknown_operation};
use time_order::TimeOrder;

/// The value of a setting, with the line of the header that gave it. The line is `None` if the
/// caller gave it.
#[derive(Clone, Debug)]
pub(crate) struct Setting<T> {
    pub(crate) value: T,
    pub(crate) line: Option<usize>,
}

impl<T> Setting<T> {
    pub(crate) fn given(value: T) -> Self {
        Self { value, line: None }
    }

    pub(crate) fn error(&self, cause: impl std::fmt::Display) -> Error {
        match self.line {
            Some(line) => Error::at(line, cause),
            None => Error::new(cause),
        }
    }
}

/// Whether an increment returns the count from before it or after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ReturnedCount {
    Before,
    After,
}

impl ReturnedCount {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Before => "before",
            Self::After => "after",
        }
    }
}

/// How to interpret a file, as given by the caller or by the file's header.
#[derive(Clone, Debug, Default)]
pub(crate) struct FileSettings {
    pub(crate) model: Option<ModelKind>,
    pub(crate) dialect: Option<Dialect>,
    pub(crate) capacity: Option<Setting<usize>>,
    pub(crate) initial: Option<Setting<Value>>,
    pub(crate) returns: Option<ReturnedCount>,
    /// Whether a thread that crashed and calls again is still the same thread.
    pub(crate) resumes_threads: bool,
    /// Whether Jepsen's read of `nil` is checked like any other.
    pub(crate) is_nil_strict: bool,
    /// Whether a transaction's `key` field is ignored.
    pub(crate) ignores_key_field: bool,
}

impl FileSettings {
    pub(crate) fn name_model(&mut self, name: &str) -> Result<(), String> {
        (self.model, self.dialect) = (Some(ModelKind::named(name)?), Dialect::named(name));
        Ok(())
    }
}

/// A request from the user to rename or skip the operations of one name.
pub(crate) struct Renaming {
    name: String,
    /// The operation to read them as, or `None` to skip them.
    op_kind: Option<OpKind>,
    is_used: bool,
}

impl Renaming {
    pub(crate) fn note(&self) -> Option<String> {
        let name = excerpt(&self.name);
        match (self.op_kind, self.is_used) {
            (None, true) => Some(format!(
                "the operations named {name} were skipped, as `--skip` asks"
            )),
            (None, false) => Some(format!(
                "`--skip` had no effect: no operation is named {name}"
            )),
            (Some(_), true) => None,
            (Some(_), false) => Some(format!(
                "`--rename` had no effect: no operation is named {name}"
            )),
        }
    }
}

/// One operation of a file, before a model has given types to its argument and result.
#[derive(Clone)]
pub(crate) struct Record {
    /// The line of the call.
    pub(crate) line: usize,
    /// The line of the response, or of the call if there is no response. It saturates at
    /// `u32::MAX`.
    pub(crate) end_line: u32,
    pub(crate) thread: u32,
    pub(crate) object: u32,
    pub(crate) op_kind: OpKind,
    /// Whether the operation is known not to have taken effect, as with Jepsen's `:fail`.
    pub(crate) is_failed: bool,
    pub(crate) arg: Option<Value>,
    /// In Jepsen's formats, the value of the completion, which need not be a result.
    pub(crate) result: Option<Value>,
    pub(crate) call: u64,
    /// The stamp of the return, or `None` if the operation is pending.
    pub(crate) returned: Option<u64>,
}

impl Record {
    pub(crate) fn end_line(line: usize) -> u32 {
        line.try_into().unwrap_or(u32::MAX)
    }

    pub(crate) fn bad_call(&self, cause: impl std::fmt::Display) -> Error {
        Error::at(self.line, cause)
    }

    pub(crate) fn bad_response(&self, cause: impl std::fmt::Display) -> Error {
        Error::at(self.end_line as usize, cause)
    }

    /// The result, unless the operation is pending.
    pub(crate) fn returned_value(&self) -> Option<&Value> {
        self.returned.and(self.result.as_ref())
    }

    pub(crate) fn reads_nil(&self) -> bool {
        self.op_kind == OpKind::Read && self.returned_value().is_some_and(Value::is_null)
    }
}

/// Numbers the threads or the objects of a file in order of appearance.
#[derive(Default)]
pub(crate) struct NameNumbers(Numbering<NumberedName>);

struct NumberedName {
    value: Value,
    /// The name's current number, if it has been renumbered.
    successor: Option<u32>,
}

impl NameNumbers {
    pub(crate) fn number(&mut self, value: &Value) -> u32 {
        let name = |value: &Value| NumberedName {
            value: value.clone(),
            successor: None,
        };
        let first = (self.0).number(value, |known, value| known.value == **value, name);
        self.0.items[first as usize].successor.unwrap_or(first)
    }

    /// Gives a known name a new number from here on.
    pub(crate) fn renumber(&mut self, value: &Value) {
        let is_match = |known: &NumberedName, value: &&Value| known.value == **value;
        let first = (self.0).number(value, is_match, |_| unreachable!("the name is known"));
        self.0.items[first as usize].successor = Some(self.0.items.len() as u32);
        self.0.items.push(NumberedName {
            value: value.clone(),
            successor: None,
        });
    }

    pub(crate) fn labels(&self) -> Vec<String> {
        self.0.items.iter().map(|name| name.value.label()).collect()
    }

    pub(crate) fn values(&self) -> impl Iterator<Item = &Value> {
        self.0.items.iter().map(|name| &name.value)
    }
}

/// A note if two different `names` may have been meant as one, such as `1` and `"1"`. `what` is the
/// plural noun for the things that they name.
pub(crate) fn similar_names_note<'a>(
    what: &str,
    names: impl IntoIterator<Item = &'a Value>,
) -> Option<String> {
    let names: HashSet<&Value> = names.into_iter().collect();
    names.iter().find(|name| name.word().is_some())?;
    let bare = |name: &Value| name.word().map_or_else(|| name.to_string(), str::to_owned);
    let mut sorted = Vec::from_iter(names.into_iter().map(|name| (bare(name), name)));
    sorted.sort_unstable();
    let two = sorted.windows(2).find(|two| two[0].0 == two[1].0)?;
    let (one, other) = (two[0].1, two[1].1);
    Some(
        match one
            .as_str()
            .zip(other.as_str())
            .filter(|(a, b)| a.trim() == b.trim())
        {
            Some((one, other)) => format!(
                "{} and {} differ only in spaces, and count as two names",
                excerpt(one),
                excerpt(other)
            ),
            None => format!(
                "{} and {} look alike, but count as two {what}",
                excerpt(one),
                excerpt(other)
            ),
        },
    )
}

/// Describes a Jepsen file that has completions but no invocations.
#[derive(Clone, Copy)]
pub(crate) struct CompletionsOnly {
    /// The line of the first completion.
    pub(crate) line: usize,
    /// Whether each names its process, so that the order within a process is known.
    pub(crate) has_processes: bool,
}

/// Everything that a reader found in a file.
#[derive(Default)]
pub(crate) struct RawHistory {
    pub(crate) settings: FileSettings,
    pub(crate) renamings: Vec<Renaming>,
    pub(crate) values: ValueTable,
    pub(crate) threads: NameNumbers,
    /// Operations that name no object belong to the object `null`.
    pub(crate) objects: NameNumbers,
    pub(crate) records: Vec<Record>,
    /// How many entries were left out of the history.
    pub(crate) skipped: usize,
    /// Notes for the user on how the file was read.
    pub(crate) notes: Vec<String>,
    pub(crate) is_jepsen: bool,
    /// Whether the file says `enqueue` or `dequeue`, where it might have said `push` or `pop`.
    pub(crate) uses_queue_names: bool,
    /// The last line, if it has no line ending and so may have been cut off inside its value.
    pub(crate) unterminated_line: Option<usize>,
    pub(crate) time_order: Option<TimeOrder>,
    /// The first line on which a `key` field names the object.
    pub(crate) first_key_field: Option<usize>,
    /// Set if the file has no invocations, so that its stamps are not real time.
    pub(crate) completions_only: Option<CompletionsOnly>,
}

impl RawHistory {
    /// Reads the operations called `name` as `new`, or skips them.
    pub(crate) fn add_renaming(&mut self, name: &str, new: Option<&str>) -> Result<(), String> {
        let op_kind = |new| {
            OpKind::named(new)
                .ok_or_else(|| format!("`rename`: no model has the operation {}", excerpt(new)))
        };
        let op_kind = new.map(op_kind).transpose()?;
        if (self.renamings.iter())
            .any(|it| is_same_operation(&it.name, name) && it.op_kind != op_kind)
        {
            return Err(format!(
                "`skip` and `rename` give {} two meanings",
                excerpt(name)
            ));
        }
        self.uses_queue_names |= new.is_some_and(uses_queue_names);
        if !self.is_renamed(name) {
            self.renamings.push(Renaming {
                name: name.to_owned(),
                op_kind,
                is_used: false,
            });
        }
        Ok(())
    }

    fn is_renamed(&self, name: &str) -> bool {
        self.renamings
            .iter()
            .any(|it| is_same_operation(&it.name, name))
    }

    pub(crate) fn knows(&self, name: &str) -> bool {
        OpKind::named(name).is_some() || self.is_renamed(name)
    }

    /// The operation of that name, or `None` if the user asked to skip it.
    pub(crate) fn op_kind(&mut self, name: &str) -> Result<Option<OpKind>, String> {
        if let Some(renaming) = self
            .renamings
            .iter_mut()
            .find(|it| is_same_operation(&it.name, name))
        {
            renaming.is_used = true;
            self.skipped += usize::from(renaming.op_kind.is_none());
            return Ok(renaming.op_kind);
        }
        let op_kind =
            OpKind::named(name).ok_or_else(|| unknown_operation(name, self.settings.model))?;
        self.uses_queue_names |= uses_queue_names(name);
        Ok(Some(op_kind))
    }
}

/// Whether the name of a known operation is `enqueue`, `dequeue`, `enq` or `deq`. No other name
/// contains a `q`.
fn uses_queue_names(name: &str) -> bool {
    name.contains(['q', 'Q'])
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum MicroAction {
    Read,
    Write,
    Append,
}

/// One step of a transaction. For example, the transaction `[[:r :x nil] [:w :y 1]]` has two.
#[derive(Clone, Copy)]
pub(crate) struct MicroOp<'a> {
    pub(crate) action: MicroAction,
    pub(crate) key: &'a Value,
    pub(crate) value: &'a Value,
}

impl<'a> MicroOp<'a> {
    pub(crate) fn of(value: &'a Value) -> Option<Self> {
        let (name, rest) = value.as_list()?.split_first()?;
        let action = match name.word()? {
            "r" | "read" => MicroAction::Read,
            "w" | "write" => MicroAction::Write,
            "append" => MicroAction::Append,
            _ => return None,
        };
        let (key, value) = match rest {
            [key, value] => (key, value),
            [key] if action == MicroAction::Read => (key, &Value::Null),
            _ => return None,
        };
        Some(Self { action, key, value })
    }

    /// The micro-operations that `value` starts with.
    pub(crate) fn all(value: &'a Value) -> impl Iterator<Item = Self> {
        value.as_list().into_iter().flatten().map_while(Self::of)
    }
}

pub(crate) fn is_transaction(value: &Value) -> bool {
    MicroOp::all(value).next().is_some()
}
