//! A readers-writer lock that serves its callers in ticket order.

// - TURN: one caller at a time has the ticket that is being served. A reader passes the turn on as it
//   gets in. A writer waits for the readers to leave, and keeps the turn until it unlocks.
//
// The ticket is taken outside the mutex, which is not fair. Everyone with a later ticket goes to
// sleep, so only a bounded number of calls can take the mutex ahead of the one being served.

use core::fmt;
use core::ops::Deref;

use super::lock::{LockGuard, Unlock};
use super::sync::{Condvar, DataCell, Dispenser, Mutex, MutexGuard};
use super::sync::{const_natively, is_abandoned, linearization};

/// A readers-writer lock that is first come, first served, so neither writers nor readers can starve.
/// Readers that are next to each other in the line share the lock.
///
/// ```
/// let lock = linpoint::classics::FairRwLock::new(1);
/// *lock.write() += 1;
/// let reading = lock.read();
/// std::thread::scope(|scope| {
///     scope.spawn(|| assert_eq!(*lock.read(), *reading));
/// });
/// ```
///
/// A thread that reads twice at once deadlocks if a writer arrives in between.
pub struct FairRwLock<T> {
    queue: TicketQueue,
    value: DataCell<T>,
}

// SAFETY: this narrows what the cell grants: readers on several threads share the value.
unsafe impl<T: Send + Sync> Sync for FairRwLock<T> {}

struct TicketQueue {
    tickets: Dispenser,
    state: Mutex<RwState>,
    has_moved: Condvar,
}

struct RwState {
    serving: usize,
    /// Too wide for leaked guards ever to overflow.
    readers: u128,
}

impl TicketQueue {
    fn await_turn(&self, may_enter: impl Fn(&RwState) -> bool) -> MutexGuard<'_, RwState> {
        let ticket = self.tickets.take();
        self.has_moved.lock_when(&self.state, None, |state| {
            state.serving == ticket && may_enter(state)
        })
    }

    fn pass_turn(&self, mut state: MutexGuard<'_, RwState>) {
        state.serving = state.serving.wrapping_add(1);
        drop(state);
        self.has_moved.notify_all();
    }
}

impl Unlock for TicketQueue {
    fn unlock(&self, _me: usize) {
        if !is_abandoned() {
            let state = self.state.lock();
            linearization!(point: unlock);
            self.pass_turn(state);
        }
    }
}

impl<T> FairRwLock<T> {
    const_natively! {
        /// Makes a free lock that guards `value`.
        #[must_use]
        pub fn new(value: T) -> Self {
            let state = Mutex::new(RwState { serving: 0, readers: 0 });
            let queue = TicketQueue { tickets: Dispenser::new(), state, has_moved: Condvar::new() };
            Self { queue, value: DataCell::new(value) }
        }
    }

    /// Sleeps until every earlier writer has finished, and returns shared access.
    ///
    /// **Blocking, first come, first served** after a doorway of one access. Linearizes when it last
    /// takes the inner mutex.
    pub fn read(&self) -> ReadGuard<'_, T> {
        let mut state = self.queue.await_turn(|_| true);
        linearization!(point: read);
        state.readers += 1;
        self.queue.pass_turn(state);
        ReadGuard(self)
    }

    /// Sleeps until every earlier reader and writer has finished, and returns exclusive access.
    ///
    /// **Blocking, first come, first served** after a doorway of one access. Linearizes when it last
    /// takes the inner mutex.
    pub fn write(&self) -> LockGuard<'_, T> {
        let state = self.queue.await_turn(|state| state.readers == 0);
        linearization!(point: write);
        drop(state);
        // SAFETY: no reader is in, and this call keeps the turn (TURN). The mutex orders holders.
        unsafe { LockGuard::new(&self.queue, &self.value, None) }
    }

    /// Borrows the value. No locking is needed.
    pub fn get_mut(&mut self) -> &mut T {
        self.value.get_mut()
    }

    /// Returns the value.
    pub fn into_inner(self) -> T {
        self.value.into_inner()
    }
}

impl<T: Default> Default for FairRwLock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> fmt::Debug for FairRwLock<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("FairRwLock").finish_non_exhaustive()
    }
}

/// Shared access to the value in a [`FairRwLock`]. Dropping it ends the read.
#[must_use = "the lock is released at once if the guard is not kept"]
#[clippy::has_significant_drop]
pub struct ReadGuard<'a, T>(&'a FairRwLock<T>);

impl<T> Deref for ReadGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: no writer is in while this guard is counted (TURN). Guards reach two threads only
        // if the lock is `Sync`, and then so is `T`.
        unsafe { self.0.value.shared() }
    }
}

impl<T> Drop for ReadGuard<'_, T> {
    fn drop(&mut self) {
        if is_abandoned() {
            return;
        }
        let mut state = self.0.queue.state.lock();
        linearization!(point: unlock);
        state.readers -= 1;
        let was_last = state.readers == 0;
        drop(state);
        if was_last {
            self.0.queue.has_moved.notify_all();
        }
    }
}

impl<T: fmt::Debug> fmt::Debug for ReadGuard<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, formatter)
    }
}
