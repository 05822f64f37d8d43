//! Tests `exact` itself, and explores the shipped structures under it. `docs/model-checking.md`
//! describes the suite.

mod common;
mod exact;
mod structures;
mod traces {
    mod memory;
    mod types;
    mod waiting;
}

use exact::{checker, runner};
use linpoint::exact as backend;
use linpoint::exact as tool;

/// Stands for plain memory, so that a data race on it is reported.
struct RaceDetector(backend::cell::UnsafeCell<()>);

// SAFETY: the cell holds nothing, and its pointer is never used.
unsafe impl Sync for RaceDetector {}

impl RaceDetector {
    fn new() -> Self {
        Self(backend::cell::UnsafeCell::new(()))
    }

    fn read(&self) {
        self.0.with(|_| ());
    }

    fn write(&self) {
        self.0.with_mut(|_| ());
    }
}
