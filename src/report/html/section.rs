//! One history as the data that `page.js` draws.

use std::collections::{BTreeMap, HashMap};
use std::fmt::Debug;

use serde::Serialize;

use super::window::Window;
use crate::check::describe::{self, clip};
use crate::check::{Order, Verdict, Witness};
use crate::history::Operation;
use crate::report::{Report, name};

/// The most characters of an operation, and of its result, in the details.
const DETAIL_WIDTH: usize = 400;
const NAME_WIDTH: usize = 60;
/// How many lanes a small screen shows without scrolling.
const LANES_IN_VIEW: usize = 8;
/// How much of its last slot a bar covers: `FILL` in `page.js`.
const FILL: f32 = 0.8;

#[derive(Serialize)]
pub(super) struct Section {
    title: String,
    verdict: String,
    facts: String,
    explanation: String,
    /// Says what is left out, if anything is.
    window: String,
    lanes: Vec<String>,
    /// By slot. Text, because a script's numbers stop being exact at 2^53; `None` is a gap.
    stamps: Vec<Option<String>>,
    bars: Vec<Bar>,
}

#[derive(Serialize)]
struct Bar {
    lane: usize,
    from: usize,
    to: Option<usize>,
    label: String,
    line: Option<usize>,
    /// The label again, if that was cut short.
    #[serde(skip_serializing_if = "Option::is_none")]
    full: Option<String>,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    witness: bool,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    culprit: bool,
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
struct Step {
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
        let blamed = witness.map_or(&[][..], |witness| witness.operations());
        let is_blamed = |index: usize| blamed.binary_search(&index).is_ok();
        let window = Window::new(history, witness);
        let steps = report
            .verdict
            .order()
            .map(|order| steps(order, &window, history.len()))
            .unwrap_or_default();
        let slots = slots(history, &window, &steps);
        let slot_of = |stamp: u64| slots.partition_point(|&slot| slot < Slot::at(stamp));

        let tiers = tiers(history, &window, witness);
        let lane_key = |thread: usize| {
            let name = clip(name(report.thread_names, thread), NAME_WIDTH);
            (tiers[&thread], name.len(), name, thread)
        };
        let mut lanes: Vec<_> = tiers.keys().copied().map(lane_key).collect();
        lanes.sort_unstable();
        let lane_of: HashMap<usize, usize> = lanes.iter().map(|lane| lane.3).zip(0..).collect();

        let has_objects = history.iter().any(|operation| operation.object() != 0);
        let bar = |&index: &usize| {
            let operation = &history[index];
            let object = has_objects.then(|| name(report.object_names, operation.object()));
            let (label, full) = labels(operation, object);
            let step = steps.get(&index);
            Bar {
                lane: lane_of[&operation.thread()],
                from: slot_of(operation.called()),
                to: operation.returned().map(slot_of),
                label,
                line: report.lines.get(index).copied(),
                full,
                witness: is_blamed(index),
                culprit: witness.is_some_and(|witness| witness.culprit() == index),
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
            window: notice(window.operations.len(), history.len(), blamed.len()),
            lanes: lanes
                .iter()
                .map(|lane| format!("thread {}", lane.2))
                .collect(),
            stamps: slots.iter().map(stamp).collect(),
            bars: window.operations.iter().map(bar).collect(),
        }
    }
}

/// How near the top a thread's lane lies, so that the witness is in view however many there are.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tier {
    NearCulprit,
    Witness,
    Bystander,
}

fn tiers<Op, Ret>(
    history: &[Operation<Op, Ret>],
    window: &Window,
    witness: Option<&Witness>,
) -> BTreeMap<usize, Tier> {
    let bystander = |&index: &usize| (history[index].thread(), Tier::Bystander);
    let mut tiers: BTreeMap<_, _> = window.operations.iter().map(bystander).collect();
    let Some(witness) = witness else { return tiers };
    let culprit = witness.culprit();
    let mut blamed = witness.operations().to_vec();
    blamed.sort_by_key(|&index| {
        (
            index != culprit,
            history[index].called().abs_diff(history[culprit].called()),
        )
    });
    let mut near = std::iter::repeat_n(Tier::NearCulprit, LANES_IN_VIEW);
    for index in blamed {
        if let Some(tier @ Tier::Bystander) = tiers.get_mut(&history[index].thread()) {
            *tier = near.next().unwrap_or(Tier::Witness);
        }
    }
    tiers
}

fn steps(order: &Order, window: &Window, total: usize) -> HashMap<usize, Step> {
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
                Step {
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
    steps: &HashMap<usize, Step>,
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
            format!("Not {}. {}", witness.condition(), witness.explanation())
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

fn notice(shown: usize, total: usize, blamed: usize) -> String {
    let which = match blamed {
        _ if shown == total => return String::new(),
        0 => "the first ones called".to_owned(),
        _ if blamed > shown => format!("part of a witness of {blamed}"),
        _ => "the witness and the calls nearest to it".to_owned(),
    };
    format!(
        "Showing a window of {shown} of the {total} operations: {which}. Hatching marks where calls are left out."
    )
}
