//! Traces, and the traced types, under either tool. Each suite supplies `run`.

mod memory;
mod reports;
mod subjects;
mod types;
mod waiting;
