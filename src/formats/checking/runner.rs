//! Runs the checker on a file's records, within a time budget that all the checks of the file
//! share.
//!
//! Most files take one check. A file takes several if it has drains, if a counter's results could
//! be read in two ways, or if its times contradict the order of its lines.

use std::time::{Duration, Instant};

use super::drains::ExpandedDrains;
use crate::check::{Budget, Condition, Verdict};
use crate::formats::Error;
use crate::formats::codecs::decode::{CheckOptions, Decoder, TypedHistory};
use crate::formats::codecs::{self, counter};
use crate::formats::events::Record;
use crate::formats::events::names::{ModelKind, OpKind};
use crate::formats::events::time_order::TimeOrder;

/// The result of one run of the checker.
pub(super) struct CheckedRecords {
    pub(super) history: Box<dyn TypedHistory>,
    pub(super) verdict: Verdict,
    /// The line of each operation.
    pub(super) lines: Vec<usize>,
    pub(super) pending: usize,
    /// The pops of a drain may be moved to extra threads. For each extra thread, this is the file's
    /// thread that it stands for.
    pub(super) added_threads: Vec<u32>,
}

/// Holds the checker's options, and counts the time that the checks have used.
pub(super) struct CheckRunner {
    pub(super) options: CheckOptions,
    pub(super) spent: Duration,
    /// How many threads the file has.
    pub(super) threads: u32,
}

impl CheckRunner {
    /// Decodes the records and checks them once, in the time that is left.
    pub(super) fn check(
        &mut self,
        decoder: &Decoder,
        records: Vec<Record>,
    ) -> Result<CheckedRecords, Error> {
        let mut pending = 0;
        let lines = Vec::from_iter(records.iter().map(|record| {
            pending += usize::from(record.returned.is_none());
            record.line
        }));
        let history = codecs::typed_history(decoder, records)?;
        let (start, time) = (Instant::now(), self.options.time.saturating_sub(self.spent));
        let verdict = match history.check(CheckOptions {
            time,
            ..self.options
        }) {
            Verdict::Unknown(Budget::Time(_)) => Verdict::Unknown(Budget::Time(self.options.time)),
            verdict => verdict,
        };
        self.spent += start.elapsed();
        Ok(CheckedRecords {
            history,
            verdict,
            lines,
            pending,
            added_threads: Vec::new(),
        })
    }

    /// Runs a check other than the main one, such as one for a hint, with a quarter of the time
    /// that is left.
    pub(super) fn secondary<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        self.secondary_within(Duration::MAX, check)
    }

    /// Like [`Self::secondary`], but with a time budget of at most `most`.
    pub(super) fn secondary_within<T>(
        &mut self,
        most: Duration,
        check: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let options = self.options;
        self.options.time = self.spent + most.min(options.time.saturating_sub(self.spent) / 4);
        self.options.wants_order = false;
        let outcome = check(self);
        self.options = options;
        outcome
    }
}

fn has_drains(decoder: &Decoder, records: &[Record]) -> bool {
    decoder.kind.op_kinds().contains(&OpKind::Drain)
        && records.iter().any(|it| it.op_kind == OpKind::Drain)
}

/// Whether [`check_records`] may make more than one check.
pub(super) fn takes_several_checks(decoder: &Decoder, records: &[Record]) -> bool {
    has_drains(decoder, records) || counter::possible_returns(decoder, records).is_some()
}

/// Checks the records, as many times as it takes to reach a verdict.
///
/// If a counter's increments return counts, this tries them as the count before and as the count
/// after, and leaves in `decoder` the choice that the verdict is based on.
pub(super) fn check_records(
    runner: &mut CheckRunner,
    decoder: &mut Decoder,
    records: &[Record],
) -> Result<CheckedRecords, Error> {
    if has_drains(decoder, records) {
        return check_with_drains(runner, decoder, records);
    }
    let Some([likely, other]) = counter::possible_returns(decoder, records) else {
        return runner.check(decoder, records.to_vec());
    };
    decoder.settings.returns = Some(likely);
    let first = runner.check(decoder, records.to_vec())?;
    if first.verdict.holds() {
        return Ok(first);
    }
    decoder.settings.returns = Some(other);
    let second = runner.check(decoder, records.to_vec())?;
    // If both choices are violated, report the one that fails later, since it explains more of the
    // file.
    let rank = |checked: &CheckedRecords| match &checked.verdict {
        Verdict::Violated(witness) => (0, records[witness.culprit()].returned),
        Verdict::Unknown(_) => (1, None),
        Verdict::Holds(_) => (2, None),
    };
    if rank(&second) > rank(&first) {
        return Ok(second);
    }
    decoder.settings.returns = Some(likely);
    Ok(first)
}

