//! Waiting for another thread: spinning, sleeping and deadlines.
//!
//! No wait yields its core. On a busy machine a yield gives away a whole time slice, whereas a thread that
//! sleeps is run soon after it is woken.

use core::cell::Cell;
use core::hint::spin_loop;
use core::mem;
use core::time::Duration;
use std::thread;
use std::time::Instant;

/// On this target `Instant::now` and `sleep` panic.
pub(super) const HAS_CLOCK: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// The attempts that every wait makes: enough for a partner that is running to answer at once.
const FIRST_ATTEMPTS: u32 = 4;
/// About what it costs to sleep and be woken. A longer spin has not paid, even if it ends well.
const SPIN_TIME: Duration = Duration::from_micros(4);
/// Long enough for a sleeping partner to wake up and answer, after which both can go on without sleeping.
const PROBE_TIME: Duration = Duration::from_micros(50);
/// A thread whose spins keep failing probes once in this many waits.
const PROBE_PERIOD: u32 = 256;
const MOST_PAUSES: u32 = 16;

thread_local! {
    /// How many of the thread's spins in a row have not paid.
    static FAILURES: Cell<u32> = const { Cell::new(0) };
    /// Whether the thread has woken another since its last spin.
    static HAS_WOKEN: Cell<bool> = const { Cell::new(false) };
    static RANDOM: Cell<u32> = const { Cell::new(0) };
    static SPARE_PARKER: Cell<Option<crossbeam_utils::sync::Parker>> = const { Cell::new(None) };
}

/// When a wait ends.
#[derive(Clone, Copy)]
pub(crate) struct Deadline(pub(super) Option<Instant>);

impl Deadline {
    pub(crate) const NEVER: Self = Self(None);

    pub(crate) fn at(instant: Instant) -> Self {
        Self(Some(instant))
    }

    /// A timeout that the clock cannot hold never ends.
    pub(crate) fn after(timeout: Duration) -> Self {
        Self(Instant::now().checked_add(timeout))
    }

    pub(crate) fn min(self, other: Self) -> Self {
        Self(self.0.into_iter().chain(other.0).min())
    }

    #[inline]
    pub(crate) fn has_passed(self) -> bool {
        self.0.is_some_and(|end| Instant::now() >= end)
    }
}

/// How long a thread spins, given how many of its spins in a row have not paid. Only a thread that has
/// woken another can expect an answer.
fn spin_time(failures: u32, has_woken: bool) -> Duration {
    match failures {
        ..4 => SPIN_TIME,
        _ if !matches!(failures, 4 | 16 | 64) && failures % PROBE_PERIOD != 0 => Duration::ZERO,
        _ if has_woken => PROBE_TIME,
        _ => SPIN_TIME,
    }
}

/// Repeats `attempt` for as long as spinning has lately been cheaper than sleeping on this thread.
#[inline]
pub(crate) fn spin<R>(deadline: Deadline, mut attempt: impl FnMut() -> Option<R>) -> Option<R> {
    let failures = FAILURES.get();
    let limit = spin_time(failures, HAS_WOKEN.replace(false));
    let (mut start, mut has_paid) = (None, true);
    for round in 0_u32.. {
        (0..MOST_PAUSES.min(1 << round.min(8))).for_each(|_| spin_loop());
        if let Some(result) = attempt() {
            FAILURES.set(if has_paid {
                0
            } else {
                failures.wrapping_add(1)
            });
            return Some(result);
        }
        if round + 1 >= FIRST_ATTEMPTS {
            if limit.is_zero() || !HAS_CLOCK {
                break;
            }
            let now = Instant::now();
            let spent = now - *start.get_or_insert(now);
            has_paid = spent < SPIN_TIME;
            if spent >= limit || deadline.0.is_some_and(|end| now >= end) {
                break;
            }
        }
    }
    FAILURES.set(failures.wrapping_add(1));
    None
}

/// Puts the thread that made it to sleep. Unlike `std::thread::park`, it works in every thread-local's
/// destructor, and panics on a target that has no threads.
pub(crate) struct Parker(Option<crossbeam_utils::sync::Parker>);

impl Parker {
    pub(crate) fn new() -> Self {
        let spare = SPARE_PARKER.try_with(Cell::take).ok().flatten();
        Self(Some(spare.unwrap_or_default()))
    }

    fn get(&self) -> &crossbeam_utils::sync::Parker {
        self.0.as_ref().expect("only the drop takes it")
    }

    pub(crate) fn unparker(&self) -> Unparker {
        Unparker(self.get().unparker().clone())
    }

    /// Sleeps until there has been an `unpark`, or for no reason. Returns `false`, without sleeping,
    /// if the deadline has passed.
    pub(crate) fn park(&self, deadline: Deadline) -> bool {
        match (deadline.0).map(|end| end.saturating_duration_since(Instant::now())) {
            None => self.get().park(),
            Some(Duration::ZERO) => return false,
            Some(left) => self.get().park_timeout(left),
        }
        true
    }
}

impl Drop for Parker {
    fn drop(&mut self) {
        let _ = SPARE_PARKER.try_with(|spare| spare.set(self.0.take()));
    }
}

pub(crate) struct Unparker(crossbeam_utils::sync::Unparker);

impl Unparker {
    pub(crate) fn unpark(&self) {
        HAS_WOKEN.set(true);
        self.0.unpark();
    }
}

/// A number that no other running thread has.
pub(crate) fn thread_rank() -> usize {
    RANDOM.with(|state| core::ptr::from_ref(state).addr())
}

/// A number below `bound`, for a fair choice. It is not hard to predict.
#[inline]
pub(crate) fn random_below(bound: usize) -> usize {
    // Marsaglia's xorshift, seeded differently on each thread.
    let mut state = match RANDOM.get() {
        0 => (thread_rank() as u32).wrapping_mul(0x9e37_79b9) | 1,
        state => state,
    };
    state ^= state << 13;
    state ^= state >> 17;
    state ^= state << 5;
    RANDOM.set(state);
    ((u64::from(state) * bound as u64) >> 32) as usize
}

/// Runs `body` while other threads may point to `loan`, whose memory is never freed by unwinding.
#[inline]
pub(crate) fn lend<L, R>(loan: L, body: impl FnOnce(&L) -> R) -> R {
    struct Abort;

    impl Drop for Abort {
        fn drop(&mut self) {
            std::process::abort();
        }
    }

    let on_unwind = Abort;
    let result = body(&loan);
    mem::forget(on_unwind);
    result
}

/// Repeats `attempt` until it succeeds, for at most a second.
pub(crate) fn poll<R>(mut attempt: impl FnMut() -> Option<R>) -> Option<R> {
    // With no other thread, a grace period ends within these.
    let mut result = (0..16).find_map(|_| attempt());
    if result.is_some() || !HAS_CLOCK {
        return result;
    }
    let deadline = Deadline::after(Duration::from_secs(1));
    while result.is_none() && !deadline.has_passed() {
        thread::sleep(Duration::from_micros(50));
        result = attempt();
    }
    result
}
