//! The five lists, on few keys.

use linpoint::{CoarseList, HandOverHandList, HarrisMichaelList, LazyList, OptimisticList};

use super::sets::{Locked, Set, Skip, mix, specimen};
use crate::adapters::List;
use crate::driver::{Probe, Timed, Untimed};
use crate::footprint::Specimen;
use crate::workload::{Contender, Kind, Workload};

impl<L: List<u64>> Set for L {
    const NAME: &'static str = <L as List<u64>>::NAME;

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

fn workload<P: Probe, const WRITES: u64, const KEYS: u64>(kind: Kind) -> Workload {
    macro_rules! contender {
        ($side:ident, $set:ty) => {
            Contender::$side(<$set as Set>::NAME, mix::<$set, P, WRITES, KEYS>)
        };
    }
    let contenders = vec![
        contender!(ours, HarrisMichaelList<u64>),
        contender!(ours, LazyList<u64>),
        contender!(ours, OptimisticList<u64>),
        contender!(ours, HandOverHandList<u64>),
        contender!(ours, CoarseList<u64>),
        contender!(peer, Skip),
        contender!(peer, Locked),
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
    vec![
        workload::<Untimed, 5, 64>(Kind::Symmetric),
        workload::<Untimed, 25, 64>(Kind::Symmetric),
        workload::<Untimed, 5, 1_024>(Kind::Symmetric),
        workload::<Untimed, 25, 1_024>(Kind::Symmetric),
        workload::<Timed, 25, 64>(Kind::Latency),
    ]
}

pub fn specimens() -> Vec<Specimen> {
    vec![
        specimen::<HarrisMichaelList<u64>>(),
        specimen::<LazyList<u64>>(),
        specimen::<OptimisticList<u64>>(),
        specimen::<HandOverHandList<u64>>(),
        specimen::<CoarseList<u64>>(),
        specimen::<Skip>(),
        specimen::<Locked>(),
    ]
}
