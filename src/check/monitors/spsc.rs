//! The monitor for a queue with one producer and one consumer, bounded or not.
//!
//! A *side* is all the pushes or all the pops. If no two operations of a side overlap, their order
//! is known, and the monitor merges the two sides in O(n) time. Values may repeat.

use crate::check::Witness;
use crate::check::container::{Access, Container};
use crate::check::describe::{self, count};
use crate::check::model::PartOf;
use crate::check::models::Reply;
use crate::check::part::{Decision, PENDING, Span};

/// One side's operation.
struct SideOp<'a, T> {
    span: Span,
    /// Whether it returned `full` or `empty`. A pending one is taken to succeed, if it is placed.
    is_refusal: bool,
    /// The value pushed or popped; a pending pop takes any.
    value: Option<&'a T>,
    /// How many of this side's earlier operations succeeded, counting initial values as pushes.
    successes: usize,
}

struct Side<'a, T> {
    steps: Vec<SideOp<'a, T>>,
    placed: usize,
    /// The successes among those placed.
    successes: usize,
    /// Indexed by `successes`: the refusals that are not yet placed.
    refusals: Vec<u32>,
}

impl<'a, T> Side<'a, T> {
    fn new(successes: usize) -> Self {
        Self {
            steps: Vec::new(),
            placed: 0,
            successes,
            refusals: vec![0; successes + 1],
        }
    }

    /// `None` if the operation overlaps the one before it.
    fn append(&mut self, span: Span, is_refusal: bool, value: Option<&'a T>) -> Option<()> {
        if (self.steps.last()).is_some_and(|last| last.span.ret > span.call) {
            return None;
        }
        let successes = self.refusals.len() - 1;
        if is_refusal {
            self.refusals[successes] += 1;
        } else {
            self.refusals.push(0);
        }
        self.steps.push(SideOp {
            span,
            is_refusal,
            value,
            successes,
        });
        Some(())
    }

    fn head(&self) -> Option<&SideOp<'a, T>> {
        self.steps.get(self.placed)
    }

    fn deadline(&self) -> u32 {
        self.head().map_or(PENDING, |head| head.span.ret)
    }

    fn refuses_after(&self, successes: usize) -> bool {
        self.refusals.get(successes).is_some_and(|&left| left > 0)
    }

    fn place(&mut self) -> u32 {
        let step = &self.steps[self.placed];
        self.placed += 1;
        if step.is_refusal {
            self.refusals[step.successes] -= 1;
        } else {
            self.successes += 1;
        }
        step.span.index
    }

    /// Whether the stamps alone put the steps in this order.
    fn is_strict(&self) -> bool {
        (self.steps.windows(2)).all(|pair| pair[0].span.ret < pair[1].span.call)
    }
}

/// Why a side's next operation cannot go.
#[derive(Clone, Copy)]
enum Obstacle {
    Finished,
    Preceded,
    Needs(&'static str),
    MustWaitFor(&'static str),
    WrongValue,
}

struct Merge<'a, T> {
    producer: Side<'a, T>,
    consumer: Side<'a, T>,
    /// Every value that goes in, in order.
    values: Vec<&'a T>,
    capacity: usize,
}

impl<'a, T: Eq> Merge<'a, T> {
    /// `None` unless `spans` form two sides.
    fn new<M>(model: &'a M, part: &PartOf<'a, M>, spans: &[Span]) -> Option<Self>
    where
        M: Container<Value = T>,
    {
        let mut values: Vec<&T> = model.values().iter().collect();
        let (mut producer, mut consumer) = (Side::new(values.len()), Side::new(0));
        for &span in spans {
            let operation = part.operation(span.index);
            match (
                M::access(operation.op()),
                operation.result().filter(|_| !span.is_pending()),
            ) {
                (Access::Push(value), None | Some(Reply::Done)) => {
                    values.push(value);
                    producer.append(span, false, Some(value))
                }
                (Access::Push(_), Some(Reply::Full)) => producer.append(span, true, None),
                (Access::Pop, Some(Reply::Value(it))) => consumer.append(span, false, Some(it)),
                (Access::Pop, Some(Reply::Empty)) => consumer.append(span, true, None),
                (Access::Pop, None) => consumer.append(span, false, None),
                _ => None,
            }?;
        }
        let capacity = model.capacity().unwrap_or(usize::MAX);
        Some(Self {
            producer,
            consumer,
            values,
            capacity,
        })
    }

    fn len(&self) -> usize {
        self.producer.successes - self.consumer.successes
    }

    fn push_obstacle(&self) -> Option<Obstacle> {
        let is_full = self.len() >= self.capacity;
        match self.producer.head() {
            None => Some(Obstacle::Finished),
            Some(head) if self.consumer.deadline() < head.span.call => Some(Obstacle::Preceded),
            Some(head) if head.is_refusal => (!is_full).then_some(Obstacle::Needs("a full queue")),
            Some(_) if is_full => Some(Obstacle::Needs("room")),
            Some(_) => (self.consumer.refuses_after(self.producer.successes))
                .then_some(Obstacle::MustWaitFor("a pop that returned empty")),
        }
    }

