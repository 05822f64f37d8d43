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
