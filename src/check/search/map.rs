//! The search for a map, with small numbers in place of its keys and values.
//!
//! Only the keys that the part uses are kept, and all values that no call returns share one number.

use std::collections::BTreeMap;

use super::engine::search;
use super::machine::Machine;
use super::trie::{Root, Trie};
use crate::check::Model;
use crate::check::budget::Meter;
use crate::check::hash::{FastMap, hash};
use crate::check::models::{Element, MapOp, Reply};
use crate::check::part::{Decision, Finding, Groups, Part, Span};

const ABSENT: u32 = 0;
const UNSEEN: u32 = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
enum MapAction {
    Access {
        key: u32,
        finds: Option<u32>,
        leaves: Option<u32>,
    },
    Len(Option<usize>),
    IsEmpty(bool),
    /// Its result is one that it can never return.
    Impossible,
}

struct MapMachine {
    /// The store of every state's values, indexed by key.
    values: Trie,
    initial: (Root, usize),
    actions: Vec<MapAction>,
}

impl MapMachine {
    fn new<K: Element + Ord, V: Element>(
        initial: &BTreeMap<K, V>,
        part: &Part<'_, MapOp<K, V>, Reply<V>>,
    ) -> Self {
        let (mut keys, mut ids) = (FastMap::default(), FastMap::default());
        for (_, operation) in part.operations() {
            let (next_key, next_id) = (keys.len() as u32, UNSEEN + 1 + ids.len() as u32);
            if let Some(key) = operation.op().key() {
                keys.entry(key).or_insert(next_key);
            }
            if let Some(Reply::Value(value)) = operation.result() {
                ids.entry(value).or_insert(next_id);
            }
        }
        let id = |value: &V| ids.get(value).copied().unwrap_or(UNSEEN);
        let action = |op: &MapOp<K, V>, result: Option<&Reply<V>>| {
            let finds = match (op, result) {
                (MapOp::Len | MapOp::IsEmpty, None | Some(Reply::Any)) => {
                    return MapAction::Len(None);
                }
                (MapOp::Len, Some(&Reply::Len(len))) => return MapAction::Len(Some(len)),
                (MapOp::IsEmpty, Some(&Reply::Bool(seen))) => return MapAction::IsEmpty(seen),
                (_, None | Some(Reply::Any)) | (MapOp::Put(..), Some(Reply::Done)) => None,
                (MapOp::Len | MapOp::IsEmpty | MapOp::Put(..), _) => return MapAction::Impossible,
                (_, Some(Reply::Value(value))) => Some(id(value)),
                (_, Some(Reply::Empty)) => Some(ABSENT),
                _ => return MapAction::Impossible,
            };
            let leaves = match op {
                MapOp::Insert(_, value) | MapOp::Put(_, value) => Some(id(value)),
                MapOp::Remove(_) => Some(ABSENT),
                MapOp::Get(_) | MapOp::Len | MapOp::IsEmpty => None,
            };
            let key = op.key().map_or(0, |key| keys[key]);
            MapAction::Access { key, finds, leaves }
        };
        let values = Trie::new(keys.len());
        let root = keys.iter().fold(0, |root, (key, &number)| {
            initial
                .get(key)
                .map_or(root, |value| values.set(root, number, id(value)))
        });
        Self {
            values,
            initial: (root, initial.len()),
            actions: (part
                .operations()
                .map(|(_, it)| action(it.op(), it.result())))
            .collect(),
        }
    }
}

impl Machine for MapMachine {
    /// The values, and the number of keys.
    type State = (Root, usize);

    fn initial(&self) -> Self::State {
        self.initial
    }

    fn step(
        &self,
        &(root, len): &Self::State,
        position: u32,
    ) -> impl IntoIterator<Item = Self::State> {
        match self.actions[position as usize] {
            MapAction::Access { key, finds, leaves } => {
                let old = self.values.get(root, key);
                finds
                    .is_none_or(|found| found == old)
                    .then(|| match leaves {
                        Some(new) if new != old => (
                            self.values.set(root, key, new),
                            len + usize::from(new != ABSENT) - usize::from(old != ABSENT),
                        ),
                        _ => (root, len),
                    })
            }
            MapAction::Len(seen) => seen.is_none_or(|seen| seen == len).then_some((root, len)),
            MapAction::IsEmpty(seen) => (seen == (len == 0)).then_some((root, len)),
            MapAction::Impossible => None,
        }
    }

    fn is_alike(&self, one: u32, other: u32) -> bool {
        self.actions[one as usize] == self.actions[other as usize]
    }

    fn bytes(&self) -> usize {
        self.values.bytes()
    }
}

pub(in crate::check) fn search_map<K: Element + Ord, V: Element>(
    model: &impl Model<Op = MapOp<K, V>, Ret = Reply<V>>,
    initial: &BTreeMap<K, V>,
    part: &Part<'_, MapOp<K, V>, Reply<V>>,
    meter: &mut Meter<'_>,
) -> Finding {
    let mut run = |spans: &[Span]| {
        let part = Part { spans, ..*part };
        search(MapMachine::new(initial, &part), model, &part, meter)
    };
    // A `len` keeps the history from being split by key. Each key is still searched alone first,
    // because a violation there is found sooner and is easier to read.
    let key = |span: &Span| part.operation(span.index).op().key();
    if !part.is_sequential && part.spans.iter().any(|span| key(span).is_none()) {
        let keyed = part
            .spans
            .iter()
            .copied()
            .filter(|span| key(span).is_some());
        for spans in Groups::by_label(keyed.collect(), |span| (0, hash(&key(span)))).iter() {
            if let illegal @ Decision::Illegal(_) = run(spans)? {
                return Ok(illegal);
            }
        }
    }
    run(part.spans)
}
