//! The presets that have optional calls, in a form that keeps the subject's type.

use std::fmt;
use std::marker::PhantomData;

use crate::check::models::{Bag, Map, PriorityQueue, Queue, Register};
use crate::harness::{Harness, Testable};

/// A preset to which optional calls can be added. It remembers the subject's type `S`, so the closures
/// need not name it, and the compiler checks them.
///
/// ```
/// use linpoint::MsQueue;
/// use linpoint::harness::Preset;
///
/// Preset::queue(MsQueue::new, MsQueue::push, MsQueue::pop)
///     .is_empty(|queue| queue.is_empty())
///     .harness()
///     .rounds(10)
///     .run()
///     .assert_holds();
/// ```
///
/// A closure for another type does not compile:
///
/// ```compile_fail,E0631
/// # use linpoint::MsQueue;
/// # use linpoint::harness::Preset;
/// Preset::queue(MsQueue::new, MsQueue::push, MsQueue::pop).len(String::len);
/// ```
#[must_use = "a preset does nothing until its harness is run"]
pub struct Preset<S, M: Testable>(Harness<M>, PhantomData<fn(&S)>);

impl<S, M: Testable> Preset<S, M> {
    /// The subject of `harness` must be an `S`.
    pub(super) fn of(harness: Harness<M>) -> Self {
        Self(harness, PhantomData)
    }

    /// The harness, to be set up and run.
    pub fn harness(self) -> Harness<M> {
        self.0
    }
}

/// Each constructor has the arguments of the harness's own.
macro_rules! presets {
    ($($model:ty: $name:ident($($size:ident)?; $($call:ident($($input:ty),*) $(-> $output:ty)?),*);)*) => {$(
        impl<S: Send + Sync + 'static> Preset<S, $model> {
            #[doc = concat!("As [`Harness::", stringify!($name), "`].")]
            pub fn $name(
                $($size: usize,)?
                $($call: impl Fn($($input),*) $(-> $output)? + Send + Sync + 'static),*
            ) -> Self {
                Self::of(Harness::$name($($size,)? $($call),*))
            }
        }
    )*};
}

presets! {
    Queue<u64>: queue(; create() -> S, push(&S, u64), pop(&S) -> Option<u64>);
    Queue<u64>: bounded_queue(
        capacity; create(usize) -> S, push(&S, u64) -> bool, pop(&S) -> Option<u64>
    );
    PriorityQueue<u64>: priority_queue(; create() -> S, push(&S, u64), pop(&S) -> Option<u64>);
    Bag<u64>: bag(; create() -> S, push(&S, u64), pop(&S) -> Option<u64>);
    Register<u64>: register(; create() -> S, write(&S, u64), read(&S) -> u64);
    Map<u64, u64>: map(;
        create() -> S, insert(&S, u64, u64) -> Option<u64>,
        remove(&S, u64) -> Option<u64>, get(&S, u64) -> Option<u64>
    );
    Map<u64, u64>: map_with_put(;
        create() -> S, put(&S, u64, u64),
        remove(&S, u64) -> Option<u64>, get(&S, u64) -> Option<u64>
    );
}

impl<S: Send + Sync + 'static> Preset<S, Map<u64, u64>> {
    /// Also tests `len`, which must count the keys in one step.
    pub fn len(self, len: impl Fn(&S) -> usize + Send + Sync + 'static) -> Self {
        Self::of(self.0.len(len))
    }
}

impl<S: Send + Sync + 'static> Preset<S, Register<u64>> {
    /// Also tests `cas(old, new)`, as [`Harness::cas`] does.
    pub fn cas(self, cas: impl Fn(&S, u64, u64) -> bool + Send + Sync + 'static) -> Self {
        Self::of(self.0.cas(cas))
    }
}

impl<S, M: Testable> fmt::Debug for Preset<S, M> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Preset").field(&self.0).finish()
    }
}
