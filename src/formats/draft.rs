//! What every reader produces: a file's operations, before a model gives them types.

use super::Error;
use super::numbering::Numbering;
use super::value::{Value, Values};
use super::vocabulary::{Kind, Verb, unknown_operation};

/// A setting, and the header line that gave it unless the caller did.
#[derive(Clone, Debug)]
pub(super) struct Setting<T> {
    pub(super) value: T,
    pub(super) line: Option<usize>,
}

#[derive(Debug, Default)]
pub(super) struct Settings {
    pub(super) model: Option<Kind>,
    pub(super) capacity: Option<Setting<usize>>,
    pub(super) initial: Option<Setting<Value>>,
}

pub(super) struct Record {
    /// The line of the call.
    pub(super) line: usize,
    pub(super) thread: u32,
    pub(super) object: u32,
    pub(super) verb: Verb,
    pub(super) arg: Option<Value>,
    pub(super) result: Option<Value>,
    pub(super) call: u64,
    /// `None` while pending.
    pub(super) returned: Option<u64>,
}

/// Numbers the threads or the objects of a file in order of appearance.
#[derive(Default)]
pub(super) struct Names(Numbering<Name>);

struct Name {
    value: Value,
    is_retired: bool,
}

impl Names {
    pub(super) fn number(&mut self, value: &Value) -> u32 {
        self.0.number(
            value,
            |name, value| name.value == **value && !name.is_retired,
            |value| Name {
                value: value.clone(),
                is_retired: false,
            },
        )
    }

    /// Makes the name that has `number` get a new one when it next appears.
    pub(super) fn retire(&mut self, number: u32) {
        self.0.items[number as usize].is_retired = true;
    }

    pub(super) fn labels(&self) -> Vec<String> {
        self.0.items.iter().map(|name| name.value.label()).collect()
    }
}

#[derive(Default)]
pub(super) struct Draft {
    pub(super) settings: Settings,
    pub(super) values: Values,
    pub(super) threads: Names,
    /// `null` names the object of operations that give none.
    pub(super) objects: Names,
    pub(super) records: Vec<Record>,
    /// Entries that the format says to leave out.
    pub(super) skipped: usize,
    /// There, a read of `nil` says nothing of a register, and a `get` of `nil` is the empty string.
    pub(super) is_jepsen: bool,
}

impl Draft {
    pub(super) fn verb(&self, name: &str) -> Result<Verb, String> {
        Verb::named(name).ok_or_else(|| unknown_operation(name, self.settings.model))
    }
}

impl<T> Setting<T> {
    pub(super) fn error(&self, cause: impl std::fmt::Display) -> Error {
        match self.line {
            Some(line) => Error::at(line, cause),
            None => Error::new(cause),
        }
    }
}

impl Settings {
    /// The initial state as `convert` reads it, or the default.
    pub(super) fn initial<T: Default>(
        &self,
        convert: impl Fn(&str, Value) -> Result<T, String>,
    ) -> Result<T, Error> {
        match &self.initial {
            Some(setting) if setting.value != Value::Null => {
                convert("initial", setting.value.clone()).map_err(|cause| setting.error(cause))
            }
            _ => Ok(T::default()),
        }
    }
}
