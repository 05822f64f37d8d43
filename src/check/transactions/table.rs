//! A history of transactions in plain numbers, whatever its keys and values were.
//!
//! Transactions are numbered by call. A value's number stands for its key as well.

use std::ops::{Index, Range};

use crate::check::hash::NONE;
use crate::check::part::Span;

/// Which transactions a serial order must keep in the sequence of their stamps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Clock {
    /// Any two.
    Shared,
    /// Two of one thread.
    PerThread,
}

#[derive(Clone, Debug)]
pub(super) struct Transaction {
    pub(super) span: Span,
    /// Stamps are compared only within a timeline.
    pub(super) timeline: usize,
    /// When it really returned. That is the best first guess of its place, whatever the condition.
    pub(super) returned: u64,
    pub(super) is_aborted: bool,
    pub(super) reads: Range<usize>,
    pub(super) writes: Range<usize>,
}

/// What a committed transaction found under a key when it began. There is one at most for each key.
#[derive(Clone, Copy, Debug)]
pub(super) struct Read {
    pub(super) txn: u32,
    pub(super) key: u32,
    /// A register's value, or how much of [`Key::list`] was there.
    pub(super) state: u32,
    /// Whether the transaction read the key after it had written it.
    pub(super) sees_own_write: bool,
}

/// A transaction's writes are sorted by key, and for one key they are in program order.
#[derive(Clone, Copy, Debug)]
pub(super) struct Write {
    pub(super) txn: u32,
    pub(super) key: u32,
    pub(super) value: u32,
    /// Whether it is the transaction's last to this key.
    pub(super) is_last: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Key {
    /// Its number in the whole history.
    pub(super) name: u32,
    /// The [`Read::state`] before any write.
    pub(super) start: u32,
    /// The longest list that was read. Every other one is a prefix of it.
    pub(super) list: Vec<u32>,
    /// The transaction that read `list`.
    pub(super) reader: u32,
}

/// Two reads of one list, neither a prefix of the other.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fork {
    pub(super) key: u32,
    /// Where they first differ.
    pub(super) place: usize,
    /// Each reader, and the value that it found there.
    pub(super) sides: [(u32, u32); 2],
}

#[derive(Clone, Debug)]
pub(super) struct Table {
    pub(super) is_list: bool,
    pub(super) clock: Clock,
    pub(super) transactions: Vec<Transaction>,
    pub(super) reads: Vec<Read>,
    pub(super) writes: Vec<Write>,
    pub(super) keys: Vec<Key>,
    /// Each value's number in the whole history.
    pub(super) value_names: Vec<u32>,
    /// For each value: the writes that another transaction may see, ascending.
    pub(super) visible: Lists<u32>,
    /// For each key: the transactions that may have written it, ascending.
    pub(super) writers: Lists<u32>,
}

impl Table {
    pub(super) fn new(is_list: bool, clock: Clock) -> Self {
        Self {
            is_list,
            clock,
            transactions: Vec::new(),
            reads: Vec::new(),
            writes: Vec::new(),
            keys: Vec::new(),
            value_names: Vec::new(),
            visible: Lists::default(),
            writers: Lists::default(),
        }
    }

    /// Fills in `visible` and `writers`, once the rest is complete.
    pub(super) fn indexed(mut self) -> Self {
        let live = (self.writes.iter().zip(0..))
            .filter(|(write, _)| !self.transactions[write.txn as usize].is_aborted);
        let visible = (live.clone())
            .filter(|(write, _)| self.is_list || write.is_last)
            .map(|(write, number)| (write.value, number));
        self.visible = Lists::new(self.value_names.len(), visible);
        let last = live.filter(|(write, _)| write.is_last);
        self.writers = Lists::new(self.keys.len(), last.map(|(it, _)| (it.key, it.txn)));
        self
    }

    pub(super) fn len(&self) -> u32 {
        self.transactions.len() as u32
    }

    /// The number of transactions, reads and writes.
    pub(super) fn size(&self) -> usize {
        self.transactions.len() + self.reads.len() + self.writes.len()
    }

