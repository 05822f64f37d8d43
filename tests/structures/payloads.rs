//! Values of awkward sizes and alignments, and values that are not `Sync` or not `'static`.

use std::cell::Cell;
use std::cmp::Ordering;
use std::hint::black_box;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{ptr, thread};

use linpoint::{CoarseList, ConcurrentSet, HandOverHandList, MsQueue, TreiberStack, spsc};

use crate::support::families::{Store, StoreFamily, Value};

suite!(all: zero_sized, one_byte, huge, over_aligned, sizes_mixed_on_one_thread);

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Nothing;

static NOTHINGS_DROPPED: AtomicUsize = AtomicUsize::new(0);

impl Drop for Nothing {
    fn drop(&mut self) {
        NOTHINGS_DROPPED.fetch_add(1, Relaxed);
    }
}

fn zero_sized<F: StoreFamily>() {
    let (store, key) = (F::Of::with_room(3), Nothing);
    for _ in 0..500 {
        // A list takes only the first, since all are equal.
        let held = (0..3).filter(|_| store.put(Nothing)).count();
        assert!(held > 0);
        assert_eq!((0..4).filter(|_| store.discard(&key)).count(), held);
    }
    assert!(store.put(Nothing));
    drop(store);
    linpoint::flush();
    assert_eq!(NOTHINGS_DROPPED.load(Relaxed), 3 * 500 + 1);
}

/// Cycles values through a structure until nodes are reused, and checks those that it keeps.
fn survives_churn<F: StoreFamily, T: Value>(cycles: usize, value: impl Fn(u8) -> T) {
    let store = F::Of::with_room(5);
    for key in (0..=u8::MAX).cycle().take(cycles) {
        assert!(store.put(value(key)) && store.discard(&value(key)));
    }
    assert!([3, 1, 4, 2].into_iter().all(|key| store.put(value(key))));
    let mut kept = store.into_values();
    kept.sort();
    assert!(
        kept.into_iter().eq((1..=4).map(value)),
        "values were damaged"
    );
}

fn one_byte<F: StoreFamily>() {
    survives_churn::<F, u8>(2_000, |key| key);
}

fn bytes<const SIZE: usize>(key: u8) -> [u8; SIZE] {
    [key; SIZE]
}

fn huge<F: StoreFamily>() {
    // Unoptimised code keeps many copies of a value on the stack.
    let roomy = thread::Builder::new().stack_size(32 << 20);
    let test = || survives_churn::<F, _>(100, bytes::<{ 64 << 10 }>);
    roomy.spawn(test).unwrap().join().unwrap();
}

/// Checks its address whenever it is compared or dropped, which a structure does in place.
#[derive(Debug)]
struct Aligned<A> {
    key: u8,
    _alignment: [A; 0],
}

impl<A> Aligned<A> {
    fn new(key: u8) -> Self {
        Self {
            key,
            _alignment: [],
        }
    }

    fn key(&self) -> u8 {
        // Hidden from the compiler, which takes alignment for granted.
        if !black_box(ptr::from_ref(self)).is_aligned() {
            eprintln!("{:p} is not aligned to {}", self, align_of::<A>());
            std::process::abort();
        }
        self.key
    }
}

impl<A> Drop for Aligned<A> {
    fn drop(&mut self) {
        self.key();
    }
}

macro_rules! alignments {
    ($($name:ident $bytes:literal),+) => {$(
        #[derive(Debug)]
        #[repr(align($bytes))]
        struct $name;

        impl Ord for Aligned<$name> {
            fn cmp(&self, other: &Self) -> Ordering {
                self.key().cmp(&other.key())
            }
        }

        order_by_cmp!(Aligned<$name>);
        hash_by!(Aligned<$name>, |value| value.key().into());
    )+};
}

alignments!(Line 64, Page 4096);

fn over_aligned<F: StoreFamily>() {
    survives_churn::<F, _>(1_000, Aligned::<Line>::new);
    survives_churn::<F, _>(1_000, Aligned::<Page>::new);
}

/// Structures of different types share one cache of nodes, which must not mix their layouts up.
fn sizes_mixed_on_one_thread<F: StoreFamily>() {
    for _ in 0..2 {
        survives_churn::<F, _>(1_500, bytes::<24>);
        survives_churn::<F, _>(1_500, u128::from);
        survives_churn::<F, _>(1_500, bytes::<248>);
        survives_churn::<F, _>(1_500, bytes::<249>);
    }
}

#[test]
fn a_peeked_value_is_aligned() {
    let (mut producer, mut consumer) = spsc::ring(3);
    for key in 0..7 {
        producer.push(Aligned::<Page>::new(key)).unwrap();
        assert_eq!(consumer.peek().map(Aligned::key), Some(key));
        assert!(consumer.pop().is_some());
    }
}

/// `Cell` is not `Sync`, and this one holds a borrow. Neither matters when values are only moved.
#[test]
fn cells_and_borrows_cross_threads() {
    let text = String::from("borrowed");
    let (stack, queue) = (TreiberStack::new(), MsQueue::new());
    let (mut producer, mut consumer) = spsc::ring(1);
    stack.push(Cell::new(text.as_str()));
    thread::scope(|scope| {
        scope.spawn(|| {
            queue.push(stack.pop().unwrap());
            producer.push(queue.pop().unwrap()).unwrap();
        });
    });
    let cell = thread::scope(|scope| scope.spawn(|| consumer.pop()).join().unwrap());
    assert_eq!(cell.map(Cell::into_inner), Some("borrowed"));
}

#[test]
fn lists_that_drop_at_once_take_borrowed_keys() {
    fn holds_borrows<'a>(set: impl ConcurrentSet<&'a str>, text: &'a str) {
        assert!(text.split(' ').all(|word| set.insert(word)));
        assert!(set.remove("two") && set.contains("words") && !set.contains("two"));
    }
    let text = String::from("two words");
    holds_borrows(HandOverHandList::new(), &text);
    holds_borrows(CoarseList::new(), &text);
}
