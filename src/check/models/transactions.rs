//! Stores whose operations are transactions over many keys.

use std::fmt::{self, Debug};

use super::Element;
use crate::check::Model;
use crate::check::budget::Meter;
use crate::check::hash::hash;
use crate::check::model::{PartOf, step};
use crate::check::part::Finding;
use crate::check::transactions::{self, ListOp, RwOp, TxnReply};

/// A value under every key.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Store<K, T> {
    start: T,
    /// Sorted by the hash of the key, so that equal stores are equal here.
    written: Vec<(K, T)>,
}

impl<K, T> Store<K, T> {
    fn new(start: T) -> Self {
        let written = Vec::new();
        Self { start, written }
    }

    /// What every key holds, unless one has been written.
    #[cfg(feature = "formats")]
    pub(crate) fn common_start(&self) -> Option<&T> {
        self.written.is_empty().then_some(&self.start)
    }
}

impl<K: Element, T: Clone> Store<K, T> {
    fn find(&self, key: &K) -> Result<usize, usize> {
        let wanted = hash(key);
        let first = self.written.partition_point(|cell| hash(&cell.0) < wanted);
        let mut alike = (self.written[first..].iter()).take_while(|cell| hash(&cell.0) == wanted);
        let found = alike.position(|cell| cell.0 == *key);
        found.map(|offset| first + offset).ok_or(first)
    }

    fn get(&self, key: &K) -> &T {
        (self.find(key)).map_or(&self.start, |place| &self.written[place].1)
    }

    fn get_mut(&mut self, key: &K) -> &mut T {
        let place = self.find(key).unwrap_or_else(|place| {
            (self.written).insert(place, (key.clone(), self.start.clone()));
            place
        });
        &mut self.written[place].1
    }
}

impl<K: Debug, T: Debug> Debug for Store<K, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cells = self.written.iter().map(|(key, value)| (key, value));
        f.debug_map().entries(cells).finish()
    }
}

/// A register under every key, read and written in transactions: Jepsen's `rw-register`.
///
/// A violation comes with an [`Anomaly`](crate::check::Anomaly).
///
/// ```
/// use linpoint::check::models::RwOp::{Read, Write};
/// use linpoint::check::models::RwRegister;
/// use linpoint::check::models::TxnReply::Committed;
/// use linpoint::check::{Checker, Condition};
/// use linpoint::history::{History, Operation};
///
/// // Write skew: each transaction misses the other's write.
/// let history = History::new([
///     Operation::completed(0, vec![Read('x'), Write('y', 1)], Committed(vec![0]), 0, 2),
///     Operation::completed(1, vec![Read('y'), Write('x', 2)], Committed(vec![0]), 1, 3),
/// ])?;
/// let checker = Checker::new(RwRegister::new(0)).condition(Condition::Serializable);
/// let verdict = checker.check(&history);
/// let anomaly = verdict.witness().and_then(|witness| witness.anomaly()).unwrap();
/// assert_eq!((anomaly.name(), anomaly.cycle().len()), (Some("G2"), 2));
/// # Ok::<(), linpoint::history::HistoryError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RwRegister<K, V>(pub(crate) Store<K, V>);

impl<K, V> RwRegister<K, V> {
    /// Every key starts with `start`.
    pub fn new(start: V) -> Self {
        Self(Store::new(start))
    }
}

impl<K, V: Default> Default for RwRegister<K, V> {
    fn default() -> Self {
        Self::new(V::default())
    }
}

impl<K: Element, V: Element> Model for RwRegister<K, V> {
    type Op = Vec<RwOp<K, V>>;
    type Ret = TxnReply<V>;

    fn apply(&mut self, transaction: &Self::Op) -> Self::Ret {
        let mut reads = Vec::new();
        for op in transaction {
            match op {
                RwOp::Read(key) => reads.push(self.0.get(key).clone()),
                RwOp::Write(key, value) => self.0.get_mut(key).clone_from(value),
            }
        }
        TxnReply::Committed(reads)
    }

    fn next_states(
        &self,
        transaction: &Self::Op,
        recorded: Option<&Self::Ret>,
    ) -> impl IntoIterator<Item = Self> {
        match recorded {
            Some(TxnReply::Aborted) => Some(self.clone()),
            _ => step(self, transaction, recorded),
        }
    }

    fn decide(&self, part: &PartOf<'_, Self>, meter: &mut Meter<'_>) -> Option<Finding> {
        Some(transactions::decide(&|key| self.0.get(key), part, meter))
    }
}

/// A list under every key, read and appended to in transactions: Jepsen's `list-append`.
///
/// A violation comes with an [`Anomaly`](crate::check::Anomaly). Where no value is appended to a key
/// twice, the reads reveal the order of the writes, and the check needs no search.
///
/// ```
/// use linpoint::check::models::ListAppend;
/// use linpoint::check::models::ListOp::{Append, Read};
/// use linpoint::check::models::TxnReply::Committed;
/// use linpoint::check::{Checker, Condition};
/// use linpoint::history::{History, Operation};
///
/// // A stale read is serializable, but not strictly.
/// let history = History::new([
///     Operation::completed(0, vec![Append('x', 3)], Committed(vec![]), 0, 1),
///     Operation::completed(1, vec![Read('x')], Committed(vec![vec![]]), 2, 3),
/// ])?;
/// let checker = Checker::new(ListAppend::new());
/// assert!(checker.check(&history).witness().is_some());
/// checker.condition(Condition::Serializable).assert_holds(&history);
/// # Ok::<(), linpoint::history::HistoryError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct ListAppend<K, V>(pub(crate) Store<K, Vec<V>>);

impl<K, V> ListAppend<K, V> {
    /// Every key starts with the empty list.
    pub fn new() -> Self {
        Self::starting_at(Vec::new())
    }

    /// Every key starts with `list`.
    pub fn starting_at(list: Vec<V>) -> Self {
        Self(Store::new(list))
    }
}

impl<K, V> Default for ListAppend<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

impl<K: Element, V: Element> Model for ListAppend<K, V> {
    type Op = Vec<ListOp<K, V>>;
    type Ret = TxnReply<Vec<V>>;

    fn apply(&mut self, transaction: &Self::Op) -> Self::Ret {
        let mut reads = Vec::new();
        for op in transaction {
            match op {
                ListOp::Read(key) => reads.push(self.0.get(key).clone()),
                ListOp::Append(key, value) => self.0.get_mut(key).push(value.clone()),
            }
        }
        TxnReply::Committed(reads)
    }

    fn next_states(
        &self,
        transaction: &Self::Op,
        recorded: Option<&Self::Ret>,
    ) -> impl IntoIterator<Item = Self> {
        match recorded {
            Some(TxnReply::Aborted) => Some(self.clone()),
            _ => step(self, transaction, recorded),
        }
    }

    fn decide(&self, part: &PartOf<'_, Self>, meter: &mut Meter<'_>) -> Option<Finding> {
        Some(transactions::decide(&|key| self.0.get(key), part, meter))
    }
}
