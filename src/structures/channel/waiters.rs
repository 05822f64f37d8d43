//! The calls that wait on a channel: the wait queue of each side, and what each kind of waiter leaves there.
//!
//! Every call works on a *slot*, an `Option<T>` of the caller's: a send empties it, and a receive fills
//! it. So the same code serves both sides, a failed send still has its value, and a large value is not
//! copied from frame to frame.
//!
//! A blocked thread keeps its slot in a node on its stack.
//! - LENT: a node has at most one `BlockedThread`. That owns the node's slot until it stores `RELEASED`,
//!   which is its last access; then the waiting thread owns it again.
//! - STAYS: the waiting thread keeps the node in place until it has read `RELEASED`.
//! - UNPARKER: the waiting thread writes `unparker` before it stores `PARKED`, and never after. The
//!   `BlockedThread` takes it only after reading `PARKED`.

use core::mem;
use core::ops::{Index, IndexMut};
use core::ptr::NonNull;
use core::task::Waker;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{
    AtomicBool, AtomicUsize, DataCell, Deadline, Mutex, MutexGuard, Parker, Unparker,
    contain_panic, lend, linearization, spin, thread_rank,
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Send,
    Recv,
}

impl Side {
    #[inline]
    pub(super) fn other(self) -> Self {
        match self {
            Self::Send => Self::Recv,
            Self::Recv => Self::Send,
        }
    }

    /// Whether a call of this side has done its work on `slot`.
    #[inline]
    pub(super) fn is_done<T>(self, slot: &Option<T>) -> bool {
        slot.is_some() == (self == Self::Recv)
    }
}

/// A position in a wait queue. A call that is woken, but finds that it must wait again, keeps its
/// ticket.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ticket(u64);

/// A call that waits. It is woken or dropped only with no lock held, since a waker may do anything.
pub(super) enum Waiter<T> {
    Thread(BlockedThread<T>),
    /// A future that keeps its own slot.
    Task(TaskWaker),
    /// A value for a rendezvous, with the future that sends it.
    Offer(Box<(TaskWaker, Option<T>)>),
    /// A select, and the position of its arm.
    Select(Arc<Selector>, usize),
}

impl<T> Waiter<T> {
    pub(super) fn offer(waker: TaskWaker, slot: &mut Option<T>) -> Self {
        Self::Offer(Box::new((waker, slot.take())))
    }

    /// The slot, if another thread may do this call's work.
    #[inline]
    pub(super) fn slot(&mut self) -> Option<&mut Option<T>> {
        match self {
            Self::Thread(thread) => Some(thread.slot()),
            Self::Offer(offer) => Some(&mut offer.1),
            Self::Task(_) | Self::Select(..) => None,
        }
    }

    pub(super) fn waker(&mut self) -> Option<&mut TaskWaker> {
        match self {
            Self::Task(waker) => Some(waker),
            Self::Offer(offer) => Some(&mut offer.0),
            Self::Thread(_) | Self::Select(..) => None,
        }
    }

    /// Returns whether the caller is the one to wake a waiter that it has taken out of a queue. A
    /// select waits in several queues, and only the first claim on it succeeds.
    #[inline]
    pub(super) fn claim(&self) -> bool {
        match self {
            Self::Select(selector, arm) => selector.claim(*arm).is_ok(),
            _ => true,
        }
    }

    #[inline]
    pub(super) fn wake(self) {
        match self {
            Self::Thread(thread) => drop(thread),
            Self::Task(waker) => waker.wake(),
            Self::Offer(offer) => offer.0.wake(),
            Self::Select(selector, _) => selector.release(),
        }
    }

    /// Names the request in linearization markers. Waiters with the same name must be served in order.
    pub(super) fn request_name(&self, side: Side, ticket: Ticket) -> String {
        match (self, side) {
            (Self::Task(_), _) => "wake-up".to_owned(),
            (Self::Select(..), _) => format!("select {}", ticket.0),
            (_, Side::Send) => "send".to_owned(),
            (_, Side::Recv) => "recv".to_owned(),
        }
    }
}

/// The waiters of one side, oldest first.
pub(super) struct WaitQueue<T> {
    /// It is stored apart from the others, so that a single waiter needs no allocation and no further
    /// cache line.
    first: Option<(Ticket, Waiter<T>)>,
    /// Empty if there is no `first`.
    others: BTreeMap<Ticket, Waiter<T>>,
    /// How many waiters have left, wrapping.
    pub(super) departures: usize,
}

impl<T> WaitQueue<T> {
    fn new() -> Self {
        Self {
            first: None,
            others: BTreeMap::new(),
            departures: 0,
        }
    }

