//! A codec for each model. It decodes a file's records into the model's operations, and encodes
//! those operations to save a history.
//!
//! This file chooses the codec, and infers the model for a file that names none.

mod collection;
pub(super) mod counter;
pub(super) mod decode;
pub(super) mod encode;
mod map;
pub(super) mod notes;
mod register;
mod set;
mod transactions;

use crate::formats::Error;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::events::{MicroAction, MicroOp, RawHistory, Record};
use crate::formats::values::Value;
use decode::{Decoder, TypedHistory};
use register::has_micro_operations;

/// Decodes `records` into a history of the decoder's model. It consumes them, so that they do not
/// stay in memory beside the history.
pub(super) fn typed_history(
    decoder: &Decoder,
    records: Vec<Record>,
) -> Result<Box<dyn TypedHistory>, Error> {
    use ModelKind::*;
    let kind = decoder.kind;
    if let Some(capacity) = &decoder.settings.capacity
        && !matches!(kind, Queue | Stack | PriorityQueue | Bag | Deque)
    {
        return Err(capacity.error(format_args!("the {} model has no capacity", kind.name())));
    }
    let decode = match kind {
        Queue | Stack | PriorityQueue | Bag => collection::collection,
        Deque => collection::deque,
        WorkStealing | WorkStealingFifo => collection::work_stealing,
        Set => set::set,
        Map => map::map,
        Counter => counter::counter,
        Register => register::register,
        Kv => register::kv,
        Mutex => register::mutex,
        RwRegister => transactions::rw_register,
        ListAppend => transactions::list_append,
    };
    decode(decoder, records)
}

/// The models that have all the file's operations, and accept the types of their arguments and
/// results.
pub(super) fn infer_models(raw: &RawHistory) -> Result<Vec<ModelKind>, Error> {
    let mut kinds = Vec::from_iter(ModelKind::all());
    for record in &raw.records {
        kinds.retain(|&kind| admits(kind, record, raw.is_jepsen));
        if kinds.is_empty() {
            let all = ModelKind::listed(ModelKind::all());
            let choices = format!("none has all the operations up to here; the models are {all}");
            return Err(no_model(record.line, &choices));
        }
    }
    if kinds[0] == ModelKind::Queue && raw.uses_queue_names {
        kinds.truncate(1);
    }
    Ok(kinds)
}

pub(super) fn no_model(line: usize, choices: &str) -> Error {
    Error::at(
        line,
        format_args!("no model: give `--model` or a header; {choices}"),
    )
}

/// Whether the model has the record's operation, with that type of argument and result.
fn admits(kind: ModelKind, record: &Record, is_jepsen: bool) -> bool {
    let arg = record.arg.as_ref().filter(|arg| !arg.is_null());
    let answer = record.returned_value().filter(|answer| !answer.is_null());
    let is_integer = |value: &Value| matches!(value, Value::Int(_));
    let lacks = |action| !(arg.into_iter().flat_map(MicroOp::all)).any(|it| it.action == action);
    kind.op_kinds().contains(&record.op_kind)
        && kind.is_transactional() == has_micro_operations(record)
        && match (kind, record.op_kind) {
            (_, OpKind::Drain) => kind == ModelKind::Bag || !answer.is_some_and(Value::is_set),
            (ModelKind::RwRegister, _) => lacks(MicroAction::Append),
            (ModelKind::ListAppend, _) => {
                let is_list = |it: MicroOp<'_>| it.value.is_null() || it.value.items().is_some();
                let steps = answer.into_iter().flat_map(MicroOp::all);
                lacks(MicroAction::Write)
                    && steps
                        .filter(|it| it.action == MicroAction::Read)
                        .all(is_list)
            }
            (ModelKind::Counter, OpKind::Read) => answer.is_none_or(is_integer),
            (ModelKind::Counter, _) => arg.is_none_or(is_integer),
            (ModelKind::Set, OpKind::Read) => {
                answer.is_none_or(|answer| answer.members().is_some())
            }
            (ModelKind::Set, OpKind::Insert | OpKind::Remove) if !is_jepsen => record
                .returned_value()
                .is_none_or(|answer| matches!(answer, Value::Bool(_))),
            (ModelKind::Map, OpKind::Insert | OpKind::Put) => {
                arg.is_some_and(|it| it.as_pair().is_some())
            }
            (ModelKind::Map, OpKind::Get) => arg.is_some(),
            (ModelKind::Kv, OpKind::Get) => arg.is_none(),
            (ModelKind::Kv, _) => arg.is_none_or(|arg| arg.as_str().is_some()),
            _ => true,
        }
}
