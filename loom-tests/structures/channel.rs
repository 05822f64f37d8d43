//! Channels. A lost wake-up shows as a deadlock, so no handle is dropped before its race is over.

use std::sync::Arc;
use std::task::Poll;

use linpoint::check::models::ChannelOp::{self, BeginRecv, DropSender, Recv, Send};
use linpoint::harness::{Harness, Scenario};

use crate::backend::channel::{TryRecvError, TrySendError, bounded, select, unbounded};
use crate::tool::thread::{JoinHandle, spawn};

use crate::checker::isolated;
use crate::common::channel::Refusal::{Blocked, Disconnected};
use crate::common::channel::Way::{self, Async, Blocking, Dropped, Select, SelectNow, Timed, Try};
use crate::common::channel::{Op, Receiver, Refusal, Sender, Task};
use crate::common::channel::{channel, fixture, holding, name, recv, send};
use crate::common::fixture::Fixture;
use crate::common::payload::{Audit, Payload};
use crate::structures::explore::{compose, compose_within, explore, unrecorded};
use crate::structures::race_detector::RaceDetector;

const EVERY_KIND: [Option<usize>; 3] = [None, Some(1), Some(0)];
/// The kinds on which a send can wait.
const BOUNDED: [Option<usize>; 2] = [Some(1), Some(0)];
const WAITS: [Way; 3] = [Blocking, Async, Select];

/// Explores `body` on a new channel of each capacity, in each way, with two preemptions.
fn race(family: &str, capacities: &[Option<usize>], ways: &[Way], body: fn(Sender, Receiver, Way)) {
    for (&capacity, &way) in capacities
        .iter()
        .flat_map(|c| ways.iter().map(move |w| (c, w)))
    {
        unrecorded(
            name(capacity),
            &format!("{family}, {way:?}"),
            Some(2),
            move || {
                let (_audit, (sender, receiver)) = (Audit, channel(capacity));
                body(sender, receiver, way);
            },
        );
    }
}

/// A call on a thread of its own, which keeps its handle.
struct Call<R, H>(JoinHandle<(Result<R, Refusal>, H)>);

impl<R, H> Call<R, H> {
    fn join(self) -> Result<R, Refusal> {
        self.0.join().unwrap().0
    }
}

fn sending(sender: &Sender, way: Way, value: u64) -> Call<(), Sender> {
    let sender = sender.clone();
    Call(spawn(move || (send(&sender, way, value), sender)))
}

fn receiving(receiver: &Receiver, way: Way) -> Call<u64, Receiver> {
    let receiver = receiver.clone();
    Call(spawn(move || (recv(&receiver, way), receiver)))
}

/// Fills a bounded channel with zeros, and returns their number.
fn fill(sender: &Sender) -> usize {
    let capacity = sender.capacity().unwrap();
    (0..capacity).for_each(|_| send(sender, Try, 0).unwrap());
    capacity
}

/// Receives what `fill` sent, and then one more value.
fn recv_after(receiver: &Receiver, zeros: usize, way: Way) -> Result<u64, Refusal> {
    (0..zeros).for_each(|_| assert_eq!(recv(receiver, Try), Ok(0)));
    recv(receiver, way)
}

#[test]
fn every_pair() {
    isolated(|| {
        for capacity in [None, Some(1), Some(2)] {
            let mut fixture = fixture(capacity, &[Try, Timed, Dropped, SelectNow]);
            fixture.starts = (0..=capacity.unwrap_or(2) as u64).map(holding).collect();
            fixture.roles[0].push(Op::Drop);
            fixture.roles[1].extend([Op::IsEmpty, Op::Close]);
            fixture.roles[1].extend(capacity.map(|_| Op::Len));
            fixture.drain = vec![Op::Recv(Try); 2];
            explore(&fixture, "every pair", Some(2), fixture.all(2, 1));
        }
    });
}

/// Explores `scenario` through the channel preset, once for each way in which its receiver can wait.
/// `send_way` gives the sender's way from that.
fn waits(family: &str, send_way: fn(Way) -> Way, scenario: &Scenario<ChannelOp<u64>>) {
    for capacity in EVERY_KIND {
        for way in WAITS {
            let harness = Harness::channel(
                capacity,
                move || channel(capacity),
                move |sender, value| send(sender, send_way(way), value).is_ok(),
                move |receiver| recv(receiver, way).ok(),
            );
            // Every call here must return by itself, so no thread needs to drop its handle.
            let fixture = Fixture::new(name(capacity), harness.release(|_, _| Vec::new()), []);
            explore(&fixture, family, Some(2), [scenario.clone()]);
        }
    }
}

