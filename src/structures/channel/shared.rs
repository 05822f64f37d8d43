//! What the handles of a channel share, and how a call is made: at once, by blocking, or as a waiter
//! that a future or a select leaves.
//!
//! If the channel has a buffer, calls use it directly. They take the waiters' lock only to wait, or to
//! serve a waiter.
//! - NO_MISS: before a call waits, it announces that it will, and then tries once more. After a call
//!   has moved a value, it checks for an announcement. Each has a `SeqCst` fence between its two steps,
//!   so at least one of them sees the other.
//! - ONE_EACH: each value that enters, and each slot of the buffer that is freed, serves one waiter. A
//!   blocked thread has its call completed for it. A select or a future is only woken, which gives it a
//!   *turn* to try again. A future that is dropped passes its turn to the next waiter.
//!
//! On a rendezvous channel, a send and a receive are paired under that lock.
//! - TAKEN: a send ends only once a receiver has its value. A receiving future has no slot to fill, so
//!   a sender wakes it and then waits for it to be polled.
//! - ONE_AWAKE: while both sides have waiters, each waiting sender has a partner that has been woken.

use core::mem;
use core::time::Duration;

use super::common::drop_each;
use super::segment_queue::{Bound, HeldSlot, Refusal, Segments};
use super::sync::Ordering::{Relaxed, SeqCst};
use super::sync::{
    Arc, AtomicBool, CachePadded, Deadline, Pause, fence, fence_after_rmw, is_abandoned,
    linearization, pace_thread, poll, spin,
};
use super::timer::Timer;
use super::waiters::{Side, TaskWaker, Ticket, Waiter, Waiters, block_thread};

/// A thread pauses before it retries only if the capacity is at least this. A smaller buffer would fill
/// during the pause, and block the other side.
const PACED_CAPACITY: usize = 256;

/// How a call has ended. `Blocked` and `Held` mean that it would have to wait, or that it has timed
/// out.
pub(super) type Outcome = Result<(), Refusal>;

pub(super) enum Flavor<T> {
    Queue(Segments<T>, Option<Bound>),
    /// It acts as a buffer that fills by itself.
    Timer(Timer<T>),
    Rendezvous,
}

pub(super) struct Channel<T> {
    flavor: Flavor<T>,
    pub(super) capacity: Option<usize>,
    waiters: CachePadded<Waiters<T>>,
    has_no_receiver: AtomicBool,
}

/// One side of a channel. Its handles share it, so it is dropped with the last of them.
pub(super) struct ChannelEnd<T> {
    pub(super) shared: Arc<Channel<T>>,
    pub(super) side: Side,
}

impl<T> Drop for ChannelEnd<T> {
    fn drop(&mut self) {
        if is_abandoned() {
            return;
        }
        let is_receiver = self.side == Side::Recv;
        if is_receiver {
            self.shared.has_no_receiver.store(true, Relaxed);
        }
        self.shared.close();
        if is_receiver {
            self.shared.discard();
        }
    }
}

/// What a select's send has won, before there is a value.
pub(super) enum SendPermit<T> {
    /// Nothing is reserved, because a send will not wait: the channel is unbounded, or disconnected.
    Free,
    Slot(HeldSlot<T>),
    /// On a rendezvous, a receiver that has been taken out of its queue for this send.
    Partner(Ticket, Waiter<T>),
}

impl<T> Channel<T> {
    pub(super) fn new(flavor: Flavor<T>, capacity: Option<usize>) -> Arc<Self> {
        Arc::new(Self {
            flavor,
            capacity,
            waiters: CachePadded::new(Waiters::new()),
            has_no_receiver: AtomicBool::new(false),
        })
    }

    pub(super) fn len(&self) -> usize {
        match &self.flavor {
            Flavor::Queue(queue, bound) => queue.len(bound.as_ref()),
            Flavor::Timer(timer) => usize::from(timer.is_due()),
            Flavor::Rendezvous => 0,
        }
    }

    pub(super) fn is_empty(&self) -> bool {
        match &self.flavor {
            Flavor::Queue(queue, bound) => queue.is_empty(bound.as_ref()),
            _ => self.len() == 0,
        }
    }

