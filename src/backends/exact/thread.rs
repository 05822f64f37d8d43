//! `std::thread` for the checker.
//!
//! A panic in any thread fails the test, so [`JoinHandle::join`] never gives an error. A thread that
//! is not joined runs to its end all the same.

use std::any::Any;
use std::cell::Cell;
use std::error::Error;
use std::panic::{AssertUnwindSafe, Location, catch_unwind, resume_unwind};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Release};
use std::{fmt, io, ptr};

#[doc(no_inline)]
pub use std::thread::{Result, panicking};

use super::engine::record;
use super::events::{Point, Signal, Word, join_all};
use super::graph::{Expected, Request};
use super::scheduler::{Execution, MISPLACED, Mode, STACK_SIZE, try_with, with};
use super::spin::spin;
use crate::backends::steps::Action;

/// Among a thread's locals, the key of its own [`Thread`]. No static has this address.
const CURRENT: usize = 0;

/// As [`std::thread::Thread`].
#[derive(Clone)]
pub struct Thread(Arc<ThreadInner>);

struct ThreadInner {
    id: ThreadId,
    name: Option<String>,
    /// 1 from an `unpark` until the next `park`.
    token: Word,
}

/// As [`std::thread::ThreadId`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThreadId(usize);

impl Thread {
    fn new(number: usize, name: Option<String>) -> Self {
        let (id, token) = (ThreadId(number), Word::new(0, None));
        Self(Arc::new(ThreadInner { id, name, token }))
    }

    /// As `std`'s.
    pub fn id(&self) -> ThreadId {
        self.0.id
    }

    /// As `std`'s.
    pub fn name(&self) -> Option<&str> {
        self.0.name.as_deref()
    }

    /// As `std`'s.
    #[track_caller]
    pub fn unpark(&self) {
        let request = Request::update(Expected::Anything, Release, Some(Release));
        let _ = self.0.token.update(request, 0, &|_| 1);
        self.record(Action::Write("unpark"));
    }

    #[track_caller]
    fn record(&self, action: Action) {
        record(
            Arc::as_ptr(&self.0).addr(),
            Some(Location::caller()),
            action,
        );
    }
}

impl fmt::Debug for Thread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("Thread")
            .field("id", &self.id())
            .field("name", &self.name()))
        .finish()
    }
}

/// As [`std::thread::current`].
pub fn current() -> Thread {
    let own =
        with(|run| run.me().locals[0].1.clone()).and_then(|own| own.downcast::<Thread>().ok());
    Thread::clone(&own.expect("a thread's first local is its handle"))
}

/// As [`std::thread::park`], but it never returns spuriously.
#[track_caller]
pub fn park() {
    let me = current();
    me.record(Action::Await("park"));
    me.0.token.add_when(Expected::Equal(1), u64::MAX, Acquire);
    me.record(Action::Read("park"));
}

/// Says that the thread waits for another. See [the module's notes on loops](super#loops-that-wait).
#[track_caller]
pub fn yield_now() {
    spin(Location::caller(), true);
}

/// As [`std::thread::spawn`].
pub fn spawn<F: FnOnce() -> T + 'static, T: 'static>(body: F) -> JoinHandle<T> {
    Builder::new().start(body)
}

/// As [`std::thread::Builder`].
#[derive(Debug, Default)]
#[must_use = "a builder does nothing until it spawns"]
pub struct Builder {
    name: Option<String>,
    stack_size: Option<usize>,
}

impl Builder {
    /// As `std`'s.
    pub fn new() -> Self {
        Self::default()
    }

    /// As `std`'s.
    pub fn name(mut self, name: String) -> Self {
        self.name = Some(name);
        self
    }

    /// As `std`'s. A stack has at least 2 MiB.
    pub fn stack_size(mut self, bytes: usize) -> Self {
        self.stack_size = Some(bytes);
        self
    }

    /// As `std`'s.
    ///
    /// # Errors
    ///
    /// Never.
    pub fn spawn<F: FnOnce() -> T + 'static, T: 'static>(
        self,
        body: F,
    ) -> io::Result<JoinHandle<T>> {
        Ok(self.start(body))
    }

    fn start<T: 'static>(self, body: impl FnOnce() -> T + 'static) -> JoinHandle<T> {
        let (thread, end) = self.start_erased(Box::new(move || Rc::new(Cell::new(Some(body())))));
        JoinHandle {
            thread,
            end,
            execution: Execution::current(),
            take: |result| result.downcast_ref::<Cell<Option<T>>>()?.take(),
        }
    }

    fn start_erased(self, body: Box<dyn FnOnce() -> Rc<dyn Any>>) -> (Thread, Signal) {
        let (start, end) = (Signal::new(), Signal::new());
        start.raise(Point::Spawn);
        let number = with(|run| run.new_thread());
        let thread = Thread::new(number, self.name);
        let own = thread.clone();
        let run_thread = move || {
            start.wait(Point::Start, 1);
            begin(own);
            let result = body();
            with(|run| run.kept.push((number, result)));
            destroy_locals();
            end.raise(Point::End);
        };
        with(|run| {
            let child = &mut run.threads[number];
            (child.is_live, child.wait) = (true, start.reaches(1));
            child.body = Some((Box::new(run_thread), self.stack_size.unwrap_or(STACK_SIZE)));
        });
        (thread, end)
    }
}

/// The payload with which the main thread of a drained run unwinds.
struct Drained;

