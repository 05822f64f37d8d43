//! The records in which threads publish their hazard pointers.
//!
//! Records lie in a chain of pages. Each has a bit that says whether a thread has leased it, so a scan
//! skips the records of threads that have ended.
//!
//! - LASTING: a page, a record and an array of hazards live as long as the registry.
//! - TOP_DOWN: a scan reads a record's stack from the top down. So a node stays protected if it is
//!   named by a lower hazard before a higher one stops naming it.

use core::any::Any;
use core::hash::{BuildHasherDefault, Hasher};
use core::iter;
use core::ptr::{self, NonNull};
use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::cells::{OnceBox, Shards};
use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::heap::{FIRST_PAGE_WORDS, RECORDS_PER_WORD};
use super::sync::{AtomicPtr, AtomicUsize, IS_CHECKED, const_natively, null_pointers};

/// Pages double up to this size.
const MAX_PAGE_WORDS: usize = 32;
/// Unused hazards at either end of an array, which keep other data off its cache lines.
const PADDING: usize = if IS_CHECKED { 0 } else { 7 };

/// The backlogs that a record's threads have made, by address. `flush` finds them here.
pub(super) type Backlogs = BTreeMap<usize, Arc<dyn Any + Send + Sync>>;

/// On a cache line of its own. Only the thread that has leased it writes its hazards.
#[repr(align(64))]
pub(super) struct Record {
    /// The hazards of the stack and the queues.
    pub(super) pair: [AtomicPtr<u8>; 2],
    /// The hazards of a call on a map are the first `height` of the `stack`, which is null until it is
    /// first needed.
    pub(super) height: AtomicUsize,
    stack: AtomicPtr<HazardArray>,
    pub(super) backlogs: Shards<Backlogs>,
}

struct HazardArray {
    hazards: Vec<AtomicPtr<u8>>,
    /// The array that this one replaced, which a scan may still be reading. It may be null.
    older: *mut HazardArray,
}

impl HazardArray {
    #[inline]
    fn usable(&self) -> &[AtomicPtr<u8>] {
        &self.hazards[PADDING..self.hazards.len() - PADDING]
    }
}

impl Record {
    fn new() -> Self {
        Self {
            pair: null_pointers(),
            height: AtomicUsize::new(0),
            stack: AtomicPtr::new(ptr::null_mut()),
            backlogs: Shards::new(),
        }
    }

    #[inline]
    pub(super) fn stack(&self) -> &[AtomicPtr<u8>] {
        // SAFETY: the pointer is null or leads to an array (LASTING).
        // ORDERING: Acquire pairs with the Release in `grow_stack`.
        unsafe { self.stack.load(Acquire).as_ref() }.map_or(&[], HazardArray::usable)
    }

    /// Copies the `kept` hazards to a new stack with room for `needed`. Only the thread that has leased
    /// the record calls this.
    #[cold]
    pub(super) fn grow_stack(&self, kept: &[AtomicPtr<u8>], needed: usize) -> &[AtomicPtr<u8>] {
        // The array grows in large steps, since the older arrays are never freed.
        let room = (needed + 24).next_multiple_of(32) - 24;
        let mut nodes = vec![ptr::null_mut(); room + 2 * PADDING];
        for (node, hazard) in iter::zip(&mut nodes[PADDING..], kept) {
            *node = hazard.load(Relaxed);
        }
        let array = Box::into_raw(Box::new(HazardArray {
            hazards: nodes.into_iter().map(AtomicPtr::new).collect(),
            older: self.stack.load(Relaxed),
        }));
        // ORDERING: Release pairs with the Acquire in `stack`.
        self.stack.store(array, Release);
        // SAFETY: the array stays (LASTING).
        unsafe { &*array }.usable()
    }

    /// Adds the nodes that the hazards name to `found`.
    fn read(&self, scope: ScanScope, found: &mut Protected) {
        // ORDERING: these Acquire loads pair with the Release stores of hazards and of the height, so a
        // thread's use of a node happens before the scan that finds the node unprotected.
        let height = self.height.load(Acquire);
        let stack = if height > 0 { self.stack() } else { &[] };
        let stack = stack.iter().take(height).rev();
        let pair = self.pair.iter().filter(|_| scope == ScanScope::All);
        let nodes = (pair.chain(stack)).map(|hazard| hazard.load(Acquire).addr());
        found.nodes.extend(nodes.filter(|&node| node != 0));
        found.bytes_read += 64 + 8 * height;
    }
}

impl Drop for Record {
    fn drop(&mut self) {
        let mut next = *self.stack.get_mut();
        while !next.is_null() {
            // SAFETY: `grow_stack` linked a box, which nothing else frees (LASTING).
            next = unsafe { Box::from_raw(next) }.older;
        }
    }
}

