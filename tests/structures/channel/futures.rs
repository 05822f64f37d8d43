//! Futures, polled by hand.

use std::mem;
use std::task::Poll::{Pending, Ready};
use std::task::Waker;

use linpoint::channel::{self, RecvError, SendError, TryRecvError};

use super::support::{BOUNDED, BUFFERED, EVERY_KIND, Task, channel, full, poll_with, waker};

#[test]
fn each_value_wakes_one_future_in_order() {
    for capacity in BUFFERED {
        let (sender, receiver) = channel(capacity);
        let mut tasks = [(); 3].map(|()| Task::pending(receiver.recv_async()));
        sender.send(1).unwrap();
        assert_eq!(tasks.each_ref().map(Task::wakes), [1, 0, 0]);
        // The value is still in the channel, but it is not the turn of a later future.
        assert_eq!((receiver.len(), tasks[1].poll()), (1, Pending));
        sender.send(2).unwrap();
        assert_eq!(tasks.each_ref().map(Task::wakes), [1, 1, 0]);
        assert_eq!(
            tasks.each_mut().map(Task::poll),
            [Ready(Ok(1)), Ready(Ok(2)), Pending]
        );
    }
}

#[test]
fn an_overtaken_future_keeps_its_place() {
    for capacity in BUFFERED {
        let (sender, receiver) = channel(capacity);
        let mut tasks = [(); 2].map(|()| Task::pending(receiver.recv_async()));
        sender.send(1).unwrap();
        assert_eq!((receiver.try_recv(), tasks[0].poll()), (Ok(1), Pending));
        sender.send(2).unwrap();
        assert_eq!(tasks.each_ref().map(Task::wakes), [2, 0]);
        assert_eq!(tasks[0].poll(), Ready(Ok(2)));
    }
}

#[test]
fn a_dropped_future_passes_only_a_wake_up_on() {
    for capacity in EVERY_KIND {
        let (sender, receiver) = channel(capacity);
        let [first, second, mut third] = [(); 3].map(|()| Task::pending(receiver.recv_async()));
        let mut sending = sender.send_async(1);
        _ = poll_with(&mut sending, Waker::noop());
        drop(second);
        assert_eq!((first.wakes(), third.wakes()), (1, 0));
        drop(first);
        assert_eq!((third.wakes(), third.poll()), (1, Ready(Ok(1))));
    }
}

#[test]
fn a_buffered_send_that_is_dropped_has_sent_nothing() {
    let (sender, receiver) = full::<u32>(1);
    let [first, mut second] = [1, 2].map(|value| Task::pending(sender.send_async(value)));
    assert_eq!(
        (receiver.recv(), first.wakes(), second.wakes()),
        (Ok(0), 1, 0)
    );
    drop(first);
    assert_eq!((second.wakes(), second.poll()), (1, Ready(Ok(()))));
    assert!(receiver.try_iter().eq([2]));
}

#[test]
fn a_rendezvous_send_ends_only_when_the_receiver_is_polled() {
    let (sender, receiver) = channel::bounded(0);
    let first = Task::pending(receiver.recv_async());
    let mut sending = Task::pending(sender.send_async(1));
    assert_eq!(first.wakes(), 1);
    drop(first);
    assert_eq!((sending.wakes(), sending.poll()), (0, Pending));
    assert_eq!(
        poll_with(&mut receiver.recv_async(), Waker::noop()),
        Ready(Ok(1))
    );
    assert_eq!((sending.wakes(), sending.poll()), (1, Ready(Ok(()))));
}

#[test]
fn a_rendezvous_send_that_is_dropped_may_have_delivered() {
    let (sender, receiver) = channel::bounded(0);
    let tasks = [1, 2].map(|value| Task::pending(sender.send_async(value)));
    assert_eq!(receiver.try_recv(), Ok(1));
    drop(tasks);
    assert_eq!(receiver.try_recv(), Err(TryRecvError::Empty));
}

#[test]
fn only_the_latest_waker_is_woken() {
    for capacity in EVERY_KIND {
        let (sender, receiver) = channel::<u32>(capacity);
        let mut task = Task::pending(receiver.recv_async());
        assert!(poll_with(&mut task.future, &waker(|| std::process::abort())).is_pending());
        assert!(task.poll().is_pending());
        drop(sender);
        assert_eq!((task.wakes(), task.poll()), (1, Ready(Err(RecvError))));
    }
}

