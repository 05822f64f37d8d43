//! One history as the data that `page.js` draws.

use std::collections::{HashMap, HashSet};
use std::fmt::Debug;

use serde::Serialize;

use super::layout::{Lanes, Window};
use crate::check::describe::{self, clip};
use crate::check::{Anomaly, Order, Verdict, Witness};
use crate::history::Operation;
use crate::report::{Report, name};

/// The most characters of an operation, and of its result, in the details.
const DETAIL_WIDTH: usize = 400;
const NAME_WIDTH: usize = 60;
/// How much of its last slot a bar covers: `FILL` in `page.js`.
const FILL: f32 = 0.8;
/// The most cards on a page.
const MAX_CARDS: usize = 500;

#[derive(Serialize)]
pub(super) struct Section {
    title: String,
    pub(super) verdict: String,
    facts: String,
    pub(super) explanation: String,
    cards: Vec<Card>,
    /// The steps of each thread, laid out in columns.
    pub(super) trace: String,
    /// Says what is left out, if anything is.
    window: String,
    lanes: Vec<String>,
    /// The stamp of each slot, or `None` for a gap. Stamps are text, because JavaScript's numbers
    /// are not exact above 2^53.
    stamps: Vec<Option<String>>,
    bars: Vec<Bar>,
}

#[derive(Serialize)]
struct Bar {
    lane: usize,
    from: usize,
    to: Option<usize>,
    label: String,
    /// Its thread and its line.
    origin: String,
    /// What the cards call it.
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<String>,
    /// A longer label, if the label was cut short.
    #[serde(skip_serializing_if = "Option::is_none")]
    full: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    witness: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    culprit: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    context: bool,
    /// The place in the passing order, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    step: Option<usize>,
    /// The linearization point: a slot, and how far into it.
    #[serde(skip_serializing_if = "Option::is_none")]
    point: Option<(usize, f32)>,
}

/// What a slot on the time axis stands for. The order of the slots is the order of this type.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Slot {
    LateStart,
    At { stamp: u64, is_gap_after: bool },
}

impl Slot {
    fn at(stamp: u64) -> Self {
        Self::At {
            stamp,
            is_gap_after: false,
        }
    }
}

/// A shown operation's place in the passing order.
struct OrderPlace {
    number: usize,
    /// The stamp of its linearization point, and its share of the way through that slot.
    point: Option<(u64, f32)>,
}

impl Section {
    pub(super) fn new<Op: Debug, Ret: Debug>(
        title: &str,
        facts: &str,
        report: &Report<'_, Op, Ret>,
    ) -> Self {
        let history = report.history.operations();
        let witness = report.verdict.witness();
        let in_witness = witness.map_or(&[][..], |witness| witness.operations());
        let is_in_witness = |index: usize| in_witness.binary_search(&index).is_ok();
        let window = Window::new(history, witness);
        let steps = report
            .verdict
            .order()
            .map(|order| steps(order, &window, history.len()))
            .unwrap_or_default();
        let slots = slots(history, &window, &steps);
        let slot_of = |stamp: u64| slots.partition_point(|&slot| slot < Slot::at(stamp));

        let thread_name = |thread: usize| clip(name(report.thread_names, thread), NAME_WIDTH);
        let instant = |index: usize| Some(steps.get(&index)?.point?.0);
        let lanes = Lanes::new(history, &window.operations, witness, instant, thread_name);
        let origin = |index: usize| {
            let line = report.lines.get(index).map(|line| format!(", line {line}"));
            let thread = thread_name(history[index].thread());
            format!("thread {thread}{}", line.unwrap_or_default())
        };
        let context = witness.map_or(&[][..], Witness::context);
        let anomaly = witness.and_then(Witness::anomaly);

        let has_objects = history.iter().any(|operation| operation.object() != 0);
        let bar = |&index: &usize| {
            let operation = &history[index];
            let object = has_objects.then(|| name(report.object_names, operation.object()));
            let transaction = anomaly.and_then(|anomaly| anomaly.describe(index));
            let (label, full) = match transaction {
                Some(text) => (format!("{}: {text}", transaction_name(index)), None),
                None => labels(operation, object),
            };
            let step = steps.get(&index);
            Bar {
                lane: lanes.lane_of[&operation.thread()],
                from: slot_of(operation.called()),
                to: operation.returned().map(slot_of),
                label,
                origin: origin(index),
                name: transaction.map(|_| transaction_name(index)),
                full,
                witness: is_in_witness(index),
                culprit: witness.is_some_and(|witness| witness.culprit() == index),
                context: context.binary_search(&index).is_ok(),
                step: step.map(|step| step.number),
                point: step
                    .and_then(|step| step.point)
                    .map(|(stamp, share)| (slot_of(stamp), share)),
            }
        };
        let stamp = |slot: &Slot| match slot {
            Slot::At {
                stamp,
                is_gap_after: false,
            } => Some(stamp.to_string()),
            _ => None,
        };
        Self {
            title: clip(title, usize::MAX),
            verdict: report.verdict.to_string(),
            facts: facts.to_owned(),
            explanation: explanation(report.verdict),
            cards: witness.map_or_else(Vec::new, |witness| cards(witness, origin)),
            trace: String::new(),
            window: notice(window.operations.len(), history.len(), in_witness.len()),
            stamps: slots.iter().map(stamp).collect(),
            bars: window.operations.iter().map(bar).collect(),
            lanes: lanes.labels,
        }
    }
}

