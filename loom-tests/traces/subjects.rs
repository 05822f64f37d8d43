//! Three classic faults, written on the traced types. A comment names each racing line.

use std::ptr;
use std::sync::atomic::Ordering::SeqCst;

use linpoint::check::models;
use linpoint::harness::Harness;

use crate::backend::sync::Mutex;
use crate::backend::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64};

/// `FILE:LINE` of the line here that ends in the comment `tag`.
pub fn line_of(tag: &str) -> String {
    let is_tagged = |line: &str| line.ends_with(&format!("// {tag}"));
    let index = include_str!("subjects.rs").lines().position(is_tagged);
    format!("traces/subjects.rs:{}", index.unwrap() + 1)
}

#[derive(Default)]
struct Node {
    value: AtomicU64,
    next: AtomicPtr<Node>,
    is_marked: AtomicBool,
    lock: Mutex<()>,
}

/// Nodes that live as long as their structure, so that a fault gives wrong answers and nothing worse.
struct Arena {
    nodes: Vec<Node>,
    free: std::sync::Mutex<Vec<usize>>,
}

impl Arena {
    fn new() -> Self {
        Self {
            nodes: (0..26).map(|_| Node::default()).collect(),
            free: (0..26).rev().collect::<Vec<_>>().into(),
        }
    }

    fn alloc(&self, value: u64) -> *mut Node {
        let node = &self.nodes[self.free.lock().unwrap().pop().unwrap()];
        node.value.store(value, SeqCst);
        ptr::from_ref(node).cast_mut()
    }

    fn index(&self, node: *mut Node) -> usize {
        (node.addr() - self.nodes.as_ptr().addr()) / size_of::<Node>()
    }

    fn at(&self, node: *mut Node) -> &Node {
        &self.nodes[self.index(node)]
    }
}

fn swing(link: &AtomicPtr<Node>, old: *mut Node, new: *mut Node) -> bool {
    link.compare_exchange(old, new, SeqCst, SeqCst).is_ok()
}

/// Reuses its nodes at once.
pub fn aba_stack() -> Harness<models::Stack<u64>> {
    type Stack = (Arena, AtomicPtr<Node>);
    let push = |(nodes, top): &Stack, value| {
        let node = nodes.alloc(value);
        loop {
            let below = top.load(SeqCst);
            nodes.at(node).next.store(below, SeqCst);
            if swing(top, below, node) {
                return;
            }
        }
    };
    let pop = |(nodes, top): &Stack| loop {
        let node = top.load(SeqCst); // load the top
        if node.is_null() {
            return None;
        }
        let value = nodes.at(node).value.load(SeqCst);
        let below = nodes.at(node).next.load(SeqCst);
        let swapped = top.compare_exchange(node, below, SeqCst, SeqCst); // unlink the top
        if swapped.is_ok() {
            nodes.free.lock().unwrap().push(nodes.index(node));
            return Some(value);
        }
    };
    Harness::stack(|| (Arena::new(), AtomicPtr::default()), push, pop)
}

/// Swaps the tail first, and links the node later.
pub fn late_link_queue() -> Harness<models::Queue<u64>> {
    type Queue = (Arena, AtomicPtr<Node>, AtomicPtr<Node>);
    let create = || {
        let nodes = Arena::new();
        let sentinel = nodes.alloc(0);
        (nodes, sentinel.into(), sentinel.into())
    };
    let push = |(nodes, _, tail): &Queue, value| {
        let node = nodes.alloc(value);
        let last = tail.swap(node, SeqCst); // swap the tail
        nodes.at(last).next.store(node, SeqCst); // link
    };
    let pop = |(nodes, head, _): &Queue| loop {
        let sentinel = head.load(SeqCst);
        let first = nodes.at(sentinel).next.load(SeqCst); // follow the link
        if first.is_null() {
            return None;
        }
        if swing(head, sentinel, first) {
            return Some(nodes.at(first).value.load(SeqCst));
        }
    };
    Harness::queue(create, push, pop)
}

/// Locks two nodes and checks their link, but not their marks.
struct LazyList(Arena);

impl LazyList {
    fn new() -> Self {
        let nodes = Arena::new();
        let (head, last) = (nodes.alloc(0), nodes.alloc(u64::MAX));
        nodes.at(head).next.store(last, SeqCst);
        Self(nodes)
    }

    /// The first node with at least `key`, after its predecessor, and whether it has `key`.
    fn find(&self, key: u64) -> (&Node, *mut Node, bool) {
        let mut before = &self.0.nodes[0];
        loop {
            let at = before.next.load(SeqCst); // walk
            let found = self.0.at(at).value.load(SeqCst);
            if found >= key {
                return (before, at, found == key);
            }
            before = self.0.at(at);
        }
    }

    fn change(&self, key: u64, inserts: bool) -> bool {
        loop {
            let (before, at, is_there) = self.find(key);
            let _first = before.lock.lock().unwrap();
            let _second = self.0.at(at).lock.lock().unwrap();
            let next = before.next.load(SeqCst); // validate
            if next != at {
                continue;
            }
            if is_there == inserts {
                return false;
            }
            let successor = if inserts {
                let node = self.0.alloc(key);
                self.0.at(node).next.store(at, SeqCst);
                node
            } else {
                self.0.at(at).is_marked.store(true, SeqCst);
                self.0.at(at).next.load(SeqCst)
            };
            before.next.store(successor, SeqCst); // relink
            return true;
        }
    }
}

pub fn lazy_list() -> Harness<models::Set<u64>> {
    Harness::set(
        LazyList::new,
        |list, key| list.change(key, true),
        |list, key| list.change(key, false),
        |list, key| list.find(key).2,
    )
}
