//! Each anomaly has its name, its shortest cycle and its words.

use linpoint::check::models::{ListAppend, ListOp, RwRegister, TxnReply};
use linpoint::check::{Anomaly, Checker, Condition, Model, Verdict};
use linpoint::history::Operation;
use linpoint::report::Report;

use crate::database::{Recorded, lists, registers};

/// Transactions one after another, each in its own thread, as in `w0=1 r0=1,2 | w1=3 abort`.
pub fn run(text: &str) -> Vec<Recorded> {
    let transaction = |(text, index): (&str, u64)| {
        let (mut steps, mut reads) = (Vec::new(), Vec::new());
        for (step, values) in text.split_whitespace().filter_map(|it| it.split_once('=')) {
            let key = step[1..].parse().unwrap();
            let values: Vec<u32> = values.split(',').flat_map(str::parse).collect();
            if step.starts_with('w') {
                steps.push(ListOp::Append(key, values[0]));
            } else {
                steps.push(ListOp::Read(key));
                reads.push(values);
            }
        }
        let (thread, call) = (index as usize, 2 * index);
        let reply = match text.split_whitespace().last() {
            Some("pending") => return Operation::pending(thread, steps, call),
            Some("abort") => TxnReply::Aborted,
            _ => TxnReply::Committed(reads),
        };
        Operation::completed(thread, steps, reply, call, call + 1)
    };
    text.split('|').zip(0..).map(transaction).collect()
}

fn on_lists(text: &str, condition: Condition) -> Verdict {
    let checker = Checker::new(ListAppend::new()).condition(condition);
    checker.check(&lists(run(text)))
}

fn on_registers(text: &str, condition: Condition) -> Verdict {
    let checker = Checker::new(RwRegister::new(0)).condition(condition);
    checker.check(&registers(&run(text)))
}

fn anomaly(verdict: &Verdict) -> &Anomaly {
    verdict.witness().and_then(|it| it.anomaly()).unwrap()
}

/// Such as `G2 0rw 1rw`.
fn outline(verdict: &Verdict) -> String {
    let steps = anomaly(verdict).cycle().iter();
    let name = anomaly(verdict).name().unwrap_or("unnamed").to_owned();
    steps.fold(name, |text, it| {
        format!("{text} {}{}", it.from(), it.kind())
    })
}

#[test]
fn both_models_name_the_classic_anomalies() {
    for (text, expected) in [
        ("w0=1 abort | r0=1", "G1a"),
        ("w0=1 w0=2 | r0=1", "G1b"),
        ("w0=1 r1=1 | w1=1 r0=1", "G1c 0wr 1wr"),
        ("w0=1 w1=1 | r0= r1=1", "G-single 0wr 1rw"),
        ("r0= w1=1 | r1= w0=1", "G2 0rw 1rw"),
        (
            "w0=1 | w1=1 | r0=1 r1= | r0= r1=1",
            "G-nonadjacent 0wr 2rw 1wr 3rw",
        ),
        ("w0=1 w1=1 pending | r0=1 r1=", "G-single 0wr 1rw"),
        ("w0=1 r0=", "internal"),
        ("r0=1 w0=1", "internal"),
        ("w0=1 | r0= r0=1", "internal"),
        ("r0=7", "unnamed"),
    ] {
        for check in [on_lists, on_registers] {
            assert_eq!(
                outline(&check(text, Condition::Serializable)),
                expected,
                "{text}"
            );
        }
    }
}

#[test]
fn lists_reveal_the_order_of_writes() {
    for (text, expected) in [
        ("w0=1 w1=1 | w0=2 w1=2 | r0=1,2 r1=2,1", "G0 0ww 1ww"),
        ("w0=1 w0=3 | w0=2 | r0=1,2,3", "G0 0ww 1ww"),
        ("w0=1 | w0=2 | r0=1,2 | r0=2,1", "G0 0ww 1ww"),
        ("r0= w0=1 | r0= w0=2 | r0=1,2", "G-single 0ww 1rw"),
        ("w0=1 r0=1 | w0=2 r0=2", "G-single 0ww 1rw"),
        ("w0=1 | w0=2 abort | w0=3 | r0=1,3 | r0=1,2", "G1a"),
        ("w0=1 w0=2 | r0=2,1", "internal"),
        ("w0=1 | r0=1,1", "unnamed"),
    ] {
        assert_eq!(
            outline(&on_lists(text, Condition::Serializable)),
            expected,
            "{text}"
        );
    }
}

#[test]
fn the_classic_anomalies_have_their_common_names() {
    for (text, expected) in [
        ("r0= w0=1 | r0= w0=2", "G-single (lost update)"),
        ("w0=1 w1=1 | r0=1 r1=", "G-single (fractured read)"),
        (
            "w0=1 | w1=1 | r0=1 r1= | r0= r1=1",
            "G-nonadjacent (long fork)",
        ),
        ("r0= w1=1 | r1= w0=1", "G2 (write skew)"),
    ] {
        for condition in [Condition::Serializable, Condition::Linearizable] {
            for verdict in [on_lists(text, condition), on_registers(text, condition)] {
                let summary = anomaly(&verdict).summary();
                assert!(summary.starts_with(expected), "{text}: {summary}");
            }
        }
    }
}

