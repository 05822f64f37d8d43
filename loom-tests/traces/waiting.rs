//! Calls that wait, under each model checker. The bugs here are of kinds that released crates have had,
//! and generated scenarios find them.

use std::cell::Cell;
use std::collections::VecDeque;
use std::future::poll_fn;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::task::{Poll, Waker};

use linpoint::check::models::{Channel, Mutex as Lock, MutexOp, Semaphore};
use linpoint::harness::{FailureKind, Harness, Scenario};

use crate::backend::sync::atomic::{AtomicBool, AtomicUsize};
use crate::backend::sync::future::block_on;
use crate::backend::sync::{Backoff, Mutex, thread};
use crate::common::assert_fails;
use crate::common::specimens::pair;
use crate::runner::run;

#[derive(Clone, Copy, PartialEq)]
enum Bug {
    None,
    /// The receiver finds no value, and only afterwards looks for senders.
    EarlyDisconnect,
    /// The last sender wakes nobody.
    SilentDisconnect,
    /// The receiver takes its value one poll before it returns it.
    LostOnCancel,
}

#[derive(Default)]
struct Shared {
    state: Mutex<(VecDeque<u64>, Option<Waker>)>,
    senders: AtomicUsize,
    is_closed: AtomicBool,
}

type Link = crate::backend::sync::Arc<Shared>;

struct Sender(Link, Bug);
struct Receiver(Link, Bug);

impl Clone for Sender {
    fn clone(&self) -> Self {
        self.0.senders.fetch_add(1, SeqCst);
        Self(self.0.clone(), self.1)
    }
}

impl Drop for Sender {
    fn drop(&mut self) {
        if self.0.senders.fetch_sub(1, SeqCst) == 1 && self.1 != Bug::SilentDisconnect {
            let waker = self.0.state.lock().unwrap().1.take();
            waker.into_iter().for_each(Waker::wake);
        }
    }
}

impl Drop for Receiver {
    fn drop(&mut self) {
        self.0.is_closed.store(true, SeqCst);
    }
}

async fn send(Sender(shared, _): &mut Sender, value: u64) -> bool {
    let mut state = shared.state.lock().unwrap();
    let is_open = !shared.is_closed.load(SeqCst);
    state.0.extend(is_open.then_some(value));
    let waker = state.1.take();
    drop(state);
    waker.into_iter().for_each(Waker::wake);
    is_open
}

async fn recv(Receiver(shared, bug): &mut Receiver) -> Option<u64> {
    let mut taken = None;
    poll_fn(|context| {
        let mut state = shared.state.lock().unwrap();
        if taken.is_some() {
            return Poll::Ready(taken);
        }
        taken = state.0.pop_front();
        if taken.is_some() && *bug == Bug::LostOnCancel {
            context.waker().wake_by_ref();
            return Poll::Pending;
        }
        state.1 = taken.is_none().then(|| context.waker().clone());
        let _state = (*bug != Bug::EarlyDisconnect).then_some(state);
        match taken.is_some() || shared.senders.load(SeqCst) == 0 {
            true => Poll::Ready(taken),
            false => Poll::Pending,
        }
    })
    .await
}

fn channel(bug: Bug) -> Harness<Channel<u64>> {
    let create = move || {
        let shared = Link::default();
        shared.senders.store(1, SeqCst);
        (Sender(shared.clone(), bug), Receiver(shared, bug))
    };
    (Harness::async_mpsc_channel(None, create, send, recv).threads(2)).size(5)
}

#[test]
fn a_sound_channel_holds() {
    let outcome = run(&channel(Bug::None).rounds(12));
    outcome.assert_holds();
    assert!(!outcome.to_string().contains("stopped"), "{outcome}");
}

#[test]
fn our_channels_hold() {
    for capacity in [None, Some(0), Some(1)] {
        let harness = Harness::async_channel(
            capacity,
            move || crate::common::channel::channel(capacity),
            async |sender, value| sender.send_async(value.into()).await.is_ok(),
            async |receiver| {
                receiver
                    .recv_async()
                    .await
                    .ok()
                    .map(|payload| payload.get())
            },
        );
        run(&harness.threads(2).size(4).rounds(6)).assert_holds();
    }
}

