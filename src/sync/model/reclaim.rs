//! The native reclamation API, with its contract checked by a `Heap`.
//!
//! The tool sees only the two `SeqCst` fences that crossbeam-epoch has: at a pin, and at handing
//! retired nodes in. Every `unsafe` method has the contract of its native twin.

use core::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::thread::panicking;

use super::heap::{Heap, Salvage, Time};
use super::{fence, lock, tool};

pub(crate) struct Nodes<N>(Arc<Mutex<Heap<N>>>);

impl<N> Clone for Nodes<N> {
    fn clone(&self) -> Self {
        Self(Arc::clone(&self.0))
    }
}

impl<N> Nodes<N> {
    pub(crate) fn new() -> Self {
        Self(Arc::new(Mutex::new(Heap::new())))
    }

    pub(crate) fn alloc(&self, node: N) -> *mut N {
        lock(&self.0).alloc(node)
    }

    #[allow(clippy::mut_from_ref, reason = "the node is not part of `self`")]
    pub(crate) unsafe fn owned(&self, node: *mut N) -> &mut N {
        lock(&self.0).check_owned(node);
        // SAFETY: the node is live, and the caller owns it.
        unsafe { &mut *node }
    }

    pub(crate) unsafe fn free(&self, node: *mut N) {
        let mut heap = lock(&self.0);
        let index = heap.check_owned(node);
        heap.release(index);
    }

    pub(crate) fn pin(&self) -> Guard<'_, N> {
        if !panicking() {
            tool::allow_switch();
        }
        // ORDERING: crossbeam-epoch's fence in `pin`; pairs with the one in `Guard::drop`.
        fence(SeqCst);
        let pinned_at = lock(&self.0).pin();
        Guard {
            nodes: self,
            pinned_at,
        }
    }

    /// The heap drops the retired values, with the structure.
    #[allow(
        clippy::extra_unused_type_parameters,
        reason = "it mirrors the native method"
    )]
    pub(crate) fn drop_retired<T>(&self) {}
}

pub(crate) struct Guard<'a, N> {
    nodes: &'a Nodes<N>,
    pinned_at: Time,
}

impl<N> Guard<'_, N> {
    pub(crate) unsafe fn node(&self, node: *mut N) -> &N {
        lock(&self.nodes.0).check_protected(node, self.pinned_at);
        // SAFETY: the heap keeps a protected node while this guard lives.
        unsafe { &*node }
    }

    pub(crate) unsafe fn retire(&self, node: *mut N) {
        lock(&self.nodes.0).retire(node, self.pinned_at, None);
    }

    pub(crate) unsafe fn retire_owner<T: Send + 'static>(&self, node: *mut N, value: *mut T) {
        // SAFETY: the caller gives up the value, and the heap calls this once, before it frees the node.
        let salvage: Salvage = Box::new(move || Box::new(unsafe { value.read() }));
        lock(&self.nodes.0).retire(node, self.pinned_at, Some(salvage));
    }
}

impl<N> Drop for Guard<'_, N> {
    fn drop(&mut self) {
        if lock(&self.nodes.0).has_retired_under(self.pinned_at) {
            // ORDERING: crossbeam-epoch's fence at a hand-in; pairs with the one in `Nodes::pin`.
            fence(SeqCst);
        }
        lock(&self.nodes.0).unpin(self.pinned_at);
    }
}