    pub(super) fn is_closed(&self) -> bool {
        match &self.flavor {
            Flavor::Queue(queue, _) => queue.claimed().1,
            _ => self.waiters.lock().is_closed,
        }
    }

    /// Whether the buffered values count as dropped.
    pub(super) fn is_discarded(&self) -> bool {
        self.is_closed() && self.has_no_receiver.load(Relaxed)
    }

    /// When a timer's next value is due. Nothing wakes a waiter then, so it must set its own deadline.
    pub(super) fn due(&self) -> Option<Deadline> {
        match &self.flavor {
            Flavor::Timer(timer) => timer.due(),
            _ => None,
        }
    }

    /// Disconnects the channel and wakes every waiter. Returns whether it was connected.
    pub(super) fn close(&self) -> bool {
        match &self.flavor {
            Flavor::Queue(queue, _) if !queue.close() => return false,
            Flavor::Timer(timer) => timer.stop(),
            _ => {}
        }
        let queues = self.waiters.lock();
        if matches!(self.flavor, Flavor::Rendezvous) {
            linearization!(point: disconnect);
        }
        self.waiters.close(queues)
    }

    /// Drops the buffered values, with no lock held. It stops at a slot that a select holds.
    #[cold]
    fn discard(&self) {
        if let Flavor::Queue(queue, bound) = &self.flavor {
            drop_each(|| {
                let mut value = None;
                let _ = queue.pop(bound.as_ref(), &mut value);
                value
            });
        }
    }

    /// Makes a call without waiting for room or for a value, except for the value of a select that
    /// holds the front slot.
    #[inline(always)]
    pub(super) fn try_call(&self, side: Side, slot: &mut Option<T>) -> Outcome {
        match self.attempt(side, slot) {
            Err(Refusal::Held) => self.await_held(slot),
            outcome => outcome,
        }
    }

    /// Waits for the value of the select that holds the front slot. That slot counts towards the
    /// capacity, so another call may have found the channel full, and this one must not then find it
    /// empty. The wait has a time limit, because the select's value may itself be waiting for this
    /// call.
    #[cold]
    fn await_held(&self, slot: &mut Option<T>) -> Outcome {
        let attempt = || {
            linearization!(retracted);
            Some(self.attempt(Side::Recv, slot)).filter(|&outcome| outcome != Err(Refusal::Held))
        };
        poll(attempt).unwrap_or(Err(Refusal::Held))
    }

    #[inline(always)]
    pub(super) fn attempt(&self, side: Side, slot: &mut Option<T>) -> Outcome {
        if matches!(self.flavor, Flavor::Rendezvous) {
            return self.try_meet(side, slot);
        }
        self.transfer(side, slot)?;
        self.follow_up(side);
        Ok(())
    }

    /// Tries a call on the buffer. Returns `None` if it would have to wait, or if there is no buffer.
    #[inline(always)]
    pub(super) fn try_buffer(&self, side: Side, slot: &mut Option<T>) -> Option<Outcome> {
        if matches!(self.flavor, Flavor::Rendezvous) {
            return None;
        }
        let outcome = self.attempt(side, slot);
        if must_wait(outcome) {
            linearization!(retracted);
            return None;
        }
        Some(outcome)
    }

    /// Makes a call, and blocks until it is complete or `timeout` has passed.
    #[inline(always)]
    pub(super) fn block(
        &self,
        side: Side,
        slot: &mut Option<T>,
        timeout: Option<Duration>,
    ) -> Outcome {
        if timeout == Some(Duration::ZERO) {
            return self.try_call(side, slot);
        }
        (self.try_buffer(side, slot)).unwrap_or_else(|| self.wait(side, slot, timeout))
    }

