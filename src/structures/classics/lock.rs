//! What the locks share: the guard, and the handles that tell a lock made of loads and stores which
//! thread is calling.

// - EXCLUSIVE: a guard is made only by the holder of its lock. The release of the lock by every
//   earlier holder happens before that, and the guard's own release before any later holder's entry.
// - ONE_CALLER: each number belongs to one handle, which is used through `&mut`. So the calls for one
//   number are ordered by happens-before, and they alternate: lock, unlock, lock.
//
// The locks' arguments use one rule of the C++20 model, which Rust follows:
//
// - FENCES: `SeqCst` fences have one total order. If one thread accesses an atomic and then fences,
//   and another thread's fence is later in that order, then the other thread's following access to
//   the atomic is not earlier in coherence order: a load sees the store or a newer one, and a store
//   overwrites it. A fence also acts as a Release for every store that follows it.

use core::fmt;
use core::marker::PhantomData;
use core::ops::{Deref, DerefMut};

use super::sync::{Arc, DataCell};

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
    /// The number of the handle that made this guard, and that handle's `is_holding` flag.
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

/// A mutual-exclusion algorithm for numbered threads.
///
/// # Safety
/// Given ONE_CALLER and numbers below `threads`, of any two calls to `lock` that return, the `unlock`
/// after one happens before the other's return.
pub(super) unsafe trait Protocol: Unlock {
    fn new(threads: usize) -> Self;
    fn lock(&self, me: usize);
}

pub(super) struct Handle<P, T> {
    shared: Arc<(P, DataCell<T>)>,
    me: usize,
    /// Still set at the next `lock` if the guard was leaked.
    is_holding: bool,
}

impl<P: Protocol, T> Handle<P, T> {
    pub(super) fn pair(value: T) -> [Self; 2] {
        let shared = Arc::new((P::new(2), DataCell::new(value)));
        [0, 1].map(|me| Self::new(&shared, me))
    }

    #[track_caller]
    pub(super) fn group(threads: usize, value: T) -> impl Iterator<Item = Self> {
        assert_handles("a lock", threads);
        let shared = Arc::new((P::new(threads), DataCell::new(value)));
        (0..threads).map(move |me| Self::new(&shared, me))
    }

    fn new(shared: &Arc<(P, DataCell<T>)>, me: usize) -> Self {
        Self {
            shared: Arc::clone(shared),
            me,
            is_holding: false,
        }
    }

    #[inline]
    pub(super) fn lock(&mut self) -> LockGuard<'_, T> {
        let (protocol, value) = &*self.shared;
        if !self.is_holding {
            protocol.lock(self.me);
            self.is_holding = true;
        }
        // SAFETY: this handle holds the lock (ONE_CALLER), and `&mut self` ends any earlier guard.
        unsafe { LockGuard::new(protocol, value, Some((self.me, &mut self.is_holding))) }
    }
}

impl<P, T> fmt::Debug for Handle<P, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "handle {}", self.me)
    }
}

#[track_caller]
pub(super) fn assert_handles(owner: &str, threads: usize) {
    /// Every call reads a word for each handle, so a larger number can only be a mistake.
    const MAX_THREADS: usize = 1 << 16;
    assert!(
        (1..=MAX_THREADS).contains(&threads),
        "{owner} must have from 1 to {MAX_THREADS} handles, not {threads}"
    );
}

/// Gives `$name`, a wrapper of a [`Handle`], its `lock` method and `Debug`.
macro_rules! handle_api {
    ($name:ident, $progress:literal) => {
        impl<T> $name<T> {
            /// Waits for the lock, first by spinning and then by yielding.
            ///
            #[doc = $progress]
            /// Linearizes at the load that ends the wait.
            ///
            /// If this handle's last guard was leaked, it still holds the lock and does not wait.
            #[inline]
            pub fn lock(&mut self) -> super::lock::LockGuard<'_, T> {
                self.0.lock()
            }
        }

        impl<T> core::fmt::Debug for $name<T> {
            fn fmt(&self, formatter: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                let name = stringify!($name);
                formatter.debug_tuple(name).field(&self.0).finish()
            }
        }
    };
}
pub(super) use handle_api;
