//! Generates a scenario from a seed.

use std::sync::Arc;

use super::draw::Draw;
use super::steps::{Scenario, Step};

/// The size and kind of a generated scenario.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(crate) threads: usize,
    /// Over all threads, with the prefix and the suffix.
    pub(crate) operations: usize,
    pub(crate) has_tide: bool,
    /// Whether thread 0 makes ordinary calls in place of the drain, so that the subject is dropped
    /// with values inside.
    pub(crate) is_undrained: bool,
}

impl Shape {
    pub(crate) fn new(threads: usize, operations: usize) -> Self {
        Self {
            threads,
            operations,
            has_tide: false,
            is_undrained: false,
        }
    }
}

type Unit<Op> = Arc<dyn Fn(&mut Draw) -> Vec<Op> + Send + Sync>;
type Drain<Op> = Arc<dyn Fn(&Scenario<Op>) -> Vec<Op> + Send + Sync>;
type Whole<Op> = Arc<dyn Fn(&mut Draw, Shape) -> Scenario<Op> + Send + Sync>;
type Release<Op> = Arc<dyn Fn(&Scenario<Op>, usize) -> Vec<Op> + Send + Sync>;

/// How scenarios are generated.
#[derive(Clone)]
pub(crate) struct Workload<Op> {
    pub(crate) unit: Option<Unit<Op>>,
    pub(crate) drain: Option<Drain<Op>>,
    /// Whether some rounds may go without the drain. Only a preset allows that.
    pub(crate) may_skip_drain: bool,
    /// Generates whole scenarios, in place of `unit`. They are always short.
    pub(crate) whole: Option<Whole<Op>>,
    /// Each thread's last calls, which release the threads that wait.
    pub(crate) release: Option<Release<Op>>,
}

impl<Op> Default for Workload<Op> {
    fn default() -> Self {
        Self {
            unit: None,
            drain: None,
            may_skip_drain: false,
            whole: None,
            release: None,
        }
    }
}

impl<Op: Clone> Workload<Op> {
    /// The scenario has `shape.operations` operations, unless a unit of several oversteps that.
    pub(crate) fn generate(&self, seed: u64, shape: Shape) -> Scenario<Op> {
        let mut draw = Draw::new(seed, shape.operations);
        if let Some(whole) = &self.whole {
            return whole(&mut draw, shape);
        }
        let unit = self.unit.as_ref().expect(
            "the harness has nothing to run: give it `operations`, `sequences` or `scenarios`",
        );
        let mut scenario = Scenario::new();
        if shape.has_tide {
            scenario.pace = draw.add_tide(shape.threads, shape.operations).pace;
        }
        let spare = shape.operations.saturating_sub(2 * shape.threads);
        let prefix = draw.below((spare / 2).min(8) as u64 + 1) as usize;
        scenario.parallel.resize_with(shape.threads, Vec::new);
        let mut length = 0;
        while length < shape.operations {
            let part = if length < prefix {
                draw.begin(0);
                &mut scenario.prefix
            } else {
                draw.begin((draw.thread() + 1) % shape.threads);
                &mut scenario.parallel[draw.thread()]
            };
            let ops = unit(&mut draw);
            assert!(
                !ops.is_empty(),
                "`sequences` must give at least one operation"
            );
            length += ops.len();
            part.extend(Step::unit(draw.thread(), ops));
        }
        if let Some(drain) = &self.drain {
            append_drain(&mut scenario, drain, shape.operations);
        }
        if shape.is_undrained {
            for step in &mut scenario.suffix {
                draw.begin(0);
                (step.thread, step.op) = (0, unit(&mut draw).swap_remove(0));
            }
        }
        scenario
    }
}

/// Shortens the threads until the drain fits into `operations`, but keeps one unit of each.
fn append_drain<Op: Clone>(scenario: &mut Scenario<Op>, drain: &Drain<Op>, operations: usize) {
    let ops = loop {
        let ops = drain(scenario);
        // Removing an operation may shorten the drain too, so go half the way at a time.
        let excess = (scenario.len() + ops.len()).saturating_sub(operations);
        if (0..excess.div_ceil(2))
            .take_while(|_| shorten_longest_thread(scenario))
            .count()
            == 0
        {
            break ops;
        }
    };
    let room = operations.saturating_sub(scenario.len());
    let thread = scenario.threads() - 1;
    let steps = ops.into_iter().cycle().take(room);
    scenario.suffix.extend(steps.map(|op| Step {
        thread,
        op,
        continues: false,
    }));
}

fn shorten_longest_thread<Op>(scenario: &mut Scenario<Op>) -> bool {
    let Some(steps) = scenario.parallel.iter_mut().max_by_key(|steps| steps.len()) else {
        return false;
    };
    let last_unit = steps.iter().rposition(|step| !step.continues);
    last_unit
        .filter(|&start| start > 0)
        .map(|start| steps.truncate(start))
        .is_some()
}
