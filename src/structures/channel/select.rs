//! Waiting on several channels at once: the algorithm behind `select!`, and [`Select`].
//!
//! A select tries its arms in a random order, and the first that succeeds *wins*. If none is ready, the
//! select leaves a waiter with each channel and sleeps. The first channel to become ready *claims* the
//! select, which then tries that channel's arm first. On a rendezvous, the claim already pairs the
//! select with a partner, so that arm has won.

use core::borrow::BorrowMut;
use core::time::Duration;
use core::{fmt, ptr};
use std::sync::Arc;
use std::time::Instant;

use super::shared::{ChannelEnd, SendPermit, must_wait, take_back};
use super::sync::{self, Deadline, Parker, is_abandoned, linearization, random_below};
use super::waiters::{Selector, Side, Ticket, Waiter};
use super::{Receiver, RecvError, SendError, Sender, opaque_debug, time_until, value_in};

/// What an arm has won: a received value, a disconnection, or the right to send.
pub struct Won<T> {
    slot: Option<T>,
    /// The right to send. It comes with its own handle, so that the select's borrows can end before the
    /// value is evaluated.
    permit: Option<(sync::Arc<ChannelEnd<T>>, SendPermit<T>)>,
}

impl<T> Won<T> {
    #[inline]
    pub fn recv(mut self) -> Result<T, RecvError> {
        self.slot.take().ok_or(RecvError)
    }

    #[inline]
    pub fn send(mut self, value: T) -> Result<(), SendError<T>> {
        self.slot = Some(value);
        match self.use_permit() {
            true => Ok(()),
            false => Err(SendError(value_in(&mut self.slot))),
        }
    }

    #[inline]
    fn use_permit(&mut self) -> bool {
        self.permit.take().is_some_and(|(end, permit)| {
            // SAFETY: `Arm::win` paired the permit with its channel.
            unsafe { end.shared.use_permit(permit, &mut self.slot) }.is_ok()
        })
    }
}

/// If the value was never supplied, this gives up the right to send.
impl<T> Drop for Won<T> {
    #[inline]
    fn drop(&mut self) {
        if !is_abandoned() {
            self.use_permit();
        }
    }
}

/// One arm of a select. `W` is, or points to, the `Option` that receives what it wins.
pub struct Arm<'a, T, W> {
    end: &'a sync::Arc<ChannelEnd<T>>,
    won: W,
    /// Its place in the wait queue, which it keeps for the whole select.
    ticket: Option<Ticket>,
}

impl<'a, T, W: BorrowMut<Option<Won<T>>>> Arm<'a, T, W> {
    #[inline]
    fn new(end: &'a sync::Arc<ChannelEnd<T>>, won: W) -> Self {
        let ticket = None;
        Self { end, won, ticket }
    }

    #[inline]
    pub fn erase(&mut self) -> ErasedArm<'_> {
        ErasedArm(self)
    }

    #[inline]
    fn win(&mut self, slot: Option<T>, permit: Option<SendPermit<T>>) {
        let permit = permit.map(|permit| (self.end.clone(), permit));
        *self.won.borrow_mut() = Some(Won { slot, permit });
    }
}

/// An arm, whatever the type of its values.
pub(super) trait Operation {
    /// Tries to make this arm win without waiting. With `is_last` set, a receive waits a limited time
    /// for a held slot, as `try_recv` does.
    fn attempt(&mut self, is_last: bool) -> bool;
    /// Leaves a waiter for the arm at `position`, unless the select should try again instead.
    fn register(&mut self, selector: &Arc<Selector>, position: usize) -> bool;
    /// Takes the waiter back, and returns whether a partner has made this arm win.
    fn unregister(&mut self) -> bool;
    fn version(&self) -> usize;
    fn due(&self) -> Option<Deadline>;
}

impl<T, W: BorrowMut<Option<Won<T>>>> Operation for Arm<'_, T, W> {
    fn attempt(&mut self, is_last: bool) -> bool {
        let ChannelEnd { shared, side } = &**self.end;
        if *side == Side::Send {
            let permit = shared.try_permit();
            return permit.map(|permit| self.win(None, Some(permit))).is_some();
        }
        let mut slot = None;
        let outcome = match is_last {
            true => shared.try_call(Side::Recv, &mut slot),
            false => shared.attempt(Side::Recv, &mut slot),
        };
        if must_wait(outcome) {
            linearization!(retracted);
            return false;
        }
        self.win(slot, None);
        true
    }

    fn register(&mut self, selector: &Arc<Selector>, position: usize) -> bool {
        let ChannelEnd { shared, side } = &**self.end;
        let waiter = Waiter::Select(Arc::clone(selector), position);
        let ticket = shared.register(*side, self.ticket, waiter, selector.rank);
        self.ticket = ticket.or(self.ticket);
        ticket.is_some()
    }

    fn unregister(&mut self) -> bool {
        let ChannelEnd { shared, side } = &**self.end;
        let Some(ticket) = self.ticket else {
            return false;
        };
        match (shared.unregister(*side, ticket), side) {
            (None, _) => return false,
            (Some(receiver), Side::Send) => {
                self.win(None, Some(SendPermit::Partner(ticket, receiver)))
            }
            (offer, Side::Recv) => {
                let mut slot = None;
                take_back(offer, &mut slot);
                self.win(slot, None);
            }
        }
        true
    }

    fn version(&self) -> usize {
        self.end.shared.version(self.end.side)
    }

    fn due(&self) -> Option<Deadline> {
        self.end.shared.due()
    }
}

