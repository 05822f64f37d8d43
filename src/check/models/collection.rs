//! The queue and the stack.

use std::collections::VecDeque;
use std::fmt;

use super::{Element, Reply};
use crate::check::budget::Meter;
use crate::check::monitors::{Collection, Discipline, decide_collection};
use crate::check::part::{Finding, Part};
use crate::check::{Model, search};

/// An operation on a [`Queue`] or a [`Stack`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum PushPop<T> {
    /// Returns [`Reply::Done`], or [`Reply::Full`] at the capacity.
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
    ($(#[$doc:meta])* $name:ident, $take:ident) => {
        $(#[$doc])*
        ///
        /// It starts empty and unbounded. To start with values, collect them in the order in which
        /// they were pushed. Histories are checked fastest when no value is pushed twice.
        #[derive(Clone, PartialEq, Eq, Hash)]
        pub struct $name<T> {
            /// Oldest first.
            pub(crate) values: VecDeque<T>,
            pub(crate) capacity: Option<usize>,
        }

        impl<T> $name<T> {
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

        impl<T> Default for $name<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T> FromIterator<T> for $name<T> {
            fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
                Self {
                    values: values.into_iter().collect(),
                    capacity: None,
                }
            }
        }

        impl<T: fmt::Debug> fmt::Debug for $name<T> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.values.fmt(f)
            }
        }

        impl<T: Element> Model for $name<T> {
            type Op = PushPop<T>;
            type Ret = Reply<T>;

            fn apply(&mut self, op: &PushPop<T>) -> Reply<T> {
                let is_full = self.capacity.is_some_and(|most| self.values.len() >= most);
                match op {
                    PushPop::Push(_) if is_full => Reply::Full,
                    PushPop::Push(value) => {
                        self.values.push_back(value.clone());
                        Reply::Done
                    }
                    PushPop::Pop => self.values.$take().into(),
                }
            }

            fn matches(expected: &Reply<T>, recorded: &Reply<T>) -> bool {
                recorded.admits(expected)
            }

            fn is_read_only(_: &PushPop<T>, result: &Reply<T>) -> bool {
                matches!(result, Reply::Empty | Reply::Full)
            }

            fn decide(&self, part: &Part<'_, Self>, meter: &mut Meter<'_>) -> Finding {
                decide_collection(self, part, meter)
            }

            fn decide_sequential(&self, all: &Part<'_, Self>, meter: &mut Meter<'_>) -> Finding {
                search::interleave_collection(self, all, meter)
            }
        }

        impl<T: Element> Collection for $name<T> {
            type Value = T;
            const DISCIPLINE: Discipline = Discipline::$name;

            fn values(&self) -> &VecDeque<T> {
                &self.values
            }

            fn capacity(&self) -> Option<usize> {
                self.capacity
            }
        }
    };
}

collection! {
    /// A first-in, first-out queue.
    Queue, pop_front
}

collection! {
    /// A last-in, first-out stack.
    Stack, pop_back
}
