//! Loom's threads, with a `park` of our own. Loom's `unpark` also wakes a thread that waits for a lock,
//! which then panics.

use std::cell::OnceCell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, PoisonError};
use std::{fmt, thread};

pub use loom::thread::{LocalKey, yield_now};

use super::sync::{Condvar, Mutex};
pub use crate::__loom_thread_local as thread_local;

/// As [`std::thread_local!`], with a value for each of loom's threads.
#[doc(hidden)]
#[macro_export]
macro_rules! __loom_thread_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $type:ty = $value:expr);* $(;)?) => {
        // Loom's own macro does not match a `const` block.
        $crate::loom::__thread_local! {$($(#[$attribute])* $visibility static $name: $type = $value;)*}
    };
}

loom::thread_local! {
    static CURRENT: OnceCell<Thread> = OnceCell::new();
}

/// As [`std::thread::Thread`].
#[derive(Clone)]
pub struct Thread(ThreadId, Arc<(Mutex<bool>, Condvar)>);

/// As [`std::thread::ThreadId`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ThreadId(usize);

impl Thread {
    fn new() -> Self {
        static NEXT: AtomicUsize = AtomicUsize::new(0);
        let token = Arc::new((Mutex::never_tried(false), Condvar::new()));
        Self(ThreadId(NEXT.fetch_add(1, Relaxed)), token)
    }

    /// As `std`'s.
    pub fn id(&self) -> ThreadId {
        self.0
    }

    /// As `std`'s.
    #[track_caller]
    pub fn unpark(&self) {
        let (token, given) = &*self.1;
        *token.lock().unwrap_or_else(PoisonError::into_inner) = true;
        given.notify_one();
    }
}

impl fmt::Debug for Thread {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Thread").field(&self.0).finish()
    }
}

/// As [`std::thread::current`].
pub fn current() -> Thread {
    CURRENT.with(|current| current.get_or_init(Thread::new).clone())
}

/// As [`std::thread::park`], but it never returns spuriously.
#[track_caller]
pub fn park() {
    let Thread(_, shared) = current();
    let token = shared.0.lock().unwrap_or_else(PoisonError::into_inner);
    let token = shared.1.wait_while(token, |is_given| !*is_given);
    *token.unwrap_or_else(PoisonError::into_inner) = false;
}

/// As [`std::thread::JoinHandle`].
#[derive(Debug)]
pub struct JoinHandle<T>(loom::thread::JoinHandle<T>, Thread);

impl<T> JoinHandle<T> {
    /// As `std`'s.
    ///
    /// # Errors
    ///
    /// Never: a panic in any thread fails the test.
    pub fn join(self) -> thread::Result<T> {
        self.0.join()
    }

    /// As `std`'s.
    pub fn thread(&self) -> &Thread {
        &self.1
    }
}

/// As [`std::thread::spawn`].
pub fn spawn<F: FnOnce() -> T + 'static, T: 'static>(body: F) -> JoinHandle<T> {
    let thread = Thread::new();
    let own = thread.clone();
    let run_thread = move || {
        CURRENT.with(|current| drop(current.set(own)));
        body()
    };
    JoinHandle(loom::thread::spawn(run_thread), thread)
}
