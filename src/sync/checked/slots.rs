//! The native slots, with each access checked for a data race and for the slot's being full or empty.

use core::cell::Cell;
use core::ops::Range;
use std::thread::panicking;

use super::home::Home;
use super::tool::RaceDetector;

pub(crate) struct Slots<T> {
    values: crate::native::sync::Slots<T>,
    checks: Vec<(RaceDetector, Cell<bool>)>,
    home: Home,
}

impl<T> Slots<T> {
    /// So that the smallest rings take both paths.
    pub(crate) const STRIDE: usize = 2;

    pub(crate) fn try_new(len: usize) -> Option<Self> {
        let values = crate::native::sync::Slots::try_new(len)?;
        let mut checks = Vec::new();
        checks.try_reserve_exact(len).ok()?;
        checks.resize_with(len, || (RaceDetector::new(), Cell::new(false)));
        let home = Home::here();
        Some(Self {
            values,
            checks,
            home,
        })
    }

    fn check(&self, start: usize, len: usize, was_full: bool, is_full: bool) {
        self.home.check();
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
        // Only now, so that a failed check changes nothing.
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
        // SAFETY: the caller's promise.
        unsafe { self.values.put(index, value) }
    }

    /// # Safety
    /// As for the native method.
    pub(crate) unsafe fn take(&self, index: usize) -> T {
        self.check(index, 1, true, false);
        // SAFETY: the caller's promise.
        unsafe { self.values.take(index) }
    }

    /// # Safety
    /// As for the native method.
    pub(crate) unsafe fn get(&self, index: usize) -> &T {
        self.check(index, 1, true, true);
        // SAFETY: the caller's promise.
        unsafe { self.values.get(index) }
    }
}
