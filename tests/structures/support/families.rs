//! A *family* names a structure without its element type, which each generic test picks for itself.

use std::collections::VecDeque;
use std::fmt::Debug;
use std::hash::Hash;
use std::iter;

use linpoint::{
    CoarseList, HandOverHandList, HarrisMichaelList, HashMap, HashSet, LazyList, MsQueue,
    OptimisticList, SegmentQueue, TreiberStack, spsc,
};
use parking_lot::Mutex;

pub use super::adapters::{Bag, List, OwnBag};

/// What every structure can hold.
pub trait Value: Ord + Hash + Debug + Send + Sync + 'static {}

impl<T: Ord + Hash + Debug + Send + Sync + 'static> Value for T {}

/// Any structure that holds values.
pub trait Store<T>: Send + Sync + Sized + 'static {
    /// An empty one that can hold at least `values`.
    fn with_room(values: usize) -> Self;
    /// Returns false if a list already has the key.
    fn put(&self, value: T) -> bool;
    /// Drops one value: `key` from a list, and whichever comes next from the others.
    fn discard(&self, key: &T) -> bool;
    fn into_values(self) -> Vec<T>;

    fn holding(values: impl IntoIterator<Item = T>) -> Self {
        let values: Vec<T> = values.into_iter().collect();
        // With room to spare, for the tests that go on to use it.
        let store = Self::with_room(values.len() + 8);
        assert!(values.into_iter().all(|value| store.put(value)));
        store
    }
}

/// The standard traits, which every structure made of nodes has.
#[allow(dead_code, reason = "older compilers do not count a use as a bound")]
pub trait Linked<T>:
    Store<T> + Default + Debug + Extend<T> + FromIterator<T> + IntoIterator<Item = T>
{
}

impl<T, S> Linked<T> for S where
    S: Store<T> + Default + Debug + Extend<T> + FromIterator<T> + IntoIterator<Item = T>
{
}

pub trait StoreFamily: 'static {
    type Of<T: Value>: Store<T>;
}

pub trait LinkedFamily: 'static {
    type Of<T: Value>: Linked<T>;
}

pub trait BagFamily: 'static {
    type Of<T: Value>: OwnBag<T> + Linked<T>;
}

pub trait ListFamily: 'static {
    type Of<T: Value>: List<T> + Linked<T>;
}

macro_rules! family {
    ($family:ident, $structure:ident: $($kind:ident),+) => {
        pub struct $family;

        $(impl $kind for $family {
            type Of<T: Value> = $structure<T>;
        })+
    };
}

macro_rules! linked_store {
    ($structure:ident, |$this:ident, $value:ident| put: $put:expr, discard: $discard:expr) => {
        impl<T: Value> Store<T> for $structure<T> {
            fn with_room(_: usize) -> Self {
                Self::new()
            }

            fn put(&self, $value: T) -> bool {
                let $this = self;
                $put
            }

            fn discard(&self, $value: &T) -> bool {
                let $this = self;
                $discard
            }

            fn into_values(self) -> Vec<T> {
                self.into_iter().collect()
            }
        }
    };
}

macro_rules! bags {
    ($($family:ident: $bag:ident),*) => {$(
        family!($family, $bag: StoreFamily, LinkedFamily, BagFamily);
        linked_store!($bag, |bag, _value| put: { bag.push(_value); true }, discard: bag.pop().is_some());
    )*};
}

macro_rules! lists {
    ($($family:ident: $list:ident),*) => {$(
        family!($family, $list: StoreFamily, LinkedFamily, ListFamily);
        linked_store!($list, |list, key| put: list.insert(key), discard: list.remove(key));
    )*};
}

bags!(Stacks: TreiberStack, Queues: MsQueue, SegmentQueues: SegmentQueue);
lists!(
    HarrisMichaels: HarrisMichaelList, Lazies: LazyList, Optimistics: OptimisticList,
    HandOverHands: HandOverHandList, Coarses: CoarseList
);
family!(HashSets, HashSet: StoreFamily, LinkedFamily);
linked_store!(HashSet, |set, key| put: set.insert(key), discard: set.remove(key));
family!(HashMaps, Numbered: StoreFamily);
family!(Rings, Ring: StoreFamily);

/// A hash map that holds the values, under numbers that it gives them.
pub struct Numbered<T> {
    map: HashMap<u64, T>,
    /// The next number, and those that are in the map.
    numbers: Mutex<(u64, VecDeque<u64>)>,
}

impl<T: Value> Store<T> for Numbered<T> {
    fn with_room(_: usize) -> Self {
        Self {
            map: HashMap::new(),
            numbers: Mutex::default(),
        }
    }

    fn put(&self, value: T) -> bool {
        let number = {
            let next = &mut self.numbers.lock().0;
            std::mem::replace(next, *next + 1)
        };
        let is_new = self.map.insert(number, value).is_none();
        self.numbers.lock().1.push_back(number);
        is_new
    }

    fn discard(&self, _: &T) -> bool {
        let number = self.numbers.lock().1.pop_front();
        number.is_some_and(|number| self.map.remove(&number).is_some())
    }

    fn into_values(self) -> Vec<T> {
        self.map.into_iter().map(|(_, value)| value).collect()
    }
}

/// A ring with a lock for each end, so that any thread can take either role.
pub struct Ring<T> {
    producer: Mutex<spsc::Producer<T>>,
    consumer: Mutex<spsc::Consumer<T>>,
}

impl<T: Value> Store<T> for Ring<T> {
    fn with_room(values: usize) -> Self {
        let (producer, consumer) = spsc::ring(values);
        Self {
            producer: Mutex::new(producer),
            consumer: Mutex::new(consumer),
        }
    }

    fn put(&self, value: T) -> bool {
        self.producer.lock().push(value).expect("the ring has room");
        true
    }

    fn discard(&self, _: &T) -> bool {
        let value = self.consumer.lock().pop();
        value.is_some()
    }

    fn into_values(self) -> Vec<T> {
        let mut consumer = self.consumer.into_inner();
        iter::from_fn(|| consumer.pop()).collect()
    }
}
