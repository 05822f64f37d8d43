//! Looks for a smaller scenario that still fails, and then for a simpler schedule of it.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::{Failure, SMALL};
use crate::check::describe;
use crate::harness::Testable;
use crate::harness::builder::Harness;
use crate::harness::builder::{Limit, MAX_STOPPED};
use crate::harness::execute::{Purpose, Registration, Runner, Trial};
use crate::harness::judge::{FailureKind, Fault};
use crate::harness::scenario::{Replay, Scenario, Shape, Source};

/// The most time for the schedule, and half the most for the scenario on real threads.
const MAX_TIME: Duration = Duration::from_secs(2);
/// Under a model checker a failure recurs reliably, so the search seldom needs all its time.
const MAX_MODEL_CHECKER_TIME: Duration = Duration::from_secs(6);
/// How long to repeat one candidate before concluding that it passes.
const CANDIDATE_TIME: Duration = Duration::from_millis(15);
/// A witness of this many operations is as easy to read as a shorter one.
const SHORT_WITNESS: usize = 6;
/// A race is rarer in a shorter scenario, so most new ones are as long as a reader can bear.
const NEW_SIZES: [usize; 7] = [19, 8, 16, 19, 12, 19, 16];
/// Beyond this many, context switches belong to a livelock and are not worth counting.
const MANY_TURNS: usize = 64;

/// A simpler failure of the same kind, or `None` if none was found.
pub(crate) fn shrink<M: Testable>(
    harness: &Harness<M>,
    runner: &mut dyn Runner<M>,
    first: &Failure<M>,
) -> Option<Failure<M>> {
    let settings = &harness.settings;
    let can_recur = !matches!(first.kind(), FailureKind::Unknown | FailureKind::Unobserved);
    if !(settings.shrinks && settings.replay.is_none() && can_recur) || first.fault.is_costly {
        return None;
    }
    let time = match (runner.model_checker(), settings.limit) {
        (Some(_), _) => MAX_MODEL_CHECKER_TIME,
        (None, Limit::Time(time)) => 2 * time.min(MAX_TIME),
        (None, Limit::Rounds(_)) => 2 * MAX_TIME,
    };
    let mut search = Search {
        harness: Harness {
            inspector: None,
            ..harness.clone()
        },
        runner,
        registration: Registration::new(),
        first,
        smallest: first.replay.clone(),
        deadline: Instant::now(),
        trials: 0,
        stopped: 0,
        is_stuck: false,
        best: None,
    };
    if let Source::Generated { .. } = first.replay.source {
        search.shrink_scenario(time);
    }
    search.deadline = Instant::now() + MAX_TIME;
    while search.simplify_schedule() == Continue(true) {}
    search.best
}

struct Search<'a, M: Testable> {
    harness: Harness<M>,
    runner: &'a mut dyn Runner<M>,
    registration: Registration,
    first: &'a Failure<M>,
    /// The smallest scenario that has failed. `best` is larger if its witness is easier to read.
    smallest: Replay,
    deadline: Instant,
    trials: u64,
    stopped: u64,
    /// Whether a candidate has met a fault that is costly to repeat.
    is_stuck: bool,
    best: Option<Failure<M>>,
}

