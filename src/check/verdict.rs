//! The conditions that the checker decides, and its answers: verdicts, orders, witnesses and
//! anomalies.

use std::fmt;

use super::Budget;

/// A consistency condition. It says which pairs of operations a legal order must keep in the order
/// in which they ran.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Condition {
    /// If one operation returned before another was called, it must come first. Each object is
    /// decided separately. For transactions, this is strict serializability.
    #[default]
    Linearizable,
    /// Each thread's operations must stay in that thread's order. A history can fail although each
    /// of its objects passes, so all objects are decided together.
    Sequential,
    /// Two operations must stay in order if their object was idle at some moment between them. Each
    /// object is decided separately.
    Quiescent,
    /// Any legal order will do, whatever the stamps say. It is meant for transactions. Each object
    /// is decided separately.
    Serializable,
}

/// The adjective: `linearizable`, `sequentially consistent`, `quiescently consistent` or
/// `serializable`.
impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Linearizable => "linearizable",
            Self::Sequential => "sequentially consistent",
            Self::Quiescent => "quiescently consistent",
            Self::Serializable => "serializable",
        })
    }
}

/// The checker's answer. [`Report`](crate::report::Report) shows it to people.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use = "a verdict may be a violation"]
pub enum Verdict {
    /// The history meets the condition. The order is there if
    /// [`Checker::with_order`](super::Checker::with_order) asked for it.
    Holds(Option<Order>),
    /// No legal order exists.
    Violated(Witness),
    /// This budget ran out first. It is not a pass.
    Unknown(Budget),
}

impl Verdict {
    /// Whether the history was shown to meet the condition; `false` for an unknown.
    pub fn holds(&self) -> bool {
        matches!(self, Self::Holds(_))
    }

    /// The legal order, if the history holds and an order was asked for.
    pub fn order(&self) -> Option<&Order> {
        match self {
            Self::Holds(order) => order.as_ref(),
            _ => None,
        }
    }

    /// The witness, if the history is violated.
    pub fn witness(&self) -> Option<&Witness> {
        match self {
            Self::Violated(witness) => Some(witness),
            _ => None,
        }
    }
}

/// One word: `holds`, `violated` or `unknown`.
impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Holds(_) => "holds",
            Self::Violated(_) => "violated",
            Self::Unknown(_) => "unknown",
        })
    }
}

/// A sequential order that explains a history.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Order {
    pub(super) operations: Vec<usize>,
    pub(super) instants: Option<Vec<u64>>,
}

impl Order {
    /// Indices into the history, in the order in which the operations take effect: every
    /// completed one, and the pending ones that this order uses.
    pub fn operations(&self) -> &[usize] {
        &self.operations
    }

    /// For each of [`operations`](Self::operations), a linearization point: a stamp between its
    /// call and its return. They never decrease. `None` under the other conditions.
    pub fn instants(&self) -> Option<&[u64]> {
        self.instants.as_deref()
    }
}

/// The evidence that a history is violated. Numbers are indices into the history.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Witness {
    pub(super) condition: Condition,
    pub(super) culprit: usize,
    pub(super) operations: Vec<usize>,
    pub(super) context: Box<Context>,
    pub(super) evidence: Option<Box<[usize]>>,
    pub(super) prefix: Option<Box<[usize]>>,
    pub(super) explanation: String,
    pub(super) anomaly: Option<Box<Anomaly>>,
    /// Whether the evidence was selected only by steps that keep *every* legal order legal,
    /// whatever the stamps say. If such evidence fails under any condition, so does the history.
    pub(super) is_projection: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Context {
    pub(super) ascending: Vec<usize>,
    /// The most relevant operations come first. A monitor starts the list with those that the
    /// culprit contradicts.
    pub(super) ranked: Vec<usize>,
}

impl Witness {
    /// A witness whose `operations`, with the culprit, fail on their own.
    pub(super) fn new(
        culprit: u32,
        operations: impl IntoIterator<Item = u32>,
        explanation: String,
    ) -> Self {
        Self {
            condition: Condition::Linearizable,
            culprit: culprit as usize,
            operations: ascending(operations.into_iter().chain([culprit])),
            context: Box::default(),
            evidence: None,
            prefix: None,
            explanation,
            anomaly: None,
            is_projection: false,
        }
    }

    /// A witness that shows only a few operations, and needs its `evidence` to fail on its own.
    /// Short evidence is shown whole.
    pub(super) fn abridged(
        culprit: u32,
        shown: Vec<u32>,
        mut evidence: Vec<u32>,
        explanation: String,
    ) -> Self {
        const SHOWN_WHOLE: usize = 10;
        evidence.extend(&shown);
        let mut witness = Self::new(culprit, evidence, explanation);
        if witness.operations.len() > SHOWN_WHOLE {
            let shown = ascending(shown.into_iter().chain([culprit]));
            witness.evidence = Some(std::mem::replace(&mut witness.operations, shown).into());
        }
        witness
    }

    /// The condition that does not hold.
    pub fn condition(&self) -> Condition {
        self.condition
    }

    /// The operation at which the violation surfaces. The fault may lie in another one.
    pub fn culprit(&self) -> usize {
        self.culprit
    }

    /// The operations to show, in ascending order. They include the culprit, and are usually few.
    pub fn operations(&self) -> &[usize] {
        &self.operations
    }

