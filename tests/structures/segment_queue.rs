//! What `SegmentQueue` promises beyond the other bags.

use std::cell::Cell;
use std::sync::Barrier;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use linpoint::SegmentQueue;

use crate::hazards::allocations;
use crate::support::heap::Meter;
use crate::support::isolation::isolated;
use crate::support::tracked::{alive, tracked};
use crate::support::{THREADS, in_parallel};

const SEGMENT: isize = 8 << 10;

#[test]
fn a_new_queue_is_const_and_allocates_nothing() {
    static QUEUE: SegmentQueue<u8> = SegmentQueue::new();
    assert_eq!(allocations(|| drop(SegmentQueue::<u8>::new())), 0);
    assert_eq!(
        (QUEUE.pop(), QUEUE.len(), QUEUE.is_empty()),
        (None, 0, true)
    );
    (&QUEUE).extend([1, 2]);
    assert_eq!((QUEUE.pop(), QUEUE.len()), (Some(1), 1));
}

/// crossbeam's `SegQueue` takes 760 bytes here.
#[test]
fn a_queue_that_has_carried_one_value_is_small() {
    isolated(|| {
        let meter = Meter::start();
        let queues = Vec::from_iter((0..100).map(|value: u64| SegmentQueue::from_iter([value])));
        assert!(queues.iter().all(|queue| queue.pop().is_some()));
        assert!(meter.growth() <= 100 * 760, "{}", meter.growth());
    });
}

#[test]
fn len_is_exact_across_segments() {
    fn check<T>(count: usize, value: fn() -> T) {
        let queue = SegmentQueue::new();
        for _ in 0..2 {
            for len in 1..=count {
                queue.push(value());
                assert_eq!(queue.len(), len);
            }
            for len in (0..count).rev() {
                assert!(queue.pop().is_some());
                assert_eq!((queue.len(), queue.is_empty()), (len, len == 0));
            }
        }
    }
    check(3_000, || ());
    check(3_000, || 7_u64);
    check(5, || [7_u8; 9_000]);
}

#[test]
fn len_stays_in_range_among_threads() {
    const HELD: usize = 700;
    let queue = SegmentQueue::from_iter(0..HELD);
    in_parallel(THREADS, |_| {
        for value in 0..20_000 {
            queue.push(value);
            // One for each thread, whose push may be under way, and one spoiled slot at the front.
            assert!((HELD + 1..=HELD + THREADS as usize + 1).contains(&queue.len()));
            assert!(queue.pop().is_some());
        }
    });
    assert_eq!(queue.len(), HELD);
}

#[test]
fn pops_on_an_empty_queue_use_no_slots() {
    // With words of either width, these end early in the first segment that has the full size.
    let queue = SegmentQueue::from_iter(0_usize..150);
    assert!((0..150).all(|value| queue.pop() == Some(value)));
    let poll_and_push = || {
        for value in 0..400 {
            assert!((0..50).all(|_| queue.pop().is_none() && queue.is_empty()));
            queue.push(value);
            assert_eq!(queue.pop(), Some(value));
        }
    };
    assert_eq!(allocations(poll_and_push), 0);
}

#[test]
fn polling_threads_do_not_starve_a_push() {
    let (queue, is_done) = (SegmentQueue::new(), AtomicBool::new(false));
    in_parallel(THREADS, |thread| {
        while thread > 0 && !is_done.load(Relaxed) {
            _ = (queue.is_empty(), queue.pop());
        }
        if thread == 0 {
            (0..20_000).for_each(|value| queue.push(value));
            is_done.store(true, Relaxed);
        }
    });
}

/// Each idle thread has last pushed to one segment and popped from another, all of them different.
#[test]
fn a_drained_queue_keeps_a_segment_and_two_for_each_thread() {
    isolated(|| {
        let (queue, turn) = (SegmentQueue::new(), Barrier::new(THREADS as usize + 1));
        thread::scope(|scope| {
            let idlers = |_| {
                let (queue, turn) = (&queue, &turn);
                let (go, start) = std::sync::mpsc::sync_channel(0);
                scope.spawn(move || {
                    queue.is_empty();
                    turn.wait();
                    start.recv().unwrap();
                    queue.push(0_u64);
                    assert!(queue.pop().is_some());
                    start.recv().unwrap();
                    turn.wait();
                });
                go
            };
            let idlers: Vec<_> = (0..THREADS).map(idlers).collect();
            turn.wait();
            let meter = Meter::start();
            (&queue).extend(0..100_000);
            for idler in &idlers {
                (0..2).for_each(|_| idler.send(()).unwrap());
                (0..2_000).for_each(|_| queue.push(queue.pop().unwrap()));
            }
            while queue.pop().is_some() {}
            let segments = meter.growth() / SEGMENT;
            turn.wait();
            assert!(
                (2..=1 + 2 * THREADS as isize).contains(&segments),
                "{segments}"
            );
        });
    });
}

#[test]
fn a_segment_that_a_thread_keeps_holds_no_value() {
    isolated(|| {
        let queue = std::sync::Arc::new(SegmentQueue::from_iter(tracked(0..2_000)));
        let (shared, turn) = (std::sync::Arc::clone(&queue), &Barrier::new(2));
        thread::scope(|scope| {
            scope.spawn(move || {
                assert!(shared.pop().is_some());
                drop(shared);
                (0..2).for_each(|_| _ = turn.wait());
            });
            turn.wait();
            (0..1_000).for_each(|_| drop(queue.pop()));
            drop(queue);
            let left = alive();
            turn.wait();
            assert_eq!(left, 0);
        });
    });
}

#[test]
fn cells_and_borrows_cross_threads() {
    let text = String::from("borrowed");
    let queue = SegmentQueue::new();
    thread::scope(|scope| _ = scope.spawn(|| queue.push(Cell::new(text.as_str()))));
    assert_eq!(queue.pop().map(Cell::into_inner), Some("borrowed"));
}

/// The thread's hazard still names the segment of a queue that is gone. With glibc's allocator, one of
/// these keys gets that address.
#[test]
fn a_kept_hazard_does_not_delay_the_key_of_a_map() {
    fn check<const WORDS: usize>() {
        let (set, alive) = (linpoint::TreeSet::new(), std::sync::Arc::new(()));
        let key = || (alive.clone(), [0_u64; WORDS]);
        drop(SegmentQueue::from_iter([1_u64, 2]));
        assert!(set.insert(key()) && set.remove(&key()));
        linpoint::flush();
        assert_eq!(std::sync::Arc::strong_count(&alive), 1, "{WORDS} words");
    }
    isolated(|| {
        let checks = [
            check::<44>,
            check::<46>,
            check::<48>,
            check::<50>,
            check::<52>,
        ];
        checks.repeat(8).iter().for_each(|check| check());
    });
}
