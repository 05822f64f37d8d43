//! A wait-free universal construction, after Herlihy's *A Methodology for Implementing Highly
//! Concurrent Data Objects* (1993).

// - FROZEN: a version or a call is complete before it is published, and is not written afterwards.
// - PINNED: one that is published after a guard is pinned is not reused until the guard drops (no ABA).
// - ONCE: a version records the number of each handle's latest call in it, and its successor applies
//   only calls with higher numbers.
// - HELPED: a thread fences between reading a version and reading the announcements, and a caller
//   between announcing and reading a version. So whoever reads a later version than the caller's first
//   sees its call, and a caller that loses twice has been helped.
// - OWN_REPLY: only the handle that made a call looks inside its reply.

use core::any::Any;
use core::{fmt, ptr};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::lock::assert_handles;
use super::reclaim::{EpochGuard, Epochs};
use super::sync::Ordering::{Acquire, Release, SeqCst};
use super::sync::{Arc, AtomicPtr, DataCell, fence, linearization};

/// One thread's handle to a sequential object that has been made wait-free.
///
/// ```
/// use std::collections::BinaryHeap;
///
/// let mut handles = linpoint::classics::WaitFree::handles(3, BinaryHeap::new());
/// std::thread::scope(|scope| {
///     for (job, handle) in handles.iter_mut().enumerate() {
///         scope.spawn(move || handle.apply(move |heap| heap.push(job)));
///     }
/// });
/// assert_eq!(handles[0].apply(BinaryHeap::pop), Some(2));
/// ```
///
/// Every call clones the whole object, so this shows what is possible, not what is fast. Old copies
/// are reclaimed by epochs: they are dropped later, on any thread.
pub struct WaitFree<M> {
    shared: Arc<SharedObject<M>>,
    me: usize,
    calls: u64,
}

struct SharedObject<M> {
    current: AtomicPtr<Version<M>>,
    /// Each handle's latest call, or null.
    announced: Box<[AtomicPtr<AnnouncedCall<M>>]>,
    epochs: Epochs,
}

struct Version<M> {
    object: M,
    /// For each handle, the reply to its latest call that `object` reflects.
    replies: Vec<Option<Reply>>,
}

type Erased = Box<dyn Any + Send>;
type BoxedOperation<M> = Box<dyn Fn(&mut M) -> Erased + Send + Sync>;
/// A result, or a panic's payload.
type CallResult = Result<Erased, Erased>;

struct AnnouncedCall<M> {
    number: u64,
    operation: BoxedOperation<M>,
}

#[derive(Clone)]
struct Reply {
    number: u64,
    outcome: std::sync::Arc<DataCell<Option<CallResult>>>,
}

impl<M> Version<M> {
    fn reply(&self, handle: usize, number: u64) -> Option<&Reply> {
        (self.replies[handle].as_ref()).filter(|reply| reply.number >= number)
    }
}

impl<M: Clone + Send + Sync + 'static> WaitFree<M> {
    /// Makes `threads` handles to `object`.
    ///
    /// # Panics
    /// If `threads` is 0 or above 65,536.
    #[must_use]
    #[track_caller]
    pub fn handles(threads: usize, object: M) -> Vec<Self> {
        assert_handles("an object", threads);
        let (epochs, replies) = (Epochs::new(), vec![None; threads]);
        let unannounced = |_| AtomicPtr::new(ptr::null_mut());
        let shared = Arc::new(SharedObject {
            current: AtomicPtr::new(epochs.boxed(Version { object, replies })),
            announced: (0..threads).map(unannounced).collect(),
            epochs,
        });
        let handle = |me| Self {
            shared: Arc::clone(&shared),
            me,
            calls: 0,
        };
        (0..threads).map(handle).collect()
    }

    /// Applies `operation` to the object, exactly once, and returns its result.
    ///
    /// Any thread may try `operation` on a copy that is then thrown away, even after this call has
    /// returned. So it must be deterministic, and affect nothing but the object. If it panics, the
    /// object stays as it left it, and this call panics, whichever thread ran it. If the object's
    /// `Clone` or `Drop` panics, or the `Drop` of any handle's discarded result, the operation may or
    /// may not take effect.
    ///
    /// **Wait-free:** it makes at most two copies. Linearizes at the compare-and-swap, on any thread,
    /// that installs the first version with this call in it.
    pub fn apply<R: Send + 'static>(
        &mut self,
        operation: impl Fn(&mut M) -> R + Send + Sync + 'static,
    ) -> R {
        self.calls += 1;
        let call = AnnouncedCall {
            number: self.calls,
            operation: Box::new(move |object| Box::new(operation(object))),
        };
        let outcome = self.shared.perform(self.me, call);
        let result = outcome.unwrap_or_else(|payload| resume_unwind(payload));
        *result.downcast().expect("the reply is to this call")
    }
}

