//! A fast hash that is the same in every run, and tables built on it.

use std::collections::{HashMap, HashSet};
use std::hash::{BuildHasher, Hash, Hasher};
use std::hint::black_box;

use foldhash::fast::FixedState;

pub(super) type FastMap<K, V> = HashMap<K, V, FixedState>;
pub(super) type FastSet<T> = HashSet<T, FixedState>;

#[inline]
pub(crate) fn hash(value: &impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

/// The hash of `value`, and how many bytes went into it, which is the only way to learn how large
/// a user's state is.
#[inline]
pub(super) fn hash_and_size(value: &impl Hash) -> (u64, usize) {
    let mut counting = CountingHasher {
        hasher: FixedState::default().build_hasher(),
        bytes: 0,
    };
    value.hash(&mut counting);
    (counting.finish(), counting.bytes)
}

struct CountingHasher<H> {
    hasher: H,
    bytes: usize,
}

macro_rules! counted {
    ($($write:ident($type:ty)),*) => {$(
        #[inline]
        fn $write(&mut self, word: $type) {
            self.bytes += size_of::<$type>();
            self.hasher.$write(word);
        }
    )*};
}

impl<H: Hasher> Hasher for CountingHasher<H> {
    #[inline]
    fn finish(&self) -> u64 {
        self.hasher.finish()
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) {
        self.bytes += bytes.len();
        self.hasher.write(bytes);
    }

    counted!(write_u32(u32), write_u64(u64), write_usize(usize));
}

/// The index that stands for none.
pub(crate) const NONE: u32 = u32::MAX;

/// A hash table of indices into the caller's own storage, with linear probing.
///
/// Unlike hashbrown's `HashTable`, it can [`prefetch`](Self::prefetch) its slots. With that table in its
/// place, a million operations take 1.45 times as long on a register and 1.15 times on a priority
/// queue; the general search takes the same time.
pub(crate) struct IndexTable {
    /// Each slot is `(low half of the hash, index)`. Their number is a power of two, and at most
    /// half are in use.
    slots: Vec<(u32, u32)>,
    len: usize,
}

impl IndexTable {
    pub(crate) fn with_capacity(capacity: usize) -> Self {
        Self {
            slots: vec![(0, NONE); (2 * capacity + 2).next_power_of_two()],
            len: 0,
        }
    }

    /// Returns the entry whose index `is_match` accepts. If there is none, it returns a new entry
    /// that holds [`NONE`], for the caller to fill in.
    #[inline]
    pub(crate) fn entry(&mut self, hash: u64, is_match: impl FnMut(u32) -> bool) -> &mut u32 {
        if 2 * self.len >= self.slots.len() {
            self.grow();
        }
        let position = self.probe(hash as u32, is_match);
        let slot = &mut self.slots[position];
        self.len += usize::from(slot.1 == NONE);
        slot.0 = hash as u32;
        &mut slot.1
    }

    /// The index that `is_match` accepts, or [`NONE`].
    #[inline]
    pub(super) fn get(&self, hash: u64, is_match: impl FnMut(u32) -> bool) -> u32 {
        self.slots[self.probe(hash as u32, is_match)].1
    }

    /// Loads the slots of `hashes` into the cache together. Without this, probing waits for each
    /// cache miss in turn.
    pub(super) fn prefetch(&self, hashes: impl Iterator<Item = u32>) {
        let mask = self.slots.len() - 1;
        black_box(hashes.fold(0, |all, hash| all ^ self.slots[hash as usize & mask].1));
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(self.slots.as_slice())
    }

    #[inline]
    fn probe(&self, hash: u32, mut is_match: impl FnMut(u32) -> bool) -> usize {
        let mask = self.slots.len() - 1;
        let mut position = hash as usize & mask;
        loop {
            let (stored, index) = self.slots[position];
            if index == NONE || (stored == hash && is_match(index)) {
                return position;
            }
            position = (position + 1) & mask;
        }
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![(0, NONE); 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, larger) {
            if slot.1 != NONE {
                let position = self.probe(slot.0, |_| false);
                self.slots[position] = slot;
            }
        }
    }
}
