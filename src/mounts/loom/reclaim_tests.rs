//! Misuses the model of reclamation, to show that it objects.

use std::ptr;
use std::sync::Arc;

use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{AtomicPtr, Nodes, Ordering};

type Node = u64;

fn retire(nodes: &Nodes<Node>, node: *mut Node) {
    // SAFETY: the model checks the contract, and panics before it touches a node that breaks it.
    unsafe { nodes.pin().retire(node) }
}

fn read(nodes: &Nodes<Node>, find: impl FnOnce() -> *mut Node) -> Option<Node> {
    let guard = nodes.pin();
    let node = find();
    // SAFETY: as in `retire`.
    (!node.is_null()).then(|| *unsafe { guard.node(node) })
}

/// Runs `other` on a second thread and `own` on this one, around a link that holds `first`.
fn race(
    first: Option<Node>,
    other: fn(&Nodes<Node>, &AtomicPtr<Node>),
    own: impl Fn(&Nodes<Node>, &AtomicPtr<Node>) + Send + Sync + 'static,
) {
    loom::model(move || {
        let nodes = Nodes::new();
        let link = Arc::new(AtomicPtr::new(
            first.map_or(ptr::null_mut(), |node| nodes.alloc(node)),
        ));
        let shared = (nodes.clone(), Arc::clone(&link));
        let thread = loom::thread::spawn(move || other(&shared.0, &shared.1));
        own(&nodes, &link);
        thread.join().unwrap();
        unlink(&nodes, &link);
    });
}

fn unlink(nodes: &Nodes<Node>, link: &AtomicPtr<Node>) {
    let node = link.swap(ptr::null_mut(), Acquire);
    if !node.is_null() {
        retire(nodes, node);
    }
}

#[test]
fn a_load_under_a_guard_is_safe() {
    race(Some(7), unlink, |nodes, link| {
        assert!(matches!(read(nodes, || link.load(Acquire)), None | Some(7)));
    });
}

#[test]
#[should_panic(expected = "use after free")]
fn a_load_before_the_pin_is_a_use_after_free() {
    race(Some(7), unlink, |nodes, link| {
        let node = link.load(Acquire);
        // A second access, at which the other thread can run.
        link.load(Acquire);
        read(nodes, || node);
    });
}

#[test]
#[should_panic(expected = "use after free")]
fn an_older_guard_does_not_protect_a_later_one() {
    loom::model(|| {
        let nodes = Nodes::new();
        let (node, _older) = (nodes.alloc(7), nodes.pin());
        retire(&nodes, node);
        read(&nodes, || node);
    });
}

#[test]
#[should_panic(expected = "retired twice")]
fn a_double_retire_fails() {
    loom::model(|| {
        let nodes = Nodes::new();
        let (node, _keeps_it) = (nodes.alloc(7), nodes.pin());
        retire(&nodes, node);
        retire(&nodes, node);
    });
}

#[test]
#[should_panic(expected = "leaked 1 node")]
fn a_leak_fails() {
    loom::model(|| {
        Nodes::new().alloc(7);
    });
}

#[test]
fn an_address_is_reused_as_soon_as_no_guard_protects_it() {
    loom::model(|| {
        let nodes = Nodes::new();
        let (first, guard) = (nodes.alloc(1), nodes.pin());
        retire(&nodes, first);
        let second = nodes.alloc(2);
        assert_ne!(second, first);
        drop(guard);
        assert_eq!(nodes.alloc(3), first);
        retire(&nodes, first);
        retire(&nodes, second);
    });
}

fn publish_with(order: Ordering) {
    let look = |nodes: &Nodes<Node>, link: &AtomicPtr<Node>| {
        assert!(matches!(read(nodes, || link.load(Acquire)), None | Some(7)));
    };
    race(None, look, move |nodes, link| {
        link.store(nodes.alloc(7), order)
    });
}

#[test]
fn a_released_node_can_be_read() {
    publish_with(Release);
}

#[test]
#[should_panic(expected = "Causality violation")]
fn allocating_and_pinning_do_not_publish_a_node() {
    publish_with(Relaxed);
}
