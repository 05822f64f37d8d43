//! Violations, hangs and panics, and what the reports say.

use std::collections::VecDeque;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Barrier, Mutex};
use std::thread;
use std::time::Duration;

use linpoint::check::models::PushPop::{Pop, Push};
use linpoint::check::models::{Queue, Register, RegisterOp, Reply, SetOp};
use linpoint::check::{Condition, Model};
use linpoint::harness::{Draw, FailureKind, Harness, Scenario};

use crate::assertions::{assert_fails, in_a_process};
use crate::subjects::{AMPLE, Deque, correct_queue, queue_with};

const SHORT_PATIENCE: Duration = Duration::from_millis(1500);

/// Its first pop of a value is already wrong: two operations show it.
fn off_by_a_thousand() -> Harness<Queue<u64>> {
    queue_with(|queue| queue.pop_front().map(|value| value + 1000))
}

#[test]
fn a_violation_is_shrunk_and_can_be_replayed() {
    let harness = off_by_a_thousand().threads(1).size(64).budget(AMPLE);
    let outcome = harness.run();
    let failure = outcome.failure().unwrap();
    let paste = format!(".replay({:?})", failure.replay());
    let phrases = ["not linearizable", "2 operations, shrunk from 64", &paste];
    assert_fails(&outcome, FailureKind::Violation, &phrases);
    assert_eq!(outcome.first_failure().unwrap().history().len(), 64);

    let again = harness.replay(&failure.replay()).run();
    assert_eq!(again.failure().unwrap().history(), failure.history());
}

#[test]
fn a_replay_passes_once_the_subject_is_mended() {
    let code = off_by_a_thousand()
        .budget(AMPLE)
        .run()
        .failure()
        .unwrap()
        .replay();
    correct_queue()
        .replay(&code)
        .rounds(10)
        .run()
        .assert_holds();
}

#[test]
fn shrinking_can_be_switched_off() {
    let outcome = off_by_a_thousand()
        .size(64)
        .shrink(false)
        .budget(AMPLE)
        .run();
    assert_eq!(outcome.failure().unwrap().history().len(), 64);
}

#[test]
fn a_failure_that_never_recurs_is_kept() {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    let once = queue_with(|queue| {
        if HAS_FAILED.swap(true, SeqCst) {
            queue.pop_front()
        } else {
            Some(999)
        }
    });
    let outcome = once.size(8).budget(AMPLE).run();
    assert_fails(
        &outcome,
        FailureKind::Violation,
        &["999", "has 8 operations:"],
    );
}

#[test]
fn a_race_between_two_steps_is_found() {
    let peek_then_remove = |queue: &Deque| {
        let front = queue.lock().unwrap().front().copied();
        queue.lock().unwrap().pop_front().and(front)
    };
    let push = |queue: &Deque, value| queue.lock().unwrap().push_back(value);
    let outcome = Harness::queue(Deque::default, push, peek_then_remove)
        .budget(AMPLE)
        .run();
    assert_fails(&outcome, FailureKind::Violation, &["pop()"]);
    assert!(outcome.overlapping() > 0);
}

#[test]
#[should_panic(expected = "not linearizable")]
fn the_assertion_panics_with_the_report() {
    off_by_a_thousand()
        .shrink(false)
        .budget(AMPLE)
        .run()
        .assert_holds();
}

#[test]
fn the_condition_decides_what_passes() {
    let private_copies = Harness::with_handles(
        Register::new(0),
        |threads| vec![0; threads],
        |copy, op| match *op {
            RegisterOp::Write(value) => {
                *copy = value;
                Reply::Done
            }
            _ => Reply::Value(*copy),
        },
    );
    let write_then_read = Scenario::new()
        .thread([RegisterOp::Write(1)])
        .thread([])
        .suffix(1, [RegisterOp::Read]);
    let harness = private_copies.scenarios([write_then_read]).rounds(1);
    assert_fails(
        &harness.run(),
        FailureKind::Violation,
        &["not linearizable"],
    );
    harness
        .condition(Condition::Sequential)
        .run()
        .assert_holds();
}

