//! The atomic types, each with its own read-modify-writes.

use std::panic::Location;
use std::sync::atomic as plain;
use std::sync::atomic::Ordering::{self, Relaxed};
use std::{fmt, ptr};

use super::access::Change;
use super::common::{atomic, updates};
use super::engine::{Memory, constant, memory};
use super::word::Word;
use super::{before_use, record};
use crate::backends::steps::{Action, Line, Value};

macro_rules! integers {
    ($($name:ident: $value:ty),*) => {$(
        atomic!($name, $value);

        impl $name {
            updates! { $value, $value, |old, value|
                fetch_add: Change::Add(value.to_bits()), old.wrapping_add(value);
                fetch_sub: Change::Add(value.to_bits().wrapping_neg()), old.wrapping_sub(value);
                fetch_and: Change::And(value.to_bits()), old & value;
                fetch_or: Change::Or(value.to_bits()), old | value;
                fetch_xor: Change::Other, old ^ value;
                fetch_nand: Change::Other, !(old & value);
                fetch_max: Change::Other, old.max(value);
                fetch_min: Change::Other, old.min(value);
            }
        }
    )*};
}

integers!(AtomicU8: u8, AtomicU16: u16, AtomicU32: u32, AtomicU64: u64, AtomicUsize: usize);
integers!(AtomicI8: i8, AtomicI16: i16, AtomicI32: i32, AtomicI64: i64, AtomicIsize: isize);

atomic!(AtomicBool, bool);

impl AtomicBool {
    updates! { bool, bool, |old, value|
        fetch_and: Change::And(value.to_bits()), old & value;
        fetch_or: Change::Or(value.to_bits()), old | value;
        fetch_xor: Change::Add(value.to_bits()), old ^ value;
        fetch_nand: Change::Other, !(old & value);
    }

    /// A trace shows it as `fetch_xor(true)`.
    #[inline]
    #[track_caller]
    pub fn fetch_not(&self, order: Ordering) -> bool {
        self.fetch_xor(true, order)
    }
}

atomic!(AtomicPtr<T>, *mut T);

impl<T> AtomicPtr<T> {
    /// The newest value, at no step.
    pub(crate) fn unseen_load(&self) -> *mut T {
        self.plain.load(Relaxed)
    }

    updates! { *mut T, usize, |old, value|
        fetch_byte_add: Change::Add(value.to_bits()), old.wrapping_byte_add(value);
        fetch_byte_sub: Change::Other, old.wrapping_byte_sub(value);
        fetch_ptr_add: Change::Other, old.wrapping_add(value);
        fetch_ptr_sub: Change::Other, old.wrapping_sub(value);
        fetch_and: Change::And(value.to_bits()), old.map_addr(|address| address & value);
        fetch_or: Change::Or(value.to_bits()), old.map_addr(|address| address | value);
        fetch_xor: Change::Other, old.map_addr(|address| address ^ value);
    }
}
