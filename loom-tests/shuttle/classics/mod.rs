//! The classic algorithms. `docs/classics.md` describes the tests.

mod failures;
mod fairness;
mod locks;
mod markers;
mod progress;
mod trace;
