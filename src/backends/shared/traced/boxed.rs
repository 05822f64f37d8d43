//! A `Box` that notices a leak, a double free and a use after free.

use std::alloc::{self, Layout};
use std::cell::RefCell;
use std::collections::{BTreeMap, VecDeque};
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{Deref, DerefMut};
use std::panic::{AssertUnwindSafe, Location, catch_unwind};
use std::ptr::NonNull;
use std::rc::Rc;
use std::thread::panicking;

use super::engine::{self, Allocation, RaceDetector};
use crate::backends::leaks::Entry;
use crate::backends::steps::{Action, Line};

/// The memory of this many freed boxes is kept, so that a late use of one finds no other value there.
const QUARANTINED: usize = 4096;

struct BoxRecord {
    end: usize,
    made: Line,
    /// Each use reads it, and the free writes it. It is gone once the box is freed.
    detector: Option<Rc<RaceDetector>>,
    /// It is gone once the free has begun.
    alive: Option<(Entry, Allocation)>,
}

/// Memory that `Box::new` allocated with this layout, and whose value is gone (EMPTY).
struct Freed(NonNull<u8>, Layout);

impl Drop for Freed {
    fn drop(&mut self) {
        // SAFETY: EMPTY, and `release` makes only one of these for a box.
        unsafe { alloc::dealloc(self.0.as_ptr(), self.1) };
    }
}

thread_local! {
    /// The record of each box, by its address.
    static RECORDS: RefCell<BTreeMap<usize, BoxRecord>> = const { RefCell::new(BTreeMap::new()) };
    static QUARANTINE: RefCell<VecDeque<Freed>> = const { RefCell::new(VecDeque::new()) };
}

/// Calls `action` on the record of the box that holds `address`, if one does.
fn with_record<R>(address: usize, action: impl FnOnce(&mut BoxRecord) -> R) -> Option<R> {
    let result = RECORDS.try_with(|records| {
        let mut records = records.borrow_mut();
        let (_, record) = records.range_mut(..=address).next_back()?;
        (address < record.end).then(|| action(record))
    });
    result.ok().flatten()
}

fn place(line: Line) -> String {
    format!("{}:{}", line.file(), line.line())
}

/// Panics if `address` is in a box that has been freed. Gives the detector of one that has not.
#[track_caller]
fn detector_of(address: usize) -> Option<(Rc<RaceDetector>, Line)> {
    let found = with_record(address, |record| (record.detector.clone(), record.made));
    let (detector, made) = found.filter(|_| !panicking())?;
    let Some(detector) = detector else {
        let access = place(Location::caller());
        panic!(
            "use after free\nthe access at {access} is to the box made at {}",
            place(made)
        );
    };
    Some((detector, made))
}

/// Comes before each access to a traced object, which may lie in a box.
#[track_caller]
pub(super) fn before_use(address: usize) {
    if let Some((detector, made)) = detector_of(address) {
        let is_ordered = catch_unwind(AssertUnwindSafe(|| detector.read())).is_ok();
        assert!(
            is_ordered,
            "data race on a box\nthe access at {} is not ordered with the making or the freeing of the box made at {}",
            place(Location::caller()),
            place(made)
        );
    }
}

/// Comes after an access during which another thread may have run.
#[track_caller]
pub(super) fn after_use(address: usize) {
    detector_of(address);
}

/// The free must be ordered after every use.
fn check_free(address: usize) {
    if let Some((detector, made)) = detector_of(address) {
        let is_ordered = catch_unwind(AssertUnwindSafe(|| detector.write())).is_ok();
        assert!(
            is_ordered,
            "use after free\nthe box made at {} is freed, but another thread's use of it is not ordered before that",
            place(made)
        );
    }
}

/// Returns whether the value is still there to be dropped.
fn begin_free(address: usize) -> bool {
    let Some((alive, made)) = with_record(address, |record| (record.alive.take(), record.made))
    else {
        return true;
    };
    let Some((entry, allocation)) = alive else {
        assert!(
            panicking(),
            "double free of the box made at {}",
            place(made)
        );
        return false;
    };
    entry.end();
    if !panicking() {
        allocation.free();
        // The address before the value's, whose own may name an atomic.
        engine::record(address - 1, None, Action::Write("free"));
        check_free(address);
    }
    true
}

/// Ends a free, once the value is gone. Memory that this real thread did not allocate is leaked.
fn release(pointer: NonNull<u8>, layout: Layout) {
    let address = pointer.addr().get();
    check_free(address);
    let size = |record: &mut BoxRecord| {
        record
            .detector
            .take()
            .map(|_| record.end.wrapping_sub(address))
    };
    if with_record(address, size).flatten() != Some(layout.size()) {
        return;
    }
    let _ = QUARANTINE.try_with(|quarantine| {
        let mut quarantine = quarantine.borrow_mut();
        quarantine.push_back(Freed(pointer, layout));
        if let Some(oldest) = (quarantine.len() > QUARANTINED)
            .then(|| quarantine.pop_front())
            .flatten()
        {
            RECORDS.with_borrow_mut(|records| records.remove(&oldest.0.addr().get()));
        }
    });
}

