//! `Harness::run_loom` itself, and the checks that the other tests rely on.

use std::collections::BTreeSet;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::process::Command;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use linpoint::check::models::{CounterOp, PushPop};
use linpoint::harness::{FailureKind, Harness, Outcome, Scenario, Testable};
use linpoint::loom::TreiberStack;
use loom::sync::atomic::AtomicBool;

use crate::common::payload::{Audit, Payload};
use crate::common::specimens::{counter, lossy_counter, pair, runner_tests, sound_counter};
use crate::common::{assert_fails, in_a_process};
use crate::structures::explore::{compose, shared, unrecorded};

/// Whether the model checker samples large scenarios, instead of exhausting small ones.
pub const SAMPLES: bool = false;

pub fn run<M: Testable>(harness: &Harness<M>) -> Outcome<M> {
    harness.run_loom()
}

runner_tests!(run);

fn two_incs() -> [Scenario<CounterOp>; 1] {
    let inc = [CounterOp::Inc];
    [Scenario::new()
        .thread(inc)
        .thread(inc)
        .suffix(0, [CounterOp::Read])]
}

#[test]
fn a_lost_update_needs_one_preemption() {
    let harness = lossy_counter().scenarios(two_incs());
    harness
        .clone()
        .preemptions(Some(0))
        .run_loom()
        .assert_holds();
    assert_fails(
        &harness.preemptions(Some(1)).run_loom(),
        FailureKind::Violation,
        &[],
    );
}

#[test]
fn a_run_that_explores_no_scenario_in_full_fails() {
    let harness = sound_counter().threads(4).size(40).preemptions(None);
    let outcome = harness
        .budget(Duration::ZERO)
        .patience(Duration::from_millis(300))
        .run_loom();
    assert_fails(
        &outcome,
        FailureKind::Unknown,
        &["before one scenario was explored in full"],
    );
}

#[test]
fn the_budget_does_not_cut_a_written_scenario_short() {
    let harness = sound_counter().scenarios(two_incs()).preemptions(None);
    let hurried = harness.clone().budget(Duration::ZERO).run_loom();
    assert_eq!(hurried.executions(), harness.run_loom().executions());
}

#[test]
fn the_environment_does_not_cut_a_run_short() {
    let caps = [
        "MAX_PERMUTATIONS",
        "MAX_DURATION",
        "MAX_PREEMPTIONS",
        "MAX_BRANCHES",
    ];
    let output = Command::new(std::env::current_exe().unwrap())
        .args([
            "--exact",
            "loom::runner::a_lost_update_needs_one_preemption",
        ])
        .envs(caps.map(|cap| (format!("LOOM_{cap}"), "0")))
        .env("LOOM_CHECKPOINT_INTERVAL", "1")
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(printed.contains("1 passed"), "{printed}");
}

#[test]
#[should_panic(expected = "loom can run 4 threads, not 5")]
fn too_many_threads_are_refused() {
    let _ = sound_counter().threads(5).run_loom();
}

#[test]
fn a_panic_in_the_subjects_own_thread_is_a_report() {
    let spawns = counter(|_| drop(loom::thread::spawn(|| panic!("elsewhere")).join()));
    let outcome = spawns.scenarios(two_incs()).run_loom();
    assert_fails(
        &outcome,
        FailureKind::Panic,
        &["a thread that the subject started"],
    );
}

/// Left to itself, loom never moves the push's write before the other thread's load.
#[test]
fn a_load_is_tried_on_both_sides_of_a_write() {
    let answers = Arc::new(Mutex::new(BTreeSet::new()));
    let seen = Arc::clone(&answers);
    loom::model(move || {
        let (stack, other) = shared(TreiberStack::new());
        let pusher = loom::thread::spawn(move || other.push(1));
        let is_empty = stack.is_empty();
        seen.lock().unwrap().insert(is_empty);
        pusher.join().unwrap();
    });
    assert_eq!(*answers.lock().unwrap(), [false, true].into());
}

#[test]
#[should_panic(expected = "neither thread noticed")]
fn release_and_acquire_alone_do_not_compose() {
    let create = || shared(AtomicBool::new(false));
    compose(
        "flag",
        "store, load",
        create,
        |flag| flag.store(true, Release),
        |flag| flag.load(Acquire),
    );
}

#[test]
#[should_panic(expected = "Causality violation")]
fn a_payload_notices_a_race() {
    unrecorded("mailbox", "race", None, || {
        let (mailbox, other) = shared((Mutex::new(None), AtomicBool::new(false)));
        loom::thread::spawn(move || {
            *other.0.lock().unwrap() = Some(Payload::new(1));
            other.1.store(true, Relaxed);
        });
        if mailbox.1.load(Acquire) {
            let payload = mailbox.0.lock().unwrap().take();
            payload.unwrap().get();
        }
    });
}

#[test]
fn a_leaked_payload_is_noticed() {
    let forgets = |_: &Audit, value| std::mem::forget(Payload::new(value));
    let harness = Harness::stack(|| Audit, forgets, |_| None);
    let outcome = harness
        .scenarios([Scenario::new().thread([PushPop::Push(1)])])
        .run_loom();
    assert_fails(
        &outcome,
        FailureKind::Panic,
        &["1 payload(s) were never dropped"],
    );
}

#[test]
#[should_panic(expected = "outside the execution that made it")]
fn a_structure_is_refused_in_a_later_execution() {
    static KEPT: OnceLock<TreiberStack<u8>> = OnceLock::new();
    loom::model(|| KEPT.set(TreiberStack::new()).unwrap());
    loom::model(|| {
        let _impostors = [8; 2].map(loom::sync::atomic::AtomicU64::new);
        KEPT.get().unwrap().is_empty();
    });
}

