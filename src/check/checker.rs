//! The checker's settings, and how it reaches a verdict under each condition.

use std::collections::BinaryHeap;
use std::panic::resume_unwind;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use super::budget::{Halt, Limits};
use super::hash::hash;
use super::model::OperationOf;
use super::part::{self, Decision, Finding, Groups, Part, Span};
use super::{Condition, Model, Order, Verdict, Witness, search};
use crate::history::{History, Operation};

/// The work allowed for showing that a few operations violate sequential consistency on their own.
const LOCAL_QUOTA: u64 = 100_000;
const LOCAL_QUOTA_PER_OPERATION: u64 = 64;
/// Threads are started only for this many operations, or for parts that have proved hard.
const PARALLEL_FROM: usize = 4096;
/// In its first turn, a part may do this many units of work per operation, and a little more.
const FIRST_TURN: u64 = 256;
/// A part starts afresh on each turn, so turns must grow fast for the waste to be small.
const TURN_GROWTH: u64 = 16;
/// The most overlapping calls that are added to a witness. A stalled call may overlap any number of
/// others.
const MAX_OVERLAPPING: usize = 64;

/// Decides histories against a [`Model`]. See the [module's example](super).
///
/// It uses an exact monitor where the model has one that fits, and otherwise a general search.
/// Objects and keys of a large history are checked in parallel; a small one starts no thread.
#[derive(Clone, Debug)]
#[must_use = "a checker does nothing until it is given a history"]
pub struct Checker<M> {
    model: M,
    condition: Condition,
    time: Duration,
    memory: usize,
    wants_order: bool,
}

impl<M: Model> Checker<M> {
    /// A checker for linearizability, with budgets of 60 seconds and 1 GiB.
    /// Every object starts as a copy of `model`.
    pub fn new(model: M) -> Self {
        Self {
            model,
            condition: Condition::default(),
            time: Duration::from_secs(60),
            memory: 1 << 30,
            wants_order: false,
        }
    }

    /// Sets the condition to decide.
    pub fn condition(self, condition: Condition) -> Self {
        Self { condition, ..self }
    }

    /// Sets how long one check may search before it answers [`Verdict::Unknown`].
    /// Monitors, which do not search, always finish.
    pub fn time_budget(self, time: Duration) -> Self {
        Self { time, ..self }
    }

    /// Sets how many bytes one check's searches may hold before it answers [`Verdict::Unknown`].
    /// The size of a state is estimated from the bytes that its `Hash` reads. The most that
    /// counts is 32 GiB.
    pub fn memory_budget(self, bytes: usize) -> Self {
        Self {
            memory: bytes,
            ..self
        }
    }

    /// Sets whether a passing verdict carries its [`Order`], which takes longer. It is off by default.
    pub fn with_order(self, wants_order: bool) -> Self {
        Self {
            wants_order,
            ..self
        }
    }

    /// Decides `history`.
    pub fn check(&self, history: &History<M::Op, M::Ret>) -> Verdict {
        let history = history.operations();
        let limits = Limits::starting_now(self.time, self.memory);
        let mut verdict = match self.condition {
            Condition::Linearizable => self.linearize(history, part::spans(history), &limits),
            weaker => self.check_weaker(weaker, history, &limits),
        };
        match &mut verdict {
            Verdict::Holds(Some(order)) if self.condition == Condition::Linearizable => {
                let calls = order.operations.iter().map(|&each| history[each].called());
                order.instants = Some(running_maximum(calls).collect());
            }
            Verdict::Violated(witness) => {
                witness.condition = self.condition;
                add_overlapping::<M>(witness, history);
            }
            _ => {}
        }
        verdict
    }

