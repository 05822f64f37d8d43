//! `std`'s `Arc`, with a step of the model checker before each use of its counts.
//!
//! COUNTED: a raw pointer that is passed in came from `into_raw`, and still stands for one strong count.
//! That is `std`'s contract, and `into_raw` returns `std`'s own pointer.

use std::borrow::Borrow;
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::hash::{Hash, Hasher};
use std::mem::ManuallyDrop;
use std::ops::Deref;
use std::panic::Location;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::atomic::Ordering::{self, Acquire, Relaxed, Release};
use std::{fmt, sync as plain};

use super::access::Change;
use super::engine::{self, Allocation, Memory, memory};
use crate::backends::leaks::Entry;
use crate::backends::steps::{Action, Line};

struct Counts {
    memory: Memory,
    /// Whether the last owner is between its step and its drop, where its fence may let others run.
    is_ending: Cell<bool>,
    /// It is gone once the last owner is.
    alive: Cell<Option<(Entry, Allocation)>>,
}

thread_local! {
    /// What stands for the counts of the value at each address, so that a raw pointer finds it too.
    /// An entry stays until its address is used again.
    static COUNTS: RefCell<BTreeMap<usize, Rc<Counts>>> = const { RefCell::new(BTreeMap::new()) };
}

/// Without a place where it was `made`, the value is not checked for a leak.
fn start_counting(address: usize, made: Option<Line>) {
    let counts = Rc::new(Counts {
        memory: memory!(0, u8),
        is_ending: Cell::new(false),
        alive: Cell::new(made.map(|made| (Entry::new("Arc", made), Allocation::new()))),
    });
    let _ = COUNTS.try_with(|all| all.borrow_mut().insert(address, counts));
}

/// Notes that the value at `address` has lost its last owner.
fn stop_counting(address: usize) {
    let alive = COUNTS.try_with(|all| all.borrow().get(&address)?.alive.take());
    if let Ok(Some((entry, allocation))) = alive {
        if entry.end() && !std::thread::panicking() {
            allocation.free();
        }
    }
}

fn counts(address: usize) -> Option<Rc<Counts>> {
    let counts = COUNTS.try_with(|counts| counts.borrow().get(&address).cloned());
    counts.ok().flatten().filter(|_| engine::may_be_running())
}

fn step(address: usize, line: Option<Line>, action: Action, order: Ordering) {
    if let Some(counts) = counts(address) {
        counts.memory.update(0, Change::Add(0), &|_| 0, order);
        // The counts lie just before the value, whose own address may name an atomic.
        engine::record(address - 1, line, action);
    }
}

/// As [`std::sync::Arc`], whose methods these are.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub struct Arc<T: ?Sized>(Option<plain::Arc<T>>);

/// As [`std::sync::Weak`], whose methods these are.
pub struct Weak<T: ?Sized>(plain::Weak<T>);

#[allow(missing_docs, reason = "they are std's")]
impl<T> Arc<T> {
    #[track_caller]
    pub fn new(value: T) -> Self {
        Self::from_std(plain::Arc::new(value))
    }

    #[track_caller]
    pub fn new_cyclic(make: impl FnOnce(&Weak<T>) -> T) -> Self {
        let made = Location::caller();
        Self(Some(plain::Arc::new_cyclic(|weak: &plain::Weak<T>| {
            start_counting(weak.as_ptr().addr(), Some(made));
            make(&Weak(weak.clone()))
        })))
    }

    #[track_caller]
    pub fn pin(value: T) -> Pin<Self> {
        // SAFETY: as in `std`: the value is on the heap, and only an unpinned `Arc` can move it.
        unsafe { Pin::new_unchecked(Self::new(value)) }
    }

    #[track_caller]
    pub fn try_unwrap(this: Self) -> Result<T, Self> {
        this.step(Action::Write("try_unwrap"), Relaxed);
        let address = this.address();
        (plain::Arc::try_unwrap(this.into_std()).inspect(|_| take_over(address)))
            .map_err(|shared| Self(Some(shared)))
    }

    #[track_caller]
    pub fn into_inner(this: Self) -> Option<T> {
        this.step(Action::Write("into_inner"), Release);
        let address = this.address();
        plain::Arc::into_inner(this.into_std()).inspect(|_| take_over(address))
    }
}

