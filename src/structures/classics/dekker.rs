//! Dekker's lock, as Dijkstra gives it in *Cooperating Sequential Processes* (1965).

// Exclusion rests on the flags alone. Take any two calls that get in, one from each thread, and let
// B's last fence be the later. By FENCES, B sees the flag that A last raised, or a newer value. So the
// lowered flag that lets B in is A's unlock or follows it. `turn` only says who backs off. It is
// written under the lock, so its newest value names the thread that did not go last.

use super::lock::{Handle, Protocol, Unlock, handle_api};
use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::{AtomicBool, AtomicUsize, Waiter, fence, linearization};

/// One of the two handles of Dekker's lock: when both flags are up, the thread that went last backs off.
///
/// ```
/// let [mut first, mut second] = linpoint::classics::DekkerLock::handles(String::new());
/// first.lock().push('a');
/// assert_eq!(*second.lock(), "a");
/// ```
pub struct DekkerLock<T>(Handle<Dekker, T>);

impl<T> DekkerLock<T> {
    /// Makes a lock that guards `value`, and returns its handles.
    #[must_use]
    pub fn handles(value: T) -> [Self; 2] {
        Handle::pair(value).map(Self)
    }
}

handle_api!(
    DekkerLock,
    "**Blocking, starvation-free.** While this thread has backed off and is not running, the other \
    can get in any number of times."
);

struct Dekker {
    wants: [AtomicBool; 2],
    turn: AtomicUsize,
}

impl Dekker {
    #[inline]
    fn raise_flag(&self, me: usize) {
        self.wants[me].store(true, Relaxed);
        // ORDERING: pairs with this fence in the other thread.
        fence(SeqCst);
    }
}

// SAFETY: of two calls that get the lock, the one whose last fence is later has waited for the other's
// unlock (FENCES). The proof is at the top of this file.
unsafe impl Protocol for Dekker {
    fn new(_threads: usize) -> Self {
        Self {
            wants: [false; 2].map(AtomicBool::new),
            turn: AtomicUsize::new(0),
        }
    }

    #[inline]
    fn lock(&self, me: usize) {
        self.raise_flag(me);
        let mut waiter = Waiter::new();
        // ORDERING: Acquire pairs with the Release store in `unlock`, or with the fence before the
        // store that backs off.
        while self.wants[1 - me].load(Acquire) {
            if self.turn.load(Relaxed) == me {
                waiter.wait();
                continue;
            }
            self.wants[me].store(false, Relaxed);
            while self.turn.load(Relaxed) != me {
                waiter.wait();
            }
            self.raise_flag(me);
        }
        linearization!(point: lock);
    }
}

impl Unlock for Dekker {
    #[inline]
    fn unlock(&self, me: usize) {
        self.turn.store(1 - me, Relaxed);
        // ORDERING: Release pairs with the Acquire load of `wants` in `lock`.
        self.wants[me].store(false, Release);
        linearization!(point: unlock);
    }
}
