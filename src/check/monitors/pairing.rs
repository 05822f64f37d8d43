//! Matches each push with the pop that returned its value. The container monitors start from this.
//!
//! Refused pushes, peeks and lengths are left out. If the history has any, only a failure of the
//! rest is conclusive.

use std::collections::{BTreeMap, VecDeque};

use crate::check::Witness;
use crate::check::container::{Access, Container, Discipline};
use crate::check::describe::{self, count};
use crate::check::hash::{IndexTable, NONE, hash};
use crate::check::model::PartOf;
use crate::check::models::Reply;
use crate::check::part::{BATCH, NEVER, PENDING, Span};

/// Initial values take up stamps of their own, so there must not be too many.
const MAX_INITIAL: usize = 1 << 30;

/// One value's push and pop. The value is certainly inside during its *core*, the open interval
/// from `push.ret` to `pop.call`.
#[derive(Clone, Copy)]
pub(super) struct Item {
    /// For an initial value, the index is [`NONE`] and both stamps are its position.
    pub(super) push: Span,
    /// A *leftover* is a value that no completed pop returns. Its pop is [`UNPOPPED`] until a
    /// pending pop is assigned to it.
    pub(super) pop: Span,
}

pub(super) const UNPOPPED: Span = Span {
    call: NEVER,
    ret: NEVER,
    index: NONE,
};

impl Item {
    pub(super) fn is_leftover(&self) -> bool {
        self.pop.ret >= PENDING
    }

    pub(super) fn has_core(&self) -> bool {
        self.push.ret < self.pop.call
    }

    /// The earliest instant at which it can be popped.
    pub(super) fn poppable(&self) -> u32 {
        self.push.call.max(self.pop.call)
    }

    pub(super) fn operations(&self) -> impl Iterator<Item = u32> + use<> {
        let both = [self.push.index, self.pop.index];
        both.into_iter().filter(|&index| index != NONE)
    }
}

/// A container's history, grouped by value. Each copy of a repeated value counts as a value of its
/// own.
#[derive(Clone)]
pub(super) struct Paired<'a, M: Container> {
    pub(super) model: &'a M,
    pub(super) part: &'a PartOf<'a, M>,
    /// Sorted by the return of the push. A pending push is here only if its value was popped.
    pub(super) items: Vec<Item>,
    /// Pops that returned `empty`, by call.
    pub(super) empties: Vec<Span>,
    /// The pending pops, sorted by call.
    pub(super) pending_pops: Vec<Span>,
    /// Pops that gave up, which they may do at any time.
    pub(super) retries: Vec<Span>,
}

pub(super) enum Pairing<'a, M: Container> {
    /// No value is pushed twice.
    Distinct(Paired<'a, M>),
    /// Some values are pushed more than once. `guess` pairs every copy. `certain` leaves out each
    /// value whose pairing is not forced.
    Repeated {
        guess: Paired<'a, M>,
        certain: Vec<Item>,
    },
    Failed(Witness),
    /// A result is not one that the monitors know.
    Unsuitable,
}

