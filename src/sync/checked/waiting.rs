//! Waiting for another thread, under a model checker. Nothing spins, and a timed wait may end at any step.

use core::cell::Cell;
use core::mem::ManuallyDrop;
use core::task::Waker;
use core::time::Duration;
use std::sync::Arc;
use std::thread::panicking;
use std::time::Instant;

use super::{Mutex, Pause, engine, traced};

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

    /// There is no clock, so every timed deadline has passed, and a timer is always due.
    pub(crate) fn has_passed(self) -> bool {
        self.is_timed
    }
}

/// Wakes the waker at once, since every deadline has passed.
pub(crate) struct ScheduledWake;

impl ScheduledWake {
    pub(crate) fn new(_deadline: Deadline, waker: &Waker) -> Self {
        waker.wake_by_ref();
        Self
    }
}

/// Makes no attempt. Another attempt would reach no state that the caller's own cannot reach by coming
/// later.
pub(crate) fn spin<R>(_deadline: Deadline, _attempt: impl FnMut() -> Option<R>) -> Option<R> {
    None
}

pub(crate) fn thread_rank() -> usize {
    engine::thread_index()
}

/// A counter for each thread stands in for randomness, so that a test is repeatable and a loop still
/// reaches every choice.
pub(crate) fn random_below(bound: usize) -> usize {
    engine::thread_local! {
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
    Thread(engine::thread::Thread),
    /// A token behind a condition variable. Loom's own `unpark` also wakes a thread that waits for a lock.
    Token(Arc<(Mutex<bool>, traced::Condvar)>),
}

impl Parker {
    pub(crate) fn new() -> Self {
        match engine::REPLAYS {
            true => Self::Thread(engine::thread::current()),
            false => Self::Token(Arc::new((Mutex::new(false), traced::Condvar::new()))),
        }
    }

    pub(crate) fn unparker(&self) -> Unparker {
        self.clone()
    }

    /// No model checker has a clock, so a timed wait ends at once.
    #[track_caller]
    pub(crate) fn park(&self, deadline: Deadline) -> bool {
        match self {
            _ if deadline.is_timed => return false,
            Self::Thread(_) => engine::thread::park(),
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

/// If a failed execution unwinds through `body`, `loan` is leaked, since other threads may point to it.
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
        engine::yield_now();
    }
}

/// Does nothing, since a model checker has no time to pass.
pub(crate) struct Backoff;

impl Backoff {
    pub(crate) fn new() -> Self {
        Self
    }

    pub(crate) fn spin(&mut self) {}

    pub(crate) fn spin_briefly(&mut self) {}
}

/// Gives up at once, so that every scenario reaches what follows.
pub(crate) fn wait_briefly(_is_over: impl Fn() -> bool) -> bool {
    false
}

/// Looks again on finding two slots, so that the smallest rings take both paths.
#[derive(Default)]
pub(crate) struct Pacer {}

impl Pacer {
    pub(crate) fn pace(
        &mut self,
        _pause: Pause,
        found: usize,
        look: impl FnOnce() -> usize,
    ) -> usize {
        if found == 2 { look() } else { found }
    }
}

/// Does not call `look`. That changes no state, and a call that then tries again does
/// what it would have done later.
pub(crate) fn pace_thread(_pause: Pause, _look: impl FnOnce() -> usize) -> usize {
    0
}
