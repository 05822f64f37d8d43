//! What the harness runs, and what it counts.

use std::collections::{BTreeSet, HashSet};
use std::ops::ControlFlow;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::mpsc::sync_channel;
use std::sync::{Arc, Barrier, Condvar, Mutex};
use std::thread;
use std::time::Duration;

use linpoint::check::models::PushPop::{self, Pop, Push};
use linpoint::check::models::{self, MutexOp, Register, RegisterOp, Reply};
use linpoint::harness::{Draw, Harness, Scenario};
use linpoint::history::History;

use crate::subjects::{AMPLE, correct_queue, histories, queue_with};

/// A register that is only read; each read first calls `action`.
fn reader(action: impl Fn() + Send + Sync + 'static) -> Harness<Register<u8>> {
    let read = move |(): &(), _: &RegisterOp<u8>| {
        action();
        Reply::Value(0)
    };
    Harness::new(Register::new(0), || (), read).operations(|_| RegisterOp::Read)
}

#[test]
fn rounds_have_exactly_the_size_and_threads_asked_for() {
    for size in [1, 2, 3, 7, 50, 1001] {
        let all = histories(correct_queue().threads(3).size(size).rounds(12));
        assert_eq!(all.len(), 12);
        for history in all {
            assert_eq!(history.len(), size);
            let threads: HashSet<_> = history.operations().iter().map(|op| op.thread()).collect();
            assert_eq!(threads.len(), size.min(3));
        }
    }
}

#[test]
fn the_suffix_drains_the_queue_in_four_rounds_of_five() {
    let all = histories(correct_queue().threads(4).size(200).rounds(40));
    let is_drained = |(_, history): &(usize, &linpoint::history::History<_, _>)| {
        history.operations().last().unwrap().result() == Some(&Reply::Empty)
    };
    let undrained = all.iter().enumerate().filter(|round| !is_drained(round));
    let undrained: Vec<usize> = undrained.map(|(round, _)| round).collect();
    assert!(!undrained.is_empty() && undrained.iter().all(|round| round % 5 == 2));
}

#[test]
fn the_seed_decides_the_scenarios() {
    let programs = |seed| -> Vec<Vec<(usize, PushPop<u64>)>> {
        let all = histories(correct_queue().seed(seed).rounds(8)).into_iter();
        all.map(|history| {
            let calls = history
                .operations()
                .iter()
                .map(|op| (op.thread(), *op.op()));
            let mut calls: Vec<_> = calls.collect();
            calls.sort_by_key(|&(thread, _)| thread);
            calls
        })
        .collect()
    };
    assert_eq!(programs(1), programs(1));
    assert_ne!(programs(1), programs(2));
}

#[test]
fn sets_meet_one_hot_key_and_many_keys() {
    let set = Harness::set(
        || Mutex::new(BTreeSet::new()),
        |set, key| set.lock().unwrap().insert(key),
        |set, key| set.lock().unwrap().remove(&key),
        |set, key| set.lock().unwrap().contains(&key),
    );
    let kinds_of_call = histories(set.size(500).rounds(40))
        .into_iter()
        .map(|history| {
            history
                .operations()
                .iter()
                .map(|op| *op.op())
                .collect::<HashSet<_>>()
                .len()
        });
    let kinds_of_call: BTreeSet<usize> = kinds_of_call.collect();
    assert_eq!(kinds_of_call.first(), Some(&3));
    assert!(kinds_of_call.last() > Some(&100));
}

#[test]
fn a_producer_and_a_consumer_keep_their_roles() {
    let channel = Harness::spsc(
        2,
        sync_channel,
        |sender, value| sender.try_send(value).is_ok(),
        |receiver| receiver.try_recv().ok(),
    );
    let mut results = HashSet::new();
    for history in histories(channel.size(100).rounds(30)) {
        for operation in history.operations() {
            assert_eq!(operation.thread() == 1, *operation.op() == Pop);
            results.insert(*operation.result().unwrap());
        }
    }
    assert!(results.contains(&Reply::Full) && results.contains(&Reply::Empty));
}

#[test]
fn a_written_scenario_runs_its_parts_in_order() {
    let scenario = Scenario::new()
        .prefix(2, [Push(1)])
        .prefix(0, [Push(2)])
        .thread([Pop])
        .thread([])
        .thread([])
        .suffix(2, [Pop])
        .suffix(0, [Pop]);
    let history = &histories(correct_queue().scenarios([scenario]).rounds(1))[0];
    let seen = history
        .operations()
        .iter()
        .map(|op| (op.thread(), *op.result().unwrap()));
    let (done, value) = (Reply::Done, Reply::Value);
    let expected = [
        (2, done),
        (0, done),
        (0, value(1)),
        (2, value(2)),
        (0, Reply::Empty),
    ];
    assert_eq!(seen.collect::<Vec<_>>(), expected);
}

#[test]
fn every_written_scenario_runs_whatever_the_budget() {
    let scenarios = (0..5).map(|value| Scenario::new().thread([Push(value)]));
    let outcome = correct_queue()
        .scenarios(scenarios)
        .budget(Duration::ZERO)
        .run();
    assert_eq!((outcome.holds(), outcome.rounds()), (true, 5));
}

#[test]
fn overlap_is_counted_exactly() {
    let meeting = Barrier::new(2);
    let calls = AtomicUsize::new(0);
    let second_and_third_meet = reader(move || {
        if matches!(calls.fetch_add(1, SeqCst), 1 | 2) {
            meeting.wait();
        }
    });
    let read = [RegisterOp::Read];
    let scenario = Scenario::new()
        .prefix(0, read)
        .thread(read)
        .thread(read)
        .suffix(1, read);
    let outcome = second_and_third_meet.scenarios([scenario]).rounds(1).run();
    assert_eq!((outcome.operations(), outcome.overlapping()), (4, 2));
    assert!(
        outcome.to_string().contains("2 overlapped (50.0%)"),
        "{outcome}"
    );
}

