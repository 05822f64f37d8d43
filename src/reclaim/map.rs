//! Hazard pointers for the maps, whose calls run a user's code and so may nest. Each call has a stack
//! of hazards to itself, of any height. What it takes out of a map is destroyed in one of three ways:
//!
//! | What | Goes to | Ends |
//! |---|---|---|
//! | A block with no destructor | [`MapGuard::retire`] | at one of this thread's scans |
//! | A key with a destructor | [`MapGuard::retire_key`] | at a sweep by a call on this map |
//! | A value with a destructor | [`MapHazards::release`] | at once, or with its last [`CountedRef`] |
//!
//! - USERS: a [`Counted`] value has one count for its map, until the map releases it, and one for each
//!   `CountedRef`. The count never rises from zero, and whoever brings it to zero owns the value. The
//!   count does not keep the memory allocated. Hazards do that.
//! - CLAIMS: a call on a hash map publishes a *claim* beside its hazards, a number that tells which
//!   value it may read. That lets a thread which has removed a value find its readers, although they
//!   wrote nothing to the value. The stack of such a call holds four words: its thread's id, the claim,
//!   the previous node and the current node.

use core::alloc::Layout;
use core::cell::Cell;
use core::iter::zip;
use core::mem::{self, ManuallyDrop, needs_drop};
use core::ops::Deref;
use core::ptr;

use super::backlog::{Backlog, Scheme};
use super::destructors;
use super::domain::{Domain, ThreadHandle};
use super::registry::{Lease, Record};
use super::sync::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use super::sync::heap::{BATCH_WEIGHT, MAP_BATCH_WEIGHT, weight};
use super::sync::{AtomicPtr, AtomicUsize, DataCell, const_natively, fence};

/// The nodes of one map. Dropping this drops the removed keys that are left.
pub(crate) struct MapHazards(Backlog);

impl MapHazards {
    const_natively! {
        pub(crate) fn new() -> Self {
            Self(Backlog::new(Scheme::Hazards))
        }
    }

