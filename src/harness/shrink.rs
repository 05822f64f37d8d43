//! Looks for a smaller scenario that still fails.

use std::ops::ControlFlow;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::builder::Limit;
use super::replay::{Replay, Source};
use super::runner::{Runner, Trial};
use super::{Failure, FailureKind, Harness, Scenario, Testable};

const MOST_TIME: Duration = Duration::from_secs(2);
/// How long to repeat one candidate before concluding that it passes.
const CANDIDATE_TIME: Duration = Duration::from_millis(15);
/// A witness of this many operations is as easy to read as a shorter one.
const SHORT_WITNESS: usize = 6;

/// Removes ever smaller runs of units from a generated scenario, keeping each removal after which
/// a violation recurs. `None` if none did.
pub(super) fn shrink<M: Testable, R: Runner<M>>(
    harness: &Harness<M>,
    runner: &mut R,
    first: &Failure<M>,
) -> Option<Failure<M>> {
    let is_generated = matches!(first.replay.source, Source::Generated { .. });
    let is_wanted = harness.shrinks && harness.replay.is_none();
    if !(is_wanted && is_generated && first.kind() == FailureKind::Violation) {
        return None;
    }
    let time = match harness.limit {
        Limit::Time(time) => time.min(MOST_TIME),
        Limit::Rounds(_) => MOST_TIME,
    };
    let mut search = Search {
        harness: Harness {
            inspector: None,
            ..harness.clone()
        },
        runner,
        first,
        deadline: Instant::now() + time,
        trials: 0,
        best: None,
    };
    let _ = search.remove_units();
    search.best
}

struct Search<'a, M: Testable, R> {
    harness: Harness<M>,
    runner: &'a mut R,
    first: &'a Failure<M>,
    deadline: Instant,
    trials: u64,
    best: Option<Failure<M>>,
}

impl<M: Testable, R: Runner<M>> Search<'_, M, R> {
    fn remove_units(&mut self) -> ControlFlow<()> {
        let mut current = self.first.replay.clone();
        let mut units: Vec<usize> = (0..self.first.scenario().units()).collect();
        let mut width = units.len().div_ceil(2);
        loop {
            let before = units.len();
            for start in (0..before).step_by(width).rev() {
                let end = units.len().min(start + width);
                let candidate = current.without(units[start]..units[end - 1] + 1);
                if end - start < units.len() && self.still_fails(&candidate)? {
                    current = candidate;
                    units.drain(start..end);
                }
            }
            if width == 1 && units.len() == before {
                return ControlFlow::Continue(());
            }
            width = width.min(units.len()).div_ceil(2);
        }
    }

    /// Breaks when time is up, and on a hang or a panic, which are costly to repeat.
    fn still_fails(&mut self, candidate: &Replay) -> ControlFlow<(), bool> {
        let scenario = self.first.scenario().keeping(|unit| candidate.keeps(unit));
        let enough = Instant::now() + CANDIDATE_TIME;
        while Instant::now() < self.deadline {
            let trial = self.trial(&scenario);
            match self.runner.run(&trial) {
                Ok(()) if !R::EXHAUSTIVE && Instant::now() < enough => {}
                Ok(()) => return ControlFlow::Continue(false),
                Err(fault) if fault.kind == FailureKind::Unknown => {
                    return ControlFlow::Continue(false);
                }
                Err(fault) if fault.kind == FailureKind::Violation => {
                    self.offer(Failure::new(*fault, scenario, candidate.clone()));
                    return ControlFlow::Continue(true);
                }
                Err(_) => break,
            }
        }
        ControlFlow::Break(())
    }

    fn trial(&mut self, scenario: &Scenario<M::Op>) -> Arc<Trial<M>> {
        self.trials += 1;
        Arc::new(Trial {
            harness: self.harness.clone(),
            scenario: scenario.clone(),
            seed: self.trials,
            deadline: Some(self.deadline),
            speculative: true,
            tally: Mutex::default(),
        })
    }

    /// A smaller scenario is better, unless its witness is harder to read.
    fn offer(&mut self, smaller: Failure<M>) {
        let effort = |failure: &Failure<M>| {
            let witness = failure.verdict().and_then(|verdict| verdict.witness());
            witness
                .map_or(0, |witness| witness.operations().len())
                .max(SHORT_WITNESS)
        };
        if effort(&smaller) <= effort(self.best.as_ref().unwrap_or(self.first)) {
            self.best = Some(smaller);
        }
    }
}
