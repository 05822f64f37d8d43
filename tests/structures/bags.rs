//! What the stack's and the queue's methods do, alone and among threads.

use std::any::type_name;
use std::collections::VecDeque;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::{iter, thread};

use linpoint::TreiberStack;
use proptest::collection::vec;
use proptest::prelude::*;

use crate::support::families::{Bag, BagFamily, OwnBag};
use crate::support::{THREADS, for_all, in_parallel};

suite!(bags:
    behaves_like_a_deque,
    every_value_reaches_exactly_one_consumer,
    never_empty_while_it_holds_values,
    debug_names_the_type,
);

#[derive(Clone, Debug)]
enum Step {
    Push(u8),
    Pop,
    Extend(Vec<u8>),
}

fn behaves_like_a_deque<F: BagFamily>() {
    let step = prop_oneof![
        3 => any::<u8>().prop_map(Step::Push),
        5 => Just(Step::Pop),
        1 => vec(any::<u8>(), 0..4).prop_map(Step::Extend),
    ];
    let next = |model: &mut VecDeque<u8>| {
        if F::Of::<u8>::IS_FIFO {
            model.pop_front()
        } else {
            model.pop_back()
        }
    };
    for_all(
        (vec(any::<u8>(), 0..5), vec(step, 0..60)),
        |(initial, steps)| {
            let mut bag: F::Of<u8> = initial.iter().copied().collect();
            let mut model = VecDeque::from(initial);
            for step in steps {
                match step {
                    Step::Push(value) => {
                        bag.push(value);
                        model.push_back(value);
                    }
                    Step::Pop => assert_eq!(bag.pop(), next(&mut model)),
                    Step::Extend(values) => {
                        bag.extend(values.iter().copied());
                        model.extend(values);
                    }
                }
                assert_eq!(bag.is_empty(), model.is_empty());
            }
            let expected: Vec<u8> = iter::from_fn(|| next(&mut model)).collect();
            assert_eq!(Vec::from_iter(bag), expected);
        },
    );
}

const PRODUCERS: u32 = THREADS / 2;
const VALUES_EACH: u32 = 40_000;

/// A producer's number, and the value's place among that producer's.
type Tag = (u32, u32);

/// Half of the threads push, and half call `take` until all has arrived, exactly once.
/// Returns what each call took.
fn hand_over(
    push: impl Fn(Tag) + Sync,
    take: impl Fn(u32) -> Vec<Tag> + Sync,
) -> Vec<Vec<Vec<Tag>>> {
    let producing = AtomicU32::new(PRODUCERS);
    let mut hauls = in_parallel(THREADS, |thread| {
        let mut hauls = Vec::new();
        if thread < PRODUCERS {
            (0..VALUES_EACH).for_each(|place| push((thread, place)));
            producing.fetch_sub(1, Relaxed);
        }
        while thread >= PRODUCERS && producing.load(Relaxed) > 0 {
            match take(thread) {
                haul if haul.is_empty() => thread::yield_now(),
                haul => hauls.push(haul),
            }
        }
        hauls
    });
    hauls.push(
        iter::repeat_with(|| take(0))
            .take_while(|haul| !haul.is_empty())
            .collect(),
    );

    let mut arrived: Vec<Tag> = hauls.iter().flatten().flatten().copied().collect();
    arrived.sort_unstable();
    let sent =
        (0..PRODUCERS).flat_map(|producer| (0..VALUES_EACH).map(move |place| (producer, place)));
    assert!(arrived.into_iter().eq(sent), "values were lost or repeated");
    hauls
}

fn keeps_each_producers_order<'a>(tags: impl Iterator<Item = &'a Tag> + Clone) -> bool {
    (0..PRODUCERS).all(|producer| tags.clone().filter(|tag| tag.0 == producer).is_sorted())
}

fn every_value_reaches_exactly_one_consumer<F: BagFamily>() {
    let bag = F::Of::<Tag>::default();
    let hauls = hand_over(|tag| bag.push(tag), |_| Vec::from_iter(bag.pop()));
    assert!(bag.is_empty());
    if F::Of::<Tag>::IS_FIFO {
        assert!(
            hauls
                .iter()
                .all(|consumer| keeps_each_producers_order(consumer.iter().flatten()))
        );
    }
}

/// Each thread pops only after it pushed, so "empty" is never a true answer.
fn never_empty_while_it_holds_values<F: BagFamily>() {
    let bag = F::Of::<u32>::default();
    let mut held = in_parallel(THREADS, |thread| {
        (0..50_000).fold(thread, |value, _| {
            bag.push(value);
            assert!(!bag.is_empty());
            bag.pop().expect("the pushes outnumber the pops")
        })
    });
    held.sort_unstable();
    assert_eq!(held, Vec::from_iter(0..THREADS));
    assert_eq!(bag.pop(), None);
}

fn debug_names_the_type<F: BagFamily>() {
    let bag: F::Of<u8> = [1, 2].into_iter().collect();
    let path = type_name::<F::Of<u8>>().trim_end_matches("<u8>");
    let name = path.rsplit("::").next().unwrap();
    assert_eq!(format!("{bag:?}"), format!("{name} {{ .. }}"));
    assert_eq!(bag.into_iter().count(), 2);
}

#[test]
fn take_all_empties_the_stack_from_the_top() {
    let stack = TreiberStack::from_iter(1..=3);
    let taken = stack.take_all();
    assert!(stack.is_empty());
    stack.push(4);
    assert_eq!(Vec::from_iter(taken), [3, 2, 1]);
    assert_eq!(Vec::from_iter(stack.take_all()), [4]);
    assert_eq!(Vec::from_iter(stack.take_all()), [0; 0]);
}

/// One consumer pops, and so may be reading a node that another's `take_all` has just taken.
#[test]
fn take_all_races_with_pushes_and_pops() {
    let stack = TreiberStack::new();
    let take = |thread: u32| match thread {
        PRODUCERS => Vec::from_iter(stack.pop()),
        _ => Vec::from_iter(stack.take_all()),
    };
    let hauls = hand_over(|tag| stack.push(tag), take);
    assert!(
        hauls
            .iter()
            .flatten()
            .all(|haul| keeps_each_producers_order(haul.iter().rev()))
    );
}
