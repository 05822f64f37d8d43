//! One structure's retired nodes, and the three ways in which they are destroyed: a sweep by a later
//! call on the structure, [`flush`], and the structure's drop.
//!
//! - UNLOCKED: no user's destructor runs under a shard's lock.
//! - RUNNING: a thread counts itself in `running` before it takes nodes out, and until it has destroyed
//!   them. So whoever finds the shards empty can wait for the rest.
//! - REGISTERED: a record's `backlogs` owns the `BacklogQueues` from when the structure points to them until
//!   the structure is dropped.

use core::alloc::Layout;
use core::mem::{self, needs_drop};
use core::panic::{RefUnwindSafe, UnwindSafe};
use core::ptr::{self, NonNull};
use std::collections::VecDeque;
use std::sync::Arc;
use std::thread::panicking;

use super::cells::{Locked, Shard, Shards};
use super::destructors::{self, CALLS_PER_SWEEP, DROP_BUDGET};
use super::domain::{Domain, ThreadHandle};
use super::registry::Backlogs;
use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::heap::{BATCH_WEIGHT, EPOCH_BATCH_WEIGHT, MAP_BATCH_WEIGHT, PLAIN_NODES, weight};
use super::sync::{
    AtomicBool, AtomicPtr, AtomicUsize, IS_CHECKED, Stamp, before_threads, const_natively,
    contain_panic, is_abandoned, poll,
};

const STRIPES: usize = if IS_CHECKED { 3 } else { 8 };

/// Under a model checker, a backlog is registered at once and each thread has a stripe to itself, so
/// that a scenario's removals do not race here. The unit tests have those races.
const AVOIDS_RACES: bool = IS_CHECKED && !cfg!(test);

/// How a backlog finds out that a node has expired.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scheme {
    Hazards,
    Epochs,
}

impl Scheme {
    /// How many *stripes* the threads are spread over. Each stripe is a chain of locked queues. A map
    /// has only one, so that few removed keys wait in it.
    fn stripes(self) -> usize {
        if self == Self::Epochs || AVOIDS_RACES {
            STRIPES
        } else {
            1
        }
    }

    /// How much a node counts towards a batch. A batch is 32 small keys of a map, or 128 small nodes of
    /// a list.
    fn weight<N>(self) -> usize {
        match self {
            Self::Hazards => weight(size_of::<N>().max(1024)),
            Self::Epochs if needs_drop::<N>() => weight(size_of::<N>().max(512)) * PLAIN_NODES,
            Self::Epochs => weight(size_of::<N>().max(512)),
        }
    }

    fn batch(self, thread: &ThreadHandle<'_>) -> usize {
        match self {
            Self::Hazards => thread.threshold(MAP_BATCH_WEIGHT),
            Self::Epochs => EPOCH_BATCH_WEIGHT * PLAIN_NODES,
        }
    }
}

/// What a backlog knows of a node's type.
struct NodeType {
    layout: Layout,
    destructor: Option<unsafe fn(*mut u8)>,
}

/// # Safety
/// `node` is an `N` that the caller owns, and is not used again.
unsafe fn drop_node<N>(node: *mut u8) {
    // SAFETY: `node` points to an initialised `N` that the caller owns and does not use again.
    unsafe { node.cast::<N>().drop_in_place() }
}

/// A retired node. Dropping this leaks the node, which is always safe.
struct RetiredNode {
    block: NonNull<u8>,
    node_type: &'static NodeType,
    /// Under epochs, when it was retired.
    stamp: Stamp,
    /// Whether a `flush` waits for it to expire.
    is_awaited: bool,
}

// SAFETY: the caller of `Backlog::add` lets any thread drop the node.
unsafe impl Send for RetiredNode {}

impl RetiredNode {
    /// # Safety
    /// The node has expired.
    unsafe fn destroy(self, domain: &Domain) {
        let block = self.block.as_ptr();
        domain.heap().expire(self.block);
        if let Some(destructor) = self.node_type.destructor {
            // SAFETY: `add` stored this type with the node, which is ours now that it has expired.
            destructors::run(|| unsafe { destructor(block) });
        }
        // SAFETY: `add` recorded the layout of the node, which has expired and is not used again.
        unsafe { domain.recycle(block, self.node_type.layout) };
    }
}

