//! What the codecs share for decoding: the rules for arguments and results, and the step from
//! records to a history with types.

use std::fmt::Debug;
use std::time::Duration;

use crate::check::models::Reply;
use crate::check::{Checker, Condition, Model, Verdict};
use crate::formats::Error;
use crate::formats::error::{excerpt, must_be};
use crate::formats::events::names::{Dialect, ModelKind, unknown_operation};
use crate::formats::events::{FileSettings, Record};
use crate::formats::values::Value;
use crate::history::{History, HistoryError, Operation};

/// The model and the settings with which to decode a file's records.
#[derive(Clone)]
pub(crate) struct Decoder {
    pub(crate) kind: ModelKind,
    pub(crate) settings: FileSettings,
    pub(crate) is_jepsen: bool,
    /// For each record that is a pop of a drain, its position in that drain. This is empty unless
    /// the model has to keep those pops in order.
    pub(crate) drain_pops: Vec<Option<DrainPop>>,
}

/// Which drain a pop belongs to, and its index among that drain's pops.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct DrainPop {
    pub(crate) drain: u32,
    pub(crate) index: u32,
}

pub(super) type DecodedHistory = Result<Box<dyn TypedHistory>, Error>;
/// An operation, and its result unless it is pending.
pub(super) type DecodedOp<Op, Ret> = Result<(Op, Option<Ret>), Error>;

impl Decoder {
    /// The initial state as `convert` reads it, or the default.
    pub(super) fn initial<T: Default>(
        &self,
        convert: impl Fn(&str, &Value) -> Result<T, String>,
    ) -> Result<T, Error> {
        match &self.settings.initial {
            Some(setting) if !setting.value.is_null() => {
                convert("initial", &setting.value).map_err(|cause| setting.error(cause))
            }
            _ => Ok(T::default()),
        }
    }

    /// The error for an operation that the model does not have.
    pub(super) fn unsupported(&self, record: &Record) -> Error {
        record.bad_call(unknown_operation(record.op_kind.name(), Some(self.kind)))
    }

    /// Whether a read of `nil` is accepted in any state, as it is for Knossos's registers.
    pub(super) fn skips_nil(&self) -> bool {
        let is_knossos =
            (self.is_jepsen && self.kind == ModelKind::Register) || self.is_multi_register();
        is_knossos && !self.settings.is_nil_strict
    }

    pub(super) fn is_multi_register(&self) -> bool {
        self.settings.dialect == Some(Dialect::MultiRegister)
    }

    /// The argument and the result of an operation such as a push or a write.
    ///
    /// In Jepsen's formats, the value of such an operation's completion is usually not a result. It
    /// repeats the argument, or supplies it.
    #[inline]
    pub(crate) fn arg_and_result<'a>(
        &self,
        record: &'a Record,
    ) -> Result<(&'a Value, Option<&'a Value>), Error> {
        if !self.is_jepsen {
            return Ok((argument(record)?, record.returned_value()));
        }
        let said = |value: &'a Option<Value>| value.as_ref().filter(|value| !value.is_null());
        let is_pending = record.returned.is_none();
        Ok(match (said(&record.arg), said(&record.result)) {
            // A keyword or a string in an `:info` entry is the reason for the crash, not an
            // argument.
            (None, Some(value)) if !is_pending || value.word().is_none() => (value, None),
            (Some(arg), Some(value)) if !is_pending && arg != value => {
                if is_status(value, arg) {
                    (arg, Some(value))
                } else {
                    (value, None)
                }
            }
            _ => (argument(record)?, None),
        })
    }

    /// Builds a history of `model`, using `read` to decode each record.
    pub(super) fn build<M: Model<Op: Send, Ret: Send> + Send + 'static>(
        &self,
        model: M,
        records: Vec<Record>,
        mut read: impl FnMut(&Record) -> DecodedOp<M::Op, M::Ret>,
    ) -> DecodedHistory {
        let mut lines = Vec::with_capacity(records.len());
        let mut typed = |record: &Record| {
            lines.push(record.line);
            let (thread, (op, result)) = (record.thread as usize, read(record)?);
            let operation = match result.zip(record.returned) {
                Some((result, at)) => Operation::completed(thread, op, result, record.call, at),
                None => Operation::pending(thread, op, record.call),
            };
            Ok(operation.on_object(record.object as usize))
        };
        // Collecting reuses the records' memory where the operations fit in it.
        let records = records.into_iter();
        let operations = records.map(|it| typed(&it)).collect::<Result<_, Error>>()?;
        let history = if self.settings.resumes_threads {
            History::resuming(operations)
        } else {
            History::new(operations)
        };
        let history = history.map_err(|error| malformed(error, &lines))?;
        Ok(Box::new(WithModel { model, history }))
    }
}

/// Whether a completion's `value`, which differs from its `arg`, is a status such as `:ok` or
/// `false` and not a replacement for the argument.
fn is_status(value: &Value, arg: &Value) -> bool {
    let word_kind = |it: &Value| it.word().map(|_| it.as_str().is_some());
    match (value, arg) {
        (Value::Bool(_), arg) => !matches!(arg, Value::Bool(_)),
        _ if value.is_one_of(&["ok", "done", "full", "rejected"]) => true,
        _ => word_kind(value).is_some() && word_kind(value) != word_kind(arg),
    }
}

