//! `select!` and `Select`.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::task::Poll::Ready;
use std::thread;
use std::time::{Duration, Instant};

use linpoint::channel::{self, Receiver, RecvError, Select, SendError, Sender, TryRecvError};
use linpoint::channel::{TrySelectError, TrySendError, never, select};

use super::support::{BOUNDED, BRIEF, EVERY_KIND, Task, block_on, channel, full};
use crate::support::in_parallel;

#[test]
fn every_form_of_the_syntax_is_accepted() {
    let (sender, receiver) = channel::unbounded::<u8>();
    let (boxed, absent) = (Box::new(&receiver), None::<Receiver<u8>>);
    assert_eq!(select!(default => 1), 1);
    assert_eq!(select!(default(BRIEF,) => { 2 }), 2);
    assert_eq!(select!(recv(boxed,) -> _ => 0, default() => 3,), 3);
    let sent = select! {
        default => { None }
        recv(never::<String>()) -> _ => { None },
        recv(absent.as_ref().unwrap_or(&never())) -> _ => { None }
        send(&&sender, 4,) -> sent => sent.ok()
    };
    assert_eq!(sent, Some(()));
    let nested = select! {
        recv(receiver) -> mut outer => select! {
            send(sender, outer.unwrap()) -> _ => { outer = receiver.recv(); outer }
        }
    };
    assert_eq!(nested, Ok(4));
}

#[test]
fn the_value_and_the_body_may_borrow_what_owns_the_handles() {
    struct Actor(Sender<u8>, Receiver<u8>, u8);

    impl Actor {
        fn next(&mut self) -> u8 {
            self.2 += 1;
            self.2
        }
    }

    let (sender, receiver) = channel::bounded(1);
    let mut actor = Actor(sender, receiver, 0);
    loop {
        select! {
            send(actor.0, actor.next()) -> sent => if sent.is_err() { break },
            recv(actor.1) -> value => if value == Ok(3) { actor.1 = never() },
        }
    }
    assert_eq!(actor.2, 4);
}

#[test]
fn only_the_winner_evaluates_its_value() {
    for capacity in BOUNDED {
        let ((blocked, _receiver), (open, receiver)) = (full::<u32>(capacity), channel(None));
        let mut evaluated = Vec::new();
        let mut evaluate = |value| (evaluated.push(value), value).1;
        select! {
            send(blocked, evaluate(1)) -> _ => panic!("there was no room"),
            send(open, evaluate(2)) -> sent => sent.unwrap(),
        }
        select! {
            send(blocked, evaluate(3)) -> _ => panic!("there was no room"),
            default(BRIEF) => {}
        }
        assert_eq!((evaluated, receiver.try_recv()), (vec![2], Ok(2)));
    }
}

#[test]
fn a_disconnected_channel_is_ready() {
    for capacity in EVERY_KIND {
        let ((sender, _), (_, receiver)) = (channel(capacity), channel::<u8>(capacity));
        assert_eq!(select!(send(sender, 1) -> sent => sent), Err(SendError(1)));
        assert_eq!(
            select!(recv(receiver) -> received => received),
            Err(RecvError)
        );
        let (sender, receiver) = channel::<u8>(capacity);
        thread::spawn(move || (thread::sleep(BRIEF), drop(sender)));
        assert_eq!(
            select!(recv(receiver) -> received => received),
            Err(RecvError)
        );
    }
}

#[test]
fn a_select_waits_out_its_timeout_and_does_not_meet_itself() {
    let (start, (sender, receiver)) = (Instant::now(), channel::bounded(0));
    select! {
        send(sender, 1) -> _ => panic!("it met itself"),
        recv(receiver) -> _ => panic!("it met itself"),
        default(BRIEF) => assert!(start.elapsed() >= BRIEF),
    }
}

/// Ten standard deviations are allowed, so no seed of the thread's generator fails.
#[test]
fn ready_arms_have_the_same_chance() {
    let ((sender, receiver), mut wins) = (channel::unbounded(), [0; 3]);
    for _ in 0..30_000 {
        sender.send(()).unwrap();
        wins[select! {
            recv(receiver) -> _ => 0,
            recv(receiver) -> _ => 1,
            recv(never::<()>()) -> _ => unreachable!(),
            recv(never::<()>()) -> _ => unreachable!(),
            recv(receiver) -> _ => 2,
        }] += 1;
    }
    assert!(
        wins.iter().all(|count| (9_180..10_820).contains(count)),
        "{wins:?}"
    );
}

#[test]
fn a_value_that_panics_sends_nothing_and_gives_its_place_back() {
    let (sender, receiver) = channel::bounded(2);
    let fail = || {
        let value = || resume_unwind(Box::new("value"));
        let send = || select!(send(sender, value()) -> sent => sent);
        assert!(catch_unwind(AssertUnwindSafe(send)).is_err());
    };
    // Enough rounds to cross several segments.
    for value in 0..100_u32 {
        fail();
        sender.try_send(value).unwrap();
        fail();
        assert_eq!((receiver.len(), sender.try_send(value)), (1, Ok(())));
        assert_eq!(sender.try_send(0), Err(TrySendError::Full(0)));
        assert!(receiver.try_iter().eq([value; 2]) && receiver.is_empty());
    }
}

