//! `Harness::run_shuttle` and `Harness::run_frozen` themselves.

use std::ops::ControlFlow;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex, OnceLock};

use linpoint::check::models::{Counter, CounterOp, Stack};
use linpoint::harness::{FailureKind, Harness, Outcome, Progress, Scenario, Testable};
use shuttle::sync::atomic::AtomicU64;

use crate::common::specimens::{counter, lossy_counter, runner_tests, sound_counter};
use crate::common::{assert_fails, in_a_process};

/// Whether the model checker samples large scenarios, instead of exhausting small ones.
pub const SAMPLES: bool = true;

pub fn run<M: Testable>(harness: &Harness<M>) -> Outcome<M> {
    harness.run_shuttle()
}

runner_tests!(run);

/// Its `inc` takes a spin lock, the count's sign, and never yields.
fn spinning_counter() -> Harness<Counter> {
    let harness = counter(|count| {
        loop {
            let seen = count.load(SeqCst);
            if seen >= 0 && count.compare_exchange(seen, -1, SeqCst, SeqCst).is_ok() {
                return count.store(seen + 1, SeqCst);
            }
        }
    });
    harness.operations(|_| CounterOp::Inc).rounds(5)
}

fn retrying_counter() -> Harness<Counter> {
    let harness = counter(|count| {
        loop {
            let seen = count.load(SeqCst);
            if count
                .compare_exchange(seen, seen + 1, SeqCst, SeqCst)
                .is_ok()
            {
                return;
            }
        }
    });
    harness.rounds(10)
}

#[test]
fn a_seed_fixes_every_history() {
    let histories = |seed| {
        let all = Arc::new(Mutex::new(Vec::new()));
        let kept = Arc::clone(&all);
        let harness = sound_counter()
            .seed(seed)
            .rounds(3)
            .inspect(move |history| {
                kept.lock().unwrap().push(history.clone());
                ControlFlow::Continue(())
            });
        harness.run_shuttle().assert_holds();
        all.lock().unwrap().clone()
    };
    assert_eq!(histories(1), histories(1));
    assert_ne!(histories(1), histories(2));
}

#[test]
fn a_replay_fails_in_its_first_execution() {
    let harness = lossy_counter().rounds(50);
    let code = harness.run_shuttle().failure().unwrap().replay();
    let again = harness.seed(99).replay(&code).run_shuttle();
    assert_fails(&again, FailureKind::Violation, &[&code]);
    assert_eq!(again.executions(), 1);
}

#[test]
#[should_panic(expected = "is not a shuttle schedule")]
fn a_malformed_schedule_is_refused() {
    let _ = sound_counter().replay("1-2-4//what").run_shuttle();
}

#[test]
fn an_unfair_schedule_is_not_taken_for_a_livelock() {
    spinning_counter().run_shuttle().assert_holds();
}

#[test]
fn a_spin_lock_is_blocking_and_the_failure_replays() {
    let outcome = spinning_counter().run_frozen();
    assert_fails(
        &outcome,
        FailureKind::Progress,
        &["cannot finish while thread 0 is frozen before its step 3"],
    );
    let failure = outcome.failure().unwrap();
    let again = spinning_counter().replay(&failure.replay()).run_frozen();
    assert_eq!(again.failure().unwrap().history(), failure.history());
    assert_eq!(again.executions(), 1);
}

#[test]
fn a_call_that_is_said_to_block_may() {
    spinning_counter()
        .progress(|_| Progress::Blocking)
        .run_frozen()
        .assert_holds();
}

#[test]
fn a_retry_loop_is_lock_free_but_not_wait_free() {
    retrying_counter().run_frozen().assert_holds();
    let claimed = retrying_counter().progress(|_| Progress::WaitFree(2));
    for outcome in [claimed.run_frozen(), claimed.run_shuttle()] {
        assert_fails(
            &outcome,
            FailureKind::Progress,
            &["needs more than 2 steps"],
        );
    }
}

#[test]
fn a_frozen_run_checks_histories_too() {
    assert_fails(
        &lossy_counter().rounds(20).run_frozen(),
        FailureKind::Violation,
        &[],
    );
}

/// The consumer knows of a value, so this `peek` touches no atomic.
#[test]
#[should_panic(expected = "outside the execution that made it")]
fn a_structure_is_refused_on_another_real_thread() {
    let test = || {
        let (mut producer, mut consumer) = linpoint::shuttle::spsc::ring(2);
        assert_eq!((producer.push_slice(&[1, 2]), consumer.pop()), (2, Some(1)));
        let peeked = std::thread::scope(|scope| scope.spawn(|| consumer.peek().copied()).join());
        if let Err(refusal) = peeked {
            std::panic::resume_unwind(refusal);
        }
    };
    shuttle::check_dfs(test, None);
}

/// A stack behind a lock whose waiters park.
fn parking_stack(unparks: bool) -> Harness<Stack<u64>> {
    #[derive(Default)]
    struct Locked {
        is_locked: shuttle::sync::atomic::AtomicBool,
        waiters: Mutex<Vec<shuttle::thread::Thread>>,
        values: Mutex<Vec<u64>>,
    }
    let with_lock = move |stack: &Locked, push: Option<u64>| {
        while stack.is_locked.swap(true, SeqCst) {
            let me = shuttle::thread::current();
            stack.waiters.lock().unwrap().push(me);
            shuttle::thread::park();
        }
        let popped = match (push, &mut *stack.values.lock().unwrap()) {
            (Some(value), values) => {
                values.push(value);
                None
            }
            (None, values) => values.pop(),
        };
        stack.is_locked.store(false, SeqCst);
        let waiters = std::mem::take(&mut *stack.waiters.lock().unwrap());
        if unparks {
            waiters.iter().for_each(shuttle::thread::Thread::unpark);
        }
        popped
    };
    let push = move |stack: &Locked, value| _ = with_lock(stack, Some(value));
    Harness::stack(Locked::default, push, move |stack| with_lock(stack, None))
        .progress(|_| Progress::Blocking)
        .rounds(5)
}

