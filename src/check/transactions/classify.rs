//! Finds the most severe anomaly that a violated history proves.
//!
//! The certain dependencies give a first answer. Where the order of the writes is unknown, every
//! possible order may have something more severe. Finding that out takes quadratic time or more, so
//! a long history is tried in parts, with a fixed amount of work. Whatever a part proves, the whole
//! history proves.

use super::graph::{Class, Graph, Severity};
use super::proof::{Proof, Prover};
use super::shrink::{Stamps, shrink, subtable};
use super::table::{Clock, Table};
use super::write_orders::{self, CycleOutcome, MAX_SEARCHED};
use crate::check::budget::{Halt, Meter};
use crate::check::hash::{FastMap, NONE};

/// The work allowed for one search of a part. `STAGE_FUEL` is the total for trying all the parts,
/// and again for shrinking one.
const SEARCH_FUEL: usize = 1 << 22;
const STAGE_FUEL: usize = 1 << 27;
/// A long history is tried in runs of this many transactions, which overlap by half.
const WINDOW: u32 = 128;
/// The most transactions in a part.
const LARGEST_PART: usize = 1024;

/// The worst severity proved so far, and the work that may still be spent on proving a worse one.
struct Classifier<'a, 'b> {
    severity: Option<Severity>,
    /// The least severe cycle that violates the condition.
    least_severe: Severity,
    fuel: usize,
    meter: &'a mut Meter<'b>,
}

impl Classifier<'_, '_> {
    fn search(&mut self, part: &Table, forbidden: Severity) -> Result<CycleOutcome, Halt> {
        if self.fuel == 0 || part.len() as usize > LARGEST_PART {
            return Ok(CycleOutcome::Undecided);
        }
        let mut fuel = SEARCH_FUEL;
        let outcome = write_orders::search(part, forbidden, &mut fuel);
        self.fuel = self.fuel.saturating_sub(SEARCH_FUEL - fuel);
        match self.meter.spend((SEARCH_FUEL - fuel) / 64, || 0) {
            // The violation is already proved, so a budget that runs out only ends the search for a
            // better name.
            Err(Halt::OutOfBudget(_)) => self.fuel = 0,
            other => other?,
        }
        Ok(outcome)
    }

    /// Raises the severity as far as `part` proves, up to `limit`. Returns whether it rose.
    fn raise(&mut self, part: &Table, limit: Severity) -> Result<bool, Halt> {
        let (before, least_severe) = (self.severity, self.least_severe);
        let mut proves = |next: Severity| -> Result<bool, Halt> {
            Ok(next >= limit && matches!(self.search(part, next)?, CycleOutcome::Unavoidable))
        };
        let (mut severity, untimed) = (before, Severity::untimed(Class::G2));
        if least_severe.is_timed && before.is_none_or(|it| it.is_timed) && proves(untimed)? {
            severity = Some(untimed);
        }
        while let Some(next) = severity.map_or(Some(least_severe), Severity::more_severe) {
            if !proves(next)? {
                break;
            }
            severity = Some(next);
        }
        self.severity = severity;
        Ok(self.severity != before)
    }
}

