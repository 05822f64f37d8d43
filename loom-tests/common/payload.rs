//! The payload, and a check that none outlives its structure.

use std::thread::panicking;

pub use crate::backend::sync::Payload;

/// When it is dropped, no payload may be alive. Put it after the subject. The checkers' own test for
/// leaks comes later, when the threads' locals are gone.
pub struct Audit;

impl Drop for Audit {
    fn drop(&mut self) {
        let leaked = Payload::alive();
        assert!(
            leaked == 0 || panicking(),
            "{leaked} payload(s) were never dropped"
        );
    }
}
