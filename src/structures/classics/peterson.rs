//! Peterson's lock (*Myths About the Mutual Exclusion Problem*, 1981).

// Take any two calls, one from each thread, and let B's store to `victim` be the later. By FENCES,
// B's second fence follows A's first, or A's store would overwrite B's. So B sees A's raised flag or
// a newer value. B then gets in only by reading a lowered flag, or a `victim` newer than its own. A
// stores either one no sooner than its unlock, which therefore happens before B's entry.

use super::lock::{Handle, Protocol, Unlock, handle_api};
use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::{AtomicBool, AtomicUsize, Waiter, fence, linearization};

/// One of the two handles of Peterson's lock: each thread raises its flag, then lets the other go first.
///
/// The [module's example](super#handles) uses it.
pub struct PetersonLock<T>(Handle<Peterson, T>);

impl<T> PetersonLock<T> {
    /// Makes a lock that guards `value`, and returns its handles.
    #[must_use]
    pub fn handles(value: T) -> [Self; 2] {
        Handle::pair(value).map(Self)
    }
}

handle_api!(
    PetersonLock,
    "**Blocking, with bounded waiting.** After a doorway of two stores, the other thread gets in \
    at most once before this one."
);

struct Peterson {
    wants: [AtomicBool; 2],
    victim: AtomicUsize,
}

// SAFETY: of two calls, the one that stores `victim` later waits for the other's unlock (FENCES). The
// proof is at the top of this file.
unsafe impl Protocol for Peterson {
    fn new(_threads: usize) -> Self {
        Self {
            wants: [false; 2].map(AtomicBool::new),
            victim: AtomicUsize::new(0),
        }
    }

    #[inline]
    fn lock(&self, me: usize) {
        self.wants[me].store(true, Relaxed);
        // ORDERING: pairs with the other thread's second fence. It also makes the store to `victim`
        // release this thread's last critical section.
        fence(SeqCst);
        self.victim.store(me, Relaxed);
        // ORDERING: pairs with the other thread's first fence.
        fence(SeqCst);
        let mut waiter = Waiter::new();
        // ORDERING: Acquire pairs with the Release store in `unlock`, and on `victim` with the other
        // thread's first fence.
        while self.wants[1 - me].load(Acquire) && self.victim.load(Acquire) == me {
            waiter.wait();
        }
        linearization!(point: lock);
    }
}

impl Unlock for Peterson {
    #[inline]
    fn unlock(&self, me: usize) {
        // ORDERING: Release pairs with the Acquire load of `wants` in `lock`.
        self.wants[me].store(false, Release);
        linearization!(point: unlock);
    }
}
