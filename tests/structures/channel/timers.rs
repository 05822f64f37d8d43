//! `after`, `tick` and `never`, and the calls with a deadline.

use std::task::Poll::Ready;
use std::thread;
use std::time::{Duration, Instant};

use linpoint::channel::{RecvError, RecvTimeoutError, SendTimeoutError, TryRecvError};
use linpoint::channel::{after, never, select, tick};

use super::support::{BOUNDED, BRIEF, EVERY_KIND, Task, block_on, channel, full};

const LONG: Duration = Duration::from_secs(1_000);

#[test]
fn a_call_with_a_deadline_waits_until_then() {
    for capacity in EVERY_KIND {
        let ((_sender, receiver), deadline) = (channel::<u8>(capacity), Instant::now() + BRIEF);
        assert_eq!(
            receiver.recv_deadline(deadline),
            Err(RecvTimeoutError::Timeout)
        );
        assert!(Instant::now() >= deadline);
    }
    for capacity in BOUNDED {
        let ((sender, receiver), deadline) = (full::<u32>(capacity), Instant::now() + BRIEF);
        assert_eq!(
            sender.send_deadline(1, deadline),
            Err(SendTimeoutError::Timeout(1))
        );
        assert!(Instant::now() >= deadline);
        assert_eq!(receiver.recv_deadline(deadline).is_ok(), capacity > 0);
    }
}

#[test]
fn after_gives_one_value_and_not_early() {
    let receives: [fn(&_) -> _; 4] = [
        |timer: &linpoint::channel::Receiver<Instant>| timer.recv().unwrap(),
        |timer| timer.recv_timeout(LONG).unwrap(),
        |timer| block_on(timer.recv_async()).unwrap(),
        |timer| select!(recv(timer) -> due => due.unwrap(), recv(after(LONG)) -> _ => panic!()),
    ];
    for receive in receives {
        let (start, timer) = (Instant::now(), after(BRIEF));
        let due = receive(&timer);
        assert!(start + BRIEF <= due && due <= Instant::now());
        assert_eq!(timer.recv_timeout(BRIEF), Err(RecvTimeoutError::Timeout));
    }
    for timer in [
        after(LONG),
        after(Duration::MAX),
        tick(Duration::MAX),
        never(),
    ] {
        assert_eq!(
            (timer.try_recv(), timer.len()),
            (Err(TryRecvError::Empty), 0)
        );
    }
}

#[test]
fn each_tick_goes_to_one_receiver_and_missed_ones_do_not_pile_up() {
    let ticks = tick(BRIEF);
    let mut all = thread::scope(|scope| {
        let other = scope.spawn(|| [(); 3].map(|()| block_on(ticks.recv_async()).unwrap()));
        [
            [(); 3].map(|()| ticks.recv().unwrap()),
            other.join().unwrap(),
        ]
        .concat()
    });
    all.sort();
    assert!(all.windows(2).all(|pair| pair[1] - pair[0] >= BRIEF));

    thread::sleep(5 * BRIEF);
    let woke = Instant::now();
    assert!(ticks.is_full() && ticks.recv().unwrap() < woke && ticks.recv().unwrap() > woke);
}

#[test]
fn closing_a_timer_ends_its_waits() {
    for timer in [after(LONG), tick(LONG), never()] {
        let mut waiting = Task::pending(timer.recv_async());
        assert!(timer.close() && timer.is_disconnected());
        assert_eq!(
            (waiting.wakes(), waiting.poll()),
            (1, Ready(Err(RecvError)))
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn only_an_awaited_timer_starts_a_thread_and_only_one() {
    crate::support::isolation::isolated(|| {
        let threads = || std::fs::read_dir("/proc/self/task").unwrap().count();
        let before = threads();
        select!(recv(tick(BRIEF)) -> _ => after(BRIEF).recv().unwrap());
        assert_eq!(threads(), before);
        let timers = [after(LONG), tick(LONG)];
        let _waiting = timers
            .each_ref()
            .map(|timer| Task::pending(timer.recv_async()));
        block_on(after(BRIEF).recv_async()).unwrap();
        assert_eq!(threads(), before + 1);
    });
}
