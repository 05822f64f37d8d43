//! Stacks and queues, which share their workloads.

use std::any::Any;
use std::collections::VecDeque;
use std::hint::spin_loop;
use std::iter;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use crossbeam_queue::SegQueue;
use crossbeam_utils::CachePadded;
use linpoint::{MsQueue, SegmentQueue, TreiberStack};
use parking_lot::Mutex;

use super::shapes::{WORK_STEPS, work};
use crate::adapters::Bag;
use crate::driver::{self, Load, Probe, Sample, Tally, Timed, Untimed, Worker};
use crate::footprint::Specimen;
use crate::workload::{Contender, Kind, Workload};

const PREFILL: u64 = 1_000;
const BATCH: u64 = 128;

/// Producers pause at this many unconsumed values, or the workload would measure page faults.
const MAX_BACKLOG: i64 = 1 << 15;

macro_rules! peer {
    ($type:ty, $name:literal, |$bag:ident, $value:ident| $put:expr, $take:expr) => {
        impl Bag<u64> for $type {
            const NAME: &'static str = $name;

            #[inline]
            fn push(&self, $value: u64) {
                let $bag = self;
                $put;
            }

            #[inline]
            fn pop(&self) -> Option<u64> {
                let $bag = self;
                $take
            }
        }
    };
}

type Stack = TreiberStack<u64>;
type LockfreeStack = lockfree::stack::Stack<u64>;
type SddStack = sdd::Stack<u64>;
type LockedStack = Mutex<Vec<u64>>;
type Queue = MsQueue<u64>;
type Arrays = SegmentQueue<u64>;
type SddQueue = sdd::Queue<u64>;
type Segments = SegQueue<u64>;
type LockedQueue = Mutex<VecDeque<u64>>;

peer! { LockfreeStack, "lockfree Stack", |bag, value| bag.push(value), bag.pop() }
peer! { SddStack, "sdd Stack", |bag, value| bag.push(value), bag.pop().map(|entry| **entry) }
peer! { LockedStack, "Mutex<Vec>", |bag, value| bag.lock().push(value), bag.lock().pop() }
peer! { SddQueue, "sdd Queue", |bag, value| bag.push(value), bag.pop().map(|entry| **entry) }
peer! { Segments, "SegQueue", |bag, value| bag.push(value), bag.pop() }
peer! { LockedQueue, "Mutex<VecDeque>", |bag, value| bag.lock().push_back(value), bag.lock().pop_front() }

/// One thread's values, which no other thread uses, and its local work.
#[derive(Clone, Copy)]
struct Local<const STEPS: u32> {
    last_value: u64,
    noise: u64,
}

impl<const STEPS: u32> Local<STEPS> {
    fn new(thread: usize) -> Self {
        Self {
            last_value: (thread as u64 + 1) << 40,
            noise: 1,
        }
    }

    #[inline(always)]
    fn put(&mut self, bag: &impl Bag<u64>, probe: &mut impl Probe, tally: &mut Tally) {
        self.last_value += 1;
        probe.observe(|| bag.push(self.last_value));
        tally.put(self.last_value);
        tally.operations += 1;
        work(STEPS, &mut self.noise);
    }

    #[inline(always)]
    fn take(&mut self, bag: &impl Bag<u64>, probe: &mut impl Probe, tally: &mut Tally) -> bool {
        let Some(value) = probe.observe(|| bag.pop()) else {
            return false;
        };
        tally.took(value);
        tally.operations += 1;
        work(STEPS, &mut self.noise);
        true
    }
}

/// A worker that runs `batch` on a copy of its state, which the compiler can keep in registers.
fn worker<'a, P: Probe, const STEPS: u32>(
    thread: usize,
    batch: impl Fn(&mut Local<STEPS>, &mut P, &mut Tally) + Send + 'a,
) -> Worker<'a> {
    let mut saved = Local::new(thread);
    Worker::new(move |probe: &mut P| {
        let (mut local, mut tally) = (saved, Tally::default());
        batch(&mut local, probe, &mut tally);
        saved = local;
        tally
    })
}

/// Runs the workers on a `bag` that starts with `prefill` values, and checks that what is left is what was not taken.
fn run<'a, B: Bag<u64>>(
    bag: &B,
    prefill: u64,
    load: Load,
    worker: impl Fn(usize) -> Worker<'a>,
) -> Sample {
    (0..prefill).for_each(|value| bag.push(value));
    let sample = driver::run(load.window, (0..load.threads).map(worker));
    let left = iter::from_fn(|| bag.pop()).fold(0, u64::wrapping_add);
    let expected = (0..prefill).fold(sample.balance, u64::wrapping_add);
    assert_eq!(left, expected, "{} lost or repeated values", B::NAME);
    sample
}

trait Pattern {
    fn run<B: Bag<u64>>(load: Load) -> Sample;
}

