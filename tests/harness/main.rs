//! The recorder, the harness on real threads, and the `list` and `stress` commands.
#![cfg(feature = "check")]

mod failures;
mod recorder;
mod scenarios;
mod subjects;
