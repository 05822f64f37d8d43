//! Loom's check of a cell, with the access that a racing one is not ordered after.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Mutex, PoisonError};

use loom::cell::{ConstPtr, MutPtr, UnsafeCell};

use super::access::{Touch, describe_race};
use super::loads::{Era, thread_number};
use crate::backends::steps::Line;

pub(super) struct Races {
    detector: UnsafeCell<()>,
    /// The latest write, and then each thread's latest read since.
    touches: Mutex<Vec<Touch>>,
    made: (Line, Era),
}

/// An access is in progress while this lives.
pub(super) struct Touching {
    _reading: Option<ConstPtr<()>>,
    _writing: Option<MutPtr<()>>,
}

impl Races {
    /// Making a cell writes it.
    pub(super) fn new(line: Line) -> Self {
        let creation = Touch {
            thread: thread_number(),
            line,
            method: "new",
        };
        Self {
            detector: UnsafeCell::new(()),
            touches: Mutex::new(vec![creation]),
            made: (line, Era::current()),
        }
    }

    /// Fails with the accesses of which `touch` races with one.
    pub(super) fn begin(&self, touch: Touch, _object: usize) -> Result<Touching, Vec<Touch>> {
        let begun = catch_unwind(AssertUnwindSafe(|| Touching {
            _reading: (!touch.writes()).then(|| self.detector.get()),
            _writing: touch.writes().then(|| self.detector.get_mut()),
        }));
        let mut touches = self.touches.lock().unwrap_or_else(PoisonError::into_inner);
        let Ok(touching) = begun else {
            // The reads come after the write, so whoever races with it races with them too.
            let is_rival = |read: &&Touch| touch.writes() && read.thread != touch.thread;
            let reads: Vec<Touch> = touches[1..].iter().filter(is_rival).copied().collect();
            let latest = if touch.writes() { touches.len() - 1 } else { 0 };
            return Err(if reads.is_empty() {
                vec![touches[latest]]
            } else {
                reads
            });
        };
        touches.retain(|old| !touch.writes() && (old.writes() || old.thread != touch.thread));
        touches.push(touch);
        Ok(touching)
    }
}

/// Dropping a cell writes it.
impl Drop for Races {
    fn drop(&mut self) {
        let (line, era) = self.made;
        if std::thread::panicking() || !era.is_current() {
            return;
        }
        let touch = Touch {
            thread: thread_number(),
            line,
            method: "drop",
        };
        if let Err(rivals) = self.begin(touch, 0) {
            panic!("{}", describe_race(touch, &rivals));
        }
    }
}
