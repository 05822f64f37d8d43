//! Node allocation and epoch-based reclamation.
//!
//! The contract, which the model build enforces:
//! - A node is **owned** from `alloc` until it is published, and again when no other thread can
//!   hold a pointer to it.
//! - A node is **protected** by a guard if it was not yet retired when the guard was pinned.
//! - A retired node is freed or reused only after every guard that protects it is gone.
//!
//! Small nodes are retired in batches and reused (`pool`). Large nodes, and nodes that own a value
//! with a destructor, are retired one by one (`disposal`). The collector is private to this crate,
//! so pinning never runs a user's destructor.

mod disposal;
mod flush;
mod local;
mod pool;

use core::alloc::Layout;
use core::marker::PhantomData;
use core::mem::{self, ManuallyDrop};
use core::ptr::{self, NonNull};

use disposal::Disposal;
pub use flush::flush;
use local::Local;
use pool::SizeClass;

/// The source of one structure's nodes. A node type has no destructor of its own.
pub(crate) struct Nodes<N>(PhantomData<fn(N) -> N>);

impl<N> Clone for Nodes<N> {
    fn clone(&self) -> Self {
        Self::new()
    }
}

impl<N> Nodes<N> {
    const CLASS: Option<SizeClass> = SizeClass::of(Layout::new::<N>());
    const LAYOUT: Layout = match Self::CLASS {
        Some(class) => class.layout(),
        None => Layout::new::<N>(),
    };

    pub(crate) const fn new() -> Self {
        const { assert!(size_of::<N>() > 0 && !mem::needs_drop::<N>()) };
        Self(PhantomData)
    }

    /// Moves `node` to the heap. The caller owns the result.
    #[inline]
    pub(crate) fn alloc(&self, node: N) -> *mut N {
        let reused = Self::CLASS.and_then(|class| Local::with(|local| local.pool.reuse(class))?);
        // SAFETY: `new` asserts that the size is not zero.
        let block = reused.unwrap_or_else(|| unsafe { pool::allocate(Self::LAYOUT) });
        let block = block.as_ptr().cast::<N>();
        // SAFETY: the block is ours, and `LAYOUT` fits an `N`.
        unsafe { block.write(node) };
        block
    }

    /// # Safety
    /// The caller owns `node` while the reference lives.
    #[inline]
    #[allow(clippy::mut_from_ref, reason = "the node is not part of `self`")]
    pub(crate) unsafe fn owned(&self, node: *mut N) -> &mut N {
        // SAFETY: an owned node is initialised and unshared.
        unsafe { &mut *node }
    }

    /// Frees `node` at once.
    ///
    /// # Safety
    /// The caller owns `node`, and does not use it again.
    #[inline]
    pub(crate) unsafe fn free(&self, node: *mut N) {
        // SAFETY: `alloc` took the block from the global allocator with this layout.
        unsafe { std::alloc::dealloc(node.cast(), Self::LAYOUT) }
    }

    /// Pins the thread, with the effect of a `SeqCst` fence.
    #[inline]
    pub(crate) fn pin(&self) -> Guard<'_, N> {
        let local = Local::for_guard();
        // SAFETY: `for_guard` keeps the state alive until the guard's `Drop` gives it back.
        let epoch = unsafe { local.as_ref() }.pin();
        Guard {
            epoch: ManuallyDrop::new(epoch),
            local,
            nodes: PhantomData,
        }
    }

    /// Drops the values given to [`Guard::retire_owner`], as far as other threads allow.
    pub(crate) fn drop_retired<T>(&self) {
        if mem::needs_drop::<T>() && disposal::any_waiting() {
            flush::without_waiting();
        }
    }
}

/// Protects nodes while it lives. It must not outlive the call that pinned it.
pub(crate) struct Guard<'a, N> {
    epoch: ManuallyDrop<crossbeam_epoch::Guard>,
    local: NonNull<Local>,
    nodes: PhantomData<&'a Nodes<N>>,
}

impl<N> Guard<'_, N> {
    #[inline]
    fn local(&self) -> &Local {
        // SAFETY: `Local::for_guard` keeps the state alive until this guard's `Drop`.
        unsafe { self.local.as_ref() }
    }

    /// # Safety
    /// This guard protects `node`, and the node's initialisation happens before the call.
    #[inline]
    pub(crate) unsafe fn node(&self, node: *mut N) -> &N {
        // SAFETY: a protected node stays allocated, and is only ever shared, while the guard lives.
        unsafe { &*node }
    }

    /// Frees or reuses `node` once no guard protects it.
    ///
    /// # Safety
    /// No guard pinned from now on can reach `node`, and it is retired only once.
    #[inline]
    pub(crate) unsafe fn retire(&self, node: *mut N) {
        // SAFETY: the caller gives up the block, which `alloc` made non-null with this layout.
        unsafe {
            let block = NonNull::new_unchecked(node.cast());
            match Nodes::<N>::CLASS {
                Some(class) => self.local().retire(class, block),
                None => self
                    .local()
                    .dispose(Disposal::new(block, Nodes::<N>::LAYOUT)),
            }
        }
    }

    /// Like [`retire`](Self::retire), and drops `value` first, on any thread.
    ///
    /// # Safety
    /// As for `retire`. `value` is a valid field of `node`, and nothing else drops or moves it.
    #[inline]
    pub(crate) unsafe fn retire_owner<T: Send + 'static>(&self, node: *mut N, value: *mut T) {
        // SAFETY: the caller gives up the block, as in `retire`, and the value in it.
        unsafe {
            if mem::needs_drop::<T>() {
                let block = NonNull::new_unchecked(node.cast());
                self.local()
                    .dispose(Disposal::new(block, Nodes::<N>::LAYOUT).dropping(value));
            } else {
                self.retire(node);
            }
        }
    }
}

impl<N> Drop for Guard<'_, N> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the only read of `epoch`, which is never dropped in place.
        let epoch = unsafe { ptr::read(&*self.epoch) };
        if self.local().has_chores() {
            // SAFETY: the pointer came from `for_guard`, and is not used again.
            unsafe { Local::unpin_with_chores(self.local, epoch) };
        }
    }
}
