//! What the counter's methods do, alone and among threads.

use std::sync::Barrier;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use linpoint::SlotCounter;

use crate::support::{THREADS, in_parallel};

#[test]
fn starts_at_zero_and_counts() {
    for counter in [SlotCounter::new(), SlotCounter::default()] {
        for count in 0..123 {
            assert_eq!(counter.read(), count);
            counter.inc();
        }
        assert!(format!("{counter:?}").contains("123"));
    }
}

#[test]
fn counters_on_the_same_threads_stay_apart() {
    let counters: [SlotCounter; 5] = Default::default();
    in_parallel(THREADS, |_| {
        for step in 0..5_000 {
            counters[step % 5..].iter().for_each(SlotCounter::inc);
        }
    });
    let expected = [1, 2, 3, 4, 5].map(|share| share * 1_000 * u64::from(THREADS));
    assert_eq!(counters.each_ref().map(SlotCounter::read), expected);
}

/// A thread that remembered its slot by the counter's address would write to the old counter.
#[test]
fn a_counter_can_move_and_be_replaced() {
    let mut place = Box::new(SlotCounter::new());
    for _ in 0..100 {
        place.inc();
        let moved = std::mem::take(&mut *place);
        assert_eq!(place.read(), 0);
        moved.inc();
        assert_eq!(moved.read(), 2);
    }
}

#[test]
fn a_read_lies_between_the_increments_finished_and_begun() {
    let (counter, begun, finished) = (SlotCounter::new(), AtomicU64::new(0), AtomicU64::new(0));
    in_parallel(THREADS, |_| {
        let mut last = 0;
        for _ in 0..30_000 {
            begun.fetch_add(1, SeqCst);
            counter.inc();
            let at_least = finished.fetch_add(1, SeqCst) + 1;
            let count = counter.read();
            assert!(count > last && (at_least..=begun.load(SeqCst)).contains(&count));
            last = count;
        }
    });
    assert_eq!(counter.read(), 30_000 * u64::from(THREADS));
}

/// All are alive at once, so no slot can be reused and the slots must grow while others count.
#[test]
fn hundreds_of_threads_count_at_once() {
    const MANY: u32 = 300;
    let (counter, all_have_slots) = (SlotCounter::new(), Barrier::new(MANY as usize));
    in_parallel(MANY, |_| {
        (0..500).for_each(|_| counter.inc());
        all_have_slots.wait();
        (0..500).for_each(|_| counter.inc());
    });
    assert_eq!(counter.read(), 1_000 * u64::from(MANY));
}