/// Whose hazards a scan reads.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum ScanScope {
    All,
    /// Only those of calls on maps. A hazard that a queue's call has kept may name an address that
    /// has since been given to a map's key, and must not delay that key's drop.
    Maps,
}

/// The nodes that hazards named during a scan.
#[derive(Default)]
pub(super) struct Protected {
    nodes: HashSet<usize, BuildHasherDefault<AddressHasher>>,
    /// How many bytes the scan read to find them.
    pub(super) bytes_read: usize,
}

impl Protected {
    #[inline]
    pub(super) fn contains(&self, node: NonNull<u8>) -> bool {
        self.nodes.contains(&node.addr().get())
    }
}

/// Fibonacci hashing, rotated so that the low bits vary too.
#[derive(Default)]
struct AddressHasher(u64);

impl Hasher for AddressHasher {
    fn write(&mut self, _: &[u8]) {
        unreachable!("only addresses are hashed");
    }

    #[inline]
    fn write_usize(&mut self, address: usize) {
        self.0 = (address as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    }

    #[inline]
    fn finish(&self) -> u64 {
        self.0.rotate_left(26)
    }
}

pub(super) struct Page {
    leased: Vec<AtomicUsize>,
    records: Vec<Record>,
    next: OnceBox<Page>,
}

impl Page {
    fn new(words: usize) -> Self {
        let records = iter::repeat_with(Record::new).take(words * RECORDS_PER_WORD);
        Self {
            leased: (0..words).map(|_| AtomicUsize::new(0)).collect(),
            records: records.collect(),
            next: OnceBox::new(),
        }
    }

    /// Each word of `leased`, with the records that its bits stand for.
    fn words(&self) -> impl Iterator<Item = (&AtomicUsize, &[Record])> {
        iter::zip(&self.leased, self.records.chunks_exact(RECORDS_PER_WORD))
    }
}

/// The right to a record. It is valid as long as the registry (LASTING).
#[derive(Clone, Copy)]
pub(super) struct Lease {
    pub(super) record: NonNull<Record>,
    word: NonNull<AtomicUsize>,
    bit: u32,
    /// The record's place in the registry.
    pub(super) index: u32,
}

pub(super) struct Registry(OnceBox<Page>);

impl Registry {
    const_natively! {
        pub(super) fn new() -> Self {
            Self(OnceBox::new())
        }
    }

    pub(super) fn first_page(&self) -> &Page {
        self.0.get_or_init(|| Page::new(FIRST_PAGE_WORDS))
    }

    fn pages(&self) -> impl Iterator<Item = &Page> {
        iter::successors(self.0.get(), |page| page.next.get())
    }

    /// Every record, leased or not.
    pub(super) fn records(&self) -> impl Iterator<Item = &Record> {
        self.pages().flat_map(|page| &page.records)
    }

    /// Takes the first free record from `first_word` on. It tries each record at most once.
    pub(super) fn lease(&self, first_word: usize) -> Lease {
        let (mut page, mut words_before) = (self.first_page(), 0);
        loop {
            let words = (words_before..).zip(page.words());
            for (number, (word, records)) in words.skip(first_word.saturating_sub(words_before)) {
                let mut leased = word.load(Relaxed);
                while let Some(record) = records.get(leased.trailing_ones() as usize) {
                    let bit = leased.trailing_ones() as usize;
                    // ORDERING: Acquire pairs with the Release in `end_lease`.
                    let before = word.fetch_or(1 << bit, Acquire);
                    if before & 1 << bit == 0 {
                        return Lease {
                            record: record.into(),
                            word: word.into(),
                            bit: bit as u32,
                            index: (number * RECORDS_PER_WORD + bit) as u32,
                        };
                    }
                    leased |= before;
                }
            }
            let words = page.leased.len();
            words_before += words;
            page = (page.next).get_or_init(|| Page::new(MAX_PAGE_WORDS.min(2 * words)));
        }
    }

    /// # Safety
    /// The lease is this registry's, its hazards are clear, and it is not used again.
    pub(super) unsafe fn end_lease(&self, lease: Lease) {
        // SAFETY: the word is in one of our pages (LASTING).
        // ORDERING: Release pairs with the Acquire in `lease` and in `protected`.
        unsafe { lease.word.as_ref() }.fetch_and(!(1 << lease.bit), Release);
    }

    /// The nodes that hazards name.
    pub(super) fn protected(&self, scope: ScanScope) -> Protected {
        let mut found = Protected::default();
        for (word, records) in self.pages().flat_map(Page::words) {
            // ORDERING: Acquire pairs with the Release in `end_lease`, which follows a thread's last
            // use of a node.
            let mut leased = word.load(Acquire);
            found.bytes_read += 8;
            while leased != 0 {
                records[leased.trailing_zeros() as usize].read(scope, &mut found);
                leased &= leased - 1;
            }
        }
        found
    }
}
