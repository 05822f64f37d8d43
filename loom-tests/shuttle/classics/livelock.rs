//! The deque is not lock-free: two running calls can undo each other without end.

use std::sync::Arc;

use linpoint::shuttle::classics::ObstructionFreeDeque;
use shuttle::current::context_switches;

use super::turns::{Body, in_turns};

/// More steps than one attempt takes, with its share of the reclamation.
const LONGEST_ATTEMPT: usize = 128;

/// Each returns what it pushed or popped, and the number of steps that both had taken by then.
fn push_and_pop() -> [Body<(Option<u8>, usize)>; 2] {
    let ours = Arc::new(ObstructionFreeDeque::new(3));
    ours.push_back(1).unwrap();
    let theirs = Arc::clone(&ours);
    [
        Box::new(move || (ours.push_back(2).ok().map(|()| 2), context_switches())),
        Box::new(move || (theirs.pop_back(), context_switches())),
    ]
}

/// The longest next turn of `thread` after which the other, left alone, still takes effect first.
fn longest_turn(earlier: &[(usize, usize)], thread: usize) -> usize {
    let is_too_short = |&steps: &usize| {
        let turns = [earlier, &[(thread, steps), (3 - thread, 10_000)]].concat();
        let [_, (popped, _)] = in_turns(turns, push_and_pop);
        popped == Some(thread as u8)
    };
    Vec::from_iter(1..=LONGEST_ATTEMPT).partition_point(is_too_short)
}

/// Each turn ends just after the thread has touched the slot that the other is about to replace.
/// Sweeps make the turns unequal, so the first ones are measured, until they are seen to repeat.
#[test]
fn two_calls_undo_each_other_for_a_thousand_turns() {
    const TURNS: usize = 1_000;
    /// Each thread sweeps twice in this many turns.
    const PERIOD: usize = 14;
    const MEASURED: usize = 2 * PERIOD + 4;
    let mut turns = Vec::new();
    for thread in [1, 2].repeat(MEASURED / 2) {
        turns.push((thread, longest_turn(&turns, thread)));
    }
    let repeats = |turn: usize| turns[turn] == turns[turn - PERIOD];
    assert!((MEASURED - PERIOD..MEASURED).all(repeats), "{turns:?}");
    while turns.len() < 2 * TURNS {
        turns.push(turns[turns.len() - PERIOD]);
    }
    assert!(turns.iter().all(|&(_, steps)| steps >= 6), "{turns:?}");
    let steps: usize = turns.iter().map(|&(_, steps)| steps).sum();
    let [(pushed, push_end), (popped, pop_end)] = in_turns(turns, push_and_pop);
    let first_end = push_end.min(pop_end);
    assert!(first_end > steps, "{first_end}");
    // Left alone at last, one after the other, they both finish.
    assert_eq!((pushed, popped), (Some(2), Some(2)));
}
