//! The rules by which a call runs the destructors of removed keys and values.
//!
//! - A panic in such a destructor is reported by the panic hook, and does not propagate.
//! - They do not nest. A call that is made inside one drops no key, and leaves the values that it
//!   removes to the outermost call.
//! - One call drops a bounded number of keys.

use core::cell::{Cell, RefCell};
use core::mem::{self, ManuallyDrop};
use std::collections::VecDeque;

use super::sync::{IS_CHECKED, contain_panic, is_abandoned, per_thread};

/// How many keys one call may drop from its structure's backlog. The documented limit is 256, which
/// leaves room for the keys that the call drops itself.
pub(super) const DROP_BUDGET: usize = 192;

/// A thread looks at a backlog once in this many calls. It is a prime, so that each of the structures
/// that a loop uses gets its turn.
pub(super) const CALLS_PER_SWEEP: usize = 1021;

/// The postponed drops. Each is an address that identifies a map, and a closure that drops one of its
/// values and catches any panic.
type Postponed = VecDeque<(usize, Box<dyn FnOnce()>)>;

/// One thread's state. It has no destructor, so on real threads it can be used in a thread-local's
/// destructor too.
struct DestructorState {
    calls_left: Cell<usize>,
    /// What is left of the budget, while several guards share one.
    budget: Cell<Option<usize>>,
    is_dropping: Cell<bool>,
    is_flushing: Cell<bool>,
    /// It has a buffer only while `is_dropping`.
    postponed: RefCell<ManuallyDrop<Postponed>>,
}

impl DestructorState {
    const fn new() -> Self {
        Self {
            // A thread's first call sweeps, since there may be no second. Under a model checker it does
            // not, since that would only multiply the executions.
            calls_left: Cell::new(if IS_CHECKED { CALLS_PER_SWEEP } else { 0 }),
            budget: Cell::new(None),
            is_dropping: Cell::new(false),
            is_flushing: Cell::new(false),
            postponed: RefCell::new(ManuallyDrop::new(VecDeque::new())),
        }
    }
}

per_thread! {
    static STATE: DestructorState = DestructorState::new();
}

/// Calls `action` on the thread's state. Under a model checker the state may be gone, and then this
/// returns the default.
#[inline]
fn with<R: Default>(action: impl FnOnce(&DestructorState) -> R) -> R {
    if is_abandoned() {
        return R::default();
    }
    STATE.try_with(action).unwrap_or_default()
}

/// An address that stands for the calling thread, even in a thread-local's destructor.
#[inline]
pub(super) fn thread_id() -> usize {
    with(|state| core::ptr::from_ref(state).addr())
}

/// Counts a call, and returns whether it should sweep.
#[inline]
pub(super) fn count_call() -> bool {
    with(|state| {
        let left = state.calls_left.get();
        state.calls_left.set(left.saturating_sub(1));
        left <= 1
    })
}

pub(super) fn sweep_after(calls: usize) {
    with(|state| state.calls_left.set(calls));
}

/// Runs `call`, whose guards share one `DROP_BUDGET`.
pub(crate) fn as_one_call<R>(call: impl FnOnce() -> R) -> R {
    struct ResetBudget;

    impl Drop for ResetBudget {
        fn drop(&mut self) {
            with(|state| state.budget.set(None));
        }
    }

    if with(|state| state.budget.get().is_some()) {
        return call();
    }
    with(|state| state.budget.set(Some(DROP_BUDGET)));
    let _end = ResetBudget;
    call()
}

/// How many keys the current call may still drop.
pub(super) fn budget() -> usize {
    with(|state| match state.is_dropping.get() {
        true => 0,
        false => state.budget.get().unwrap_or(DROP_BUDGET),
    })
}

pub(super) fn spend(keys: usize) {
    with(|state| (state.budget).set(state.budget.get().map(|left| left - keys)));
}

/// Whether the thread is inside a destructor that [`run`] called.
#[inline]
pub(super) fn is_dropping() -> bool {
    with(|state| state.is_dropping.get())
}

pub(super) fn is_flushing() -> bool {
    with(|state| state.is_flushing.get())
}

pub(super) fn set_flushing(is_flushing: bool) {
    with(|state| state.is_flushing.set(is_flushing));
}

/// Runs `destructor`. The outermost of these calls then drops the values that were postponed.
#[inline]
pub(super) fn run(destructor: impl FnOnce()) {
    let is_nested = with(|state| state.is_dropping.replace(true));
    contain_panic(destructor);
    if !is_nested {
        if with(|state| state.postponed.borrow().capacity() > 0) {
            drop_postponed();
        }
        with(|state| state.is_dropping.set(false));
    }
}

#[cold]
fn drop_postponed() {
    while let Some((_, destructor)) = with(|state| state.postponed.borrow_mut().pop_front()) {
        destructor();
    }
    with(|state| drop(mem::take(&mut **state.postponed.borrow_mut())));
}

/// Leaves the drop of a value of `map` to the outermost [`run`], which is under way.
pub(super) fn postpone(map: usize, destructor: Box<dyn FnOnce()>) {
    with(|state| state.postponed.borrow_mut().push_back((map, destructor)));
}

/// Drops the postponed values of `map` now, since the map is being dropped.
pub(super) fn drop_postponed_of(map: usize) {
    let take = |state: &DestructorState| {
        let mut postponed = state.postponed.borrow_mut();
        let index = postponed.iter().rposition(|entry| entry.0 == map)?;
        postponed.remove(index)
    };
    while let Some((_, destructor)) = with(take) {
        destructor();
    }
}
