//! Cuts a table that has no serial order down to a few transactions that still have none.
//!
//! When a write is dropped, so are the reads that it could explain. Otherwise any reader would fail
//! on its own, which would prove nothing. This way a serial order of the whole table is also one of
//! the remaining part, so a part fails only if the whole does.

use super::table::{Clock, Key, Read, Table, Transaction, Write};
use crate::check::budget::Halt;
use crate::check::hash::NONE;

/// Whether a read may be kept when a writer of its value is dropped, provided that the stamps show
/// that it saw a different writer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stamps {
    Trusted,
    Ignored,
}

/// Leaves out ever shorter runs of transactions while the rest `fails`. It ends early if that
/// gives no answer, or a budget runs out.
pub(super) fn shrink(
    mut table: Table,
    stamps: Stamps,
    mut fails: impl FnMut(&Table) -> Result<Option<bool>, Halt>,
) -> Result<Table, Halt> {
    let mut run = table.len().div_ceil(2);
    loop {
        let (mut start, before) = (0, table.len());
        while start < table.len() {
            let kept = Vec::from_iter((0..start).chain(start + run..table.len()));
            let part = subtable(&table, &kept, stamps);
            match fails(&part) {
                Ok(Some(true)) => table = part,
                Ok(Some(false)) => start += run,
                Ok(None) | Err(Halt::OutOfBudget(_)) => return Ok(table),
                Err(halt) => return Err(halt),
            }
        }
        if run <= 1 && table.len() == before {
            return Ok(table);
        }
        run = run.div_ceil(2);
    }
}

/// `whole` with only the transactions that are `kept`, which must ascend.
pub(super) fn subtable(whole: &Table, kept: &[u32], stamps: Stamps) -> Table {
    let mut is_kept = vec![false; whole.transactions.len()];
    kept.iter().for_each(|&txn| is_kept[txn as usize] = true);
    let builder = SubtableBuilder {
        whole,
        is_kept,
        part: Table::new(whole.is_list, whole.clock),
        keys: vec![NONE; whole.keys.len()],
        values: vec![NONE; whole.value_names.len()],
        lengths: Vec::new(),
    };
    builder.finish(kept, stamps)
}

/// Builds a table without some of its transactions.
struct SubtableBuilder<'a> {
    whole: &'a Table,
    is_kept: Vec<bool>,
    part: Table,
    /// The new numbers of keys and of values, or [`NONE`].
    keys: Vec<u32>,
    values: Vec<u32>,
    /// For each new key: for each length of its list that can still be read, the new length.
    lengths: Vec<Vec<u32>>,
}

impl SubtableBuilder<'_> {
    fn finish(mut self, kept: &[u32], stamps: Stamps) -> Table {
        let whole = self.whole;
        let latest_dropped = (stamps == Stamps::Trusted).then(|| self.latest_dropped());
        for &old in kept {
            let (txn, reads, writes) = (
                self.part.len(),
                self.part.reads.len(),
                self.part.writes.len(),
            );
            for &read in whole.reads_of(old) {
                let key = self.key(read.key);
                let state = match whole.is_list {
                    true => self.lengths[key as usize].get(read.state as usize).copied(),
                    false => (self.keeps(read, latest_dropped.as_deref()))
                        .then(|| self.value(read.state)),
                };
                let Some(state) = state else { continue };
                self.part.reads.push(Read {
                    txn,
                    key,
                    state,
                    ..read
                });
            }
            for &write in whole.writes_of(old) {
                let (key, value) = (self.key(write.key), self.value(write.value));
                self.part.writes.push(Write {
                    txn,
                    key,
                    value,
                    ..write
                });
            }
            self.part.writes[writes..].sort_by_key(|write| write.key);
            self.part.transactions.push(Transaction {
                reads: reads..self.part.reads.len(),
                writes: writes..self.part.writes.len(),
                ..whole.transactions[old as usize]
            });
        }
        // A list reaches only as far as a remaining read does.
        let mut longest = vec![(0, NONE); self.part.keys.len()];
        for read in self.part.reads.iter().filter(|_| whole.is_list) {
            let longest = &mut longest[read.key as usize];
            *longest = (read.state, read.txn).max(*longest);
        }
        for (key, (length, reader)) in self.part.keys.iter_mut().zip(longest) {
            key.list.truncate(length as usize);
            key.reader = reader;
        }
        self.part.indexed()
    }

    fn is_dropped(&self, write: u32) -> bool {
        !self.is_kept[self.whole.write(write).txn as usize]
    }

    fn value(&mut self, old: u32) -> u32 {
        if self.values[old as usize] == NONE {
            self.values[old as usize] = self.part.value_names.len() as u32;
            (self.part.value_names).push(self.whole.value_names[old as usize]);
        }
        self.values[old as usize]
    }

    /// Returns a key's new number. Its list loses the values of dropped transactions, and ends at
    /// the first value that either a kept or a dropped transaction may have appended.
    fn key(&mut self, old: u32) -> u32 {
        if self.keys[old as usize] == NONE {
            let (whole, entry) = (self.whole, self.whole.key(old));
            let (mut list, mut lengths) = (Vec::new(), vec![0]);
            for &value in &entry.list {
                let appends = &whole.visible[value];
                match appends.iter().filter(|&&it| self.is_dropped(it)).count() {
                    0 => list.push(self.value(value)),
                    dropped if dropped == appends.len() => {}
                    _ => break,
                }
                lengths.push(list.len() as u32);
            }
            let start = if whole.is_list {
                0
            } else {
                self.value(entry.start)
            };
            self.keys[old as usize] = self.part.keys.len() as u32;
            self.part.keys.push(Key {
                start,
                list,
                ..*entry
            });
            self.lengths.push(lengths);
        }
        self.keys[old as usize]
    }

    /// For each visible write: the latest return of a dropped write of that value, up to this one.
    fn latest_dropped(&self) -> Vec<Option<u32>> {
        let whole = self.whole;
        let mut all = Vec::with_capacity(whole.visible.items().len());
        for value in 0..whole.visible.count() as u32 {
            let mut latest = None;
            for &write in &whole.visible[value] {
                let ret = whole.span(whole.write(write).txn).ret;
                latest = latest.max(self.is_dropped(write).then_some(ret));
                all.push(latest);
            }
        }
        all
    }

    /// Whether a register's `read` still has a source, and cannot have seen a dropped write.
    fn keeps(&self, read: Read, latest_dropped: Option<&[Option<u32>]>) -> bool {
        let whole = self.whole;
        let Some(latest_dropped) = latest_dropped else {
            return !whole.visible[read.state]
                .iter()
                .any(|&it| self.is_dropped(it));
        };
        let is_kept = |txn: u32| txn == NONE || self.is_kept[txn as usize];
        let ret = whole.span(read.txn).ret;
        let in_time = whole.visible[read.state].partition_point(|&write| {
            whole.clock == Clock::PerThread || whole.span(whole.write(write).txn).call <= ret
        });
        let latest = latest_dropped[whole.visible.range(read.state)][..in_time].last();
        let is_hidden = |ret: u32| ret < whole.horizon(read.txn, read.key, is_kept);
        whole.sources(read.txn, read.key, read.state).any(is_kept)
            && latest.copied().flatten().is_none_or(is_hidden)
    }
}