#[derive(Default)]
struct RetiredQueue {
    entries: VecDeque<RetiredNode>,
    /// How many entries at the front are known to have expired.
    expired: usize,
    /// The weight of the entries that were added since the last `expire`.
    weight: usize,
}

impl RetiredQueue {
    /// Finds the entries that have expired.
    fn expire(&mut self, scheme: Scheme, domain: &Domain) {
        self.weight = 0;
        if scheme == Scheme::Epochs {
            // They are in the order of their stamps.
            let now = domain.grace().now();
            let waiting = self.entries.range(self.expired..);
            self.expired += waiting
                .take_while(|entry| entry.stamp.has_expired(now))
                .count();
            return;
        }
        let protected = domain.thread().protected_in_maps();
        for index in self.expired..self.entries.len() {
            if !protected.contains(self.entries[index].block) {
                self.entries.swap(index, self.expired);
                self.expired += 1;
            }
        }
    }

    /// Takes up to `most` expired entries, within the call's budget for destructors.
    fn take_expired(&mut self, most: usize) -> Vec<RetiredNode> {
        let (budget, mut keys) = (destructors::budget(), 0);
        let is_allowed = |entry: &&RetiredNode| {
            keys += usize::from(entry.node_type.destructor.is_some());
            keys <= budget
        };
        let candidates = self.entries.range(..self.expired.min(most));
        let len = candidates.take_while(is_allowed).count();
        destructors::spend(keys.min(budget));
        self.expired -= len;
        let taken = self.entries.drain(..len).collect();
        let wanted_capacity = (2 * self.entries.len()).max(DROP_BUDGET);
        if self.entries.capacity() > 2 * wanted_capacity {
            self.entries.shrink_to(wanted_capacity);
        }
        taken
    }
}

/// The part of a backlog that is on the heap, where `flush` finds it wherever the structure goes.
struct BacklogQueues {
    scheme: Scheme,
    stripes: [Shards<RetiredQueue>; STRIPES],
    running: AtomicUsize,
    /// Whether the drop of one of the map's values was ever postponed.
    has_postponed: AtomicBool,
    /// The list of backlogs that owns this (REGISTERED).
    registered_in: NonNull<Shard<Backlogs>>,
}

// SAFETY: the shards have locks, and `registered_in` is such a shard, which lives as long as the registry.
unsafe impl Send for BacklogQueues {}
// SAFETY: every field is locked, atomic or never written, and `registered_in` stays valid (LASTING).
unsafe impl Sync for BacklogQueues {}

impl BacklogQueues {
    fn shards(&self) -> impl Iterator<Item = &Shard<RetiredQueue>> {
        self.stripes[..self.scheme.stripes()]
            .iter()
            .flat_map(Shards::iter)
    }

    fn start_running(&self) {
        // ORDERING: Relaxed suffices: a thread that must wait sees this through a shard's lock, or
        // through the return of the call that removed a value.
        self.running.fetch_add(1, Relaxed);
    }

    fn stop_running(&self) {
        // ORDERING: Release pairs with the Acquire in `is_idle`.
        self.running.fetch_sub(1, Release);
    }

    fn is_idle(&self) -> bool {
        // ORDERING: Acquire pairs with the Release in `stop_running`, so the destructors' effects are
        // visible.
        self.running.load(Acquire) == 0
    }

    /// Takes up to `most` expired nodes out of `queue`, unlocks it, and destroys them. Returns how many.
    fn destroy_expired(
        &self,
        domain: &Domain,
        mut queue: Locked<'_, RetiredQueue>,
        most: usize,
    ) -> usize {
        let taken = queue.take_expired(most);
        if queue.entries.is_empty() {
            queue.mark_empty();
        }
        let count = taken.len();
        if count > 0 {
            self.start_running();
            drop(queue);
            // SAFETY: `expire` found that they have expired.
            (taken.into_iter()).for_each(|entry| unsafe { entry.destroy(domain) });
            self.stop_running();
        }
        count
    }

