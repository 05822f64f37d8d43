//! What the lists and the maps share: mixes of `contains`, `insert` and `remove` on a half-full range
//! of keys, and two peers.

use std::any::Any;
use std::collections::BTreeSet;
use std::hint::black_box;
use std::sync::LazyLock;

use crossbeam_skiplist::SkipSet;
use crossbeam_utils::CachePadded;
use parking_lot::RwLock;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};

use crate::driver::{self, Load, Probe, Sample, Tally, Worker};
use crate::footprint::Specimen;

/// Small, because one operation on a long list takes microseconds.
const BATCH: u64 = 32;

pub trait Set: Default + Sync + 'static {
    const NAME: &'static str;
    /// If not, `add` always answers true.
    const TELLS_IF_ADDED: bool = true;
    fn add(&self, key: u64) -> bool;
    fn delete(&self, key: u64) -> bool;
    fn has(&self, key: u64) -> bool;

    /// What the mix's reads do.
    fn read(&self, key: u64) -> u64 {
        self.has(key).into()
    }
}

/// A contender's name and type, and its `add`, `delete`, `has` and maybe `read`.
macro_rules! contender {
    ($wrapper:ident($type:ty), $name:expr, tells: $tells:expr, |$set:ident, $key:ident| {
        $($method:ident -> $result:ty: $body:expr),+ $(,)?
    }) => {
        #[derive(Default)]
        struct $wrapper($type);

        impl Set for $wrapper {
            const NAME: &'static str = $name;
            const TELLS_IF_ADDED: bool = $tells;

            $(fn $method(&self, $key: u64) -> $result {
                let $set = &self.0;
                $body
            })+
        }
    };
}
pub(super) use contender;

/// Sixteen bytes, of which the first ten never differ.
pub fn text(key: u64) -> &'static str {
    static TEXTS: LazyLock<Vec<String>> =
        LazyLock::new(|| (0..1 << 18).map(|key| format!("user:{key:011}")).collect());
    &TEXTS[key as usize]
}

pub type Skip = SkipSet<u64>;
pub type Locked = RwLock<BTreeSet<u64>>;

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

impl Set for Locked {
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

/// `WRITES` percent of the operations insert, as many remove, and the rest read.
fn worker<S: Set, P: Probe, const WRITES: u64, const KEYS: u64>(
    set: &S,
    seed: usize,
) -> Worker<'_> {
    let mut rng = SmallRng::seed_from_u64(seed as u64);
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
                found += probe.observe(|| set.read(key));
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

pub fn mix<S: Set, P: Probe, const WRITES: u64, const KEYS: u64>(load: Load) -> Sample {
    let set: &S = &CachePadded::new(S::default());
    let mut keys: Vec<u64> = (0..KEYS).step_by(2).collect();
    keys.shuffle(&mut SmallRng::seed_from_u64(1));
    let prefilled = keys.into_iter().filter(|&key| set.add(key)).count() as u64;
    let run = |window, first_seed: usize| {
        let seeds = (first_seed..).take(load.threads);
        driver::run(
            window,
            seeds.map(|seed| worker::<S, P, WRITES, KEYS>(set, seed)),
        )
    };
    // A table this large may still be moving its entries, for longer than the driver's lead-in.
    let settled = (KEYS > 1 << 20).then(|| run(8 * load.window, load.threads).balance);
    let prefilled = prefilled.wrapping_add(settled.unwrap_or(0));
    let sample = run(load.window, 0);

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

pub fn specimen<S: Set>() -> Specimen {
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
