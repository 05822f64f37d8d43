//! The structures behind common traits, so that generic code can use any of them.
//!
//! The fault tests, the model checkers' suites and the benchmark all compile this file. Each of them
//! supplies `crate::backend`, the module that holds its copy of the structures.
#![allow(dead_code, reason = "each suite uses a part")]

use linpoint::ConcurrentSet;

use crate::backend::{
    CoarseList, HandOverHandList, HarrisMichaelList, LazyList, MsQueue, OptimisticList,
    SegmentQueue, TreiberStack,
};

/// A stack or a queue. The benchmark also implements it for other crates' types.
pub trait Bag<T>: Default + Send + Sync + 'static {
    const NAME: &str;

    fn push(&self, value: T);
    fn pop(&self) -> Option<T>;
}

/// One of this crate's stacks and queues.
pub trait OwnBag<T>: Bag<T> {
    const IS_FIFO: bool;

    fn is_empty(&self) -> bool;
}

/// A list, with the methods that `ConcurrentSet` lacks.
pub trait List<T>: ConcurrentSet<T> + Default + Send + Sync + 'static {
    const NAME: &str;

    fn for_each(&self, visit: impl FnMut(&T));
    fn to_vec(&self) -> Vec<T>
    where
        T: Clone;
    fn len(&self) -> usize;
    fn is_empty(&self) -> bool;
}

macro_rules! bags {
    ($($bag:ident, is_fifo: $is_fifo:literal;)*) => {$(
        impl<T: Send + 'static> Bag<T> for $bag<T> {
            const NAME: &str = stringify!($bag);

            #[inline]
            fn push(&self, value: T) {
                $bag::push(self, value);
            }

            #[inline]
            fn pop(&self) -> Option<T> {
                $bag::pop(self)
            }
        }

        impl<T: Send + 'static> OwnBag<T> for $bag<T> {
            const IS_FIFO: bool = $is_fifo;

            fn is_empty(&self) -> bool {
                $bag::is_empty(self)
            }
        }
    )*};
}

bags! {
    TreiberStack, is_fifo: false;
    MsQueue, is_fifo: true;
    SegmentQueue, is_fifo: true;
}

macro_rules! lists {
    ($($list:ident),*) => {$(
        impl<T: Ord + Send + Sync + 'static> List<T> for $list<T> {
            const NAME: &str = stringify!($list);

            fn for_each(&self, visit: impl FnMut(&T)) {
                $list::for_each(self, visit);
            }

            fn to_vec(&self) -> Vec<T>
            where
                T: Clone,
            {
                $list::to_vec(self)
            }

            fn len(&self) -> usize {
                $list::len(self)
            }

            fn is_empty(&self) -> bool {
                $list::is_empty(self)
            }
        }
    )*};
}

lists! { HarrisMichaelList, LazyList, OptimisticList, HandOverHandList, CoarseList }
