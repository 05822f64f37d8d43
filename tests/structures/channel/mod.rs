//! The channels on real threads.

mod calls;
mod faults;
mod futures;
mod memory;
mod runtime;
mod select;
mod support;
mod timers;
mod waiters;
