//! The monitor for a register whose written values are unique (Gibbons and Korach, 1997).
//!
//! Each value identifies the write that a read or a compare-and-set saw. A *run* is a write, the
//! reads of its value, the compare-and-set that replaced that value, the reads of the new value,
//! and so on. No other write can take effect in the middle of a run. So a history is linearizable
//! if the order within each run agrees with real time, and no two runs must each precede the other.

use crate::check::hash::{IndexTable, NONE, hash};
use crate::check::model::PartOf;
use crate::check::models::{Element, Register, RegisterOp, Reply};
use crate::check::part::{BATCH, Decision, NEVER, Span};
use crate::check::{Witness, describe};

/// Enough for the number of a version.
const HEAD_BITS: u32 = 30;

/// Why the monitor stopped early. It is a violation, or `None` to leave the part to the search.
type Stop = Option<Decision>;

struct RegisterMonitor<'a, T: Element> {
    start: &'a T,
    part: &'a PartOf<'a, Register<T>>,
    /// The initial value, and then the writes in order of call.
    versions: Vec<Version>,
    by_value: IndexTable,
    /// If an order is wanted: each read's version, or [`NONE`] if any will do, and its index.
    reads: Vec<(u32, u32)>,
    has_failed_swap: bool,
}

/// `None` if a value is written twice, or if only a failed compare-and-set could be wrong.
pub(in crate::check) fn decide_register<T: Element>(
    start: &T,
    part: &PartOf<'_, Register<T>>,
) -> Option<Decision> {
    if part.is_sequential {
        return None;
    }
    let mut monitor = RegisterMonitor {
        start,
        part,
        versions: Vec::with_capacity(part.spans.len() + 1),
        by_value: IndexTable::with_capacity(part.spans.len() / 2),
        reads: Vec::new(),
        has_failed_swap: false,
    };
    if let Err(stop) = monitor.attach_reads().and_then(|()| monitor.link_swaps()) {
        return stop;
    }
    let runs = Runs {
        versions: &monitor.versions,
        describe: &|index| monitor.describe(index),
    };
    match runs.sort() {
        Err(stop) => stop,
        Ok(_) if monitor.has_failed_swap => None,
        Ok(_) if !part.wants_order => Some(Decision::Legal(Vec::new())),
        Ok(heads) => {
            let called = |index: u32| part.operation(index).called();
            Some(Decision::Legal(runs.order(&heads, &monitor.reads, &called)))
        }
    }
}

impl<'a, T: Element> RegisterMonitor<'a, T> {
    fn value(&self, version: u32) -> &'a T {
        let write = self.versions[version as usize].write.index;
        match self.part.history.get(write as usize).map(|it| it.op()) {
            Some(RegisterOp::Write(value) | RegisterOp::Cas(_, value)) => value,
            _ => self.start,
        }
    }

    /// An operation, or the start if `index` is [`NONE`].
    fn describe(&self, index: u32) -> String {
        let operation = self.part.history.get(index as usize);
        operation.map_or_else(|| describe::value(self.start), describe::operation)
    }

    /// Lists the versions, and gives each its reads. A read is looked up right after the writes
    /// around it have been, while those are in cache.
    fn attach_reads(&mut self) -> Result<(), Stop> {
        self.versions.push(Version::start());
        let mut hashes = vec![hash(self.start) as u32];
        let (mut reads, mut early_reads) = (Vec::new(), Vec::new());
        let mut batches = self.part.spans.chunks(BATCH);
        loop {
            self.index_last_versions(&hashes)?;
            hashes.clear();
            for (value, read) in reads.drain(..) {
                match self.find(value) {
                    NONE => early_reads.push((value, read)),
                    version => self.attach(version, read),
                }
            }
            let Some(batch) = batches.next() else { break };
            self.part.prefetch(batch.iter().map(|span| span.index));
            for &span in batch {
                let operation = self.part.operation(span.index);
                match (operation.op(), operation.result()) {
                    (RegisterOp::Read, Some(Reply::Value(value))) => reads.push((value, span)),
                    (RegisterOp::Read, Some(Reply::Any)) => self.attach(NONE, span),
                    (RegisterOp::Read, None) => {}
                    (op @ RegisterOp::Write(value), None | Some(Reply::Done | Reply::Any))
                    | (op @ RegisterOp::Cas(_, value), None | Some(Reply::Bool(true))) => {
                        let is_swap = matches!(op, RegisterOp::Cas(..));
                        self.versions.push(Version::new(span, is_swap));
                        hashes.push(hash(value) as u32);
                    }
                    (RegisterOp::Cas(..), Some(Reply::Bool(false))) => self.has_failed_swap = true,
                    _ => return Err(None),
                }
            }
        }
        for (value, read) in early_reads {
            match self.find(value) {
                NONE => return Err(self.never_written(value, read.index)),
                version => self.attach(version, read),
            }
        }
        Ok(())
    }

    /// Enters the newest versions, whose values have these `hashes`, in the table.
    fn index_last_versions(&mut self, hashes: &[u32]) -> Result<(), Stop> {
        self.by_value.prefetch(hashes.iter().copied());
        let first = (self.versions.len() - hashes.len()) as u32;
        for (&hash, version) in hashes.iter().zip(first..) {
            if (self.by_value).get(hash.into(), |it| self.value(it) == self.value(version)) != NONE
            {
                return Err(None);
            }
            *self.by_value.entry(hash.into(), |_| false) = version;
        }
        Ok(())
    }

    fn find(&self, value: &T) -> u32 {
        self.by_value.get(hash(value), |it| self.value(it) == value)
    }

    fn attach(&mut self, version: u32, read: Span) {
        if let Some(version) = self.versions.get_mut(version as usize) {
            version.add_read(read);
        }
        if self.part.wants_order {
            self.reads.push((version, read.index));
        }
    }

    fn never_written(&self, value: &T, finder: u32) -> Stop {
        let (found, value, start) = (
            self.describe(finder),
            describe::value(value),
            self.describe(NONE),
        );
        let text = format!(
            "{found} found {value}, which was never written; the register starts at {start}."
        );
        Some(Witness::new(finder, [], text).into())
    }

    /// Links each compare-and-set that took effect to the version that it replaced.
    fn link_swaps(&mut self) -> Result<(), Stop> {
        for mut later in 0..self.versions.len() {
            while self.versions[later].lacks_link() {
                let swap = self.versions[later].write;
                let RegisterOp::Cas(old, _) = self.part.operation(swap.index).op() else {
                    unreachable!("only a compare-and-set needs a link");
                };
                // A pending compare-and-set may not have happened, so it proves no violation.
                let blame = |stop: Stop, span: Span| stop.filter(|_| !span.is_pending());
                let earlier = match self.find(old) {
                    NONE => return Err(blame(self.never_written(old, swap.index), swap)),
                    earlier => earlier as usize,
                };
                let other_swap = std::mem::replace(&mut self.versions[earlier].next, later as u32);
                if let Some(other_swap) = self.versions.get(other_swap as usize).map(|it| it.write)
                {
                    let (one, other) = (self.describe(other_swap.index), self.describe(swap.index));
                    let text =
                        format!("Both {one} and {other} replaced a value that was there once.");
                    let write = Some(self.versions[earlier].write.index).filter(|&it| it != NONE);
                    let witness = Witness::new(
                        swap.index,
                        write.into_iter().chain([other_swap.index]),
                        text,
                    );
                    return Err(blame(blame(Some(witness.into()), swap), other_swap));
                }
                self.versions[later].is_linked = true;
                later = earlier;
            }
        }
        Ok(())
    }
}