#[test]
fn a_lost_unpark_is_a_deadlock() {
    parking_stack(true).run_shuttle().assert_holds();
    parking_stack(true).run_frozen().assert_holds();
    let lossy = parking_stack(false);
    for outcome in [lossy.run_shuttle(), lossy.run_frozen()] {
        assert_fails(&outcome, FailureKind::Hang, &["deadlock"]);
    }
}

#[test]
fn schedules_of_the_first_version_repeat_step_for_step() {
    let threads = |code: &str| {
        let order = Arc::new(OnceLock::<String>::new());
        let kept = Arc::clone(&order);
        let harness = retrying_counter().replay(code).inspect(move |history| {
            let calls = history.operations().iter();
            let stamps =
                calls.map(|call| format!("{}:{} ", call.thread(), call.returned().unwrap()));
            kept.get_or_init(|| stamps.collect());
            ControlFlow::Break(())
        });
        harness.run_shuttle().assert_holds();
        order.get().unwrap().clone()
    };
    assert_eq!(
        ["7-3-9//1c-r", "7-3-9//ff-p3.20", "7-3-9//5-a-f1.1"].map(threads),
        [
            "1:1 0:5 2:7 1:8 0:12 1:15 2:11 0:14 2:17 ",
            "0:1 0:3 2:5 2:7 1:9 1:13 0:12 1:15 2:17 ",
            "1:1 1:13 2:4 2:6 0:8 0:10 0:12 1:15 2:17 "
        ]
    );
}

#[test]
fn a_lock_that_shuttle_cannot_see_is_not_lock_free() {
    let locked = Harness::stack(
        || Mutex::new(Vec::new()),
        |stack, value| stack.lock().unwrap().push(value),
        |stack| stack.lock().unwrap().pop(),
    );
    let outcome = locked.rounds(3).run_frozen();
    assert_fails(&outcome, FailureKind::Unobserved, &["shuttle::sync"]);
}

/// An `inc` takes a ticket, and counts only if nobody has taken a later one.
fn duelling_counter() -> Harness<Counter> {
    // The ticket is the high half.
    let inc = |word: &AtomicU64| loop {
        let mine = word.fetch_add(1 << 32, SeqCst) + (1 << 32);
        if word
            .compare_exchange(mine, mine + 1, SeqCst, SeqCst)
            .is_ok()
        {
            return;
        }
    };
    let read = |word: &AtomicU64| word.load(SeqCst) % (1 << 32);
    Harness::counter(AtomicU64::default, inc, read).rounds(3)
}

#[test]
fn only_a_chosen_schedule_tells_obstruction_free_from_lock_free() {
    let honest = |harness: Harness<Counter>| harness.progress(|_| Progress::ObstructionFree);
    duelling_counter().run_frozen().assert_holds();
    honest(duelling_counter()).run_frozen().assert_holds();

    let inc = [CounterOp::Inc];
    let duel = duelling_counter()
        .scenarios([Scenario::new().thread(inc).thread(inc)])
        .schedule([(0, 2), (1, 2)].repeat(3000));
    assert_fails(&duel.run_shuttle(), FailureKind::Hang, &["livelock"]);
    let outcome = honest(duel).run_shuttle();
    assert_eq!((outcome.holds(), outcome.executions()), (true, 1));
}

#[test]
fn a_lock_is_not_obstruction_free() {
    let spinning = spinning_counter().progress(|_| Progress::ObstructionFree);
    assert_fails(&spinning.run_frozen(), FailureKind::Progress, &["alone"]);
    let parking = parking_stack(true).progress(|_| Progress::ObstructionFree);
    assert_fails(&parking.run_frozen(), FailureKind::Progress, &["alone"]);
}

#[test]
#[should_panic(expected = "the schedule names thread 9")]
fn a_schedule_with_an_unknown_thread_is_refused() {
    let _ = sound_counter().schedule([(9, 1)]).run_shuttle();
}

#[test]
fn a_failure_of_progress_shows_who_holds_the_lock() {
    let locked = Harness::stack(
        || const { linpoint::shuttle::sync::Mutex::new(Vec::new()) },
        |stack, value| stack.lock().unwrap().push(value),
        |stack| stack.lock().unwrap().pop(),
    );
    let phrases = ["thread 0 holds a", "held by thread 0", "has 2 operations"];
    assert_fails(&locked.run_frozen(), FailureKind::Progress, &phrases);
}

#[test]
fn a_panic_does_not_advise_shuttles_own_replay() {
    let run = || counter(|_| panic!("broken")).run_shuttle().assert_holds();
    if let Some((_, printed)) = in_a_process(&[], run) {
        assert!(
            printed.contains(".replay(") && !printed.contains("shuttle::replay"),
            "{printed}"
        );
    }
}

#[cfg(unix)]
#[test]
fn a_crash_prints_the_schedule() {
    fn racy(on_race: fn()) -> Harness<Counter> {
        counter(move |count| {
            if count.load(SeqCst) != count.fetch_add(1, SeqCst) {
                on_race();
            }
        })
    }
    let crash = || drop(racy(|| std::process::abort()).rounds(100).run_shuttle());
    if let Some((_, printed)) = in_a_process(&[], crash) {
        let code = printed.split('"').nth(1).expect(&printed);
        let again = racy(|| panic!("raced"))
            .replay(code)
            .rounds(1)
            .run_shuttle();
        assert_fails(&again, FailureKind::Panic, &["raced", "in 1 execution"]);
    }
}
