//! The memory of the stack and the queues: its bound under a stall, and the reuse of nodes.

use std::cell::Cell;
use std::pin::pin;
use std::sync::{Arc, Barrier};
use std::task::{Context, Poll, Waker};
use std::thread;

use linpoint::{LazyList, MsQueue, TreiberStack};

use crate::support::families::{Bag, BagFamily, OwnBag};
use crate::support::heap::{Meter, before_next_allocation};
use crate::support::in_parallel;
use crate::support::isolation::isolated;

suite!(bags:
    levels_off_while_a_list_is_stalled,
    huge_nodes_are_bounded_in_bytes,
    levels_off_after_ten_thousand_threads,
    usable_in_a_values_destructor,
);

const MIB: isize = 1 << 20;

fn pairs(bag: &impl Bag<u64>, count: u64) {
    for value in 0..count {
        bag.push(value);
        assert!(bag.pop().is_some());
    }
}

#[track_caller]
fn assert_under(meter: &Meter, limit: isize) {
    let growth = meter.growth();
    assert!(growth < limit, "{growth} bytes are in use, of {limit}");
}

fn levels_off_while_a_list_is_stalled<F: BagFamily>() {
    let meter = Meter::start();
    LazyList::from_iter([7]).for_each(|_| {
        in_parallel(2, |_| {
            let bag = F::Of::default();
            pairs(&bag, 100_000);
            assert_under(&meter, MIB / 8);
        });
    });
}

fn huge_nodes_are_bounded_in_bytes<F: BagFamily>() {
    const SIZE: usize = 64 << 10;
    let test = || {
        let meter = Meter::start();
        let bag = F::Of::<[u8; SIZE]>::default();
        for _ in 0..300 {
            bag.push([7; SIZE]);
            assert!(bag.pop().is_some());
            // A queue's last node, and the registry.
            assert_under(&meter, SIZE as isize + (16 << 10));
        }
    };
    let roomy = thread::Builder::new().stack_size(32 << 20);
    roomy.spawn(test).unwrap().join().unwrap();
}

/// Each wave is alive at once, so the records grow by several pages, and later waves reuse them.
fn levels_off_after_ten_thousand_threads<F: BagFamily>() {
    const WAVE: u32 = 500;
    let meter = Meter::start();
    let (bag, all_alive) = (F::Of::default(), Barrier::new(WAVE as usize));
    for _ in 0..10_000 / WAVE {
        in_parallel(WAVE, |_| {
            pairs(&bag, 3);
            all_alive.wait();
        });
    }
    assert!(bag.is_empty());
    linpoint::flush();
    assert_under(&meter, 256 * WAVE as isize);
}

fn usable_in_a_values_destructor<F: BagFamily>() {
    /// Uses a bag when it is dropped, enough for a scan.
    struct Busy(Box<dyn Fn() + Send + Sync>);

    impl Drop for Busy {
        fn drop(&mut self) {
            self.0();
        }
    }

    impl Ord for Busy {
        fn cmp(&self, _: &Self) -> std::cmp::Ordering {
            std::cmp::Ordering::Equal
        }
    }

    impl std::fmt::Debug for Busy {
        fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
            formatter.write_str("Busy")
        }
    }

    order_by_cmp!(Busy);
    hash_by!(Busy, |_| 0);

    let log = Arc::new(F::Of::<u64>::default());
    let busy = |_| {
        let log = Arc::clone(&log);
        Busy(Box::new(move || {
            pairs(&*log, 600);
            log.push(0);
            linpoint::flush();
        }))
    };
    let bag: F::Of<Busy> = (0..5).map(busy).collect();
    drop(bag.pop());
    drop(bag);
    drop(TreiberStack::from_iter((0..5).map(busy)).take_all());
    assert_eq!(Arc::into_inner(log).unwrap().into_iter().count(), 10);
}

/// How often `action` calls the allocator on this thread.
pub fn allocations(action: impl FnOnce()) -> u32 {
    thread_local! {
        static COUNT: Cell<u32> = const { Cell::new(0) };
    }
    fn count() {
        COUNT.set(COUNT.get() + 1);
        before_next_allocation(count);
    }
    before_next_allocation(count);
    let before = COUNT.get();
    action();
    COUNT.get() - before
}

/// The growing stack misses the pool at every push.
#[test]
fn reuse_levels_off_whatever_another_structure_does() {
    isolated(|| {
        let (queue, growing) = (MsQueue::new(), TreiberStack::new());
        let step = |_| {
            growing.push([0_u64; 5]);
            allocations(|| pairs(&queue, 1))
        };
        let count: u32 = (0..200_000).map(step).sum();
        assert!((1..1_000).contains(&count), "{count} allocations");
    });
}

/// The threads take turns, so that the result does not depend on when one is descheduled.
#[test]
fn reuse_levels_off_between_a_producer_and_a_consumer() {
    isolated(|| {
        let (queue, growing, swap) = (MsQueue::new(), TreiberStack::new(), Barrier::new(2));
        let produce = |value: u64| {
            growing.push([value; 5]);
            allocations(|| queue.push(value))
        };
        let counts = in_parallel(2, |thread| {
            let mut count = 0;
            for turn in 0..200 {
                match (thread, turn % 2) {
                    (0, 0) => count += (0..2_000).map(produce).sum::<u32>(),
                    (1, 1) => (0..2_000).for_each(|value| assert_eq!(queue.pop(), Some(value))),
                    _ => {}
                }
                swap.wait();
            }
            count
        });
        assert!((2_000..4_000).contains(&counts[0]), "{counts:?}");
    });
}

