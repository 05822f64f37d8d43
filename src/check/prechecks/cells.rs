//! Prechecks on a *cell*, which holds one value: a register, a mutex, or one key of a map or a set.
//!
//! An operation may *find* a value in the cell, and may *leave* one there. A value that is found
//! must have been left by an operation that was called in time, and must not certainly have been
//! overwritten since. A value can be replaced only as often as it was left.

use std::borrow::Borrow;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::hash::Hash;
use std::ops::Range;

use crate::check::Witness;
use crate::check::describe::{self, count};
use crate::check::hash::{self, FastMap, NONE};
use crate::check::models::{Element, Keys, KvOp, MapOp, MutexOp, RegisterOp, Reply, SnapshotOp};
use crate::check::part::{PENDING, Part, Span};

/// With more lengths of appended texts than this, cutting a text into them could take too long.
const MAX_LENGTHS: usize = 64;
/// The search of one cell is about linear if no more operations than this are ever running.
const FEW_AT_ONCE: usize = 6;

/// Whether many operations run at once. A pending one runs for ever.
fn has_many_concurrent(spans: &[Span]) -> bool {
    let mut returns = Vec::new();
    spans.iter().any(|span| {
        returns.retain(|&ret| ret >= span.call);
        returns.push(span.ret);
        returns.len() > FEW_AT_ONCE
    })
}

/// What one operation does to the cell. Values are numbers, or [`NONE`] where there is none.
#[derive(Clone, Copy)]
struct CellAccess {
    span: Span,
    finds: u32,
    leaves: u32,
}

/// The accesses to one cell. The value that it starts with has the number 0.
struct Cell<V> {
    values: Vec<V>,
    numbers: FastMap<V, u32>,
    accesses: Vec<CellAccess>,
}

/// The operations that leave each value: `(value, span, the latest to return up to this one)`,
/// sorted by value and then by call.
struct Writes(Vec<(u32, Span, Span)>);

impl Writes {
    fn new(accesses: &[CellAccess]) -> Self {
        let writes = accesses.iter().filter(|it| it.leaves != NONE);
        let mut writes = Vec::from_iter(writes.map(|it| (it.leaves, it.span, it.span)));
        writes.sort_by_key(|it| (it.0, it.1.call));
        for at in 1..writes.len() {
            let (value, _, latest) = writes[at - 1];
            if value == writes[at].0 && latest.ret > writes[at].2.ret {
                writes[at].2 = latest;
            }
        }
        Self(writes)
    }

    /// Those of `value` that were called by `stamp`.
    fn of(&self, value: u32, stamp: u32) -> &[(u32, Span, Span)] {
        let rest = &self.0[self.0.partition_point(|it| it.0 < value)..];
        &rest[..rest.partition_point(|it| (it.0, it.1.call) <= (value, stamp))]
    }
}

impl<V: Copy + Eq + Hash> Cell<V> {
    fn new(start: V) -> Self {
        Self {
            values: vec![start],
            numbers: FastMap::from_iter([(start, 0)]),
            accesses: Vec::new(),
        }
    }

    fn number(&mut self, value: Option<V>) -> u32 {
        value.map_or(NONE, |value| {
            *self.numbers.entry(value).or_insert_with(|| {
                self.values.push(value);
                self.values.len() as u32 - 1
            })
        })
    }

    /// Adds an access. A pending operation may leave its value, but does not have to find one.
    fn add(&mut self, span: Span, finds: Option<V>, leaves: Option<V>) {
        let finds = self.number(finds.filter(|_| !span.is_pending()));
        let leaves = self.number(leaves);
        let leaves = if leaves == finds { NONE } else { leaves };
        if (finds, leaves) != (NONE, NONE) {
            self.accesses.push(CellAccess {
                span,
                finds,
                leaves,
            });
        }
    }

    /// Looks for a violation. `needs` describes a value, as in `the register to hold 3`.
    fn refute<Op: Debug, Ret: Debug>(
        self,
        part: &Part<'_, Op, Ret>,
        needs: impl Fn(V) -> String,
    ) -> Option<Witness> {
        self.refute_with(part, needs, |_| Vec::new())
    }

