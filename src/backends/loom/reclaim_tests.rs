//! Misuses of reclamation, to which the checked heap must object, and the races that only loom can run.
//!
//! CHECKED: every node is on the checked heap, which panics before an access that breaks the contract of
//! `reclaim`.

use std::ptr;
use std::sync::Arc;

use super::reclaim_races::{Drops, List, flush_against};
use super::shared::reclaim::{Epochs, flush};
use super::shared::sync::Ordering::{Acquire, Relaxed, Release};
use super::shared::sync::{AtomicPtr, Ordering};

type Node = u64;

fn retire(nodes: &Epochs, node: *mut Node) {
    // SAFETY: CHECKED.
    unsafe { nodes.pin().retire(node) }
}

fn read(nodes: &Epochs, find: impl FnOnce() -> *mut Node) -> Option<Node> {
    let guard = nodes.pin();
    let node = find();
    // SAFETY: CHECKED.
    (!node.is_null()).then(|| *unsafe { guard.node(node) })
}

/// Runs `other` on a second thread and `own` on this one, around a link that holds `first`.
fn race(
    first: Option<Node>,
    other: fn(&Epochs, &AtomicPtr<Node>),
    own: impl Fn(&Epochs, &AtomicPtr<Node>) + Send + Sync + 'static,
) {
    loom::model(move || {
        let nodes = Arc::new(Epochs::new());
        let link = Arc::new(AtomicPtr::new(
            first.map_or(ptr::null_mut(), |node| nodes.boxed(node)),
        ));
        let shared = (Arc::clone(&nodes), Arc::clone(&link));
        let thread = loom::thread::spawn(move || other(&shared.0, &shared.1));
        own(&nodes, &link);
        thread.join().unwrap();
        unlink(&nodes, &link);
    });
}

fn unlink(nodes: &Epochs, link: &AtomicPtr<Node>) {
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
        let nodes = Epochs::new();
        let (node, _older) = (nodes.boxed::<Node>(7), nodes.pin());
        retire(&nodes, node);
        read(&nodes, || node);
    });
}

/// The retiring thread is still pinned, which protects the node for that thread alone.
#[test]
#[should_panic(expected = "use after free")]
fn retiring_before_unlinking_is_a_use_after_free() {
    let look = |nodes: &Epochs, link: &AtomicPtr<Node>| _ = read(nodes, || link.load(Acquire));
    race(Some(7), look, |nodes, link| {
        let guard = nodes.pin();
        // SAFETY: CHECKED.
        unsafe { guard.retire(link.load(Acquire)) };
        link.store(ptr::null_mut(), Release);
    });
}

#[test]
#[should_panic(expected = "retired twice")]
fn a_double_retire_fails() {
    loom::model(|| {
        let nodes = Epochs::new();
        let (node, _keeps_it) = (nodes.boxed::<Node>(7), nodes.pin());
        retire(&nodes, node);
        retire(&nodes, node);
    });
}

#[test]
#[should_panic(expected = "leaked 1 node")]
fn a_leak_fails() {
    loom::model(|| {
        Epochs::new().boxed::<Node>(7);
    });
}

#[test]
fn an_address_is_reused_once_it_has_expired() {
    loom::model(|| {
        let nodes = Epochs::new();
        let (first, guard) = (nodes.boxed(1), nodes.pin());
        retire(&nodes, first);
        let second = nodes.boxed(2);
        assert_ne!(second, first);
        drop(guard);
        flush(&nodes);
        assert_eq!(nodes.boxed(3), first);
        retire(&nodes, first);
        retire(&nodes, second);
    });
}

fn publish_with(order: Ordering) {
    let look = |nodes: &Epochs, link: &AtomicPtr<Node>| {
        assert!(matches!(read(nodes, || link.load(Acquire)), None | Some(7)));
    };
    race(None, look, move |nodes, link| {
        link.store(nodes.boxed::<Node>(7), order)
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

/// Each flush moves the clock while it waits for the other, so a search with no bound would not end.
#[test]
fn a_flush_waits_for_another_flush() {
    flush_against(|list| flush(&list.0));
}

/// Either thread may be the last owner of the backlog, whose `Arc` `exact` cannot see.
#[test]
fn a_drop_waits_for_a_flush() {
    super::engine::model(|| {
        let drops = Drops::new();
        let list = List::new(&drops);
        list.replace(None);
        let domain = (*list.0).clone();
        let thread = loom::thread::spawn(move || flush(&domain));
        drop(list);
        drops.assert_seen(1);
        thread.join().unwrap();
    });
}
