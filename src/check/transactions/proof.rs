//! Explains why a history of transactions fails: by an impossible read, by a cycle, or by a set of
//! transactions that has no serial order.

use super::graph::{Class, CycleStep, Reason, Severity};
use super::table::{Clock, Fork, Read, Table, Write};
use crate::check::DependencyKind::{self, ReadWrite, RealTime, Thread, WriteRead, WriteWrite};
use crate::check::describe::count;
use crate::check::hash::NONE;
use crate::check::{Anomaly, Dependency, Witness};

/// The most transactions, and the most steps of a cycle, that an explanation spells out.
const MAX_LISTED: usize = 12;

/// Gives the text of keys, values and transactions. Keys and values are identified by their numbers
/// in the whole history, and transactions by their indices.
pub(super) trait Labels {
    fn key(&self, name: u32) -> String;
    fn value(&self, name: u32) -> String;
    fn transaction(&self, index: u32) -> String;
}

/// Elle's name for an anomaly, and its common name or a few words on it.
#[derive(Clone, Copy, Debug)]
pub(super) struct AnomalyName(&'static str, &'static str);

impl AnomalyName {
    const G0: Self = Self("G0", "write cycle");
    const G1A: Self = Self("G1a", "aborted read");
    const G1B: Self = Self("G1b", "intermediate read");
    pub(super) const INTERNAL: Self = Self("internal", "");

    fn of_cycle(Severity { is_timed, class }: Severity, clock: Clock) -> Self {
        macro_rules! name {
            ($name:literal, $words:expr) => {
                match (is_timed, clock) {
                    (false, _) => Self($name, $words),
                    (true, Clock::Shared) => Self(concat!($name, "-realtime"), $words),
                    (true, Clock::PerThread) => Self(concat!($name, "-process"), $words),
                }
            };
        }
        match class {
            Class::G0 => name!("G0", Self::G0.1),
            Class::G1c => name!("G1c", "circular information flow"),
            Class::Single if is_timed => name!("G-single", "stale read"),
            Class::Single => name!("G-single", "read skew"),
            Class::Nonadjacent => name!("G-nonadjacent", "anti-dependencies, no two in a row"),
            Class::G2 => name!("G2", "anti-dependency cycle"),
        }
    }
}

/// The proof of a violation. Its numbers are indices into the history.
#[derive(Debug)]
pub(super) struct Proof {
    name: Option<AnomalyName>,
    fact: String,
    culprit: u32,
    /// The transactions that it rests on, the most relevant first.
    members: Vec<u32>,
    cycle: Vec<Dependency>,
}

impl Proof {
    /// A `fact` about what `reader` read, which may involve some `others`.
    pub(super) fn of_read(
        name: Option<AnomalyName>,
        reader: u32,
        others: &[u32],
        fact: String,
    ) -> Self {
        Self {
            name,
            fact,
            culprit: reader,
            members: [others, &[reader]].concat(),
            cycle: Vec::new(),
        }
    }

    /// Adds the transactions of `other`, which rule out the writers that this proof passes over.
    pub(super) fn resting_on(mut self, other: Self) -> Self {
        self.members.extend(other.members);
        self
    }

    /// Says that the cycle rests on one of several orders.
    pub(super) fn into_example(mut self) -> Self {
        self.fact = format!(
            "the history leaves the order of some writes open, and every order gives this anomaly \
             or a more severe one. One of them gives this cycle of {}.",
            count(self.cycle.len(), "transaction")
        );
        self
    }

