//! Limits on a search, and the meter that enforces them.

use std::fmt;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

/// Units of work, roughly model steps, between two looks at the clock.
const WORK_PER_POLL: u64 = 256;

/// An optional search may always do this much work, which takes very little time.
const MIN_OPTIONAL_WORK: u64 = 1 << 19;

/// Caps the memory budget, so that a search's nodes and states can be numbered in 32 bits.
const MAX_MEMORY: u64 = 32 << 30;

/// The limit that a search ran into.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Budget {
    /// See [`Checker::time_budget`](super::Checker::time_budget).
    Time(Duration),
    /// In bytes; see [`Checker::memory_budget`](super::Checker::memory_budget).
    Memory(usize),
}

/// For example `time budget of 10s`.
impl fmt::Display for Budget {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const MIB: usize = 1 << 20;
        match *self {
            Self::Time(time) => write!(f, "time budget of {time:?}"),
            Self::Memory(bytes) if bytes % MIB == 0 => {
                write!(f, "memory budget of {} MiB", bytes / MIB)
            }
            Self::Memory(bytes) => write!(f, "memory budget of {bytes} bytes"),
        }
    }
}

/// Why a search stopped without an answer.
#[derive(Clone, Copy, Debug)]
pub enum Halt {
    /// A budget ran out.
    OutOfBudget(Budget),
    /// The search used up the work allowed for its turn, or an earlier part was found to be
    /// violated.
    Interrupted,
}

/// The budgets and the state that all the searches of one check share. The atomics publish no other
/// data, so they are `Relaxed`.
#[derive(Debug)]
pub(super) struct Limits {
    started: Instant,
    time: Duration,
    memory: usize,
    memory_in_use: AtomicUsize,
    first_violated_part: AtomicUsize,
    is_preliminary: bool,
}

impl Limits {
    pub(super) fn starting_now(time: Duration, memory: usize) -> Self {
        Self {
            started: Instant::now(),
            time,
            memory: (memory as u64).min(MAX_MEMORY) as usize,
            memory_in_use: AtomicUsize::new(0),
            first_violated_part: AtomicUsize::new(usize::MAX),
            is_preliminary: false,
        }
    }

    /// The limits for a first attempt under a stricter condition, which may use half of the time.
    pub(super) fn preliminary(&self) -> Self {
        Self {
            started: self.started,
            is_preliminary: true,
            ..Self::starting_now(self.time / 2, self.memory)
        }
    }

    /// Records that `part` is violated. Only later parts are interrupted, so that the choice of
    /// witness does not depend on thread timing.
    pub(super) fn note_violation(&self, part: usize) {
        self.first_violated_part.fetch_min(part, Relaxed);
    }

    pub(super) fn is_after_violation(&self, part: usize) -> bool {
        self.first_violated_part.load(Relaxed) < part
    }

    /// A meter for one turn of `quota` units of work on `part`.
    pub(super) fn meter(&self, part: usize, quota: u64) -> Meter<'_> {
        Meter {
            limits: self,
            part,
            quota,
            work: 0,
            next_poll: WORK_PER_POLL,
            charged: 0,
        }
    }
}

/// Measures one search's work and memory against the [`Limits`].
#[derive(Debug)]
pub struct Meter<'a> {
    limits: &'a Limits,
    part: usize,
    quota: u64,
    work: u64,
    next_poll: u64,
    charged: usize,
}

impl Meter<'_> {
    /// Counts `work`, and now and then compares the clock and the `bytes` held with the limits.
    #[inline]
    pub(super) fn spend(&mut self, work: usize, bytes: impl FnOnce() -> usize) -> Result<(), Halt> {
        self.work += work as u64;
        if self.work < self.next_poll {
            return Ok(());
        }
        self.poll(bytes())
    }

    /// Runs a `search` that the verdict does not depend on, and interrupts it once it has cost a few
    /// times the work done so far.
    pub(super) fn run_optional<T>(&mut self, search: impl FnOnce(&mut Self) -> T) -> T {
        self.quota = self.work.saturating_mul(4).max(MIN_OPTIONAL_WORK);
        search(self)
    }

    /// Whether this is a first attempt under a stricter condition, in which a violation is not
    /// worth a good explanation.
    pub(super) fn is_preliminary(&self) -> bool {
        self.limits.is_preliminary
    }

    fn poll(&mut self, bytes: usize) -> Result<(), Halt> {
        let limits = self.limits;
        self.next_poll = self.work + WORK_PER_POLL;
        if self.charge(bytes) > limits.memory {
            Err(Halt::OutOfBudget(Budget::Memory(limits.memory)))
        } else if limits.started.elapsed() > limits.time {
            Err(Halt::OutOfBudget(Budget::Time(limits.time)))
        } else if self.work > self.quota || limits.is_after_violation(self.part) {
            Err(Halt::Interrupted)
        } else {
            Ok(())
        }
    }

    /// Sets this search's share of the memory and returns the total of all searches.
    fn charge(&mut self, bytes: usize) -> usize {
        let change = bytes.wrapping_sub(std::mem::replace(&mut self.charged, bytes));
        let before = self.limits.memory_in_use.fetch_add(change, Relaxed);
        before.wrapping_add(change)
    }
}

impl Drop for Meter<'_> {
    fn drop(&mut self) {
        if self.charged > 0 {
            self.charge(0);
        }
    }
}
