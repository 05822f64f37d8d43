//! `SegmentQueue`, with two slots in a segment. A pop spoils an unwritten slot without waiting.

use std::sync::Arc;

use crate::backend::SegmentQueue;

use crate::checker::isolated;
use crate::common::fixtures::{PUSH, holding, segment_queue};
use crate::common::payload::Payload;
use crate::common::sequence::Op;
use crate::structures::explore::{Sample, bounded, explore, unrecorded};
use crate::structures::race::Call::{IsEmpty, Pop, Push};
use crate::structures::race::{Call, race};

type Queue = SegmentQueue<Payload>;

#[test]
fn every_pair() {
    let queue = segment_queue();
    explore(&queue, "every pair", Some(2), queue.all(2, 1));
}

#[test]
fn two_operations_a_thread() {
    isolated(|| bounded(&segment_queue(), 2, 2, Sample::under_loom(16)));
}

#[test]
fn three_threads() {
    isolated(|| bounded(&segment_queue(), 3, 1, Sample::under_loom(4)));
}

/// A push is paused in its slot, while a pop spoils it and goes on to the next segment.
#[test]
fn a_push_is_overtaken() {
    let queue = segment_queue();
    let drained = holding(1).prefix(0, [Op::Pop]);
    let scenarios = [
        queue.scenario(&drained, &[&[PUSH], &[PUSH, Op::Pop, Op::Pop]]),
        queue.scenario(&drained, &[&[PUSH], &[Op::IsEmpty, PUSH, Op::IsEmpty]]),
    ];
    explore(&queue, "a push is overtaken", Some(2), scenarios);
}

/// The segment is freed, and its address comes back, around a push's claim.
#[test]
fn a_push_protects_its_segment() {
    let (family, before) = ("a push protects its segment", &[Push, Pop]);
    race::<Queue>(family, Some(2), before, &[Push, Pop], &[&[Push]]);
    let lap = &[Push, Push, Pop, Pop, Push, Push];
    race::<Queue>(family, Some(1), before, lap, &[&[Push]]);
}

/// One thread links a segment, a second puts it in the tail or the head, and a third reads it there.
#[test]
fn a_helper_passes_a_new_segment_on() {
    isolated(|| {
        let family = "a helper passes a segment on";
        let pushes: &[&[Call]] = &[&[Push], &[Push]];
        race::<Queue>(family, Some(2), &[], &[Push], pushes);
        let drained = &[Push, Push, Pop, Pop];
        race::<Queue>(family, Some(2), drained, &[IsEmpty], pushes);
        race::<Queue>(family, Some(2), drained, &[IsEmpty], &[&[Push], &[Pop]]);
    });
}

/// The same where the helper is `len`.
#[test]
fn len_passes_a_new_segment_on() {
    unrecorded("SegmentQueue", "len passes a segment on", Some(2), || {
        let queue = Arc::new(SegmentQueue::new());
        let pushes = [1, 2].map(|value| {
            let queue = Arc::clone(&queue);
            crate::tool::thread::spawn(move || queue.push(value))
        });
        assert!(queue.len() <= 2);
        pushes.into_iter().for_each(|push| push.join().unwrap());
    });
}

#[test]
fn len_is_off_by_at_most_the_pushes_in_progress() {
    unrecorded(
        "SegmentQueue",
        "len against a push and pops",
        Some(2),
        || {
            let queue = Arc::new(SegmentQueue::from_iter([1, 2]));
            let other = Arc::clone(&queue);
            let thread = crate::tool::thread::spawn(move || {
                for value in 3..=5 {
                    other.pop();
                    other.push(value);
                }
            });
            assert!((1..=2).contains(&queue.len()));
            thread.join().unwrap();
            assert_eq!(queue.len(), 2);
        },
    );
}

/// Each thread starts by keeping the segment that it will ask about, so that the query sets no hazard.
#[test]
fn composition() {
    for (pushes, pops) in [(0, 0), (1, 1), (2, 2), (2, 1)] {
        let create = move || {
            let queue = SegmentQueue::from_iter(0..pushes);
            (0..pops).for_each(|_| _ = queue.pop());
            queue
        };
        let check =
            |calls, change: fn(&SegmentQueue<u8>), notices: fn(&SegmentQueue<u8>) -> bool| {
                let family = format!("composition: {calls}");
                unrecorded("SegmentQueue", &family, Some(2), move || {
                    let (first, second) = (Arc::new(create()), Arc::new(create()));
                    let pairs = [
                        (first.clone(), second.clone()),
                        (second.clone(), first.clone()),
                    ];
                    let threads = pairs.map(|(own, other)| {
                        crate::tool::thread::spawn(move || {
                            other.len();
                            change(&own);
                            notices(&other)
                        })
                    });
                    let noticed = threads.map(|thread| thread.join().unwrap());
                    assert!(
                        noticed.contains(&true),
                        "neither thread noticed the other's change"
                    );
                });
            };
        if pushes == pops {
            check(
                "push, pop",
                |queue| queue.push(9),
                |queue| queue.pop().is_some(),
            );
            check(
                "push, is_empty",
                |queue| queue.push(9),
                |queue| !queue.is_empty(),
            );
        } else {
            check(
                "pop, is_empty",
                |queue| _ = queue.pop(),
                SegmentQueue::is_empty,
            );
        }
    }
}

/// What came before one pop must reach whoever hears of the next pop, although no call here has a fence.
#[test]
fn composition_through_two_pops() {
    unrecorded("SegmentQueue", "composition: two pops", Some(1), || {
        let queues =
            Arc::new([&[1, 2][..], &[0], &[]].map(|it| SegmentQueue::from_iter(it.to_vec())));
        let spawn = |body: fn(&[SegmentQueue<u8>; 3]) -> bool| {
            let queues = Arc::clone(&queues);
            crate::tool::thread::spawn(move || body(&queues))
        };
        let threads = [
            // Each thread's first calls set the hazards that it then keeps.
            spawn(|[jobs, _, log]| {
                jobs.is_empty();
                log.push(9);
                jobs.pop() == Some(1)
            }),
            spawn(|[jobs, done, _]| {
                done.push(0);
                let is_second = jobs.pop() == Some(2);
                done.push(7);
                is_second
            }),
        ];
        let [_, done, log] = &*queues;
        let has_missed = done.len() == 3 && log.pop().is_none();
        let were_in_order = threads.map(|thread| thread.join().unwrap()) == [true; 2];
        assert!(!(were_in_order && has_missed));
    });
}