    fn check_weaker(
        &self,
        condition: Condition,
        history: &[OperationOf<M>],
        limits: &Limits,
    ) -> Verdict {
        // A linearization meets the weaker conditions too, and is far easier to find.
        let spans = part::spans(history);
        let strict = self.linearize(history, spans.clone(), &limits.preliminary());
        if strict.holds() {
            return strict;
        }
        if condition == Condition::Serializable {
            // With one stamp for all, every two operations overlap.
            let at_once = |span: Span| Span {
                call: 0,
                ret: if span.is_pending() { span.ret } else { 0 },
                ..span
            };
            return self.linearize(history, spans.into_iter().map(at_once).collect(), limits);
        }
        if condition == Condition::Quiescent {
            let widened = Groups::by_object(history, spans).into_busy_periods();
            let mut verdict = self.linearize(history, widened, limits);
            if let Verdict::Violated(witness) = &mut verdict {
                witness.explanation += "\nEach operation counts as running from one idle moment of its object to the next.";
            }
            return verdict;
        }
        let groups = Groups::by_key::<M>(history, spans);
        if let Verdict::Violated(witness) = strict {
            if let Some(witness) = self.refute_locally(history, &groups, witness, limits) {
                return Verdict::Violated(witness);
            }
        }
        // An object or key with no completed operation can be left out, because no result depends
        // on it.
        let observed = groups
            .iter()
            .filter(|group| !group.iter().all(|span| span.is_pending()));
        let spans = observed.flatten().copied().collect();
        match self.interleave(history, spans, limits, u64::MAX) {
            Ok(Decision::Legal(order)) => Verdict::Holds(self.wants_order.then(|| ordered(order))),
            Ok(Decision::Illegal(witness)) => Verdict::Violated(*witness),
            Err(Halt::OutOfBudget(budget)) => Verdict::Unknown(budget),
            Err(Halt::Interrupted) => unreachable!("a lone search with no quota has no rival"),
        }
    }

    /// Tries to refute sequential consistency where linearizability failed: first on the `strict`
    /// witness alone, and then on its object or key alone. If either fails, so does the whole
    /// history.
    fn refute_locally(
        &self,
        history: &[OperationOf<M>],
        groups: &Groups,
        mut strict: Witness,
        limits: &Limits,
    ) -> Option<Witness> {
        let refute = |spans: Vec<Span>| {
            let quota = LOCAL_QUOTA + LOCAL_QUOTA_PER_OPERATION * spans.len() as u64;
            match self.interleave(history, spans, limits, quota) {
                Ok(Decision::Illegal(witness)) => Some(*witness),
                _ => None,
            }
        };
        let is_culprit = |span: &Span| span.index as usize == strict.culprit();
        let group = groups.iter().find(|group| group.iter().any(is_culprit))?;
        let is_evidence = |span: &Span| {
            strict
                .evidence()
                .binary_search(&(span.index as usize))
                .is_ok()
        };
        if strict.is_projection
            && refute(group.iter().copied().filter(is_evidence).collect()).is_some()
        {
            strict.explanation += "\nNo interleaving of the threads mends this.";
            return Some(strict);
        }
        (groups.len() > 1).then(|| refute(group.to_vec()))?
    }

    /// Searches the interleavings of the threads for a sequentially consistent order.
    fn interleave(
        &self,
        history: &[OperationOf<M>],
        spans: Vec<Span>,
        limits: &Limits,
        quota: u64,
    ) -> Finding {
        let all = Groups::whole(spans);
        let part = Part {
            history,
            spans: all.get(0),
            wants_order: self.wants_order,
            is_sequential: true,
        };
        search::decide(&self.model, &part, &mut limits.meter(0, quota))
    }

    /// Decides whether the history is linearizable with the stamps in `spans`.
    fn linearize(&self, history: &[OperationOf<M>], spans: Vec<Span>, limits: &Limits) -> Verdict {
        let groups = Groups::by_key::<M>(history, spans);
        let parts = Parts {
            model: &self.model,
            history,
            groups: &groups,
            wants_order: self.wants_order,
            limits,
        };
        match parts.decide() {
            Ok(orders) => Verdict::Holds(self.wants_order.then(|| merge(history, orders))),
            Err(verdict) => verdict,
        }
    }
}

