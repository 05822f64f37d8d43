//! A Michael-Scott queue of arrays, after Correia and Ramalhete's `FAAArrayQueue` (2016) and Morrison
//! and Afek's LCRQ (2013). Unlike theirs, a push claims a slot by a compare-and-swap on the slot itself,
//! and a pop claims only a slot that is full. So the two ends share no cache line but the slots', and
//! pops on an empty queue write nothing.
//!
//! This is both `SegmentQueue` and the buffer of the channels, which can also close it and give it a
//! capacity. A pop *passes* a slot when it moves the front beyond it. It *spoils* a slot when it stops
//! waiting for the push that has claimed it. That push then tries another slot.
//!
//! - NO_GAP: a slot is claimed only after every earlier one. So a vacant front slot means "empty".
//! - LINKED_ONCE: a segment is linked with its first slot taken: in `head` if it is the first, and
//!   else in the `next` of one whose slots are all claimed. `tail` follows it there.
//! - TAIL_FIRST: `tail` leaves a segment before `head` does, and only the thread that moves `head`
//!   retires it.
//! - IN_ORDER: pops pass a slot only when it is full or spoiled. The pop that passes a full one takes
//!   its value. A spoiled one holds none, so a retired segment owns no value.

use core::mem;
use core::ptr::{self, NonNull};

use super::common::drop_each;
use super::reclaim::{Hazard, HazardGuard, Hazards};
use super::segment::{CLAIMED, CLOSED, FULL, HELD, SPOILED, Segment, SegmentHeader, Slot, VACANT};
use super::sync::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use super::sync::{
    AtomicPtr, AtomicUsize, Backoff, Mutex, const_natively, fence, fence_after_rmw, linearization,
    poll, slots_per_segment, wait_briefly,
};

/// A bounded channel's segments are limited to its capacity, or to this many slots if that is more, so
/// that a small channel does not allocate too often.
const MIN_BOUNDED_SLOTS: usize = 32;

/// Why a push or a pop did nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Refusal {
    /// The queue is full, or empty.
    Blocked,
    Closed,
    /// The front slot is a [`HeldSlot`].
    Held,
}

/// The capacity of a queue. Every call on such a queue is given the same one.
///
/// A claimed slot counts towards the capacity, so a pop cannot spoil it, and waits for it instead.
pub(crate) struct Bound {
    capacity: usize,
    /// The number of *holes*: slots that a select has given up, and that pops have yet to pass. They do
    /// not count towards the capacity.
    holes: AtomicUsize,
    /// Held while a pop passes a hole and subtracts it from `holes`, so that the two are one step.
    passing: Mutex<()>,
}

impl Bound {
    pub(crate) fn new(capacity: usize) -> Self {
        Self {
            // Positions wrap, and are compared by their signed difference. No memory has this many slots.
            capacity: capacity.min(usize::MAX / 4),
            holes: AtomicUsize::new(0),
            passing: Mutex::new(()),
        }
    }
}

/// A slot that a select has claimed for a value that is yet to come. Pops cannot pass it, so its
/// segment is not freed.
pub(crate) struct HeldSlot<T>(*mut Slot<T>);

/// Empties a push's source without dropping the value, which the queue may own by then. It does so
/// after a panic too.
struct ForgetOnDrop<'a, T>(&'a mut Option<T>);

impl<T> Drop for ForgetOnDrop<'_, T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: a reference is valid for a write. Unlike `take`, this does not read the old value,
        // which a pop may already have dropped.
        unsafe { ptr::write(self.0, None) }
    }
}

pub(crate) struct Segments<T> {
    head: AtomicPtr<Segment<T>>,
    tail: AtomicPtr<Segment<T>>,
    hazards: Hazards,
}

// SAFETY: the queue owns its values.
unsafe impl<T: Send> Send for Segments<T> {}
// SAFETY: values move between threads, and none is ever shared (IN_ORDER).
unsafe impl<T: Send> Sync for Segments<T> {}

impl<T> Segments<T> {
    const_natively! {
        pub(crate) fn new() -> Self {
            Self {
                head: AtomicPtr::new(ptr::null_mut()),
                tail: AtomicPtr::new(ptr::null_mut()),
                hazards: Hazards::new(),
            }
        }
    }

