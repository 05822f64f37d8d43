//! Numbers the keys and values of a history, and checks each transaction against itself.
//!
//! This is the only step that is compiled again for each type of key and value.

use super::ops::{MicroOp, Recorded, TxnReply};
use super::proof::{AnomalyName, Labels, Proof};
use super::table::{Clock, Fork, Key, Read, Table, Transaction, Write};
use crate::check::describe::{self, clip, count};
use crate::check::hash::{IndexTable, NONE, hash};
use crate::check::part::Span;

/// How many values of a long list are shown, from its end.
const LIST_SHOWN: usize = 6;
const TRANSACTION_WIDTH: usize = 400;

/// Numbers distinct items from 0, and gives equal items the same number.
struct Interner<T> {
    table: IndexTable,
    items: Vec<T>,
}

impl<T: Copy + Eq + std::hash::Hash> Interner<T> {
    fn with_capacity(capacity: usize) -> Self {
        Self {
            table: IndexTable::with_capacity(capacity),
            items: Vec::with_capacity(capacity),
        }
    }

    fn of(&mut self, item: T) -> u32 {
        let number = (self.table).entry(hash(&item), |it| self.items[it as usize] == item);
        if *number == NONE {
            *number = self.items.len() as u32;
            self.items.push(item);
        }
        *number
    }
}

/// A step of a transaction, with its key's number and, if it is a read, what it returned.
type KeyedOp<'a, O> = (u32, &'a O, Option<&'a [<O as MicroOp>::Value]>);

