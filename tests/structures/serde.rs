//! The maps and the sets in a format that is text, and in one that writes each length first.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;

use linpoint::{HashMap, HashSet, TreeMap, TreeSet};
use serde::de::DeserializeOwned;
use serde::{Serialize, Serializer};

/// `Ours` reads what std's collection writes, and writes what it reads.
fn has_the_form_of<Ours, Std>(std: &Std)
where
    Ours: Serialize + DeserializeOwned,
    Std: Serialize + DeserializeOwned + PartialEq,
{
    let ours: Ours = serde_json::from_value(serde_json::to_value(std).unwrap()).unwrap();
    assert!(*std == serde_json::from_str(&serde_json::to_string(&ours).unwrap()).unwrap());
    let ours: Ours = postcard::from_bytes(&postcard::to_allocvec(std).unwrap()).unwrap();
    assert!(*std == postcard::from_bytes(&postcard::to_allocvec(&ours).unwrap()).unwrap());
}

#[test]
fn each_collection_has_the_form_of_stds() {
    for len in [0, 200] {
        let map = BTreeMap::from_iter((0..len).map(|key: u32| (key, key.to_string())));
        has_the_form_of::<HashMap<u32, Mutex<String>>, _>(&map);
        has_the_form_of::<TreeMap<u32, String>, _>(&map);
        let set = BTreeSet::from_iter(0..len);
        has_the_form_of::<HashSet<u32>, _>(&set);
        has_the_form_of::<TreeSet<u32>, _>(&set);
    }
}

#[test]
fn a_bad_entry_is_an_error_and_the_last_value_of_a_key_wins() {
    let read = serde_json::from_str::<HashMap<String, u8>>;
    assert!(read(r#"{"a": 1, "b": 256}"#).is_err());
    assert_eq!(read(r#"{"a": 1, "a": 2}"#).unwrap().get("a"), Some(2));
    let unwritable = HashMap::<_, _>::from_iter([((1, 2), 3)]);
    assert!(serde_json::to_string(&unwritable).is_err());
}

#[test]
fn a_length_that_has_changed_is_an_error_only_if_it_was_written() {
    struct Clearing(&'static HashMap<u8, Clearing>);

    impl Serialize for Clearing {
        fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
            self.0.clear();
            serializer.serialize_unit()
        }
    }

    static MAP: std::sync::LazyLock<HashMap<u8, Clearing>> = std::sync::LazyLock::new(HashMap::new);
    let filled = || {
        (&*MAP).extend((0..5).map(|key| (key, Clearing(&MAP))));
        &*MAP
    };
    assert!(postcard::to_allocvec(filled()).is_err());
    assert!(serde_json::to_string(filled()).is_ok());
}
