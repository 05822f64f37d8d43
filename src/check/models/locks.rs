//! The mutex and the counting semaphore.

use std::fmt;

use super::reply::Reply;
use crate::check::budget::Meter;
use crate::check::model::{PartOf, step};
use crate::check::part::Finding;
use crate::check::{Model, prechecks};

/// An operation on a [`Mutex`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum MutexOp {
    /// Cannot complete while the mutex is held.
    Lock,
    /// Cannot complete while the mutex is free.
    Unlock,
}

impl fmt::Debug for MutexOp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Lock => "lock()",
            Self::Unlock => "unlock()",
        })
    }
}

/// A lock that any thread may release.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Mutex {
    is_held: bool,
}

impl Mutex {
    /// A free mutex.
    pub fn new() -> Self {
        Self::default()
    }
}

impl fmt::Debug for Mutex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_held { "held" } else { "free" })
    }
}

impl Model for Mutex {
    type Op = MutexOp;
    type Ret = ();

    fn apply(&mut self, op: &MutexOp) {
        self.is_held = *op == MutexOp::Lock;
    }

    fn blocks(&self, op: &MutexOp) -> bool {
        self.is_held == (*op == MutexOp::Lock)
    }

    fn decide(&self, part: &PartOf<'_, Self>, _: &mut Meter<'_>) -> Option<Finding> {
        prechecks::run(part, || prechecks::mutex(self.is_held, part))
    }
}

/// An operation on a [`Semaphore`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SemaphoreOp {
    /// Waits for a permit, and returns [`Reply::Done`].
    Acquire,
    /// An acquire that is dropped after this many polls. If it returns [`Reply::Cancelled`], it has
    /// taken nothing.
    AcquireOrCancel(usize),
    /// Gives a permit back, and returns [`Reply::Done`]. A thread that holds none, because its acquire
    /// was cancelled, does nothing and returns [`Reply::Empty`].
    Release,
}

impl fmt::Debug for SemaphoreOp {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Acquire => f.write_str("acquire()"),
            Self::AcquireOrCancel(polls) => write!(f, "acquire(polls: {polls})"),
            Self::Release => f.write_str("release()"),
        }
    }
}

/// A counting semaphore, which may serve its waiters in any order.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Semaphore {
    free: usize,
}

impl Semaphore {
    /// A semaphore with this many free permits.
    pub fn new(permits: usize) -> Self {
        Self { free: permits }
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} free", self.free)
    }
}

impl Model for Semaphore {
    type Op = SemaphoreOp;
    type Ret = Reply<()>;

    fn apply(&mut self, op: &SemaphoreOp) -> Reply<()> {
        match op {
            SemaphoreOp::Release => self.free = self.free.saturating_add(1),
            _ if self.free == 0 => return Reply::Cancelled,
            _ => self.free -= 1,
        }
        Reply::Done
    }

    fn blocks(&self, op: &SemaphoreOp) -> bool {
        *op == SemaphoreOp::Acquire && self.free == 0
    }

    fn matches(expected: &Reply<()>, recorded: &Reply<()>) -> bool {
        recorded.admits(expected)
    }

    fn next_states(
        &self,
        op: &SemaphoreOp,
        recorded: Option<&Reply<()>>,
    ) -> impl IntoIterator<Item = Self> {
        let may_return = |reply| recorded.is_none_or(|recorded| recorded.admits(&reply));
        let may_do_nothing = match op {
            SemaphoreOp::Acquire => false,
            SemaphoreOp::AcquireOrCancel(_) => may_return(Reply::Cancelled),
            SemaphoreOp::Release => may_return(Reply::Empty),
        };
        (step(self, op, recorded).into_iter()).chain(may_do_nothing.then(|| self.clone()))
    }
}
