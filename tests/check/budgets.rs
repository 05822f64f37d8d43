//! Searches that must stop at a budget, and searches that must finish within one.

use std::time::Duration;

use linpoint::check::models::*;
use linpoint::check::{Budget, Checker, Condition, Model, Verdict};
use linpoint::history::{History, Operation};

use crate::custom::Plain;
use crate::notation::collection;
use crate::oracle::CONDITIONS;
use crate::simulate::{HistoryOf, OperationOf};

/// The search must try all 30! orders of the pushes before it can refuse the pop.
fn hopeless() -> HistoryOf<Queue<i64>> {
    let pushes: String = (1..=30).map(|value| format!("push{value}[0,1] ")).collect();
    collection(&(pushes + "pop99[2,2]"))
}

fn checker_with_little_time() -> Checker<Plain<Queue<i64>>> {
    Checker::new(Plain(Queue::new())).time_budget(Duration::from_millis(20))
}

#[test]
fn the_budget_that_ran_out_is_named() {
    for condition in CONDITIONS {
        let checker = checker_with_little_time().condition(condition);
        let out_of_time = Verdict::Unknown(Budget::Time(Duration::from_millis(20)));
        assert_eq!(checker.check(&hopeless()), out_of_time);
        let cramped = checker.time_budget(Duration::MAX).memory_budget(1 << 20);
        assert_eq!(
            cramped.check(&hopeless()),
            Verdict::Unknown(Budget::Memory(1 << 20))
        );
    }
}

#[test]
#[should_panic(expected = "unknown: the time budget of 20ms ran out")]
fn unknown_fails_an_assertion() {
    checker_with_little_time().assert_holds(&hopeless());
}

#[test]
fn a_hopeless_object_does_not_hide_a_violation_in_another() {
    let mut operations = hopeless().into_operations();
    operations.push(Operation::completed(99, PushPop::Pop, Reply::Value(5), 0, 0).on_object(1));
    let verdict = Checker::new(Plain(Queue::new())).check(&History::new(operations).unwrap());
    assert_eq!(verdict.witness().unwrap().operations(), [31]);
}

/// Twenty pending operations at stamps 100, 102 and so on, then `last`, within 4 MiB.
fn after_twenty_pending<M: Model>(
    model: M,
    mut operations: Vec<OperationOf<M>>,
    pending: impl Fn(i64) -> M::Op,
    last: (M::Op, M::Ret),
) -> String {
    let hung = |at: u64| Operation::pending(100 + at as usize, pending(at as i64), 100 + 2 * at);
    operations.extend((0..20).map(hung));
    operations.push(Operation::completed(200, last.0, last.1, 200, 201));
    let checker = Checker::new(model).memory_budget(4 << 20);
    checker
        .check(&History::new(operations).unwrap())
        .to_string()
}

#[test]
fn twenty_pending_writes_do_not_blow_the_search_up() {
    for (seen, verdict) in [(17, "holds"), (99, "violated")] {
        let read = (RegisterOp::Read, Reply::Value(seen));
        let register = Plain(Register::new(-1));
        assert_eq!(
            after_twenty_pending(register, vec![], RegisterOp::Write, read),
            verdict
        );
        let read = (CounterOp::Read, Reply::Value(seen));
        let counter = Plain(Counter::new());
        assert_eq!(
            after_twenty_pending(counter, vec![], |_| CounterOp::Inc, read),
            verdict
        );
        let append = |at| KvOp::Append(format!("<{at}>"));
        let get = (KvOp::Get, Reply::Value(format!("<3><{seen}><0>")));
        assert_eq!(
            after_twenty_pending(Kv::new(), vec![], append, get),
            verdict
        );
        let pop = (PushPop::Pop, Reply::Value(seen));
        let repeats = Stack::from_iter([-1, -1]).bounded(50);
        assert_eq!(
            after_twenty_pending(repeats, vec![], PushPop::Push, pop),
            verdict
        );
    }
    let pop = (PushPop::Pop, Reply::Value(17));
    assert_eq!(
        after_twenty_pending(Plain(Queue::new()), vec![], PushPop::Push, pop),
        "holds"
    );
}

#[test]
fn twenty_pending_additions_are_tried_as_sums() {
    for (seen, verdict) in [(0xaaaaa * 3, "holds"), (0xaaaaa * 3 + 1, "violated")] {
        let (add, read) = (
            |at| CounterOp::Add(3_i64 << at),
            (CounterOp::Read, Reply::Value(seen)),
        );
        assert_eq!(
            after_twenty_pending(Counter::new(), vec![], add, read),
            verdict
        );
    }
}

/// Here a pending operation may take effect before a violation that it was called after.
#[test]
fn twenty_pending_operations_do_not_hide_a_sequential_violation() {
    fn is_refuted<M: Model>(
        model: M,
        steps: [(M::Op, M::Ret); 2],
        pending: fn(i64) -> M::Op,
    ) -> bool {
        let completed = (steps.into_iter().zip([0, 2]))
            .map(|((op, result), at)| Operation::completed(0, op, result, at, at + 1));
        let hung = (1..=20).map(|thread| Operation::pending(thread, pending(thread as i64), 9));
        let checker = Checker::new(model)
            .condition(Condition::Sequential)
            .memory_budget(1 << 20);
        let history = History::new(completed.chain(hung)).unwrap();
        checker.check(&history).witness().is_some()
    }
    let lost = [(SetOp::Insert(0), true), (SetOp::Contains(0), false)];
    assert!(is_refuted(Set::new(), lost, SetOp::Insert));
    let shrunk = [
        (CounterOp::Add(2), Reply::Done),
        (CounterOp::Read, Reply::Value(1)),
    ];
    assert!(is_refuted(Counter::new(), shrunk, CounterOp::Add));
    let roomy = [
        (PushPop::Push(0), Reply::Done),
        (PushPop::Push(0), Reply::Full),
    ];
    assert!(is_refuted(Queue::new().bounded(22), roomy, PushPop::Push));
}

#[test]
fn twenty_pending_pops_take_twenty_values_and_no_more() {
    for (buried_under, verdict) in [(20, "holds"), (21, "violated")] {
        let pushes = |from: i64| {
            let push = |value| format!("push{value}[{value},{value}] ");
            collection(&(from..=buried_under).map(push).collect::<String>()).into_operations()
        };
        let pop = |_| PushPop::Pop;
        for (from, result) in [(0, Reply::Value(0)), (1, Reply::Empty)] {
            let last = (PushPop::Pop, result);
            assert_eq!(
                after_twenty_pending(Stack::new(), pushes(from), pop, last),
                verdict
            );
            assert_eq!(
                after_twenty_pending(Plain(Stack::new()), pushes(from), pop, last),
                verdict
            );
        }
    }
}
