//! [`model`](model()), and its limits.

use std::rc::Rc;
use std::time::{Duration, Instant};

use super::graph::EventKind;
use super::scheduler::{Checker, Ending, Limits, Run, with};
use super::thread;
use crate::backends::steps::{Action, Event, StepLog};
use crate::harness::{Diagnosis, FailureKind, Trace};
use crate::history::Recorder;

/// Runs `body` once for each execution that Rust's memory model allows.
///
/// # Panics
///
/// With a trace, if an execution panics, hangs or has a data race, if a [limit](Builder) is reached, or
/// if `body` is not deterministic.
#[track_caller]
pub fn model(body: impl Fn() + 'static) {
    Builder::new().check(body);
}

/// [`model`](model()) with other limits.
///
/// ```
/// use linpoint::exact::model::Builder;
/// use linpoint::exact::sync::atomic::{AtomicU8, Ordering::Relaxed};
///
/// Builder::new().spurious_failures(0).check(|| {
///     assert!(AtomicU8::new(0).compare_exchange_weak(0, 1, Relaxed, Relaxed).is_ok());
/// });
/// ```
#[derive(Clone, Debug, Default)]
#[must_use = "a builder does nothing until it checks"]
pub struct Builder {
    limits: Limits,
    budget: Option<Duration>,
}

impl Builder {
    /// The default limits.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets how long the search may take before it fails as unknown. By default there is no limit.
    pub fn budget(mut self, time: Duration) -> Self {
        self.budget = Some(time);
        self
    }

    /// Sets how many steps one execution may take before the search fails as unknown: 10,000 by
    /// default. A read-modify-write is two steps. As many again may come before the test first spawns
    /// a thread or waits.
    pub fn steps(mut self, steps: usize) -> Self {
        self.limits.steps = steps;
        self
    }

    /// Sets for how many turns a [loop that waits](super#loops-that-wait) is given the same values, to
    /// see whether it ends by itself: 1,000 by default.
    pub fn spins(mut self, turns: usize) -> Self {
        self.limits.spins = turns;
        self
    }

    /// Sets how many turns of a [loop that waits](super#loops-that-wait) are explored in full if they
    /// write and then restore, as taking a lock does: two by default.
    pub fn visible_turns(mut self, turns: usize) -> Self {
        self.limits.visible_turns = turns;
        self
    }

    /// Sets how many of one thread's weak compare-and-swaps may fail spuriously in one execution: one
    /// by default.
    pub fn spurious_failures(mut self, failures: usize) -> Self {
        self.limits.spurious_failures = failures;
        self
    }

    /// Runs `body` as [`model`](model()) does.
    ///
    /// # Panics
    ///
    /// As `model` does.
    #[track_caller]
    pub fn check(&self, body: impl Fn() + 'static) {
        if let Err(report) = self.search(Rc::new(body)) {
            panic!("{report}");
        }
    }

    fn search(&self, body: Rc<dyn Fn()>) -> Result<(), String> {
        let main = || {
            let body = Rc::clone(&body);
            thread::main(true, move || body())
        };
        let (mut checker, started, mut executions) =
            (Checker::new(self.limits), Instant::now(), 0_u64);
        let log = StepLog::default();
        with(|run| run.is_recording = true);
        loop {
            log.events().clear();
            match log.during(|| checker.run(main())) {
                Ending::Complete => executions += 1,
                Ending::Drained => {}
                Ending::Failed(diagnosis) => return Err(report(&log.events(), diagnosis)),
            }
            if !checker.advance() {
                return if executions > 0 {
                    Ok(())
                } else {
                    Err(NOTHING_COMPLETE.to_owned())
                };
            }
            if self.budget.is_some_and(|budget| started.elapsed() > budget) {
                return Err(format!(
                    "unknown: the time budget ended after {executions} executions"
                ));
            }
        }
    }
}

pub(crate) const NOTHING_COMPLETE: &str = "unknown: no execution reached its end, because each was \
                                           stopped in a loop that waits or retries";

/// Sorts a failed run's steps as `Graph::in_trace_order` does its events. To run the test again in that
/// order would not be safe: its threads were left where they stood, perhaps with a lock of `std`.
fn in_trace_order(run: &Run, steps: &[Event]) -> Vec<Event> {
    let sorted = run.graph_for_trace(None);
    let place = |id: usize| {
        let event = &run.graph().events[id];
        sorted
            .threads
            .get(event.thread)?
            .get(event.position)
            .copied()
    };
    let mut steps = Vec::from_iter(
        (run.recorded.iter().map(|id| id.and_then(place))).zip(steps.iter().copied()),
    );
    steps.sort_by_key(|step| step.0);
    for (id, step) in &mut steps {
        if let (Some(id), Action::Load { value, newest, .. }) = (*id, &mut step.action) {
            let read = &sorted.events[id];
            if read.kind == EventKind::Read
                && sorted.last_write(read.location, |write| write < id) == read.source
            {
                *newest = *value;
            }
        }
    }
    steps.into_iter().map(|step| step.1).collect()
}

fn report(steps: &[Event], (kind, cause): Diagnosis) -> String {
    let mut events = with(|run| in_trace_order(run, steps));
    // Each thread is called by its own number, and every step is shown, as it is after a hang.
    let starts: Vec<_> = (events.iter().copied())
        .map(|mut event| {
            event.action = Action::Start(event.thread as usize);
            event
        })
        .collect();
    events.splice(..0, starts);
    let kind = if kind == FailureKind::Unknown {
        FailureKind::Panic
    } else {
        kind
    };
    match Trace::new(&events, &Recorder::<(), ()>::new().history(), kind) {
        Some(trace) => format!("{cause}\n\nStep by step:\n{trace}"),
        None => cause,
    }
}
