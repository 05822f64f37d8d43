//! A cell that holds nothing, for the checker that the suite supplies.

use crate::tool::cell::UnsafeCell;

/// Stands for plain memory, so that a data race on it is reported.
pub struct RaceDetector(UnsafeCell<()>);

// SAFETY: the cell holds nothing, and its pointer is never used.
unsafe impl Sync for RaceDetector {}

impl RaceDetector {
    pub fn new() -> Self {
        Self(UnsafeCell::new(()))
    }

    pub fn read(&self) {
        self.0.with(|_| ());
    }

    pub fn write(&self) {
        self.0.with_mut(|_| ());
    }
}
