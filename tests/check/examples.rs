//! The histories that defeat simpler monitors, and what each condition lets through.

use linpoint::check::models::*;
use linpoint::check::{Condition, Model};
use linpoint::history::{History, Operation};

use crate::notation::{collection, counter, set};
use crate::oracle::{CONDITIONS, verify};
use crate::simulate::HistoryOf;

#[track_caller]
fn passes<M: Model<Op: Clone, Ret: Clone>>(model: M, history: HistoryOf<M>) {
    assert!(verify(&model, &history, Condition::Linearizable).holds());
}

/// Fails with a witness of `size` operations, whose explanation holds `reason`.
#[track_caller]
fn fails<M: Model<Op: Clone, Ret: Clone>>(
    model: M,
    history: HistoryOf<M>,
    size: usize,
    reason: &str,
) {
    let verdict = verify(&model, &history, Condition::Linearizable);
    let witness = verdict.witness().expect("a violation");
    assert!(
        witness.explanation().contains(reason),
        "{}",
        witness.explanation()
    );
    assert_eq!(witness.operations().len(), size);
}

#[test]
fn a_pop_needs_a_push_of_its_own() {
    fails(
        Queue::new(),
        collection("push1[0,0] pop2[1,1]"),
        1,
        "2, which was never put in",
    );
    fails(
        Stack::new(),
        collection("push1[0,0] pop1[1,1] pop1[1,2]"),
        3,
        "another pop",
    );
    fails(
        Queue::new(),
        collection("pop1[0,0] push1[1,-]"),
        2,
        "before the only push",
    );
    passes(
        Stack::new(),
        collection("push1[0,-] push2[0,-] pop1[1,1] empty[2,2]"),
    );
}

#[test]
fn no_single_value_need_cover_an_empty_pop() {
    let covered = collection("push1[0,0] push2[2,2] pop1[3,3] pop2[5,5] empty[1,4]");
    fails(Queue::new(), covered, 5, "one of 1 and 2 was inside");
    passes(
        Queue::new(),
        collection("push1[0,0] push2[3,3] pop1[3,3] pop2[5,5] empty[1,4]"),
    );
}

#[test]
fn a_queues_leftovers_count() {
    let history = |more: &str| collection(&format!("push1[0,0] push2[1,1] pop2[2,2] {more}"));
    fails(Queue::new(), history(""), 3, "No pop ever returned 1");
    passes(Queue::new(), history("pop[2,-]"));
    fails(Queue::new(), history("pop[3,-]"), 4, "1 pending pop");
}

#[test]
fn pairs_are_not_enough_for_a_stack() {
    let values = ["push1[0,0] pop1[3,5]", "push2[1,2] pop2[5,5]", "push3[1,4]"];
    fails(
        Stack::new(),
        collection(&values.join(" ")),
        5,
        "lies at the bottom",
    );
    for (one, other) in [(0, 1), (0, 2), (1, 2)] {
        passes(
            Stack::new(),
            collection(&[values[one], values[other]].join(" ")),
        );
    }
}

#[test]
fn return_order_is_not_push_order() {
    passes(
        Stack::new(),
        collection("push1[1,1] push2[0,2] pop1[3,3] pop2[4,4]"),
    );
    fails(
        Stack::new(),
        collection("push1[1,1] push2[2,2] pop1[3,3] pop2[4,4]"),
        4,
        "2 lay on top",
    );
}

#[test]
fn no_greedy_rule_shares_out_a_stacks_pending_pops() {
    passes(
        Stack::new(),
        collection("push1[0,0] push2[1,1] push3[2,2] pop[3,-] pop2[4,4]"),
    );
    passes(
        Stack::new(),
        collection("push1[0,0] pop[1,-] empty[2,2] push2[3,3]"),
    );
    let short = collection("push1[0,0] push2[1,1] push3[2,2] pop[3,-] pop1[4,4]");
    fails(
        Stack::new(),
        short,
        5,
        "takes 2 pending pops, but 1 had been called",
    );
}

#[test]
fn a_set_flips_late_and_by_return() {
    for text in [
        "insert→true[0,5] contains→false[3,3]",
        "insert→true[0,0] remove→true[1,3] insert→true[1,2] contains→false[2,2]",
        "insert→true[0,9] insert→true[0,2] contains→true[1,1] remove→true[3,3]",
    ] {
        passes(Set::new(), set(text));
    }
}

#[test]
fn a_sets_witness_leaves_out_pairs_that_cancel() {
    let history = set("insert→true[0,0] remove→true[1,1] insert→true[2,2] contains→false[3,3]");
    fails(Set::new(), history, 2, "1 earlier pair");
}

