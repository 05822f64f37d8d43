//! One file for each family of structures: its peers and its hot loops.
//!
//! A new family is a file with a `workloads` function, named in [`all`]. `counter.rs` is the shortest.

mod bag;
mod channel;
mod counter;
mod hash_map;
mod list;
#[cfg(feature = "classics")]
mod lock;
mod recorder;
mod ring;
mod sets;
mod shapes;
mod tree;

use crate::footprint::Specimen;
use crate::workload::Workload;

pub fn all() -> Vec<Workload> {
    let families = [
        bag::workloads(),
        channel::workloads(),
        list::workloads(),
        tree::workloads(),
        hash_map::workloads(),
        ring::workloads(),
        counter::workloads(),
        #[cfg(feature = "classics")]
        lock::workloads(),
        recorder::workloads(),
    ];
    families.into_iter().flatten().collect()
}

pub fn specimens() -> Vec<Specimen> {
    [
        bag::specimens(),
        channel::specimens(),
        list::specimens(),
        tree::specimens(),
        hash_map::specimens(),
        ring::specimens(),
    ]
    .concat()
}
