//! Adapts the checker to the names that [`shared`](super::shared) is written on.

use std::cell::RefCell;
use std::marker::PhantomData;
use std::panic::Location;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use std::sync::{self as plain, LockResult, PoisonError, TryLockError, TryLockResult};
use std::thread::panicking;

pub(super) use super::events::fence;
use super::events::{Word, choose, race};
use super::graph::{Expected, Request};
pub(super) use super::scheduler::Execution;
use super::scheduler::{MISPLACED, Mode, Moment, Wait, mix, step, try_with, with};
pub(super) use super::shared::access::Allocation;
use super::shared::access::{CellAccess, Change, describe_race};
use super::spin::spin;
pub(super) use super::thread_local;
#[cfg(test)]
pub(super) use super::{model::model, thread::spawn};
use crate::backends::steps::{self, Action, Line, Mark};

pub(super) mod thread {
    pub use super::super::thread::*;
    pub use crate::__exact_thread_local as thread_local;
}

pub(super) const CAN_UNLOCK_RW_WHILE_UNWINDING: bool = true;

/// An object is known by the thread that makes it, so its constructor cannot be `const`.
macro_rules! constant {
    ($function:item) => {
        $function
    };
}
pub(super) use constant;

macro_rules! memory {
    ($bits:expr, $type:ty) => {
        Memory::new($bits, size_of::<$type>())
    };
}
pub(super) use memory;

pub(super) fn thread_number() -> u64 {
    with(|run| run.current as u64)
}

pub(crate) fn record(object: usize, line: Option<Line>, action: Action) {
    let is_recorded = try_with(|run| {
        let is_recorded = run.is_recording && run.mode == Mode::Exploring && !panicking();
        let latest = run.me().last;
        run.recorded.extend(is_recorded.then_some(latest));
        is_recorded
    });
    if is_recorded == Some(true) {
        steps::record(&thread_number, object, line, action);
    }
}

/// Loads may be stale here, so the order of markers means nothing, and they only go into traces.
pub(super) fn mark(mark: Mark) {
    record(0, None, Action::Mark(mark));
}

pub(super) fn request(_line: impl ToString) {}

pub(super) fn fulfil(_line: impl ToString) {}

/// Lets a lock's holder go on.
pub(super) fn yield_while_unwinding() -> bool {
    let is_running = may_be_running();
    if is_running {
        spin(Location::caller(), false);
    }
    is_running
}

pub(super) fn may_be_running() -> bool {
    try_with(|_| ()).is_some()
}

/// One atomic, whatever its type. Each access takes the value that the traced type holds, which
/// matters only after a write through `&mut`.
pub(super) struct Memory {
    word: Word,
    can_hold_an_address: bool,
    /// Only one thread runs at a time, so this is Relaxed.
    is_lent: AtomicBool,
}

impl Memory {
    #[track_caller]
    pub(super) fn new(value: u64, size: usize) -> Self {
        Self {
            word: Word::new(value, Some(Location::caller())),
            can_hold_an_address: size >= size_of::<usize>(),
            is_lent: AtomicBool::new(false),
        }
    }

    /// What must be the same in every replay: the value, unless it may be an address.
    fn stable(&self, bits: u64) -> u64 {
        const FIRST_ADDRESS: u64 = 4096 << (64 - usize::BITS);
        if self.can_hold_an_address {
            bits.min(FIRST_ADDRESS)
        } else {
            bits
        }
    }

    fn word(&self, held: u64) -> Word {
        if self.is_lent.load(Relaxed) {
            self.is_lent.store(false, Relaxed);
            with(|run| self.word.set_latest(run, held));
        }
        self.word
    }

    /// Writes may be executed in another order than they take effect, so `held` may not be the last.
    fn latest(&self, held: u64) -> Option<u64> {
        let latest = try_with(|run| self.word.latest(run))??;
        Some(if self.is_lent.load(Relaxed) {
            held
        } else {
            latest
        })
    }