    /// Moves the value in `source` into the queue. With a bound, there is a `SeqCst` fence after the
    /// claim. Each caller gets its own copy, so that one with no bound does not test for it.
    #[inline(always)]
    pub(crate) fn push(
        &self,
        bound: Option<&Bound>,
        source: &mut Option<T>,
    ) -> Result<(), Refusal> {
        // Each attempt makes a bitwise copy of the value. Only the copy that is published owns it.
        // It is not moved out first, because one wide load of a freshly written `Option` is slow.
        let source = ForgetOnDrop(source);
        let added = self.add(bound, CLAIMED, source.0.as_ref());
        if added.is_err() {
            mem::forget(source);
        }
        added.map(drop)
    }

    /// The first half of a push, which [`finish_held`](Self::finish_held) ends.
    pub(crate) fn hold(&self, bound: &Bound) -> Result<HeldSlot<T>, Refusal> {
        self.add(Some(bound), HELD, None).map(HeldSlot)
    }

    /// Moves the value in `source` into the slot, or gives the slot up if there is no value.
    ///
    /// # Safety
    /// `hold` gave the slot on this queue.
    pub(crate) unsafe fn finish_held(
        &self,
        bound: &Bound,
        slot: HeldSlot<T>,
        source: &mut Option<T>,
    ) {
        let state = if let Some(value) = source.take() {
            // SAFETY: the slot is ours, and its segment stays until the store below (IN_ORDER).
            unsafe { Slot::value(slot.0).write(value) };
            FULL
        } else {
            bound.holes.fetch_add(1, Relaxed);
            SPOILED
        };
        // SAFETY: the segment stays until this store lets pops pass the slot (IN_ORDER).
        // ORDERING: Release pairs with the Acquire loads of the state in `front` and `resolve_front`.
        unsafe { self.state(slot.0) }.store(state, Release);
    }

    /// Makes every later push fail. Returns whether the queue was open.
    pub(crate) fn close(&self) -> bool {
        self.add(None, CLOSED, None).is_ok()
    }

    /// Gives the first vacant slot the state `claim`, and then fills it with a copy of `value`, if any.
    #[inline(always)]
    fn add(
        &self,
        bound: Option<&Bound>,
        claim: usize,
        value: Option<&T>,
    ) -> Result<*mut Slot<T>, Refusal> {
        let guard = self.hazards.enter();
        let mut backoff = Backoff::new();
        loop {
            let segment = guard.first().keep(&self.tail);
            // SAFETY: the hazard protects the segment (TAIL_FIRST), and an index below `len` is in bounds.
            unsafe {
                let mut index = 0;
                while !segment.is_null() {
                    let back = &self.header(segment).back;
                    // ORDERING: Acquire pairs with the Release store below, and shows the claims (NO_GAP).
                    index = index.max(back.cursor.index.load(Acquire));
                    // ORDERING: Acquire pairs with the Release store in `find_room`.
                    if let Some(bound) = bound.filter(|_| index >= back.allowed.load(Acquire)) {
                        self.find_room(&guard, bound, segment, index)?;
                    }
                    if index == back.cursor.len {
                        break;
                    }
                    let slot = Segment::slot(segment, index);
                    index += 1;
                    Segment::prefetch_from(segment, index, back.cursor.len);
                    // ORDERING: Release pairs with the Acquire of whoever finds the slot claimed or closed.
                    match (self.state(slot)).compare_exchange(VACANT, claim, Release, Acquire) {
                        Ok(_) if claim == CLOSED => {
                            linearization!(point: close);
                            return Ok(slot);
                        }
                        Ok(_) => {
                            linearization!(point if confirmed);
                            if bound.is_some() {
                                linearization!(confirmed: push);
                                fence_after_rmw();
                            }
                            back.cursor.index.store(index, Release);
                            if value.is_none_or(|value| self.fill(bound, slot, value)) {
                                return Ok(slot);
                            }
                        }
                        Err(CLOSED) => {
                            linearization!(point: push -> Closed);
                            return Err(Refusal::Closed);
                        }
                        Err(_) => backoff.spin_briefly(),
                    }
                }
                if let Some(slot) = self.append(bound, segment, claim, value) {
                    // That segment is no longer the tail, so keeping it would save no fence.
                    guard.first().clear();
                    return Ok(slot);
                }
            }
        }
    }

