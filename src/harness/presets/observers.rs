//! The optional `len`, `peek` and `is_empty` of a queue, a priority queue and a bag.

use std::sync::Arc;

use super::collections::new_value;
use super::drain::pops_needed;
use super::preset::Preset;
use super::subject::{Subject, lacks};
use crate::check::container::Collection;
use crate::check::models::{Bag, Observed, ObservedOp, PriorityQueue, PushPop, Queue, Reply};
use crate::harness::{Harness, Testable};

macro_rules! observers {
    ($($from:ty => $model:ty, $subject:expr;)*) => {$(
        impl Harness<$from> {
            /// Also tests `len`, which must count the values in one step.
            ///
            /// # Panics
            ///
            /// Unless the threads share one subject, and `S`, which the closure must name, is what
            /// `create` returns. Call it straight after the preset: it replaces the workload.
            #[track_caller]
            pub fn len<S: Send + Sync + 'static>(
                self,
                len: impl Fn(&S) -> usize + Send + Sync + 'static,
            ) -> Harness<Observed<$model>> {
                let (subject, model) = $subject(&self, "len");
                let call = move |it: &S, op: &_| {
                    (*op == ObservedOp::Len).then(|| Reply::Len(len(it)))
                };
                harness(subject.with(|_| ObservedOp::Len, call), model).with_settings_of(&self)
            }

            /// Also tests `peek`, which returns what a pop could and takes nothing.
            ///
            /// # Panics
            ///
            /// As [`len`](Self::len) does.
            #[track_caller]
            pub fn peek<S: Send + Sync + 'static>(
                self,
                peek: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
            ) -> Harness<Observed<$model>> {
                let (subject, model) = $subject(&self, "peek");
                let call = move |it: &S, op: &_| (*op == ObservedOp::Peek).then(|| peek(it).into());
                harness(subject.with(|_| ObservedOp::Peek, call), model).with_settings_of(&self)
            }
        }

        impl<S: Send + Sync + 'static> Preset<S, $from> {
            /// Also tests `len`, which must count the values in one step.
            pub fn len(
                self,
                len: impl Fn(&S) -> usize + Send + Sync + 'static,
            ) -> Preset<S, Observed<$model>> {
                Preset::of(self.harness().len(len))
            }

            /// Also tests `peek`, which returns what a pop could and takes nothing.
            pub fn peek(
                self,
                peek: impl Fn(&S) -> Option<u64> + Send + Sync + 'static,
            ) -> Preset<S, Observed<$model>> {
                Preset::of(self.harness().peek(peek))
            }

            /// Also tests `is_empty`, which must be true of one instant of the call.
            pub fn is_empty(
                self,
                is_empty: impl Fn(&S) -> bool + Send + Sync + 'static,
            ) -> Preset<S, Observed<$model>> {
                let (subject, model) = $subject(&self.harness(), "is_empty");
                let call = move |it: &S, op: &_| {
                    (*op == ObservedOp::IsEmpty).then(|| Reply::Bool(is_empty(it)))
                };
                Preset::of(harness(subject.with(|_| ObservedOp::IsEmpty, call), model))
            }
        }
    )*};
}

observers! {
    Queue<u64> => Queue<u64>, first_observed;
    PriorityQueue<u64> => PriorityQueue<u64>, first_observed;
    Bag<u64> => Bag<u64>, first_observed;
    Observed<Queue<u64>> => Queue<u64>, already_observed;
    Observed<PriorityQueue<u64>> => PriorityQueue<u64>, already_observed;
    Observed<Bag<u64>> => Bag<u64>, already_observed;
}

#[track_caller]
fn first_observed<M: Collection<Value = u64> + Testable, S: Send + Sync + 'static>(
    harness: &Harness<M>,
    name: &str,
) -> (Subject<S, Observed<M>>, Observed<M>) {
    let Subject { create, apply, .. } = Subject::<S, M>::of(harness, name);
    let subject = Subject {
        create,
        apply: Arc::new(move |it, op: &ObservedOp<u64>| match *op {
            ObservedOp::Push(value) => apply(it, &PushPop::Push(value)),
            ObservedOp::Pop => apply(it, &PushPop::Pop),
            _ => lacks(op),
        }),
        kinds: vec![
            |draw| ObservedOp::Push(new_value(M::DISCIPLINE, draw)),
            |_| ObservedOp::Pop,
        ],
    };
    (subject, Observed::new(harness.model().clone()))
}

#[track_caller]
fn already_observed<M: Testable, S: Send + Sync + 'static>(
    harness: &Harness<M>,
    name: &str,
) -> (Subject<S, M>, M) {
    (Subject::of(harness, name), harness.model().clone())
}

fn harness<M: Collection<Value = u64> + Testable, S: Send + Sync + 'static>(
    subject: Subject<S, Observed<M>>,
    model: Observed<M>,
) -> Harness<Observed<M>> {
    let capacity = model.inner.capacity();
    subject.into_harness(model).usual_drain(move |scenario| {
        vec![ObservedOp::Pop; pops_needed::<Observed<M>>(scenario, capacity)]
    })
}
