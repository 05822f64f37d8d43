//! Files that could be read in two ways. The reader takes the likelier meaning, or says in a note
//! what it assumed.

use linpoint::check::Condition;
use linpoint::formats::FileChecker;

use crate::support::{assert_refused, holds, in_turn, jepsen_in_turn, log, model, notes};

#[test]
fn a_status_does_not_replace_a_word() {
    let written = jepsen_in_turn(&[r#"write "a" -> true"#, r#"read nil -> "a""#]);
    assert!(holds(&model("register"), written));
    let full = [
        "enqueue :a -> true",
        "enqueue :b -> false",
        "dequeue nil -> :a",
    ];
    assert!(holds(&model("queue").capacity(1), jepsen_in_turn(&full)));
    for refusal in [r#"enqueue "a" -> :busy"#, "enqueue :a -> :rejected"] {
        assert_refused(
            &model("queue"),
            jepsen_in_turn(&[refusal]),
            2,
            "cannot return",
        );
    }
}

#[test]
fn an_entry_may_start_or_end_below_its_line() {
    let map = "INFO jepsen.util - 0 :invoke :read nil\n\
               INFO jepsen.util -\n{:type :ok, :f :read, :value 5, :process 0}\n";
    assert!(!holds(&model("register"), map));
    let scalar = jepsen_in_turn(&["enqueue 5"]) + "0 :invoke :dequeue nil\n0 :ok :dequeue\n  5\n";
    assert!(holds(&model("queue"), scalar));
}

#[test]
fn a_log_tells_its_entries_from_its_prose() {
    let register = model("register");
    assert!(!holds(
        &register,
        log("-1 :invoke :read nil; -1 :ok :read 5")
    ));
    let start = jepsen_in_turn(&["write 1"]);
    assert_eq!(
        notes(&register, start.clone() + "INFO status 200 :body :none\n"),
        ""
    );
    for (line, note) in [
        ("p1 :ok :read 5", "were skipped: see line 3"),
        ("INFO my.test - {:type :invoke}", "were skipped: see line 3"),
        (
            "0 :invoke :write hello world",
            "ignored; put a string in quotes: see line 3",
        ),
    ] {
        assert!(
            notes(&register, format!("{start}{line}\n")).contains(note),
            "{line}"
        );
    }
}

#[test]
fn each_assumption_has_a_note() {
    let micro = in_turn(&[r#"write [["w","x",1]]"#, r#"read -> [["r","x",1]]"#]);
    assert!(holds(&FileChecker::new(), &micro));
    let object = "{:process 0, :type :invoke, :f :write, :value 1, :object :x}".to_owned();
    let cut = log("1 :invoke :write 12; 0 :invoke :read nil; 0 :ok :read 12") + "1 :ok :write 1";
    for (name, file, note) in [
        ("register", micro, "compared whole"),
        ("register", object, "`:object` was ignored"),
        ("register", cut, "may be cut off"),
        ("set", in_turn(&["add 1 -> true"]), "as an `insert`"),
        (
            "queue",
            log("0 :invoke :enqueue nil"),
            "taken to store `nil`",
        ),
        (
            "rw-register",
            jepsen_in_turn(&["txn [[:w 1 1]] -> []"]),
            "the completion's counts",
        ),
    ] {
        assert!(notes(&model(name), file).contains(note), "{note}");
    }
}

#[test]
fn no_initial_value_is_suggested_that_a_transaction_wrote() {
    let cycle = jepsen_in_turn(&["txn [[:w :x 1] [:r :y 1]]", "txn [[:w :y 1] [:r :x 1]]"]);
    assert!(!holds(&model("rw-register"), &cycle));
    assert_eq!(notes(&model("rw-register"), cycle), "");
}

#[test]
fn a_drain_keeps_its_order_under_quiescence() {
    let checker = model("queue").condition(Condition::Quiescent);
    let drained = |order| jepsen_in_turn(&["enqueue 1", "enqueue 2", order]);
    assert!(holds(&checker, drained("drain nil -> [1 2]")));
    assert!(!holds(&checker, drained("drain nil -> [2 1]")));
}

#[test]
fn a_map_may_be_keyed_as_jepsen_keys_registers() {
    let read = |get| jepsen_in_turn(&["put [1 2]", "put [3 4]", get]);
    assert!(holds(&model("map"), read("get [1 nil] -> [1 2]")));
    assert!(!holds(&model("map"), read("get [1 nil] -> [1 4]")));
}

#[test]
fn a_textbook_call_may_answer_nil() {
    assert!(holds(
        &model("queue"),
        "A q.enq(1); A q:nil; A q.enq(2); A q:None\n"
    ));
}
