//! Counters and registers.

use super::{Closures, Kind, lacks};
use crate::check::models::{Counter, CounterOp, Register, RegisterOp, Reply};
use crate::harness::Harness;

/// A compare-and-swap can succeed only if values recur, so with one there are just this many.
const CAS_VALUES: u64 = 3;

impl Harness<Counter> {
    /// Tests a counter that starts at 0.
    pub fn counter<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        inc: impl Fn(&S) + Send + Sync + 'static,
        read: impl Fn(&S) -> u64 + Send + Sync + 'static,
    ) -> Self {
        let apply = move |counter: &S, op: &CounterOp| match *op {
            CounterOp::Inc => {
                inc(counter);
                Reply::Done
            }
            CounterOp::Read => Reply::Value(read(counter) as i64),
            CounterOp::Add(_) => lacks(op),
        };
        Closures::new(create, apply, &[|_| CounterOp::Inc, |_| CounterOp::Read])
            .into_harness(Counter::new())
            .drain(|_| vec![CounterOp::Read])
    }
}

impl Harness<Register<u64>> {
    /// Tests a register that starts at 0. Every value written is different.
    ///
    /// ```
    /// use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
    ///
    /// use linpoint::harness::Harness;
    ///
    /// let cell = Harness::register(
    ///     AtomicUsize::default,
    ///     |cell, value| cell.store(value as usize, SeqCst),
    ///     |cell| cell.load(SeqCst) as u64,
    /// )
    /// .cas(|cell: &AtomicUsize, old, new| {
    ///     cell.compare_exchange(old as usize, new as usize, SeqCst, SeqCst).is_ok()
    /// });
    /// cell.rounds(10).run().assert_holds();
    /// ```
    pub fn register<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        write: impl Fn(&S, u64) + Send + Sync + 'static,
        read: impl Fn(&S) -> u64 + Send + Sync + 'static,
    ) -> Self {
        let apply = move |register: &S, op: &RegisterOp<u64>| match *op {
            RegisterOp::Write(value) => {
                write(register, value);
                Reply::Done
            }
            RegisterOp::Read => Reply::Value(read(register)),
            RegisterOp::Cas(..) => lacks(op),
        };
        let write: Kind<Register<u64>> = |draw| RegisterOp::Write(draw.unique());
        Self::drained(Closures::new(create, apply, &[write, |_| RegisterOp::Read]))
    }

    /// Also tests `cas(old, new)`, which returns whether it replaced `old`, and fails only if the
    /// register holds another value. The values are then 0, 1 and 2.
    ///
    /// # Panics
    ///
    /// Unless `S`, which the closure must name, is what `create` returns. Call it straight after
    /// the preset: it replaces the workload.
    #[track_caller]
    pub fn cas<S: Send + Sync + 'static>(
        self,
        cas: impl Fn(&S, u64, u64) -> bool + Send + Sync + 'static,
    ) -> Self {
        let mut subject = Closures::of(&self, "cas").with(
            |draw| RegisterOp::Cas(draw.below(CAS_VALUES), draw.below(CAS_VALUES)),
            move |register: &S, op| match *op {
                RegisterOp::Cas(old, new) => Some(Reply::Bool(cas(register, old, new))),
                _ => None,
            },
        );
        subject.kinds[0] = |draw| RegisterOp::Write(draw.below(CAS_VALUES));
        Self::drained(subject).with_settings_of(&self)
    }

    fn drained<S: Send + Sync + 'static>(subject: Closures<S, Register<u64>>) -> Self {
        (subject.into_harness(Register::new(0))).drain(|_| vec![RegisterOp::Read])
    }
}
