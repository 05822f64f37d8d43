//! The search for a counter, which tries pending additions as sums.
//!
//! Additions commute, so in any legal order the pending ones can be put off until just before an
//! operation that sees the count, and sorted there. Only such orders are searched, and a run of
//! pending additions is given up once it cannot reach a count that some operation saw.
//!
//! If all amounts have one sign, the count never returns to an earlier value. So it may not jump
//! over a value that was seen, nor leave one before every operation that saw it is placed. That
//! leaves few sums to try, however many additions are pending.

use std::cmp::Reverse;

use super::engine::search;
use super::machine::Machine;
use crate::check::Model;
use crate::check::budget::Meter;
use crate::check::model::PartOf;
use crate::check::part::Finding;
use crate::check::prechecks::{self, Addition};

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Sum {
    /// Counted from the start.
    count: i64,
    /// The last amount of the run of pending additions, if one is waiting to be seen.
    run: Option<i64>,
    /// If the count only rises: how many operations have seen it where it is.
    observers: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum CounterAction {
    /// Adds the amount, to that count if one is given. A read adds zero.
    Add(i64, Option<i64>),
    PendingAdd(i64),
    /// Its result is one that it can never return, or it is pending and adds nothing.
    Impossible,
}

/// The order within a run. With the largest first, what is left to add narrows fastest.
fn rank(amount: i64) -> impl Ord {
    (Reverse(amount.unsigned_abs()), amount)
}

struct CounterMachine {
    only_rises: bool,
    actions: Vec<CounterAction>,
    /// The counts that were seen, sorted.
    targets: Vec<i64>,
    /// The pending amounts, by [`rank`].
    amounts: Vec<i64>,
    /// For each of them, the least and the most that the later ones can add up to.
    reaches: Vec<(i128, i128)>,
}

impl CounterMachine {
    /// A count whose `direction` is -1 is negated, so that it rises.
    fn new(additions: &[Addition], direction: Option<i64>) -> Self {
        let signed = |number: i64| number.wrapping_mul(direction.unwrap_or(1));
        let actions = Vec::from_iter(additions.iter().map(|it| match it.span.is_pending() {
            false if it.is_possible => CounterAction::Add(signed(it.amount), it.finds.map(signed)),
            true if it.amount != 0 => CounterAction::PendingAdd(signed(it.amount)),
            _ => CounterAction::Impossible,
        }));
        let (mut targets, mut amounts) = (Vec::new(), Vec::new());
        for &action in &actions {
            match action {
                CounterAction::Add(_, finds) => targets.extend(finds),
                CounterAction::PendingAdd(amount) => amounts.push(amount),
                CounterAction::Impossible => {}
            }
        }
        targets.sort_unstable();
        amounts.sort_unstable_by_key(|&amount| rank(amount));
        let mut reaches = vec![(0, 0); amounts.len()];
        for later in (1..amounts.len()).rev() {
            let ((least, most), amount) = (reaches[later], i128::from(amounts[later]));
            reaches[later - 1] = (least + amount.min(0), most + amount.max(0));
        }
        Self {
            only_rises: direction.is_some(),
            actions,
            targets,
            amounts,
            reaches,
        }
    }

    /// Whether adding `amount` leaves no operation behind that saw a lower count.
    fn may_add(&self, sum: Sum, amount: i64) -> bool {
        let first = self.targets.partition_point(|&target| target < sum.count);
        let next = self.targets.get(first + sum.observers);
        next.is_none_or(|&target| target >= sum.count + amount)
    }

    /// Whether a run that has come to `count` by adding `amount` may still end at a target.
    fn is_promising(&self, count: i64, amount: i64) -> bool {
        let first = (self.amounts).partition_point(|&other| rank(other) < rank(amount));
        let (least, most) = self.reaches[first];
        // The count wraps, so the targets lie on a circle.
        let start = count.wrapping_add(least as i64);
        let next = self.targets.partition_point(|&target| target < start);
        (self.targets.get(next).or(self.targets.first()))
            .is_some_and(|target| i128::from(target.wrapping_sub(start) as u64) <= most - least)
    }
}

impl Machine for CounterMachine {
    type State = Sum;

    fn initial(&self) -> Sum {
        Sum::default()
    }

    fn step(&self, sum: &Sum, position: u32) -> impl IntoIterator<Item = Sum> {
        let mut sum = *sum;
        let amount = match self.actions[position as usize] {
            CounterAction::Add(amount, None) if sum.run.is_none() => amount,
            CounterAction::Add(amount, Some(seen)) if seen == sum.count => {
                sum.run = None;
                sum.observers += usize::from(self.only_rises);
                amount
            }
            CounterAction::PendingAdd(amount)
                if sum.run.is_none_or(|last| rank(last) <= rank(amount))
                    && self.is_promising(sum.count.wrapping_add(amount), amount) =>
            {
                sum.run = Some(amount);
                amount
            }
            _ => return None,
        };
        if self.only_rises && amount != 0 {
            self.may_add(sum, amount).then_some(())?;
            sum.observers = 0;
        }
        sum.count = sum.count.wrapping_add(amount);
        Some(sum)
    }

    fn looks_ahead(&self) -> bool {
        self.only_rises
    }

    /// Pending additions can explain most reads, so a search with no cost uses them up long before
    /// a read needs them. The costs in between avoid that.
    fn pending_costs(&self) -> &'static [u32] {
        &[0, 1, 2, 4, u32::MAX]
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        self.actions[one as usize] == self.actions[other as usize]
    }
}

/// `additions` are the part's operations, in its order.
pub(in crate::check) fn search_counter<M: Model>(
    model: &M,
    additions: &[Addition],
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    let direction = prechecks::only_direction(additions).filter(|_| prechecks::apply_to(part));
    search(
        CounterMachine::new(additions, direction),
        model,
        part,
        meter,
    )
}