#[test]
fn a_deadlock_names_the_calls_in_progress() {
    let create = || ([Mutex::new(()), Mutex::new(())], Barrier::new(2));
    let own_lock_first = |(locks, both): &([Mutex<()>; 2], Barrier), own: u64| {
        let _own = locks[own as usize].lock();
        both.wait();
        drop(locks[1 - own as usize].lock());
    };
    let outcome = Harness::queue(create, own_lock_first, |_| None)
        .scenarios([Scenario::new().thread([Push(0)]).thread([Push(1)])])
        .patience(SHORT_PATIENCE)
        .run();
    assert_fails(
        &outcome,
        FailureKind::Hang,
        &["thread 0: push(0)", "thread 1: push(1)"],
    );
}

#[test]
fn a_livelock_names_only_the_call_that_is_stuck() {
    static IS_OVER: AtomicBool = AtomicBool::new(false);
    let retry_for_ever = |(): &()| {
        while !IS_OVER.load(SeqCst) {
            thread::yield_now();
        }
        None
    };
    let outcome = Harness::queue(|| (), |(), _| {}, retry_for_ever)
        .scenarios([Scenario::new()
            .prefix(0, [Push(1)])
            .thread([])
            .thread([Pop])])
        .patience(SHORT_PATIENCE)
        .run();
    IS_OVER.store(true, SeqCst);
    assert_fails(
        &outcome,
        FailureKind::Hang,
        &["Calls in progress:\n  thread 1: pop()\n\n"],
    );
}

#[test]
fn a_panic_is_reported_with_its_message_and_call() {
    let outcome = queue_with(|_| panic!("bad \x1b[2J node"))
        .scenarios([Scenario::new()
            .thread([Push(1)])
            .thread([])
            .suffix(1, [Pop])])
        .run();
    let phrases = ["panic in thread 1: bad \\u{1b}[2J node", "thread 1: pop()"];
    assert_fails(&outcome, FailureKind::Panic, &phrases);
}

#[test]
fn a_panic_outside_any_call_is_reported() {
    struct Bomb;
    impl Drop for Bomb {
        fn drop(&mut self) {
            panic!("in drop");
        }
    }
    let read = [Scenario::new()
        .thread([RegisterOp::Read])
        .thread([])
        .thread([])];
    let run = |create: fn(usize) -> Vec<Option<Bomb>>| {
        let harness = Harness::with_handles(Register::new(0), create, |_, _| Reply::Value(0));
        harness.scenarios(read.clone()).run()
    };
    let outcomes = [
        (run(|_| panic!("in new")), "in new"),
        (run(|_| vec![Some(Bomb), Some(Bomb), Some(Bomb)]), "in drop"),
        (run(|_| vec![None]), "3 threads need 3 handles, not 1"),
    ];
    for (outcome, message) in outcomes {
        assert_fails(
            &outcome,
            FailureKind::Panic,
            &[message, "No call was in progress"],
        );
    }
}

/// A log with no monitor, whose next step is slow once `IS_SLOW` is set.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
struct SlowModel(VecDeque<u64>);

static IS_SLOW: AtomicBool = AtomicBool::new(false);

impl Model for SlowModel {
    type Op = u64;
    type Ret = ();

    fn apply(&mut self, value: &u64) {
        if IS_SLOW.swap(false, SeqCst) {
            thread::sleep(Duration::from_millis(300));
        }
        self.0.push_back(*value);
    }
}

#[test]
fn a_long_round_that_is_hard_to_decide_is_not_counted_as_passed() {
    let longest = Arc::new(Mutex::new(0));
    let seen = Arc::clone(&longest);
    let outcome = Harness::new(SlowModel::default(), || (), |(), _| ())
        .operations(|draw| draw.unique())
        .threads(1)
        .rounds(24)
        .inspect(move |history| {
            IS_SLOW.store(history.len() >= 512, SeqCst);
            let mut seen = seen.lock().unwrap();
            *seen = history.len().max(*seen);
            std::ops::ControlFlow::Continue(())
        })
        .run();
    assert!(outcome.holds() && outcome.executions() < 24, "{outcome}");
    assert!(outcome.to_string().contains("not counted: "), "{outcome}");
    assert!(*longest.lock().unwrap() <= 512);
}

#[test]
#[should_panic(expected = "is not a replay code")]
fn a_malformed_replay_code_is_refused() {
    let _ = correct_queue().replay("no such code");
}

