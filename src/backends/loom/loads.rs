//! Shows loom the conflicts that it would overlook.
//!
//! Loom reorders a write only with the *last* access to its atomic. In "A loads; B loads; B writes"
//! that is B's own load, so loom never tries B's write before A's load. Here each load first takes a
//! lock of its own and keeps it for good, and a later write tries that lock. The attempt fails, so it
//! orders no memory, but loom sees the two steps conflict.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, MutexGuard, PoisonError};

use loom::sync::Mutex;

/// Each thread's latest load of one atomic since its latest write, oldest first. Loom finds a
/// thread's earlier loads once it has moved the write before that one.
pub(super) struct Loads(std::sync::Mutex<LoadLocks>);

type LoadLocks = Vec<(u64, Arc<Mutex<()>>)>;

impl Loads {
    pub(super) fn new() -> Self {
        Self(std::sync::Mutex::default())
    }

    fn locks(&self) -> MutexGuard<'_, LoadLocks> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn load<R>(&self, load: impl FnOnce() -> R) -> R {
        let lock = Arc::new(Mutex::new(()));
        std::mem::forget(lock.lock());
        let value = load();
        let (me, mut locks) = (thread_number(), self.locks());
        locks.retain(|&(thread, _)| thread != me);
        locks.push((me, lock));
        value
    }

    pub(super) fn write<R>(&self, write: impl FnOnce() -> R) -> R {
        // Loom finds the last one by itself.
        let hidden = (self.locks().split_last()).map_or(Vec::new(), |(_, hidden)| hidden.to_vec());
        for (_, lock) in hidden
            .iter()
            .filter(|&&(thread, _)| thread != thread_number())
        {
            drop(lock.try_lock());
        }
        let value = write();
        self.locks().clear();
        value
    }
}

fn fresh() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Relaxed)
}

/// A number that no other loom thread has. While its locals are destroyed, a thread gets new ones.
pub(super) fn thread_number() -> u64 {
    loom::thread_local! {
        static NUMBER: Number = Number::new();
    }
    NUMBER
        .try_with(|number| number.0)
        .unwrap_or_else(|_| fresh())
}

thread_local! {
    /// How many loom threads of this real thread have a number, and since when there has been one.
    static NUMBERED: Cell<(usize, u64)> = const { Cell::new((0, 0)) };
}

struct Number(u64);

impl Number {
    fn new() -> Self {
        let ((count, since), number) = (NUMBERED.get(), fresh());
        NUMBERED.set((count + 1, if count == 0 { number } else { since }));
        Self(number)
    }
}

impl Drop for Number {
    fn drop(&mut self) {
        let (count, since) = NUMBERED.get();
        NUMBERED.set((count - 1, since));
    }
}

/// A period in which some loom thread always had a number, and so a part of one execution. It tells a
/// destructor whether it may call loom, which cannot be asked whether it is running.
#[derive(Clone, Copy)]
pub(super) struct Period(u64);

impl Period {
    pub(super) fn current() -> Self {
        Self(NUMBERED.get().1)
    }

    pub(super) fn is_current(self) -> bool {
        let (count, since) = NUMBERED.get();
        count > 0 && since == self.0
    }
}