/// `count` receives. A rendezvous needs each to be announced.
fn receives(count: usize) -> Vec<ChannelOp<u64>> {
    [BeginRecv, Recv].repeat(count)
}

#[test]
fn a_value_wakes_its_receiver() {
    let scenario = Scenario::new().thread([Send(1)]).thread(receives(1));
    waits("a value wakes its receiver", |way| way, &scenario);
}

/// The sender runs ahead and waits for room, and the receiver catches up and waits for values.
#[test]
fn threads_and_futures_stream_in_order() {
    isolated(|| {
        let other = |way| if way == Blocking { Async } else { Blocking };
        let scenario = Scenario::new()
            .thread([Send(1), Send(2)])
            .thread(receives(2));
        waits("a stream", other, &scenario);
    });
}

#[test]
fn two_values_wake_two_receivers() {
    isolated(|| {
        race(
            "two receivers",
            &EVERY_KIND,
            &WAITS,
            |sender, receiver, way| {
                let calls = [way, Blocking].map(|way| receiving(&receiver, way));
                [1, 2]
                    .into_iter()
                    .for_each(|value| send(&sender, Blocking, value).unwrap());
                let values = calls.map(|call| call.join().unwrap());
                assert!(values == [1, 2] || values == [2, 1]);
            },
        );
    });
}

/// Serving a sender's thread brings a value, with which a receiver must be served in turn.
#[test]
fn a_served_sender_serves_a_receiver() {
    isolated(|| {
        race(
            "a chain of hand-offs",
            &[Some(1)],
            &WAITS,
            |sender, receiver, way| {
                fill(&sender);
                let (sent, other) = (sending(&sender, Blocking, 1), receiving(&receiver, way));
                let own = recv(&receiver, Blocking).unwrap();
                assert_eq!((own + other.join().unwrap(), sent.join()), (1, Ok(())));
            },
        );
    });
}

#[test]
fn the_last_sender_leaves_its_values() {
    let scenario = Scenario::new()
        .thread([Send(1), DropSender])
        .thread(receives(2));
    waits("the last sender goes", |_| Blocking, &scenario);
}

#[test]
fn a_dropped_recv_passes_its_turn_on() {
    isolated(|| {
        race(
            "a dropped `recv_async`",
            &EVERY_KIND,
            &WAITS,
            |sender, receiver, way| {
                let (task, mut first) = (Arc::<Task>::default(), receiver.recv_async());
                assert!(task.poll(&mut first).is_pending());
                let (second, sent) = (receiving(&receiver, way), sending(&sender, Blocking, 1));
                drop(first);
                assert_eq!((second.join(), sent.join()), (Ok(1), Ok(())));
                assert_eq!(Arc::strong_count(&task), 1, "a waker was left behind");
            },
        );
    });
}

#[test]
fn a_dropped_send_passes_its_turn_on() {
    isolated(|| {
        race(
            "a dropped `send_async`",
            &BOUNDED,
            &WAITS,
            |sender, receiver, way| {
                let is_buffered = fill(&sender) == 1;
                let (task, mut first) =
                    (Arc::<Task>::default(), sender.send_async(Payload::new(1)));
                assert!(task.poll(&mut first).is_pending());
                let (second, taken) = (sending(&sender, way, 2), receiving(&receiver, Blocking));
                drop(first);
                match taken.join().unwrap() {
                    2 => {}
                    earlier => {
                        // Only on a rendezvous may the dropped future have delivered.
                        assert_eq!(earlier, u64::from(!is_buffered));
                        assert_eq!(recv(&receiver, Blocking), Ok(2));
                    }
                }
                assert_eq!(second.join(), Ok(()));
                assert_eq!(Arc::strong_count(&task), 1, "a waker was left behind");
            },
        );
    });
}

#[test]
fn a_future_that_is_overtaken_waits_again() {
    race(
        "an overtaken future",
        &EVERY_KIND,
        &[Async],
        |sender, receiver, way| {
            let (task, mut future) = (Arc::<Task>::default(), receiver.recv_async());
            assert!(task.poll(&mut future).is_pending());
            let first = sending(&sender, Blocking, 1);
            task.sleep();
            assert_eq!((recv(&receiver, Try), first.join()), (Ok(1), Ok(())));
            let second = sending(&sender, way, 2);
            let value = loop {
                if let Poll::Ready(value) = task.poll(&mut future) {
                    break value.unwrap();
                }
                task.sleep();
            };
            assert_eq!((value.get(), second.join()), (2, Ok(())));
        },
    );
}

