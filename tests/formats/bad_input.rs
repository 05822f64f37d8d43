//! Bad input is refused with an error that gives its file, its line and the cause.

use std::io::{self, Read};

use linpoint::formats::FileChecker;

use crate::jepsen::layouts;
use crate::support::{OVERTAKEN, assert_refused, holds, in_turn, model};

#[test]
fn a_bad_operation_is_refused_on_its_line() {
    let start = "{\"linpoint\":1,\"model\":\"queue\"}\n{\"thread\":0,\"op\":\"push\",\"arg\":1,\"call\":0,\"return\":5}\n\n";
    for (fields, cause) in [
        (
            r#""thread":1,"op":"pop","result":1,"call":7,"return":6"#,
            "a return before its call",
        ),
        (
            r#""thread":1,"op":"pop","result":1,"return":6"#,
            "a response with no call",
        ),
        (
            r#""thread":0,"op":"pop","result":1,"call":4,"return":6"#,
            "the operation on line 2",
        ),
        (
            r#""thread":0,"op":"pop","call":4"#,
            "overlap within a thread",
        ),
        (
            r#""thread":1,"op":"pe\u001bek","call":7"#,
            "unknown operation `pe\\u{1b}ek`; the queue model has push, pop",
        ),
        (
            r#""thread":1,"op":"read","call":7"#,
            "unknown operation `read`",
        ),
        (
            r#""thread":1,"op":"pop","call":7,"return":8"#,
            "missing result",
        ),
        (r#""thread":1,"op":"push","call":7"#, "missing argument"),
        (
            r#""thread":1,"op":"push","arg":2,"result":false,"call":7,"return":8"#,
            "without a capacity",
        ),
        (
            r#""thread":1,"op":"push","arg":"\ud800","call":7"#,
            "bad value",
        ),
        (r#""op":"pop","call":7"#, "missing `thread`"),
        (r#""thread":1,"call":7"#, "missing `op`"),
        (r#""thread":1,"op":"pop""#, "missing `call`"),
        (r#""thread":1,"op":3,"call":7"#, "`op` must be a string"),
        (
            r#""thread":[1],"op":"pop","call":7"#,
            "`thread` must be a number or a string",
        ),
        (
            r#""thread":1,"op":"pop","call":7.5"#,
            "`call` must be a 64-bit integer",
        ),
        (
            r#""thread":1,"op":"pop","call":18446744073709551616"#,
            "64-bit integer",
        ),
        (
            r#""thread":1,"op":"pop","result":1,"call":-1,"return":18446744073709551615"#,
            "together",
        ),
        (
            r#""thread":1,"op":"pop","call":7,"call":8"#,
            "duplicate field `call`",
        ),
        (r#"'thread':1"#, "bad JSON"),
        (
            r#""linpoint":1,"model":"stack""#,
            "differs from the one on line 1",
        ),
    ] {
        assert_refused(
            &FileChecker::new(),
            format!("{start}{{{fields}}}\n"),
            4,
            cause,
        );
    }
}

#[test]
fn a_value_of_the_wrong_type_is_refused() {
    for (checker, step, cause) in [
        (model("queue").capacity(2), "push 1", "missing result"),
        (
            model("set"),
            "insert 1 -> 1",
            "`result` must be true or false",
        ),
        (
            model("counter"),
            "read -> null",
            "`result` must be a signed 64-bit integer",
        ),
        (
            model("counter"),
            "add 0.5",
            "`arg` must be a signed 64-bit integer",
        ),
        (model("counter"), "inc 2", "use `add`"),
        (model("register"), "cas 1 -> true", "`[old, new]`"),
        (model("kv"), "put 1", "`arg` must be a string"),
        (model("kv"), "get -> null", "`result` must be a string"),
        (model("mutex"), "lock -> false", "cannot return false"),
    ] {
        assert_refused(&checker, in_turn(&[step]), 1, cause);
    }
}

#[test]
fn a_bad_header_is_refused() {
    for (fields, cause) in [
        (
            r#""linpoint":2,"model":"tree""#,
            "format version 2 is newer",
        ),
        (r#""linpoint":0,"model":"queue""#, "bad format version"),
        (
            r#""linpoint":1,"model":"tree""#,
            "unknown model `tree`; the models are queue,",
        ),
        (
            r#""linpoint":1,"model":"queue","capacity":-1"#,
            "`capacity` must be",
        ),
        (
            r#""linpoint":1,"model":"set","capacity":1"#,
            "the set model has no capacity",
        ),
        (
            r#""linpoint":1,"model":"queue","initial":3"#,
            "`initial` must be an array",
        ),
        (
            r#""linpoint":1,"model":"queue","capacity":1,"initial":[1,2]"#,
            "more values than the capacity",
        ),
    ] {
        assert_refused(
            &FileChecker::new(),
            format!("{{{fields}}}\n{}", in_turn(&["pop -> 1"])),
            1,
            cause,
        );
    }
    let unclear = in_turn(&["push 1", "push 2", "pop -> 1"]);
    assert_refused(&FileChecker::new(), unclear, 1, "no model");
}

#[test]
fn a_bad_setting_is_refused_with_no_line() {
    for (checker, cause) in [
        (model("tree"), "unknown model"),
        (model("queue").initial("abc"), "must be JSON"),
    ] {
        let error = checker.check("input", OVERTAKEN.as_bytes()).unwrap_err();
        assert!(
            error.line().is_none() && error.to_string().contains(cause),
            "{error}"
        );
    }
}

#[test]
fn a_line_cut_anywhere_is_refused() {
    let text = in_turn(&["push 1", "push {\"a\":[1.5e3,true,\"é\\n\"]}"]);
    let second = text.find('\n').unwrap() + 1;
    for end in second + 1..text.len() - 1 {
        let cut = &text.as_bytes()[..end];
        assert_refused(&model("queue"), cut, 2, "cut off");
        if let Ok(cut) = str::from_utf8(cut) {
            assert_refused(&model("queue"), format!("{cut}\n"), 2, "cut off");
            assert_refused(&model("queue"), format!("{cut}\n{text}"), 2, "cut off");
        }
    }
    assert_refused(&model("queue"), format!("[{text}"), 2, "no `]` closes");
}

#[test]
fn a_file_with_no_operations_is_refused() {
    for text in [
        "",
        "\n",
        "\u{feff}",
        "[]",
        "[ ]\n",
        "()",
        "# nothing\n",
        "; nothing",
        "{\"linpoint\":1,\"model\":\"queue\"}\n",
    ] {
        assert_refused(&model("queue"), text, 1, "no operations");
    }
}

#[test]
fn a_misspelt_return_key_does_not_make_a_history_hold() {
    let text = in_turn(&["push 1", "pop -> 2"]).replace("return", "end");
    assert_refused(&model("queue"), text, 2, "missing `return`");
}

#[test]
fn other_files_are_refused() {
    assert_refused(
        &model("queue"),
        "thread,op\n0,pop\n",
        1,
        "not JSON Lines, Jepsen EDN",
    );
    assert_refused(&model("queue"), "[1, 2]", 1, "expected a JSON object");
    assert_refused(&model("queue"), b"PK\x03\x04\0", 1, "not UTF-8 or UTF-16");
    assert_refused(
        &model("queue"),
        b"A q.deq()\nA q:caf\xe9\n",
        2,
        "not UTF-8 or UTF-16",
    );
    assert_refused(
        &model("queue"),
        b"\xff\xfe#\0\n\0\0\xd8#\0#\0",
        2,
        "not UTF-8 or UTF-16",
    );
}

#[test]
fn nesting_stops_at_the_stated_limit() {
    let texts = |depth: usize| {
        let value = "[".repeat(depth) + &"]".repeat(depth);
        let [_, edn, ..] = layouts(&[&format!("0 :invoke :push {value}")]);
        [
            edn,
            in_turn(&[&format!("push {value}")]),
            format!("A q.push({value})"),
        ]
    };
    for text in texts(128) {
        assert!(holds(&model("queue"), text));
    }
    for text in texts(129)
        .into_iter()
        .chain(texts(500_000))
        .chain(["[".repeat(500_000)])
    {
        assert_refused(&model("queue"), text, 1, "the limit is 128 levels");
    }
}

#[test]
fn an_endless_line_is_refused() {
    for start in [
        "",
        "{\"arg\":\"",
        "{:value \"",
        "A q.enq(\"",
        "0 :invoke :push ",
    ] {
        let endless = start.as_bytes().chain(io::repeat(b'x'));
        let error = model("queue").check("input", endless).unwrap_err();
        assert_eq!(
            error.to_string(),
            "input: line 1: too long: the limit for a line or entry is 16 MiB"
        );
    }
    assert!(model("queue").check("input", io::repeat(0)).is_err());
}
