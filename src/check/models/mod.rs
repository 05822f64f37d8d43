//! Built-in models.
//!
//! | Model | Operations | Results |
//! |---|---|---|
//! | [`Queue`], [`Stack`], [`PriorityQueue`], [`Bag`] | [`PushPop`] | [`Reply`] |
//! | [`Observed`]: one of those with `peek` and `len` | [`ObservedOp`] | [`Reply`] |
//! | [`Deque`] | [`DequeOp`] | [`Reply`] |
//! | [`WorkStealing`] | [`StealOp`] | [`Reply`] |
//! | [`Set`] | [`SetOp`] | `bool` |
//! | [`SnapshotSet`]: a set that is also read whole | [`SnapshotOp`] | [`Reply<Vec<T>>`] |
//! | [`Map`] | [`MapOp`] | [`Reply`] |
//! | [`Counter`], [`FetchCounter`] | [`CounterOp`] | [`Reply<i64>`] |
//! | [`Register`] | [`RegisterOp`] | [`Reply`] |
//! | [`Kv`] | [`KvOp`] | [`Reply<String>`] |
//! | [`Mutex`] | [`MutexOp`] | `()` |
//! | [`Semaphore`] | [`SemaphoreOp`] | [`Reply<()>`] |
//! | [`Channel`] | [`ChannelOp`] | [`Reply`] |
//! | [`FnModel`]: any value and a closure | your own | your own |
//! | [`RwRegister`] | a `Vec` of [`RwOp`] | [`TxnReply`] |
//! | [`ListAppend`] | a `Vec` of [`ListOp`] | [`TxnReply`] of a `Vec` |
//!
//! Their `Debug` output is what reports show: `push(3)`, `empty`, `[1, 2]`. A value is shown by its
//! own `Debug`.

mod channel;
mod collection;
mod counter;
mod deque;
mod fn_model;
mod locks;
mod map;
mod register;
mod reply;
mod set;
mod transactions;

pub use super::transactions::{ListOp, RwOp, TxnReply};
pub use channel::{Channel, ChannelOp};
pub use collection::{Bag, Observed, ObservedOp, PriorityQueue, PushPop, Queue, Stack};
pub use counter::{Counter, CounterOp, FetchCounter};
pub use deque::{Deque, DequeOp, StealOp, WorkStealing};
pub use fn_model::FnModel;
pub use locks::{Mutex, MutexOp, Semaphore, SemaphoreOp};
pub use map::{Kv, KvOp, Map, MapOp};
pub use register::{Register, RegisterOp};
pub use reply::{Element, Reply};
#[cfg(feature = "formats")]
pub(crate) use set::CompactSet;
pub(crate) use set::Keys;
pub use set::{Set, SetOp, SnapshotOp, SnapshotSet};
pub use transactions::{ListAppend, RwRegister};