#[test]
fn a_recv_that_gives_up_loses_no_value() {
    let ways = [Timed, Dropped];
    race(
        "a receive gives up",
        &EVERY_KIND,
        &ways,
        |sender, receiver, way| {
            let sent = sending(&sender, Blocking, 1);
            let value = recv(&receiver, way).or_else(|_| recv(&receiver, Blocking));
            assert_eq!((value, sent.join()), (Ok(1), Ok(())));
        },
    );
}

#[test]
fn a_timeout_loses_no_wake_up() {
    isolated(|| {
        race(
            "a timeout beside a waiter",
            &EVERY_KIND,
            &[Timed],
            |sender, receiver, way| {
                let (patient, sent) = (
                    receiving(&receiver, Blocking),
                    sending(&sender, Blocking, 1),
                );
                if recv(&receiver, way).is_ok() {
                    send(&sender, Blocking, 1).unwrap();
                }
                assert_eq!((patient.join(), sent.join()), (Ok(1), Ok(())));
            },
        );
    });
}

#[test]
fn a_send_that_times_out_has_not_delivered() {
    race(
        "a send times out",
        &BOUNDED,
        &WAITS,
        |sender, receiver, way| {
            let zeros = fill(&sender);
            let taken = spawn(move || (recv_after(&receiver, zeros, way), receiver));
            let expected = send(&sender, Timed, 1)
                .map(|()| 1)
                .unwrap_or_else(|refusal| {
                    assert_eq!((refusal, send(&sender, Blocking, 2)), (Blocked, Ok(())));
                    2
                });
            assert_eq!(taken.join().unwrap().0, Ok(expected));
        },
    );
}

#[test]
fn the_last_receiver_refuses_a_full_channel() {
    let ways = [Try, Timed, Blocking, Async, Dropped, Select];
    race(
        "the last receiver goes, when full",
        &BOUNDED,
        &ways,
        |sender, receiver, way| {
            fill(&sender);
            let call = sending(&sender, way, 1);
            drop(receiver);
            let refusal = call.join().unwrap_err();
            assert!(refusal == Disconnected || !WAITS.contains(&way));
        },
    );
}

#[test]
fn the_last_receiver_drops_a_racing_value() {
    race(
        "the last receiver goes",
        &[None, Some(1)],
        &[Try, SelectNow],
        |sender, receiver, way| {
            let call = sending(&sender, way, 1);
            drop(receiver);
            assert_ne!(call.join(), Err(Blocked));
            // While a sender still keeps the buffer alive.
            drop(Audit);
        },
    );
}

/// After a first value the drop closes a slot, and before one it links a segment.
#[test]
fn a_drop_happens_before_it_is_seen() {
    fn check(sender: Sender, receiver: Receiver, sees: fn(&Receiver) -> bool) {
        let memory = Arc::new(RaceDetector::new());
        let shared = Arc::clone(&memory);
        let dropped = spawn(move || {
            shared.write();
            drop(sender);
        });
        if sees(&receiver) {
            memory.read();
        }
        dropped.join().unwrap();
    }
    race(
        "a drop is seen",
        &EVERY_KIND,
        &[Try],
        |sender, receiver, _| {
            check(sender, receiver, Receiver::is_disconnected);
        },
    );
    race(
        "a drop is seen after a value",
        &[None],
        &[Try, Blocking],
        |sender, receiver, way| {
            assert_eq!(
                (send(&sender, Try, 1), recv(&receiver, Try)),
                (Ok(()), Ok(1))
            );
            match way {
                Try => check(sender, receiver, |receiver| {
                    recv(receiver, Try) == Err(Disconnected)
                }),
                _ => check(sender, receiver, Receiver::is_disconnected),
            }
        },
    );
}

/// The refused send leaves its thread's hazard set, so the drop that follows has no fence.
#[test]
fn a_drop_with_no_fence_happens_before_it_is_seen() {
    race(
        "a drop with no fence is seen",
        &[Some(1)],
        &[Try],
        |sender, receiver, way| {
            fill(&sender);
            let memory = Arc::new(RaceDetector::new());
            let shared = Arc::clone(&memory);
            let dropped = spawn(move || {
                assert_eq!(send(&sender, way, 1), Err(Blocked));
                shared.write();
                drop(sender);
            });
            if receiver.is_disconnected() {
                memory.read();
            }
            dropped.join().unwrap();
        },
    );
}

#[test]
fn a_close_happens_before_the_send_that_it_refuses() {
    race(
        "a close is seen by a send",
        &[None],
        &[Try],
        |sender, receiver, way| {
            send(&sender, way, 1).unwrap();
            let memory = Arc::new(RaceDetector::new());
            let shared = Arc::clone(&memory);
            let closed = spawn(move || {
                shared.write();
                (receiver.close(), receiver)
            });
            if send(&sender, way, 2) == Err(Disconnected) {
                memory.read();
            }
            assert!(closed.join().unwrap().0);
        },
    );
}

