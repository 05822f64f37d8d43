//! What a channel keeps.

use std::time::Duration;

use super::support::{BOUNDED, EVERY_KIND, Task, channel, full};
use crate::support::heap::Meter;
use crate::support::isolation::isolated;

const MANY: u32 = 10_000;
/// Room for a thread's records and a map's root, but not for a byte for each wait.
const SLACK: isize = 8 << 10;

#[test]
fn waits_that_are_given_up_leave_nothing_behind() {
    isolated(|| {
        for capacity in EVERY_KIND {
            let (_sender, receiver) = channel::<u32>(capacity);
            let meter = Meter::start();
            drop(Vec::from_iter(
                (0..MANY).map(|_| Task::pending(receiver.recv_async())),
            ));
            (0..MANY).for_each(|_| _ = receiver.recv_timeout(Duration::from_nanos(1)));
            assert!(meter.growth() < SLACK, "{capacity:?}: {}", meter.growth());
        }
        for capacity in BOUNDED {
            let (sender, _receiver) = full::<u32>(capacity);
            let meter = Meter::start();
            drop(Vec::from_iter(
                (0..MANY).map(|value| Task::pending(sender.send_async(value))),
            ));
            (0..MANY).for_each(|value| _ = sender.send_timeout(value, Duration::from_nanos(1)));
            assert!(meter.growth() < SLACK, "{capacity}: {}", meter.growth());
        }
    });
}

#[test]
fn a_drained_channel_gives_a_burst_back() {
    isolated(|| {
        for capacity in [None, Some(usize::MAX)] {
            let (meter, (sender, receiver)) = (Meter::start(), channel(capacity));
            (0..MANY).for_each(|value| sender.send([value; 256]).unwrap());
            assert!(meter.growth() > 10_000_000);
            (0..MANY).for_each(|_| assert!(receiver.try_recv().is_ok()));
            assert!(
                meter.growth() < 256 << 10,
                "{capacity:?}: {}",
                meter.growth()
            );
        }
    });
}

/// crossbeam's unbounded channel takes 1,048 bytes here.
#[test]
fn a_channel_that_has_carried_one_value_is_small() {
    isolated(|| {
        for capacity in EVERY_KIND {
            let (mut channels, meter) = (Vec::with_capacity(100), Meter::start());
            channels.extend((0..100).map(|_| channel::<u64>(capacity)));
            for (sender, receiver) in &channels {
                assert_eq!(sender.try_send(1).is_ok(), receiver.try_recv().is_ok());
            }
            assert!(
                meter.growth() <= 100 * 1_048,
                "{capacity:?}: {}",
                meter.growth()
            );
        }
    });
}

#[test]
fn a_small_bounded_channel_stays_small() {
    isolated(|| {
        let (sender, receiver) = channel(Some(4));
        assert!(
            receiver.is_empty(),
            "this also takes the thread's hazard pointers"
        );
        let meter = Meter::start();
        (0..MANY).for_each(|value| {
            assert_eq!((sender.send(value), receiver.recv()), (Ok(()), Ok(value)))
        });
        linpoint::flush();
        assert!(meter.growth() < SLACK, "{}", meter.growth());
    });
}

#[test]
fn selects_that_give_up_leave_nothing_behind() {
    isolated(|| {
        let receivers = EVERY_KIND.map(channel::<u32>);
        let (mut select, meter) = (linpoint::channel::Select::new(), Meter::start());
        receivers
            .iter()
            .for_each(|(_, receiver)| _ = select.recv(receiver));
        (0..MANY).for_each(|_| assert!(select.select_timeout(Duration::from_nanos(1)).is_err()));
        assert!(meter.growth() < SLACK, "{}", meter.growth());
    });
}

#[test]
fn sends_that_are_given_up_do_not_pile_up() {
    isolated(|| {
        let (sender, receiver) = channel::<u32>(Some(1));
        assert!(
            receiver.is_empty(),
            "this also takes the thread's hazard pointers"
        );
        let (mut select, meter) = (linpoint::channel::Select::new(), Meter::start());
        select.send(&sender);
        (0..MANY).for_each(|_| drop(select.select()));
        assert!(meter.growth() < SLACK, "{}", meter.growth());
    });
}