impl<M: Clone + Send + Sync + 'static> SharedObject<M> {
    fn perform(&self, me: usize, call: AnnouncedCall<M>) -> CallResult {
        let number = call.number;
        // ORDERING: Release pairs with the Acquire in `successor`.
        let earlier = self.announced[me].swap(self.epochs.boxed(call), Release);
        linearization!(request: me);
        // ORDERING: the pin's fence pairs with the one in `successor` (HELPED).
        let guard = self.epochs.pin();
        if !earlier.is_null() {
            // SAFETY: our swap unlinked the call for good, and its operation is `Send + 'static`.
            unsafe { guard.retire(earlier) };
        }
        // ORDERING: Acquire pairs with the Release CAS below.
        let mut current = self.current.load(Acquire);
        loop {
            // SAFETY: the version is initialised (FROZEN) and protected (PINNED).
            let version = unsafe { guard.node(current) };
            if let Some(reply) = version.reply(me, number) {
                // SAFETY: this is the only borrow ever (OWN_REPLY), and we acquired the version.
                let outcome = unsafe { reply.outcome.exclusive() }.take();
                return outcome.expect("a call takes its reply once");
            }
            let (next, served) = self.successor(version, &guard);
            let next = self.epochs.boxed(next);
            // ORDERING: Release pairs with the Acquire load above, and with the failure here.
            match (self.current).compare_exchange(current, next, Release, Acquire) {
                Ok(_) => {
                    for handle in served {
                        linearization!(point: apply);
                        linearization!(fulfilment: handle);
                    }
                    // SAFETY: our CAS unlinked the version for good, and `M` is `Send + 'static`.
                    unsafe { guard.retire(current) };
                    current = next;
                }
                Err(newer) => {
                    // SAFETY: no other thread has seen our copy.
                    drop(unsafe { self.epochs.unbox(next) });
                    current = newer;
                }
            }
        }
    }

    /// A copy of `version` with every announced call in it, and the handles of the new ones.
    fn successor(&self, version: &Version<M>, guard: &EpochGuard<'_>) -> (Version<M>, Vec<usize>) {
        let (mut object, mut replies) = (version.object.clone(), version.replies.clone());
        let mut served = Vec::new();
        // ORDERING: pairs with the fence of the pin in `perform` (HELPED).
        fence(SeqCst);
        for (handle, announced) in self.announced.iter().enumerate() {
            // ORDERING: Acquire pairs with the Release swap in `perform`.
            let call = announced.load(Acquire);
            // SAFETY: the call is initialised (FROZEN) and protected (PINNED).
            let call = (!call.is_null()).then(|| unsafe { guard.node(call) });
            if let Some(call) = call.filter(|call| version.reply(handle, call.number).is_none()) {
                let outcome = catch_unwind(AssertUnwindSafe(|| (call.operation)(&mut object)));
                let (number, outcome) = (call.number, DataCell::new(Some(outcome)).into());
                replies[handle] = Some(Reply { number, outcome });
                served.push(handle);
            }
        }
        (Version { object, replies }, served)
    }
}

impl<M> Drop for SharedObject<M> {
    fn drop(&mut self) {
        let announced = self.announced.iter_mut().map(|call| *call.get_mut());
        // SAFETY: the last handle is gone, so every published node is ours.
        let _owned: (_, Vec<_>) = unsafe {
            let calls = announced.filter(|call| !call.is_null());
            let calls = calls.map(|call| self.epochs.unbox(call));
            (self.epochs.unbox(*self.current.get_mut()), calls.collect())
        };
    }
}

impl<M> fmt::Debug for WaitFree<M> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "WaitFree(handle {})", self.me)
    }
}
