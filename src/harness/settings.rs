//! The settings of a test that do not depend on its model.

use std::time::Duration;

use super::scenario::Replay;
use crate::check::Condition;

/// A budget longer than any run, yet short enough to add to an `Instant`.
pub(super) const FOREVER: Duration = Duration::from_secs(1 << 30);

/// A round that stops at calls which must wait leaves their threads behind, so a run has few of those.
pub(super) const MOST_STOPPED: u64 = 64;

/// When a run ends.
#[derive(Clone, Copy, Debug)]
pub(super) enum Limit {
    Time(Duration),
    Rounds(u64),
}

/// Each is described at the method of `Harness` that sets it.
#[derive(Clone, Debug)]
pub(super) struct Settings {
    pub(super) condition: Condition,
    pub(super) threads: Option<usize>,
    pub(super) size: Option<usize>,
    pub(super) limit: Limit,
    pub(super) patience: Duration,
    pub(super) seed: u64,
    pub(super) shrinks: bool,
    pub(super) replay: Option<Replay>,
    #[cfg(feature = "loom")]
    pub(super) preemptions: Option<u8>,
    #[cfg(feature = "shuttle")]
    pub(super) checks_markers: bool,
    #[cfg(feature = "shuttle")]
    pub(super) turns: Option<Vec<(usize, u64)>>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            condition: Condition::default(),
            threads: None,
            size: None,
            limit: Limit::Time(Duration::from_secs(2)),
            patience: Duration::from_secs(5),
            seed: 0,
            shrinks: true,
            replay: None,
            #[cfg(feature = "loom")]
            preemptions: Some(2),
            #[cfg(feature = "shuttle")]
            checks_markers: false,
            #[cfg(feature = "shuttle")]
            turns: None,
        }
    }
}
