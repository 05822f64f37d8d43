//! The conventions of Jepsen's, Knossos's, Elle's and Maelstrom's workloads.

use linpoint::check::Condition;
use linpoint::check::Model;
use linpoint::check::models::{RwOp, RwRegister, TxnReply};
use linpoint::formats::{self, FileChecker, Keys};
use linpoint::history::History;

use crate::support::{assert_refused, checked, holds, in_turn, jepsen_in_turn, log, model, notes};

fn serializable(name: &str) -> FileChecker {
    model(name).condition(Condition::Serializable)
}

#[test]
fn only_a_register_skips_a_read_of_nil() {
    for name in ["set", "set-full", "counter"] {
        assert!(holds(&model(name), jepsen_in_turn(&["read nil", "add 1"])));
        assert!(!holds(&model(name), jepsen_in_turn(&["add 1", "read nil"])));
    }
    assert!(notes(&model("counter"), jepsen_in_turn(&["read nil"])).contains("taken as 0"));
}

#[test]
fn the_completion_of_a_crashed_or_failed_transaction_names_its_writes() {
    let after = |ending: &str| {
        log(&format!(
            "0 :invoke :txn [[:append 1 nil]]; 0 {ending}; 1 :invoke :txn [[:r 1 nil]]; 1 :ok :txn [[:r 1 [5]]]"
        ))
    };
    let lists = model("list-append");
    assert!(holds(&lists, after(":info :txn [[:append 1 5]]")));
    assert!(!holds(&lists, after(":info :txn [[:append 1 6]]")));
    assert!(!holds(&lists, after(":info :txn [:timeout 5]")));
    assert!(
        checked(&lists, after(":fail :txn [[:append 1 5]]"))
            .to_string()
            .contains("G1a")
    );
}

#[test]
fn a_key_field_splits_transactions_aloud_or_not_at_all() {
    let edn = "{:process 0 :type :invoke :key 1 :value [[:w :x 1]]} {:process 0 :type :ok :key 1 :value [[:w :x 1]]}
        {:process 0 :type :invoke :key 2 :value [[:r :x nil]]} {:process 0 :type :ok :key 2 :value [[:r :x nil]]}";
    let json = r#"{"thread":0,"key":1,"op":"txn","arg":[["w","x",1]],"call":0,"return":1}
        {"thread":0,"key":2,"op":"txn","arg":[["r","x",null]],"result":[["r","x",null]],"call":2,"return":3}"#;
    for text in [edn, json] {
        for checker in [model("rw-register"), FileChecker::new()] {
            assert!(holds(&checker, text));
            assert!(notes(&checker, text).contains("separate databases; `--keys none`"));
            assert!(!holds(&checker.keys(Keys::None), text));
        }
    }
}

