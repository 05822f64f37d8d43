//! `std::sync::atomic`'s types, with each access recorded.

use std::panic::Location;
use std::sync::atomic as plain;
use std::sync::atomic::Ordering::Relaxed;
#[doc(no_inline)]
pub use std::sync::atomic::{Ordering, compiler_fence};
use std::{fmt, ptr};

use super::access::Change;
use super::boxed::{after_use, before_use};
use super::engine::{self, Memory, constant, memory};
use crate::backends::steps::{self, Action, Line, Value};

/// As [`std::sync::atomic::fence`].
#[track_caller]
pub fn fence(order: Ordering) {
    engine::fence(order);
    engine::record(0, Some(Location::caller()), Action::Fence(order));
}

/// Declares an atomic type, with the methods that all of them have.
///
/// Each type holds the value written last in `plain`. That is exact, because the model checker runs one
/// thread at a time and switches only before an access. `plain` is given the caller's ordering, so that
/// an invalid one panics as it does in `std`.
macro_rules! atomic {
    ($name:ident$(<$parameter:ident>)?, $value:ty) => {
        #[doc = concat!("As [`std::sync::atomic::", stringify!($name), "`], whose methods these are.")]
        pub struct $name$(<$parameter>)? {
            plain: plain::$name$(<$parameter>)?,
            memory: Memory,
            made: Line,
        }

        #[allow(missing_docs, reason = "they are std's")]
        impl$(<$parameter>)? $name$(<$parameter>)? {
            constant! {
                #[inline]
                #[track_caller]
                pub fn new(value: $value) -> Self {
                    Self {
                        plain: plain::$name::new(value),
                        memory: memory!(value.to_bits(), $value),
                        made: Location::caller(),
                    }
                }
            }

            #[inline]
            #[track_caller]
            pub fn get_mut(&mut self) -> &mut $value {
                let (held, value) = (self.held(), self.plain.get_mut());
                let newest = self.memory.own(held);
                if newest != held {
                    *value = AtomicValue::from_bits(newest);
                }
                value
            }

            #[inline]
            #[track_caller]
            pub fn into_inner(mut self) -> $value {
                *self.get_mut()
            }

            /// As loom's: `get_mut` for the length of `access`.
            #[track_caller]
            pub fn with_mut<R>(&mut self, access: impl FnOnce(&mut $value) -> R) -> R {
                access(self.get_mut())
            }

            /// The model checker does not see an access through the pointer.
            #[inline]
            pub const fn as_ptr(&self) -> *mut $value {
                self.plain.as_ptr()
            }

            #[inline]
            #[track_caller]
            pub fn load(&self, order: Ordering) -> $value {
                let loaded = self.memory.load(self.held(), order);
                let held = self.plain.load(order);
                let value = loaded.map_or(held, AtomicValue::from_bits);
                let newest: $value = AtomicValue::from_bits(self.memory.newest(held.to_bits()));
                self.record(Action::Load { value: value.shown(), newest: newest.shown(), order });
                value
            }

            #[inline]
            #[track_caller]
            pub fn store(&self, value: $value, order: Ordering) {
                self.memory.store(self.held(), value.to_bits(), order);
                self.plain.store(value, order);
                self.record(Action::Store(value.shown()));
            }

            #[inline]
            #[track_caller]
            pub fn swap(&self, value: $value, order: Ordering) -> $value {
                self.modify("swap", value.shown(), Change::Swap(value.to_bits()), &|_| value, order)
            }

            #[inline]
            #[track_caller]
            pub fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.exchange([current, new], [success, failure], false)
            }

            /// It fails spuriously only under `exact`.
            #[inline]
            #[track_caller]
            pub fn compare_exchange_weak(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                self.exchange([current, new], [success, failure], true)
            }

            #[inline]
            #[track_caller]
            fn exchange(
                &self,
                [current, new]: [$value; 2],
                [success, failure]: [Ordering; 2],
                is_weak: bool,
            ) -> Result<$value, $value> {
                self.plain.load(failure);
                let values = [current.to_bits(), new.to_bits()];
                let result = match self.memory.exchange(self.held(), values, [success, failure], is_weak) {
                    None => self.plain.compare_exchange(current, new, success, failure),
                    Some(Err(found)) => Err(AtomicValue::from_bits(found)),
                    Some(Ok(found)) => {
                        self.plain.store(new, Relaxed);
                        Ok(AtomicValue::from_bits(found))
                    }
                };
                let (Ok(found) | Err(found)) = result;
                let [current, new, found] = [current.shown(), new.shown(), found.shown()];
                self.record(match result.is_err() && found == current {
                    true => Action::Refused("compare_exchange_weak spuriously"),
                    false => Action::Exchange { current, new, found },
                });
                result
            }

            #[track_caller]
            pub fn fetch_update<F: FnMut($value) -> Option<$value>>(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut f: F,
            ) -> Result<$value, $value> {
                let mut seen = self.load(fetch_order);
                while let Some(new) = f(seen) {
                    match self.compare_exchange(seen, new, set_order, fetch_order) {
                        Ok(old) => return Ok(old),
                        Err(found) => seen = found,
                    }
                }
                Err(seen)
            }

            #[track_caller]
            pub fn try_update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                f: impl FnMut($value) -> Option<$value>,
            ) -> Result<$value, $value> {
                self.fetch_update(set_order, fetch_order, f)
            }

            #[track_caller]
            pub fn update(
                &self,
                set_order: Ordering,
                fetch_order: Ordering,
                mut f: impl FnMut($value) -> $value,
            ) -> $value {
                let (Ok(old) | Err(old)) = self.fetch_update(set_order, fetch_order, |old| Some(f(old)));
                old
            }

            /// Each access begins here.
            #[inline]
            #[track_caller]
            fn held(&self) -> u64 {
                before_use(ptr::from_ref(self).addr());
                self.plain.load(Relaxed).to_bits()
            }

            #[inline]
            #[track_caller]
            fn record(&self, action: Action) {
                record(ptr::from_ref(self).addr(), self.made, action);
            }

            #[inline]
            #[track_caller]
            fn modify(
                &self,
                method: &'static str,
                operand: Value,
                change: Change,
                apply: &dyn Fn($value) -> $value,
                order: Ordering,
            ) -> $value {
                let on_bits = |old| apply(AtomicValue::from_bits(old)).to_bits();
                let checked = self.memory.update(self.held(), change, &on_bits, order);
                let checked = checked.map(AtomicValue::from_bits);
                let update = |plain| Some(apply(checked.unwrap_or(plain)));
                let (Ok(plain) | Err(plain)) = self.plain.fetch_update(order, Relaxed, update);
                let old = checked.unwrap_or(plain);
                self.record(Action::Update { method, operand, old: old.shown() });
                old
            }
        }

        impl$(<$parameter>)? Default for $name$(<$parameter>)? {
            #[inline]
            #[track_caller]
            fn default() -> Self {
                Self::new(AtomicValue::from_bits(0))
            }
        }

        impl$(<$parameter>)? From<$value> for $name$(<$parameter>)? {
            #[inline]
            #[track_caller]
            fn from(value: $value) -> Self {
                Self::new(value)
            }
        }

        /// Shows the value written last. This is not a step, so no other thread can run here.
        impl$(<$parameter>)? fmt::Debug for $name$(<$parameter>)? {
            #[inline]
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                self.plain.fmt(f)
            }
        }
    };
}

