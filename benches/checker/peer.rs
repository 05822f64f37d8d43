//! The register and the key-value store as `porcupine-rs` wants them.

use std::collections::BTreeMap;

use linpoint::check::models::{KvOp, RegisterOp, Reply};
use linpoint::history::{History, Operation};

/// Converts a history for porcupine-rs. Each of its operations wraps one of ours. A pending one
/// returns at the end of time, with any result.
pub fn convert<P, Op: Clone, Ret: Clone>(
    history: &History<Op, Ret>,
) -> Vec<porcupine_rs::Operation<P>>
where
    P: porcupine_rs::Model<Op = Operation<Op, Ret>>,
{
    let convert = |operation: &Operation<Op, Ret>| porcupine_rs::Operation {
        client_id: None,
        call_time: operation.called() as i64,
        return_time: operation.returned().map_or(i64::MAX, |stamp| stamp as i64),
        op: operation.clone(),
        metadata: None,
    };
    history.operations().iter().map(convert).collect()
}

#[derive(Clone)]
pub struct Register;

impl porcupine_rs::Model for Register {
    type State = Option<u8>;
    type Op = Operation<RegisterOp<Option<u8>>, Reply<Option<u8>>>;
    type Metadata = ();

    fn init() -> Option<u8> {
        None
    }

    fn step(&state: &Option<u8>, operation: &Self::Op) -> (bool, Option<u8>) {
        let (reply, next) = match *operation.op() {
            RegisterOp::Read => (Reply::Value(state), state),
            RegisterOp::Write(value) => (Reply::Done, value),
            RegisterOp::Cas(old, new) if old == state => (Reply::Bool(true), new),
            RegisterOp::Cas(..) => (Reply::Bool(false), state),
        };
        (
            operation.result().is_none_or(|&result| result == reply),
            next,
        )
    }
}

#[derive(Clone)]
pub struct Kv;

impl porcupine_rs::Model for Kv {
    type State = String;
    type Op = Operation<KvOp, Reply<String>>;
    type Metadata = ();

    fn partition_operations(
        history: &[porcupine_rs::Operation<Self>],
    ) -> Vec<Vec<porcupine_rs::Operation<Self>>> {
        let mut keys: BTreeMap<usize, Vec<_>> = BTreeMap::new();
        for operation in history {
            keys.entry(operation.op.object())
                .or_default()
                .push(operation.clone());
        }
        keys.into_values().collect()
    }

    fn init() -> String {
        String::new()
    }

    fn step(state: &String, operation: &Self::Op) -> (bool, String) {
        match (operation.op(), operation.result()) {
            (KvOp::Put(text), _) => (true, text.clone()),
            (KvOp::Append(text), _) => (true, [state.as_str(), text].concat()),
            (KvOp::Get, Some(Reply::Value(text))) if text != state => (false, String::new()),
            (KvOp::Get, _) => (true, state.clone()),
        }
    }
}
