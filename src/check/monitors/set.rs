//! The monitor for one key of a set.
//!
//! A successful insert or remove is a *flip*, because it changes whether the key is present. Every
//! other operation is an *observer*. The monitor makes a flip only when an operation's return
//! forces one, and then chooses the flip that returns first.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use crate::check::Witness;
use crate::check::describe::{self, count};
use crate::check::models::{Element, SetOp};
use crate::check::part::{Decision, PENDING, Part, Span};

/// How many of the flips that cancel out are given as context.
const CANCELLED_SHOWN: usize = 4;

#[derive(Clone, Copy)]
struct KeyOp {
    span: Span,
    is_flip: bool,
    /// Whether the key is present just before the operation takes effect.
    needs: bool,
}

/// The first operation that cannot take effect by its return.
struct Stuck {
    event: KeyOp,
    /// The positions of the observers whose return forced a flip, ascending by return.
    forcing: Vec<u32>,
}

/// `None` if keys whose hashes collide share the part.
pub(in crate::check) fn decide_set<T: Element + Ord>(
    initial: &BTreeSet<T>,
    part: &Part<'_, SetOp<T>, bool>,
) -> Option<Decision> {
    if part.is_sequential {
        return None;
    }
    let key = part.operation(part.spans.first()?.index).op().key();
    let mut events = Vec::with_capacity(part.spans.len());
    for (span, operation) in part.operations() {
        if operation.op().key() != key {
            return None;
        }
        // A pending insert or remove is a flip that is never forced.
        let (is_flip, needs) = match (operation.op(), operation.result().copied()) {
            (SetOp::Insert(_), result) => (result != Some(false), result == Some(false)),
            (SetOp::Remove(_), result) => (result != Some(false), result != Some(false)),
            (SetOp::Contains(_), Some(found)) => (false, found),
            (SetOp::Contains(_), None) => continue,
        };
        events.push(KeyOp {
            span,
            is_flip,
            needs,
        });
    }
    let initially = initial.contains(key);
    Some(match sweep(&events, initially, part.wants_order) {
        Ok(order) => Decision::Legal(order),
        Err(stuck) => witness(part, &events, initially, stuck).into(),
    })
}

fn sweep(events: &[KeyOp], mut is_present: bool, wants_order: bool) -> Result<Vec<u32>, Stuck> {
    const IDLE: (u32, u32) = (PENDING, 0);
    // `(return, position)` of the flips called and not yet made: inserts, then removes.
    let mut flips: [BinaryHeap<Reverse<(u32, u32)>>; 2] = Default::default();
    // `(return, position)` of the observer that returns first among those that wait for the next
    // flip.
    let mut urgent_observer = IDLE;
    let mut forcing = Vec::new();
    let (mut order, mut waiting) = (Vec::new(), Vec::new());
    for position in 0..=events.len() as u32 {
        let next = events.get(position as usize);
        loop {
            let first = |side: usize| flips[side].peek().map_or(IDLE, |top| top.0);
            let (ret, urgent) = first(0).min(first(1)).min(urgent_observer);
            if ret >= next.map_or(PENDING, |event| event.span.call) {
                break;
            }
            let event = events[urgent as usize];
            if !event.is_flip {
                forcing.push(urgent);
            }
            let Some(Reverse((_, flip))) = flips[usize::from(is_present)].pop() else {
                return Err(Stuck { event, forcing });
            };
            is_present = !is_present;
            urgent_observer = IDLE;
            if wants_order {
                order.push(events[flip as usize].span.index);
                order.append(&mut waiting);
            }
        }
        let Some(&KeyOp {
            span,
            is_flip,
            needs,
        }) = next
        else {
            break;
        };
        if is_flip {
            flips[usize::from(needs)].push(Reverse((span.ret, position)));
        } else if needs != is_present {
            urgent_observer = urgent_observer.min((span.ret, position));
            waiting.extend(wants_order.then_some(span.index));
        } else if wants_order {
            order.push(span.index);
        }
    }
    Ok(order)
}