/// A scan that has a node to look for allocates. Here that is a segment which another thread keeps.
#[test]
fn a_wait_does_not_scan() {
    isolated(|| {
        let (sender, receiver) = linpoint::channel::unbounded();
        let wait_for = |value: u64| {
            let (mut future, mut context) = (
                pin!(receiver.recv_async()),
                Context::from_waker(Waker::noop()),
            );
            assert!(future.as_mut().poll(&mut context).is_pending());
            sender.send(value).unwrap();
            assert_eq!(future.poll(&mut context), Poll::Ready(Ok(value)));
        };
        let count = || allocations(|| (0..5_000).for_each(wait_for));
        let (alone, turn) = (count(), Barrier::new(2));
        thread::scope(|scope| {
            scope.spawn(|| (receiver.is_empty(), turn.wait(), turn.wait()));
            turn.wait();
            let beside = count();
            turn.wait();
            assert!(
                beside < alone + 100,
                "{beside} allocations, and {alone} alone"
            );
        });
    });
}

/// Between two scans a thread retires as many bytes as it must read, and those nodes are then in use.
#[test]
fn scans_grow_rarer_with_more_threads() {
    const IDLE: u32 = 512;
    isolated(|| {
        let turn = Barrier::new(IDLE as usize + 1);
        let growths = in_parallel(IDLE + 1, |thread| {
            let stack = TreiberStack::new();
            pairs(&stack, 1);
            turn.wait();
            let growth = (thread == 0).then(|| {
                let meter = Meter::start();
                pairs(&stack, 20_000);
                meter.growth()
            });
            turn.wait();
            growth
        });
        let (growth, records) = (growths[0].unwrap(), 64 * IDLE as isize);
        assert!((records..8 * records).contains(&growth), "{growth} bytes");
    });
}

/// Stops a thread at whichever instruction it has reached, with a signal.
#[cfg(target_os = "linux")]
mod stopped {
    use std::ffi::c_int;
    use std::os::unix::thread::{JoinHandleExt, RawPthread};
    use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
    use std::time::Duration;

    use super::*;

    suite!(bags: levels_off_while_a_thread_is_stopped);

    const SIGALRM: c_int = 14;

    unsafe extern "C" {
        fn signal(signal: c_int, handler: extern "C" fn(c_int)) -> usize;
        fn pthread_kill(thread: RawPthread, signal: c_int) -> c_int;
    }

    static MUST_STOP: AtomicBool = AtomicBool::new(false);
    static IS_STOPPED: AtomicBool = AtomicBool::new(false);
    static PROGRESS: AtomicU32 = AtomicU32::new(0);

    /// It gives up if the others make no progress, since this thread may hold the allocator's lock.
    extern "C" fn stand_still(_: c_int) {
        IS_STOPPED.store(true, SeqCst);
        let (mut seen, mut idle) = (0, 0);
        while MUST_STOP.load(SeqCst) && idle < 100 {
            thread::sleep(Duration::from_millis(1));
            let progress = PROGRESS.load(SeqCst);
            (seen, idle) = (progress, if progress == seen { idle + 1 } else { 0 });
        }
        MUST_STOP.store(false, SeqCst);
        IS_STOPPED.store(false, SeqCst);
    }

    fn levels_off_while_a_thread_is_stopped<F: BagFamily>() {
        let meter = Meter::start();
        let bag = Arc::new(F::Of::<u64>::default());
        let shared = Arc::clone(&bag);
        let victim = thread::spawn(move || {
            while Arc::strong_count(&shared) > 1 {
                pairs(&*shared, 1);
                shared.is_empty();
            }
        });
        // SAFETY: the handler uses only atomics and `nanosleep`.
        unsafe { signal(SIGALRM, stand_still) };
        // Returns whether the victim stood still throughout.
        let stop_for = |thousands: u32| {
            MUST_STOP.store(true, SeqCst);
            // SAFETY: the victim has not been joined.
            assert_eq!(unsafe { pthread_kill(victim.as_pthread_t(), SIGALRM) }, 0);
            while !IS_STOPPED.load(SeqCst) && MUST_STOP.load(SeqCst) {
                thread::yield_now();
            }
            for _ in 0..thousands {
                pairs(&*bag, 1_000);
                PROGRESS.fetch_add(1, SeqCst);
                assert_under(&meter, MIB);
            }
            let has_stood = MUST_STOP.swap(false, SeqCst);
            while IS_STOPPED.load(SeqCst) {
                thread::yield_now();
            }
            thread::sleep(Duration::from_micros(200));
            has_stood
        };
        for thousands in [80; 20].into_iter().chain([10_000]) {
            assert!((0..10).any(|_| stop_for(thousands)), "it was blocking");
        }
        drop(bag);
        victim.join().unwrap();
    }
}
