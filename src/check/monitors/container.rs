//! Chooses how to decide a container's history.

use super::pairing::{Paired, Pairing, pair};
use super::{deque, priority_queue, queue, spsc, stack};
use crate::check::budget::{Halt, Meter};
use crate::check::container::{Access, Container, Discipline};
use crate::check::model::PartOf;
use crate::check::models::Reply;
use crate::check::part::{Decision, Finding, Part};
use crate::check::{prechecks, search};

/// Tries a monitor, then the prechecks, and then a search.
pub(in crate::check) fn decide_container<M: Container>(
    model: &M,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Finding {
    let monitored = monitor(model, part, meter).transpose();
    monitored
        .or_else(|| prechecks::run(part, || prechecks::container(model, part)))
        .unwrap_or_else(|| search::search_container(model, part, meter))
}

fn monitor<M: Container>(
    model: &M,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Option<Decision>, Halt> {
    if part.is_sequential {
        return Ok(None);
    }
    let two_sided = || {
        if const { matches!(M::DISCIPLINE, Discipline::Queue) } {
            spsc::decide(model, part)
        } else {
            None
        }
    };
    let is_observed = part.spans.iter().any(|span| {
        let access = M::access(part.operation(span.index).op());
        matches!(access, Access::Peek | Access::Len) && !span.is_pending()
    });
    Ok(if is_observed {
        unbounded(model, part, meter)?.filter(|it| matches!(it, Decision::Illegal(_)))
    } else if model.capacity().is_none() {
        unbounded(model, part, meter)?.or_else(two_sided)
    } else {
        match two_sided() {
            Some(legal @ Decision::Legal(_)) => Some(legal),
            // The unbounded monitors' witnesses are the smaller ones.
            illegal => bounded(model, part, meter)?.or(illegal),
        }
    })
}

/// Decides the history as if there were no capacity and no refused push, peek or length.
fn unbounded<M: Container>(
    model: &M,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Option<Decision>, Halt> {
    let mut monitor = |paired| monitor_of(paired, meter);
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

fn monitor_of<M: Container>(
    paired: Paired<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Option<Decision>, Halt> {
    // Unlike a `match`, these constant conditions keep a user's crate from compiling the monitors
    // that it does not use.
    Ok(if const { matches!(M::DISCIPLINE, Discipline::Queue) } {
        Some(queue::decide(paired))
    } else if const { matches!(M::DISCIPLINE, Discipline::Stack) } {
        stack::decide(paired, meter)?
    } else if const { matches!(M::DISCIPLINE, Discipline::Deque) } {
        deque::decide(&paired)
    } else if const { matches!(M::DISCIPLINE, Discipline::Bag) } {
        priority_queue::decide_bag(paired)
    } else {
        priority_queue::decide_priority_queue(paired)
    })
}

/// Decides a bounded container by ignoring its capacity. A failure found that way is real. A pass
/// counts only if its order never exceeds the capacity.
fn bounded<M: Container>(
    model: &M,
    part: &PartOf<'_, M>,
    meter: &mut Meter<'_>,
) -> Result<Option<Decision>, Halt> {
    let wants_order =
        (part.spans.iter()).all(|span| part.operation(span.index).result() != Some(&Reply::Full));
    let fits = |order: &[u32]| {
        let mut len = model.values().len();
        order.iter().all(|&index| {
            let operation = part.operation(index);
            if let Access::Push(_) = M::access(operation.op()) {
                len += 1;
                return model.capacity().is_none_or(|most| len <= most);
            }
            len -= usize::from(operation.result() != Some(&Reply::Empty));
            true
        })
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
