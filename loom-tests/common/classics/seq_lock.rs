//! `SeqLock`, as a register that keeps its value in two words.

use linpoint::check::models::RegisterOp::{self, Read, Write};
use linpoint::check::models::{Register, Reply};
use linpoint::harness::Harness;

use crate::backend::classics::SeqLock;
use crate::common::fixture::Fixture;

pub fn register() -> Fixture<Register<usize>> {
    let apply = |lock: &SeqLock<[usize; 2]>, op: &RegisterOp<usize>| {
        if let Write(value) = *op {
            lock.write([value; 2]);
            return Reply::Done;
        }
        let [first, second] = lock.read();
        assert_eq!(first, second, "a read was torn");
        Reply::Value(first)
    };
    let harness = Harness::new(Register::new(0), SeqLock::default, apply);
    Fixture {
        drain: vec![Read],
        numbered: |op, number| match op {
            Write(_) => Write(number as usize),
            _ => Read,
        },
        ..Fixture::new("SeqLock", harness, [Write(0), Read])
    }
}
