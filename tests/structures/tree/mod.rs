//! The tree map and set, with nodes of their real size.

mod calls;
mod drops;
mod faults;
mod memory;
mod races;

use std::sync::mpsc;
use std::thread;

use linpoint::TreeMap;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand::seq::SliceRandom;

fn seeded(seed: u32) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed.into())
}

/// The keys below `count`: sorted, reversed and shuffled.
fn orders(count: u32) -> [Vec<u32>; 3] {
    let mut shuffled: Vec<u32> = (0..count).collect();
    shuffled.shuffle(&mut seeded(1));
    [(0..count).collect(), (0..count).rev().collect(), shuffled]
}

/// Runs `action` while another thread stands still in `get_with`, on the value of `key`.
fn while_reading<K, V, R>(map: &TreeMap<K, V>, key: &K, action: impl FnOnce() -> R) -> R
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Clone + Send + Sync + 'static,
{
    let ((enter, entered), (resume, resumed)) = (mpsc::channel(), mpsc::channel::<()>());
    thread::scope(|scope| {
        scope.spawn(move || map.get_with(key, |_| _ = (enter.send(()), resumed.recv())));
        let _resume = resume;
        entered.recv().expect("the key is present");
        action()
    })
}
