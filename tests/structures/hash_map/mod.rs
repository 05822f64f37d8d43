//! The hash map and set. The generic suites cover them too, as `hash_map` and `hash_set`.

mod calls;
mod faults;
mod values;

use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::mpsc;
use std::thread;

use linpoint::HashMap;

/// A repeatable hasher with only this many different results.
#[derive(Clone, Copy)]
struct Hashes(u64);

const ONE_HASH: Hashes = Hashes(1);
const MANY_HASHES: Hashes = Hashes(u64::MAX);

struct Sum(u64, Hashes);

impl BuildHasher for Hashes {
    type Hasher = Sum;

    fn build_hasher(&self) -> Sum {
        Sum(0, *self)
    }
}

impl Hasher for Sum {
    fn write(&mut self, bytes: &[u8]) {
        let add = |sum: u64, &byte: &u8| sum.rotate_left(8) ^ u64::from(byte);
        self.0 = bytes.iter().rev().fold(self.0, add);
    }

    fn finish(&self) -> u64 {
        self.0 % self.1.0
    }
}

type Map<K, V> = HashMap<K, V, Hashes>;

fn map_of<K, V>(hashes: Hashes, entries: impl IntoIterator<Item = (K, V)>) -> Map<K, V>
where
    K: Hash + Eq + Send + 'static,
    V: Send + 'static,
{
    let mut map = Map::with_hasher(hashes);
    map.extend(entries);
    map
}

fn sorted<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    let mut items = Vec::from_iter(items);
    items.sort();
    items
}

/// Runs `action` while another thread stands still in `call`, where that first calls its argument.
fn while_stalled<R>(call: impl FnOnce(&dyn Fn()) + Send, action: impl FnOnce() -> R) -> R {
    let ((enter, entered), (resume, resumed)) = (mpsc::channel(), mpsc::channel::<()>());
    thread::scope(|scope| {
        scope.spawn(move || call(&|| _ = (enter.send(()), resumed.recv())));
        let _resume = resume;
        entered.recv().expect("the call reaches its closure");
        action()
    })
}
