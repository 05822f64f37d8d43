//! The classic algorithms as fixtures, and the two textbook failures.

pub mod banker;
pub mod consensus;
pub mod deque;
pub mod locks;
pub mod monitors;
pub mod philosophers;
pub mod seq_lock;
pub mod transactions;
pub mod unfenced;
pub mod universal;
