//! The recorder, the harness on real threads, and the `list` and `stress` commands.
#![cfg(feature = "check")]

mod assertions;
#[cfg(feature = "cli")]
mod command;
mod failures;
mod memory;
mod peers;
mod presets;
mod recorder;
mod replays;
mod scenarios;
mod subjects;
mod waiting;
