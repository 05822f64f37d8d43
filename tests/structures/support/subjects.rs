//! The structures behind common traits, so that one test serves them all.
//!
//! A *family* names a structure without its element type, which each test picks for itself.

use std::collections::VecDeque;
use std::fmt::Debug;
use std::hash::Hash;
use std::iter;

use linpoint::{
    CoarseList, ConcurrentSet, HandOverHandList, HarrisMichaelList, HashMap, HashSet, LazyList,
    MsQueue, OptimisticList, SegmentQueue, TreiberStack, spsc,
};
use parking_lot::Mutex;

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
pub trait Linked<T>:
    Store<T> + Default + Debug + Extend<T> + FromIterator<T> + IntoIterator<Item = T>
{
}

impl<T, S> Linked<T> for S where
    S: Store<T> + Default + Debug + Extend<T> + FromIterator<T> + IntoIterator<Item = T>
{
}

pub trait Bag<T>: Linked<T> {
    const IS_FIFO: bool;
    fn push(&self, value: T);
    fn pop(&self) -> Option<T>;
    fn is_empty(&self) -> bool;
}

/// The lists' inherent methods, where [`ConcurrentSet`] has none like them.
pub trait List<T>: Linked<T> + ConcurrentSet<T> {
    fn visit(&self, visitor: impl FnMut(&T));
    fn copied(&self) -> Vec<T>
    where
        T: Clone;
    fn count(&self) -> usize;
    fn has_none(&self) -> bool;
}

pub trait StoreFamily: 'static {
    type Of<T: Value>: Store<T>;
}

pub trait LinkedFamily: 'static {
    type Of<T: Value>: Linked<T>;
}

pub trait BagFamily: 'static {
    type Of<T: Value>: Bag<T>;
}

pub trait ListFamily: 'static {
    type Of<T: Value>: List<T>;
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

macro_rules! bag {
    ($family:ident, $bag:ident, is_fifo: $is_fifo:literal) => {
        family!($family, $bag: StoreFamily, LinkedFamily, BagFamily);
        linked_store!($bag, |bag, _value| put: { bag.push(_value); true }, discard: bag.pop().is_some());

        impl<T: Value> Bag<T> for $bag<T> {
            const IS_FIFO: bool = $is_fifo;

            fn push(&self, value: T) {
                $bag::push(self, value);
            }

            fn pop(&self) -> Option<T> {
                $bag::pop(self)
            }

            fn is_empty(&self) -> bool {
                $bag::is_empty(self)
            }
        }
    };
}

macro_rules! list {
    ($family:ident, $list:ident) => {
        family!($family, $list: StoreFamily, LinkedFamily, ListFamily);
        linked_store!($list, |list, key| put: list.insert(key), discard: list.remove(key));

        impl<T: Value> List<T> for $list<T> {
            fn visit(&self, visitor: impl FnMut(&T)) {
                self.for_each(visitor);
            }

            fn copied(&self) -> Vec<T>
            where
                T: Clone,
            {
                self.to_vec()
            }

            fn count(&self) -> usize {
                self.len()
            }

            fn has_none(&self) -> bool {
                self.is_empty()
            }
        }
    };
}

bag!(Stacks, TreiberStack, is_fifo: false);
bag!(Queues, MsQueue, is_fifo: true);
bag!(SegmentQueues, SegmentQueue, is_fifo: true);
list!(HarrisMichaels, HarrisMichaelList);
list!(Lazies, LazyList);
list!(Optimistics, OptimisticList);
list!(HandOverHands, HandOverHandList);
list!(Coarses, CoarseList);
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
