//! The short text that names one scenario, and perhaps one schedule of it.

use std::fmt;
use std::ops::Range;

use super::generate::Shape;

/// Written as `SOURCE/LEFT-OUT/SCHEDULE`, without the parts at the end that are empty.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Replay {
    pub(crate) source: Source,
    /// The units that shrinking removed: sorted ranges that do not touch.
    pub(crate) left_out: Vec<Range<usize>>,
    pub(crate) schedule: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Source {
    /// `SEED-THREADS-OPERATIONS`, the seed in hexadecimal, and then `-t` for a fill-and-drain round
    /// and `-u` for a round without its final drain.
    Generated { seed: u64, shape: Shape },
    /// `INDEX` among the hand-written scenarios.
    Written(usize),
}

impl Replay {
    pub(crate) fn new(source: Source) -> Self {
        Self {
            source,
            left_out: Vec::new(),
            schedule: None,
        }
    }

    pub(crate) fn keeps(&self, unit: usize) -> bool {
        let next = self.left_out.partition_point(|range| range.end <= unit);
        !self
            .left_out
            .get(next)
            .is_some_and(|range| range.contains(&unit))
    }

    /// The same source with `units` left out as well.
    pub(crate) fn without(&self, units: Range<usize>) -> Self {
        let mut ranges = self.left_out.clone();
        ranges.push(units);
        ranges.sort_by_key(|range| range.start);
        ranges.dedup_by(|next, merged| {
            let touches = next.start <= merged.end;
            if touches {
                merged.end = merged.end.max(next.end);
            }
            touches
        });
        Self {
            source: self.source,
            left_out: ranges,
            schedule: None,
        }
    }

    pub(crate) fn parse(text: &str) -> Option<Self> {
        let mut parts = text.trim().splitn(3, '/');
        let source = match parts.next()?.split('-').collect::<Vec<_>>()[..] {
            [index] => Source::Written(index.parse().ok()?),
            [seed, threads, operations, ref kind @ ..]
                if matches!(kind, [] | ["t" | "u"] | ["t", "u"]) =>
            {
                Source::Generated {
                    seed: u64::from_str_radix(seed, 16).ok()?,
                    shape: Shape {
                        threads: threads.parse().ok().filter(|&threads| threads > 0)?,
                        operations: operations.parse().ok()?,
                        has_cycles: kind.contains(&"t"),
                        is_undrained: kind.contains(&"u"),
                    },
                }
            }
            _ => return None,
        };
        let mut replay = Self::new(source);
        for range in parts.next().unwrap_or_default().split_terminator(',') {
            let (start, end) = range.split_once('-')?;
            let units = start.parse().ok()?..end.parse().ok()?;
            replay = replay.without(Some(units).filter(|units| !units.is_empty())?);
        }
        replay.schedule = parts.next().map(str::to_owned);
        Some(replay)
    }
}

impl fmt::Display for Replay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.source {
            Source::Generated { seed, shape } => {
                let kind = if shape.has_cycles { "-t" } else { "" };
                write!(f, "{seed:x}-{}-{}{kind}", shape.threads, shape.operations)?;
                if shape.is_undrained {
                    f.write_str("-u")?;
                }
            }
            Source::Written(index) => write!(f, "{index}")?,
        }
        if !self.left_out.is_empty() || self.schedule.is_some() {
            let ranges = self
                .left_out
                .iter()
                .map(|range| format!("{}-{}", range.start, range.end));
            write!(f, "/{}", ranges.collect::<Vec<_>>().join(","))?;
        }
        self.schedule
            .iter()
            .try_for_each(|schedule| write!(f, "/{schedule}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_round_trips() {
        for text in [
            "3",
            "3//a/b",
            "ff-2-12",
            "ff-2-12-t/0-3,5-6",
            "ff-2-12/0-3/91",
            "ff-2-12-u",
            "ff-2-12-t-u/0-3",
        ] {
            assert_eq!(Replay::parse(text).unwrap().to_string(), text);
        }
    }

    #[test]
    fn malformed_text_is_refused() {
        for text in [
            "",
            "x",
            "ff-2",
            "ff-0-12",
            "ff-2-12-x",
            "ff-2-12/3",
            "ff-2-12/4-2",
            "ff-2-12/a-b",
        ] {
            assert_eq!(Replay::parse(text), None, "{text}");
        }
    }

    #[test]
    fn left_out_ranges_merge() {
        let replay = Replay::new(Source::Written(0))
            .without(4..6)
            .without(1..2)
            .without(2..3);
        assert_eq!(replay.left_out, [1..3, 4..6]);
        let kept: Vec<usize> = (0..7).filter(|&unit| replay.keeps(unit)).collect();
        assert_eq!(kept, [0, 3, 6]);
        assert_eq!(replay.without(0..9).to_string(), "0/0-9");
    }
}