    pub(super) fn into_witness(self, labels: &dyn Labels) -> Witness {
        let mut known = std::collections::HashSet::new();
        let members = self.members.iter().filter(|&&index| known.insert(index));
        let mut transactions: Vec<(usize, String)> = members
            .map(|&index| (index as usize, labels.transaction(index)))
            .collect();
        let summary = match self.name {
            Some(AnomalyName(_, "")) => format!("An internal inconsistency: {}", self.fact),
            Some(AnomalyName(name, words)) => format!("{name} ({words}): {}", self.fact),
            None => self.fact,
        };
        let listed = (transactions.iter()).map(|(index, text)| format!("T{index} = {text}"));
        let steps = (self.cycle.iter())
            .map(|it| format!("T{} → T{} ({}): {}", it.from, it.to, it.kind, it.reason));
        let mut lines = vec![summary.clone()];
        lines.extend(abridged(listed, "more transaction"));
        lines.extend(abridged(steps, "more step"));
        let mut witness = Witness::new(self.culprit, self.members, lines.join("\n"));
        transactions.sort_unstable();
        witness.anomaly = Some(Box::new(Anomaly {
            name: self.name.map(|name| name.0),
            summary,
            cycle: self.cycle,
            transactions,
        }));
        witness
    }
}

fn abridged(lines: impl ExactSizeIterator<Item = String>, rest: &str) -> Vec<String> {
    let hidden = lines.len().saturating_sub(MAX_LISTED);
    let more = (hidden > 0).then(|| format!("… and {}.", count(hidden, rest)));
    lines.take(MAX_LISTED).chain(more).collect()
}

/// Finds proofs in a table, and puts them into words.
#[derive(Clone, Copy)]
pub(super) struct Prover<'a> {
    pub(super) table: &'a Table,
    pub(super) labels: &'a dyn Labels,
}

impl Prover<'_> {
    pub(super) fn index(self, txn: u32) -> u32 {
        self.table.span(txn).index
    }

    fn name(self, txn: u32) -> String {
        format!("T{}", self.index(txn))
    }

    fn key(self, key: u32) -> String {
        self.labels.key(self.table.key(key).name)
    }

    fn value(self, value: u32) -> String {
        self.labels.value(self.table.value_names[value as usize])
    }

    /// The one of `txns` that returned last, where a violation surfaces.
    fn last_to_return(self, txns: impl Iterator<Item = u32>) -> Option<u32> {
        // Adding one wraps a pending transaction's stamp to zero, so that completed ones are
        // preferred.
        txns.max_by_key(|&txn| {
            self.table.transactions[txn as usize]
                .returned
                .wrapping_add(1)
        })
    }

    /// A proof that consists of the whole table, which has no serial order.
    pub(super) fn failing_set(self, severity: Option<Severity>) -> Proof {
        let all = 0..self.table.len();
        let readers = self.table.reads.iter().map(|read| read.txn);
        Proof {
            name: severity.map(|it| AnomalyName::of_cycle(it, self.table.clock)),
            fact: format!(
                "No single cycle proves it, but these {} fail alone: no order that the condition \
                 allows gives them what they read from each other.",
                count(all.len(), "transaction")
            ),
            culprit: self.index(self.last_to_return(readers).unwrap_or(0)),
            members: all.map(|txn| self.index(txn)).collect(),
            cycle: Vec::new(),
        }
    }
}