#[test]
fn write_skew_does_not_hide_a_worse_anomaly_far_away() {
    let gap = String::from_iter((1..300).map(|it| format!(" | w9={it} | ")));
    for worse in [
        &["r0= w0=1", "r0= w0=2"][..],
        &["w0=1", "w1=1", "r0=1 r1=", "r0= r1=1"],
        &["w0=1 w1=1", "w0=2 w1=2", "r0=1 r1=2"],
    ] {
        let alone = on_registers(&worse.join("|"), Condition::Serializable);
        let text = ["r5= w6=1 | r6= w5=1"]
            .iter()
            .chain(worse)
            .zip(10..)
            .map(|(txn, key)| txn.to_string() + &gap.replace("w9", &format!("w{key}")));
        let verdict = on_registers(&String::from_iter(text), Condition::Serializable);
        assert_eq!(anomaly(&verdict).name(), anomaly(&alone).name());
        assert_eq!(verdict.witness().unwrap().operations().len(), worse.len());
    }
}

#[test]
fn the_cycle_is_a_shortest_one() {
    let rings = "r0= w1=1 | r1= w2=1 | r2= w3=1 | r3= w0=1 | r4= w5=1 | r5= w6=1 | r6= w4=1 | \
                 r10= w11=1 | r11= w12=1 | r12= w13=1 | r13= w10=1";
    for check in [on_lists, on_registers] {
        let verdict = check(rings, Condition::Serializable);
        assert_eq!(outline(&verdict), "G2 4rw 6rw 5rw");
        // Real time is one step, however many transactions lie between.
        let verdict = check("w0=1 | w1=1 | w2=1 | r2=1 | r0=", Condition::Linearizable);
        assert_eq!(outline(&verdict), "G-single-realtime 0real-time 4rw");
    }
}

#[test]
fn each_condition_keeps_its_own_order() {
    let mut stale = run("w0=1 | r0=");
    let holds = |run: &[Recorded]| {
        [
            Condition::Linearizable,
            Condition::Sequential,
            Condition::Serializable,
        ]
        .map(|it| {
            let checker = Checker::new(ListAppend::new()).condition(it);
            checker.check(&lists(run.to_vec())).holds()
        })
    };
    assert_eq!(holds(&stale), [false, true, true]);
    let reply = TxnReply::Committed(vec![vec![]]);
    stale[1] = Operation::completed(0, vec![ListOp::Read(0)], reply, 2, 3);
    assert_eq!(holds(&stale), [false, false, true]);
}

#[test]
fn registers_are_tried_in_every_order() {
    let verdict = on_registers(
        "w0=1 w1=1 | w0=2 w1=2 | w5=5 | r0=1 r1=2",
        Condition::Serializable,
    );
    assert_eq!(outline(&verdict), "G-single 1wr 3rw");
    assert_eq!(verdict.witness().unwrap().operations(), [0, 1, 3]);
    // Either writer could explain either read, but not both.
    let verdict = on_registers(
        "w0=1 w1=1 | w7=1 | w0=1 w1=1 | r0=1 r1=",
        Condition::Serializable,
    );
    assert_eq!(anomaly(&verdict).name(), Some("G-single"));
    assert_eq!(verdict.witness().unwrap().operations(), [0, 2, 3]);
}

#[test]
fn a_pending_write_may_take_effect_very_late() {
    let wait = "w5=1 | ".repeat(100);
    let text = format!("w0=1 pending | w0=1 | {wait} w0=2 | r0=1,2 | r0=1,2,1");
    for check in [on_lists, on_registers] {
        assert!(check(&text, Condition::Linearizable).holds());
        let twice = format!("{text} | w0=3 | r0=1,2,1,3 | r0=1,2,1,3,1");
        assert!(check(&twice, Condition::Linearizable).witness().is_some());
    }
}

#[test]
fn lists_may_start_with_values() {
    let checker = Checker::new(ListAppend::starting_at(vec![8, 9]));
    checker.assert_holds(&lists(run("r0=8,9 w0=1 | r0=8,9,1 r1=8,9")));
    let verdict = checker.check(&lists(run("r0=8")));
    assert_eq!(
        anomaly(&verdict).summary(),
        "T0 found [8] in key 0, which starts as [8, 9]."
    );
}

#[test]
fn a_store_starts_with_what_has_been_applied_to_it() {
    let mut store = ListAppend::new();
    store.apply(&vec![ListOp::Append(0, 7)]);
    Checker::new(store).assert_holds(&lists(run("r0=7 r1= w0=1 | r0=7,1")));
}

#[test]
fn the_report_says_why_each_precedes_the_next() {
    let history = registers(&run("w0=1 | w0=2 | r0=1 w1=5"));
    let verdict = Checker::new(RwRegister::new(0)).check(&history);
    let text = Report::new(&history, &verdict).to_string();
    for line in [
        "violated: not strictly serializable (3 of 3 operations shown)",
        "G-single-realtime (stale read): in a cycle of 2 transactions, each must come before the next.",
        "T2 = r(0) → 1; w(1, 5)",
        "T1 → T2 (real-time): T1 returned before T2 was called.",
        "T2 → T1 (rw): T2 read T0's 1 from key 0, which T1 overwrote in a call made after T0 had returned.",
    ] {
        assert!(text.lines().any(|it| it == line), "{line}\n{text}");
    }
}
