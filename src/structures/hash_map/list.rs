//! The list of entries and buckets: searching it, writing it, growing it and walking it.
//!
//! ORDERING: every CAS on a link is a Release, and pairs with the Acquire of each load or failed CAS
//! whose result is followed. So an entry is complete when it is read. A CAS that takes a link to an
//! entry away is an Acquire too, since that link may have been changed and changed back. So a thread
//! that finds an entry unlinked has also seen every write that led to that.

use core::marker::PhantomData;
use core::mem::{self, needs_drop};
use core::ptr;

use super::common::drop_each;
use super::entry::{ANY_VALUE, Entry, NO_VALUE, Removed};
use super::reclaim::{MapGuard, MapHazards, OnceBox, Value};
use super::sync::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use super::sync::{
    AtomicPtr, IS_CHECKED, const_natively, fence, is_abandoned, linearization, prefetch,
    redundant_retry,
};
use super::table::{Link, Table, nth_bucket};

/// A map without its hasher.
pub(super) struct SplitOrderedList<K, V> {
    table: OnceBox<Table>,
    nodes: MapHazards,
    entries: PhantomData<*mut (K, V)>,
}

// SAFETY: the list owns its keys and values.
unsafe impl<K: Send, V: Send> Send for SplitOrderedList<K, V> {}
// SAFETY: threads share its keys and values, and take or drop those that other threads put in.
unsafe impl<K: Send + Sync, V: Send + Sync> Sync for SplitOrderedList<K, V> {}

impl<K, V> SplitOrderedList<K, V> {
    const_natively! {
        pub(super) fn new() -> Self {
            Self { table: OnceBox::new(), nodes: MapHazards::new(), entries: PhantomData }
        }
    }

    pub(super) fn len(&self) -> usize {
        self.table.get().map_or(0, Table::len)
    }

    /// The table, unless the list has never had an entry.
    #[inline(always)]
    fn table(&self) -> Option<&Table> {
        self.table.get().or_else(|| {
            // ORDERING: this call sets no hazard, so it needs a fence of its own (FENCED).
            fence(SeqCst);
            self.table.get().inspect(|_| redundant_retry())
        })
    }

    /// A cursor for one search of `order`, unless there is no table or the bucket is empty.
    #[inline(always)]
    pub(super) fn cursor(&self, order: usize) -> Option<ListCursor<'_, K, V>> {
        let table = self.table()?;
        let (link, first) = table.start(order);
        // An empty bucket needs no hazard. But if keys have destructors, the call still makes a cursor,
        // because that counts towards the next sweep of removed keys.
        if !needs_drop::<K>() && first.is_beyond(order) {
            // ORDERING: this call sets no hazard, so it needs a fence of its own (FENCED).
            fence(SeqCst);
            if link.load(Acquire) == first.0 {
                return None;
            }
            redundant_retry();
        }
        let mut cursor = ListCursor::new(&self.nodes, table);
        cursor.start_at((link, first));
        Some(cursor)
    }

    #[inline(always)]
    pub(super) fn cursor_to_insert(&self) -> ListCursor<'_, K, V> {
        let table = self.table.get_or_init(Table::new);
        ListCursor::new(&self.nodes, table)
    }

    /// Links the buckets that this many entries need.
    pub(super) fn reserve(&self, entries: usize) {
        Table::check_capacity(entries);
        while entries > 0 && self.cursor_to_insert().grow(entries) {}
    }

    /// Calls `visit` on each entry after `resume`, and moves `resume` past that entry, until `visit`
    /// says to stop. Returns whether it has reached the end.
    pub(super) fn walk(
        &self,
        resume: &mut WalkPosition,
        mut visit: impl FnMut(&K, &V) -> Visit,
    ) -> bool {
        let Some(table) = self.table() else {
            return true;
        };
        let mut cursor = ListCursor::new(&self.nodes, table);
        let last_rank = *(resume.last_rank).get_or_insert_with(|| table.last_rank());
        cursor.claim = ANY_VALUE;
        cursor.restart(resume.passed.0);
        while let Some(entry) = cursor.settle(resume.passed.0, usize::MAX) {
            // SAFETY: `settle` protected the entry (PROTECTED).
            let position = unsafe { entry.position() };
            if position <= resume.passed || position.1 > last_rank {
                cursor.step();
                continue;
            }
            let found = Found(&mut cursor);
            let Some(decision) = found.value().map(|value| visit(found.key(), &value)) else {
                continue;
            };
            match decision {
                Visit::Remove if found.remove().is_none() => continue,
                Visit::Remove => {}
                Visit::Keep | Visit::Stop => cursor.step(),
            }
            resume.passed = position;
            if decision == Visit::Stop {
                return false;
            }
        }
        true
    }

    /// Takes out the first entry. It drops the buckets before that entry from the list, so no other
    /// method may be called afterwards.
    pub(super) fn pop(&mut self) -> Option<(K, V)> {
        let table = (!is_abandoned()).then(|| self.table.get())??;
        let head = table.link(0);
        let mut first = Link(head.load(Relaxed));
        while let Some(bucket) = first.bucket() {
            if first == Link::END {
                head.store(first.0, Relaxed);
                return None;
            }
            first = Link(table.link(bucket).load(Relaxed));
        }
        let entry = Entry::at(&self.nodes, first);
        // SAFETY: no call is under way, so every entry in the list is unmarked (REMOVER_OWNS) and ours.
        // The store unlinks this one.
        unsafe {
            head.store(entry.head().next.load(Relaxed), Relaxed);
            Some(entry.into_parts())
        }
    }
}