/// Everything that the main thread runs. If `must_be_complete`, then in a drained run `body` unwinds from
/// the `join` of the last thread.
pub(crate) fn main(must_be_complete: bool, body: impl FnOnce() + 'static) -> Box<dyn FnOnce()> {
    Box::new(move || {
        begin(Thread::new(0, Some("main".to_owned())));
        with(|run| run.stops_main = must_be_complete);
        let ending = catch_unwind(AssertUnwindSafe(body));
        with(|run| run.stops_main = false);
        if let Some(panic) = ending.err().filter(|panic| !panic.is::<Drained>()) {
            resume_unwind(panic);
        }
        destroy_locals();
        join_all();
        // By key, since the order in which threads ended or reached a static differs between replays.
        while let Some(kept) = with(|run| {
            let last = (0..run.kept.len()).max_by_key(|&index| run.kept[index].0)?;
            Some(run.kept.swap_remove(last))
        }) {
            drop(kept);
        }
        destroy_locals();
        join_all();
    })
}

fn begin(own: Thread) {
    with(|run| run.me().locals.push((CURRENT, Some(Rc::new(own)))));
}

/// As under loom, all of a thread's locals are out of reach while any is destroyed.
fn destroy_locals() {
    loop {
        let values: Vec<Rc<dyn Any>> = with(|run| {
            run.me().locals[1..]
                .iter_mut()
                .filter_map(|local| local.1.take())
                .collect()
        });
        if values.is_empty() {
            return;
        }
    }
}

/// As [`std::thread::JoinHandle`].
pub struct JoinHandle<T> {
    thread: Thread,
    end: Signal,
    execution: Execution,
    /// The run keeps the result, so that it is dropped at the same point in every replay.
    take: fn(&dyn Any) -> Option<T>,
}

impl<T> JoinHandle<T> {
    /// Waits until the thread has ended and its locals are destroyed.
    ///
    /// # Errors
    ///
    /// Never.
    #[track_caller]
    pub fn join(self) -> Result<T> {
        assert!(self.execution.is_current(), "{MISPLACED}");
        self.thread.record(Action::Await("join"));
        self.end.wait(Point::Join, 1);
        self.thread.record(Action::Read("join"));
        let is_drained =
            with(|run| run.mode == Mode::Draining && run.stops_main && run.is_main_alone());
        if is_drained && !panicking() {
            resume_unwind(Box::new(Drained));
        }
        let result = with(|run| {
            let index = run
                .kept
                .iter()
                .position(|kept| kept.0 == self.thread.id().0)?;
            Some(run.kept.swap_remove(index).1)
        });
        let result = result.and_then(|result| (self.take)(&*result));
        Ok(result.expect("a thread that has ended has left its result"))
    }

    /// As `std`'s.
    pub fn thread(&self) -> &Thread {
        &self.thread
    }
}

impl<T> fmt::Debug for JoinHandle<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("JoinHandle").finish_non_exhaustive()
    }
}

/// As [`std::thread::LocalKey`]. [`thread_local!`](super::thread_local) declares one.
#[derive(Debug)]
pub struct LocalKey<T>(fn() -> T);

/// As [`std::thread::AccessError`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AccessError;

impl fmt::Display for AccessError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad("already destroyed")
    }
}

impl Error for AccessError {}

impl<T: 'static> LocalKey<T> {
    #[doc(hidden)]
    pub const fn new(initial: fn() -> T) -> Self {
        Self(initial)
    }

    /// As `std`'s.
    ///
    /// # Panics
    ///
    /// If the value has been destroyed.
    pub fn with<R>(&'static self, action: impl FnOnce(&T) -> R) -> R {
        (self.try_with(action)).expect("a thread-local was used during or after its destruction")
    }

    /// As `std`'s.
    ///
    /// # Errors
    ///
    /// If the value has been destroyed, or the checker is not running.
    pub fn try_with<R>(
        &'static self,
        action: impl FnOnce(&T) -> R,
    ) -> std::result::Result<R, AccessError> {
        let key = ptr::from_ref(self).addr();
        let known = try_with(|run| {
            Some(
                run.me()
                    .locals
                    .iter()
                    .find(|local| local.0 == key)?
                    .1
                    .clone(),
            )
        });
        let value = known.ok_or(AccessError)?.unwrap_or_else(|| {
            let value: Rc<dyn Any> = Rc::new(self.0());
            with(|run| run.me().locals.push((key, Some(Rc::clone(&value)))));
            Some(value)
        });
        let value = value.ok_or(AccessError)?;
        Ok(action(value.downcast_ref().expect("a key has one type")))
    }
}

/// As [`std::thread_local!`], with a value for each of the checker's threads.
#[doc(hidden)]
#[macro_export]
macro_rules! __exact_thread_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $type:ty = $value:expr);* $(;)?) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::exact::thread::LocalKey<$type> =
            $crate::exact::thread::LocalKey::new(|| $value);
    )*};
}

/// A value that the threads of an execution share. The first one that needs it makes it.
pub(crate) struct Lazy<T>(pub(crate) fn() -> T);

impl<T: Clone + 'static> Lazy<T> {
    pub(crate) fn get(&'static self) -> T {
        let key = ptr::from_ref(self).addr();
        let lock = Word::of_static(key);
        lock.add_when(Expected::Equal(0), 1, Acquire);
        let known = with(|run| Some(Rc::clone(&run.kept.iter().find(|kept| kept.0 == key)?.1)));
        let value = known.unwrap_or_else(|| {
            let value: Rc<dyn Any> = Rc::new(self.0());
            with(|run| run.kept.push((key, Rc::clone(&value))));
            value
        });
        lock.store(0, 0, Release);
        value
            .downcast_ref::<T>()
            .expect("a key has one type")
            .clone()
    }
}
