//! A run: a series of rounds, each of which makes, executes and judges a scenario.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use super::Testable;
use super::builder::Harness;
use super::builder::{FOREVER, Limit, MAX_STOPPED};
use super::execute::{self, Purpose, Registration, Runner, Trial};
use super::judge::{FailureKind, Fault, Tally};
use super::report::{Failure, Outcome, shrink};
use super::scenario::{Plan, Replay, Source};
use crate::history::Recorder;

impl<M: Testable> Harness<M> {
    /// Runs the test on real threads.
    ///
    /// Short scenarios are executed many times over, with the threads released together. Long ones,
    /// some with more threads than cores, catch faults that need a preemption. They grow for as long
    /// as the checker decides them quickly; one that it does not is left out, and the summary says so.
    ///
    /// Hung threads cannot be stopped: they are left behind until the process ends.
    ///
    /// # Panics
    ///
    /// If the harness has no operations or scenarios, or a thread cannot be started.
    pub fn run(&self) -> Outcome<M> {
        self.run_on(&mut execute::Threads::new())
    }

    /// Runs the test under [`exact`](crate::exact), which explores every execution of each scenario that
    /// Rust's memory model allows. The subject must be built from `linpoint::exact`'s types; if no call
    /// takes a step that the checker sees, the run fails as [`FailureKind::Unobserved`].
    ///
    /// ```
    /// use linpoint::exact::TreiberStack;
    /// use linpoint::harness::Harness;
    ///
    /// Harness::stack(TreiberStack::new, TreiberStack::push, TreiberStack::pop)
    ///     .rounds(3)
    ///     .run_exact()
    ///     .assert_holds();
    /// ```
    ///
    /// No clock orders the calls. One call precedes another if its return happens before the other's
    /// call. A program could add such orderings by other means, so the execution must also be
    /// linearizable under every set of them that the memory model allows. The history in a report is
    /// one timeline that has those orderings.
    ///
    /// A hand-written scenario is explored to its end, however long that takes. The time budget may cut
    /// the last generated scenario short, and the summary then says so. If it cuts the first one short,
    /// even with the [`patience`](Self::patience) added, the run fails as [`FailureKind::Unknown`]. So
    /// does a subject that is not deterministic, or an execution of more than 10,000 steps.
    ///
    /// # Panics
    ///
    /// If the harness has no operations or scenarios.
    #[cfg(feature = "exact")]
    pub fn run_exact(&self) -> Outcome<M> {
        self.run_on(&mut execute::Exact)
    }

    /// Runs the test under [loom](https://docs.rs/loom), which explores each scenario's interleavings
    /// and stale loads. The subject must be built from loom's types or from [`crate::loom`]'s; if no
    /// call takes a step that loom sees, the run fails as [`FailureKind::Unobserved`].
    ///
    /// ```
    /// use linpoint::harness::Harness;
    /// use linpoint::loom::TreiberStack;
    ///
    /// Harness::stack(TreiberStack::new, TreiberStack::push, TreiberStack::pop)
    ///     .rounds(3)
    ///     .run_loom()
    ///     .assert_holds();
    /// ```
    ///
    /// A hand-written scenario is explored to its end, however long that takes, and no `LOOM_*`
    /// variable shortens it. The time budget may cut the last generated scenario short; the summary
    /// then says so. If it cuts the first one short, even with the [`patience`](Self::patience)
    /// added, the run fails as [`FailureKind::Unknown`].
    ///
    /// Loom cannot unwind a stuck execution, so a hang or a panic leaves one sleeping thread behind.
    /// Loom's coroutines wrap the process's panic hook once, and pass your panics on to it.
    ///
    /// # Panics
    ///
    /// If the harness has no operations or scenarios, a scenario has more than four threads, or a
    /// `LOOM_*` variable has a value that loom cannot read.
    #[cfg(feature = "loom")]
    pub fn run_loom(&self) -> Outcome<M> {
        let preemptions = self.settings.preemptions;
        self.run_on(&mut execute::Loom { preemptions })
    }

    /// Runs the test under [shuttle](https://docs.rs/shuttle), with 32 seeded schedules a round: half
    /// are random, and half follow priorities that change a few times (PCT). The subject must be built
    /// from shuttle's types or from [`crate::shuttle`]'s, or the run fails as
    /// [`FailureKind::Unobserved`]. Every access is sequentially consistent.
    ///
    /// ```
    /// use linpoint::harness::Harness;
    /// use linpoint::shuttle::MsQueue;
    ///
    /// Harness::queue(MsQueue::new, MsQueue::push, MsQueue::pop)
    ///     .rounds(10)
    ///     .run_shuttle()
    ///     .assert_holds();
    /// ```
    ///
    /// A failure's [`replay`](Self::replay) code repeats its execution step for step. If that passes,
    /// the rest of the run tries other schedules of the same scenario.
    ///
    /// Shuttle wraps the process's panic hook once, and then adds a few lines to every panic's message.
    ///
    /// # Panics
    ///
    /// If the harness has no operations or scenarios.
    #[cfg(feature = "shuttle")]
    pub fn run_shuttle(&self) -> Outcome<M> {
        let turns = self.settings.turns.clone();
        self.run_on(&mut turns.map_or(execute::Shuttle::Sampled, execute::Shuttle::Chosen))
    }

