//! When a value is dropped, and how `Removed` gives it back.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, mpsc};
use std::{ptr, thread};

use linpoint::HashMap;

use super::{MANY_HASHES, Map, ONE_HASH, map_of, while_stalled};
use crate::support::tracked::{Tracked, alive, tracked};
use crate::support::{THREADS, in_parallel};

isolated!(
    each_write_drops_the_old_value_with_its_result,
    the_last_user_drops_a_removed_value,
    into_inner_panics_only_inside_a_call_that_uses_the_value,
);

fn each_write_drops_the_old_value_with_its_result() {
    let map = map_of(MANY_HASHES, (0_u32..).zip(tracked(0..6)));
    let results = [
        map.insert(0, 0.into()),
        map.update(&1, Tracked::clone),
        map.compute(2, |old| old.cloned()),
        map.compute(3, |_| None),
        map.remove(&4),
        map.remove_if(&5, |_| true),
    ];
    for (result, key) in results.into_iter().zip(0..) {
        assert_eq!((alive(), result.unwrap().key()), (9 - key as usize, key));
    }
    map.clear();
    assert_eq!(alive(), 0);
}

fn the_last_user_drops_a_removed_value() {
    let map = map_of(ONE_HASH, (0_u32..).zip(tracked(0..2)));
    let read = |stall: &dyn Fn()| {
        let key = map.get_with(&1, |value| (stall(), value.key()).1);
        assert_eq!((key, alive()), (Some(1), 0));
    };
    while_stalled(read, || {
        map.clear();
        assert_eq!(alive(), 1);
    });
}

#[test]
fn removing_a_sender_disconnects_its_channel() {
    let (map, (sender, receiver)) = (HashMap::new(), mpsc::channel::<()>());
    map.insert("session", sender);
    map.remove("session");
    assert_eq!(receiver.try_recv(), Err(mpsc::TryRecvError::Disconnected));
}

#[test]
fn a_value_stays_in_its_place_while_the_table_grows() {
    let map = map_of(MANY_HASHES, [(0_u32, Mutex::new(0))]);
    let address = || map.get_with(&0, |value| ptr::from_ref(value).addr());
    let before = address();
    for key in 1..5_000 {
        map.insert(key, Mutex::new(0));
        map.get_with(&0, |count| *count.lock().unwrap() += 1);
    }
    assert_eq!(address(), before);
    assert_eq!(
        map.remove(&0).unwrap().into_inner().into_inner().ok(),
        Some(4_999)
    );
}

/// Runs a test on values with no destructor, which are not counted, and on values with one.
macro_rules! on_both_kinds {
    ($test:ident) => {
        $test(|| ());
        $test(String::new);
    };
}

#[test]
fn only_the_users_of_that_very_value_keep_it_in() {
    fn test<V: Send + Sync + 'static>(value: fn() -> V) {
        type Call<V> = fn(&Map<u32, V>, &dyn Fn());
        let users: [Call<V>; 3] = [
            |map, stall| _ = map.get_with(&1, |_| stall()),
            |map, stall| _ = map.remove_if(&1, |_| (stall(), false).1),
            |map, stall| map.for_each(|&key, _| _ = (key == 1).then(stall)),
        ];
        for call in users {
            let map = map_of(ONE_HASH, (0..3).map(|key| (key, value())));
            let take = |key| map.remove(&key).unwrap().try_into_inner();
            let others = || {
                assert!(take(0).is_ok() && take(2).is_ok());
                take(1).err().expect("the value is in use")
            };
            let refused = while_stalled(|stall| call(&map, stall), others);
            assert!(refused.try_into_inner().is_ok());
        }

        // This call has passed the value on its way to an absent key.
        let map = map_of(ONE_HASH, [(0, value())]);
        let absent = |stall: &dyn Fn()| _ = map.compute(1, |_| (stall(), None).1);
        while_stalled(absent, || {
            assert!(map.remove(&0).unwrap().try_into_inner().is_ok())
        });
    }
    on_both_kinds!(test);
}

fn into_inner_panics_only_inside_a_call_that_uses_the_value() {
    fn test<V: Send + 'static>(value: fn() -> V) {
        let map = map_of(ONE_HASH, (0..4_u32).map(|key| (key, value())));
        let take =
            |key| catch_unwind(AssertUnwindSafe(|| map.remove(&key).unwrap().into_inner())).is_ok();
        let inner = |_: &V| map.get_with(&1, |_| map.get_with(&2, |_| [0, 1, 2, 3].map(take)));
        assert_eq!(
            map.get_with(&0, inner),
            Some(Some(Some([false, false, false, true])))
        );
    }
    on_both_kinds!(test);
}

/// An increment would be lost if a value were moved out from under a reader.
#[test]
fn into_inner_has_every_change_that_was_made_through_the_map() {
    fn test<V: Send + Sync + 'static>(extra: fn() -> V) {
        let fresh = || (AtomicU32::new(0), extra());
        let map = map_of(MANY_HASHES, [(0_u32, fresh())]);
        let take = || map.insert(0, fresh()).unwrap().into_inner().0.into_inner();
        let taken = in_parallel(THREADS, |_| {
            let step = |step: u32| {
                map.get_with(&0, |(count, _)| {
                    (step % 500 == 0).then(thread::yield_now);
                    count.fetch_add(1, Relaxed)
                });
                if step % 8 == 0 { take() } else { 0 }
            };
            (0..5_000).map(step).sum::<u32>()
        });
        assert_eq!(taken.iter().sum::<u32>() + take(), THREADS * 5_000);
    }
    on_both_kinds!(test);
}
