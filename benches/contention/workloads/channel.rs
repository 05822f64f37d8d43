//! Channels, with blocking calls: streams of values, and the times that a program waits for.

use std::any::Any;
use std::hint::spin_loop;
use std::iter;
use std::pin::pin;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, mpsc};
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use cpu_time::ThreadTime;
use crossbeam_utils::CachePadded;
use parking_lot::Mutex;
use tokio::sync::mpsc as tokio_mpsc;

use super::shapes::{Large, Payload, Plain, Shape, Strings, Unpinned, WithWork, work};
use crate::driver::{self, Load, Probe, Sample, Tally, Timed, Untimed, Worker};
use crate::footprint::Specimen;
use crate::settings::cores;
use crate::workload::{Contender, Kind, Workload};

const BATCH: u64 = 128;
/// As a capacity, this stands for none.
const UNBOUNDED: usize = usize::MAX;
/// Senders without a bound pause at this many values, or the workload would measure page faults.
const MAX_BACKLOG: i64 = 1 << 15;

/// One library's channels. A call fails only once the other side has gone.
trait Library: 'static {
    const NAME: &'static str;
    type Sender<T: Payload>: Clone + Send;
    type Receiver<T: Payload>: Send;

    fn channel<T: Payload>(capacity: usize) -> (Self::Sender<T>, Self::Receiver<T>);
    fn send<T: Payload>(sender: &Self::Sender<T>, value: T) -> bool;
    fn recv<T: Payload>(receiver: &mut Self::Receiver<T>) -> Option<T>;
    /// A receiver for each of `count` threads.
    fn share<T: Payload>(receiver: Self::Receiver<T>, count: usize) -> Vec<Self::Receiver<T>>;
}

trait Timeouts: Library {
    fn times_out(receiver: &mut Self::Receiver<u64>, timeout: Duration) -> bool;
}

macro_rules! library {
    ($type:ident, $name:literal, $($module:ident)::+) => {
        struct $type;

        impl Library for $type {
            const NAME: &'static str = $name;
            type Sender<T: Payload> = $($module)::+::Sender<T>;
            type Receiver<T: Payload> = $($module)::+::Receiver<T>;

            fn channel<T: Payload>(capacity: usize) -> (Self::Sender<T>, Self::Receiver<T>) {
                match capacity {
                    UNBOUNDED => $($module)::+::unbounded(),
                    _ => $($module)::+::bounded(capacity),
                }
            }

            #[inline]
            fn send<T: Payload>(sender: &Self::Sender<T>, value: T) -> bool {
                sender.send(value).is_ok()
            }

            #[inline]
            fn recv<T: Payload>(receiver: &mut Self::Receiver<T>) -> Option<T> {
                receiver.recv().ok()
            }

            fn share<T: Payload>(receiver: Self::Receiver<T>, count: usize) -> Vec<Self::Receiver<T>> {
                vec![receiver; count]
            }
        }

        impl Timeouts for $type {
            fn times_out(receiver: &mut Self::Receiver<u64>, timeout: Duration) -> bool {
                receiver.recv_timeout(timeout).is_err()
            }
        }
    };
}

library!(Ours, "channel", linpoint::channel);
library!(Crossbeam, "crossbeam-channel", crossbeam_channel);
library!(Flume, "flume", flume);
library!(Kanal, "kanal", kanal);

/// One of two types, which a library has for its bounded and its unbounded channels.
enum Either<B, U> {
    Bounded(B),
    Unbounded(U),
}

impl<B: Clone, U: Clone> Clone for Either<B, U> {
    fn clone(&self) -> Self {
        match self {
            Self::Bounded(handle) => Self::Bounded(handle.clone()),
            Self::Unbounded(handle) => Self::Unbounded(handle.clone()),
        }
    }
}

/// A receiver that cannot be cloned. It is behind a lock only if several threads share it.
enum Single<R> {
    Alone(R),
    Shared(Arc<Mutex<R>>),
}

