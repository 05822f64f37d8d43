//! How the shared scenarios run under loom.

use linpoint::harness::{Harness, Outcome, Testable};

pub use super::isolation::isolated;

pub const IS_EXACT: bool = false;

pub fn run<M: Testable>(harness: Harness<M>, preemptions: Option<u8>) -> Outcome<M> {
    harness.preemptions(preemptions).run_loom()
}

/// No `LOOM_*` cap applies.
pub fn model(preemptions: Option<u8>, body: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = preemptions.map(usize::from);
    builder.max_branches = 10_000;
    (
        builder.max_permutations,
        builder.max_duration,
        builder.checkpoint_file,
    ) = (None, None, None);
    builder.check(body);
}

/// A call that opens a latch, and one that waits for that.
pub fn latch() -> (impl FnOnce(), impl FnOnce()) {
    let (sender, receiver) = loom::sync::mpsc::channel();
    (
        move || sender.send(()).unwrap(),
        move || receiver.recv().unwrap(),
    )
}
