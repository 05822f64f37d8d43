//! Finds data races on a cell. Loom only says that there is one, so this also names the other access.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};

use loom::cell::{ConstPtr, MutPtr, UnsafeCell};

use super::loads::{Period, thread_number};
use super::shared::access::{CellAccess, describe_race};
use crate::backends::steps::Line;

pub(super) struct CellChecker {
    detector: UnsafeCell<()>,
    /// The latest write, and then each thread's latest read since.
    accesses: Mutex<Vec<CellAccess>>,
    made: (Line, Period),
}

/// An access is in progress while this lives.
pub(super) struct AccessGuard {
    _reading: Option<ConstPtr<()>>,
    _writing: Option<MutPtr<()>>,
}

impl CellChecker {
    /// Making a cell writes it.
    pub(super) fn new(line: Line) -> Self {
        let creation = CellAccess {
            thread: thread_number(),
            line,
            method: "new",
        };
        Self {
            detector: UnsafeCell::new(()),
            accesses: Mutex::new(vec![creation]),
            made: (line, Period::current()),
        }
    }

    /// On a race, returns the earlier accesses that may be the other side of it.
    pub(super) fn begin(
        &self,
        access: CellAccess,
        _object: usize,
    ) -> Result<AccessGuard, Vec<CellAccess>> {
        let begun = catch_unwind(AssertUnwindSafe(|| AccessGuard {
            _reading: (!access.writes()).then(|| self.detector.get()),
            _writing: access.writes().then(|| self.detector.get_mut()),
        }));
        let mut accesses = self.accesses.lock().unwrap_or_else(PoisonError::into_inner);
        let Ok(guard) = begun else {
            // The reads come after the write, so whoever races with it races with them too.
            let is_conflict = |read: &&CellAccess| access.writes() && read.thread != access.thread;
            let reads: Vec<CellAccess> =
                accesses[1..].iter().filter(is_conflict).copied().collect();
            let latest = if access.writes() {
                accesses.len() - 1
            } else {
                0
            };
            return Err(if reads.is_empty() {
                vec![accesses[latest]]
            } else {
                reads
            });
        };
        accesses.retain(|old| !access.writes() && (old.writes() || old.thread != access.thread));
        accesses.push(access);
        Ok(guard)
    }
}

/// Dropping a cell writes it.
impl Drop for CellChecker {
    fn drop(&mut self) {
        let (line, period) = self.made;
        if std::thread::panicking() || !period.is_current() {
            return;
        }
        let access = CellAccess {
            thread: thread_number(),
            line,
            method: "drop",
        };
        if let Err(conflicts) = self.begin(access, 0) {
            panic!("{}", describe_race(access, &conflicts));
        }
    }
}