#[test]
fn an_early_disconnect_is_found() {
    let outcome = run(&channel(Bug::EarlyDisconnect).rounds(300).shrink(false));
    assert_fails(&outcome, FailureKind::Violation, &["→ disconnected"]);
}

#[test]
fn a_disconnect_that_wakes_nobody_is_found() {
    let outcome = run(&channel(Bug::SilentDisconnect).rounds(300));
    assert_fails(&outcome, FailureKind::Hang, &["thread 1: recv()"]);
}

#[test]
fn a_value_that_is_lost_on_cancellation_is_found() {
    let outcome = run(&channel(Bug::LostOnCancel).rounds(300).shrink(false));
    let scenario = outcome.failure().unwrap().scenario().to_string();
    assert!(scenario.contains("recv(polls: "), "{outcome}");
}

/// Its waiters park. With `wakes_once`, a release wakes one only if no permit was free.
fn semaphore(wakes_once: bool) -> Harness<Semaphore> {
    type State = Mutex<(usize, Vec<thread::Thread>)>;
    let acquire = |state: &State| loop {
        let mut state = state.lock().unwrap();
        state
            .1
            .retain(|waiter| waiter.id() != thread::current().id());
        if state.0 > 0 {
            return state.0 -= 1;
        }
        state.1.push(thread::current());
        drop(state);
        thread::park();
    };
    let release = move |state: &State, ()| {
        let mut state = state.lock().unwrap();
        state.0 += 1;
        if !(wakes_once && state.0 > 1) {
            state.1.pop().inspect(|waiter| waiter.unpark());
        }
    };
    let harness = Harness::semaphore(2, || State::new((2, Vec::new())), acquire, release);
    harness.threads(3).size(6).shrink(false)
}

#[test]
fn a_semaphore_that_wakes_one_for_two_permits_is_found() {
    run(&semaphore(false).rounds(4)).assert_holds();
    let phrases = [": acquire()"];
    assert_fails(
        &run(&semaphore(true).rounds(300)),
        FailureKind::Hang,
        &phrases,
    );
}

fn spin_lock(is_held: &AtomicBool) {
    let backoff = Backoff::new();
    while is_held.load(Relaxed)
        || is_held
            .compare_exchange(false, true, Acquire, Relaxed)
            .is_err()
    {
        backoff.snooze();
    }
}

#[test]
fn a_call_that_spins_is_released_too() {
    let unlock = |is_held: &AtomicBool, ()| is_held.store(false, Release);
    let harness = Harness::semaphore(1, AtomicBool::default, spin_lock, unlock);
    let outcome = run(&harness.threads(2).size(4).rounds(10));
    outcome.assert_holds();
    assert!(!outcome.to_string().contains("stopped"), "{outcome}");
}

#[test]
fn a_call_that_must_wait_is_no_hang() {
    let lock = |is_held: &AtomicBool, _: &MutexOp| spin_lock(is_held);
    let twice = Scenario::new()
        .thread([MutexOp::Lock])
        .thread([MutexOp::Lock]);
    let harness = Harness::new(Lock::new(), AtomicBool::default, lock);
    let outcome = run(&harness.scenarios([twice]).rounds(1));
    outcome.assert_holds();
    assert!(outcome.to_string().contains("1 round stopped"), "{outcome}");
}

#[test]
fn a_lost_waker_is_a_hang() {
    let harness = pair(|| (), |(), _| block_on(std::future::pending()));
    assert_fails(&run(&harness), FailureKind::Hang, &["deadlock"]);
}

#[test]
fn a_spawned_thread_has_its_own_locals_and_can_be_unparked() {
    thread::thread_local! {
        static CALLS: Cell<u8> = const { Cell::new(0) };
    }
    let harness = pair(AtomicBool::default, |flag, thread| {
        flag.load(Relaxed);
        CALLS.with(|calls| assert_eq!(calls.replace(1), 0));
        if thread == 0 {
            let child = thread::spawn(|| {
                thread::park();
                CALLS.with(Cell::get)
            });
            child.thread().unpark();
            assert_eq!(child.join().unwrap(), 0);
        }
    });
    run(&harness).assert_holds();
}