/// Makes one arm win, and returns its position after the shuffle. It returns `None` only after `timeout`,
/// and only if there was an instant at which no arm was ready.
fn run<A>(
    arms: &mut [A],
    operation: impl Fn(&mut A) -> &mut dyn Operation,
    timeout: Option<Duration>,
) -> Option<usize> {
    let len = arms.len();
    for position in 0..len {
        arms.swap(position, position + random_below(len - position));
        if operation(&mut arms[position]).attempt(false) {
            return Some(position);
        }
    }
    let first_ready =
        |arms: &mut [A], is_last| (arms.iter_mut()).position(|arm| operation(arm).attempt(is_last));

    let deadline = timeout.map_or(Deadline::NEVER, |timeout| match timeout {
        Duration::ZERO => Deadline::NEVER,
        _ => Deadline::after(timeout),
    });
    let mut has_timed_out = timeout == Some(Duration::ZERO);
    while !has_timed_out {
        let parker = Parker::new();
        let selector = Arc::new(Selector::new(&parker));
        let dues = arms.iter_mut().filter_map(|arm| operation(arm).due());
        let wake_by = dues.fold(deadline, Deadline::min);
        let registered = (0..len)
            .take_while(|&position| operation(&mut arms[position]).register(&selector, position))
            .count();
        let claimed = selector.wait(&parker, (registered == len).then_some(wake_by));
        let mut has_won = false;
        for arm in &mut arms[..registered] {
            has_won |= operation(arm).unregister();
        }
        // The claimed arm goes first, because its channel woke this select instead of another waiter.
        let winner = claimed.filter(|&arm| has_won || operation(&mut arms[arm]).attempt(false));
        if let Some(winner) = winner.or_else(|| first_ready(arms, false)) {
            return Some(winner);
        }
        has_timed_out = deadline.has_passed();
    }

    // The arms are tried one after another, so the versions are compared too. If none has changed, no
    // arm stopped being ready during the pass, and so none was ready when it began.
    let version = |arms: &mut [A]| {
        let versions = arms.iter_mut().map(|arm| operation(arm).version());
        (len > 1).then(|| versions.fold(0, usize::wrapping_add))
    };
    let mut before = version(arms);
    loop {
        linearization!(window opens);
        if let Some(winner) = first_ready(arms, true) {
            return Some(winner);
        }
        let after = version(arms);
        if after == before {
            linearization!(window: select -> default);
            return None;
        }
        before = after;
    }
}

/// An arm of `select!`.
pub struct ErasedArm<'a>(&'a mut dyn Operation);

impl crate::__Arms for ErasedArm<'_> {
    #[inline]
    fn select(arms: &mut [Self], timeout: Option<Duration>) {
        run(arms, |arm| arm.0, timeout);
    }
}

type BorrowingArm<'a, T> = Arm<'a, T, &'a mut Option<Won<T>>>;

impl<T> Sender<T> {
    #[doc(hidden)]
    #[inline]
    pub fn __send_arm<'a>(&'a self, won: &'a mut Option<Won<T>>) -> BorrowingArm<'a, T> {
        Arm::new(&self.0, won)
    }
}

impl<T> Receiver<T> {
    #[doc(hidden)]
    #[inline]
    pub fn __recv_arm<'a>(&'a self, won: &'a mut Option<Won<T>>) -> BorrowingArm<'a, T> {
        Arm::new(&self.0, won)
    }
}

/// An arm of a [`Select`], which keeps what it wins.
trait OwningOperation<'a> {
    fn operation(&mut self) -> &mut dyn Operation;
    /// Readies the arm for another select.
    fn forget_ticket(&mut self);
    /// Moves what the arm has won into a new arm.
    fn take(&mut self) -> Box<dyn OwningOperation<'a> + 'a>;
    /// The address of the arm's `ChannelEnd<T>`, and the address of its `Option<Won<T>>`.
    fn addresses(&mut self) -> (*const (), *mut ());
    fn has_value(&self) -> bool;
}

