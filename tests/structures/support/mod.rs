//! What the suites share.

/// Implements the other comparison traits through `Ord`.
macro_rules! order_by_cmp {
    ($type:ty) => {
        impl PartialOrd for $type {
            fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
                Some(self.cmp(other))
            }
        }

        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                self.cmp(other).is_eq()
            }
        }

        impl Eq for $type {}
    };
}

/// Hashes a value as `$key` of it.
macro_rules! hash_by {
    ($type:ty, $key:expr) => {
        impl std::hash::Hash for $type {
            fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
                let key: fn(&Self) -> u32 = $key;
                state.write_u32(key(self));
            }
        }
    };
}

/// Makes a test of each function, in a process of its own.
macro_rules! isolated {
    ($($test:ident),+ $(,)?) => {
        mod isolated {$(
            #[test]
            fn $test() {
                $crate::support::isolation::isolated(super::$test);
            }
        )+}
    };
}

mod adapters;
pub mod families;
pub mod heap;
pub mod isolation;
pub mod tracked;

use std::fmt::Debug;
use std::sync::Barrier;
use std::{panic, thread};

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner};

/// Makes a test of each generic function for each structure in a group. Every test runs in a
/// process of its own; see [`isolation`].
macro_rules! suite {
    (all: $($test:ident),+ $(,)?) => {$(
        suite!(@each $test: stack Stacks, queue Queues, segment_queue SegmentQueues, ring Rings, harris_michael HarrisMichaels,
            lazy Lazies, optimistic Optimistics, hand_over_hand HandOverHands, coarse Coarses, hash_set HashSets,
            hash_map HashMaps);
    )+};
    (linked: $($test:ident),+ $(,)?) => {$(
        suite!(@each $test: stack Stacks, queue Queues, segment_queue SegmentQueues, harris_michael HarrisMichaels,
            lazy Lazies, optimistic Optimistics, hand_over_hand HandOverHands, coarse Coarses, hash_set HashSets);
    )+};
    (without_buckets: $($test:ident),+ $(,)?) => {$(
        suite!(@each $test: stack Stacks, queue Queues, segment_queue SegmentQueues, harris_michael HarrisMichaels,
            lazy Lazies, optimistic Optimistics, hand_over_hand HandOverHands, coarse Coarses);
    )+};
    (bags: $($test:ident),+ $(,)?) => {$(
        suite!(@each $test: stack Stacks, queue Queues, segment_queue SegmentQueues);
    )+};
    (lists: $($test:ident),+ $(,)?) => {$(
        suite!(@each $test: harris_michael HarrisMichaels, lazy Lazies, optimistic Optimistics,
            hand_over_hand HandOverHands, coarse Coarses);
    )+};
    (deferring_lists: $($test:ident),+ $(,)?) => {$(
        suite!(@each $test: harris_michael HarrisMichaels, lazy Lazies, optimistic Optimistics);
    )+};
    (@each $test:ident: $($name:ident $family:ident),+) => {
        mod $test {$(
            #[test]
            fn $name() {
                $crate::support::isolation::isolated(super::$test::<$crate::support::families::$family>);
            }
        )+}
    };
}

/// More than the cores of a small machine, so that threads are preempted in mid-operation.
pub const THREADS: u32 = 6;

/// Releases `count` threads together. Returns once their thread-locals are destroyed too.
pub fn in_parallel<R: Send>(count: u32, body: impl Fn(u32) -> R + Sync) -> Vec<R> {
    let start = Barrier::new(count as usize);
    let run = |index: u32| {
        start.wait();
        body(index)
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count)
            .map(|index| scope.spawn(move || run(index)))
            .collect();
        let results = threads.into_iter().map(|thread| thread.join());
        results
            .map(|result| result.unwrap_or_else(|cause| panic::resume_unwind(cause)))
            .collect()
    })
}

/// Checks a property on seeded inputs, and shrinks the first that fails.
pub fn for_all<S: Strategy<Value: Debug>>(inputs: S, property: impl Fn(S::Value)) {
    let config = Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    };
    let outcome = TestRunner::new(config).run(&inputs, |input| {
        property(input);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
}
