//! A value that accounts for its own life, and panics on request.
//!
//! The accounts are global, so only isolated tests may use them.

use std::cmp::Ordering;
use std::panic::{self, AssertUnwindSafe};
use std::process;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

const MAX_VALUES: usize = 1 << 21;

// Relaxed, so that the accounts order no threads and hide no race.
static IS_ALIVE: [AtomicBool; MAX_VALUES] = [const { AtomicBool::new(false) }; MAX_VALUES];
static CREATED: AtomicUsize = AtomicUsize::new(0);
static DROPPED: AtomicUsize = AtomicUsize::new(0);

pub static IN_DROP: Fuse = Fuse::new();
pub static IN_CMP: Fuse = Fuse::new();
pub static IN_HASH: Fuse = Fuse::new();
pub static IN_CLONE: Fuse = Fuse::new();
/// For a test's own iterators and callbacks.
pub static IN_STEP: Fuse = Fuse::new();

/// How many [`Tracked`] values exist.
pub fn alive() -> usize {
    CREATED.load(Relaxed) - DROPPED.load(Relaxed)
}

/// [`alive`], once the deferred drops have run.
pub fn alive_after_flush() -> usize {
    linpoint::flush();
    alive()
}

/// Ordered by its key. Using or dropping it after its drop aborts: a panic could be caught.
#[derive(Debug)]
pub struct Tracked {
    key: u32,
    serial: usize,
}

impl Tracked {
    pub fn key(&self) -> u32 {
        self.require(IS_ALIVE[self.serial].load(Relaxed), "used after its drop");
        self.key
    }

    fn require(&self, condition: bool, otherwise: &str) {
        if !condition {
            eprintln!("{self:?} was {otherwise}");
            process::abort();
        }
    }
}

impl From<u32> for Tracked {
    fn from(key: u32) -> Self {
        let serial = CREATED.fetch_add(1, Relaxed);
        IS_ALIVE[serial].store(true, Relaxed);
        Self { key, serial }
    }
}

impl Clone for Tracked {
    fn clone(&self) -> Self {
        IN_CLONE.burn();
        self.key().into()
    }
}

impl Drop for Tracked {
    fn drop(&mut self) {
        self.require(IS_ALIVE[self.serial].swap(false, Relaxed), "dropped twice");
        DROPPED.fetch_add(1, Relaxed);
        IN_DROP.burn();
    }
}

impl Ord for Tracked {
    fn cmp(&self, other: &Self) -> Ordering {
        IN_CMP.burn();
        self.key().cmp(&other.key())
    }
}

order_by_cmp!(Tracked);
hash_by!(Tracked, |value| {
    IN_HASH.burn();
    value.key()
});

/// Panics once, at a chosen call of [`burn`](Self::burn).
pub struct Fuse {
    calls_left: AtomicUsize,
}

struct Blown;

impl Fuse {
    const fn new() -> Self {
        Self {
            calls_left: AtomicUsize::new(0),
        }
    }

    pub fn burn(&self) {
        if self
            .calls_left
            .fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1))
            == Ok(1)
        {
            // Unlike `panic!`, this prints nothing.
            panic::resume_unwind(Box::new(Blown));
        }
    }

    /// Runs `action` with a panic set for the `k`-th call, and tells whether that call came.
    pub fn blow_at(&self, k: usize, action: impl FnOnce()) -> bool {
        self.calls_left.store(k, Relaxed);
        let outcome = panic::catch_unwind(AssertUnwindSafe(action));
        let has_blown = self.calls_left.swap(0, Relaxed) == 0;
        match outcome {
            Err(cause) if !cause.is::<Blown>() => panic::resume_unwind(cause),
            _ => has_blown,
        }
    }
}

/// Calls `attempt` with k = 1, 2, … for as long as it says that its fuse blew.
pub fn for_each_k(mut attempt: impl FnMut(usize) -> bool) {
    let panics = (1..).take_while(|&k| attempt(k)).count();
    assert!(panics > 0, "the fuse never blew, so nothing was tested");
}

pub fn tracked(keys: impl IntoIterator<Item = u32>) -> impl Iterator<Item = Tracked> {
    keys.into_iter().map(Tracked::from)
}

/// The keys of `values`, in increasing order.
pub fn sorted_keys(values: impl IntoIterator<Item = Tracked>) -> Vec<u32> {
    let mut keys: Vec<u32> = values.into_iter().map(|value| value.key()).collect();
    keys.sort_unstable();
    keys
}
