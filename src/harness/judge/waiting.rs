//! Tells calls that wait because the model says so from calls that hang.
//!
//! The pending calls of a history *must wait* if some order of its completed calls leaves a state in
//! which the model blocks them all. The checker finds that order. It is given a model of numbered
//! states and calls, so that its search is compiled only once more, and not once for each model.

use std::collections::HashMap;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::time::Duration;

use parking_lot::Mutex;

use crate::check::{Checker, Condition, Model};
use crate::harness::{HistoryOf, Testable};
use crate::history::{History, Operation};

/// A history that takes longer than this to decide is taken for a hang.
const MAX_TIME: Duration = Duration::from_secs(2);

/// Whether `history` has pending calls, and they must all wait.
pub(crate) fn must_wait<M: Testable>(
    model: &M,
    condition: Condition,
    history: &HistoryOf<M>,
) -> bool {
    let (completed, pending): (Vec<_>, Vec<_>) =
        (history.operations().iter()).partition(|call| call.returned().is_some());
    let states = Mutex::new((vec![model.clone()], HashMap::from([(model.clone(), 0)])));
    // The call after the completed ones stands for all the pending ones.
    let next = |state: usize, call: usize| {
        let (states, numbers) = &mut *states.lock();
        let before = &states[state];
        let Some(call) = completed.get(call) else {
            let is_blocked = pending.iter().all(|call| before.blocks(call.op()));
            return Vec::from_iter(is_blocked.then_some(state));
        };
        let after = Vec::from_iter(before.next_states(call.op(), call.result()));
        let number = |state| {
            *numbers.entry(state).or_insert_with_key(|state| {
                states.push(state.clone());
                states.len() - 1
            })
        };
        after.into_iter().map(number).collect()
    };
    let spans = (completed.iter())
        .filter_map(|call| Some((call.thread(), call.called(), call.returned()?)))
        .collect();
    (pending.first()).is_some_and(|call| has_an_order(spans, call.thread(), condition, &next))
}

/// The states that a call can lead to from a state.
type Next<'a> = &'a (dyn Fn(usize, usize) -> Vec<usize> + Sync);

/// `spans` has each completed call's thread and stamps. `waiter` is a thread with a pending call.
fn has_an_order(
    mut spans: Vec<(usize, u64, u64)>,
    waiter: usize,
    condition: Condition,
    next: Next<'_>,
) -> bool {
    let model = Numbered {
        state: 0,
        done: 0,
        completed: spans.len(),
        next,
    };
    let end = spans.iter().map(|span| span.2).max().unwrap_or(0);
    spans.push((waiter, end + 1, end + 2));
    let calls = (spans.into_iter().enumerate())
        .map(|(call, (thread, from, to))| Operation::completed(thread, call, (), from, to));
    let history = History::new(calls).expect("the calls are those of a history, and a later one");
    let checker = Checker::new(model).condition(condition);
    checker.time_budget(MAX_TIME).check(&history).holds()
}

#[derive(Clone)]
struct Numbered<'a> {
    state: usize,
    /// How many calls have taken effect. Under every condition, the pending ones must come last.
    done: usize,
    completed: usize,
    next: Next<'a>,
}

impl Model for Numbered<'_> {
    type Op = usize;
    type Ret = ();

    fn apply(&mut self, call: &usize) {
        let next = self.next_states(call, None).into_iter().next();
        *self = next.unwrap_or_else(|| self.clone());
    }

    fn next_states(&self, &call: &usize, _: Option<&()>) -> impl IntoIterator<Item = Self> {
        let is_early = call == self.completed && self.done < self.completed;
        let states = (!is_early).then(|| (self.next)(self.state, call));
        let done = self.done + 1;
        Vec::from_iter((states.into_iter().flatten()).map(|state| Self {
            state,
            done,
            ..*self
        }))
    }
}

impl PartialEq for Numbered<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.state, self.done) == (other.state, other.done)
    }
}

impl Eq for Numbered<'_> {}

impl Hash for Numbered<'_> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.state, self.done).hash(hasher);
    }
}

impl fmt::Debug for Numbered<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.state.fmt(f)
    }
}
