//! Races of sweeps and flushes, on the smallest structures that can have them. Loom and `exact` run them.
//!
//! CHECKED: every node is on the checked heap, which panics before an access that breaks the contract of
//! `reclaim`.

use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use super::engine::{RaceDetector, model, spawn};
use super::shared::reclaim::{Counted, Epochs, Hazards, MapHazards, flush};
use super::shared::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use super::shared::sync::{AtomicBool, AtomicPtr};

/// The memory of up to three keys, and the count of those that have been dropped.
pub(super) struct Drops {
    memory: [RaceDetector; 3],
    made: AtomicUsize,
    count: AtomicUsize,
}

// SAFETY: the model checker runs its threads on one real thread, and checks each access to a detector.
unsafe impl Send for Drops {}
// SAFETY: the same holds for shared access: there is one real thread, and each access is checked.
unsafe impl Sync for Drops {}

impl Drops {
    pub(super) fn new() -> Arc<Self> {
        Arc::new(Self {
            memory: [(); 3].map(|()| RaceDetector::new()),
            made: AtomicUsize::new(0),
            count: AtomicUsize::new(0),
        })
    }

    /// Checks that there were `count` drops, and that they all happen before this call.
    pub(super) fn assert_seen(&self, count: usize) {
        self.memory.iter().for_each(RaceDetector::read);
        assert_eq!(self.count.load(Relaxed), count);
    }
}

/// Its drop is a data race unless every read happens before it.
pub(super) struct Key(Arc<Drops>, usize);

impl Key {
    fn new(drops: &Arc<Drops>) -> Self {
        Self(Arc::clone(drops), drops.made.fetch_add(1, Relaxed))
    }

    fn read(&self) {
        self.0.memory[self.1].read();
    }
}

impl Drop for Key {
    fn drop(&mut self) {
        self.0.memory[self.1].write();
        self.0.count.fetch_add(1, Relaxed);
    }
}

/// Runs `other` on a second thread and `own` on this one, with a count of drops.
fn race_on<S: Send + Sync + 'static>(
    new: fn(&Arc<Drops>) -> S,
    other: fn(&S),
    own: fn(&S, &Arc<Drops>),
) {
    model(move || {
        let drops = Drops::new();
        let structure = Arc::new(new(&drops));
        let shared = Arc::clone(&structure);
        let thread = spawn(move || other(&shared));
        own(&structure, &drops);
        thread.join().unwrap();
    });
}

/// A list of one key at most.
pub(super) struct List(pub(super) Epochs, AtomicPtr<Key>);

impl List {
    pub(super) fn new(drops: &Arc<Drops>) -> Self {
        let nodes = Epochs::new();
        let key = nodes.boxed(Key::new(drops));
        Self(nodes, AtomicPtr::new(key))
    }

    fn read(&self) {
        let (guard, key) = (self.0.pin(), self.1.load(Acquire));
        // SAFETY: CHECKED.
        (!key.is_null()).then(|| unsafe { guard.node(key) }.read());
    }

    pub(super) fn replace(&self, key: Option<Key>) {
        let key = key.map_or(ptr::null_mut(), |key| self.0.boxed(key));
        let (guard, old) = (self.0.pin(), self.1.swap(key, AcqRel));
        // SAFETY: CHECKED.
        unsafe { guard.retire(old) };
    }
}

/// The third retirement sweeps.
#[test]
fn a_sweep_meets_a_reader() {
    static MAX_DROPS: AtomicUsize = AtomicUsize::new(0);
    race_on(List::new, List::read, |list, drops| {
        (0..2).for_each(|_| list.replace(Some(Key::new(drops))));
        list.replace(None);
        MAX_DROPS.fetch_max(drops.count.load(Relaxed), Relaxed);
    });
    assert_eq!(MAX_DROPS.load(Relaxed), 3);
}

/// A key is removed and flushed while `other` runs.
pub(super) fn flush_against(other: fn(&List)) {
    race_on(List::new, other, |list, drops| {
        list.replace(None);
        flush(&list.0);
        drops.assert_seen(1);
    });
}

#[test]
fn a_flush_waits_for_a_reader() {
    flush_against(List::read);
}

/// A map of one entry at most, whose key and value are one node each. The key's link stands for both.
struct Map(MapHazards, AtomicPtr<Key>, AtomicPtr<Counted<Key>>);

impl Map {
    fn new(drops: &Arc<Drops>) -> Self {
        let nodes = MapHazards::new();
        let (key, value) = (
            nodes.boxed(Key::new(drops)),
            nodes.alloc(Counted::new(Key::new(drops))),
        );
        Self(nodes, AtomicPtr::new(key), AtomicPtr::new(value))
    }

