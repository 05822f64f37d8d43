//! Ready-made tests: a model, a workload and a drain for each kind of structure.

mod cells;
mod channels;
mod collections;
mod deques;
mod drain;
mod keyed;
mod observers;
mod preset;
mod semaphores;
mod subject;

pub use preset::Preset;
