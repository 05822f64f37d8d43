//! Gives each thread a place that no other running thread has, the same in every counter.

use core::cell::Cell;

use super::segments::{Place, Segments};
use super::sync::Ordering::{Acquire, Relaxed, Release};
use super::sync::{AtomicBool, Global, global, per_thread};

/// For each place, whether a thread has it.
pub(super) type Registry = Segments<AtomicBool>;

global! {
    pub(super) fn registry() -> Global<Registry> { Segments::new() }
}

per_thread! {
    /// The place of `LEASE`. It has no destructor, so reading it takes no test.
    static PLACE: Cell<Place> = Cell::new(Place::NOWHERE);
}
per_thread! {
    static LEASE: Cell<Option<Lease>> = Cell::new(None);
}

/// The calling thread's place, or `NOWHERE`.
#[inline]
pub(super) fn current_place() -> Place {
    PLACE.try_with(Cell::get).unwrap_or(Place::NOWHERE)
}

/// Calls `action` with a place that only this thread has. Every use of the place by an earlier thread
/// happens before the call.
pub(super) fn with_own_place(registry: &Global<Registry>, action: impl FnOnce(Place)) {
    let place = current_place();
    if place != Place::NOWHERE {
        return action(place);
    }
    let lease = Lease::take(registry);
    let place = lease.place;
    action(place);
    // Once the thread's locals are destroyed, the closure is dropped and the lease ends here.
    let _ = LEASE.try_with(move |kept| {
        kept.set(Some(lease));
        let _ = PLACE.try_with(|current| current.set(place));
    });
}

struct Lease {
    registry: Global<Registry>,
    place: Place,
}

impl Lease {
    /// Takes the first free place.
    fn take(registry: &Global<Registry>) -> Self {
        let place = Place::all()
            .find(|&place| {
                let is_taken = registry.get_or_grow(place, || AtomicBool::new(false));
                // ORDERING: Acquire pairs with the Release swap in `drop`.
                !is_taken.load(Relaxed) && !is_taken.swap(true, Acquire)
            })
            .expect("fewer than 2^31 threads run at once");
        let registry = Global::clone(registry);
        Self { registry, place }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        let _ = PLACE.try_with(|current| current.set(Place::NOWHERE));
        if let Some(is_taken) = self.registry.get(self.place) {
            // ORDERING: Release pairs with the Acquire swap in `take`, and hands over our slots.
            is_taken.swap(false, Release);
        }
    }
}
