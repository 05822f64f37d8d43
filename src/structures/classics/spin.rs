//! Two spin locks on one flag, after Anderson's *The Performance of Spin Lock Alternatives for
//! Shared-Memory Multiprocessors* (1990).

// They do not go through `lock_api`: its `RawMutex::INIT` is a constant, which a loom atomic cannot
// be, and loom would not see accesses to its cell.
//
// - HOLDER: only the thread whose test-and-set raised the flag lowers it.

use core::fmt;

use super::lock::{LockGuard, Unlock};
use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::{AtomicBool, Backoff, DataCell, Waiter, const_natively, fence, linearization};

struct Flag(AtomicBool);

impl Flag {
    #[inline]
    fn test(&self) -> bool {
        self.0.load(Relaxed)
    }

    /// Returns whether this call raised the flag. On a flag, a swap would do the same, but loom
    /// cannot order a swap that fails against the store in `unlock`.
    #[inline]
    fn test_and_set(&self) -> bool {
        // ORDERING: Acquire pairs with the Release store in `unlock`.
        let raised = self.0.compare_exchange(false, true, Acquire, Relaxed);
        raised.is_ok()
    }

    #[inline]
    fn lock_by_setting(&self) {
        let mut waiter = Waiter::new();
        while !self.test_and_set() {
            waiter.wait();
        }
        linearization!(point: lock);
    }

    #[inline]
    fn lock_by_testing_first(&self) {
        let (mut waiter, mut backoff) = (Waiter::new(), Backoff::new());
        loop {
            while self.test() {
                waiter.wait();
            }
            if self.test_and_set() {
                linearization!(point: lock);
                return;
            }
            backoff.spin();
        }
    }

    #[inline]
    fn try_lock(&self) -> bool {
        // ORDERING: pairs with the fence in another thread's read-only call. Of two threads that each
        // release one lock and then try the other, the one whose fence is later sees the other's
        // release.
        fence(SeqCst);
        let is_ours = !self.test() && self.test_and_set();
        linearization!(point: try_lock);
        is_ours
    }
}

impl Unlock for Flag {
    #[inline]
    fn unlock(&self, _me: usize) {
        // ORDERING: Release pairs with the Acquire in `test_and_set`.
        self.0.store(false, Release);
        linearization!(point: unlock);
    }
}

macro_rules! spin_lock {
    ($(#[$doc:meta])* $name:ident, $lock:ident) => {
        $(#[$doc])*
        pub struct $name<T> {
            flag: Flag,
            value: DataCell<T>,
        }

        impl<T> $name<T> {
            const_natively! {
                /// Makes a free lock that guards `value`.
                #[must_use]
                pub fn new(value: T) -> Self {
                    Self { flag: Flag(AtomicBool::new(false)), value: DataCell::new(value) }
                }
            }

            /// Waits for the lock, first by spinning and then by yielding.
            ///
            /// **Blocking, deadlock-free.** Others can overtake this thread for ever. Linearizes at
            /// the test-and-set that succeeds.
            #[inline]
            pub fn lock(&self) -> LockGuard<'_, T> {
                self.flag.$lock();
                // SAFETY: this call raised the flag (HOLDER).
                unsafe { LockGuard::new(&self.flag, &self.value, None) }
            }

            /// Takes the lock if it is free.
            ///
            /// **Wait-free.** Linearizes at its last access to the flag.
            #[inline]
            pub fn try_lock(&self) -> Option<LockGuard<'_, T>> {
                // SAFETY: the guard is made only if this call raised the flag (HOLDER).
                let guard = || unsafe { LockGuard::new(&self.flag, &self.value, None) };
                self.flag.try_lock().then(guard)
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

        impl<T: Default> Default for $name<T> {
            fn default() -> Self {
                Self::new(T::default())
            }
        }

        impl<T> fmt::Debug for $name<T> {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }
    };
}

spin_lock! {
    /// A test-and-set lock. Each attempt of a waiter takes the flag's cache line from the holder.
    ///
    /// ```
    /// let lock = linpoint::classics::TasLock::new(0);
    /// let mut guard = lock.lock();
    /// *guard += 1;
    /// assert!(lock.try_lock().is_none());
    /// ```
    TasLock, lock_by_setting
}

spin_lock! {
    /// A test-and-test-and-set lock. A waiter only reads the flag until it looks free, and backs off
    /// exponentially each time that another thread then gets there first.
    ///
    /// ```
    /// static TOTAL: linpoint::classics::TtasLock<u32> = linpoint::classics::TtasLock::new(0);
    /// std::thread::spawn(|| *TOTAL.lock() += 1).join().unwrap();
    /// assert_eq!(*TOTAL.lock(), 1);
    /// ```
    TtasLock, lock_by_testing_first
}
