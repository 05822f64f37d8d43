//! Which payloads, boxes and `Arc`s are alive, so that a leak or a second drop is noticed.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use parking_lot::Mutex;

use super::steps::Line;
use crate::native::sync::AtomicU64;

/// The kind of each live value, and where it was made.
static ALIVE: Mutex<BTreeMap<Entry, (&'static str, Line)>> = Mutex::new(BTreeMap::new());

thread_local! {
    static OWNER: Cell<Owner> = Cell::new(Owner(fresh()));
}

fn fresh() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    // ORDERING: Relaxed suffices: the number need only be unique.
    NEXT.fetch_add(1, Relaxed)
}

/// The execution that a value was made in, or else its real thread.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Owner(u64);

/// Identifies one value, and is never reused. It is plain data, so it is safe to read after that
/// value's drop.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Entry(Owner, u64);

impl Owner {
    /// Begins an execution on this real thread.
    pub(crate) fn begin() -> Self {
        let owner = Self(fresh());
        owner.adopt();
        owner
    }

    pub(crate) fn current() -> Self {
        OWNER.get()
    }

    /// Makes it the owner of the values that this real thread makes from now on.
    pub(crate) fn adopt(self) {
        OWNER.set(self);
    }

    /// The kind and the place of each of its live values, oldest first.
    pub(crate) fn alive(self) -> Vec<(&'static str, Line)> {
        let own = Entry(self, 0)..=Entry(self, u64::MAX);
        ALIVE.lock().range(own).map(|(_, value)| *value).collect()
    }

    /// The first words of a report, if it still has live values.
    pub(crate) fn leak(self) -> Option<String> {
        let alive = self.alive();
        let (kind, line) = alive.first()?;
        let others = match alive.len() - 1 {
            0 => String::new(),
            more => format!(" (and {more} more)"),
        };
        let (file, line) = (line.file(), line.line());
        Some(format!(
            "leak: the {kind} made at {file}:{line} was never dropped{others}"
        ))
    }
}

impl Entry {
    pub(crate) fn new(kind: &'static str, line: Line) -> Self {
        let entry = Self(Owner::current(), fresh());
        ALIVE.lock().insert(entry, (kind, line));
        entry
    }

    pub(crate) fn is_alive(self) -> bool {
        ALIVE.lock().contains_key(&self)
    }

    /// Returns whether it was alive.
    pub(crate) fn end(self) -> bool {
        ALIVE.lock().remove(&self).is_some()
    }
}
