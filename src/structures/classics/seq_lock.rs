//! A sequence lock, with the orderings of Boehm's *Can Seqlocks Get Along with Programming Language
//! Memory Models?* (2012). The value is kept in atomic words, so a read that overlaps a write is no
//! data race. The file needs no `unsafe`.

// - ODD: `sequence` is odd exactly while a writer may change `words`, and each write adds two.

use core::fmt;
use core::marker::PhantomData;

use bytemuck::Pod;

use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::{AtomicUsize, Waiter, fence, linearization};

const WORD: usize = size_of::<usize>();

/// A plain value that threads read without writing any shared memory.
///
/// ```
/// let position = linpoint::classics::SeqLock::new([0_u64, 0]);
/// std::thread::scope(|scope| {
///     scope.spawn(|| position.write([3, 4]));
///     assert!(matches!(position.read(), [0, 0] | [3, 4]));
/// });
/// ```
///
/// Readers never delay a writer, but writers can starve a reader. On a 32-bit target, a reader that
/// sleeps through an exact multiple of 2³¹ writes may return a mixture of two values.
pub struct SeqLock<T> {
    sequence: AtomicUsize,
    words: Box<[AtomicUsize]>,
    value: PhantomData<T>,
}

impl<T: Pod> SeqLock<T> {
    /// Makes a lock that holds `value`.
    pub fn new(value: T) -> Self {
        Self {
            sequence: AtomicUsize::new(0),
            words: words(&value).map(AtomicUsize::new).collect(),
            value: PhantomData,
        }
    }

    /// Returns a copy of the value.
    ///
    /// **Blocking:** it repeats [`try_read`](Self::try_read), and linearizes where that succeeds.
    pub fn read(&self) -> T {
        let mut waiter = Waiter::new();
        loop {
            match self.try_read() {
                Some(value) => return value,
                None => waiter.wait(),
            }
        }
    }

    /// Returns a copy of the value, or `None` if a write overlapped the attempt.
    ///
    /// **Wait-free.** A copy linearizes at the second load of the sequence number.
    pub fn try_read(&self) -> Option<T> {
        // ORDERING: pairs with the fence in another thread's read-only call. Of two threads that each
        // write one object and then read the other, the one whose fence is later sees the other's
        // write.
        fence(SeqCst);
        // ORDERING: Acquire pairs with the Release store in `write`, so no word is older than this.
        let before = self.sequence.load(Acquire);
        if before & 1 == 1 {
            return None;
        }
        let mut value = T::zeroed();
        let chunks = bytemuck::bytes_of_mut(&mut value).chunks_mut(WORD);
        for (chunk, word) in chunks.zip(&self.words) {
            chunk.copy_from_slice(&word.load(Relaxed).to_ne_bytes()[..chunk.len()]);
        }
        // ORDERING: pairs with the Release fence in `write`: after a newer word, the load below
        // sees a newer number.
        fence(Acquire);
        if self.sequence.load(Relaxed) != before {
            return None;
        }
        linearization!(point: read);
        Some(value)
    }

    /// Replaces the value.
    ///
    /// **Blocking:** it waits for other writers. Linearizes at the store that ends the write.
    pub fn write(&self, value: T) {
        let mut waiter = Waiter::new();
        let even = loop {
            let even = self.sequence.load(Relaxed) & !1;
            // ORDERING: Acquire pairs with the Release store below, so our words come after the
            // last writer's.
            match (self.sequence).compare_exchange(even, even + 1, Acquire, Relaxed) {
                Ok(_) => break even,
                Err(_) => waiter.wait(),
            }
        };
        // ORDERING: pairs with the Acquire fence in `try_read` (ODD).
        fence(Release);
        for (word, bits) in self.words.iter().zip(words(&value)) {
            word.store(bits, Relaxed);
        }
        // ORDERING: Release pairs with the Acquire load in `try_read`, and with the CAS above.
        self.sequence.store(even.wrapping_add(2), Release);
        linearization!(point: write);
    }
}

fn words<T: Pod>(value: &T) -> impl Iterator<Item = usize> {
    bytemuck::bytes_of(value).chunks(WORD).map(|chunk| {
        let mut bytes = [0; WORD];
        bytes[..chunk.len()].copy_from_slice(chunk);
        usize::from_ne_bytes(bytes)
    })
}

impl<T: Pod + Default> Default for SeqLock<T> {
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: Pod + fmt::Debug> fmt::Debug for SeqLock<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = self.try_read();
        formatter.debug_tuple("SeqLock").field(&value).finish()
    }
}
