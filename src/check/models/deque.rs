//! The double-ended queue and the work-stealing deque.

use std::collections::VecDeque;
use std::fmt;

use super::{Element, Reply};
use crate::check::Model;
use crate::check::budget::Meter;
use crate::check::container::{Access, Container, Discipline};
use crate::check::model::{PartOf, step};
use crate::check::monitors::decide_container;
use crate::check::part::Finding;

/// An operation on a [`Deque`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DequeOp<T> {
    /// Returns [`Reply::Done`], or [`Reply::Full`] at the
    /// capacity.
    PushFront(T),
    /// Returns [`Reply::Done`], or [`Reply::Full`] at the
    /// capacity.
    PushBack(T),
    /// Returns [`Reply::Value`] or [`Reply::Empty`].
    PopFront,
    /// Returns [`Reply::Value`] or [`Reply::Empty`].
    PopBack,
}

impl<T: fmt::Debug> fmt::Debug for DequeOp<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::PushFront(value) => write!(f, "push_front({value:?})"),
            Self::PushBack(value) => write!(f, "push_back({value:?})"),
            Self::PopFront => f.write_str("pop_front()"),
            Self::PopBack => f.write_str("pop_back()"),
        }
    }
}

/// A queue with a push and a pop at each end.
///
/// It starts empty and unbounded. To start with values, collect them from front to back.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Deque<T> {
    pub(crate) values: VecDeque<T>,
    pub(crate) capacity: Option<usize>,
}

impl<T> Deque<T> {
    /// An empty, unbounded one.
    pub fn new() -> Self {
        Self::from_iter([])
    }

    /// Makes a push return [`Reply::Full`] while `capacity` values, or more, are inside.
    #[must_use]
    pub fn bounded(mut self, capacity: usize) -> Self {
        self.capacity = Some(capacity);
        self
    }
}

impl<T> Default for Deque<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> FromIterator<T> for Deque<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self {
            values: values.into_iter().collect(),
            capacity: None,
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for Deque<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.values.fmt(f)
    }
}

impl<T: Element> Model for Deque<T> {
    type Op = DequeOp<T>;
    type Ret = Reply<T>;

    fn apply(&mut self, op: &DequeOp<T>) -> Reply<T> {
        match op {
            DequeOp::PopFront => return self.values.pop_front().into(),
            DequeOp::PopBack => return self.values.pop_back().into(),
            _ if self.capacity.is_some_and(|most| self.values.len() >= most) => return Reply::Full,
            DequeOp::PushFront(value) => self.values.push_front(value.clone()),
            DequeOp::PushBack(value) => self.values.push_back(value.clone()),
        }
        Reply::Done
    }

    fn matches(expected: &Reply<T>, recorded: &Reply<T>) -> bool {
        recorded.admits(expected)
    }

    fn is_read_only(_: &DequeOp<T>, result: &Reply<T>) -> bool {
        matches!(result, Reply::Empty | Reply::Full)
    }

    fn decide(&self, part: &PartOf<'_, Self>, meter: &mut Meter<'_>) -> Option<Finding> {
        Some(decide_container(self, part, meter))
    }
}

impl<T: Element> Container for Deque<T> {
    type Value = T;
    const DISCIPLINE: Discipline = Discipline::Deque;

    fn values(&self) -> &VecDeque<T> {
        &self.values
    }

    fn capacity(&self) -> Option<usize> {
        self.capacity
    }

    fn access(op: &DequeOp<T>) -> Access<'_, T> {
        match op {
            DequeOp::PushFront(value) | DequeOp::PushBack(value) => Access::Push(value),
            DequeOp::PopFront | DequeOp::PopBack => Access::Pop,
        }
    }

    fn is_at_front(&self, op: &DequeOp<T>) -> bool {
        matches!(op, DequeOp::PushFront(_) | DequeOp::PopFront)
    }
}

/// An operation on a [`WorkStealing`] deque.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum StealOp<T> {
    /// Returns [`Reply::Done`].
    Push(T),
    /// Returns the newest value as a [`Reply::Value`], or
    /// [`Reply::Empty`].
    Pop,
    /// Returns the oldest value as a [`Reply::Value`], or
    /// [`Reply::Empty`]; or, at any time,
    /// [`Reply::Retry`].
    Steal,
}

impl<T: fmt::Debug> fmt::Debug for StealOp<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Push(value) => write!(f, "push({value:?})"),
            Self::Pop => f.write_str("pop()"),
            Self::Steal => f.write_str("steal()"),
        }
    }
}

/// A deque whose owner pushes and pops at one end, while thieves steal at the other.
///
/// It starts empty. To start with values, collect them in the order in which they were pushed.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct WorkStealing<T> {
    pub(crate) values: VecDeque<T>,
    pub(crate) is_fifo: bool,
}

impl<T> WorkStealing<T> {
    /// An empty one.
    pub fn new() -> Self {
        Self::from_iter([])
    }

    /// Makes the owner's pop take the oldest value, as a steal does.
    #[must_use]
    pub fn fifo(mut self) -> Self {
        self.is_fifo = true;
        self
    }
}

impl<T> Default for WorkStealing<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> FromIterator<T> for WorkStealing<T> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self {
            values: values.into_iter().collect(),
            is_fifo: false,
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for WorkStealing<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.values.fmt(f)
    }
}

impl<T: Element> Model for WorkStealing<T> {
    type Op = StealOp<T>;
    type Ret = Reply<T>;

    fn apply(&mut self, op: &StealOp<T>) -> Reply<T> {
        match op {
            StealOp::Push(value) => {
                self.values.push_back(value.clone());
                Reply::Done
            }
            _ if self.is_at_front(op) => self.values.pop_front().into(),
            _ => self.values.pop_back().into(),
        }
    }

    fn matches(expected: &Reply<T>, recorded: &Reply<T>) -> bool {
        recorded.admits(expected)
    }

    fn next_states(
        &self,
        op: &StealOp<T>,
        recorded: Option<&Reply<T>>,
    ) -> impl IntoIterator<Item = Self> {
        let gave_up = Self::may_retry(op) && recorded.is_none_or(|it| it.admits(&Reply::Retry));
        (step(self, op, recorded).into_iter()).chain(gave_up.then(|| self.clone()))
    }

    fn is_read_only(_: &StealOp<T>, result: &Reply<T>) -> bool {
        matches!(result, Reply::Empty | Reply::Retry)
    }

    fn decide(&self, part: &PartOf<'_, Self>, meter: &mut Meter<'_>) -> Option<Finding> {
        Some(decide_container(self, part, meter))
    }
}

impl<T: Element> Container for WorkStealing<T> {
    type Value = T;
    const DISCIPLINE: Discipline = Discipline::Deque;

    fn values(&self) -> &VecDeque<T> {
        &self.values
    }

    fn capacity(&self) -> Option<usize> {
        None
    }

    fn access(op: &StealOp<T>) -> Access<'_, T> {
        match op {
            StealOp::Push(value) => Access::Push(value),
            StealOp::Pop | StealOp::Steal => Access::Pop,
        }
    }

    fn is_at_front(&self, op: &StealOp<T>) -> bool {
        match op {
            StealOp::Push(_) => false,
            StealOp::Pop => self.is_fifo,
            StealOp::Steal => true,
        }
    }

    fn may_retry(op: &StealOp<T>) -> bool {
        *op == StealOp::Steal
    }
}
