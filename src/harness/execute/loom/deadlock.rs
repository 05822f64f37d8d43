//! Reports a deadlock that would otherwise abort the process.
//!
//! Loom reports a deadlock by a panic, after which each of its steps panics too. So a thread that drops
//! one of loom's `Arc`s as it unwinds, as it does in `loom::future::block_on`, aborts. No code of ours
//! runs between the two panics, except through loom's log. Loom logs before each step and after it has
//! chosen the next thread. If a thread begins a step while it unwinds from the middle of another, then
//! that choice has failed, and the thread is stopped there.

use std::cell::Cell;
use std::sync::LazyLock;
use std::thread::panicking;

use tracing::span::{Attributes, Id, Record};
use tracing::subscriber::Interest;
use tracing::{Dispatch, Event, Metadata, Subscriber, dispatcher};

use super::{MAX_BRANCHES, abandon};

/// The choice also fails at the limit on branches. A step has too few to reach it in this many.
const FEW_STEPS: usize = MAX_BRANCHES / 4;

thread_local! {
    /// How many steps this execution has begun, and whether the latest is still choosing a thread.
    static STEPS: Cell<(usize, bool)> = const { Cell::new((0, false)) };
    static REPORT: Cell<Option<Box<dyn FnOnce()>>> = const { Cell::new(None) };
}

/// Runs `explore`. At such a deadlock, it calls `report` and never returns.
pub(super) fn watch<R>(report: Box<dyn FnOnce()>, explore: impl FnOnce() -> R) -> R {
    // While there is only one, tracing lets the first thread that meets an event turn it off for all.
    static LISTENERS: LazyLock<[Dispatch; 2]> =
        LazyLock::new(|| [Listener, Listener].map(Dispatch::new));
    REPORT.set(Some(report));
    let result = dispatcher::with_default(&LISTENERS[0], explore);
    REPORT.set(None);
    result
}

pub(super) fn begin_execution() {
    STEPS.set((0, false));
}

fn begins_a_step(event: &Metadata<'_>) -> bool {
    event.target() == "loom::rt::object"
}

fn ends_a_choice(event: &Metadata<'_>) -> bool {
    event.target() == "loom::rt" && event.fields().field("switch").is_some()
}

/// It only needs to be asked about an event, so it wants none.
struct Listener;

impl Subscriber for Listener {
    fn register_callsite(&self, event: &'static Metadata<'static>) -> Interest {
        match begins_a_step(event) || ends_a_choice(event) {
            true => Interest::sometimes(),
            false => Interest::never(),
        }
    }

    fn enabled(&self, event: &Metadata<'_>) -> bool {
        let (steps, is_choosing) = STEPS.get();
        if !begins_a_step(event) {
            STEPS.set((steps, false));
        } else if is_choosing && steps < FEW_STEPS && panicking() {
            REPORT.take().into_iter().for_each(|report| report());
            abandon();
        } else {
            STEPS.set((steps + 1, true));
        }
        false
    }

    fn new_span(&self, _: &Attributes<'_>) -> Id {
        Id::from_u64(1)
    }

    fn record(&self, _: &Id, _: &Record<'_>) {}

    fn record_follows_from(&self, _: &Id, _: &Id) {}

    fn event(&self, _: &Event<'_>) {}

    fn enter(&self, _: &Id) {}

    fn exit(&self, _: &Id) {}
}