impl<R> Single<R> {
    #[inline]
    fn with<V>(&mut self, call: impl FnOnce(&mut R) -> V) -> V {
        match self {
            Self::Alone(receiver) => call(receiver),
            Self::Shared(receiver) => call(&mut receiver.lock()),
        }
    }

    fn share(self, count: usize) -> Vec<Self> {
        match self {
            Self::Alone(receiver) if count > 1 => {
                let shared = iter::repeat_n(Arc::new(Mutex::new(receiver)), count);
                shared.map(Self::Shared).collect()
            }
            alone => vec![alone],
        }
    }
}

/// A library with one receiver. For each kind of channel it has a constructor, two types and a `send`.
macro_rules! single_receiver {
    ($type:ident, $name:literal, $module:ident, |$receiver:ident| $recv:expr,
     $($kind:ident($capacity:pat) => $create:expr, $sender:ident, $receiving:ident, $send:ident;)+) => {
        struct $type;

        impl Library for $type {
            const NAME: &'static str = $name;
            type Sender<T: Payload> = Either<$($module::$sender<T>),+>;
            type Receiver<T: Payload> = Single<Either<$($module::$receiving<T>),+>>;

            fn channel<T: Payload>(capacity: usize) -> (Self::Sender<T>, Self::Receiver<T>) {
                match capacity {$(
                    $capacity => {
                        let (sender, receiver) = $create(capacity);
                        (Either::$kind(sender), Single::Alone(Either::$kind(receiver)))
                    }
                )+}
            }

            #[inline]
            fn send<T: Payload>(sender: &Self::Sender<T>, value: T) -> bool {
                match sender {$(Either::$kind(sender) => sender.$send(value).is_ok(),)+}
            }

            #[inline]
            fn recv<T: Payload>(receiver: &mut Self::Receiver<T>) -> Option<T> {
                receiver.with(|receiver| match receiver {$(Either::$kind($receiver) => $recv,)+})
            }

            fn share<T: Payload>(receiver: Self::Receiver<T>, count: usize) -> Vec<Self::Receiver<T>> {
                receiver.share(count)
            }
        }
    };
}

single_receiver! {
    Std, "std mpsc", mpsc, |receiver| receiver.recv().ok(),
    Bounded(..UNBOUNDED) => mpsc::sync_channel, SyncSender, Receiver, send;
    Unbounded(_) => |_| mpsc::channel(), Sender, Receiver, send;
}
single_receiver! {
    Tokio, "tokio mpsc", tokio_mpsc, |receiver| receiver.blocking_recv(),
    Bounded(..UNBOUNDED) => tokio_mpsc::channel, Sender, Receiver, blocking_send;
    Unbounded(_) => |_| tokio_mpsc::unbounded_channel(), UnboundedSender, UnboundedReceiver, send;
}

impl Timeouts for Std {
    fn times_out(receiver: &mut Self::Receiver<u64>, timeout: Duration) -> bool {
        receiver.with(
            |(Either::Bounded(receiver) | Either::Unbounded(receiver))| {
                receiver.recv_timeout(timeout).is_err()
            },
        )
    }
}

/// A receiver that, when its worker stops, takes what is left until the senders have stopped too.
struct Drain<'a, L: Library, T: Payload> {
    receiver: L::Receiver<T>,
    sum: &'a AtomicU64,
}

impl<L: Library, T: Payload> Drain<'_, L, T> {
    #[inline]
    fn recv(&mut self) -> Option<u64> {
        L::recv(&mut self.receiver).map(T::number)
    }
}

impl<L: Library, T: Payload> Drop for Drain<'_, L, T> {
    fn drop(&mut self) {
        let sum = iter::from_fn(|| self.recv()).fold(0, u64::wrapping_add);
        self.sum.fetch_add(sum, Relaxed);
    }
}

