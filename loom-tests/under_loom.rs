//! Explores the shipped structures under loom. `docs/model-checking.md` describes the suite.

mod common;
mod loom;
mod structures;
mod traces;

use ::loom as tool;
use linpoint::loom as backend;
use loom::{checker, runner};

/// Stands for plain memory, so that loom reports a data race on it.
struct RaceDetector(tool::cell::UnsafeCell<()>);

// SAFETY: the cell holds nothing, and its pointer is never used.
unsafe impl Sync for RaceDetector {}

impl RaceDetector {
    fn new() -> Self {
        Self(tool::cell::UnsafeCell::new(()))
    }

    fn read(&self) {
        self.0.with(|_| ());
    }

    fn write(&self) {
        self.0.with_mut(|_| ());
    }
}
