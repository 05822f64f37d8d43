//! Chooses how to decide a queue's or a stack's history.

use std::collections::VecDeque;

use super::pairing::{Paired, Pairing, pair};
use super::{pending_pops, queue, spsc};
use crate::check::Model;
use crate::check::budget::{Halt, Meter};
use crate::check::models::{Element, PushPop, Reply};
use crate::check::part::{Decision, Finding, Part};
use crate::check::search;

/// Which value a pop takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::check) enum Discipline {
    Queue,
    Stack,
}

/// A queue or a stack model.
pub(in crate::check) trait Collection:
    Model<Op = PushPop<Self::Value>, Ret = Reply<Self::Value>>
{
    type Value: Element;
    const DISCIPLINE: Discipline;

    /// The values inside, oldest first.
    fn values(&self) -> &VecDeque<Self::Value>;
    fn capacity(&self) -> Option<usize>;
}

pub(in crate::check) fn decide_collection<M: Collection>(
    model: &M,
    part: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    let two_sided = || match M::DISCIPLINE {
        Discipline::Queue => spsc::decide(model, part),
        Discipline::Stack => None,
    };
    let decision = if model.capacity().is_none() {
        unbounded(model, part, meter)?.or_else(two_sided)
    } else {
        match two_sided() {
            Some(legal @ Decision::Legal(_)) => Some(legal),
            // The unbounded monitors' witnesses are the smaller ones.
            illegal => bounded(model, part, meter)?.or(illegal),
        }
    };
    decision.map_or_else(|| search::linearize_collection(model, part, meter), Ok)
}

/// Decides the history as if there were no capacity and no push had returned `full`.
fn unbounded<M: Collection>(
    model: &M,
    part: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Option<Decision>, Halt> {
    let mut monitor = |paired: Paired<'_, M>| match M::DISCIPLINE {
        Discipline::Queue => Ok(Some(queue::decide(paired))),
        Discipline::Stack => pending_pops::decide(paired, meter),
    };
    match pair(model, part) {
        Pairing::Distinct(paired) => {
            let mut decision = monitor(paired)?;
            if let Some(Decision::Illegal(witness)) = &mut decision {
                witness.is_projection = model.values().is_empty();
            }
            Ok(decision)
        }
        Pairing::Repeated { mut guess, certain } => {
            let mut decision = monitor(guess.clone())?;
            if certain.len() < guess.items.len() && !matches!(decision, Some(Decision::Legal(_))) {
                guess.items = certain;
                decision = monitor(guess)?.filter(|it| matches!(it, Decision::Illegal(_)));
            }
            if let Some(Decision::Illegal(witness)) = &mut decision {
                witness.explanation +=
                    "\nOf a value that is pushed again, the copy shown is meant.";
            }
            Ok(decision)
        }
        Pairing::Failed(witness) => Ok(Some(witness.into())),
        Pairing::Unsuitable => Ok(None),
    }
}

/// A failure without the capacity is real. A pass counts if its order happens to fit.
fn bounded<M: Collection>(
    model: &M,
    part: &Part<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Option<Decision>, Halt> {
    let wants_order =
        (part.spans.iter()).all(|span| part.operation(span.index).result() != Some(&Reply::Full));
    let fits = |order: &[u32]| {
        let mut state = model.clone();
        (order.iter()).all(|&index| state.apply(part.operation(index).op()) != Reply::Full)
    };
    let relaxed = unbounded(
        model,
        &Part {
            wants_order,
            ..*part
        },
        meter,
    )?;
    Ok(relaxed.filter(|decision| match decision {
        Decision::Legal(order) => wants_order && fits(order),
        Decision::Illegal(_) => true,
    }))
}
