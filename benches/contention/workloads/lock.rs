//! Locks: each thread takes the lock, adds one to the count inside, and releases it, without pause.

use std::iter::repeat_n;
use std::ops::DerefMut;
use std::sync::Arc;

use crossbeam_utils::CachePadded;
use linpoint::classics::{BakeryLock, DekkerLock, FilterLock, PetersonLock, TasLock, TtasLock};

use crate::driver::{self, Load, Probe, Sample, Tally, Untimed, Worker};
use crate::workload::{Contender, Kind, Workload};

/// Small, because a fair lock with more threads than cores needs a context switch for each turn.
const BATCH: u64 = 16;

/// One thread's way into a lock that guards a count.
trait Handle: Send + Sized {
    /// At least one for each thread.
    fn all(threads: usize) -> Vec<Self>;
    fn enter(&mut self) -> impl DerefMut<Target = u64>;
}

type Shared<L> = Arc<CachePadded<L>>;

fn shared<L: Default>(threads: usize) -> Vec<Shared<L>> {
    repeat_n(Arc::default(), threads).collect()
}

macro_rules! handle {
    ($type:ty, $all:expr $(, $unpoison:ident)?) => {
        impl Handle for $type {
            fn all(threads: usize) -> Vec<Self> {
                $all(threads)
            }

            #[inline]
            fn enter(&mut self) -> impl DerefMut<Target = u64> {
                self.lock()$(.$unpoison())?
            }
        }
    };
}

handle!(Shared<TasLock<u64>>, shared);
handle!(Shared<TtasLock<u64>>, shared);
handle!(Shared<parking_lot::Mutex<u64>>, shared);
handle!(Shared<std::sync::Mutex<u64>>, shared, unwrap);
handle!(PetersonLock<u64>, |_| PetersonLock::handles(0).into());
handle!(DekkerLock<u64>, |_| DekkerLock::handles(0).into());
handle!(FilterLock<u64>, |threads| FilterLock::handles(threads, 0));
handle!(BakeryLock<u64>, |threads| BakeryLock::handles(threads, 0));

fn count<H: Handle>(load: Load) -> Sample {
    // Padded, because locking writes to the handle.
    let handles = H::all(load.threads).into_iter().map(CachePadded::new);
    let mut handles: Vec<_> = handles.collect();
    let workers = handles[..load.threads].iter_mut().map(|handle| {
        Worker::new(move |probe: &mut Untimed| {
            for _ in 0..BATCH {
                probe.observe(|| *handle.enter() += 1);
            }
            Tally {
                operations: BATCH,
                balance: BATCH,
            }
        })
    });
    let sample = driver::run(load.window, workers);
    assert_eq!(*handles[0].enter(), sample.balance, "increments were lost");
    sample
}

pub fn workloads() -> Vec<Workload> {
    let contenders = vec![
        Contender::ours("TasLock", count::<Shared<TasLock<u64>>>),
        Contender::ours("TtasLock", count::<Shared<TtasLock<u64>>>),
        Contender::ours("PetersonLock", count::<PetersonLock<u64>>).up_to(2),
        Contender::ours("DekkerLock", count::<DekkerLock<u64>>).up_to(2),
        Contender::ours("FilterLock", count::<FilterLock<u64>>),
        Contender::ours("BakeryLock", count::<BakeryLock<u64>>),
        Contender::peer(
            "parking_lot Mutex",
            count::<Shared<parking_lot::Mutex<u64>>>,
        ),
        Contender::peer("std Mutex", count::<Shared<std::sync::Mutex<u64>>>),
    ];
    let title = "Locks: lock, add one, unlock";
    vec![Workload::new("locks", title, Kind::Symmetric, contenders).counting("turns")]
}