impl<K, V> Drop for SplitOrderedList<K, V> {
    fn drop(&mut self) {
        drop_each(|| self.pop());
    }
}

/// How far a walk has come. It holds no key, and no pointer into the map.
#[derive(Default)]
pub(super) struct WalkPosition {
    /// The order and the rank of the last entry that was shown.
    passed: (usize, u64),
    /// The highest rank when the walk began. An entry with a higher one was inserted during the walk,
    /// perhaps with a key that the walk has already visited, so it is skipped.
    last_rank: Option<u64>,
}

/// What a walk does after it has shown an entry.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Visit {
    Keep,
    Remove,
    /// Keeps the entry, and ends the walk.
    Stop,
}

/// One call's place in the list.
pub(super) struct ListCursor<'a, K, V> {
    nodes: &'a MapHazards,
    table: &'a Table,
    guard: MapGuard<'a>,
    claim: usize,
    /// The protected entry that `link` is part of, or null if it is a bucket's.
    before: *mut u8,
    link: *const AtomicPtr<u8>,
    /// The value last seen in `link`.
    at: Link,
    /// The unmarked value last seen in the link of the entry that `settle` gave.
    after: Link,
    /// Whether `at` is as `Table::start` gave it. If so, `settle` sets a hazard even for a bucket,
    /// because the call needs that fence (FENCED).
    is_at_start: bool,
    entries: PhantomData<*mut (K, V)>,
}

/// The result of a search.
pub(super) enum SearchResult<'c, 'a, K, V> {
    Found(Found<'c, 'a, K, V>),
    Vacant(Vacant<'c, 'a, K, V>),
}

impl<'a, K, V> ListCursor<'a, K, V> {
    #[inline(always)]
    fn new(nodes: &'a MapHazards, table: &'a Table) -> Self {
        Self {
            nodes,
            table,
            guard: nodes.enter::<K>(),
            claim: NO_VALUE,
            before: ptr::null_mut(),
            link: ptr::null(),
            at: Link::END,
            after: Link::END,
            is_at_start: false,
            entries: PhantomData,
        }
    }

    /// Finds the entry of this order whose key `matches`. Only with `reads_value` may its value be
    /// read. If `is_at_start` is set, the cursor must have been started for this order.
    #[inline(always)]
    pub(super) fn search(
        &mut self,
        order: usize,
        reads_value: bool,
        matches: impl Fn(&K) -> bool,
    ) -> SearchResult<'_, 'a, K, V> {
        self.claim = if reads_value { order } else { NO_VALUE };
        if !self.is_at_start {
            self.restart(order);
        }
        while let Some(entry) = self.settle(order, order) {
            // SAFETY: `settle` protected the entry (PROTECTED).
            let head = unsafe { entry.head() };
            if head.order == order && matches(&head.key) {
                return SearchResult::Found(Found(self));
            }
            if head.order > order {
                break;
            }
            self.step();
        }
        SearchResult::Vacant(Vacant(self, order))
    }

    #[inline(always)]
    fn restart(&mut self, order: usize) {
        self.start_at(self.table.start(order));
    }

    #[inline(always)]
    fn start_at(&mut self, (link, first): (&'a AtomicPtr<u8>, Link)) {
        (self.before, self.link, self.at) = (ptr::null_mut(), link, first);
        self.is_at_start = true;
    }

    #[inline(always)]
    fn link(&self) -> &AtomicPtr<u8> {
        if !self.before.is_null() {
            self.nodes.check(self.before);
        }
        // SAFETY: every use of a cursor begins with `start_at`. From then on the link is a bucket's, or is
        // in `before`, which stays protected (PROTECTED).
        unsafe { &*self.link }
    }

    #[inline(always)]
    fn entry(&self) -> Entry<'a, K, V> {
        Entry::at(self.nodes, self.at)
    }

