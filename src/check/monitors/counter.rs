//! The monitor for a counter with increments and reads.
//!
//! It lets each increment take effect as late as possible, so the count is as low as it can be at
//! every moment.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::check::Witness;
use crate::check::describe::count;
use crate::check::models::{CounterOp, Reply};
use crate::check::part::{Decision, PENDING, Part, Span};

/// How many of the increments that a read has missed are shown.
const INCREMENTS_SHOWN: usize = 6;

#[derive(Clone, Copy)]
struct CountRead {
    span: Span,
    /// How many increments the result stands for.
    seen: i64,
}

/// A read whose result no order allows.
enum WrongRead {
    TooLow(CountRead),
    TooHigh(CountRead),
}

/// Returns `None` if an amount other than one is added, or a result is not one that the monitor
/// knows.
pub(in crate::check) fn decide_counter(
    start: i64,
    part: &Part<'_, CounterOp, Reply<i64>>,
) -> Option<Decision> {
    if part.is_sequential {
        return None;
    }
    let mut increments = Vec::with_capacity(part.spans.len());
    let mut reads = Vec::new();
    for (span, operation) in part.operations() {
        match (operation.op(), operation.result()) {
            (CounterOp::Inc | CounterOp::Add(1), None | Some(Reply::Done)) => increments.push(span),
            (CounterOp::Read, Some(Reply::Value(value))) => {
                let seen = value.wrapping_sub(start);
                reads.push(CountRead { span, seen });
            }
            (CounterOp::Read, None) => {}
            _ => return None,
        }
    }
    Some(match sweep(&increments, &reads) {
        Ok(used) if part.wants_order => Decision::Legal(order(used, reads)),
        Ok(_) => Decision::Legal(Vec::new()),
        Err(wrong) => witness(start, &increments, &reads, wrong).into(),
    })
}

/// The history indices of the increments, in the order in which they take effect.
fn sweep(increments: &[Span], reads: &[CountRead]) -> Result<Vec<u32>, WrongRead> {
    let mut uncalled = increments.iter().peekable();
    // `(return, index)` of the increments called and not yet used.
    let mut unused = BinaryHeap::new();
    let mut used = Vec::with_capacity(increments.len());
    // Lets time pass until just before `now`, then uses increments until `seen` are used.
    let mut advance = |now: u32, seen: i64| {
        loop {
            let next = uncalled.next_if(|increment| increment.call < now);
            let until = next.map_or(now, |increment| increment.call);
            while let Some(&Reverse((ret, index))) = unused.peek() {
                if ret >= until && (next.is_some() || used.len() as i64 >= seen) {
                    break;
                }
                used.push(index);
                unused.pop();
            }
            match next {
                Some(increment) => unused.push(Reverse((increment.ret, increment.index))),
                None => return used.len() as i64,
            }
        }
    };
    // `(return, position)` of the reads that have seen more than the count so far.
    let mut ahead: BinaryHeap<Reverse<(u32, u32)>> = BinaryHeap::new();
    for position in 0..=reads.len() {
        let now = reads.get(position).map_or(PENDING, |read| read.span.call);
        while let Some(&Reverse((ret, returning))) = ahead.peek().filter(|top| top.0.0 < now) {
            ahead.pop();
            let read = reads[returning as usize];
            if advance(ret + 1, read.seen) < read.seen {
                return Err(WrongRead::TooHigh(read));
            }
        }
        let least = advance(now, 0);
        match reads.get(position) {
            Some(&read) if read.seen < least => return Err(WrongRead::TooLow(read)),
            Some(read) if read.seen > least => {
                ahead.push(Reverse((read.span.ret, position as u32)))
            }
            _ => {}
        }
    }
    Ok(used)
}

/// After the k-th increment come the reads of k, in order of call.
fn order(used: Vec<u32>, mut reads: Vec<CountRead>) -> Vec<u32> {
    reads.sort_by_key(|read| read.seen);
    let mut order = Vec::with_capacity(used.len() + reads.len());
    let mut counted = 0;
    for read in reads {
        order.extend(&used[counted..read.seen as usize]);
        order.push(read.span.index);
        counted = read.seen as usize;
    }
    order.extend(&used[counted..]);
    order
}

fn witness(start: i64, increments: &[Span], reads: &[CountRead], wrong: WrongRead) -> Witness {
    let (WrongRead::TooLow(read) | WrongRead::TooHigh(read)) = wrong;
    // All of these are evidence. Without one of them, a correct read could look too high.
    let called = &increments[..increments.partition_point(|inc| inc.call <= read.span.ret)];
    let value = |seen: i64| start.wrapping_add(seen);
    let mut shown = Vec::new();
    let reason = if matches!(wrong, WrongRead::TooHigh(_)) {
        shown.extend(called.last().map(|increment| increment.index));
        format!(
            "at most {} was possible: the count started at {start}, with {} called by the time \
             that the read returned",
            value(called.len() as i64),
            count(called.len(), "increment"),
        )
    } else {
        let done: Vec<Span> = (called.iter().copied())
            .filter(|increment| increment.ret < read.span.call)
            .collect();
        let after =
            |earlier: &CountRead| &done[done.partition_point(|it| it.call <= earlier.span.ret)..];
        let earlier = (reads.iter())
            .filter(|earlier| earlier.span.ret < read.span.call)
            .filter(|earlier| earlier.seen + after(earlier).len() as i64 > read.seen)
            .max_by_key(|earlier| (earlier.seen, earlier.span.ret));
        let (base, between) = earlier.map_or((0, &done[..]), |it| (it.seen, after(it)));
        shown.extend(earlier.map(|earlier| earlier.span.index));
        shown.extend((between.iter().rev().take(INCREMENTS_SHOWN)).map(|it| it.index));
        let origin = earlier.map_or("the count started at", |_| "an earlier read returned");
        let since = (!between.is_empty()).then(|| {
            let increments = count(between.len(), "increment");
            format!(", and after that {increments} began and ended before this read was called")
        });
        format!(
            "the count was at least {}: {origin} {}{}",
            value(base + between.len() as i64),
            value(base),
            since.unwrap_or_default(),
        )
    };
    let explanation = format!("A read returned {}, but {reason}.", value(read.seen));
    let evidence = called.iter().map(|increment| increment.index).collect();
    Witness::abridged(read.span.index, shown, evidence, explanation)
}
