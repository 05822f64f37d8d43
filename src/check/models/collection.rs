//! The containers with one push and one pop: queue, stack, priority queue and bag.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::fmt;

use super::{Element, Reply};
use crate::check::Model;
use crate::check::budget::Meter;
use crate::check::container::{Access, Collection, Container, Discipline};
use crate::check::model::{PartOf, step};
use crate::check::monitors::decide_container;
use crate::check::part::Finding;

/// An operation on a [`Queue`], a
/// [`Stack`], a [`PriorityQueue`]
/// or a [`Bag`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum PushPop<T> {
    /// Returns [`Reply::Done`], or [`Reply::Full`] at the
    /// capacity.
    Push(T),
    /// Returns [`Reply::Value`] or [`Reply::Empty`].
    Pop,
}

impl<T: fmt::Debug> fmt::Debug for PushPop<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Push(value) => write!(f, "push({value:?})"),
            Self::Pop => f.write_str("pop()"),
        }
    }
}

macro_rules! collection {
    ($(#[$doc:meta])* $name:ident $(, $sorted:ident)?) => {
        $(#[$doc])*
        ///
        /// It starts empty and unbounded. To start with values, collect them in the order in which
        /// they were pushed. Histories are checked fastest when no value is pushed twice.
        #[derive(Clone, PartialEq, Eq, Hash)]
        pub struct $name<T> {
            /// Oldest first, or least first where values are sorted.
            pub(crate) values: VecDeque<T>,
            pub(crate) capacity: Option<usize>,
        }

        impl<T> $name<T> {
            /// An empty, unbounded one.
            pub fn new() -> Self {
                Self {
                    values: VecDeque::new(),
                    capacity: None,
                }
            }

            /// Makes a push return [`Reply::Full`] while `capacity` values, or more, are inside.
            #[must_use]
            pub fn bounded(mut self, capacity: usize) -> Self {
                self.capacity = Some(capacity);
                self
            }
        }

        impl<T> Default for $name<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T $(: $sorted)?> FromIterator<T> for $name<T> {
            fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
                let mut model = Self::new();
                model.values.extend(values);
                $(model.values.make_contiguous().sort_by(<T as $sorted>::cmp);)?
                model
            }
        }

        impl<T: fmt::Debug> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.values.fmt(f)
            }
        }

        impl<T: Element $(+ $sorted)?> Model for $name<T> {
            type Op = PushPop<T>;
            type Ret = Reply<T>;

            fn apply(&mut self, op: &PushPop<T>) -> Reply<T> {
                let is_full = self.capacity.is_some_and(|most| self.values.len() >= most);
                match op {
                    PushPop::Push(_) if is_full => Reply::Full,
                    PushPop::Push(value) => {
                        let place = self.place_for(value);
                        self.values.insert(place, value.clone());
                        Reply::Done
                    }
                    PushPop::Pop if self.is_at_front(op) => self.values.pop_front().into(),
                    PushPop::Pop => self.values.pop_back().into(),
                }
            }

            fn matches(expected: &Reply<T>, recorded: &Reply<T>) -> bool {
                recorded.admits(expected)
            }

            fn next_states(
                &self,
                op: &PushPop<T>,
                recorded: Option<&Reply<T>>,
            ) -> impl IntoIterator<Item = Self> {
                let others = choices(self, op, recorded).map(|place| {
                    let mut next = self.clone();
                    next.values.remove(place);
                    next
                });
                step(self, op, recorded).into_iter().chain(others)
            }

            fn is_read_only(_: &PushPop<T>, result: &Reply<T>) -> bool {
                matches!(result, Reply::Empty | Reply::Full)
            }

            fn decide(&self, part: &PartOf<'_, Self>, meter: &mut Meter<'_>) -> Option<Finding> {
                Some(decide_container(self, part, meter))
            }
        }

        impl<T: Element $(+ $sorted)?> Container for $name<T> {
            type Value = T;
            const DISCIPLINE: Discipline = Discipline::$name;

            fn values(&self) -> &VecDeque<T> {
                &self.values
            }

            fn capacity(&self) -> Option<usize> {
                self.capacity
            }

            fn access(op: &PushPop<T>) -> Access<'_, T> {
                match op {
                    PushPop::Push(value) => Access::Push(value),
                    PushPop::Pop => Access::Pop,
                }
            }

            $(fn compare(one: &T, other: &T) -> Ordering {
                $sorted::cmp(one, other)
            })?
        }

        impl<T: Element $(+ $sorted)?> Collection for $name<T> {}
    };
}

/// The places, other than the first, of the values that a bag's pop may have taken.
fn choices<M: Collection>(
    model: &M,
    op: &M::Op,
    recorded: Option<&M::Ret>,
) -> impl Iterator<Item = usize> {
    let values = model.values();
    let places = match recorded {
        _ if M::DISCIPLINE != Discipline::Bag || *op != PushPop::Pop => 0..0,
        None | Some(Reply::Any) => 0..values.len(),
        Some(Reply::Value(value)) => {
            values.partition_point(|it| M::compare(it, value).is_lt())..model.place_for(value)
        }
        Some(_) => 0..0,
    };
    places.filter(|&place| place > 0 && values[place - 1] != values[place])
}

