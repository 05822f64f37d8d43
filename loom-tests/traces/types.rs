//! The traced types behave as `std`'s, and show the model checker what it would miss.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use linpoint::harness::{FailureKind, Harness};

use crate::backend::cell::UnsafeCell;
use crate::backend::sync::atomic::{AtomicBool, AtomicU8};
use crate::backend::sync::{self, Arc, Mutex, RwLock};
use crate::common::assert_fails;
use crate::common::specimens::pair;
use crate::runner::run;
use crate::tool::thread::yield_now;

/// The results of every method, on values that wrap, before and after a write through `get_mut`.
macro_rules! results {
    ($atomic:ty, $values:expr, $($method:ident)*) => {{
        let (mut atomic, mut seen) = (<$atomic>::default(), Vec::new());
        for (index, value) in $values.into_iter().enumerate() {
            $(seen.push(atomic.$method(value, SeqCst));)*
            seen.push(atomic.compare_exchange(value, $values[0], SeqCst, SeqCst).unwrap_or_else(|it| it));
            seen.push(atomic.compare_exchange(atomic.load(SeqCst), value, SeqCst, SeqCst).unwrap());
            seen.push(atomic.fetch_update(SeqCst, SeqCst, |it| Some(!it)).unwrap());
            match index % 2 {
                0 => atomic.store($values[1], SeqCst),
                _ => *atomic.get_mut() = value,
            }
        }
        format!("{seen:?} {:?}", atomic.into_inner())
    }};
}

macro_rules! assert_like_std {
    ($name:ident, $($arguments:tt)*) => {
        assert_eq!(
            results!(sync::atomic::$name, $($arguments)*),
            results!(std::sync::atomic::$name, $($arguments)*)
        )
    };
}

#[test]
fn atomics_compute_what_stds_do() {
    let compare = |(): &(), _| {
        assert_like_std!(AtomicI8, [100, -7, -128, 3, 127], fetch_add fetch_max fetch_sub fetch_or fetch_min fetch_xor fetch_and fetch_nand swap);
        assert_like_std!(AtomicU64, [u64::MAX, 9, 1 << 63, 6, 5], fetch_sub fetch_min fetch_add fetch_and fetch_max fetch_nand fetch_or fetch_xor swap);
        assert_like_std!(AtomicBool, [true, false, true, true, false], fetch_xor fetch_nand fetch_or fetch_and swap);
    };
    run(&pair(|| (), compare).rounds(1)).assert_holds();
}

#[test]
fn a_write_through_get_mut_reaches_every_thread() {
    let create = || {
        let mut atomic = AtomicU8::new(1);
        *atomic.get_mut() = 6;
        atomic
    };
    run(&pair(create, |atomic, me| {
        assert_eq!(atomic.fetch_or(16 << me, SeqCst) & 15, 6);
    }))
    .assert_holds();
}

#[test]
fn an_attempt_fails_inside_a_section_with_no_step() {
    let mutex = Harness::stack(
        Mutex::<Vec<u64>>::default,
        |stack, value| stack.lock().unwrap().push(value),
        |stack| stack.try_lock().ok()?.pop(),
    );
    assert_fails(
        &run(&mutex.rounds(100)),
        FailureKind::Violation,
        &["try_lock fails"],
    );

    let attempts: [fn(&RwLock<()>, usize); 2] = [
        |lock, me| {
            assert!(if me == 0 {
                lock.write().is_ok()
            } else {
                lock.try_read().is_ok()
            })
        },
        |lock, me| {
            assert!(if me == 0 {
                lock.read().is_ok()
            } else {
                lock.try_write().is_ok()
            })
        },
    ];
    for attempt in attempts {
        assert_fails(
            &run(&pair(RwLock::default, attempt)),
            FailureKind::Panic,
            &[" fails"],
        );
    }
    run(&pair(RwLock::<()>::default, |lock, _| {
        assert!(lock.try_read().is_ok())
    }))
    .assert_holds();
}

/// Each thread holds one lock and tries the other, which is the usual cure for a deadlock.
#[test]
fn an_attempt_never_waits() {
    run(&pair(<[Mutex<()>; 2]>::default, |locks, me| {
        let _own = locks[me].lock();
        drop(locks[1 - me].try_lock());
    }))
    .assert_holds();
    run(&pair(<[RwLock<()>; 2]>::default, |locks, me| {
        let _own = locks[me].write();
        drop(locks[1 - me].try_read());
    }))
    .assert_holds();
    run(&pair(Mutex::<()>::default, |lock, _| {
        while lock.try_lock().is_err() {
            yield_now();
        }
    }))
    .assert_holds();
}

