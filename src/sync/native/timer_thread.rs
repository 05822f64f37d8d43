//! The one thread that wakes the futures which wait for a timer. The first of them starts it.

use core::task::Waker;
use std::collections::BTreeMap;
use std::time::Instant;

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::contain::contain_panic;
use super::waiting::Deadline;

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
                let thread = std::thread::Builder::new().name("linpoint-timer".to_owned());
                thread.spawn(run).expect("cannot start the timers' thread");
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

fn run() {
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