    pub(super) fn by_return(&self) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.len()).collect();
        order.sort_by_key(|&txn| self.transactions[txn as usize].returned);
        order
    }

    pub(super) fn span(&self, txn: u32) -> Span {
        self.transactions[txn as usize].span
    }

    pub(super) fn key(&self, key: u32) -> &Key {
        &self.keys[key as usize]
    }

    pub(super) fn write(&self, write: u32) -> Write {
        self.writes[write as usize]
    }

    pub(super) fn reads_of(&self, txn: u32) -> &[Read] {
        &self.reads[self.transactions[txn as usize].reads.clone()]
    }

    pub(super) fn writes_of(&self, txn: u32) -> &[Write] {
        &self.writes[self.transactions[txn as usize].writes.clone()]
    }

    pub(super) fn writes_to(&self, txn: u32, key: u32) -> &[Write] {
        let writes = self.writes_of(txn);
        let rest = &writes[writes.partition_point(|write| write.key < key)..];
        &rest[..rest.partition_point(|write| write.key == key)]
    }

    /// The one write that can have put `value` in a list.
    pub(super) fn only_append(&self, value: u32) -> Option<u32> {
        match self.visible[value] {
            [write] => Some(write),
            _ => None,
        }
    }

    /// The transactions that `reader` can have a register's `value` from, and [`NONE`] for the start.
    pub(super) fn sources(&self, reader: u32, key: u32, value: u32) -> impl Iterator<Item = u32> {
        let start = (value == self.key(key).start).then_some(NONE);
        let writers = self.visible[value].iter();
        let writers = writers.map(|&write| self.write(write).txn);
        (start.into_iter()).chain(writers.filter(move |&txn| txn != reader))
    }

    pub(super) fn only_source(&self, read: Read) -> Option<u32> {
        let mut sources = self.sources(read.txn, read.key, read.state);
        sources.next().filter(|_| sources.next().is_none())
    }

    /// A stamp such that any write to `key` that returned before it was overwritten before `reader`
    /// began. Only the writers that `counts` accepts are considered as overwriters.
    pub(super) fn horizon(&self, reader: u32, key: u32, counts: impl Fn(u32) -> bool) -> u32 {
        if self.clock == Clock::PerThread {
            return 0;
        }
        let (writers, call) = (&self.writers[key], self.span(reader).call);
        let earlier = &writers[..writers.partition_point(|&txn| self.span(txn).call < call)];
        let last = (earlier.iter()).rfind(|&&txn| self.span(txn).ret < call && counts(txn));
        last.map_or(0, |&txn| self.span(txn).call)
    }
}

/// Many short lists in one allocation, numbered from 0.
#[derive(Clone, Debug, Default)]
pub(super) struct Lists<T> {
    starts: Vec<u32>,
    items: Vec<T>,
}

impl<T: Copy> Lists<T> {
    /// Puts each item on its list, in the order given.
    pub(super) fn new(count: usize, entries: impl Iterator<Item = (u32, T)> + Clone) -> Self {
        let mut starts = vec![0; count + 2];
        for (list, _) in entries.clone() {
            starts[list as usize + 2] += 1;
        }
        for list in 2..starts.len() {
            starts[list] += starts[list - 1];
        }
        let total = starts[count + 1] as usize;
        let filler = entries.clone().next();
        let mut items = filler.map_or_else(Vec::new, |(_, item)| vec![item; total]);
        // Each list's start is stored one place too far on. Filling the list advances that entry to
        // the start of the next list.
        for (list, item) in entries {
            let next = &mut starts[list as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        }
        starts.pop();
        Self { starts, items }
    }
}

impl<T> Lists<T> {
    pub(super) fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The items of all lists, one list after another.
    pub(super) fn items(&self) -> &[T] {
        &self.items
    }

    /// Where a list lies in [`items`](Self::items).
    pub(super) fn range(&self, list: u32) -> Range<usize> {
        self.starts[list as usize] as usize..self.starts[list as usize + 1] as usize
    }
}

impl<T> Index<u32> for Lists<T> {
    type Output = [T];

    fn index(&self, list: u32) -> &[T] {
        &self.items[self.range(list)]
    }
}