    fn read(&self) {
        let (guard, key, value) = (
            self.0.enter::<Key>(),
            self.1.load(Relaxed),
            self.2.load(Relaxed),
        );
        guard.announce(0, &[&[key.cast(), value.cast()]]);
        if !self.1.load(Relaxed).is_null() {
            // SAFETY: CHECKED.
            let (key, value) = unsafe { (self.0.node(key), self.0.node(value)) };
            key.read();
            self.0.try_use(value).inspect(|value| value.read());
        }
    }

    /// Returns the key. Nothing is retired yet, so no scan's fence orders the threads.
    fn remove_value(&self) -> *mut Key {
        let key = self.1.swap(ptr::null_mut(), Relaxed);
        // SAFETY: CHECKED.
        unsafe { self.0.release(self.0.node(self.2.load(Relaxed))) };
        key
    }

    fn retire(&self, key: *mut Key) {
        let (guard, value) = (self.0.enter::<Key>(), self.2.load(Relaxed));
        // SAFETY: CHECKED.
        unsafe {
            guard.retire_key(key);
            guard.retire(value.cast(), std::alloc::Layout::new::<Counted<Key>>());
        }
    }

    fn remove(&self) {
        self.retire(self.remove_value());
    }
}

#[test]
fn a_flush_waits_for_the_last_user_of_a_value() {
    race_on(Map::new, Map::read, |map, drops| {
        let key = map.remove_value();
        flush(&map.0);
        drops.assert_seen(1);
        map.retire(key);
    });
}

#[test]
fn a_call_that_finds_a_value_gone_sees_its_removal() {
    type ValueAndRemoval = (MapHazards, Counted<u8>, Key);
    let new = |drops: &Arc<Drops>| (MapHazards::new(), Counted::new(0), Key::new(drops));
    let look = |(nodes, value, removal): &ValueAndRemoval| {
        nodes.try_use(value).is_none().then(|| removal.read());
    };
    race_on(new, look, |(nodes, value, _), drops| {
        drops.memory[0].write();
        // SAFETY: the value is released once.
        unsafe { nodes.release(value) };
    });
}

/// A kept node is freed with its queue, and its address comes back in another.
#[test]
fn a_kept_address_becomes_another_node() {
    model(|| {
        let (nodes, link) = (Hazards::new(), Arc::new(AtomicPtr::new(ptr::null_mut())));
        let old = AtomicPtr::new(nodes.alloc(1_u8));
        nodes.enter().second().keep(&old);
        let shared = (nodes.clone(), Arc::clone(&link));
        let thread = spawn(move || {
            // SAFETY: CHECKED.
            unsafe { shared.0.free(old.load(Relaxed)) };
            shared.1.store(shared.0.alloc(2_u8), Release);
        });
        let node = nodes.enter().second().keep(&link);
        // SAFETY: CHECKED.
        assert!(node.is_null() || *unsafe { nodes.node(node) } == 2);
        thread.join().unwrap();
        // SAFETY: CHECKED.
        unsafe { nodes.free(link.load(Relaxed)) };
    });
}

#[test]
fn a_flush_waits_for_a_reader_of_a_map() {
    race_on(Map::new, Map::read, |map, drops| {
        map.remove();
        flush(&map.0);
        drops.assert_seen(2);
    });
}

/// The value is removed inside a destructor, so its drop waits for the end of that one.
#[test]
fn a_flush_waits_for_a_postponed_drop() {
    struct Remover(Arc<Map>, Arc<AtomicBool>);

    impl Drop for Remover {
        fn drop(&mut self) {
            self.0.remove();
            self.1.store(true, Release);
        }
    }

    model(|| {
        let (drops, has_removed) = (Drops::new(), Arc::new(AtomicBool::new(false)));
        let map = Arc::new(Map::new(&drops));
        let (shared, flag) = (Arc::clone(&map), Arc::clone(&has_removed));
        let thread = spawn(move || {
            let remover = Counted::new(Remover(Arc::clone(&shared), flag));
            // SAFETY: nothing else can reach the value.
            unsafe { shared.0.release(&remover) };
        });
        if has_removed.load(Acquire) {
            flush(&map.0);
            drops.assert_seen(2);
        }
        thread.join().unwrap();
    });
}

/// Both may register the backlog, and a thread that finds its shard locked adds another.
#[test]
fn two_threads_retire_the_first_keys() {
    type EmptyMap = (MapHazards, Arc<Drops>);
    fn retire_one((nodes, drops): &EmptyMap) {
        // SAFETY: CHECKED.
        unsafe {
            nodes
                .enter::<Key>()
                .retire_key(nodes.boxed(Key::new(drops)))
        };
    }
    model(|| {
        let structure: Arc<EmptyMap> = Arc::new((MapHazards::new(), Drops::new()));
        let shared = Arc::clone(&structure);
        let thread = spawn(move || retire_one(&shared));
        retire_one(&structure);
        thread.join().unwrap();
        flush(&structure.0);
        structure.1.assert_seen(2);
    });
}