    /// Goes on to the next unmarked entry and protects it, unless a bucket after the order `last` comes
    /// first. It unlinks the marked entries on its way. If it loses its place, it restarts at `from`.
    #[inline(always)]
    fn settle(&mut self, from: usize, last: usize) -> Option<Entry<'a, K, V>> {
        loop {
            let is_at_start = mem::take(&mut self.is_at_start);
            if is_at_start || self.at.bucket().is_none() {
                // The entry is fetched while the fence waits.
                prefetch(self.at.0, 1);
                (self.guard).announce_claim(self.claim, self.before, self.at.0);
                let now = Link(self.link().load(Acquire));
                if now != self.at {
                    if is_at_start {
                        redundant_retry();
                    }
                    self.resume(now, from);
                    continue;
                }
            }
            if let Some(bucket) = self.at.bucket() {
                if self.at.is_beyond(last) {
                    return None;
                }
                let link = self.table.link(bucket);
                (self.before, self.link, self.at) = (ptr::null_mut(), link, open(link));
                continue;
            }
            // SAFETY: the entry is named in a hazard, and was then in an unmarked link (PROTECTED).
            self.after = Link(unsafe { self.entry().head() }.next.load(Acquire));
            if !self.after.is_marked() {
                return Some(self.entry());
            }
            let after = self.after.unmarked();
            let unlinked = (self.link()).compare_exchange(self.at.0, after.0, AcqRel, Acquire);
            self.resume(unlinked.map_or_else(Link, |_| after), from);
        }
    }

    /// Goes on from the link's newer value, or restarts at `from` if the link's entry has been removed.
    #[inline(always)]
    fn resume(&mut self, now: Link, from: usize) {
        self.at = now;
        if now.is_marked() {
            self.restart(from);
        }
    }

    /// Passes the entry that `settle` has just given.
    #[inline(always)]
    fn step(&mut self) {
        // SAFETY: `settle` protected the entry, and the next announcement keeps it so (PROTECTED).
        self.link = &unsafe { self.entry().head() }.next;
        (self.before, self.at) = (self.at.0, self.after);
    }

    /// Goes past every entry up to `order`, and so unlinks the marked ones. It runs no user's code.
    #[inline(never)]
    fn pass(&mut self, order: usize) {
        let claim = self.claim;
        self.restart(order);
        self.search(order, false, |_| false);
        self.claim = claim;
    }

    /// Links a batch of the buckets that this many entries need. Returns whether there were any.
    #[inline(never)]
    fn grow(&mut self, entries: usize) -> bool {
        let (table, batch) = (self.table, self.table.reserve(entries));
        // In a large table each of these entries is a cache miss, and this overlaps them.
        for bucket in batch.clone().map(nth_bucket).filter(|_| !IS_CHECKED) {
            prefetch(table.start(bucket).1.0, 1);
        }
        for bucket in batch.clone().map(nth_bucket) {
            let (own, to_own) = (table.link(bucket), Link::to_bucket(bucket).0);
            loop {
                self.pass(bucket);
                // The CAS publishes this. No other thread writes the link before then (PENDING).
                own.store(self.at.marked().0, Relaxed);
                if (self
                    .link()
                    .compare_exchange(self.at.0, to_own, AcqRel, Relaxed))
                .is_ok()
                {
                    break;
                }
            }
            open(own);
        }
        !batch.is_empty()
    }
}

/// Unmarks the link of a bucket that is in the list, if nobody has yet (PENDING), and returns its value.
#[inline]
fn open(link: &AtomicPtr<u8>) -> Link {
    let first = Link(link.load(Acquire));
    if !first.is_marked() {
        return first;
    }
    let opened = link.compare_exchange(first.0, first.unmarked().0, Release, Acquire);
    opened.map_or_else(Link, |_| first.unmarked())
}

/// A cursor at an entry that it has protected and then found unmarked.
pub(super) struct Found<'c, 'a, K, V>(&'c mut ListCursor<'a, K, V>);