/// As [`std::boxed::Box`], for sized values. To move the value out, use [`unbox`].
///
/// It panics if it is freed twice. It also panics if it is used after it is freed, or if a traced atomic,
/// lock or cell inside it is; under loom and `exact`, a use that is not ordered before the free is enough.
/// A plain field that is read through a raw pointer is not checked. A box that is still alive at the end
/// of an execution is a [leak](crate::harness::FailureKind::Leak).
///
/// A freed address is not used again for a long time, so these boxes do not show an ABA problem as one.
// The pointer is to a live value, which the box owns (OWNED).
pub struct Box<T>(NonNull<T>, PhantomData<T>);

// SAFETY: OWNED, so it is as safe to send as its value.
unsafe impl<T: Send> Send for Box<T> {}
// SAFETY: OWNED, and a shared box gives only a shared value.
unsafe impl<T: Sync> Sync for Box<T> {}

impl<T> Unpin for Box<T> {}

/// It has at least one byte, so that each box has an address of its own.
fn layout<T>() -> Layout {
    Layout::from_size_align(size_of::<T>().max(1), align_of::<T>()).expect("it is a type's layout")
}

#[allow(missing_docs, reason = "they are std's")]
impl<T> Box<T> {
    #[track_caller]
    pub fn new(value: T) -> Self {
        let (layout, made) = (layout::<T>(), Location::caller());
        let detector = Some(Rc::new(RaceDetector::new()));
        // SAFETY: the layout's size is not zero.
        let pointer = NonNull::new(unsafe { alloc::alloc(layout) }.cast::<T>());
        let pointer = pointer.unwrap_or_else(|| alloc::handle_alloc_error(layout));
        // SAFETY: the memory is new, and has `T`'s layout.
        unsafe { pointer.write(value) };
        let address = pointer.addr().get();
        let record = BoxRecord {
            end: address + layout.size(),
            made,
            detector,
            alive: Some((Entry::new("box", made), Allocation::new())),
        };
        let _ = RECORDS.try_with(|records| records.borrow_mut().insert(address, record));
        Self(pointer, PhantomData)
    }

    pub fn into_raw(this: Self) -> *mut T {
        ManuallyDrop::new(this).0.as_ptr()
    }

    pub fn leak<'a>(this: Self) -> &'a mut T {
        // SAFETY: OWNED, and the box is given up, so the value lives on and nothing else refers to it.
        unsafe { &mut *Self::into_raw(this) }
    }

    /// # Safety
    /// `pointer` must come from this type's `into_raw` or `leak`, and nothing else may own its value.
    pub unsafe fn from_raw(pointer: *mut T) -> Self {
        Self(
            NonNull::new(pointer).expect("a box is never null"),
            PhantomData,
        )
    }
}

/// Moves the value out and frees the box, as `*boxed` does with `std`'s.
pub fn unbox<T>(boxed: Box<T>) -> T {
    let pointer = ManuallyDrop::new(boxed).0;
    assert!(begin_free(pointer.addr().get()), "double free of a box");
    // SAFETY: OWNED, and the box is not dropped, so this is the value's only copy.
    let value = unsafe { pointer.read() };
    release(pointer.cast(), layout::<T>());
    value
}

impl<T> Drop for Box<T> {
    fn drop(&mut self) {
        if begin_free(self.0.addr().get()) {
            // SAFETY: OWNED, and the box ends here.
            unsafe { self.0.drop_in_place() };
            release(self.0.cast(), layout::<T>());
        }
    }
}

impl<T> Deref for Box<T> {
    type Target = T;

    #[track_caller]
    fn deref(&self) -> &T {
        before_use(self.0.addr().get());
        // SAFETY: OWNED, and the box is borrowed for as long.
        unsafe { self.0.as_ref() }
    }
}

impl<T> DerefMut for Box<T> {
    #[track_caller]
    fn deref_mut(&mut self) -> &mut T {
        before_use(self.0.addr().get());
        // SAFETY: OWNED, and the box is borrowed exclusively for as long.
        unsafe { self.0.as_mut() }
    }
}

impl<T: Default> Default for Box<T> {
    #[track_caller]
    fn default() -> Self {
        Self::new(T::default())
    }
}

impl<T: fmt::Debug> fmt::Debug for Box<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        T::fmt(self, f)
    }
}