impl<'a, T> OwningOperation<'a> for Arm<'a, T, Option<Won<T>>> {
    fn operation(&mut self) -> &mut dyn Operation {
        self
    }

    fn forget_ticket(&mut self) {
        self.ticket = None;
    }

    fn take(&mut self) -> Box<dyn OwningOperation<'a> + 'a> {
        Box::new(Self::new(self.end, self.won.take()))
    }

    fn addresses(&mut self) -> (*const (), *mut ()) {
        let end: &ChannelEnd<T> = self.end;
        (ptr::from_ref(end).cast(), (&raw mut self.won).cast())
    }

    fn has_value(&self) -> bool {
        self.won.as_ref().is_some_and(|won| won.slot.is_some())
    }
}

/// Waits on a set of channels that is known only at run time. It follows the rules of
/// [`select!`](macro@super::select).
///
/// Add the operations, select one, and then complete that one with the handle that was added for it.
///
/// ```
/// use linpoint::channel::{self, Select};
///
/// let (senders, receivers): (Vec<_>, Vec<_>) = (0..3).map(|_| channel::unbounded()).unzip();
/// senders[2].send("third").unwrap();
///
/// let mut select = Select::new();
/// receivers.iter().for_each(|receiver| _ = select.recv(receiver));
/// let selected = select.select();
/// let index = selected.index();
/// assert_eq!((index, selected.recv(&receivers[index])), (2, Ok("third")));
/// ```
#[derive(Default)]
pub struct Select<'a> {
    arms: Vec<(usize, Box<dyn OwningOperation<'a> + 'a>)>,
    added: usize,
}

impl<'a> Select<'a> {
    /// Makes a select with no operations.
    #[must_use]
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a send, and returns its index. Operations are numbered from 0, in the order of adding.
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::bounded(1);
    /// let mut select = linpoint::channel::Select::new();
    /// select.send(&sender);
    /// select.select().send(&sender, 7).unwrap();
    /// assert_eq!(receiver.recv(), Ok(7));
    /// ```
    pub fn send<T>(&mut self, sender: &'a Sender<T>) -> usize {
        self.add(&sender.0)
    }

    /// Adds a receive, and returns its index.
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::bounded(1);
    /// let mut select = linpoint::channel::Select::new();
    /// select.recv(&receiver);
    /// sender.send(7).unwrap();
    /// assert_eq!(select.select().recv(&receiver), Ok(7));
    /// ```
    pub fn recv<T>(&mut self, receiver: &'a Receiver<T>) -> usize {
        self.add(&receiver.0)
    }

    fn add<T>(&mut self, end: &'a sync::Arc<ChannelEnd<T>>) -> usize {
        self.arms.push((self.added, Box::new(Arm::new(end, None))));
        self.added += 1;
        self.added - 1
    }

    /// Removes an operation, such as one whose channel is disconnected. The others keep their indices.
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::unbounded::<u8>();
    /// let mut select = linpoint::channel::Select::new();
    /// let index = select.recv(&receiver);
    /// drop(sender);
    ///
    /// // A disconnected channel is always ready, so it would be selected again and again.
    /// assert!(select.select().recv(&receiver).is_err());
    /// select.remove(index);
    /// assert!(select.try_select().is_err());
    /// ```
    ///
    /// # Panics
    /// If there is no operation with this index.
    pub fn remove(&mut self, index: usize) {
        let position = self.arms.iter().position(|arm| arm.0 == index);
        (self.arms).swap_remove(position.expect("the select has no operation with this index"));
    }

