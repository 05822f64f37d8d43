//! Strict two-phase locking, with the wait-die rule of Rosenkrantz, Stearns and Lewis (*System Level
//! Concurrency Control for Distributed Database Systems*, 1978).

// - OLDER_WAITS: each transaction in a cell's queue is older than all before it. So a chain of waits
//   leads to ever younger transactions, and never forms a cycle.
// - KEEPS_AGE: a transaction keeps its ticket when it tries again. In the end it is the oldest, which
//   never backs out, and queues are served in order.
// - HOLDER: the first transaction in a queue holds the cell, and has taken the value out of it.

use core::{error, fmt, mem};
use std::collections::{BTreeMap, VecDeque, btree_map::Entry};

use super::sync::{Condvar, Dispenser, Mutex, is_abandoned, linearization};

/// Numbered cells, each with its own lock, that transactions read and write together.
///
/// ```
/// let accounts = linpoint::classics::TwoPhaseLocking::new([100, 100]);
/// let transfer = |from, to| {
///     accounts.transact(|transaction| {
///         *transaction.get_mut(from)? -= 10;
///         *transaction.get_mut(to)? += 10;
///         Ok(())
///     })
/// };
/// std::thread::scope(|scope| {
///     scope.spawn(|| transfer(0, 1));
///     scope.spawn(|| transfer(1, 0));
/// });
/// assert_eq!(accounts.into_values(), [100, 100]);
/// ```
pub struct TwoPhaseLocking<T> {
    cells: Box<[LockedCell<T>]>,
    tickets: Dispenser,
}

struct LockedCell<T> {
    lock: Mutex<CellState<T>>,
    has_moved: Condvar,
}

struct CellState<T> {
    /// The tickets of the holder and the waiters.
    queue: VecDeque<usize>,
    value: Option<T>,
}

impl<T> CellState<T> {
    fn has_older(&self, ticket: usize) -> bool {
        // Tickets wrap, but those in use are close together.
        (self.queue.back()).is_some_and(|oldest| (oldest.wrapping_sub(ticket) as isize) < 0)
    }
}

/// An older transaction wants the same cell. Return this with `?`, and yours is run again.
#[derive(Debug)]
#[non_exhaustive]
pub struct Conflict;

/// One attempt at a transaction. A cell is locked at its first use, for reading too.
///
/// Each method returns a [`Conflict`] if the attempt must back out, and panics if there is no such cell.
pub struct Transaction<'a, T> {
    cells: &'a [LockedCell<T>],
    ticket: usize,
    held: BTreeMap<usize, HeldCell<T>>,
    /// The cell at which the attempt met an older transaction.
    conflict: Option<usize>,
}

struct HeldCell<T> {
    committed: T,
    draft: Option<T>,
}

impl<T> TwoPhaseLocking<T> {
    /// Makes a cell for each value, numbered from 0.
    pub fn new(values: impl IntoIterator<Item = T>) -> Self {
        let cell = |value| {
            let (queue, value) = (VecDeque::new(), Some(value));
            LockedCell {
                lock: Mutex::new(CellState { queue, value }),
                has_moved: Condvar::new(),
            }
        };
        Self {
            cells: values.into_iter().map(cell).collect(),
            tickets: Dispenser::new(),
        }
    }