#[test]
fn a_small_scenario_is_shown_whole() {
    let always_removes = Harness::set(|| (), |(), _| true, |(), _| true, |(), _| true);
    let scenario = Scenario::new()
        .thread([SetOp::Insert(0), SetOp::Remove(0), SetOp::Insert(5)])
        .thread([SetOp::Remove(0)]);
    let outcome = always_removes.scenarios([scenario]).run();
    let phrases = ["4 of 4 operations shown", "insert(5) → true"];
    assert_fails(&outcome, FailureKind::Violation, &phrases);
}

/// The long round fails by a fluke, so no removal from it fails again.
#[test]
fn a_stalled_shrink_finds_a_small_scenario_afresh() {
    static HAS_FAILED: AtomicBool = AtomicBool::new(false);
    let apply = |(): &(), op: &RegisterOp<u64>| match *op {
        RegisterOp::Cas(old, _) if old == 0 || !HAS_FAILED.swap(true, SeqCst) => Reply::Empty,
        _ => Reply::Bool(false),
    };
    let first = AtomicU64::new(0);
    let next = move |draw: &mut Draw| {
        let value = draw.unique();
        // Only the first scenario's draws are all harmless, each time that it is generated.
        let mark = draw.below(u64::MAX);
        if value == 1 {
            let _ = first.compare_exchange(0, mark, SeqCst, SeqCst);
        }
        RegisterOp::Cas(u64::from(value > 1 || first.load(SeqCst) == mark), 0)
    };
    let harness = Harness::new(Register::new(7), || (), apply).operations(next);
    let harness = harness.size(5000).budget(AMPLE);
    let outcome = harness.run();
    assert_fails(
        &outcome,
        FailureKind::Violation,
        &["1 operation, shrunk from 5000"],
    );
    let again = harness.replay(&outcome.failure().unwrap().replay()).run();
    assert_fails(&again, FailureKind::Violation, &["has 1 operation"]);
}

#[test]
fn a_panic_is_shrunk() {
    let harness = queue_with(|queue| queue.pop_front().inspect(|_| panic!("found one")));
    let outcome = harness.threads(1).size(64).budget(AMPLE).run();
    assert_fails(
        &outcome,
        FailureKind::Panic,
        &["2 operations, shrunk from 64"],
    );
}

#[test]
fn a_round_is_repeated_until_it_has_raced_and_is_shown_once() {
    let executions = Arc::new(AtomicU64::new(0));
    let (made, shown) = (Arc::clone(&executions), Arc::new(AtomicU64::new(0)));
    // Only the third execution loses its increments.
    let create = move || (AtomicU64::new(0), made.fetch_add(1, SeqCst) == 2);
    let inc =
        |(count, is_lossy): &(AtomicU64, bool)| _ = count.fetch_add(u64::from(!is_lossy), SeqCst);
    let seen = Arc::clone(&shown);
    let incs = [linpoint::check::models::CounterOp::Inc; 2];
    let read = [linpoint::check::models::CounterOp::Read];
    let harness = Harness::counter(create, inc, |(count, _)| count.load(SeqCst))
        .scenarios([Scenario::new().thread(incs).thread(incs).suffix(0, read)])
        .inspect(move |_| {
            seen.fetch_add(1, SeqCst);
            std::ops::ControlFlow::Continue(())
        });
    let outcome = harness.rounds(10).run();
    assert_fails(&outcome, FailureKind::Violation, &["read() → 0"]);
    assert_eq!(
        [shown.load(SeqCst), outcome.executions()],
        [outcome.rounds(); 2]
    );
}

#[test]
fn a_run_with_no_overlap_warns_past_the_test_runner() {
    // The inspector ends the run before any execution but the first is counted.
    let run = || {
        let apart = Harness::queue(|| (), |(), _| {}, |()| None)
            .scenarios([Scenario::new().thread([Pop]).thread([Pop])])
            .inspect(|_| std::ops::ControlFlow::Break(()));
        let mut outcomes = std::iter::repeat_with(|| apart.run());
        outcomes
            .find(|it| it.overlapping() == 0)
            .unwrap()
            .assert_holds();
    };
    if let Some((has_passed, printed)) = in_a_process(&[], run) {
        assert!(
            has_passed && printed.contains("no two calls overlapped"),
            "{printed}"
        );
    }
}
