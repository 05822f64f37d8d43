//! Sets as sorted linked lists, after chapter 9 of Herlihy and Shavit's *The Art of Multiprocessor
//! Programming*. A null link ends a list, so there are no sentinel keys.
//!
//! An `Ord` that is not a total order gives wrong answers, but never undefined behaviour.

use alloc::vec;
use core::iter::FusedIterator;

use super::{common, reclaim, sync};

mod chain;
mod coarse;
mod hand_over_hand;
mod harris_michael;
mod lazy;
mod optimistic;

pub use coarse::CoarseList;
pub use hand_over_hand::HandOverHandList;
pub use harris_michael::HarrisMichaelList;
pub use lazy::LazyList;
pub use optimistic::OptimisticList;

/// The keys of a list, in ascending order.
#[derive(Debug)]
pub struct ListIntoIter<T>(vec::IntoIter<T>);

impl<T> Iterator for ListIntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.0.next()
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }
}

impl<T> ExactSizeIterator for ListIntoIter<T> {}

impl<T> FusedIterator for ListIntoIter<T> {}

/// Implements the shared API for a list that has `new`, `insert`, `remove`, `contains` and
/// - `visit(&self, impl FnMut(&T) -> bool)`, which walks the keys while the closure returns true;
/// - `pop_first(&mut self) -> Option<T>`.
///
/// `traversal` documents what a walk promises.
macro_rules! shared_list_api {
    ($list:ident, keys: [$($bound:tt)+], traversal: $traversal:literal) => {
        impl<T> $list<T> {
            /// Calls `action` on the keys in ascending order.
            ///
            #[doc = $traversal]
            pub fn for_each(&self, mut action: impl FnMut(&T)) {
                self.visit(|key| {
                    action(key);
                    true
                });
            }

            /// Calls `action` on the keys in ascending order until it breaks, and returns that break.
            /// It has the same guarantees as [`for_each`](Self::for_each).
            ///
            /// ```
            /// use std::ops::ControlFlow::{Break, Continue};
            ///
            #[doc = concat!("let set: linpoint::", stringify!($list), "<u32> = (1..100).collect();")]
            /// let found = set.try_for_each(|&key| if key * key > 50 { Break(key) } else { Continue(()) });
            /// assert_eq!(found, Break(8));
            /// ```
            pub fn try_for_each<B>(
                &self,
                mut action: impl FnMut(&T) -> core::ops::ControlFlow<B>,
            ) -> core::ops::ControlFlow<B> {
                let mut flow = core::ops::ControlFlow::Continue(());
                self.visit(|key| {
                    flow = action(key);
                    flow.is_continue()
                });
                flow
            }

            /// Clones the keys in ascending order, with the same guarantees as
            /// [`for_each`](Self::for_each).
            pub fn to_vec(&self) -> Vec<T>
            where
                T: Clone,
            {
                let mut keys = Vec::new();
                self.for_each(|key| keys.push(key.clone()));
                keys
            }

            /// Counts the keys in linear time, with the same guarantees as
            /// [`for_each`](Self::for_each).
            pub fn len(&self) -> usize {
                let mut len = 0;
                self.for_each(|_| len += 1);
                len
            }

            /// Returns whether [`for_each`](Self::for_each) finds no key, with the same guarantees. It
            /// stops at the first key.
            pub fn is_empty(&self) -> bool {
                self.try_for_each(|_| core::ops::ControlFlow::Break(())).is_continue()
            }
        }

        impl<T> Default for $list<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        /// Shows the keys that [`for_each`](Self::for_each) finds.
        impl<T: core::fmt::Debug> core::fmt::Debug for $list<T> {
            fn fmt(&self, formatter: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                let mut set = formatter.debug_set();
                self.for_each(|key| {
                    set.entry(key);
                });
                set.finish()
            }
        }

        impl<T: $($bound)+> crate::ConcurrentSet<T> for $list<T> {
            #[inline]
            fn insert(&self, key: T) -> bool {
                self.insert(key)
            }

            #[inline]
            fn remove<Q: Ord + ?Sized>(&self, key: &Q) -> bool
            where
                T: Borrow<Q>,
            {
                self.remove(key)
            }

            #[inline]
            fn contains<Q: Ord + ?Sized>(&self, key: &Q) -> bool
            where
                T: Borrow<Q>,
            {
                self.contains(key)
            }
        }

        /// Sorts the keys first, so that filling an empty list takes O(n log n). Of equal keys, the
        /// first is kept. Each key is an `insert` of its own.
        impl<T: $($bound)+> Extend<T> for &$list<T> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, keys: I) {
                let mut keys: Vec<T> = keys.into_iter().collect();
                keys.sort_by(|left, right| right.cmp(left));
                super::reclaim::as_one_call(|| {
                    for key in keys {
                        self.insert(key);
                    }
                });
            }
        }

        /// The same as extending through a shared reference.
        impl<T: $($bound)+> Extend<T> for $list<T> {
            fn extend<I: IntoIterator<Item = T>>(&mut self, keys: I) {
                (&*self).extend(keys);
            }
        }

        impl<T: $($bound)+> FromIterator<T> for $list<T> {
            fn from_iter<I: IntoIterator<Item = T>>(keys: I) -> Self {
                let mut list = Self::new();
                list.extend(keys);
                list
            }
        }

        impl<T> IntoIterator for $list<T> {
            type Item = T;
            type IntoIter = super::ListIntoIter<T>;

            fn into_iter(mut self) -> Self::IntoIter {
                let keys: Vec<T> = core::iter::from_fn(|| self.pop_first()).collect();
                super::ListIntoIter(keys.into_iter())
            }
        }
    };
}
use shared_list_api;
