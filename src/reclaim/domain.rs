//! What the threads share, what each keeps for itself, and the scan that frees a thread's retired nodes.
//!
//! RETIRED: a node was unlinked before it came into a thread's list, the orphans or a backlog. So a
//! hazard that is validated after a scan's fence cannot name it.

use core::alloc::Layout;
use core::cell::{Cell, RefCell, RefMut};
use core::ptr::{self, NonNull};

use super::cells::Exchange;
use super::pool::{Pool, Spares};
use super::registry::{Lease, Protected, Record, Registry, ScanScope};
use super::sync::Ordering::{Release, SeqCst};
use super::sync::heap::{FIRST_PAGE_WORDS, Heap, weight};
use super::sync::{AtomicUsize, Grace, before_threads, const_natively, fence, scope};

/// How many records a thread keeps leased for nested calls, such as a call on a map from a map's
/// closure.
const MAX_NESTED_LEASES: usize = 4;

type Retired = Vec<(NonNull<u8>, Layout)>;

struct Shared {
    registry: Registry,
    pool: Pool,
    grace: Grace,
    /// The nodes that the last scan found protected. The next scan takes them, on whichever thread,
    /// so that they do not wait for a thread that has ended or is idle.
    orphans: Exchange<Retired>,
    /// How many removed values wait for the outermost destructor of their thread to return.
    postponed: AtomicUsize,
}

impl Shared {
    const_natively! {
        fn new() -> Self {
            Self {
                registry: Registry::new(),
                pool: Pool::new(),
                grace: Grace::new(),
                orphans: Exchange::new(),
                postponed: AtomicUsize::new(0),
            }
        }
    }
}

/// One thread's state. Every call on it names the same [`Shared`].
struct Local {
    /// Where the search for a record starts.
    first_word: usize,
    lease: Cell<Option<Lease>>,
    /// Whether a call on a map is using that record's stack of hazards.
    is_stack_in_use: Cell<bool>,
    nested_leases: RefCell<Vec<Lease>>,
    retired: RefCell<Retired>,
    /// The weight of the nodes retired since the last scan.
    weight: Cell<usize>,
    /// The weight of the hazards that the last scan read.
    scan_weight: Cell<usize>,
    spares: RefCell<Spares>,
}

impl Local {
    /// Under a model checker, threads with different indices start at different records, and so do not race.
    #[allow(clippy::modulo_one, reason = "natively all start at the first")]
    const fn new(thread_index: usize) -> Self {
        Self {
            first_word: thread_index % FIRST_PAGE_WORDS,
            lease: Cell::new(None),
            is_stack_in_use: Cell::new(false),
            nested_leases: RefCell::new(Vec::new()),
            retired: RefCell::new(Vec::new()),
            weight: Cell::new(0),
            scan_weight: Cell::new(0),
            spares: RefCell::new(Spares::new()),
        }
    }

    /// Reads the hazards in `scope`. A retired node that the caller holds has expired if it is not in
    /// the result, and if only those hazards can protect it (RETIRED).
    fn protected(&self, shared: &Shared, scope: ScanScope) -> Protected {
        // ORDERING: pairs with the fence between setting a hazard and validating it. If that one is
        // earlier, we see the hazard. If this one is, the validation sees that the node was unlinked.
        fence(SeqCst);
        let protected = shared.registry.protected(scope);
        self.scan_weight.set(weight(protected.bytes_read));
        protected
    }

    /// Recycles this thread's retired nodes and the orphans, except those that a hazard names.
    fn scan(&self, shared: &Shared, mut spares: Option<&mut Spares>) {
        let mut retired = self.retired.borrow_mut();
        self.weight.set(0);
        if let Some(mut orphans) = shared.orphans.take() {
            retired.append(&mut orphans);
        }
        if retired.is_empty() {
            return;
        }
        let (protected, mut orphans) = (self.protected(shared, ScanScope::All), Vec::new());
        retired.retain(|&(block, layout)| {
            let is_protected = protected.contains(block);
            orphans.extend(is_protected.then_some((block, layout)));
            !is_protected
        });
        for alike in retired.chunk_by(|one, other| one.1 == other.1) {
            let blocks = alike.iter().map(|&(block, _)| block);
            // SAFETY: no hazard names these nodes, and no new hazard can protect them (RETIRED).
            unsafe { (shared.pool).recycle(spares.as_deref_mut(), blocks, alike[0].1) };
        }
        retired.clear();
        if orphans.is_empty() {
            return;
        }
        if let Err(mut refused) = shared.orphans.put(Box::new(orphans)) {
            retired.append(&mut refused);
        }
    }

