//! Lamport's Bakery lock (*A New Solution of Dijkstra's Concurrent Programming Problem*, 1974).

// Take any two calls, and let A's place in the line be ahead of B's.
//
// If B's second fence precedes A's first, A's doorway read B's ticket or a newer value (FENCES). It
// was a newer one, or A would be behind B. So is what A reads while it waits, and any newer value
// releases B's unlock to A.
//
// Otherwise B sees that A is choosing, or a newer value (FENCES). The lowered flag that B waits for
// shows it A's ticket, so B goes on only at a newer value, which releases A's unlock to B.

use super::lock::{Handle, Protocol, Unlock, handle_api};
use super::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use super::sync::{AtomicBool, AtomicU64, Waiter, fence, linearization};

const NO_TICKET: u64 = 0;

/// One handle of a Bakery lock: a thread takes a ticket above all that it sees, and the lowest goes first.
///
/// ```
/// let mut handles = linpoint::classics::BakeryLock::handles(3, Vec::new());
/// std::thread::scope(|scope| {
///     for (number, handle) in handles.iter_mut().enumerate() {
///         scope.spawn(move || handle.lock().push(number));
///     }
/// });
/// assert_eq!(handles[0].lock().len(), 3);
/// ```
///
/// Tickets grow by at most one for each `lock`, and start again whenever the lock is idle. They never
/// wrap: after 2⁶⁴ calls with no idle moment, which would take centuries, `lock` would panic.
pub struct BakeryLock<T>(Handle<Bakery, T>);

impl<T> BakeryLock<T> {
    /// Makes a lock that guards `value`, and returns a handle for each of `threads` threads.
    ///
    /// # Panics
    /// If `threads` is 0 or above 65,536.
    #[must_use]
    #[track_caller]
    pub fn handles(threads: usize, value: T) -> Vec<Self> {
        Handle::group(threads, value).map(Self).collect()
    }
}

handle_api!(
    BakeryLock,
    "**Blocking, first come, first served.** After a doorway of n + 2 accesses, no call that starts \
    later gets in before this one."
);

struct Customer {
    is_choosing: AtomicBool,
    ticket: AtomicU64,
}

struct Bakery(Box<[Customer]>);

impl Bakery {
    fn others(&self, me: usize) -> impl Iterator<Item = (usize, &Customer)> {
        let customers = self.0.iter().enumerate();
        customers.filter(move |&(other, _)| other != me)
    }

    /// The *doorway*: the bounded first part of `lock`, which fixes a thread's place in the line.
    fn take_ticket(&self, me: usize) -> u64 {
        let mine = &self.0[me];
        mine.is_choosing.store(true, Relaxed);
        // ORDERING: pairs with the second fence of each other thread. It also makes the store of the
        // ticket release this thread's last critical section.
        fence(SeqCst);
        let tickets = self.others(me).map(|(_, other)| other.ticket.load(Relaxed));
        let ticket = tickets.max().unwrap_or(NO_TICKET).checked_add(1);
        let ticket = ticket.expect("fewer than 2^64 tickets are drawn");
        mine.ticket.store(ticket, Relaxed);
        // ORDERING: Release pairs with the Acquire load of `is_choosing` in `lock`.
        mine.is_choosing.store(false, Release);
        // ORDERING: pairs with the first fence of each other thread.
        fence(SeqCst);
        ticket
    }
}

// SAFETY: of two calls, the one with the later ticket waits for the other's unlock (FENCES). The proof
// is at the top of this file.
unsafe impl Protocol for Bakery {
    fn new(threads: usize) -> Self {
        let customer = |_| Customer {
            is_choosing: AtomicBool::new(false),
            ticket: AtomicU64::new(NO_TICKET),
        };
        Self((0..threads).map(customer).collect())
    }

    fn lock(&self, me: usize) {
        let place = (self.take_ticket(me), me);
        let mut waiter = Waiter::new();
        for (other, customer) in self.others(me) {
            // ORDERING: Acquire pairs with the Release store of `is_choosing` in `take_ticket`.
            while customer.is_choosing.load(Acquire) {
                waiter.wait();
            }
            let is_ahead = |ticket| ticket != NO_TICKET && (ticket, other) < place;
            // ORDERING: Acquire pairs with the Release store in `unlock`, or with the first fence
            // in `take_ticket`.
            while is_ahead(customer.ticket.load(Acquire)) {
                waiter.wait();
            }
        }
        linearization!(point: lock);
    }
}

impl Unlock for Bakery {
    #[inline]
    fn unlock(&self, me: usize) {
        // ORDERING: Release pairs with the Acquire load of `ticket` in `lock`.
        self.0[me].ticket.store(NO_TICKET, Release);
        linearization!(point: unlock);
    }
}
