use std::iter::from_fn;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use linpoint::classics::{BlockingQueue, PopError, PushError};

use crate::support::{
    Bomb, ENDLESS, THREADS, blocked, finish, in_parallel, leak, panic_message, promptly, timing_out,
};

fn holding(capacity: usize, values: &[u8]) -> &'static BlockingQueue<u8> {
    let queue = leak(BlockingQueue::new(capacity));
    (values.iter()).for_each(|&value| queue.try_push(value).unwrap());
    queue
}

#[test]
fn it_is_first_in_first_out_up_to_its_capacity() {
    let queue = holding(2, &[1, 2]);
    assert_eq!(queue.try_push(3), Err(PushError::Full(3)));
    assert_eq!((queue.len(), queue.is_empty()), (2, false));
    assert_eq!(queue.try_pop(), Ok(1));
    assert_eq!(queue.push(3), Ok(()));
    assert_eq!([queue.pop(), queue.pop()], [Some(2), Some(3)]);
    assert_eq!(queue.try_pop(), Err(PopError::Empty));
    assert!(queue.is_empty());
    assert_eq!(format!("{queue:?}"), "BlockingQueue { capacity: 2, .. }");
}

#[test]
fn any_capacity_but_zero_will_do() {
    assert_eq!(
        panic_message(|| BlockingQueue::<u8>::new(0)),
        "a queue's capacity must be at least 1"
    );
    assert_eq!(holding(usize::MAX, &[1]).capacity(), usize::MAX);
}

#[test]
fn each_push_wakes_a_popper() {
    let queue = holding(3, &[]);
    let plain = blocked(|| queue.pop());
    let [long, longest] = ENDLESS.map(|timeout| blocked(move || queue.pop_timeout(timeout).ok()));
    (1..=3).for_each(|value| queue.push(value).unwrap());
    let mut popped = [plain, long, longest].map(finish);
    popped.sort_unstable();
    assert_eq!(popped, [1, 2, 3].map(Some));
}

#[test]
fn each_pop_wakes_a_pusher() {
    let queue = holding(3, &[1, 2, 3]);
    let plain = blocked(|| queue.push(4));
    let [long, longest] = ENDLESS.map(|timeout| blocked(move || queue.push_timeout(4, timeout)));
    assert_eq!([(); 3].map(|()| queue.try_pop()), [1, 2, 3].map(Ok));
    assert_eq!([plain, long, longest].map(finish), [Ok(()); 3]);
    assert_eq!(queue.len(), 3);
}

#[test]
fn a_timeout_changes_nothing() {
    let queue = holding(1, &[1]);
    let pushed = timing_out(|timeout| queue.push_timeout(2, timeout));
    assert_eq!(pushed, Err(PushError::Full(2)));
    assert_eq!(queue.pop_timeout(Duration::ZERO), Ok(1));
    let popped = timing_out(|timeout| queue.pop_timeout(timeout));
    assert_eq!(popped, Err(PopError::Empty));
}

#[test]
fn a_closed_queue_refuses_pushes_and_gives_up_its_values() {
    let queue = holding(2, &[1, 2]);
    assert!(!queue.is_closed());
    queue.close();
    queue.close();
    assert!(queue.is_closed());
    assert_eq!(queue.try_push(3), Err(PushError::Closed(3)));
    assert_eq!(queue.try_pop(), Ok(1));
    assert_eq!(queue.push(3), Err(PushError::Closed(3)));
    assert_eq!(promptly(|| [queue.pop(), queue.pop()]), [Some(2), None]);
    assert_eq!(queue.try_pop(), Err(PopError::Closed));
}

#[test]
fn closing_wakes_every_waiter() {
    let (empty, full) = (holding(1, &[]), holding(1, &[1]));
    let poppers = ENDLESS.map(|timeout| blocked(move || empty.pop_timeout(timeout)));
    let pushers = ENDLESS.map(|timeout| blocked(move || full.push_timeout(2, timeout)));
    let (popper, pusher) = (blocked(|| empty.pop()), blocked(|| full.push(3)));
    empty.close();
    full.close();
    assert_eq!(poppers.map(finish), [Err(PopError::Closed); 2]);
    assert_eq!(pushers.map(finish), [Err(PushError::Closed(2)); 2]);
    assert_eq!(finish(popper), None);
    assert_eq!(finish(pusher), Err(PushError::Closed(3)));
}

/// Half of the threads keep timing out. One that swallowed a wake-up would strand the others.
#[test]
fn values_arrive_once_and_in_order_among_expiring_waits() {
    const VALUES: usize = 300;
    const BRIEF: Duration = Duration::from_micros(20);
    let queue = leak(BlockingQueue::new(2));
    let timeout = |thread: usize| [BRIEF, Duration::MAX][thread % 2];
    let consumers = thread::spawn(move || {
        in_parallel(0..THREADS, move |thread| {
            from_fn(|| Some(queue.pop_timeout(timeout(thread))))
                .take_while(|popped| *popped != Err(PopError::Closed))
                .flatten()
                .collect::<Vec<(usize, usize)>>()
        })
    });
    in_parallel(0..THREADS, move |thread| {
        for number in 0..VALUES {
            while (queue.push_timeout((thread, number), timeout(thread))).is_err() {}
        }
    });
    queue.close();
    let received = finish(consumers);
    for producer in 0..THREADS {
        let mut numbers = Vec::new();
        for values in &received {
            let theirs = values.iter().filter(|(from, _)| *from == producer);
            assert!(theirs.clone().is_sorted());
            numbers.extend(theirs.map(|&(_, number)| number));
        }
        numbers.sort_unstable();
        assert!(numbers.into_iter().eq(0..VALUES));
    }
}

#[test]
fn values_left_inside_are_dropped_even_if_one_panics() {
    let token = Arc::new(());
    let queue = BlockingQueue::new(3);
    for is_armed in [false, true, false] {
        queue.push((Bomb(is_armed), Arc::clone(&token))).unwrap();
    }
    assert_eq!(panic_message(|| drop(queue)), "bomb");
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn errors_name_their_cause_and_return_the_value() {
    assert_eq!(PushError::Full(1).to_string(), "the queue is full");
    assert_eq!(PushError::Closed(1).to_string(), "the queue is closed");
    assert_eq!(PopError::Empty.to_string(), "the queue is empty");
    assert_eq!(
        PopError::Closed.to_string(),
        "the queue is closed and empty"
    );
    let refusals = [PushError::Full(1), PushError::Closed(2)];
    assert_eq!(refusals.map(PushError::into_inner), [1, 2]);
}
