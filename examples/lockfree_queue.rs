//! Looks for a history of the `lockfree` crate's queue that is not linearizable.

use std::time::Duration;

use linpoint::harness::Harness;

fn main() {
    let harness = Harness::queue(
        lockfree::queue::Queue::new,
        |queue, value| queue.push(value),
        |queue| queue.pop(),
    );
    println!("{}", harness.budget(Duration::from_secs(5)).run());
}
