//! Awkward values and hostile wakers.

use std::cell::{Cell, RefCell};
use std::fmt::Debug;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::Poll::Ready;
use std::{panic, thread};

use linpoint::channel::{self, Receiver, RecvError, Sender};

use super::support::{BOUNDED, BRIEF, BUFFERED, EVERY_KIND, Task};
use super::support::{block_on, channel, full, poll_with, waker};
use crate::support::isolation::isolated;
use crate::support::tracked::{IN_DROP, Tracked, alive, for_each_k, tracked};

#[test]
fn the_last_receiver_drops_every_value_although_one_panics() {
    isolated(|| {
        for capacity in BUFFERED {
            for_each_k(|k| {
                let (sender, receiver) = channel(capacity);
                tracked(0..3).for_each(|value| sender.send(value).unwrap());
                drop(receiver.recv());
                tracked(3..5).for_each(|value| sender.send(value).unwrap());
                let has_blown = IN_DROP.blow_at(k, || drop(receiver));
                assert!(alive() == 0 && sender.send(5.into()).is_err());
                has_blown
            });
        }
    });
}

#[test]
fn a_dropped_send_whose_value_panics_leaves_the_wait_queue() {
    isolated(|| {
        for capacity in BOUNDED {
            let (sender, receiver) = full::<Tracked>(capacity);
            let [first, second] = [1, 2].map(|key| Task::pending(sender.send_async(key.into())));
            assert!(IN_DROP.blow_at(1, || drop(first)));
            drop(receiver.try_recv().unwrap());
            assert_eq!(second.wakes(), 1);
        }
        assert_eq!(alive(), 0);
    });
}

#[test]
fn a_waker_that_panics_costs_no_value_and_no_other_wake_up() {
    let hostile = waker(|| panic::resume_unwind(Box::new("waker")));
    for capacity in BOUNDED {
        let (sender, receiver) = full::<u32>(capacity);
        let mut future = sender.send_async(0);
        assert!(poll_with(&mut future, &hostile).is_pending());
        assert_eq!(receiver.recv(), Ok(0));
        assert_eq!(poll_with(&mut future, &hostile), Ready(Ok(())));
    }
    for capacity in EVERY_KIND {
        let (sender, receiver) = channel::<u32>(capacity);
        let mut futures = [(); 2].map(|()| receiver.recv_async());
        assert!(
            futures
                .iter_mut()
                .all(|future| poll_with(future, &hostile).is_pending())
        );
        let mut last = Task::pending(receiver.recv_async());
        drop(sender);
        assert_eq!((last.wakes(), last.poll()), (1, Ready(Err(RecvError))));
    }
}

#[test]
fn a_waker_whose_drop_panics_does_not_unwind_through_a_call() {
    struct Bomb;

    impl Drop for Bomb {
        fn drop(&mut self) {
            panic::resume_unwind(Box::new("waker"));
        }
    }

    let hostile = || {
        let bomb = Bomb;
        waker(move || _ = std::hint::black_box(&bomb))
    };
    for capacity in EVERY_KIND {
        let (sender, receiver) = channel::<u32>(capacity);
        let mut future = receiver.recv_async();
        // The channel drops the first when the second replaces it, and the second with the future.
        assert!(poll_with(&mut future, &hostile()).is_pending());
        assert!(poll_with(&mut future, &hostile()).is_pending());
        drop((future, sender));
        assert_eq!(receiver.recv(), Err(RecvError));
    }
}

#[test]
fn a_waker_may_use_the_channel() {
    isolated(|| {
        for capacity in EVERY_KIND {
            let (sender, receiver) = channel(capacity);
            let (inner, sum) = (receiver.clone(), Arc::new(AtomicUsize::new(0)));
            let total = Arc::clone(&sum);
            let thief = waker(move || _ = total.fetch_add(inner.try_iter().sum(), Relaxed));
            let mut future = receiver.recv_async();
            for value in [1, 2] {
                assert!(poll_with(&mut future, &thief).is_pending());
                sender.send(value).unwrap();
            }
            assert_eq!(sum.load(Relaxed), 3);
        }
    });
}

#[test]
fn a_waker_may_own_the_last_sender() {
    isolated(|| {
        for (capacity, is_replaced) in EVERY_KIND.into_iter().flat_map(|c| [(c, true), (c, false)])
        {
            let (sender, receiver) = channel::<u32>(capacity);
            let mut future = receiver.recv_async();
            assert!(poll_with(&mut future, &waker(move || _ = sender.len())).is_pending());
            if is_replaced {
                assert_eq!(block_on(future), Err(RecvError));
            } else {
                drop(future);
            }
            assert!(receiver.is_disconnected());
        }
    });
}

/// Uses its channel as it is dropped.
struct Letter {
    sender: Sender<Letter>,
    _receiver: Option<Receiver<Letter>>,
    _tracked: Tracked,
}