impl<'a, M: Container> Paired<'a, M> {
    pub(super) fn value(&self, item: &Item) -> &'a M::Value {
        match self
            .part
            .history
            .get(item.push.index as usize)
            .map(|it| M::access(it.op()))
        {
            Some(Access::Push(value)) => value,
            _ => &self.model.values()[item.push.call as usize],
        }
    }

    /// The value of `item`, as text.
    pub(super) fn name(&self, item: &Item) -> String {
        describe::value(self.value(item))
    }

    /// `3`, `3 and 4`, `3, 4 and 5`, or `3, 4, 5 and 9 more`.
    pub(super) fn names(&self, positions: &[usize]) -> String {
        let name = |&position: &usize| self.name(&self.items[position]);
        let mut names: Vec<String> = positions.iter().take(4).map(name).collect();
        if positions.len() > names.len() {
            names[3] = format!("{} more", positions.len() - 3);
        }
        match names.split_last() {
            Some((last, others)) if !others.is_empty() => {
                format!("{} and {last}", others.join(", "))
            }
            _ => names.concat(),
        }
    }

    /// The pushes and pops of the items at `positions`. If one is a leftover, all pending pops are
    /// included too.
    pub(super) fn operations_of(&self, positions: &[usize]) -> Vec<u32> {
        let items = || positions.iter().map(|&position| &self.items[position]);
        let mut operations: Vec<u32> = items().flat_map(Item::operations).collect();
        if items().any(Item::is_leftover) {
            operations.extend(self.pending_pops.iter().map(|pop| pop.index));
        }
        operations
    }

    /// Attaches each pop to the item that has its value, given the hashes of the values. Repeated
    /// values get no pop yet. They are returned, keyed by the position of their first copy.
    fn attach_all(
        &mut self,
        pushed: &[u32],
        popped: &[(u32, Span)],
    ) -> Result<BTreeMap<u32, Copies>, Witness> {
        let mut table = IndexTable::with_capacity(pushed.len());
        let mut repeated: BTreeMap<u32, Copies> = BTreeMap::new();
        for (batch, start) in pushed.chunks(BATCH).zip((0..).step_by(BATCH)) {
            table.prefetch(batch.iter().copied());
            for (&hash, position) in batch.iter().zip(start..) {
                let is_copy = |other| self.value_at(other) == self.value_at(position);
                match table.entry(hash.into(), is_copy) {
                    first @ &mut NONE => *first = position,
                    &mut first => (repeated.entry(first))
                        .or_insert_with(|| Copies::of(first as usize))
                        .positions
                        .push(position as usize),
                }
            }
        }
        for batch in popped.chunks(BATCH) {
            table.prefetch(batch.iter().map(|&(hash, _)| hash));
            let likely = |hash: u32| self.items.get(table.get(hash.into(), |_| true) as usize);
            let pushes = batch.iter().filter_map(|&(hash, _)| likely(hash));
            self.part.prefetch(pushes.map(|item| item.push.index));
            self.part.prefetch(batch.iter().map(|(_, pop)| pop.index));
            for &(hash, pop) in batch {
                let Some(Reply::Value(value)) = self.part.operation(pop.index).result() else {
                    unreachable!("only pops that returned a value are listed");
                };
                let position = table.get(hash.into(), |other| self.value_at(other) == value);
                match repeated.get_mut(&position) {
                    Some(copies) => copies.pops.push(pop),
                    None => self.attach(pop, value, position)?,
                }
            }
        }
        Ok(repeated)
    }

    fn value_at(&self, position: u32) -> &'a M::Value {
        self.value(&self.items[position as usize])
    }

    /// Adds `pop`, which returned the value of the item at `position`.
    fn attach(&mut self, pop: Span, value: &M::Value, position: u32) -> Result<(), Witness> {
        let fault = |item: Option<&Item>, reason: &str| {
            let text = format!("A pop returned {}, {reason}.", describe::value(value));
            let operations = item.into_iter().flat_map(Item::operations);
            Err(Witness::new(pop.index, operations, text))
        };
        match self.items.get_mut(position as usize) {
            None => fault(None, "which was never put in"),
            Some(item) if item.pop.index != NONE => fault(
                Some(item),
                "which was put in once and which another pop returned too",
            ),
            Some(item) if pop.ret < item.push.call => {
                fault(Some(item), "before the only push of that value was called")
            }
            Some(item) => {
                item.pop = pop;
                Ok(())
            }
        }
    }
}

pub(super) fn pair<'a, M: Container>(model: &'a M, part: &'a PartOf<'a, M>) -> Pairing<'a, M> {
    if model.values().len() > MAX_INITIAL {
        return Pairing::Unsuitable;
    }
    let offset = model.values().len() as u32;
    let mut paired = Paired {
        model,
        part,
        items: Vec::with_capacity(part.spans.len() / 2 + model.values().len() + 1),
        empties: Vec::new(),
        pending_pops: Vec::new(),
        retries: Vec::new(),
    };
    let unpopped = |push: Span| Item {
        push,
        pop: UNPOPPED,
    };
    let initial = |at: u32| Span {
        call: at,
        ret: at,
        index: NONE,
    };
    paired.items.extend((0..offset).map(initial).map(unpopped));
    // Hashing here, while the operation is in cache, leaves the table's loops short and tight.
    let short_hash = |value: &M::Value| hash(value) as u32;
    let mut pushed: Vec<u32> = Vec::with_capacity(paired.items.capacity());
    pushed.extend(model.values().iter().map(short_hash));
    let mut popped: Vec<(u32, Span)> = Vec::with_capacity(part.spans.len() / 2);
    for (span, operation) in part.operations() {
        let span = Span {
            call: span.call + offset,
            ret: if span.is_pending() {
                PENDING
            } else {
                span.ret + offset
            },
            ..span
        };
        match (M::access(operation.op()), operation.result()) {
            (Access::Push(value), None | Some(Reply::Done)) => {
                paired.items.push(unpopped(span));
                pushed.push(short_hash(value));
            }
            (Access::Push(_), Some(Reply::Full)) if model.capacity().is_some() => {}
            (Access::Push(_), Some(Reply::Full)) => {
                let text = "A push returned full, but the model has no capacity.".to_owned();
                return Pairing::Failed(Witness::new(span.index, [], text));
            }
            (Access::Pop, Some(Reply::Value(value))) => popped.push((short_hash(value), span)),
            (Access::Pop, Some(Reply::Empty)) => paired.empties.push(span),
            (Access::Pop, None) => paired.pending_pops.push(span),
            (Access::Pop, Some(Reply::Retry)) if M::may_retry(operation.op()) => {
                paired.retries.push(span)
            }
            (Access::Peek | Access::Len, _) => {}
            _ => return Pairing::Unsuitable,
        }
    }

    match paired.attach_all(&pushed, &popped) {
        Err(witness) => Pairing::Failed(Witness {
            is_projection: model.values().is_empty(),
            ..witness
        }),
        Ok(repeated) if repeated.is_empty() => {
            prune_and_sort(&mut paired.items);
            Pairing::Distinct(paired)
        }
        Ok(repeated) => pair_copies(paired, repeated.into_values()),
    }
}