impl Prover<'_> {
    /// The proof of a violation. If `graph` has no cycle, `failing` is a part of the table that has
    /// no serial order.
    pub(super) fn classify(
        self,
        graph: &Graph,
        failing: Option<Table>,
        meter: &mut Meter<'_>,
    ) -> Result<Proof, Halt> {
        let table = self.table;
        let certain = graph.most_severe_cycle(table);
        let mut classifier = Classifier {
            severity: certain.as_ref().map(|it| it.0),
            least_severe: Severity {
                is_timed: graph.has_time(),
                class: Class::G2,
            },
            fuel: if meter.is_preliminary() {
                0
            } else {
                STAGE_FUEL
            },
            meter,
        };
        let mut suspects = Vec::from_iter(certain.iter().flat_map(|it| &it.1).map(|step| step.0));
        let mut best = None;
        if let Some(failing) = &failing {
            // It may lack writers that only the stamps rule out as the source of a read.
            let limit = match classifier.least_severe.is_timed && table.clock == Clock::Shared {
                true => Severity::timed(Class::Single),
                false => Severity::untimed(Class::G0),
            };
            best = classifier
                .raise(failing, limit)?
                .then(|| (failing.clone(), limit));
            let mut indices = Vec::from_iter(failing.transactions.iter().map(|it| it.span.index));
            indices.sort_unstable();
            suspects.extend(
                (0..table.len()).filter(|&it| indices.binary_search(&self.index(it)).is_ok()),
            );
        }
        let starts = (0..table.len()).step_by(WINDOW as usize / 2);
        let windows = starts.map(|start| Vec::from_iter(start..table.len().min(start + WINDOW)));
        for members in [lost_update(table), suspects].into_iter().chain(windows) {
            // Unless values repeat, the graph has every cycle without an rw edge. For lists, it
            // also has an untimed cycle unless the history is serializable.
            let is_final = (classifier.severity)
                .is_some_and(|it| it.class <= Class::Single && (table.is_list || !it.is_timed));
            if classifier.fuel == 0 || (is_final && table.len() > MAX_SEARCHED) {
                break;
            }
            let (part, limit) = (with_sources(table, members), Severity::untimed(Class::G0));
            classifier.fuel = classifier.fuel.saturating_sub(table.size() / 16);
            if classifier.raise(&part, limit)? {
                best = Some((part, limit));
            }
        }
        match (best, certain, failing) {
            (Some((part, limit)), ..) => self.within(part, limit, classifier),
            (None, Some((severity, cycle)), _) => Ok(self.cycle(cycle, severity)),
            (None, None, failing) => {
                let table = failing.as_ref().unwrap_or(table);
                Ok(Prover { table, ..self }.failing_set(None))
            }
        }
    }

    /// The proof from a `part` in which every order has a cycle at least as severe as the
    /// classifier has proved.
    fn within(
        self,
        part: Table,
        limit: Severity,
        mut classifier: Classifier<'_, '_>,
    ) -> Result<Proof, Halt> {
        let proved = |classifier: &Classifier<'_, '_>| {
            classifier.severity.unwrap_or(classifier.least_severe)
        };
        classifier.fuel = STAGE_FUEL;
        let table = &shrink(part, Stamps::Ignored, |part| {
            let outcome = classifier.search(part, proved(&classifier))?;
            Ok((classifier.fuel > 0).then_some(matches!(outcome, CycleOutcome::Unavoidable)))
        })?;
        classifier.fuel = STAGE_FUEL;
        classifier.raise(table, limit)?;
        let (prover, severity) = (Prover { table, ..self }, proved(&classifier));
        let set = prover.failing_set(Some(severity));
        let certain = Graph::new(table).most_severe_cycle(table);
        if let Some((_, cycle)) = certain.filter(|it| it.0 == severity) {
            return Ok(prover.cycle(cycle, severity).resting_on(set));
        }
        let least_severe_order = severity
            .more_severe()
            .map(|it| classifier.search(table, it));
        let example = match least_severe_order.transpose()? {
            Some(CycleOutcome::Avoided(edges)) => {
                Graph::of_edges(table.len(), &edges).cycle(table, severity)
            }
            _ => None,
        };
        Ok(match example {
            Some(cycle) => prover.cycle(cycle, severity).into_example().resting_on(set),
            None => set,
        })
    }
}

/// The first two transactions that read one version of a key, and both wrote that key.
fn lost_update(table: &Table) -> Vec<u32> {
    let mut updaters = FastMap::default();
    let updates = table.reads.iter().filter(|&&read| {
        !table.writes_to(read.txn, read.key).is_empty()
            && (table.is_list || table.only_source(read).is_some())
    });
    let mut pairs =
        updates.filter_map(|it| Some(vec![updaters.insert((it.key, it.state), it.txn)?, it.txn]));
    pairs.next().unwrap_or_default()
}

/// The part of `table` with `members`, and the writers of the registers' values that they read.
fn with_sources(table: &Table, mut members: Vec<u32>) -> Table {
    let reads = members.iter().flat_map(|&txn| table.reads_of(txn));
    let sources = reads
        .filter(|_| !table.is_list)
        .filter_map(|&read| table.only_source(read));
    members.extend(Vec::from_iter(sources.filter(|&source| source != NONE)));
    members.sort_unstable();
    members.dedup();
    subtable(table, &members, Stamps::Ignored)
}
