//! Checks markers and progress under shuttle. `docs/model-checking.md` describes the suite.

mod common;
mod shuttle;
mod traces;

use ::shuttle as tool;
use linpoint::shuttle as backend;
use shuttle::runner;
