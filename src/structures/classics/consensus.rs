//! Consensus from one compare-and-swap, after Herlihy's *Wait-Free Synchronization* (1991).

// - FINAL: `decided` changes once, from null to a box that this object then owns. The box is neither
//   written nor freed while the object is shared.

use core::marker::PhantomData;
use core::{fmt, mem, ptr};

use super::sync::Ordering::{Acquire, Release, SeqCst};
use super::sync::{AtomicPtr, const_natively, fence, linearization};

/// One-shot agreement among any number of threads: every caller gets the same value, and it is one
/// that was proposed.
///
/// ```
/// let leader = linpoint::classics::Consensus::new();
/// let [left, right] = std::thread::scope(|scope| {
///     let leader = &leader;
///     let votes = ["left", "right"].map(|name| scope.spawn(move || *leader.decide(name)));
///     votes.map(|vote| vote.join().unwrap())
/// });
/// assert_eq!(left, right);
/// ```
pub struct Consensus<T> {
    decided: AtomicPtr<T>,
    owns: PhantomData<Box<T>>,
}

// SAFETY: every thread borrows the value (`Sync`), and its proposer need not be its owner (`Send`).
unsafe impl<T: Send + Sync> Sync for Consensus<T> {}

impl<T> Consensus<T> {
    const_natively! {
        /// Makes an undecided object, without allocating.
        #[must_use]
        pub fn new() -> Self {
            Self { decided: AtomicPtr::new(ptr::null_mut()), owns: PhantomData }
        }
    }

    /// Proposes a value, and returns the one that was decided. A proposal that loses is dropped.
    ///
    /// **Wait-free**, apart from one allocation. Linearizes at its compare-and-swap.
    pub fn decide(&self, proposal: T) -> &T {
        let ours = Box::into_raw(Box::new(proposal));
        // ORDERING: the winner's Release pairs with each loser's Acquire, and with `decision`.
        let race = self
            .decided
            .compare_exchange(ptr::null_mut(), ours, Release, Acquire);
        linearization!(point: decide);
        let winner = race.err().map_or(ours, |theirs| {
            // SAFETY: `ours` came from a box, and no other thread has seen it.
            drop(unsafe { Box::from_raw(ours) });
            theirs
        });
        // SAFETY: `winner` is the value of `decided`, and is not null (FINAL).
        unsafe { &*winner }
    }

    /// Returns the decided value, if there is one yet.
    ///
    /// **Wait-free.** Linearizes at its load.
    pub fn decision(&self) -> Option<&T> {
        // ORDERING: pairs with the fence in another thread's read-only call. Of two threads that each
        // decide one object and then ask the other, the one whose fence is later sees a decision.
        fence(SeqCst);
        // ORDERING: Acquire pairs with the Release in `decide`.
        let decided = self.decided.load(Acquire);
        linearization!(point: decision);
        // SAFETY: it is null, or lives as long as `self` (FINAL).
        unsafe { decided.as_ref() }
    }

    /// Returns the decided value, if there is one.
    pub fn into_inner(mut self) -> Option<T> {
        self.take().map(|value| *value)
    }

    fn take(&mut self) -> Option<Box<T>> {
        let decided = mem::replace(self.decided.get_mut(), ptr::null_mut());
        // SAFETY: this object owned the box (FINAL), is not shared, and has just given it up.
        (!decided.is_null()).then(|| unsafe { Box::from_raw(decided) })
    }
}

impl<T> Drop for Consensus<T> {
    fn drop(&mut self) {
        self.take();
    }
}

impl<T> Default for Consensus<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T: fmt::Debug> fmt::Debug for Consensus<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decision = self.decision();
        formatter.debug_tuple("Consensus").field(&decision).finish()
    }
}
