//! `std::sync::atomic`'s types, with each access recorded.

use std::panic::Location;
#[doc(no_inline)]
pub use std::sync::atomic::{Ordering, compiler_fence};

use super::boxed::{after_use, before_use};
use super::{access, engine};
use crate::backends::steps::{self, Action, Line};

mod common;
mod types;
mod word;

pub use types::*;

/// Ends an access to the atomic at `address`.
#[track_caller]
fn record(address: usize, made: Line, action: Action) {
    steps::note_origin(address, made);
    engine::record(address, Some(Location::caller()), action);
    after_use(address);
}

/// As [`std::sync::atomic::fence`].
#[track_caller]
pub fn fence(order: Ordering) {
    engine::fence(order);
    engine::record(0, Some(Location::caller()), Action::Fence(order));
}
