//! Single-producer, single-consumer rings. Each pair of threads has a ring of its own, and a lone
//! thread works both ends in turns.

use std::any::Any;
use std::array;
use std::hint::spin_loop;
use std::marker::PhantomData;

use linpoint::spsc;
use ringbuf::traits::{Consumer as _, Producer as _, Split as _};
use ringbuf::{HeapCons, HeapProd, HeapRb};

use super::shapes::{Large, Payload, Plain, Shape, Strings, Unpinned, WithWork, work};
use crate::driver::{self, Load, Probe, Sample, Tally, Untimed, Worker};
use crate::footprint::Specimen;
use crate::workload::{Contender, Kind, Workload};

const CAPACITY: usize = 1_024;
const BATCH: usize = 512;
const CHUNK: usize = 64;

/// Bulk transfers repeat after this many values. It is prime, so a stale slot holds a wrong value.
const PERIOD: usize = 1_031;

trait Ring: 'static {
    const NAME: &'static str;
    type Producer<T: Send>: Send;
    type Consumer<T: Send>: Send;
    fn new<T: Send>(capacity: usize) -> (Self::Producer<T>, Self::Consumer<T>);
    fn push<T: Send>(producer: &mut Self::Producer<T>, value: T) -> Result<(), T>;
    fn pop<T: Send>(consumer: &mut Self::Consumer<T>) -> Option<T>;
    fn push_slice(producer: &mut Self::Producer<u64>, values: &[u64]) -> usize;
    fn pop_slice(consumer: &mut Self::Consumer<u64>, buffer: &mut [u64]) -> usize;
}

macro_rules! ring {
    ($ring:ident, $name:literal, $producer:ty, $consumer:ty,
     new: $new:expr, push: $push:expr, pop: $pop:expr,
     push_slice: $push_slice:expr, pop_slice: $pop_slice:expr $(,)?) => {
        struct $ring;

        impl Ring for $ring {
            const NAME: &'static str = $name;
            type Producer<T: Send> = $producer;
            type Consumer<T: Send> = $consumer;

            fn new<T: Send>(capacity: usize) -> ($producer, $consumer) {
                $new(capacity)
            }

            #[inline]
            fn push<T: Send>(producer: &mut $producer, value: T) -> Result<(), T> {
                $push(producer, value)
            }

            #[inline]
            fn pop<T: Send>(consumer: &mut $consumer) -> Option<T> {
                $pop(consumer)
            }

            #[inline]
            fn push_slice(producer: &mut Self::Producer<u64>, values: &[u64]) -> usize {
                $push_slice(producer, values)
            }

            #[inline]
            fn pop_slice(consumer: &mut Self::Consumer<u64>, buffer: &mut [u64]) -> usize {
                $pop_slice(consumer, buffer)
            }
        }
    };
}

ring! {
    Ours, "spsc", spsc::Producer<T>, spsc::Consumer<T>,
    new: spsc::ring,
    push: spsc::Producer::push,
    pop: spsc::Consumer::pop,
    push_slice: spsc::Producer::push_slice,
    pop_slice: spsc::Consumer::pop_slice,
}

// The partial-slice methods are rtrb's own wrappers around its chunks.
ring! {
    Rtrb, "rtrb", rtrb::Producer<T>, rtrb::Consumer<T>,
    new: rtrb::RingBuffer::new,
    push: |producer, value| rtrb::Producer::push(producer, value).map_err(|rtrb::PushError::Full(value)| value),
    pop: |consumer| rtrb::Consumer::pop(consumer).ok(),
    push_slice: |producer, values| rtrb::Producer::push_partial_slice(producer, values).0.len(),
    pop_slice: |consumer, buffer| rtrb::Consumer::pop_partial_slice(consumer, buffer).0.len(),
}

ring! {
    Ringbuf, "ringbuf", HeapProd<T>, HeapCons<T>,
    new: |capacity| HeapRb::new(capacity).split(),
    push: HeapProd::try_push,
    pop: HeapCons::try_pop,
    push_slice: HeapProd::push_slice,
    pop_slice: HeapCons::pop_slice,
}