impl Letter {
    fn new(sender: &Sender<Self>, receiver: Option<Receiver<Self>>) -> Self {
        Self {
            sender: sender.clone(),
            _receiver: receiver,
            _tracked: 0.into(),
        }
    }
}

impl Drop for Letter {
    fn drop(&mut self) {
        assert!(self.sender.is_empty());
    }
}

#[test]
fn values_may_hold_handles_of_their_own_channel() {
    isolated(|| {
        for capacity in BUFFERED {
            let (sender, receiver) = channel(capacity);
            (0..4).for_each(|_| sender.send(Letter::new(&sender, None)).unwrap());
            drop((sender, receiver));
            assert_eq!(alive(), 0);
        }
        // The only receiver goes with the future that offers it.
        let (sender, receiver) = channel::bounded(0);
        drop(Task::pending(
            sender.send_async(Letter::new(&sender, Some(receiver))),
        ));
        assert!(alive() == 0 && sender.is_disconnected());
    });
}

/// Sends values by each call to another thread, which has the default stack.
fn survives_each_call<T: Send + PartialEq + Debug>(value: impl Fn(u8) -> T + Sync) {
    for capacity in EVERY_KIND {
        let (sender, receiver) = channel(capacity);
        let sends: [&(dyn Fn(u8) + Sync); 3] = [
            &|key| sender.send(value(key)).unwrap(),
            &|key| sender.send_timeout(value(key), 10_000 * BRIEF).unwrap(),
            &|key| block_on(sender.send_async(value(key))).unwrap(),
        ];
        let receives: [&(dyn Fn() -> T + Sync); 2] = [&|| receiver.recv().unwrap(), &|| {
            block_on(receiver.recv_async()).unwrap()
        }];
        thread::scope(|scope| {
            scope.spawn(|| {
                (0..60)
                    .zip(sends.iter().cycle())
                    .for_each(|(key, send)| send(key))
            });
            scope.spawn(|| {
                for (key, recv) in (0..60).zip(receives.iter().cycle()) {
                    assert!(recv() == value(key), "value {key} was damaged");
                }
            });
        });
    }
}

#[test]
fn values_may_have_any_size_alignment_and_lifetime() {
    #[derive(Debug, PartialEq)]
    #[repr(align(512))]
    struct Aligned(u8);

    isolated(|| {
        let local = [7; 60];
        survives_each_call(|_| ());
        survives_each_call(|key| [key; 64 << 10]);
        survives_each_call(Aligned);
        survives_each_call(|key| Cell::new(&local[..key.into()]));
    });
}

#[test]
fn a_thread_locals_destructor_may_wait() {
    struct Farewell(Sender<u32>);

    impl Drop for Farewell {
        fn drop(&mut self) {
            (1..=5).for_each(|value| self.0.send(value).unwrap());
        }
    }

    thread_local! {
        static FAREWELL: RefCell<Option<Farewell>> = const { RefCell::new(None) };
    }

    isolated(|| {
        for capacity in EVERY_KIND {
            let (sender, receiver) = channel(capacity);
            thread::spawn(|| {
                FAREWELL.set(Some(Farewell(sender)));
                FAREWELL.with_borrow(|farewell| farewell.as_ref().unwrap().0.send(0).unwrap());
            });
            assert!(receiver.iter().inspect(|_| thread::sleep(BRIEF)).eq(0..=5));
        }
    });
}

/// By then `std::thread::current` panics, on Linux. A key's destructor that sets its key again runs last.
#[cfg(target_os = "linux")]
#[test]
fn the_latest_destructor_of_a_thread_may_wait() {
    use std::ffi::{c_int, c_uint, c_void};

    unsafe extern "C" {
        safe fn pthread_key_create(
            key: &mut c_uint,
            destructor: extern "C" fn(*mut c_void),
        ) -> c_int;
        safe fn pthread_setspecific(key: c_uint, value: *mut c_void) -> c_int;
    }

    static STATE: std::sync::OnceLock<(c_uint, Sender<u32>)> = std::sync::OnceLock::new();

    extern "C" fn farewell(round: *mut c_void) {
        let (key, sender) = STATE.get().unwrap();
        match round.addr() {
            3 => (1..=3).for_each(|value| sender.send(value).unwrap()),
            _ => assert_eq!(pthread_setspecific(*key, round.wrapping_byte_add(1)), 0),
        }
    }

    isolated(|| {
        let (mut key, (sender, receiver)) = (0, channel::bounded(0));
        assert_eq!(pthread_key_create(&mut key, farewell), 0);
        STATE.set((key, sender)).unwrap();
        thread::spawn(move || {
            // A thread-local that is first used in such a destructor is never dropped, which is a leak.
            assert!(channel::never::<()>().recv_timeout(BRIEF).is_err());
            STATE.get().unwrap().1.send(0).unwrap();
            pthread_setspecific(key, std::ptr::without_provenance_mut(1))
        });
        assert!(
            receiver
                .iter()
                .inspect(|_| thread::sleep(BRIEF))
                .take(4)
                .eq(0..=3)
        );
    });
}
