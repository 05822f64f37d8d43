//! Long histories: orders replay, and witnesses stay short.

use linpoint::check::models::*;
use linpoint::check::{Checker, Condition, Model};
use linpoint::history::{History, Operation};
use linpoint::report::Report;

use crate::custom::Plain;
use crate::oracle::{is_valid, subset};
use crate::simulate::*;

const OPERATIONS: usize = 30_000;

/// Checks that a simulated history holds, and that it fails once `wrong_call` is added, with a
/// report that fits a screen.
pub fn assert_holds_then_fails<M>(
    model: M,
    threads: usize,
    workload: impl Workload<M::Op>,
    wrong_call: (M::Op, M::Ret),
) where
    M: Model<Op: Clone, Ret: Clone>,
{
    let checker = Checker::new(model.clone()).with_order(true);
    let history = History::new(simulate(model.clone(), threads, OPERATIONS, workload)).unwrap();
    let verdict = checker.check(&history);
    assert!(is_valid(
        &model,
        &history,
        Condition::Linearizable,
        verdict.order().unwrap()
    ));

    let mut operations = history.into_operations();
    plant(&mut operations, wrong_call.0, wrong_call.1);
    let history = History::new(operations).unwrap();
    let verdict = checker.check(&history);
    let (witness, text) = (
        verdict.witness().unwrap(),
        Report::new(&history, &verdict).to_string(),
    );
    assert!(witness.operations().contains(&OPERATIONS), "{text}");
    assert!(
        witness.operations().len() <= 12 && text.lines().count() <= 24,
        "{text}"
    );
    assert!(
        checker
            .check(&subset(&history, witness.evidence()))
            .witness()
            .is_some()
    );
}

#[test]
fn monitors() {
    for threads in [2, 8, 64] {
        let growing = |random: &mut Random, thread, unique| match unique % 20 {
            0 => PushPop::Push(unique),
            _ => push_pop(random, thread, unique),
        };
        assert_holds_then_fails(Stack::new(), threads, growing, (PushPop::Pop, Reply::Empty));
        assert_holds_then_fails(Queue::new(), threads, growing, (PushPop::Pop, Reply::Empty));
        assert_holds_then_fails(
            Stack::new(),
            threads,
            push_pop,
            (PushPop::Pop, Reply::Value(0)),
        );
        assert_holds_then_fails(
            Queue::new(),
            threads,
            push_pop,
            (PushPop::Pop, Reply::Value(0)),
        );
        assert_holds_then_fails(
            Set::new(),
            threads,
            set_over(500),
            (SetOp::Remove(500), true),
        );
        assert_holds_then_fails(
            Counter::new(),
            threads,
            inc_read,
            (CounterOp::Read, Reply::Value(9)),
        );
    }
}

#[test]
fn bounded_queues() {
    let wrong_call = (PushPop::Pop, Reply::Value(0));
    assert_holds_then_fails(Queue::new().bounded(3), 2, produce_consume, wrong_call);
    assert_holds_then_fails(Queue::new().bounded(4), 4, push_pop, wrong_call);
}

#[test]
fn the_general_search_needs_little_stack() {
    let read = (CounterOp::Read, Reply::Value(9));
    let search = move || assert_holds_then_fails(Plain(Counter::new()), 4, inc_read, read);
    let small = std::thread::Builder::new().stack_size(32 << 10);
    small.spawn(search).unwrap().join().unwrap();
}

#[test]
fn a_stack_cut_off_with_every_thread_running() {
    let whole = simulate(Stack::new(), 64, 5000, push_pop);
    for cut in (1000..30_000).step_by(1000) {
        let called = whole.iter().filter(|operation| operation.called() < cut);
        let history = History::new(called.map(|it| match it.returned() {
            Some(returned) if returned < cut => it.clone(),
            _ => Operation::pending(it.thread(), *it.op(), it.called()),
        }));
        let history = history.unwrap();
        let verdict = Checker::new(Stack::new()).with_order(true).check(&history);
        assert!(is_valid(
            &Stack::new(),
            &history,
            Condition::Linearizable,
            verdict.order().unwrap()
        ));
    }
}
