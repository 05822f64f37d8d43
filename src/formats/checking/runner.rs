//! Runs the checker on records, within a budget that all the checks of one file share.

use std::time::{Duration, Instant};

use super::drains::Runs;
use crate::check::{Budget, Condition, Verdict};
use crate::formats::Error;
use crate::formats::codecs::decode::{Decoder, Options, TypedHistory};
use crate::formats::codecs::{self, counter};
use crate::formats::events::Record;
use crate::formats::events::clock::Clock;
use crate::formats::events::names::{Kind, Verb};

pub(super) struct Decided {
    pub(super) history: Box<dyn TypedHistory>,
    pub(super) verdict: Verdict,
    /// By operation.
    pub(super) lines: Vec<usize>,
    pub(super) pending: usize,
    /// For each thread that was added to those of the file, the one that it stands for.
    pub(super) added_threads: Vec<u32>,
}

pub(super) struct Runner {
    pub(super) options: Options,
    pub(super) spent: Duration,
    /// How many threads the file has.
    pub(super) threads: u32,
}

impl Runner {
    pub(super) fn check(
        &mut self,
        decoder: &Decoder,
        records: Vec<Record>,
    ) -> Result<Decided, Error> {
        let mut pending = 0;
        let lines = Vec::from_iter(records.iter().map(|record| {
            pending += usize::from(record.returned.is_none());
            record.line
        }));
        let history = codecs::typed(decoder, records)?;
        let (start, time) = (Instant::now(), self.options.time.saturating_sub(self.spent));
        let verdict = match history.check(Options {
            time,
            ..self.options
        }) {
            Verdict::Unknown(Budget::Time(_)) => Verdict::Unknown(Budget::Time(self.options.time)),
            verdict => verdict,
        };
        self.spent += start.elapsed();
        Ok(Decided {
            history,
            verdict,
            lines,
            pending,
            added_threads: Vec::new(),
        })
    }

    /// Runs a check that only explains the verdict, on a quarter of the time that is left.
    pub(super) fn aside<T>(&mut self, check: impl FnOnce(&mut Self) -> T) -> T {
        self.aside_within(Duration::MAX, check)
    }

    /// The same, but for no longer than `most`.
    pub(super) fn aside_within<T>(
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
    decoder.kind.verbs().contains(&Verb::Drain) && records.iter().any(|it| it.verb == Verb::Drain)
}

/// Whether [`decide`] may make more than one check.
pub(super) fn takes_several_checks(decoder: &Decoder, records: &[Record]) -> bool {
    has_drains(decoder, records) || counter::readings(decoder, records).is_some()
}

/// Where counts are returned, this leaves in `decoder` the reading that it went by.
pub(super) fn decide(
    runner: &mut Runner,
    decoder: &mut Decoder,
    records: &[Record],
) -> Result<Decided, Error> {
    if has_drains(decoder, records) {
        return decide_with_drains(runner, decoder, records);
    }
    let Some([likely, other]) = counter::readings(decoder, records) else {
        return runner.check(decoder, records.to_vec());
    };
    decoder.settings.returns = Some(likely);
    let first = runner.check(decoder, records.to_vec())?;
    if first.verdict.holds() {
        return Ok(first);
    }
    decoder.settings.returns = Some(other);
    let second = runner.check(decoder, records.to_vec())?;
    // Of two violations, the later one is from the reading that explains more.
    let merit = |decided: &Decided| match &decided.verdict {
        Verdict::Violated(witness) => (0, records[witness.culprit()].returned),
        Verdict::Unknown(_) => (1, None),
        Verdict::Holds(_) => (2, None),
    };
    if merit(&second) > merit(&first) {
        return Ok(second);
    }
    decoder.settings.returns = Some(likely);
    Ok(first)
}

fn decide_with_drains(
    runner: &mut Runner,
    decoder: &Decoder,
    records: &[Record],
) -> Result<Decided, Error> {
    let condition = runner.options.condition;
    let is_sequential = condition == Condition::Sequential;
    let runs = Runs::new(decoder, records, is_sequential)?;
    let mut decoder = decoder.clone();
    decoder.settings.resumes_threads |= is_sequential && !runs.spares.is_empty();
    let mut check = |decoder: &Decoder, mut records: Vec<Record>, moved: &[usize]| {
        let first = runner.threads;
        let renumber =
            |(&index, new): (&usize, u32)| std::mem::replace(&mut records[index].thread, new);
        let added_threads = moved.iter().zip(first..).map(renumber).collect();
        let decided = runner.check(decoder, records)?;
        Ok(Decided {
            added_threads,
            ..decided
        })
    };
    let spares = if is_sequential { &[] } else { &runs.spares[..] };
    let slotted = check(&decoder, runs.in_slots(), spares)?;
    let is_real = |witness| decoder.kind == Kind::Queue && runs.is_reordering(witness);
    if is_sequential
        || (condition == Condition::Linearizable && (slotted.verdict.holds() || runs.are_alone()))
    {
        return Ok(slotted);
    }
    let mut moved = Vec::from_iter((0..runs.places.len()).filter(|&it| runs.places[it].is_some()));
    moved.extend(spares);
    let loose = check(&decoder, runs.records.clone(), &moved)?;
    if !loose.verdict.holds() {
        return Ok(loose);
    } else if condition == Condition::Linearizable && slotted.verdict.witness().is_some_and(is_real)
    {
        return Ok(slotted);
    }
    decoder.places = runs.places;
    check(&decoder, runs.records, &moved)
}

/// Checks the records again in the order of their times. Returns a note, unless the two verdicts
/// contradict each other: that is an error.
pub(super) fn check_in_time_order(
    runner: &mut Runner,
    mut decoder: Decoder,
    records: &[Record],
    (clock, verdict): (&Clock, &Verdict),
) -> Result<Option<String>, Error> {
    let condition = runner.options.condition;
    let is_implied = verdict.holds() && !clock.adds_order && condition == Condition::Linearizable;
    let is_timed = matches!(condition, Condition::Linearizable | Condition::Quiescent);
    if is_implied || !is_timed || matches!(verdict, Verdict::Unknown(_)) {
        return Ok(None);
    }
    let restamped = Vec::from_iter(records.iter().map(|record| Record {
        call: clock.restamp(record.call),
        returned: record.returned.map(|stamp| clock.restamp(stamp)),
        ..record.clone()
    }));
    let other = runner
        .aside(|runner| decide(runner, &mut decoder, &restamped))?
        .verdict;
    let (cause, line) = ("`:time` contradicts the order of the lines", clock.line);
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
