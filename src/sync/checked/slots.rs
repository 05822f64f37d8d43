//! The native slots, with each access checked for a data race and for the slot's being full or empty.

use core::cell::Cell;
use core::ops::Range;
use std::thread::panicking;

use super::Affinity;
use super::engine::RaceDetector;

pub(crate) struct Slots<T> {
    values: crate::native::sync::Slots<T>,
    checks: Vec<(RaceDetector, Cell<bool>)>,
    affinity: Affinity,
}

impl<T> Slots<T> {
    /// It is small, so that the smallest rings take both paths.
    pub(crate) const STRIDE: usize = 2;

    pub(crate) fn try_new(len: usize) -> Option<Self> {
        let values = crate::native::sync::Slots::try_new(len)?;
        let mut checks = Vec::new();
        checks.try_reserve_exact(len).ok()?;
        checks.resize_with(len, || (RaceDetector::new(), Cell::new(false)));
        let affinity = Affinity::current();
        Some(Self {
            values,
            checks,
            affinity,
        })
    }

    fn check(&self, start: usize, len: usize, was_full: bool, is_full: bool) {
        self.affinity.check();
        let checks = &self.checks[start..start + len];
        for (detector, full) in checks {
            let state = if was_full { "an empty" } else { "a full" };
            assert!(full.get() == was_full, "a ring used {state} slot");
            match (panicking(), was_full == is_full) {
                (true, _) => {}
                (false, true) => detector.read(),
                (false, false) => detector.write(),
            }
        }
        // This comes last, so that a failed check changes nothing.
        checks.iter().for_each(|(_, full)| full.set(is_full));
    }

    pub(crate) fn memory(&self, slots: Range<usize>, are_full: bool) -> *mut [T] {
        self.check(slots.start, slots.len(), are_full, are_full);
        self.values.memory(slots, are_full)
    }

    pub(crate) fn prefetch(&self, _slots: Range<usize>, _to_write: bool) {}

    pub(crate) fn declare(&self, slots: Range<usize>, are_full: bool) {
        self.check(slots.start, slots.len(), !are_full, are_full);
        self.values.declare(slots, are_full);
    }

    /// # Safety
    /// As for the native method.
    pub(crate) unsafe fn put(&self, index: usize, value: T) {
        self.check(index, 1, false, true);
        // SAFETY: the slot is HELD, and `check` has found it in bounds and empty.
        unsafe { self.values.put(index, value) }
    }

    /// # Safety
    /// As for the native method.
    pub(crate) unsafe fn take(&self, index: usize) -> T {
        self.check(index, 1, true, false);
        // SAFETY: the slot is HELD, and `check` has found it in bounds and full.
        unsafe { self.values.take(index) }
    }

    /// # Safety
    /// As for the native method.
    pub(crate) unsafe fn get(&self, index: usize) -> &T {
        self.check(index, 1, true, true);
        // SAFETY: the slot is in bounds, and stays HELD and full while the reference lives.
        unsafe { self.values.get(index) }
    }
}
