//! The classic algorithms as subjects, and the two textbook failures.

pub mod consensus;
pub mod locks;
pub mod monitors;
pub mod philosophers;
pub mod unfenced;