/// Half of the threads send and half receive, and it counts the values received. A stopping worker drops
/// its handle, which ends the others' waits.
fn stream<L: Library, S: Shape>(load: Load, capacity: usize) -> Sample {
    let (sender, receiver) = L::channel(capacity);
    // Only a brake, touched once a batch: it guards no data.
    let backlog = &CachePadded::new(AtomicI64::new(0));
    let left = &AtomicU64::new(0);
    let pairs = load.threads / 2;
    let senders = (1..).zip(vec![sender; pairs]).map(|(thread, sender)| {
        let (mut last, mut noise): (u64, u64) = (thread << 40, 1);
        Worker::new(move |probe: &mut Untimed| {
            let mut tally = Tally::default();
            if capacity == UNBOUNDED {
                if backlog.load(Relaxed) >= MAX_BACKLOG {
                    return tally;
                }
                backlog.fetch_add(BATCH as i64, Relaxed);
            }
            for value in last..last + BATCH {
                let is_sent = probe.observe(|| L::send(&sender, S::Value::of(value)));
                assert!(is_sent, "{} refused", L::NAME);
                tally.put(value);
                work(S::STEPS, &mut noise);
            }
            last += BATCH;
            tally.operations = BATCH;
            tally
        })
        .uncounted()
    });
    let receivers = L::share(receiver, pairs).into_iter().map(|receiver| {
        let (mut drain, mut noise) = (
            Drain::<L, S::Value> {
                receiver,
                sum: left,
            },
            1,
        );
        Worker::new(move |probe: &mut Untimed| {
            let mut tally = Tally::default();
            for value in (0..BATCH).map_while(|_| probe.observe(|| drain.recv())) {
                tally.took(value);
                tally.operations += 1;
                work(S::STEPS, &mut noise);
            }
            if capacity == UNBOUNDED {
                backlog.fetch_sub(tally.operations as i64, Relaxed);
            }
            tally
        })
    });
    let workers = senders.chain(receivers);
    let sample = driver::run(
        load.window,
        workers.map(|worker| worker.pinned(S::IS_PINNED)),
    );
    let left = left.load(Relaxed);
    assert_eq!(left, sample.balance, "{} lost or repeated values", L::NAME);
    sample
}

fn spin_for(time: Duration) {
    let start = Instant::now();
    while start.elapsed() < time {
        spin_loop();
    }
}

fn busy_cores<'a>() -> impl Iterator<Item = Worker<'a>> {
    iter::repeat_with(Worker::busy).take(cores())
}

/// One thread asks and another answers, so that no value has another behind it. On busy cores, each answer
/// takes 10 µs of work.
fn round_trip<L: Library>(load: Load, capacity: usize, is_busy: bool) -> Sample {
    let ((ask, mut questions), (answer, mut answers)) =
        (L::channel(capacity), L::channel(capacity));
    let batch = if is_busy { 1 } else { BATCH };
    let asker = Worker::new(move |_: &mut Untimed| {
        let echoes = (0..batch).take_while(|&value| {
            let echo = L::send(&ask, value).then(|| L::recv::<u64>(&mut answers));
            echo.flatten()
                .inspect(|&echo| assert_eq!(echo, value))
                .is_some()
        });
        Tally::of(echoes.count() as u64)
    });
    let answerer = Worker::new(move |_: &mut Untimed| {
        let echoes = (0..batch).map_while(|_| L::recv(&mut questions));
        let answered = echoes.filter(|&value| {
            if is_busy {
                spin_for(Duration::from_micros(10));
            }
            L::send(&answer, value)
        });
        Tally::of(answered.count() as u64)
    });
    let others = busy_cores().filter(|_| is_busy);
    driver::run(
        load.window,
        [asker, answerer.uncounted()].into_iter().chain(others),
    )
}

fn timeout<L: Timeouts>(load: Load) -> Sample {
    let (_sender, mut receiver) = L::channel(UNBOUNDED);
    let waiter = Worker::new(move |_: &mut Untimed| {
        assert!(L::times_out(&mut receiver, Duration::from_micros(100)));
        Tally::of(1)
    });
    driver::run(load.window, iter::once(waiter).chain(busy_cores()))
}

