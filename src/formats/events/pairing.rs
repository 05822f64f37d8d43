//! Pairs calls with their responses, for the formats that list events in the order in which they
//! happened.

use super::names::OpKind;
use super::{RawHistory, Record};
use crate::formats::error::excerpt;
use crate::formats::values::Value;

#[derive(Clone, Copy, Default)]
enum CallState {
    #[default]
    Idle,
    /// The thread has a call in progress, whose record has this index.
    Running(usize),
    /// The thread gave up on its last call, which may still take effect at any later time.
    Crashed,
}

/// Tracks each thread's current call, and gives each event a stamp. The stamp is the event's line
/// number, unless events share a line or are added out of line order.
#[derive(Default)]
pub(crate) struct CallPairing {
    stamp: u64,
    threads: Vec<CallState>,
}

impl CallPairing {
    fn tick(&mut self, line: usize) -> u64 {
        self.stamp = (self.stamp + 1).max(line as u64);
        self.stamp
    }

    fn thread(&mut self, raw: &mut RawHistory, name: &Value) -> (u32, &mut CallState) {
        let number = raw.threads.number(name);
        let length = self.threads.len().max(number as usize + 1);
        self.threads.resize(length, CallState::Idle);
        (number, &mut self.threads[number as usize])
    }

    /// Adds a pending operation.
    pub(crate) fn call<'a>(
        &mut self,
        raw: &'a mut RawHistory,
        line: usize,
        (name, object): (&Value, &Value),
        op_kind: OpKind,
        arg: Option<Value>,
    ) -> Result<&'a Record, String> {
        let (thread, state) = self.thread(raw, name);
        match *state {
            CallState::Running(earlier) => {
                return Err(format!(
                    "overlap within a thread: {} calls again before its call on line {} has returned",
                    excerpt(name.label()),
                    raw.records[earlier].line
                ));
            }
            CallState::Crashed if !raw.settings.resumes_threads => {
                raw.threads.renumber(name);
                return self.call(raw, line, (name, object), op_kind, arg);
            }
            _ => *state = CallState::Running(raw.records.len()),
        }
        let record = Record {
            line,
            end_line: Record::end_line(line),
            thread,
            object: raw.objects.number(object),
            op_kind,
            is_failed: false,
            arg,
            result: None,
            call: self.tick(line),
            returned: None,
        };
        raw.records.push(record);
        Ok(&raw.records[raw.records.len() - 1])
    }

    pub(crate) fn is_running(&mut self, raw: &mut RawHistory, name: &Value) -> bool {
        matches!(self.thread(raw, name).1, CallState::Running(_))
    }

    /// Ends the thread's current call, and returns its record with the return stamp set.
    pub(crate) fn respond<'a>(
        &mut self,
        raw: &'a mut RawHistory,
        line: usize,
        name: &Value,
        object: Option<&Value>,
    ) -> Result<&'a mut Record, String> {
        let CallState::Running(index) = std::mem::take(self.thread(raw, name).1) else {
            let thread = excerpt(name.label());
            return Err(format!(
                "a response with no call: thread {thread} has none running"
            ));
        };
        let record = &mut raw.records[index];
        if let Some(object) = object
            && raw.objects.number(object) != record.object
        {
            return Err(format!(
                "a response with no call: the call on line {} is not to {}",
                record.line,
                excerpt(object.label())
            ));
        }
        record.end_line = Record::end_line(line);
        record.returned = Some(self.tick(line));
        Ok(record)
    }

    /// Makes `record` pending again, because its thread gave up waiting for the response.
    pub(crate) fn crash(&mut self, record: &mut Record) {
        record.returned = None;
        self.threads[record.thread as usize] = CallState::Crashed;
    }
}
