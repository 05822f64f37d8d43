//! Scripted races on the stack and the queues, with no recorder to order the threads.

use std::cell::Cell;
use std::sync::Arc;

use crate::checker::latch;
use crate::common::adapters::OwnBag;
use crate::common::payload::{Audit, Payload};
use crate::structures::explore::unrecorded;

#[derive(Clone, Copy, PartialEq)]
pub enum Call {
    Push,
    Pop,
    IsEmpty,
    /// The thread ends. Its remaining calls come from a thread-local's destructor.
    Exit,
}

/// Leaves two values, and the thread's next pop scans.
pub const PRIMED: &[Call] = {
    use Call::{Pop, Push};
    &[Push, Push, Pop, Pop, Push, Push]
};

impl Call {
    fn on(self, bag: &impl OwnBag<Payload>) {
        match self {
            Self::Push => bag.push(Payload::new(0)),
            Self::Pop => drop(bag.pop()),
            Self::IsEmpty => _ = bag.is_empty(),
            Self::Exit => {}
        }
    }
}

/// The end of a thread's script, which runs when this is dropped.
struct Rest(Option<Box<dyn FnOnce()>>);

impl Drop for Rest {
    fn drop(&mut self) {
        if let Some(rest) = self.0.take() {
            rest();
        }
    }
}

crate::tool::thread_local! {
    static REST: Cell<Rest> = Cell::new(Rest(None));
}

/// The main thread makes the calls in `before`, and then those in `own` while the `others` make theirs.
/// It fails on a data race, a use after free, or a value that is lost or dropped twice.
pub fn race<B: OwnBag<Payload>>(
    family: &str,
    preemptions: Option<u8>,
    before: &'static [Call],
    own: &'static [Call],
    others: &'static [&'static [Call]],
) {
    let run = |bag: &B, calls: &[Call]| calls.iter().for_each(|&call| call.on(bag));
    unrecorded(B::NAME, family, preemptions, move || {
        let (_audit, bag) = (Audit, Arc::new(B::default()));
        run(&bag, before);
        let spawn = |calls: &'static &'static [Call]| {
            // Loom's `join` does not wait for destructors.
            let (bag, (done, end)) = (Arc::clone(&bag), latch());
            let exit = calls.iter().position(|&call| call == Call::Exit);
            let (early, late) = calls.split_at(exit.unwrap_or(calls.len()));
            let thread = crate::tool::thread::spawn(move || {
                run(&bag, early);
                if early.is_empty() {
                    // The thread must have used a bag, to have something to lose at its end.
                    Call::Push.on(&B::default());
                }
                let rest = move || {
                    run(&bag, late);
                    drop(bag);
                    done();
                };
                REST.with(|place| place.set(Rest(Some(Box::new(rest)))));
            });
            (thread, end)
        };
        let ends: Vec<_> = others.iter().map(spawn).collect();
        run(&bag, own);
        for (thread, end) in ends {
            thread.join().unwrap();
            end();
        }
    });
}
