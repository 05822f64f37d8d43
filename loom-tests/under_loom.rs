//! Explores the shipped structures under loom. `docs/model-checking.md` describes the suite.

mod common;
mod loom;
mod structures;
mod traces;

use ::loom as tool;
use linpoint::loom as backend;
use loom::{checker, runner};
