//! Sets and maps.

use std::collections::BTreeSet;

use super::{Closures, Kind, Preset, lacks};
use crate::check::models::{Map, MapOp, Reply, Set, SetOp};
use crate::harness::{Harness, Scenario};

const REMOVE: Kind<Map<u64, u64>> = |draw| MapOp::Remove(draw.wide_key());
const GET: Kind<Map<u64, u64>> = |draw| MapOp::Get(draw.wide_key());

impl Harness<Set<u64>> {
    /// Tests a set. `insert` and `remove` return whether they changed it.
    pub fn set<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        insert: impl Fn(&S, u64) -> bool + Send + Sync + 'static,
        remove: impl Fn(&S, u64) -> bool + Send + Sync + 'static,
        contains: impl Fn(&S, u64) -> bool + Send + Sync + 'static,
    ) -> Self {
        let apply = move |set: &S, op: &SetOp<u64>| match *op {
            SetOp::Insert(key) => insert(set, key),
            SetOp::Remove(key) => remove(set, key),
            SetOp::Contains(key) => contains(set, key),
        };
        Self::new(Set::new(), create, apply)
            .operations(|draw| match draw.choice(3) {
                0 => SetOp::Insert(draw.wide_key()),
                1 => SetOp::Remove(draw.wide_key()),
                _ => SetOp::Contains(draw.wide_key()),
            })
            .usual_drain(|scenario| {
                let inserted = scenario.operations().filter_map(|op| match *op {
                    SetOp::Insert(key) => Some(key),
                    _ => None,
                });
                BTreeSet::from_iter(inserted)
                    .into_iter()
                    .map(SetOp::Remove)
                    .collect()
            })
    }
}

impl Harness<Map<u64, u64>> {
    /// Tests a map. `insert`, `remove` and `get` return the value that the key had. Every value
    /// inserted is different.
    ///
    /// ```
    /// use std::collections::HashMap;
    /// use std::sync::RwLock;
    ///
    /// use linpoint::harness::Harness;
    ///
    /// type Table = RwLock<HashMap<u64, u64>>;
    /// let table = Harness::map(
    ///     Table::default,
    ///     |table, key, value| table.write().unwrap().insert(key, value),
    ///     |table, key| table.write().unwrap().remove(&key),
    ///     |table, key| table.read().unwrap().get(&key).copied(),
    /// )
    /// .len(|table: &Table| table.read().unwrap().len());
    /// table.rounds(10).run().assert_holds();
    /// ```
    pub fn map<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        insert: impl Fn(&S, u64, u64) -> Option<u64> + Send + Sync + 'static,
        remove: impl Fn(&S, u64) -> Option<u64> + Send + Sync + 'static,
        get: impl Fn(&S, u64) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        let apply = move |map: &S, op: &MapOp<u64, u64>| match *op {
            MapOp::Insert(key, value) => insert(map, key, value).into(),
            MapOp::Remove(key) => remove(map, key).into(),
            MapOp::Get(key) => get(map, key).into(),
            _ => lacks(op),
        };
        let insert: Kind<Map<u64, u64>> = |draw| MapOp::Insert(draw.wide_key(), draw.unique());
        Closures::new(create, apply, &[insert, REMOVE, GET])
            .into_harness(Map::new())
            .usual_drain(remove_all)
    }

    /// Like [`map`](Self::map), for a map whose insert, `put`, does not tell the old value.
    pub fn map_with_put<S: Send + Sync + 'static>(
        create: impl Fn() -> S + Send + Sync + 'static,
        put: impl Fn(&S, u64, u64) + Send + Sync + 'static,
        remove: impl Fn(&S, u64) -> Option<u64> + Send + Sync + 'static,
        get: impl Fn(&S, u64) -> Option<u64> + Send + Sync + 'static,
    ) -> Self {
        let apply = move |map: &S, op: &MapOp<u64, u64>| match *op {
            MapOp::Put(key, value) => {
                put(map, key, value);
                Reply::Done
            }
            MapOp::Remove(key) => remove(map, key).into(),
            MapOp::Get(key) => get(map, key).into(),
            _ => lacks(op),
        };
        let insert: Kind<Map<u64, u64>> = |draw| MapOp::Put(draw.wide_key(), draw.unique());
        Closures::new(create, apply, &[insert, REMOVE, GET])
            .into_harness(Map::new())
            .usual_drain(remove_all)
    }

    /// Also tests `len`, which must count the keys in one step.
    ///
    /// # Panics
    ///
    /// Unless `S`, which the closure must name, is what `create` returns. Call it straight after
    /// the preset: it replaces the workload.
    #[track_caller]
    pub fn len<S: Send + Sync + 'static>(
        self,
        len: impl Fn(&S) -> usize + Send + Sync + 'static,
    ) -> Self {
        let call = move |map: &S, op: &_| (*op == MapOp::Len).then(|| Reply::Len(len(map)));
        (Closures::of(&self, "len").with(|_| MapOp::Len, call))
            .into_harness(Map::new())
            .usual_drain(remove_all)
            .with_settings_of(&self)
    }
}

impl<S: Send + Sync + 'static> Preset<S, Map<u64, u64>> {
    /// Also tests `len`, which must count the keys in one step.
    pub fn len(self, len: impl Fn(&S) -> usize + Send + Sync + 'static) -> Self {
        Self::of(self.harness().len(len))
    }

    /// Also tests `is_empty`, which must be true of one instant of the call.
    pub fn is_empty(self, is_empty: impl Fn(&S) -> bool + Send + Sync + 'static) -> Self {
        let call =
            move |map: &S, op: &_| (*op == MapOp::IsEmpty).then(|| Reply::Bool(is_empty(map)));
        let closures = Closures::of(&self.harness(), "is_empty").with(|_| MapOp::IsEmpty, call);
        Self::of(closures.into_harness(Map::new()).usual_drain(remove_all))
    }
}

fn remove_all(scenario: &Scenario<MapOp<u64, u64>>) -> Vec<MapOp<u64, u64>> {
    let inserted = scenario.operations().filter_map(|op| match *op {
        MapOp::Insert(key, _) | MapOp::Put(key, _) => Some(key),
        _ => None,
    });
    BTreeSet::from_iter(inserted)
        .into_iter()
        .map(MapOp::Remove)
        .collect()
}