    /// `also` gives the other values whose writes can make the cell hold a value.
    fn refute_with<Op: Debug, Ret: Debug>(
        mut self,
        part: &Part<'_, Op, Ret>,
        needs: impl Fn(V) -> String,
        also: impl Fn(V) -> Vec<V>,
    ) -> Option<Witness> {
        self.accesses.sort_by_key(|access| access.span.call);
        let number = |value: V| self.numbers.get(&value).copied();
        let checks = CellChecks {
            accesses: &self.accesses,
            writes: Writes::new(&self.accesses),
            describe: &|span| describe::operation(part.operation(span.index)),
            needs: &|value| needs(self.values[value as usize]),
            also: &|value| {
                also(self.values[value as usize])
                    .into_iter()
                    .filter_map(number)
                    .collect()
            },
        };
        checks
            .missing_value()
            .or_else(|| checks.replaced_too_often())
    }
}

/// The checks, compiled once for all types.
struct CellChecks<'a> {
    /// Sorted by call.
    accesses: &'a [CellAccess],
    writes: Writes,
    describe: &'a dyn Fn(Span) -> String,
    needs: &'a dyn Fn(u32) -> String,
    also: &'a dyn Fn(u32) -> Vec<u32>,
}

impl CellChecks<'_> {
    /// The writes that were called in time to give `access` its value, for each value that can.
    fn sources(
        &self,
        access: CellAccess,
        stamp: u32,
    ) -> impl Iterator<Item = &[(u32, Span, Span)]> {
        let values = (self.also)(access.finds).into_iter().chain([access.finds]);
        values.map(move |value| self.writes.of(value, stamp))
    }

    fn witness(
        &self,
        access: CellAccess,
        shown: &[Span],
        others: &[CellAccess],
        reason: &str,
    ) -> Witness {
        let sources = self
            .sources(access, access.span.ret)
            .flatten()
            .map(|it| it.1);
        let evidence = sources.chain(others.iter().map(|it| it.span));
        let (operation, needs) = ((self.describe)(access.span), (self.needs)(access.finds));
        Witness::abridged(
            access.span.index,
            shown.iter().map(|span| span.index).collect(),
            evidence.map(|span| span.index).collect(),
            format!("{operation} needs {needs}{reason}."),
        )
    }

    /// Finds an access whose value was never there, or was gone before its call.
    fn missing_value(&self) -> Option<Witness> {
        let left = |access: &CellAccess| {
            if access.leaves == NONE {
                access.finds
            } else {
                access.leaves
            }
        };
        let mut by_return = self.accesses.to_vec();
        by_return.sort_by_key(|access| access.span.ret);
        let mut returned = by_return.into_iter().peekable();
        // Of the accesses that have returned: the one called last, and the last with another value.
        let mut latest: Vec<CellAccess> = Vec::new();
        for &access in self.accesses.iter().filter(|it| it.finds != NONE) {
            while let Some(earlier) = returned.next_if(|it| it.span.ret < access.span.call) {
                latest.push(earlier);
                latest.sort_by_key(|it| std::cmp::Reverse(it.span.call));
                latest.dedup_by_key(|it| left(it));
                latest.truncate(2);
            }
            let sources = self
                .sources(access, access.span.ret)
                .filter_map(<[_]>::last);
            let source = sources.map(|it| it.2).max_by_key(|span| span.ret);
            if source.is_none() && access.finds != 0 {
                let reason = ", but that is not the initial state, and no operation that could cause it was called in time";
                return Some(Witness {
                    is_projection: self.sources(access, PENDING).all(<[_]>::is_empty),
                    ..self.witness(access, &[], &[], reason)
                });
            }
            let other = latest.iter().find(|it| left(it) != access.finds);
            if let Some(other) =
                other.filter(|it| source.is_none_or(|source| source.ret < it.span.call))
            {
                let origin = source.map_or("the start".to_owned(), self.describe);
                let reason = format!(
                    ". The last thing that could have caused that is {origin}. After it, and before \
                     this call, {} left or found another state",
                    (self.describe)(other.span)
                );
                let shown = Vec::from_iter(source.into_iter().chain([other.span]));
                return Some(self.witness(access, &shown, &[], &reason));
            }
        }
        None
    }

    fn replaced_too_often(&self) -> Option<Witness> {
        let replaces = |it: &CellAccess| it.finds != NONE && it.leaves != NONE;
        let mut swaps = Vec::from_iter(self.accesses.iter().copied().filter(replaces));
        swaps.sort_by_key(|swap| (swap.finds, swap.span.ret));
        swaps.chunk_by(|a, b| a.finds == b.finds).find_map(|swaps| {
            let supply = |swap: &CellAccess| self.writes.of(swap.finds, swap.span.ret).len() + usize::from(swap.finds == 0);
            let earlier = (0..swaps.len()).find(|&earlier| supply(&swaps[earlier]) <= earlier)?;
            let reason = format!(
                ", and changes that. That makes {} of this kind, but by then that state can have arisen only {}",
                count(earlier + 1, "operation"),
                count(supply(&swaps[earlier]), "time"),
            );
            let shown = Vec::from_iter(swaps[..earlier].iter().rev().take(2).map(|it| it.span));
            Some(self.witness(swaps[earlier], &shown, &swaps[..earlier], &reason))
        })
    }
}