    /// An empty stack of hazards, for the length of one call on a map whose keys are of type `K`.
    #[inline(always)]
    pub(crate) fn enter<K>(&self) -> MapGuard<'_> {
        let thread = self.thread();
        let (record, nested) = thread.borrow_stack();
        MapGuard {
            backlog: &self.0,
            thread,
            record,
            nested,
            stack: Cell::new(record.stack()),
            has_retired: Cell::new(false),
            is_sweep_due: Cell::new(needs_drop::<K>() && self.0.count_call()),
        }
    }

    /// Starts to use a value. Returns `None` if it has been dropped, and in that case the write that
    /// removed it happens before the return. `counted` must be a value of this map, in a protected
    /// node.
    #[inline]
    pub(crate) fn try_use<'a, T>(&'a self, counted: &'a Counted<T>) -> Option<CountedRef<'a, T>> {
        let mut users = 1;
        // ORDERING: Acquire pairs with the Release in `release`, when this finds zero.
        while let Err(found) = (counted.users).compare_exchange(users, users + 1, Relaxed, Acquire)
        {
            if found == 0 {
                return None;
            }
            users = found;
        }
        Some(CountedRef { map: self, counted })
    }

    /// Ends the map's own share in a value, which is dropped now unless another call is using it.
    ///
    /// # Safety
    /// The caller's write took the value out of this map.
    #[inline]
    pub(crate) unsafe fn release<T>(&self, counted: &Counted<T>) {
        // ORDERING: Acquire pairs with the Release in the drop of a `CountedRef`, and Release with the Acquire
        // in `try_use`.
        if (counted.users.compare_exchange(1, 0, AcqRel, Relaxed)).is_ok() {
            // SAFETY: we brought the count to zero (USERS).
            unsafe { self.drop_value(counted) };
        } else {
            self.0.start_running();
            drop(CountedRef { map: self, counted });
        }
    }

    /// Like [`MapGuard::retire`], for a thread that may be outside any call on the map.
    ///
    /// # Safety
    /// `allocate` gave the block for this layout. It is unlinked for good, and retired only once.
    #[inline]
    pub(crate) unsafe fn retire(&self, block: *mut u8, layout: Layout) {
        let thread = self.thread();
        // SAFETY: the block has this layout, and is unlinked for good.
        unsafe { thread.retire(block, layout, weight(layout.size())) };
        if thread.is_scan_due(BATCH_WEIGHT) {
            thread.scan();
        }
    }

    /// Like [`MapGuard::retire_key`], for a thread that may be outside any call on the map.
    ///
    /// # Safety
    /// `allocate` gave `node` for the layout of `N`. It is unlinked for good, and retired only once. It
    /// may be dropped on any thread, at any later time.
    #[inline]
    pub(crate) unsafe fn retire_with_key<N>(&self, node: *mut N) {
        // SAFETY: the node is unlinked for good, and any thread may drop it at any time.
        if unsafe { self.0.add(Scheme::Hazards, node) } {
            self.0.sweep();
        }
    }

    /// Yields one item for each call that protects `node` with one of `claims`: whether that call is on
    /// the calling thread. Any other call has finished with the node's value, or will see the writes
    /// made before this (CLAIMS).
    pub(crate) fn readers(&self, node: *mut u8, claims: [usize; 2]) -> impl Iterator<Item = bool> {
        // ORDERING: pairs with the fence in `announce`. If that one is earlier, we see the claim. If this
        // one is, the other call sees that the node was removed.
        fence(SeqCst);
        self.registry().records().filter_map(move |record| {
            // ORDERING: these Acquire loads pair with the Release stores of hazards and of the height, so
            // a call's use of the value happens before we find that its claim has ended.
            let height = record.height.load(Acquire);
            let stack = if height > 0 { record.stack() } else { &[] };
            let [thread, claim, _, named] = stack.get(..height)? else {
                return None;
            };
            (named.load(Acquire) == node && claims.contains(&claim.load(Acquire).addr()))
                .then(|| thread.load(Relaxed).addr() == destructors::thread_id())
        })
    }

    /// # Safety
    /// The caller brought the count to zero (USERS).
    #[inline]
    unsafe fn drop_value<T>(&self, counted: &Counted<T>) {
        // SAFETY: nobody else uses the value again (USERS).
        let value = unsafe { counted.value.exclusive() };
        if destructors::is_dropping() {
            // SAFETY: the count is zero, so the value is ours to take and is not used again (USERS).
            unsafe { self.postpone(value) };
        } else {
            // SAFETY: the count is zero, so the value is ours to drop and is not used again (USERS).
            destructors::run(|| unsafe { ManuallyDrop::drop(value) });
        }
    }

    /// # Safety
    /// `value` is that of a `Counted`, and is not used again.
    #[cold]
    unsafe fn postpone<T>(&self, value: &mut ManuallyDrop<T>) {
        // SAFETY: the value is ours to take. `Counted::new` made sure that it borrows nothing.
        let destructor = unsafe {
            let value = ManuallyDrop::take(value);
            let destructor = Box::new(move || drop(value));
            mem::transmute::<Box<dyn FnOnce() + '_>, Box<dyn FnOnce()>>(destructor)
        };
        self.0.postpone(destructor);
    }
}

impl Deref for MapHazards {
    type Target = Domain;

    #[inline]
    fn deref(&self) -> &Domain {
        &self.0.domain
    }
}

/// The hazards of one call. Dropping this clears them, and may drop some of the map's removed keys.
pub(crate) struct MapGuard<'a> {
    backlog: &'a Backlog,
    thread: ThreadHandle<'a>,
    record: &'a Record,
    nested: Option<Lease>,
    stack: Cell<&'a [AtomicPtr<u8>]>,
    has_retired: Cell<bool>,
    is_sweep_due: Cell<bool>,
}

