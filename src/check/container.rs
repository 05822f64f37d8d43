//! What the monitors and the searches know of a model that holds pushed values.

use std::cmp::Ordering;
use std::collections::VecDeque;

use super::Model;
use super::models::{Element, PushPop, Reply};

/// Which value a pop takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Discipline {
    Queue,
    Stack,
    /// The value at the end that [`Container::is_at_front`] names.
    Deque,
    PriorityQueue,
    Bag,
}

impl Discipline {
    /// Whether the values are kept sorted, so that the order of the pushes does not matter.
    pub(super) const fn is_sorted(self) -> bool {
        matches!(self, Self::PriorityQueue | Self::Bag)
    }
}

/// What an operation does to a container.
#[derive(Debug)]
pub enum Access<'a, T> {
    Push(&'a T),
    Pop,
    Peek,
    Len,
}

/// A model that holds pushed values. It cannot be named outside the crate.
pub trait Container: Model<Ret = Reply<Self::Value>> {
    /// What is pushed.
    type Value: Element;
    /// Which value a pop takes.
    const DISCIPLINE: Discipline;

    /// The values inside, from front to back.
    fn values(&self) -> &VecDeque<Self::Value>;

    /// The most values that fit.
    fn capacity(&self) -> Option<usize>;

    /// What `op` does.
    fn access(op: &Self::Op) -> Access<'_, Self::Value>;

    /// Whether `op` works at the front, rather than at the back.
    fn is_at_front(&self, op: &Self::Op) -> bool {
        Self::DISCIPLINE != Discipline::Stack && !matches!(Self::access(op), Access::Push(_))
    }

    /// Whether `op` may return [`Reply::Retry`].
    fn may_retry(_: &Self::Op) -> bool {
        false
    }

    /// The order in which values are kept. Equal ones stay in the order of their pushes.
    fn compare(_: &Self::Value, _: &Self::Value) -> Ordering {
        Ordering::Equal
    }

    /// Where a push at the back puts `value`.
    fn place_for(&self, value: &Self::Value) -> usize {
        if Self::DISCIPLINE.is_sorted() {
            (self.values()).partition_point(|other| Self::compare(other, value).is_le())
        } else {
            self.values().len()
        }
    }
}

/// A queue, a stack, a priority queue or a bag. It cannot be named outside the crate.
pub trait Collection: Container<Op = PushPop<<Self as Container>::Value>> {}