/// The span of an operation that may or may not have taken effect.
fn possible(span: Span) -> Span {
    Span {
        ret: PENDING,
        ..span
    }
}

pub(in crate::check) fn register<T: Element>(
    start: &T,
    part: &Part<'_, RegisterOp<T>, Reply<T>>,
) -> Option<Witness> {
    has_many_concurrent(part.spans).then_some(())?;
    let mut cell = Cell::new(start);
    for (span, operation) in part.operations() {
        match (operation.op(), operation.result()) {
            (RegisterOp::Read, Some(Reply::Value(value))) => cell.add(span, Some(value), None),
            (RegisterOp::Read, _) | (RegisterOp::Cas(..), Some(Reply::Bool(false))) => {}
            (RegisterOp::Write(value), _) => cell.add(span, None, Some(value)),
            (RegisterOp::Cas(old, new), Some(Reply::Bool(true))) => {
                cell.add(span, Some(old), Some(new))
            }
            (RegisterOp::Cas(_, new), _) => cell.add(possible(span), None, Some(new)),
        }
    }
    cell.refute(part, |value| {
        format!("the register to hold {}", describe::value(value))
    })
}

pub(in crate::check) fn mutex(is_held: bool, part: &Part<'_, MutexOp, ()>) -> Option<Witness> {
    has_many_concurrent(part.spans).then_some(())?;
    let mut cell = Cell::new(is_held);
    for (span, operation) in part.operations() {
        let locks = *operation.op() == MutexOp::Lock;
        cell.add(span, Some(!locks), Some(locks));
    }
    cell.refute(part, |is_held| {
        format!("the mutex to be {}", if is_held { "held" } else { "free" })
    })
}

pub(in crate::check) fn map<K: Element + Ord, V: Element>(
    start: &BTreeMap<K, V>,
    part: &Part<'_, MapOp<K, V>, Reply<V>>,
) -> Option<Witness> {
    has_many_concurrent(part.spans).then_some(())?;
    let mut cells = FastMap::default();
    for (span, operation) in part.operations() {
        let (key, leaves) = match operation.op() {
            MapOp::Insert(key, value) | MapOp::Put(key, value) => (key, Some(Some(value))),
            MapOp::Remove(key) => (key, Some(None)),
            MapOp::Get(key) => (key, None),
            MapOp::Len | MapOp::IsEmpty => continue,
        };
        let finds = match operation.result() {
            Some(Reply::Value(value)) => Some(Some(value)),
            Some(Reply::Empty) => Some(None),
            _ => None,
        };
        let cell = cells
            .entry(key)
            .or_insert_with(|| Cell::new(start.get(key)));
        cell.add(span, finds, leaves);
    }
    cells.into_iter().find_map(|(key, cell)| {
        cell.refute(part, |value| {
            let value = value.map_or("no value".to_owned(), describe::value);
            format!("key {} to have {value}", describe::value(key))
        })
    })
}