    #[inline(never)]
    fn wait(&self, side: Side, slot: &mut Option<T>, timeout: Option<Duration>) -> Outcome {
        let deadline = timeout.map_or(Deadline::NEVER, Deadline::after);
        // With a buffer, a thread spins before it leaves a waiter, because the other side must take the
        // lock to serve a waiter.
        if matches!(self.flavor, Flavor::Queue(..)) {
            if self
                .capacity
                .is_none_or(|capacity| capacity >= PACED_CAPACITY)
            {
                pace_thread(Pause::CHANNEL, || match (side, self.capacity) {
                    (Side::Send, Some(capacity)) => capacity.saturating_sub(self.len()),
                    _ => self.len(),
                });
            }
            if let Some(outcome) = spin(deadline, || self.try_buffer(side, slot)) {
                return outcome;
            }
        }
        let mut old_ticket = None;
        loop {
            let mut has_timed_out = false;
            let enqueued = block_thread(
                slot,
                self.due().map_or(deadline, |due| due.min(deadline)),
                matches!(self.flavor, Flavor::Rendezvous),
                |waiter| self.enqueue(side, old_ticket, waiter, &mut None),
                |enqueued| {
                    let withdrawn = enqueued.map(|ticket| self.waiters.withdraw(side, ticket));
                    has_timed_out = matches!(withdrawn, Ok(Some(_)));
                },
            );
            match enqueued {
                Err(outcome) => return self.finish(side, outcome),
                Ok(_) if side.is_done(slot) => return Ok(()),
                Ok(_) if has_timed_out && deadline.has_passed() => {
                    return self.try_call(side, slot);
                }
                // The channel is disconnected, or a select has given its send up, or a timer is due.
                Ok(ticket) => old_ticket = Some(ticket),
            }
        }
    }

    /// Tries the call once more. If it must still wait, this queues `waiter`, at `old_ticket` if it has
    /// waited before. Otherwise it returns the outcome, which the caller must pass to
    /// [`finish`](Self::finish). `slot` is used if the waiter has no slot of its own.
    #[inline]
    pub(super) fn enqueue(
        &self,
        side: Side,
        old_ticket: Option<Ticket>,
        mut waiter: Waiter<T>,
        slot: &mut Option<T>,
    ) -> Result<Ticket, Outcome> {
        if matches!(self.flavor, Flavor::Rendezvous) {
            return self.meet_or_enqueue(side, old_ticket, waiter, slot);
        }
        let mut queues = self.waiters.lock();
        self.waiters.announce(side);
        let outcome = self.transfer(side, waiter.slot().unwrap_or(slot));
        if must_wait(outcome) {
            linearization!(retracted);
            self.clear_kept_segments();
            return Ok(queues.join(side, old_ticket, waiter));
        }
        self.waiters.clear_announcement(&queues, side);
        drop(queues);
        Err(outcome)
    }

    /// Ends a call that did not need its waiter.
    pub(super) fn finish(&self, side: Side, outcome: Outcome) -> Outcome {
        outcome.map(|()| self.follow_up(side))
    }

    /// Clears the thread's hazards, so that a waiting call does not keep a segment from being freed.
    fn clear_kept_segments(&self) {
        if let Flavor::Queue(queue, _) = &self.flavor {
            queue.clear_kept_segments();
        }
    }

    /// Returns whether a future is still waiting, and if so, swaps its waker for `waker`. If the
    /// channel is closed, a value that the future had offered goes back to `slot`.
    pub(super) fn update_waker(
        &self,
        side: Side,
        ticket: Ticket,
        waker: &mut TaskWaker,
        slot: &mut Option<T>,
    ) -> bool {
        let mut queues = self.waiters.lock();
        if !queues.is_closed && !matches!(self.flavor, Flavor::Timer(_)) {
            let old = queues[side].get_mut(ticket).and_then(Waiter::waker);
            return old.map(|old| mem::swap(old, waker)).is_some();
        }
        let waiter = queues[side].remove(ticket);
        drop(queues);
        take_back(waiter, slot);
        false
    }

    /// Cancels a future's wait. A value that it had offered goes back to `slot`. If it has already been
    /// woken, its turn goes to another waiter.
    pub(super) fn cancel(&self, side: Side, ticket: Ticket, slot: &mut Option<T>) {
        match (self.waiters.withdraw(side, ticket), &self.flavor, side) {
            (Some(waiter), ..) => take_back(Some(waiter), slot),
            (None, Flavor::Rendezvous, Side::Recv) => self.pass_on(),
            (None, ..) => _ = self.serve(side),
        }
    }
}

