//! Finishing deferred work on request.

use std::thread;
use std::time::{Duration, Instant};

use super::local::Local;
use super::{disposal, pool};

/// How long `flush` waits for a thread that makes no progress.
const PATIENCE: Duration = Duration::from_secs(1);
const POLL_INTERVAL: Duration = Duration::from_micros(50);

/// Attempts that `poll` makes at once. With no thread pinned, this many epochs ripen anything.
const PROMPT_ATTEMPTS: usize = 4;

/// Drops the keys that lists have removed, and returns spare nodes to the allocator.
///
/// A list that is read without locks cannot drop a removed key at once, since another thread may be
/// comparing it. Later removals drop it, or dropping a list does. After this call, every key that any
/// thread removed before it is dropped, and every spare node is freed except those in the small caches
/// of other running threads.
///
/// **Blocking:** it waits for the operations in progress on other threads, and gives up after a second
/// without progress. It waits at most a second for destructors that other threads are running. Called
/// from inside an operation (a comparison, a `for_each` callback, a removed key's destructor) or while
/// unwinding, it does only part of its work.
///
/// A panic in a removed key's destructor is reported by the panic hook and goes no further.
///
/// ```
/// use std::sync::Arc;
///
/// let key = Arc::new(7);
/// let list = linpoint::LazyList::new();
/// list.insert(Arc::clone(&key));
/// list.remove(&key);
///
/// linpoint::flush();
/// assert_eq!(Arc::strong_count(&key), 1);
/// ```
pub fn flush() {
    Local::with_any(|local| {
        // A key is removed before its node is retired, perhaps by a helper that is still pinned.
        let is_quiet = local.await_grace_period(PATIENCE);
        local.hand_in_everything();
        // Another thread may be midway through handing a lane in. After one grace period the
        // collector has it, after two some thread has taken it back, and after three it is done.
        let _ = is_quiet && (0..3).all(|_| local.await_grace_period(PATIENCE));
    });
    disposal::drop_ripe();
    poll(PATIENCE, || !disposal::others_are_dropping());
    Local::with(|local| local.pool.free_spares());
    pool::empty_depot();
}

/// Drops the removed keys that no pinned thread holds back.
pub(super) fn without_waiting() {
    Local::with_any(|local| {
        local.hand_in_everything();
        local.await_grace_period(Duration::ZERO);
    });
    disposal::drop_ripe();
}

/// Repeats `attempt` until it succeeds or `patience` runs out, and returns whether it succeeded.
pub(super) fn poll(patience: Duration, mut attempt: impl FnMut() -> bool) -> bool {
    if (0..PROMPT_ATTEMPTS).any(|_| attempt()) {
        return true;
    }
    let start = Instant::now();
    while start.elapsed() < patience {
        thread::sleep(POLL_INTERVAL);
        if attempt() {
            return true;
        }
    }
    false
}