impl Prover<'_> {
    /// Looks for a read that no order of the transactions can explain.
    pub(super) fn impossible_read(self, fork: Option<Fork>) -> Option<Proof> {
        let table = self.table;
        if !table.is_list {
            let mut reads = table.reads.iter();
            let read = reads.find(|it| table.sources(it.txn, it.key, it.state).next().is_none())?;
            return Some(self.unwritten(read.txn, read.key, read.state));
        }
        // For each value: its first place in its list, and how often it is there.
        let mut found = vec![(NONE, 0); table.value_names.len()];
        for (entry, key) in table.keys.iter().zip(0..) {
            for (&value, place) in entry.list.iter().zip(0..) {
                let (first, copies) = &mut found[value as usize];
                (*first, *copies) = (place.min(*first), *copies + 1);
                if let Some(proof) = self.misplaced(key, place, &found) {
                    return Some(proof);
                }
            }
        }
        let mut reads = table.reads.iter();
        let flaw = reads.find_map(|&read| self.partial_or_future_append(read, &found));
        flaw.or_else(|| fork.map(|fork| self.forked(fork)))
    }

    fn about(self, name: Option<AnomalyName>, reader: u32, others: &[u32], fact: String) -> Proof {
        let others: Vec<u32> = others.iter().map(|&txn| self.index(txn)).collect();
        let fact = format!("{} {fact}.", self.name(reader));
        Proof::of_read(name, self.index(reader), &others, fact)
    }

    /// `reader` found `value`, which no other transaction can have left there.
    fn unwritten(self, reader: u32, key: u32, value: u32) -> Proof {
        let table = self.table;
        let read = format!("read {} from {}", self.value(value), self.key(key));
        let writes = table.writes.iter().filter(|write| write.value == value);
        let Some(&Write { txn, .. }) = writes.min_by_key(|write| write.txn == reader) else {
            return self.about(
                None,
                reader,
                &[],
                format!("{read}, which nobody wrote there"),
            );
        };
        let writer = self.name(txn);
        let (name, fact) = if txn == reader {
            (AnomalyName::INTERNAL, format!("{read} before writing it"))
        } else if table.transactions[txn as usize].is_aborted {
            (
                AnomalyName::G1A,
                format!("{read}, but {writer}, which wrote it, aborted"),
            )
        } else {
            (
                AnomalyName::G1B,
                format!("{read}, but {writer}, which wrote it, went on to overwrite it"),
            )
        };
        self.about(Some(name), reader, &[txn], fact)
    }

    /// What is wrong with the value at `place` of a list, given what is `found` up to there.
    fn misplaced(self, key: u32, place: u32, found: &[(u32, usize)]) -> Option<Proof> {
        let table = self.table;
        let value = table.key(key).list[place as usize];
        let reader = || {
            let mut reads = table.reads.iter();
            let first = reads.find(|read| read.key == key && read.state > place);
            first.map_or(table.key(key).reader, |read| read.txn)
        };
        let appends = &table.visible[value];
        if appends.is_empty() {
            return Some(self.unwritten(reader(), key, value));
        }
        if found[value as usize].1 > appends.len() {
            let writers: Vec<u32> = appends.iter().map(|&it| table.write(it).txn).collect();
            let (value, key) = (self.value(value), self.key(key));
            let fact = format!("read {value} from {key} more often than it was appended");
            return Some(self.about(None, reader(), &writers, fact));
        }
        let append = table.only_append(value)?;
        let earlier = table.write(append.checked_sub(1)?);
        (!earlier.is_last && found[earlier.value as usize].0 == NONE).then(|| {
            let (value, key, writer) = (self.value(value), self.key(key), self.name(earlier.txn));
            let missing = self.value(earlier.value);
            let fact = format!(
                "read {value} from {key} with no {missing} before it, but {writer} appended \
                 {missing} first"
            );
            self.about(Some(AnomalyName::INTERNAL), reader(), &[earlier.txn], fact)
        })
    }

    /// Checks whether a list that was read holds its reader's own later append, or ends in the
    /// middle of another transaction's appends.
    fn partial_or_future_append(self, read: Read, found: &[(u32, usize)]) -> Option<Proof> {
        let (
            table,
            Read {
                txn, key, state, ..
            },
        ) = (self.table, read);
        let is_foreseen = |write: &&Write| {
            found[write.value as usize].0 < state && table.only_append(write.value).is_some()
        };
        if let Some(write) = table.writes_to(txn, key).iter().find(is_foreseen) {
            return Some(self.unwritten(txn, key, write.value));
        }
        let last = *table.key(key).list[..state as usize].last()?;
        let append = table.only_append(last)?;
        let writer = table.write(append).txn;
        (!table.write(append).is_last).then(|| {
            let (key, last, name) = (self.key(key), self.value(last), self.name(writer));
            let next = self.value(table.write(append + 1).value);
            let fact = format!("read {key} as far as {last}, but {name} went on to append {next}");
            self.about(Some(AnomalyName::G1B), txn, &[writer], fact)
        })
    }

    fn forked(self, Fork { key, place, sides }: Fork) -> Proof {
        let table = self.table;
        let [(first_reader, first), (reader, second)] = sides;
        if table.visible[second].is_empty() {
            return self.unwritten(reader, key, second);
        }
        let fact = format!(
            "and {} disagree on the order of {}: one read {} where the other read {}",
            self.name(first_reader),
            self.key(key),
            self.value(second),
            self.value(first),
        );
        let writer = |value| table.only_append(value).map(|it| table.write(it).txn);
        let is_repeated = table.key(key).list[..place].contains(&second);
        let writers = writer(first).zip(writer(second));
        let Some((one, other)) = writers.filter(|(one, other)| one != other && !is_repeated) else {
            return self.about(None, reader, &[first_reader], fact);
        };
        let step = |(reader, value), from, (_, later), to| Dependency {
            from: self.index(from) as usize,
            to: self.index(to) as usize,
            kind: DependencyKind::WriteWrite,
            reason: format!(
                "{} read {}'s {} from {} with no {} before it, which {} appended.",
                self.name(reader),
                self.name(from),
                self.value(value),
                self.key(key),
                self.value(later),
                self.name(to),
            ),
        };
        Proof {
            cycle: vec![
                step(sides[0], one, sides[1], other),
                step(sides[1], other, sides[0], one),
            ],
            ..self.about(
                Some(AnomalyName::G0),
                reader,
                &[one, other, first_reader],
                fact,
            )
        }
    }
}