impl<M: Testable> Search<'_, M> {
    fn best(&self) -> &Failure<M> {
        self.best.as_ref().unwrap_or(self.first)
    }

    /// A race that is rare in a long scenario seldom survives a removal. It may be common in some
    /// short one, so a part of the time goes to those.
    fn shrink_scenario(&mut self, time: Duration) {
        let started = Instant::now();
        self.deadline = started + time / 8;
        let mut removal = self.remove_units();
        if self.best().scenario().len() > SMALL {
            self.deadline = started + time * 3 / 4;
            if self.try_new_scenarios() == Continue(true) {
                removal = Break(());
            }
        }
        if removal.is_break() {
            self.deadline = started + time;
            let _ = self.remove_units();
        }
    }

    /// Removes ever smaller runs of units, keeping each removal after which the failure recurs.
    fn remove_units(&mut self) -> ControlFlow<()> {
        let whole = self.harness.scenario(&Replay::new(self.smallest.source));
        let mut units: Vec<usize> = (0..whole.units()).collect();
        units.retain(|&unit| self.smallest.keeps(unit));
        let mut width = units.len().div_ceil(2);
        loop {
            let before = units.len();
            for start in (0..before).step_by(width).rev() {
                let end = units.len().min(start + width);
                let candidate = self.smallest.without(units[start]..units[end - 1] + 1);
                let scenario = whole.keeping(|unit| candidate.keeps(unit));
                if end - start < units.len() && self.fails(candidate, scenario, CANDIDATE_TIME)? {
                    units.drain(start..end);
                }
            }
            if width == 1 && units.len() == before {
                return Continue(());
            }
            width = width.min(units.len()).div_ceil(2);
        }
    }

    /// Tries new small scenarios that have the witness's kinds of operation, on as many threads.
    fn try_new_scenarios(&mut self) -> ControlFlow<(), bool> {
        let Some(witness) = self.best().verdict().and_then(|verdict| verdict.witness()) else {
            return Continue(false);
        };
        let calls = self.best().history().operations();
        let kinds: Vec<String> = (witness.operations().iter().take(SHORT_WITNESS))
            .map(|&index| kind_of(calls[index].op()))
            .collect();
        let shown = witness.operations().iter().chain(witness.context());
        let mut threads: Vec<usize> = shown.map(|&index| calls[index].thread()).collect();
        threads.sort_unstable();
        threads.dedup();
        // Two threads often suffice where the witness has more, and they always have a core each.
        let choices = [2, 2, 2, 2, threads.len().clamp(2, 3)];
        // A fault that showed while the threads ran needs no drain, which leaves room for races.
        let drain = self.best().scenario().suffix.len();
        let needs_drain = witness.culprit() + drain >= calls.len();
        let size = self.best().scenario().len();
        for seed in 0_u64.. {
            self.go_on()?;
            let threads =
                (self.harness.settings.threads).unwrap_or(choices[seed as usize % choices.len()]);
            let operations = NEW_SIZES[seed as usize % NEW_SIZES.len()];
            let shape = Shape::new(threads, operations.max(2 * threads));
            let mut candidate = Replay::new(Source::Generated { seed, shape });
            let whole = self.harness.scenario(&candidate);
            if !(needs_drain || whole.suffix.is_empty()) {
                candidate = candidate.without(whole.units() - whole.suffix.len()..whole.units());
            }
            let scenario = self.harness.scenario(&candidate);
            let has_kind = |kind: &String| scenario.operations().any(|op| kind_of(op) == *kind);
            // The kinds only guide: with many different arguments, no small scenario has them all.
            let is_promising = seed % 8 == 0 || kinds.iter().all(has_kind);
            if is_promising
                && scenario.len() < size
                && self.fails(candidate, scenario, Duration::ZERO)?
            {
                break;
            }
        }
        Continue(true)
    }

    /// Whether the failure has recurred with fewer context switches.
    fn simplify_schedule(&mut self) -> ControlFlow<(), bool> {
        let turns = self.best().fault.turns.len().min(MANY_TURNS);
        for schedule in self.runner.simpler_schedules(&self.best().fault) {
            let scenario = self.best().scenario().clone();
            let replay = self.best().replay.clone();
            let Some(fault) = self.run(&replay, &scenario, Purpose::Follow(schedule))? else {
                continue;
            };
            // Loom counts no turns, and offers only what is better.
            if turns == 0 || fault.turns.len() < turns {
                self.best = Some(Failure::new(fault, scenario, replay));
                return Continue(true);
            }
        }
        Continue(false)
    }

    /// Tries `scenario` for `time`, and at least once.
    fn fails(
        &mut self,
        replay: Replay,
        scenario: Scenario<M::Op>,
        time: Duration,
    ) -> ControlFlow<(), bool> {
        let enough = Instant::now() + time;
        loop {
            if let Some(fault) = self.run(&replay, &scenario, Purpose::Reproduce)? {
                self.smallest = replay.clone();
                let smaller = Failure::new(fault, scenario, replay);
                if effort(&smaller) <= effort(self.best()) {
                    self.best = Some(smaller);
                }
                return Continue(true);
            }
            if self.runner.model_checker().is_some() || Instant::now() >= enough {
                return Continue(false);
            }
        }
    }

    fn go_on(&self) -> ControlFlow<()> {
        match self.is_stuck || Instant::now() >= self.deadline {
            true => Break(()),
            false => Continue(()),
        }
    }

    /// One trial, and its fault if that is like the first.
    fn run(
        &mut self,
        replay: &Replay,
        scenario: &Scenario<M::Op>,
        purpose: Purpose,
    ) -> ControlFlow<(), Option<Fault<M>>> {
        self.go_on()?;
        self.trials += 1;
        let trial = Arc::new(Trial {
            harness: self.harness.fitted_to(scenario),
            scenario: scenario.clone(),
            replay: replay.clone(),
            crash_note: self.registration.0,
            seed: self.trials,
            deadline: Some(self.deadline),
            is_speculative: true,
            purpose,
            tally: Mutex::default(),
        });
        trial.note_replay_code(None);
        let Err(fault) = self.runner.run(&trial) else {
            self.stopped += trial.tally().stopped;
            self.is_stuck = self.stopped >= MAX_STOPPED;
            return Continue(None);
        };
        self.is_stuck = fault.is_costly;
        // A `take` whose `put` was removed waits by right, even if the model does not say so. It
        // does so in the very first schedule.
        let may_rightly_wait = fault.kind == FailureKind::Hang
            && self.harness.workload.release.is_none()
            && trial.purpose == Purpose::Reproduce
            && trial.tally().executions == 0;
        let is_alike = fault.kind == self.first.kind()
            && (fault.kind == FailureKind::Marker
                || without_numbers(&fault.cause) == without_numbers(&self.first.fault.cause));
        Continue((is_alike && !may_rightly_wait && !fault.is_costly).then_some(*fault))
    }
}

/// How hard a failure is to read: a long witness outweighs a smaller scenario.
fn effort<M: Testable>(failure: &Failure<M>) -> usize {
    let witness = failure.verdict().and_then(|verdict| verdict.witness());
    let witness = witness.filter(|_| failure.scenario().len() > SMALL);
    (witness.map_or(0, |witness| witness.operations().len())).max(SHORT_WITNESS)
}

/// The first line of `text`, without its numbers.
fn without_numbers(text: &str) -> String {
    let line = text.trim_start().lines().next().unwrap_or_default();
    line.chars().filter(|it| !it.is_ascii_digit()).collect()
}

fn kind_of(op: &impl std::fmt::Debug) -> String {
    without_numbers(&describe::value(op))
}