    /// More operations to show, in ascending order: those that the culprit contradicts, and the
    /// other threads' overlapping calls on the same object. The fault often lies here. If there are
    /// very many, only the nearest are given. None is among [`operations`](Self::operations).
    pub fn context(&self) -> &[usize] {
        &self.context.ascending
    }

    pub(crate) fn ranked_context(&self) -> &[usize] {
        &self.context.ranked
    }

    /// Operations that violate the condition as a history of their own, in ascending order.
    ///
    /// They include [`operations`](Self::operations). There are more of them when the explanation
    /// counts increments or starts from a legal prefix.
    pub fn evidence(&self) -> &[usize] {
        self.evidence.as_deref().unwrap_or(&self.operations)
    }

    /// The legal prefix that the explanation starts from, if the general search found the
    /// violation. It is an order of operations on the culprit's object or key. Under
    /// [`Condition::Sequential`], it may cover all objects.
    pub fn prefix(&self) -> Option<&[usize]> {
        self.prefix.as_deref()
    }

    /// For a model of transactions: the name of what went wrong, and the cycle that proves it.
    pub fn anomaly(&self) -> Option<&Anomaly> {
        self.anomaly.as_deref()
    }

    /// The name of the violated condition as an adjective, such as `linearizable`.
    pub(crate) fn condition_name(&self) -> String {
        match (self.condition, &self.anomaly) {
            (Condition::Linearizable, Some(_)) => "strictly serializable".to_owned(),
            (condition, _) => condition.to_string(),
        }
    }

    /// What was returned and what was possible, in one or more lines. Invisible characters in
    /// values are escaped.
    pub fn explanation(&self) -> &str {
        &self.explanation
    }
}

fn ascending(indices: impl Iterator<Item = u32>) -> Vec<usize> {
    let mut indices: Vec<usize> = indices.map(|index| index as usize).collect();
    indices.sort_unstable();
    indices.dedup();
    indices
}

/// The proof of a violation by transactions, from [`Witness::anomaly`](crate::check::Witness::anomaly).
///
/// It is a cycle, a read that no order can explain, or a small set of transactions that fails on
/// its own. Numbers are indices into the history. In text, transaction 7 is written `T7`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Anomaly {
    pub(super) name: Option<&'static str>,
    pub(super) summary: String,
    pub(super) cycle: Vec<Dependency>,
    /// Each transaction's index and text, sorted by index.
    pub(super) transactions: Vec<(usize, String)>,
}

impl Anomaly {
    /// The name that Elle, Jepsen's transaction checker, gives this anomaly, if it has one.
    ///
    /// | Name | Meaning |
    /// |---|---|
    /// | `internal` | A transaction contradicts itself |
    /// | `G1a` | A read of an aborted write |
    /// | `G1b` | A read of a write that was not its transaction's last to that key |
    /// | `G0` | A cycle of writes |
    /// | `G1c` | A cycle in which a write is read, and none is missed |
    /// | `G-single` | A cycle in which one read misses a write, such as a lost update |
    /// | `G-nonadjacent` | A cycle in which several do, but no two in a row, such as a long fork |
    /// | `G2` | Any other cycle, such as write skew |
    ///
    /// A cycle that depends on real time has the suffix `-realtime`, and one that depends on the
    /// order within a thread has `-process`. If there are several cycles, the most severe one is
    /// named. A cycle with no suffix is more severe than one with a suffix, and otherwise the table
    /// is in order of severity. Where the history does not show the order of the writes, every
    /// possible order has the named anomaly or a more severe one.
    pub fn name(&self) -> Option<&'static str> {
        self.name
    }

    /// What went wrong, in a sentence or two that start with the name and its common name.
    pub fn summary(&self) -> &str {
        &self.summary
    }

    /// The steps of the cycle, each starting where the last one ended. It may rest on one of
    /// several possible orders of the writes, and the summary then says so. It is empty if there is
    /// no cycle to show.
    pub fn cycle(&self) -> &[Dependency] {
        &self.cycle
    }

    /// A transaction of the witness with what it read, such as `r(0) → 3; w(1, 4)`.
    pub fn describe(&self, index: usize) -> Option<&str> {
        let place = self.transactions.binary_search_by_key(&index, |it| it.0);
        place.ok().map(|place| self.transactions[place].1.as_str())
    }
}

/// The fact that one transaction must come before another.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dependency {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) kind: DependencyKind,
    pub(super) reason: String,
}

impl Dependency {
    /// The index of the earlier transaction.
    pub fn from(&self) -> usize {
        self.from
    }

    /// The index of the later transaction.
    pub fn to(&self) -> usize {
        self.to
    }

    /// The kind of dependency.
    pub fn kind(&self) -> DependencyKind {
        self.kind
    }

    /// A sentence that explains the dependency.
    pub fn reason(&self) -> &str {
        &self.reason
    }
}

/// Why one transaction precedes another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DependencyKind {
    /// The second wrote a key after the first had.
    WriteWrite,
    /// The second read the first's write.
    WriteRead,
    /// The first read a key, and missed the second's write: an anti-dependency.
    ReadWrite,
    /// The first returned before the second was called.
    RealTime,
    /// One thread ran the first and then the second.
    Thread,
}

/// `ww`, `wr`, `rw`, `real-time` or `thread`.
impl fmt::Display for DependencyKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::WriteWrite => "ww",
            Self::WriteRead => "wr",
            Self::ReadWrite => "rw",
            Self::RealTime => "real-time",
            Self::Thread => "thread",
        })
    }
}