impl MapGuard<'_> {
    /// Keeps the `kept` lowest hazards, and names `nodes` in place of the others. There is a `SeqCst`
    /// fence after that, so the nodes are protected if a load then shows that they are still linked.
    #[inline(always)]
    pub(crate) fn announce(&self, kept: usize, nodes: &[&[*mut u8]]) {
        let height = kept + nodes.iter().map(|run| run.len()).sum::<usize>();
        let mut stack = self.stack.get();
        if height > stack.len() {
            stack = self.record.grow_stack(&stack[..kept], height);
            self.stack.set(stack);
        }
        let mut free = &stack[kept..height];
        for run in nodes {
            let (hazards, rest) = free.split_at(run.len());
            set_hazards(hazards, run);
            free = rest;
        }
        // ORDERING: as in `set_hazard`.
        self.record.height.store(height, Release);
        // ORDERING: pairs with the fence in `Local::protected`.
        fence(SeqCst);
    }

    /// [Announces](Self::announce) `node` with a claim (CLAIMS). `before` is null, or is the previous
    /// node. That stays protected if it was either of the two nodes in the last announcement
    /// (TOP_DOWN).
    #[inline(always)]
    pub(crate) fn announce_claim(&self, claim: usize, before: *mut u8, node: *mut u8) {
        let [thread, claim] = [destructors::thread_id(), claim].map(ptr::without_provenance_mut);
        self.announce(0, &[&[thread, claim, before, node]]);
    }

    /// Ends the claim, and keeps the nodes protected.
    #[inline]
    pub(crate) fn withdraw_claim(&self) {
        if let Some(claim) = self.stack.get().get(1) {
            set_hazard(claim, ptr::null_mut());
        }
    }

    /// A small number that no other running thread has.
    #[inline]
    pub(crate) fn thread_index(&self) -> usize {
        self.thread.lease().index as usize
    }

    /// Copies `node`, which a higher hazard protects now, to the lowest hazard, so that it stays
    /// protected (TOP_DOWN).
    #[inline]
    pub(crate) fn keep(&self, node: *mut u8) {
        set_hazard(&self.stack.get()[0], node);
    }

    /// Clears every hazard, and then scans if enough is retired.
    #[inline]
    pub(crate) fn clear(&self) {
        // ORDERING: as in `set_hazard`.
        self.record.height.store(0, Release);
        if self.has_retired.get() && self.thread.is_scan_due(MAP_BATCH_WEIGHT) {
            self.thread.scan();
        }
    }

    /// Frees or reuses `block` some time after it has expired. Nothing in it is dropped.
    ///
    /// # Safety
    /// `allocate` gave the block for this layout. It is unlinked for good, and retired only once.
    #[inline]
    pub(crate) unsafe fn retire(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the block has this layout, and is unlinked for good.
        unsafe { (self.thread).retire(block, layout, weight(layout.size().max(8))) };
        self.has_retired.set(true);
    }

    /// Drops `key` and frees it some time after it has expired. A panic in its destructor does not
    /// propagate.
    ///
    /// # Safety
    /// `boxed` gave `key`. It is unlinked for good, and retired only once.
    #[inline]
    pub(crate) unsafe fn retire_key<K: Send + 'static>(&self, key: *mut K) {
        // SAFETY: the key is unlinked for good, and its bounds let any thread drop it at any time.
        if unsafe { self.backlog.add(Scheme::Hazards, key) } {
            self.is_sweep_due.set(true);
        }
    }
}

impl Drop for MapGuard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        self.clear();
        // SAFETY: `borrow_stack` gave `nested`, and the stack is empty.
        unsafe { self.thread.return_stack(self.nested) };
        if self.is_sweep_due.get() {
            self.backlog.sweep();
        }
    }
}