    pub(super) fn len(&self) -> usize {
        usize::from(self.first.is_some()) + self.others.len()
    }

    #[inline]
    fn insert(&mut self, ticket: Ticket, waiter: Waiter<T>) {
        let mut entry = (ticket, waiter);
        let Some(first) = &mut self.first else {
            self.first = Some(entry);
            return;
        };
        if ticket < first.0 {
            mem::swap(first, &mut entry);
        }
        self.others.insert(entry.0, entry.1);
    }

    #[inline]
    pub(super) fn first(&mut self) -> Option<(Ticket, &mut Waiter<T>)> {
        (self.first.as_mut()).map(|(ticket, waiter)| (*ticket, waiter))
    }

    #[inline]
    pub(super) fn remove(&mut self, ticket: Ticket) -> Option<Waiter<T>> {
        let waiter = match self.first {
            Some((first, _)) if first == ticket => {
                mem::replace(&mut self.first, self.others.pop_first())?.1
            }
            _ => self.others.remove(&ticket)?,
        };
        self.departures = self.departures.wrapping_add(1);
        Some(waiter)
    }

    pub(super) fn get_mut(&mut self, ticket: Ticket) -> Option<&mut Waiter<T>> {
        match &mut self.first {
            Some((first, waiter)) if *first == ticket => Some(waiter),
            _ => self.others.get_mut(&ticket),
        }
    }

    /// The first waiter that the caller `accepts`. It skips the calling thread's own select, because a
    /// thread cannot be its own partner.
    #[inline]
    pub(super) fn find(
        &mut self,
        accepts: impl Fn(&Waiter<T>) -> bool,
    ) -> Option<(Ticket, &mut Waiter<T>)> {
        let first = (self.first.iter_mut()).map(|(ticket, waiter)| (*ticket, waiter));
        let others = (self.others.iter_mut()).map(|(ticket, waiter)| (*ticket, waiter));
        first.chain(others).find(|(_, waiter)| {
            let is_own = matches!(waiter, Waiter::Select(other, _) if other.rank == thread_rank());
            !is_own && accepts(waiter)
        })
    }

    /// Removes and claims the first waiter that [`find`](Self::find) gives and that still waits.
    #[inline]
    pub(super) fn take(
        &mut self,
        accepts: impl Fn(&Waiter<T>) -> bool,
    ) -> Option<(Ticket, Waiter<T>)> {
        loop {
            let (ticket, _) = self.find(&accepts)?;
            if let Some(waiter) = self.remove(ticket).filter(Waiter::claim) {
                return Some((ticket, waiter));
            }
        }
    }
}

/// What the lock of a channel guards.
pub(super) struct WaitQueues<T> {
    sides: [WaitQueue<T>; 2],
    issued: u64,
    /// Set when the channel is disconnected, as every waiter is woken.
    pub(super) is_closed: bool,
    /// On a rendezvous, the partner of each select that was claimed, by the select's ticket.
    pub(super) partners: Vec<(Ticket, Waiter<T>)>,
}

impl<T> WaitQueues<T> {
    /// Puts `waiter` at `old_ticket`, or else at the back.
    #[inline]
    pub(super) fn join(
        &mut self,
        side: Side,
        old_ticket: Option<Ticket>,
        waiter: Waiter<T>,
    ) -> Ticket {
        self.issued += 1;
        let ticket = old_ticket.unwrap_or(Ticket(self.issued));
        linearization!(request: waiter.request_name(side, ticket));
        self[side].insert(ticket, waiter);
        ticket
    }
}

impl<T> Index<Side> for WaitQueues<T> {
    type Output = WaitQueue<T>;

    #[inline]
    fn index(&self, side: Side) -> &WaitQueue<T> {
        &self.sides[side as usize]
    }
}

impl<T> IndexMut<Side> for WaitQueues<T> {
    #[inline]
    fn index_mut(&mut self, side: Side) -> &mut WaitQueue<T> {
        &mut self.sides[side as usize]
    }
}

pub(super) struct Waiters<T> {
    queues: Mutex<WaitQueues<T>>,
    /// It changes only under the lock. On a channel with a buffer, it is set while that side has waiters.
    is_waiting: [AtomicBool; 2],
}

impl<T> Waiters<T> {
    pub(super) fn new() -> Self {
        let queues = WaitQueues {
            sides: [WaitQueue::new(), WaitQueue::new()],
            issued: 0,
            is_closed: false,
            partners: Vec::new(),
        };
        Self {
            queues: Mutex::new(queues),
            is_waiting: [AtomicBool::new(false), AtomicBool::new(false)],
        }
    }

