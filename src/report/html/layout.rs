//! Chooses which operations the page shows, and gives each thread a *lane*, a row of the timeline.
//!
//! Jepsen retires a process whose call never returns, and starts another in its place. A thread
//! that begins after one has retired takes over its lane, and the pending operation's bar ends
//! there.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, HashMap};

use crate::check::Witness;
use crate::history::Operation;

/// The most operations of one history on a page.
const WINDOW: usize = 5_000;
/// How many lanes a small screen shows without scrolling.
const LANES_IN_VIEW: usize = 8;
/// How many of its threads a lane's label names.
const NAMES_SHOWN: usize = 3;

/// The part of a long history that the page holds.
pub(super) struct Window {
    /// Indices into the history, in call order.
    pub(super) operations: Vec<usize>,
    /// The call stamps of the shown operations that are followed by hidden ones.
    pub(super) gaps_after: Vec<u64>,
    pub(super) starts_late: bool,
}

impl Window {
    /// The witness, its context and the calls nearest to them, or else the first calls.
    pub(super) fn new<Op, Ret>(history: &[Operation<Op, Ret>], witness: Option<&Witness>) -> Self {
        let mut by_call: Vec<usize> = (0..history.len()).collect();
        by_call.sort_by_key(|&index| history[index].called());
        let mut chosen: Vec<usize> = (0..history.len()).collect();
        if let Some(witness) = witness.filter(|_| history.len() > WINDOW) {
            let is_anchor = |&place: &usize| {
                let mut lists = [witness.operations(), witness.context()].into_iter();
                lists.any(|list| list.binary_search(&by_call[place]).is_ok())
            };
            let anchors: Vec<usize> = chosen.iter().copied().filter(is_anchor).collect();
            let culprit = by_call.iter().position(|&index| index == witness.culprit());
            chosen.select_nth_unstable_by_key(WINDOW, |&place| {
                (
                    distance(&anchors, place),
                    culprit.map(|culprit| culprit.abs_diff(place)),
                )
            });
        }
        chosen.truncate(WINDOW);
        chosen.sort_unstable();
        let next_shown = chosen.iter().skip(1).copied().chain([history.len()]);
        Self {
            operations: chosen.iter().map(|&place| by_call[place]).collect(),
            gaps_after: (chosen.iter().zip(next_shown))
                .filter(|&(&place, next)| next > place + 1)
                .map(|(&place, _)| history[by_call[place]].called())
                .collect(),
            starts_late: chosen.first().is_some_and(|&place| place > 0),
        }
    }
}

/// The distance from `place` to the nearest of `anchors`, which are sorted.
fn distance(anchors: &[usize], place: usize) -> Option<usize> {
    let after = anchors.partition_point(|&anchor| anchor < place);
    let neighbours = anchors[after.saturating_sub(1)..].iter().take(2);
    neighbours.map(|anchor| anchor.abs_diff(place)).min()
}

/// How near the top a lane is placed, so that the witness is in view however many lanes there are.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Tier {
    NearCulprit,
    Witness,
    Context,
    Other,
}

pub(super) struct Lanes {
    /// Each lane's label, from the top down.
    pub(super) labels: Vec<String>,
    /// Each thread's lane.
    pub(super) lane_of: HashMap<usize, usize>,
}