    /// The newest value, for a trace.
    pub(super) fn newest(&self, held: u64) -> u64 {
        (try_with(|run| run.is_recording) == Some(true))
            .then(|| self.latest(held))
            .flatten()
            .unwrap_or(held)
    }

    /// Begins an access through `&mut`, and gives the value that it finds.
    #[track_caller]
    pub(super) fn own(&mut self, held: u64) -> u64 {
        let (Some(latest), line) = (self.latest(held), Location::caller()) else {
            return held;
        };
        if let Some(conflict) = with(|run| self.word.own(run, line)).filter(|_| !panicking()) {
            panic!("{}", race(Some(conflict), line).1);
        }
        *self.is_lent.get_mut() = true;
        latest
    }

    #[track_caller]
    pub(super) fn load(&self, held: u64, order: Ordering) -> Option<u64> {
        Some(self.word(held).load(order))
    }

    #[track_caller]
    pub(super) fn store(&self, held: u64, value: u64, order: Ordering) {
        self.word(held).store(value, self.stable(value), order);
    }

    #[track_caller]
    pub(super) fn exchange(
        &self,
        held: u64,
        [current, new]: [u64; 2],
        [success, failure]: [Ordering; 2],
        is_weak: bool,
    ) -> Option<Result<u64, u64>> {
        let mut request = Request::update(Expected::Equal(current), success, Some(failure));
        request.may_fail_spuriously =
            is_weak && with(|run| run.me().spurious_failures < run.limits.spurious_failures);
        let operands = mix(self.stable(current), self.stable(new));
        Some(self.word(held).update(request, operands, &|_| new))
    }

    #[track_caller]
    pub(super) fn update(
        &self,
        held: u64,
        change: Change,
        apply: &dyn Fn(u64) -> u64,
        order: Ordering,
    ) -> Option<u64> {
        let operand = match change {
            Change::Swap(bits) | Change::Add(bits) | Change::And(bits) | Change::Or(bits) => bits,
            Change::Other => 0,
        };
        let request = Request::update(Expected::Anything, order, Some(order));
        self.word(held)
            .update(request, self.stable(operand), apply)
            .ok()
    }
}

/// A lock's word counts its readers, or is this.
const WRITER: u64 = 1 << 32;

/// It guards nothing: the traced lock keeps the value.
pub(super) struct RwLock<T>(Word, PhantomData<T>);
pub(super) struct RwLockReadGuard<'a, T>(&'a RwLock<T>);
pub(super) struct RwLockWriteGuard<'a, T>(&'a RwLock<T>);
pub(super) type Mutex<T> = RwLock<T>;
pub(super) type MutexGuard<'a, T> = RwLockWriteGuard<'a, T>;

impl<T> RwLock<T> {
    #[track_caller]
    pub(super) fn new(_: T) -> Self {
        Self(Word::new(0, Some(Location::caller())), PhantomData)
    }

    pub(super) fn read(&self) -> LockResult<RwLockReadGuard<'_, T>> {
        self.0.add_when(Expected::Unequal(WRITER), 1, Acquire);
        Ok(RwLockReadGuard(self))
    }

    pub(super) fn write(&self) -> LockResult<RwLockWriteGuard<'_, T>> {
        self.0.add_when(Expected::Equal(0), WRITER, Acquire);
        Ok(RwLockWriteGuard(self))
    }

    pub(super) fn try_read(&self) -> TryLockResult<RwLockReadGuard<'_, T>> {
        (self.attempt(Expected::Unequal(WRITER), 1))
            .map(|()| RwLockReadGuard(self))
            .ok_or(TryLockError::WouldBlock)
    }

    pub(super) fn try_write(&self) -> TryLockResult<RwLockWriteGuard<'_, T>> {
        (self.attempt(Expected::Equal(0), WRITER))
            .map(|()| RwLockWriteGuard(self))
            .ok_or(TryLockError::WouldBlock)
    }

    pub(super) fn lock(&self) -> LockResult<MutexGuard<'_, T>> {
        self.write()
    }

    pub(super) fn try_lock(&self) -> TryLockResult<MutexGuard<'_, T>> {
        self.try_write()
    }

    fn attempt(&self, expected: Expected, step: u64) -> Option<()> {
        let request = Request::update(expected, Acquire, Some(Relaxed));
        self.0
            .update(request, step, &|old| old + step)
            .ok()
            .map(drop)
    }
}