#[test]
fn multi_register_follows_knossos() {
    let lost = jepsen_in_turn(&["txn [[:write :x 1]]", "txn [[:read :x nil]]"]);
    assert!(holds(&model("multi-register"), &lost));
    assert!(notes(&model("multi-register"), &lost).contains("skipped 1 read of `nil`"));
    assert!(!holds(&model("multi-register").strict_nil(true), &lost));
    assert!(!holds(&model("rw-register"), &lost));

    let read = jepsen_in_turn(&["txn [[:r :x nil] [:r 2 nil]] -> [[:r :x 5] [:r 2 6]]"]);
    for (initial, expected) in [
        ("{:x 5, 2 6}", true),
        (r#"{"x":5,"2":6}"#, true),
        ("{:x 6, 2 5}", false),
        ("{:x 5}", false),
        ("5", false),
    ] {
        assert_eq!(
            holds(&model("multi-register").initial(initial), &read),
            expected,
            "{initial}"
        );
    }
    let whole = jepsen_in_turn(&["txn [[:r :y nil]] -> [[:r :y {:x 5}]]"]);
    assert!(holds(&model("rw-register").initial("{:x 5}"), whole));
}

#[test]
fn a_store_that_has_been_written_cannot_be_a_header() {
    let mut store = RwRegister::new(0);
    assert_eq!(
        store.apply(&vec![RwOp::Write(1, 2)]),
        TxnReply::Committed(vec![])
    );
    assert!(formats::write(Vec::new(), &store, &History::new([]).unwrap()).is_err());
}

#[test]
fn a_violated_set_says_whether_anything_was_lost() {
    let stale = ["add 1", "add 2", "read nil -> [2]"];
    for (last, loss) in [
        ("[1 2]", "no element was lost for good"),
        ("[2]", "1 element was lost for good: 1"),
        ("nil", "2 elements were lost for good: 1, 2"),
    ] {
        let text = jepsen_in_turn(&stale) + &jepsen_in_turn(&[&format!("read nil -> {last}")]);
        let notes = notes(&model("set-full"), text);
        assert!(
            notes.contains("allows stale reads by default") && notes.contains(loss),
            "{notes}"
        );
    }
    let crashed = log("1 :invoke :add 7; 1 :info :add 7; 2 :invoke :add 8")
        + &jepsen_in_turn(&["read nil -> [7]", "read nil -> []"]);
    assert!(notes(&model("set-full"), crashed).contains("1 element was lost for good: 7"));
    assert_eq!(
        notes(
            &model("set-full"),
            jepsen_in_turn(&["add 1", "read nil -> [1]"])
        ),
        ""
    );
}

#[test]
fn long_lists_of_integers_are_values_like_any_other() {
    let numbers =
        |all: &mut dyn Iterator<Item = i64>| Vec::from_iter(all.map(|it| it.to_string())).join(" ");
    let (up, down) = (numbers(&mut (0..200)), numbers(&mut (0..200).rev()));
    let each = |verb: &str| {
        String::from_iter((0..200).map(|it| jepsen_in_turn(&[&format!("{verb} {it}")])))
    };
    let reading = |first: &str, second: &str| {
        let steps = [
            &*format!("read nil -> {first}"),
            "add 200",
            &format!("read nil -> {second}"),
        ];
        holds(&model("set"), each("add") + &jepsen_in_turn(&steps))
    };
    assert!(reading(&format!("[{up}]"), &format!("[{up} 200]")));
    assert!(reading(&format!("#{{{down}}}"), &format!("[200 {down}]")));
    assert!(!reading(&format!("[{up}]"), &format!("[{up} 199]")));
    for spelling in [", ", ",", "  ", " #_7 "].map(|gap| up.replace(' ', gap)) {
        let steps = [
            &*format!("write [{up}]"),
            &format!("read nil -> ({spelling})"),
        ];
        assert!(holds(&model("register"), jepsen_in_turn(&steps)));
    }
    // The second list differs from the first at each position in turn, including the middle of a
    // number.
    for end in 2..up.len() {
        let other = format!("{}7{}", &up[..end], &up[end..]);
        let steps = [
            format!("write [{up}]"),
            format!("write [{other}]"),
            format!("read nil -> [ {other}]"),
        ];
        assert!(holds(
            &model("register"),
            jepsen_in_turn(&steps.each_ref().map(String::as_str))
        ));
    }
    let twice = jepsen_in_turn(&[&format!("read nil -> #{{{up} 7}}")]);
    assert_refused(&model("set"), twice, 2, "a set has `7` twice");
    assert!(!reading(
        &format!("[{up}]"),
        &format!("[{} 200]", up.replace(" 150 ", " "))
    ));
    for (drained, expected) in [(&up, true), (&down, false)] {
        let text = each("enqueue") + &jepsen_in_turn(&[&format!("drain nil -> [{drained}]")]);
        assert_eq!(holds(&model("queue"), text), expected);
    }
    let steps = [
        &*format!("push [{down}]"),
        "push [5]",
        &format!("push [{up}]"),
        &format!("pop nil -> [{up}]"),
        "pop nil -> [5]",
    ];
    assert!(holds(&model("priority-queue"), jepsen_in_turn(&steps)));
}

#[test]
fn a_run_in_which_nothing_succeeded_says_so() {
    for (name, text) in [
        (
            "list-append",
            log("0 :invoke :txn [[:append 1 1]]; 0 :fail :txn nil"),
        ),
        (
            "register",
            log("0 :invoke :write 1; 0 :info :write 1; 1 :invoke :read nil; 1 :fail :read nil"),
        ),
        ("register", jepsen_in_turn(&["read nil"])),
        ("rw-register", in_turn(&[r#"txn [["w",1,1]] -> false"#])),
    ] {
        let checked = checked(&model(name), &text);
        assert!(
            checked
                .to_string()
                .starts_with("input: holds: nothing was tested"),
            "{text}"
        );
        assert!(
            checked
                .notes()
                .iter()
                .any(|it| it.starts_with("nothing was tested"))
        );
    }
    let tested = checked(&model("register"), jepsen_in_turn(&["write 1"]));
    assert!(!format!("{tested:#}").contains("nothing"));
}

#[test]
fn completions_alone_have_no_real_time() {
    for process in [":process 1", ":process nil", ""] {
        let file = |kind: &str| {
            format!(
                "{{:type :ok {process} :value [[:r :x [1]]]}}\n{{:type {kind} {process} :value [[:append :x 1]]}}"
            )
        };
        for (kind, expected) in [(":ok", true), (":info", true), (":fail", false)] {
            assert_eq!(
                holds(&serializable("list-append"), file(kind)),
                expected,
                "{}",
                file(kind)
            );
            assert_refused(
                &model("list-append"),
                file(kind),
                1,
                "`--condition serializable`",
            );
        }
        let sequential = model("list-append")
            .condition(Condition::Sequential)
            .check("input", file(":ok").as_bytes());
        assert_eq!(
            sequential.ok().map(|it| it.verdict().holds()),
            (process == ":process 1").then_some(false)
        );
    }
    assert!(holds(
        &serializable("rw-register"),
        r#"[{"type":"ok","value":[["w",1,1]]},{"type":"ok","value":[["r",1,1]]}]"#
    ));
    let invoked = "{:type :invoke :value [[:w 1 1]]}\n{:type :ok :value [[:w 1 1]]}\n";
    assert!(holds(&serializable("rw-register"), invoked));
    assert_refused(
        &serializable("rw-register"),
        format!("{invoked}{{:type :invoke :value [[:w 1 2]]}}"),
        3,
        "missing `:process`",
    );
}

#[test]
fn maelstroms_workloads_are_checked_or_refused_by_name() {
    assert!(holds(
        &model("lin-kv"),
        jepsen_in_turn(&["write [0 1]", "write [1 2]"])
    ));
    assert!(!holds(
        &model("lin-kv"),
        jepsen_in_turn(&["write [0 1]", "read [1 nil] -> [1 1]"])
    ));
    for name in ["list-append", "rw-register"] {
        assert_eq!(
            checked(
                &model(&format!("txn-{name}")),
                jepsen_in_turn(&["txn [[:r 1 nil]]"])
            )
            .model(),
            name
        );
    }
    let adding = jepsen_in_turn(&["add 1", "read nil -> 1"]);
    let refusal = |name| format!("`{name}` workload is not a linearizability test");
    for name in ["broadcast", "g-counter", "unique-ids", "kafka"] {
        let error = model(name).check("input", adding.as_bytes()).unwrap_err();
        assert!(error.to_string().contains(&refusal(name)), "{error}");
    }
    for (step, name) in [
        ("broadcast 1", "broadcast"),
        ("generate nil -> 1", "unique-ids"),
        ("poll [[:poll]]", "kafka"),
    ] {
        assert_refused(
            &FileChecker::new(),
            jepsen_in_turn(&[step]),
            1,
            &refusal(name),
        );
    }
    let store = tempfile::tempdir().unwrap();
    let run = store.path().join("g-counter/latest");
    std::fs::create_dir_all(&run).unwrap();
    std::fs::write(run.join("history.txt"), adding).unwrap();
    assert!(
        FileChecker::new()
            .check_path(&run)
            .unwrap_err()
            .to_string()
            .contains(&refusal("g-counter"))
    );
    assert!(model("counter").check_path(&run).unwrap().verdict().holds());
}

#[test]
fn operations_can_be_skipped_and_renamed_in_every_format() {
    for text in [
        jepsen_in_turn(&["init nil", "offer 1", "deq nil -> 1"]),
        in_turn(&["init", "offer 1", "deq -> 1"]),
        "A q.init()\nA q:void\nA q.offer(1)\nA q:void\nA q.deq()\nA q:1".to_owned(),
    ] {
        assert_refused(&model("queue"), &text, 1, "give `--skip init`");
        let skipping = model("queue").skip(":init");
        assert!(
            skipping
                .check("input", text.as_bytes())
                .unwrap_err()
                .to_string()
                .contains("`--rename offer=NAME`")
        );
        let checker = skipping.rename("offer", "enqueue");
        assert!(holds(&checker, &text));
        assert_eq!(
            notes(&checker, &text),
            "the operations named `:init` were skipped, as `--skip` asks"
        );
        assert!(notes(&checker.clone().skip("int"), &text).contains("no operation is named `int`"));
        assert!(!holds(&model("queue").skip("init").skip("offer"), &text));
        assert!(
            checker
                .rename("x", "y")
                .check("input", text.as_bytes())
                .is_err()
        );
    }
}

#[test]
fn only_a_bag_may_be_drained_into_a_set() {
    let draining =
        |set: &str| jepsen_in_turn(&["enqueue 2", "enqueue 1", &format!("drain nil -> {set}")]);
    assert!(holds(&model("bag"), draining("#{1 2}")));
    assert!(!holds(&model("bag"), draining("#{1}")));
    assert_eq!(
        checked(&FileChecker::new(), draining("#{1 2}")).model(),
        "bag"
    );
    assert_refused(&model("queue"), draining("#{1 2}"), 6, "give `--model bag`");
}

#[test]
fn models_that_agree_need_no_choice() {
    for (popped, expected) in [("pop -> 1", true), ("pop -> 2", false)] {
        let text = in_turn(&["push 1", popped]);
        assert_eq!(holds(&FileChecker::new(), &text), expected);
        assert!(notes(&FileChecker::new(), &text).contains("fit queue, stack, priority-queue"));
    }
}

#[test]
fn a_call_in_a_lecture_may_lack_its_parentheses() {
    assert!(holds(&model("queue"), "p1-enq(0); p1-ok; p2-deq; p2-0"));
    assert!(holds(&model("queue"), "p1-enq(deq); p1-ok; p2-deq; p2-deq"));
    assert!(!holds(&model("mutex"), "p1-lock; p1-ok; p2-lock; p2-ok"));
    assert_refused(
        &model("queue"),
        "p1-enq(0); p1-ok; p2-take; p2-0",
        1,
        "write it with parentheses",
    );
}

#[test]
fn names_that_look_alike_get_a_note() {
    let objects = r#"{"thread":0,"object":1,"op":"write","arg":1,"call":0,"return":1}
        {"thread":0,"object":"1","op":"write","arg":1,"call":2,"return":3}"#;
    for (name, text, what) in [
        ("register", objects.to_owned(), "objects"),
        (
            "lin-kv",
            jepsen_in_turn(&["write [1 1]", r#"write ["1" 1]"#]),
            "keys",
        ),
        (
            "rw-register",
            jepsen_in_turn(&[r#"txn [[:w :x 1] [:w "x" 1]]"#]),
            "keys",
        ),
    ] {
        let notes = notes(&model(name), text);
        assert!(
            notes.contains(&format!("look alike, but count as two {what}")),
            "{notes}"
        );
    }
}
