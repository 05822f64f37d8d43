//! Hazard pointers (Michael, *Safe Memory Reclamation for Lock-Free Objects*, 2004) for the stack and
//! the queues. Their calls need two hazards and run no user's code, so they never nest.
//!
//! - KEPT: between calls, each hazard is either clear, or still protects a node, in which case a fence
//!   has followed its store.

use core::alloc::Layout;
use core::convert::identity;
use core::mem::ManuallyDrop;
use core::ops::Deref;
use core::ptr;

use super::domain::{Domain, ThreadHandle};
use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::heap::{BATCH_WEIGHT, segment_weight, weight};
use super::sync::{AtomicPtr, const_natively, fence, guess};

/// The nodes of a stack or a queue, which have no destructors.
#[derive(Clone)]
pub(crate) struct Hazards(Domain);

impl Hazards {
    const_natively! {
        pub(crate) fn new() -> Self {
            Self(Domain::new())
        }
    }

    /// The calling thread's hazards, for the length of one call.
    #[inline]
    pub(crate) fn enter(&self) -> HazardGuard<'_> {
        let thread = self.0.thread();
        let pair = &thread.record().pair;
        HazardGuard { thread, pair }
    }
}

impl Deref for Hazards {
    type Target = Domain;

    #[inline]
    fn deref(&self) -> &Domain {
        &self.0
    }
}

/// A thread's two hazards, and its access to its retired nodes. A thread has one guard at a time.
pub(crate) struct HazardGuard<'a> {
    thread: ThreadHandle<'a>,
    pair: &'a [AtomicPtr<u8>; 2],
}

impl HazardGuard<'_> {
    #[inline]
    pub(crate) fn first(&self) -> Hazard<'_> {
        Hazard(&self.pair[0])
    }

    #[inline]
    pub(crate) fn second(&self) -> Hazard<'_> {
        Hazard(&self.pair[1])
    }

    /// Frees or reuses `node` some time after it has expired.
    ///
    /// # Safety
    /// `alloc` gave `node`. No validation from now on can find it, and it is retired only once.
    #[inline]
    pub(crate) unsafe fn retire<N>(&self, node: *mut N) {
        // SAFETY: the node is unlinked for good, and `alloc` used this layout.
        unsafe { (self.thread).retire(node.cast(), Layout::new::<N>(), weight(size_of::<N>())) };
        if self.thread.is_scan_due(BATCH_WEIGHT) {
            self.thread.scan();
        }
    }

    /// Like [`retire`](Self::retire), for a queue's segment. After a scan the thread holds no retired
    /// segment.
    ///
    /// # Safety
    /// `allocate` gave `node` for this layout. No validation from now on can find it, and it is retired
    /// only once.
    pub(crate) unsafe fn retire_segment<N>(&self, node: *mut N, layout: Layout) {
        let weight = segment_weight(layout.size());
        // SAFETY: the node is unlinked for good, and has this layout.
        unsafe { self.thread.retire(node.cast(), layout, weight) };
        if self.thread.is_scan_due(BATCH_WEIGHT) {
            self.thread.scan_until_empty();
        }
    }
}

/// One hazard pointer. Dropping it clears it.
pub(crate) struct Hazard<'a>(&'a AtomicPtr<u8>);

impl Hazard<'_> {
    /// Publishes `node` in the hazard, with no fence. That alone does not protect the node. The caller
    /// must then validate it with a Release compare-and-swap, which any thread that retires the node
    /// acquires first.
    #[inline]
    pub(crate) fn announce<N>(&self, node: *mut N) {
        // ORDERING: Release pairs with the Acquire in `Record::read`, so that our use of the node that was
        // named before happens before its reuse.
        self.0.store(node.cast(), Release);
    }

    /// Protects the node that `expected` leads to, if `source` still leads there after a `SeqCst` fence.
    /// Either way it returns what `source` held then. `node_of` removes a pointer's tag.
    #[inline]
    pub(crate) fn try_protect<N>(
        &self,
        source: &AtomicPtr<N>,
        expected: *mut N,
        node_of: impl Fn(*mut N) -> *mut N,
    ) -> Result<*mut N, *mut N> {
        self.announce(node_of(expected));
        // ORDERING: pairs with the fence in `Local::protected`.
        fence(SeqCst);
        // ORDERING: Acquire pairs with the Release that put the node in `source`.
        let found = source.load(Acquire);
        if node_of(found) == node_of(expected) {
            Ok(found)
        } else {
            Err(found)
        }
    }

    /// Repeats [`try_protect`](Self::try_protect) until it succeeds.
    #[inline]
    pub(crate) fn protect_tagged<N>(
        &self,
        source: &AtomicPtr<N>,
        node_of: impl Fn(*mut N) -> *mut N,
    ) -> *mut N {
        let mut expected = guess(source);
        loop {
            match self.try_protect(source, expected, &node_of) {
                Ok(found) => return found,
                Err(found) => expected = found,
            }
        }
    }

    /// Loads `source` after a `SeqCst` fence, and protects its node.
    #[inline]
    pub(crate) fn protect<N>(&self, source: &AtomicPtr<N>) -> *mut N {
        self.protect_tagged(source, identity)
    }

    /// Loads `source`, and protects its node until this hazard is next used, in this call or a later
    /// one. **There is no fence** if that node is the one already kept.
    ///
    /// Comparing addresses is enough. Even if the kept node was freed with its structure, and another
    /// node now has its address, the hazard for that address was set and fenced before this load
    /// (KEPT).
    #[inline]
    pub(crate) fn keep<N>(self, source: &AtomicPtr<N>) -> *mut N {
        let this = ManuallyDrop::new(self);
        // ORDERING: Acquire pairs with the Release that put the node in `source`.
        let node = source.load(Acquire);
        if node.cast() == this.0.load(Relaxed) {
            return node;
        }
        this.protect(source)
    }

    #[inline]
    pub(crate) fn clear(self) {}
}

impl Drop for Hazard<'_> {
    #[inline]
    fn drop(&mut self) {
        self.announce(ptr::null_mut::<u8>());
    }
}
