//! Priority queues, bags, deques, peeks and lengths: against brute force, and at length.

use linpoint::check::models::*;
use linpoint::check::{Checker, Model};
use linpoint::history::History;
use rand::RngExt;

use crate::generate::{SMALL, Shape, assemble, drafts, history};
use crate::large::assert_holds_then_fails;
use crate::notation::collection;
use crate::properties::{
    MEDIUM, agrees, agrees_bare, for_seeds, initial, is_linearizable, repeated, with_hung_pops,
    with_odd_results,
};
use crate::simulate::*;

/// A shape with nothing pending, so that every part goes to a monitor. It is long enough for
/// several values to be inside together.
const COMPLETE: Shape = Shape {
    longest: 15,
    pending: 0.0,
    ..SMALL
};

fn stealing(random: &mut Random, thread: usize, unique: u64) -> StealOp<u64> {
    match push_pop(random, thread, unique) {
        PushPop::Push(value) => StealOp::Push(value),
        PushPop::Pop if random.random() => StealOp::Pop,
        PushPop::Pop => StealOp::Steal,
    }
}

#[test]
fn priority_queue() {
    agrees(initial::<PriorityQueue<u64>>, priorities);
    agrees(initial::<PriorityQueue<u64>>, repeated);
    agrees(|_| PriorityQueue::new().bounded(2), priorities);
    with_hung_pops(&PriorityQueue::new());
    with_odd_results(&PriorityQueue::new(), priorities);
}

#[test]
fn bag() {
    agrees(initial::<Bag<u64>>, priorities);
    agrees_bare(initial::<Bag<u64>>, repeated);
    agrees(|_| Bag::new().bounded(2), priorities);
    with_hung_pops(&Bag::new());
    with_odd_results(&Bag::new(), priorities);
}

#[test]
fn a_bag_gives_any_value_that_is_inside() {
    for (pops, is_a_bag, is_sorted) in [
        ("pop1[3,3] pop2[4,4]", true, true),
        ("pop2[3,3] pop3[4,4] pop1[5,5] empty[6,6]", true, false),
        ("pop[3,-] pop3[4,4] pop1[5,5] empty[6,6]", true, false),
        ("pop2[3,3] pop2[4,4]", false, false),
        ("pop1[3,3] pop2[4,4] empty[5,5]", false, false),
    ] {
        let history = collection(&format!("push2[0,0] push1[1,1] push3[2,2] {pops}"));
        assert_eq!(is_linearizable(&Bag::new(), &history), is_a_bag, "{pops}");
        assert_eq!(is_linearizable(&PriorityQueue::new(), &history), is_sorted);
    }
}

#[test]
fn deque() {
    agrees(initial::<Deque<u64>>, at_either_end(push_pop));
    agrees(initial::<Deque<u64>>, at_either_end(repeated));
    agrees(|_| Deque::new().bounded(2), at_either_end(push_pop));
    with_odd_results(&Deque::new(), at_either_end(push_pop));
}

/// With no time to search, an answer can come only from a monitor.
#[test]
fn the_monitors_decide_every_complete_history() {
    fn decides<M: Model<Op: Clone, Ret: Clone>>(model: &M, workload: impl Workload<M::Op>) {
        for_seeds(3000, |random| {
            is_linearizable(model, &history(random, model, COMPLETE, &workload))
        });
        let checker = Checker::new(model.clone()).memory_budget(0);
        let shape = Shape {
            longest: 600,
            reach: 6,
            ..COMPLETE
        };
        for_seeds(200, |random| {
            let is_spoiled = random.random();
            let history = history(
                random,
                model,
                Shape {
                    is_spoiled,
                    ..shape
                },
                &workload,
            );
            let verdict = checker.check(&history);
            let is_refuted = verdict.witness().is_some_and(|it| it.prefix().is_none());
            assert!(verdict.holds() || is_spoiled && is_refuted, "{verdict:?}");
            verdict.holds()
        });
    }
    decides(&Deque::new(), at_either_end(push_pop));
    decides(&PriorityQueue::new(), priorities);
    decides(&Bag::new(), priorities);
}

#[test]
fn work_stealing() {
    agrees(initial::<WorkStealing<u64>>, stealing);
    for model in [WorkStealing::new(), WorkStealing::new().fifo()] {
        for_seeds(2000, |random| {
            let mut drafts = drafts(random, &model, MEDIUM, &stealing);
            for draft in &mut drafts {
                let odds = if draft.op == StealOp::Steal { 8 } else { 200 };
                match random.random_range(0..odds) {
                    0 => draft.result = Some(Reply::Retry),
                    1 => draft.result = Some(Reply::Any),
                    _ => {}
                }
            }
            is_linearizable(&model, &assemble(random, drafts))
        });
    }
}

#[test]
fn peeks_and_lengths() {
    let queue = |random: &mut Random| {
        let capacity = [1, 2, 100][random.random_range(0..3)];
        Observed::new(initial::<Queue<u64>>(random).bounded(capacity))
    };
    agrees(queue, observing(push_pop));
    agrees(queue, observing(repeated));
    agrees(|_| Observed::new(Stack::new()), observing(push_pop));
    agrees(
        |_| Observed::new(PriorityQueue::new()),
        observing(priorities),
    );
    agrees(|_| Observed::new(Bag::new()), observing(priorities));
    with_odd_results(&Observed::new(Queue::new()), observing(push_pop));
}

#[test]
fn long_histories() {
    let (ghost, length) = (Reply::Value(0), (ObservedOp::Len, Reply::Len(1 << 20)));
    for threads in [2, 64] {
        assert_holds_then_fails(
            PriorityQueue::new(),
            threads,
            priorities,
            (PushPop::Pop, ghost),
        );
        assert_holds_then_fails(Bag::new(), threads, priorities, (PushPop::Pop, ghost));
        assert_holds_then_fails(
            Deque::new(),
            threads,
            at_either_end(push_pop),
            (DequeOp::PopBack, ghost),
        );
        assert_holds_then_fails(
            WorkStealing::new(),
            threads,
            stealing,
            (StealOp::Steal, ghost),
        );
    }
    assert_holds_then_fails(
        Queue::new().bounded(100),
        4,
        push_pop,
        (PushPop::Pop, ghost),
    );
    assert_holds_then_fails(Observed::new(Queue::new()), 4, observing(push_pop), length);
    assert_holds_then_fails(
        Observed::new(PriorityQueue::new()),
        4,
        observing(priorities),
        length,
    );
}

#[test]
fn a_long_deque_gives_a_short_witness() {
    let growing = |random: &mut Random, thread, unique| match unique % 20 {
        0 => PushPop::Push(unique),
        _ => push_pop(random, thread, unique),
    };
    let mut operations = simulate(Deque::new(), 8, 10_000, at_either_end(growing));
    plant(&mut operations, DequeOp::PopFront, Reply::Empty);
    let verdict = Checker::new(Deque::new()).check(&History::new(operations).unwrap());
    let witness = verdict.witness().unwrap();
    assert!(
        witness.culprit() == 10_000 && witness.operations().len() <= 3,
        "{witness:?}"
    );
}
