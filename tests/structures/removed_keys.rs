//! Who drops a list's removed keys, and when.

use std::cell::Cell;
use std::cmp::Ordering;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Barrier, Mutex};
use std::thread;
use std::time::Duration;

use linpoint::{ConcurrentSet, HarrisMichaelList, LazyList};

use crate::support::families::{List, ListFamily, Store};
use crate::support::heap::{Meter, before_next_allocation};
use crate::support::isolation::isolated;
use crate::support::tracked::{Tracked, alive, alive_after_flush, tracked};

suite!(deferring_lists:
    no_other_list_drops_them,
    a_drop_takes_them_along_during_a_stall,
    any_call_works_a_backlog_off,
    lookups_drop_the_last_few,
    a_list_used_only_inside_another_drops_them,
    empty_lists_add_nothing_during_a_stall,
    flush_finds_moved_and_forgotten_lists,
    many_lists_return_everything,
    flush_waits_for_a_destructor_under_way,
    a_drop_waits_for_a_flush_under_way,
    a_flushed_key_can_drop_its_own_list,
);

/// Long enough for a thread that does not wait to get ahead. A thread that waits passes regardless.
const HEAD_START: Duration = Duration::from_millis(100);

/// Runs `action` while another thread stands still inside a list of its own.
fn during_a_stall<R>(action: impl FnOnce() -> R) -> R {
    let (list, is_inside) = (LazyList::from_iter([0]), Barrier::new(2));
    // A wait on `std`'s channel would allocate, perhaps after `action` has started a meter.
    let gate = Mutex::new(());
    thread::scope(|scope| {
        let _closed = gate.lock();
        scope.spawn(|| list.for_each(|_| drop((is_inside.wait(), gate.lock()))));
        is_inside.wait();
        action()
    })
}

fn add_and_remove(list: &impl ConcurrentSet<Tracked>, count: u32) {
    for key in tracked(0..count) {
        assert!(list.insert(key.clone()) && list.remove(&key));
    }
}

fn no_other_list_drops_them<F: ListFamily>() {
    let list = F::Of::<Tracked>::default();
    during_a_stall(|| add_and_remove(&list, 500));
    drop(HarrisMichaelList::<String>::new());
    drop(linpoint::HandOverHandList::<String>::new());
    let other = F::Of::<String>::default();
    for _ in 0..5_000 {
        assert!(other.insert("key".to_owned()) && other.remove("key"));
    }
    drop(other);
    assert_eq!(alive(), 500);
}

fn a_drop_takes_them_along_during_a_stall<F: ListFamily>() {
    during_a_stall(|| {
        let (dropped, consumed) = (F::Of::default(), F::Of::default());
        for list in [&dropped, &consumed] {
            add_and_remove(list, 300);
            thread::scope(|scope| _ = scope.spawn(|| add_and_remove(list, 3)));
        }
        drop(dropped);
        assert_eq!(alive(), 303);
        assert!(consumed.into_values().is_empty());
        assert_eq!(alive(), 0);
    });
}

fn any_call_works_a_backlog_off<F: ListFamily>() {
    const BACKLOG: u32 = 20_000;
    let calls: [fn(&mut F::Of<Tracked>); 6] = [
        |list| assert!(!list.contains(&Tracked::from(BACKLOG))),
        |list| assert!(!list.remove(&Tracked::from(BACKLOG))),
        |list| _ = list.insert(0.into()),
        |list| _ = list.is_empty(),
        |list| list.for_each(|_| ()),
        |list| list.extend(tracked([0; 8])),
    ];
    for call in calls {
        let mut list = F::Of::<Tracked>::default();
        let meter = Meter::start();
        during_a_stall(|| add_and_remove(&list, BACKLOG));
        assert_eq!(alive(), BACKLOG as usize);
        for _ in 0..10_000 {
            let before = alive();
            call(&mut list);
            let dropped = before.saturating_sub(alive());
            assert!(dropped <= 256, "one call dropped {dropped} keys");
        }
        assert_eq!(alive(), list.len());
        assert!(meter.growth() < 768 << 10, "{} bytes", meter.growth());
    }
}

fn lookups_drop_the_last_few<F: ListFamily>() {
    let (lists, probe) = ([F::Of::default(), F::Of::default()], Tracked::from(9));
    lists.iter().for_each(|list| add_and_remove(list, 3));
    for list in lists.iter().cycle().take(20_000) {
        assert!(!list.contains(&probe));
    }
    assert_eq!(alive(), 1);
}

fn a_list_used_only_inside_another_drops_them<F: ListFamily>() {
    let (outer, inner) = (F::Of::holding([0]), F::Of::default());
    for _ in 0..5_000 {
        outer.for_each(|_| add_and_remove(&inner, 1));
    }
    assert!(alive() < 1_000, "{} removed keys are waiting", alive());
}

fn empty_lists_add_nothing_during_a_stall<F: ListFamily>() {
    let list = F::Of::default();
    during_a_stall(|| {
        add_and_remove(&list, 1);
        let meter = Meter::start();
        (0..10_000).for_each(|_| drop(F::Of::<String>::default()));
        assert_eq!(meter.growth(), 0);
        (0..10_000).for_each(|_| add_and_remove(&F::Of::default(), 1));
        assert!(meter.growth() < 16 << 10, "{} bytes", meter.growth());
    });
}