#[inline(always)]
fn set_hazard(hazard: &AtomicPtr<u8>, node: *mut u8) {
    // ORDERING: Release pairs with the Acquire in `Record::read`, so that our use of the node that was
    // named before happens before its reuse.
    hazard.store(node, Release);
}

/// Sets each hazard to its node. The compiler does not unroll a loop of atomic stores, so this is
/// unrolled by hand. The last round may repeat some stores of the round before.
#[inline(always)]
fn set_hazards(hazards: &[AtomicPtr<u8>], nodes: &[*mut u8]) {
    const ROUND: usize = 8;
    let round = |hazards: &[AtomicPtr<u8>], nodes: &[*mut u8]| {
        zip(hazards, nodes).for_each(|(hazard, &node)| set_hazard(hazard, node));
    };
    let Some(last) = nodes.len().checked_sub(ROUND) else {
        return round(hazards, nodes);
    };
    zip(hazards.chunks_exact(ROUND), nodes.chunks_exact(ROUND))
        .for_each(|(hazards, nodes)| round(hazards, nodes));
    round(&hazards[last..][..ROUND], &nodes[last..][..ROUND]);
}

/// A value with a destructor, as part of a node. Dropping this does not drop the value.
pub(crate) struct Counted<T> {
    users: AtomicUsize,
    value: DataCell<ManuallyDrop<T>>,
}

impl<T> Counted<T> {
    /// The bounds let any thread drop the value, at any time.
    #[inline]
    pub(crate) fn new(value: T) -> Self
    where
        T: Send + 'static,
    {
        Self {
            users: AtomicUsize::new(1),
            value: DataCell::new(ManuallyDrop::new(value)),
        }
    }

    /// # Safety
    /// The value stays counted while the reference is used.
    #[inline]
    pub(crate) unsafe fn get(&self) -> &T {
        // SAFETY: only the thread that brings the count to zero borrows the value exclusively (USERS).
        unsafe { self.value.shared() }
    }

    /// Ends the map's own share and takes the value, unless a call is using it.
    ///
    /// # Safety
    /// The caller's write took the value out of its map, and it has not been released or taken.
    #[inline]
    pub(crate) unsafe fn try_take(&self) -> Option<T> {
        // ORDERING: as in `release`.
        self.users.compare_exchange(1, 0, AcqRel, Relaxed).ok()?;
        // SAFETY: we brought the count to zero (USERS).
        Some(unsafe { ManuallyDrop::take(self.value.exclusive()) })
    }

    /// # Safety
    /// The value was never released, and is not used again.
    #[inline]
    pub(crate) unsafe fn take(&mut self) -> T {
        // SAFETY: the value was never released, so nothing has dropped it, and nothing else will
        // (USERS).
        unsafe { ManuallyDrop::take(self.value.get_mut()) }
    }
}

/// A share in a value. If the value is removed meanwhile, the last share drops it.
pub(crate) struct CountedRef<'a, T> {
    map: &'a MapHazards,
    counted: &'a Counted<T>,
}

impl<T> Deref for CountedRef<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: `self` is counted (USERS).
        unsafe { self.counted.get() }
    }
}

impl<T> Drop for CountedRef<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // ORDERING: as in `Arc`, each Release pairs with the Acquire of whoever reaches zero.
        if self.counted.users.fetch_sub(1, AcqRel) == 1 {
            // SAFETY: we brought the count to zero (USERS).
            unsafe { self.map.drop_value(self.counted) };
            // `release` started this when it found the value in use.
            self.map.0.stop_running();
        }
    }
}

/// A map's value that a call is using. Only a value with a destructor counts its users.
pub(crate) enum Value<'a, V> {
    Counted(CountedRef<'a, V>),
    Plain(&'a V),
}

impl<V> Deref for Value<'_, V> {
    type Target = V;

    #[inline]
    fn deref(&self) -> &V {
        match self {
            Self::Counted(value) => value,
            Self::Plain(value) => value,
        }
    }
}
