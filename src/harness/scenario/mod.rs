//! Step 1: make a scenario, from a seed or from a replay code.

mod draw;
mod generate;
mod replay;

use std::fmt;

pub use draw::Draw;
pub(super) use generate::{Plan, Sizes};
pub(super) use generate::{Shape, Workload};
pub(super) use replay::{Replay, Source};

/// The operations of one round: a prefix, a parallel part and a suffix.
///
/// The prefix runs first, one operation at a time. Then the threads are released together, and when
/// all have finished the suffix runs, again one operation at a time. Threads are numbered from 0 in
/// the order of the calls to [`thread`](Self::thread), and each keeps its handle in all three parts.
///
/// ```
/// use linpoint::check::models::PushPop::{Pop, Push};
/// use linpoint::harness::Scenario;
///
/// // Two threads race for the only value; then thread 0 looks for leftovers.
/// let race = Scenario::new().prefix(0, [Push(1)]).thread([Pop]).thread([Pop]).suffix(0, [Pop]);
/// assert_eq!(race.operations().count(), 4);
/// ```
#[derive(Clone, Debug)]
pub struct Scenario<Op> {
    pub(crate) prefix: Vec<Step<Op>>,
    /// One list a thread; a thread may have nothing to do here.
    pub(crate) parallel: Vec<Vec<Step<Op>>>,
    pub(crate) suffix: Vec<Step<Op>>,
    /// On real threads, about how many operations thread 0 is to make for each of another's.
    pub(crate) pace: Option<usize>,
}

/// One operation, and who performs it.
#[derive(Clone, Debug)]
pub(crate) struct Step<Op> {
    pub(crate) thread: usize,
    pub(crate) op: Op,
    /// Whether this step continues a *unit*: steps that are run or left out only together.
    pub(crate) continues: bool,
}

impl<Op> Step<Op> {
    /// The steps of one unit.
    pub(crate) fn unit(
        thread: usize,
        ops: impl IntoIterator<Item = Op>,
    ) -> impl Iterator<Item = Self> {
        let ops = ops.into_iter().enumerate();
        ops.map(move |(index, op)| Self {
            thread,
            op,
            continues: index > 0,
        })
    }
}

impl<Op> Scenario<Op> {
    /// Creates a scenario in which nothing happens.
    pub fn new() -> Self {
        Self {
            prefix: Vec::new(),
            parallel: Vec::new(),
            suffix: Vec::new(),
            pace: None,
        }
    }

    /// Appends `ops`, performed by `thread`, to the prefix.
    #[must_use]
    pub fn prefix(mut self, thread: usize, ops: impl IntoIterator<Item = Op>) -> Self {
        self.prefix.extend(Step::unit(thread, ops));
        self
    }

    /// Adds a thread that performs `ops` in the parallel part.
    #[must_use]
    pub fn thread(mut self, ops: impl IntoIterator<Item = Op>) -> Self {
        self.parallel
            .push(Step::unit(self.parallel.len(), ops).collect());
        self
    }

    /// Like `thread`, with units that shrinking can remove one by one.
    pub(crate) fn thread_of_units(mut self, units: Vec<Vec<Op>>) -> Self {
        let thread = self.parallel.len();
        let steps = units.into_iter().flat_map(|ops| Step::unit(thread, ops));
        self.parallel.push(steps.collect());
        self
    }

    /// Appends `ops`, performed by `thread`, to the suffix.
    #[must_use]
    pub fn suffix(mut self, thread: usize, ops: impl IntoIterator<Item = Op>) -> Self {
        self.suffix.extend(Step::unit(thread, ops));
        self
    }

    /// Every operation: the prefix, each thread in turn, then the suffix.
    pub fn operations(&self) -> impl Iterator<Item = &Op> {
        self.steps().map(|step| &step.op)
    }

    pub(crate) fn parts(&self) -> impl Iterator<Item = &Vec<Step<Op>>> {
        [&self.prefix]
            .into_iter()
            .chain(&self.parallel)
            .chain([&self.suffix])
    }

    pub(crate) fn steps(&self) -> impl Iterator<Item = &Step<Op>> {
        self.parts().flatten()
    }

    /// The number of threads, and so of handles.
    pub(crate) fn threads(&self) -> usize {
        self.parallel.len()
    }

    /// Whether two threads have calls in the parallel part.
    pub(crate) fn has_a_race(&self) -> bool {
        self.parallel.iter().filter(|it| !it.is_empty()).count() > 1
    }

    pub(crate) fn len(&self) -> usize {
        self.parts().map(Vec::len).sum()
    }

    pub(crate) fn units(&self) -> usize {
        self.steps().filter(|step| !step.continues).count()
    }

    /// A copy with only the units, numbered in the order of `steps`, that `keep` accepts.
    pub(crate) fn keeping(&self, keep: impl Fn(usize) -> bool) -> Self
    where
        Op: Clone,
    {
        let mut units = 0;
        let mut copy = |part: &Vec<Step<Op>>| -> Vec<Step<Op>> {
            let kept = part.iter().filter(|step| {
                units += usize::from(!step.continues);
                keep(units - 1)
            });
            kept.cloned().collect()
        };
        Self {
            prefix: copy(&self.prefix),
            parallel: self.parallel.iter().map(&mut copy).collect(),
            suffix: copy(&self.suffix),
            pace: self.pace,
        }
    }
}

impl<Op> Default for Scenario<Op> {
    fn default() -> Self {
        Self::new()
    }
}

/// One line a part, with long parts cut short.
impl<Op: fmt::Debug> fmt::Display for Scenario<Op> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_part(f, "prefix", &self.prefix)?;
        for steps in &self.parallel {
            write_part(f, "parallel", steps)?;
        }
        write_part(f, "suffix", &self.suffix)
    }
}

fn write_part<Op: fmt::Debug>(
    f: &mut fmt::Formatter<'_>,
    name: &str,
    steps: &[Step<Op>],
) -> fmt::Result {
    const SHOWN: usize = 8;
    for run in steps.chunk_by(|a, b| a.thread == b.thread) {
        let ops: Vec<String> = run
            .iter()
            .take(SHOWN)
            .map(|step| format!("{:?}", step.op))
            .collect();
        write!(
            f,
            "  {name:<8} thread {}: {}",
            run[0].thread,
            ops.join(", ")
        )?;
        if run.len() > SHOWN {
            write!(f, " and {} more", run.len() - SHOWN)?;
        }
        writeln!(f)?;
    }
    Ok(())
}