/// A stamp and the index of its operation. One is added to each stamp, so that the initial value
/// precedes them all.
type Stamped = (u32, u32);

/// The first return and the last call among some operations.
#[derive(Clone, Copy)]
struct Extremes {
    first_return: Stamped,
    last_call: Stamped,
}

impl Extremes {
    const EMPTY: Self = Self {
        first_return: (NEVER, NONE),
        last_call: (0, NONE),
    };

    fn of(Span { call, ret, index }: Span) -> Self {
        let shift = u32::from(index != NONE);
        Self {
            first_return: (ret + shift, index),
            last_call: (call + shift, index),
        }
    }

    fn with(self, other: Self) -> Self {
        Self {
            first_return: self.first_return.min(other.first_return),
            last_call: self.last_call.max(other.last_call),
        }
    }
}

/// One value's time in the register.
struct Version {
    /// The index is [`NONE`] for the initial value.
    write: Span,
    reads: Extremes,
    /// The version that a compare-and-set made of it.
    next: u32,
    is_swap: bool,
    /// Whether it is some version's `next`.
    is_linked: bool,
}

impl Version {
    fn new(write: Span, is_swap: bool) -> Self {
        Self {
            write,
            reads: Extremes::EMPTY,
            next: NONE,
            is_swap,
            is_linked: false,
        }
    }

    fn start() -> Self {
        let index = NONE;
        Self::new(
            Span {
                index,
                ..Span::default()
            },
            false,
        )
    }

    fn add_read(&mut self, read: Span) {
        self.reads = self.reads.with(Extremes::of(read));
    }

    /// Whether the write must have taken effect. A pending write that nobody saw is left out.
    fn has_happened(&self) -> bool {
        !self.write.is_pending() || self.reads.first_return.1 != NONE || self.next != NONE
    }

    fn lacks_link(&self) -> bool {
        self.is_swap && !self.is_linked && self.has_happened()
    }
}

/// The runs of a history. Each is identified by its *head*, which is its first version.
struct Runs<'a> {
    versions: &'a [Version],
    /// An operation, or the starting value for [`NONE`].
    describe: &'a dyn Fn(u32) -> String,
}

