//! The tree map as a fixture. Under a model checker a node holds two or three keys or children: one
//! with four is split by the next write that needs it, and one with a single one is merged.

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::fmt::{self, Debug};
use std::hash::{Hash, Hasher};

use linpoint::check::Model;
use linpoint::harness::{Harness, Scenario};

use super::fixture::Fixture;
use super::payload::{Audit, Payload};
use crate::backend::TreeMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Op {
    Insert(u64, u64),
    TryInsert(u64, u64),
    GetOrInsert(u64, u64),
    /// Adds one.
    Update(u64),
    /// Gives the key what `computed` returns.
    Compute(u64),
    Remove(u64),
    RemoveIfEven(u64),
    /// `Remove`, and then `into_inner` if the map has that.
    Take(u64),
    Get(u64),
    First,
    Last,
    PopFirst,
    PopLast,
    IsEmpty,
    /// `Get`, answered by `iter`. Key by key, a walk must be linearizable.
    Walk(u64),
    /// The same by `iter().rev()`.
    WalkBack(u64),
    /// `Get`, answered by `Debug`, whose walk has no `Ord` bound.
    Show(u64),
    /// A `retain` that rejects this key if its value is even.
    DropIfEven(u64),
    /// Every entry. It is one step only while no other thread runs.
    Entries,
}

impl Op {
    pub fn numbered(&self, number: u64) -> Self {
        let value = 1000 * number + 1;
        match *self {
            Self::Insert(key, _) => Self::Insert(key, value),
            Self::TryInsert(key, _) => Self::TryInsert(key, value),
            Self::GetOrInsert(key, _) => Self::GetOrInsert(key, value),
            other => other,
        }
    }
}

/// Adds an absent key, replaces an even value and removes an odd one.
pub fn computed(old: Option<u64>) -> Option<u64> {
    old.map_or(Some(2), |old| (old % 2 == 0).then_some(old + 1))
}

/// The entries that a call tells of.
pub type Answer = Vec<(u64, u64)>;

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ordered(BTreeMap<u64, u64>);

impl Model for Ordered {
    type Op = Op;
    type Ret = Answer;

    fn apply(&mut self, op: &Op) -> Answer {
        let map = &mut self.0;
        let entry = |map: &BTreeMap<u64, u64>, key| Some((key, *map.get(&key)?));
        let told = match *op {
            Op::Insert(key, value) => map.insert(key, value).map(|old| (key, old)),
            Op::TryInsert(key, value) => {
                let is_refused = map.contains_key(&key);
                map.entry(key).or_insert(value);
                is_refused.then_some((key, value))
            }
            Op::GetOrInsert(key, value) => Some((key, *map.entry(key).or_insert(value))),
            Op::Update(key) => entry(map, key).inspect(|(_, old)| _ = map.insert(key, old + 1)),
            Op::Compute(key) => {
                let old = map.remove_entry(&key);
                map.extend(computed(old.map(|old| old.1)).map(|new| (key, new)));
                old
            }
            Op::Remove(key) | Op::Take(key) => map.remove_entry(&key),
            Op::RemoveIfEven(key) => (entry(map, key).filter(|(_, old)| old % 2 == 0))
                .and_then(|_| map.remove_entry(&key)),
            Op::Get(key) | Op::Walk(key) | Op::WalkBack(key) | Op::Show(key) => entry(map, key),
            Op::First => map.keys().next().and_then(|&key| entry(map, key)),
            Op::Last => map.keys().next_back().and_then(|&key| entry(map, key)),
            Op::PopFirst => map.pop_first(),
            Op::PopLast => map.pop_last(),
            Op::IsEmpty => (!map.is_empty()).then_some((0, 0)),
            Op::DropIfEven(target) => {
                map.retain(|&key, value| key != target || *value % 2 == 1);
                None
            }
            Op::Entries => return map.clone().into_iter().collect(),
        };
        told.into_iter().collect()
    }
}

/// A key or value. A `Payload` is boxed and shared, and a `u64` is cloned with its leaf.
pub trait Item:
    From<u64> + Borrow<u64> + Ord + Hash + Clone + Debug + Send + Sync + 'static
{
}

impl Item for u64 {}
impl Item for Payload {}
impl Item for Large {}

/// So large that a call which retires one scans at once, and sweeps if it is a key.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Large(Payload, [u64; 128]);

impl From<u64> for Large {
    fn from(number: u64) -> Self {
        Self(number.into(), [0; 128])
    }
}

impl Borrow<u64> for Large {
    fn borrow(&self) -> &u64 {
        self.0.borrow()
    }
}

impl Hash for Large {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl Debug for Large {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(formatter)
    }
}

pub fn number(item: &impl Item) -> u64 {
    *item.borrow()
}

pub fn numbers((key, value): (impl Item, impl Item)) -> (u64, u64) {
    (number(&key), number(&value))
}