#[test]
fn the_value_may_use_its_own_channel() {
    let (sender, receiver) = channel::bounded(3);
    select!(send(sender, sender.send(2).map_or(0, |()| 1)) -> sent => sent.unwrap());
    assert!(receiver.try_iter().eq([1, 2]));
    let mut waiting;
    select! {
        send(sender, (waiting = Some(Task::pending(receiver.recv_async())), 3).1) -> sent => sent.unwrap(),
    }
    assert_eq!(
        waiting.take().map(|mut task| (task.wakes(), task.poll())),
        Some((1, Ready(Ok(3))))
    );
    drop(waiting);
    select!(send(sender, (drop(receiver), 4).1) -> sent => sent.unwrap());
    assert_eq!(sender.try_send(5), Err(TrySendError::Disconnected(5)));
}

#[test]
fn sends_that_won_before_a_close_are_still_received() {
    let (sender, receiver) = channel::bounded(2);
    let mut select = Select::new();
    select.send(&sender);
    let [first, second] = [(); 2].map(|()| select.select());
    assert!(receiver.close());
    let mut tasks = [(); 3].map(|()| Task::pending(receiver.recv_async()));
    assert_eq!(second.send(&sender, 2), Ok(()));
    assert!(tasks.iter_mut().all(|task| task.poll().is_pending()));
    assert_eq!(first.send(&sender, 1), Ok(()));
    let polls = tasks.each_mut().map(|task| (task.wakes(), task.poll()));
    assert_eq!(
        polls,
        [Ok(1), Ok(2), Err(RecvError)].map(|result| (2, Ready(result)))
    );
}

#[test]
fn a_waiting_select_meets_every_kind_of_call_on_a_rendezvous() {
    let (sender, receiver) = channel::bounded(0);
    thread::scope(|scope| {
        scope.spawn(|| {
            (0..3).for_each(|value| select!(send(sender, value) -> sent => sent.unwrap()))
        });
        let tried = std::iter::repeat_with(|| receiver.try_recv()).find(Result::is_ok);
        assert_eq!(
            (tried, block_on(receiver.recv_async()), receiver.recv()),
            (Some(Ok(0)), Ok(1), Ok(2))
        );
    });
    thread::scope(|scope| {
        scope.spawn(|| {
            (0..3).for_each(|value| select!(recv(receiver) -> got => assert_eq!(got, Ok(value))))
        });
        while sender.try_send(0).is_err() {}
        assert_eq!(
            (block_on(sender.send_async(1)), sender.send(2)),
            (Ok(()), Ok(()))
        );
    });
}

/// Every thread both sends and receives, on channels of each kind, until all have been closed.
#[test]
fn selects_among_threads_lose_and_repeat_nothing() {
    for capacities in [[Some(0); 2], [Some(0), Some(1)], [Some(2), None]] {
        let [(first, of_first), (second, of_second)] = capacities.map(channel::<u64>);
        let (next, balance) = (AtomicU64::new(1), AtomicU64::new(0));
        let value = || {
            let value = next.fetch_add(1, Relaxed);
            balance.fetch_add(value, Relaxed);
            value
        };
        in_parallel(4, |_| {
            while next.load(Relaxed) < 5_000 {
                let taken = select! {
                    send(first, value()) -> sent => sent.err().map(|error| error.0),
                    send(second, value()) -> sent => sent.err().map(|error| error.0),
                    recv(of_first) -> received => received.ok(),
                    recv(of_second) -> received => received.ok(),
                };
                balance.fetch_sub(taken.unwrap_or(0), Relaxed);
            }
            _ = (first.close(), second.close());
        });
        assert_eq!(
            balance.into_inner(),
            of_first.iter().chain(of_second).sum::<u64>()
        );
    }
}

#[test]
fn a_select_at_run_time_drains_each_channel_and_removes_it() {
    let (senders, receivers): (Vec<_>, Vec<_>) = EVERY_KIND.map(channel).into_iter().unzip();
    for sender in senders {
        thread::spawn(move || (0..100).try_for_each(|value| sender.send(value)));
    }
    let (mut select, mut counts) = (Select::new(), [0; 3]);
    assert!(
        receivers
            .iter()
            .map(|receiver| select.recv(receiver))
            .eq(0..3)
    );
    for _ in 0..3 * 101 {
        let selected = select.select();
        let index = selected.index();
        match selected.recv(&receivers[index]) {
            Ok(value) => counts[index] = (assert_eq!(value, counts[index]), value + 1).1,
            Err(RecvError) => select.remove(index),
        }
    }
    assert_eq!(
        (counts, select.try_select().err()),
        ([100; 3], Some(TrySelectError))
    );
    assert!(select.select_deadline(Instant::now() + BRIEF).is_err());
}

#[test]
fn a_selected_operation_refuses_another_handle() {
    let ((sender, receiver), (other, _kept)) = (channel::bounded(1), channel::bounded(1));
    let mut select = Select::new();
    select.send(&sender);
    assert!(catch_unwind(AssertUnwindSafe(|| select.select().send(&other, "text"))).is_err());
    assert!(catch_unwind(AssertUnwindSafe(|| select.select().recv(&receiver))).is_err());
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
    assert_eq!(select.select().send(&sender, 1), Ok(()));
    assert!(select.select_timeout(Duration::ZERO).is_err());

    select.recv(&receiver);
    assert!(catch_unwind(AssertUnwindSafe(|| drop(select.select()))).is_err());
}