/// Checks records that include drains. The file does not say when each pop of a drain ran, so this
/// takes up to three checks.
///
/// The first gives each pop a time slot of its own. That only adds constraints, so if it holds, the
/// history holds. The second lets each pop span its whole drain. That only removes constraints, so
/// if it is violated, the history is violated. The monitors can do both quickly. If neither settles
/// the matter, the general search runs on a model that keeps the pops in order.
fn check_with_drains(
    runner: &mut CheckRunner,
    decoder: &Decoder,
    records: &[Record],
) -> Result<CheckedRecords, Error> {
    let condition = runner.options.condition;
    let is_sequential = condition == Condition::Sequential;
    let drains = ExpandedDrains::new(decoder, records, is_sequential)?;
    let mut decoder = decoder.clone();
    decoder.settings.resumes_threads |= is_sequential && !drains.extra_pops.is_empty();
    let mut check = |decoder: &Decoder, mut records: Vec<Record>, moved: &[usize]| {
        let first = runner.threads;
        let renumber =
            |(&index, new): (&usize, u32)| std::mem::replace(&mut records[index].thread, new);
        let added_threads = moved.iter().zip(first..).map(renumber).collect();
        let checked = runner.check(decoder, records)?;
        Ok(CheckedRecords {
            added_threads,
            ..checked
        })
    };
    let extra_pops = if is_sequential {
        &[]
    } else {
        &drains.extra_pops[..]
    };
    let slotted = check(&decoder, drains.in_slots(), extra_pops)?;
    let is_real = |witness| decoder.kind == ModelKind::Queue && drains.is_reordering(witness);
    if is_sequential
        || (condition == Condition::Linearizable
            && (slotted.verdict.holds() || drains.are_isolated()))
    {
        return Ok(slotted);
    }
    let mut moved =
        Vec::from_iter((0..drains.drain_pops.len()).filter(|&it| drains.drain_pops[it].is_some()));
    moved.extend(extra_pops);
    let relaxed = check(&decoder, drains.records.clone(), &moved)?;
    if !relaxed.verdict.holds() {
        return Ok(relaxed);
    } else if condition == Condition::Linearizable && slotted.verdict.witness().is_some_and(is_real)
    {
        return Ok(slotted);
    }
    decoder.drain_pops = drains.drain_pops;
    check(&decoder, drains.records, &moved)
}

/// Checks the records again, ordered by their `:time` fields. It is an error if this verdict
/// contradicts the first. If it is unknown, this returns a note.
pub(super) fn check_in_time_order(
    runner: &mut CheckRunner,
    mut decoder: Decoder,
    records: &[Record],
    (time_order, verdict): (&TimeOrder, &Verdict),
) -> Result<Option<String>, Error> {
    let condition = runner.options.condition;
    let is_implied =
        verdict.holds() && !time_order.adds_order && condition == Condition::Linearizable;
    let is_timed = matches!(condition, Condition::Linearizable | Condition::Quiescent);
    if is_implied || !is_timed || matches!(verdict, Verdict::Unknown(_)) {
        return Ok(None);
    }
    let restamped = Vec::from_iter(records.iter().map(|record| Record {
        call: time_order.restamp(record.call),
        returned: record.returned.map(|stamp| time_order.restamp(stamp)),
        ..record.clone()
    }));
    let other = runner
        .secondary(|runner| check_records(runner, &mut decoder, &restamped))?
        .verdict;
    let (cause, line) = (
        "`:time` contradicts the order of the lines",
        time_order.line,
    );
    match other {
        Verdict::Unknown(_) => Ok(Some(format!(
            "{cause}, first on line {line}; the verdict follows the lines, and is unknown by time"
        ))),
        _ if other.holds() == verdict.holds() => Ok(None),
        _ => Err(Error::at(
            line,
            format_args!(
                "{cause}, and the verdict is `{verdict}` by line but `{other}` by time; \
                 sort the entries by `:time` and drop any `:index`, or remove the times"
            ),
        )),
    }
}
