//! The Filter lock: Peterson's lock for n threads, from the same paper.

// Call two calls *rivals at level L* if both pass it, and neither one's unlock happens before the
// other's passing. At most n - L calls are pairwise rivals at level L, so the last level admits one.
//
// At level 0 that is ONE_CALLER. Suppose there are n - L + 1 at level L, and let V be the last of them
// to store `victims[L]`. As in Peterson's lock, V sees each rival's level L or a newer value (FENCES).
// A lower one would release that rival's unlock to V. So V passed by reading a later victim, W. W's
// unlock cannot happen before a rival's store, which W overwrote. No rival's unlock happens before W's
// store, which V acquired. With W, there are n - L + 2 rivals at level L - 1: one too many.

use super::lock::{Handle, Protocol, Unlock, handle_api};
use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::{AtomicUsize, Waiter, fence, linearization};

/// One handle of a Filter lock: n - 1 waiting rooms in a row, each of which holds one thread back.
///
/// ```
/// let mut handles = linpoint::classics::FilterLock::handles(3, 0);
/// std::thread::scope(|scope| {
///     for handle in &mut handles {
///         scope.spawn(|| *handle.lock() += 1);
///     }
/// });
/// assert_eq!(*handles[0].lock(), 3);
/// ```
pub struct FilterLock<T>(Handle<Filter, T>);

impl<T> FilterLock<T> {
    /// Makes a lock that guards `value`, and returns a handle for each of `threads` threads.
    ///
    /// # Panics
    /// If `threads` is 0 or above 65,536.
    #[must_use]
    #[track_caller]
    pub fn handles(threads: usize, value: T) -> Vec<Self> {
        Handle::group(threads, value).map(Self).collect()
    }
}

handle_api!(
    FilterLock,
    "**Blocking, starvation-free.** With three handles or more, others can get in any number of \
    times while this thread is not running. Even alone, it makes about n² loads."
);

struct Filter {
    /// For each thread, the level that it is trying to pass, or 0.
    levels: Box<[AtomicUsize]>,
    /// For each level from 1, the last thread to reach it.
    victims: Box<[AtomicUsize]>,
}

impl Filter {
    fn has_rival(&self, me: usize, level: usize) -> bool {
        let mut levels = self.levels.iter().enumerate();
        // ORDERING: Acquire pairs with the Release stores to `levels` in `lock` and `unlock`.
        levels.any(|(other, theirs)| other != me && theirs.load(Acquire) >= level)
    }
}

// SAFETY: each level holds one call back, so the last level admits only one (FENCES, ONE_CALLER). The
// proof is at the top of this file.
unsafe impl Protocol for Filter {
    fn new(threads: usize) -> Self {
        Self {
            levels: (0..threads).map(|_| AtomicUsize::new(0)).collect(),
            victims: (1..threads).map(|_| AtomicUsize::new(0)).collect(),
        }
    }

    fn lock(&self, me: usize) {
        let mut waiter = Waiter::new();
        for (level, victim) in (1..).zip(&self.victims) {
            // ORDERING: Release pairs with the load in `has_rival`. A thread that misses this one's
            // last unlock may pass on seeing level 1 instead.
            self.levels[me].store(level, Release);
            // ORDERING: pairs with the second fence of a later victim. It also makes the store to
            // `victim` a Release.
            fence(SeqCst);
            victim.store(me, Relaxed);
            // ORDERING: pairs with the first fence of each earlier victim.
            fence(SeqCst);
            // ORDERING: Acquire pairs with the first fence of a later victim.
            while self.has_rival(me, level) && victim.load(Acquire) == me {
                waiter.wait();
            }
        }
        linearization!(point: lock);
    }
}

impl Unlock for Filter {
    #[inline]
    fn unlock(&self, me: usize) {
        // ORDERING: Release pairs with the Acquire load in `has_rival`.
        self.levels[me].store(0, Release);
        linearization!(point: unlock);
    }
}
