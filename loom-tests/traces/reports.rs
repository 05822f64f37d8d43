//! What a trace shows.

use std::sync::atomic::Ordering::SeqCst;

use linpoint::check::models::PushPop::{self, Pop, Push};
use linpoint::check::models::SetOp;
use linpoint::harness::{FailureKind, Harness, Outcome, Scenario, StepKind, Testable, Trace};

use super::subjects::{aba_stack, late_link_queue, lazy_list, line_of};
use crate::backend::sync::atomic::AtomicBool;
use crate::backend::sync::{Condvar, Mutex};
use crate::common::assert_fails;
use crate::common::specimens::{lossy_counter, pair};
use crate::runner::run;
use crate::tool::thread::yield_now;

fn trace<M: Testable>(outcome: &Outcome<M>) -> &Trace {
    println!("{outcome}");
    outcome.failure().unwrap().trace().unwrap()
}

/// Shuttle finds the fault by itself. Loom's generated scenarios are too small, so it gets `known`.
fn assert_short<M: Testable>(harness: Harness<M>, known: Scenario<M::Op>, tags: &[&str]) {
    let harnesses = match crate::runner::SAMPLES {
        true => (0..3)
            .map(|seed| harness.clone().seed(seed).rounds(5000))
            .collect(),
        false => vec![harness.scenarios([known])],
    };
    for harness in harnesses {
        let outcome = run(&harness);
        let text = trace(&outcome).to_string();
        assert_fails(&outcome, FailureKind::Violation, &[&text]);
        assert!(text.lines().count() < 30);
        for tag in tags {
            assert!(text.contains(&line_of(tag)), "no {tag:?}");
        }
        let again = run(&harness.replay(&outcome.failure().unwrap().replay()));
        assert_eq!(trace(&again).to_string(), text);
    }
}

fn aba() -> Scenario<PushPop<u64>> {
    Scenario::new()
        .prefix(0, [Push(1)])
        .thread([Pop])
        .thread([Pop, Push(2)])
}

#[test]
fn aba_is_short_and_names_its_lines() {
    assert_short(aba_stack(), aba(), &["load the top", "unlink the top"]);
}

#[test]
fn a_late_link_is_short_and_names_its_lines() {
    let known = Scenario::new().thread([Push(1)]).thread([Push(2), Pop]);
    assert_short(
        late_link_queue(),
        known,
        &["swap the tail", "link", "follow the link"],
    );
}

#[test]
fn an_ignored_mark_is_short_and_names_its_lines() {
    let known = Scenario::new()
        .prefix(0, [SetOp::Insert(1)])
        .thread([SetOp::Insert(2)])
        .thread([SetOp::Remove(1)])
        .suffix(0, [SetOp::Contains(2)]);
    assert_short(lazy_list(), known, &["walk", "relink"]);
}

#[test]
fn a_schedule_is_shrunk_to_one_interruption() {
    let busy = Scenario::new()
        .thread([Push(1), Push(4)])
        .thread([Push(2), Pop, Push(5)]);
    let outcome = run(&late_link_queue().scenarios([busy]).rounds(200));
    assert_eq!(trace(&outcome).context_switches(), 2);
}

#[test]
fn an_address_keeps_its_name() {
    let outcome = run(&aba_stack().scenarios([aba()]).rounds(200));
    let steps = trace(&outcome).steps().iter();
    let swaps = steps.filter(|step| step.text().starts_with("compare_exchange"));
    let seen: Vec<_> = swaps.map(|step| (step.thread(), step.text())).collect();
    let (push, pop) = (
        "compare_exchange(null, #1) ok",
        "compare_exchange(#1, null) ok",
    );
    assert_eq!(seen, [(0, push), (1, pop), (1, push), (0, pop)]);
}

#[test]
fn a_deadlock_says_who_holds_what() {
    let outcome = run(&pair(<[Mutex<()>; 2]>::default, |locks, me| {
        let _first = locks[me].lock();
        let _second = locks[1 - me].lock();
    }));
    let (first, second) = (line!() - 3, line!() - 2);
    let text = trace(&outcome).to_string();
    for (me, other) in [(0, 1), (1, 0)] {
        let line = text
            .lines()
            .find(|line| line.starts_with(&format!("thread {me} holds")));
        let ending = format!("reports.rs:{second}, held by thread {other}");
        assert!(
            line.unwrap()
                .contains(&format!("reports.rs:{first}) and waits for"))
        );
        assert!(line.unwrap().ends_with(&ending));
    }
}

#[test]
fn a_lost_notification_says_where_the_thread_sleeps() {
    let outcome = run(&pair(
        <(Mutex<()>, Condvar)>::default,
        |(lock, arrival), me| match me {
            0 => drop(arrival.wait(lock.lock().unwrap())),
            _ => arrival.notify_one(),
        },
    ));
    let place = format!("reports.rs:{}", line!() - 3);
    assert_fails(
        &outcome,
        FailureKind::Hang,
        &["notify_one", "thread 0 waits for", &place],
    );
    assert!(!trace(&outcome).to_string().contains("holds"));
}

#[test]
fn a_spin_is_one_turn_and_a_count() {
    let outcome = run(&pair(<[AtomicBool; 2]>::default, |flags, _| {
        while !flags[0].load(SeqCst) && !flags[1].load(SeqCst) {
            yield_now();
        }
    }));
    let (trace, place) = (trace(&outcome), format!("reports.rs:{}", line!() - 4));
    assert_fails(
        &outcome,
        FailureKind::Hang,
        &["↻ 2 steps, ", " more times", &place],
    );
    assert!(trace.steps().len() > 1000 && trace.to_string().lines().count() < 15);
}

#[test]
fn a_panic_has_the_steps_before_it() {
    let outcome = run(&pair(AtomicBool::default, |flag, _| {
        assert!(!flag.swap(true, SeqCst), "not alone");
        flag.store(false, SeqCst);
    }));
    let swap = line!() - 3;
    let last = trace(&outcome).steps().last().unwrap();
    assert_eq!(
        (last.kind(), last.text()),
        (StepKind::Write, "swap(true) → true")
    );
    assert_eq!(last.location().unwrap().line(), swap);
}

#[test]
fn our_own_structures_show_their_linearization_points() {
    use crate::backend::TreiberStack;
    let as_a_queue = Harness::queue(TreiberStack::new, TreiberStack::push, TreiberStack::pop);
    let outcome = run(&as_a_queue.scenarios([Scenario::new().thread([Push(1), Push(2), Pop])]));
    let text = trace(&outcome).to_string();
    let points = text
        .lines()
        .filter(|line| line.contains("◆ linearization point"));
    let is_the_stacks = |line: &&str| {
        line.contains("compare_exchange") && line.contains(" src/structures/stack.rs:")
    };
    assert_eq!(points.filter(is_the_stacks).count(), 3);
}

#[test]
fn the_tools_own_types_give_no_trace() {
    let outcome = run(&lossy_counter().rounds(50));
    assert!(outcome.failure().unwrap().trace().is_none());
}

#[cfg(feature = "cli")]
#[test]
fn the_page_has_the_trace() {
    let outcome = run(&pair(Mutex::<()>::default, |lock, _| {
        std::mem::forget(lock.lock())
    }));
    let mut page = linpoint::report::HtmlPage::new();
    page.add_failure("a lock", outcome.failure().unwrap());
    let page = page.to_string();
    let has = |phrase| page.contains(phrase);
    assert!(
        has("violated: a lock") && has("deadlock") && has("a.lock waits"),
        "{page}"
    );
}