#[allow(missing_docs, reason = "they are std's")]
impl<T: Clone> Arc<T> {
    #[track_caller]
    pub fn make_mut(this: &mut Self) -> &mut T {
        if Self::get_mut(this).is_none() {
            *this = Self::new(T::clone(this));
        }
        plain::Arc::make_mut(this.0.as_mut().expect(HELD))
    }

    #[track_caller]
    pub fn unwrap_or_clone(this: Self) -> T {
        Self::try_unwrap(this).unwrap_or_else(|shared| T::clone(&shared))
    }
}

const HELD: &str = "an `Arc` is emptied only as it ends";

/// ORDERING: as in `std`, the last owner's Acquire fence pairs with each drop's Release.
fn acquire() {
    if engine::may_be_running() {
        engine::fence(Acquire);
    }
}

/// The last owner takes the value at `address`, to keep it or to drop it.
fn take_over(address: usize) {
    stop_counting(address);
    acquire();
}

#[allow(missing_docs, reason = "they are std's")]
impl<T: ?Sized> Arc<T> {
    /// Takes over a new `Arc` of `std`, which may have been coerced to an unsized type.
    #[track_caller]
    pub fn from_std(value: plain::Arc<T>) -> Self {
        // If `std`'s own handles share the value, its last owner may be out of sight.
        let made = (plain::Arc::strong_count(&value) == 1).then_some(Location::caller());
        start_counting(plain::Arc::as_ptr(&value).addr(), made);
        Self(Some(value))
    }

    #[track_caller]
    pub fn strong_count(this: &Self) -> usize {
        this.step(Action::Read("strong_count"), Relaxed);
        plain::Arc::strong_count(this.plain())
    }

    #[track_caller]
    pub fn weak_count(this: &Self) -> usize {
        this.step(Action::Read("weak_count"), Relaxed);
        plain::Arc::weak_count(this.plain())
    }

    #[track_caller]
    pub fn get_mut(this: &mut Self) -> Option<&mut T> {
        this.step(Action::Read("get_mut"), Acquire);
        plain::Arc::get_mut(this.0.as_mut().expect(HELD))
    }

    #[track_caller]
    pub fn downgrade(this: &Self) -> Weak<T> {
        this.step(Action::Write("downgrade"), Relaxed);
        Weak(plain::Arc::downgrade(this.plain()))
    }

    pub fn ptr_eq(this: &Self, other: &Self) -> bool {
        this.address() == other.address()
    }

    pub fn as_ptr(this: &Self) -> *const T {
        plain::Arc::as_ptr(this.plain())
    }

    pub fn into_raw(this: Self) -> *const T {
        plain::Arc::into_raw(this.into_std())
    }

    /// # Safety
    /// As for `std`'s.
    pub unsafe fn from_raw(pointer: *const T) -> Self {
        // SAFETY: the pointer is COUNTED, and its count passes to the new `Arc`.
        Self(Some(unsafe { plain::Arc::from_raw(pointer) }))
    }

    /// # Safety
    /// As for `std`'s.
    #[track_caller]
    pub unsafe fn increment_strong_count(pointer: *const T) {
        // SAFETY: the pointer is COUNTED, and `ManuallyDrop` leaves its count with the caller.
        let borrowed = ManuallyDrop::new(unsafe { Self::from_raw(pointer) });
        std::mem::forget(Self::clone(&borrowed));
    }

    /// # Safety
    /// As for `std`'s.
    pub unsafe fn decrement_strong_count(pointer: *const T) {
        // SAFETY: the pointer is COUNTED, and the caller gives that count up.
        drop(unsafe { Self::from_raw(pointer) });
    }
}

/// `Deref` makes any method here hide one of `T`, so these are in a private trait.
trait Private<T: ?Sized> {
    fn plain(&self) -> &plain::Arc<T>;

    fn into_std(self) -> plain::Arc<T>;

    fn address(&self) -> usize {
        plain::Arc::as_ptr(self.plain()).addr()
    }

    #[track_caller]
    fn step(&self, action: Action, order: Ordering) {
        step(self.address(), Some(Location::caller()), action, order);
    }
}

impl<T: ?Sized> Private<T> for Arc<T> {
    fn plain(&self) -> &plain::Arc<T> {
        self.0.as_ref().expect(HELD)
    }

