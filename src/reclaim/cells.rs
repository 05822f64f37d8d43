//! Three ways to share a value that never make one thread wait for another.

use core::iter;
use core::ops::{Deref, DerefMut};
use core::ptr::{self, NonNull};

use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{AtomicPtr, AtomicUsize, DataCell, const_natively};

/// Null, or the owner of a box.
struct AtomicBox<T>(AtomicPtr<T>);

impl<T> AtomicBox<T> {
    const_natively! {
        fn new() -> Self {
            Self(AtomicPtr::new(ptr::null_mut()))
        }
    }

    /// Stores `value` if there is none, and else hands it back. Returns what is stored, too.
    fn fill(&self, value: Box<T>) -> (*mut T, Result<(), Box<T>>) {
        let value = Box::into_raw(value);
        // ORDERING: Release pairs with the Acquire in `take` and `get`, and with the failure here.
        match (self.0).compare_exchange(ptr::null_mut(), value, Release, Acquire) {
            Ok(_) => (value, Ok(())),
            // SAFETY: the box was not published, so it is still ours.
            Err(other) => (other, Err(unsafe { Box::from_raw(value) })),
        }
    }
}

impl<T> Drop for AtomicBox<T> {
    fn drop(&mut self) {
        if let Some(value) = NonNull::new(*self.0.get_mut()) {
            // SAFETY: `fill` published a box, and nobody took it.
            drop(unsafe { Box::from_raw(value.as_ptr()) });
        }
    }
}

/// A place where one thread leaves a box for another. Nobody reads a box here, so there is no ABA.
pub(super) struct Exchange<T>(AtomicBox<T>);

impl<T> Exchange<T> {
    const_natively! {
        pub(super) fn new() -> Self {
            Self(AtomicBox::new())
        }
    }

    /// Leaves `value` here, or hands it back if the place is in use.
    pub(super) fn put(&self, value: Box<T>) -> Result<(), Box<T>> {
        if self.0.0.load(Relaxed).is_null() {
            self.0.fill(value).1
        } else {
            Err(value)
        }
    }

    #[inline]
    pub(super) fn take(&self) -> Option<Box<T>> {
        NonNull::new(self.0.0.load(Relaxed))?;
        // ORDERING: Acquire pairs with the Release CAS in `fill`.
        let value = NonNull::new(self.0.0.swap(ptr::null_mut(), Acquire))?;
        // SAFETY: `fill` published a box, and the swap made it ours alone.
        Some(unsafe { Box::from_raw(value.as_ptr()) })
    }
}

/// A box that is set once, and then stays as long as this does.
pub(crate) struct OnceBox<T>(AtomicBox<T>);

impl<T> OnceBox<T> {
    const_natively! {
        pub(crate) fn new() -> Self {
            Self(AtomicBox::new())
        }
    }

    #[inline]
    pub(crate) fn get(&self) -> Option<&T> {
        // SAFETY: only the drop of `self` frees the box.
        // ORDERING: Acquire pairs with the Release CAS in `fill`.
        unsafe { self.0.0.load(Acquire).as_ref() }
    }

    /// Several threads may call `make`, and one value is kept.
    #[inline]
    pub(crate) fn get_or_init(&self, make: impl FnOnce() -> T) -> &T {
        // SAFETY: `fill` gives the box that is stored, which only the drop of `self` frees.
        (self.get()).unwrap_or_else(|| unsafe { &*self.0.fill(Box::new(make())).0 })
    }
}

/// A chain of locked values. A thread that finds them all locked adds another.
pub(super) struct Shards<T>(OnceBox<Shard<T>>);

#[repr(align(64))]
pub(super) struct Shard<T> {
    state: AtomicUsize,
    value: DataCell<T>,
    next: Shards<T>,
}

const UNLOCKED: usize = 0;
/// Unlocked, by a holder who called `Locked::mark_empty`.
const EMPTY: usize = 1;
const LOCKED: usize = 2;

impl<T: Default> Shards<T> {
    pub(super) fn new() -> Self {
        Self(OnceBox::new())
    }

    /// Locks the first shard that is free.
    #[inline]
    pub(super) fn claim(&self) -> Locked<'_, T> {
        let mut rest = self;
        loop {
            let shard = rest.0.get_or_init(|| Shard {
                state: AtomicUsize::new(UNLOCKED),
                value: DataCell::new(T::default()),
                next: Self::new(),
            });
            match shard.try_lock() {
                Some(locked) => return locked,
                None => rest = &shard.next,
            }
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &Shard<T>> {
        iter::successors(self.0.get(), |shard| shard.next.0.get())
    }
}

impl<T> Shard<T> {
    #[inline]
    pub(super) fn try_lock(&self) -> Option<Locked<'_, T>> {
        // ORDERING: Acquire pairs with the Release in the drop of `Locked`.
        let lock = |from| self.state.compare_exchange(from, LOCKED, Acquire, Relaxed);
        let locked = lock(UNLOCKED).or_else(|found| {
            if found == EMPTY {
                lock(EMPTY)
            } else {
                Err(found)
            }
        });
        locked.ok().map(|_| Locked {
            shard: self,
            state: UNLOCKED,
        })
    }

    /// Like `try_lock`, but it writes nothing if the shard is marked as empty.
    pub(super) fn try_lock_unless_empty(&self) -> Option<Locked<'_, T>> {
        (self.state.load(Relaxed) == UNLOCKED).then(|| self.try_lock())?
    }
}

pub(super) struct Locked<'a, T> {
    pub(super) shard: &'a Shard<T>,
    /// What unlocking stores.
    state: usize,
}

impl<T> Locked<'_, T> {
    pub(super) fn mark_empty(&mut self) {
        self.state = EMPTY;
    }
}

impl<T> Deref for Locked<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: a `Locked` exists only while its shard is `LOCKED`, so no other thread accesses the
        // value.
        unsafe { self.shard.value.shared() }
    }
}

impl<T> DerefMut for Locked<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: a `Locked` exists only while its shard is `LOCKED`, so no other thread accesses the
        // value.
        unsafe { self.shard.value.exclusive() }
    }
}

impl<T> Drop for Locked<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // ORDERING: Release pairs with the Acquire in `try_lock`.
        self.shard.state.store(self.state, Release);
    }
}