/// A channel with a buffer.
impl<T> Channel<T> {
    /// Moves one value into or out of the buffer, without serving any waiter. The linearization markers
    /// are in the queue.
    #[inline]
    fn transfer(&self, side: Side, slot: &mut Option<T>) -> Outcome {
        match (&self.flavor, side) {
            (Flavor::Queue(queue, None), Side::Send) => {
                queue.push(None, slot).map(|()| fence_after_rmw())
            }
            (Flavor::Queue(queue, Some(bound)), Side::Send) => queue.push(Some(bound), slot),
            (Flavor::Queue(queue, bound), Side::Recv) => queue.pop(bound.as_ref(), slot),
            (Flavor::Timer(timer), _) => timer.take(slot),
            (Flavor::Rendezvous, _) => unreachable!("a rendezvous has no buffer"),
        }
    }

    /// Serves a waiter of the other side, if there is one, after a call of `side` has moved a value
    /// (NO_MISS).
    #[inline(always)]
    fn follow_up(&self, side: Side) {
        if self.waiters.is_waiting(side.other()) {
            self.serve(side.other());
        }
    }

    /// Serves the first waiter of `side`, and returns whether it could. Completing a blocked thread's
    /// call moves a value too, so the other side is then served in turn (ONE_EACH).
    #[cold]
    fn serve(&self, mut side: Side) -> bool {
        let mut has_served = false;
        while self.waiters.is_waiting(side) {
            let mut queues = self.waiters.lock();
            let Some((ticket, waiter)) = queues[side].first() else {
                break;
            };
            let outcome = waiter.slot().map(|slot| self.transfer(side, slot));
            if outcome == Some(Ok(())) {
                linearization!(fulfilment: waiter.request_name(side, ticket));
            } else if let Some(outcome) = outcome {
                linearization!(retracted);
                if must_wait(outcome) {
                    // Another call came first.
                    break;
                }
            }
            let waiter = queues[side].remove(ticket).filter(Waiter::claim);
            self.waiters.clear_announcement(&queues, side);
            drop(queues);
            let Some(waiter) = waiter else { continue };
            waiter.wake();
            has_served = true;
            if outcome != Some(Ok(())) {
                break;
            }
            side = side.other();
        }
        has_served
    }
}

/// A rendezvous.
impl<T> Channel<T> {
    fn try_meet(&self, side: Side, slot: &mut Option<T>) -> Outcome {
        loop {
            let (ticket, partner) = self.take_partner(side)?;
            if self.exchange(ticket, partner, slot) {
                return Ok(());
            }
        }
    }

    /// Takes a waiter of the other side. It skips receiving futures, because the caller cannot wait for
    /// them to be polled.
    fn take_partner(&self, side: Side) -> Result<(Ticket, Waiter<T>), Refusal> {
        let mut queues = self.waiters.lock();
        let partner = match queues.is_closed {
            true => Err(Refusal::Closed),
            false => (queues[side.other()].take(|waiter| !matches!(waiter, Waiter::Task(_))))
                .ok_or(Refusal::Blocked),
        };
        if partner.is_err() {
            linearization!(point: meet -> refused);
        }
        partner.inspect(|(ticket, partner)| mark_meeting(side, *ticket, partner))
    }

    /// [`enqueue`](Self::enqueue) for a rendezvous.
    #[inline]
    fn meet_or_enqueue(
        &self,
        side: Side,
        old_ticket: Option<Ticket>,
        mut waiter: Waiter<T>,
        slot: &mut Option<T>,
    ) -> Result<Ticket, Outcome> {
        loop {
            let mut queues = self.waiters.lock();
            if queues.is_closed {
                linearization!(point: meet -> Disconnected);
                return Err(Err(Refusal::Closed));
            }
            let future = match queues[side.other()].take(|_| true) {
                None => None,
                Some((_, future @ Waiter::Task(_))) => Some(future),
                Some((ticket, partner)) => {
                    mark_meeting(side, ticket, &partner);
                    drop(queues);
                    match self.exchange(ticket, partner, waiter.slot().unwrap_or(slot)) {
                        true => return Err(Ok(())),
                        false => continue,
                    }
                }
            };
            let waiter = match (side, waiter) {
                (Side::Send, Waiter::Task(waker)) => Waiter::offer(waker, slot),
                (_, waiter) => waiter,
            };
            let ticket = queues.join(side, old_ticket, waiter);
            drop(queues);
            if let Some(future) = future {
                future.wake();
            }
            return Ok(ticket);
        }
    }