    fn into_std(mut self) -> plain::Arc<T> {
        self.0.take().expect(HELD)
    }
}

impl<T: ?Sized> Clone for Arc<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        self.step(Action::Write("clone"), Relaxed);
        Self(self.0.clone())
    }
}

impl<T: ?Sized> Drop for Arc<T> {
    fn drop(&mut self) {
        if self.0.is_some() && !std::thread::panicking() {
            step(self.address(), None, Action::Write("drop"), Release);
            if plain::Arc::strong_count(self.plain()) == 1 {
                counts(self.address()).inspect(|counts| counts.is_ending.set(true));
                take_over(self.address());
            }
        } else if self
            .0
            .as_ref()
            .is_some_and(|it| plain::Arc::strong_count(it) == 1)
        {
            stop_counting(self.address());
        }
    }
}

impl<T: ?Sized> Deref for Arc<T> {
    type Target = T;

    fn deref(&self) -> &T {
        self.plain()
    }
}

impl<T: ?Sized> AsRef<T> for Arc<T> {
    fn as_ref(&self) -> &T {
        self
    }
}

impl<T: ?Sized> Borrow<T> for Arc<T> {
    fn borrow(&self) -> &T {
        self
    }
}

impl<T: Default> Default for Arc<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T> From<T> for Arc<T> {
    #[track_caller]
    fn from(value: T) -> Self {
        Self::new(value)
    }
}

macro_rules! conversions {
    ($([$($parameter:tt)*] $source:ty => $target:ty;)*) => {$(
        impl<$($parameter)*> From<$source> for Arc<$target> {
            fn from(source: $source) -> Self {
                Self::from_std(source.into())
            }
        }
    )*};
}

conversions! {
    [T: ?Sized] Box<T> => T;
    [T] Vec<T> => [T];
    [T: Clone] &[T] => [T];
    [] String => str;
    [] &str => str;
}

impl<T> FromIterator<T> for Arc<[T]> {
    fn from_iter<I: IntoIterator<Item = T>>(values: I) -> Self {
        Self::from_std(values.into_iter().collect())
    }
}

impl<T: ?Sized + Hash> Hash for Arc<T> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        T::hash(self, state);
    }
}

impl<T: ?Sized + fmt::Debug> fmt::Debug for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

impl<T: ?Sized + fmt::Display> fmt::Display for Arc<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}

#[allow(missing_docs, reason = "it is std's")]
impl<T> Weak<T> {
    pub const fn new() -> Self {
        Self(plain::Weak::new())
    }
}

#[allow(missing_docs, reason = "they are std's")]
impl<T: ?Sized> Weak<T> {
    #[track_caller]
    pub fn upgrade(&self) -> Option<Arc<T>> {
        self.step(Action::Write("upgrade"), Relaxed);
        let value = (!self.is_ending()).then(|| self.0.upgrade())?;
        value.map(|value| Arc(Some(value))).inspect(|_| acquire())
    }

    #[track_caller]
    pub fn strong_count(&self) -> usize {
        self.step(Action::Read("strong_count"), Relaxed);
        if self.is_ending() {
            0
        } else {
            self.0.strong_count()
        }
    }

    fn is_ending(&self) -> bool {
        counts(self.as_ptr().addr()).is_some_and(|counts| counts.is_ending.get())
    }

    pub fn ptr_eq(&self, other: &Self) -> bool {
        self.0.ptr_eq(&other.0)
    }

    pub fn as_ptr(&self) -> *const T {
        self.0.as_ptr()
    }

    #[track_caller]
    fn step(&self, action: Action, order: Ordering) {
        step(
            self.as_ptr().addr(),
            Some(Location::caller()),
            action,
            order,
        );
    }
}

impl<T: ?Sized> Clone for Weak<T> {
    #[track_caller]
    fn clone(&self) -> Self {
        self.step(Action::Write("clone"), Relaxed);
        Self(self.0.clone())
    }
}

impl<T: ?Sized> Drop for Weak<T> {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            step(self.as_ptr().addr(), None, Action::Write("drop"), Release);
        }
    }
}

impl<T: ?Sized> fmt::Debug for Weak<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl<T> Default for Weak<T> {
    fn default() -> Self {
        Self::new()
    }
}
