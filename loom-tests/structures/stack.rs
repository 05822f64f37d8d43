//! `TreiberStack`.

use crate::backend::TreiberStack;

use crate::checker::isolated;
use crate::common::fixtures::{PUSH, holding, stack};
use crate::common::sequence::Op::{self, Pop, TakeAll};
use crate::structures::explore::{ALL, bounded, compose, explore, pairs, shared};

#[test]
fn every_pair() {
    pairs(&stack());
}

#[test]
fn two_operations_a_thread() {
    isolated(|| bounded(&stack(), 2, 2, ALL));
}

#[test]
fn three_threads() {
    isolated(|| bounded(&stack(), 3, 1, ALL));
}

/// The top's address would come back while a `pop` is paused, and does while a `push` is.
#[test]
fn aba() {
    let stack = stack();
    // The second thread's first pop scans, so its next push may reuse that node.
    let primed = |count| holding(count).prefix(1, [Op::Push(7), Op::Push(8), Pop, Pop]);
    let scenarios = [
        stack.scenario(&primed(2), &[&[Pop], &[Pop, Pop, PUSH]]),
        stack.scenario(&primed(2), &[&[Pop], &[TakeAll, PUSH, PUSH]]),
        stack.scenario(&primed(1), &[&[PUSH], &[Pop, PUSH]]),
        stack.scenario(&primed(1), &[&[PUSH, Pop], &[Pop, PUSH]]),
    ];
    explore(&stack, "ABA", Some(2), scenarios);
}

#[test]
fn composition() {
    let check = |calls, notices| {
        compose(
            "TreiberStack",
            calls,
            || shared(TreiberStack::new()),
            |stack| stack.push(1),
            notices,
        );
    };
    check("push, pop", |stack| stack.pop().is_some());
    check("push, is_empty", |stack| !stack.is_empty());
    check("push, take_all", |stack| stack.take_all().count() > 0);
}