    #[inline]
    pub(super) fn lock(&self) -> MutexGuard<'_, WaitQueues<T>> {
        self.queues.lock()
    }

    /// Whether `side` may have waiters. The buffer's fences order this load against `announce`
    /// (NO_MISS).
    #[inline]
    pub(super) fn is_waiting(&self, side: Side) -> bool {
        self.is_waiting[side as usize].load(Relaxed)
    }

    /// Says that a call is about to wait. The caller holds the lock.
    pub(super) fn announce(&self, side: Side) {
        self.is_waiting[side as usize].store(true, Relaxed);
    }

    /// Takes the announcement back if nobody waits.
    pub(super) fn clear_announcement(&self, queues: &WaitQueues<T>, side: Side) {
        if queues[side].first.is_none() && self.is_waiting(side) {
            self.is_waiting[side as usize].store(false, Relaxed);
        }
    }

    /// Takes a waiter back, unless it has been served.
    pub(super) fn withdraw(&self, side: Side, ticket: Ticket) -> Option<Waiter<T>> {
        let mut queues = self.lock();
        let waiter = queues[side].remove(ticket)?;
        // The call's request ends here. Any marker would record that.
        linearization!(window opens);
        self.clear_announcement(&queues, side);
        Some(waiter)
    }

    /// Wakes every waiter. Returns whether this is the first time.
    pub(super) fn close(&self, mut queues: MutexGuard<'_, WaitQueues<T>>) -> bool {
        let was_open = !mem::replace(&mut queues.is_closed, true);
        let mut woken = Vec::new();
        for side in [Side::Send, Side::Recv] {
            let queue = &mut queues[side];
            let all = (queue.first.take().into_iter()).chain(mem::take(&mut queue.others));
            for (ticket, mut waiter) in all {
                // An offer stays in the queue, so that its future can take the value back. Its waker is
                // replaced by one that does nothing.
                if let Waiter::Offer(offer) = &mut waiter {
                    woken.push(Waiter::Task(mem::take(&mut offer.0)));
                    queue.insert(ticket, waiter);
                } else if waiter.claim() {
                    woken.push(waiter);
                }
            }
            self.clear_announcement(&queues, side);
        }
        drop(queues);
        for waiter in woken {
            waiter.wake();
        }
        was_open
    }
}

/// A future's waker. Neither waking nor dropping it can unwind, so a panic in it cannot make the caller
/// lose a value or a wake-up. The default one wakes nobody.
#[derive(Default)]
pub(super) struct TaskWaker(Option<Waker>);

impl TaskWaker {
    pub(super) fn new(waker: &Waker) -> Self {
        Self(Some(waker.clone()))
    }

    pub(super) fn wake(mut self) {
        if let Some(waker) = self.0.take() {
            contain_panic(|| waker.wake());
        }
    }
}

impl Drop for TaskWaker {
    fn drop(&mut self) {
        contain_panic(|| drop(self.0.take()));
    }
}

/// One wait of a select. Whoever claims it for an arm must then release it.
pub(super) struct Selector {
    /// `UNCLAIMED`, `GIVEN_UP`, or the position of an arm.
    claim: AtomicUsize,
    is_released: AtomicBool,
    unparker: Unparker,
    /// A number that is different for each thread. When two selects find each other, the one with the
    /// higher rank stops waiting and claims the other. If both did, they could miss each other for
    /// ever.
    pub(super) rank: usize,
}

const UNCLAIMED: usize = usize::MAX;
const GIVEN_UP: usize = usize::MAX - 1;

impl Selector {
    pub(super) fn new(parker: &Parker) -> Self {
        Self {
            claim: AtomicUsize::new(UNCLAIMED),
            is_released: AtomicBool::new(false),
            unparker: parker.unparker(),
            rank: thread_rank(),
        }
    }

    fn claim(&self, arm: usize) -> Result<usize, usize> {
        (self.claim).compare_exchange(UNCLAIMED, arm, Relaxed, Relaxed)
    }

    pub(super) fn release(&self) {
        // ORDERING: Release pairs with the Acquire load in `wait`, so the select sees the partner or
        // the value.
        self.is_released.store(true, Release);
        self.unparker.unpark();
    }