    /// Copies `value` to `slot`, and returns whether that was before a pop spoiled it.
    ///
    /// # Safety
    /// The caller has claimed the slot, and protects its segment.
    #[inline(always)]
    unsafe fn fill(&self, bound: Option<&Bound>, slot: *mut Slot<T>, value: &T) -> bool {
        // SAFETY: the claim gives us the slot's value.
        let state = unsafe {
            Slot::value(slot).copy_from_nonoverlapping(value, 1);
            self.state(slot)
        };
        // ORDERING: each Release pairs with the Acquire load of the state in `front`.
        if bound.is_some() {
            state.store(FULL, Release);
            return true;
        }
        let filled = state.compare_exchange(CLAIMED, FULL, Release, Relaxed);
        if filled.is_ok() {
            linearization!(confirmed: push);
        }
        filled.is_ok()
    }

    /// Fails if the slot at `index`, which may be the first of the next segment, is vacant and beyond the
    /// capacity.
    ///
    /// # Safety
    /// The guard's first hazard protects `segment`, and `index` is at most its length.
    #[inline(never)]
    unsafe fn find_room(
        &self,
        guard: &HazardGuard<'_>,
        bound: &Bound,
        segment: *mut Segment<T>,
        index: usize,
    ) -> Result<(), Refusal> {
        // SAFETY: the caller's hazard protects the segment, so it is not freed (TAIL_FIRST).
        let back = &unsafe { self.header(segment) }.back;
        let position = back.cursor.earlier.wrapping_add(index);
        linearization!(window opens);
        let mut room = self.room(guard, bound, position);
        if room == 0 {
            // ORDERING: as in `fenced_load`, for the answer "full". In a channel, this is also the fence
            // between a waiting sender's announcement and its last look for room (NO_MISS).
            fence(SeqCst);
            room = self.room(guard, bound, position);
        }
        if room == 0 {
            let is_vacant = if index == back.cursor.len {
                back.next.load(Relaxed).is_null()
            } else {
                // SAFETY: the segment is protected, and the index is in bounds.
                unsafe { self.state(Segment::slot(segment, index)) }.load(Relaxed) == VACANT
            };
            if !is_vacant {
                // It is closed, or another push has it. The caller's claim will find out.
                return Ok(());
            }
            linearization!(window: push -> Full);
            return Err(Refusal::Blocked);
        }
        // ORDERING: Release pairs with the Acquire load in `add`. So the pop that made room happens before
        // the push that uses it.
        back.allowed.store(index + room, Release);
        Ok(())
    }

    /// How many slots from `position` on are within the capacity.
    fn room(&self, guard: &HazardGuard<'_>, bound: &Bound, position: usize) -> usize {
        let limit = self
            .released(guard, Some(bound))
            .wrapping_add(bound.capacity);
        (limit.wrapping_sub(position) as isize).max(0) as usize
    }

    /// Tries to link a new segment after `last`. Its first slot already has the state and the value
    /// that `add` would have given it.
    ///
    /// # Safety
    /// `last` is null or protected, and all of its slots are claimed.
    #[cold]
    unsafe fn append(
        &self,
        bound: Option<&Bound>,
        last: *mut Segment<T>,
        claim: usize,
        value: Option<&T>,
    ) -> Option<*mut Slot<T>> {
        // SAFETY: `last` is null, or the caller's hazard protects it (TAIL_FIRST).
        let (link, earlier, last_len) = unsafe { self.end_of(last) };
        // ORDERING: Acquire pairs with the Release CAS below, as its failure does. Both acquire
        // another push's segment in order to publish it in `tail`.
        let mut next = link.load(Acquire);
        if next.is_null() {
            let most = match bound {
                _ if claim == CLOSED => 1,
                Some(bound) => bound.capacity.max(MIN_BOUNDED_SLOTS),
                None => usize::MAX,
            };
            let len = slots_per_segment(size_of::<Slot<T>>(), last_len, bound.is_some()).min(most);
            let state = value.map_or(claim, |_| FULL);
            let new = Segment::<T>::allocate(&self.hazards, earlier, len, state);
            let slot = Segment::slot(new, 0);
            if let Some(value) = value {
                // SAFETY: the segment is ours, and has a slot.
                unsafe { Slot::value(slot).copy_from_nonoverlapping(value, 1) };
            }
            // ORDERING: Release pairs with the Acquire loads of `head` and of `next`.
            match link.compare_exchange(next, new, Release, Acquire) {
                Ok(_) => {
                    linearization!(point: link);
                    if bound.is_some() {
                        fence_after_rmw();
                    }
                    self.advance_tail(last, new);
                    return Some(slot);
                }
                Err(other) => next = other,
            }
            // SAFETY: the segment was not published, so it is still ours.
            unsafe { Segment::free(&self.hazards, new) };
        }
        self.advance_tail(last, next);
        None
    }