    /// Moves the value between `slot` and a partner that has left its queue, and lets the partner go on.
    /// Returns `false` if the partner is a select that gives its send up.
    #[inline]
    fn exchange(&self, ticket: Ticket, mut partner: Waiter<T>, slot: &mut Option<T>) -> bool {
        if let Some(other) = partner.slot() {
            mem::swap(other, slot);
            partner.wake();
            return true;
        }
        let hand_over = |own| {
            self.waiters.lock().partners.push((ticket, own));
            partner.wake();
        };
        if slot.is_some() {
            hand_over(Waiter::offer(TaskWaker::default(), slot));
            return true;
        }
        block_thread(slot, Deadline::NEVER, true, hand_over, |()| ());
        slot.is_some()
    }

    /// Gives the turn of a receiving future that was woken and dropped to the next receiver (ONE_AWAKE).
    fn pass_on(&self) {
        let mut queues = self.waiters.lock();
        let (false, Some((first, sender))) = (queues.is_closed, queues[Side::Send].first()) else {
            return;
        };
        let has_value = sender.slot().is_some();
        let Some((_, mut receiver)) = queues[Side::Recv].take(|_| true) else {
            return;
        };
        let slot = receiver.slot().filter(|_| has_value);
        let meeting = slot.and_then(|slot| Some((queues[Side::Send].remove(first)?, slot)));
        if let Some((sender, _)) = &meeting {
            mark_meeting(Side::Recv, first, sender);
            linearization!(fulfilment: "recv");
        }
        drop(queues);
        if let Some((sender, slot)) = meeting {
            self.exchange(first, sender, slot);
        }
        receiver.wake();
    }
}

/// What a select does on one of its channels.
impl<T> Channel<T> {
    /// Wins the right to send, if a send would not wait now.
    pub(super) fn try_permit(&self) -> Option<SendPermit<T>> {
        let permit = match &self.flavor {
            Flavor::Queue(queue, Some(bound)) => queue.hold(bound).map(SendPermit::Slot),
            Flavor::Rendezvous => (self.take_partner(Side::Send))
                .map(|(ticket, partner)| SendPermit::Partner(ticket, partner)),
            _ => return Some(SendPermit::Free),
        };
        if permit.is_err() {
            linearization!(retracted);
        }
        permit.map_or_else(
            |why| (why == Refusal::Closed).then_some(SendPermit::Free),
            Some,
        )
    }

    /// Sends what is in `slot`. If that is nothing, it gives the permit up.
    ///
    /// # Safety
    /// The permit is for this channel.
    pub(super) unsafe fn use_permit(&self, permit: SendPermit<T>, slot: &mut Option<T>) -> Outcome {
        match (permit, &self.flavor) {
            (SendPermit::Slot(held), Flavor::Queue(queue, Some(bound))) => {
                let is_given_up = slot.is_none();
                // SAFETY: `try_permit` held the slot on this queue.
                unsafe { queue.finish_held(bound, held, slot) };
                // ORDERING: pairs with the fence of a pop that finds the slot held (NO_MISS). That may be
                // the pop of `discard`.
                fence(SeqCst);
                if self.waiters.is_waiting(Side::Recv) {
                    // The held slot also kept receivers from the values behind it, so serve one for
                    // each.
                    let turns = match self.is_closed() {
                        true => self.waiters.lock()[Side::Recv].len(),
                        false => self.len(),
                    };
                    let _ = (0..turns).all(|_| self.serve(Side::Recv));
                }
                if is_given_up {
                    // If the unused slot is at the front, `peek` moves past it, so that such slots do
                    // not pile up.
                    let _ = queue.peek(Some(bound));
                    self.serve(Side::Send);
                }
                if self.has_no_receiver.load(Relaxed) {
                    self.discard();
                }
            }
            (SendPermit::Partner(_, partner), _) if slot.is_none() => partner.wake(),
            (SendPermit::Partner(ticket, partner), _) => _ = self.exchange(ticket, partner, slot),
            _ if slot.is_some() => return self.attempt(Side::Send, slot),
            _ => {}
        }
        Ok(())
    }

