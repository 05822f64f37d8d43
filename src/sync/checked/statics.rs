//! Statics and thread-locals, which a model checker makes anew in each execution.
//!
//! The state of reclamation natively belongs to the process. Here each structure has its own, so that its
//! drop can look for leaks. A thread keeps its local part of that state until the structure is dropped, so
//! that scenarios need not explore the races of threads that register and leave. A call from a
//! thread-local's destructor has no local part, and so does explore those races.

use core::panic::{RefUnwindSafe, UnwindSafe};
use core::ptr;
use core::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::panicking;

use super::{Affinity, engine};

/// Locks bookkeeping that the model checker cannot see, and that a failed check may have poisoned.
pub(super) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A number that grows in the order in which the model checker runs the threads' steps.
pub(super) fn tick() -> u64 {
    static NOW: AtomicU64 = AtomicU64::new(0);
    NOW.fetch_add(1, Relaxed)
}

/// The thread's place among those of its execution, unless its thread-locals are out of reach.
pub(super) fn thread_index() -> Option<usize> {
    engine::thread_local! {
        static INDEX: usize = engine::thread_index();
    }
    if panicking() {
        return None;
    }
    INDEX.try_with(|index| *index).ok()
}

/// A shared value, and a local one for each thread.
///
/// CONFINED: a local value is lent only to its own thread, and `affinity` keeps every use on one real
/// thread.
pub(crate) struct PerStructure<S, L> {
    affinity: Affinity,
    pub(crate) shared: S,
    /// By thread. None is removed.
    locals: Mutex<Vec<(usize, Box<L>)>>,
}

// SAFETY: CONFINED.
unsafe impl<S, L> Send for PerStructure<S, L> {}
// SAFETY: CONFINED.
unsafe impl<S, L> Sync for PerStructure<S, L> {}
impl<S, L> UnwindSafe for PerStructure<S, L> {}
impl<S, L> RefUnwindSafe for PerStructure<S, L> {}

impl<S, L> PerStructure<S, L> {
    pub(crate) fn new(shared: S) -> Self {
        Self {
            affinity: Affinity::current(),
            shared,
            locals: Mutex::default(),
        }
    }

    /// `make` is given the thread's index.
    pub(crate) fn local(&self, make: fn(usize) -> L) -> Option<&L> {
        self.affinity.check();
        let me = thread_index()?;
        let mut locals = lock(&self.locals);
        let known = locals.iter().position(|&(thread, _)| thread == me);
        let index = known.unwrap_or(locals.len());
        if known.is_none() {
            locals.push((me, Box::new(make(me))));
        }
        // SAFETY: the box lives as long as `self`, and only its own thread gets it (CONFINED).
        Some(unsafe { &*ptr::from_ref(&*locals[index].1) })
    }
}

/// As the native macro. It expands in a file that has this layer in scope as `super::sync`.
macro_rules! scope {
    (shared: $shared:ty, local: $local:ty, at_exit: $exit:expr) => {
        #[derive(Clone)]
        struct Scope(std::sync::Arc<super::sync::PerStructure<$shared, $local>>);

        impl Scope {
            fn new() -> Self {
                Self(super::sync::PerStructure::new(<$shared>::new()).into())
            }

            fn shared(&self) -> &$shared {
                &self.0.shared
            }

            fn local(&self) -> Option<&$local> {
                self.0.local(<$local>::new)
            }
        }
    };
}
pub(crate) use scope;

/// It is reference-counted, because the model checker drops its statics before the threads' locals.
pub(crate) type Global<T> = std::sync::Arc<T>;

// These macros expand in files that have this module in scope as `super::sync`.

macro_rules! global {
    ($(#[$attribute:meta])* $visibility:vis fn $name:ident() -> Global<$type:ty> { $value:expr }) => {
        $(#[$attribute])*
        $visibility fn $name() -> Global<$type> {
            super::sync::lazy_static! {
                static ref VALUE: Global<$type> = Global::new($value);
            }
            Global::clone(&VALUE)
        }
    };
}
pub(crate) use global;

macro_rules! per_thread {
    ($(#[$attribute:meta])* static $name:ident: $type:ty = $value:expr;) => {
        super::sync::checked_thread_local! {
            static $name: $type = $value;
        }
    };
}
pub(crate) use per_thread;

macro_rules! array_of {
    ($value:expr; $len:expr) => {
        core::array::from_fn::<_, $len, _>(|_| $value)
    };
}
pub(crate) use array_of;

macro_rules! before_threads {
    ($action:expr) => {
        $action
    };
}
pub(crate) use before_threads;

macro_rules! const_natively {
    ($function:item) => {
        $function
    };
}
pub(crate) use const_natively;
