//! Freeing nodes that other threads may still be reading. Like the structures, this module is written
//! on `sync` and compiled once for each backend.
//!
//! The contract, which the heap enforces under a model checker:
//! - A node is **owned** from its allocation until it is published, and again when no other thread can
//!   hold a pointer to it.
//! - A node is **retired** once, after it is unlinked for good.
//! - A node is **protected** by a hazard pointer that names it, if a load after a `SeqCst` fence has
//!   then shown that it was not yet unlinked. It is protected by a pin that began before its retirement.
//! - A retired node has **expired** when nothing protects it. Only then is it dropped, freed or reused.
//!
//! A retired node waits in one of two places. Under hazard pointers, one with no destructor waits with
//! its thread, for a *scan*. Any other node waits in its structure's *backlog*, for a *sweep*. Scans
//! and sweeps both find the nodes that have expired, and free them. They start when the nodes' total
//! *weight*, which is roughly their size, reaches a batch.

use super::sync;

mod backlog;
mod cells;
mod destructors;
mod domain;
mod epoch;
mod hazard;
mod map;
mod pool;
mod registry;

pub(crate) use cells::OnceBox;
pub(crate) use destructors::as_one_call;
pub(crate) use epoch::{EpochGuard, Epochs};
pub(crate) use hazard::{Hazard, HazardGuard, Hazards};
pub(crate) use map::{Counted, MapGuard, MapHazards, Value};
#[allow(unused_imports, reason = "under a model checker, only tests flush")]
pub(crate) use {backlog::flush, domain::Domain};