fn malformed(error: HistoryError, lines: &[usize]) -> Error {
    match error {
        HistoryError::ThreadOverlap { earlier, later } => Error::at(
            lines[later],
            format_args!(
                "overlap within a thread: this is called before the operation on line {} has returned",
                lines[earlier]
            ),
        ),
        other => Error::new(other),
    }
}

#[inline]
pub(super) fn argument(record: &Record) -> Result<&Value, Error> {
    let missing = || format!("missing argument: `{}` takes one", record.op_kind.name());
    (record.arg.as_ref()).ok_or_else(|| record.bad_call(missing()))
}

/// Converts the operation's result, which it must have unless it is pending.
#[inline]
pub(super) fn required_result<Ret>(
    record: &Record,
    convert: impl FnOnce(&str, &Value) -> Result<Ret, String>,
) -> Result<Option<Ret>, Error> {
    let op_kind = record.op_kind;
    let missing = || {
        format!(
            "missing result: a `{}` that returned needs one",
            op_kind.name()
        )
    };
    let result = record.returned.map(|_| match &record.result {
        Some(result) => convert("result", result),
        None => Err(missing()),
    });
    result
        .transpose()
        .map_err(|cause| record.bad_response(cause))
}

/// Decodes the result of an operation that cannot fail. It is `done` unless the operation is
/// pending. The `result` may only be an acknowledgement, such as `true`, `"ok"` or a copy of the
/// argument.
#[inline]
pub(super) fn acknowledged<Ret>(
    record: &Record,
    result: Option<&Value>,
    done: Ret,
) -> Result<Option<Ret>, Error> {
    match result {
        None | Some(Value::Null | Value::Bool(true)) => {}
        Some(other) if other.is_one_of(&["ok", "done"]) || result == record.arg.as_ref() => {}
        Some(other) => return Err(not_an_acknowledgement(record, other)),
    }
    Ok(record.returned.map(|_| done))
}

fn not_an_acknowledgement(record: &Record, result: &Value) -> Error {
    let is_false = *result == Value::Bool(false);
    let remedy = if record.op_kind.is_push() && (is_false || result.is_one_of(&["full"])) {
        "without a capacity; give `--capacity` or add it to the header"
    } else {
        "in this model; write `ok` or nothing if it succeeded, and leave it out if it failed"
    };
    let result = if is_false {
        result.to_string()
    } else {
        excerpt(result)
    };
    let op_kind = record.op_kind.name();
    record.bad_response(format_args!("`{op_kind}` cannot return {result} {remedy}"))
}

pub(super) fn boolean(what: &str, value: &Value) -> Result<bool, String> {
    match value {
        Value::Bool(truth) => Ok(*truth),
        other => Err(must_be(what, "true or false", other)),
    }
}

pub(super) fn list(what: &str, value: &Value) -> Result<Vec<Value>, String> {
    (value.items().map(Vec::from_iter)).ok_or_else(|| must_be(what, "an array", value))
}

/// Decodes a result that is a value, or `null` if there was none.
pub(super) fn found(_: &str, value: &Value) -> Result<Reply<Value>, String> {
    Ok(Some(value).filter(|value| !value.is_null()).cloned().into())
}

pub(super) fn length(what: &str, value: &Value) -> Result<Reply<Value>, String> {
    let length = value.as_integer().and_then(|number| number.try_into().ok());
    (length.map(Reply::Len)).ok_or_else(|| must_be(what, "a whole number", value))
}

/// The error for storing `null` in a model that uses `null` to mean that there was no value.
pub(super) fn stored_null(record: &Record) -> Error {
    record.bad_call(
        "this model cannot hold `null`, which is its result for no value; wrap it, as in `[null]`",
    )
}

/// The checker's settings.
#[derive(Clone, Copy, Debug)]
pub(crate) struct CheckOptions {
    pub(crate) condition: Condition,
    pub(crate) time: Duration,
    pub(crate) memory: usize,
    pub(crate) wants_order: bool,
}

/// An operation with its types erased, so that the reports are compiled once for all models.
type ErasedOperation<'a> = Operation<&'a dyn Debug, &'a dyn Debug>;

/// A history together with its model, behind one interface for all models.
pub(crate) trait TypedHistory: Send + Sync {
    fn check(&self, options: CheckOptions) -> Verdict;
    fn operation(&self, index: usize) -> ErasedOperation<'_>;
}

struct WithModel<M: Model> {
    model: M,
    history: History<M::Op, M::Ret>,
}

impl<M: Model<Op: Send, Ret: Send> + Send> TypedHistory for WithModel<M> {
    fn check(&self, options: CheckOptions) -> Verdict {
        Checker::new(self.model.clone())
            .condition(options.condition)
            .time_budget(options.time)
            .memory_budget(options.memory)
            .with_order(options.wants_order)
            .check(&self.history)
    }

    fn operation(&self, index: usize) -> ErasedOperation<'_> {
        let operation = &self.history.operations()[index];
        let (thread, op, call) = (operation.thread(), operation.op(), operation.called());
        let erased = match operation.result().zip(operation.returned()) {
            Some((result, returned)) => {
                ErasedOperation::completed(thread, op, result, call, returned)
            }
            None => ErasedOperation::pending(thread, op, call),
        };
        erased.on_object(operation.object())
    }
}
