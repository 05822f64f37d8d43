//! Dijkstra's counting semaphore, as a monitor.

// - WAKE: each permit that is added wakes one waiter, and a waiter that wakes looks for a permit even
//   if its time is up. So no thread stays asleep beside a free permit.

use core::fmt;
use core::time::Duration;

use super::sync::{Condvar, Mutex, const_natively, is_abandoned, linearization};

/// A count of permits, which threads take and give back. A newcomer can overtake a waiter.
///
/// ```
/// let seats = linpoint::classics::Semaphore::new(2);
/// let (first, _second) = (seats.acquire(), seats.acquire());
/// assert!(seats.try_acquire().is_none());
/// drop(first);
/// assert_eq!(seats.available(), 1);
/// ```
///
/// Every method is **blocking**, and linearizes when it last takes the inner mutex.
pub struct Semaphore {
    /// Too wide for single additions ever to overflow.
    permits: Mutex<u128>,
    has_permit: Condvar,
}

impl Semaphore {
    const_natively! {
        /// Makes a semaphore with this many free permits.
        #[must_use]
        pub fn new(permits: usize) -> Self {
            Self { permits: Mutex::new(permits as u128), has_permit: Condvar::new() }
        }
    }

    /// Takes a permit, sleeping until there is one.
    pub fn acquire(&self) -> Permit<'_> {
        self.acquire_within(None)
            .expect("a wait with no timeout ends with a permit")
    }

    /// Takes a permit if one is free.
    pub fn try_acquire(&self) -> Option<Permit<'_>> {
        self.acquire_timeout(Duration::ZERO)
    }

    /// Takes a permit, or returns `None` if there is still none after `timeout`.
    pub fn acquire_timeout(&self, timeout: Duration) -> Option<Permit<'_>> {
        self.acquire_within(Some(timeout))
    }

    fn acquire_within(&self, timeout: Option<Duration>) -> Option<Permit<'_>> {
        let mut permits = self
            .has_permit
            .lock_when(&self.permits, timeout, |&permits| permits > 0);
        linearization!(point: acquire);
        *permits = permits.checked_sub(1)?;
        Some(Permit(self))
    }

    /// Adds a permit. With [`Permit::forget`], this lets one thread signal another.
    pub fn add_permit(&self) {
        let mut permits = self.permits.lock();
        linearization!(point: release);
        *permits += 1;
        drop(permits);
        self.has_permit.notify_one();
    }

    /// Returns the number of free permits, or `usize::MAX` if there are more than that.
    pub fn available(&self) -> usize {
        let permits = self.permits.lock();
        linearization!(point: available);
        usize::try_from(*permits).unwrap_or(usize::MAX)
    }
}

impl fmt::Debug for Semaphore {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Semaphore")
            .field("available", &self.available())
            .finish()
    }
}

/// One permit of a [`Semaphore`]. Dropping it gives it back.
#[derive(Debug)]
#[must_use = "the permit is given back at once if it is not kept"]
pub struct Permit<'a>(&'a Semaphore);

impl Permit<'_> {
    /// Uses the permit up, so that it is never given back.
    pub fn forget(self) {
        core::mem::forget(self);
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        if !is_abandoned() {
            self.0.add_permit();
        }
    }
}