    #[inline(never)]
    fn scan_and_reuse(&self, shared: &Shared) {
        self.scan(shared, Some(&mut self.spares.borrow_mut()));
    }

    /// Scans until this thread holds no retired node, and keeps no block as a spare. It needs another
    /// round only if another thread's scan has just left orphans.
    fn scan_until_empty(&self, shared: &Shared) {
        self.scan(shared, None);
        while !self.retired.borrow().is_empty() {
            self.scan(shared, None);
        }
    }

    /// Gives up every block, and every record that no call is using.
    fn release_all(&self, shared: &Shared) {
        let own = self.lease.get();
        if let Some(lease) = own {
            // SAFETY: the record lives as long as the registry (LASTING).
            for hazard in &unsafe { lease.record.as_ref() }.pair {
                // ORDERING: Release pairs with the Acquire in `Record::read`. No call on a queue is
                // under way, so the hazard is at most kept between calls.
                hazard.store(ptr::null_mut(), Release);
            }
        }
        let unused = (!self.is_stack_in_use.get()).then(|| self.lease.take());
        for lease in unused
            .flatten()
            .into_iter()
            .chain(self.nested_leases.take())
        {
            // SAFETY: the lease was ours, and no call is using its hazards.
            unsafe { shared.registry.end_lease(lease) };
        }
        self.scan_until_empty(shared);
        self.retired.take();
        shared.pool.free_spares(&mut self.spares.borrow_mut());
    }
}

scope! {
    shared: Shared,
    local: Local,
    at_exit: |local, shared| {
        local.release_all(shared);
        shared.pool.empty_depot();
    }
}

/// The source of a structure's nodes. On real threads it has no size, and stands for the whole process.
#[derive(Clone)]
pub(crate) struct Domain(Scope);

impl Domain {
    const_natively! {
        pub(crate) fn new() -> Self {
            let domain = Self(Scope::new());
            before_threads!(_ = domain.registry().first_page());
            domain
        }
    }

    #[inline]
    fn pool(&self) -> &Pool {
        &self.0.shared().pool
    }

    #[inline]
    pub(super) fn heap(&self) -> &Heap {
        &self.pool().heap
    }

    #[inline]
    pub(super) fn grace(&self) -> &Grace {
        &self.0.shared().grace
    }

    pub(super) fn registry(&self) -> &Registry {
        &self.0.shared().registry
    }

    pub(super) fn postponed(&self) -> &AtomicUsize {
        &self.0.shared().postponed
    }

