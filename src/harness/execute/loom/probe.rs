//! Finds out whether a scenario's calls take any step that loom can see.
//!
//! Loom keeps no count, but a thread that has yielded while alone gives way at its next step, if
//! another thread can run by then. So a *caller* yields, wakes an *observer* and makes a call. The
//! observer runs during that call only if the call takes a step.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use loom::thread::{self, Thread};

use crate::harness::Testable;
use crate::harness::execute::Trial;
use crate::harness::execute::supervisor::Supervisor;

/// The caller makes every thread's calls, so one may wait for ever. The observer gives it this many turns.
const MAX_TURNS: usize = 2000;

/// Loom does not see these, and they publish nothing.
#[derive(Default)]
struct Flags {
    is_in_call: AtomicBool,
    has_seen_a_step: AtomicBool,
    is_over: AtomicBool,
}

pub(super) fn takes_a_step<M: Testable>(trial: &Arc<Trial<M>>) -> bool {
    let flags = Arc::new(Flags::default());
    let shared = Arc::clone(&flags);
    // Exploring the scenario has found no fault, so any here comes from running it on one thread.
    let _ = Supervisor::run(trial, move |supervisor| {
        let supervisor = Arc::clone(supervisor);
        super::builder(Some(0)).check(move || {
            loom::skip_branch();
            let (own, flags, observer) = (
                Arc::clone(&supervisor),
                Arc::clone(&shared),
                thread::current(),
            );
            super::spawn(move || {
                if catch_unwind(AssertUnwindSafe(|| call(&own, &flags, &observer))).is_err() {
                    give_up(&own);
                }
            });
            watch(&supervisor, &shared);
        });
    });
    flags.has_seen_a_step.load(Relaxed)
}

fn call<M: Testable>(supervisor: &Supervisor<M>, flags: &Flags, observer: &Thread) {
    let mut actors = supervisor.start();
    for step in supervisor.trial.scenario.steps() {
        if flags.has_seen_a_step.load(Relaxed) && !step.continues {
            break;
        }
        // The first lets the observer go back to sleep.
        thread::yield_now();
        thread::yield_now();
        observer.unpark();
        supervisor.beat();
        flags.is_in_call.store(true, Relaxed);
        actors[step.thread].perform(&step.op, None, || {});
        flags.is_in_call.store(false, Relaxed);
    }
    drop(actors);
    flags.is_over.store(true, Relaxed);
    observer.unpark();
}

fn watch<M: Testable>(supervisor: &Supervisor<M>, flags: &Flags) {
    while !flags.is_in_call.load(Relaxed) {
        if flags.is_over.load(Relaxed) {
            return;
        }
        thread::park();
    }
    flags.has_seen_a_step.store(true, Relaxed);
    for _ in 0..MAX_TURNS {
        if flags.is_over.load(Relaxed) {
            return;
        }
        thread::yield_now();
    }
    give_up(supervisor)
}

fn give_up<M: Testable>(supervisor: &Supervisor<M>) -> ! {
    supervisor.end(Ok(()));
    super::abandon()
}