    /// The link to the segment after `last`, that segment's first position, and the length of `last`.
    ///
    /// # Safety
    /// `last` is null, or stays protected while the link is used.
    unsafe fn end_of(&self, last: *mut Segment<T>) -> (&AtomicPtr<Segment<T>>, usize, usize) {
        if last.is_null() {
            return (&self.head, 0, 0);
        }
        // SAFETY: `last` is not null, so the caller's hazard protects it (TAIL_FIRST).
        let back = &unsafe { self.header(last) }.back;
        let len = back.cursor.len;
        (&back.next, back.cursor.earlier.wrapping_add(len), len)
    }

    /// Moves `tail` to the segment `next`, unless another thread has. The caller protects `from`.
    fn advance_tail(&self, from: *mut Segment<T>, next: *mut Segment<T>) {
        // ORDERING: Release pairs with the Acquire load of `tail` in `keep` or in a hazard's validation.
        let _ = self.tail.compare_exchange(from, next, Release, Relaxed);
    }

    /// Moves the front value into `target`. With a bound, there is a `SeqCst` fence after that.
    #[inline(always)]
    pub(crate) fn pop(&self, bound: Option<&Bound>, target: &mut Option<T>) -> Result<(), Refusal> {
        let guard = self.hazards.enter();
        let mut backoff = Backoff::new();
        loop {
            let front = self.front(&guard, bound);
            if front.is_err() {
                linearization!(point: pop -> None);
            }
            let (segment, index) = front?;
            // SAFETY: `front` keeps the segment protected.
            if unsafe { self.pass(segment, index) } {
                linearization!(point: pop -> Some);
                if bound.is_some() {
                    fence_after_rmw();
                }
                // SAFETY: `front` keeps the segment protected. The slot is full, and we passed it
                // (IN_ORDER).
                *target = Some(unsafe { Slot::value(Segment::slot(segment, index)).read() });
                return Ok(());
            }
            backoff.spin_briefly();
        }
    }

    /// What a pop would answer now.
    pub(crate) fn peek(&self, bound: Option<&Bound>) -> Result<(), Refusal> {
        self.front(&self.hazards.enter(), bound).map(drop)
    }

    pub(crate) fn is_empty(&self, bound: Option<&Bound>) -> bool {
        linearization!(window opens);
        // ORDERING: pairs with the fence in another thread's read-only call, as in `fenced_load`.
        fence(SeqCst);
        let is_empty = matches!(self.peek(bound), Err(Refusal::Blocked | Refusal::Closed));
        linearization!(window: is_empty);
        is_empty
    }

    /// The number of slots that were claimed and not released, at one instant of the call.
    pub(crate) fn len(&self, bound: Option<&Bound>) -> usize {
        let guard = self.hazards.enter();
        let hazard = guard.first();
        let mut released = self.released(&guard, bound);
        loop {
            let (position, _) = self.back(&hazard);
            // Pops may have moved on while we looked at the back.
            match self.released(&guard, bound) {
                again if again == released => return position.wrapping_sub(released),
                later => released = later,
            }
        }
    }

    /// Whether a push would now succeed, or find the queue closed.
    pub(crate) fn can_push(&self, bound: &Bound) -> bool {
        let guard = self.hazards.enter();
        let (position, is_closed) = self.back(&guard.first());
        is_closed || self.room(&guard, bound, position) > 0
    }

    /// How many slots have been claimed in all, wrapping, and whether the queue is closed.
    pub(crate) fn claimed(&self) -> (usize, bool) {
        self.back(&self.hazards.enter().first())
    }

    /// How many slots pops have passed in all, wrapping.
    pub(crate) fn passed(&self) -> usize {
        self.released(&self.hazards.enter(), None)
    }

    /// Clears the hazards with which the calling thread keeps segments, of any queue, between calls. A
    /// thread does this before it sleeps on this queue.
    pub(crate) fn clear_kept_segments(&self) {
        let guard = self.hazards.enter();
        guard.first().clear();
        guard.second().clear();
    }