/// Builds a [`Table`], and keeps the keys and values that its numbers stand for.
pub(super) struct Encoder<'a, O: MicroOp> {
    history: &'a [Recorded<O>],
    start: &'a dyn Fn(&O::Key) -> &'a O::Seen,
    /// For each key, its initial values.
    starts: Vec<&'a [O::Value]>,
    /// The keys, each with its object.
    keys: Interner<(usize, &'a O::Key)>,
    /// The values, each with the number of its key.
    values: Interner<(u32, &'a O::Value)>,
    /// For each key: the values of [`Key::list`].
    longest: Vec<&'a [O::Value]>,
    /// The first two reads that disagree on a list. The later one is left out of the table.
    pub(super) fork: Option<Fork>,
}

impl<'a, O: MicroOp> Encoder<'a, O> {
    pub(super) fn new(
        history: &'a [Recorded<O>],
        start: &'a dyn Fn(&O::Key) -> &'a O::Seen,
    ) -> Self {
        Self {
            history,
            start,
            keys: Interner::with_capacity(0),
            values: Interner::with_capacity(0),
            starts: Vec::new(),
            longest: Vec::new(),
            fork: None,
        }
    }

    /// Builds the table of the transactions in `spans`. It fails if one of them is wrong whatever
    /// the others did.
    pub(super) fn tabulate(&mut self, spans: &[Span], clock: Clock) -> Result<Table, Proof> {
        let mut table = Table::new(O::IS_LIST, clock);
        let mut steps = Vec::new();
        for &span in spans {
            let recorded = &self.history[span.index as usize];
            let (reads, writes) = (table.reads.len(), table.writes.len());
            self.list_steps(span.index, &mut table, &mut steps)?;
            for steps in steps.chunk_by(|one, other| one.0 == other.0) {
                self.add_key(span.index, steps, &mut table)?;
            }
            table.transactions.push(Transaction {
                span,
                timeline: match clock {
                    Clock::Shared => 0,
                    Clock::PerThread => recorded.thread(),
                },
                returned: recorded.returned().unwrap_or(u64::MAX),
                is_aborted: matches!(recorded.result(), Some(TxnReply::Aborted)),
                reads: reads..table.reads.len(),
                writes: writes..table.writes.len(),
            });
        }
        table.value_names = (0..self.values.items.len() as u32).collect();
        Ok(table.indexed())
    }

    /// Sets `steps` to those of transaction `index`, sorted by key.
    fn list_steps(
        &mut self,
        index: u32,
        table: &mut Table,
        steps: &mut Vec<KeyedOp<'a, O>>,
    ) -> Result<(), Proof> {
        let recorded = &self.history[index as usize];
        let mut results = [].iter();
        if let Some(TxnReply::Committed(seen)) = recorded.result() {
            let reads = recorded.op().iter().filter(|op| op.written().is_none());
            if reads.clone().count() != seen.len() {
                let (reads, seen) = (count(reads.count(), "read"), count(seen.len(), "result"));
                let fact = format!("T{index} has {reads}, and {seen}.");
                return Err(Proof::of_read(
                    Some(AnomalyName::INTERNAL),
                    index,
                    &[],
                    fact,
                ));
            }
            results = seen.iter();
        }
        steps.clear();
        for op in recorded.op() {
            let key = self.keys.of((recorded.object(), op.key()));
            if key as usize == table.keys.len() {
                let start = O::values((self.start)(op.key()));
                self.starts.push(start);
                self.longest.push(&[]);
                table.keys.push(Key {
                    name: key,
                    start: match O::IS_LIST {
                        true => 0,
                        false => self.values.of((key, &start[0])),
                    },
                    list: Vec::new(),
                    reader: NONE,
                });
            }
            let seen = op.written().is_none().then(|| results.next()).flatten();
            steps.push((key, op, seen.map(O::values)));
        }
        steps.sort_by_key(|step| step.0);
        Ok(())
    }

    /// Adds what transaction `index` did to one key.
    fn add_key(
        &mut self,
        index: u32,
        steps: &[KeyedOp<'a, O>],
        table: &mut Table,
    ) -> Result<(), Proof> {
        let (txn, key, first_write) = (table.len(), steps[0].0, table.writes.len());
        let mut found: Option<&[O::Value]> = None;
        let mut sees_own_write = false;
        for &(_, op, seen) in steps {
            if let Some(value) = op.written() {
                table.writes.push(Write {
                    txn,
                    key,
                    value: self.values.of((key, value)),
                    is_last: false,
                });
            }
            let Some(seen) = seen else { continue };
            let own = &table.writes[first_write..];
            let contradicts = |what: &str| {
                let (key, seen) = (self.key(key), show::<O>(seen));
                let fact = format!("T{index} read {seen} from {key}, which contradicts {what}.");
                Proof::of_read(Some(AnomalyName::INTERNAL), index, &[], fact)
            };
            let own = &own[if O::IS_LIST {
                0
            } else {
                own.len().saturating_sub(1)
            }..];
            let (before, tail) = seen.split_at(seen.len().saturating_sub(own.len()));
            let value = |write: &Write| self.values.items[write.value as usize].1;
            if !own.iter().map(value).eq(tail) {
                return Err(contradicts("its own write"));
            }
            sees_own_write |= !own.is_empty();
            let is_overwritten = !O::IS_LIST && !own.is_empty();
            if !is_overwritten && found.replace(before).is_some_and(|it| it != before) {
                return Err(contradicts("its own earlier read"));
            }
        }
        if let Some(last) = table.writes[first_write..].last_mut() {
            last.is_last = true;
        }
        let state = match found {
            None => None,
            Some(found) if O::IS_LIST => self.add_list(index, key, found, table)?,
            Some(found) => Some(self.values.of((key, &found[0]))),
        };
        table.reads.extend(state.map(|state| Read {
            txn,
            key,
            state,
            sees_own_write,
        }));
        Ok(())
    }

    /// Compares a list that was `found` with the longest so far. Gives its length, if they agree.
    fn add_list(
        &mut self,
        index: u32,
        key: u32,
        found: &'a [O::Value],
        table: &mut Table,
    ) -> Result<Option<u32>, Proof> {
        let start = self.starts[key as usize];
        let Some(found) = found.strip_prefix(start) else {
            let (found, key, start) = (show::<O>(found), self.key(key), show::<O>(start));
            let fact = format!("T{index} found {found} in {key}, which starts as {start}.");
            return Err(Proof::of_read(None, index, &[], fact));
        };
        let (txn, longest) = (table.len(), self.longest[key as usize]);
        let entry = &mut table.keys[key as usize];
        if let Some(place) = found.iter().zip(longest).position(|(a, b)| a != b) {
            let value = self.values.of((key, &found[place]));
            self.fork.get_or_insert(Fork {
                key,
                place,
                sides: [(entry.reader, entry.list[place]), (txn, value)],
            });
            return Ok(None);
        }
        if found.len() > longest.len() {
            let new = found[longest.len()..].iter();
            (entry.list).extend(new.map(|value| self.values.of((key, value))));
            entry.reader = txn;
            self.longest[key as usize] = found;
        }
        Ok(Some(found.len() as u32))
    }
}

/// What a read returned. A long list keeps its end, where reads differ.
fn show<O: MicroOp>(seen: &[O::Value]) -> String {
    let skipped = seen.len().saturating_sub(LIST_SHOWN);
    let values: Vec<String> = seen[skipped..].iter().map(describe::value).collect();
    match (O::IS_LIST, skipped) {
        (false, _) => values.concat(),
        (true, 0) => format!("[{}]", values.join(", ")),
        (true, _) => format!("[…, {}]", values.join(", ")),
    }
}

impl<O: MicroOp> Labels for Encoder<'_, O> {
    fn key(&self, name: u32) -> String {
        format!("key {}", describe::value(self.keys.items[name as usize].1))
    }

    fn value(&self, name: u32) -> String {
        describe::value(self.values.items[name as usize].1)
    }

    fn transaction(&self, index: u32) -> String {
        let recorded = &self.history[index as usize];
        let (mut results, end) = match recorded.result() {
            Some(TxnReply::Committed(seen)) => (seen.iter(), ""),
            Some(TxnReply::Aborted) => ([].iter(), " (aborted)"),
            None => ([].iter(), " (pending)"),
        };
        let step = |op: &O| match op.written().is_none().then(|| results.next()).flatten() {
            Some(seen) => format!("{} → {}", describe::value(op), show::<O>(O::values(seen))),
            None => describe::value(op),
        };
        let steps: Vec<String> = recorded.op().iter().map(step).collect();
        clip(steps.join("; "), TRANSACTION_WIDTH) + end
    }
}