#[test]
fn bounds_and_monotone_reads_are_not_enough_for_a_counter() {
    let history = counter("inc[0,9] read→1[1,1] inc[2,2] read→1[3,3]");
    fails(
        Counter::new(),
        history,
        4,
        "at least 2: an earlier read returned 1",
    );
    fails(
        Counter::new(),
        counter("inc[0,-] read→2[1,1] inc[2,2]"),
        2,
        "at most 1 was possible",
    );
    let skipped = counter("read→2[0,5] add1[1,2] add2[3,4]");
    fails(
        Counter::new(),
        skipped,
        3,
        "read() returned 2, but in state 3 it returns 3",
    );
}

#[test]
fn a_legal_push_may_have_to_wait() {
    passes(
        Queue::new().bounded(2),
        collection("push1[0,0] push2[1,5] pop1[1,2] empty[3,4]"),
    );
}

#[test]
fn touching_operations_of_one_thread_overlap() {
    let history = History::new([
        Operation::completed(0, PushPop::Push(1), Reply::Done, 0, 1),
        Operation::completed(0, PushPop::Push(2), Reply::Done, 1, 2),
        Operation::completed(1, PushPop::Pop, Reply::Value(2), 3, 3),
    ]);
    passes(Queue::new().bounded(2), history.unwrap());
}

#[test]
fn a_capacity_binds_both_ways() {
    let queue = || Queue::new().bounded(2);
    fails(
        queue(),
        collection("push1[0,0] full2[1,1]"),
        2,
        "needs a full queue",
    );
    fails(
        queue(),
        collection("push1[0,0] push2[1,1] push3[2,2]"),
        3,
        "needs room",
    );
    passes(
        Stack::new().bounded(1),
        collection("push1[0,0] full2[1,1] pop1[2,2] push2[3,3]"),
    );
    fails(
        Queue::new(),
        collection("push1[0,0] full2[1,1]"),
        1,
        "no capacity",
    );
}

#[test]
fn initial_values_are_in_push_order() {
    passes(
        Queue::from_iter([1, 2]),
        collection("pop1[0,0] pop2[1,1] empty[2,2]"),
    );
    passes(
        Stack::from_iter([1, 2]),
        collection("pop2[0,0] pop1[1,1] empty[2,2]"),
    );
}

/// Thread, operation and result of operations that run one after another.
fn in_turn<Op, Ret>(steps: impl IntoIterator<Item = (usize, Op, Ret)>) -> Vec<Operation<Op, Ret>> {
    let operation = |((thread, op, result), at)| Operation::completed(thread, op, result, at, at);
    steps.into_iter().zip(1..).map(operation).collect()
}

fn verdicts<M: Model<Op: Clone, Ret: Clone>>(
    model: M,
    operations: Vec<Operation<M::Op, M::Ret>>,
) -> [bool; 3] {
    let history = History::new(operations).unwrap();
    CONDITIONS.map(|condition| verify(&model, &history, condition).holds())
}

#[test]
fn registers_mutexes_and_texts_mean_what_they_say() {
    use {KvOp::*, MutexOp::*, RegisterOp::*, Reply::*};
    let register = [
        (0, Cas(1, 2), Bool(false)),
        (0, Write(1), Done),
        (0, Cas(1, 2), Bool(true)),
        (0, Read, Value(2)),
        (0, Read, Any),
    ];
    assert_eq!(verdicts(Register::new(0), in_turn(register)), [true; 3]);
    let text = [
        (0, Append("a".into()), Done),
        (0, Put("b".into()), Done),
        (0, Append("c".into()), Done),
        (0, Get, Value("bc".into())),
    ];
    assert_eq!(verdicts(Kv::new(), in_turn(text)), [true; 3]);
    let mutex =
        |ops: &[MutexOp]| verdicts(Mutex::new(), in_turn(ops.iter().map(|&op| (0, op, ()))));
    assert_eq!(mutex(&[Lock, Unlock, Lock]), [true; 3]);
    assert_eq!(mutex(&[Lock, Lock]), [false; 3]);
    assert_eq!(mutex(&[Unlock]), [false; 3]);
}

#[test]
fn sequential_consistency_does_not_compose() {
    let (write, stale) = (
        (RegisterOp::Write(1), Reply::Done),
        (RegisterOp::Read, Reply::Value(0)),
    );
    let steps = [(0, write), (1, write), (0, stale), (1, stale)];
    let steps = in_turn(steps.map(|(thread, (op, result))| (thread, op, result)));
    let both: Vec<_> = (steps.into_iter().zip([0, 1, 1, 0]))
        .map(|(operation, object)| operation.on_object(object))
        .collect();
    for object in 0..2 {
        let one = both.iter().filter(|it| it.object() == object).cloned();
        assert_eq!(
            verdicts(Register::new(0), one.collect()),
            [false, true, false]
        );
    }
    assert_eq!(verdicts(Register::new(0), both), [false; 3]);
}

#[test]
fn quiescence_is_of_the_object_and_not_of_a_key() {
    let mut operations = in_turn([(0, SetOp::Insert(1), true), (0, SetOp::Contains(1), false)]);
    operations.push(Operation::completed(1, SetOp::Contains(2), false, 0, 9));
    assert_eq!(verdicts(Set::new(), operations), [false, false, true]);
}