/// Gives the linearization points of a legal order. For each operation, the latest call so far lies
/// between its own call and its return.
fn running_maximum(calls: impl Iterator<Item = u64>) -> impl Iterator<Item = u64> {
    calls.scan(0, |latest, call| {
        *latest = call.max(*latest);
        Some(*latest)
    })
}

/// Merges the parts' orders by linearization point. Under quiescent consistency, each point stays
/// inside its operation's busy period.
fn merge<Op, Ret>(history: &[Operation<Op, Ret>], orders: Vec<Vec<u32>>) -> Order {
    let mut timed = Vec::with_capacity(history.len());
    for order in orders {
        let calls = order.iter().map(|&each| history[each as usize].called());
        timed.extend(running_maximum(calls).zip(order.iter().copied()));
    }
    by_instant(timed)
}

fn by_instant(mut timed: Vec<(u64, u32)>) -> Order {
    timed.sort_by_key(|&(instant, _)| instant);
    ordered(timed.into_iter().map(|(_, index)| index))
}

fn ordered(indices: impl IntoIterator<Item = u32>) -> Order {
    Order {
        operations: indices.into_iter().map(|index| index as usize).collect(),
        instants: None,
    }
}

/// Decides all the parts of one history, on every core.
///
/// It uses std's scoped threads rather than rayon. On 2 cores, rayon takes the same time on 1,024
/// parts of 18 µs each, and 1.5 times as long on 500,000 tiny parts. It starts 0.13 ms sooner, but
/// leaves a thread pool running.
struct Parts<'a, M: Model> {
    model: &'a M,
    history: &'a [OperationOf<M>],
    groups: &'a Groups,
    wants_order: bool,
    limits: &'a Limits,
}

impl<M: Model> Parts<'_, M> {
    /// The parts' legal orders, or the verdict that says why there are none.
    ///
    /// Parts take turns, so that a hard one cannot spend the budget that would have found a plain
    /// violation in another.
    fn decide(&self) -> Result<Vec<Vec<u32>>, Verdict> {
        let mut open: Vec<usize> = (0..self.groups.len()).collect();
        let mut orders = Vec::new();
        let mut spent = None;
        let mut turn = FIRST_TURN;
        while !open.is_empty() {
            let findings = self.round(&open, if open.len() == 1 { u64::MAX } else { turn });
            open.clear();
            for (part, finding) in findings {
                match finding {
                    Ok(Decision::Legal(order)) => orders.push(order),
                    Ok(Decision::Illegal(witness)) => return Err(Verdict::Violated(*witness)),
                    Err(Halt::OutOfBudget(budget)) => spent = spent.or(Some(budget)),
                    Err(Halt::Interrupted) => open.push(part),
                }
            }
            turn = turn.saturating_mul(TURN_GROWTH);
        }
        spent.map_or(Ok(orders), |budget| Err(Verdict::Unknown(budget)))
    }

    /// Gives each open part one turn. The findings are in part order.
    fn round(&self, open: &[usize], turn: u64) -> Vec<(usize, Finding)> {
        let is_heavy = self.history.len() >= PARALLEL_FROM || turn > FIRST_TURN;
        let workers = if open.len() > 1 && is_heavy {
            thread::available_parallelism().map_or(1, |cores| cores.get().min(open.len()))
        } else {
            1
        };
        let batch = (open.len() / (64 * workers)).max(1);
        // `Relaxed` is enough, because the counter only hands out batch numbers.
        let next_batch = AtomicUsize::new(0);
        let work = || -> Vec<(usize, Finding)> {
            std::iter::from_fn(|| open.chunks(batch).nth(next_batch.fetch_add(1, Relaxed)))
                .flatten()
                .take_while(|&&part| !self.limits.is_after_violation(part))
                .map(|&part| (part, self.take_turn(part, turn)))
                .filter(|(_, found)| self.wants_order || !matches!(found, Ok(Decision::Legal(_))))
                .collect()
        };
        if workers == 1 {
            return work();
        }
        thread::scope(|scope| {
            // If a thread cannot be started, the others do its share.
            let helpers: Vec<_> = (1..workers)
                .filter_map(|_| thread::Builder::new().spawn_scoped(scope, work).ok())
                .collect();
            let mut findings = work();
            for helper in helpers {
                findings.extend(helper.join().unwrap_or_else(|panic| resume_unwind(panic)));
            }
            in_part_order(findings)
        })
    }

    fn take_turn(&self, number: usize, turn: u64) -> Finding {
        let part = Part {
            history: self.history,
            spans: self.groups.get(number),
            wants_order: self.wants_order,
            is_sequential: false,
        };
        let quota = turn.saturating_mul(part.spans.len() as u64 + 64);
        let finding = search::decide(self.model, &part, &mut self.limits.meter(number, quota));
        if matches!(finding, Ok(Decision::Illegal(_))) {
            self.limits.note_violation(number);
        }
        finding
    }
}