#[test]
fn a_run_without_overlap_says_so() {
    let outcome = correct_queue().threads(1).rounds(5).run();
    assert!(outcome.holds() && outcome.overlapping() == 0);
    assert!(
        outcome.to_string().contains("nothing overlapped"),
        "{outcome}"
    );
}

#[test]
fn workers_are_reused() {
    let workers = Arc::new(Mutex::new(HashSet::new()));
    let seen = Arc::clone(&workers);
    let harness = reader(move || {
        seen.lock().unwrap().insert(thread::current().id());
    });
    harness.threads(3).rounds(20).run().assert_holds();
    assert_eq!(workers.lock().unwrap().len(), 3);
}

#[test]
fn each_subject_is_dropped_before_the_next_is_made() {
    let token = Arc::new(());
    let weak = Arc::downgrade(&token);
    let create = move || {
        assert_eq!(weak.strong_count(), 1);
        weak.upgrade()
    };
    let harness = Harness::new(Register::new(0), create, |_, _| Reply::Value(0));
    let idle_thread = Scenario::new()
        .thread([])
        .thread([RegisterOp::Read])
        .thread([RegisterOp::Read]);
    harness
        .scenarios([idle_thread])
        .budget(Duration::from_millis(50))
        .run()
        .assert_holds();
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn sequences_stay_whole() {
    let apply = |(held, freed): &(Mutex<bool>, Condvar), op: &MutexOp| {
        let wants = *op == MutexOp::Lock;
        *freed
            .wait_while(held.lock().unwrap(), |held| *held && wants)
            .unwrap() = wants;
        freed.notify_all();
    };
    let lock = Harness::new(models::Mutex::new(), Default::default, apply)
        .sequences(|_| vec![MutexOp::Lock, MutexOp::Unlock]);
    for history in histories(lock.rounds(12)) {
        let locks = history
            .operations()
            .iter()
            .filter(|op| *op.op() == MutexOp::Lock);
        assert_eq!(2 * locks.count(), history.len());
    }
}

#[test]
fn the_budget_cuts_a_slow_round_short() {
    let slow = reader(|| thread::sleep(Duration::from_millis(20)));
    let outcome = slow
        .threads(2)
        .size(10_000)
        .budget(Duration::from_millis(10))
        .run();
    assert!(
        outcome.holds() && outcome.operations() < 10_000,
        "{outcome}"
    );
}

#[test]
fn the_inspector_can_end_a_run() {
    let outcome = correct_queue()
        .budget(Duration::MAX)
        .inspect(|_| ControlFlow::Break(()))
        .run();
    assert_eq!((outcome.holds(), outcome.executions()), (true, 1));
}

#[test]
fn two_harnesses_run_at_once() {
    let broken = thread::spawn(|| {
        queue_with(|queue| queue.pop_back())
            .budget(AMPLE)
            .run()
            .holds()
    });
    correct_queue().rounds(20).run().assert_holds();
    assert!(!broken.join().unwrap());
}

#[test]
#[should_panic(expected = "nothing to run")]
fn a_harness_without_operations_is_refused() {
    let _ = Harness::new(Register::new(0), || (), |(), _| Reply::Done).run();
}

#[test]
#[should_panic(expected = "scenario 0 names thread 1")]
fn a_scenario_with_an_unknown_thread_is_refused() {
    let _ = correct_queue().scenarios([Scenario::new().thread([Pop]).suffix(1, [Pop])]);
}

#[test]
fn a_run_with_hardly_any_overlap_says_so() {
    let run = |alone: usize| {
        let (meeting, calls) = (Barrier::new(2), AtomicUsize::new(0));
        let last_two_meet = reader(move || {
            if calls.fetch_add(1, SeqCst) >= alone {
                meeting.wait();
            }
        });
        let read = [RegisterOp::Read];
        let scenario = Scenario::new().prefix(0, read.repeat(alone));
        let scenarios = [scenario.thread(read).thread(read)];
        last_two_meet
            .scenarios(scenarios)
            .rounds(1)
            .run()
            .to_string()
    };
    assert!(run(199).contains("tested little"));
    assert!(!run(198).contains("tested little"));
}

#[test]
fn long_rounds_fill_and_drain_a_structure_again_and_again() {
    let crossings = |history: &History<PushPop<u64>, Reply<u64>>| {
        let (mut length, mut is_high, mut crossings) = (0, false, 0);
        for operation in history.operations() {
            length += i32::from(*operation.op() != Pop);
            length -= i32::from(matches!(operation.result(), Some(Reply::Value(_))));
            if (is_high && length < 16) || (!is_high && length > 128) {
                (is_high, crossings) = (!is_high, crossings + 1);
            }
        }
        crossings
    };
    let all = histories(correct_queue().threads(1).size(4000).rounds(30));
    assert!(all.iter().map(crossings).max() >= Some(16));
}

#[test]
fn only_wide_keys_go_beyond_64() {
    let highest = |key: fn(&mut Draw) -> u64| {
        let harness = Harness::new(Register::new(0), || (), |(), _| Reply::Done)
            .operations(move |draw| RegisterOp::Write(key(draw)));
        let all = histories(harness.threads(1).size(4000).rounds(30));
        let calls = all.iter().flat_map(History::operations);
        let keys = calls.filter_map(|call| match *call.op() {
            RegisterOp::Write(key) => Some(key),
            _ => None,
        });
        keys.max().unwrap()
    };
    assert_eq!(highest(Draw::key), 63);
    assert!((500..=1500).contains(&highest(Draw::wide_key)));
}