/// Each key is a cell. A read of the whole set is an access to every key, which would take too much
/// memory, so the keys are checked one at a time.
pub(in crate::check) fn set<T: Element + Ord, R: Keys<T>>(
    start: &BTreeSet<T>,
    part: &Part<'_, SnapshotOp<T>, Reply<R>>,
) -> Option<Witness> {
    // For each key: the operations that name it, and the runs of reads that hold it.
    let mut keys: FastMap<T, (Vec<Span>, Vec<Range<usize>>)> = FastMap::default();
    keys.extend(start.iter().map(|key| (key.clone(), Default::default())));
    let mut reads = Vec::new();
    for (span, operation) in part.operations() {
        match (operation.op().key(), operation.result()) {
            (Some(key), _) => keys.entry(key.clone()).or_default().0.push(span),
            (None, Some(Reply::Value(seen))) => {
                for key in seen.keys() {
                    let runs = &mut keys.entry(key.borrow().clone()).or_default().1;
                    match runs.last_mut() {
                        Some(run) if run.end >= reads.len() => run.end = reads.len() + 1,
                        _ => runs.push(reads.len()..reads.len() + 1),
                    }
                }
                reads.push(span);
            }
            _ => {}
        }
    }
    keys.iter().find_map(|(key, (spans, runs))| {
        let mut cell = Cell::new(start.contains(key));
        // Only the most informative reads are checked: those on either side of a change in whether
        // the reads hold the key, and the first after each operation on the key.
        let mut informative = vec![0, reads.len().wrapping_sub(1)];
        informative.extend(
            runs.iter()
                .flat_map(|run| [run.start.wrapping_sub(1), run.start, run.end - 1, run.end]),
        );
        for &span in spans {
            let operation = part.operation(span.index);
            let answer = match operation.result() {
                Some(&Reply::Bool(answer)) => Some(answer),
                _ => None,
            };
            match operation.op() {
                SnapshotOp::Insert(_) | SnapshotOp::Add(_) => {
                    cell.add(span, answer.map(|is_new| !is_new), Some(true))
                }
                SnapshotOp::Remove(_) | SnapshotOp::Discard(_) => {
                    cell.add(span, answer, Some(false))
                }
                _ => cell.add(span, answer, None),
            }
            informative.push(reads.partition_point(|read| read.call <= span.ret));
        }
        for at in BTreeSet::from_iter(informative)
            .into_iter()
            .filter(|&at| at < reads.len())
        {
            let run = runs.get(runs.partition_point(|run| run.end <= at));
            cell.add(
                reads[at],
                Some(run.is_some_and(|run| run.contains(&at))),
                None,
            );
        }
        cell.refute(part, |is_present| {
            let state = if is_present { "present" } else { "absent" };
            format!("{} to be {state}", describe::value(key))
        })
    })
}

/// What is known of a key's text.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Text<'a> {
    Is(&'a str),
    EndsWith(&'a str),
}

/// A text must come from the last put or append, and be a put or the start followed by appends.
pub(in crate::check) fn kv(start: &str, part: &Part<'_, KvOp, Reply<String>>) -> Option<Witness> {
    let mut cell = Cell::new(Text::Is(start));
    let (mut puts, mut appends) = (TextSet::default(), TextSet::default());
    let mut gets = Vec::new();
    puts.add(start);
    for (span, operation) in part.operations() {
        match (operation.op(), operation.result()) {
            (KvOp::Put(text), _) => cell.add(span, None, Some(Text::Is(puts.add(text)))),
            (KvOp::Append(text), _) if !text.is_empty() => {
                cell.add(span, None, Some(Text::EndsWith(appends.add(text))))
            }
            (KvOp::Get, Some(Reply::Value(text))) => {
                cell.add(span, Some(Text::Is(text)), None);
                gets.push((span, text));
            }
            _ => {}
        }
    }
    (appends.lengths.len() <= MAX_LENGTHS).then_some(())?;
    let endings = |(Text::Is(text) | Text::EndsWith(text))| {
        let ending = |&length: &usize| str::get(text, text.len().checked_sub(length)?..);
        appends
            .lengths
            .iter()
            .filter_map(ending)
            .map(Text::EndsWith)
            .collect()
    };
    let needs = |(Text::Is(text) | Text::EndsWith(text))| {
        format!("the text to be {}", describe::value(&text))
    };
    cell.refute_with(part, needs, endings).or_else(|| {
        let (get, _) = gets.iter().find(|(_, text)| !is_made_of(text, &puts, &appends))?;
        let operation = describe::operation(part.operation(get.index));
        let text = format!("{operation} is not the start or the text of a put, followed by texts that were appended.");
        Some(Witness::new(get.index, [], text))
    })
}

/// Texts, and their distinct lengths.
#[derive(Default)]
struct TextSet<'a> {
    texts: hash::FastSet<&'a [u8]>,
    lengths: BTreeSet<usize>,
}

impl<'a> TextSet<'a> {
    fn add(&mut self, text: &'a str) -> &'a str {
        self.texts.insert(text.as_bytes());
        self.lengths.insert(text.len());
        text
    }

    /// The lengths of those that `text` starts with.
    fn starting(&self, text: &[u8]) -> impl Iterator<Item = usize> {
        let lengths = self.lengths.range(..=text.len()).copied();
        lengths.filter(|&length| self.texts.contains(&text[..length]))
    }
}

fn is_made_of(text: &str, puts: &TextSet<'_>, appends: &TextSet<'_>) -> bool {
    let text = text.as_bytes();
    let mut is_reached = vec![false; text.len() + 1];
    let mut open = Vec::from_iter(puts.starting(text));
    while let Some(end) = open.pop().filter(|_| !is_reached[text.len()]) {
        if !std::mem::replace(&mut is_reached[end], true) {
            open.extend(appends.starting(&text[end..]).map(|length| end + length));
        }
    }
    is_reached[text.len()]
}
