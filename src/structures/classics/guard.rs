//! The guard that all the locks share.

// - EXCLUSIVE: a guard is made only by the holder of its lock. The release of the lock by every
//   earlier holder happens before that, and the guard's own release before any later holder's entry.

use core::fmt;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use super::sync::DataCell;

pub(super) trait Unlock: Sync {
    /// Releases the lock that thread `me` holds. A lock that has no handles ignores `me`.
    fn unlock(&self, me: usize);
}

/// Exclusive access to the value in a lock. Dropping it releases the lock, on any thread.
#[must_use = "the lock is released at once if the guard is not kept"]
#[clippy::has_significant_drop]
pub struct LockGuard<'a, T> {
    lock: &'a dyn Unlock,
    value: &'a DataCell<T>,
    /// The number of the handle that made this guard, and its note that it holds the lock.
    handle: Option<(usize, &'a mut bool)>,
    /// A shared guard shares the value, so it is `Sync` only if `T` is.
    access: PhantomData<&'a mut T>,
}

impl<'a, T> LockGuard<'a, T> {
    /// # Safety
    /// The caller holds `lock`, which guards `value` (EXCLUSIVE), and has no other live guard.
    #[inline]
    pub(super) unsafe fn new(
        lock: &'a dyn Unlock,
        value: &'a DataCell<T>,
        handle: Option<(usize, &'a mut bool)>,
    ) -> Self {
        Self {
            lock,
            value,
            handle,
            access: PhantomData,
        }
    }
}

impl<T> Deref for LockGuard<'_, T> {
    type Target = T;

    fn deref(&self) -> &T {
        // SAFETY: only this guard lends the value (EXCLUSIVE), and it is `Sync` only if `T` is.
        unsafe { self.value.shared() }
    }
}

impl<T> DerefMut for LockGuard<'_, T> {
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: only this guard lends the value (EXCLUSIVE), and it is borrowed mutably.
        unsafe { self.value.exclusive() }
    }
}

impl<T> Drop for LockGuard<'_, T> {
    /// Releases the lock, and linearizes there.
    #[inline]
    fn drop(&mut self) {
        let me = self.handle.take().map_or(0, |(me, is_holding)| {
            *is_holding = false;
            me
        });
        self.lock.unlock(me);
    }
}

impl<T: fmt::Debug> fmt::Debug for LockGuard<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, formatter)
    }
}
