//! A value that notices a data race, a double drop and a leak.

use std::borrow::Borrow;
use std::cell::RefCell;
use std::cmp::Ordering;
use std::thread::panicking;

use crate::RaceDetector;

thread_local! {
    /// Whether each payload of this execution is alive. A tool runs all its threads on one real one.
    static ALIVE: RefCell<Vec<bool>> = const { RefCell::new(Vec::new()) };
}

pub struct Payload {
    value: u64,
    serial: usize,
    memory: RaceDetector,
}

impl Payload {
    pub fn new(value: u64) -> Self {
        let serial = ALIVE.with_borrow_mut(|alive| {
            alive.push(true);
            alive.len() - 1
        });
        Self {
            value,
            serial,
            memory: RaceDetector::new(),
        }
    }

    pub fn get(&self) -> u64 {
        *self.borrow()
    }
}

impl From<u64> for Payload {
    fn from(value: u64) -> Self {
        Self::new(value)
    }
}

impl Borrow<u64> for Payload {
    fn borrow(&self) -> &u64 {
        assert!(
            ALIVE.with_borrow(|alive| alive[self.serial]),
            "a payload was read after its drop"
        );
        self.memory.read();
        &self.value
    }
}

impl Drop for Payload {
    fn drop(&mut self) {
        if !panicking() {
            let was_alive = ALIVE.with_borrow_mut(|alive| std::mem::take(&mut alive[self.serial]));
            assert!(was_alive, "a payload was dropped twice");
            self.memory.write();
        }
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

/// Ends an execution's count: when it is dropped, no payload may be alive. Put it after the subject.
pub struct Audit;

impl Drop for Audit {
    fn drop(&mut self) {
        let leaked = ALIVE
            .take()
            .into_iter()
            .filter(|&is_alive| is_alive)
            .count();
        assert!(
            leaked == 0 || panicking(),
            "{leaked} payload(s) were never dropped"
        );
    }
}