pub fn find_in_order(entries: Answer, key: u64) -> Option<(u64, u64)> {
    assert!(
        entries.is_sorted_by(|a, b| a.0 < b.0),
        "a walk found {entries:?}"
    );
    entries.into_iter().find(|entry| entry.0 == key)
}

fn apply<K: Item, V: Item>((map, _): &(TreeMap<K, V>, Audit), op: &Op) -> Answer {
    let with = |key: u64| move |value: V| (key, number(&value));
    let told = match *op {
        Op::Insert(key, value) => map.insert(key.into(), value.into()).map(with(key)),
        Op::TryInsert(key, value) => map.try_insert(key.into(), value.into()).err().map(numbers),
        Op::GetOrInsert(key, value) => Some(with(key)(
            map.get_or_insert_with(key.into(), || value.into()),
        )),
        Op::Update(key) => map
            .update(&key, |old| (number(old) + 1).into())
            .map(with(key)),
        Op::Compute(key) => map
            .compute(key.into(), |old| computed(old.map(number)).map(V::from))
            .map(with(key)),
        Op::Remove(key) | Op::Take(key) => map.remove(&key).map(with(key)),
        Op::RemoveIfEven(key) => map
            .remove_if(&key, |old| number(old) % 2 == 0)
            .map(with(key)),
        Op::Get(key) => map.get(&key).map(with(key)),
        Op::First => map.first().map(numbers),
        Op::Last => map.last().map(numbers),
        Op::PopFirst => map.pop_first().map(numbers),
        Op::PopLast => map.pop_last().map(numbers),
        Op::IsEmpty => (!map.is_empty()).then_some((0, 0)),
        Op::Walk(key) => find_in_order(map.iter().map(numbers).collect(), key),
        Op::WalkBack(key) => {
            let mut entries: Answer = map.iter().rev().map(numbers).collect();
            entries.reverse();
            find_in_order(entries, key)
        }
        Op::Show(key) => {
            let text = format!("{map:?}");
            let words = text.split(|letter: char| !letter.is_ascii_digit());
            let numbers: Vec<u64> = words.filter_map(|word| word.parse().ok()).collect();
            find_in_order(
                numbers.chunks(2).map(|pair| (pair[0], pair[1])).collect(),
                key,
            )
        }
        Op::DropIfEven(target) => {
            map.retain(|key, value| number(key) != target || number(value) % 2 == 1);
            None
        }
        Op::Entries => return map.iter().map(numbers).collect(),
    };
    told.into_iter().collect()
}

/// The start in which thread 0 has inserted 10, 20, … up to `last`, and then removed `removed`.
pub fn grown(last: u64, removed: &[u64]) -> Scenario<Op> {
    let inserts = (10..=last).step_by(10).map(|key| Op::Insert(key, key));
    Scenario::new().prefix(0, inserts.chain(removed.iter().copied().map(Op::Remove)))
}

/// `[10 20 30 40]`: any write splits the root.
pub fn full_root() -> Scenario<Op> {
    grown(40, &[])
}

/// `[10 20] [30 40 50 60]`: a write on the right splits that leaf.
pub fn full_leaf() -> Scenario<Op> {
    grown(60, &[])
}

/// `[20] [30 40 50]`: a write on the left deals the two leaves out again.
pub fn thin_leaf() -> Scenario<Op> {
    grown(50, &[10])
}

/// `[20] [30]`: any write merges the leaves into a new root.
pub fn last_two_leaves() -> Scenario<Op> {
    grown(50, &[10, 50, 40])
}

/// `[10 20] [30 40] [50 60 70 80]`: a write on the right splits that leaf, and then the root.
pub fn before_a_third_level() -> Scenario<Op> {
    grown(80, &[])
}

/// `([20] [30 40]) ([50 60] [70 80 90])`: a write on the left merges two leaves, and then their parent
/// with its sibling into a new root.
pub fn before_losing_a_level() -> Scenario<Op> {
    grown(90, &[10])
}

/// A tree on the brink of each change of shape, whose threads call every method that is linearizable.
pub fn tree_map<T: Item>() -> Fixture<Ordered> {
    tree_map_of::<T, T>()
}

/// The same with keys and values of different types.
pub fn tree_map_of<K: Item, V: Item>() -> Fixture<Ordered> {
    use Op::*;
    let harness = Harness::new(
        Ordered::default(),
        || (TreeMap::<K, V>::new(), Audit),
        apply,
    );
    let writes = [
        Insert(5, 0),
        Insert(20, 0),
        TryInsert(55, 0),
        GetOrInsert(55, 0),
        Update(30),
        Remove(20),
    ];
    let others = [PopFirst, PopLast, Get(20), Get(55), First, Last, IsEmpty];
    Fixture {
        starts: vec![
            Scenario::new(),
            grown(20, &[10]),
            full_root(),
            full_leaf(),
            thin_leaf(),
            last_two_leaves(),
            before_a_third_level(),
            before_losing_a_level(),
        ],
        drain: vec![Entries],
        numbered: Op::numbered,
        ..Fixture::new("TreeMap", harness, writes.into_iter().chain(others))
    }
}
