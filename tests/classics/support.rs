//! What the suites share.

use std::panic::{self, AssertUnwindSafe};
use std::sync::{Barrier, mpsc};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

/// More than the cores of a small machine, so that threads are preempted in mid-operation.
pub const THREADS: usize = 4;
/// Usually long enough for a new thread to start waiting. No test fails if it is not.
pub const MOMENT: Duration = Duration::from_millis(20);
/// A thread that takes longer has hung.
const PATIENCE: Duration = Duration::from_secs(60);
/// Timeouts that never expire. The second overflows an `Instant`.
pub const ENDLESS: [Duration; 2] = [Duration::from_secs(86_400), Duration::MAX];

/// Starts a thread that must still be waiting a moment after it has begun its call.
#[track_caller]
pub fn blocked<R: Send + 'static>(call: impl FnOnce() -> R + Send + 'static) -> JoinHandle<R> {
    let (started, start) = mpsc::channel();
    let thread = thread::spawn(move || {
        started.send(()).unwrap();
        call()
    });
    start.recv().unwrap();
    thread::sleep(MOMENT);
    assert!(!thread.is_finished(), "the call did not wait");
    thread
}

/// Joins a thread, and fails rather than hangs.
#[track_caller]
pub fn finish<R>(thread: JoinHandle<R>) -> R {
    let deadline = Instant::now() + PATIENCE;
    while !thread.is_finished() {
        assert!(Instant::now() < deadline, "the thread never finished");
        thread::sleep(Duration::from_millis(1));
    }
    (thread.join()).unwrap_or_else(|cause| panic::resume_unwind(cause))
}

/// Runs a call that a lock left held would stop for ever.
#[track_caller]
pub fn promptly<R: Send + 'static>(call: impl FnOnce() -> R + Send + 'static) -> R {
    finish(thread::spawn(call))
}

/// Gives each input to a thread, and releases the threads together.
pub fn in_parallel<I: Send + 'static, R: Send + 'static>(
    inputs: impl IntoIterator<Item = I>,
    body: impl Fn(I) -> R + Copy + Send + 'static,
) -> Vec<R> {
    let inputs: Vec<I> = inputs.into_iter().collect();
    let start = leak(Barrier::new(inputs.len()));
    let spawn = |input| {
        thread::spawn(move || {
            start.wait();
            body(input)
        })
    };
    let threads: Vec<_> = inputs.into_iter().map(spawn).collect();
    threads.into_iter().map(finish).collect()
}

/// Shares a value with threads that may outlive a failed test.
pub fn leak<T>(value: T) -> &'static T {
    Box::leak(Box::new(value))
}

/// The message with which `action` panics.
#[track_caller]
pub fn panic_message<R>(action: impl FnOnce() -> R) -> String {
    let Err(cause) = panic::catch_unwind(AssertUnwindSafe(action)) else {
        panic!("there was no panic");
    };
    let literal = cause.downcast_ref::<&str>().map(|text| text.to_string());
    literal.unwrap_or_else(|| *cause.downcast().expect("the panic has a message"))
}

/// Panics when it is dropped, if it holds `true`. Unlike `panic!`, that prints nothing.
#[derive(Debug)]
pub struct Bomb(pub bool);

impl Drop for Bomb {
    fn drop(&mut self) {
        if self.0 {
            panic::resume_unwind(Box::new("bomb"));
        }
    }
}

/// Drops `guard` by unwinding.
pub fn unwind_through<G>(guard: G) {
    let message = panic_message(move || {
        let _guard = guard;
        drop(Bomb(true));
    });
    assert_eq!(message, "bomb");
}

/// Returns the result of a call that must use up a timeout of one [`MOMENT`].
#[track_caller]
pub fn timing_out<R: Send + 'static>(call: impl FnOnce(Duration) -> R + Send + 'static) -> R {
    let start = Instant::now();
    let result = promptly(|| call(MOMENT));
    assert!(start.elapsed() >= MOMENT, "the call gave up early");
    result
}