impl Lanes {
    /// Lays out the `shown` operations. `point` gives an operation's linearization point, and
    /// `name` a thread's printable name.
    pub(super) fn new<Op, Ret>(
        history: &[Operation<Op, Ret>],
        shown: &[usize],
        witness: Option<&Witness>,
        point: impl Fn(usize) -> Option<u64>,
        name: impl Fn(usize) -> String,
    ) -> Self {
        let in_witness = witness.map_or(&[][..], Witness::operations);
        let mut usages: BTreeMap<usize, LaneUse> = BTreeMap::new();
        for &index in shown {
            let operation = &history[index];
            let (start, returned) = (operation.called(), operation.returned());
            let end = match returned {
                None if in_witness.binary_search(&index).is_ok() => u64::MAX,
                _ => returned.or(point(index)).unwrap_or(start),
            };
            let usage = LaneUse {
                start,
                end,
                has_retired: false,
            };
            let usage = usages.entry(operation.thread()).or_insert(usage);
            (usage.end, usage.has_retired) = (usage.end.max(end), returned.is_none());
        }
        let tiers = tiers(history, witness);
        let mut lanes = assign_lanes(usages);
        lanes.sort_by_cached_key(|threads| {
            let tier = threads.iter().filter_map(|thread| tiers.get(thread)).min();
            let first = name(threads[0]);
            (
                *tier.unwrap_or(&Tier::Other),
                first.len(),
                first,
                threads[0],
            )
        });
        let places = lanes.iter().zip(0..);
        let places = places.flat_map(|(threads, lane)| threads.iter().map(move |&it| (it, lane)));
        Self {
            lane_of: places.collect(),
            labels: lanes.iter().map(|threads| label(threads, &name)).collect(),
        }
    }
}

/// The time during which a thread needs its lane.
struct LaneUse {
    start: u64,
    end: u64,
    has_retired: bool,
}

/// Assigns threads to lanes. Returns each lane's threads, in the order in which they use it.
fn assign_lanes(usages: BTreeMap<usize, LaneUse>) -> Vec<Vec<usize>> {
    // A file may leave out the call that retired a process, such as a read with no answer. So
    // where lanes are scarce and some threads have retired, any that ends gives up its lane.
    let is_crowded = usages.len() > LANES_IN_VIEW && usages.values().any(|usage| usage.has_retired);
    let mut usages: Vec<(usize, LaneUse)> = usages.into_iter().collect();
    usages.sort_by_key(|(_, usage)| usage.start);
    let mut lanes: Vec<Vec<usize>> = Vec::new();
    let mut free_after = BinaryHeap::new();
    for (thread, usage) in usages {
        let lane = match free_after.peek() {
            Some(&Reverse((end, lane))) if end < usage.start => {
                free_after.pop();
                lane
            }
            _ => lanes.len(),
        };
        lanes.resize_with(lanes.len().max(lane + 1), Vec::new);
        lanes[lane].push(thread);
        if usage.has_retired || is_crowded {
            free_after.push(Reverse((usage.end, lane)));
        }
    }
    lanes
}

/// The tier of each thread that appears in the witness or its context.
fn tiers<Op, Ret>(
    history: &[Operation<Op, Ret>],
    witness: Option<&Witness>,
) -> HashMap<usize, Tier> {
    let mut tiers = HashMap::new();
    let Some(witness) = witness else { return tiers };
    let culprit = witness.culprit();
    let mut in_witness = witness.operations().to_vec();
    in_witness.sort_by_key(|&index| {
        let distance = history[index].called().abs_diff(history[culprit].called());
        (index != culprit, distance)
    });
    for index in in_witness {
        let is_near = tiers.len() < LANES_IN_VIEW;
        let tier = if is_near {
            Tier::NearCulprit
        } else {
            Tier::Witness
        };
        tiers.entry(history[index].thread()).or_insert(tier);
    }
    for &index in witness.context() {
        tiers
            .entry(history[index].thread())
            .or_insert(Tier::Context);
    }
    tiers
}

/// `thread 3`, or `threads 0, 5, 10, …`.
fn label(threads: &[usize], name: impl Fn(usize) -> String) -> String {
    let mut names: Vec<String> = threads.iter().map(|&thread| name(thread)).collect();
    names.dedup();
    if names.len() > NAMES_SHOWN {
        names.splice(NAMES_SHOWN.., ["…".to_owned()]);
    }
    let noun = if names.len() == 1 {
        "thread"
    } else {
        "threads"
    };
    format!("{noun} {}", names.join(", "))
}
