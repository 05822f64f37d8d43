//! Calls that wait: channels, semaphores, futures, and models of one's own.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, Condvar, Mutex, mpsc};
use std::time::Duration;

use linpoint::channel;
use linpoint::check::models::{Channel, FnModel};
use linpoint::harness::{FailureKind, Harness, Scenario};

use crate::assertions::assert_fails;
use crate::subjects::AMPLE;

const CAPACITIES: [Option<usize>; 4] = [None, Some(0), Some(1), Some(3)];

fn ours(capacity: Option<usize>) -> (channel::Sender<u64>, channel::Receiver<u64>) {
    capacity.map_or_else(channel::unbounded, channel::bounded)
}

/// One of our channels with the `real` capacity, tested as if it had the `claimed` one.
fn blocking(claimed: Option<usize>, real: Option<usize>) -> Harness<Channel<u64>> {
    Harness::channel(
        claimed,
        move || ours(real),
        |sender, value| sender.send(value).is_ok(),
        |receiver| receiver.recv().ok(),
    )
}

#[test]
fn our_channels_hold() {
    for capacity in CAPACITIES {
        let futures = Harness::async_channel(
            capacity,
            move || ours(capacity),
            async |sender, value| sender.send_async(value).await.is_ok(),
            async |receiver| receiver.recv_async().await.ok(),
        );
        for harness in [blocking(capacity, capacity), futures] {
            let outcome = harness.budget(Duration::from_millis(250)).run();
            outcome.assert_holds();
            assert!(!outcome.to_string().contains("stopped"), "{outcome}");
        }
    }
}

#[test]
fn a_single_receiver_is_enough_and_no_thread_keeps_the_channel() {
    let alive = Arc::new(());
    let token = Arc::clone(&alive);
    let create = move || {
        let (sender, receiver) = mpsc::sync_channel(0);
        ((sender, Arc::clone(&token)), (receiver, Arc::clone(&token)))
    };
    let send = |(sender, _): &mut (mpsc::SyncSender<u64>, _), value| sender.send(value).is_ok();
    Harness::mpsc_channel(Some(0), create, send, |(receiver, _)| receiver.recv().ok())
        .budget(Duration::from_millis(250))
        .run()
        .assert_holds();
    assert_eq!(Arc::strong_count(&alive), 1);
}

#[test]
fn a_wrong_capacity_fails() {
    for (claimed, real) in [(Some(0), Some(1)), (Some(1), None)] {
        let outcome = blocking(claimed, real).shrink(false).budget(AMPLE).run();
        assert_fails(&outcome, FailureKind::Violation, &["send("]);
    }
    let too_small = blocking(None, Some(1)).patience(Duration::from_millis(1500));
    assert_fails(
        &too_small.budget(AMPLE).run(),
        FailureKind::Hang,
        &[": send("],
    );
}

#[test]
fn a_value_that_a_cancelled_receive_loses_is_missed() {
    let outcome = Harness::async_channel(
        None,
        || ours(None),
        async |sender, value| sender.send(value).is_ok(),
        async |receiver| {
            let value = receiver.recv_async().await.ok();
            tokio::task::yield_now().await;
            value
        },
    )
    .patience(Duration::from_millis(1500))
    .shrink(false)
    .budget(AMPLE)
    .run();
    let failure = outcome.failure().unwrap();
    assert!(matches!(
        failure.kind(),
        FailureKind::Violation | FailureKind::Hang
    ));
    assert!(
        failure.scenario().to_string().contains("recv(polls: 1)"),
        "{outcome}"
    );
}

#[test]
fn a_semaphore_has_as_many_permits_as_it_claims() {
    let semaphore = |permits| {
        Harness::async_semaphore(
            2,
            move || Arc::new(tokio::sync::Semaphore::new(permits)),
            async |semaphore| Arc::clone(semaphore).acquire_owned().await.unwrap(),
            |_, permit| drop(permit),
        )
    };
    semaphore(2)
        .budget(Duration::from_millis(250))
        .run()
        .assert_holds();
    let outcome = semaphore(3).shrink(false).budget(AMPLE).run();
    assert_fails(&outcome, FailureKind::Violation, &["acquire("]);
}

type Mailbox = (Mutex<VecDeque<u64>>, Condvar);

/// `Some` puts a value and `None` waits for one.
fn mailbox(wakes: bool) -> Harness<FnModel<VecDeque<u64>, Option<u64>, Option<u64>>> {
    let apply = |values: &mut VecDeque<u64>, op: &Option<u64>| {
        values.extend(op);
        op.map_or_else(|| values.pop_front(), |_| None)
    };
    let blocks = |values: &VecDeque<u64>, op: &Option<u64>| op.is_none() && values.is_empty();
    let model = FnModel::new(VecDeque::new(), apply).blocks_when(blocks);
    Harness::new(model, Mailbox::default, move |(values, changed), op| {
        let values = changed.wait_while(values.lock().unwrap(), |values| blocks(values, op));
        if wakes {
            changed.notify_all();
        }
        apply(&mut values.unwrap(), op)
    })
}

#[test]
fn a_call_that_must_wait_is_no_hang() {
    let starved = [Scenario::new().thread([Some(1)]).thread([None, None])];
    let outcome = mailbox(true).scenarios(starved.clone()).rounds(1).run();
    outcome.assert_holds();
    assert!(
        outcome
            .to_string()
            .contains("1 round stopped at calls that must wait")
    );

    let put_one = |_: &Scenario<_>, thread| Vec::from_iter((thread == 0).then_some(Some(2)));
    let outcome = mailbox(true)
        .scenarios(starved)
        .release(put_one)
        .rounds(1)
        .run();
    assert!(outcome.holds() && outcome.operations() == 4, "{outcome}");
}

#[test]
fn a_call_that_the_model_lets_go_on_is_a_hang() {
    let outcome = mailbox(false)
        .scenarios([Scenario::new().thread([Some(1)]).thread([None])])
        .patience(Duration::from_millis(1500))
        .budget(AMPLE)
        .run();
    assert_fails(&outcome, FailureKind::Hang, &["thread 1: None"]);
}

#[test]
fn equal_hash_maps_are_one_state() {
    let hasher = RandomState::new();
    let hash =
        |state: HashMap<u64, Vec<u64>>| hasher.hash_one(FnModel::new(state, |_, (): &()| ()));
    let entries = || (0..20).map(|key| (key, vec![key, 7]));
    assert_eq!(hash(entries().collect()), hash(entries().rev().collect()));
    assert_ne!(
        hash([(1, vec![2, 3])].into()),
        hash([(1, vec![3, 2])].into())
    );
}
