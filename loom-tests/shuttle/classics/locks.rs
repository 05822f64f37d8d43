//! The locks as fixtures, with one model for them all.

use std::collections::BTreeSet;
use std::mem;

use linpoint::check::Model;
use linpoint::harness::{Harness, Scenario};
use linpoint::shuttle::classics::{FairRwLock, TasLock, TtasLock};
use linpoint::shuttle::marker;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::common::classics::locks::Lock;
use crate::common::fixture::Fixture;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Call {
    Lock,
    TryLock,
    Read,
    /// Drops the thread's guard, if it has one.
    Unlock,
}

/// A thread's number and its call.
pub type Op = (usize, Call);

#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Holders {
    threads: BTreeSet<usize>,
    is_exclusive: bool,
}

impl Model for Holders {
    type Op = Op;
    /// Whether the call took or released the lock.
    type Ret = bool;

    fn apply(&mut self, &(thread, call): &Op) -> bool {
        match call {
            Call::Unlock => {
                let did_hold = self.threads.remove(&thread);
                self.is_exclusive &= !did_hold;
                did_hold
            }
            Call::TryLock if !self.threads.is_empty() => false,
            Call::Lock | Call::TryLock | Call::Read => {
                self.is_exclusive = call != Call::Read;
                self.threads.insert(thread)
            }
        }
    }

    fn blocks(&self, &(_, call): &Op) -> bool {
        match call {
            Call::Lock => !self.threads.is_empty(),
            Call::Read => self.is_exclusive,
            Call::TryLock | Call::Unlock => false,
        }
    }
}

/// A guard of any type.
trait Held: Send {}

impl<G: Send> Held for G {}

type Guard = Option<Box<dyn Held>>;

fn keep(guard: Option<impl Held + 'static>) -> Guard {
    Some(Box::new(guard?))
}

/// The lock is leaked, so that a thread can keep its guard from one call to the next.
fn shared<L: Default + Sync>(
    name: &str,
    entries: &[Call],
    enter: fn(&'static L, Call) -> Guard,
) -> Fixture<Holders> {
    let handles = |threads| {
        let lock: &L = Box::leak(Box::default());
        (0..threads).map(|_| (lock, None)).collect()
    };
    let apply = move |(lock, guard): &mut (&'static L, Guard), &(_, call): &Op| {
        if call != Call::Unlock {
            *guard = enter(lock, call);
            return guard.is_some();
        }
        if guard.is_none() {
            marker::point("nothing to unlock");
        }
        guard.take().is_some()
    };
    let harness = Harness::with_handles(Holders::default(), handles, apply);
    Fixture::new(name, harness, entries.iter().map(|&call| (0, call)))
}

macro_rules! spin_lock {
    ($function:ident, $lock:ident) => {
        pub fn $function() -> Fixture<Holders> {
            let enter = |lock: &'static $lock<()>, call| match call {
                Call::TryLock => keep(lock.try_lock()),
                _ => keep(Some(lock.lock())),
            };
            shared(stringify!($lock), &[Call::Lock, Call::TryLock], enter)
        }
    };
}

spin_lock!(tas, TasLock);
spin_lock!(ttas, TtasLock);

pub fn rw_lock() -> Fixture<Holders> {
    let enter = |lock: &'static FairRwLock<()>, call| match call {
        Call::Read => keep(Some(lock.read())),
        _ => keep(Some(lock.write())),
    };
    shared("FairRwLock", &[Call::Lock, Call::Read], enter)
}

/// A handle whose guard was leaked still holds the lock, and gets a new guard without an access.
pub fn with_handles<L: Lock>() -> Fixture<Holders> {
    let apply = |handle: &mut L, &(_, call): &Op| {
        let guard = handle.enter();
        if call == Call::Lock {
            mem::forget(guard);
        }
        true
    };
    let harness = Harness::with_handles(Holders::default(), L::handles, apply);
    Fixture::new(L::NAME, harness, [(0, Call::Lock)])
}

/// Seeded scenarios in which each thread enters, in one of the fixture's ways, and unlocks, `each` times.
pub fn turns(
    fixture: &Fixture<Holders>,
    threads: usize,
    each: usize,
    count: usize,
) -> Vec<Scenario<Op>> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
    let entries = &fixture.roles[0];
    let mut turn = |thread| {
        let (_, entry) = entries[rng.random_range(0..entries.len())];
        [(thread, entry), (thread, Call::Unlock)]
    };
    let scenario = |_| {
        (0..threads).fold(Scenario::new(), |scenario, thread| {
            scenario.thread((0..each).flat_map(|_| turn(thread)))
        })
    };
    (0..count).map(scenario).collect()
}
