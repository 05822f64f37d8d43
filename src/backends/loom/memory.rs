//! Loom's side of one atomic, whatever its type.
//!
//! Values are aligned to the top of a `u64`, so that additions wrap where they should. The caller
//! keeps the newest one. Loom cannot be told of a write through `get_mut` when it happens, so its own
//! values all differ from the true ones by an offset, which such a write moves.
//!
//! Loom misses an access made while unwinding, so once the panic is caught, the atomic refuses to go on.

use std::sync::atomic::Ordering::{self, Relaxed};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};
use std::thread::panicking;

use super::loads::Loads;
use super::shared::Affinity;
use super::shared::access::Change;
use crate::backends::steps;

const LOAD: u8 = 0;
const STORE: u8 = 1;
const UPDATE: u8 = 2;

/// Boxed, since an unoptimised build moves arrays of atomics about on loom's small stacks.
pub(super) type Memory = Box<State>;

/// Each access takes the `newest` value, and gives `None` if the caller is to perform it alone.
pub(super) struct State {
    checked: loom::sync::atomic::AtomicU64,
    affinity: Affinity,
    loads: Loads,
    // Only one thread runs at a time (`Affinity`), so these are Relaxed.
    offset: AtomicU64,
    known: AtomicU64,
    has_missed_an_access: AtomicBool,
    /// The kinds of write that it has had.
    writes: AtomicU8,
}

impl State {
    pub(super) fn new(value: u64) -> Memory {
        Box::new(Self {
            checked: loom::sync::atomic::AtomicU64::new(value),
            affinity: Affinity::current(),
            loads: Loads::new(),
            offset: AtomicU64::new(0),
            known: AtomicU64::new(value),
            has_missed_an_access: AtomicBool::new(false),
            writes: AtomicU8::new(0),
        })
    }

    /// Before an access through `&mut`, forgets the older stores. Loom could still load them, and an
    /// offset would turn them into values that nobody wrote.
    pub(super) fn own(&mut self, newest: u64) -> u64 {
        if !panicking() {
            self.affinity.check();
            self.checked = loom::sync::atomic::AtomicU64::new(newest);
            (self.offset, self.known) = (0.into(), newest.into());
            self.writes = 0.into();
        }
        newest
    }

    pub(super) fn newest(&self, held: u64) -> u64 {
        held
    }

    /// Notes an access of a kind that loom gets wrong: a `SeqCst` one, or a store and a
    /// read-modify-write to one atomic.
    fn note(&self, kind: u8, order: Ordering) {
        if (self.writes.fetch_or(kind, Relaxed) | kind) == STORE | UPDATE {
            steps::doubt("mixes stores and read-modify-writes on one atomic");
        }
        if order == Ordering::SeqCst {
            steps::doubt("uses `SeqCst` accesses");
        }
    }

    /// Calls `access` with the offset, unless the thread is unwinding.
    fn pass<R>(&self, newest: u64, access: impl FnOnce(u64) -> R) -> Option<R> {
        self.affinity.check();
        if panicking() {
            self.has_missed_an_access.store(true, Relaxed);
            return None;
        }
        let unseen = newest.wrapping_sub(self.known.load(Relaxed));
        if unseen != 0 {
            self.offset.fetch_add(unseen, Relaxed);
            self.known.store(newest, Relaxed);
        }
        let result = access(self.offset.load(Relaxed));
        // This comes last, because other threads may have run during the access.
        assert!(
            !self.has_missed_an_access.load(Relaxed),
            "a structure that was used during a panic cannot be used again under a model checker"
        );
        Some(result)
    }

    pub(super) fn load(&self, newest: u64, order: Ordering) -> Option<u64> {
        self.note(LOAD, order);
        self.pass(newest, |offset| {
            (self.loads.load(|| self.checked.load(order))).wrapping_add(offset)
        })
    }

    pub(super) fn store(&self, newest: u64, value: u64, order: Ordering) {
        self.note(STORE, order);
        self.pass(newest, |offset| {
            (self.loads).write(|| self.checked.store(value.wrapping_sub(offset), order));
            self.known.store(value, Relaxed);
        });
    }

    pub(super) fn exchange(
        &self,
        newest: u64,
        values: [u64; 2],
        orders: [Ordering; 2],
        _is_weak: bool,
    ) -> Option<Result<u64, u64>> {
        orders
            .into_iter()
            .for_each(|order| self.note(UPDATE, order));
        self.pass(newest, |offset| {
            let [current, new] = values.map(|value| value.wrapping_sub(offset));
            let exchange = || {
                self.checked
                    .compare_exchange(current, new, orders[0], orders[1])
            };
            let result = self.loads.write(exchange);
            if result.is_ok() {
                self.known.store(values[1], Relaxed);
            }
            let true_value = |found: u64| found.wrapping_add(offset);
            result.map(true_value).map_err(true_value)
        })
    }

    /// Replaces the value by `apply` of it, which `change` describes. Gives the old one.
    pub(super) fn update(
        &self,
        newest: u64,
        change: Change,
        apply: &dyn Fn(u64) -> u64,
        order: Ordering,
    ) -> Option<u64> {
        self.note(UPDATE, order);
        let checked = &self.checked;
        self.pass(newest, |offset| {
            let old = self.loads.write(|| match (change, offset) {
                (Change::Swap(value), _) => checked.swap(value.wrapping_sub(offset), order),
                (Change::Add(value), _) => checked.fetch_add(value, order),
                (Change::And(value), 0) => checked.fetch_and(value, order),
                (Change::Or(value), 0) => checked.fetch_or(value, order),
                _ => {
                    let mut old = newest.wrapping_sub(offset);
                    loop {
                        let new = apply(old.wrapping_add(offset)).wrapping_sub(offset);
                        match checked.compare_exchange(old, new, order, Relaxed) {
                            Ok(_) => break old,
                            Err(found) => old = found,
                        }
                    }
                }
            });
            let old = old.wrapping_add(offset);
            self.known.store(apply(old), Relaxed);
            old
        })
    }
}
