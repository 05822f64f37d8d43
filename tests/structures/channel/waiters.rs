//! Blocked threads: their order, and their sleep. Linux says when a thread is asleep.
#![cfg(target_os = "linux")]

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::task::{Poll, Waker};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use linpoint::channel::{self, Receiver, RecvError, SendError, TrySendError};

use super::support::{BOUNDED, BRIEF, EVERY_KIND, Task, channel, full, poll_with};
use crate::support::isolation::isolated;

/// A thread that is asleep in its call.
struct Blocked<R> {
    thread: JoinHandle<R>,
    status: PathBuf,
}

impl<R: Send + 'static> Blocked<R> {
    fn on<H: Clone + Send + 'static>(
        handle: &H,
        call: impl FnOnce(H) -> R + Send + 'static,
    ) -> Self {
        let (handle, (tell, path)) = (handle.clone(), mpsc::channel());
        let thread = thread::spawn(move || {
            tell.send(Path::new("/proc/thread-self").canonicalize())
                .unwrap();
            call(handle)
        });
        let status = path.recv().unwrap().unwrap().join("status");
        let blocked = Self { thread, status };
        while !blocked.field("State").contains("sleeping") {
            thread::yield_now();
        }
        blocked
    }

    fn field(&self, name: &str) -> String {
        let status = fs::read_to_string(&self.status).expect("the call has not returned");
        let line = status.lines().find(|line| line.starts_with(name));
        line.unwrap().to_owned()
    }

    fn join(self) -> R {
        self.thread.join().unwrap()
    }
}

#[test]
fn the_first_receiver_to_wait_gets_the_first_value() {
    isolated(|| {
        for capacity in EVERY_KIND {
            let (sender, receiver) = channel(capacity);
            let calls = [(); 8].map(|()| Blocked::on(&receiver, |receiver| receiver.recv()));
            (0..8).for_each(|value| sender.try_send(value).unwrap());
            assert!(calls.into_iter().map(Blocked::join).eq((0..8).map(Ok)));
        }
    });
}

#[test]
fn the_first_sender_to_wait_gets_the_first_place() {
    isolated(|| {
        for capacity in BOUNDED {
            let (sender, receiver) = full::<u32>(capacity);
            let calls = [1, 2, 3, 4, 5].map(|value| Blocked::on(&sender, move |s| s.send(value)));
            assert_eq!(receiver.len(), capacity);
            assert!(receiver.try_iter().skip(capacity).eq(1..=5));
            assert_eq!(calls.map(Blocked::join), [Ok(()); 5]);
        }
    });
}

#[test]
fn a_dropped_future_passes_its_turn_to_a_thread() {
    isolated(|| {
        for capacity in EVERY_KIND {
            let (sender, receiver) = channel(capacity);
            let first = Task::pending(receiver.recv_async());
            let second = Blocked::on(&receiver, |receiver| receiver.recv());
            let mut sending = sender.send_async(1);
            let sent = poll_with(&mut sending, Waker::noop());
            assert_eq!((first.wakes(), sent.is_ready()), (1, capacity != Some(0)));
            drop(first);
            assert_eq!(second.join(), Ok(1));
        }
    });
}

#[test]
fn try_send_on_a_rendezvous_passes_over_futures() {
    isolated(|| {
        let (sender, receiver) = channel::bounded(0);
        let mut future = Task::pending(receiver.recv_async());
        assert_eq!(sender.try_send(1), Err(TrySendError::Full(1)));
        let thread = Blocked::on(&receiver, |receiver| receiver.recv());
        assert_eq!((sender.try_send(2), thread.join()), (Ok(()), Ok(2)));
        assert_eq!((future.wakes(), future.poll()), (0, Poll::Pending));
    });
}

#[test]
fn the_last_handle_wakes_every_thread_of_the_other_side() {
    isolated(|| {
        for capacity in EVERY_KIND {
            let (sender, receiver) = channel::<u32>(capacity);
            let calls = [(); 3].map(|()| Blocked::on(&receiver, |receiver| receiver.recv()));
            drop(sender);
            assert_eq!(calls.map(Blocked::join), [Err(RecvError); 3]);
        }
        for capacity in BOUNDED {
            let (sender, receiver) = full::<u32>(capacity);
            let calls = [1, 2, 3].map(|value| Blocked::on(&sender, move |s| s.send(value)));
            drop(receiver);
            assert_eq!(
                calls.map(Blocked::join),
                [1, 2, 3].map(|value| Err(SendError(value)))
            );
        }
    });
}

#[test]
fn a_waiting_thread_stays_asleep_and_ignores_a_stray_unpark() {
    isolated(|| {
        let waits: [fn(Receiver<u32>) -> Option<u32>; 2] = [
            |receiver| receiver.recv_timeout(Duration::from_secs(1_000)).ok(),
            |receiver| {
                channel::select! {
                    recv(receiver) -> value => value.ok(),
                    recv(channel::never::<u32>()) -> _ => None,
                }
            },
        ];
        for (capacity, receive) in EVERY_KIND
            .into_iter()
            .flat_map(|kind| waits.map(|wait| (kind, wait)))
        {
            let (sender, receiver) = channel(capacity);
            let call = Blocked::on(&receiver, receive);
            let switches = || {
                let count = call.field("voluntary_ctxt_switches");
                count
                    .split_whitespace()
                    .last()
                    .unwrap()
                    .parse::<u32>()
                    .unwrap()
            };
            let before = switches();
            thread::sleep(20 * BRIEF);
            // Stopping and continuing the process would add a few.
            assert!(switches() <= before + 3);
            call.thread.thread().unpark();
            thread::sleep(BRIEF);
            sender.try_send(1).unwrap();
            assert_eq!(call.join(), Some(1));
        }
    });
}