/// So a bounded channel works as a semaphore, even for a sender that relies on another's look at the room.
#[test]
fn a_receive_happens_before_the_send_that_uses_its_room() {
    race(
        "room is handed over",
        &[Some(1)],
        &[Try],
        |sender, receiver, way| {
            fill(&sender);
            let memory = Arc::new(RaceDetector::new());
            let senders = [1, 2].map(|value| {
                let (sender, memory) = (sender.clone(), Arc::clone(&memory));
                spawn(move || (send(&sender, way, value).map(|()| memory.read()), sender))
            });
            memory.write();
            assert_eq!(recv(&receiver, way), Ok(0));
            let sent = senders.map(|thread| thread.join().unwrap().0);
            assert_ne!(sent, [Ok(()); 2]);
        },
    );
}

/// Two senders against a receiver, so that a slot can be claimed and empty while a later one is full.
#[test]
fn a_claimed_slot_gives_no_false_answer() {
    for (capacity, way) in [(1, Try), (2, Try), (1, SelectNow)] {
        let fixture = fixture(Some(capacity), &[]);
        let threads: &[&[Op]] = &[&[Op::Send(way, 0)], &[Op::Recv(Try)], &[Op::Send(Try, 0)]];
        let scenarios = [0, 1].map(|count| fixture.scenario(&holding(count), threads));
        explore(&fixture, "a claimed slot", Some(2), scenarios);
    }
}

#[test]
fn closing_wakes_both_sides_and_loses_no_value() {
    race("a close", &EVERY_KIND, &WAITS, |sender, receiver, way| {
        let (sent, taken) = (sending(&sender, way, 1), receiving(&receiver, Blocking));
        assert!(receiver.close());
        assert_eq!(sent.join().map(|()| 1), taken.join());
    });
}

#[test]
fn a_cancelled_send_has_delivered_or_has_its_value() {
    race(
        "a cancelled send",
        &BOUNDED,
        &[Try, SelectNow],
        |sender, receiver, way| {
            let zeros = fill(&sender);
            let (task, mut future) = (Arc::<Task>::default(), sender.send_async(Payload::new(1)));
            assert!(task.poll(&mut future).is_pending());
            let taken = spawn(move || (recv_after(&receiver, zeros, way), receiver));
            assert_eq!(future.cancel().is_some(), taken.join().unwrap().0.is_err());
        },
    );
}

/// Each select sends on one channel and receives on the other, so they can meet in two ways.
#[test]
fn two_selects_meet_exactly_once() {
    fn swap(sender: &Sender, receiver: &Receiver) -> bool {
        select! {
            send(sender, Payload::new(1)) -> sent => sent.map(|()| true).unwrap(),
            recv(receiver) -> received => received.map(|_| false).unwrap(),
        }
    }
    race(
        "two selects meet",
        &[Some(0)],
        &[Select],
        |sender, receiver, _| {
            let (back, returned) = channel(Some(0));
            let other = spawn(move || (swap(&back, &receiver), back, receiver));
            assert_ne!(swap(&sender, &returned), other.join().unwrap().0);
        },
    );
    race(
        "a select does not meet itself",
        &[Some(0)],
        &[Select],
        |sender, receiver, _| {
            let handles = (sender.clone(), receiver.clone());
            let other = spawn(move || swap(&handles.0, &handles.1));
            assert_ne!(swap(&sender, &receiver), other.join().unwrap());
        },
    );
}

/// Two channels race to claim one select. The loser must serve its next waiter.
#[test]
fn a_select_takes_one_value_and_leaves_the_other() {
    race(
        "a select is claimed twice",
        &EVERY_KIND,
        &[Select],
        |sender, receiver, _| {
            let (second, of_second) = channel(sender.capacity());
            let selected = spawn({
                let (receiver, of_second) = (receiver.clone(), of_second.clone());
                move || {
                    select! {
                        recv(receiver) -> received => received.unwrap().get(),
                        recv(of_second) -> received => received.unwrap().get(),
                    }
                }
            });
            let sent = sending(&second, Blocking, 2);
            let is_sent = send(&sender, Try, 1).is_ok();
            match selected.join().unwrap() {
                1 => assert!(is_sent && recv(&of_second, Blocking) == Ok(2)),
                _ => assert_eq!(recv(&receiver, Try).is_ok(), is_sent),
            }
            assert_eq!(sent.join(), Ok(()));
        },
    );
}