    /// Leaves a select's waiter at `old_ticket`, unless the select should try again instead.
    pub(super) fn register(
        &self,
        side: Side,
        old_ticket: Option<Ticket>,
        waiter: Waiter<T>,
        rank: usize,
    ) -> Option<Ticket> {
        let mut queues = self.waiters.lock();
        let mut woken = None;
        let is_ready = match (&self.flavor, side) {
            (Flavor::Rendezvous, _) if queues.is_closed => true,
            (Flavor::Rendezvous, _) => loop {
                let partners = &mut queues[side.other()];
                match partners.find(|_| true) {
                    None => break false,
                    Some((_, Waiter::Thread(_) | Waiter::Offer(_))) => break true,
                    Some((_, Waiter::Select(other, _))) if other.rank < rank => break true,
                    // Wake this partner, which will then find this select in the queue (ONE_AWAKE).
                    Some((ticket, _)) => woken = partners.remove(ticket).filter(Waiter::claim),
                }
                if woken.is_some() {
                    break false;
                }
            },
            (Flavor::Timer(timer), _) => queues.is_closed || timer.is_due(),
            (Flavor::Queue(queue, bound), _) => {
                self.waiters.announce(side);
                match (side, bound) {
                    (Side::Send, Some(bound)) => queue.can_push(bound),
                    _ => !must_wait(queue.peek(bound.as_ref())),
                }
            }
        };
        if is_ready {
            self.waiters.clear_announcement(&queues, side);
            return None;
        }
        let ticket = queues.join(side, old_ticket, waiter);
        drop(queues);
        self.clear_kept_segments();
        if let Some(partner) = woken {
            partner.wake();
        }
        Some(ticket)
    }

    /// Takes a select's waiter back. Returns the partner that has claimed it, on a rendezvous.
    pub(super) fn unregister(&self, side: Side, ticket: Ticket) -> Option<Waiter<T>> {
        let mut queues = self.waiters.lock();
        queues[side].remove(ticket);
        self.waiters.clear_announcement(&queues, side);
        let index = queues.partners.iter().position(|entry| entry.0 == ticket)?;
        Some(queues.partners.swap_remove(index).1)
    }

    /// A number that changes whenever a call of `side` stops being possible.
    pub(super) fn version(&self, side: Side) -> usize {
        match (&self.flavor, side) {
            (Flavor::Queue(queue, _), Side::Send) => queue.claimed().0,
            (Flavor::Queue(queue, _), Side::Recv) => queue.passed(),
            (Flavor::Timer(timer), _) => timer.ticks(),
            (Flavor::Rendezvous, _) => self.waiters.lock()[side.other()].departures,
        }
    }
}

#[inline]
pub(super) fn must_wait(outcome: Outcome) -> bool {
    matches!(outcome, Err(Refusal::Blocked | Refusal::Held))
}

/// Moves an offer's value back to the `slot` of its future.
pub(super) fn take_back<T>(waiter: Option<Waiter<T>>, slot: &mut Option<T>) {
    if let Some(Waiter::Offer(mut offer)) = waiter {
        mem::swap(&mut offer.1, slot);
    }
}

/// Marks the linearization points of a rendezvous. Both calls take effect when `partner` leaves its
/// queue: first the send, and immediately after it the receive. `own` is the side of the calling
/// thread.
#[inline]
fn mark_meeting<T>(own: Side, ticket: Ticket, partner: &Waiter<T>) {
    for side in [Side::Send, Side::Recv] {
        linearization!(point: meet);
        if side != own {
            linearization!(fulfilment: partner.request_name(side, ticket));
        }
    }
}
