//! Waiting for another thread, on the tool. Nothing spins, and a timed wait may end at any step.

use core::cell::Cell;
use core::mem::ManuallyDrop;
use core::task::Waker;
use core::time::Duration;
use std::sync::Arc;
use std::thread::panicking;
use std::time::Instant;

use super::{Mutex, tool};

#[derive(Clone, Copy)]
pub(crate) struct Deadline {
    is_timed: bool,
}

impl Deadline {
    pub(crate) const NEVER: Self = Self { is_timed: false };

    pub(crate) fn after(_timeout: Duration) -> Self {
        Self { is_timed: true }
    }

    pub(crate) fn at(_instant: Instant) -> Self {
        Self { is_timed: true }
    }

    pub(crate) fn min(self, other: Self) -> Self {
        if self.is_timed { self } else { other }
    }

    /// So a timer is always due.
    pub(crate) fn has_passed(self) -> bool {
        self.is_timed
    }
}

/// Its time has always come.
pub(crate) struct ScheduledWake;

impl ScheduledWake {
    pub(crate) fn new(_deadline: Deadline, waker: &Waker) -> Self {
        waker.wake_by_ref();
        Self
    }
}

/// Another attempt would reach no state that the first cannot reach by coming later.
pub(crate) fn spin<R>(_deadline: Deadline, _attempt: impl FnMut() -> Option<R>) -> Option<R> {
    None
}

pub(crate) fn thread_rank() -> usize {
    tool::thread_index()
}

/// Each thread counts, so that a test repeats itself and a loop still gives every choice its turn.
pub(crate) fn random_below(bound: usize) -> usize {
    tool::thread_local! {
        static COUNT: Cell<usize> = Cell::new(0);
    }
    let count = || COUNT.try_with(|count| count.replace(count.get() + 1));
    if bound > 1 {
        count().unwrap_or(0) % bound
    } else {
        0
    }
}

pub(crate) type Unparker = Parker;

#[derive(Clone)]
pub(crate) enum Parker {
    /// Under `exact`, it is the thread's own token, as it is natively.
    Thread(tool::thread::Thread),
    /// A token behind a condition variable. Loom's own `unpark` also wakes a thread that waits for a lock.
    Token(Arc<(Mutex<bool>, tool::Condvar)>),
}

impl Parker {
    pub(crate) fn new() -> Self {
        match tool::REPLAYS {
            true => Self::Thread(tool::thread::current()),
            false => Self::Token(Arc::new((Mutex::new(false), tool::Condvar::new()))),
        }
    }

    pub(crate) fn unparker(&self) -> Unparker {
        self.clone()
    }

    /// No tool has a clock, so a timed wait ends at once.
    #[track_caller]
    pub(crate) fn park(&self, deadline: Deadline) -> bool {
        match self {
            _ if deadline.is_timed => return false,
            Self::Thread(_) => tool::thread::park(),
            Self::Token(shared) => {
                let mut token = shared.0.lock();
                while !*token {
                    token = token.wait_on(&shared.1);
                }
                *token = false;
            }
        }
        true
    }

    #[track_caller]
    pub(crate) fn unpark(&self) {
        match self {
            _ if panicking() => {}
            Self::Thread(thread) => thread.unpark(),
            Self::Token(shared) => {
                *shared.0.lock() = true;
                shared.1.notify_one();
            }
        }
    }
}

/// A panic here fails the execution.
pub(crate) fn contain_panic(action: impl FnOnce()) {
    action();
}

/// A failed execution unwinds, and then leaks the loan.
pub(crate) fn lend<L, R>(loan: L, body: impl FnOnce(&L) -> R) -> R {
    let loan = ManuallyDrop::new(Box::new(loan));
    let result = body(&loan);
    drop(ManuallyDrop::into_inner(loan));
    result
}

/// Repeats `attempt` until it succeeds. There is no clock, so only a failed execution gives up.
pub(crate) fn poll<R>(mut attempt: impl FnMut() -> Option<R>) -> Option<R> {
    loop {
        let result = attempt();
        if result.is_some() || panicking() {
            return result;
        }
        tool::yield_now();
    }
}
