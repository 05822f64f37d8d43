//! Counters: `inc` alone, and beside a thread that reads without pause.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crossbeam_utils::CachePadded;
use linpoint::SlotCounter;
use thread_local::ThreadLocal;

use crate::driver::{self, Load, Probe, Sample, Tally, Untimed, Worker};
use crate::workload::{Contender, Kind, Workload};

const BATCH: u64 = 1_024;

/// An `inc` can be as short as the loop around it, whose alignment would then decide the result.
const UNROLLED: u64 = 8;

const OURS: &str = "SlotCounter";
const SLOTS: &str = "thread_local slots";
const ATOMIC: &str = "AtomicU64";

trait Counter: Default + Sync {
    fn inc(&self);
    fn read(&self) -> u64;
}

impl Counter for SlotCounter {
    #[inline]
    fn inc(&self) {
        SlotCounter::inc(self);
    }

    fn read(&self) -> u64 {
        SlotCounter::read(self)
    }
}

type Slots = ThreadLocal<CachePadded<AtomicU64>>;

impl Counter for Slots {
    #[inline]
    fn inc(&self) {
        let slot = self.get_or_default();
        slot.store(slot.load(Relaxed) + 1, Relaxed);
    }

    fn read(&self) -> u64 {
        self.iter().map(|slot| slot.load(Relaxed)).sum()
    }
}

impl Counter for AtomicU64 {
    #[inline]
    fn inc(&self) {
        self.fetch_add(1, Relaxed);
    }

    fn read(&self) -> u64 {
        self.load(Relaxed)
    }
}

fn incrementer<C: Counter>(counter: &C) -> Worker<'_> {
    Worker::new(move |probe: &mut Untimed| {
        for _ in 0..BATCH / UNROLLED {
            for _ in 0..UNROLLED {
                probe.observe(|| counter.inc());
            }
        }
        Tally {
            operations: BATCH,
            balance: BATCH,
        }
    })
}

fn reader<C: Counter>(counter: &C) -> Worker<'_> {
    let mut last = 0;
    Worker::new(move |probe: &mut Untimed| {
        for _ in 0..BATCH {
            let count = probe.observe(|| counter.read());
            assert!(count >= last, "the count fell");
            last = count;
        }
        Tally {
            operations: BATCH,
            balance: 0,
        }
    })
    .uncounted()
}

fn count<C: Counter, const READERS: usize>(load: Load) -> Sample {
    let counter: &C = &CachePadded::new(C::default());
    let workers = (0..load.threads).map(|thread| {
        if thread < READERS {
            reader(counter)
        } else {
            incrementer(counter)
        }
    });
    let sample = driver::run(load.window, workers);
    assert_eq!(counter.read(), sample.balance, "increments were lost");
    sample
}

fn contenders<const READERS: usize>() -> Vec<Contender> {
    vec![
        Contender::ours(OURS, count::<SlotCounter, READERS>),
        Contender::peer(SLOTS, count::<Slots, READERS>),
        Contender::peer(ATOMIC, count::<AtomicU64, READERS>),
    ]
}

pub fn workloads() -> Vec<Workload> {
    vec![
        Workload::new(
            "counter-inc",
            "Counter: inc alone",
            Kind::Symmetric,
            contenders::<0>(),
        )
        .counting("increments"),
        Workload::new(
            "counter-reader",
            "Counter: one thread reads, the others inc",
            Kind::Roles,
            contenders::<1>(),
        )
        .counting("increments")
        .only_threads(|threads| threads > 1),
    ]
}