    /// Tests [`progress`](Self::progress) under shuttle: freezes each thread before each of its steps
    /// in turn. The other threads must finish their calls without it, unless those are
    /// [`Blocking`](super::Progress::Blocking); an obstruction-free one runs alone. Only then does the
    /// thread go on, and the history is checked as usual.
    ///
    /// A pass shows that no call waits for a stopped thread. It does not tell lock-free from
    /// obstruction-free: calls that can undo each other for ever finish under these schedules.
    ///
    /// ```
    /// use linpoint::harness::{FailureKind, Harness};
    /// use shuttle::sync::Mutex;
    ///
    /// let outcome = Harness::stack(
    ///     || Mutex::new(Vec::new()),
    ///     |stack, value| stack.lock().unwrap().push(value),
    ///     |stack| stack.lock().unwrap().pop(),
    /// )
    /// .run_frozen();
    /// assert_eq!(outcome.failure().unwrap().kind(), FailureKind::Progress);
    /// ```
    ///
    /// The time budget applies as in `run_loom`: to generated scenarios only.
    ///
    /// # Panics
    ///
    /// If the harness has no operations or scenarios.
    #[cfg(feature = "shuttle")]
    pub fn run_frozen(&self) -> Outcome<M> {
        self.run_on(&mut execute::Shuttle::Frozen)
    }

    /// Runs rounds until one fails or the limit is reached.
    fn run_on(&self, runner: &mut dyn Runner<M>) -> Outcome<M> {
        let (settings, started) = (&self.settings, Instant::now());
        let deadline = match settings.limit {
            Limit::Time(time) => Some(started + time.min(FOREVER)),
            Limit::Rounds(_) => None,
        };
        let mut plan = Plan::new(
            runner.sizes(),
            settings.seed,
            settings.threads,
            settings.size,
        );
        let mut tally = Tally::default();
        let registration = Registration::new();
        let failure = loop {
            let (replay, is_speculative) = self.next_round(&mut plan, tally.rounds);
            tally.rounds += 1;
            let scenario = self.scenario(&replay);
            let trial = Arc::new(Trial {
                harness: self.fitted_to(&scenario),
                scenario,
                replay: replay.clone(),
                crash_note: registration.0,
                seed: plan.seed(),
                deadline,
                is_speculative,
                purpose: Purpose::Search,
                tally: Mutex::new(tally),
            });
            trial.note_replay_code(None);
            let fault = (runner.run(&trial).err())
                .filter(|fault| !self.skips_round(fault, &trial, replay.source, &mut plan));
            tally = *trial.tally();
            tally.could_overlap |= runner.model_checker().is_none() && trial.scenario.has_a_race();
            if fault.is_some() || !self.goes_on(runner, &tally, deadline) {
                let unobserved_by = runner.model_checker().filter(|_| !tally.has_seen_a_step);
                let fault = fault.or(unobserved_by.map(unobserved));
                break fault.map(|fault| Failure::new(*fault, trial.scenario.clone(), replay));
            }
        };
        let elapsed = started.elapsed();
        drop(registration);
        let shrunk = failure
            .as_ref()
            .and_then(|first| shrink(self, runner, first));
        Outcome {
            place: runner.place(),
            tally,
            elapsed,
            failures: failure.into_iter().chain(shrunk).collect(),
        }
    }

    fn next_round(&self, plan: &mut Plan, round: u64) -> (Replay, bool) {
        if let Some(replay) = &self.settings.replay {
            return (replay.clone(), false);
        }
        let (source, is_speculative) = match round.checked_rem(self.written.len() as u64) {
            Some(index) => (Source::Written(index as usize), false),
            None => plan.next(round, &self.workload),
        };
        (Replay::new(source), is_speculative)
    }

    /// Counts a faulty round, and says whether the run goes on without it: an undecided round is no
    /// failure if it was harder than the test asked for.
    fn skips_round(
        &self,
        fault: &Fault<M>,
        trial: &Trial<M>,
        source: Source,
        plan: &mut Plan,
    ) -> bool {
        let is_undecided = fault.kind == FailureKind::Unknown && fault.verdict.is_some();
        if let (true, Source::Generated { shape, .. }) = (is_undecided, source) {
            let is_extra = shape.has_cycles && self.settings.replay.is_none();
            if trial.is_speculative || is_extra {
                trial.tally().undecided += 1;
                plan.stay_below(shape);
                return true;
            }
        }
        if fault.kind.ends_execution() {
            trial.show(&fault.history);
        }
        if fault.kind.ends_execution() || is_undecided {
            trial.tally().count(&fault.history);
        }
        false
    }

    fn goes_on(&self, runner: &dyn Runner<M>, tally: &Tally, deadline: Option<Instant>) -> bool {
        let fixed = match self.settings.replay {
            Some(_) => 1,
            None => self.written.len() as u64,
        };
        if tally.interrupted {
            false
        } else if tally.rounds < fixed {
            true
        } else if (runner.is_exhaustive() && fixed > 0) || tally.stopped >= MAX_STOPPED {
            false
        } else if let Limit::Rounds(rounds) = self.settings.limit {
            tally.rounds < rounds
        } else {
            deadline.is_some_and(|deadline| Instant::now() < deadline)
        }
    }
}

fn unobserved<M: Testable>(name: &str) -> Box<Fault<M>> {
    let own = match name {
        "exact" => String::new(),
        _ => format!(" or `{name}::sync`"),
    };
    let cause = format!(
        "not tested: no call took a step that {name} can see, so no call was ever interrupted\n\
         Build the subject from the atomics and locks of `linpoint::{name}::sync`{own}, \
         not from those of `std::sync`."
    );
    Fault::new((FailureKind::Unobserved, cause), Recorder::new().history())
}
