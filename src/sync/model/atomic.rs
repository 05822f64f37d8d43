//! The tool's atomics, each with a plain copy of its latest value.
//!
//! The copy serves `get_mut` and unwinding threads. It is exact because the tool runs one thread at a
//! time and switches only before an access.

use core::ptr;
use core::sync::atomic::{self as plain, Ordering, Ordering::Relaxed};
use std::thread::panicking;

use super::tool;

macro_rules! atomic {
    ($name:ident$(<$parameter:ident>)?, $value:ty) => {
        pub(crate) struct $name$(<$parameter>)? {
            checked: tool::atomic::$name$(<$parameter>)?,
            latest: plain::$name$(<$parameter>)?,
            loads: tool::Loads,
        }

        #[allow(dead_code, reason = "no type needs every method")]
        impl$(<$parameter>)? $name$(<$parameter>)? {
            pub(crate) fn new(value: $value) -> Self {
                Self {
                    checked: tool::atomic::$name::new(value),
                    latest: plain::$name::new(value),
                    loads: tool::Loads::new(),
                }
            }

            /// For teardown: the tool does not see a write through this, so the atomic must not be
            /// shared again.
            pub(crate) fn get_mut(&mut self) -> &mut $value {
                self.latest.get_mut()
            }

            pub(crate) fn load(&self, order: Ordering) -> $value {
                if panicking() {
                    return self.latest.load(Relaxed);
                }
                self.loads.load(|| self.checked.load(order))
            }

            pub(crate) fn store(&self, value: $value, order: Ordering) {
                if !panicking() {
                    self.loads.write(|| self.checked.store(value, order));
                }
                self.latest.store(value, Relaxed);
            }

            pub(crate) fn swap(&self, value: $value, order: Ordering) -> $value {
                let swap = || self.checked.swap(value, order);
                let checked = (!panicking()).then(|| self.loads.write(swap));
                let latest = self.latest.swap(value, Relaxed);
                checked.unwrap_or(latest)
            }

            pub(crate) fn compare_exchange(
                &self,
                current: $value,
                new: $value,
                success: Ordering,
                failure: Ordering,
            ) -> Result<$value, $value> {
                if panicking() {
                    return self.latest.compare_exchange(current, new, Relaxed, Relaxed);
                }
                self.loads
                    .write(|| self.checked.compare_exchange(current, new, success, failure))
                    .inspect(|_| self.latest.store(new, Relaxed))
            }
        }
    };
}

atomic!(AtomicBool, bool);
atomic!(AtomicU64, u64);
atomic!(AtomicUsize, usize);
atomic!(AtomicPtr<T>, *mut T);

pub(crate) fn fence(order: Ordering) {
    if !panicking() {
        tool::atomic::fence(order);
    }
}

pub(crate) fn null_pointers<T, const N: usize>() -> [AtomicPtr<T>; N] {
    core::array::from_fn(|_| AtomicPtr::new(ptr::null_mut()))
}
