//! The series of rounds that makes a run.

use std::num::NonZero;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Instant;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::builder::Limit;
use super::outcome::Tally;
use super::replay::{Replay, Source};
use super::runner::{Runner, Trial};
use super::workload::Shape;
use super::{Failure, FailureKind, Harness, Outcome, Scenario, Testable, shrink};

/// One round in this many is long, where the runner can afford it.
const LONG_EVERY: u64 = 4;
const FIRST_LONG: usize = 64;
const LONGEST: usize = 65_536;
const MOST_THREADS: usize = 64;

impl<M: Testable> Harness<M> {
    /// Runs rounds on `runner` until one fails or the limit is reached.
    pub(super) fn drive<R: Runner<M>>(&self, mut runner: R) -> Outcome<M> {
        let started = Instant::now();
        let deadline = match self.limit {
            Limit::Time(time) => Some(started + time.min(super::FOREVER)),
            Limit::Rounds(_) => None,
        };
        let mut plan = Plan::new(self);
        let mut tally = Tally::default();
        let mut failures = Vec::new();
        while failures.is_empty() && self.goes_on::<R>(&tally, deadline) {
            let (replay, speculative) = plan.next(&runner, tally.rounds);
            tally.rounds += 1;
            let trial = Arc::new(Trial {
                harness: self.clone(),
                scenario: self.scenario(&replay),
                seed: plan.rng.random(),
                deadline,
                speculative,
                tally: Mutex::new(tally),
            });
            match runner.run(&trial) {
                Ok(()) => {}
                Err(fault) if speculative && fault.kind == FailureKind::Unknown => {
                    trial.tally().undecided += 1;
                    plan.stay_below(trial.scenario.len());
                }
                Err(fault) => {
                    if fault.kind.ends_execution() {
                        trial.show(&fault.history);
                        trial.tally().count(&fault.history);
                    }
                    failures.push(Failure::new(*fault, trial.scenario.clone(), replay));
                }
            }
            tally = *trial.tally();
        }
        let elapsed = started.elapsed();
        let shrunk = failures
            .first()
            .and_then(|first| shrink::shrink(self, &mut runner, first));
        failures.extend(shrunk);
        Outcome {
            place: R::PLACE,
            tally,
            elapsed,
            failures,
        }
    }

    fn goes_on<R: Runner<M>>(&self, tally: &Tally, deadline: Option<Instant>) -> bool {
        let fixed = if self.replay.is_some() {
            1
        } else {
            self.written.len() as u64
        };
        if tally.interrupted {
            false
        } else if tally.rounds < fixed.max(1) {
            true
        } else if R::EXHAUSTIVE && fixed > 0 {
            false
        } else if let Limit::Rounds(rounds) = self.limit {
            tally.rounds < rounds
        } else {
            deadline.is_some_and(|deadline| Instant::now() < deadline)
        }
    }

    pub(super) fn scenario(&self, replay: &Replay) -> Scenario<M::Op> {
        let whole = match replay.source {
            Source::Generated { seed, shape } => self.workload.generate(seed, shape),
            Source::Written(index) => (self.written.get(index).cloned())
                .expect("the replay code names a hand-written scenario that this test lacks"),
        };
        if replay.left_out.is_empty() {
            return whole;
        }
        let kept = whole.keeping(|unit| replay.keeps(unit));
        assert!(
            kept.len() > 0,
            "the replay code leaves no operation of this test"
        );
        kept
    }
}

/// Chooses each round's scenario.
struct Plan<'a, M: Testable> {
    harness: &'a Harness<M>,
    rng: Xoshiro256PlusPlus,
    cores: usize,
    /// Long rounds start at this size and double up to `longest`.
    long: usize,
    longest: usize,
}

impl<'a, M: Testable> Plan<'a, M> {
    fn new(harness: &'a Harness<M>) -> Self {
        Self {
            harness,
            rng: Xoshiro256PlusPlus::seed_from_u64(harness.seed),
            cores: thread::available_parallelism().map_or(1, NonZero::get),
            long: FIRST_LONG,
            longest: LONGEST,
        }
    }

    /// The scenario of `round`, and whether it is longer than anything that the test asked for.
    fn next<R: Runner<M>>(&mut self, runner: &R, round: u64) -> (Replay, bool) {
        let Harness {
            replay,
            written,
            threads,
            size,
            ..
        } = self.harness;
        if let Some(replay) = replay {
            return (replay.clone(), false);
        }
        if let Some(index) = round.checked_rem(written.len() as u64) {
            return (Replay::new(Source::Written(index as usize)), false);
        }
        let speculative =
            R::LONG_ROUNDS && size.is_none() && (round + 1).is_multiple_of(LONG_EVERY);
        let mut shape = runner.shape(&mut self.rng);
        if speculative {
            shape.operations = self.long;
            self.long = self.longest.min(2 * self.long);
        }
        let operations = size.unwrap_or(shape.operations.max(2 * threads.unwrap_or(0)));
        if R::LONG_ROUNDS && operations >= FIRST_LONG {
            let choices = [2, self.cores, 3, 2 * self.cores, 4 * self.cores];
            let most = MOST_THREADS.min(operations / 16);
            shape.threads = choices[self.rng.random_range(0..choices.len())].clamp(2, most);
        }
        let shape = Shape {
            threads: threads.unwrap_or(shape.threads),
            operations,
        };
        (
            Replay::new(Source::Generated {
                seed: self.rng.random::<u32>().into(),
                shape,
            }),
            speculative,
        )
    }

    /// Keeps later rounds well below a size that the checker could not decide.
    fn stay_below(&mut self, operations: usize) {
        self.longest = (operations / 4).max(1);
        self.long = self.longest;
    }
}
