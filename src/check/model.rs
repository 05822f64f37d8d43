//! The sequential specification.

use std::fmt::Debug;
use std::hash::Hash;

use super::budget::Meter;
use super::part::{Finding, Part};
use crate::history::Operation;

pub(super) type OperationOf<M> = Operation<<M as Model>::Op, <M as Model>::Ret>;
pub(super) type PartOf<'a, M> = Part<'a, <M as Model>::Op, <M as Model>::Ret>;

/// A plain sequential object that says what each operation should return.
///
/// The value given to the checker is the initial state. The search clones, compares and hashes
/// states, so keep them small. Reports print states, operations and results with `Debug`.
///
/// ```
/// use linpoint::check::{Checker, Model};
/// use linpoint::history::{History, Operation};
///
/// #[derive(Clone, Debug, PartialEq, Eq, Hash)]
/// struct Maximum(u32);
///
/// impl Model for Maximum {
///     type Op = u32;
///     type Ret = u32;
///
///     fn apply(&mut self, offer: &u32) -> u32 {
///         self.0 = self.0.max(*offer);
///         self.0
///     }
/// }
///
/// let history = History::new([
///     Operation::completed(0, 3, 7, 0, 2),
///     Operation::completed(1, 7, 7, 1, 3),
/// ])?;
/// Checker::new(Maximum(0)).assert_holds(&history);
/// # Ok::<(), linpoint::history::HistoryError>(())
/// ```
pub trait Model: Clone + Eq + Hash + Debug + Sync {
    /// An operation with its arguments. Equal operations must behave alike.
    type Op: PartialEq + Debug + Sync;
    /// What an operation returns.
    type Ret: PartialEq + Debug + Sync;

    /// Performs `op` and returns its result.
    ///
    /// It must be deterministic: where the object has a choice, make any one here and list them all
    /// in [`next_states`](Self::next_states). The checker tries operations in orders that never
    /// happened, so it must not panic in any state in which [`blocks`](Self::blocks) is false.
    fn apply(&mut self, op: &Self::Op) -> Self::Ret;

    /// Whether `op` cannot complete in this state, like `lock` on a held mutex. By default, never.
    fn blocks(&self, op: &Self::Op) -> bool {
        let _ = op;
        false
    }

    /// Whether a `recorded` result agrees with the one that [`apply`](Self::apply) gave.
    ///
    /// By default they must be equal. Override it for a result that constrains nothing.
    fn matches(expected: &Self::Ret, recorded: &Self::Ret) -> bool {
        expected == recorded
    }

    /// Every state that `op` can leave if it returns `recorded`; none if it cannot return that.
    /// `None` stands for a pending operation, which may have any result.
    ///
    /// By default this is the one state that [`apply`](Self::apply) leaves, unless `op`
    /// [`blocks`](Self::blocks) or the result does not [`match`](Self::matches). Override it for a
    /// *nondeterministic* object. The checker then decides by this method alone.
    ///
    /// ```
    /// use linpoint::check::{Checker, Model};
    /// use linpoint::history::{History, Operation};
    ///
    /// /// A cell with a compare-and-swap that may fail for no reason.
    /// #[derive(Clone, Debug, PartialEq, Eq, Hash)]
    /// struct Weak(u8);
    ///
    /// impl Model for Weak {
    ///     type Op = (u8, u8);
    ///     type Ret = bool;
    ///
    ///     fn apply(&mut self, &(old, new): &(u8, u8)) -> bool {
    ///         let swaps = self.0 == old;
    ///         self.0 = if swaps { new } else { self.0 };
    ///         swaps
    ///     }
    ///
    ///     fn next_states(
    ///         &self,
    ///         &(old, new): &(u8, u8),
    ///         recorded: Option<&bool>,
    ///     ) -> impl IntoIterator<Item = Self> {
    ///         let swapped = (self.0 == old && recorded != Some(&false)).then_some(Weak(new));
    ///         let failed = (recorded != Some(&true)).then(|| self.clone());
    ///         swapped.into_iter().chain(failed)
    ///     }
    /// }
    ///
    /// let history = History::new([
    ///     Operation::completed(0, (0, 1), false, 0, 1),
    ///     Operation::completed(0, (0, 1), true, 2, 3),
    /// ])?;
    /// Checker::new(Weak(0)).assert_holds(&history);
    /// # Ok::<(), linpoint::history::HistoryError>(())
    /// ```
    fn next_states(
        &self,
        op: &Self::Op,
        recorded: Option<&Self::Ret>,
    ) -> impl IntoIterator<Item = Self> {
        step(self, op, recorded)
    }

    /// The part of the state that `op` reads and writes, such as its key in a map.
    ///
    /// Operations with different keys must not affect each other; they are checked separately, and
    /// in parallel. `None`, the default, stands for the whole state: if any operation of a history
    /// gives it, nothing is split.
    fn key(op: &Self::Op) -> Option<impl Hash> {
        let _ = op;
        None::<()>
    }

    /// Whether `op` changes nothing in *every* state in which it can return `result`.
    ///
    /// This is a hint that spares the search many orders. `false`, the default, is always right.
    fn is_read_only(op: &Self::Op, result: &Self::Ret) -> bool {
        let _ = (op, result);
        false
    }

    /// Lets a built-in model decide a part with its own monitor, prechecks or search. `None` leaves
    /// the part to the general search. The types cannot be named outside the crate.
    #[doc(hidden)]
    fn decide(&self, _: &PartOf<'_, Self>, _: &mut Meter<'_>) -> Option<Finding> {
        None
    }
}

/// The state after [`Model::apply`], if `op` can complete with `recorded` (with anything, if that is `None`).
pub(super) fn step<M: Model>(state: &M, op: &M::Op, recorded: Option<&M::Ret>) -> Option<M> {
    if state.blocks(op) {
        return None;
    }
    let mut next = state.clone();
    let expected = next.apply(op);
    recorded
        .is_none_or(|recorded| M::matches(&expected, recorded))
        .then_some(next)
}