/// The receiver's processor time for each value, when values come one `interval` apart.
fn trickle<L: Library>(load: Load, interval: Duration) -> Sample {
    let (sender, mut receiver) = L::channel(UNBOUNDED);
    let spent = &Mutex::new((Duration::ZERO, 0));
    let sending = Worker::new(move |_: &mut Untimed| {
        spin_for(interval);
        Tally::of(L::send(&sender, 1).into())
    });
    let receiving = Worker::new(move |_: &mut Untimed| {
        let start = ThreadTime::now();
        let count = iter::from_fn(|| L::recv(&mut receiver)).count();
        let mut spent = spent.lock();
        *spent = (spent.0 + start.elapsed(), spent.1 + count as u32);
        Tally::of(1)
    });
    let sample = driver::run(load.window, [sending, receiving]);
    let (time, count) = *spent.lock();
    sample.taking(time / count.max(1))
}

/// The 99th percentile of a send that comes every 20 µs, beside a thread that sends and receives flat out.
fn beside_a_fast_sender<L: Library>(
    load: Load,
    send: impl Fn(&L::Sender<u64>, u64) -> bool + Send,
) -> Sample {
    let (sender, mut receiver) = L::channel(UNBOUNDED);
    let fast_sender = sender.clone();
    let rare = Worker::new(move |probe: &mut Timed| {
        spin_for(Duration::from_micros(20));
        Tally::of(probe.observe(|| send(&sender, 1)).into())
    });
    let fast = Worker::new(move |_: &mut Untimed| {
        let sent = (0..MAX_BACKLOG)
            .filter(|_| L::send(&fast_sender, 0))
            .count();
        Tally::of(iter::from_fn(|| L::recv(&mut receiver)).take(sent).count() as u64)
    });
    let sample = driver::run(load.window, [rare, fast.uncounted()]);
    sample.taking(Duration::from_nanos(
        sample.latency.map_or(0, |latency| latency.p99),
    ))
}

fn succeeds_at_once<E>(send: impl Future<Output = Result<(), E>>) -> bool {
    let polled = pin!(send).poll(&mut Context::from_waker(Waker::noop()));
    matches!(polled, Poll::Ready(Ok(())))
}

/// Ours under this `name`, and the peers, each of which runs `$run` with `L` as its library.
macro_rules! contenders {
    ($name:expr, |$load:ident| $run:expr $(, $more:ident)*) => {
        contenders!(@each $name, |$load| $run, Crossbeam, Flume, Kanal, Std $(, $more)*)
    };
    (@each $name:expr, |$load:ident| $run:expr, $($peer:ident),+) => {
        vec![
            Contender::ours($name, |$load| { type L = Ours; $run }),
            $(Contender::peer($peer::NAME, |$load| { type L = $peer; $run })),+
        ]
    };
}

/// Our name for a capacity, and the workloads' word for it.
fn names(capacity: usize) -> (&'static str, &'static str) {
    match capacity {
        UNBOUNDED => ("channel::unbounded", "unbounded"),
        0 => ("channel::bounded(0)", "rendezvous"),
        _ => ("channel::bounded", "bounded"),
    }
}

fn streams<S: Shape, const CAPACITY: usize>() -> Workload {
    let ((ours, kind), [variant, more]) = (names(CAPACITY), S::NAMES);
    let mut contenders = contenders!(ours, |load| stream::<L, S>(load, CAPACITY), Tokio);
    // Tokio has no rendezvous.
    contenders.retain(|contender| CAPACITY > 0 || contender.name != Tokio::NAME);
    let title = format!("Channel, {kind}: senders and receivers{more}");
    Workload::new(
        format!("channel-{kind}{variant}"),
        title,
        Kind::Roles,
        contenders,
    )
    .counting("values")
    .only_threads(|threads| threads > 1)
}

