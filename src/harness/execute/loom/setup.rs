//! How the harness sets loom up.

use std::panic::catch_unwind;

use loom::model::Builder;

use crate::harness::judge::panic_message;
use crate::harness::subject::BLOCK_ON;

/// An execution with more branches than this is taken for a livelock. An access is one or two.
pub(super) const MOST_BRANCHES: usize = 10_000;
/// Loom's default is too small for the checker, or to print a backtrace. Loom documents this size in
/// bytes but counts it in words, so it is enough as bytes, and under a huge page as words.
const STACK_SIZE: usize = 240 << 10;

pub(super) fn builder(preemptions: Option<u8>) -> Builder {
    // `new` takes its caps from the environment, and loom reports a capped run as a pass.
    let mut builder = catch_unwind(Builder::new).unwrap_or_else(|panic| {
        let problem = panic_message(&*panic);
        panic!("loom cannot start: {problem}. The harness does not use that variable, so unset it.")
    });
    builder.checkpoint_interval = usize::MAX;
    builder.preemption_bound = preemptions.map(usize::from);
    builder.max_branches = MOST_BRANCHES;
    builder.max_permutations = None;
    builder.max_duration = None;
    builder.checkpoint_file = None;
    builder
}

pub(super) fn spawn(body: impl FnOnce() + Send + 'static) {
    BLOCK_ON.set(Some(|future| crate::loom::sync::future::block_on(future)));
    let builder = loom::thread::Builder::new().stack_size(STACK_SIZE);
    builder.spawn(body).expect("loom's spawn does not fail");
}

/// Loom would unwind the other threads outside the model, where dropping a lock's guard aborts.
pub(super) fn abandon() -> ! {
    loop {
        std::thread::park();
    }
}