impl<T> Drop for RwLockReadGuard<'_, T> {
    fn drop(&mut self) {
        let request = Request::update(Expected::Anything, Release, Some(Relaxed));
        let _ = self
            .0
            .0
            .update(request, 0, &|readers| readers.wrapping_sub(1));
    }
}

impl<T> Drop for RwLockWriteGuard<'_, T> {
    fn drop(&mut self) {
        self.0.0.store(0, 0, Release);
    }
}

/// Each waiter has a word of its own, which a notification sets. Nothing here orders other memory.
pub(super) struct Condvar {
    /// Guards `waiters`, so that a replay finds the same ones there.
    lock: Word,
    waiters: plain::Mutex<Vec<Word>>,
}

impl Condvar {
    #[track_caller]
    pub(super) fn new() -> Self {
        Self {
            lock: Word::new(0, Some(Location::caller())),
            waiters: plain::Mutex::default(),
        }
    }

    fn with_waiters<R>(&self, action: impl FnOnce(&mut Vec<Word>) -> R) -> R {
        let place = || self.waiters.lock().unwrap_or_else(PoisonError::into_inner);
        self.lock.add_when(Expected::Equal(0), 1, Relaxed);
        let mut waiters = std::mem::take(&mut *place());
        let result = action(&mut waiters);
        *place() = waiters;
        self.lock.store(0, 0, Relaxed);
        result
    }

    pub(super) fn wait<'a, T>(&self, guard: MutexGuard<'a, T>) -> LockResult<MutexGuard<'a, T>> {
        let (mutex, is_woken) = (guard.0, Word::new(0, None));
        self.with_waiters(|waiters| waiters.push(is_woken));
        drop(guard);
        is_woken.add_when(Expected::Equal(1), 1, Relaxed);
        mutex.lock()
    }

    /// Any of the waiters may be the one.
    pub(super) fn notify_one(&self) {
        let chosen = self.with_waiters(|waiters| match waiters.len() {
            0 | 1 => waiters.pop(),
            count => Some(waiters.remove(choose(count))),
        });
        chosen.into_iter().for_each(wake);
    }

    pub(super) fn notify_all(&self) {
        self.with_waiters(std::mem::take).into_iter().for_each(wake);
    }
}

fn wake(waiter: Word) {
    waiter.store(1, 1, Relaxed);
}

/// The locks need no hooks here. It has a size because its address names its lock in a trace.
pub(super) struct LockHooks(#[allow(dead_code, reason = "only its address is used")] u8);

impl LockHooks {
    pub(super) fn new() -> Self {
        Self(0)
    }

    pub(super) fn never_tried() -> Self {
        Self(0)
    }

    pub(super) fn before_use(&self) {}

    pub(super) fn before_unlock(&self) {}

    pub(super) fn try_lock<R>(&self, attempt: impl FnOnce() -> R) -> R {
        attempt()
    }
}

/// The accesses to some plain memory that later ones must be ordered after.
pub(super) struct Accesses {
    execution: Execution,
    write: RefCell<(CellAccess, Moment)>,
    /// Each thread's latest read since that write.
    reads: RefCell<Vec<(CellAccess, Moment)>>,
}

impl Accesses {
    /// Making the memory writes it.
    pub(super) fn new(line: Line) -> Self {
        let now = with(|run| run.now());
        let creation = CellAccess {
            thread: now.thread as u64,
            line,
            method: "new",
        };
        Self {
            execution: Execution::current(),
            write: RefCell::new((creation, now)),
            reads: RefCell::default(),
        }
    }

    /// Fails with an access with which this one races.
    pub(super) fn add(
        &self,
        line: Line,
        method: &'static str,
    ) -> Result<(), (CellAccess, CellAccess)> {
        assert!(self.execution.is_current(), "{MISPLACED}");
        with(|run| {
            let (mut write, mut reads) = (self.write.borrow_mut(), self.reads.borrow_mut());
            let (now, thread) = (run.now(), run.current as u64);
            let access = CellAccess {
                thread,
                line,
                method,
            };
            let conflicts = if access.writes() { &reads[..] } else { &[] };
            if let Some(conflict) = conflicts
                .iter()
                .chain([&*write])
                .find(|conflict| !run.has_seen(conflict.1))
            {
                return Err((access, conflict.0));
            }
            run.me().has_touched_a_cell = true;
            reads.retain(|read| !access.writes() && read.0.thread != thread);
            match access.writes() {
                true => *write = (access, now),
                false => reads.push((access, now)),
            }
            Ok(())
        })
    }

    /// Panics on a race, unless the thread is unwinding.
    pub(super) fn check(&self, line: Line, method: &'static str) {
        if panicking() {
            return;
        }
        if let Err((access, conflict)) = self.add(line, method) {
            panic!("{}", describe_race(access, &[conflict]));
        }
    }
}

/// The check of a cell, whose drop is a write.
pub(super) struct CellChecker(Accesses, Line);

/// An access is in progress while this lives, so its end must be ordered too.
pub(super) struct AccessGuard<'a>(&'a Accesses, CellAccess);

