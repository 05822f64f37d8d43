//! Broken structures that either runner must turn into a report.

use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use linpoint::check::models::{Counter, CounterOp, Reply};
use linpoint::harness::{FailureKind, Harness, Outcome, Scenario};

use super::assert_fails;
use crate::tool::sync::Mutex;
use crate::tool::sync::atomic::AtomicI64;
use crate::tool::thread::yield_now;

pub type Run = fn(&Harness<Counter>) -> Outcome<Counter>;

/// A counter on one atomic, whose `inc` is given.
pub fn counter(inc: impl Fn(&AtomicI64) + Send + Sync + 'static) -> Harness<Counter> {
    let apply = move |count: &AtomicI64, op: &CounterOp| {
        if *op == CounterOp::Read {
            return Reply::Value(count.load(SeqCst));
        }
        inc(count);
        Reply::Done
    };
    Harness::new(Counter::new(), || AtomicI64::new(0), apply)
        .operations(|draw| [CounterOp::Inc, CounterOp::Read][draw.choice(2) as usize])
        .drain(|_| vec![CounterOp::Read])
}

pub fn sound_counter() -> Harness<Counter> {
    counter(|count| {
        count.fetch_add(1, SeqCst);
    })
}

pub fn lossy_counter() -> Harness<Counter> {
    counter(|count| {
        count.swap(count.load(SeqCst) + 1, SeqCst);
    })
}

/// Two threads that each call `act` once, with their number.
pub fn pair<S: Send + Sync + 'static>(create: fn() -> S, act: fn(&S, usize)) -> Harness<Counter> {
    let apply = move |subject: &S, op: &CounterOp| {
        act(subject, usize::from(*op != CounterOp::Inc));
        Reply::Done
    };
    let scenario = Scenario::new()
        .thread([CounterOp::Inc])
        .thread([CounterOp::Add(1)]);
    Harness::new(Counter::new(), create, apply)
        .scenarios([scenario])
        .rounds(10)
}

fn with_two_locks(act: fn(&[Mutex<()>; 2], usize)) -> Harness<Counter> {
    pair(|| [Mutex::new(()), Mutex::new(())], act).rounds(20)
}

pub fn a_violation_is_shrunk_and_replayed(run: Run) {
    let harness = lossy_counter().threads(2).size(7).rounds(50);
    let outcome = run(&harness);
    assert_fails(&outcome, FailureKind::Violation, &["read()", ".replay("]);
    let (first, failure) = (outcome.first_failure().unwrap(), outcome.failure().unwrap());
    let sizes = [first, failure].map(|failure| failure.scenario().operations().count());
    assert!(sizes[1] < sizes[0], "{outcome}");
    for failure in [first, failure] {
        let again = run(&harness.clone().replay(&failure.replay()));
        assert_eq!(again.failure().unwrap().history(), failure.history());
    }
}

pub fn a_deadlock_is_a_report(run: Run) {
    let outcome = run(&with_two_locks(|locks, thread| {
        let _first = locks[thread].lock();
        let _second = locks[1 - thread].lock();
    }));
    assert_fails(
        &outcome,
        FailureKind::Hang,
        &["deadlock", "thread 0: inc()", "thread 1: add(1)"],
    );
}

pub fn a_livelock_is_a_report(run: Run) {
    let waits_for_ever = counter(|count| {
        while count.load(SeqCst) == 0 {
            yield_now();
        }
    });
    assert_fails(
        &run(&waits_for_ever.rounds(20)),
        FailureKind::Hang,
        &["livelock", ": inc()"],
    );
}

pub fn a_panic_beside_a_held_lock_is_a_report(run: Run) {
    let outcome = run(&with_two_locks(|locks, thread| {
        let _own = locks[thread].lock();
        let is_alone = locks[1 - thread].try_lock().is_ok();
        assert!(is_alone, "not alone");
    }));
    assert_fails(
        &outcome,
        FailureKind::Panic,
        &["not alone", "thread 0: inc()", "thread 1: add(1)"],
    );
}

pub fn a_wait_that_the_tool_cannot_see_is_a_report(run: Run) {
    let parks = counter(|_| {
        loop {
            std::thread::park()
        }
    });
    let outcome = run(&parks.rounds(20).patience(Duration::from_millis(200)));
    assert_fails(
        &outcome,
        FailureKind::Hang,
        &["not the model checker's", ": inc()"],
    );
}

pub fn a_panic_in_the_constructor_is_a_report(run: Run) {
    let harness = Harness::new(
        Counter::new(),
        || panic!("no subject"),
        |&(), _| Reply::Done,
    );
    let outcome = run(&harness.operations(|_| CounterOp::Inc));
    assert_fails(
        &outcome,
        FailureKind::Panic,
        &["no subject", "No call was in progress"],
    );
}

pub fn two_harnesses_run_at_once(run: Run) {
    std::thread::scope(|scope| {
        let broken = scope.spawn(|| run(&lossy_counter().rounds(50)).holds());
        run(&sound_counter().threads(2).size(4).rounds(10)).assert_holds();
        assert!(!broken.join().unwrap());
    });
}

pub fn a_subject_that_the_tool_cannot_see_is_no_pass(run: Run) {
    // It owns one of the model checker's atomics, which no call uses.
    let create = || (std::sync::atomic::AtomicI64::new(0), AtomicI64::new(0));
    let lossy = Harness::counter(
        create,
        |(count, _)| count.store(count.load(SeqCst) + 1, SeqCst),
        |(count, _)| count.load(SeqCst) as u64,
    );
    let phrases = ["no call took a step", "::sync`", "std::sync"];
    assert_fails(&run(&lossy.rounds(3)), FailureKind::Unobserved, &phrases);
}

pub fn one_visible_call_is_enough(run: Run) {
    let apply = |count: &AtomicI64, op: &CounterOp| match op {
        CounterOp::Read => Reply::Value(count.load(SeqCst)),
        _ => Reply::Done,
    };
    let idle = [CounterOp::Add(0); 2];
    let blind = Scenario::new().thread(idle).thread(idle);
    let seeing = blind.clone().thread([CounterOp::Add(0), CounterOp::Read]);
    let harness = Harness::new(Counter::new(), || AtomicI64::new(0), apply);
    run(&harness.scenarios([blind.clone(), seeing, blind]).rounds(3)).assert_holds();
}

/// Declares a test for each of the functions above.
macro_rules! runner_tests {
    ($run:expr) => {
        crate::common::specimens::runner_tests!($run =>
            a_violation_is_shrunk_and_replayed
            a_deadlock_is_a_report
            a_livelock_is_a_report
            a_panic_beside_a_held_lock_is_a_report
            a_wait_that_the_tool_cannot_see_is_a_report
            a_panic_in_the_constructor_is_a_report
            two_harnesses_run_at_once
            a_subject_that_the_tool_cannot_see_is_no_pass
            one_visible_call_is_enough
        );
    };
    ($run:expr => $($name:ident)*) => {$(
        #[test]
        fn $name() {
            crate::common::specimens::$name($run);
        }
    )*};
}
pub(crate) use runner_tests;
