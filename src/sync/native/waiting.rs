//! Waiting for another thread: spinning, sleeping, deadlines and the timers of futures.
//!
//! No wait yields its core. On a busy machine a yield gives away a whole time slice, whereas a thread that
//! sleeps is run soon after it is woken.

use core::cell::Cell;
use core::hint::spin_loop;
use core::mem;
use core::task::Waker;
use core::time::Duration;
use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::thread;
use std::time::Instant;

use parking_lot::{Condvar, Mutex, MutexGuard};

/// On `wasm32-unknown-unknown`, `Instant::now` and `sleep` panic.
pub(super) const HAS_CLOCK: bool = !cfg!(all(target_family = "wasm", target_os = "unknown"));

/// The attempts that every wait makes: enough for a partner that is running to answer at once.
const FIRST_ATTEMPTS: u32 = 4;
/// About what it costs to sleep and be woken. A longer spin counts as a failure, even if the wait then
/// ends.
const SPIN_TIME: Duration = Duration::from_micros(4);
/// Long enough for a sleeping partner to wake up and answer, after which both can go on without sleeping.
const PROBE_TIME: Duration = Duration::from_micros(50);
/// A thread whose spins keep failing tries another, called a probe, once in this many waits.
const PROBE_PERIOD: u32 = 256;
const MAX_PAUSES: u32 = 16;

thread_local! {
    /// How many of the thread's spins in a row have failed.
    static FAILURES: Cell<u32> = const { Cell::new(0) };
    /// Whether the thread has woken another since its last spin.
    static HAS_WOKEN: Cell<bool> = const { Cell::new(false) };
    static RANDOM: Cell<u32> = const { Cell::new(0) };
    static SPARE_PARKER: Cell<Option<crossbeam_utils::sync::Parker>> = const { Cell::new(None) };
}

/// When a wait ends.
#[derive(Clone, Copy)]
pub(crate) struct Deadline(Option<Instant>);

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

/// How long a thread spins, given how many of its spins in a row have failed. Only a thread that has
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
    let (mut start, mut is_short) = (None, true);
    for round in 0_u32.. {
        (0..MAX_PAUSES.min(1 << round.min(8))).for_each(|_| spin_loop());
        if let Some(result) = attempt() {
            FAILURES.set(if is_short {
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
            is_short = spent < SPIN_TIME;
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

/// When to wake, and a number that tells equal times apart.
type Key = (Instant, u64);

struct Schedule {
    /// No waker is run or dropped under the lock.
    wakers: BTreeMap<Key, Waker>,
    added: u64,
    has_thread: bool,
}

static SCHEDULE: Mutex<Schedule> = Mutex::new(Schedule {
    wakers: BTreeMap::new(),
    added: 0,
    has_thread: false,
});
static HAS_NEW_FIRST: Condvar = Condvar::new();

/// Wakes a waker at a deadline, unless this is dropped first.
pub(crate) struct ScheduledWake(Option<Box<Key>>);

impl ScheduledWake {
    /// # Panics
    /// If the thread cannot be started.
    pub(crate) fn new(deadline: Deadline, waker: &Waker) -> Self {
        Self(deadline.0.map(|instant| {
            let waker = waker.clone();
            let mut schedule = SCHEDULE.lock();
            if !schedule.has_thread {
                let thread = thread::Builder::new().name("linpoint-timer".to_owned());
                thread
                    .spawn(run_timer_thread)
                    .expect("cannot start the timers' thread");
                schedule.has_thread = true;
            }
            schedule.added += 1;
            let key = (instant, schedule.added);
            schedule.wakers.insert(key, waker);
            if schedule.wakers.keys().next() == Some(&key) {
                HAS_NEW_FIRST.notify_one();
            }
            Box::new(key)
        }))
    }
}

impl Drop for ScheduledWake {
    fn drop(&mut self) {
        let waker = (self.0.as_ref()).and_then(|key| SCHEDULE.lock().wakers.remove(&**key));
        contain_panic(|| drop(waker));
    }
}

/// The loop of the one thread that wakes the futures which wait for a timer. The first such future
/// starts it.
fn run_timer_thread() {
    let mut schedule = SCHEDULE.lock();
    loop {
        match schedule.wakers.first_entry() {
            None => HAS_NEW_FIRST.wait(&mut schedule),
            Some(first) if first.key().0 <= Instant::now() => {
                let waker = first.remove();
                MutexGuard::unlocked(&mut schedule, || contain_panic(|| waker.wake()));
            }
            Some(first) => {
                let (instant, _) = *first.key();
                HAS_NEW_FIRST.wait_until(&mut schedule, instant);
            }
        }
    }
}

/// Runs a deferred destructor, or a waker. A panic there goes no further than the panic hook: it has
/// nothing to do with the call that happens to run it, which may hold a value that unwinding would lose.
#[inline]
pub(crate) fn contain_panic(action: impl FnOnce()) {
    let mut outcome = catch_unwind(AssertUnwindSafe(action));
    // A payload's own destructor may panic too.
    while let Err(payload) = outcome {
        outcome = catch_unwind(AssertUnwindSafe(|| drop(payload)));
    }
}
