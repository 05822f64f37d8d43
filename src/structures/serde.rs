//! `Serialize` and `Deserialize` for the maps and the sets, in the same form as std's.
//!
//! Some formats write a length before the entries, and another thread may change a map after it has
//! been counted. So the trees and the hash set are first copied to a `Vec`. A hash map is not copied,
//! because its values need not be `Clone`.

use core::fmt;
use core::hash::{BuildHasher, Hash};
use core::marker::PhantomData;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde::ser::{Error, Serialize, SerializeMap, Serializer};

use super::{HashMap, HashSet, TreeMap, TreeSet};

/// Writes the entries that [`for_each`](HashMap::for_each) would visit.
///
/// A format that is not human-readable is told the length first. Then this fails if another thread's
/// write has changed the number of entries. To avoid that, serialize a clone of the map.
impl<K: Serialize, V: Serialize, S> Serialize for HashMap<K, V, S> {
    fn serialize<T: Serializer>(&self, serializer: T) -> Result<T::Ok, T::Error> {
        let len = (!serializer.is_human_readable()).then(|| self.len());
        let (mut map, mut written) = (serializer.serialize_map(len)?, Ok(0));
        self.for_each(|key, value| {
            if let Ok(count) = written {
                written = map.serialize_entry(key, value).map(|()| count + 1);
            }
        });
        let written = written?;
        if len.is_some_and(|len| len != written) {
            return Err(Error::custom(
                "the map changed its length while it was serialized",
            ));
        }
        map.end()
    }
}

impl<T: Serialize + Clone, S> Serialize for HashSet<T, S> {
    fn serialize<U: Serializer>(&self, serializer: U) -> Result<U::Ok, U::Error> {
        serializer.collect_seq(Vec::from_iter(self))
    }
}

impl<K, V> Serialize for TreeMap<K, V>
where
    K: Serialize + Ord + Clone + Send + 'static,
    V: Serialize + Clone + Send + 'static,
{
    fn serialize<T: Serializer>(&self, serializer: T) -> Result<T::Ok, T::Error> {
        serializer.collect_map(Vec::from_iter(self))
    }
}

impl<T: Serialize + Ord + Clone + Send + 'static> Serialize for TreeSet<T> {
    fn serialize<U: Serializer>(&self, serializer: U) -> Result<U::Ok, U::Error> {
        serializer.collect_seq(Vec::from_iter(self))
    }
}

/// Reads entries into a map of type `M`. The last value of a key wins.
struct MapVisitor<M, K, V>(PhantomData<(M, K, V)>);

impl<'de, M, K, V> Visitor<'de> for MapVisitor<M, K, V>
where
    M: FromIterator<(K, V)>,
    K: Deserialize<'de>,
    V: Deserialize<'de>,
{
    type Value = M;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a map")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<M, A::Error> {
        core::iter::from_fn(|| entries.next_entry().transpose()).collect()
    }
}

impl<'de, K, V, S> Deserialize<'de> for HashMap<K, V, S>
where
    K: Deserialize<'de> + Hash + Eq + Send + 'static,
    V: Deserialize<'de> + Send + 'static,
    S: BuildHasher + Default,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(MapVisitor(PhantomData))
    }
}

impl<'de, T, S> Deserialize<'de> for HashSet<T, S>
where
    T: Deserialize<'de> + Hash + Eq + Send + 'static,
    S: BuildHasher + Default,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}

impl<'de, K, V> Deserialize<'de> for TreeMap<K, V>
where
    K: Deserialize<'de> + Ord + Clone + Send + 'static,
    V: Deserialize<'de> + Clone + Send + 'static,
{
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(MapVisitor(PhantomData))
    }
}

impl<'de, T: Deserialize<'de> + Ord + Clone + Send + 'static> Deserialize<'de> for TreeSet<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::deserialize(deserializer).map(Self::from_iter)
    }
}