#[test]
fn pending_sends_get_their_values_back() {
    for capacity in BOUNDED {
        let (sender, receiver) = full::<u32>(capacity);
        let mut tasks = [1, 2, 3].map(|value| Task::pending(sender.send_async(value)));
        drop(receiver);
        assert_eq!(tasks.each_ref().map(Task::wakes), [1; 3]);
        let refusals = [1, 2, 3].map(|value| Ready(Err(SendError(value))));
        assert_eq!(tasks.each_mut().map(Task::poll), refusals);
    }
}

#[test]
fn a_forgotten_future_costs_one_turn_and_no_value() {
    for capacity in BUFFERED {
        let (sender, receiver) = channel(capacity);
        mem::forget(Task::pending(receiver.recv_async()).future);
        let mut next = Task::pending(receiver.recv_async());
        (1..=2).for_each(|value| sender.send(value).unwrap());
        assert_eq!((next.wakes(), next.poll()), (1, Ready(Ok(1))));
        assert_eq!(receiver.try_recv(), Ok(2));
        let mut later = Task::pending(receiver.recv_async());
        sender.send(3).unwrap();
        assert_eq!((later.wakes(), later.poll()), (1, Ready(Ok(3))));
    }
}

#[test]
fn a_forgotten_rendezvous_send_still_delivers() {
    let (sender, receiver) = channel::bounded(0);
    for text in ["taken", "dropped with the channel"] {
        let mut future = sender.send_async(text.to_owned());
        assert!(poll_with(&mut future, Waker::noop()).is_pending());
        mem::forget(future);
    }
    assert_eq!(receiver.try_recv().unwrap(), "taken");
}

#[test]
#[should_panic = "polled after it was ready"]
fn polling_a_finished_future_panics() {
    let (sender, _receiver) = channel::unbounded();
    let mut future = sender.send_async(1);
    assert_eq!(poll_with(&mut future, Waker::noop()), Ready(Ok(())));
    _ = poll_with(&mut future, Waker::noop());
}

#[test]
fn a_cancelled_send_gives_its_value_back_unless_it_was_delivered() {
    for capacity in BOUNDED {
        let (sender, receiver) = full::<u32>(capacity);
        assert_eq!(sender.send_async(1).cancel(), Some(1));
        let [first, second] = [1, 2].map(|value| Task::pending(sender.send_async(value)));
        assert!(receiver.try_recv().is_ok());
        assert_eq!(first.future.cancel(), (capacity > 0).then_some(1));
        drop(receiver);
        assert_eq!(second.future.cancel(), Some(2));
    }
}

#[test]
fn closing_wakes_both_sides_and_keeps_the_buffered_values() {
    for capacity in BOUNDED {
        let (sender, receiver) = full::<u32>(capacity);
        let mut sending = Task::pending(sender.send_async(1));
        assert!(sender.is_full() && receiver.is_full() && !sender.is_disconnected());
        assert_eq!((sender.close(), receiver.close()), (true, false));
        assert_eq!(
            (sending.wakes(), sending.poll()),
            (1, Ready(Err(SendError(1))))
        );
        assert!(sender.is_disconnected() && receiver.is_disconnected());
        assert_eq!(
            (sender.len(), receiver.iter().count()),
            (capacity, capacity)
        );
    }
    for capacity in EVERY_KIND {
        let (sender, receiver) = channel::<u32>(capacity);
        let mut receiving = Task::pending(receiver.recv_async());
        assert!(receiver.close());
        assert_eq!(
            (receiving.wakes(), receiving.poll()),
            (1, Ready(Err(RecvError)))
        );
        assert_eq!(sender.send(1), Err(SendError(1)));
    }
}

#[cfg(feature = "futures")]
#[tokio::test]
async fn a_sink_feeds_a_stream() {
    use futures_util::stream::{self, FusedStream};
    use futures_util::{SinkExt, StreamExt};

    for capacity in EVERY_KIND {
        let (sender, receiver) = channel(capacity);
        let (mut sink, mut stream) = (sender.into_sink(), receiver.into_stream());
        let sending = stream::iter(0..100).map(Ok).forward(&mut sink);
        let (sent, received) = tokio::join!(sending, stream.by_ref().collect::<Vec<_>>());
        assert!(sent.is_ok() && received.into_iter().eq(0..100) && stream.is_terminated());
        assert_eq!(sink.send(1).await, Err(SendError(1)));

        let (sender, _) = channel(capacity);
        assert_eq!(sender.into_sink().send(2).await, Err(SendError(2)));
    }
}