    /// As [`claimed`](Self::claimed). The answer comes from a load after the hazard's fence.
    fn back(&self, hazard: &Hazard<'_>) -> (usize, bool) {
        loop {
            let segment = hazard.protect(&self.tail);
            // SAFETY: the hazard protects the segment (TAIL_FIRST), and each index is in bounds.
            let (link, end, len) = unsafe { self.end_of(segment) };
            if !segment.is_null() {
                // SAFETY: the hazard protects the segment (TAIL_FIRST).
                // ORDERING: Acquire pairs with the Release store in `add`, so `len` sees the pops before it.
                let claimed = unsafe { self.header(segment) }
                    .back
                    .cursor
                    .index
                    .load(Acquire);
                for index in claimed..len {
                    // SAFETY: the segment is protected (TAIL_FIRST), and the index is below its length.
                    // ORDERING: Acquire pairs with the Release CAS in `add`, for a caller who finds it closed.
                    let state = unsafe { self.state(Segment::slot(segment, index)) }.load(Acquire);
                    if matches!(state, VACANT | CLOSED) {
                        return (end.wrapping_sub(len - index), state == CLOSED);
                    }
                }
            }
            // ORDERING: as in `append`.
            match link.load(Acquire) {
                next if next.is_null() => return (end, false),
                next => self.advance_tail(segment, next),
            }
        }
    }

    /// How many slots have stopped taking room, wrapping: those that pops have passed, and the holes.
    fn released(&self, guard: &HazardGuard<'_>, bound: Option<&Bound>) -> usize {
        // ORDERING: Acquire pairs with the Release in `resolve_front`, so a hole that is gone is seen as passed.
        let holes = bound.filter(|bound| bound.holes.load(Acquire) > 0);
        let _passing = holes.map(|bound| bound.passing.lock());
        let passed = NonNull::new(guard.second().keep(&self.head)).map_or(0, |first| {
            // SAFETY: the segment is kept (TAIL_FIRST).
            let front = &unsafe { self.header(first.as_ptr()) }.front;
            // ORDERING: Acquire pairs with the Release CAS in `pass`.
            front.earlier.wrapping_add(front.index.load(Acquire))
        });
        passed.wrapping_add(holes.map_or(0, |bound| bound.holes.load(Relaxed)))
    }

    /// Finds the front slot, which is full, and keeps its segment. A refusal comes straight after the
    /// load that shows its cause, which follows a `SeqCst` fence.
    #[inline(always)]
    fn front(
        &self,
        guard: &HazardGuard<'_>,
        bound: Option<&Bound>,
    ) -> Result<(*mut Segment<T>, usize), Refusal> {
        loop {
            let segment = guard.second().keep(&self.head);
            if segment.is_null() {
                fenced_load(&self.head)?;
                continue;
            }
            // SAFETY: the segment is kept (TAIL_FIRST), and the index is in bounds where it is used.
            // ORDERING: Acquire pairs with the Release in `fill` and in `finish_held`.
            unsafe {
                let front = &self.header(segment).front;
                let index = front.index.load(Relaxed);
                if index == front.len {
                    self.advance_head(guard, segment)?;
                } else if self.state(Segment::slot(segment, index)).load(Acquire) == FULL {
                    return Ok((segment, index));
                } else {
                    self.resolve_front(bound, segment, index)?;
                }
            }
        }
    }

