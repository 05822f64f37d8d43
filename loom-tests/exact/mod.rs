//! The tests of `exact` itself, and how the shared scenarios run under it.

mod axioms;
pub mod checker;
mod model;
mod program;
pub mod runner;