fn in_part_order(mut findings: Vec<(usize, Finding)>) -> Vec<(usize, Finding)> {
    findings.sort_unstable_by_key(|&(part, _)| part);
    findings
}

/// Completes the context of `witness` with the other threads' calls that overlap it.
fn add_overlapping<M: Model>(witness: &mut Witness, history: &[OperationOf<M>]) {
    let related = std::mem::take(&mut witness.context.ranked);
    let is_new = |index: &usize| witness.operations.binary_search(index).is_err();
    let mut context: Vec<usize> = related.into_iter().filter(is_new).collect();

    let culprit = &history[witness.culprit];
    let shown = witness.operations.iter().chain(&context);
    let mut spans: Vec<(u64, u64, usize)> = (shown.map(|&index| &history[index]))
        .filter_map(|it| Some((it.called(), it.returned()?, it.thread())))
        .collect();
    spans.sort_unstable();
    let latest: Vec<u64> = (spans.iter())
        .scan(0, |latest, span| {
            *latest = span.1.max(*latest);
            Some(*latest)
        })
        .collect();
    let overlaps = |it: &OperationOf<M>| {
        let called = spans.partition_point(|span| span.0 <= it.returned().unwrap_or(u64::MAX));
        ((0..called).rev())
            .take(MAX_OVERLAPPING)
            .take_while(|&position| latest[position] >= it.called())
            .any(|position| spans[position].1 >= it.called() && spans[position].2 != it.thread())
    };

    let key = |it: &OperationOf<M>| M::key(it.op()).map(|key| hash(&key));
    let rank = |it: &OperationOf<M>| {
        let is_elsewhere = key(it).zip(key(culprit)).is_some_and(|(a, b)| a != b);
        let is_read = (it.result()).is_some_and(|result| M::is_read_only(it.op(), result));
        let end = it.returned().unwrap_or(it.called());
        (is_elsewhere, is_read, end.abs_diff(culprit.called()))
    };
    let mut nearest = BinaryHeap::new();
    for (index, operation) in history.iter().enumerate() {
        let is_beside = || {
            (witness.operations.iter().take(MAX_OVERLAPPING))
                .any(|&other| history[other].object() == operation.object())
        };
        if overlaps(operation) && is_new(&index) && !context.contains(&index) && is_beside() {
            nearest.push((rank(operation), index));
            if nearest.len() > MAX_OVERLAPPING {
                nearest.pop();
            }
        }
    }
    context.extend(
        nearest
            .into_sorted_vec()
            .into_iter()
            .map(|(_, index)| index),
    );
    witness.context.ascending.clone_from(&context);
    witness.context.ascending.sort_unstable();
    witness.context.ranked = context;
}
