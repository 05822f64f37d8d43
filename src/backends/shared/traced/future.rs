//! Runs a future on the calling thread, or cancels it.

use std::pin::pin;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use super::atomic::AtomicBool;
use super::atomic::Ordering::{Acquire, Release};
use super::thread::{self, Thread};

struct Task {
    thread: Thread,
    /// The future may park too, and so use up the thread's token.
    is_woken: AtomicBool,
}

impl Wake for Task {
    fn wake(self: Arc<Self>) {
        // ORDERING: Release pairs with `block_on`: the next poll sees what the waker did.
        if !self.is_woken.swap(true, Release) {
            self.thread.unpark();
        }
    }
}

/// Runs `future` to its end. The thread sleeps between polls, and polls again only when it has been
/// woken, so a lost wake-up is a hang.
#[track_caller]
pub fn block_on<F: Future>(future: F) -> F::Output {
    let task = Arc::new(Task {
        thread: thread::current(),
        is_woken: AtomicBool::new(false),
    });
    let (waker, mut future) = (Waker::from(Arc::clone(&task)), pin!(future));
    loop {
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return output;
        }
        // ORDERING: Acquire pairs with `wake`.
        while !task.is_woken.swap(false, Acquire) {
            thread::park();
        }
    }
}

struct Ignored;

impl Wake for Ignored {
    fn wake(self: Arc<Self>) {}
}

/// Polls `future` up to `polls` times, each time with a new waker, and drops it. Gives its output if it
/// was ready by then. It never waits for a wake-up.
pub fn cancel_after<F: Future>(polls: usize, future: F) -> Option<F::Output> {
    let mut future = pin!(future);
    for _ in 0..polls {
        let waker = Waker::from(Arc::new(Ignored));
        if let Poll::Ready(output) = future.as_mut().poll(&mut Context::from_waker(&waker)) {
            return Some(output);
        }
        // On real threads, this gives another one the time to meet the waiting future.
        std::thread::yield_now();
    }
    None
}
