//! Textbook algorithms of every progress class, to read, compare and test.
//!
//! **Applications should lock with `parking_lot` or `std::sync`.** The mutual-exclusion locks here
//! never put a waiter to sleep, and the fair ones slow down sharply with more threads than cores.
//!
//! | Type | Built from | Threads | Promise to a waiter |
//! |---|---|---|---|
//! | [`TasLock`], [`TtasLock`] | test-and-set | any | none: only some thread gets in |
//! | [`PetersonLock`] | loads and stores | 2 | overtaken at most once |
//! | [`DekkerLock`] | loads and stores | 2 | does not starve |
//! | [`FilterLock`] | loads and stores | n | does not starve |
//! | [`BakeryLock`] | loads and stores | n | first come, first served |
//! | [`FairRwLock`] | tickets and a monitor | any | first come, first served |
//! | [`Semaphore`], [`BlockingQueue`] | a monitor | any | no wake-up is lost |
//! | [`Banker`] | a monitor | any | no deadlock, whatever the order of requests |
//! | [`TwoPhaseLocking`] | a lock for each cell | any | does not starve |
//! | [`SeqLock`] | a sequence number | any | none: writers can starve a reader |
//! | [`ObstructionFreeDeque`] | compare-and-swap | any | obstruction-free: finishes if left alone |
//! | [`WaitFree`] | announcing and helping | n | wait-free: nobody waits |
//! | [`Consensus`] | one compare-and-swap | any | wait-free: nobody waits |
//!
//! A lock's *doorway* is the first part of a call to lock it, which takes a bounded number of steps.
//! Fairness is counted from the end of the doorway.
//!
//! No lock is poisoned: a panic drops the guard, and the next holder sees the value as it was left. No
//! lock is re-entrant.
//!
//! # Handles
//!
//! A lock made of loads and stores must know which thread is calling. So it exists only as a fixed
//! number of handles, which cannot be cloned, and `lock` borrows its handle mutably:
//!
//! ```
//! let [mut ours, mut theirs] = linpoint::classics::PetersonLock::handles(0);
//! let other = std::thread::spawn(move || *theirs.lock() += 1);
//! *ours.lock() += 1;
//! other.join().unwrap();
//! assert_eq!(*ours.lock(), 2);
//! ```
//!
//! The value is dropped with the last handle.

use super::{common, reclaim, sync};

mod bakery;
mod banker;
mod blocking_queue;
mod consensus;
mod dekker;
mod deque;
mod filter;
mod lock;
mod peterson;
mod rw_lock;
mod semaphore;
mod seq_lock;
mod spin;
mod two_phase_locking;
mod universal;

pub use bakery::BakeryLock;
pub use banker::{Banker, BankerClient, BankerError};
pub use blocking_queue::{BlockingQueue, PopError, PushError};
pub use consensus::Consensus;
pub use dekker::DekkerLock;
pub use deque::ObstructionFreeDeque;
pub use filter::FilterLock;
pub use lock::LockGuard;
pub use peterson::PetersonLock;
pub use rw_lock::{FairRwLock, ReadGuard};
pub use semaphore::{Permit, Semaphore};
pub use seq_lock::SeqLock;
pub use spin::{TasLock, TtasLock};
pub use two_phase_locking::{Conflict, Transaction, TwoPhaseLocking};
pub use universal::WaitFree;