collection! {
    /// A first-in, first-out queue.
    Queue
}

collection! {
    /// A last-in, first-out stack.
    Stack
}

collection! {
    /// A queue whose pop takes the least value. For the greatest, use [`std::cmp::Reverse`].
    PriorityQueue, Ord
}

collection! {
    /// A container whose pop takes any value that is inside, and finds nothing only if none is.
    Bag, Ord
}

/// An operation on an [`Observed`] container.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ObservedOp<T> {
    /// As [`PushPop::Push`].
    Push(T),
    /// As [`PushPop::Pop`].
    Pop,
    /// Returns what a pop could, and takes nothing.
    Peek,
    /// Returns [`Reply::Len`].
    Len,
    /// Returns [`Reply::Bool`]. A history that has one goes to the general search.
    IsEmpty,
}

impl<T: Clone> ObservedOp<T> {
    /// The matching push or pop. A peek maps to a pop, because both give the same result.
    pub(in crate::check) fn plain(&self) -> PushPop<T> {
        match self {
            Self::Push(value) => PushPop::Push(value.clone()),
            _ => PushPop::Pop,
        }
    }
}

impl<T> From<PushPop<T>> for ObservedOp<T> {
    fn from(op: PushPop<T>) -> Self {
        match op {
            PushPop::Push(value) => Self::Push(value),
            PushPop::Pop => Self::Pop,
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for ObservedOp<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Push(value) => write!(f, "push({value:?})"),
            Self::Pop => f.write_str("pop()"),
            Self::Peek => f.write_str("peek()"),
            Self::IsEmpty => f.write_str("is_empty()"),
            Self::Len => f.write_str("len()"),
        }
    }
}

/// A [`Queue`], [`Stack`], [`PriorityQueue`] or
/// [`Bag`] that also answers `peek` and `len`.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Observed<M> {
    pub(crate) inner: M,
}

impl<M> Observed<M> {
    /// Starts as `container`, with its capacity.
    pub fn new(container: M) -> Self {
        Self { inner: container }
    }
}

impl<M: fmt::Debug> fmt::Debug for Observed<M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt(f)
    }
}

impl<M: Collection> Model for Observed<M> {
    type Op = ObservedOp<M::Value>;
    type Ret = Reply<M::Value>;

    fn apply(&mut self, op: &Self::Op) -> Self::Ret {
        let values = self.values();
        match op {
            ObservedOp::Len => Reply::Len(values.len()),
            ObservedOp::IsEmpty => Reply::Bool(values.is_empty()),
            ObservedOp::Peek if self.is_at_front(op) => values.front().cloned().into(),
            ObservedOp::Peek => values.back().cloned().into(),
            _ => self.inner.apply(&op.plain()),
        }
    }

    fn matches(expected: &Self::Ret, recorded: &Self::Ret) -> bool {
        recorded.admits(expected)
    }

    fn next_states(
        &self,
        op: &Self::Op,
        recorded: Option<&Self::Ret>,
    ) -> impl IntoIterator<Item = Self> {
        let plain = op.plain();
        let states = || self.inner.next_states(&plain, recorded).into_iter();
        match op {
            ObservedOp::Len | ObservedOp::IsEmpty => Vec::from_iter(step(self, op, recorded)),
            ObservedOp::Peek => states().take(1).map(|_| self.clone()).collect(),
            _ => states().map(Self::new).collect(),
        }
    }

    fn is_read_only(op: &Self::Op, result: &Self::Ret) -> bool {
        matches!(op, ObservedOp::Peek | ObservedOp::Len | ObservedOp::IsEmpty)
            || matches!(result, Reply::Empty | Reply::Full)
    }

    fn decide(&self, part: &PartOf<'_, Self>, meter: &mut Meter<'_>) -> Option<Finding> {
        let is_known = (part.operations()).all(|(_, call)| *call.op() != ObservedOp::IsEmpty);
        is_known.then(|| decide_container(self, part, meter))
    }
}

impl<M: Collection> Container for Observed<M> {
    type Value = M::Value;
    const DISCIPLINE: Discipline = M::DISCIPLINE;

    fn values(&self) -> &VecDeque<M::Value> {
        self.inner.values()
    }

    fn capacity(&self) -> Option<usize> {
        self.inner.capacity()
    }

    fn access(op: &Self::Op) -> Access<'_, M::Value> {
        match op {
            ObservedOp::Push(value) => Access::Push(value),
            ObservedOp::Pop => Access::Pop,
            ObservedOp::Peek => Access::Peek,
            ObservedOp::Len | ObservedOp::IsEmpty => Access::Len,
        }
    }

    fn compare(one: &M::Value, other: &M::Value) -> Ordering {
        M::compare(one, other)
    }
}
