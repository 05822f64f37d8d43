//! Other crates' queues.

use crossbeam_queue::SegQueue;
use linpoint::harness::Harness;
use lockfree::queue::Queue;

use crate::subjects::{AMPLE, correct_queue};

#[test]
fn the_lockfree_crates_queue_answers_empty_while_it_holds_a_value() {
    let outcome = Harness::queue(Queue::new, Queue::push, Queue::pop)
        .budget(AMPLE)
        .run();
    let witness = outcome
        .failure()
        .and_then(|failure| failure.verdict()?.witness());
    assert!(
        witness.is_some_and(|witness| witness.operations().len() <= 6),
        "{outcome}"
    );
    assert!(outcome.to_string().contains("pop() → empty"), "{outcome}");
}

#[test]
fn correct_queues_raise_no_alarm() {
    let segments = Harness::queue(SegQueue::new, SegQueue::push, SegQueue::pop);
    for harness in [segments, correct_queue()] {
        harness.rounds(48).run().assert_holds();
    }
}
