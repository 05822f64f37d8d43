//! Detects when the `:time` fields of a Jepsen file contradict the order of its lines, and computes
//! the order by time so that the history can be checked both ways.

use crate::formats::Error;

/// The order of events by time, in a file whose times contradict its own order.
pub(crate) struct TimeOrder {
    /// The first line on which the two orders disagree.
    pub(crate) line: usize,
    /// Whether the times put in sequence two operations that overlap in the file's order. If not, a
    /// history that is linearizable in the file's order is linearizable by time too.
    pub(crate) adds_order: bool,
    /// Each event's stamp with its rank by time, sorted by stamp.
    ranks: Vec<(u64, u64)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum EventKind {
    Call,
    Return,
    /// The end of an operation that failed or crashed, whose time constrains nothing.
    FailOrInfo,
}

/// Collects the times of a file's events, which are added in the file's order.
#[derive(Default)]
pub(crate) struct TimeOrderBuilder {
    events: Vec<(f64, u64)>,
    /// The time of each thread's latest event.
    latest: Vec<Option<f64>>,
    latest_call: Option<f64>,
    latest_return: Option<f64>,
    contradiction: Option<usize>,
    adds_order: bool,
    untimed: Option<usize>,
}

impl TimeOrderBuilder {
    pub(crate) fn add(
        &mut self,
        (line, stamp): (usize, u64),
        thread: usize,
        kind: EventKind,
        time: Option<f64>,
    ) -> Result<(), String> {
        self.latest.resize(self.latest.len().max(thread + 1), None);
        let own = &mut self.latest[thread];
        if kind == EventKind::FailOrInfo {
            self.events.extend(own.map(|time| (time, stamp)));
            return Ok(());
        }
        let Some(time) = time else {
            self.untimed.get_or_insert(line);
            return Ok(());
        };
        let is_before = |other: Option<f64>| other.is_some_and(|other| time < other);
        if is_before(own.replace(time)) {
            let cause = "`:time` runs backwards within a process; correct it, or remove the times";
            return Err(cause.to_owned());
        }
        let (same, opposite) = match kind {
            EventKind::Call => (&mut self.latest_call, self.latest_return),
            _ => (&mut self.latest_return, self.latest_call),
        };
        *same = Some(same.map_or(time, |latest| latest.max(time)));
        if is_before(opposite) {
            self.contradiction.get_or_insert(line);
            self.adds_order |= kind == EventKind::Return;
        }
        self.events.push((time, stamp));
        Ok(())
    }

    pub(crate) fn finish(mut self) -> Result<Option<TimeOrder>, Error> {
        let Some(line) = self.contradiction else {
            return Ok(None);
        };
        if let Some(untimed) = self.untimed {
            let cause = format_args!(
                "`:time` contradicts the order of the lines, and line {untimed} has none; \
                 sort the entries, or remove the times"
            );
            return Err(Error::at(line, cause));
        }
        self.events
            .sort_by(|left, right| left.0.total_cmp(&right.0));
        let mut ranks = Vec::from_iter(self.events.iter().map(|event| event.1).zip(0..));
        ranks.sort_unstable();
        Ok(Some(TimeOrder {
            line,
            adds_order: self.adds_order,
            ranks,
        }))
    }
}

impl TimeOrder {
    /// The stamp, by time, of the event that has `stamp` in the file's order.
    pub(crate) fn restamp(&self, stamp: u64) -> u64 {
        self.ranks[self.ranks.partition_point(|event| event.0 < stamp)].1
    }
}