impl CellChecker {
    pub(super) fn new(line: Line) -> Self {
        Self(Accesses::new(line), line)
    }

    /// Fails with the access with which `access` races.
    pub(super) fn begin(
        &self,
        access: CellAccess,
        _object: usize,
    ) -> Result<AccessGuard<'_>, Vec<CellAccess>> {
        (self.0.add(access.line, access.method)).map_err(|(_, conflict)| vec![conflict])?;
        Ok(AccessGuard(&self.0, access))
    }
}

impl Drop for AccessGuard<'_> {
    fn drop(&mut self) {
        self.0.check(self.1.line, self.1.method);
    }
}

impl Drop for CellChecker {
    fn drop(&mut self) {
        if self.0.execution.is_current() {
            self.0.check(self.1, "drop");
        }
    }
}

/// Threads are replayed in any order, so nothing that the checker cannot see may steer them.
pub(super) const REPLAYS: bool = true;

/// How often one call of an obstruction-free structure may start again.
#[cfg(feature = "classics")]
const MAX_RETRIES: usize = 1;

/// A small number that is the same in every replay, and that no other thread has.
pub(super) fn thread_index() -> usize {
    try_with(|run| run.current).unwrap_or(0)
}

/// Declares a local variable, which is all that `global!` needs.
macro_rules! lazy_static {
    (static ref $name:ident: $type:ty = $value:expr;) => {
        static LAZY: crate::exact::thread::Lazy<$type> = crate::exact::thread::Lazy(|| $value);
        #[allow(non_snake_case)]
        let $name = LAZY.get();
    };
}
pub(super) use lazy_static;

/// For the crate's own loops. They do not count their turns, so a probe need repeat only one.
#[track_caller]
pub(super) fn yield_now() {
    spin(Location::caller(), false);
}

/// Leaves the execution out if a call starts again too often.
#[cfg(feature = "classics")]
pub(super) fn limit_retries(retries: usize) {
    if retries > MAX_RETRIES {
        leave_out();
    }
}

/// Stops the thread for good, so that the execution does not count.
pub(super) fn leave_out() {
    step(Wait::Retries, |run| run.me().wait = Wait::Nothing);
}

/// Stands for plain memory, so that a data race on it is reported.
pub(super) struct RaceDetector(Accesses);

impl RaceDetector {
    #[track_caller]
    pub(super) fn new() -> Self {
        Self(Accesses::new(Location::caller()))
    }

    #[track_caller]
    pub(super) fn read(&self) {
        self.0.check(Location::caller(), "with");
    }

    #[track_caller]
    pub(super) fn write(&self) {
        self.0.check(Location::caller(), "with_mut");
    }
}
