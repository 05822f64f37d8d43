//! The broken stacks, queue and sorted lists.
//!
//! Their nodes live in an arena and are addressed by index, so a broken algorithm gives wrong
//! answers but stays memory-safe.

use std::ops::Index;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize};

use parking_lot::Mutex;

/// The index that stands for a null pointer.
const NULL: usize = usize::MAX;

/// The fields that any of the linked specimens needs.
#[derive(Default)]
struct ArenaNode {
    value: AtomicU64,
    next: AtomicUsize,
    marked: AtomicBool,
    lock: Mutex<()>,
}

struct Arena {
    nodes: Box<[ArenaNode]>,
    used: AtomicUsize,
}

impl Arena {
    fn new(capacity: usize) -> Self {
        let nodes = (0..capacity).map(|_| ArenaNode::default()).collect();
        Self {
            nodes,
            used: AtomicUsize::new(0),
        }
    }

    /// Returns the index of a node that has never been used.
    fn allocate(&self, value: u64, next: usize) -> usize {
        let node = self.used.fetch_add(1, SeqCst);
        self[node].value.store(value, SeqCst);
        self[node].next.store(next, SeqCst);
        node
    }

    fn value(&self, node: usize) -> u64 {
        self[node].value.load(SeqCst)
    }

    fn next(&self, node: usize) -> usize {
        self[node].next.load(SeqCst)
    }
}

impl Index<usize> for Arena {
    type Output = ArenaNode;

    fn index(&self, node: usize) -> &ArenaNode {
        &self.nodes[node]
    }
}

/// Changes `link` from `old` to `new`, and returns whether that succeeded.
pub fn compare_and_swap(link: &AtomicUsize, old: usize, new: usize) -> bool {
    link.compare_exchange(old, new, SeqCst, SeqCst).is_ok()
}

/// Treiber's stack, with two broken versions of `pop`.
pub struct BrokenStack {
    nodes: Arena,
    top: AtomicUsize,
    free: Mutex<Vec<usize>>,
}

/// Another thread changed the top first.
struct Contended;

impl BrokenStack {
    pub fn new(operations: usize) -> Self {
        Self {
            nodes: Arena::new(operations),
            top: AtomicUsize::new(NULL),
            free: Mutex::default(),
        }
    }

    pub fn push(&self, value: u64) {
        let reused = self.free.lock().pop();
        let node = reused.unwrap_or_else(|| self.nodes.allocate(value, NULL));
        self.nodes[node].value.store(value, SeqCst);
        loop {
            let top = self.top.load(SeqCst);
            self.nodes[node].next.store(top, SeqCst);
            if compare_and_swap(&self.top, top, node) {
                return;
            }
        }
    }

    /// One attempt to unlink the top node.
    fn try_pop(&self) -> Result<Option<(usize, u64)>, Contended> {
        let top = self.top.load(SeqCst);
        if top == NULL {
            return Ok(None);
        }
        let (value, next) = (self.nodes.value(top), self.nodes.next(top));
        if compare_and_swap(&self.top, top, next) {
            Ok(Some((top, value)))
        } else {
            Err(Contended)
        }
    }

    /// The bug: the node is reused at once, while a slower `try_pop` may still hold its index. That
    /// call then finds the same index on top again, and installs a stale successor. This is the ABA
    /// problem.
    pub fn pop_and_reuse(&self) -> Option<u64> {
        loop {
            if let Ok(popped) = self.try_pop() {
                let (node, value) = popped?;
                self.free.lock().push(node);
                return Some(value);
            }
        }
    }

    /// The bug: a pop that loses one race reports that the stack is empty.
    pub fn pop_or_give_up(&self) -> Option<u64> {
        self.try_pop().ok()?.map(|(_, value)| value)
    }
}

/// A linked queue that swaps the tail first and links the node later.
pub struct LateLinkQueue {
    nodes: Arena,
    head: AtomicUsize,
    tail: AtomicUsize,
}

impl LateLinkQueue {
    pub fn new(operations: usize) -> Self {
        let nodes = Arena::new(operations + 1);
        let sentinel = nodes.allocate(0, NULL);
        Self {
            nodes,
            head: AtomicUsize::new(sentinel),
            tail: AtomicUsize::new(sentinel),
        }
    }

    /// The bug: until this push stores its link, `pop` cannot reach the values of later pushes,
    /// even those that have returned.
    pub fn push(&self, value: u64) {
        let node = self.nodes.allocate(value, NULL);
        let last = self.tail.swap(node, SeqCst);
        self.nodes[last].next.store(node, SeqCst);
    }

    pub fn pop(&self) -> Option<u64> {
        loop {
            let head = self.head.load(SeqCst);
            let first = self.nodes.next(head);
            if first == NULL {
                return None;
            }
            if compare_and_swap(&self.head, head, first) {
                return Some(self.nodes.value(first));
            }
        }
    }
}

/// How a list makes sure that the two nodes it found are still the ones to change.
#[derive(Clone, Copy)]
pub enum Validation {
    /// The bug in the optimistic list: it locks both nodes, but skips the second traversal.
    Skipped,
    /// The bug in the lazy list: it locks both nodes and checks the link, but ignores their marks.
    IgnoresMarks,
    /// The bug in the lock-free list: it does one CAS on the link, with no mark to stop changes to
    /// a removed node.
    CasAlone,
}

/// A sorted list that can change a node after that node has been removed.
pub struct BrokenList {
    nodes: Arena,
    head: usize,
    validation: Validation,
}

impl BrokenList {
    /// Keys are below `u64::MAX`, which the last node holds.
    pub fn new(operations: usize, validation: Validation) -> Self {
        let nodes = Arena::new(operations + 2);
        let last = nodes.allocate(u64::MAX, NULL);
        let head = nodes.allocate(0, last);
        Self {
            nodes,
            head,
            validation,
        }
    }

    /// Returns the predecessor of the first node that holds at least `key`, and that node.
    fn find(&self, key: u64) -> (usize, usize) {
        let (mut before, mut at) = (self.head, self.nodes.next(self.head));
        while self.nodes.value(at) < key {
            (before, at) = (at, self.nodes.next(at));
        }
        (before, at)
    }

    /// Points `before` at `replacement()` in place of `at`, unless validation fails.
    fn relink(&self, before: usize, at: usize, replacement: impl FnOnce() -> usize) -> bool {
        let link = &self.nodes[before].next;
        if let Validation::CasAlone = self.validation {
            return compare_and_swap(link, at, replacement());
        }
        let _locks = (self.nodes[before].lock.lock(), self.nodes[at].lock.lock());
        let valid = matches!(self.validation, Validation::Skipped) || link.load(SeqCst) == at;
        if valid {
            link.store(replacement(), SeqCst);
        }
        valid
    }

    pub fn insert(&self, key: u64) -> bool {
        let node = self.nodes.allocate(key, NULL);
        loop {
            let (before, at) = self.find(key);
            if self.nodes.value(at) == key {
                return false;
            }
            self.nodes[node].next.store(at, SeqCst);
            if self.relink(before, at, || node) {
                return true;
            }
        }
    }

    pub fn remove(&self, key: u64) -> bool {
        loop {
            let (before, at) = self.find(key);
            if self.nodes.value(at) != key {
                return false;
            }
            let successor = || {
                if let Validation::IgnoresMarks = self.validation {
                    self.nodes[at].marked.store(true, SeqCst);
                }
                self.nodes.next(at)
            };
            if self.relink(before, at, successor) {
                return true;
            }
        }
    }

    pub fn contains(&self, key: u64) -> bool {
        self.nodes.value(self.find(key).1) == key
    }
}