    /// Destroys the expired nodes, and returns whether `flush` has nothing left to wait for. It takes one
    /// node at a time, so that a destructor which drops the structure finds the others.
    fn flush(&self, domain: &Domain) -> bool {
        let flush_shard = |shard: &Shard<RetiredQueue>| {
            let mut queue = shard.try_lock()?;
            if !queue.entries.is_empty() {
                queue.expire(self.scheme, domain);
            }
            // The count bounds the loop, whatever other threads add.
            for _ in 0..queue.expired {
                self.destroy_expired(domain, queue, 1);
                queue = poll(|| shard.try_lock())?;
            }
            queue.entries.shrink_to_fit();
            (!queue.entries.iter().any(|entry| entry.is_awaited)).then_some(())
        };
        let unfinished = self.shards().filter(|shard| flush_shard(shard).is_none());
        unfinished.count() == 0 && self.is_idle()
    }
}

/// The retired nodes that belong to one structure. Dropping this destroys them.
pub(super) struct Backlog {
    pub(super) domain: Domain,
    /// Null until they are needed (REGISTERED).
    queues: AtomicPtr<BacklogQueues>,
    /// Whether a sweep has left expired nodes. It is only a hint, so it is Relaxed.
    is_behind: AtomicBool,
}

// No panic interrupts the bookkeeping.
impl UnwindSafe for Backlog {}
impl RefUnwindSafe for Backlog {}

impl Backlog {
    const_natively! {
        pub(super) fn new(_scheme: Scheme) -> Self {
            let (queues, is_behind) = (AtomicPtr::new(ptr::null_mut()), AtomicBool::new(false));
            let backlog = Self { domain: Domain::new(), queues, is_behind };
            before_threads!(_ = AVOIDS_RACES.then(|| backlog.register(_scheme)));
            backlog
        }
    }

    #[inline]
    fn get(&self) -> Option<&BacklogQueues> {
        // SAFETY: the queues live as long as `self` (REGISTERED).
        // ORDERING: Acquire pairs with the Release CAS in `register`.
        unsafe { self.queues.load(Acquire).as_ref() }
    }

    #[inline]
    fn queues(&self, scheme: Scheme) -> &BacklogQueues {
        self.get().unwrap_or_else(|| self.register(scheme))
    }

    /// The queues go into the thread's own record, so no lock is global.
    #[cold]
    fn register(&self, scheme: Scheme) -> &BacklogQueues {
        // The lock is held across the CAS, so that `flush` cannot miss queues that are in use.
        let mut backlog_list = self.domain.thread().record().backlogs.claim();
        let queues = Arc::new(BacklogQueues {
            scheme,
            stripes: core::array::from_fn(|_| Shards::new()),
            running: AtomicUsize::new(0),
            has_postponed: AtomicBool::new(false),
            registered_in: backlog_list.shard.into(),
        });
        let own = Arc::as_ptr(&queues).cast_mut();
        // ORDERING: Release pairs with the Acquire in `get`, and with the failure here.
        let linked = (self.queues).compare_exchange(ptr::null_mut(), own, Release, Acquire);
        if linked.is_ok() {
            backlog_list.insert(own.addr(), queues);
        }
        // SAFETY: the queues that won the CAS live as long as `self` (REGISTERED).
        unsafe { &*linked.map_or_else(|other| other, |_| own) }
    }