    fn pop_obstacle(&self) -> Option<Obstacle> {
        let (popped, is_empty) = (self.consumer.successes, self.len() == 0);
        match self.consumer.head() {
            None => Some(Obstacle::Finished),
            Some(head) if self.producer.deadline() < head.span.call => Some(Obstacle::Preceded),
            Some(head) if head.is_refusal => {
                (!is_empty).then_some(Obstacle::Needs("an empty queue"))
            }
            Some(_) if is_empty => Some(Obstacle::Needs("a value")),
            Some(head) if head.value.is_some_and(|value| value != self.values[popped]) => {
                Some(Obstacle::WrongValue)
            }
            Some(_) => (self
                .producer
                .refuses_after(popped.saturating_add(self.capacity)))
            .then_some(Obstacle::MustWaitFor("a push that returned full")),
        }
    }

    /// The first return that is not yet explained.
    fn deadline(&self) -> u32 {
        self.producer.deadline().min(self.consumer.deadline())
    }

    /// Places every completed operation, or stops where neither side can go.
    fn run(&mut self) -> Result<Vec<u32>, [Obstacle; 2]> {
        let mut order = Vec::with_capacity(self.producer.steps.len() + self.consumer.steps.len());
        while self.deadline() != PENDING {
            order.push(match self.push_obstacle() {
                None => self.producer.place(),
                Some(push) => match self.pop_obstacle() {
                    None => self.consumer.place(),
                    Some(pop) => return Err([push, pop]),
                },
            });
        }
        Ok(order)
    }

    /// The history without its first `skipped` values, as it stood at `now`.
    fn window(&self, skipped: usize, now: u32) -> Vec<Span> {
        let full_from = if skipped == 0 {
            0
        } else {
            skipped.saturating_add(self.capacity)
        };
        let pushes = (self.producer.steps.iter())
            .filter(|step| step.successes >= if step.is_refusal { full_from } else { skipped });
        let pops = (self.consumer.steps.iter()).filter(|step| step.successes >= skipped);
        let spans = pushes.chain(pops).map(|step| step.span);
        spans.filter_map(|span| span.as_of(now)).collect()
    }
}

/// Returns `None` if the history does not have two sides. It also does so if the merge fails while
/// operations of one side share a stamp, since they could go in another order.
pub(super) fn decide<'a, M: Container>(model: &'a M, part: &PartOf<'a, M>) -> Option<Decision> {
    let mut merge = Merge::new(model, part, part.spans)?;
    match merge.run() {
        Ok(order) => Some(Decision::Legal(order)),
        Err(obstacles) if merge.producer.is_strict() && merge.consumer.is_strict() => {
            Some(witness(model, part, &merge, obstacles).into())
        }
        Err(_) => None,
    }
}

/// Widens a window around the place where `merge` stuck until it fails on its own.
fn evidence<'a, M: Container>(
    model: &'a M,
    part: &PartOf<'a, M>,
    merge: &Merge<'a, M::Value>,
) -> Vec<Span> {
    // Initial values cannot be left out of a history.
    let skippable = if model.values().is_empty() {
        merge.consumer.successes
    } else {
        0
    };
    let called = part
        .spans
        .partition_point(|span| span.call <= merge.deadline());
    let mut margin = 0;
    loop {
        let now = part
            .spans
            .get(called + margin)
            .map_or(PENDING, |next| next.call - 1);
        let window = merge.window(skippable.saturating_sub(margin), now);
        if Merge::new(model, part, &window).is_some_and(|mut smaller| smaller.run().is_err()) {
            return window;
        }
        margin = 2 * margin + 1;
    }
}

fn witness<'a, M: Container>(
    model: &'a M,
    part: &PartOf<'a, M>,
    merge: &Merge<'a, M::Value>,
    obstacles: [Obstacle; 2],
) -> Witness {
    let (producer, consumer) = (&merge.producer, &merge.consumer);
    let limit = model.capacity().map(|most| format!(" of at most {most}"));
    let mut explanation = format!(
        "With {} put in and {} taken out, the queue holds {}{}. Neither side can go on:",
        count(producer.successes, "value"),
        consumer.successes,
        merge.len(),
        limit.unwrap_or_default(),
    );
    let mut shown = Vec::new();
    for (side, obstacle) in [producer, consumer].into_iter().zip(obstacles) {
        let recent = side.steps.iter().take(side.placed + 1).rev().take(3);
        shown.extend(recent.map(|step| step.span.index));
        let reason = match obstacle {
            Obstacle::Finished => continue,
            Obstacle::Preceded => {
                "was called after the other side's next operation returned".into()
            }
            Obstacle::Needs(what) => format!("needs {what}"),
            Obstacle::MustWaitFor(what) => format!("must wait for {what}"),
            Obstacle::WrongValue => {
                let oldest = describe::value(merge.values[consumer.successes]);
                format!("had to return {oldest}")
            }
        };
        let head = part.operation(side.steps[side.placed].span.index);
        explanation += &format!("\n- {} {reason}.", describe::operation(head));
    }
    let stuck = if producer.deadline() < consumer.deadline() {
        producer
    } else {
        consumer
    };
    let culprit = stuck.steps[stuck.placed].span.index;
    let evidence: Vec<u32> = (evidence(model, part, merge).iter())
        .map(|span| span.index)
        .collect();
    shown.retain(|index| evidence.contains(index));
    Witness::abridged(culprit, shown, evidence, explanation)
}