    /// Deals with a front slot that was not full: waits briefly for its push, or passes it if it is
    /// spoiled. Fails if the slot is vacant, closed or held.
    ///
    /// # Safety
    /// `segment` is protected, and `index` is in bounds.
    #[inline(never)]
    unsafe fn resolve_front(
        &self,
        bound: Option<&Bound>,
        segment: *mut Segment<T>,
        index: usize,
    ) -> Result<(), Refusal> {
        // SAFETY: the segment is protected, and has that slot.
        let state = unsafe { self.state(Segment::slot(segment, index)) };
        // SAFETY: the caller's hazard protects the segment, so it is not freed (TAIL_FIRST).
        let pass = || unsafe { self.pass(segment, index) };
        let is_resolved = || state.load(Relaxed) != CLAIMED;
        // ORDERING: pairs with the fence in another thread's read-only call, as in `fenced_load`.
        fence(SeqCst);
        // ORDERING: Acquire pairs with the Release that closed the queue, or that counted a hole.
        match (state.load(Acquire), bound) {
            (VACANT, _) => return Err(Refusal::Blocked),
            (CLOSED, _) => return Err(Refusal::Closed),
            (HELD, _) => return Err(Refusal::Held),
            (CLAIMED, _) if wait_briefly(is_resolved) => {}
            (CLAIMED, Some(_)) => _ = poll(|| is_resolved().then_some(())),
            (CLAIMED | SPOILED, None) => {
                let spoiled = state.compare_exchange(CLAIMED, SPOILED, Relaxed, Relaxed);
                if spoiled != Err(FULL) {
                    pass();
                }
            }
            (SPOILED, Some(bound)) => {
                let _passing = bound.passing.lock();
                if pass() {
                    // ORDERING: Release pairs with the Acquire load in `released`.
                    bound.holes.fetch_sub(1, Release);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Moves `head` on from a segment that is used up, unless it is the last.
    ///
    /// # Safety
    /// `guard` keeps `segment`.
    #[cold]
    unsafe fn advance_head(
        &self,
        guard: &HazardGuard<'_>,
        segment: *mut Segment<T>,
    ) -> Result<(), Refusal> {
        // SAFETY: the guard's second hazard protects the segment (TAIL_FIRST).
        let (link, _, len) = unsafe { self.end_of(segment) };
        // ORDERING: this fence also acquires the passes that `front` has seen. So a select's store to a
        // slot that it held, with no hazard, happens before the segment is freed.
        let next = fenced_load(link)?.as_ptr();
        self.advance_tail(segment, next);
        // ORDERING: Release pairs with the Acquire load of `head` in `keep`.
        let swapped = self.head.compare_exchange(segment, next, Release, Relaxed);
        if swapped.is_ok() {
            guard.second().clear();
            // SAFETY: our CAS unlinked the segment (TAIL_FIRST), which has this layout.
            unsafe { guard.retire_segment(segment, Segment::<T>::layout(len)) };
        }
        Ok(())
    }

    /// Moves the front past the slot at `index`, and returns whether this call did.
    ///
    /// # Safety
    /// `segment` is protected.
    #[inline]
    unsafe fn pass(&self, segment: *mut Segment<T>, index: usize) -> bool {
        // SAFETY: the caller's hazard protects the segment, so it is not freed (TAIL_FIRST).
        let passed = &unsafe { self.header(segment) }.front.index;
        // ORDERING: Release pairs with the Acquire load in `released`, and with the next pass. So each
        // pop happens after the one before it. It is the slot's state that publishes its value.
        let swapped = passed.compare_exchange(index, index + 1, AcqRel, Relaxed);
        swapped.is_ok()
    }

    /// # Safety
    /// `segment` stays protected while the reference is used.
    #[inline]
    unsafe fn header(&self, segment: *mut Segment<T>) -> &SegmentHeader<T> {
        // SAFETY: it is protected, and a linked segment is initialised (LINKED_ONCE).
        unsafe { self.hazards.node(Segment::header(segment)) }
    }

    /// # Safety
    /// `slot` is in a linked segment, which stays while the reference is used.
    #[inline]
    unsafe fn state(&self, slot: *mut Slot<T>) -> &AtomicUsize {
        // SAFETY: the slot's segment stays allocated, and a linked segment is initialised
        // (LINKED_ONCE).
        unsafe { self.hazards.node(Slot::state(slot)) }
    }

    /// Takes the front value, and frees each segment that it passes at once. It leaves `tail` behind,
    /// so the queue must never be shared again.
    pub(super) fn pop_for_teardown(&mut self) -> Option<T> {
        let head = self.head.get_mut();
        while !head.is_null() {
            // SAFETY: `&mut self` owns every segment, and the full slots from the front on (IN_ORDER).
            unsafe {
                let header = self.hazards.owned(Segment::header(*head));
                let (index, next) = (*header.front.index.get_mut(), *header.back.next.get_mut());
                if index == header.front.len {
                    Segment::free(&self.hazards, *head);
                    *head = next;
                    continue;
                }
                *header.front.index.get_mut() += 1;
                let slot = Segment::slot(*head, index);
                if *self.hazards.owned(Slot::state(slot)).get_mut() == FULL {
                    return Some(Slot::value(slot).read());
                }
            }
        }
        None
    }
}

impl<T> Drop for Segments<T> {
    fn drop(&mut self) {
        drop_each(|| self.pop_for_teardown());
    }
}

/// Loads a link after a fence, since a null link is reported to the user as "empty".
fn fenced_load<N>(source: &AtomicPtr<N>) -> Result<NonNull<N>, Refusal> {
    // ORDERING: pairs with the fence in another thread's read-only call. If two threads each write one
    // object and then read the other, the one whose fence is later sees the other's write.
    fence(SeqCst);
    // ORDERING: Acquire pairs with the Release CAS in `append`.
    NonNull::new(source.load(Acquire)).ok_or(Refusal::Blocked)
}