fn steps(order: &Order, window: &Window, total: usize) -> HashMap<usize, OrderPlace> {
    let mut is_shown = vec![false; total];
    for &index in &window.operations {
        is_shown[index] = true;
    }
    let instant = |place: usize| order.instants().map(|instants| instants[place]);
    let places: Vec<usize> = (0..order.operations().len())
        .filter(|&place| is_shown[order.operations()[place]])
        .collect();
    let mut steps = HashMap::new();
    // Points that share a stamp are spread across its slot, in order.
    for tied in places.chunk_by(|&left, &right| instant(left) == instant(right)) {
        for (rank, &place) in tied.iter().enumerate() {
            let share = FILL * (rank + 1) as f32 / (tied.len() + 1) as f32;
            let point = instant(place).map(|stamp| (stamp, share));
            steps.insert(
                order.operations()[place],
                OrderPlace {
                    number: place + 1,
                    point,
                },
            );
        }
    }
    steps
}

fn slots<Op, Ret>(
    history: &[Operation<Op, Ret>],
    window: &Window,
    steps: &HashMap<usize, OrderPlace>,
) -> Vec<Slot> {
    let shown = window.operations.iter().map(|&index| &history[index]);
    let ends =
        shown.flat_map(|operation| operation.returned().into_iter().chain([operation.called()]));
    let points = steps
        .values()
        .filter_map(|step| step.point)
        .map(|(stamp, _)| stamp);
    let gaps = window.gaps_after.iter().map(|&stamp| Slot::At {
        stamp,
        is_gap_after: true,
    });
    let mut slots: Vec<Slot> = ends.chain(points).map(Slot::at).chain(gaps).collect();
    slots.extend(window.starts_late.then_some(Slot::LateStart));
    slots.sort_unstable();
    slots.dedup();
    slots
}

/// The text on a bar, and a longer one for the details if that is not all of it.
fn labels<Op: Debug, Ret: Debug>(
    operation: &Operation<Op, Ret>,
    object: Option<String>,
) -> (String, Option<String>) {
    let object = object.map_or_else(String::new, |name| clip(name, NAME_WIDTH) + ".");
    let label = format!("{object}{}", describe::operation(operation));
    let at_length = |value: &dyn Debug| clip(format_args!("{value:?}"), DETAIL_WIDTH);
    let full = label.contains('…').then(|| {
        let result = operation
            .result()
            .map(|result| format!(" → {}", at_length(result)));
        format!(
            "{object}{}{}",
            at_length(operation.op()),
            result.unwrap_or_default()
        )
    });
    (label, full)
}

fn explanation(verdict: &Verdict) -> String {
    match verdict {
        Verdict::Violated(witness) => {
            // For transactions the summary is enough, because the cards show the rest.
            let reason = witness
                .anomaly()
                .map_or(witness.explanation(), Anomaly::summary);
            format!("Not {}. {reason}", witness.condition_name())
        }
        Verdict::Unknown(budget) => format!("The {budget} ran out before an answer was found."),
        Verdict::Holds(order) => {
            let legend = match order.as_ref().map(Order::instants) {
                Some(Some(_)) => {
                    " Each dot is a linearization point: an instant at which its operation can take effect."
                }
                Some(None) => " The number on each operation is its place in that order.",
                None => "",
            };
            format!("A legal order exists.{legend}")
        }
    }
}

fn notice(shown: usize, total: usize, in_witness: usize) -> String {
    let which = match in_witness {
        _ if shown == total => return String::new(),
        0 => "the first ones called".to_owned(),
        _ if in_witness > shown => format!("part of a witness of {in_witness}"),
        _ => "the witness and the calls nearest to it".to_owned(),
    };
    format!(
        "Showing a window of {shown} of the {total} operations: {which}. Hatching marks where calls are left out."
    )
}

/// The card that shows one transaction of an anomaly.
#[derive(Serialize)]
struct Card {
    name: String,
    text: String,
    /// Its thread and its line.
    origin: String,
    culprit: bool,
    /// The step of the cycle that leaves it.
    arrow: Option<Arrow>,
}

#[derive(Serialize)]
struct Arrow {
    to: String,
    kind: String,
    reason: String,
}

fn transaction_name(index: usize) -> String {
    format!("T{index}")
}

/// The cards for the cycle, in its order, and then for the rest of the witness. There are none
/// unless the witness is about transactions.
fn cards(witness: &Witness, origin: impl Fn(usize) -> String) -> Vec<Card> {
    let Some(anomaly) = witness.anomaly() else {
        return Vec::new();
    };
    let steps = anomaly.cycle().iter().map(|step| {
        let arrow = Arrow {
            to: transaction_name(step.to()),
            kind: step.kind().to_string(),
            reason: step.reason().to_owned(),
        };
        (step.from(), Some(arrow))
    });
    let in_cycle: HashSet<usize> = anomaly.cycle().iter().map(|step| step.from()).collect();
    let others = witness
        .operations()
        .iter()
        .filter(|it| !in_cycle.contains(it));
    let card = |(index, arrow)| Card {
        name: transaction_name(index),
        text: anomaly.describe(index).unwrap_or_default().to_owned(),
        origin: origin(index),
        culprit: index == witness.culprit(),
        arrow,
    };
    let all = steps.chain(others.map(|&index| (index, None)));
    all.take(MAX_CARDS).map(card).collect()
}