    /// Drops `node` and frees it some time after it has expired. Returns whether the call should sweep.
    ///
    /// # Safety
    /// `boxed` gave `node`, which is unlinked for good and is retired only once. It may be dropped on
    /// any thread, at any later time. `new` was given the same scheme.
    #[inline]
    pub(super) unsafe fn add<N>(&self, scheme: Scheme, node: *mut N) -> bool {
        let node_type = const {
            &NodeType {
                layout: Layout::new::<N>(),
                destructor: if needs_drop::<N>() {
                    Some(drop_node::<N>)
                } else {
                    None
                },
            }
        };
        // SAFETY: the pool's blocks are not null.
        let block = unsafe { NonNull::new_unchecked(node.cast()) };
        let domain = &self.domain;
        let (thread, stripes) = (domain.thread(), &self.queues(scheme).stripes);
        let mut queue = stripes[thread.lease().index as usize % scheme.stripes()].claim();
        let stamp = match scheme {
            Scheme::Hazards => Stamp::default(),
            Scheme::Epochs => domain.grace().stamp(),
        };
        domain.heap().retire(block);
        queue.entries.push_back(RetiredNode {
            block,
            node_type,
            stamp,
            is_awaited: false,
        });
        queue.weight = queue.weight.saturating_add(scheme.weight::<N>());
        queue.expired > 0 || queue.weight >= scheme.batch(&thread)
    }

    /// Counts a call on the structure, and returns whether it should sweep.
    ///
    /// The count belongs to the thread, so a call on another structure may trigger the sweep that this
    /// one needs. `is_behind` makes up for that. A model checker's scenarios are too short for it to
    /// matter, so they skip that load.
    #[inline(always)]
    pub(super) fn count_call(&self) -> bool {
        destructors::count_call() || !IS_CHECKED && self.is_behind.load(Relaxed)
    }

    /// Destroys as many expired nodes as one call may, and waits for no thread.
    #[cold]
    pub(super) fn sweep(&self) {
        let (domain, thread) = (&self.domain, self.domain.thread());
        // The more hazards a sweep must read, the more calls pass between periodic sweeps.
        destructors::sweep_after(
            CALLS_PER_SWEEP * thread.threshold(BATCH_WEIGHT).div_ceil(BATCH_WEIGHT),
        );
        let Some(queues) = self.get().filter(|_| !panicking()) else {
            return;
        };
        let (scheme, mut room) = (queues.scheme, DROP_BUDGET);
        let (mut is_first, mut has_waiting, mut is_behind) = (true, false, false);
        for mut queue in queues.shards().filter_map(Shard::try_lock_unless_empty) {
            if queue.expired == 0 && !queue.entries.is_empty() {
                // Reading the hazards is costly, so it is done for at most one shard that does not yet
                // have a full batch.
                let is_due = scheme == Scheme::Epochs || queue.weight >= scheme.batch(&thread);
                if is_due || mem::take(&mut is_first) {
                    queue.expire(scheme, domain);
                }
            }
            let expired = queue.expired;
            has_waiting |= queue.entries.len() > expired;
            let destroyed = queues.destroy_expired(domain, queue, room);
            room -= destroyed;
            is_behind |= destroyed < expired;
        }
        if is_behind {
            destructors::sweep_after(1);
        }
        if !IS_CHECKED && self.is_behind.load(Relaxed) != is_behind {
            self.is_behind.store(is_behind, Relaxed);
        }
        if has_waiting && scheme == Scheme::Epochs {
            domain.grace().advance();
        }
    }

    /// Makes `flush` wait until [`stop_running`](Self::stop_running), for a map's value that is in use.
    pub(super) fn start_running(&self) {
        self.queues(Scheme::Hazards).start_running();
    }

    pub(super) fn stop_running(&self) {
        self.queues(Scheme::Hazards).stop_running();
    }

    /// Leaves the drop of a map's value to the outermost call, or to the map's own drop.
    pub(super) fn postpone(&self, destructor: Box<dyn FnOnce()>) {
        let queues = self.queues(Scheme::Hazards);
        // ORDERING: Relaxed suffices, because every call on a structure happens before its drop.
        queues.has_postponed.store(true, Relaxed);
        let domain = self.domain.clone();
        // ORDERING: Relaxed suffices, as in `start_running`.
        domain.postponed().fetch_add(1, Relaxed);
        let counted = move || {
            contain_panic(destructor);
            // ORDERING: Release pairs with the Acquire in `flush_backlogs`.
            domain.postponed().fetch_sub(1, Release);
        };
        destructors::postpone(ptr::from_ref(queues).addr(), Box::new(counted));
    }
}