impl Runs<'_> {
    fn run(&self, head: u32) -> impl Iterator<Item = (u32, &Version)> {
        let at = |number: u32| Some((number, self.versions.get(number as usize)?));
        std::iter::successors(at(head), move |(_, version)| at(version.next))
    }

    /// The extremes of a run, or a violation if its order contradicts real time.
    fn extremes(&self, head: u32) -> Result<Extremes, Stop> {
        let mut all = Extremes::EMPTY;
        for (_, version) in self.run(head) {
            for (step, is_read) in [(Extremes::of(version.write), false), (version.reads, true)] {
                if step.first_return.0 < all.last_call.0 {
                    return Err(self.reversed(head, step.first_return.1, all.last_call.1, is_read));
                }
                all = all.with(step);
            }
        }
        Ok(all)
    }

    /// The heads in a legal order.
    fn sort(&self) -> Result<Vec<u32>, Stop> {
        let mut keys = Vec::with_capacity(self.versions.len());
        let mut unplaced = 0_isize;
        for (version, head) in self.versions.iter().zip(0..) {
            unplaced += isize::from(version.is_linked);
            if !version.is_swap && version.has_happened() {
                let run = self.extremes(head)?;
                unplaced -= self.run(head).count() as isize - 1;
                // A run whose operations all overlap can take effect at one instant, its last call.
                let (first, last) = (run.first_return.0, run.last_call.0);
                let key = u64::from(first.min(last)) << 1 | u64::from(first < last);
                keys.push(key << HEAD_BITS | u64::from(head));
            }
        }
        if unplaced > 0 {
            // Some compare-and-sets form a ring.
            return Err(None);
        }
        keys.sort_unstable();
        let heads: Vec<u32> = keys
            .iter()
            .map(|&key| key as u32 % (1 << HEAD_BITS))
            .collect();
        let mut longest = (0, Extremes::EMPTY);
        for &head in &heads {
            let run = (head, self.extremes(head)?);
            if run.1.first_return.0 < longest.1.last_call.0 {
                return Err(self.interrupted(longest, run));
            }
            longest = std::cmp::max_by_key(longest, run, |run| run.1.last_call.0);
        }
        Ok(heads)
    }

    /// The history indices in a legal order. A read whose version is [`NONE`] goes at its call.
    fn order(&self, heads: &[u32], reads: &[(u32, u32)], called: &dyn Fn(u32) -> u64) -> Vec<u32> {
        let reads = reads
            .iter()
            .map(|&(version, index)| (version, called(index), index));
        let mut reads: Vec<_> = reads.collect();
        reads.sort_unstable();
        let reads_of = |version: u32| {
            let rest = reads[reads.partition_point(|read| read.0 < version)..].iter();
            (rest.take_while(move |read| read.0 == version)).map(|read| (read.1, read.2))
        };
        let (mut timed, mut now) = (Vec::new(), 0);
        for (number, version) in heads.iter().flat_map(|&head| self.run(head)) {
            let write = Some(version.write.index).filter(|&index| index != NONE);
            for (call, index) in write
                .map(|it| (called(it), it))
                .into_iter()
                .chain(reads_of(number))
            {
                now = call.max(now);
                timed.push((now, index));
            }
        }
        timed.extend(reads_of(NONE));
        timed.sort_by_key(|&(instant, _)| instant);
        timed.into_iter().map(|(_, index)| index).collect()
    }

    /// The witness for a run whose order contradicts real time. The culprit is a read rather than a
    /// write, if possible.
    fn reversed(&self, head: u32, early: u32, late: u32, is_early_a_read: bool) -> Stop {
        let text = format!(
            "{} can only follow {}, but returned before that was called.",
            (self.describe)(early),
            (self.describe)(late),
        );
        let shown = if is_early_a_read {
            [early, late]
        } else {
            [late, early]
        };
        self.witness(&[head], &shown, text)
    }

    /// The witness for two runs that must each precede the other.
    fn interrupted(&self, (head, outer): (u32, Extremes), (other, inner): (u32, Extremes)) -> Stop {
        let precedes = |one: Extremes, other: Extremes| {
            let first = (self.describe)(one.first_return.1);
            match one.first_return.1 {
                NONE => format!("the register began with {first}"),
                _ => format!(
                    "{first} returned before {} was called",
                    (self.describe)(other.last_call.1)
                ),
            }
        };
        let text = format!(
            "{} comes too late, as no value is written twice: {}, and {}.",
            (self.describe)(outer.last_call.1),
            precedes(outer, inner),
            precedes(inner, outer),
        );
        let shown = [outer, inner].map(|run| [run.last_call.1, run.first_return.1]);
        self.witness(&[head, other], shown.as_flattened(), text)
    }

    /// The operations `shown`, the culprit first, with the writes of the runs from `heads` and the
    /// reads that prove the pending ones.
    fn witness(&self, heads: &[u32], shown: &[u32], text: String) -> Stop {
        let mut evidence = Vec::new();
        for (_, Version { write, reads, .. }) in heads.iter().flat_map(|&head| self.run(head)) {
            evidence.push(write.index);
            evidence.extend(write.is_pending().then_some(reads.first_return.1));
        }
        evidence.retain(|&index| index != NONE);
        let real = shown.iter().copied().filter(|&index| index != NONE);
        let mut witness = Witness::abridged(shown[0], real.collect(), evidence, text);
        witness.is_projection = true;
        Some(witness.into())
    }
}