#[test]
fn a_deadlock_of_writers_is_a_report() {
    let outcome = run(&pair(<[RwLock<()>; 2]>::default, |locks, me| {
        let _own = locks[me].read();
        drop(locks[1 - me].write());
    }));
    assert_fails(
        &outcome,
        FailureKind::Hang,
        &["write waits", "held by thread 1"],
    );
}

#[derive(Default)]
struct Mailbox {
    letter: UnsafeCell<u64>,
    is_full: AtomicBool,
}

// SAFETY: no test here goes through the cell's pointer.
unsafe impl Sync for Mailbox {}

#[test]
fn a_data_race_names_both_lines() {
    let outcome = run(&pair(Mailbox::default, |mailbox, me| {
        if me == 0 {
            mailbox.is_full.store(true, Release);
            mailbox.letter.with_mut(|_| ());
        } else if mailbox.is_full.load(Acquire) {
            mailbox.letter.with(|_| ());
        }
    }));
    let place = |kind, line| format!("the {kind} at {}:{line}", file!());
    let (write, read) = (place("write", line!() - 6), place("read", line!() - 4));
    assert_fails(&outcome, FailureKind::Panic, &["data race", &write, &read]);
}

#[test]
fn ordered_accesses_and_two_reads_are_no_race() {
    run(&pair(Mailbox::default, |mailbox, me| {
        if me == 0 {
            mailbox.letter.get();
            mailbox.is_full.store(true, Release);
        }
        if mailbox.is_full.load(Acquire) {
            mailbox.letter.with(|_| ());
        }
    }))
    .assert_holds();
}

/// A handle for each of two threads, which takes it.
type Owners<T> = [std::sync::Mutex<Option<Arc<T>>>; 2];

fn owners<T: Default>() -> Owners<T> {
    let shared = Arc::default();
    [Arc::clone(&shared), shared].map(|it| Some(it).into())
}

#[test]
fn the_last_owner_of_an_arc_sees_every_access() {
    run(&pair(owners::<Mailbox>, |owners, me| {
        let mine = owners[me].lock().unwrap().take().unwrap();
        mine.letter.with(|_| ());
        if let Some(last) = Arc::into_inner(mine) {
            assert!(!last.is_full.load(SeqCst));
            last.letter.with_mut(|_| ());
        }
    }))
    .assert_holds();
}

#[test]
fn a_race_on_an_arcs_count_is_found() {
    let outcome = run(&pair(owners::<()>, |owners, me| {
        let mine = owners[me].lock().unwrap().take().unwrap();
        let is_shared = Arc::strong_count(&mine) > 1;
        assert_eq!(Arc::into_inner(mine).is_none(), is_shared);
    }));
    assert_fails(
        &outcome,
        FailureKind::Panic,
        &["strong_count", "into_inner"],
    );
}

#[test]
fn a_race_with_the_drop_of_a_weak_is_found() {
    let create = || {
        let strong = Arc::new_cyclic(|weak| weak.upgrade().is_none());
        let weak = std::sync::Mutex::new(Some(Arc::downgrade(&strong)));
        (weak, std::sync::Mutex::new(Some(strong)))
    };
    let outcome = run(&pair(create, |(weak, strong), me| {
        if me == 0 {
            let mut mine = strong.lock().unwrap().take().unwrap();
            assert!(Arc::get_mut(&mut mine).is_none(), "the weak went first");
        } else {
            let mine = weak.lock().unwrap().take();
            drop(mine);
        }
    }));
    assert_fails(&outcome, FailureKind::Panic, &["the weak went first"]);
}

#[test]
fn the_tools_types_on_real_threads_get_a_plain_message() {
    use crate::backend::{CoarseList, TreiberStack};
    let lock: fn(&Mutex<()>, usize) = |lock, _| drop(lock.lock());
    let plain: fn(&crate::tool::sync::Mutex<()>, usize) = |lock, _| drop(lock.lock());
    let outcomes = [
        pair(Mutex::default, lock).run(),
        pair(Default::default, plain).run(),
        pair(AtomicBool::default, |flag, _| _ = flag.load(SeqCst)).run(),
        pair(TreiberStack::new, |stack, me| stack.push(me)).run(),
        pair(CoarseList::new, |list, me| _ = list.insert(me)).run(),
    ];
    for outcome in outcomes {
        assert_fails(
            &outcome,
            FailureKind::Panic,
            &["types outside", "test it with `run_"],
        );
    }
}
