//! Histories in one line: `push1[0,0] pop1[1,3] empty[2,2] pop[3,-]`, a thread for each operation.

use linpoint::check::models::{CounterOp, PushPop, Reply, SetOp};
use linpoint::history::{History, Operation};

fn parse<Op, Ret>(text: &str, meaning: fn(&str, i64) -> (Op, Ret)) -> History<Op, Ret> {
    let operations = text.split_whitespace().enumerate().map(|(thread, word)| {
        let [head, call, ret, _] = word.split(['[', ',', ']']).collect::<Vec<_>>()[..] else {
            panic!("{word} has no stamps");
        };
        let name = head.trim_end_matches(char::is_numeric);
        let (op, result) = meaning(name, head[name.len()..].parse().unwrap_or(0));
        match (call.parse().unwrap(), ret) {
            (call, "-") => Operation::pending(thread, op, call),
            (call, ret) => Operation::completed(thread, op, result, call, ret.parse().unwrap()),
        }
    });
    History::new(operations).unwrap()
}

pub fn collection(text: &str) -> History<PushPop<i64>, Reply<i64>> {
    parse(text, |name, value| match name {
        "push" => (PushPop::Push(value), Reply::Done),
        "full" => (PushPop::Push(value), Reply::Full),
        "pop" => (PushPop::Pop, Reply::Value(value)),
        "empty" => (PushPop::Pop, Reply::Empty),
        _ => panic!("{name} is no operation"),
    })
}

pub fn set(text: &str) -> History<SetOp<i64>, bool> {
    parse(text, |word, key| {
        let (name, result) = word.split_once('→').unwrap();
        let op = match name {
            "insert" => SetOp::Insert(key),
            "remove" => SetOp::Remove(key),
            "contains" => SetOp::Contains(key),
            _ => panic!("{name} is no operation"),
        };
        (op, result.parse().unwrap())
    })
}

pub fn counter(text: &str) -> History<CounterOp, Reply<i64>> {
    parse(text, |name, value| match name {
        "inc" => (CounterOp::Inc, Reply::Done),
        "add" => (CounterOp::Add(value), Reply::Done),
        "read→" => (CounterOp::Read, Reply::Value(value)),
        _ => panic!("{name} is no operation"),
    })
}
