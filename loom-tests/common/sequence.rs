//! The sequential model of the stack, the queue and the ring, with all their queries.

use std::collections::VecDeque;

use linpoint::check::Model;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Push(u64),
    Pop,
    IsEmpty,
    TakeAll,
    Peek,
    Len,
    PushSlice([u64; 2]),
    /// Into a buffer of two.
    PopSlice,
    /// Drops the thread's end of a ring. It must be that thread's last operation.
    Close,
    IsDisconnected,
    IsFinished,
}

impl Op {
    /// Gives a push values that no other `number` gives.
    pub fn numbered(&self, number: u64) -> Self {
        match self {
            Self::Push(_) => Self::Push(10 * number),
            Self::PushSlice(_) => Self::PushSlice([10 * number, 10 * number + 1]),
            other => *other,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer {
    Done,
    Flag(bool),
    Count(usize),
    Values(Vec<u64>),
}

impl FromIterator<u64> for Answer {
    fn from_iter<I: IntoIterator<Item = u64>>(values: I) -> Self {
        Self::Values(values.into_iter().collect())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Sequence {
    /// The next to leave is first.
    values: VecDeque<u64>,
    is_stack: bool,
    capacity: usize,
    is_closed: bool,
}

impl Sequence {
    pub fn queue(capacity: usize) -> Self {
        Self {
            values: VecDeque::new(),
            is_stack: false,
            capacity,
            is_closed: false,
        }
    }

    pub fn stack() -> Self {
        Self {
            is_stack: true,
            ..Self::queue(usize::MAX)
        }
    }

    fn push(&mut self, values: &[u64]) -> Answer {
        let count = values.len().min(self.capacity - self.values.len());
        for &value in &values[..count] {
            let place = if self.is_stack { 0 } else { self.values.len() };
            self.values.insert(place, value);
        }
        Answer::Count(count)
    }

    fn pop(&mut self, most: usize) -> Answer {
        self.values.drain(..most.min(self.values.len())).collect()
    }
}

impl Model for Sequence {
    type Op = Op;
    type Ret = Answer;

    fn apply(&mut self, op: &Op) -> Answer {
        match *op {
            Op::Push(value) => self.push(&[value]),
            Op::PushSlice(values) => self.push(&values),
            Op::Pop => self.pop(1),
            Op::PopSlice => self.pop(2),
            Op::TakeAll => self.pop(usize::MAX),
            Op::Peek => self.values.front().copied().into_iter().collect(),
            Op::Len => Answer::Count(self.values.len()),
            Op::IsEmpty => Answer::Flag(self.values.is_empty()),
            Op::IsDisconnected => Answer::Flag(self.is_closed),
            Op::IsFinished => Answer::Flag(self.is_closed && self.values.is_empty()),
            Op::Close => {
                self.is_closed = true;
                Answer::Done
            }
        }
    }
}
