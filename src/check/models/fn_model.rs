//! A model made of an ordinary value and a closure.

use std::fmt::{self, Debug, Write};
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::check::Model;

type Apply<S, Op, Ret> = Arc<dyn Fn(&mut S, &Op) -> Ret + Send + Sync>;
type Blocks<S, Op> = Arc<dyn Fn(&S, &Op) -> bool + Send + Sync>;

/// A [`Model`] made of a sequential value, such as a `VecDeque` or a `HashMap`, and a closure that
/// performs an operation on it.
///
/// ```
/// use std::collections::HashMap;
/// use std::sync::Mutex;
///
/// use linpoint::check::models::FnModel;
/// use linpoint::harness::Harness;
///
/// type Table = HashMap<u64, u64>;
/// let insert = |table: &mut Table, &(key, value): &(u64, u64)| table.insert(key, value);
/// let model = FnModel::new(Table::new(), insert);
/// Harness::new(model, Mutex::default, move |table, op| insert(&mut table.lock().unwrap(), op))
///     .operations(|draw| (draw.key(), draw.unique()))
///     .rounds(10)
///     .run()
///     .assert_holds();
/// ```
///
/// The value needs no `Hash`: states are hashed by their `Debug` text, which should therefore show
/// their contents. For long histories, a `Model` of your own is faster, and can have a [`key`](Model::key).
pub struct FnModel<S, Op, Ret> {
    state: S,
    apply: Apply<S, Op, Ret>,
    blocks: Option<Blocks<S, Op>>,
}

impl<S, Op, Ret> FnModel<S, Op, Ret> {
    /// Starts as `state`. `apply` is as [`Model::apply`].
    pub fn new(state: S, apply: impl Fn(&mut S, &Op) -> Ret + Send + Sync + 'static) -> Self {
        Self {
            state,
            apply: Arc::new(apply),
            blocks: None,
        }
    }

    /// Says when an operation must wait, as [`Model::blocks`] does.
    #[must_use]
    pub fn blocks_when(self, blocks: impl Fn(&S, &Op) -> bool + Send + Sync + 'static) -> Self {
        Self {
            blocks: Some(Arc::new(blocks)),
            ..self
        }
    }
}

impl<S, Op, Ret> Model for FnModel<S, Op, Ret>
where
    S: Clone + Eq + Debug + Sync,
    Op: PartialEq + Debug + Sync,
    Ret: PartialEq + Debug + Sync,
{
    type Op = Op;
    type Ret = Ret;

    fn apply(&mut self, op: &Op) -> Ret {
        (self.apply)(&mut self.state, op)
    }

    fn blocks(&self, op: &Op) -> bool {
        (self.blocks.as_ref()).is_some_and(|blocks| blocks(&self.state, op))
    }
}

impl<S: Clone, Op, Ret> Clone for FnModel<S, Op, Ret> {
    fn clone(&self) -> Self {
        Self {
            state: self.state.clone(),
            apply: Arc::clone(&self.apply),
            blocks: self.blocks.clone(),
        }
    }
}

/// Compares the states.
impl<S: PartialEq, Op, Ret> PartialEq for FnModel<S, Op, Ret> {
    fn eq(&self, other: &Self) -> bool {
        self.state == other.state
    }
}

impl<S: Eq, Op, Ret> Eq for FnModel<S, Op, Ret> {}

impl<S: Debug, Op, Ret> Debug for FnModel<S, Op, Ret> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.state.fmt(f)
    }
}

/// Hashes the state's `Debug` text. If equal states print differently, the search visits both,
/// which costs only time.
impl<S: Debug, Op, Ret> Hash for FnModel<S, Op, Ret> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        let mut digest = DebugHasher::default();
        let _ = write!(digest, "{:?}", self.state);
        digest.item.hash(hasher);
    }
}

/// A hash of `Debug` text that ignores the order of the items between braces, since equal hash maps
/// print theirs in different orders.
#[derive(Default)]
struct DebugHasher {
    /// The hash of the item that is being read.
    item: u64,
    /// For each open bracket: the outer item's hash, and for a brace the sum of its finished items.
    open: Vec<(u64, Option<u64>)>,
}

fn mix(hash: u64, word: u64) -> u64 {
    let product = (hash.rotate_left(23) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    product ^ product >> 32
}

impl Write for DebugHasher {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        for byte in text.bytes() {
            self.item = match (byte, self.open.last_mut()) {
                (b' ', _) => self.item,
                (b'{' | b'[' | b'(', _) => {
                    self.open.push((self.item, (byte == b'{').then_some(0)));
                    0
                }
                (b',', Some((_, Some(sum)))) => {
                    *sum = sum.wrapping_add(self.item);
                    0
                }
                (b'}' | b']' | b')', Some(&mut (outer, sum))) => {
                    self.open.pop();
                    mix(mix(outer, 1), self.item.wrapping_add(sum.unwrap_or(0)))
                }
                _ => mix(self.item, byte.into()),
            };
        }
        Ok(())
    }
}