impl<'a, K, V> Found<'_, 'a, K, V> {
    #[inline]
    pub(super) fn key(&self) -> &K {
        // SAFETY: the entry stays protected while the cursor is borrowed (PROTECTED).
        &unsafe { self.0.entry().head() }.key
    }

    /// The value, unless it has been removed since the search, and then dropped or taken.
    #[inline]
    pub(super) fn value(&self) -> Option<Value<'_, V>> {
        assert!(self.0.claim != NO_VALUE);
        // SAFETY: `settle` published the claim and then found the entry unmarked. The hazard and the
        // claim stay while the cursor is borrowed (READERS).
        unsafe { self.0.entry().try_use() }
    }

    /// Removes the entry, unless another call has removed or replaced it.
    #[inline]
    pub(super) fn remove(mut self) -> Option<Removed<'a, K, V>> {
        let after = self.mark(|after| after)?;
        linearization!(point: remove -> Some);
        self.0.table.count_removal(self.0.guard.thread_index());
        Some(self.unlink(after))
    }

    /// Puts a new entry in the place of this one, unless another call has removed or replaced it.
    #[inline]
    pub(super) fn replace(mut self, parts: (K, V)) -> Result<Removed<'a, K, V>, (K, V)>
    where
        K: Send + 'static,
        V: Send + 'static,
    {
        // SAFETY: the old entry is protected (PROTECTED).
        let position = unsafe { self.0.entry().position() };
        let new = Entry::new(self.0.nodes, parts, position, Link::END);
        let marked = self.mark(|after| {
            // SAFETY: the new entry is ours until the CAS publishes it, with this store.
            unsafe { new.head() }.next.store(after.0, Relaxed);
            new.link()
        });
        if marked.is_none() {
            // SAFETY: the new entry was never published.
            return Err(unsafe { new.into_parts() });
        }
        linearization!(point: replace);
        Ok(self.unlink(new.link()))
    }

    /// Marks the entry's link, and in the same step points it to `successor(after)`, where `after` is
    /// its old value. Returns the new target, or `None` if the link is marked already.
    #[inline]
    fn mark(&mut self, successor: impl Fn(Link) -> Link) -> Option<Link> {
        // SAFETY: the entry is protected (PROTECTED).
        let next = &unsafe { self.0.entry().head() }.next;
        let mut after = self.0.after;
        while !after.is_marked() {
            let new = successor(after);
            // ORDERING: it is an Acquire too, because `unlink` may publish `after` in another link, and
            // `after` may be newer than the search, even if its address is the same.
            match next.compare_exchange(after.0, new.marked().0, AcqRel, Relaxed) {
                Ok(_) => return Some(new),
                Err(newer) => after = Link(newer),
            }
        }
        None
    }

    /// Unlinks the entry, which this call has marked, and leaves the cursor at or before `successor`.
    #[inline]
    fn unlink(self, successor: Link) -> Removed<'a, K, V> {
        let (entry, cursor) = (self.0.entry(), self.0);
        if (cursor
            .link()
            .compare_exchange(cursor.at.0, successor.0, AcqRel, Relaxed))
        .is_ok()
        {
            cursor.at = successor;
        } else {
            // SAFETY: only we can retire the entry (REMOVER_OWNS).
            let order = unsafe { entry.head() }.order;
            cursor.pass(order);
            cursor.restart(order);
        }
        // SAFETY: we marked the entry. Our CAS unlinked it, or a search has passed its place (SORTED).
        unsafe { Removed::new(entry) }
    }
}

/// A cursor at the link where a key of this order belongs, after it has found no equal key.
pub(super) struct Vacant<'c, 'a, K, V>(&'c mut ListCursor<'a, K, V>, usize);

impl<K: Send + 'static, V: Send + 'static> Vacant<'_, '_, K, V> {
    /// Ends the search's claim, which may be on a value that the search has passed. Call this before
    /// running a user's closure, so that `into_inner` does not wait for that closure.
    #[inline]
    pub(super) fn withdraw_claim(&self) {
        self.0.guard.withdraw_claim();
    }

    /// Links a new entry, unless the link has changed since the search.
    #[inline]
    pub(super) fn insert(self, parts: (K, V)) -> Result<(), (K, V)> {
        let Self(cursor, order) = self;
        let before = Entry::<K, V>::at(cursor.nodes, Link(cursor.before));
        // SAFETY: an entry that the cursor's link is part of is protected (PROTECTED).
        let collides = !cursor.before.is_null() && unsafe { before.head() }.order == order;
        let rank = if collides { cursor.table.new_rank() } else { 0 };
        let new = Entry::new(cursor.nodes, parts, (order, rank), cursor.at);
        if (cursor
            .link()
            .compare_exchange(cursor.at.0, new.link().0, AcqRel, Relaxed))
        .is_err()
        {
            // SAFETY: the new entry was never published.
            return Err(unsafe { new.into_parts() });
        }
        linearization!(point: insert -> None);
        if cursor.table.count_insert(cursor.guard.thread_index()) {
            cursor.grow(cursor.table.len());
        }
        Ok(())
    }
}
