//! Small subjects, right and wrong, that the tests share.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use linpoint::check::models::Queue;
use linpoint::harness::{Harness, Testable};
use linpoint::history::History;

/// A budget for runs that end at their first failure.
pub const AMPLE: Duration = Duration::from_secs(120);

pub type Deque = Mutex<VecDeque<u64>>;

/// A locked queue whose `pop` is the given one.
pub fn queue_with(pop: fn(&mut VecDeque<u64>) -> Option<u64>) -> Harness<Queue<u64>> {
    Harness::queue(
        Deque::default,
        |queue, value| queue.lock().unwrap().push_back(value),
        move |queue| pop(&mut queue.lock().unwrap()),
    )
}

pub fn correct_queue() -> Harness<Queue<u64>> {
    queue_with(VecDeque::pop_front)
}

/// Runs `harness`, which must hold, and gives every history.
pub fn histories<M: Testable>(harness: Harness<M>) -> Vec<History<M::Op, M::Ret>> {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let sink = Arc::clone(&seen);
    let keep = move |history: &History<M::Op, M::Ret>| {
        sink.lock().unwrap().push(history.clone());
        ControlFlow::Continue(())
    };
    // Some of these rounds are too short to overlap, which `assert_holds` would warn of.
    let outcome = harness.inspect(keep).run();
    assert!(outcome.holds(), "{outcome}");
    std::mem::take(&mut seen.lock().unwrap())
}