    /// Waits until an operation is ready, and selects it. An operation on a disconnected channel is ready.
    ///
    /// ```
    /// use linpoint::channel::{self, Select};
    ///
    /// let (full, _unread) = channel::bounded::<u8>(0);
    /// let (sender, receiver) = channel::bounded(1);
    ///
    /// let mut select = Select::new();
    /// select.send(&full);
    /// let index = select.send(&sender);
    /// let selected = select.select();
    /// assert_eq!(selected.index(), index);
    /// selected.send(&sender, 7).unwrap();
    /// assert_eq!(receiver.recv(), Ok(7));
    /// ```
    ///
    /// # Panics
    /// If there are no operations.
    pub fn select(&mut self) -> SelectedOperation<'a> {
        assert!(
            !self.arms.is_empty(),
            "a select with no operations would wait for ever"
        );
        self.run(None).expect("there is no timeout")
    }

    /// Selects an operation that is ready now.
    ///
    /// ```
    /// let (sender, receiver) = linpoint::channel::unbounded();
    /// let mut select = linpoint::channel::Select::new();
    /// select.recv(&receiver);
    /// assert!(select.try_select().is_err());
    ///
    /// sender.send(1).unwrap();
    /// assert_eq!(select.try_select().unwrap().recv(&receiver), Ok(1));
    /// ```
    ///
    /// # Errors
    /// If no operation is ready.
    pub fn try_select(&mut self) -> Result<SelectedOperation<'a>, TrySelectError> {
        self.run(Some(Duration::ZERO)).ok_or(TrySelectError)
    }

    /// Like [`select`](Self::select), but gives up after `timeout`.
    ///
    /// ```
    /// let (_sender, receiver) = linpoint::channel::unbounded::<u8>();
    /// let mut select = linpoint::channel::Select::new();
    /// select.recv(&receiver);
    /// assert!(select.select_timeout(std::time::Duration::from_millis(1)).is_err());
    /// ```
    ///
    /// # Errors
    /// If the time ran out.
    pub fn select_timeout(
        &mut self,
        timeout: Duration,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.run(Some(timeout)).ok_or(SelectTimeoutError)
    }

    /// Like [`select`](Self::select), but gives up at `deadline`.
    ///
    /// ```
    /// let receiver = linpoint::channel::never::<u8>();
    /// let mut select = linpoint::channel::Select::new();
    /// select.recv(&receiver);
    /// assert!(select.select_deadline(std::time::Instant::now()).is_err());
    /// ```
    ///
    /// # Errors
    /// If the time ran out.
    pub fn select_deadline(
        &mut self,
        deadline: Instant,
    ) -> Result<SelectedOperation<'a>, SelectTimeoutError> {
        self.select_timeout(time_until(deadline))
    }

    fn run(&mut self, timeout: Option<Duration>) -> Option<SelectedOperation<'a>> {
        let winner = run(&mut self.arms, |arm| arm.1.operation(), timeout);
        self.arms.iter_mut().for_each(|arm| arm.1.forget_ticket());
        let (index, arm) = &mut self.arms[winner?];
        Some(SelectedOperation {
            index: *index,
            arm: arm.take(),
        })
    }
}

/// The operation that a [`Select`] has chosen. Complete it at once, since another thread may be waiting
/// for it.
///
/// Dropping a send cancels it, and nothing is sent. A receive has taken its value already, so dropping
/// one that got a value **panics**.
#[must_use = "the operation must be completed"]
pub struct SelectedOperation<'a> {
    index: usize,
    arm: Box<dyn OwningOperation<'a> + 'a>,
}

impl SelectedOperation<'_> {
    /// The index that the operation was given when it was added.
    pub fn index(&self) -> usize {
        self.index
    }

    /// Completes a send.
    ///
    /// # Errors
    /// Hands the value back if the channel is disconnected.
    ///
    /// # Panics
    /// If the operation is not a send on this channel.
    pub fn send<T>(self, sender: &Sender<T>, value: T) -> Result<(), SendError<T>> {
        self.into_won(&sender.0).send(value)
    }

    /// Completes a receive.
    ///
    /// # Errors
    /// If the channel is empty and disconnected.
    ///
    /// # Panics
    /// If the operation is not a receive on this channel.
    pub fn recv<T>(self, receiver: &Receiver<T>) -> Result<T, RecvError> {
        self.into_won(&receiver.0).recv()
    }

    fn into_won<T>(mut self, end: &ChannelEnd<T>) -> Won<T> {
        let (own, won) = self.arm.addresses();
        assert!(
            ptr::addr_eq(own, end),
            "this is not the handle of the operation that was selected"
        );
        // SAFETY: both ends are borrowed, so equal addresses mean that they are the same end. Its type
        // is invariant in `T`, so `won` points to an `Option<Won<T>>` of this `T`.
        let won = unsafe { &mut *won.cast::<Option<Won<T>>>() };
        won.take().expect("the arm has won")
    }
}

impl Drop for SelectedOperation<'_> {
    fn drop(&mut self) {
        assert!(
            !self.arm.has_value() || std::thread::panicking(),
            "a selected receive was dropped with its value"
        );
    }
}

macro_rules! error {
    ($(#[$doc:meta])* $name:ident, $text:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct $name;

        impl fmt::Display for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.write_str($text)
            }
        }

        impl std::error::Error for $name {}
    };
}

error! {
    /// No operation was ready for [`Select::try_select`].
    TrySelectError, "no operation of the select is ready"
}
error! {
    /// No operation of a [`Select`] became ready in time.
    SelectTimeoutError, "timed out waiting on a select"
}

opaque_debug!(
    Select<'_>,
    SelectedOperation<'_>,
    Won<T>,
    Arm<'_, T, W>,
    ErasedArm<'_>
);