/// The workloads of one kind of channel. Round trips use the capacity `SMALL`.
fn of_kind<const CAPACITY: usize, const SMALL: usize>() -> Vec<Workload> {
    let (ours, kind) = names(CAPACITY);
    let time = |name: &str, title: &str, contenders| {
        let title = format!("Channel, {kind}: a question and its answer, {title}");
        Workload::new(
            format!("channel-{kind}-{name}"),
            title,
            Kind::Time,
            contenders,
        )
    };
    let variant =
        |workload: Workload| workload.only_threads(|threads| threads == 2 || threads == 8);
    vec![
        streams::<Plain, CAPACITY>(),
        variant(streams::<WithWork, CAPACITY>()),
        variant(streams::<Large, CAPACITY>()),
        variant(streams::<Strings, CAPACITY>()),
        variant(streams::<Unpinned, CAPACITY>()),
        time(
            "round-trip",
            "on idle cores",
            contenders!(ours, |load| round_trip::<L>(load, SMALL, false)),
        ),
        time(
            "round-trip-busy",
            "with 10 µs of work and a busy thread on each core",
            contenders!(ours, |load| round_trip::<L>(load, SMALL, true)),
        ),
    ]
}

pub fn workloads() -> Vec<Workload> {
    let (ours, _) = names(UNBOUNDED);
    let time = |name: &str, title: &str, contenders| {
        let title = format!("Channel, unbounded: {title}");
        Workload::new(format!("channel-{name}"), title, Kind::Time, contenders)
    };
    let times = vec![
        time(
            "timeout",
            "`recv_timeout` of 100 µs, with a busy thread on each core",
            contenders!(ours, |load| timeout::<L>(load)),
        ),
        time(
            "every-50-us",
            "the receiver's processor time for a value every 50 µs",
            contenders!(ours, |load| trickle::<L>(load, Duration::from_micros(50))),
        ),
        time(
            "every-ms",
            "the receiver's processor time for a value every millisecond",
            contenders!(ours, |load| trickle::<L>(load, Duration::from_millis(1))),
        ),
        time(
            "beside-a-fast-sender",
            "the 99th percentile of one send beside a sender that runs flat out",
            contenders!(ours, |load| beside_a_fast_sender::<L>(load, L::send)),
        ),
        time(
            "poll-beside-a-fast-sender",
            "the 99th percentile of one poll of `send_async` beside a sender that runs flat out",
            vec![
                Contender::ours(ours, |load| {
                    beside_a_fast_sender::<Ours>(load, |sender, value| {
                        succeeds_at_once(sender.send_async(value))
                    })
                }),
                Contender::peer(Flume::NAME, |load| {
                    beside_a_fast_sender::<Flume>(load, |sender, value| {
                        succeeds_at_once(sender.send_async(value))
                    })
                }),
            ],
        ),
    ];
    let kinds = [
        of_kind::<UNBOUNDED, UNBOUNDED>(),
        times,
        of_kind::<1024, 1>(),
        of_kind::<0, 0>(),
    ];
    kinds.into_iter().flatten().collect()
}

pub fn specimens() -> Vec<Specimen> {
    fn build<L: Library>(values: &[u64]) -> Box<dyn Any> {
        let (sender, receiver) = L::channel(UNBOUNDED);
        assert!(values.iter().all(|&value| L::send(&sender, value)));
        Box::new((sender, receiver))
    }
    /// A bounded channel that was filled, and then drained by `try_recv`.
    macro_rules! drained {
        ($library:ty) => {
            |values| {
                let (sender, receiver) = <$library>::channel(values.len());
                assert!(values.iter().all(|&value| sender.send(value).is_ok()));
                assert_eq!(receiver.try_iter().count(), values.len());
                Box::new((sender, receiver))
            }
        };
    }
    vec![
        (names(UNBOUNDED).0, build::<Ours>),
        (Crossbeam::NAME, build::<Crossbeam>),
        ("channel::bounded, drained", drained!(Ours)),
        ("crossbeam-channel bounded, drained", drained!(Crossbeam)),
    ]
}