/// A kind of dependency, a sentence, and the other transactions that it mentions.
type StepText = (DependencyKind, String, Vec<u32>);

impl Prover<'_> {
    /// A proof that consists of `cycle`, with a sentence for each step.
    pub(super) fn cycle(self, mut cycle: Vec<CycleStep>, severity: Severity) -> Proof {
        let first = (0..cycle.len()).min_by_key(|&step| self.index(cycle[step].0));
        cycle.rotate_left(first.unwrap_or(0));
        let mut members: Vec<u32> = cycle.iter().map(|step| step.0).collect();
        let (mut steps, mut stale_readers) = (Vec::new(), Vec::new());
        for (&(from, why), &(to, _)) in cycle.iter().zip(cycle.iter().cycle().skip(1)) {
            let (kind, reason, others) = self.reason(from, to, why);
            members.extend(others);
            stale_readers.extend((kind == ReadWrite).then_some(from));
            let (from, to) = (self.index(from) as usize, self.index(to) as usize);
            steps.push(Dependency {
                from,
                to,
                kind,
                reason,
            });
        }
        let mut name = AnomalyName::of_cycle(severity, self.table.clock);
        if !severity.is_timed {
            name.1 = self.common_name(&cycle, severity.class).unwrap_or(name.1);
        }
        let culprit = (self.last_to_return(stale_readers.into_iter()))
            .or_else(|| self.last_to_return(members.iter().copied()));
        Proof {
            name: Some(name),
            fact: format!(
                "in a cycle of {} transactions, each must come before the next.",
                steps.len()
            ),
            culprit: self.index(culprit.unwrap_or(members[0])),
            members: members.into_iter().map(|txn| self.index(txn)).collect(),
            cycle: steps,
        }
    }

    /// What people call a cycle of this shape, if they have a name for it.
    fn common_name(self, cycle: &[CycleStep], class: Class) -> Option<&'static str> {
        let is_wr = |step: &&CycleStep| matches!(step.1, Reason::Observed(_));
        let overwrites_its_read = |&(txn, why): &CycleStep| match why {
            Reason::Missed(at) | Reason::MissedAssumed(at) => {
                let key = self.table.reads[at as usize].key;
                !self.table.writes_to(txn, key).is_empty()
            }
            _ => false,
        };
        match (class, cycle.len(), cycle.iter().filter(is_wr).count()) {
            (Class::Single, 2, 0) if cycle.iter().any(overwrites_its_read) => Some("lost update"),
            (Class::Single, 2, 1) => Some("fractured read"),
            (Class::Nonadjacent, 4, 2) => Some("long fork"),
            (Class::G2, 2, _) => Some("write skew"),
            _ => None,
        }
    }

    fn reason(self, from: u32, to: u32, why: Reason) -> StepText {
        let table = self.table;
        let (earlier, later) = (self.name(from), self.name(to));
        let read = |at: u32| table.reads[at as usize];
        match why {
            Reason::Time if table.clock == Clock::Shared => {
                let text = format!("{earlier} returned before {later} was called.");
                (RealTime, text, vec![])
            }
            Reason::Time => {
                let text = format!("one thread ran {earlier} and then {later}.");
                (Thread, text, vec![])
            }
            Reason::Observed(at) => {
                let Read { key, state, .. } = read(at);
                let list = table
                    .is_list
                    .then(|| &table.key(key).list[..state as usize]);
                let mut values = table.writes_to(from, key).iter().map(|write| write.value);
                let value = values.rfind(|value| list.is_none_or(|list| list.contains(value)));
                let (value, key) = (self.value(value.unwrap_or(state)), self.key(key));
                let text = format!("{later} read {earlier}'s {value} from {key}.");
                (WriteRead, text, vec![])
            }
            Reason::Appended(write) => self.appended(write, to),
            Reason::Extended(at) => {
                let (key, missed) = (
                    self.key(read(at).key),
                    self.value(self.lacking(read(at), to)),
                );
                let text =
                    format!("{earlier} read its own append to {key} without {later}'s {missed}.");
                (WriteWrite, text, vec![])
            }
            Reason::Missed(at) if table.is_list => {
                let (key, missed) = (
                    self.key(read(at).key),
                    self.value(self.lacking(read(at), to)),
                );
                let text =
                    format!("{earlier} read {key} without {missed}, which {later} appended.");
                (ReadWrite, text, vec![])
            }
            Reason::Missed(at) | Reason::MissedInTime(at) => self.overwritten(read(at), to, why),
            Reason::MissedAssumed(at) => {
                let (key, value) = (self.key(read(at).key), self.value(read(at).state));
                let text = format!(
                    "{earlier} read {value} from {key}. Suppose that {later} overwrote it."
                );
                (ReadWrite, text, vec![])
            }
            Reason::Assumed(key) => {
                let text = format!(
                    "suppose that {earlier} wrote {} before {later} did.",
                    self.key(key)
                );
                (WriteWrite, text, vec![])
            }
            Reason::Relay => unreachable!("an edge that leaves a transaction has a reason"),
        }
    }

    /// The first of `writer`'s appends that `read` lacks.
    fn lacking(self, read: Read, writer: u32) -> u32 {
        let list = &self.table.key(read.key).list[..read.state as usize];
        let appends = self.table.writes_to(writer, read.key);
        let lacking = appends.iter().find(|write| !list.contains(&write.value));
        lacking.unwrap_or(&appends[0]).value
    }

    fn appended(self, write: u32, to: u32) -> StepText {
        let write = self.table.write(write);
        let entry = self.table.key(write.key);
        let place = entry.list.iter().position(|&value| value == write.value);
        let so_far = Read {
            txn: entry.reader,
            key: write.key,
            state: place.map_or(0, |place| place as u32 + 1),
            sees_own_write: false,
        };
        let next = self.lacking(so_far, to);
        let text = format!(
            "{} read {} with {}'s {} {} {}'s {}.",
            self.name(entry.reader),
            self.key(write.key),
            self.name(write.txn),
            self.value(write.value),
            if entry.list.contains(&next) {
                "before"
            } else {
                "but without"
            },
            self.name(to),
            self.value(next),
        );
        (WriteWrite, text, vec![entry.reader])
    }

    /// Why `writer` replaced the value of `read`.
    fn overwritten(self, read: Read, writer: u32, why: Reason) -> StepText {
        let table = self.table;
        let (reader, later) = (self.name(read.txn), self.name(writer));
        let (key, value) = (self.key(read.key), self.value(read.state));
        let Some(source) = table.only_source(read).filter(|&source| source != NONE) else {
            let text =
                format!("{reader} read the initial {value} from {key}, which {later} overwrote.");
            return (ReadWrite, text, vec![]);
        };
        let earlier = self.name(source);
        let how = match why {
            Reason::MissedInTime(_) => format!("in a call made after {earlier} had returned"),
            _ => "after reading it too".to_owned(),
        };
        let text =
            format!("{reader} read {earlier}'s {value} from {key}, which {later} overwrote {how}.");
        (ReadWrite, text, vec![source])
    }
}
