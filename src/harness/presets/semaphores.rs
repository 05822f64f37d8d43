//! Semaphores and mutexes, for threads or for futures.

use std::iter;
use std::sync::Arc;

use crate::check::models::{Reply, Semaphore, SemaphoreOp as Op};
use crate::harness::scenario::Shape;
use crate::harness::{Draw, Harness, Scenario};
use crate::harness::{MAX_POLLS, drive};

/// The most permits that thread 0 takes before the others start.
const MAX_HELD: usize = 3;

impl Harness<Semaphore> {
    /// Tests a semaphore that starts with `permits` free permits. A mutex is one with a single permit.
    ///
    /// `acquire` may block. It returns an owned guard, or `()` if there is none, which the same thread
    /// later gives to `release`. A call that waits is a hang only if a permit is free. Otherwise the
    /// threads that have finished [`release`](Self::release) it, by giving theirs back.
    ///
    /// ```
    /// use std::sync::{Condvar, Mutex};
    ///
    /// use linpoint::harness::Harness;
    ///
    /// Harness::semaphore(
    ///     2,
    ///     || (Mutex::new(2), Condvar::new()),
    ///     |(free, freed)| *freed.wait_while(free.lock().unwrap(), |free| *free == 0).unwrap() -= 1,
    ///     |(free, freed), ()| {
    ///         *free.lock().unwrap() += 1;
    ///         freed.notify_one();
    ///     },
    /// )
    /// .rounds(10)
    /// .run()
    /// .assert_holds();
    /// ```
    ///
    /// # Panics
    ///
    /// If `permits` is 0.
    #[track_caller]
    pub fn semaphore<S: Send + Sync + 'static, G: Send + 'static>(
        permits: usize,
        create: impl Fn() -> S + Send + Sync + 'static,
        acquire: impl Fn(&S) -> G + Send + Sync + 'static,
        release: impl Fn(&S, G) + Send + Sync + 'static,
    ) -> Self {
        let acquire = move |subject: &S, polls: Option<usize>| {
            assert!(polls.is_none(), "only a future can be cancelled");
            Some(acquire(subject))
        };
        harness(permits, false, create, acquire, release)
    }

    /// Like [`semaphore`](Self::semaphore), for futures. The harness runs most of them to their end, and
    /// drops the others after a few polls. One that is dropped must keep neither a permit nor a wake-up.
    ///
    /// # Panics
    ///
    /// If `permits` is 0.
    #[track_caller]
    pub fn async_semaphore<S: Send + Sync + 'static, G: Send + 'static>(
        permits: usize,
        create: impl Fn() -> S + Send + Sync + 'static,
        acquire: impl AsyncFn(&S) -> G + Send + Sync + 'static,
        release: impl Fn(&S, G) + Send + Sync + 'static,
    ) -> Self {
        let acquire = move |subject: &S, polls| drive(acquire(subject), polls);
        harness(permits, true, create, acquire, release)
    }
}

#[track_caller]
fn harness<S: Send + Sync + 'static, G: Send + 'static>(
    permits: usize,
    can_cancel: bool,
    create: impl Fn() -> S + Send + Sync + 'static,
    acquire: impl Fn(&S, Option<usize>) -> Option<G> + Send + Sync + 'static,
    release: impl Fn(&S, G) + Send + Sync + 'static,
) -> Harness<Semaphore> {
    assert!(permits > 0, "there must be at least one permit");
    let handles = move |threads| {
        let subjects = iter::repeat_n(Arc::new(create()), threads);
        subjects.map(|subject| (Vec::new(), subject)).collect()
    };
    let apply = move |(guards, subject): &mut (Vec<G>, Arc<S>), op: &Op| {
        let polls = match *op {
            Op::Acquire => None,
            Op::AcquireOrCancel(polls) => Some(polls),
            Op::Release => {
                let released = guards.pop().map(|guard| release(subject, guard));
                return released.map_or(Reply::Empty, |()| Reply::Done);
            }
        };
        let acquired = acquire(subject, polls).map(|guard| guards.push(guard));
        acquired.map_or(Reply::Cancelled, |()| Reply::Done)
    };
    Harness::with_handles(Semaphore::new(permits), handles, apply)
        .waiting_scenarios(move |draw, shape| generate(draw, shape, permits, can_cancel))
        .release(|scenario, thread| {
            let steps = scenario.steps().filter(|step| step.thread == thread);
            let held = steps.fold(0_usize, |held, step| match step.op {
                Op::Release => held.saturating_sub(1),
                _ => held + 1,
            });
            vec![Op::Release; held]
        })
}

/// No thread waits while it holds a permit, so the last releases end every wait. A replay code stands
/// for these draws, so they must not change.
fn generate(draw: &mut Draw, shape: Shape, permits: usize, can_cancel: bool) -> Scenario<Op> {
    let mut scenario = Scenario::new();
    // In most rounds thread 0 starts with some permits and only gives them back, so that others wait.
    if draw.below(3) > 0 {
        let held = permits.min(1 + draw.index(2 * MAX_HELD)).min(MAX_HELD);
        for _ in 0..held {
            scenario = scenario.prefix(0, [Op::Acquire]);
        }
        scenario =
            scenario.thread_of_units(vec![vec![Op::Release]; held.min(1 + draw.index(2 * held))]);
    }
    let cancels = can_cancel && draw.below(4) > 0;
    let most_turns = (shape.operations / shape.threads / 2).max(1);
    while scenario.threads() < shape.threads {
        let mut units = Vec::from_iter((0..=draw.index(most_turns)).map(|_| {
            let polls = (cancels && draw.below(3) == 0).then(|| 1 + draw.index(MAX_POLLS));
            vec![polls.map_or(Op::Acquire, Op::AcquireOrCancel), Op::Release]
        }));
        // A thread that keeps its last permit cannot make up for a wake-up that was lost.
        if let Some(last) = units.last_mut().filter(|_| draw.below(3) > 0) {
            last.pop();
        }
        scenario = scenario.thread_of_units(units);
    }
    scenario
}