    /// The thread's spare blocks, unless its thread-locals are destroyed.
    #[inline]
    fn spares(&self) -> Option<RefMut<'_, Spares>> {
        self.0.local().map(|local| local.spares.borrow_mut())
    }

    /// Memory for a node. The caller owns it.
    #[inline(always)]
    pub(crate) fn allocate(&self, layout: Layout) -> NonNull<u8> {
        self.pool().allocate(self.spares().as_deref_mut(), layout)
    }

    /// Initialises a node, or a part of one, that is never dropped. Only a model checker's atomics in
    /// it have destructors, and its heap runs those.
    ///
    /// # Safety
    /// `place` is aligned, vacant and inside a node that the caller owns.
    #[inline]
    pub(crate) unsafe fn write<V>(&self, place: *mut V, value: V) {
        // SAFETY: `place` is aligned and ours.
        unsafe { self.heap().write(place, value) }
    }

    /// Allocates a node and [writes](Self::write) it. The caller owns the result.
    #[inline]
    pub(crate) fn alloc<N>(&self, node: N) -> *mut N {
        let place = self.allocate(Layout::new::<N>()).as_ptr().cast();
        // SAFETY: the block is ours, and fits an `N`.
        unsafe { self.write(place, node) };
        place
    }

    /// Allocates a node that may have a destructor. It must be freed by [`unbox`](Self::unbox) or by a
    /// backlog.
    #[inline]
    pub(crate) fn boxed<N>(&self, node: N) -> *mut N {
        let place = self.allocate(Layout::new::<N>()).cast();
        // SAFETY: the block is ours, and fits an `N`.
        unsafe { place.write(node) };
        place.as_ptr()
    }

    /// Moves a node out of its block, and recycles the block.
    ///
    /// # Safety
    /// `boxed` gave `node`. The caller owns it, and does not use it again.
    #[inline]
    pub(crate) unsafe fn unbox<N>(&self, node: *mut N) -> N {
        // SAFETY: the node is initialised and ours, and `boxed` allocated it with this layout.
        unsafe {
            let taken = ptr::read(self.owned(node));
            self.recycle(node.cast(), Layout::new::<N>());
            taken
        }
    }

    /// # Safety
    /// The caller owns the node that `part` is in, or is, while the reference lives.
    #[inline]
    #[allow(clippy::mut_from_ref, reason = "the node is not part of `self`")]
    pub(crate) unsafe fn owned<V>(&self, part: *mut V) -> &mut V {
        self.heap().check_owned(part.cast());
        // SAFETY: an owned node is initialised and unshared.
        unsafe { &mut *part }
    }

    /// Has a model checker make sure that the caller may read the node that `part` is in.
    #[inline]
    pub(crate) fn check<V>(&self, part: *mut V) {
        self.heap().check_shared(part.cast());
    }

    /// # Safety
    /// The node that `part` is in, or is, stays protected while the reference is used, or else only
    /// the caller can retire it. Its initialisation happens before the call.
    #[inline]
    pub(crate) unsafe fn node<V>(&self, part: *mut V) -> &V {
        self.check(part);
        // SAFETY: such a node stays allocated, and is only ever shared.
        unsafe { &*part }
    }

    /// Keeps `block` for reuse if it is small, and else frees it.
    ///
    /// # Safety
    /// `allocate` gave the block for this layout. The caller owns it, and does not use it again.
    #[inline]
    pub(crate) unsafe fn recycle(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `allocate` gave the block for this layout, so it is not null, and it is ours.
        unsafe {
            let blocks = [NonNull::new_unchecked(block)].into_iter();
            (self.pool()).recycle(self.spares().as_deref_mut(), blocks, layout);
        }
    }

    /// Returns `block` to the allocator.
    ///
    /// # Safety
    /// `allocate` gave the block for this layout. The caller owns it, and does not use it again.
    #[inline]
    pub(crate) unsafe fn deallocate(&self, block: NonNull<u8>, layout: Layout) {
        // SAFETY: `allocate` gave the block for this layout, and it is ours.
        unsafe { self.pool().recycle(None, [block].into_iter(), layout) }
    }

    /// # Safety
    /// `alloc` gave `node`. The caller owns it, and does not use it again.
    #[inline]
    pub(crate) unsafe fn free<N>(&self, node: *mut N) {
        // SAFETY: `alloc` gave the block for this layout, so it is not null, and it is ours.
        unsafe { self.deallocate(NonNull::new_unchecked(node.cast()), Layout::new::<N>()) }
    }

    /// The calling thread's state, for the length of one call.
    #[inline]
    pub(super) fn thread(&self) -> ThreadHandle<'_> {
        let (local, is_temporary) = match self.0.local() {
            Some(local) => (NonNull::from(local), false),
            None => (temporary(), true),
        };
        ThreadHandle {
            shared: self.0.shared(),
            local,
            is_temporary,
        }
    }

    /// Whether the calling thread is inside a call on a map, as in a callback.
    pub(super) fn is_in_map_call(&self) -> bool {
        (self.0.local()).is_some_and(|local| local.is_stack_in_use.get())
    }

    /// Frees the calling thread's blocks and the shared ones, except those that are protected.
    pub(super) fn free_unused(&self) {
        let thread = self.thread();
        thread.local().release_all(thread.shared);
        self.pool().empty_depot();
    }
}

/// State for one call of a thread whose thread-locals are destroyed.
#[cold]
fn temporary() -> NonNull<Local> {
    Box::leak(Box::new(Local::new(0))).into()
}

/// # Safety
/// `temporary` gave `local`, which is not used again.
#[cold]
unsafe fn end_temporary(local: NonNull<Local>, shared: &Shared) {
    // SAFETY: `temporary` leaked this box.
    unsafe { Box::from_raw(local.as_ptr()) }.release_all(shared);
}

/// A thread's access to its records and its retired nodes, for the length of one call.
pub(super) struct ThreadHandle<'a> {
    shared: &'a Shared,
    local: NonNull<Local>,
    is_temporary: bool,
}

