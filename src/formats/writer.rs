//! Saves a history in linpoint's own format.

use std::io::{self, BufWriter, ErrorKind, Write};

use serde::Serialize;
use serde_json::Value as Json;

use super::codecs::encode::SavedModel;
use crate::check::describe;
use crate::history::{History, Operation};

/// Saves `history` as JSON Lines, in version 1 of linpoint's format. The first line is a header
/// with the name, the capacity and the initial state of `model`. Operation `i` is on line `i + 2`.
/// The output is buffered.
///
/// ```
/// use linpoint::check::models::{PushPop, Queue, Reply};
/// use linpoint::formats::{self, FileChecker};
/// use linpoint::history::{History, Operation};
///
/// let history = History::new([
///     Operation::completed(0, PushPop::Push(3), Reply::Done, 0, 5),
///     Operation::completed(1, PushPop::Pop, Reply::Value(3), 2, 7),
/// ])?;
/// let mut file = Vec::new();
/// formats::write(&mut file, &Queue::new(), &history)?;
/// assert!(FileChecker::new().check("saved", &file[..])?.verdict().holds());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
///
/// Returns any error from `out`. If the format cannot express the history, this writes nothing and
/// returns [`ErrorKind::InvalidInput`]. That happens for
/// [`Reply::Any`](crate::check::models::Reply::Any), for a kind of reply that the operation never
/// gives, and for `None` as a value in a map or a deque.
pub fn write<M: SavedModel>(
    out: impl Write,
    model: &M,
    history: &History<M::Op, M::Ret>,
) -> io::Result<()> {
    let refusal = |what: String| {
        let cause = format!("a history file cannot express {what}");
        io::Error::new(ErrorKind::InvalidInput, cause)
    };
    let header = model
        .header()
        .map_err(|_| refusal(format!("the initial state {}", describe::value(model))))?;
    let is_inexpressible = |operation: &&Operation<M::Op, M::Ret>| {
        let result = operation
            .result()
            .map(|result| model.result(operation.op(), result));
        M::call(operation.op()).is_err() || matches!(result, Some(Err(_)))
    };
    if let Some(operation) = history.operations().iter().find(is_inexpressible) {
        return Err(refusal(describe::operation(operation)));
    }
    let mut out = BufWriter::new(out);
    write_line(&mut out, &header)?;
    let has_objects = history
        .operations()
        .iter()
        .any(|operation| operation.object() != 0);
    for operation in history.operations() {
        let (op, arg) = M::call(operation.op()).expect("checked above");
        let result = operation
            .result()
            .and_then(|result| model.result(operation.op(), result).ok());
        let line = SavedOperation {
            thread: operation.thread(),
            object: has_objects.then_some(operation.object()),
            op,
            arg,
            result: result.flatten(),
            call: operation.called(),
            r#return: operation.returned(),
        };
        write_line(&mut out, &line)?;
    }
    out.flush()
}

fn write_line(out: &mut impl Write, line: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer(&mut *out, line)?;
    out.write_all(b"\n")
}

/// One line of the file, after the header.
#[derive(Serialize)]
struct SavedOperation {
    thread: usize,
    #[serde(skip_serializing_if = "Option::is_none")]
    object: Option<usize>,
    op: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    arg: Option<Json>,
    #[serde(skip_serializing_if = "Option::is_none")]
    result: Option<Json>,
    call: u64,
    #[serde(skip_serializing_if = "Option::is_none")]
    r#return: Option<u64>,
}
