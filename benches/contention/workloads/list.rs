//! Ordered sets: mixes of `contains`, `insert` and `remove` on a half-full range of keys.

use std::any::Any;
use std::collections::BTreeSet;
use std::hint::black_box;

use crossbeam_skiplist::SkipSet;
use crossbeam_utils::CachePadded;
use linpoint::{CoarseList, HandOverHandList, HarrisMichaelList, LazyList, OptimisticList};
use parking_lot::RwLock;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use crate::driver::{self, Probe, Sample, Tally, Timed, Trial, Untimed, Worker};
use crate::footprint::Specimen;
use crate::workload::{Contender, Kind, Workload};

/// Small, because one operation on a long list takes microseconds.
const BATCH: u64 = 32;

trait Set: Default + Sync + 'static {
    const NAME: &'static str;
    /// If not, `add` always answers true.
    const TELLS_IF_ADDED: bool = true;
    fn add(&self, key: u64) -> bool;
    fn delete(&self, key: u64) -> bool;
    fn has(&self, key: u64) -> bool;
}

macro_rules! our_sets {
    ($($list:ident),*) => {$(
        impl Set for $list<u64> {
            const NAME: &'static str = stringify!($list);

            fn add(&self, key: u64) -> bool {
                self.insert(key)
            }

            fn delete(&self, key: u64) -> bool {
                self.remove(&key)
            }

            fn has(&self, key: u64) -> bool {
                self.contains(&key)
            }
        }
    )*};
}

our_sets!(
    HarrisMichaelList,
    LazyList,
    OptimisticList,
    HandOverHandList,
    CoarseList
);

type Skip = SkipSet<u64>;
type Tree = RwLock<BTreeSet<u64>>;

impl Set for Skip {
    const NAME: &'static str = "SkipSet";
    const TELLS_IF_ADDED: bool = false;

    /// `insert` would replace a key that is present, which is more work than the others do.
    fn add(&self, key: u64) -> bool {
        self.get_or_insert(key);
        true
    }

    fn delete(&self, key: u64) -> bool {
        self.remove(&key).is_some()
    }

    fn has(&self, key: u64) -> bool {
        self.contains(&key)
    }
}

impl Set for Tree {
    const NAME: &'static str = "RwLock<BTreeSet>";

    fn add(&self, key: u64) -> bool {
        self.write().insert(key)
    }

    fn delete(&self, key: u64) -> bool {
        self.write().remove(&key)
    }

    fn has(&self, key: u64) -> bool {
        self.read().contains(&key)
    }
}

/// `WRITES` percent of the operations insert, as many remove, and the rest are `contains`.
fn worker<S: Set, P: Probe, const WRITES: u64, const KEYS: u64>(
    set: &S,
    thread: usize,
) -> Worker<'_> {
    let mut rng = SmallRng::seed_from_u64(thread as u64);
    Worker::new(move |probe: &mut P| {
        let mut tally = Tally {
            operations: BATCH,
            balance: 0,
        };
        let mut found = 0;
        for _ in 0..BATCH {
            let bits = rng.next_u64();
            let (key, percentile) = (bits % KEYS, ((bits >> 32) * 100) >> 32);
            if percentile >= 2 * WRITES {
                found += u64::from(probe.observe(|| set.has(key)));
            } else if percentile >= WRITES {
                tally.put(u64::from(probe.observe(|| set.add(key))));
            } else {
                tally.took(u64::from(probe.observe(|| set.delete(key))));
            }
        }
        black_box(found);
        tally
    })
}

fn mix<S: Set, P: Probe, const WRITES: u64, const KEYS: u64>(trial: Trial) -> Sample {
    let set: &S = &CachePadded::new(S::default());
    let prefilled = (0..KEYS / 2).rev().filter(|half| set.add(2 * half)).count() as u64;
    let workers = (0..trial.threads).map(|thread| worker::<S, P, WRITES, KEYS>(set, thread));
    let sample = driver::run(trial.window, workers);

    let left = (0..KEYS).filter(|&key| set.has(key)).count() as i64;
    let expected = prefilled.wrapping_add(sample.balance) as i64;
    let consistent = if S::TELLS_IF_ADDED {
        left == expected
    } else {
        left <= expected
    };
    assert!(
        consistent,
        "{} holds {left} keys, and its answers imply {expected}",
        S::NAME
    );
    sample
}

fn workload<P: Probe, const WRITES: u64, const KEYS: u64>(kind: Kind) -> Workload {
    macro_rules! contender {
        ($side:ident, $set:ty) => {
            Contender::$side(<$set>::NAME, mix::<$set, P, WRITES, KEYS>)
        };
    }
    let contenders = vec![
        contender!(ours, HarrisMichaelList<u64>),
        contender!(ours, LazyList<u64>),
        contender!(ours, OptimisticList<u64>),
        contender!(ours, HandOverHandList<u64>),
        contender!(ours, CoarseList<u64>),
        contender!(peer, Skip),
        contender!(peer, Tree),
    ];
    let reads = 100 - 2 * WRITES;
    let name = match kind {
        Kind::Latency => "list-latency".to_owned(),
        _ => format!("list-{reads}-{WRITES}-{WRITES}-{KEYS}"),
    };
    let title = format!("Lists: {reads}/{WRITES}/{WRITES} contains/insert/remove over {KEYS} keys");
    Workload::new(name, title, kind, contenders)
}

pub fn workloads() -> Vec<Workload> {
    const PEERS: &[&str] = &[Skip::NAME, Tree::NAME];
    let factors = &[(2, 1.3), (8, 1.3)];
    vec![
        workload::<Untimed, 5, 64>(Kind::Symmetric)
            .target(HarrisMichaelList::<u64>::NAME, PEERS, factors)
            .target(LazyList::<u64>::NAME, PEERS, factors),
        workload::<Untimed, 25, 64>(Kind::Symmetric),
        workload::<Untimed, 5, 1_024>(Kind::Symmetric),
        workload::<Untimed, 25, 1_024>(Kind::Symmetric),
        workload::<Timed, 25, 64>(Kind::Latency),
    ]
}

fn specimen<S: Set>() -> Specimen {
    (S::NAME, |keys| -> Box<dyn Any> {
        let set = S::default();
        assert!(
            keys.iter().all(|&key| set.add(key)),
            "{} refused a new key",
            S::NAME
        );
        Box::new(set)
    })
}

pub fn specimens() -> Vec<Specimen> {
    vec![
        specimen::<HarrisMichaelList<u64>>(),
        specimen::<LazyList<u64>>(),
        specimen::<OptimisticList<u64>>(),
        specimen::<HandOverHandList<u64>>(),
        specimen::<CoarseList<u64>>(),
        specimen::<Skip>(),
        specimen::<Tree>(),
    ]
}
