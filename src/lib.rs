//! Concurrent data structures that show their own correctness.
#![cfg_attr(not(feature = "std"), no_std)]

#[cfg(feature = "check")]
pub mod check;
#[cfg(feature = "cli")]
pub mod formats;
#[cfg(feature = "check")]
pub mod harness;
#[cfg(feature = "check")]
pub mod history;
#[cfg(feature = "check")]
pub mod report;
