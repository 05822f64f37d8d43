//! Traces, and the traced types, under any model checker. Each suite supplies `run`.

mod memory;
mod reports;
mod subjects;
mod types;
mod waiting;
