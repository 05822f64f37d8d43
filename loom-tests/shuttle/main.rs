//! Checks markers and progress under shuttle. `docs/model-checking.md` describes the suite.

mod channel;
#[cfg(feature = "classics")]
mod classics;
#[path = "../common/mod.rs"]
mod common;
mod hash_map;
mod markers;
mod progress;
mod runner;
mod schedules;
mod stalls;
#[path = "../common/traces/mod.rs"]
mod traces;
mod tree;

use linpoint::shuttle as backend;
use shuttle as tool;
