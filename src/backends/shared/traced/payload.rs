//! A value that counts its drops.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::mem::ManuallyDrop;
use std::panic::Location;
use std::thread::panicking;

use super::engine::{Allocation, RaceDetector};
use crate::backends::leaks::{Entry, Owner};

const KIND: &str = "payload";

/// A `u64` to put into the structure under test, which must drop it exactly once.
///
/// It panics if it is dropped twice, or read after its drop. One that is still alive at the end of an
/// execution is a [leak](crate::harness::FailureKind::Leak). Under loom and `exact`, it also panics if it
/// passes between threads with too weak an ordering.
pub struct Payload {
    value: u64,
    entry: Entry,
    /// Used and dropped only while `entry` is alive (ALIVE), since a second drop finds it dangling.
    checks: ManuallyDrop<(RaceDetector, Allocation)>,
}

// SAFETY: `checks` is used by shared reference only to call the detector. That does nothing, or else
// panics before it touches anything, unless it is on the one real thread that runs the model checker.
unsafe impl Sync for Payload {}

impl Payload {
    /// Makes a payload that holds `value`.
    #[track_caller]
    pub fn new(value: u64) -> Self {
        Self {
            value,
            checks: ManuallyDrop::new((RaceDetector::new(), Allocation::new())),
            entry: Entry::new(KIND, Location::caller()),
        }
    }

    /// The value that it holds.
    pub fn get(&self) -> u64 {
        *self.borrow()
    }

    /// How many of the payloads that this execution has made are alive. Outside a harness, it counts
    /// those that this real thread has made.
    pub fn alive() -> usize {
        let alive = Owner::current().alive();
        alive.iter().filter(|(kind, _)| *kind == KIND).count()
    }
}

impl Borrow<u64> for Payload {
    fn borrow(&self) -> &u64 {
        if !panicking() {
            assert!(self.entry.is_alive(), "a payload was read after its drop");
            self.checks.0.read();
        }
        &self.value
    }
}

impl Drop for Payload {
    fn drop(&mut self) {
        if !self.entry.end() {
            return assert!(panicking(), "a payload was dropped twice");
        }
        // SAFETY: the entry was alive until now, and only one drop can end it (ALIVE).
        let (detector, allocation) = unsafe { ManuallyDrop::take(&mut self.checks) };
        if !panicking() {
            detector.write();
            allocation.free();
        }
    }
}

impl From<u64> for Payload {
    #[track_caller]
    fn from(value: u64) -> Self {
        Self::new(value)
    }
}

/// A clone is a new payload with the same value.
impl Clone for Payload {
    #[track_caller]
    fn clone(&self) -> Self {
        Self::new(self.get())
    }
}

impl fmt::Debug for Payload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.value.fmt(f)
    }
}

impl Hash for Payload {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.get().hash(hasher);
    }
}

impl Ord for Payload {
    fn cmp(&self, other: &Self) -> Ordering {
        self.get().cmp(&other.get())
    }
}

impl PartialOrd for Payload {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Payload {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Payload {}