/// Every thread pushes, then pops.
struct Pairs<P, const STEPS: u32>(P);

impl<P: Probe, const STEPS: u32> Pattern for Pairs<P, STEPS> {
    fn run<B: Bag<u64>>(load: Load) -> Sample {
        let bag: &B = &CachePadded::new(B::default());
        run(bag, PREFILL, load, |thread| {
            worker::<P, STEPS>(thread, move |local, probe, tally| {
                for _ in 0..BATCH {
                    local.put(bag, probe, tally);
                    assert!(
                        local.take(bag, probe, tally),
                        "{} was wrongly empty",
                        B::NAME
                    );
                }
            })
        })
    }
}

/// Half of the threads push and half pop, from empty. A pop that finds nothing spins, and is not counted.
struct Split<const STEPS: u32>;

impl<const STEPS: u32> Pattern for Split<STEPS> {
    fn run<B: Bag<u64>>(load: Load) -> Sample {
        let bag: &B = &CachePadded::new(B::default());
        // Only a brake, touched once a batch: it guards no data.
        let backlog = &CachePadded::new(AtomicI64::new(0));
        let produce = move |local: &mut Local<STEPS>, probe: &mut Untimed, tally: &mut Tally| {
            if backlog.load(Relaxed) < MAX_BACKLOG {
                (0..BATCH).for_each(|_| local.put(bag, probe, tally));
                backlog.fetch_add(BATCH as i64, Relaxed);
            }
        };
        let consume = move |local: &mut Local<STEPS>, probe: &mut Untimed, tally: &mut Tally| {
            for _ in 0..BATCH {
                if !local.take(bag, probe, tally) {
                    spin_loop();
                }
            }
            backlog.fetch_sub(tally.operations as i64, Relaxed);
        };
        run(bag, 0, load, |thread| {
            if thread < load.threads / 2 {
                worker(thread, produce)
            } else {
                worker(thread, consume)
            }
        })
    }
}

/// Structures that share their charts.
trait Family {
    fn contenders<P: Pattern>() -> Vec<Contender>;
    fn specimens() -> Vec<Specimen>;
}

macro_rules! family {
    ($name:ident: $($side:ident $bag:ty),+) => {
        struct $name;

        impl Family for $name {
            fn contenders<P: Pattern>() -> Vec<Contender> {
                vec![$(Contender::$side(<$bag as Bag<u64>>::NAME, P::run::<$bag>)),+]
            }

            fn specimens() -> Vec<Specimen> {
                vec![$(specimen::<$bag>()),+]
            }
        }
    };
}

family!(Stacks: ours Stack, peer LockfreeStack, peer SddStack, peer LockedStack);
family!(Queues: ours Arrays, ours Queue, peer SddQueue, peer Segments, peer LockedQueue);

fn specimen<B: Bag<u64>>() -> Specimen {
    (B::NAME, |values| -> Box<dyn Any> {
        let bag = B::default();
        values.iter().for_each(|&value| bag.push(value));
        Box::new(bag)
    })
}

/// Pairs, and producers and consumers, each plain and with local work; then latency.
fn family<F: Family>(noun: &str) -> [Workload; 5] {
    let workload = |name: &str, title: &str, kind: Kind, contenders: Vec<Contender>| {
        let name = format!("{}-{name}", noun.to_lowercase());
        Workload::new(name, format!("{noun}: {title}"), kind, contenders)
    };
    let pairs = |name: &str, more: &str, kind: Kind, contenders: Vec<Contender>| {
        workload(
            name,
            &format!("push-then-pop pairs{more}"),
            kind,
            contenders,
        )
    };
    let split = |name: &str, more: &str, contenders: Vec<Contender>| {
        workload(
            name,
            &format!("producers and consumers{more}"),
            Kind::Roles,
            contenders,
        )
        .only_threads(|threads| threads > 1)
    };
    let with_work = ", with local work";
    [
        pairs(
            "pairs",
            "",
            Kind::Symmetric,
            F::contenders::<Pairs<Untimed, 0>>(),
        ),
        pairs(
            "pairs-work",
            with_work,
            Kind::Symmetric,
            F::contenders::<Pairs<Untimed, WORK_STEPS>>(),
        ),
        split("split", "", F::contenders::<Split<0>>()),
        split(
            "split-work",
            with_work,
            F::contenders::<Split<WORK_STEPS>>(),
        ),
        pairs(
            "latency",
            "",
            Kind::Latency,
            F::contenders::<Pairs<Timed, 0>>(),
        ),
    ]
}

pub fn workloads() -> Vec<Workload> {
    let families = [family::<Stacks>("Stack"), family::<Queues>("Queue")];
    families.into_iter().flatten().collect()
}

pub fn specimens() -> Vec<Specimen> {
    [Stacks::specimens(), Queues::specimens()].concat()
}
