//! One thread's share of reclamation: its epoch handle, its node pool, and when to hand nodes in.

use core::cell::Cell;
use core::ptr::NonNull;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{AtomicBool, AtomicUsize, fence};
use core::time::Duration;
use std::sync::{Arc, LazyLock};

use crossbeam_epoch::{Collector, Guard, LocalHandle};
use crossbeam_utils::CachePadded;

use super::disposal::{self, Disposal, Group, Lane};
use super::flush::poll;
use super::pool::{Pool, SizeClass};

/// Hand-ins without progress after which a thread suspects that a pinned thread is descheduled.
const STALLED_AFTER: u32 = 4;

static COLLECTOR: LazyLock<Collector> = LazyLock::new(Collector::new);

/// How many hand-ins the collector has given back, wrapping. It is only a sign of progress.
static RIPENED: CachePadded<AtomicUsize> = CachePadded::new(AtomicUsize::new(0));

thread_local! {
    static LOCAL: Local = Local::new();
}

pub(super) struct Local {
    handle: LocalHandle,
    pub(super) pool: Pool,
    lane: Lane,
    /// The next guard to drop has more to do than unpin.
    has_chores: Cell<bool>,
    /// This state is boxed and serves one guard, because the thread-local is destroyed.
    is_temporary: bool,
    /// `RIPENED` at the last hand-in, and how many hand-ins in a row found it the same.
    last_ripened: Cell<usize>,
    stalls: Cell<u32>,
}

impl Local {
    fn new() -> Self {
        Self {
            handle: COLLECTOR.register(),
            pool: Pool::new(),
            lane: Lane::new(),
            has_chores: Cell::new(false),
            is_temporary: false,
            last_ripened: Cell::new(0),
            stalls: Cell::new(0),
        }
    }

    /// Calls `action` on the thread's state, unless that is destroyed.
    #[inline]
    pub(super) fn with<R>(action: impl FnOnce(&Self) -> R) -> Option<R> {
        LOCAL.try_with(action).ok()
    }

    /// Calls `action` on the thread's state, or else on a temporary one.
    pub(super) fn with_any(action: impl Fn(&Self)) {
        Self::with(&action).unwrap_or_else(|| action(&Self::new()));
    }

    /// State that lives until the calling operation ends or `unpin_with_chores` takes it back:
    /// a thread-local is destroyed only between operations.
    #[inline]
    pub(super) fn for_guard() -> NonNull<Self> {
        Self::with(|local| NonNull::from(local)).unwrap_or_else(Self::temporary)
    }

    #[cold]
    fn temporary() -> NonNull<Self> {
        let mut local = Box::new(Self::new());
        local.is_temporary = true;
        local.has_chores.set(true);
        NonNull::from(Box::leak(local))
    }

    #[inline]
    pub(super) fn pin(&self) -> Guard {
        if self.handle.is_pinned() {
            // ORDERING: stands in for the fence of an outermost pin, which a nested one omits.
            fence(SeqCst);
        }
        self.handle.pin()
    }

    /// # Safety
    /// As for [`Pool::retire`].
    #[inline]
    pub(super) unsafe fn retire(&self, class: SizeClass, block: NonNull<u8>) {
        // SAFETY: the caller's promise.
        if unsafe { self.pool.retire(class, block) } {
            self.has_chores.set(true);
        }
    }

    pub(super) fn dispose(&self, disposal: Disposal) {
        if self.lane.add(disposal) {
            self.has_chores.set(true);
        }
    }

    #[inline]
    pub(super) fn has_chores(&self) -> bool {
        self.has_chores.get()
    }

    /// Hands full batches in, unpins, and then does what is best done unpinned.
    ///
    /// # Safety
    /// `this` came from `for_guard`, and the caller does not use it again.
    #[cold]
    pub(super) unsafe fn unpin_with_chores(this: NonNull<Self>, guard: Guard) {
        // SAFETY: `for_guard` keeps the state alive until here.
        let local = unsafe { this.as_ref() };
        if local.is_temporary {
            let owes_drops = local.lane.take_owed_drops();
            drop(guard);
            // SAFETY: `temporary` leaked this box for one guard, which is gone.
            drop(unsafe { Box::from_raw(this.as_ptr()) });
            if owes_drops {
                disposal::drop_ripe();
            }
            return;
        }
        local.hand_in(&guard, false);
        drop(guard);
        // A nested guard leaves the rest to the outermost one.
        if !local.handle.is_pinned() {
            local.has_chores.set(false);
            local.yield_if_stalled();
            if local.lane.take_owed_drops() {
                disposal::drop_ripe();
            }
        }
    }

    /// Gives the collector this thread's full batches, or all of them.
    fn hand_in(&self, guard: &Guard, all: bool) {
        self.pool.take_retired(all, |batch| {
            // SAFETY: the batch is taken, and `defer` waits for the guards that are pinned now.
            defer(guard, move || unsafe { batch.ripen() });
        });
        if let Some(group) = self.lane.take(all) {
            defer_group(guard, group);
        }
        guard.flush();
    }

    /// Offers the core to a thread that was descheduled while pinned and so holds the epoch back.
    /// The offers grow rare, since that thread may be stalled for another reason.
    fn yield_if_stalled(&self) {
        let ripened = RIPENED.load(Relaxed);
        let progressed = self.last_ripened.replace(ripened) != ripened;
        let stalls = if progressed {
            0
        } else {
            self.stalls.get().saturating_add(1)
        };
        self.stalls.set(stalls);
        if stalls >= STALLED_AFTER && (stalls < 4 * STALLED_AFTER || stalls.is_power_of_two()) {
            std::thread::yield_now();
        }
    }

    /// Hands in all that this thread can reach: its own batches and every lane.
    pub(super) fn hand_in_everything(&self) {
        let guard = self.pin();
        disposal::take_all_lanes().for_each(|group| defer_group(&guard, group));
        self.hand_in(&guard, true);
    }

    /// Advances the epoch until the collector has given back all that it now holds.
    /// Returns false if nothing ripens for `patience`.
    pub(super) fn await_grace_period(&self, patience: Duration) -> bool {
        if self.handle.is_pinned() {
            return false;
        }
        let is_over = Arc::new(AtomicBool::new(false));
        let signal = Arc::clone(&is_over);
        // ORDERING: Release pairs with the Acquire below, so the caller finds what ripened before.
        defer(&self.pin(), move || signal.store(true, Release));
        loop {
            let before = RIPENED.load(Relaxed);
            let progressed = poll(patience, || {
                self.pin().flush();
                is_over.load(Relaxed) || RIPENED.load(Relaxed) != before
            });
            if is_over.load(Acquire) || !progressed {
                return progressed;
            }
        }
    }
}

impl Drop for Local {
    fn drop(&mut self) {
        self.hand_in(&self.pin(), true);
    }
}

/// Has the collector call `ripen` once every guard that is pinned now is gone.
fn defer(guard: &Guard, ripen: impl FnOnce() + Send + 'static) {
    guard.defer(move || {
        ripen();
        RIPENED.fetch_add(1, Relaxed);
    });
}

fn defer_group(guard: &Guard, group: Group) {
    // SAFETY: the group is taken, and `defer` waits for the guards that are pinned now.
    defer(guard, move || unsafe { group.ripen() });
}
