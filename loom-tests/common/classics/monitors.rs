//! `BlockingQueue` and `Semaphore`, with their models, and scenarios that hang if a wake-up is lost.

use std::collections::VecDeque;
use std::time::Duration;

use linpoint::check::Model;
use linpoint::harness::{Harness, Scenario};

use crate::backend::classics::{BlockingQueue, Permit, PopError, PushError, Semaphore};
use crate::common::fixture::Fixture;
use Wait::{Briefly, Forever, Never};

/// Under a model checker, any timeout but zero behaves alike.
const TIMEOUT: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Wait {
    Never,
    Briefly,
    Forever,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum QueueOp {
    Push(Wait, u64),
    Pop(Wait),
    Close,
    IsClosed,
    Len,
}

#[derive(Clone, Debug, PartialEq)]
pub enum QueueReply {
    Pushed(Result<(), PushError<u64>>),
    Popped(Result<u64, PopError>),
    IsClosed(bool),
    Len(usize),
    Done,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Buffer {
    values: VecDeque<u64>,
    capacity: usize,
    is_closed: bool,
}

impl Model for Buffer {
    type Op = QueueOp;
    type Ret = QueueReply;

    fn apply(&mut self, op: &QueueOp) -> QueueReply {
        match *op {
            QueueOp::Push(_, value) => QueueReply::Pushed(if self.is_closed {
                Err(PushError::Closed(value))
            } else if self.values.len() == self.capacity {
                Err(PushError::Full(value))
            } else {
                self.values.push_back(value);
                Ok(())
            }),
            QueueOp::Pop(_) => QueueReply::Popped(match self.values.pop_front() {
                Some(value) => Ok(value),
                None if self.is_closed => Err(PopError::Closed),
                None => Err(PopError::Empty),
            }),
            QueueOp::Close => {
                self.is_closed = true;
                QueueReply::Done
            }
            QueueOp::IsClosed => QueueReply::IsClosed(self.is_closed),
            QueueOp::Len => QueueReply::Len(self.values.len()),
        }
    }

    fn blocks(&self, op: &QueueOp) -> bool {
        match op {
            _ if self.is_closed => false,
            QueueOp::Push(Forever, _) => self.values.len() == self.capacity,
            QueueOp::Pop(Forever) => self.values.is_empty(),
            _ => false,
        }
    }
}

fn apply_to_queue(queue: &BlockingQueue<u64>, op: &QueueOp) -> QueueReply {
    match *op {
        QueueOp::Push(Never, value) => QueueReply::Pushed(queue.try_push(value)),
        QueueOp::Push(Briefly, value) => QueueReply::Pushed(queue.push_timeout(value, TIMEOUT)),
        QueueOp::Push(Forever, value) => QueueReply::Pushed(queue.push(value)),
        QueueOp::Pop(Never) => QueueReply::Popped(queue.try_pop()),
        QueueOp::Pop(Briefly) => QueueReply::Popped(queue.pop_timeout(TIMEOUT)),
        QueueOp::Pop(Forever) => QueueReply::Popped(queue.pop().ok_or(PopError::Closed)),
        QueueOp::Close => {
            queue.close();
            QueueReply::Done
        }
        QueueOp::IsClosed => QueueReply::IsClosed(queue.is_closed()),
        QueueOp::Len => QueueReply::Len(queue.len()),
    }
}

const CAPACITY: usize = 2;
pub const PUSH: QueueOp = QueueOp::Push(Forever, 0);
pub const POP: QueueOp = QueueOp::Pop(Forever);

fn holding(values: u64) -> Scenario<QueueOp> {
    Scenario::new().prefix(
        0,
        (0..values).map(|value| QueueOp::Push(Never, 100 + value)),
    )
}

/// Its threads choose among the calls that cannot sleep for ever.
pub fn queue() -> Fixture<Buffer> {
    let model = Buffer {
        values: VecDeque::new(),
        capacity: CAPACITY,
        is_closed: false,
    };
    let harness = Harness::new(model, || BlockingQueue::new(CAPACITY), apply_to_queue);
    let ops = [Never, Briefly]
        .into_iter()
        .flat_map(|wait| [QueueOp::Push(wait, 0), QueueOp::Pop(wait)])
        .chain([QueueOp::Close, QueueOp::IsClosed, QueueOp::Len]);
    Fixture {
        starts: (0..=CAPACITY as u64).map(holding).collect(),
        drain: vec![QueueOp::Pop(Never); CAPACITY + 1],
        numbered: |op, number| match *op {
            QueueOp::Push(wait, _) => QueueOp::Push(wait, number),
            other => other,
        },
        ..Fixture::new("BlockingQueue", harness, ops)
    }
}

pub fn queue_wake_ups() -> Vec<Scenario<QueueOp>> {
    let (queue, empty, full) = (queue(), holding(0), holding(CAPACITY as u64));
    let close: &[QueueOp] = &[QueueOp::Close];
    vec![
        queue.scenario(&empty, &[&[PUSH; 3], &[POP; 3]]),
        // The second change ends no empty or full spell, and must still wake a thread.
        queue.scenario(&empty, &[&[POP], &[POP], &[PUSH, PUSH]]),
        queue.scenario(&full, &[&[PUSH], &[PUSH], &[POP, POP]]),
        // A newcomer may take what a thread was woken for.
        queue.scenario(&empty, &[&[POP], &[PUSH, QueueOp::Pop(Briefly), PUSH]]),
        queue.scenario(&full, &[&[PUSH], &[POP, QueueOp::Push(Briefly, 0), POP]]),
        queue.scenario(&empty, &[&[POP], &[POP], close]),
        queue.scenario(&full, &[&[PUSH], &[PUSH], close]),
    ]
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PermitOp {
    Acquire(Wait),
    Add,
    Available,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Permits(usize);

impl Model for Permits {
    type Op = PermitOp;
    /// The permits that were taken, added or counted.
    type Ret = usize;

    fn apply(&mut self, op: &PermitOp) -> usize {
        match op {
            PermitOp::Acquire(_) => {
                let taken = self.0.min(1);
                self.0 -= taken;
                taken
            }
            PermitOp::Add => {
                self.0 += 1;
                1
            }
            PermitOp::Available => self.0,
        }
    }

    fn blocks(&self, op: &PermitOp) -> bool {
        *op == ACQUIRE && self.0 == 0
    }
}

fn apply_to_semaphore(semaphore: &Semaphore, op: &PermitOp) -> usize {
    let permit = match op {
        PermitOp::Acquire(Never) => semaphore.try_acquire(),
        PermitOp::Acquire(Briefly) => semaphore.acquire_timeout(TIMEOUT),
        PermitOp::Acquire(Forever) => Some(semaphore.acquire()),
        PermitOp::Add => {
            semaphore.add_permit();
            return 1;
        }
        PermitOp::Available => return semaphore.available(),
    };
    usize::from(permit.map(Permit::forget).is_some())
}

pub const ACQUIRE: PermitOp = PermitOp::Acquire(Forever);

/// Its threads choose among the calls that cannot sleep for ever.
pub fn semaphore() -> Fixture<Permits> {
    use PermitOp::{Acquire, Add, Available};
    let harness = Harness::new(Permits(0), || Semaphore::new(0), apply_to_semaphore);
    let ops = [Acquire(Never), Acquire(Briefly), Add, Available];
    Fixture {
        starts: vec![Scenario::new(), Scenario::new().prefix(0, [Add])],
        drain: vec![Available],
        ..Fixture::new("Semaphore", harness, ops)
    }
}

pub fn semaphore_wake_ups() -> Vec<Scenario<PermitOp>> {
    use PermitOp::{Acquire, Add};
    let (semaphore, none) = (semaphore(), Scenario::new());
    vec![
        semaphore.scenario(&none, &[&[ACQUIRE], &[ACQUIRE], &[Add, Add]]),
        semaphore.scenario(&none, &[&[ACQUIRE, Add], &[ACQUIRE, Add], &[Add]]),
        // A newcomer may take what a thread was woken for.
        semaphore.scenario(&none, &[&[ACQUIRE], &[Add, Acquire(Briefly), Add]]),
    ]
}