#[test]
#[should_panic(expected = "used during a panic")]
fn a_structure_used_during_a_panic_is_refused() {
    struct PushOnDrop<'a>(&'a TreiberStack<u8>);

    impl Drop for PushOnDrop<'_> {
        fn drop(&mut self) {
            self.0.push(1);
        }
    }

    loom::model(|| {
        let stack = TreiberStack::new();
        let caught = catch_unwind(AssertUnwindSafe(|| {
            let _pusher = PushOnDrop(&stack);
            resume_unwind(Box::new(()));
        }));
        assert!(caught.is_err());
        stack.pop();
    });
}

#[test]
fn a_stale_load_is_marked() {
    use linpoint::loom::sync::atomic::AtomicU64;
    let publish = |[data, flag]: &[AtomicU64; 2]| {
        data.store(1, Relaxed);
        flag.store(1, Relaxed);
    };
    let read = |[data, flag]: &[AtomicU64; 2]| {
        let published = flag.load(Relaxed);
        assert!(data.load(Relaxed) >= published);
        published
    };
    let scenario = Scenario::new()
        .thread([CounterOp::Inc])
        .thread([CounterOp::Read]);
    let outcome = Harness::counter(Default::default, publish, read)
        .scenarios([scenario])
        .run_loom();
    assert_fails(
        &outcome,
        FailureKind::Panic,
        &["stale: this Relaxed load missed 1"],
    );
    let steps = outcome.failure().unwrap().trace().unwrap().steps();
    let stale: Vec<_> = steps.iter().filter(|step| step.is_stale()).collect();
    assert_eq!((stale.len(), stale[0].text()), (1, "load → 0"));
}

#[cfg(feature = "shuttle")]
#[test]
fn each_tool_refuses_the_others_types() {
    use linpoint::shuttle::TreiberStack as Other;
    let looms = Harness::stack(TreiberStack::new, TreiberStack::push, TreiberStack::pop);
    for outcome in [looms.run_shuttle(), looms.run_frozen()] {
        assert_fails(&outcome, FailureKind::Panic, &["loom's types outside loom"]);
    }
    let outcome = Harness::stack(Other::new, Other::push, Other::pop).run_loom();
    assert_fails(
        &outcome,
        FailureKind::Panic,
        &["shuttle's types outside shuttle"],
    );
}

#[test]
fn a_failure_where_loom_is_known_to_be_wrong_says_so() {
    use linpoint::loom::sync::atomic::{AtomicU64, Ordering::SeqCst};
    let report = |inc: fn(&AtomicU64)| {
        let harness = Harness::counter(AtomicU64::default, inc, |count| count.load(Relaxed));
        let outcome = harness.scenarios(two_incs()).run_loom();
        assert_fails(&outcome, FailureKind::Violation, &[]);
        outcome.to_string()
    };
    let plain = report(|count| count.store(count.load(Acquire) + 1, Release));
    assert!(!plain.contains("run_exact"), "{plain}");
    let seq_cst = report(|count| count.store(count.load(SeqCst) + 1, SeqCst));
    assert!(seq_cst.contains("`SeqCst` accesses") && seq_cst.contains("run_exact"));
    let mixed = report(|count| count.store(count.fetch_add(0, Acquire) + 1, Release));
    assert!(mixed.contains("mixes stores") && mixed.contains("known to be wrong"));
}

/// `loom::future::block_on` waits in just this way.
#[test]
fn a_deadlock_under_one_of_looms_arcs_is_a_hang() {
    let waits = |(): &(), _| loom::sync::Arc::new(loom::sync::Notify::new()).wait();
    assert_fails(
        &pair(|| (), waits).run_loom(),
        FailureKind::Hang,
        &["deadlock"],
    );
}

#[test]
#[should_panic(expected = "leaked")]
fn a_leaked_arc_fails_a_plain_model() {
    loom::model(|| std::mem::forget(linpoint::loom::sync::Arc::new(1)));
}

#[test]
fn a_cell_may_outlive_its_execution() {
    static KEPT: Mutex<Option<linpoint::loom::cell::UnsafeCell<u8>>> = Mutex::new(None);
    for value in 0..2 {
        loom::model(move || *KEPT.lock().unwrap() = Some(value.into()));
    }
    assert!(KEPT.lock().unwrap().take().is_some());
}

/// The limit may fall in a call, between stages, or where the threads end.
#[test]
fn the_branch_limit_is_a_hang_wherever_it_falls() {
    let run = |steps: usize| {
        let long = counter(move |count| (0..steps).for_each(|_| _ = count.fetch_add(1, Relaxed)));
        let alone = Scenario::new().thread([CounterOp::Inc]).thread([]);
        long.scenarios([alone]).shrink(false).run_loom()
    };
    let lengths = Vec::from_iter(0..10_000);
    let first = lengths.partition_point(|&steps| run(steps).holds());
    for steps in first..first + 12 {
        assert_fails(&run(steps), FailureKind::Hang, &["10000 branches"]);
    }
}

#[test]
fn a_malformed_variable_is_not_blamed_on_the_subject() {
    let run = || drop(sound_counter().run_loom());
    if let Some((has_passed, printed)) = in_a_process(&[("LOOM_MAX_BRANCHES", "many")], run) {
        let advice = "`LOOM_MAX_BRANCHES`";
        assert!(
            !has_passed && printed.contains(advice) && printed.contains("unset it"),
            "{printed}"
        );
    }
}