impl<'a> ThreadHandle<'a> {
    #[inline]
    fn local(&self) -> &Local {
        // SAFETY: a thread's state outlives its calls, and a temporary one lives as long as `self`.
        unsafe { self.local.as_ref() }
    }

    #[inline]
    pub(super) fn lease(&self) -> Lease {
        #[cold]
        fn take(local: &Local, shared: &Shared) {
            (local.lease).set(Some(shared.registry.lease(local.first_word)));
        }
        loop {
            match self.local().lease.get() {
                Some(lease) => return lease,
                None => take(self.local(), self.shared),
            }
        }
    }

    #[inline]
    pub(super) fn record(&self) -> &'a Record {
        // SAFETY: the domain's registry has the record (LASTING).
        unsafe { self.lease().record.as_ref() }
    }

    /// A record whose stack of hazards no other call is using. If that is not the thread's own, it
    /// comes with its lease.
    #[inline]
    pub(super) fn borrow_stack(&self) -> (&'a Record, Option<Lease>) {
        #[cold]
        fn nested(local: &Local, shared: &Shared) -> Lease {
            let kept = local.nested_leases.borrow_mut().pop();
            kept.unwrap_or_else(|| shared.registry.lease(local.first_word))
        }
        if !self.local().is_stack_in_use.replace(true) {
            return (self.record(), None);
        }
        let lease = nested(self.local(), self.shared);
        // SAFETY: the domain's registry has the record (LASTING).
        (unsafe { lease.record.as_ref() }, Some(lease))
    }

    /// # Safety
    /// `borrow_stack` gave `nested`, and that stack is now empty and is not used again.
    #[inline]
    pub(super) unsafe fn return_stack(&self, nested: Option<Lease>) {
        match nested {
            None => self.local().is_stack_in_use.set(false),
            // SAFETY: the stack is empty, and is not used again.
            Some(lease) => unsafe { self.return_nested(lease) },
        }
    }

    /// # Safety
    /// `borrow_stack` gave `lease`, and that stack is now empty and is not used again.
    #[cold]
    unsafe fn return_nested(&self, lease: Lease) {
        let mut kept = self.local().nested_leases.borrow_mut();
        if kept.len() < MAX_NESTED_LEASES {
            kept.push(lease);
        } else {
            // SAFETY: the lease is ours, and only its stack was used, which is empty.
            unsafe { self.shared.registry.end_lease(lease) };
        }
    }

    /// Leaves `block` to a later scan. It adds `weight` towards starting that scan.
    ///
    /// # Safety
    /// `allocate` gave the block for this layout. It is unlinked for good, and retired only once.
    #[inline]
    pub(super) unsafe fn retire(&self, block: *mut u8, layout: Layout, weight: usize) {
        // SAFETY: the pool's blocks are not null.
        let (local, block) = (self.local(), unsafe { NonNull::new_unchecked(block) });
        self.shared.pool.heap.retire(block);
        local.retired.borrow_mut().push((block, layout));
        local.weight.set(local.weight.get() + weight);
    }

    /// The weight that must be retired before a scan: a `batch`, and no less than the last scan had to
    /// read. So the cost of scans for each retired byte is constant, however many threads there are.
    #[inline]
    pub(super) fn threshold(&self, batch: usize) -> usize {
        if self.shared.pool.heap.allows_reuse() {
            batch.max(self.local().scan_weight.get())
        } else {
            1
        }
    }

    #[inline]
    pub(super) fn is_scan_due(&self, batch: usize) -> bool {
        self.local().weight.get() >= self.threshold(batch)
    }

    #[inline]
    pub(super) fn scan(&self) {
        self.local().scan_and_reuse(self.shared);
    }

    /// Like `scan`, and leaves the thread with no retired node.
    pub(super) fn scan_until_empty(&self) {
        self.local().scan_until_empty(self.shared);
    }

    /// Reads the hazards of every call on a map. Any retired node of a map that the caller holds and
    /// that is not in the result has expired (RETIRED).
    pub(super) fn protected_in_maps(&self) -> Protected {
        self.local().protected(self.shared, ScanScope::Maps)
    }
}

impl Drop for ThreadHandle<'_> {
    #[inline]
    fn drop(&mut self) {
        if self.is_temporary {
            // SAFETY: `temporary` made this state for `self`, which is being dropped, so it is not used
            // again.
            unsafe { end_temporary(self.local, self.shared) };
        }
    }
}
