//! Epochs (Fraser, *Practical Lock-Freedom*, 2004) for the lists, whose calls walk many nodes. A call
//! pins its thread, and a retired node expires after a grace period, which `sync` supplies.

use core::cell::Cell;
use core::ops::Deref;

use super::backlog::{Backlog, Scheme};
use super::domain::Domain;
use super::sync::{Pin, const_natively};

/// The nodes of one list, which come from [`Domain::boxed`]. Dropping this destroys the retired ones.
pub(crate) struct Epochs(Backlog);

impl Epochs {
    const_natively! {
        pub(crate) fn new() -> Self {
            Self(Backlog::new(Scheme::Epochs))
        }
    }

    /// Pins the thread, with the effect of a `SeqCst` fence. A public call pins once, or else runs in
    /// `as_one_call`.
    #[inline(always)]
    pub(crate) fn pin(&self) -> EpochGuard<'_> {
        let sweep = Sweep {
            backlog: &self.0,
            is_due: Cell::new(self.0.count_call()),
        };
        let pin = self.grace().pin();
        EpochGuard { pin, sweep }
    }
}

impl Deref for Epochs {
    type Target = Domain;

    #[inline]
    fn deref(&self) -> &Domain {
        &self.0.domain
    }
}

/// Protects nodes while it lives. Dropping it may run the destructors of the structure's retired
/// nodes, so it must outlive the structure's locks.
pub(crate) struct EpochGuard<'a> {
    // In this order, so that destructors run unpinned.
    pin: Pin<'a>,
    sweep: Sweep<'a>,
}

struct Sweep<'a> {
    backlog: &'a Backlog,
    is_due: Cell<bool>,
}

impl Drop for Sweep<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.is_due.get() {
            self.backlog.sweep();
        }
    }
}

impl EpochGuard<'_> {
    /// # Safety
    /// This guard protects `node`, and the node's initialisation happens before the call.
    #[inline]
    pub(crate) unsafe fn node<N>(&self, node: *mut N) -> &N {
        let domain = &self.sweep.backlog.domain;
        domain.heap().check_pinned(node.cast(), &self.pin);
        // SAFETY: the node is initialised, and protected while the guard lives.
        unsafe { domain.node(node) }
    }

    /// Drops `node` and frees it, some time after it has expired. A panic in its destructor does not
    /// propagate.
    ///
    /// # Safety
    /// This guard protects `node`, no guard pinned from now on can reach it, and it is retired only
    /// once. It may be dropped on any thread, at any later time.
    #[inline]
    pub(crate) unsafe fn retire<N>(&self, node: *mut N) {
        // SAFETY: the node is unlinked for good, and any thread may drop it.
        if unsafe { self.sweep.backlog.add(Scheme::Epochs, node) } {
            self.sweep.is_due.set(true);
        }
    }
}
