//! The recorder by itself.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Barrier, mpsc};
use std::thread;

use linpoint::check::Checker;
use linpoint::check::models::{Counter, CounterOp, Reply};
use linpoint::history::{Operation, Recorder};

#[test]
fn calls_are_listed_in_call_order_with_their_threads() {
    let recorder = Recorder::new();
    let (mut first, mut second) = (recorder.thread(), recorder.thread());
    let result = second.record("outer", |_| first.record("inner", |op| op.len()) + 1);
    assert_eq!(result, 6);
    let expected = [
        Operation::completed(1, "outer", 6, 0, 3),
        Operation::completed(0, "inner", 5, 1, 2),
    ];
    assert_eq!(recorder.history().operations(), expected);
}

#[test]
fn long_buffers_and_many_threads_lose_nothing() {
    let recorder = Recorder::new();
    let mut threads: Vec<_> = (0..100).map(|_| recorder.thread()).collect();
    for call in 0..30_000 {
        threads[call % 100].record(call, |call| call + 1);
    }
    let expected = (0..30_000).map(|call| {
        Operation::completed(
            call % 100,
            call,
            call + 1,
            2 * call as u64,
            2 * call as u64 + 1,
        )
    });
    assert!(
        recorder
            .history()
            .into_operations()
            .into_iter()
            .eq(expected)
    );
}

#[test]
fn a_panicking_call_stays_pending_and_the_thread_carries_on_under_a_new_number() {
    let recorder = Recorder::new();
    let mut thread = recorder.thread();
    catch_unwind(AssertUnwindSafe(|| {
        thread.record('a', |_| panic!("on purpose"))
    }))
    .unwrap_err();
    thread.record('b', |_| 7);
    let expected = [
        Operation::pending(0, 'a', 0),
        Operation::completed(1, 'b', 7, 1, 2),
    ];
    assert_eq!(recorder.history().operations(), expected);
}

#[test]
fn a_history_can_be_taken_while_a_call_hangs() {
    let recorder = Recorder::new();
    let mut thread = recorder.thread();
    let inside = &Barrier::new(2);
    let (release, released) = mpsc::channel();
    let during = thread::scope(|scope| {
        scope.spawn(move || {
            thread.record("wait", |_| {
                inside.wait();
                released.recv().unwrap()
            })
        });
        inside.wait();
        let during = recorder.history();
        release.send(5).unwrap();
        during
    });
    assert_eq!(during.operations(), [Operation::pending(0, "wait", 0)]);
    assert_eq!(
        recorder.history().operations(),
        [Operation::completed(0, "wait", 5, 0, 1)]
    );
}

/// A snapshot that read one buffer later than another would show reads of increments that it lacks.
#[test]
fn histories_taken_while_threads_run_are_linearizable() {
    for _ in 0..20 {
        let (count, recorder) = (&AtomicI64::new(0), Recorder::new());
        thread::scope(|scope| {
            let workers = [CounterOp::Inc, CounterOp::Read].map(|op| {
                let mut thread = recorder.thread();
                let apply = move |op: &CounterOp| match op {
                    CounterOp::Read => Reply::Value(count.load(SeqCst)),
                    _ => {
                        count.fetch_add(1, SeqCst);
                        Reply::Done
                    }
                };
                scope.spawn(move || (0..5000).map(|_| thread.record(op, apply)).count())
            });
            while !workers.iter().all(|worker| worker.is_finished()) {
                Checker::new(Counter::new()).assert_holds(&recorder.history());
            }
        });
        assert_eq!(recorder.history().len(), 10_000);
    }
}
