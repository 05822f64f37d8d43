//! Ready-made tests: a model, a workload and a drain for each kind of structure.

mod cells;
mod channels;
mod collections;
mod deques;
mod keyed;
mod semaphores;

use std::any::type_name;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use crate::check::Model;
use crate::check::models::{Bag, Map, PriorityQueue, Queue, Register};
use crate::harness::{Draw, Harness, Testable};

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
    fn of(harness: Harness<M>) -> Self {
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

type Apply<S, M> = Arc<dyn Fn(&S, &<M as Model>::Op) -> <M as Model>::Ret + Send + Sync>;
type Kind<M> = fn(&mut Draw) -> <M as Model>::Op;

/// A preset's closures, kept so that an optional call can be added to them.
struct Closures<S, M: Model> {
    create: Arc<dyn Fn() -> S + Send + Sync>,
    apply: Apply<S, M>,
    /// One for each kind of operation. The first grows the structure and the second shrinks it.
    kinds: Vec<Kind<M>>,
}

impl<S: Send + Sync + 'static, M: Testable> Closures<S, M> {
    fn new(
        create: impl Fn() -> S + Send + Sync + 'static,
        apply: impl Fn(&S, &M::Op) -> M::Ret + Send + Sync + 'static,
        kinds: &[Kind<M>],
    ) -> Self {
        Self {
            create: Arc::new(create),
            apply: Arc::new(apply),
            kinds: kinds.to_vec(),
        }
    }

    /// The closures of the preset that made `harness`, for its method `name`.
    #[track_caller]
    fn of(harness: &Harness<M>, name: &str) -> Self {
        let Some(preset) = &harness.preset else {
            panic!(
                "`{name}` must follow a preset whose threads share one subject, before `operations`"
            );
        };
        let Some(subject) = preset.downcast_ref::<Self>() else {
            panic!(
                "the closure of `{name}` takes a `&{}`, which is not what `create` returns",
                type_name::<S>()
            );
        };
        Self {
            create: Arc::clone(&subject.create),
            apply: Arc::clone(&subject.apply),
            kinds: subject.kinds.clone(),
        }
    }

    /// Adds a `kind` of operation. `call` answers it, and gives `None` for the others.
    fn with(
        mut self,
        kind: Kind<M>,
        call: impl Fn(&S, &M::Op) -> Option<M::Ret> + Send + Sync + 'static,
    ) -> Self {
        self.kinds.push(kind);
        let others = self.apply;
        Self {
            apply: Arc::new(move |it, op| call(it, op).unwrap_or_else(|| others(it, op))),
            ..self
        }
    }

    /// A harness with no drain yet.
    fn into_harness(self, model: M) -> Harness<M> {
        let (create, apply) = (Arc::clone(&self.create), Arc::clone(&self.apply));
        let kinds = self.kinds.clone();
        let mut harness = Harness::new(model, move || create(), move |it, op| apply(it, op))
            .operations(move |draw| kinds[draw.choice(kinds.len() as u64) as usize](draw));
        harness.preset = Some(Arc::new(self));
        harness
    }
}

/// Refuses an operation of a hand-written scenario for which the preset has no closure.
fn lacks(op: &impl std::fmt::Debug) -> ! {
    panic!("the harness was given no closure for {op:?}")
}