/// A stamp by which the flips that have returned cancel out, except perhaps for one, the
/// `survivor`. A witness may leave out the others.
struct BalancePoint {
    stamp: u32,
    survivor: Option<u32>,
    pairs: usize,
}

fn balance_points(events: &[KeyOp], initially: bool, now: u32) -> Vec<BalancePoint> {
    let mut flips: Vec<&KeyOp> = (events.iter())
        .filter(|event| event.is_flip && event.span.ret < now)
        .collect();
    flips.sort_by_key(|flip| flip.span.ret);
    let (mut away, mut back, mut last_away) = (0, 0, None);
    let mut balance_points = Vec::new();
    for tied in flips.chunk_by(|a, b| a.span.ret == b.span.ret) {
        for flip in tied {
            if flip.needs == initially {
                away += 1;
                last_away = Some(flip.span.index);
            } else {
                back += 1;
            }
        }
        if away == back || away == back + 1 {
            balance_points.push(BalancePoint {
                stamp: tied[0].span.ret,
                survivor: last_away.filter(|_| away > back),
                pairs: back,
            });
        }
    }
    balance_points
}

/// Builds a witness from the flips and from the observers that forced one. It starts from a late
/// point at which the earlier flips cancel out and the rest still fails.
fn witness<T: Element + Ord>(
    part: &Part<'_, SetOp<T>, bool>,
    events: &[KeyOp],
    initially: bool,
    mut stuck: Stuck,
) -> Witness {
    let now = stuck.event.span.ret;
    stuck.forcing.sort_unstable();
    let mut kept: Vec<KeyOp> = (events.iter().zip(0..))
        .filter(|(event, position)| event.is_flip || stuck.forcing.binary_search(position).is_ok())
        .filter_map(|(&event, _)| {
            Some(KeyOp {
                span: event.span.as_of(now)?,
                ..event
            })
        })
        .collect();
    let balance_points = balance_points(&kept, initially, now);
    let (mut back, mut pairs) = (1, 0);
    let mut cancelled = Vec::new();
    while back <= balance_points.len() {
        let point = &balance_points[balance_points.len() - back];
        let survives = |KeyOp { span, is_flip, .. }: &KeyOp| {
            point.stamp < if *is_flip { span.ret } else { span.call }
                || point.survivor == Some(span.index)
        };
        let rest: Vec<KeyOp> = kept.iter().copied().filter(survives).collect();
        if let Err(again) = sweep(&rest, initially, false) {
            cancelled.extend(
                kept.iter()
                    .filter(|event| event.is_flip && !survives(event)),
            );
            (kept, stuck, pairs) = (rest, again, point.pairs);
            break;
        }
        back *= 2;
    }

    let culprit = part.operation(stuck.event.span.index);
    let (wanted, found, remedy) = if stuck.event.needs {
        ("present", "absent", "insert")
    } else {
        ("absent", "present", "remove")
    };
    let mut explanation = format!(
        "{} needs {} to be {wanted} at some moment of its run, but it is {found}, and no {remedy} \
         called in time is left to change that.",
        describe::operation(culprit),
        describe::value(culprit.op().key()),
    );
    if initially {
        explanation += " The key is present at the start.";
    }
    if pairs > 0 {
        explanation += &format!(
            " The other inserts and removes make {}, and cancel out.",
            count(pairs, "earlier pair")
        );
    }
    let operations = kept.iter().map(|event| event.span.index);
    let mut witness = Witness::new(stuck.event.span.index, operations, explanation);
    cancelled.sort_by_key(|flip: &KeyOp| Reverse(flip.span.ret));
    let latest = cancelled.iter().take(CANCELLED_SHOWN);
    witness
        .context
        .ranked
        .extend(latest.map(|flip| flip.span.index as usize));
    witness
}