impl Drop for Backlog {
    fn drop(&mut self) {
        let address = *self.queues.get_mut();
        // SAFETY: the queues live until the end of this function (REGISTERED).
        let Some(queues) = (unsafe { address.as_ref() }) else {
            return;
        };
        queues.start_running();
        for shard in queues.shards() {
            let entries = lock(shard).map(|mut queue| mem::take(&mut *queue).entries);
            for entry in entries.into_iter().flatten() {
                // SAFETY: only the structure's own calls can protect its nodes, and none is left.
                unsafe { entry.destroy(&self.domain) };
            }
        }
        if queues.has_postponed.load(Relaxed) {
            destructors::drop_postponed_of(address.addr());
        }
        queues.stop_running();
        // A flush does not wait here. It could be waiting for itself, or two flushes could wait for
        // each other.
        if !destructors::is_flushing() {
            wait_for(|| queues.is_idle().then_some(()));
        }
        // SAFETY: the shard is in the domain's registry (LASTING).
        let backlog_list = lock(unsafe { queues.registered_in.as_ref() });
        drop(backlog_list.and_then(|mut backlog_list| backlog_list.remove(&address.addr())));
    }
}

/// Repeats `attempt` until it succeeds. It gives up only in a failed execution of a model checker.
fn wait_for<R>(mut attempt: impl FnMut() -> Option<R>) -> Option<R> {
    loop {
        let result = poll(&mut attempt);
        if result.is_some() || is_abandoned() {
            return result;
        }
    }
}

fn lock<T>(shard: &Shard<T>) -> Option<Locked<'_, T>> {
    wait_for(|| shard.try_lock())
}

/// Finishes the deferred work of every structure in `domain`, as `linpoint::flush` describes.
#[allow(dead_code, reason = "under a model checker, only tests flush")]
pub(crate) fn flush(domain: &Domain) {
    if destructors::budget() > 0 && !panicking() {
        destructors::set_flushing(true);
        flush_backlogs(domain);
        destructors::set_flushing(false);
    }
    domain.free_unused();
}

fn flush_backlogs(domain: &Domain) {
    let grace = domain.grace();
    let await_period = || {
        let stamp = grace.stamp();
        let attempt = || {
            grace.advance();
            stamp.has_expired(grace.now()).then_some(())
        };
        poll(attempt).is_some()
    };
    // A list's key is removed before its node is retired, perhaps by a helper that is still pinned. The
    // first period waits for that helper, and in the second the node expires.
    let _ = !grace.is_pinned() && await_period() && await_period();

    let mut backlogs: Vec<Arc<BacklogQueues>> = Vec::new();
    let lists = (domain.registry().records()).flat_map(|record| record.backlogs.iter());
    for list in lists.filter_map(|list| poll(|| list.try_lock())) {
        backlogs.extend(
            list.values()
                .filter_map(|any| Arc::clone(any).downcast().ok()),
        );
    }

    if domain.is_in_map_call() {
        // The flush does not wait, because this thread's own call may be what protects a node.
        return backlogs.iter().for_each(|queues| _ = queues.flush(domain));
    }
    let maps = backlogs
        .iter()
        .filter(|queues| queues.scheme == Scheme::Hazards);
    for shard in maps.flat_map(|queues| queues.shards()) {
        if let Some(mut queue) = poll(|| shard.try_lock()) {
            (queue.entries.iter_mut()).for_each(|entry| entry.is_awaited = true);
        }
    }
    poll(|| {
        backlogs.retain(|queues| !queues.flush(domain));
        // ORDERING: Acquire pairs with the Release in `postpone`, so the destructors' effects are
        // visible.
        (backlogs.is_empty() && domain.postponed().load(Acquire) == 0).then_some(())
    });
}
