//! Heap bytes for each `u64` that a structure holds.

use std::any::Any;
use std::thread;

use rand::SeedableRng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

use crate::heap;

pub const ELEMENTS: usize = 5_000;
const TRIES: usize = 9;

/// A contender's name, and a function that builds it around the given values.
pub type Specimen = (&'static str, fn(&[u64]) -> Box<dyn Any>);

pub struct Footprint {
    pub name: &'static str,
    pub bytes_per_element: f64,
    pub bytes_after_one: isize,
}

pub fn measure(specimens: Vec<Specimen>) -> Vec<Footprint> {
    let mut values: Vec<u64> = (0..ELEMENTS as u64).collect();
    values.shuffle(&mut SmallRng::seed_from_u64(1));

    // Nothing is dropped before the end, so no specimen is built from another's cached nodes.
    // The thread takes its caches with it, so the benchmarks start without them too.
    let weigh_all = move || {
        let mut built = Vec::with_capacity((1 + TRIES) * specimens.len());
        let weigh = |(name, build): Specimen| {
            let mut bytes_of = |values: &[u64]| {
                let meter = heap::Meter::start();
                built.push(build(values));
                // Spare nodes do not grow with the elements, and would outweigh so few.
                linpoint::flush();
                meter.growth()
            };
            let of_all = bytes_of(&values);
            // A flush sometimes frees or allocates a block of its own, so this takes a median.
            let mut of_one = [(); TRIES].map(|()| bytes_of(&values[..1]));
            of_one.sort_unstable();
            Footprint {
                name,
                bytes_per_element: of_all as f64 / ELEMENTS as f64,
                bytes_after_one: of_one[TRIES / 2],
            }
        };
        specimens.into_iter().map(weigh).collect()
    };
    thread::spawn(weigh_all)
        .join()
        .expect("every specimen can be built")
}
