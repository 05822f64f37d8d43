//! Leaks, double drops and crashes, on real threads.

use std::mem::ManuallyDrop;
use std::sync::Mutex;

use linpoint::check::models::Stack;
use linpoint::harness::{FailureKind, Harness};
use linpoint::sync::Payload;

use crate::assertions::assert_fails;

/// A stack that gives what it still holds to `dispose` when it is dropped.
struct Disposing(Mutex<Vec<Payload>>, fn(Payload));

impl Drop for Disposing {
    fn drop(&mut self) {
        self.0.get_mut().unwrap().drain(..).for_each(self.1);
    }
}

fn stack(dispose: fn(Payload)) -> Harness<Stack<u64>> {
    Harness::stack(
        move || Disposing(Mutex::default(), dispose),
        |stack, value| stack.0.lock().unwrap().push(Payload::new(value)),
        |stack| stack.0.lock().unwrap().pop().map(|payload| payload.get()),
    )
    .rounds(30)
}

#[test]
fn a_preset_drops_a_structure_that_holds_values() {
    stack(drop).rounds(8).run().assert_holds();

    let harness = stack(|payload| {
        let payload = ManuallyDrop::new(payload);
        // SAFETY: this is the bug under test. A payload checks that it is alive before it frees anything.
        (0..2).for_each(|_| drop(unsafe { std::ptr::read(&*payload) }));
    });
    let outcome = harness.run();
    assert_fails(
        &outcome,
        FailureKind::Panic,
        &["dropped twice", "has 1 operation, shrunk"],
    );
    let again = harness.replay(&outcome.failure().unwrap().replay()).run();
    assert_fails(&again, FailureKind::Panic, &["dropped twice"]);
}

#[test]
fn a_leak_names_the_line_that_made_the_value() {
    let phrases = [
        "leak: the payload made at tests/harness/memory.rs:",
        "push(",
    ];
    assert_fails(&stack(std::mem::forget).run(), FailureKind::Leak, &phrases);
}

#[cfg(unix)]
#[test]
fn a_crash_prints_the_replay_code() {
    let crash = || drop(stack(|_| std::process::abort()).run());
    let Some((has_passed, printed)) = crate::assertions::in_a_process(&[], crash) else {
        return;
    };
    assert!(
        !has_passed && printed.contains("crashed during `memory::a_crash"),
        "{printed}"
    );
    let code = printed.split('"').nth(1).unwrap();
    let again = stack(|_| panic!("the same drop")).replay(code).run();
    assert_fails(&again, FailureKind::Panic, &["the same drop"]);
}