fn pair_copies<M: Container>(
    mut guess: Paired<'_, M>,
    repeated: impl Iterator<Item = Copies>,
) -> Pairing<'_, M> {
    let mut is_certain = vec![true; guess.items.len()];
    for mut copies in repeated {
        match copies.assign_pops(&mut guess.items, M::DISCIPLINE) {
            Ok(is_forced) => (copies.positions.iter()).for_each(|&it| is_certain[it] = is_forced),
            Err(assigned) => {
                let name = guess.name(&guess.items[copies.positions[0]]);
                return Pairing::Failed(copies.shortage(&guess.items, assigned, &name));
            }
        }
    }
    let mut certain: Vec<Item> = (guess.items.iter().zip(is_certain))
        .filter_map(|(&item, is_certain)| is_certain.then_some(item))
        .collect();
    prune_and_sort(&mut certain);
    prune_and_sort(&mut guess.items);
    Pairing::Repeated { guess, certain }
}

/// Drops the pending pushes that nothing needs, and sorts the rest by the return of the push.
fn prune_and_sort(items: &mut Vec<Item>) {
    items.retain(|item| !(item.push.is_pending() && item.is_leftover()));
    items.sort_unstable_by_key(|item| item.push.ret);
}

/// The items that hold a value that is pushed more than once, and the pops that returned it.
///
/// If only one copy can be inside whenever a pop returns the value, the pairing is forced, and the
/// copies behave as distinct values. Otherwise the pairing is a guess. A pass with the guess is
/// real, and so is a failure with the value left out.
struct Copies {
    /// The items' positions, sorted by the call of the push.
    positions: Vec<usize>,
    pops: Vec<Span>,
}

impl Copies {
    fn of(first: usize) -> Self {
        Self {
            positions: vec![first],
            pops: Vec::new(),
        }
    }

    /// Assigns a copy to each pop, and returns whether that was the only possible assignment. If
    /// the copies run out, the error is the number of pops that got one.
    fn assign_pops(&mut self, items: &mut [Item], discipline: Discipline) -> Result<bool, usize> {
        // An initial copy cannot be left out of a witness, and there another copy's pop could take
        // it. So its pairing never counts as forced.
        let mut is_forced = items[self.positions[0]].push.index != NONE;
        let mut uncalled = self.positions.iter().copied().peekable();
        let mut inside = VecDeque::new();
        self.pops.sort_by_key(|pop| pop.ret);
        for (assigned, &pop) in self.pops.iter().enumerate() {
            while let Some(copy) = uncalled.next_if(|&copy| items[copy].push.call <= pop.ret) {
                inside.push_back(copy);
            }
            let taken = match discipline {
                Discipline::Stack => inside.pop_back(),
                _ => inside.pop_front(),
            };
            items[taken.ok_or(assigned)?].pop = pop;
            is_forced &= inside.is_empty();
        }
        Ok(is_forced)
    }

    /// The witness that no copy of the value called `name` is left after `assigned` pops.
    fn shortage(&self, items: &[Item], assigned: usize, name: &str) -> Witness {
        let copies = || (self.positions[..assigned].iter()).map(|&copy| &items[copy]);
        let shown = copies().rev().take(2).flat_map(Item::operations).collect();
        let evidence = copies().flat_map(Item::operations).collect();
        let explanation = if assigned == 0 {
            format!("A pop returned {name} before any push of that value was called.")
        } else {
            format!(
                "A pop returned {name}. That makes {} of this value, but by then it can have been \
                 put in only {}.",
                count(assigned + 1, "pop"),
                count(assigned, "time"),
            )
        };
        Witness::abridged(self.pops[assigned].index, shown, evidence, explanation)
    }
}