/// The two ends of a transfer. Each call is a batch: it is told how many values went before, and
/// returns how many it moved. The receiver checks every value.
trait Transfer {
    type Shape: Shape;
    const SLOTS: usize = CAPACITY;
    fn sender<R: Ring>(producer: R::Producer<Value<Self>>) -> impl FnMut(u64) -> u64 + Send;
    fn receiver<R: Ring>(consumer: R::Consumer<Value<Self>>) -> impl FnMut(u64) -> u64 + Send;
}

type Value<T> = <<T as Transfer>::Shape as Shape>::Value;

/// Makes `attempts` calls of `step`, which gets the position in the stream and tells how far it got.
#[inline(always)]
fn attempt(attempts: usize, start: u64, mut step: impl FnMut(u64) -> u64) -> u64 {
    let mut position = start;
    for _ in 0..attempts {
        match Untimed.observe(|| step(position)) {
            0 => spin_loop(),
            moved => position += moved,
        }
    }
    position - start
}

#[inline(always)]
fn pop_expecting<R: Ring, T: Payload>(consumer: &mut R::Consumer<T>, expected: u64) -> bool {
    let value = R::pop(consumer).map(T::number);
    assert!(
        value.is_none_or(|value| value == expected),
        "{} broke the order",
        R::NAME
    );
    value.is_some()
}

struct Single<S, const SLOTS: usize = CAPACITY>(PhantomData<S>);

impl<S: Shape, const SLOTS: usize> Transfer for Single<S, SLOTS> {
    type Shape = S;
    const SLOTS: usize = SLOTS;

    fn sender<R: Ring>(mut producer: R::Producer<S::Value>) -> impl FnMut(u64) -> u64 + Send {
        move |sent| {
            let (mut refused, mut noise) = (None, 1);
            attempt(BATCH, sent, |next| {
                let value = refused.take().unwrap_or_else(|| S::Value::of(next));
                refused = R::push(&mut producer, value).err();
                refused
                    .is_none()
                    .then(|| work(S::STEPS, &mut noise))
                    .is_some()
                    .into()
            })
        }
    }

    fn receiver<R: Ring>(mut consumer: R::Consumer<S::Value>) -> impl FnMut(u64) -> u64 + Send {
        move |received| {
            let mut noise = 1;
            attempt(BATCH, received, |next| {
                let has_arrived = pop_expecting::<R, S::Value>(&mut consumer, next);
                has_arrived
                    .then(|| work(S::STEPS, &mut noise))
                    .is_some()
                    .into()
            })
        }
    }
}

struct Bulk;

/// The endless stream of a bulk transfer, laid out so that every chunk of it is a slice.
struct Stream([u64; PERIOD + CHUNK]);

impl Stream {
    fn new() -> Self {
        Self(array::from_fn(|index| (index % PERIOD) as u64))
    }

    fn chunk_at(&self, position: u64) -> &[u64] {
        &self.0[(position % PERIOD as u64) as usize..][..CHUNK]
    }
}

impl Transfer for Bulk {
    type Shape = Plain;

    fn sender<R: Ring>(mut producer: R::Producer<u64>) -> impl FnMut(u64) -> u64 + Send {
        let stream = Stream::new();
        move |sent| {
            attempt(CAPACITY / CHUNK, sent, |next| {
                R::push_slice(&mut producer, stream.chunk_at(next)) as u64
            })
        }
    }

    fn receiver<R: Ring>(mut consumer: R::Consumer<u64>) -> impl FnMut(u64) -> u64 + Send {
        let (stream, mut buffer) = (Stream::new(), [0; CHUNK]);
        move |received| {
            attempt(CAPACITY / CHUNK, received, |next| {
                let count = R::pop_slice(&mut consumer, &mut buffer);
                assert!(
                    buffer[..count] == stream.chunk_at(next)[..count],
                    "{} broke the order",
                    R::NAME
                );
                count as u64
            })
        }
    }
}