fn flush_finds_moved_and_forgotten_lists<F: ListFamily>() {
    static SHARED: HarrisMichaelList<Tracked> = HarrisMichaelList::new();
    let (moved, forgotten) = (F::Of::default(), Box::new(F::Of::default()));
    add_and_remove(&SHARED, 2);
    add_and_remove(&moved, 2);
    add_and_remove(&*forgotten, 2);
    let _moved = Box::new(moved);
    std::mem::forget(*forgotten);
    assert_eq!((alive(), alive_after_flush()), (6, 0));
}

fn many_lists_return_everything<F: ListFamily>() {
    let meter = Meter::start();
    let lists: Vec<F::Of<Tracked>> = (0..5_000).map(|_| F::Of::default()).collect();
    lists.iter().for_each(|list| add_and_remove(list, 1));
    assert_eq!(alive_after_flush(), 0);
    drop(lists);
    linpoint::flush();
    assert!(meter.growth() < 24 << 10, "{} bytes", meter.growth());
}

/// A key that runs a closure when it is dropped.
struct Hooked(u32, Option<Box<dyn FnOnce() + Send + Sync>>);

impl Drop for Hooked {
    fn drop(&mut self) {
        self.1.take().into_iter().for_each(|hook| hook());
    }
}

impl Ord for Hooked {
    fn cmp(&self, other: &Self) -> Ordering {
        BEFORE_CMP.take().into_iter().for_each(|hook| hook());
        self.0.cmp(&other.0)
    }
}

order_by_cmp!(Hooked);
hash_by!(Hooked, |_| 0);

impl std::fmt::Debug for Hooked {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(formatter)
    }
}

thread_local! {
    static BEFORE_CMP: Cell<Option<Box<dyn FnOnce()>>> = const { Cell::new(None) };
}

static HAS_BEGUN: AtomicBool = AtomicBool::new(false);
static HAS_ENDED: AtomicBool = AtomicBool::new(false);

fn dawdle() {
    HAS_BEGUN.store(true, Relaxed);
    thread::sleep(HEAD_START);
    HAS_ENDED.store(true, Relaxed);
}

fn await_dawdler() {
    while !HAS_BEGUN.load(Relaxed) {
        thread::yield_now();
    }
}

fn with_a_slow_removed_key<F: ListFamily>() -> F::Of<Hooked> {
    let list = F::Of::holding([Hooked(0, Some(Box::new(dawdle)))]);
    assert!(list.remove(&Hooked(0, None)));
    list
}

fn flush_waits_for_a_destructor_under_way<F: ListFamily>() {
    let list = with_a_slow_removed_key::<F>();
    thread::scope(|scope| {
        scope.spawn(|| {
            while !HAS_BEGUN.load(Relaxed) {
                assert!(list.insert(Hooked(1, None)) && list.remove(&Hooked(1, None)));
            }
        });
        await_dawdler();
        linpoint::flush();
        assert!(HAS_ENDED.load(Relaxed));
    });
}

fn a_drop_waits_for_a_flush_under_way<F: ListFamily>() {
    let list = with_a_slow_removed_key::<F>();
    thread::scope(|scope| {
        scope.spawn(linpoint::flush);
        await_dawdler();
        drop(list);
        assert!(HAS_ENDED.load(Relaxed));
    });
}

fn a_flushed_key_can_drop_its_own_list<F: ListFamily>() {
    let list = Arc::new(F::Of::<Hooked>::default());
    let (last_owner, left) = (Arc::clone(&list), Arc::new(Mutex::new(None)));
    let (report, tracer) = (Arc::clone(&left), Tracked::from(0));
    let drop_list = move || {
        drop(last_owner);
        *report.lock().unwrap() = Some(alive());
    };
    assert!(list.insert(Hooked(0, Some(Box::new(drop_list)))));
    assert!(list.insert(Hooked(1, Some(Box::new(|| drop(tracer))))));
    assert!((0..2).all(|key| list.remove(&Hooked(key, None))));
    drop(list);
    linpoint::flush();
    assert_eq!(*left.lock().unwrap(), Some(0));
}

/// `remove` returns when its node is unlinked, but the helper that unlinked it has yet to retire it.
#[test]
fn flush_waits_for_a_helper_that_has_yet_to_retire_the_node() {
    static LIST: HarrisMichaelList<Hooked> = HarrisMichaelList::new();

    fn help() {
        thread::spawn(|| {
            assert!(!LIST.contains(&Hooked(0, None)));
            // The next allocation is the list's first retirement.
            before_next_allocation(dawdle);
            assert!(!LIST.contains(&Hooked(2, None)));
        });
        await_dawdler();
    }

    isolated(|| {
        let tracer = Tracked::from(0);
        assert!(LIST.insert(Hooked(2, Some(Box::new(|| drop(tracer))))));
        // A new predecessor makes the remover's own unlinking fail, so it walks again.
        BEFORE_CMP.set(Some(Box::new(|| {
            assert!(LIST.insert(Hooked(1, None)));
            BEFORE_CMP.set(Some(Box::new(help)));
        })));
        assert!(LIST.remove(&Hooked(2, None)));
        assert!(HAS_BEGUN.load(Relaxed));
        assert_eq!(alive_after_flush(), 0);
    });
}