    /// Runs `body` as one step. It may be run several times, and only the last run's writes count.
    /// If it panics, none do. It must not start another transaction.
    ///
    /// **Blocking**, and starvation-free. Transactions are strictly serializable: each linearizes
    /// when `body` returns, with all its locks held.
    pub fn transact<R>(
        &self,
        mut body: impl FnMut(&mut Transaction<'_, T>) -> Result<R, Conflict>,
    ) -> R {
        let ticket = self.tickets.take();
        loop {
            let mut attempt = Transaction {
                cells: &self.cells,
                ticket,
                held: BTreeMap::new(),
                conflict: None,
            };
            let result = body(&mut attempt);
            if let Some(cell) = attempt.conflict.map(|index| &self.cells[index]) {
                drop(attempt);
                // Another attempt would fail until the older ones are done. We hold nothing meanwhile.
                drop((cell.has_moved).lock_when(&cell.lock, None, |lock| !lock.has_older(ticket)));
            } else {
                let result = result.expect("transactions do not nest");
                linearization!(point: transact);
                for HeldCell { committed, draft } in attempt.held.values_mut() {
                    draft.iter_mut().for_each(|new| mem::swap(committed, new));
                }
                return result;
            }
        }
    }

    /// Returns the value of each cell.
    pub fn into_values(mut self) -> Vec<T> {
        let values = self.cells.iter_mut();
        values
            .flat_map(|cell| cell.lock.get_mut().value.take())
            .collect()
    }
}

impl<T> Transaction<'_, T> {
    /// Reads a cell, as this transaction has left it.
    #[track_caller]
    pub fn get(&mut self, cell: usize) -> Result<&T, Conflict> {
        let held = self.hold(cell)?;
        Ok(held.draft.as_ref().unwrap_or(&held.committed))
    }

    /// Writes a cell.
    #[track_caller]
    pub fn set(&mut self, cell: usize, value: T) -> Result<(), Conflict> {
        self.hold(cell)?.draft = Some(value);
        Ok(())
    }

    /// Lends a copy of a cell's value, which replaces it on commit.
    #[track_caller]
    pub fn get_mut(&mut self, cell: usize) -> Result<&mut T, Conflict>
    where
        T: Clone,
    {
        let HeldCell { committed, draft } = self.hold(cell)?;
        Ok(draft.get_or_insert_with(|| committed.clone()))
    }

    #[track_caller]
    fn hold(&mut self, index: usize) -> Result<&mut HeldCell<T>, Conflict> {
        let Some(cell) = self.cells.get(index) else {
            panic!("there is no cell {index} among {}", self.cells.len());
        };
        let vacancy = match self.held.entry(index) {
            _ if self.conflict.is_some() => return Err(Conflict),
            Entry::Occupied(held) => return Ok(held.into_mut()),
            Entry::Vacant(vacancy) => vacancy,
        };
        let mut lock = cell.lock.lock();
        if lock.has_older(self.ticket) {
            self.conflict = Some(index);
            return Err(Conflict);
        }
        lock.queue.push_back(self.ticket);
        let is_first = |lock: &CellState<T>| lock.queue[0] == self.ticket;
        if !is_first(&lock) {
            drop(lock);
            lock = cell.has_moved.lock_when(&cell.lock, None, is_first);
        }
        let committed = lock.value.take().expect("the last holder put it back");
        let draft = None;
        Ok(vacancy.insert(HeldCell { committed, draft }))
    }
}

impl<T> Drop for Transaction<'_, T> {
    /// Releases every lock, and only then runs the destructors of the values that were replaced.
    fn drop(&mut self) {
        if is_abandoned() {
            return;
        }
        let release = |(index, held): (usize, HeldCell<T>)| {
            let cell = &self.cells[index];
            let mut lock = cell.lock.lock();
            lock.queue.pop_front();
            lock.value = Some(held.committed);
            drop(lock);
            cell.has_moved.notify_all();
            held.draft
        };
        let held = mem::take(&mut self.held);
        drop(held.into_iter().filter_map(release).collect::<Vec<T>>());
    }
}

impl<T> fmt::Debug for TwoPhaseLocking<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut cells = formatter.debug_struct("TwoPhaseLocking");
        cells.field("cells", &self.cells.len()).finish()
    }
}

impl<T> fmt::Debug for Transaction<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut transaction = formatter.debug_struct("Transaction");
        transaction.field("held", &self.held.keys()).finish()
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an older transaction wants the same cell")
    }
}

impl error::Error for Conflict {}