fn worker<'a>(mut batch: impl FnMut(u64) -> u64 + Send + 'a) -> Worker<'a> {
    let mut position = 0;
    Worker::new(move |_: &mut Untimed| {
        let operations = batch(position);
        position += operations;
        Tally::of(operations)
    })
}

fn transfer<T: Transfer, R: Ring>(load: Load) -> Sample {
    let ends = || {
        let (producer, consumer) = R::new(T::SLOTS);
        (T::sender::<R>(producer), T::receiver::<R>(consumer))
    };
    if load.threads == 1 {
        let (mut send, mut receive) = ends();
        let both = worker(move |position| {
            let sent = send(position);
            assert_eq!(receive(position), sent, "{} kept values back", R::NAME);
            sent
        });
        return driver::run(load.window, [both]);
    }
    let pairs = (0..load.threads / 2).map(|_| ends());
    driver::run(
        load.window,
        pairs
            .flat_map(|(send, receive)| [worker(send).uncounted(), worker(receive)])
            .map(|worker| worker.pinned(T::Shape::IS_PINNED)),
    )
}

/// One value goes out on one ring and comes back on another before the next leaves.
fn round_trip<R: Ring>(load: Load) -> Sample {
    let answerer = |mut inbox: R::Consumer<u64>, mut outbox: R::Producer<u64>, step: u64| {
        worker(move |answered| {
            attempt(BATCH, answered, |next| {
                let arrived = pop_expecting::<R, u64>(&mut inbox, next);
                assert!(
                    !arrived || R::push(&mut outbox, next + step).is_ok(),
                    "{} was wrongly full",
                    R::NAME
                );
                arrived.into()
            })
        })
    };
    let ((mut out, there), (back, here)) = (R::new(CAPACITY), R::new(CAPACITY));
    assert!(
        R::push(&mut out, 0).is_ok(),
        "{} was full when new",
        R::NAME
    );
    driver::run(
        load.window,
        [answerer(here, out, 1), answerer(there, back, 0).uncounted()],
    )
}

macro_rules! contenders {
    ($run:ident $(, $transfer:ty)?) => {
        vec![
            Contender::ours(Ours::NAME, $run::<$($transfer,)? Ours>),
            Contender::peer(Rtrb::NAME, $run::<$($transfer,)? Rtrb>),
            Contender::peer(Ringbuf::NAME, $run::<$($transfer,)? Ringbuf>),
        ]
    };
}

fn stream<T: Transfer>(name: &str, step: &str) -> Workload {
    let [variant, more] = T::Shape::NAMES;
    let slots = T::SLOTS;
    let title = format!("Ring: {step} at a time{more}, {slots} slots for each pair of threads");
    Workload::new(
        format!("ring-{name}{variant}"),
        title,
        Kind::Roles,
        contenders!(transfer, T),
    )
    .counting("values")
    .only_threads(|threads| threads == 1 || threads % 2 == 0)
}

fn single<S: Shape>() -> Workload {
    stream::<Single<S>>("single", "one value")
}

pub fn workloads() -> Vec<Workload> {
    let in_one_pair = |workload: Workload| workload.only_threads(|threads| threads == 2);
    vec![
        single::<Plain>(),
        in_one_pair(single::<WithWork>()),
        in_one_pair(single::<Large>()),
        in_one_pair(single::<Strings>()),
        in_one_pair(single::<Unpinned>()),
        in_one_pair(stream::<Single<Plain, 64>>("small", "one value")),
        stream::<Bulk>("bulk", &format!("{CHUNK} values")),
        Workload::new(
            "ring-round-trip",
            "Ring: round trip between two threads",
            Kind::Time,
            contenders!(round_trip),
        ),
    ]
}

fn specimen<R: Ring>() -> Specimen {
    (R::NAME, |values| -> Box<dyn Any> {
        let (mut producer, consumer) = R::new(values.len());
        assert_eq!(R::push_slice(&mut producer, values), values.len());
        Box::new((producer, consumer))
    })
}

pub fn specimens() -> Vec<Specimen> {
    vec![
        specimen::<Ours>(),
        specimen::<Rtrb>(),
        specimen::<Ringbuf>(),
    ]
}