    /// Returns the arm for which the select was claimed, once it is released. It gives up at the
    /// deadline, or at once if there is none.
    pub(super) fn wait(&self, parker: &Parker, deadline: Option<Deadline>) -> Option<usize> {
        // ORDERING: Acquire pairs with the Release store in `release`.
        let released = || self.is_released.load(Acquire).then_some(());
        let wait_until = |deadline| {
            if spin(deadline, released).is_none() {
                while released().is_none() && parker.park(deadline) {}
            }
        };
        deadline.into_iter().for_each(wait_until);
        let arm = self.claim(GIVEN_UP).err()?;
        wait_until(Deadline::NEVER);
        Some(arm)
    }
}

const AWAKE: usize = 0;
const PARKED: usize = 1;
const RELEASED: usize = 2;

/// What a blocked thread keeps on its stack. With a small value it fits on one cache line, so a
/// hand-off moves only that line between cores.
#[repr(C, align(64))]
struct WaitNode<T> {
    state: AtomicUsize,
    unparker: DataCell<Option<Unparker>>,
    slot: DataCell<Option<T>>,
}

/// The right to a waiting thread's slot. Dropping it lets the thread go on.
pub(super) struct BlockedThread<T>(NonNull<WaitNode<T>>);

// SAFETY: only one thread at a time has access to the slot (LENT), so a `T` is moved and never shared.
unsafe impl<T: Send> Send for BlockedThread<T> {}

impl<T> BlockedThread<T> {
    #[inline]
    fn slot(&mut self) -> &mut Option<T> {
        // SAFETY: the node is alive (STAYS), and its slot is ours (LENT).
        unsafe { self.0.as_ref().slot.exclusive() }
    }
}

impl<T> Drop for BlockedThread<T> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: the node is alive until `state` is `RELEASED` (STAYS). Only `state` is borrowed then.
        let state = unsafe { &(*self.0.as_ptr()).state };
        // ORDERING: Release pairs with the Acquire load in `is_released`, and hands the slot back.
        // Acquire pairs with the Release CAS in `sleep`.
        if (state.compare_exchange(AWAKE, RELEASED, Release, Acquire)).is_ok() {
            return;
        }
        // SAFETY: the node is still alive (STAYS), and we have read `PARKED` (UNPARKER).
        let unparker = unsafe { self.0.as_ref().unparker.exclusive() }.take();
        // ORDERING: Release pairs with the Acquire load in `is_released`.
        state.store(RELEASED, Release);
        if let Some(unparker) = unparker {
            unparker.unpark();
        }
    }
}

/// Blocks the thread. It wraps `slot` in a waiter, gives that to `enqueue`, and returns once the waiter
/// has been dropped. If `spins` is set, it spins before it parks. At the deadline it calls `withdraw`
/// with the result of `enqueue`, which must cause the waiter to be dropped soon. Neither closure may
/// panic.
#[inline]
pub(super) fn block_thread<T, R: Copy>(
    slot: &mut Option<T>,
    deadline: Deadline,
    spins: bool,
    enqueue: impl FnOnce(Waiter<T>) -> R,
    withdraw: impl FnOnce(R),
) -> R {
    let node = WaitNode {
        state: AtomicUsize::new(AWAKE),
        unparker: DataCell::new(None),
        slot: DataCell::new(slot.take()),
    };
    lend(node, |node| {
        let enqueued = enqueue(Waiter::Thread(BlockedThread(node.into())));
        let released = || node.is_released().then_some(());
        if (released().or_else(|| spins.then(|| spin(deadline, released))?)).is_none() {
            node.sleep(deadline, || withdraw(enqueued));
        }
        // SAFETY: we have read `RELEASED`, so the slot is ours again (LENT).
        mem::swap(slot, unsafe { node.slot.exclusive() });
        enqueued
    })
}

impl<T> WaitNode<T> {
    #[inline]
    fn is_released(&self) -> bool {
        // ORDERING: Acquire pairs with the Release CAS and store in `BlockedThread::drop`.
        self.state.load(Acquire) == RELEASED
    }

    /// Returns once it has read `RELEASED`.
    #[cold]
    fn sleep(&self, mut deadline: Deadline, withdraw: impl FnOnce()) {
        let (parker, mut withdraw) = (Parker::new(), Some(withdraw));
        // SAFETY: `PARKED` has not been stored (UNPARKER).
        *unsafe { self.unparker.exclusive() } = Some(parker.unparker());
        // ORDERING: Release pairs with the Acquire failure in `BlockedThread::drop`. If this fails, it
        // has read `RELEASED`, and so will the load below.
        let _ = self.state.compare_exchange(AWAKE, PARKED, Release, Relaxed);
        while !self.is_released() {
            if !parker.park(deadline) {
                deadline = Deadline::NEVER;
                withdraw.take().into_iter().for_each(|withdraw| withdraw());
            }
        }
    }
}
