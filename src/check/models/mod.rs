//! Built-in models.
//!
//! | Model | Operations | Results |
//! |---|---|---|
//! | [`Queue`], [`Stack`] | [`PushPop`] | [`Reply`] |
//! | [`Set`] | [`SetOp`] | `bool` |
//! | [`Counter`] | [`CounterOp`] | [`Reply<i64>`] |
//! | [`Register`] | [`RegisterOp`] | [`Reply`] |
//! | [`Kv`] | [`KvOp`] | [`Reply<String>`] |
//! | [`Mutex`] | [`MutexOp`] | `()` |
//!
//! Their `Debug` output is what reports show: `push(3)`, `empty`, `[1, 2]`. A value is shown by its
//! own `Debug`.

mod collection;
mod counter;
mod kv;
mod mutex;
mod register;
mod reply;
mod set;

use std::fmt::Debug;
use std::hash::Hash;

pub use collection::{PushPop, Queue, Stack};
pub use counter::{Counter, CounterOp};
pub use kv::{Kv, KvOp};
pub use mutex::{Mutex, MutexOp};
pub use register::{Register, RegisterOp};
pub use reply::Reply;
pub use set::{Set, SetOp};

/// What a built-in model asks of the values that it holds. Every type with these traits has it.
pub trait Element: Clone + Eq + Hash + Debug + Sync {}

impl<T: Clone + Eq + Hash + Debug + Sync> Element for T {}