/// Methods that change `old` by an `operand`, each with its `Change` and its new value.
macro_rules! updates {
    ($value:ty, $operand:ty, |$old:ident, $by:ident| $($method:ident: $change:expr, $new:expr;)*) => {$(
        #[allow(missing_docs, reason = "it is std's")]
        #[inline]
        #[track_caller]
        pub fn $method(&self, $by: $operand, order: Ordering) -> $value {
            self.modify(stringify!($method), $by.shown(), $change, &|$old| $new, order)
        }
    )*};
}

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
    /// The newest value. The model checker does not see this load.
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

/// Ends an access to the atomic at `address`.
#[track_caller]
fn record(address: usize, made: Line, action: Action) {
    steps::note_origin(address, made);
    engine::record(address, Some(Location::caller()), action);
    after_use(address);
}

/// An atomic's value as the engine and a trace see it.
trait AtomicValue: Copy {
    /// The value in the highest bits, so that additions wrap where they should.
    fn to_bits(self) -> u64;

    fn from_bits(bits: u64) -> Self;

    fn shown(self) -> Value;
}

macro_rules! integer_values {
    ($($variant:ident: $($type:ty),*;)*) => {$($(
        impl AtomicValue for $type {
            fn to_bits(self) -> u64 {
                (self as u64) << (64 - Self::BITS)
            }

            fn from_bits(bits: u64) -> Self {
                (bits >> (64 - Self::BITS)) as Self
            }

            fn shown(self) -> Value {
                Value::$variant(self as _)
            }
        }
    )*)*};
}

integer_values! {
    Signed: i8, i16, i32, i64, isize;
    Unsigned: u8, u16, u32, u64, usize;
}

impl AtomicValue for bool {
    fn to_bits(self) -> u64 {
        u64::from(self) << 63
    }

    fn from_bits(bits: u64) -> Self {
        bits != 0
    }

    fn shown(self) -> Value {
        Value::Bool(self)
    }
}

impl<T> AtomicValue for *mut T {
    fn to_bits(self) -> u64 {
        self.expose_provenance().to_bits()
    }

    fn from_bits(bits: u64) -> Self {
        ptr::with_exposed_provenance_mut(usize::from_bits(bits))
    }

    fn shown(self) -> Value {
        Value::Pointer(self.addr())
    }
}
