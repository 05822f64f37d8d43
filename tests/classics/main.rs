//! The classic algorithms on real threads. Their compile-fail cases are with the other structures',
//! and their fairness is tested under shuttle.
#![cfg(feature = "classics")]

mod blocking_queue;
mod consensus;
mod locks;
mod rw_lock;
mod semaphore;
#[cfg(feature = "cli")]
mod stress;
mod support;