/// One of the two channels has a value at every instant.
#[test]
fn a_select_finds_a_value_that_moves() {
    race(
        "a value moves",
        &[None],
        &[SelectNow],
        |sender, receiver, _| {
            let (second, of_second) = channel(None);
            send(&second, Try, 1).unwrap();
            let thief = of_second.clone();
            let moved = spawn(move || (send(&sender, Try, 2), recv(&thief, Try), sender));
            // Under a model checker, the first arm is tried first.
            select! {
                recv(receiver) -> _ => {}
                recv(of_second) -> _ => {}
                default => panic!("both channels seemed empty"),
            }
            assert_eq!(moved.join().unwrap().0, Ok(()));
        },
    );
}

/// Wins a send, and returns before it has a value.
fn give_up_a_send(sender: &Sender) -> Option<()> {
    select! { send(sender, None?) -> _ => unreachable!() }
}

#[test]
fn a_send_that_is_given_up_keeps_no_receiver_waiting() {
    race(
        "a send is given up",
        &BOUNDED,
        &WAITS,
        |sender, receiver, way| {
            let taken = receiving(&receiver, way);
            give_up_a_send(&sender);
            assert_eq!((send(&sender, Blocking, 1), taken.join()), (Ok(()), Ok(1)));
        },
    );
}

#[test]
fn a_send_that_is_given_up_keeps_no_sender_waiting() {
    race(
        "a place is given back",
        &[Some(1)],
        &WAITS,
        |sender, receiver, way| {
            let mut select = crate::backend::channel::Select::new();
            select.send(&sender);
            let held = select.select();
            let sent = sending(&sender, way, 1);
            drop(held);
            assert_eq!((sent.join(), receiver.len()), (Ok(()), 1));
            assert_eq!(
                (send(&sender, Try, 2), recv(&receiver, Try)),
                (Err(Blocked), Ok(1))
            );
        },
    );
}

/// The slot counts as a hole or as passed, whichever of the two a sender sees.
#[test]
fn a_slot_that_was_given_up_takes_no_room_while_it_is_passed() {
    race(
        "a hole is passed",
        &[Some(2)],
        &[Try],
        |sender, receiver, way| {
            send(&sender, way, 1).unwrap();
            give_up_a_send(&sender);
            assert_eq!(
                (send(&sender, way, 2), recv(&receiver, way)),
                (Ok(()), Ok(1))
            );
            let taken = receiving(&receiver, way);
            assert_eq!((send(&sender, way, 3), taken.join()), (Ok(()), Ok(2)));
        },
    );
}

/// A send completes behind the slot that a select holds, and cannot serve anybody yet.
#[test]
fn a_held_slot_passes_on_the_turns_behind_it() {
    race(
        "turns behind a held slot",
        &[Some(2)],
        &[Async],
        |sender, receiver, way| {
            let mut select = crate::backend::channel::Select::new();
            select.send(&sender);
            let held = select.select();
            send(&sender, Try, 2).unwrap();
            let calls = [way, Blocking].map(|way| receiving(&receiver, way));
            held.send(&sender, Payload::new(1)).unwrap();
            assert_eq!(
                calls.map(|call| call.join().unwrap()).iter().sum::<u64>(),
                3
            );
        },
    );
}

#[test]
fn composition() {
    for capacity in [None, Some(1)] {
        compose(
            name(capacity),
            "try_send, try_recv",
            move || capacity.map_or_else(unbounded, bounded),
            |sender| sender.try_send(1).unwrap(),
            |receiver| receiver.try_recv().is_ok(),
        );
    }
    for capacity in EVERY_KIND {
        let create = move || capacity.map_or_else(unbounded::<u8>, bounded);
        let with_a_sender = move || {
            let (sender, receiver) = create();
            (Some(sender), receiver)
        };
        let with_a_receiver = move || {
            let (sender, receiver) = create();
            (Some(receiver), sender)
        };
        compose(
            name(capacity),
            "drop, try_recv",
            with_a_sender,
            |sender| *sender = None,
            |receiver| receiver.try_recv() == Err(TryRecvError::Disconnected),
        );
        compose_within(
            Some(4),
            name(capacity),
            "drop, try_send",
            with_a_receiver,
            |receiver| *receiver = None,
            |sender| sender.try_send(1) == Err(TrySendError::Disconnected(1)),
        );
    }
    compose(
        name(Some(0)),
        "drop, is_disconnected",
        || {
            let (sender, receiver) = bounded::<u8>(0);
            (Some(sender), receiver)
        },
        |sender| *sender = None,
        |receiver| receiver.is_disconnected(),
    );
}
